"""Running and editing traced programs."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import eval_jaxpr
from jax.extend.core import Literal, Var
from jax.interpreters import partial_eval

from .identity import Program


def evaluated(program: Program, constants: Sequence[Any], *inputs: Any) -> list[Any]:
    return eval_jaxpr(program.jaxpr, constants, *inputs)


def input_ranks(program: Program) -> list[int]:
    """Of its constants, and then of its arguments."""
    variables: Any = (*program.jaxpr.constvars, *program.jaxpr.invars)
    return [one.aval.ndim for one in variables]


@functools.lru_cache(64)
def with_literals_lifted(program: Program) -> tuple[Program, tuple[np.ndarray, ...]]:
    """The program with its literal floats as arguments before its last, and their values."""
    jaxpr, values = program.jaxpr, {}

    def lifted(atom: Any) -> Any:
        kind = atom.aval
        if not (isinstance(atom, Literal) and jnp.issubdtype(kind.dtype, jnp.inexact)):
            return atom
        values[variable := Var(kind)] = np.array(atom.val, kind.dtype)
        return variable

    equations = [one.replace(invars=[*map(lifted, one.invars)]) for one in jaxpr.eqns]
    inputs = [*jaxpr.invars[:-1], *values, jaxpr.invars[-1]]
    return Program(jaxpr.replace(invars=inputs, eqns=equations)), tuple(values.values())


def traced_once(function: Callable, *like: Any) -> tuple[Callable[..., list[Any]], Any]:
    """A function that gives its results' leaves and runs none of its Python; and their shapes."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*like)
    # Copies, because the caller may go on to change an array that the function closes over.
    constants = [np.array(c) if isinstance(c, np.ndarray) else c for c in closed.consts]
    run = functools.partial(eval_jaxpr, closed.jaxpr, constants)
    return lambda *arguments: run(*jax.tree.leaves(arguments)), shapes


def pruned(function: Callable[..., list[Any]], at: list[Any]) -> Callable[..., list[Any]]:
    """Without what its outputs do not need, which JAX would differentiate before dropping it."""
    closed = jax.make_jaxpr(function)(*at)
    needed, _ = partial_eval.dce_jaxpr(closed.jaxpr, [True] * len(closed.out_avals), True)
    return functools.partial(eval_jaxpr, needed, closed.consts)
