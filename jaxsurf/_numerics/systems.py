"""What Newton's method can be told about a system of equations, beyond its residual."""

import abc
from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from .bordered import BorderedJacobian, Split, with_border
from .krylov import Linear, Vector
from .operators import AbstractInverse, Identity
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
        self, y: Vector, jacobian: BorderedJacobian, recipe: AbstractPreconditioner
    ) -> AbstractInverse:
        """An approximate inverse of the Jacobian at y."""
        return Identity(len(y))

    def at_iterate(self, y: Vector, f: Vector, aux: PyTree = None) -> Self:
        """Itself, for a Newton step from y, where the equations gave the residual f and `aux`."""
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


class Homotopy(NamedTuple):
    """Newton's homotopy, which solves f(y) = share · f(guess) as the share falls from 1 to 0."""

    guess: Vector
    share: Array


class AbstractSystem(Structure):
    """Equations f(y) = 0 that have a preconditioner, and are solved within a continuation."""

    @property
    @abc.abstractmethod
    def border_size(self) -> int:
        """The number of trailing unknowns and equations that `core_inverse` leaves out."""

    @abc.abstractmethod
    def equations(self, y: Split) -> tuple[Split, PyTree]:
        """The residual, and any work on the way there that `at_iterate` can use again."""

    @abc.abstractmethod
    def core_inverse(self, y: Vector, recipe: AbstractPreconditioner) -> AbstractInverse:
        """An approximate inverse of the Jacobian at y, less its border."""

    @property
    def homotopy(self) -> Homotopy | None:
        """The part of a guess's residual that the equations are to keep, if there is one."""
        return None

    def split(self, y: Vector) -> Split:
        return Split.of(y, self.border_size)

    def residual(self, y: Vector) -> Vector:
        return self.equations(self.split(y))[0].joined()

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
        self, y: Vector, jacobian: BorderedJacobian, recipe: AbstractPreconditioner
    ) -> AbstractInverse:
        return with_border(_core_inverse(self, y, recipe), jacobian)


@jax.jit  # so that it is traced once, however often it is used
def _core_inverse(
    system: AbstractSystem, y: Vector, recipe: AbstractPreconditioner
) -> AbstractInverse:
    return system.core_inverse(y, recipe)


def rms(vector: Vector) -> Array:
    return jnp.sqrt(jnp.mean(vector**2))
