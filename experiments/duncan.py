"""Potential flow past a towed foil, beside Duncan's measured surface.

A NACA 0012 of chord 0.203 m moves at 0.8 m/s and 5°, 0.210 m under the surface and 0.175 m above
the floor.

    python -m experiments.duncan SURFACE_FILE [--plot FILE]

SURFACE_FILE has x and the surface's height, in centimetres; docs/evidence.md says where the
measurements come from. It does not say where the foil is, so one shift in x is fitted.
"""

import argparse

import jax
import numpy as np
from scipy import signal

import jaxsurf as js

_DEPTH = 38.5  # cm


def problem() -> js.Submerged:
    section, angle = js.Section.naca("0012"), np.radians(5)
    foil = js.Body(section, depth=21.0 / _DEPTH, angle=angle, chord=20.3 / _DEPTH)
    return js.Submerged(80 / (981 * _DEPTH) ** 0.5, foil, bed=0)


def waves(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """The mean crest, height and length, from the first crest on."""
    crests = signal.find_peaks(y, prominence=np.ptp(y) / 3)[0]
    troughs = [y[a:b].min() for a, b in zip(crests, crests[1:], strict=False)]
    return y[crests].mean(), y[crests].mean() - np.mean(troughs), np.diff(x[crests]).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surface_file")
    parser.add_argument("--plot", metavar="FILE")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    measured, solution = js.read_profile(arguments.surface_file), js.solve(problem())
    x, y = np.asarray(measured.x), np.asarray(measured.y)

    def ours(x: np.ndarray) -> np.ndarray:
        return _DEPTH * np.asarray(solution.elevation(x / _DEPTH))

    misses = {s: np.sqrt(np.mean((ours(x - s) - y) ** 2)) for s in np.arange(0, 60, 0.1)}
    shift, fine = min(misses, key=misses.__getitem__), np.linspace(x[0], x[-1], 4000)
    print(f"the foil is at {shift:.1f} cm, and the miss is {10 * misses[shift]:.1f} mm rms")
    for name, line in (("measured", (x, y)), ("jaxsurf", (fine, ours(fine - shift)))):
        print("{}: crest {:.2f}, height {:.2f}, length {:.1f} cm".format(name, *waves(*line)))
    if arguments.plot:
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
        axes.plot(x - shift, y, "o", color="black", markersize=2.5, label="Duncan (1983)")
        axes.plot(fine - shift, ours(fine - shift), label="jaxsurf")
        axes.set(xlabel="x from the mid-chord (cm)", ylabel="y (cm)")
        axes.legend(loc="upper left")
        figure.savefig(arguments.plot, dpi=100)


if __name__ == "__main__":
    main()
