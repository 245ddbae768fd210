"""Getting quick programs out of the compiler, quickly."""

import concurrent.futures
import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .recent import Recent
from .threads import stop_if_another_failed
from .values import is_staging, is_traced

P = ParamSpec("P")
R = TypeVar("R")

_LEVEL = "xla_backend_optimization_level"
_BRIEF = 40_000  # numbers; level 0 takes a second off compiling, and adds 10 ms to a pass of these
# Together these about halve the time to compile for a CPU, and the code runs as fast.
_QUICK = {
    _LEVEL: 1,
    "xla_cpu_prefer_vector_width": 256,
    "xla_cpu_use_fusion_emitters": False,
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
    "xla_llvm_disable_expensive_passes": True,
}

Compiling = concurrent.futures.Future[jax.stages.Compiled]


class Library(Protocol):
    """Somewhere that keeps compiled programs, so that they are not even traced again."""

    def program(self, function: Callable, signature: Any, begin: Callable[[], Compiling]) -> Any:
        """Its `result()` waits for the program. `begin` starts to compile one that was not kept."""


library: contextvars.ContextVar[Library | None] = contextvars.ContextVar("library", default=None)


@functools.cache
def _known() -> dict[str, Any]:
    """Those that this version of XLA knows; none unless the default device is a CPU."""
    if jax.default_backend() != "cpu":
        return {}
    trial = jax.jit(lambda x: x).lower(np.float32(0))

    def accepted(options: dict[str, Any]) -> bool:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return bool(trial.compile(options))
        return False

    return _QUICK if accepted(_QUICK) else {k: v for k, v in _QUICK.items() if accepted({k: v})}


class _Program:
    """A function for one signature. JAX keeps its code only for as long as this is kept."""

    def __init__(self, function: Callable, optimised: bool) -> None:
        options = {k: v if optimised or k != _LEVEL else 0 for k, v in _known().items()}
        own = functools.wraps(function)(lambda *args, **kwargs: function(*args, **kwargs))
        self.run = jax.jit(own, compiler_options=options or None)
        self.compiled: threading.Event | None = None  # once it is begun in the background

    def begin(self, args: tuple, kwargs: dict) -> Compiling:
        compiling = in_background(self.run.lower(*args, **kwargs).compile)
        done = self.compiled = threading.Event()
        compiling.add_done_callback(lambda _: done.set())
        return compiling


_programs = Recent[_Program]()


class Jitted(Generic[P, R]):
    """`jax.jit`, with settings that only a whole program can have: under a transformation, none."""

    def __init__(self, function: Callable[P, R], brief: bool = False) -> None:
        self.function, self._brief, self._plain = function, brief, jax.jit(function)
        functools.update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if is_traced((args, kwargs)) or is_staging():
            return self._plain(*args, **kwargs)
        stop_if_another_failed()
        program, stored = self._program(args, kwargs)
        if stored is not None:
            return stored.result()(*args, **kwargs)
        if program.compiled is not None:
            program.compiled.wait()  # JAX keeps the code for the call below
        return program.run(*args, **kwargs)

    def prepare(self, *args: P.args, **kwargs: P.kwargs) -> None:
        """Start to compile for such arguments, while Python goes on to trace what comes next."""
        if is_traced((args, kwargs)) or is_staging():
            return
        program, stored = self._program(args, kwargs)
        if stored is None and program.compiled is None:
            program.begin(args, kwargs)

    def _program(self, args: tuple, kwargs: dict) -> tuple[_Program, Any]:
        """With the library's own, if there is a library."""

        def made() -> _Program:
            largest = max(map(np.size, jax.tree.leaves((args, kwargs))), default=0)
            return _Program(self.function, not self._brief or largest > _BRIEF)

        signature, kept = _signature(args, kwargs), library.get()
        program = _programs.get((self, signature), made)
        begin = functools.partial(program.begin, args, kwargs)
        return program, kept and kept.program(self.function, signature, begin)


def _signature(args: tuple, kwargs: dict) -> tuple:
    leaves, structure = jax.tree.flatten((args, kwargs))
    types = map(jax.typeof, leaves)
    return structure, tuple((t.shape, t.dtype, t.weak_type) for t in types)


def in_background(work: Callable[..., jax.stages.Compiled], *arguments: Any) -> Compiling:
    return _background(os.getpid()).submit(jax.enable_x64(True)(work), *arguments)


@functools.cache
def _background(process: int) -> concurrent.futures.Executor:
    """A forked process has none of its parent's threads."""
    return concurrent.futures.ThreadPoolExecutor(thread_name_prefix="jaxsurf-compile")


def jit(function: Callable[P, R]) -> Jitted[P, R]:
    return Jitted(function)


def brief_jit(function: Callable[P, R]) -> Jitted[P, R]:
    """For a program that makes one pass over a mesh. On a small one it is not worth optimising."""
    return Jitted(function, brief=True)


def when(needed: Array, compute: Callable[[Array], R], operand: Array, otherwise: R) -> R:
    """`compute(operand)` if needed. Under `vmap` it is skipped if no member needs it.

    A batched `lax.cond` would always run it, so this is a loop of at most one pass.
    """

    def once(carry: tuple) -> tuple:
        # The barrier stops the compiler from hoisting the work out of the loop.
        return jnp.array(False), compute(lax.optimization_barrier((carry[0], operand))[1])

    return lax.while_loop(lambda carry: carry[0], once, (needed, otherwise))[1]
