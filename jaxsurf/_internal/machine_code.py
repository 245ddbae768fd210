"""A compiled program as bytes. If JAX changes, these raise, and the caller compiles it again."""

import functools
from typing import Any

import jax
import numpy as np


def serialised(program: jax.stages.Compiled) -> tuple[bytes, Any]:
    """With a pytree like its results, since an equinox module's structure cannot be pickled."""
    from jax.experimental.serialize_executable import serialize

    code, _, results = serialize(program)
    return code, results.unflatten([0] * results.num_leaves)


def deserialised(code: bytes, arguments: Any, results: Any) -> jax.stages.Compiled:
    from jax.experimental.serialize_executable import deserialize_and_load

    if b"lapack" in code:
        _link_lapack()
    structure, devices = jax.tree.structure(results), jax.local_devices()[:1]
    return deserialize_and_load(code, arguments, structure, None, devices)


@functools.cache
def _link_lapack() -> None:
    """JAX does so only on lowering a use of it. Until then, running a loaded program crashes."""
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2))
