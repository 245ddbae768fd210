"""The curved step: its shape, its waves against 1/F², and the fit of a F^μ exp(−ν/F²)."""

import pathlib

import numpy as np

import jaxsurf as js

from .decay import COEFFICIENTS, amplitude_row, fit, solve_in_paper_units, terms
from .tables import Row, canvas, groups, profile, read, shown, write

SIZES = (3.0, 4.5, 6.0, 7.5, 9.0, 10.5)  # of b
FITTED = (-13, -5)  # the paper's range of log amplitude


def _amplitudes(b: float, inverse_squares: np.ndarray) -> list[Row]:
    """Down in F, until the waves are smaller than any that are fitted."""
    rows = []
    for inverse in inverse_squares:
        rows.append(amplitude_row(js.CurvedStep, 1 / inverse, b))
        if rows[-1]["log_amplitude"] < FITTED[0]:
            break
    return rows


def compute(folder: pathlib.Path, quick: bool) -> None:
    example = solve_in_paper_units(js.CurvedStep, 0.36, 6.0, tol=1e-6)
    curves = {"surface": (example.x, example.y), "bed": (example.bed_x, example.bed_y)}
    shape = [profile(np.pi * x, np.pi * y, curve=name) for name, (x, y) in curves.items()]
    write(folder / "shape.csv", shape[0] + shape[1])
    write(
        folder / "example.csv",
        [shown(amplitude=example.amplitude, wavelength=example.wavelength, n=example.mesh.n)],
    )

    sizes, inverses = (
        ((6.0,), np.arange(2.25, 3.3, 0.25)) if quick else (SIZES, np.arange(6, 40) / 4)
    )
    write(folder / "amplitudes.csv", [row for b in sizes for row in _amplitudes(b, inverses)])
    table = read(folder / "amplitudes.csv")
    table = table[(table.log_amplitude > FITTED[0]) & (table.log_amplitude < FITTED[1])]
    fits = [shown(b=b, **fit(rows.paper_f2, rows.log_amplitude)) for b, rows in groups(table, "b")]
    write(folder / "coefficients.csv", fits)


def draw(folder: pathlib.Path) -> None:
    figure, (ax,) = canvas(size=(8, 3.6))
    for name, rows in groups(read(folder / "shape.csv"), "curve"):
        ax.plot(rows.x, rows.y, "k" if name == "bed" else "C0")
    title = "b = 6, F = 0.6, in the paper's units"
    ax.set(xlim=(-8, 6), aspect="equal", xlabel="x", ylabel="y", title=title)
    figure.savefig(folder / "shape.png")

    table, fits = read(folder / "amplitudes.csv"), read(folder / "coefficients.csv")
    figure, axes = canvas(1, 2, size=(9, 4))
    for ax in axes:
        for i, ((b, rows), best) in enumerate(zip(groups(table, "b"), fits, strict=True)):
            inverse = np.linspace(1 / rows.paper_f2[0], 1 / rows.paper_f2[-1])
            curve = terms(1 / inverse) @ [best[name] for name in COEFFICIENTS]
            ax.plot(inverse, curve, color=f"C{i}", lw=1, label=f"b = {b:g}")
            ax.plot(1 / rows.paper_f2, rows.log_amplitude, "o", color=f"C{i}", ms=4, mfc="none")
        ax.set(xlabel="1/F², in the paper's units", ylabel="log amplitude")
    axes[0].legend()
    axes[1].set(xlim=(2, 4), ylim=(-10, -5), title="Enlarged")
    figure.savefig(folder / "amplitudes.png")

    figure, axes = canvas(1, 3, size=(9, 3))
    for ax, name, label in zip(axes, COEFFICIENTS, ("log a", "μ", "ν"), strict=True):
        ax.errorbar(fits.b, fits[name], fits[f"{name}_95"], fmt="o-", ms=4, lw=1, capsize=3)
        ax.set(xlabel="b", ylabel=label)
    figure.suptitle("The fitted coefficients, with 95% intervals")
    figure.savefig(folder / "coefficients.png")
