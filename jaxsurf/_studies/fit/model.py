"""The surface at the samples as a function of some unknowns, with its Jacobian, on one mesh.

Trial flows are solved eagerly by the programs that `solve` itself compiles. Only the Jacobian is
a new program, and it does not depend on the samples or on the number of unknowns.
"""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax
from jaxtyping import Array, Float

from ..._discrete.mesh import Mesh
from ..._discrete.system import State, System, pack
from ..._numerics.compiling import jit
from ..._numerics.implicit import as_root
from ..._numerics.newton import NewtonKrylov
from ..._problems.base import AbstractProblem
from ..._solve.fields import is_level
from ..._solve.measure import Measured, measure
from ..._solve.reach import Climb, climb_on
from ..._solve.solution import Solution
from ..._solve.status import Status
from ..._solve.transfer import Grid

_SMALLEST_STEP = 0.2  # of the forcing: a trial that is hard to reach is cheaper to reject
_ROUGHEST = 1e-3  # the cheap error estimate above which a chosen mesh may show a false flow
_DEGREE = 9  # of the spline through the nodes
_DIRECTIONS = 64  # for each factorisation of the preconditioner

ProblemOf = Callable[..., AbstractProblem]  # a pytree, from an array of numbers


@dataclasses.dataclass(frozen=True)
class Model:
    """The flows `family(directions @ values)`, seen at the positions `x`."""

    family: ProblemOf
    directions: Float[np.ndarray, "numbers unknowns"]
    x: np.ndarray
    mesh: Mesh
    solver: NewtonKrylov
    chosen: bool  # whether the mesh is ours, and not the user's

    def solved(self, values: np.ndarray, near: "Point | None" = None) -> "Point | None":
        """The flow at these values, or None if there is none that the mesh resolves."""
        try:
            problem = self.family(self.directions @ values)._prepared()
            problem._adapt(self.mesh)
        except ValueError:
            return None
        grid = Grid.of(self.mesh)
        if near is None:
            climb = climb_on(problem, grid, self.solver)
        else:
            seed = near.climb.seed(Grid.of(near.model.mesh))
            climb = climb_on(problem, grid, self.solver, seed, _SMALLEST_STEP)
        measured = jax.device_get(measure(problem, grid, self.solver, climb))
        if measured.status != Status.converged or (self.chosen and measured.error > _ROUGHEST):
            return None
        point = Point(self, values, problem, climb, measured)
        return point if (np.diff(point.surface[0]) > 0).all() else None

    def at(self, values: np.ndarray, near: "Point | None" = None) -> "Point | None":
        """The same, but also None if a sample is off the computed surface."""
        point = self.solved(values, near)
        return point if point is not None and point.holds_samples else None


@dataclasses.dataclass(frozen=True)
class Point:
    """A solved flow of a model."""

    model: Model
    values: np.ndarray
    problem: AbstractProblem
    climb: Climb
    measured: Measured

    @property
    def surface(self) -> tuple[np.ndarray, np.ndarray]:
        result, free = self.measured.result, self.model.mesh._free
        return np.asarray(result.x)[free], np.asarray(result.y)[free]

    @property
    def holds_samples(self) -> bool:
        """A surface is known beyond an end at which it is level."""
        x, nodes = self.model.x, self.surface[0]
        theta = self.measured.result.state.theta[self.model.mesh._free]
        upstream = x[0] >= nodes[0] or is_level(theta[::-1])
        return bool(upstream and (x[-1] <= nodes[-1] or is_level(theta)))

    @property
    def solution(self) -> Solution:
        result, status, error = self.measured
        return Solution(self.problem, self.model.mesh, self.climb.stats, error, status, result)

    def _sampled(self, values: np.ndarray, derivative: int = 0) -> np.ndarray:
        nodes = self.surface[0]
        spline = scipy.interpolate.make_interp_spline(nodes, values, k=_DEGREE, check_finite=False)
        return spline(np.clip(self.model.x, nodes[0], nodes[-1]), derivative)

    @functools.cached_property
    def heights(self) -> Float[np.ndarray, " samples"]:
        return self._sampled(self.surface[1])

    @functools.cached_property
    def jacobian(self) -> Float[np.ndarray, "samples unknowns"]:
        """Of `heights`. It is NaN where the linear solves fail, as they may at a fold."""
        model, columns = self.model, []
        fixed = (model.family, model.directions @ self.values, Grid.of(model.mesh), model.solver)
        slope = self._sampled(self.surface[1], 1)
        for first in range(0, len(self.values), _DIRECTIONS):
            some = model.directions.T[first : first + _DIRECTIONS]
            padded = np.pad(some, ((0, _DIRECTIONS - len(some)), (0, 0)))
            moves = np.asarray(_movements(*fixed, self.climb.state, padded, np.array(len(some))))
            dx, dy = self._sampled(moves[: len(some), :, model.mesh._free].T).swapaxes(0, 1)
            columns.append(dy - slope[:, None] * dx)
        return np.hstack(columns)


@jit
def _movements(
    family: ProblemOf,
    numbers: Array | np.ndarray,
    grid: Grid,
    solver: NewtonKrylov,
    state: State,
    directions: Float[Array | np.ndarray, "directions numbers"],
    count: Array | np.ndarray,
) -> Float[Array, "directions 2 n"]:
    """How the nodes' x and y move as `numbers` move in each of the first `count` directions."""

    def surface(numbers: Array) -> Array:
        problem = family(numbers)
        system = System(problem, *grid)
        root = as_root(solver, system, pack(state), jnp.array(True))
        flow = problem._describe(grid.mesh, system.unpack(root))
        return jnp.stack([flow.x, flow.y])

    # A loop shares the factorisation, as vmap would, and each solve stops as soon as it can.
    nodes, move = jax.linearize(surface, numbers)
    blank = jnp.zeros((len(directions), *nodes.shape))
    return lax.fori_loop(0, count, lambda i, moves: moves.at[i].set(move(directions[i])), blank)
