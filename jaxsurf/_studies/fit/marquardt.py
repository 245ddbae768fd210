"""Levenberg–Marquardt: optimistix proposes each step and judges it by the flow that it leads to.

Its own `step` traces the residual and linearises every trial. A trial here is an eager solve that
may fail, so this loop drives the two halves of the method, its descent and its trust region.
"""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import lineax as lx
import numpy as np
import optimistix as optx
from jaxtyping import Array

from .model import Trial
from .objective import Objective, Search, Show

_MOST_TRIALS = 80  # several times what a search that ends well takes
_MOST_SHRINKS = 80  # each quarters the region, so these span all that float64 can tell apart
_PATIENCE = 6  # trials; each that fails halves the step, so the last is 1/64 of the first
_PROGRESS = 0.01  # of the cost in that many trials, below which the trials left cannot halve it
_FIRST_DAMPING = 1e-6  # of the greatest curvature: the guess is good, so start near Gauss–Newton
_GOOD_STEP = 0.7  # of the promised gain; optimistix's 0.99 is seldom met by a nonlinear wave
_GROWTH = 10.0  # of the region after a good step, because a trial is cheap beside a Jacobian


def levenberg_marquardt(objective: Objective, point: Trial, show: Show) -> Search:
    local = objective.near(point)
    if local is None:
        return Search(point, False)
    region = optx.ClassicalTrustRegion(high_cutoff=_GOOD_STEP, high_constant=_GROWTH)
    state = region.init(point.values, _linearised(local.matrix, local.residual))
    unit = local.singular[0] * np.sqrt(_FIRST_DAMPING)  # a new region has a damping of 1
    costs, longest, blocked = [objective.cost(point)], np.inf, False
    for _ in range(_MOST_TRIALS):
        if local.possible <= local.enough:
            return Search(point, True)
        # Slow progress is the end if trials are failing, or if there is next to nothing to gain.
        slow = len(costs) > _PATIENCE and costs[-1] > (1 - _PROGRESS) * costs[-1 - _PATIENCE]
        if slow and (blocked or local.nearly):
            break
        matrix, residual = local.matrix / unit, local.residual / unit
        for _ in range(_MOST_SHRINKS):
            step = np.asarray(_propose(matrix, residual, state.step_size))
            if np.linalg.norm(step) <= longest:
                break
            state = _judge(region, state, matrix, residual, step, np.array(np.inf))[1]
        else:
            break
        trial = point.model.at(point.values + local.sizes * step, point)
        promised = matrix @ step + residual
        gain = costs[-1] - unit**2 * np.sum(promised**2)
        if trial is not None and costs[-1] - objective.cost(trial) < _GOOD_STEP * gain:
            # In a curved valley, a step against what the linear model missed leads back down.
            missed = objective.residual(trial) @ local.basis / unit - promised
            bend = np.asarray(_propose(matrix, missed, state.step_size))
            if np.linalg.norm(bend) < np.linalg.norm(step):
                bent = point.model.at(trial.values + local.sizes * bend, trial)
                trial = min(trial, bent, key=objective.cost)
        cost, there = objective.cost(trial), None
        if trial is not None and cost < costs[-1] and (there := objective.near(trial)) is None:
            trial, cost = None, np.inf
        accepted, state = _judge(region, state, matrix, residual, step, np.array(cost / unit**2))
        blocked |= trial is None
        if accepted and trial is not None and there is not None:
            point, local, longest = trial, there, np.inf
        else:  # a region that is far larger than the step would propose it again
            longest = np.linalg.norm(step) / 2
        costs.append(objective.cost(point))
        show(point)
    return Search(point, local.nearly)


def _linearised(matrix: Any, residual: Any) -> Any:
    return optx.FunctionInfo.ResidualJac(residual, lx.MatrixLinearOperator(matrix))


@eqx.filter_jit
def _propose(matrix: Any, residual: Any, size: Array) -> Array:
    """The step that minimises |matrix · step + residual|² + |step|² / size."""
    descent = optx.LevenbergMarquardt(rtol=0.0, atol=0.0).descent
    linear, origin = _linearised(matrix, residual), jnp.zeros(matrix.shape[1])
    return descent.step(size, descent.query(origin, linear, descent.init(origin, linear)))[0]


@eqx.filter_jit
def _judge(
    region: Any, state: Any, matrix: Any, residual: Any, step: Any, cost: Any
) -> tuple[Array, Any]:
    """Whether a step that led to this cost is accepted, and the trust region for the next."""
    before, after = _linearised(matrix, residual), optx.FunctionInfo.Eval(cost / 2)
    _, accepted, _, state = region.step(jnp.array(False), 0 * step, step, before, after, state)
    return accepted, state
