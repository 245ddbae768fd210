"""One step of a lane: a flow solved and measured in one program, which can be batched.

A lane is a generator. It yields each step that it needs, and is sent the outcome.
"""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._mesh.grid import AbstractGrid
from ..._numerics.continuation import AbstractPath, Halt, Walk, aim, correct, judge
from ..._numerics.control import when
from ..._numerics.krylov import Vector
from ..._numerics.newton import NewtonKrylov
from ..._parts.flow import Flow
from ..._parts.system import Approach, System, pack, unpack
from ..._solve.measure import Measured, measure
from ..._solve.transfer import Seed, transfer
from ..parameters import Family

SEEDS = 3  # points, through which a guess is extrapolated; a fourth saves no step
_MOST_ATTEMPTS = 6  # after which a point would hold up the lanes beside it


class Step(NamedTuple):
    """Its shapes depend on its grid's alone."""

    values: np.ndarray  # of the parameters
    grid: AbstractGrid
    seeds: tuple[Seed, ...]
    weights: np.ndarray  # of the seeds in the guess; with none, the forcing is raised from rest
    origin: np.ndarray  # the values at the last seed, from which to continue if the guess fails
    least_step: Any
    rtol: Any
    idle: Any = False  # if it only fills a batch


class Outcome(NamedTuple):
    measured: Measured  # without the lines that only a picture needs
    steps_per_attempt: Any  # of Newton's method


T = TypeVar("T")
Steps = Generator[tuple[Flow, Step], Outcome, T]


def solved(
    flow: Flow,
    values: np.ndarray,
    grid: AbstractGrid,
    least_step: float,
    *,
    seeds: Sequence[Seed] = (),
    weights: Sequence[float] | np.ndarray = (),
    origin: np.ndarray | None = None,
    rtol: Any = 0.0,
) -> Steps[Outcome | None]:
    """The flow at these values, if it comes easily. `flow` need only be of the same kind."""
    form = jax.tree.structure(grid)

    def alike(seed: Seed) -> Seed:
        """Or each pair of node counts would need a program of its own."""
        if jax.tree.structure(seed.grid) == form:
            return seed
        return Seed(grid, unpack(flow, grid, transfer(flow, seed, grid)), seed.fraction)

    missing, seeds = SEEDS - len(seeds), [*map(alike, seeds)]
    filling = Seed(grid, seeds[0].state if seeds else flow.blank(grid), 1.0)
    seeds, weights = (*[filling] * missing, *seeds), np.append(np.zeros(missing), weights)
    origin = values if origin is None else origin
    outcome = yield flow, Step(values, grid, seeds, weights, origin, least_step, rtol)
    return outcome if outcome.measured.converged else None


class _Path(AbstractPath):
    """From rest, as `solve` goes; or from other values of the parameters."""

    family: Family
    step: Step
    guess: Vector | None

    def system(self, at: Any) -> System:
        step, seeded = self.step, jnp.any(self.step.weights != 0)
        flow = self.family.flow(step.values + (1 - at) * (step.origin - step.values))
        return Approach(flow, step.grid, self.guess).system(jnp.where(seeded, 1.0, at))


def take(solver: NewtonKrylov, family: Family, check_length: bool, step: Step) -> Outcome:
    flow, grid, seeded = family.flow(step.values), step.grid, jnp.any(step.weights != 0)

    def carried(seed: Seed) -> Vector:
        y = pack(seed.state)
        moved = jnp.logical_not(eqx.tree_equal(seed.grid, grid))
        return when(moved, lambda _: transfer(flow, seed, grid), y, y)

    starts = jax.lax.map(carried, jax.tree.map(lambda *each: jnp.stack(each), *step.seeds))
    rest = pack(flow.rest(grid))
    walk = Walk.starting(jnp.where(seeded, starts[-1], rest), step.least_step)
    walk = walk.guessing(step.weights @ starts, seeded.astype(float))
    halt = jnp.where(step.idle, int(Halt.no_root), walk.halt)
    path = _Path(family, step, None if flow.regime.grows_from_rest else rest)

    def attempt(walk: Walk) -> Walk:
        aimed = aim(walk)
        return judge(walk, aimed, correct(path, solver, aimed))

    def goes_on(walk: Walk) -> Any:
        return walk.going & (walk.attempts < _MOST_ATTEMPTS)

    walk = jax.lax.while_loop(goes_on, attempt, walk._replace(rtol=step.rtol, halt=halt))
    measured = measure(flow, grid, walk, check_length)
    result = measured.result._replace(x=None, waves=None, bed=None)
    return Outcome(measured._replace(result=result), walk.stats.newton_steps / walk.attempts)
