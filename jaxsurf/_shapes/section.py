"""The section of a body, and a body in its place."""

import functools
import re
from typing import cast

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._internal.tracing import eagerly, is_traced, known, xp
from .._numerics.values import alone, as_real, as_scale, replace
from .conformal import ConformalMap, conformal_map, on_a_circle
from .outline import OPEN, Outline, area, gap_ratio

FEWEST_POINTS = 8
_SAMPLES = 1024  # of a formula, whose spline is then within 1e-9 of it
_NACA = (0.2969, -0.1260, -0.3516, 0.2843, -0.1036)  # of √x and of x to x⁴, with the closed tail


class Section(eqx.Module):
    """The outline of a body: the cubic spline through points (x, y), in either direction.

    It is smooth and closed, and may have one sharp tail. The last point may repeat the first. It is
    never turned, but it is scaled to a length of 1 in x, about the point midway between its two
    ends in x. The points can be differentiated.

    Attributes:
        x: As they were given.
        y: The same.

    Examples:
        >>> t = np.linspace(0, 2 * np.pi, 101)
        >>> drop = js.Section(np.cos(t), 0.1 * np.sin(t) * (1 - np.cos(t)))
        >>> print(drop.x.shape, js.Section.naca("2412").x.shape)
        (101,) (1025,)
    """

    x: Float[Array, " points"]
    y: Float[Array, " points"]
    _scaled: bool = eqx.field(static=True, default=True, repr=False)
    _map: ConformalMap | None = eqx.field(default=None, repr=False)  # once it is ready

    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        self.x, self.y = as_real(x, "x"), as_real(y, "y")
        if self.x.ndim != 1 or self.x.shape != self.y.shape or len(self.x) < FEWEST_POINTS:
            raise ValueError(
                f"A Section needs x and y to be lists of one length, at least {FEWEST_POINTS}, but "
                f"their shapes are {self.x.shape} and {self.y.shape}."
            )
        if (points := known((self.x, self.y))) is not None:
            with eagerly():
                _require_an_outline(*points)

    @classmethod
    def naca(cls, digits: str) -> "Section":
        """A four-digit section such as "2412", with the closed tail.

        It is not scaled: its nominal chord runs from x = −1/2 to 1/2, along y = 0.
        """
        found = isinstance(digits, str) and re.fullmatch(
            r"(?i)\s*(?:naca)?\s*(\d)(\d)(\d\d)\s*", digits
        )
        camber, place, thickness = map(int, found.groups()) if found else (0, 0, 0)
        if thickness == 0 or (camber and not place):
            raise ValueError(
                'A NACA section needs four digits as text, such as "2412": the camber in per cent, '
                f"its place in tenths and the thickness in per cent. But got {digits!r}."
            )
        t = np.linspace(0, 2 * np.pi, _SAMPLES + 1)
        x, place = np.cos(t / 2) ** 2, place / 10 if camber else 0.5
        half = _NACA[0] * np.sqrt(x) + np.polynomial.polynomial.polyval(x, (0, *_NACA[1:]))
        bend = camber / 100 / np.where(x < place, place, 1 - place) ** 2
        normal = np.sign(np.pi - t) * 1j * np.exp(1j * np.arctan(2 * bend * (place - x)))
        z = x - 0.5 + 1j * (camber / 100 - bend * (x - place) ** 2) + thickness / 20 * half * normal
        return unscaled(z.real, z.imag)

    @classmethod
    def ellipse(cls, thickness: ArrayLike) -> "Section":
        """With this ratio of its height to its length, so that 1 is a circle."""
        t = np.linspace(0, 2 * np.pi, _SAMPLES + 1)
        thickness = as_scale(thickness, "thickness")
        return cls(np.cos(t) / 2, xp.where(thickness > 0, thickness, np.nan) * np.sin(t) / 2)


class Body(eqx.Module):
    """A section in its place under the surface, for `Submerged`.

    A sharp tail has Kutta's condition. A section with none has no circulation.

    Args:
        section: Its outline.
        depth: Of its mid-chord, below the undisturbed surface.
        angle: In radians, nose up, about the mid-chord.
        chord: Its length.
        x: Of its mid-chord.

    Examples:
        >>> body = js.Body(js.Section.naca("0012"), depth=1, angle=np.radians(4))
        >>> print(f"{js.solve(js.Submerged(1, body)).lift:.5f}")
        0.14020
    """

    section: Section
    depth: Float[Array, ""]
    angle: Float[Array, ""]
    chord: Float[Array, ""]
    x: Float[Array, ""]

    def __init__(
        self,
        section: Section,
        *,
        depth: ArrayLike,
        angle: ArrayLike = 0.0,
        chord: ArrayLike = 1.0,
        x: ArrayLike = 0.0,
    ) -> None:
        if not isinstance(section, Section):
            raise ValueError(
                f'section must be a Section, such as Section.naca("0012"), but got {section!r}.'
            )
        self.section = section
        self.depth, self.angle = alone(as_real(depth, "depth")), alone(as_real(angle, "angle"))
        self.chord, self.x = alone(as_real(chord, "chord")), alone(as_real(x, "x"))


def unscaled(x: ArrayLike, y: ArrayLike) -> Section:
    """Of a NACA formula, whose points are not checked."""
    return replace(Section.ellipse(1), x=as_real(x, "x"), y=as_real(y, "y"), _scaled=False)


def is_scaled(section: Section) -> bool:
    return section._scaled


def map_of(section: Section) -> ConformalMap:
    if section._map is not None:
        return section._map
    if is_traced(section):
        return conformal_map(section.x, section.y, section._scaled)
    return _remembered(np.array([section.x, section.y], float).tobytes(), section._scaled)


@functools.lru_cache(16)  # one solve asks several times
def _remembered(points: bytes, scaled: bool) -> ConformalMap:
    x, y = np.frombuffer(points).reshape(2, -1)
    return conformal_map(cast(Array, x), cast(Array, y), scaled)


def own_angle(section: Section) -> float:
    """The angle of a known section's chord line, nose up, in radians.

    That line runs to its sharp tail from the farthest point. A NACA formula's is level.
    """
    terms = map_of(section).coefficients
    z = on_a_circle(terms, 4 * len(terms))[0]
    return -float(np.angle(z[0] - z[np.argmax(abs(z - z[0]))])) if section._scaled else 0.0


def ready_bodies(bodies: Body | tuple[Body, ...]) -> Body | tuple[Body, ...]:
    """With the maps of their sections, which a solve then need not work out at each step."""
    if isinstance(bodies, Body):
        fresh = replace(bodies.section, _map=None)  # its points may have been changed
        return replace(bodies, section=replace(fresh, _map=map_of(fresh)))
    return jax.tree.map(ready_bodies, bodies, is_leaf=lambda node: isinstance(node, Body))


def point_text(z: Array | complex) -> str:
    """A point x + iy, for a message."""
    return f"({round(float(z.real), 12) + 0.0:.4g}, {round(float(z.imag), 12) + 0.0:.4g})"


def require_thickness(z: Array | np.ndarray) -> None:
    if not abs(area(z)) > 1e-6 * max(np.ptp(np.real(z)), np.ptp(np.imag(z))) ** 2:
        raise ValueError("The outline has no thickness. Give a flat plate a little.")


def _require_an_outline(x: Array, y: Array) -> None:
    if not np.isfinite(x + y).all():
        i = np.argmin(np.isfinite(x + y))
        raise ValueError(f"A Section must be finite, but point {i} is ({x[i]}, {y[i]}).")
    outline, z = Outline.through(x, y), x + 1j * y
    if outline.distinct < FEWEST_POINTS - 1:
        raise ValueError(f"A Section needs more distinct points than these {outline.distinct}.")
    corners = outline.z[outline.corners]
    blunt = np.isin(z[[0, -1]], corners).all() and z[0] != z[-1] and len(corners) > 1
    if blunt or gap_ratio(z) >= OPEN:
        raise ValueError(
            f"The outline is open: it starts at {point_text(z[0])} and ends at "
            f"{point_text(z[-1])}. Its points must go once round, and meet at a sharp tail. "
            "read_section closes a file's blunt tail."
        )
    crosses, near = outline.crossing
    if crosses:
        raise ValueError(
            f"The outline crosses itself, near {point_text(near)}. Its points must go once round, "
            "in order."
        )
    require_thickness(z)
    if len(corners) > 1 or (outline.turns()[0][outline.corners] < 0).any():
        raise ValueError(
            f"The outline has {len(corners)} corner{'s' * (len(corners) > 1)}, at "
            f"{' and '.join(map(point_text, corners[:4]))}. A Section must be smooth, but for one "
            "sharp tail that points outward. Round the others, or give more points where it turns."
        )
