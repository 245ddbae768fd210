"""Minimising with an optax optimiser. Each loss is a solved flow, and each gradient its adjoint."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._internal.tracing import eagerly
from .model import Trial
from .objective import RANK_CUTOFF, LocalModel, Objective, Search, Show

_MOST_UPDATES = 2000  # of one search: optax.sgd(1e-2) gains a digit in 230, and may need eight
_FIRST_SLOPE = 0.1  # so that Adam at a rate of 1e-2 has some ten steps to go, and not hundreds
_REACH = 0.5  # of a value's size: the most that a step down the first slope moves it, short of 0
_PATIENCE = 20  # updates: twice the memory of the usual momentum of 0.9, which overshoots
_PROGRESS = 0.01  # of what is left to gain, in that many; slower, all the updates gain no digit
_DIVERGED = 100.0  # times the first loss: ten times as far off, which is more than an overshoot
_MOST_HALVINGS = 10  # in a run, of updates with no flow: enough for one 1000 times too long


def follow_gradients(optimizer: Any, objective: Objective, point: Trial, show: Show) -> Search:
    """Run the optimiser. If it stops short but has gained, scale anew and run it again."""
    start, updates, gaining = point, iter(range(_MOST_UPDATES)), True
    while (local := objective.near(point)) is not None:
        if local.possible <= local.enough or not gaining:
            moved = point is not start
            return Search(point, local.possible <= local.enough or (local.nearly and moved))
        loss = _Loss(objective, point, local, show)
        _run(optimizer, loss, local.enough / local.possible, updates)
        gain = objective.cost(point) - objective.cost(loss.best)
        point, gaining = loss.best, gain > _PROGRESS * local.possible
    return Search(point, False)


class _Evaluation(NamedTuple):
    point: Trial | None
    value: float  # infinite if there is no flow, or no gradient
    gradient: np.ndarray


class _Loss:
    """The cost, over a constant, in variables z that are 0 at the start and have unit curvature.

    The scaling is fixed. It makes a learning rate mean the same in every fit.
    """

    def __init__(self, objective: Objective, start: Trial, local: LocalModel, show: Show) -> None:
        # A direction that the samples hardly see is not stretched without limit.
        least = 0.0 if objective.scale is None else np.sqrt(local.possible) / _REACH
        stiffness = np.hypot(local.singular, max(least, RANK_CUTOFF * local.singular[0]))
        whitening = local.sizes[:, None] * local.axes.T / stiffness
        unit = np.sqrt(local.possible) / _FIRST_SLOPE
        self._objective, self._show, self._origin = objective, show, start.values
        self._axes, self._divisor = unit * whitening, 2 * unit**2
        self.best = self._latest = start
        self._trials = {np.zeros(len(start.values)).tobytes(): self._trial(start)}

    def _trial(self, point: Trial | None) -> _Evaluation:
        if point is None or not np.isfinite(gradient := self._objective.gradient(point)).all():
            return _Evaluation(None, np.inf, np.zeros(len(self._origin)))
        cost, self._latest = self._objective.cost(point), point
        self.best = min(self.best, point, key=self._objective.cost)
        return _Evaluation(point, cost / self._divisor, gradient @ self._axes / self._divisor)

    def at(self, z: np.ndarray) -> _Evaluation:
        if (key := z.tobytes()) not in self._trials:
            values = self._origin + self._axes @ z
            with jax.disable_jit(False), eagerly():
                point = self.best.model.at(values, self._latest)
                self._trials[key] = self._trial(point)
            self._show(self.best)
        return self._trials[key]

    def move_to(self, z: np.ndarray) -> _Evaluation:
        """The same, forgetting the other trials, which hold whole flows."""
        trial = self.at(z)
        self._trials = {z.tobytes(): trial}
        return trial

    def function(self) -> Callable[[Array], Array]:
        """For a line search, which may differentiate it, but must give it known numbers."""

        @jax.custom_jvp
        def value(z: Array) -> Array:
            return jnp.asarray(self.at(np.asarray(z, float)).value, float)

        value.defjvps(lambda dz, _, z: jnp.vdot(self.at(np.asarray(z, float)).gradient, dz))
        return value


def _run(optimizer: Any, loss: _Loss, share: float, updates: Iterator[int]) -> None:
    """Update until the squared gradient is down to `share` of the first, or the loss stalls."""
    import optax

    optimizer, value_fn = optax.with_extra_args_support(optimizer), loss.function()
    z = np.zeros(len(loss.best.values))
    state = optimizer.init(jnp.asarray(z))
    first = trial = loss.at(z)
    enough, goal, waited = share * np.sum(trial.gradient**2), np.inf, 0
    halvings = 0
    for _ in updates:
        slope = np.sum(trial.gradient**2)
        if trial.value < goal:  # at unit curvature, half of `slope` is left to gain
            goal, waited = trial.value - _PROGRESS * slope / 2, 0
        if not trial.value < _DIVERGED * first.value or waited == _PATIENCE:
            return
        if trial.point is loss.best and slope <= enough:
            return
        params, value, grad = map(jnp.asarray, (z, np.float64(trial.value), trial.gradient))
        with jax.disable_jit():  # so that a line search loops in Python, where flows are solved
            update, state = optimizer.update(
                grad, state, params, value=value, grad=grad, value_fn=value_fn
            )
        step = np.asarray(update)
        while loss.at(z + step).point is None:
            if halvings == _MOST_HALVINGS:
                return
            step, halvings = step / 2, halvings + 1
        z, trial, waited = z + step, loss.move_to(z + step), waited + 1
