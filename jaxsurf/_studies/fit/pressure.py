"""Fitting the pressure that makes a sampled surface."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import ArrayLike
from tqdm import tqdm

from ..._discrete.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_positive
from ..._problems.deep import linear_wavelength
from ..._solve.solve import check_arguments
from ..._solve.status import ConvergenceError
from .basis import MOST_MODES, Modes, Patches, Ridge, linear_response
from .meshes import given_mesh, mesh_holding, off_the_mesh
from .model import Model, Point
from .optimise import Objective, Search, check_optimizer, fitting_bar, minimise
from .result import Fit, report, settle
from .samples import Samples, concrete, rms

_FEWEST_SAMPLES = 3
_FEWEST_MODES, _USUAL_MODES, _MODES_PER_WAVE = 24, 48, 6
_NODES_PER_MODE = 2.2
_TESTED_MODES = 12  # the samples must determine at least this many
_WIDEST, _NARROWEST = 32.0, 0.01  # supports, in wavelengths
_MOST_LINEAR_SAMPLES = 2000
_LINEAR_NOISE = 0.1  # what linear theory gets wrong, over the size of the samples
_LEAST_NOISE = 1e-4  # the same, for the basis and the mesh
_LOOSE_NOISE = 2e-3  # the same, if the pressure is not determined and its faint traces mislead
_STEEPEST_START, _STEEPEST_WAVE = 0.06, 0.15
_MOST_ROUNDS = 8
_UNRESOLVED = 5e-3  # the share of the peak in the last quarter of the modes
_UNSEEN = 0.01  # a mode's effect at the samples, over its effect on the surface beneath it
_UNCERTAIN = 0.25  # a mode's standard error, over the root-mean-square pressure


def fit_pressure(
    x: ArrayLike,
    y: ArrayLike,
    *,
    froude: float,
    support: tuple[float, float],
    smoothing: float | None = None,
    optimizer: Any = None,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> Fit:
    """Find a smooth pressure p(x) on deep water whose surface matches the samples y(x).

    p is 0 outside `support`, and minimises

        mean (elevation(x) − y)² + smoothing · mean (d³p/dx³)²

    where the second mean is over the support. With no `smoothing`, the one of greatest marginal
    likelihood is taken. Linear theory gives the starting guess. `optimizer` is an optax
    optimiser, or None for Levenberg–Marquardt.

    A poor fit, or one that is not the only one, says so in the `Fit` and by a RuntimeWarning.
    """
    samples, froude = Samples.checked(x, y, _FEWEST_SAMPLES), as_positive(froude, "froude")
    ends, tol = _checked_support(support, froude), as_positive(tol, "tol")
    if smoothing is not None:
        value = concrete(smoothing, "smoothing")
        if value.ndim or not 0 <= value < np.inf:
            raise ValueError(f"smoothing must be None or a finite number ≥ 0, but got {smoothing}.")
        smoothing = float(value)
    check_optimizer(optimizer)
    family = Patches.on(ends, froude)
    solver = check_arguments(family.flat, mesh, solver)
    span = (min(samples.x[0], ends[0]), max(samples.x[-1], ends[1]))
    if mesh is not None:
        mesh = given_mesh(family.flat, mesh, span, solver)
        if _modes_held(ends, mesh) < _TESTED_MODES:
            raise ValueError(
                f"The mesh is too coarse for the support: its spacing is {mesh._spacing:.3g}, and "
                f"must be below {np.ptp(ends) / (_NODES_PER_MODE * _TESTED_MODES):.3g}."
            )

    with fitting_bar() as bar:
        task = _Task(samples, froude, ends, smoothing, optimizer, bar)
        search = Search(task.start(family, mesh, solver), False)
        for count in task.windows[:-1]:
            search = task.descend(search.point, samples.y[:count])
        search = task.descend(search.point, samples.y)
        while (richer := task.with_more_modes(search.point)) is not None:
            before, search = search, task.descend(richer, samples.y)
            if rms(search.point.heights - samples.y) > 0.7 * rms(before.point.heights - samples.y):
                search = before
                break
        settled = settle(search, samples, lambda point: point.problem, task.descend, tol)
        doubt = task.doubt(settled.search.point)
    return report(settled, samples, {}, doubt)


def _checked_support(support: Any, froude: float) -> np.ndarray:
    ends = concrete(support, "support")
    if ends.shape != (2,) or not np.isfinite(ends).all() or not ends[0] < ends[1]:
        raise ValueError(f"support must be two finite numbers (a, b) with a < b: got {support!r}.")
    wavelength = 2 * np.pi * froude * froude
    if not _NARROWEST * wavelength <= np.ptp(ends) <= _WIDEST * wavelength:
        raise ValueError(
            f"support must be from {_NARROWEST:g} to {_WIDEST:g} wavelengths wide, but is "
            f"{np.ptp(ends):.4g} wide, and at froude={froude:g} a wavelength is {wavelength:.4g}."
        )
    return ends


def _modes_held(support: np.ndarray, mesh: Mesh) -> int:
    return int(np.ptp(support) / (_NODES_PER_MODE * float(mesh._spacing)))


@dataclasses.dataclass(frozen=True)
class _Task:
    samples: Samples
    froude: float
    support: np.ndarray
    smoothing: float | None
    optimizer: Any
    bar: tqdm

    @property
    def _wavelength(self) -> float:
        return linear_wavelength(self.froude)  # type: ignore

    @property
    def _waves(self) -> float:
        return np.ptp(self.support) / self._wavelength

    @property
    def windows(self) -> list[int]:
        return self.samples.windows(self.support[1], 1.5 * self._wavelength, _TESTED_MODES)

    def start(self, family: Patches, mesh: Mesh | None, solver: NewtonKrylov) -> Point:
        """The flow under the pressure of linear theory, or under as much of it as has one."""
        fewest = int(np.clip(_MODES_PER_WAVE * self._waves, _FEWEST_MODES, MOST_MODES))
        modes, chosen = Modes.on(self.support, fewest), mesh is None
        guess = modes.coefficients @ self._linear_guess(modes)
        steepness = self._steepness(guess)
        share = _STEEPEST_START / max(steepness, _STEEPEST_START)
        if mesh is None:
            # Samples that no wave can match are not worth the mesh that a steep one needs.
            planned = guess if steepness < _STEEPEST_WAVE else share * guess / 2
            mesh = self._mesh(family(planned), fewest, solver)
        count = min(max(fewest, _USUAL_MODES), _modes_held(self.support, mesh))
        modes = Modes.on(self.support, count)
        model = Model(family, modes.coefficients, self.samples.x, mesh, solver, chosen)
        for factor in (share, share / 3, share / 30, 0.0):
            if (point := model.solved(factor * modes.nearest(guess))) is not None:
                if not point.holds_samples:
                    raise off_the_mesh(tuple(point.surface[0][[0, -1]]), tuple(model.x[[0, -1]]))
                return point
        raise ConvergenceError("The fit cannot start: the mesh does not resolve even faint waves.")

    def _linear_guess(self, modes: Modes) -> np.ndarray:
        count = self.windows[0]
        x, y = (values[: count : count // _MOST_LINEAR_SAMPLES + 1] for values in self.samples)
        response = linear_response(x, self.support, self.froude) @ modes.coefficients
        ridge = Ridge(response, y, modes.roughness)
        likeliest = ridge.likeliest_smoothing(_LINEAR_NOISE * self.samples.size)
        return ridge.solve(max(likeliest, self.smoothing or 0.0))

    def _steepness(self, coefficients: np.ndarray) -> float:
        """By linear theory, over the support and the wave after it."""
        x = np.linspace(self.support[0], self.support[1] + self._wavelength, 200)
        height = np.ptp(linear_response(x, self.support, self.froude) @ coefficients)
        return float(height) / self._wavelength

    def _mesh(self, problem: Any, modes: int, solver: NewtonKrylov) -> Mesh:
        x, (a, b) = self.samples.x, self.support
        span = (min(x[0], a - self._wavelength / 2), max(x[-1], b + self._wavelength))
        spacing = min(problem._plan().spacing, 0.999 * (b - a) / (_NODES_PER_MODE * modes))
        return mesh_holding(problem, span, solver, spacing)

    def descend(self, point: Point, target: np.ndarray) -> Search:
        """Match the first samples to `target`, choosing the smoothing afresh as the misfit falls.

        The smoothing is chosen on the linearised problem, whose own error looks like noise to it.
        """
        count, size = len(target), self.samples.size
        last = count == len(self.samples.y)
        roughness = Modes.on(self.support, len(point.values)).roughness
        least = size * (_LEAST_NOISE if self._weakest(point) else _LOOSE_NOISE)
        search, before = Search(point, False), np.inf
        for _ in range(_MOST_ROUNDS if last else 1):
            point = search.point
            jacobian, misses = point.jacobian[:count], point.heights[:count] - target
            if not np.isfinite(jacobian).all():
                break
            ridge = Ridge(jacobian, jacobian @ point.values - misses, roughness)
            noise = max(least, 0.05 * rms(misses))
            smoothing = max(ridge.likeliest_smoothing(noise), self.smoothing or 0.0)
            if before / 2 <= smoothing <= 2 * before:
                break
            objective = Objective(target, np.sqrt(count * smoothing) * roughness, noise, count / 2)
            search, before = minimise(objective, point, None, self.optimizer, self.bar), smoothing
            if not search.finished:
                return search
        if not last or before == np.inf:
            return search
        weights = np.sqrt(count * (before if self.smoothing is None else self.smoothing))
        objective = Objective(target, weights * roughness, least, 0.3)
        return minimise(objective, search.point, None, self.optimizer, self.bar)

    def with_more_modes(self, point: Point) -> Point | None:
        """The same pressure among twice the modes, if it leans on the last of those it has."""
        model, count = point.model, len(point.values)
        detail = model.directions[:, -count // 4 :] @ point.values[-count // 4 :]
        if abs(detail).max() <= _UNRESOLVED * abs(model.directions @ point.values).max():
            return None
        if self.samples.poorly_matched(point.heights):
            return None
        more, mesh = min(2 * count, MOST_MODES), model.mesh
        if model.chosen and _modes_held(self.support, mesh) < min(1.4 * count, more):
            mesh = mesh._refined()
        more = min(more, _modes_held(self.support, mesh))
        if more <= count:
            return None
        modes = Modes.on(self.support, more)
        richer = dataclasses.replace(model, directions=modes.coefficients, mesh=mesh)
        return richer.at(modes.nearest(model.directions @ point.values), point)

    def _weakest(self, point: Point) -> float:
        """The least effect on the samples of a smooth change of pressure; 0 if that is slight."""
        count = min(max(_TESTED_MODES, int(3 * self._waves)), len(point.values))
        samples = len(self.samples.x)
        singular = np.linalg.svd(np.nan_to_num(point.jacobian[:, :count]), compute_uv=False)
        # By linear theory a pressure of wavenumber k moves the surface by 1 / (k − 1/F²) of itself.
        beneath = 1 / (np.pi * count / np.ptp(self.support) + self.froude**-2)
        seen = samples >= count and singular[-1] > _UNSEEN * beneath * np.sqrt(samples)
        return singular[-1] if seen else 0.0

    def doubt(self, point: Point) -> str | None:
        """What to say if a smooth change of the pressure would pass unnoticed at the samples."""
        weakest = self._weakest(point)
        if not weakest:
            return (
                "The samples do not determine the pressure, so this answer is one of many: the "
                "smoothest. Waves downstream fix only two numbers, their height and phase. Add "
                f"samples across the support, from x = {self.support[0]:g} to {self.support[1]:g}."
            )
        noise = rms(point.heights - self.samples.y)
        if noise > _UNCERTAIN * weakest * np.linalg.norm(point.values):
            return "At this misfit the pressure is not determined, so this answer is one of many."
        return None
