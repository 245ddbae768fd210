"""What `channel` says of its input and of its failures, in metres and seconds."""

from typing import NamedTuple

import numpy as np

from ..._internal.tracing import eagerly, known
from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._parts.flow import Flow
from ..._parts.hydraulics import critical_froude
from ..._problems.base import AbstractProblem, flow_of, prepared
from ..._shapes.profile import Profile, eased
from ..._shapes.survey_checks import if_corners, missing_floor, require_smooth, roughness
from ..._solve.memory import fits
from ..._solve.plan import plan
from ..._solve.status import ConvergenceError, Status
from ..._wording import InputError, option, phrase, station, warn

_NOTED_EASING = 1e-3  # of the bed's range of heights
_LONGEST = 2e4  # depths; a longer bed is most likely in the wrong units
_HIGHEST = 600  # critical depths; a higher weir is most likely in the wrong units
_SLOW = 0.03  # a Froude number, below which few streams are worth solving for
_STILL = 0.003  # the same, below which a level that was given for a depth is far the likelier
_MOST_PER_WAVE = 100  # nodes; a first mesh that is finer than this was not sized by the waves


class Site(NamedTuple):
    """The known numbers of a call. `depth` is the critical one unless it was given."""

    x: np.ndarray
    y: np.ndarray
    discharge: float
    gravity: float
    critical: float
    depth: float
    given: bool
    falls: bool  # whether it goes critical; if the depth is given too, the discharge means nothing
    straight: bool  # whether the samples are corners

    @property
    def can_spill(self) -> bool:
        return 0 < self.y.max() - self.y[0] < (self.depth if self.given else np.inf)

    @property
    def is_a_trickle(self) -> bool:
        return self.y.max() - self.y[0] > _HIGHEST * self.critical_of_a_fall

    @property
    def critical_of_a_fall(self) -> float:
        """The depth, by long-wave theory if the discharge is not given."""
        crest = (self.y.max() - self.y[0]) / self.depth
        with eagerly():
            return (
                self.depth * float(critical_froude(crest)) ** (2 / 3) if self.given else self.depth
            )

    def require_possible(self) -> None:
        x, y, depth, crest = self.x, self.y, self.depth, np.argmax(self.y)
        rise = y[crest] - y[0]
        units = phrase("that the bed is in metres", "the units (--units)")
        if np.ptp(x) > _LONGEST * depth:
            raise InputError(
                f"The bed is {np.ptp(x):.4g} m long, over {_LONGEST:,.0f} times the depth of about "
                f"{depth:.3g} m. Check {units}, or solve a shorter reach."
            )
        if self.given and (self.falls or depth > self.critical) and rise >= depth:
            raise InputError(
                f"The bed breaks the surface: at {station(x[crest])} it is {rise:.4g} m above its "
                f"upstream level, and the depth is {depth:.4g} m. Check {units}, and that the "
                f"stream runs toward larger x ({phrase('profile.reversed()', '--reverse')} turns "
                "it).",
                float(x[crest]),
            )
        if not self.falls and abs(depth / self.critical - 1) < 1e-12:
            raise InputError(f"The depth must not be the critical depth, {self.critical:.6g} m.")
        if self.falls and rise <= 0:
            raise no_crest()

    def require_meshable(self, problem: AbstractProblem, solver: NewtonKrylov) -> None:
        """Refuse a flow that no chosen mesh could hold, and note one that will be slow."""
        x, y, depth = self.x, self.y, self.depth
        if level := self._mistaken_level():
            if self._froude < _STILL:
                raise InputError(f"{self._slowness()}.{level}")
            warn(f"{self._slowness()}.{level}")
        if not self.straight:
            require_smooth(x, y, depth, " m")
        flow, mesh = first_mesh(problem)
        if not fits(flow, mesh, solver):
            raise self._too_large(mesh)
        if not self.straight and (rough := roughness(x, y, " m")):
            warn(f"{rough} if the solve is slow.")

    def note_changes(self, shape: Profile) -> None:
        """Say where the bed that is solved differs from `shape`, the samples in depths."""
        unit, y = self.depth, np.asarray(shape.y)
        points = np.linspace(shape.x[0], shape.x[-1], 4097)
        with eagerly():
            bed = eased(shape)
            spline, solved = np.asarray(bed.spline(points)), np.asarray(bed(points))
        moved = abs(solved - spline).max()
        if moved > _NOTED_EASING * np.ptp(y):
            warn(
                f"The bed's ends are not level, so they were eased to level over the last "
                f"{unit * np.asarray(bed.lengths).max():.3g} m. That moves it by up to "
                f"{unit * moved:.2g} m."
            )

    def explain(self, error: ConvergenceError, defaults: bool) -> str:
        """With `defaults` for the mesh and solver, a fault of the bed is the whole story."""
        if error.status == Status.choked:
            return f"{error} Without {option('depth')}, the depth at which it passes is found."
        if self.straight:
            return str(error)
        rough = roughness(self.x, self.y, " m")
        fault = rough and f"{rough} and try again."
        fault = fault or missing_floor(self.x, self.y, self.falls, " m")
        if fault is None:
            return str(error)
        if defaults or error.status in (Status.stalled, Status.highest_wave):
            return f"No steady solution was found. {fault}"
        return f"{error} {fault}"

    @property
    def _froude(self) -> float:
        return (self.critical / self.depth) ** 1.5

    @property
    def _wavelength(self) -> float:
        """Of a slow stream, to which the water is deep, over the bed's lowest point."""
        speed = self.discharge / (self.depth + self.y[0] - self.y.min())
        return 2 * np.pi * speed**2 / self.gravity

    def _slowness(self) -> str:
        return (
            f"This stream is very slow: {self.discharge:g} m²/s at a depth of {self.depth:g} m is "
            f"{self.discharge / self.depth:.2g} m/s, a Froude number of {self._froude:.2g}. Its "
            f"waves are only {self._wavelength:.2g} m long"
        )

    def _mistaken_level(self) -> str:
        """Words for a depth that is mostly the height of the bed above its datum."""
        floor = self.y[0]
        if self.falls or not (self._froude < _SLOW and self.depth / 2 < floor < self.depth):
            return ""
        return (
            f" {self.depth:g} looks like a water level, not a depth: the upstream bed is at "
            f"{floor:g} m. If so, use {option('depth', f'{self.depth - floor:.6g}')}."
        )

    def _too_large(self, mesh: Mesh) -> InputError:
        length = float(mesh.stop - mesh.start) * self.depth
        need = f"along {length:,.4g} m of stream takes more memory than this device has"
        if not self.falls and self._wavelength < _MOST_PER_WAVE * length / mesh.n:
            advice = f" Check {option('discharge')} and {option('depth')}."
            return InputError(f"{self._slowness()}, and to follow them {need}.{advice}")
        if self.straight:
            return InputError(f"To follow this flow {need}. Solve a shorter reach.")
        slopes = abs(np.diff(self.y) / np.diff(self.x))
        i = np.argmax(slopes)
        return InputError(
            f"The bed has very fine detail for its length: at {station(self.x[i])} its height "
            f"changes by {abs(self.y[i + 1] - self.y[i]):.3g} m within "
            f"{self.x[i + 1] - self.x[i]:.3g} m. To follow such detail {need}. Round it with "
            f"{phrase('profile.smoothed(length)', '--smooth LENGTH')}, or solve a shorter reach."
            + if_corners(self.x, self.y),
            float(self.x[i]),
        )


def first_mesh(problem: AbstractProblem) -> tuple[Flow, Mesh]:
    problem = known(problem)
    with eagerly():
        return (flow := flow_of(prepared(problem))), plan(flow).mesh


def no_crest() -> InputError:
    return InputError(
        "A stream goes critical over a crest, but this bed never rises above its upstream level. "
        f"Give both {option('discharge')} and the upstream {option('depth')} to `channel`."
    )
