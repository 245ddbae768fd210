"""A gate or an overfall in metres as a problem, and its solution in those units again."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from ..._internal.tracing import eagerly, is_staging, known, xp
from ..._numerics.values import replace
from ..._parts.records import State
from ..._parts.sluice import Sluice, barely_dips
from ..._problems.base import flow_of, single
from ..._problems.lips import Gate, GateInCriticalDepths, Overfall, OverfallInCriticalDepths
from ..._shapes.polygon import Polygon
from ..._solve.solve import solve
from ..._solve.status import ConvergenceError, Status
from ..._wording import InputError, option
from .checks import no_crest
from .flow import ChannelFlow
from .given import Given, Options
from .levels import mistaken_level
from .posed import held_back, in_shared_pieces
from .realism import landing, rough_head, springs_sooner, unrealistic
from .sheet import Whole


class PartOfABed(Overfall):
    """An overfall that knows the corners x + iy from its lip on, which its nappe may strike."""

    beyond: tuple[complex, ...] = eqx.field(static=True)

    def __init__(self, shape: Polygon, beyond: np.ndarray) -> None:
        super().__init__(shape)
        self.beyond = tuple(beyond.tolist())


class PosedLip(NamedTuple):
    """It answers as `Posed` does."""

    structure: Gate | Overfall
    numbers: Given

    @classmethod
    def checked(cls, structure: Gate | Overfall, numbers: Given) -> "PosedLip":
        if not numbers.falls and (isinstance(structure, Gate) or structure.froude is not None):
            fixes = "A gate's free outflow" if isinstance(structure, Gate) else "The Froude number"
            raise ValueError(
                f"{fixes} fixes either of {option('discharge')} and {option('depth')} from the "
                "other, so give only one."
            )
        posed: Any = single(structure)
        return cls(posed, numbers)

    def shortened(self, options: Options) -> ChannelFlow:
        return self.solved(options)

    def solved(self, options: Options) -> ChannelFlow:
        (mesh, tol, solver), numbers, structure = options, self.numbers, self.structure
        if mesh is None and (known((structure, numbers.unit)) is None or is_staging()):
            raise ValueError(
                "Under jit or vmap, channel needs a mesh, because array shapes cannot depend on "
                "its numbers. Solve once outside, and pass that flow's: mesh=flow.mesh."
            )
        problem = self._gate(structure) if isinstance(structure, Gate) else self._fall(structure)
        try:
            solution = solve(problem, mesh, tol=tol, solver=solver)
        except ConvergenceError as error:
            if isinstance(problem, GateInCriticalDepths) and error.status == Status.invalid_input:
                _require_reach(problem, error._last)
            raise
        if isinstance(problem, GateInCriticalDepths | OverfallInCriticalDepths):
            ratio = numbers.solved_depth(solution) / numbers.unit
            solution = replace(solution, problem=_in_upstream_depths(problem, ratio))
        polygon = self._polygon
        return numbers.in_metres(solution, 0.0, 0.0 if polygon is None else polygon.y[0], Whole())

    @property
    def _polygon(self) -> Polygon | None:
        shape = getattr(self.structure, "shape", None)
        return shape if isinstance(shape, Polygon) else None

    def _gate(self, gate: Gate) -> Gate:
        kind = Gate if self.numbers.has_depth else GateInCriticalDepths
        unit = self.numbers.unit
        return kind(self.numbers.spoilt(gate.opening / unit), gate.angle, _over(gate.radius, unit))

    def _fall(self, fall: Overfall) -> Overfall:
        numbers, froude, unit, shape = self.numbers, fall.froude, self.numbers.unit, self._polygon
        if not numbers.falls:
            froude = self._supercritical()
        elif froude is not None and not numbers.has_depth:
            unit = numbers.critical * froude ** (-2 / 3)
        froude = None if froude is None else numbers.spoilt(froude)
        if shape is None:
            return Overfall(0, froude)
        shape = replace(shape, y=numbers.spoilt(shape.y - shape.y[0]), _pieces=None).scaled(unit)
        if froude is not None:
            return Overfall(shape, froude)
        if (y := known(shape.y)) is not None and y.max() <= 0:
            raise no_crest()
        problem = (Overfall if numbers.has_depth else OverfallInCriticalDepths)(shape, None)
        if y is None:
            return problem
        critical = rough_head(y, 1.0, numbers.has_depth) / 1.5
        return (
            replace(problem, shape=in_shared_pieces(shape, critical)) if critical > 0 else problem
        )

    def _supercritical(self) -> Any:
        froude = (self.numbers.critical / self.numbers.depth) ** 1.5
        if (seen := known(froude)) is not None and seen <= 1:
            raise InputError(
                f"This stream is subcritical, at a Froude number of {seen:.3g}, and so the "
                f"overfall itself sets its level. Give only one of {option('discharge')} and "
                f"{option('depth')}."
            )
        return froude

    def forewarnings(self) -> list[str]:
        """The notes that need no solution."""
        numbers, seen = self.numbers, known((self._polygon, self.numbers.unit))
        if seen is None or seen[0] is None:
            return []
        bed, unit = seen[0], float(seen[1])
        notes = [mistaken_level(float(bed.y[0]), unit)] if numbers.has_depth else []
        if self._goes_critical and (head := rough_head(bed.y, unit, numbers.has_depth)) > 0:
            notes.append(springs_sooner(bed, head))
        return [*filter(None, notes)]

    @property
    def _goes_critical(self) -> bool:
        return self.numbers.falls and getattr(self.structure, "froude", None) is None

    def doubts(self, flow: ChannelFlow) -> list[str]:
        """The notes on where real water would differ from a solved flow."""
        seen = known((flow, self._polygon))
        if seen is None or is_staging():
            return []
        flow, bed = seen
        notes = [] if bed is None else [unrealistic(flow, bed)]
        if isinstance(self.structure, PartOfABed):
            notes.append(landing(flow, np.array(self.structure.beyond)))
        # With the depth given, the solve itself has said so.
        if isinstance(flow.problem, Gate) and not self.numbers.has_depth:
            notes.append(barely_dips(float(flow.problem.opening)))
        return [*filter(None, notes)]

    def still_water(self, depth: float | None) -> dict[str, float] | None:
        if self._polygon is None or not self._goes_critical:
            return None if depth else {}  # nothing holds it back
        y = np.asarray(self._polygon.y)
        return held_back(self.numbers, y.max() - y[0], y[-1] - y[0], depth)


def _require_reach(gate: GateInCriticalDepths, solved: State) -> None:
    """Refuse a radial gate whose arc is below the upstream depth that its discharge needs."""
    with eagerly():
        flow = flow_of(known(gate))
        assert isinstance(flow.inlet, Sluice)
        flow.inlet.require_reach(float(flow.regime.unit(solved)))


def _over(radius: Any, unit: Any) -> Any:
    """The plain quotient of an infinite one would have a derivative of NaN."""
    straight = radius == np.inf
    return xp.where(straight, radius, xp.where(straight, 1.0, radius) / unit)


def _in_upstream_depths(problem: Gate | Overfall, unit: Any) -> Gate | Overfall:
    """Unchecked, and cut up as it was."""
    if isinstance(problem, Gate):
        lengths = {"opening": problem.opening / unit, "radius": _over(problem.radius, unit)}
        return replace(Gate(1.0), angle=problem.angle, **lengths)
    shape = replace(problem.shape, x=problem.shape.x / unit, y=problem.shape.y / unit)
    return replace(Overfall(shape), shape=shape)
