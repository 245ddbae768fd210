"""Telling known numbers from traced ones, and checking the numbers that users pass."""

import numbers
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, PyTree


def require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise ValueError(
            "jaxsurf needs float64, but JAX is set to float32. Start the program with\n"
            '    jax.config.update("jax_enable_x64", True)'
        )


def as_real(value: Any, name: str) -> Array:
    """Convert to float64. Known numbers stay in NumPy, so that they stay known under `jit`."""
    require_float64()
    traced = is_traced(value)
    try:
        array: Any = jnp.asarray(value) if traced else np.asarray(value)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be a real number, but got {value!r}.")
    return jnp.asarray(array, np.float64) if traced else array.astype(np.float64)


def as_count(value: Any, name: str, least: int) -> int:
    """Convert to a Python int of at least `least`. A whole float such as 1e4 is accepted."""
    if isinstance(value, Tracer):
        raise ValueError(f"{name} sets the shape of arrays, so it cannot be a traced value.")
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    whole = isinstance(value, numbers.Real) and float(value).is_integer()
    if not whole or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, but got {value!r}.")
    return int(float(value))


def as_number(value: Any, name: str) -> float:
    """Convert one known, finite number to a Python float."""
    number = known(as_real(value, name))
    if number is None or number.ndim or not finite(number):
        raise ValueError(f"{name} must be one finite number, but got {value!r}.")
    return float(number)


def as_positive(value: Any, name: str) -> float:
    """Convert a known, finite, positive number to a Python float."""
    number = known(as_real(value, name))
    if number is None or number.ndim or not 0 < number < np.inf:
        raise ValueError(f"{name} must be one finite number above 0, but got {value!r}.")
    return float(number)


def detach(tree: PyTree) -> PyTree:
    """Drop derivatives. Under plain `jax.grad` this leaves known values."""
    return jax.tree.map(lambda x: jax.lax.stop_gradient(x) if isinstance(x, Tracer) else x, tree)


def is_traced(tree: PyTree) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))


def is_staging() -> bool:
    """Whether operations are being recorded for compilation, even those on known values."""
    return isinstance(jax.device_put(np.float64(0)), Tracer)


def known(tree: PyTree) -> PyTree | None:
    """The same tree in NumPy, or None if `jit` or `vmap` hides any of its values."""
    tree = detach(tree)
    if is_traced(tree):
        return None
    return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, tree)


def finite(value: Array) -> Array:
    """`isfinite` that stays in NumPy for known values."""
    return abs(value) < np.inf


def replace(module: Any, **changes: Any) -> Any:
    """A copy of an equinox module with other fields, unchecked."""
    return eqx.tree_at(
        lambda m: [getattr(m, name) for name in changes],
        module,
        list(changes.values()),
        is_leaf=lambda x: x is None,
    )
