"""The exponentially small waves behind a right-angled step, against b and against F²."""

import pathlib

import numpy as np

import jaxsurf as js

from .decay import amplitude_row, fit
from .tables import Row, canvas, read, shown, write

B, PAPER_F2 = 1.8, 0.2
_SQUARES = (0.3, 0.25, 0.2, 0.17, 0.14, 0.12, 0.1, 0.09, 0.08, 0.07, 0.06)
_FITTED_UP_TO = 0.14


def exponent(b: float) -> float:
    """The predicted ν in exp(−ν/F²)."""
    return np.pi / b**1.5


def _with_prediction(rows: list[Row]) -> list[Row]:
    """Add −ν/F², shifted to meet the point at b = 1.8, F² = 0.2: ν alone fixes no prefactor."""
    anchor = next(row for row in rows if (row["b"], row["paper_f2"]) == (B, PAPER_F2))
    shift = anchor["log_amplitude"] + exponent(B) / PAPER_F2
    return [{**row, "predicted": shift - exponent(row["b"]) / row["paper_f2"]} for row in rows]


def compute(folder: pathlib.Path, quick: bool) -> None:
    sizes = (1.5, B) if quick else [i / 10 for i in range(11, 27)]
    squares = (0.2, 0.14, 0.12, 0.1, 0.09) if quick else _SQUARES
    against_b = [amplitude_row(js.Step, PAPER_F2, b) for b in sizes]
    write(folder / "against_b.csv", _with_prediction(against_b))
    against_froude = [amplitude_row(js.Step, square, B) for square in squares]
    write(folder / "against_froude.csv", _with_prediction(against_froude))
    rows = read(folder / "against_froude.csv")
    rows = rows[(rows.paper_f2 <= _FITTED_UP_TO) & np.isfinite(rows.log_amplitude)]
    fitted = shown(b=B, **fit(rows.paper_f2, rows.log_amplitude), predicted_nu=exponent(B))
    write(folder / "fit.csv", [fitted])


def draw(folder: pathlib.Path) -> None:
    figure, axes = canvas(1, 2, size=(9, 3.8))
    panels = (("against_b", "b", "b", "F² = 0.2"), ("against_froude", "paper_f2", "F²", "b = 1.8"))
    for ax, (file, name, label, title) in zip(axes, panels, strict=True):
        rows = read(folder / f"{file}.csv")
        ax.plot(rows[name], rows.predicted, "k", lw=1, label="constant − π / (b^1.5 F²)")
        ax.plot(rows[name], rows.log_amplitude, "o", mfc="none", label="computed")
        ax.set(xlabel=label, ylabel="log amplitude", title=f"{title}, in the paper's units")
    axes[0].legend()
    figure.savefig(folder / "amplitude.png")
