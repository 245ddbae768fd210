"""Shapes: a user's functions of one variable, made safe to differentiate, batch and cache."""

import contextlib
import operator
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._internal.compiling import brief_jit
from .._internal.identity import Program, definer, is_ours
from .._internal.jaxprs import evaluated, input_ranks, with_literals_lifted
from .._internal.placement import off_the_mesh
from .._internal.tracing import is_traced
from .._numerics.units import magnitude
from .._numerics.values import as_real

Shape = Callable[[Array], Array]


class AbstractShape(eqx.Module):
    """A shape of ours. It maps arrays elementwise, and all its numbers are array leaves."""

    def __call__(self, s: ArrayLike) -> Array:
        raise NotImplementedError

    def _span(self) -> tuple[float, float] | None:
        """The interval outside which it is constant, if that is known."""
        return None

    def _projected(self, s: Array, nodes: Array) -> Array:
        """Its values as a mesh holds them, at s = `nodes`. A formula is simply read there."""
        return self(s)

    def _ready(self) -> "AbstractShape":
        """The form in which a solve uses it."""
        return self

    def _samples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """x, y and the slope at the samples that it is made from. The numbers are known."""
        return None

    def _batch_shape(self) -> tuple[int, ...]:
        """The axes that `vmap` has added. By default, its first leaf is a list of samples."""
        return next((np.shape(leaf)[:-1] for leaf in jax.tree.leaves(self)), ())


class Gaussian(AbstractShape):
    """exp(−s²)."""

    def __call__(self, s: ArrayLike) -> Array:
        return jnp.exp(-(jnp.asarray(s) ** 2))


class Slope(AbstractShape):
    """The derivative of a shape."""

    shape: AbstractShape

    def __call__(self, s: ArrayLike) -> Array:
        return jax.jvp(self.shape, (s,), (jnp.ones_like(s),))[1]


class TracedShape(AbstractShape):
    """A function with the values that it closes over, or holds as a pytree, lifted into leaves.

    Left inside a closure, those values would get a silent zero gradient.
    """

    constants: tuple[ArrayLike, ...]
    parameters: tuple[Array, ...]
    program: Program = eqx.field(static=True)
    literals: tuple[ArrayLike, ...] | None = None  # once they are lifted out of the program too

    def __call__(self, s: ArrayLike) -> Array:
        def at(point: Array) -> Array:
            inputs = *self.parameters, *jax.lax.stop_gradient(self.literals or ()), point
            return evaluated(self.program, self.constants, *inputs)[0]

        s = jnp.asarray(s, float)
        return jax.vmap(at)(s.ravel()).reshape(s.shape)

    def _batch_shape(self) -> tuple[int, ...]:
        pairs = zip(jax.tree.leaves(self), input_ranks(self.program), strict=False)
        return next((np.shape(x)[: np.ndim(x) - rank] for x, rank in pairs), ())


def as_shape(shape: Any, name: str = "shape") -> Shape:
    """A shape fit to be a field. A pytree keeps its form, so that its parameters keep names.

    Its Python ints stay ints, since they may be counts, indices or powers.
    """
    if not callable(shape):
        raise ValueError(f"{name} must be a function of one variable, but got {shape!r}.")
    if isinstance(shape, AbstractShape):
        # A solve uses a Profile's samples, and would pass over a subclass's own formula.
        return shape if is_ours(definer(type(shape), "__call__")) else trace(lambda s: shape(s))
    if jax.tree_util.all_leaves([shape]):
        return trace(shape)
    return jax.tree.map(lambda x: as_real(x, name) if isinstance(x, float) else x, shape)


def trace(shape: Any) -> AbstractShape:
    if isinstance(shape, AbstractShape):
        return shape._ready()
    arrays, rest = eqx.partition(shape, eqx.is_array)
    parameters, structure = jax.tree.flatten(arrays)

    def traced_for(argument_shape: tuple[int, ...]) -> Any:
        def at(parameters: list[Array], s: Array) -> Array:
            function = eqx.combine(jax.tree.unflatten(structure, parameters), rest)
            value = magnitude(function(s.reshape(argument_shape)), "its value", None)
            return jnp.asarray(value, float).reshape(())

        return jax.make_jaxpr(at)(parameters, np.float64(0))

    try:
        closed = traced_for(())
    except Exception as error:
        try:  # a function written for a vector of points
            closed = traced_for((1,))
        except Exception:
            raise ValueError(
                "shape must map a number to a number by JAX operations (jax.numpy, not numpy or "
                f"math, and jnp.where, not if), but calling it raised {type(error).__name__}: "
                f"{str(error).splitlines()[0] if str(error) else ''}"
            ) from error
    # Copies, because the caller may go on to change an array that the function closes over.
    constants = tuple(c if is_traced(c) else np.array(c) for c in closed.consts)
    return TracedShape(constants, tuple(parameters), Program(off_the_mesh(closed)))


def ready(shape: Any) -> AbstractShape:
    """The form that a solve takes. Functions that differ only in their floats share one program."""
    traced = trace(shape)
    if not isinstance(traced, TracedShape) or traced.literals is not None or traced.program.opaque:
        return traced
    return TracedShape(traced.constants, traced.parameters, *with_literals_lifted(traced.program))


def batch_shape(shape: Any) -> tuple[int, ...]:
    """Of a user's pytree, the fewest leading axes without which it maps a number to a number."""
    if isinstance(shape, AbstractShape):
        return shape._batch_shape()
    least = min(map(np.shape, jax.tree.leaves(shape)), key=len, default=())
    for rank in range(len(least) + 1):
        with contextlib.suppress(ValueError, IndexError):
            trace(jax.tree.map(operator.itemgetter((0,) * rank), shape) if rank else shape)
            return least[:rank]
    return ()


@brief_jit
def value_and_slope(shape: AbstractShape, s: ArrayLike) -> tuple[Array, Array]:
    return jax.jvp(shape, (s,), (jnp.ones_like(s),))


def projected(shape: AbstractShape, nodes: Array) -> Array:
    """A shape's values as a mesh with these nodes holds them."""
    return shape._projected(nodes, nodes)


def projected_slope(shape: AbstractShape, nodes: Array) -> Array:
    """The slope of a shape, as a mesh with these nodes holds it."""
    return jax.jvp(lambda s: shape._projected(s, nodes), (nodes,), (jnp.ones_like(nodes),))[1]


def is_opaque(shape: AbstractShape) -> bool:
    """Whether a shape calls code that JAX cannot see into, which may have no derivative."""
    return isinstance(shape, TracedShape) and bool(shape.program.opaque)


def is_a_formula(shape: AbstractShape) -> bool:
    """Whether a shape is read at the nodes, and not projected onto them."""
    return definer(type(shape), "_projected") is AbstractShape


def span_of(shape: AbstractShape) -> tuple[float, float] | None:
    """The first and the last of the known samples that a shape is made from, if it is."""
    return shape._span()


def samples_of(shape: AbstractShape) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    return shape._samples()
