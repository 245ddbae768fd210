"""A solid boundary of straight and curved faces."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._internal.entry import entry_point
from .._internal.tracing import eagerly, hosted, known, on_host, xp
from .._numerics.values import as_fixed, as_real, as_scale, replace
from .._wording import InputError
from .curves import MOST_HALVINGS, Curve, along_a_function, along_a_spline, ogee, semicircle
from .drawing import faces_among
from .faces import SHARES, WEIGHTS, Faces, Points, Table
from .shapes import AbstractShape
from .straightening import off_the_face

MOST_FACES = 48  # every node of every face feels every other, so more would take minutes
_CHECKED = 600  # steps along a wall, in which a crossing is sought
_GAP = 1e-6  # of the wall's extent: ends that are closer than this are taken to meet

Face = Callable[[Array], Any] | Sequence[ArrayLike]


class Outline(NamedTuple):
    """The numbers that fix any wall: its corners, and a table of each face's angles."""

    x: Float[Array, " corners"]
    y: Float[Array, " corners"]
    angles: Table

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "Outline":
        """The outline of curves that each begin where the last one ends."""
        x, y = xp.stack([curves[0].start, *(curve.end for curve in curves)]).T
        return cls(x, y, xp.stack([curve.angles for curve in curves]))

    def points(self) -> Points:
        points = Faces.through(*self).points()
        return points._replace(x=self.x[0] + points.x, y=self.y[0] + points.y)

    def up_to(self, face: int, share: float, count: int) -> "Outline":
        """The outline as far as this share of a face's length, which is cut to make so many."""
        faces, pieces = Faces.through(*self), max(count - face, 1)
        shares = share * (np.arange(pieces)[:, None] + SHARES[None, :]) / pieces
        bends = faces.bend(np.broadcast_to(shares.ravel(), (len(faces), shares.size)))
        angles = faces.angles()[face] + bends[face].reshape(shares.shape)
        length = faces.lengths()[face] * share / pieces
        x, y = (
            xp.append(corners[: face + 1], corners[face] + length * xp.cumsum(way @ WEIGHTS))
            for corners, way in ((self.x, xp.cos(angles)), (self.y, xp.sin(angles)))
        )
        return Outline(x, y, xp.concatenate([self.angles[:face], angles]))

    def extended(self, step: complex) -> "Outline":
        """The outline with one more face, which is straight."""
        x, y = xp.append(self.x, self.x[-1] + step.real), xp.append(self.y, self.y[-1] + step.imag)
        return Outline(x, y, xp.pad(self.angles, ((0, 1), (0, 0))))

    def distance_from(self, x: np.ndarray, y: np.ndarray) -> float:
        """The greatest distance from a known outline of some points, or of 500 among them."""
        z, points = (x + 1j * y)[:: 1 + len(x) // 500], self.points()
        wall = points.x + 1j * points.y
        return float(off_the_face(z[:, None], wall[None, :-1], wall[None, 1:]).min(axis=1).max())

    @property
    def is_straight(self) -> np.ndarray:
        """Whether each face of a known outline is."""
        return np.ptp(self.angles, axis=1) < 1e-9


class Wall(AbstractShape):
    """A solid boundary of up to 48 [straight or curved faces](walls.md), in the stream's order.

    Each face begins where the last one ends, and a change of direction there is a corner. The wall
    is level beyond its ends. It goes wherever a `Polygon` bed goes, and is differentiable in the
    numbers that it is made from. They are in upstream depths, or in metres for `channel` and
    `rating`. Called at x it gives its greatest height there.

    Args:
        faces: Each is a function from p in [0, 1] to (x, y), written with `jax.numpy`; or a pair
            of arrays x and y. Two points make a straight face, and more make a cubic spline.

    Examples:
        >>> ramp = [-1.0, 0.0], [0.0, 0.4]
        >>> weir = js.Wall(ramp, lambda p: (p, 0.4 * (1 - p**2)))
        >>> print(weir([-0.5, 0.5, 2.0]).round(6))
        [0.2 0.3 0. ]
    """

    _drawn: Outline | None
    # Which of the faces that were given each of its own is, if any was cut into pieces.
    _numbers: tuple[int, ...] | None = eqx.field(
        static=True, default=None, repr=False, kw_only=True
    )

    @entry_point
    def __init__(self, *faces: Face) -> None:
        require_few(len(faces))
        pieces = [_curves(i, face) for i, face in enumerate(faces)]
        if sum(map(len, pieces)) > MOST_FACES:
            pieces = [_curves(i, face, halvings=0) for i, face in enumerate(faces)]
        outline = Outline.of([curve for own in pieces for curve in own])
        numbers = np.repeat(np.arange(len(faces)), [*map(len, pieces)])
        self._numbers = tuple(numbers.tolist()) if len(numbers) > len(faces) else None
        ends = xp.stack([xp.stack([own[0].start, own[-1].end]) for own in pieces])
        gaps = xp.max(abs(ends[1:, 0] - ends[:-1, 1]), axis=1)
        apart = gaps > _GAP * (xp.ptp(outline.x) + xp.ptp(outline.y))
        if (seen := known((pieces, apart, outline))) is not None:
            with eagerly():
                _require_joined(*seen[:2])
                require_simple(seen[2], numbers)
        self._drawn = outline._replace(y=xp.where(xp.any(apart), np.nan, outline.y))

    @staticmethod
    @entry_point
    def from_points(x: ArrayLike, y: ArrayLike) -> "Wall":
        """The wall of [a drawing's points](walls.md#a-drawing), in order along the stream.

        It finds the corners, the straight runs and the curves, to within the points' last decimal
        place. The points cannot be differentiated.
        """
        points = as_fixed(x, "x", "m"), as_fixed(y, "y", "m")
        if points[0].ndim != 1 or points[0].shape != points[1].shape or len(points[0]) < 2:
            raise ValueError(
                "A Wall needs x and y to be lists of one length, at least 2, but their shapes are "
                f"{points[0].shape} and {points[1].shape}."
            )
        if not np.isfinite(points).all():
            i = np.argmin(np.isfinite(points).all(axis=0))
            raise ValueError(
                f"A Wall must be finite, but point {i} is ({points[0][i]}, {points[1][i]})."
            )
        if (wall := drawn_wall(*points)) is None:
            raise ValueError(
                f"These {len(points[0])} points do not make a Wall of 1 to {MOST_FACES} smooth "
                "faces. Give a rough bed as a Profile or a Polygon."
            )
        return wall

    @staticmethod
    def semicircle(radius: ArrayLike) -> "Wall":
        """A semicircle that stands on the floor, with its centre at (0, 0)."""
        return Semicircle(radius)

    @staticmethod
    def ogee(
        height: ArrayLike,
        design_head: ArrayLike,
        *,
        slope: ArrayLike = 1,
        bucket: ArrayLike | None = None,
    ) -> "Wall":
        """The [WES standard spillway](walls.md#the-ogee), with its apex at (0, height).

        Args:
            height: Of the apex, above the floor on both sides.
            design_head: The head whose free nappe the crest is shaped to.
            slope: The fall of the chute for each unit of x.
            bucket: The radius of the arc at the chute's foot. The default is the design head.
        """
        return Ogee(height, design_head, slope, bucket)

    def _outline(self) -> Outline:
        assert self._drawn is not None
        return self._drawn

    @entry_point
    def __call__(self, s: ArrayLike) -> Array:
        return jnp.asarray(_height(self, as_real(s, "x", "m")))

    @entry_point
    def scaled(self, depth: ArrayLike) -> "Wall":
        """The same wall with both x and y in units of `depth`."""
        depth = as_scale(depth, "depth", "m")
        if known(depth) is None:  # unchecked, and below 0 it would turn the bed over
            depth = jnp.where(depth > 0, depth, jnp.nan)
        x, y, angles = outline_of(self)
        return wall_of(Outline(x / depth, y / depth, angles))

    @entry_point
    def reversed(self) -> "Wall":
        """The mirror image, x → −x."""
        x, y, angles = outline_of(self)
        return wall_of(Outline(0.0 - x[::-1], y[::-1], -angles[::-1, ::-1]))

    def _span(self) -> tuple[float, float]:
        x = outline_of(self).points().x
        return float(x.min() - 0.01 * np.ptp(x)), float(x.max() + 0.01 * np.ptp(x))


class _Named(Wall):
    """A wall of a few named numbers, which a study can vary. Its outline is worked out afresh."""

    def _batch_shape(self) -> tuple[int, ...]:
        return np.shape(jax.tree.leaves(self)[0])


class Semicircle(_Named):
    radius: Float[Array, ""]

    @entry_point
    def __init__(self, radius: ArrayLike) -> None:
        self._drawn, self.radius = None, as_scale(radius, "radius", "m")

    def _outline(self) -> Outline:
        return Outline.of(semicircle(self.radius))


class Ogee(_Named):
    height: Float[Array, ""]
    design_head: Float[Array, ""]
    slope: Float[Array, ""]
    bucket: Float[Array, ""] | None

    @entry_point
    def __init__(
        self, height: ArrayLike, design_head: ArrayLike, slope: ArrayLike, bucket: ArrayLike | None
    ) -> None:
        self._drawn = None
        self.height = as_scale(height, "height", "m")
        self.design_head = as_scale(design_head, "design_head", "m")
        self.slope = as_scale(slope, "slope")
        self.bucket = None if bucket is None else as_scale(bucket, "bucket", "m")
        if (seen := known(self)) is not None and not np.isfinite(outline_of(seen).y).all():
            raise ValueError(
                "An ogee's height must be above 0.14 of its design head, which its rounded nose "
                f"takes, but is {seen.height / seen.design_head:.3g} of that."
            )

    def _outline(self) -> Outline:
        bucket = self.design_head if self.bucket is None else self.bucket
        return Outline.of(ogee(self.height, self.design_head, self.slope, bucket))


@hosted
def outline_of(wall: Wall) -> Outline:
    return wall._outline()


def face_under(wall: Wall, x: float) -> int | None:
    """The number of the highest face at this x of a known wall, unless that is on its floor."""
    outline = outline_of(wall)
    points = outline.points()
    if not points.x.min() <= x <= points.x.max():
        return None
    piece = int(points.step_under(xp.array([x]))[0][0]) * len(outline.angles) // (len(points.x) - 1)
    return wall._numbers[piece] if wall._numbers else piece


def wall_of(outline: Outline) -> Wall:
    """The wall of an outline, unchecked."""
    return replace(object.__new__(Wall), _drawn=outline, _numbers=None)


@hosted
def _height(wall: Wall, x: Array) -> Array:
    return outline_of(wall).points().highest_at(x)


def drawn_wall(x: np.ndarray, y: np.ndarray, faceted: bool = True) -> Wall | None:
    """The wall through a drawing's points, unless they are too rough for one."""
    if not (np.ptp(x) or np.ptp(y)):
        return None
    with eagerly():
        if (curves := faces_among(x, y, MOST_FACES, faceted)) is None:
            return None
        require_simple(outline := Outline.of(curves), np.arange(len(curves)))
    return wall_of(outline)


def _curves(i: int, face: Face, halvings: int = MOST_HALVINGS) -> list[Curve]:
    if callable(face):
        try:
            return along_a_function(face, halvings)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Face {i} of the Wall must map a number p to (x, y) by JAX operations (jax.numpy, "
                f"not numpy or math), but calling it raised {type(error).__name__}: "
                f"{str(error).partition(chr(10))[0]}"
            ) from error
    pair = [as_real(values, f"face {i}", "m") for values in face] if np.iterable(face) else []
    if len(pair) != 2 or pair[0].ndim != 1 or pair[0].shape != pair[1].shape or len(pair[0]) < 2:
        raise ValueError(
            f"Face {i} of the Wall must be a function, or a pair of lists x and y of one length, "
            f"at least 2, but got the shapes {[values.shape for values in pair]}."
        )
    if (seen := known(pair)) is not None and (repeats := ~np.diff(seen).any(axis=0)).any():
        x, y = (values[np.argmax(repeats)] for values in seen)
        raise InputError(f"Face {i} of the Wall repeats the point ({x:g}, {y:g}).", x, y)
    return along_a_spline(*on_host(pair), halvings)


def require_few(count: int) -> None:
    if not 0 < count <= MOST_FACES:
        raise ValueError(
            f"A Wall must have from 1 to {MOST_FACES} faces, but got {count}. Join those that meet "
            "smoothly into one face, or give a bed of straight faces as a Polygon."
        )


def _require_joined(faces: list[list[Curve]], apart: np.ndarray) -> None:
    for i, curves in enumerate(faces):
        if not all(np.isfinite(values).all() for curve in curves for values in curve):
            raise ValueError(f"Face {i} of the Wall is not finite everywhere, or has no direction.")
        x, y = curves[0].start
        if i and apart[i - 1]:
            last_x, last_y = faces[i - 1][-1].end
            raise InputError(
                f"The Wall has a gap: face {i} begins at ({x:.7g}, {y:.7g}), but face {i - 1} ends "
                f"at ({last_x:.7g}, {last_y:.7g}).",
                x,
                y,
            )
        if (curves[0].start == curves[-1].end).all():
            raise InputError(f"Face {i} of the Wall ends where it begins, at ({x:g}, {y:g}).", x, y)


def require_simple(outline: Outline, numbers: np.ndarray) -> None:
    """Refuse a known wall that meets itself or its level floors. `numbers` name its faces."""
    points = outline.points()
    per_face = (len(points.x) - 1) // len(numbers)
    evenly = np.searchsorted(points.distance, np.linspace(0, points.distance[-1], _CHECKED)[:-1])
    kept = np.union1d(np.arange(0, len(points.x), per_face), evenly)
    z, reach = (points.x + 1j * points.y)[kept], 2 * points.distance[-1]
    z = np.r_[z[0] - reach, z, z[-1] + reach]
    faces = (f"face {number}" for number in numbers[kept[:-1] // per_face])
    names = ["the floor upstream", *faces, "the floor downstream"]
    steps = np.diff(z)
    # Two steps cross if the ends of each lie on opposite sides of the other, or if they fold back.
    sides = np.imag(np.conj(steps)[:, None] * (z[None, :] - z[:-1, None])) / abs(steps)[:, None]
    sides = np.where(abs(sides) > 1e-12 * reach, np.sign(sides), 0)
    straddles = sides[:, :-1] * sides[:, 1:] < 0
    folds = abs(np.angle(steps[1:] / steps[:-1])) > np.pi - 1e-6
    if (crossings := (straddles & straddles.T) | np.diag(folds, 1)).any():
        i, j = np.argwhere(crossings)[0]
        place, other = z[j], "itself" if names[i] == names[j] else names[i]
        raise InputError(
            f"The Wall crosses itself: {names[j]} meets {other} near ({place.real:.4g}, "
            f"{place.imag:.4g}). Its faces must run along the stream, with the water on one side.",
            place.real,
            place.imag,
        )
