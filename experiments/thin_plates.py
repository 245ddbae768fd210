"""The discharge over thin plates, beside the USGS design curves and Rehbock's formula.

    python -m experiments.thin_plates CURVES_FILE [--plot FILE]

The coefficient is C in q = C (2/3) √(2g) h^1.5, where h is the level over a plate of height P.
CURVES_FILE has a header, and then the face's run over its rise, h/P, and last C; docs/evidence.md
says where the curves come from.
"""

import argparse

import jax
import numpy as np

import jaxsurf as js

_HEADS = np.array([0.05, 0.11, 0.25, 0.5, 1, 1.5, 2, 3, 4, 4.99])  # over the height


def coefficient(head: float, lean: float = 0.0) -> float:
    flow = js.channel(js.Overfall(js.Polygon([-lean, 0], [0, 1])), depth=1 + head, gravity=1)
    return float(flow.discharge) / (2 / 3 * 2**0.5 * head**1.5)


def rehbock(head: np.ndarray) -> np.ndarray:
    """For a large weir, where the 1.25 mm that he adds to the head is nothing."""
    return 0.602 + 0.0832 * head


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("curves_file")
    parser.add_argument("--plot", metavar="FILE")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    table = np.loadtxt(arguments.curves_file, delimiter=",", skiprows=1)
    curves = {lean: table[table[:, 0] == lean][:, [1, -1]].T for lean in np.unique(table[:, 0])}
    ours = {lean: np.array([coefficient(head, lean) for head in _HEADS]) for lean in curves}
    rivals = {f"USGS, {lean:.2g}:1": (lean, np.interp(_HEADS, *curves[lean])) for lean in curves}
    rivals["Rehbock"] = 0.0, rehbock(_HEADS)
    print("| h/P |", " | ".join(rivals), "|")
    for i, head in enumerate(_HEADS):
        cells = (
            f"{ours[lean][i]:.3f}; {theirs[i]:.3f} ({ours[lean][i] / theirs[i] - 1:+.1%})"
            for lean, theirs in rivals.values()
        )
        print(f"| {head:.2g} |", " | ".join(cells), "|")
    if arguments.plot:
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(figsize=(7, 5), layout="constrained")
        for lean, curve in curves.items():
            (line,) = axes.plot(_HEADS, ours[lean], "o-", label=f"jaxsurf, {lean:.2g}:1")
            axes.plot(*curve, "--", color=line.get_color(), label="USGS")
        axes.plot(_HEADS, rehbock(_HEADS), "k:", label="Rehbock")
        axes.set(xlabel="h / P", ylabel="C")
        axes.legend(ncols=2)
        figure.savefig(arguments.plot, dpi=100)


if __name__ == "__main__":
    main()
