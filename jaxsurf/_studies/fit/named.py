"""Fitting a problem's named parameters."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from ..._internal.tracing import eager
from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_positive, require_fixed
from ..._problems.base import AbstractProblem
from ..._solve.solve import check_arguments
from ..._solve.status import ConvergenceError
from ..parameters import Parameters
from .meshes import given_mesh, mesh_holding, off_the_mesh, potentials
from .model import Model, Trial
from .objective import RANK_CUTOFF, Objective, Search
from .optimise import Minimiser, check_optimizer, fitting_bar
from .result import Fit, report, settle
from .samples import Observations, rms

_FIRST_WINDOW = 0.75  # wavelengths: too few for a wrong F to slip half a wave out of phase
_SAMPLES_PER_VALUE = 4  # the fewest in a window, so that noise does not decide its minimum
_ROUGH = (1e-2, 1.0)  # noise and slack for a window, which has only to find the right valley
_FINAL = (1e-6, 1e-4)  # for all the samples: the default tol, and 1% of a standard error
_WEAKER = (0.5, 0.25)  # of a guess with no flow, which is most often forced too hard
_OTHER_FROUDES = (0.88, 1.12)  # of the same: just past the 10% by which a guess may be off
_PATTERNED = 2e-3  # a pattern in the misfit that is more than a search's mesh would leave
_SCAN = np.linspace(-0.2, 0.2, 41)  # changes of log F; one slips ten waves by a fifth of a wave
_RESTARTS = 3  # the best match of the scan, and the valley on each side of it
_IN_NULL_SPACE = 1e-4  # a parameter's part in an unseen direction, well above round-off


@eager
def fit(
    problem: AbstractProblem,
    x: ArrayLike,
    y: ArrayLike,
    free: Sequence[str] = ("froude", "strength"),
    optimizer: Any = None,
    *,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> Fit:
    """Find the values of the parameters `free` whose surface best matches the samples y(x).

    `problem` holds the starting guess and the fixed parameters. A nested parameter is named with
    dots, as in "shape.width". `optimizer` is an optax optimiser, or None for Levenberg–Marquardt.

    The standard errors assume independent noise of one size, which is estimated from the misfit.
    A poor fit, or one that is not the only one, says so in the `Fit` and by a RuntimeWarning.

    x and y are in the problem's own lengths.

    Examples:
        >>> x = np.linspace(-6, 14, 200)
        >>> y = js.solve(js.Pressure(froude=0.7, strength=0.05)).elevation(x)
        >>> found = js.fit(js.Pressure(froude=0.72, strength=0.04), x, y, ["froude", "strength"])
        >>> print(f"{found.problem.froude:.4f} {found.problem.strength:.4f}")
        0.7000 0.0500
    """
    problem, mesh, solver = check_arguments(problem, mesh, solver)
    tol = as_positive(tol, "tol")
    require_fixed(mesh, "The mesh of a study")
    check_optimizer(optimizer)
    names: list[Any] = [free] if isinstance(free, str) or not np.iterable(free) else list(free)
    if not names:
        raise ValueError('free must name at least one parameter, as in free=["froude"].')
    samples = Observations.checked(x, y, len(names) + 1)
    parameters = Parameters(problem, names)
    prepared, span, chosen = parameters.family.prepared, samples.x[[0, -1]], mesh is None
    if mesh is None:
        mesh = mesh_holding(prepared, tuple(span), solver)
    else:
        mesh = given_mesh(prepared, mesh, tuple(span), solver)
    model = Model(parameters.family, np.eye(len(names)), samples.x, mesh, solver, chosen)

    with fitting_bar() as bar:
        task = _Task(parameters, samples, Minimiser(optimizer, bar))
        search = task.from_upstream(task.start(model))
        if "froude" in names and samples.pattern(search.point.heights) > _PATTERNED:
            search = task.best_of_scan(search)
        settled = settle(
            search, samples, lambda point: parameters.problem(point.values), task.descend, tol
        )
        errors, doubt = task.errors(settled.search.point, rms(settled.checked.heights - samples.y))
    return report(settled, samples, errors, doubt)


@dataclasses.dataclass(frozen=True)
class _Task:
    parameters: Parameters
    samples: Observations
    minimise: Minimiser

    @property
    def _scale(self) -> np.ndarray:
        return np.where(self.parameters.values == 0, 1.0, abs(self.parameters.values))

    @property
    def _is_froude(self) -> np.ndarray:
        return np.array([name == "froude" for name in self.parameters.names])

    def start(self, model: Model) -> Trial:
        """The flow at the guess or near it, on a mesh that holds the samples."""
        solved = (model.solved(values) for values in self._guesses())
        point = next((point for point in solved if point is not None), None)
        if point is None:
            raise ConvergenceError(
                "The fit cannot start: no steady flow was found at the given parameters, or near "
                "them. solve(problem, mesh) says why. Start from a weaker forcing."
            )
        if not point.holds_samples and model.chosen:  # in a channel, x can be far from φ
            point = self.on_own_mesh(point) or point
        if not point.holds_samples:
            raise off_the_mesh(tuple(point.surface[0][[0, -1]]), tuple(model.x[[0, -1]]))
        return point

    def _guesses(self) -> Iterator[np.ndarray]:
        values, froude = self.parameters.values, self._is_froude
        yield values
        for factor in _WEAKER if not froude.all() else ():
            yield np.where(froude, values, factor * values)
        for factor in _OTHER_FROUDES if froude.any() else ():
            yield np.where(froude, factor * values, values)

    def on_own_mesh(self, point: Trial) -> Trial | None:
        """The same flow on a mesh that is made for it, unless it is on that already."""
        old = point.model
        span = potentials(point.phi, point.surface[0], tuple(old.x[[0, -1]]))
        try:
            mesh = mesh_holding(point.problem, span, old.solver)
        except ValueError:
            return None
        if (mesh.n, mesh.start, mesh.stop) == (old.mesh.n, old.mesh.start, old.mesh.stop):
            return None
        return dataclasses.replace(old, mesh=mesh).at(point.values, point)

    def descend(self, point: Trial, target: np.ndarray) -> Search:
        """Match the first samples to `target`: roughly, unless that is all of them."""
        noise, slack = _FINAL if len(target) == len(self.samples.y) else _ROUGH
        objective = Objective(target, 0 * point.values, noise * self.samples.size, slack)
        return self.minimise(objective._replace(scale=self._scale), point)

    def from_upstream(self, point: Trial) -> Search:
        # Every flow sets its waves off from where its surface first leaves the upstream level.
        x, y = point.surface
        rise = abs(y - y[0])
        origin = x[np.argmax(rise >= rise.max() / 2)]
        search, fewest = Search(point, False), _SAMPLES_PER_VALUE * len(point.values)
        for count in self.samples.windows(origin, _FIRST_WINDOW * point.wavelength, fewest):
            search = self.descend(search.point, self.samples.y[:count])
        return search

    def best_of_scan(self, search: Search) -> Search:
        """Start again from the Froude numbers near the guess whose waves are most in phase."""
        model, y, near = search.point.model, self.samples.y, search.point
        guess = np.where(self.parameters.values == 0, near.values, self.parameters.values)
        trials = [guess * np.exp(step * self._is_froude) for step in _SCAN]
        match = np.full(len(trials) + 2, -np.inf)
        for i, values in enumerate(trials, 1):
            if (point := model.at(values, near)) is not None:
                near, match[i] = point, point.heights @ y / (rms(point.heights) or 1.0)
            self.minimise.bar.update()
        peaks = np.flatnonzero((match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:]))
        for i in peaks[np.argsort(-match[1:-1][peaks])][:_RESTARTS]:
            if (point := model.at(trials[i], near)) is not None:
                found = self.descend(point, y)
                search = min(search, found, key=lambda s: rms(s.point.heights - y))
            if self.samples.pattern(search.point.heights) <= _PATTERNED:
                break
        return search

    def errors(self, point: Trial, misfit: float) -> tuple[dict[str, float], str | None]:
        """The standard errors, and what to say if the samples leave a parameter open."""
        names, count = self.parameters.names, len(self.samples.x)
        scale = np.maximum(self._scale, abs(point.values))
        _, singular, right = np.linalg.svd(np.nan_to_num(point.jacobian) * scale, False)
        seen = singular > RANK_CUTOFF * max(singular[0], self.samples.size * np.sqrt(count))
        noise = misfit * np.sqrt(count / (count - len(names)))
        errors = noise * scale * np.linalg.norm(right[seen] / singular[seen, None], axis=0)
        errors[np.linalg.norm(right[~seen], axis=0) > _IN_NULL_SPACE] = np.inf
        loose = [name for name, open_ in zip(names, ~(errors < scale), strict=True) if open_]
        doubt = (
            f"The samples do not determine {' and '.join(loose)}, so this answer is one of many. "
            "Free fewer parameters, or add samples where they act."
        )
        return dict(zip(names, map(float, errors), strict=True)), doubt if loose else None
