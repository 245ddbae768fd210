"""The sequential steps in a solve's CUDA lowering. Counting them needs no GPU."""

import re
from collections.abc import Callable
from typing import Any

import jax

import jaxsurf as js

_COUNTED_LOOP = re.compile(
    r"cond \{\s+%\S+ = stablehlo.compare\s+LT, %\S+, (%c\w*),.*\s+stablehlo.return"
)


def cuda_text(function: Callable, *arguments: Any) -> str:
    allowed = [jax.export.DisabledSafetyCheck.custom_call("cusolver_ormqr_ffi")]  # lineax's QR
    export = jax.export.export(jax.jit(function), platforms=["cuda"], disabled_checks=allowed)
    return export(*arguments).mlir_module()


def has_callback(text: str) -> bool:
    """Only the calls count. The text also names every Python function that was traced."""
    return any("callback" in call for call in re.findall(r"custom_call @(\w+)", text))


def scans(text: str) -> list[int]:
    """The lengths of the loops that have a fixed one. The rest are Newton's and GMRES's own."""
    lengths = []
    for loop in _COUNTED_LOOP.finditer(text):
        bound = f"{loop[1]} = stablehlo.constant dense<"
        lengths.append(
            int(text[text.rindex(bound, 0, loop.start()) + len(bound) :].split(">", 1)[0])
        )
    return sorted(lengths)


def lowered_gradient(problem: Any, mesh: js.Mesh, solver: js.NewtonKrylov | None = None) -> str:
    """Of the drag, in every number of the problem."""

    def drag(problem: Any) -> jax.Array:
        return js.solve(problem, mesh, solver=solver).drag

    return cuda_text(jax.value_and_grad(drag), problem)
