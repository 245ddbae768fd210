"""A shape given by samples."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from .._internal.compiling import brief_jit
from .._internal.deferred import sealed
from .._internal.entry import entry_point
from .._internal.tracing import eagerly, known
from .._mesh.ends import smooth_step
from .._numerics.values import as_real, as_scale
from .projection import rounding
from .shapes import AbstractShape, value_and_slope
from .smoothing import smooth

_FEWEST_KNOTS = 1024  # to which samples are padded; most surveys have fewer, and share a program
_LEVEL = 1e-6  # of the greatest slope; an end that slopes more is eased
_EASED_SHARE = 0.1  # of the bed's length, at each end
_EASED_DEPTHS = 2.0  # or this many depths, if that is less


class Profile(AbstractShape):
    """The cubic spline through samples y(x), which keeps its end values beyond them.

    The samples may be unevenly spaced, and can be differentiated. They are in the problem's own
    lengths, or in metres for `channel` and `rating`.

    Attributes:
        x: The samples' positions, sorted.
        y: Their heights.

    Examples:
        >>> x = np.linspace(-3, 3, 61)
        >>> hump = js.Profile(x, 0.2 * np.exp(-(x**2)))
        >>> print(f"{hump(0.05):.4f} {hump.scaled(2.0)(0.0):.4f}")
        0.1995 0.1000
    """

    x: Float[Array, " samples"]
    y: Float[Array, " samples"]

    @entry_point
    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        self.x, self.y = as_real(x, "x", "m"), as_real(y, "y", "m")
        if self.x.ndim != 1 or self.x.shape != self.y.shape or len(self.x) < 2:
            raise ValueError(
                "A Profile needs x and y to be lists of one length, at least 2, but their shapes "
                f"are {self.x.shape} and {self.y.shape}."
            )
        for name, values in (("x", known(self.x)), ("y", known(self.y))):
            if values is not None and not np.isfinite(values).all():
                i = np.argmin(np.isfinite(values))
                raise ValueError(f"A Profile must be finite, but {name}[{i}] is {values[i]}.")
        points = known(self.x)
        order = jnp.argsort(self.x) if points is None else np.argsort(points)
        self.x, self.y = (
            self.x[order],
            jnp.asarray(self.y)[order] if points is None else self.y[order],
        )
        if points is not None and (repeated := np.diff(points[order]) == 0).any():
            at = points[order][np.argmax(repeated)]
            raise ValueError(f"A Profile has one height at each x, but x = {at:g} is given twice.")

    @entry_point
    def __call__(self, s: ArrayLike) -> Array:
        return self._ready()(as_real(s, "x", "m"))

    @entry_point
    def scaled(self, depth: ArrayLike) -> "Profile":
        """The same profile with both x and y in units of `depth`."""
        depth = as_scale(depth, "depth", "m")
        if known(depth) is None:  # unchecked, and below 0 it would turn the bed over
            depth = jnp.where(depth > 0, depth, jnp.nan)
        return Profile(self.x / depth, self.y / depth)

    @entry_point
    def reversed(self) -> "Profile":
        """The mirror image, x → −x."""
        return Profile(0.0 - self.x, self.y)

    @entry_point
    def smoothed(self, length: ArrayLike) -> "Profile":
        """The profile without the noise that is shorter than about `length`, in the units of x.

        A ripple of wavelength `length` keeps 2.1% of its height, and one five times as long 99.4%.
        The end levels stay, so the new samples run six lengths past each end.
        """
        return Profile(*smooth(self.x, self.y, as_scale(length, "length", "m")))

    def _ready(self) -> "_Spline":
        return spline_through(self.x, self.y)

    def _span(self) -> tuple[float, float]:
        return float(self.x[0]), float(self.x[-1])


class _Spline(AbstractShape):
    x: Float[Array, " samples"]
    y: Float[Array, " samples"]
    slopes: Float[Array, " samples"]

    def __call__(self, s: ArrayLike) -> Array:
        x, y, slopes = map(jnp.asarray, (self.x, self.y, self.slopes))
        s = jnp.asarray(s, float)
        s = jnp.where(s < x[0], x[0], jnp.where(s > x[-1], x[-1], s))
        i = jnp.clip(jnp.searchsorted(x, s) - 1, 0, len(x) - 2)
        width, rise = x[i + 1] - x[i], y[i + 1] - y[i]
        t = (s - x[i]) / width
        bow = (1 - t) * (slopes[i] * width - rise) - t * (slopes[i + 1] * width - rise)
        return y[i] + t * (rise + (1 - t) * bow)

    def _projected(self, s: Array, nodes: Array) -> Array:
        x, y, slopes = map(jnp.asarray, (self.x, self.y, self.slopes))
        padding = jnp.diff(x) == 0
        widths = jnp.where(padding, 1.0, jnp.diff(x))
        thirds = 6 * (slopes[:-1] + slopes[1:] - 2 * jnp.diff(y) / widths) / widths**2
        thirds = jnp.pad(jnp.where(padding, 0.0, thirds), 1)
        # It is level beyond its first and last pieces, which are parabolas.
        seconds = jnp.diff(slopes) / widths
        first, last = (np.arange(len(x)) == end for end in (0, len(x) - 1))
        jumps = {
            1: first * slopes[0] - last * slopes[-1],
            2: first * seconds[0] - last * seconds[jnp.argmax(x) - 1],
            3: jnp.diff(thirds),
        }
        return jnp.where(s > x[0], self(s), y[0]) + rounding(x, jumps, s, nodes)

    def _span(self) -> tuple[float, float]:
        return float(self.x[0]), float(self.x[-1])


def spline_through(x: Array, y: Array) -> _Spline:
    """The cubic spline through samples whose x rise."""
    return _spline(*_padded(x, y))


def _padded(x: Array, y: Array) -> tuple[Array, Array, int]:
    """x and y with their last samples repeated up to one of a few sizes, and their true count.

    Surveys then share compiled code.
    """
    count = len(x)
    size = max(4 ** math.ceil(math.log(count, 4) + 1e-9), _FEWEST_KNOTS)
    index = np.minimum(np.arange(size), count - 1)
    return x[index], y[index], count


@sealed
@brief_jit
def _spline(x: Array, y: Array, count: int) -> _Spline:
    """The spline through padded samples, whose first and last pieces are parabolas."""
    i, last = jnp.arange(len(x)), count - 1
    widths = jnp.where(i[1:] <= last, jnp.diff(x), 1.0)
    chords = jnp.diff(y) / widths
    before, after = jnp.pad(chords, (1, 0)), jnp.pad(chords, (0, 1))
    share = jnp.pad(widths[1:] / (widths[:-1] + widths[1:]), 1)
    # Each row has the weights of the slopes before, at and after a sample, and what they add up to.
    rows = {
        "of a straight line": ((i == 0) & (last == 1), (0.0, 1.0, 0.0, after)),
        "first": (i == 0, (0.0, 1.0, 1.0, 2 * after)),
        "inner": (i < last, (share, 2.0, 1 - share, 3 * (share * before + (1 - share) * after))),
        "last": (i == last, (1.0, 1.0, 0.0, 2 * before)),
        "repeated": (i > last, (-1.0, 1.0, 0.0, 0.0)),
    }
    places, entries = zip(*rows.values(), strict=True)
    lower, diagonal, upper, sums = (jnp.select(places, one) for one in zip(*entries, strict=True))
    return _Spline(x, y, lax.linalg.tridiagonal_solve(lower, diagonal, upper, sums[:, None])[:, 0])


class Eased(AbstractShape):
    """A spline blended to its end values over `lengths` at its ends, so that it has no corner."""

    spline: _Spline
    lengths: Float[Array, "2"]

    def __call__(self, s: ArrayLike) -> Array:
        return self._blended(jnp.asarray(s, float), self.spline(s))

    def _projected(self, s: Array, nodes: Array) -> Array:
        return self._blended(s, self.spline._projected(s, nodes))

    def _blended(self, s: Array, value: Array) -> Array:
        x, y = self.spline.x, self.spline.y
        for end, distance, length in (
            (0, s - x[0], self.lengths[0]),
            (-1, x[-1] - s, self.lengths[1]),
        ):
            kept = smooth_step(distance / jnp.where(length > 0, length, 1.0))
            value = jnp.where(length > 0, y[end] + kept * (value - y[end]), value)
        return value

    def _span(self) -> tuple[float, float]:
        return self.spline._span()

    def _samples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, y, slopes = map(np.asarray, (self.spline.x, self.spline.y, self.spline.slopes))
        count = np.argmax(x) + 1
        return x[:count], y[:count], slopes[:count]


class Levelled(AbstractShape):
    """A bed that is blended to level between two stations, and is level beyond them."""

    bed: Any  # a `Profile`, which is eased when it is ready
    stations: Float[Array, "2"]

    def __call__(self, s: ArrayLike) -> Array:
        return self._blended(jnp.asarray(s, float), self.bed(s))

    def _projected(self, s: Array, nodes: Array) -> Array:
        return self._blended(s, self.bed._projected(s, nodes))

    def _blended(self, s: Array, value: Array) -> Array:
        start, stop = jnp.asarray(self.stations)
        level = self.bed(stop)
        return level + smooth_step((stop - s) / (stop - start)) * (value - level)

    def scaled(self, depth: Array) -> "Levelled":
        return Levelled(self.bed.scaled(depth), self.stations / depth)

    def _ready(self) -> "Levelled":
        return Levelled(eased(self.bed), self.stations) if isinstance(self.bed, Profile) else self

    def _span(self) -> tuple[float, float]:
        return self.bed._span()[0], float(self.stations[1])

    def _samples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x, y, slopes = self.bed._samples()
        count = np.searchsorted(x, self.stations[1]) + 1
        return x[:count], y[:count], slopes[:count]


def spline_samples(profile: Profile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, y and the spline's slope at known samples."""
    return eased(profile)._samples()


def easing_of(profile: Profile) -> np.ndarray:
    """How far easing its ends moves a known profile, at 4097 points along it."""
    points = np.linspace(float(profile.x[0]), float(profile.x[-1]), 4097)
    with eagerly():
        bed = eased(profile)
        solved, spline = (np.asarray(value_and_slope(one, points)[0]) for one in (bed, bed.spline))
    return solved - spline


def highest(profile: Profile) -> float:
    """Of the spline through known samples, which may peak between them."""
    x, y, slopes = spline_samples(profile)
    spline = scipy.interpolate.CubicHermiteSpline(x, y, slopes, extrapolate=False)
    return float(np.nanmax([y.max(), *spline(spline.derivative().roots())]))


def eased(profile: Profile) -> Eased:
    """A bed from samples. An end that slopes is blended to level within the samples."""
    return _eased(*_padded(profile.x, profile.y))


@sealed
@brief_jit
def _eased(x: Array, y: Array, count: int) -> Eased:
    spline = _spline(x, y, count)
    slopes = spline.slopes
    sloping = jnp.abs(slopes[jnp.array([0, -1])]) > _LEVEL * jnp.max(jnp.abs(slopes))
    length = _EASED_SHARE * (x[-1] - x[0])
    depth = jnp.maximum(jnp.max(y) - y[0], 1.0)  # a high weir may be given in critical depths
    return Eased(spline, jnp.where(sloping, jnp.minimum(length, _EASED_DEPTHS * depth), 0.0))
