"""Approximate inverses as lineax operators, and the bordering that adds unknowns to one."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import lineax as lx
from jax import lax
from jaxtyping import Array, Float

from .krylov import Linear, Vector
from .small import inverse


class AbstractInverse(lx.AbstractLinearOperator):
    """A square operator P⁻¹ that is known by its action."""

    @property
    @abc.abstractmethod
    def size(self) -> int: ...

    def in_structure(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((self.size,), jnp.float64)

    def out_structure(self) -> jax.ShapeDtypeStruct:
        return self.in_structure()

    def as_matrix(self) -> Float[Array, "n n"]:
        return jax.vmap(self.mv, out_axes=1)(jnp.eye(self.size))

    def transpose(self) -> "AbstractInverse":
        return _Transposed(self)


for _query in (lx.is_symmetric, lx.is_positive_semidefinite, lx.is_negative_semidefinite):
    _query.register(AbstractInverse)(lambda operator: False)
lx.linearise.register(AbstractInverse)(lambda operator: operator)


class _Transposed(AbstractInverse):
    operator: AbstractInverse

    @property
    def size(self) -> int:
        return self.operator.size

    def mv(self, vector: Vector) -> Vector:
        return jax.linear_transpose(self.operator.mv, vector)(vector)[0]

    def transpose(self) -> AbstractInverse:
        return self.operator


class Identity(AbstractInverse):
    length: int = eqx.field(static=True)

    @property
    def size(self) -> int:
        return self.length

    def mv(self, vector: Vector) -> Vector:
        return vector


class Triangular(AbstractInverse):
    """The inverse of [[P, E], [0, I]], where E has entries only in the last of P's rows."""

    core: AbstractInverse
    coupling: Linear | None  # to those rows, unless it is left to GMRES
    extra: int = eqx.field(static=True)

    @property
    def size(self) -> int:
        return self.core.size + self.extra

    def mv(self, vector: Vector) -> Vector:
        n = self.core.size
        felt = self.coupling(vector[n:]) if self.coupling else jnp.zeros(0)
        inner = self.core.mv(vector[:n] - jnp.pad(felt, (n - len(felt), 0)))
        return jnp.concatenate([inner, vector[n:]])


class Bordered(AbstractInverse):
    """The block LU inverse of [[P, E], [G, H]], for k extra scalar unknowns and equations."""

    core: AbstractInverse
    solved_columns: Float[Array, "k n"]  # (P⁻¹ E)ᵀ
    rows: Float[Array, "k n"]  # G
    corner: Float[Array, "k k"]  # (H − G P⁻¹ E)⁻¹

    @property
    def size(self) -> int:
        return self.core.size + len(self.corner)

    def mv(self, vector: Vector) -> Vector:
        n = self.core.size
        inner = self.core.mv(vector[:n])
        scalars = self.corner @ (vector[n:] - self.rows @ inner)
        return jnp.concatenate([inner - scalars @ self.solved_columns, scalars])


def border(core: AbstractInverse, jacobian: Linear, size: int) -> AbstractInverse:
    """Extend `core` to the trailing unknowns and equations of `jacobian` that it does not cover."""
    n = core.size
    if n == size:
        return core
    units = jnp.eye(size - n, size, n)

    def column_and_row(unit: Vector) -> tuple[Vector, Vector, Vector]:
        column, (row,) = jacobian(unit), jax.linear_transpose(jacobian, unit)(unit)
        return core.mv(column[:n]), row[:n], row[n:]

    solved, rows, corner = lax.map(column_and_row, units)
    return Bordered(core, solved, rows, inverse(corner - rows @ solved.T))
