"""The types of a deferred program's results on a mesh of devices.

With explicit axes, or inside `shard_map`, an array's type says how it is spread over the devices.
lineax cannot be traced with such types. So only the primitive has them, and the program inside
it is traced with plain shapes.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import ShapedArray
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from . import identity
from .programs import Arrays, Batch, Program
from .tracing import tracing


def without_a_mesh() -> contextlib.AbstractContextManager:
    return jax.sharding.use_abstract_mesh(AbstractMesh((), ()))


def plain_types(values: Sequence[Any]) -> tuple[ShapedArray, ...]:
    """Shapes and dtypes alone, of arrays or of their types."""
    return tuple(ShapedArray(value.shape, value.dtype) for value in values)


def mesh_of(tree: PyTree) -> AbstractMesh | None:
    """The mesh of devices, if the type of any array in the tree names one."""
    arrays = (leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array))
    meshes: Any = (jax.typeof(array).sharding.mesh for array in arrays)
    return next((mesh for mesh in meshes if mesh.explicit_axes or mesh.manual_axes), None)


def on_the_mesh_of(tree: PyTree) -> contextlib.AbstractContextManager:
    """The context that JAX needs to mix these arrays with constants, if the user has not set it."""
    mesh = mesh_of(tree) if tracing() and jax.sharding.get_abstract_mesh().empty else None
    if mesh is None:
        return contextlib.nullcontext()
    return jax.sharding.use_abstract_mesh(mesh)


def varying_alike(values: Arrays) -> Arrays:
    """Inside `shard_map`, the same arrays, each marked to vary along every axis that any does."""
    each = [jax.typeof(value).manual_axis_type.varying for value in values]
    whole = frozenset().union(*each)
    return [
        value if own == whole else jax.lax.pcast(value, tuple(whole - own), to="varying")
        for value, own in zip(values, each, strict=True)
    ]


def result_types(program: Program, inputs: Sequence[Any], shapes: Sequence[Any]) -> list[Any]:
    """Each batch axis of the results is spread as it is in the inputs. The rest are whole."""
    placed = next((one for one in inputs if not one.sharding.mesh.empty), None)
    if placed is None:
        return list(shapes)
    specs, leading = [list(one.sharding.spec) for one in inputs], []
    while isinstance(program, Batch):
        axes = [spec.pop(0) for spec, flag in zip(specs, program.flags(specs), strict=True) if flag]
        leading.append(next(filter(None, axes), None))
        program = program.program
    sharding = NamedSharding(placed.sharding.mesh, PartitionSpec(*leading))
    return [placed.update(one.shape, one.dtype, False, sharding=sharding) for one in shapes]


def repeated_like(value: Any, batches: Arrays) -> Any:
    """`value` for each member along the first axis of `batches`, and spread as that axis is."""
    batch = max(batches, key=lambda one: jax.typeof(one).sharding.spec[0] is not None)
    sharding, shape = jax.typeof(batch).sharding, (batch.shape[0], *np.shape(value))
    if sharding.spec[0] is None:
        return jnp.broadcast_to(value, shape)
    spec = PartitionSpec(sharding.spec[0], *jax.typeof(value).sharding.spec)
    return jnp.broadcast_to(value, shape, out_sharding=NamedSharding(sharding.mesh, spec))


def off_the_mesh(closed: ClosedJaxpr) -> Jaxpr:
    """The program of a traced function, for plain arrays even if it was traced on a mesh."""
    types: Any = [one.aval for one in (*closed.jaxpr.constvars, *closed.jaxpr.invars)]
    if all(one.sharding.mesh.empty for one in types):
        return closed.jaxpr
    identity.Program(closed.jaxpr)  # which traces any custom derivatives, while their mesh is set
    with without_a_mesh():
        plain = jax.make_jaxpr(functools.partial(_unplaced, closed.jaxpr))(*plain_types(types))
    if plain.consts:
        raise ValueError("On a mesh of devices, pass a shape's arrays into any jit within it.")
    count, inputs = len(closed.consts), plain.jaxpr.invars
    return plain.jaxpr.replace(constvars=inputs[:count], invars=inputs[count:])


def _unplaced(jaxpr: Jaxpr, *inputs: Any) -> Arrays:
    """Evaluate a program on its constants and arguments, without the steps that place arrays."""
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], inputs, strict=True))

    def read(atom: Any) -> Any:
        return atom.val if isinstance(atom, Literal) else values[atom]

    for equation in jaxpr.eqns:
        primitive, operands = equation.primitive, [*map(read, equation.invars)]
        if primitive.name in ("pvary", "reshard"):
            results = operands
        elif primitive.name == "jit":
            inner = equation.params["jaxpr"]
            results = _unplaced(inner.jaxpr, *inner.consts, *operands)
        elif primitive.name == "custom_jvp_call" and not equation.params["num_consts"]:
            results = _with_its_rule(equation)(*operands)
        else:
            unsharded = {"sharding", "out_sharding"} & equation.params.keys()
            options = primitive.get_bind_params(equation.params | dict.fromkeys(unsharded))
            results = primitive.bind(*operands, **options)
            results = results if primitive.multiple_results else [results]
        values.update(zip(equation.outvars, results, strict=True))
    return [*map(read, jaxpr.outvars)]


def _with_its_rule(equation: JaxprEqn) -> Callable[..., Arrays]:
    """A function with a custom derivative, such as softplus, with both of them unplaced."""
    inner = equation.params["call_jaxpr"]
    rule, constants, zeros = identity.derivative_rule(equation)

    @jax.custom_jvp
    def function(*inputs: Any) -> Arrays:
        return _unplaced(inner.jaxpr, *inner.consts, *inputs)

    @function.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Arrays, Arrays]:
        results = _unplaced(rule, *constants, *primals, *tangents)
        values, changes = results[: len(zeros)], iter(results[len(zeros) :])
        pairs = zip(values, zeros, strict=True)
        return values, [jnp.zeros_like(value) if zero else next(changes) for value, zero in pairs]

    return function
