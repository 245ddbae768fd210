"""Compiled programs on disk. Unlike JAX's own cache, these need no tracing to be found.

An entry is the SHA-256 of the rest, and then a pickle. Its name is a digest of all that the
program depends on, so one from other code, settings or hardware is never looked for. Loading one
runs it, so only the user's own are read.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import io
import os
import pathlib
import pickle
import platform
import sys
import threading
from collections.abc import Callable
from typing import Any

import jax

from .._files.atomic import replacing
from .._files.private import OWNER_ONLY, read_private
from .._internal.machine_code import deserialised, serialised

_FORMAT = 1
_SUFFIX = ".jaxsurf"
_TRACED = ("jax", "jaxlib", "equinox", "lineax", "optimistix", "numpy", "scipy")
_MOST_ENTRIES = 200  # of up to 2 MB each; those used longest ago are removed
_DIGEST = 32  # bytes


class Executables:
    def __init__(self, folder: pathlib.Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._programs: dict[tuple, jax.stages.Compiled] = {}
        self._new: dict[pathlib.Path, jax.stages.Compiled] = {}

    def program(self, function: Callable, signature: Any, lower: Callable[[], Any]) -> Callable:
        with self._lock:
            if (function, signature) not in self._programs:
                path = self._path(function, signature)
                program = path and _read(path, signature[0])
                if not program:
                    program = lower().compile()
                    self._new |= {path: program} if path else {}
                self._programs[function, signature] = program
        return self._programs[function, signature]

    def _path(self, function: Callable, signature: Any) -> pathlib.Path | None:
        """None if no name can stand for the function or its arguments, as for a closure."""
        pickler = pickle.Pickler(key := io.BytesIO())
        pickler.fast = True  # so that equal values give equal bytes, whichever objects they share
        try:
            pickler.dump((_surroundings(), function.__module__, function.__qualname__, signature))
        except Exception:
            return None
        name = f"{function.__name__}-{hashlib.sha256(key.getvalue()).hexdigest()}{_SUFFIX}"
        return None if "<" in function.__qualname__ else self._folder / name

    def save(self) -> None:
        """Keep what has been compiled. A failure, as in a read-only home, only costs time."""
        for path, program in self._new.items():
            with contextlib.suppress(Exception):
                body = pickle.dumps((path.name, *serialised(program)))
                path.unlink(missing_ok=True)  # or a link would be written through
                with replacing(path, OWNER_ONLY) as file:
                    file.write(hashlib.sha256(body).digest() + body)
        with contextlib.suppress(OSError):
            entries = sorted(self._folder.glob(f"*{_SUFFIX}"), key=os.path.getmtime)
            for path in entries[:-_MOST_ENTRIES]:
                path.unlink()


def _read(path: pathlib.Path, arguments: Any) -> jax.stages.Compiled | None:
    with contextlib.suppress(Exception):  # whatever is wrong with it, it is compiled again
        stored = read_private(path)
        if hashlib.sha256(stored[_DIGEST:]).digest() != stored[:_DIGEST]:
            return None
        name, code, results = pickle.loads(stored[_DIGEST:])
        with contextlib.suppress(OSError):
            os.utime(path)
        return deserialised(code, arguments, results) if name == path.name else None
    return None


@functools.cache
def _surroundings() -> str:
    """A digest of our source, the libraries that are traced, JAX's settings and the hardware."""
    package, device = pathlib.Path(__file__).parents[1], jax.local_devices()[0]
    source = hashlib.sha256(b"".join(map(pathlib.Path.read_bytes, sorted(package.rglob("*.py")))))
    settings = {k: v for k, v in jax.config.values.items() if "cache" not in k}
    facts = (
        (_FORMAT, source.hexdigest(), sys.version, [*map(importlib.metadata.version, _TRACED)]),
        (sorted(settings.items()), os.environ.get("XLA_FLAGS")),
        (device.device_kind, device.client.platform_version, _processor()),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _processor() -> list[str]:
    """Its instructions; or, where they cannot be read, the machine's own name."""
    with contextlib.suppress(OSError):
        lines = pathlib.Path("/proc/cpuinfo").read_text("utf-8", "replace").splitlines()
        if found := {line for line in lines if line.startswith(("flags", "Features", "model"))}:
            return sorted(found)
    return [platform.machine(), platform.node()]
