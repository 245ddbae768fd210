"""A call in metres and seconds as a problem, and its solution in those units again."""

import contextlib
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._internal.tracing import is_staging, known
from ..._numerics.values import as_positive, replace
from ..._problems.bed import Bed, HydraulicFall, Weir
from ..._shapes.polygon import Polygon, in_few_sizes
from ..._shapes.profile import Profile, highest
from ..._solve.effort import PATIENCE, USUAL_STEPS, limited, per_step
from ..._solve.solution import Solution
from ..._solve.solve import check_arguments, solve
from ..._solve.status import ConvergenceError
from .beds import Ground, in_units_of, moved, points_of, samples_of
from .checks import Site, first_mesh, no_crest
from .flow import ChannelFlow
from .given import Given, Options
from .noisy import solve_over_noise
from .realism import leaves_out_a_loss, springs_clear, unrealistic
from .sheet import FEWEST_FOLDS, Cut, Sheet, Whole
from .suction import sheet_steps

_ROUND_OFF = 1e-9  # of a crest's height, as the difference of two levels on a far datum
_ON_A_LEVEL_CREST = 5  # times as long may its pieces be, since the stream there has no waves


class Posed(NamedTuple):
    profile: Ground
    numbers: Given
    site: Site | None  # unless the numbers are hidden

    @classmethod
    def checked(cls, profile: Ground, numbers: Given) -> "Posed":
        scales = numbers.discharge, numbers.gravity, numbers.critical, numbers.unit
        if (seen := known((*samples_of(profile), *scales))) is None:
            return cls(profile, numbers, None)
        kinds = {"given": numbers.has_depth, "falls": numbers.falls}
        kinds["straight"] = not isinstance(profile, Profile)
        return cls(profile, numbers, Site(*seen[:2], *map(float, seen[2:]), **kinds))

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
            self.site.note_changes(known(self._bed(origin, None).scaled(self.numbers.unit)))
        try:
            if site is not None and mesh is None and site.is_noisy:
                tol = as_positive(tol, "tol")
                solution = solve_over_noise(problem, tol, solver, site.smoothing_advice())
            else:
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

    def forewarnings(self) -> list[str]:
        """The notes that need no solution."""
        if self.site is None:
            return []
        return [*filter(None, [self.site.datum_note(), springs_clear(self.site)])]

    def doubts(self, flow: ChannelFlow) -> list[str]:
        """The notes on where real water would differ from a solved flow."""
        seen = known((flow, self.profile))
        if seen is None or is_staging():
            return []
        return [*filter(None, [*unrealistic(*seen), self.site and leaves_out_a_loss(self.site)])]

    def still_water(self, depth: float | None) -> dict[str, float] | None:
        """With no discharge, it stands at the crest's level, and the bed beyond is dry."""
        y = np.asarray(samples_of(self.profile)[1])
        crest = highest(self.profile) if isinstance(self.profile, Profile) else y.max()
        return held_back(self.numbers, crest - y[0], y[-1] - y[0], depth)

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
        return samples_of(self.profile)[0][np.argmax(self.site.y)]

    def _bed(self, origin: Any, cut: Cut | None) -> Any:
        bed = moved(self.profile, origin, self.numbers.spoilt)
        return bed if cut is None else cut.applied(bed)

    def _problem(self, bed: Any, shared: bool = False) -> Any:
        shape = bed.scaled(self.numbers.unit)
        if not self.numbers.falls:
            return Bed(froude=(self.numbers.critical / self.numbers.unit) ** 1.5, shape=shape)
        problem = (HydraulicFall if self.numbers.has_depth else Weir)(shape=shape)
        if shared and self.site and isinstance(shape, Polygon):
            critical = known(self.site.critical_of_a_fall / self.numbers.unit)
            problem = replace(problem, shape=in_shared_pieces(shape, critical))
        return problem

    def _in_metres(self, solution: Solution, bed: Any, origin: Any, cut: Cut | None) -> ChannelFlow:
        unit = self.numbers.solved_depth(solution)
        if not self.numbers.has_depth:
            solved: Any = solution.problem
            shape = jax.tree.structure(solved.shape).unflatten(
                jax.tree.leaves(in_units_of(bed, unit))
            )
            # Its constructor would cut the faces up afresh.
            solution = replace(solution, problem=replace(HydraulicFall(shape=shape), shape=shape))
        sheet = Whole()
        if cut is not None:
            whole = points_of(self._bed(origin, None))
            points = whole.placed(1 / unit, 0.0)._replace(y=whole.y / unit - 1)
            stop = cut.stop_on(*known(points[1:3]))
            sheet = Sheet.on(solution, stop, points.y[-1], sheet_steps(points, int(cut.stop)))
            ramp = (
                float(known((samples_of(bed)[0][-1] - cut.ramp.real) / unit)) if cut.ramp else None
            )
            if ramp is not None and sheet.folds_to(solution, ramp) < FEWEST_FOLDS:
                raise ConvergenceError("The stream is too near critical along the crest.")
        return self.numbers.in_metres(solution, origin, samples_of(self.profile)[1][0], sheet)


def in_shared_pieces(shape: Polygon, critical: float) -> Polygon:
    """Cut up so that many discharges share a few programs, given one's critical depth."""
    y = known(shape.y)
    before = np.arange(len(y) - 1) < np.argmax(y)
    depths = critical + before * (y.max() - np.minimum(y[:-1], y[1:]))
    depths *= np.where(np.minimum(y[:-1], y[1:]) == y.max(), _ON_A_LEVEL_CREST, 1)
    return in_few_sizes(shape, depths)


def held_back(
    numbers: Given, crest: float, last: float, depth: float | None
) -> dict[str, float] | None:
    """The figures of water that stands at a depth, or else at the crest; None if it would spill."""
    if crest <= 0:
        raise no_crest()
    if (depth := crest if depth is None else depth) > crest * (1 + _ROUND_OFF):
        return None
    weight = float(numbers.density * numbers.gravity)
    return {
        "upstream_depth": depth,
        "drag": weight * max(depth - last, 0.0) ** 2 / 2,
        "force": weight * depth**2 / 2,
    }
