"""A standard ogee's discharge and a thin plate's nappe, beside entries of the design tables.

    python -m experiments.spillways [--plot FILE]

The coefficient is C in q = C H^1.5, in ft^½/s, where H is the total head over the apex. The ogee is
P high, and its design head is Hd. A nappe's underside is y/H = −K (x/H)^n, from its own top.
A crest under 2 Hd high has two coefficients: with its apron level with the upstream floor, and with
that apron lowered to 2 Hd below the apex.
docs/evidence.md says where the tables come from.
"""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import interpolate, optimize

import jaxsurf as js

_ROOT_G = 32.174**0.5  # in ft^½/s
_HIGH, _LOW = 2.0, 0.4  # P/Hd of the crests whose head is varied
_DROP = 2.0  # from the apex to a lowered apron, in design heads
_ALONG = np.linspace(0, 1.5, 61)  # x/H, where a nappe is fitted and compared


def _in_feet(table: dict[float, float]) -> dict[float, float]:
    """C, from C/√(2g)."""
    return {at: value * 2**0.5 * _ROOT_G for at, value in table.items()}


# C by H/Hd, for a crest of each height.
_BY_HEAD = {
    (_HIGH, "HEC"): {0.2: 3.32, 0.4: 3.52, 0.7: 3.80, 1.0: 4.00, 1.3: 4.09},
    (_HIGH, "SL 253"): _in_feet({0.4: 0.436, 0.7: 0.476, 1.0: 0.501, 1.3: 0.513}),
    (_LOW, "SL 253"): _in_feet({0.4: 0.430, 0.7: 0.463, 1.0: 0.486, 1.3: 0.498}),
}
# C by P/Hd, at the design head.
_BY_HEIGHT = {
    "USBR": {0.2: 3.559, 0.4: 3.757, 0.6: 3.826, 1.0: 3.887, 2.0: 3.935, 2.9: 3.948},
    "SL 253": _in_feet({0.2: 0.479, 0.4: 0.486, 0.6: 0.491, 1.0: 0.496, 2.0: 0.501, 2.9: 0.501}),
}


class Shape(NamedTuple):
    """Of a nappe's underside, in total heads over its top."""

    k: float
    n: float
    top_x: float  # from the lip
    top_y: float


# The USBR's, by the approaching stream's velocity head over H.
_MEASURED = {
    0.01: Shape(0.502, 1.867, 0.278, 0.123),
    0.05: Shape(0.510, 1.848, 0.258, 0.105),
    0.10: Shape(0.511, 1.835, 0.231, 0.084),
    0.15: Shape(0.495, 1.831, 0.201, 0.063),
    0.20: Shape(0.466, 1.837, 0.164, 0.048),
}


def _arc(end: complex, radius: float, first: float, last: float) -> Callable:
    """The face that turns from one angle to another, and ends at x + iy."""

    def face(p: jax.Array) -> tuple[jax.Array, jax.Array]:
        turned = jnp.exp(1j * (first + p * (last - first))) - np.exp(1j * last)
        z = end - 1j * np.sign(last - first) * radius * turned
        return z.real, z.imag

    return face


def over_a_low_apron(height: float) -> js.Wall:
    """`Wall.ogee(height, 1)`, but with its downstream floor 2 below the apex."""
    angles, start, nose = np.arcsin([0, 0.35, 0.855, 1]), 1j * height, []
    for radius, last, first in zip((0.5, 0.2, 0.04), angles, angles[1:], strict=False):
        nose.insert(0, _arc(start, radius, first, last))
        start = complex(*nose[0](0.0))
    reach = (2 / 1.85) ** (1 / 0.85)  # where the crest's slope is 1
    run = _DROP - reach**1.85 / 2 - (1 - 0.5**0.5)
    top = height - reach**1.85 / 2
    return js.Wall(
        ([start.real, start.real], [0, start.imag]),
        *nose,
        lambda p: (reach * p, height - (reach * p) ** 1.85 / 2),
        ([reach, reach + run], [top, top - run]),
        _arc(reach + run + 0.5**0.5 + 1j * (height - _DROP), 1.0, -np.pi / 4, 0.0),
    )


@functools.cache
def coefficient(height: float, head: float, lowered: bool) -> float:
    """Both are in design heads. C changes slowly with the discharge, so three solves find it."""
    wall = over_a_low_apron(height) if lowered else js.Wall.ogee(height, 1.0)
    found = 0.68
    for _ in range(3):
        flow = js.channel(wall, discharge=found * head**1.5, gravity=1)
        found = float(flow.discharge_coefficient)
    return found * _ROOT_G


def _nappe(level: float) -> tuple[float, np.ndarray, np.ndarray]:
    """The velocity head, and x and y of the underside from its top, in total heads over that top.

    The level is so many of an upright thin plate's heights over its lip.
    """
    solution = js.solve(js.Overfall(js.Polygon([0, 0], [0, 1 / (1 + level)])))
    x, y = np.asarray(solution.lower_x), np.asarray(solution.lower_y)
    top, velocity_head = np.argmax(y), float(solution.froude) ** 2 / 2
    head = velocity_head - y[top]
    return velocity_head / head, (x - x[top]) / head, (y - y[top]) / head


@functools.cache
def underside(velocity_head: float) -> tuple[np.ndarray, np.ndarray]:
    """x and y from the top, of the nappe whose stream has this velocity head, all over H."""
    level = optimize.brentq(lambda level: _nappe(level)[0] - velocity_head, 0.2, 5, rtol=1e-4)
    return _nappe(level)[1:]


def _fall(velocity_head: float) -> np.ndarray:
    x, y = underside(velocity_head)
    return interpolate.CubicSpline(x[x >= 0], -y[x >= 0], extrapolate=False)(_ALONG)


def fitted_shape(velocity_head: float) -> Shape:
    """K and n are fitted by least squares, as far as 1.5 H past the top."""
    k, n = optimize.curve_fit(lambda x, k, n: k * x**n, _ALONG, _fall(velocity_head), (0.5, 2))[0]
    x, y = underside(velocity_head)
    return Shape(k, n, -x[0], -y[0])


def gap(velocity_head: float) -> np.ndarray:
    """The height of our underside over the USBR's, in H, when their tops are put together."""
    measured = _MEASURED[velocity_head]
    return measured.k * _ALONG**measured.n - _fall(velocity_head)


def _beside(height: float, head: float, tabulated: Iterable[float | None]) -> list[str]:
    """Our C with each apron; and each table's, with the excess of both of ours over it."""
    aprons = (False, True) if height < _DROP else (False,)
    ours = [coefficient(height, head, lowered) for lowered in aprons]
    theirs = (
        f"{c:.2f} ({'; '.join(f'{one / c - 1:+.1%}' for one in ours)})" if c else ""
        for c in tabulated
    )
    return ["; ".join(f"{one:.3f}" for one in ours), *theirs]


def _print_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (heads, ["---"] * len(heads), *rows):
        print("|", " | ".join(cells), "|")
    print(flush=True)


def print_tables() -> None:
    for height in (_HIGH, _LOW):
        tables = {name: table for (of, name), table in _BY_HEAD.items() if of == height}
        rows = [
            [f"{head:g}", *_beside(height, head, (table.get(head) for table in tables.values()))]
            for head in sorted(set().union(*tables.values()))
        ]
        _print_table(["H/Hd", f"jaxsurf, P = {height:g} Hd", *tables], rows)
    rows = [
        [f"{height:g}", *_beside(height, 1.0, (table[height] for table in _BY_HEIGHT.values()))]
        for height in _BY_HEIGHT["USBR"]
    ]
    _print_table(["P/Hd", "jaxsurf, H = Hd", *_BY_HEIGHT], rows)
    rows = []
    for at, measured in _MEASURED.items():
        pairs = zip(fitted_shape(at), measured, strict=True)
        cells = (f"{ours:.3f}; {theirs:.3f}" for ours, theirs in pairs)
        rows.append([f"{at:.2f}", *cells, f"{max(gap(at), key=abs):+.3f}"])
    _print_table(["velocity head / H", "K", "n", "top's x/H", "top's y/H", "widest gap / H"], rows)


def plot(path: str) -> None:
    import matplotlib.pyplot as plt

    figure, (by_head, by_height, nappes) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    markers = {"HEC": "s", "SL 253": "^", "USBR": "o"}
    for height, colour in ((_HIGH, "C0"), (_LOW, "C1")):
        heads = [0.2, 0.4, 0.55, 0.7, 0.85, 1.0, 1.3]
        ours = [coefficient(height, head, False) for head in heads]
        by_head.plot(heads, ours, colour, label=f"jaxsurf, P = {height:g} Hd")
        if height < _DROP:
            ours = [coefficient(height, head, True) for head in heads]
            by_head.plot(heads, ours, colour + "--", label="with a lowered apron")
        for (of, name), table in _BY_HEAD.items():
            if of == height:
                points = zip(*table.items(), strict=True)
                by_head.plot(*points, colour + markers[name], mfc="none", label=name)
    heights = sorted([*_BY_HEIGHT["USBR"], 0.3, 1.4])
    level = [coefficient(height, 1.0, False) for height in heights]
    by_height.plot(heights, level, label="jaxsurf")
    lowered = [coefficient(height, 1.0, height < _DROP) for height in heights]
    by_height.plot(heights, lowered, "C0--", label="with a lowered apron")
    for name, table in _BY_HEIGHT.items():
        points = zip(*table.items(), strict=True)
        by_height.plot(*points, "C0" + markers[name], mfc="none", label=name)
    for at, colour in ((0.01, "C0"), (0.20, "C1")):
        (x, y), (k, n, top_x, top_y), along = underside(at), _MEASURED[at], _ALONG[::6]
        near = x <= _ALONG[-1]
        nappes.plot(x[near], y[near], colour, label=f"jaxsurf, velocity head {at:g} H")
        points = np.append(-top_x, along), np.append(-top_y, -k * along**n)
        nappes.plot(*points, colour + markers["USBR"], mfc="none", label="USBR")
    by_head.set(xlabel="H / Hd", ylabel="C, in √ft/s", title="An ogee, by its head")
    by_height.set(xlabel="P / Hd", ylabel="C, in √ft/s", title="By its height, at the design head")
    nappes.set(xlabel="x / H", ylabel="y / H", title="The underside of a thin plate's nappe")
    for axes in figure.axes:
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.filterwarnings("ignore", "Real water may separate")  # from about the design head on
    print_tables()
    if arguments.plot:
        plot(arguments.plot)


if __name__ == "__main__":
    main()
