"""A call in metres and seconds as a problem, and its solution in those units again."""

import contextlib
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._internal.tracing import is_staging, is_traced, known
from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_scale, finite, replace
from ..._problems.bed import Bed, HydraulicFall, Weir
from ..._shapes.polygon import Polygon, in_few_sizes
from ..._shapes.profile import Profile
from ..._solve.effort import PATIENCE, USUAL_STEPS, limited, per_step
from ..._solve.solution import Solution
from ..._solve.solve import check_arguments, solve
from ..._solve.status import ConvergenceError
from ..._wording import option
from .checks import Site, first_mesh
from .flow import ChannelFlow
from .realism import unrealistic
from .sheet import FEWEST_FOLDS, Cut, Sheet, Whole

SI = {"discharge": "m**2/s", "gravity": "m/s**2", "density": "kg/m**3", "depth": "m"}
_ON_A_LEVEL_CREST = 5  # times as long may its pieces be, since the stream there has no waves


class Options(NamedTuple):
    mesh: Mesh | None
    tol: float
    solver: NewtonKrylov | None


class Posed(NamedTuple):
    profile: Profile | Polygon
    rise: Any  # of its samples
    gravity: Any
    density: Any
    critical: Any  # the depth, which means nothing if the discharge is not given
    unit: Any  # of length: the upstream depth if that is given, and otherwise the critical one
    given: bool
    falls: bool
    site: Site | None  # unless the numbers are hidden

    @classmethod
    def checked(
        cls, profile: Any, discharge: Any, depth: Any, gravity: Any, density: Any
    ) -> "Posed":
        if not isinstance(profile, Profile | Polygon):
            raise ValueError(
                "profile must be a Profile or a Polygon, as from read_profile(path), but got "
                f"{type(profile).__name__}."
            )
        if discharge is None and depth is None:
            raise ValueError(
                f"Give {option('discharge')}, the upstream {option('depth')}, or both."
            )
        given, falls = depth is not None, depth is None or discharge is None
        discharge, depth = (1.0 if number is None else number for number in (discharge, depth))
        named = {"discharge": discharge, "gravity": gravity, "density": density, "depth": depth}
        numbers = [as_scale(value, name, SI[name]) for name, value in named.items()]
        rise = profile.y - profile.y[0]
        if known(numbers) is None:
            # A hidden number that is out of range fails the solve, and stays out of the arithmetic.
            valid = jnp.all(jnp.array([(number > 0) & finite(number) for number in numbers]))
            numbers = [jnp.where(valid, number, 1.0) for number in numbers]
            rise = jnp.where(valid, rise, jnp.nan)
        discharge, gravity, density, depth = numbers
        critical = (discharge**2 / gravity) ** (1 / 3)
        unit = depth if given else critical
        seen = known((profile.x, profile.y, discharge, gravity, critical, unit))
        kinds = {"given": given, "falls": falls, "straight": isinstance(profile, Polygon)}
        site = None if seen is None else Site(*seen[:2], *map(float, seen[2:]), **kinds)
        return cls(profile, rise, gravity, density, critical, unit, given, falls, site)

    def work(self, options: Options) -> float:
        """Over the whole bed, if all goes well."""
        problem = self._problem(self._bed(self._origin(options), None))
        solver = check_arguments(problem, None, options.solver)[2]
        try:
            return USUAL_STEPS * per_step(*first_mesh(problem), solver)
        except ValueError:  # such as a bed that is too rough, if only far downstream
            return np.inf

    def solved(self, options: Options, cut: Cut | None = None, shared: bool = False) -> ChannelFlow:
        """`shared` cuts a polygon up so that many discharges share a few programs."""
        (mesh, tol, solver), site = options, self.site
        if site is not None:
            site = site if cut is None else cut.kept(site)
            site.require_possible()
        origin = self._origin(options)
        bed = self._bed(origin, cut)
        problem = self._problem(bed, shared)
        *_, checked = check_arguments(problem, mesh, solver)
        if site is not None and mesh is None:
            site.require_meshable(problem, checked)
        if self.site is not None and isinstance(self.profile, Profile):
            self.site.note_changes(known(self._bed(origin, None).scaled(self.unit)))
        try:
            solution = solve(problem, mesh, tol=tol, solver=solver)
        except ConvergenceError as error:
            if self.site is None:
                raise
            defaults = mesh is None and solver is None
            raise ConvergenceError(self.site.explain(error, defaults), error.status) from None
        return self._in_metres(solution, bed, origin, cut)

    def cuts(self, options: Options) -> list[Cut]:
        return Cut.each(self.site) if options.mesh is None else []

    def shortened(self, options: Options) -> ChannelFlow:
        """By the first of the cuts that serves. A crest's may not, and then the bed is whole."""
        for cut in self.cuts(options):
            if not cut.ramp:
                return self.solved(options, cut, True)
            with contextlib.suppress(ConvergenceError), limited(PATIENCE):
                return self.solved(options, cut, True)
        return self.solved(options, None, options.mesh is None)

    def doubt(self, flow: ChannelFlow) -> str | None:
        seen = known((flow, self.profile))
        return None if seen is None or is_staging() else unrealistic(*seen)

    def _origin(self, options: Options) -> Any:
        if options.mesh is not None:
            return 0.0
        if self.site is None or is_staging():
            raise ValueError(
                "Under jit or vmap, channel needs a mesh, because array shapes cannot depend on "
                "its numbers. Put the bed's highest sample at x = 0, solve once outside, and pass "
                "that flow's mesh: channel(profile, …, mesh=flow.mesh). If its surface stopped "
                "short, pass Mesh.auto of a HydraulicFall over the whole bed in upstream depths."
            )
        # The unknown depth stretches the bed about the origin, so that had best be its crest.
        return self.profile.x[np.argmax(self.site.y)]

    def _bed(self, origin: Any, cut: Cut | None) -> Any:
        bed = replace(self.profile, x=self.profile.x - origin, y=self.rise)
        return bed if cut is None else cut.applied(bed)

    def _problem(self, bed: Any, shared: bool = False) -> Any:
        shape = bed.scaled(self.unit)
        if not self.falls:
            return Bed(froude=(self.critical / self.unit) ** 1.5, shape=shape)
        problem = (HydraulicFall if self.given else Weir)(shape=shape)
        if shared and self.site and isinstance(shape, Polygon):
            y, critical = known((shape.y, self.site.critical_of_a_fall / self.unit))
            before = np.arange(len(y) - 1) < np.argmax(y)
            depths = critical + before * (y.max() - np.minimum(y[:-1], y[1:]))
            depths *= np.where(np.minimum(y[:-1], y[1:]) == y.max(), _ON_A_LEVEL_CREST, 1)
            problem = replace(problem, shape=in_few_sizes(shape, depths))
        return problem

    def _in_metres(self, solution: Solution, bed: Any, origin: Any, cut: Cut | None) -> ChannelFlow:
        upstream = unit = self.unit
        if not self.given:
            # A failed solve goes round the arithmetic, which would turn a zero cotangent into NaN.
            unit = self.critical * jnp.where(solution.converged, solution.froude, 1.0) ** (-2 / 3)
            upstream = jnp.where(solution.converged, unit, solution.froude)
            solved: Any = solution.problem
            lengths = [length / unit for length in jax.tree.leaves(bed)]
            shape = jax.tree.structure(solved.shape).unflatten(lengths)
            # Its constructor would cut the faces up afresh.
            solution = replace(solution, problem=replace(HydraulicFall(shape=shape), shape=shape))
        sheet = Whole()
        if cut is not None:
            x, y, known_unit = known((self.profile.x - origin, self.rise, unit))
            stop = cut.stop_on(x / known_unit, y / known_unit - 1)
            sheet = Sheet.on(solution, stop, self.rise[-1] / unit - 1)
            ramp = float(known(bed.x[-2]) / known_unit) if cut.ramp else None
            if ramp is not None and sheet.folds_to(solution, ramp) < FEWEST_FOLDS:
                raise ConvergenceError("The stream is too near critical along the crest.")
        units = (upstream, self.gravity, self.density, origin, self.profile.y[0] + unit)
        upstream, gravity, density, x, y = (n if is_traced(n) else float(n) for n in units)
        return ChannelFlow(solution, upstream, gravity, density, x, y, _followed=sheet)
