"""Getting quick programs out of the compiler, quickly."""

import contextlib
import contextvars
import functools
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, Protocol, TypeVar

import jax
import numpy as np

from .recent import Recent
from .threads import stop_if_another_failed
from .tracing import is_staging, is_traced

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


class Library(Protocol):
    """Somewhere that keeps compiled programs, so that they are not even traced again."""

    def program(self, function: Callable, signature: Any, lower: Callable[[], Any]) -> Callable:
        """`lower` traces one that was not kept."""
        ...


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


_programs = Recent[Callable]()


class Jitted(Generic[P, R]):
    """`jax.jit`, with settings that only a whole program can have: under a transformation, none."""

    def __init__(self, function: Callable[P, R], brief: bool = False) -> None:
        self.function, self._brief, self._plain = function, brief, jax.jit(function)
        functools.update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if is_traced((args, kwargs)) or is_staging():
            return self._plain(*args, **kwargs)
        stop_if_another_failed()
        signature = _signature(args, kwargs)

        def made() -> Any:
            """JAX keeps its code only for as long as this function of its own is kept."""
            largest = max(map(np.size, jax.tree.leaves((args, kwargs))), default=0)
            options = _known()
            if self._brief and largest <= _BRIEF and _LEVEL in options:
                options = options | {_LEVEL: 0}
            own = functools.wraps(self.function)(functools.partial(self.function))
            return jax.jit(own, compiler_options=options or None)

        program: Any = _programs.get((self, signature), made)
        if (kept := library.get()) is not None:
            lower = functools.partial(program.lower, *args, **kwargs)
            program = kept.program(self.function, signature, lower)
        return program(*args, **kwargs)


def _signature(args: tuple, kwargs: dict) -> tuple:
    leaves, structure = jax.tree.flatten((args, kwargs))
    types = map(jax.typeof, leaves)
    return structure, tuple((t.shape, t.dtype, t.weak_type) for t in types)


def jit(function: Callable[P, R]) -> Jitted[P, R]:
    return Jitted(function)


def brief_jit(function: Callable[P, R]) -> Jitted[P, R]:
    """For a program that makes one pass over a mesh. On a small one it is not worth optimising."""
    return Jitted(function, brief=True)
