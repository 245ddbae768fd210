"""What Newton's method can be told about a system of equations, beyond its residual."""

import abc
from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .krylov import Linear, Vector
from .operators import AbstractInverse, Identity, border
from .schur import AbstractPreconditioner
from .values import Module

_PLAIN_RESTART = 40  # with no preconditioner a short cycle stalls; SciPy's default is 20
_PROBE, _PROBES = 0.1, 4  # a move, over 1 + |y|; and enough of them for terms not to cancel in all


class Structure(Module):
    """The structure of equations of which nothing is known."""

    @property
    def least_damping(self) -> float:
        """The shortest share of a Newton step that is worth trying."""
        return 1e-4

    @property
    def allowance(self) -> float:
        """How far a first step may raise the residual, over the size of the equations' terms."""
        return 0.0

    def restart(self, recipe: AbstractPreconditioner) -> int:
        """The length of a GMRES cycle."""
        return max(recipe.restart, _PLAIN_RESTART)

    def inverse(
        self, y: Vector, jacobian: Linear, recipe: AbstractPreconditioner
    ) -> AbstractInverse:
        """An approximate inverse of the Jacobian at y."""
        return Identity(len(y))

    def at_iterate(self, y: Vector, f: Vector) -> Self:
        """Itself, for a Newton step from y, where the residual is f."""
        return self

    def drift_of(self, step: Vector) -> Vector | float:
        """The part of the residual's change that `retract` need not undo. It vanishes with f."""
        return 0.0

    def retract(self, y: Vector, step: Vector) -> Vector:
        """y + step to first order, by whichever route keeps the equations most nearly true."""
        return y + step

    def scale(self, y: Vector, jacobian: Linear) -> tuple[Array, Array]:
        """The size of the equations' terms, and the residual that round-off leaves."""
        weights = np.random.default_rng(0).normal(size=len(y))  # so that terms do not cancel
        size = rms(jacobian((1 + jnp.abs(y)) * weights))
        return size, jnp.finfo(y.dtype).eps * size

    def own_sizes(self, residual: Callable[[Vector], Vector], y: Vector) -> Vector | None:
        """Of each equation's terms, if those may be unlike. A slope would be 0 at a double root."""
        moves = _PROBE * np.random.default_rng(0).normal(size=(_PROBES, len(y)))
        moved = jax.lax.map(lambda move: residual(y + (1 + jnp.abs(y)) * move), moves)
        return jnp.nanmax(jnp.abs(moved - residual(y)[None, :]), axis=0) / _PROBE


class AbstractSystem(Structure):
    """Equations f(y) = 0 that have a preconditioner, and are solved within a continuation."""

    @abc.abstractmethod
    def residual(self, y: Vector) -> Vector: ...

    @abc.abstractmethod
    def core_inverse(self, y: Vector, recipe: AbstractPreconditioner) -> AbstractInverse:
        """An approximate inverse of the Jacobian at y, less a few trailing rows and columns."""

    @property
    def least_damping(self) -> float:
        return 0.2  # a shorter step of the continuation gets further than a crawl would

    @property
    def allowance(self) -> float:
        return 0.1  # an early step spreads a local residual over the whole domain

    def restart(self, recipe: AbstractPreconditioner) -> int:
        return recipe.restart

    def own_sizes(self, residual: Callable[[Vector], Vector], y: Vector) -> None:
        return None

    def inverse(
        self, y: Vector, jacobian: Linear, recipe: AbstractPreconditioner
    ) -> AbstractInverse:
        return border(_core_inverse(self, y, recipe), jacobian, len(y))


@jax.jit  # so that it is traced once, however often it is used
def _core_inverse(
    system: AbstractSystem, y: Vector, recipe: AbstractPreconditioner
) -> AbstractInverse:
    return system.core_inverse(y, recipe)


def rms(vector: Vector) -> Array:
    return jnp.sqrt(jnp.mean(vector**2))
