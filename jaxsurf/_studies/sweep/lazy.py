"""Keeping `lax.cond` lazy under `vmap`.

`vmap` turns a `cond` into a selection that runs every branch, so a batch would factor the
preconditioner at each step and run a GMRES cycle where one iteration was wanted: nearly twice the
work. A batched `while_loop` runs only while some member needs it. So each branch is rewritten as a
loop of at most one pass.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, jaxpr_as_fun
from jax.extend.core.primitives import cond_p


def lazy(program: Any) -> Any:
    """An equivalent jaxpr with no `cond`, for evaluation only. Other values pass unchanged."""
    if type(program) is tuple:
        return tuple(map(lazy, program))
    if isinstance(program, Jaxpr):
        return program.replace(eqns=[_rewritten(equation) for equation in program.eqns])
    if isinstance(program, ClosedJaxpr):
        return ClosedJaxpr(lazy(program.jaxpr), program.consts)
    return program


def _rewritten(equation: JaxprEqn) -> JaxprEqn:
    params = {name: lazy(value) for name, value in equation.params.items()}
    # A choice by platform is made while compiling, and its other branches may not compile.
    if equation.primitive is not cond_p or equation.effects or "branches_platforms" in params:
        return equation.replace(params=params)
    switch = jax.jit(functools.partial(_switch, params["branches"]))
    (call,) = jax.make_jaxpr(switch)(*(atom.aval for atom in equation.invars)).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)


def _switch(branches: tuple[ClosedJaxpr, ...], index: jax.Array, *operands: jax.Array) -> list:
    shapes: list[Any] = branches[0].out_avals
    results = [jnp.zeros(shape.shape, shape.dtype) for shape in shapes]
    for i, branch in enumerate(branches):

        def once(carry: tuple, branch: ClosedJaxpr = branch) -> tuple:
            # The barrier stops the compiler from hoisting the work out of the loop.
            _, inputs = lax.optimization_barrier((carry[0], operands))
            return jnp.array(False), jaxpr_as_fun(branch)(*inputs)

        _, results = lax.while_loop(lambda carry: carry[0], once, (index == i, results))
    return results
