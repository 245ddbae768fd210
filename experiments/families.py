"""One flow of each family, in one picture.

python -m experiments.families FILE
"""

import sys

import jax
import matplotlib.pyplot as plt
import numpy as np

import jaxsurf as js


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    foil = js.Body(js.Section.naca("2412"), depth=1.1, angle=np.radians(1.5))
    crump = js.Polygon([-0.9, 0, 2.25], [0, 0.45, 0])
    flows = {
        "A pressure": (js.Pressure(froude=0.7, strength=0.1), (-4, 13)),
        "A stern": (js.Plate(froude=3, raised=False), (-40, 150)),
        "A hydrofoil": (js.Submerged(0.9, foil), (-1.5, 5.5)),
        "A bed or a weir": (js.HydraulicFall(shape=crump), (-2.5, 4)),
        "A gate": (js.Gate(0.35, np.radians(55), 1.5), (-1.4, 1.3)),
        "A nappe": (js.Overfall(js.Polygon([0, 0], [0, 0.6])), (-2.1, 1.4)),
    }
    figure, panels = plt.subplots(2, 3, figsize=(10, 3.6), layout="constrained")
    for axes, (title, (problem, view)) in zip(panels.flat, flows.items(), strict=True):
        js.solve(problem).plot(axes, streamlines=True)
        axes.set(title=title, xlim=view, xlabel="", ylabel="", xticks=[], yticks=[], aspect="auto")
        if legend := axes.get_legend():
            legend.remove()
        for text in list(axes.texts):
            text.remove()
    figure.savefig(sys.argv[1], dpi=100)


if __name__ == "__main__":
    main()
