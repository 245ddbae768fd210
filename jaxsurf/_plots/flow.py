"""The picture of a flow."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = NDArray[np.complex128]  # x + iy

WATER, SURFACE, GROUND, ACCENT = "#d6e9f7", "#14508c", "#8c7355", "#c0392b"
SUCTION = "#d68910"
_BODIES = ("#333333", ACCENT, "#1e8449", "#7d3c98")
_PRESSURE_HEIGHT = 0.3  # of the water that is shown, which leaves the waves plain
_PRESSURE_SHOWN = 1e-3  # of its peak; less is thinner than a line


class Picture(NamedTuple):
    title: str
    unit: str  # of lengths, as it follows an axis's name
    view: np.ndarray  # the two x between which something happens
    surface: Curve
    bed: Curve | None
    walled: bool  # whether a level plate lies upstream of the surface
    applied: np.ndarray  # the pressure at each point of the surface, over ρU²
    streamlines: Curve
    bed_pressure: tuple[np.ndarray, np.ndarray] | None  # x, and the pressure there
    pressure_unit: str
    bodies: tuple[Curve, np.ndarray] | None  # a row for each outline, and its pressure coefficient
    lip: Curve | None = None  # a gate or a hull, if it is walled; or else a nappe's lower surface
    load: Curve | None = None  # that face, moved out by the head of pressure on it
    suction: Curve | None = None  # the bed, with NaN wherever its pressure is above the air's

    def mapped(self, place: Callable[[Curve], Curve]) -> "Picture":
        """With every length placed anew."""
        names = ("surface", "bed", "streamlines", "lip", "load", "suction")
        curves = {n: place(curve) for n in names if (curve := getattr(self, n)) is not None}
        bodies = self.bodies and (place(self.bodies[0]), self.bodies[1])
        on_bed = self.bed_pressure and (place(self.bed_pressure[0] + 0j).real, self.bed_pressure[1])
        view = place(self.view + 0j).real
        return self._replace(view=view, bodies=bodies, bed_pressure=on_bed, **curves)


def plot_flow(picture: Picture, ax: Any) -> "Figure":
    import matplotlib.pyplot as plt

    below = None
    if picture.bodies is not None and ax is None:
        rows = 2 + (picture.bed_pressure is not None)
        _, (ax, *others, round_them) = plt.subplots(
            rows, figsize=(9, 3 * rows), layout="constrained"
        )
        below = next(iter(others), None)
        _draw_round_bodies(round_them, *picture.bodies, picture.unit)
    elif picture.bed_pressure is not None and picture.lip is not None:
        ax = plt.figure(figsize=(9, 6.5)).add_axes((0.1, 0.4, 0.86, 0.54), anchor="S")
        below = ax.inset_axes((0, -0.55, 1, 0.42), sharex=ax)  # as wide, though that is to scale
    elif picture.bed_pressure is not None:
        size = {"figsize": (9, 5.4), "height_ratios": (2, 1)}
        _, (ax, below) = plt.subplots(2, sharex=True, layout="constrained", **size)
    elif ax is None:
        _, ax = plt.subplots(figsize=(9, 3.8 if picture.lip is None else 5), layout="constrained")

    for line in picture.streamlines:
        ax.plot(line.real, line.imag, color=SURFACE, linewidth=0.5, alpha=0.6, zorder=1.5)
    draw = _draw_gate if picture.walled else _draw_nappe
    draw = _draw_stream if picture.lip is None or picture.bed is None else draw
    (bottom, top), (left, right) = draw(ax, picture), sorted(picture.view)
    if picture.bed is not None:
        ax.fill_between(picture.bed.real, bottom, picture.bed.imag, color=GROUND, lw=0, zorder=2)
    if picture.suction is not None and np.isfinite(picture.suction).any():
        shown = ax.get_legend().legend_handles if ax.get_legend() else []
        shown += ax.plot(*_parts(picture.suction), color=SUCTION, lw=3, zorder=3.5, label="suction")
        ax.legend(handles=shown, loc="upper right", frameon=False, fontsize="small")
    ax.set(xlim=(left, right), ylim=(bottom, top + 0.12 * (top - bottom)))
    ax.set(ylabel=f"y {picture.unit}", title=picture.title)
    (below or ax).set_xlabel(f"x {picture.unit}")
    if below is not None and picture.bed_pressure is not None:
        below.plot(*picture.bed_pressure, color=ACCENT, linewidth=1.2)
        if np.nanmin(picture.bed_pressure[1], initial=0.0) < 0:
            x, pressure = picture.bed_pressure
            below.fill_between(x, np.minimum(pressure, 0.0), color=SUCTION, alpha=0.6, linewidth=0)
        below.set(xlim=(left, right), ylabel=f"bed pressure {picture.pressure_unit}")
    _note_stretching(ax)
    return ax.figure


def _note_stretching(ax: Any) -> None:
    """Say about how many times y is stretched beside x, unless it is to scale."""
    if ax.get_aspect() != "auto":
        return
    across, up = np.diff(ax.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    ratio = float(
        f"{up / across:.{1 if up > 3 * across else 2}g}"
    )  # the layout will move it a little
    words = f"y is stretched about {ratio:,g} times" * (not 0.9 < ratio < 1.1)
    ax.text(0.01, 0.98, words, transform=ax.transAxes, va="top", color="0.3", fontsize="small")


def _draw_stream(ax: Any, picture: Picture) -> tuple[float, float]:
    """Returns the least and the greatest height that are drawn, as the next two do."""
    x, y, (left, right) = picture.surface.real, picture.surface.imag, sorted(picture.view)
    if picture.bed is not None:
        bottom = picture.bed.imag.min() - 0.1 * (y.max() - picture.bed.imag.min())
    else:
        bottom = picture.streamlines.imag.min(initial=y.min() - 0.6 * (np.ptp(y) or 1.0))
    wall = picture.surface[:1] if picture.lip is None else picture.lip
    wall = np.append(left + 1j * wall[0].imag, wall) if picture.walled else wall
    bottom = min(bottom, np.imag(wall).min() - 0.3 * np.ptp(y) * (picture.lip is not None))
    under = np.array([x[-1], wall[0].real]) + 1j * bottom
    ax.fill(*_parts(wall, picture.surface, under), color=WATER, linewidth=0)
    if picture.walled:
        ax.plot(*_parts(wall), color="black", linewidth=4, solid_capstyle="butt")
    top = _draw_pressure(ax, x, y, picture.applied, _PRESSURE_HEIGHT * (y.max() - bottom))
    ax.plot(x, y, color=SURFACE, linewidth=1.3, label="surface")
    if picture.bodies is not None:
        for i, outline in enumerate(picture.bodies[0]):
            ax.fill(outline.real, outline.imag, color=_BODIES[i], linewidth=0.8, zorder=3)
        top = y[(left <= x) & (x <= right)].max()
        ax.set_aspect("equal")
    return bottom, top


def _draw_gate(ax: Any, picture: Picture) -> tuple[float, float]:
    jet, gate, bed, load = picture.surface, picture.lip, picture.bed, picture.load
    assert gate is not None and bed is not None and load is not None
    lid = np.array([bed[0].real + 1j * gate[0].imag, gate[0]])
    ax.fill(*_parts(lid, gate, jet, bed[::-1]), color=WATER, linewidth=0)
    ax.plot(*_parts(jet), color=SURFACE, linewidth=1.3)
    ax.plot(*_parts(lid), "--", color="0.35", linewidth=1.3, label="rigid lid: no free surface")
    ax.plot(*_parts(gate), color="black", linewidth=2.5, solid_capstyle="butt", zorder=3)
    ax.fill(*_parts(gate, load[::-1]), color=ACCENT, alpha=0.3, lw=0, label="head on the gate")
    ax.legend(loc="upper right", frameon=False, fontsize="small")
    ax.set_aspect("equal")
    floor, top = bed.imag.min(), gate[0].imag
    return floor - 0.1 * (top - floor), top


def _draw_nappe(ax: Any, picture: Picture) -> tuple[float, float]:
    upper, lower, bed = picture.surface, picture.lip, picture.bed
    assert lower is not None and bed is not None
    ax.fill(*_parts(upper, lower[::-1], bed[::-1]), color=WATER, linewidth=0)
    ax.plot(*_parts(upper), *_parts(lower), color=SURFACE, linewidth=1.3)
    ax.plot(*_parts(bed), color=GROUND, linewidth=2.5, solid_capstyle="butt", zorder=3)
    ax.set_aspect("equal")
    top, floor = upper.imag.max(), bed.imag.min()
    return min(floor - 0.1 * (top - floor), upper[-1].imag), top


def draw_ground(ax: Any, corners: Curve) -> None:
    """Past a lip, over whatever part of the nappe it would stop."""
    x, y = _parts(corners)
    ax.fill_between(x, ax.get_ylim()[0], y, color=GROUND, linewidth=0, zorder=3)


def _parts(*curves: Curve) -> tuple[np.ndarray, np.ndarray]:
    joined = np.concatenate(curves)
    return np.real(joined), np.imag(joined)


def _draw_round_bodies(ax: Any, outlines: Curve, coefficients: np.ndarray, unit: str) -> None:
    """With suction upward, as is usual."""
    for outline, values, colour in zip(outlines, coefficients, _BODIES, strict=False):
        nose = np.argmin(outline.real)
        for side, style, name in (
            (slice(nose + 1), "-", "upper"),
            (slice(nose, None), "--", "lower"),
        ):
            label = f"{name} side" if colour == _BODIES[0] else None
            ax.plot(outline.real[side], values[side], style, color=colour, lw=1.2, label=label)
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(xlabel=f"x {unit}", ylabel="pressure coefficient")
    ax.invert_yaxis()
    ax.legend(frameon=False, fontsize="small")


def _draw_pressure(ax: Any, x: np.ndarray, y: np.ndarray, p: np.ndarray, height: float) -> float:
    """As a load that stands on the surface. Returns the greatest height that is drawn."""
    peak = abs(p).max()
    if peak == 0:
        return y.max()
    top, shown = y + height * abs(p) / peak, []
    for name, part, colour in (("pressure", p, ACCENT), ("suction", -p, SUCTION)):
        if (acts := part > _PRESSURE_SHOWN * peak).any():
            label = f"applied {name}, up to {part.max():.3g} ρU²"
            shown.append(ax.fill_between(x, y, top, acts, color=colour, alpha=0.45, label=label))
    ax.legend(handles=shown, loc="upper right", frameon=False, fontsize="small")
    return max(top.max(), y.max() + height / 2)
