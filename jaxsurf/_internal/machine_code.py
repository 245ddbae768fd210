"""A compiled program as bytes. If JAX changes, these raise, and the caller compiles it again."""

import functools
import io
import pickle
import threading
import zlib
from typing import Any

import jax
import numpy as np

_this_thread = threading.local()


def compiled_afresh(lowered: jax.stages.Lowered) -> tuple[jax.stages.Compiled, bool]:
    """The program, and False if it came from JAX's own cache. Such a one cannot be stored whole."""
    _listen_for_hits()
    _this_thread.hit = False
    return lowered.compile(), not _this_thread.hit


@functools.cache
def _listen_for_hits() -> None:
    def listen(event: str, **_: Any) -> None:
        if event == "/jax/compilation_cache/cache_hits":
            _this_thread.hit = True

    jax.monitoring.register_event_listener(listen)


def serialised(program: jax.stages.Compiled) -> bytes:
    from jax.experimental.serialize_executable import serialize

    code, _, results = serialize(program)
    executable: Any = program.runtime_executable()
    devices = [(device.platform, device.id) for device in executable.local_devices()]
    _WithStructures(file := io.BytesIO()).dump((code, results, devices))
    return zlib.compress(file.getvalue(), level=1)  # to under a quarter, in milliseconds


def deserialised(stored: bytes, arguments: Any) -> jax.stages.Compiled:
    """The program again, given the pytree structure of its arguments."""
    from jax.experimental.serialize_executable import deserialize_and_load

    code, results, places = pickle.loads(zlib.decompress(stored))
    if b"lapack" in code:
        _link_lapack()
    backend = places[0][0]
    by_id = {device.id: device for device in jax.local_devices(backend=backend)}
    return deserialize_and_load(code, arguments, results, backend, [by_id[i] for _, i in places])


class _WithStructures(pickle.Pickler):
    """Writes a pytree structure as a tree of zeros. An equinox module's would come back unequal."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, jax.tree_util.PyTreeDef):
            return jax.tree.structure, (obj.unflatten([0] * obj.num_leaves),)
        return NotImplemented


@functools.cache
def _link_lapack() -> None:
    """JAX does so only on lowering a use of it. Until then, running a loaded program crashes."""
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2))
