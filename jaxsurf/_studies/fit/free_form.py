"""Fitting a smooth curve, a pressure or a bed, to a sampled surface."""

import abc
import dataclasses
from typing import Any, ClassVar

import numpy as np

from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_positive, require_fixed
from ..._problems.base import flow_of, prepared
from ..._solve.solve import check_arguments
from ..._solve.status import ConvergenceError
from .basis import MOST_MODES, Modes, Patches, Ridge
from .meshes import coarsest, given_mesh, mesh_holding, off_the_mesh, planned_spacing
from .model import Model, Trial
from .objective import Objective, Pin, Search
from .optimise import Minimiser, check_optimizer, fitting_bar
from .result import Settled, settle
from .samples import Observations, concrete, rms

FEWEST_SAMPLES = 3  # one more than the height and the phase of a wave

# The modes.
_FEWEST_MODES = 24  # that a chosen mesh must hold: twice those that are tested
_USUAL_MODES = 48  # taken if the mesh holds them; they give two smooth peaks to 0.1%
_MODES_PER_WAVE = 6  # of support, to reach three times the wavenumber of the free wave
_NODES_PER_MODE = 2.2  # a mode is half a wave, and the stencils need over four nodes to a wave
_UNRESOLVED = 5e-3  # of the peak, in the last quarter of the modes: more than noise leaves there
_WORTH_MORE_MODES = 0.7  # of the misfit; if more is left, the new modes have only fitted noise
_FEWEST_MORE = 1.4  # times the modes: a mesh that cannot hold so many more is refined
_WEAKER = (1.0, 1 / 3, 1 / 30, 0.0)  # shares of the guess to try, down to a flow that must exist

# The smoothing. Noises are over the size of the samples.
_LOOSE_NOISE = 2e-3  # the least, if the curve is not determined and its faint traces mislead
_NONLINEAR_NOISE = 0.05  # of the misfit: about what a linearised step gets wrong
_SAME_SMOOTHING = 2.0  # a factor over which the likelihood is nearly flat
_MOST_ROUNDS = 10  # each may cut the misfit twentyfold, so this is twice what clean samples need
_ROUGH_SLACK = 0.5  # variances for each sample, while the smoothing is still being chosen
_FINAL_SLACK = 0.3  # variances in all, which is about half a standard error

# Whether the curve is determined.
TESTED_MODES = 12  # the samples must determine this many, enough to draw two or three peaks
_TESTED_PER_WAVE = 3  # of a wide support, so that the test passes the free wave's 2
_UNSEEN = 0.01  # of a mode's effect on the surface beneath it: lost in the noise of a good gauge
_UNCERTAIN = 0.25  # a mode's standard error, over the curve: at two, half of it is in doubt


def checked_support(support: Any) -> np.ndarray:
    ends = concrete(support, "support")
    if ends.shape != (2,) or not np.isfinite(ends).all() or not ends[0] < ends[1]:
        raise ValueError(f"support must be two finite numbers (a, b) with a < b: got {support!r}.")
    return ends


@dataclasses.dataclass(frozen=True)
class FreeForm(abc.ABC):
    """A curve to be fitted. A subclass gives its physics."""

    family: Patches
    samples: Observations
    length: float  # of the features that matter: the free wave, or a few depths

    name: ClassVar[str]
    least_noise: ClassVar[float]  # what the basis and the search's mesh get wrong

    @abc.abstractmethod
    def guess(self, modes: Modes, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients to start from, and those to plan a mesh for."""

    @abc.abstractmethod
    def transmission(self, wavenumber: float) -> float:
        """About how far a ripple of unit size moves the surface beneath it."""

    def windows(self, point: Trial) -> list[int]:
        """The counts of the upstream samples that are matched in turn."""
        return [len(self.samples.x)]

    @property
    def pin(self) -> Pin:
        return Pin()

    def sensitivity(self, point: Trial) -> np.ndarray:
        """The Jacobian of all that is known."""
        return np.vstack([point.jacobian, self.pin.gradient(point)])

    @property
    def support(self) -> np.ndarray:
        return self.family.patch.support

    def require_width(self, least: float, most: float, unit: float, units: str) -> None:
        if not least <= (width := np.ptp(self.support) / unit) <= most:
            raise ValueError(
                f"support must be from {least:g} to {most:g} {units} wide, but is {width:.4g}."
            )

    def weakest(self, point: Trial, count: int | None = None) -> float:
        """The least effect on the samples of so many smooth changes; 0 if that is slight."""
        width, samples = np.ptp(self.support), len(self.samples.x)
        count = count or max(TESTED_MODES, int(_TESTED_PER_WAVE * width / self.length))
        count = min(count, len(point.values))
        singular = np.linalg.svd(
            np.nan_to_num(self.sensitivity(point)[:, :count]), compute_uv=False
        )
        beneath = self.transmission(np.pi * count / width)
        seen = samples >= count and singular[-1] > _UNSEEN * beneath * np.sqrt(samples)
        return singular[-1] if seen else 0.0

    def doubt(self, point: Trial) -> str | None:
        """What to say if a smooth change of the curve would pass unnoticed at the samples."""
        weakest = self.weakest(point)
        if not weakest:
            return (
                f"The samples do not determine the {self.name}, so this answer is one of many: the "
                "smoothest. Waves downstream fix only two numbers, their height and phase. Add "
                "samples all across the support."
            )
        noise = rms(point.heights - self.samples.y)
        if noise > _UNCERTAIN * weakest * np.linalg.norm(point.values):
            return f"At this misfit the {self.name} is not determined: this answer is one of many."
        return None


def fitted(
    curve: FreeForm,
    smoothing: float | None,
    optimizer: Any,
    mesh: Mesh | None,
    tol: float,
    solver: NewtonKrylov | None,
) -> tuple[Settled, str | None]:
    """The best curve, and what to say if it is not the only one."""
    tol, samples = as_positive(tol, "tol"), curve.samples
    if smoothing is not None:
        value = concrete(smoothing, "smoothing")
        if value.ndim or not 0 <= value < np.inf:
            raise ValueError(f"smoothing must be None or a finite number ≥ 0, but got {smoothing}.")
        smoothing = float(value)
    check_optimizer(optimizer)
    require_fixed((mesh, curve.family), "The mesh or the bed of a fit")
    _, mesh, solver = check_arguments(curve.family.flat, mesh, solver)
    with fitting_bar() as bar:
        task = _CurveTask(curve, smoothing, Minimiser(optimizer, bar))
        search = Search(task.start(mesh, solver), False)
        for count in curve.windows(search.point):
            search = task.descend(search.point, samples.y[:count])
        while (richer := task.with_more_modes(search.point)) is not None:
            found = task.descend(richer, samples.y)
            before, after = (rms(s.point.heights - samples.y) for s in (search, found))
            if after > _WORTH_MORE_MODES * before:
                break
            search = found
        settled = settle(search, samples, lambda point: point.problem, task.descend, tol)
        return settled, curve.doubt(settled.search.point)


@dataclasses.dataclass(frozen=True)
class _CurveTask:
    curve: FreeForm
    smoothing: float | None
    minimise: Minimiser

    def _modes(self, count: int) -> Modes:
        return Modes.on(self.curve.family.patch, count)

    def _held(self, mesh: Mesh) -> int:
        return int(np.ptp(self.curve.support) / (_NODES_PER_MODE * coarsest(mesh)))

    def start(self, mesh: Mesh | None, solver: NewtonKrylov) -> Trial:
        """The flow under the guess, or under as much of it as has one."""
        curve, x, (a, b), chosen = (
            self.curve,
            self.curve.samples.x,
            self.curve.support,
            mesh is None,
        )
        fewest = int(np.clip(_MODES_PER_WAVE * (b - a) / curve.length, _FEWEST_MODES, MOST_MODES))
        guess, planned = curve.guess(self._modes(fewest), self.smoothing or 0.0)
        problem = curve.family(planned)
        if mesh is None:
            span = np.array([min(x[0], a - curve.length / 2), max(x[-1], b + curve.length)])
            span = flow_of(prepared(problem)).theory().potential(span)
            spacing = min(planned_spacing(problem), (b - a) / (_NODES_PER_MODE * fewest))
            mesh = mesh_holding(problem, tuple(span), solver, spacing)
        else:
            mesh = given_mesh(problem, mesh, (min(x[0], a), max(x[-1], b)), solver)
            if self._held(mesh) < TESTED_MODES:
                raise ValueError(
                    f"The mesh is too coarse for the support: its spacing is {coarsest(mesh):.3g}, "
                    f"and must be below {(b - a) / (_NODES_PER_MODE * TESTED_MODES):.3g}."
                )
        modes = self._modes(min(max(fewest, _USUAL_MODES), self._held(mesh)))
        model = Model(curve.family, modes.coefficients, x, mesh, solver, chosen)
        for factor in _WEAKER:
            if (point := model.solved(factor * modes.nearest(guess))) is not None:
                if not point.holds_samples:
                    raise off_the_mesh(tuple(point.surface[0][[0, -1]]), tuple(x[[0, -1]]))
                return point
        raise ConvergenceError(
            f"The fit cannot start: no flow was found on its mesh, even with a slight {curve.name}."
        )

    def descend(self, point: Trial, target: np.ndarray) -> Search:
        """Match the first samples to `target`, choosing the smoothing afresh as the misfit falls.

        The smoothing is chosen on the linearised problem, whose own error looks like noise to it.
        """
        count, curve, roughness = len(target), self.curve, self._modes(len(point.values)).roughness
        whole = count == len(curve.samples.x) and curve.weakest(point)
        least = curve.samples.size * (curve.least_noise if whole else _LOOSE_NOISE)
        search, before = Search(point, False), np.inf
        for _ in range(_MOST_ROUNDS):
            point = search.point
            jacobian, misses = point.jacobian[:count], point.heights[:count] - target
            if not np.isfinite(jacobian).all():
                break
            jacobian = np.vstack([jacobian, curve.pin.gradient(point)])
            data = jacobian @ point.values - np.append(misses, curve.pin.miss(point))
            ridge = Ridge(jacobian, data, roughness)
            noise = max(least, _NONLINEAR_NOISE * rms(misses))
            smoothing = max(ridge.likeliest(noise)[0], self.smoothing or 0.0)
            if before / _SAME_SMOOTHING <= smoothing <= _SAME_SMOOTHING * before:
                break
            weights, before = np.sqrt(count * smoothing) * roughness, smoothing
            objective = Objective(target, weights, noise, _ROUGH_SLACK * count, pin=curve.pin)
            search = self.minimise(objective, point)
            if not search.finished:
                return search
        if before == np.inf:
            return search
        weights = np.sqrt(count * (before if self.smoothing is None else self.smoothing))
        objective = Objective(target, weights * roughness, least, _FINAL_SLACK, pin=curve.pin)
        return self.minimise(objective, search.point)

    def with_more_modes(self, point: Trial) -> Trial | None:
        """The same curve among twice the modes, if it leans on the last of those it has."""
        model, count = point.model, len(point.values)
        detail = model.directions[:, -count // 4 :] @ point.values[-count // 4 :]
        if abs(detail).max() <= _UNRESOLVED * abs(model.directions @ point.values).max():
            return None
        if self.curve.samples.poorly_matched(point.heights):
            return None
        more, mesh = min(2 * count, MOST_MODES), model.mesh
        if model.chosen and self._held(mesh) < min(_FEWEST_MORE * count, more):
            mesh = mesh.refined()
        more = min(more, self._held(mesh))
        if more <= count:
            return None
        modes = self._modes(more)
        richer = dataclasses.replace(model, directions=modes.coefficients, mesh=mesh)
        return richer.at(modes.nearest(model.directions @ point.values), point)
