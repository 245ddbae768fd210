"""Approximate inverses as lineax operators."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import lineax as lx
from jaxtyping import Array, Float

from .krylov import Linear, Vector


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
