"""Nonlinear least squares, stepped from Python so that a trial can fail and Ctrl-C can stop it."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import lineax as lx
import numpy as np
import optimistix as optx
from jax import lax
from jaxtyping import Array
from tqdm import tqdm

from ..._solve.progress import progress_bar
from .model import Point
from .samples import rms

RANK_CUTOFF = 1e-7  # singular values below this share of the largest are noise of the Jacobian
_MOST_TRIALS = 80
_MOST_SHRINKS = 80
_PATIENCE = 6  # trials, over which the cost must fall by the share below
_PROGRESS = 0.01
_NEARLY = 1e-3  # a search that stalls within this share of the least cost has found it
_FIRST_DAMPING = 1e-6  # over the largest eigenvalue of JᵀJ
_OPTAX_STEPS = 2000


class Objective(NamedTuple):
    """|heights − target|² over the first samples, plus |weights · values|²."""

    target: np.ndarray
    weights: np.ndarray
    noise: float  # the samples are taken to be no more exact than this
    slack: float  # stop when the cost can fall by less than this many variances of the noise

    def residual(self, point: Point) -> np.ndarray:
        misses = point.heights[: len(self.target)] - self.target
        return np.concatenate([misses, self.weights * point.values])

    def cost(self, point: Point | None) -> float:
        return np.inf if point is None else float(np.sum(self.residual(point) ** 2))

    def jacobian(self, point: Point) -> np.ndarray:
        return np.vstack([point.jacobian[: len(self.target)], np.diag(self.weights)])


class Search(NamedTuple):
    point: Point
    finished: bool  # whether it is a minimum


def check_optimizer(optimizer: Any) -> None:
    methods = (getattr(optimizer, name, None) for name in ("init", "update"))
    if not (optimizer is None or all(map(callable, methods))):
        raise ValueError(
            "optimizer must be None, for Levenberg–Marquardt, or an optax optimiser such as "
            f"optax.adam(1e-2), but got {optimizer!r}."
        )


def fitting_bar() -> tqdm:
    return progress_bar("Fitting", None, bar_format="{desc}: {n} trial flows{postfix} [{elapsed}]")


def minimise(
    objective: Objective, point: Point, scale: np.ndarray | None, optimizer: Any, bar: tqdm
) -> Search:
    """Descend from `point`. If there is a `scale`, no step moves a value by over half of it."""
    # Trial flows are cheap beside Jacobians, so the trust region grows quickly.
    region = optx.ClassicalTrustRegion(high_cutoff=0.7, high_constant=10.0)
    state, unit = region.init(None, None), None  # type: ignore
    costs, longest, samples = [objective.cost(point)], np.inf, len(objective.target)
    blocked = False
    if not np.isfinite(point.jacobian).all():
        return Search(point, False)
    for _ in range(_MOST_TRIALS):
        sizes = (
            np.ones(len(point.values)) if scale is None else np.maximum(scale, abs(point.values))
        )
        # The triangular factor holds all that a step needs, in a size that the samples do not set.
        both = np.column_stack([objective.jacobian(point) * sizes, objective.residual(point)])
        basis, factor = np.linalg.qr(both)
        matrix, residual = factor[:, :-1], factor[:, -1]
        left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
        possible = np.sum((residual @ left)[singular > RANK_CUTOFF * singular[0]] ** 2)
        if possible <= objective.slack * (costs[-1] / samples + objective.noise**2):
            return Search(point, True)
        # Slow progress is the end if trials are failing, or if there is next to nothing to gain.
        gained = 1 - costs[-1] / costs[-1 - _PATIENCE] if len(costs) > _PATIENCE else 1.0
        nearly = bool(possible < _NEARLY * (costs[-1] + samples * objective.noise**2))
        if gained < _PROGRESS * (1.0 if blocked or nearly else 1e-3):
            return Search(point, nearly)

        unit = unit or singular[0] * np.sqrt(_FIRST_DAMPING)
        matrix, residual = matrix / unit, residual / unit
        for _ in range(_MOST_SHRINKS):
            step = np.asarray(_damped_step(matrix, residual, state.step_size, optimizer))
            if np.linalg.norm(step) <= longest and (scale is None or abs(step).max() <= 0.5):
                break
            state = _judge(region, state, matrix, residual, step, np.array(np.inf))[1]
        else:
            break
        trial = point.model.at(point.values + sizes * step, point)
        promised = unit**2 * np.sum((matrix @ step + residual) ** 2)
        if trial is not None and objective.cost(trial) > (costs[-1] + 3 * promised) / 4:
            # In a curved valley, a step against what the linear model missed leads back down.
            missed = objective.residual(trial) @ basis / unit - (matrix @ step + residual)
            bend = np.asarray(_damped_step(matrix, missed, state.step_size, optimizer))
            if np.linalg.norm(bend) < np.linalg.norm(step):
                bent = point.model.at(trial.values + sizes * bend, trial)
                trial = min(trial, bent, key=objective.cost)
        cost = objective.cost(trial)
        if trial is not None and cost < costs[-1] and not np.isfinite(trial.jacobian).all():
            trial, cost = None, np.inf
        accepted, state = _judge(region, state, matrix, residual, step, np.array(cost / unit**2))
        blocked |= trial is None
        if trial is not None and accepted:
            point, longest = trial, 2 * np.linalg.norm(step) if blocked else np.inf
        else:
            longest = np.linalg.norm(step) / 2
        costs.append(objective.cost(point))
        bar.set_postfix_str(f"misfit {rms(objective.residual(point)[:samples]):.2e}", False)
        bar.update()
    return Search(point, False)


def _linearised(matrix: Array, residual: Array) -> Any:
    return optx.FunctionInfo.ResidualJac(residual, lx.MatrixLinearOperator(matrix))


@eqx.filter_jit
def _judge(
    region: Any, state: Any, matrix: Any, residual: Any, step: Any, cost: Any
) -> tuple[Array, Any]:
    """Whether a step that led to this cost is accepted, and the trust region for the next."""
    before, after = _linearised(matrix, residual), optx.FunctionInfo.Eval(cost / 2)
    _, accepted, _, state = region.step(jnp.array(False), 0 * step, step, before, after, state)
    return accepted, state


@eqx.filter_jit
def _damped_step(matrix: Any, residual: Any, size: Array, optimizer: Any) -> Array:
    """The step that minimises |matrix · step + residual|² + |step|² / size."""
    if optimizer is not None:
        return _optax_step(matrix, residual, size, optimizer)
    descent = optx.LevenbergMarquardt(rtol=0.0, atol=0.0).descent
    linear, origin = _linearised(matrix, residual), jnp.zeros(matrix.shape[1])
    return descent.step(size, descent.query(origin, linear, descent.init(origin, linear)))[0]


def _optax_step(matrix: Array, residual: Array, size: Array, optimizer: Any) -> Array:
    """The best point of an optax run on the linearised problem.

    The variables have unit curvature, and the loss can fall by ½. So a learning rate means the
    same for every fit, and a line search has a loss that it can trace.
    """
    import optax

    left, singular, right = jnp.linalg.svd(matrix, full_matrices=False)
    curvature = singular**2 + 1 / size
    gradient = singular * (residual @ left) / jnp.sqrt(curvature)
    length = jnp.linalg.norm(gradient)
    optimizer = optax.with_extra_args_support(optimizer)

    def loss(z: Array) -> Array:
        return jnp.sum((z + gradient / length) ** 2) / 2

    def advance(_: int, carry: tuple) -> tuple:
        z, state, best = carry
        value, grad = jax.value_and_grad(loss)(z)
        update, state = optimizer.update(grad, state, z, value=value, grad=grad, value_fn=loss)
        z = z + update
        return z, state, jnp.where(loss(z) < loss(best), z, best)

    start = jnp.zeros_like(gradient)
    best = lax.fori_loop(0, _OPTAX_STEPS, advance, (start, optimizer.init(start), start))[2]
    return (length * best / jnp.sqrt(curvature)) @ right
