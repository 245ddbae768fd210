"""A damped, inexact Newton method on preconditioned GMRES, as an optimistix root finder."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix as optx
from jax import lax
from jaxtyping import Array, ArrayLike

from .far_field import FarFieldSchur
from .krylov import KrylovResult, Linear, Vector, gmres
from .operators import AbstractInverse
from .schur import AbstractPreconditioner
from .values import as_count, as_positive

_SMALLEST_DAMPING = 0.2  # a caller's continuation gets further than a crawl would
_REFACTOR_ABOVE = 1e-3  # a step this large, relative to the unknowns, outdates the preconditioner
_LOOSEST_LINEAR = 1e-2
_FIRST_RESIDUAL = 0.1  # relative to the unknowns


class AbstractSystem(eqx.Module):
    """Equations f(y) = 0, with what Newton's method needs to know of them."""

    @abc.abstractmethod
    def residual(self, y: Vector) -> Vector: ...

    @abc.abstractmethod
    def inverse(self, y: Vector, preconditioner: AbstractPreconditioner) -> AbstractInverse:
        """An approximate inverse of the Jacobian at y."""

    @abc.abstractmethod
    def path(self, y: Vector, step: Vector) -> Callable[[Array], Vector]:
        """A curve t ↦ y + t · step + O(t²) along which to search."""

    @abc.abstractmethod
    def scale(self, y: Vector) -> tuple[Array, Array]:
        """The size of the equations' terms, and the residual that round-off leaves."""


class Stats(eqx.Module):
    """The work of a solve, and the root mean square of its last residual.

    Each is an attribute and a key: `stats.newton_steps` or `stats["newton_steps"]`.
    """

    newton_steps: Array
    linear_solves: Array
    gmres_iterations: Array
    factorisations: Array
    residual: Array

    def __getitem__(self, name: str) -> Array:
        return vars(self)[name]

    def __contains__(self, name: str) -> bool:
        return name in vars(self)

    def keys(self) -> list[str]:
        return list(vars(self))

    def _then(self, later: "Stats") -> "Stats":
        total = jax.tree.map(lambda a, b: a + b, self, later)
        return Stats(**{**total, "residual": later.residual})


class _State(NamedTuple):
    inverse: AbstractInverse
    outdated: Array
    converged: Array
    stuck: Array
    earlier: Array  # the residual before the last step
    stats: Stats


class NewtonKrylov(optx.AbstractRootFinder):
    """The nonlinear solver: damped Newton steps, each by preconditioned GMRES.

    - `preconditioner`: `FarFieldSchur()`, `BandedSchur(bandwidth=…)` or `DenseSchur()`.
    - `rtol`, `atol`: Newton stops once the root-mean-square residual is below `atol` plus `rtol`
      times the size of the disturbance, or is at the level of round-off.
    - `linear_rtol`: the tolerance of the linear solves that give derivatives.
    - `max_steps`: the Newton steps allowed at each strength of the forcing.
    - `max_gmres_iterations`: the iterations allowed in each linear solve.
    """

    preconditioner: AbstractPreconditioner
    rtol: float = eqx.field(static=True)
    atol: float = eqx.field(static=True)
    linear_rtol: float = eqx.field(static=True)
    max_steps: int = eqx.field(static=True)
    max_gmres_iterations: int = eqx.field(static=True)
    norm: Callable = eqx.field(static=True, repr=False)

    def __init__(
        self,
        *,
        preconditioner: AbstractPreconditioner | None = None,
        rtol: float = 1e-14,
        atol: float = 0.0,
        linear_rtol: float = 1e-10,
        max_steps: int = 25,
        max_gmres_iterations: int = 600,
    ) -> None:
        if not isinstance(preconditioner, AbstractPreconditioner | None):
            raise ValueError(
                "preconditioner must be FarFieldSchur(), BandedSchur(bandwidth=…) or "
                f"DenseSchur(), but got {preconditioner!r}."
            )
        self.preconditioner = preconditioner or FarFieldSchur()
        self.rtol = as_positive(rtol, "rtol")
        self.atol = 0.0 if atol == 0 else as_positive(atol, "atol")
        self.linear_rtol = as_positive(linear_rtol, "linear_rtol")
        self.max_steps = as_count(max_steps, "max_steps", 1)
        self.max_gmres_iterations = as_count(max_gmres_iterations, "max_gmres_iterations", 1)
        self.norm = _rms

    def _linear_solve(
        self, matvec: Linear, precondition: Linear, b: Vector, rtol: ArrayLike
    ) -> KrylovResult:
        restart, limit = self.preconditioner.restart, self.max_gmres_iterations
        return gmres(matvec, precondition, b, rtol=rtol, restart=restart, limit=limit)

    # The methods below are optimistix's protocol. `args` is an AbstractSystem, and
    # `options["rtol"]` may loosen the tolerance.

    def init(
        self, fn: Any, y: Vector, args: Any, options: Any, f_struct: Any, aux_struct: Any, tags: Any
    ) -> _State:
        shapes = jax.eval_shape(_inverse, args, y, self.preconditioner)
        blank = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), shapes)
        zero, no = jnp.zeros((), int), jnp.array(False)
        return _State(blank, ~no, no, no, jnp.zeros(()), Stats(zero, zero, zero, zero, jnp.zeros(())))

    def step(
        self, fn: Any, y: Vector, args: Any, options: Any, state: _State, tags: Any
    ) -> tuple[Vector, _State, None]:
        system: AbstractSystem = args
        f, jacobian = jax.linearize(system.residual, y)
        inverse = lax.cond(
            state.outdated, lambda: _inverse(system, y, self.preconditioner), lambda: state.inverse
        )
        before = _rms(f)
        size, noise = system.scale(y)
        goal = jnp.maximum(self.atol + jnp.maximum(self.rtol, options["rtol"]) * size, noise)
        # Solve no better than the next Newton error, or than the goal needs.
        rtol = jnp.maximum(0.1 * before / size, 0.1 * goal / before)
        rtol = jnp.where(rtol < _LOOSEST_LINEAR, rtol, _LOOSEST_LINEAR)
        solved = self._linear_solve(jacobian, lambda r: _apply(inverse, r), -f, rtol)
        path = system.path(y, solved.value)

        # A first step spreads a local residual over the whole domain, so it may raise the norm.
        # Later ones must improve on the worse of the last two.
        spread = _FIRST_RESIDUAL * system.scale(y + solved.value)[0]
        bar = jnp.maximum(before, jnp.where(state.stats.linear_solves == 0, spread, state.earlier))

        def acceptable(damping: Array, after: Array) -> Array:
            return (after <= (1 - damping / 5) * bar) | (after <= goal)  # False for NaN

        def rejected(trial: tuple) -> Array:
            damping, _, after = trial
            return ~acceptable(damping, after) & (damping > 2 * _SMALLEST_DAMPING)

        def halve(trial: tuple) -> tuple:
            point = path(trial[0] / 2)
            return trial[0] / 2, point, _rms(_residual(system, point))

        damping, point, after = lax.while_loop(rejected, halve, (2.0, y, jnp.nan))
        accepted = acceptable(damping, after)
        point, after = jnp.where(accepted, point, y), jnp.where(accepted, after, before)
        # Round-off is only estimated, so a residual that stops falling close to it has converged.
        converged = (after <= goal) | ((after > before / 2) & (after <= 100 * noise))
        moved = jnp.max(jnp.abs(point - y)) > _REFACTOR_ABOVE * size
        one = jnp.ones((), int)
        work = Stats(accepted.astype(int), one, solved.iterations, state.outdated.astype(int), after)
        earlier = jnp.where(state.stats.linear_solves == 0, after, before)
        stats = state.stats._then(work)
        return point, _State(inverse, moved, converged, ~accepted, earlier, stats), None

    def terminate(
        self, fn: Any, y: Vector, args: Any, options: Any, state: _State, tags: Any
    ) -> tuple[Array, optx.RESULTS]:
        results = optx.RESULTS
        failed = state.stuck & ~state.converged
        result = results.where(failed, results.nonlinear_divergence, results.successful)
        return state.converged | state.stuck, result

    def postprocess(
        self,
        fn: Any,
        y: Vector,
        aux: Any,
        args: Any,
        options: Any,
        state: _State,
        tags: Any,
        result: Any,
    ) -> tuple[Vector, Any, dict[str, Any]]:
        return y, aux, {}


def find_root(
    system: AbstractSystem, y: Vector, solver: NewtonKrylov, rtol: ArrayLike = 0.0
) -> tuple[Vector, Array, Stats]:
    """The root near y, whether it was found, and the work done. Not differentiable."""
    found = optx.root_find(
        lambda y, system: _residual(system, y),
        solver,
        y,
        system,
        {"rtol": rtol},
        max_steps=solver.max_steps,
        throw=False,
    )
    return found.value, found.state.converged, found.state.stats


def _rms(vector: Vector) -> Array:
    return jnp.sqrt(jnp.mean(vector**2))


# Each of these is used several times in a step. As `jit` functions they are traced once.


@jax.jit
def _residual(system: AbstractSystem, y: Vector) -> Vector:
    return system.residual(y)


@jax.jit
def _inverse(system: AbstractSystem, y: Vector, recipe: AbstractPreconditioner) -> AbstractInverse:
    return system.inverse(y, recipe)


@jax.jit
def _apply(inverse: AbstractInverse, vector: Vector) -> Vector:
    return inverse.mv(vector)
