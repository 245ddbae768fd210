"""A damped, inexact Newton method on preconditioned GMRES, as an optimistix root finder."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix as optx
from jaxtyping import Array, ArrayLike

from .compiling import when
from .far_field import FarFieldSchur
from .krylov import KrylovResult, Linear, Vector, gmres
from .operators import AbstractInverse, border
from .schur import AbstractPreconditioner
from .values import as_count, as_positive

_SMALLEST_DAMPING = 0.2  # a caller's continuation gets further than a crawl would
_REFACTOR_ABOVE = 1e-3  # a step this large, relative to the unknowns, outdates the preconditioner
_LOOSEST_LINEAR = 1e-2
_ALLOWANCE, _ALLOWANCE_DECAY = 0.1, 0.3  # a residual relative to the unknowns, and for each step


class AbstractSystem(eqx.Module):
    """Equations f(y) = 0, with what Newton's method needs to know of them."""

    @abc.abstractmethod
    def residual(self, y: Vector) -> Vector: ...

    @abc.abstractmethod
    def core_inverse(self, y: Vector, preconditioner: AbstractPreconditioner) -> AbstractInverse:
        """An approximate inverse of the Jacobian at y, less a few trailing rows and columns."""

    @abc.abstractmethod
    def moved(self, y: Vector, step: Vector) -> Vector:
        """y + step to first order, by whichever route keeps the equations most nearly true."""

    @abc.abstractmethod
    def scale(self, y: Vector) -> tuple[Array, Array]:
        """The size of the equations' terms, and the residual that round-off leaves."""

    @property
    def cycle_factor(self) -> int:
        """How many times longer GMRES cycles must be, for what `core_inverse` leaves out."""
        return 1

    def inverse(
        self, y: Vector, jacobian: Linear, preconditioner: AbstractPreconditioner
    ) -> AbstractInverse:
        return border(_core_inverse(self, y, preconditioner), jacobian, len(y))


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
    """The iterate is a trial point, `damping` times `step` from the last accepted one."""

    accepted: Vector
    step: Vector
    damping: Array
    merit: Array  # the mean size of the residual at the accepted point
    bar: Array  # the merit that a trial must improve on
    inverse: AbstractInverse
    converged: Array
    stuck: Array
    stats: Stats


class NewtonKrylov(optx.AbstractRootFinder):
    """The nonlinear solver: damped Newton steps, each by preconditioned GMRES.

    - `preconditioner`: `FarFieldSchur()`, `BandedSchur(bandwidth=…)` or `DenseSchur()`.
    - `rtol`, `atol`: Newton stops once the root-mean-square residual is below `atol` plus `rtol`
      times the size of the disturbance, or is at the level of round-off.
    - `linear_rtol`: the tolerance of the linear solves that give derivatives.
    - `max_steps`: the trial points allowed at each strength of the forcing.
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
        self,
        system: AbstractSystem,
        matvec: Linear,
        precondition: Linear,
        b: Vector,
        rtol: ArrayLike,
    ) -> KrylovResult:
        restart, limit = (
            self.preconditioner.restart * system.cycle_factor,
            self.max_gmres_iterations,
        )
        return gmres(matvec, precondition, b, rtol=rtol, restart=restart, limit=limit)

    # The methods below are optimistix's protocol. `args` is an AbstractSystem, and
    # `options["rtol"]` may loosen the tolerance.

    def init(
        self, fn: Any, y: Vector, args: Any, options: Any, f_struct: Any, aux_struct: Any, tags: Any
    ) -> _State:
        shapes = jax.eval_shape(lambda: args.inverse(y, lambda v: v, self.preconditioner))
        blank = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), shapes)
        zero, no, endless = jnp.zeros((), int), jnp.array(False), jnp.full((), jnp.inf, float)
        stats = Stats(zero, zero, zero, zero, endless)
        return _State(y, jnp.zeros_like(y), jnp.zeros(()), endless, endless, blank, no, no, stats)

    def step(
        self, fn: Any, y: Vector, args: Any, options: Any, state: _State, tags: Any
    ) -> tuple[Vector, _State, None]:
        """Judge the trial point y, and choose the next: a Newton step on, or half as far."""
        system: AbstractSystem = args
        f, jacobian = jax.linearize(system.residual, y)
        before, now, taken = state.stats.residual, _rms(f), state.stats.linear_solves
        size, noise = system.scale(y)
        goal = jnp.maximum(self.atol + jnp.maximum(self.rtol, options["rtol"]) * size, noise)
        # An early step spreads a local residual over the whole domain, so it may raise the norm.
        # As that allowance shrinks, a step must improve on the worse of the last two.
        bar = jnp.maximum(state.bar, _ALLOWANCE * size * _ALLOWANCE_DECAY ** taken.astype(float))
        merit = jnp.mean(jnp.abs(f))  # which a few nodes at a singular end cannot dominate
        good = (merit <= (1 - state.damping / 5) * bar) | (now <= goal)  # False for NaN
        # Round-off is only estimated, so a residual that stops falling close to it has converged.
        settled = (now > before / 2) & (now <= 100 * noise)
        converged = settled | ((now <= goal) & ((taken > 0) | (now == 0)))
        stuck = ~good & (state.damping < 2 * _SMALLEST_DAMPING)
        onward = good & ~converged

        outdated = (taken == 0) | (jnp.max(jnp.abs(y - state.accepted)) > _REFACTOR_ABOVE * size)
        inverse = when(
            onward & outdated,
            lambda y: system.inverse(y, jacobian, self.preconditioner),
            y,
            state.inverse,
        )
        # Solve no better than the next Newton error, or than the goal needs.
        rtol = jnp.maximum(0.1 * now / size, 0.1 * goal / now)
        rtol = jnp.where(rtol < _LOOSEST_LINEAR, rtol, _LOOSEST_LINEAR)
        solved = self._linear_solve(
            system, jacobian, lambda r: _apply(inverse, r), jnp.where(onward, -f, 0.0), rtol
        )
        accepted = jnp.where(good | converged, y, state.accepted)
        step = jnp.where(onward, solved.value, state.step)
        damping = jnp.where(onward, 1.0, state.damping / 2)
        work = Stats(
            newton_steps=(good & (taken > 0)).astype(int),
            linear_solves=onward.astype(int),
            gmres_iterations=solved.iterations,
            factorisations=(onward & outdated).astype(int),
            residual=jnp.where(good | converged, now, before),
        )
        bar = jnp.where(good, jnp.maximum(merit, jnp.where(taken > 1, state.merit, 0.0)), state.bar)
        merit = jnp.where(good, merit, state.merit)
        trial = jnp.where(converged | stuck, accepted, system.moved(accepted, damping * step))
        ends = (converged, stuck, state.stats._then(work))
        return trial, _State(accepted, step, damping, merit, bar, inverse, *ends), None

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
        lambda y, system: y,  # the solver takes the equations from `system`, so spare a tracing
        solver,
        y,
        system,
        {"rtol": rtol},
        max_steps=solver.max_steps + 1,
        throw=False,
    )
    return found.value, found.state.converged, found.state.stats


def _rms(vector: Vector) -> Array:
    return jnp.sqrt(jnp.mean(vector**2))


# Each of these is used more than once. As `jit` functions they are traced once.


@jax.jit
def _core_inverse(
    system: AbstractSystem, y: Vector, recipe: AbstractPreconditioner
) -> AbstractInverse:
    return system.core_inverse(y, recipe)


@jax.jit
def _apply(inverse: AbstractInverse, vector: Vector) -> Vector:
    return inverse.mv(vector)
