"""Solving for a discharge over a surveyed bed."""

import warnings

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_scale, detach, finite, is_staging, is_traced, known, replace
from ..._problems.bed import Bed, HydraulicFall, Weir
from ..._shapes.polygon import Polygon
from ..._shapes.profile import Profile
from ..._solve.solve import check_arguments, solve
from ..._solve.status import ConvergenceError
from ..._wording import option
from .checks import Site
from .flow import ChannelFlow, solution_in
from .realism import unrealistic


def channel(
    profile: Profile | Polygon,
    *,
    discharge: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    gravity: ArrayLike = 9.81,
    density: ArrayLike = 1000.0,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> ChannelFlow:
    """The flow of `discharge` (m² per second) over a bed in metres, from left to right.

    `depth` is the upstream depth in metres. Given only one of `discharge` and `depth`, the flow
    goes critical over the bed, and the other is a result. That is differentiable in the four
    numbers and the bed. `jit` and `vmap` need a `mesh`, in upstream depths from the bed's origin.

    `gravity` is in m/s² and `density` in kg/m³. `tol` and `solver` are those of `solve`.

    A RuntimeWarning says where real water may separate from the bed.

    Examples:
        >>> weir = js.Polygon([-3, 0, 3], [0, 0.3, 0])
        >>> print(f"{js.channel(weir, discharge=0.3).upstream_depth:.3f} m")
        0.586 m
    """
    return flow_over(profile, discharge, depth, gravity, density, mesh, tol, solver, None)


def flow_over(
    profile: Profile | Polygon,
    discharge: ArrayLike | None,
    depth: ArrayLike | None,
    gravity: ArrayLike,
    density: ArrayLike,
    mesh: Mesh | None,
    tol: float,
    solver: NewtonKrylov | None,
    near: ChannelFlow | None,
) -> ChannelFlow:
    """`channel`, which may start from a flow that is `near` the answer."""
    if not isinstance(profile, Profile | Polygon):
        raise ValueError(
            "profile must be a Profile or a Polygon, as from read_profile(path), but got "
            f"{type(profile).__name__}."
        )
    if discharge is None and depth is None:
        raise ValueError(f"Give {option('discharge')}, the upstream {option('depth')}, or both.")
    given, falls = depth is not None, depth is None or discharge is None
    discharge, depth = (1.0 if number is None else number for number in (discharge, depth))
    named = {"discharge": discharge, "gravity": gravity, "density": density, "depth": depth}
    numbers = [as_scale(value, name) for name, value in named.items()]
    x, y = profile.x, profile.y - profile.y[0]
    if known(numbers) is None:
        # A hidden number that is out of range fails the solve, and stays out of the arithmetic.
        valid = jnp.all(jnp.array([(number > 0) & finite(number) for number in numbers]))
        numbers, y = [jnp.where(valid, n, 1.0) for n in numbers], jnp.where(valid, y, jnp.nan)
    discharge, gravity, density, depth = numbers
    critical = (discharge**2 / gravity) ** (1 / 3)
    unit = depth if given else critical

    straight = isinstance(profile, Polygon)
    seen = known((profile.x, profile.y, discharge, gravity, critical, unit))
    kinds = {"given": given, "falls": falls, "straight": straight}
    site = None if seen is None else Site(*seen[:2], *map(float, seen[2:]), **kinds)
    if site is not None:
        site.require_possible()
    origin = 0.0
    if mesh is None:
        if site is None or is_staging():
            raise ValueError(
                "Under jit or vmap, channel needs a mesh, because array shapes cannot depend on "
                "its numbers. Put the bed's highest sample at x = 0, solve once outside, and pass "
                "that flow's mesh: channel(profile, …, mesh=flow.mesh)."
            )
        # The unknown depth stretches the bed about the origin, so that had best be its crest.
        origin = x[np.argmax(site.y)]
    bed = replace(profile, x=x - origin, y=y)
    shape = bed.scaled(unit)
    if falls:
        problem = (HydraulicFall if given else Weir)(shape=shape)
    else:
        problem = Bed(froude=(critical / unit) ** 1.5, shape=shape)
    checked = check_arguments(problem, mesh, solver)
    if site is not None and mesh is None:
        site.require_meshable(detach(problem), checked)
    if site is not None and isinstance(samples := known(shape), Profile):
        site.note_changes(samples)
    try:
        solution = solve(problem, mesh, tol=tol, solver=solver, guess=near and solution_in(near))
    except ConvergenceError as error:
        if site is None:
            raise
        defaults = mesh is None and solver is None
        raise ConvergenceError(site.explain(error, defaults), error.status) from None

    upstream = unit
    if not given:
        # A failed solve goes round the arithmetic, which would turn a zero cotangent into NaN.
        unit = critical * jnp.where(solution.converged, solution.froude, 1.0) ** (-2 / 3)
        upstream = jnp.where(solution.converged, unit, solution.froude)
        shape = replace(problem.shape, x=bed.x / unit, y=bed.y / unit)
        solution = replace(solution, problem=HydraulicFall(shape=shape))
    units = (upstream, gravity, density, origin, profile.y[0] + unit)
    upstream, gravity, density, x, y = (n if is_traced(n) else float(n) for n in units)
    flow = ChannelFlow(solution, upstream, gravity, density, x, y)
    if (seen := known((flow, profile))) is not None and not is_staging():
        if note := unrealistic(*seen):
            warnings.warn(note, RuntimeWarning, stacklevel=3)
    return flow
