"""The surface at the samples as a function of some unknowns, with its derivatives, on one mesh.

Trial flows are solved eagerly by the programs that `solve` itself compiles. Only the Jacobian and
the adjoint are new programs, and they do not depend on the samples or on the number of modes.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import lax
from jaxtyping import Array, Float

from ..._internal.compiling import jit
from ..._internal.tracing import on_host
from ..._mesh.grid import AbstractGrid
from ..._mesh.mesh import Mesh, free_nodes, grid_of, potentials
from ..._numerics.continuation import Continuation
from ..._numerics.implicit import as_root
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import replace
from ..._parts.system import System
from ..._problems.base import AbstractProblem, flow_of, prepared
from ..._solve.advance import advance, start_from
from ..._solve.elevation import elevation, is_level
from ..._solve.measure import Measured, measure
from ..._solve.refine import Found
from ..._solve.solution import Solution, solution_of
from ..._solve.transfer import Guess

_SMALLEST_STEP = 0.2  # of the forcing: a trial that is hard to reach is cheaper to reject
_ROUGHEST = 1e-3  # the cheap error estimate above which a chosen mesh may show a false flow
_UPRIGHT = 1.5  # radians
_DEGREE = 9  # of the spline through the nodes, whose error is then below that of the mesh
_LINEAR_RTOL = 1e-8  # one cycle of GMRES, and below the singular values that a search trusts
_DIRECTIONS = 64  # for each factorisation of the preconditioner: one serves the usual 48 modes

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

    def solved(self, values: np.ndarray, near: "Trial | None" = None) -> "Trial | None":
        """The flow at these values, or None if there is none that the mesh resolves."""
        if not np.isfinite(values).all():
            return None
        try:
            problem = prepared(self.family(self.directions @ values))
            flow, grid = flow_of(problem), grid_of(self.mesh)
            flow.adapt(self.mesh)
        except ValueError:
            return None
        if near is None:
            run = advance(flow, grid, self.solver, start_from(flow, grid, None))
        else:
            guess = Guess(grid_of(near.model.mesh), near.measured.result.state, 1.0)
            run = advance(flow, grid, self.solver, start_from(flow, grid, guess, _SMALLEST_STEP))
        measured = measure(flow, grid, run)
        if not measured.converged or (self.chosen and measured.diagnosis.error > _ROUGHEST):
            return None
        point = Trial(self, values, problem, run, measured)
        return point if (np.diff(point.surface[0]) > 0).all() else None

    def root(self, y: Array) -> "_Root":
        solver = replace(self.solver, linear_rtol=max(self.solver.linear_rtol, _LINEAR_RTOL))
        return _Root(self.family, grid_of(self.mesh), solver, y)

    def at(self, values: np.ndarray, near: "Trial | None" = None) -> "Trial | None":
        """The same, but also None if a sample is off the computed surface."""
        point = self.solved(values, near)
        return point if point is not None and point.holds_samples else None


@dataclasses.dataclass(frozen=True)
class Trial:
    """A solved flow of a model."""

    model: Model
    values: np.ndarray
    problem: AbstractProblem
    run: Continuation
    measured: Measured

    @property
    def _nodes(self) -> slice:
        """The free ones, less any at an upright lip, where y is no function of x."""
        free = free_nodes(self.model.mesh)
        upright = abs(np.asarray(self.measured.result.state.theta)[free]) > _UPRIGHT
        return slice(free.start + int(np.argmin(upright)), free.stop)

    @property
    def surface(self) -> tuple[np.ndarray, np.ndarray]:
        result, free = self.measured.result, self._nodes
        return np.asarray(result.x)[free], np.asarray(result.y)[free]

    @property
    def phi(self) -> np.ndarray:
        return np.asarray(potentials(self.model.mesh))[self._nodes]

    @property
    def error(self) -> float:
        """The cheap estimate."""
        return float(self.measured.diagnosis.error)

    @property
    def wavelength(self) -> float:
        """Of the flow's waves; or of those that the stream could hold; or 0."""
        result = self.measured.result
        if not np.isnan(result.figures["wavelength"]):
            return float(result.figures["wavelength"])
        wavenumber = float(flow_of(self.problem).wavenumber(result.state))
        return 2 * np.pi / wavenumber if wavenumber > 0 else 0.0

    @property
    def holds_samples(self) -> bool:
        """A surface is known beyond an end at which it is level."""
        x, nodes = self.model.x, self.surface[0]
        theta = self.measured.result.state.theta[free_nodes(self.model.mesh)]
        upstream = x[0] >= nodes[0] or is_level(theta[::-1])
        return bool(upstream and (x[-1] <= nodes[-1] or is_level(theta)))

    @property
    def solution(self) -> Solution:
        return solution_of(
            self.problem, Found(self.model.mesh, self.run, self.measured, self.error)
        )

    @functools.cached_property
    def _places(self) -> np.ndarray:
        return np.clip(self.model.x, *self.surface[0][[0, -1]])

    def _through(self, values: np.ndarray) -> Any:
        nodes = self.surface[0]
        return scipy.interpolate.make_interp_spline(nodes, values, k=_DEGREE, check_finite=False)

    @functools.cached_property
    def _spline(self) -> Any:
        return self._through(self.surface[1])

    @functools.cached_property
    def heights(self) -> Float[np.ndarray, " samples"]:
        return self._spline(self._places)

    @property
    def _root(self) -> "_Root":
        return self.model.root(self.run.y)

    @property
    def froude(self) -> float:
        return float(self.measured.result.figures["froude"])

    @property
    def jacobian(self) -> Float[np.ndarray, "samples unknowns"]:
        """Of `heights`. It is NaN where the linear solves fail, as they may at a fold."""
        return self._derivatives[:-1]

    @property
    def froude_gradient(self) -> Float[np.ndarray, " unknowns"]:
        return self._derivatives[-1]

    @functools.cached_property
    def _derivatives(self) -> np.ndarray:
        model, columns = self.model, []
        numbers, slope = model.directions @ self.values, self._spline(self._places, 1)
        for first in range(0, len(self.values), _DIRECTIONS):
            some = model.directions.T[first : first + _DIRECTIONS]
            padded = np.pad(some, ((0, _DIRECTIONS - len(some)), (0, 0)))
            moves, froudes = on_host(_movements(self._root, numbers, padded, np.array(len(some))))
            spline = self._through(np.asarray(moves)[: len(some), :, self._nodes].T)
            dx, dy = spline(self._places).swapaxes(0, 1)
            columns.append(np.vstack([dy - slope[:, None] * dx, froudes[: len(some)]]))
        return np.hstack(columns)

    def pulled_back(
        self, weights: Float[np.ndarray, " samples"], on_froude: float = 0.0
    ) -> Float[np.ndarray, " unknowns"]:
        """The gradient of `weights @ heights + on_froude * froude`, by an adjoint solve; or NaN."""
        model, spline = self.model, self._spline
        at_nodes, at_samples = (
            scipy.interpolate.BSpline.design_matrix(x, spline.t, _DEGREE)
            for x in (self.surface[0], self._places)
        )
        pulls = at_samples.T @ np.column_stack([-spline(self._places, 1) * weights, weights])
        on_nodes = np.zeros((2, model.mesh.n))
        on_nodes[:, self._nodes] = scipy.sparse.linalg.spsolve(at_nodes.T, pulls, "NATURAL").T
        numbers = model.directions @ self.values
        return (
            np.asarray(_adjoint(self._root, numbers, (on_nodes, np.array(on_froude))))
            @ model.directions
        )


def potential_at(solution: Solution, x: Array) -> Array:
    """φ on the surface at any x. Beyond the computed surface, φ − x keeps its end values."""
    return x + elevation(solution.x, solution.phi - solution.x, 0 * solution.x, x)


class _Root(NamedTuple):
    """A solved flow of a family."""

    family: ProblemOf
    grid: AbstractGrid
    solver: NewtonKrylov
    y: Array

    def nodes(self, numbers: Array) -> tuple[Float[Array, "2 n"], Array]:
        """x and y, and F, at the numbers that were solved for, with their implicit derivatives."""
        system = System(flow_of(self.family(numbers)), self.grid)
        state = system.unpack(as_root(self.solver, system, self.y, jnp.array(True)))
        seen = system.flow.describe(self.grid, state)
        return jnp.stack([seen.x, seen.y]), system.flow.regime.froude(state)


@jit
def _movements(
    root: _Root,
    numbers: Array | np.ndarray,
    directions: Float[Array | np.ndarray, "directions numbers"],
    count: Array | np.ndarray,
) -> tuple[Float[Array, "directions 2 n"], Float[Array, " directions"]]:
    """How the nodes and F move as `numbers` move in each of the first `count` directions."""
    # A loop shares the factorisation, as vmap would, and each solve stops as soon as it can.
    nodes, move = jax.linearize(root.nodes, numbers)
    blank = jax.tree.map(lambda value: jnp.zeros((len(directions), *value.shape)), nodes)

    def fill(i: Array, moves: Any) -> Any:
        return jax.tree.map(lambda rows, row: rows.at[i].set(row), moves, move(directions[i]))

    return lax.fori_loop(0, count, fill, blank)


@jit
def _adjoint(
    root: _Root, numbers: Array | np.ndarray, weights: tuple[np.ndarray, np.ndarray]
) -> Float[Array, " numbers"]:
    return jax.vjp(root.nodes, numbers)[1](weights)[0]
