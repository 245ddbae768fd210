"""Compiled programs on disk. Unlike JAX's own cache, these need no tracing to be found.

An entry is the SHA-256 of the rest, and then a pickle. Its name is a digest of all that the
program depends on, so one from other code, settings or hardware is never looked for. Loading one
runs it, so only the user's own are read.
"""

import concurrent.futures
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
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from .._files.atomic import replacing
from .._files.private import OWNER_ONLY, read_private
from .._numerics.compiling import Compiling, in_background

_FORMAT = 1
_SUFFIX = ".jaxsurf"
_TRACED = ("jax", "jaxlib", "equinox", "lineax", "optimistix", "numpy", "scipy")
_MOST_ENTRIES = 200  # of up to 2 MB each; those used longest ago are removed
_DIGEST = 32  # bytes
_IDLE = 0.05  # seconds; the small programs that choose a mesh are ready sooner


class _Entry(NamedTuple):
    code: bytes
    results: Any  # their structure


class _Program:
    """It is loaded in the background, and compiled if that fails."""

    def __init__(
        self, entry: _Entry | None, form: Any, begin: Callable[[], Compiling], idle: threading.Event
    ) -> None:
        self.future = in_background(_loaded, entry, form) if entry else begin()
        self.new, self._links = not entry, entry is not None and b"lapack" in entry.code
        self._begin, self._idle, self._once = begin, idle, threading.Lock()

    def result(self) -> jax.stages.Compiled:
        if self._links:
            _link_lapack()
        if concurrent.futures.wait([self.future], _IDLE).not_done:
            self._idle.set()
        with self._once:
            if not self.new and self.future.exception():
                self.new, self.future = True, self._begin()
        return self.future.result()


class Executables:
    def __init__(self, folder: pathlib.Path) -> None:
        self._folder = folder
        self.idle = threading.Event()  # set once Python has to wait for a program
        self._programs: dict[tuple, tuple[pathlib.Path | None, _Program]] = {}

    def program(self, function: Callable, signature: Any, begin: Callable[[], Compiling]) -> Any:
        if (function, signature) not in self._programs:
            path = self._path(function, signature)
            program = _Program(path and _read(path), signature[0], begin, self.idle)
            self._programs[function, signature] = path, program
        return self._programs[function, signature][1]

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
        for path, program in self._programs.values():
            if not (path and program.new):
                continue
            with contextlib.suppress(Exception):
                code, _, results = serialize_executable.serialize(program.future.result(0))
                # The structure of an equinox module does not survive pickling, but the module does.
                body = pickle.dumps((path.name, code, results.unflatten([0] * results.num_leaves)))
                path.unlink(missing_ok=True)  # or a link would be written through
                with replacing(path, OWNER_ONLY) as file:
                    file.write(hashlib.sha256(body).digest() + body)
        with contextlib.suppress(OSError):
            entries = sorted(self._folder.glob(f"*{_SUFFIX}"), key=os.path.getmtime)
            for path in entries[:-_MOST_ENTRIES]:
                path.unlink()


def _read(path: pathlib.Path) -> _Entry | None:
    with contextlib.suppress(Exception):  # whatever is wrong with it, it is compiled again
        stored = read_private(path)
        if hashlib.sha256(stored[_DIGEST:]).digest() != stored[:_DIGEST]:
            return None
        name, code, results = pickle.loads(stored[_DIGEST:])
        with contextlib.suppress(OSError):
            os.utime(path)
        return _Entry(code, jax.tree.structure(results)) if name == path.name else None
    return None


def _loaded(entry: _Entry, arguments: Any) -> jax.stages.Compiled:
    (code, results), devices = entry, jax.local_devices()[:1]
    return serialize_executable.deserialize_and_load(code, arguments, results, None, devices)


@functools.cache
def _link_lapack() -> None:
    """JAX does so only on lowering a use of it. Until then, running a loaded program crashes."""
    jax.jit(jax.lax.linalg.lu).lower(np.eye(2))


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
