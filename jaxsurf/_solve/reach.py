"""Reaching a solution on a given mesh, by raising the forcing from zero in adaptive steps."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

from .._discrete.ends import Ends
from .._discrete.mesh import DEFAULT_ORDER, Mesh
from .._discrete.resolution import stencil_error
from .._discrete.system import State, System, pack
from .._numerics.compiling import jit
from .._numerics.krylov import Vector
from .._numerics.newton import NewtonKrylov, Stats, find_root
from .._numerics.values import is_traced, known
from .._problems.base import AbstractProblem
from .progress import progress_bar
from .transfer import Grid, Seed, transfer

SMALLEST_STEP = 1e-3  # relative to the fraction reached
_FIRST_STEP = 0.5
_HARD_STEP = 0.1
_LAST_STEP = 4e-3
_MOST_ATTEMPTS = 200
_PILOT_NODES = 2049
_PILOT_ABOVE = 16385  # nodes; below this, compiling for a pilot mesh costs more than it saves
_PILOT_ABOVE_CUT = 8193  # a cut end makes the continuation several times longer
_PILOT_ERROR = 1e-3  # above which the pilot mesh cannot be trusted to say that there is no solution
# In NumPy, so that starting a climb compiles nothing.
_ZERO: Any = np.zeros(())
_NONE: Any = np.zeros((), int)


class Climb(NamedTuple):
    """The state of the continuation."""

    state: State  # the last solution
    fraction: Array  # of the forcing, at that solution
    error: Array  # its cheap error estimate
    step: Array
    guess: Vector  # tried first, at `guess_fraction`, if that is above 0
    guess_fraction: Array
    attempts: Array
    smallest_step: Array
    active: Array
    stats: Stats

    @classmethod
    def finished(cls, state: State, unknowns: Any, error: Any, stats: Stats) -> "Climb":
        """For a solution that was reached by other means."""
        done: Any = np.array(False)
        return cls(state, _ZERO + 1, error, _ZERO, unknowns, _ZERO, _NONE, _ZERO, done, stats)

    def after(self, earlier: "Climb") -> "Climb":
        """With the work of an earlier climb added."""
        both = (earlier.stats, self.stats)
        before, stats = known(both) or both  # known counts are added without compiling
        return self._replace(stats=before._then(stats))

    def seed(self, grid: Grid) -> Seed:
        return Seed(grid, self.state, self.fraction)


def _begin(problem: AbstractProblem, grid: Grid, seed: Seed | None, smallest_step: Any) -> Climb:
    state, unknowns = _rest(problem, grid.mesh)
    idle = Climb.finished(state, unknowns, _ZERO, Stats(_NONE, _NONE, _NONE, _NONE, _ZERO))
    climb = idle._replace(
        fraction=_ZERO, step=_ZERO + _FIRST_STEP, smallest_step=smallest_step, active=np.array(True)
    )
    if seed is None:
        return climb
    return climb._replace(guess=transfer(problem, seed, grid), guess_fraction=seed.fraction)


@jit
def _rest(problem: AbstractProblem, mesh: Mesh) -> tuple[State, Vector]:
    rest = problem._rest(mesh)
    return rest, pack(rest)


@jit
def _attempt(problem: AbstractProblem, grid: Grid, solver: NewtonKrylov, climb: Climb) -> Climb:
    """One run of Newton's method. Its first step from the last solution is the tangent step."""
    guessing = climb.guess_fraction > 0
    target = jnp.where(climb.fraction + 1.1 * climb.step >= 1, 1.0, climb.fraction + climb.step)
    # A fold may lie just past the goal. A hard climb closes in on it by thirds, so that no step
    # is as long as the distance to that fold, and lands on the branch beyond.
    careful = (climb.step < _HARD_STEP) & (1 - climb.fraction > _LAST_STEP)
    target = jnp.where(careful, jnp.minimum(target, (2 + climb.fraction) / 3), target)
    target = jnp.where(guessing, climb.guess_fraction, target)
    taken = target - climb.fraction
    system = System.partway(problem, *grid, target)
    start = jnp.where(guessing, climb.guess, pack(climb.state))
    rtol = jnp.where(target < 1, jnp.where(guessing, 1e-5, 2e-3 * taken / target), 0.0)
    y, found, stats = find_root(system, start, solver, rtol)

    state = jax.tree.map(functools.partial(jnp.where, found), system.unpack(y), climb.state)
    fraction = jnp.where(found, target, climb.fraction)
    step = taken * jnp.where(found, jnp.where(stats.newton_steps <= 3, 1.5, 1.0), 0.5)
    step = jnp.where(guessing, jnp.where(found, 0.04 * target, _FIRST_STEP), step)
    promising = found | (step > climb.smallest_step * jnp.maximum(fraction, 1e-3))
    return climb._replace(
        state=state,
        fraction=fraction,
        error=stencil_error(state.theta, grid.mesh.order),
        step=step,
        guess_fraction=jnp.zeros(()),
        attempts=climb.attempts + 1,
        active=(fraction < 1) & promising & (climb.attempts < _MOST_ATTEMPTS),
        stats=climb.stats._then(stats),
    )


def advance(problem: AbstractProblem, grid: Grid, solver: NewtonKrylov, climb: Climb) -> Climb:
    """Go on until the forcing is whole or the steps are too small."""
    attempt = functools.partial(_attempt, problem, grid, solver)
    if is_traced((problem, grid, climb)):
        return lax.while_loop(lambda climb: climb.active, attempt, climb)
    # A Python loop runs the same steps, shows them, and can be interrupted.
    layout = "{desc}: {percentage:3.0f}% of the forcing |{bar}| {elapsed}"
    with progress_bar(f"Solving on {grid.mesh.n} nodes", 1.0, bar_format=layout) as bar:
        while climb.active:
            climb = jax.block_until_ready(attempt(climb))
            bar.update(float(climb.fraction) - bar.n)
    return climb


def climb_on(
    problem: AbstractProblem,
    grid: Grid,
    solver: NewtonKrylov,
    seed: Seed | None = None,
    smallest_step: ArrayLike = SMALLEST_STEP,
) -> Climb:
    """Start from `seed` if Newton's method converges from there, and from rest if not."""
    step = smallest_step if is_traced(smallest_step) else np.asarray(smallest_step, float)
    return advance(problem, grid, solver, _begin(problem, grid, seed, step))


@jit
def pilot_grid(problem: AbstractProblem, grid: Grid) -> Grid:
    """A short, coarse stand-in for `grid`, on which continuation is cheap."""
    rest, ends = problem._rest(grid.mesh), grid.ends
    low, high = problem._describe(grid.mesh, rest).forced
    k = problem._wavenumber(rest)
    wavelength = jnp.where(k > 0, 2 * jnp.pi / jnp.where(k > 0, k, 1.0), 0.0)
    clear = 4.0 if problem._kernel().deep else jnp.where(k > 0, 8.0, 30.0)
    start = jnp.maximum(ends.start, low - 4 * wavelength - clear)
    left = jnp.minimum(5 * wavelength, start - grid.mesh.start)
    # A cut end sets the phase of the whole train, so a pilot that can reach one keeps it.
    cut = (ends.right == 0) & (ends.stop < high + 28 * wavelength + clear)
    stop = jnp.where(cut, ends.stop, jnp.minimum(ends.stop, high + 16 * wavelength + clear))
    right = jnp.where(cut, 0.0, 7 * wavelength)
    # At a cut end, only the second-order scheme is matched by its preconditioner.
    n, order = (2 * _PILOT_NODES - 1, 2) if grid.mesh.order == 2 else (_PILOT_NODES, DEFAULT_ORDER)
    mesh = Mesh(start - left, stop + right, n, order=order, absorb=(0, 0))
    return Grid(mesh, Ends(start, stop, left, right))


def reach(
    problem: AbstractProblem,
    mesh: Mesh,
    solver: NewtonKrylov,
    seed: Seed | None,
    smallest_step: ArrayLike = SMALLEST_STEP,
) -> Climb:
    """Solve on `mesh`. On a large one the continuation is done on a pilot mesh first."""
    grid = Grid.of(mesh)
    # A bed given in x is as long as it is, and needs its detail, so it has no short stand-in.
    if (
        seed is not None
        or problem._has_field
        or mesh.n <= (_PILOT_ABOVE if mesh.absorb[1] else _PILOT_ABOVE_CUT)
    ):
        return _past_the_cut(
            problem, grid, solver, climb_on(problem, grid, solver, seed, smallest_step)
        )
    short = pilot_grid(problem, grid)
    plain = NewtonKrylov(max_steps=solver.max_steps)
    pilot = _past_the_cut(problem, short, plain, climb_on(problem, short, plain))
    # If a pilot that resolves the flow stalls far short, large steps are enough to confirm it.
    hopeless = (pilot.fraction < 0.9) & (pilot.error < _PILOT_ERROR)
    smallest_step = jnp.where(hopeless, 0.1, smallest_step).astype(float)
    climb = climb_on(problem, grid, solver, pilot.seed(short), smallest_step)
    return climb.after(pilot)


def _past_the_cut(
    problem: AbstractProblem, grid: Grid, solver: NewtonKrylov, climb: Climb
) -> Climb:
    """Try to finish an eager climb that stalled on a mesh that cuts its waves off.

    A cut end holds on to a steep crest, which folds the branch long before the flow itself
    does. The same nodes are spread into an absorber, and that solution is cut off instead.
    """
    if is_traced(climb) or not 0.5 < climb.fraction < 1 or grid.ends.right > 0:
        return climb
    k = float(problem._wavenumber(climb.state))
    if k == 0:
        return climb
    right = np.asarray(14 * np.pi / k)
    longer = Grid(grid.mesh._replace(stop=grid.mesh.stop + right), grid.ends._replace(right=right))  # type: ignore
    absorbed = climb_on(problem, longer, solver, climb.seed(grid)).after(climb)
    if absorbed.fraction < 1:
        return climb
    cut = climb_on(problem, grid, solver, absorbed.seed(longer), smallest_step=np.inf)
    return cut.after(absorbed) if cut.fraction == 1 else climb
