"""Solving for a discharge over a surveyed bed."""

import warnings

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._discrete.mesh import Mesh
from .._discrete.system import State
from .._numerics.newton import NewtonKrylov
from .._numerics.values import as_positive, known, replace
from .._problems.bed import Bed
from .._problems.fall import HydraulicFall
from .._problems.hydraulics import depth as long_wave_depth
from .._problems.profile import Profile, eased
from .._problems.shapes import Survey
from .._solve.solve import check_arguments, solve
from .._solve.status import ConvergenceError
from .channel_flow import ChannelFlow

_NOTED_EASING = 1e-3  # of the bed's range of heights
_NOTED_OVERSHOOT = 0.05  # the same
_LONGEST = 2e4  # depths


class _Weir(HydraulicFall):
    """A fall whose bed is given in critical depths, (Q²/g)^(1/3).

    The upstream depth is F^(−2/3) of those, so one solve finds the Froude number and the depth.
    """

    def _height(self, state: State, x: Array) -> Array:
        depth = self._froude(state) ** (-2 / 3)
        return self.shape(x * depth) / depth

    def _long_wave_froude(self, mesh: Mesh) -> Array:
        heights = self.shape.spline.y  # type: ignore
        return long_wave_depth(1.0, heights[0] - jnp.max(heights), False, jnp) ** -1.5

    def _bed_in_depths(self) -> Survey:
        bed = self._survey()
        depth = float(long_wave_depth(1.0, -bed.values.max(), False))
        return Survey(bed.s / depth, bed.values / depth, bed.wavenumber * depth)


def channel(
    profile: Profile,
    *,
    discharge: float,
    depth: float | None = None,
    gravity: float = 9.81,
    density: float = 1000.0,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> ChannelFlow:
    """The flow of `discharge` (m² per second) over a bed in metres, from left to right.

    With `depth`, that is the upstream depth. Without it, the upstream depth is the one at which
    the flow goes critical over the bed. A `mesh` is in upstream depths, from the bed's origin.
    """
    if not isinstance(profile, Profile) or known(profile) is None:
        raise ValueError(
            "profile must be a Profile of known numbers, from Profile(x, y) or read_profile(path), "
            f"but got {type(profile).__name__}."
        )
    discharge, gravity = as_positive(discharge, "discharge"), as_positive(gravity, "gravity")
    density, critical = as_positive(density, "density"), (discharge**2 / gravity) ** (1 / 3)
    unit = critical if depth is None else as_positive(depth, "depth")
    x, y = np.asarray(profile.x), np.asarray(profile.y)
    # The unknown depth stretches the bed about the origin, so that had best be its crest.
    origin = float(x[np.argmax(y)]) if mesh is None else 0.0
    bed = Profile(x - origin, y - y[0])
    _check(x, y, unit, critical, given=depth is not None)
    shape = bed.scaled(unit)
    problem = (
        _Weir(shape=shape) if depth is None else Bed(froude=(critical / unit) ** 1.5, shape=shape)
    )
    check_arguments(problem, mesh, solver)
    _note_changes(shape, unit)
    try:
        solution = solve(problem, mesh, tol=tol, solver=solver)
    except ConvergenceError as error:
        advice = " If the survey is noisy, smooth it (profile.smoothed, or --smooth)."
        if depth is not None and "chokes" in str(error):
            advice = " With no depth given, the depth at which this discharge passes is found."
        raise ConvergenceError(f"{error}{advice}", error.status) from None
    if depth is None:
        unit = critical * float(solution.froude) ** (-2 / 3)
        solution = replace(solution, problem=HydraulicFall(shape=bed.scaled(unit)))
    return ChannelFlow(solution, unit, gravity, density, origin, float(y[0]) + unit)


def _check(x: np.ndarray, y: np.ndarray, depth: float, critical: float, given: bool) -> None:
    crest = np.argmax(y)
    rise = y[crest] - y[0]
    if np.ptp(x) > _LONGEST * depth:
        raise ValueError(
            f"The bed is {np.ptp(x):.4g} m long, over {_LONGEST:,.0f} times the depth of about "
            f"{depth:.3g} m. Check the units (--units), or solve a shorter reach."
        )
    if given and depth > critical and rise >= depth:
        raise ValueError(
            f"The bed breaks the surface: at x = {x[crest]:.6g} m it is {rise:.4g} m above its "
            f"upstream level, and the depth is {depth:.4g} m. Check the units (--units), and that "
            "the stream runs toward larger x."
        )
    if given and abs(depth / critical - 1) < 1e-12:
        raise ValueError(f"depth must not be the critical depth, {critical:.6g} m.")
    if not given and rise <= 0:
        raise ValueError(
            "A stream goes critical over a crest, but this bed never rises above its upstream "
            "level. Give the upstream depth (depth=, or --depth)."
        )


def _note_changes(shape: Profile, unit: float) -> None:
    """Say where the bed that is solved differs from the samples."""
    x, y, bed = np.asarray(shape.x), np.asarray(shape.y), eased(shape)
    points = np.linspace(x[0], x[-1], 4097)
    spline, relief = np.asarray(bed.spline(points)), np.ptp(y)
    moved = abs(np.asarray(bed(points)) - spline).max()
    if moved > _NOTED_EASING * relief:
        warnings.warn(
            f"The bed's ends are not level, so they were eased to level over the last "
            f"{unit * np.max(bed.lengths):.3g} m. That moves it by up to {unit * moved:.2g} m.",
            RuntimeWarning,
            stacklevel=3,
        )
    overshoot = max(spline.max() - y.max(), y.min() - spline.min())
    if overshoot > _NOTED_OVERSHOOT * relief:
        warnings.warn(
            f"The smooth curve through the samples overshoots them by {unit * overshoot:.2g} m. "
            "For a bed of straight pieces, smooth it (profile.smoothed, or --smooth).",
            RuntimeWarning,
            stacklevel=3,
        )
