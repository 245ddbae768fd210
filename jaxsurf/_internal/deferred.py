"""A program and its derivatives as one primitive, which is traced only when it is lowered.

By then JAX knows two things that it does not know while it traces a user's function.

- The device, which chooses the preconditioner and how a batch runs. `lax.platform_dependent`
  would trace the program for both kinds of device.
- Which outputs have cotangents. JAX would trace the derivative of every output, and outside `jit`
  it would compile them too.

A user's transformations see only the primitive. So they cannot drop a custom derivative rule
within it, as `scan` does, and their settings and meshes of devices do not reach it.

Outside `jit` a derivative runs from Python, which can then say if it failed.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import PyTree

from .compiling import jit
from .devices import on_cpu
from .entry import entry_point
from .exporting import exportable
from .placement import (
    mesh_of,
    plain_types,
    repeated_like,
    result_types,
    varying_alike,
    without_a_mesh,
)
from .programs import Arrays, Batch, Call, Derivative, Program, Solver, Task, changed
from .recent import MOST_KEPT
from .settings import own_settings, require_float64
from .tracing import eagerly, is_traced, on_host

P = ParamSpec("P")
T = TypeVar("T")
Failed = Callable[[], None] | None

# Runs a program. Its parameters are the `program`, the `solver`, the `shapes` of the results,
# the side effects that it `does`, and what to call if a derivative has `failed`.
_run_p = Primitive("jaxsurf")
# Takes a program's inputs and then its results. It returns those results, with their derivatives.
_attach_p = Primitive("jaxsurf_derivatives")


def deferred(
    function: Callable[..., PyTree],
    arguments: tuple,
    like: Callable[..., PyTree],
    solver: Solver | None = None,
) -> PyTree:
    """`function(*arguments)`, whose results have the shapes of `like(*arguments)`.

    The function sees all its arguments traced, even those that plain `vmap` leaves known.
    A `solver` is passed before them, in the form that suits the device.
    """
    leaves, structure = jax.tree.flatten(arguments)
    types = plain_types([jax.typeof(leaf) for leaf in leaves])
    # The context is that of the lowering, which then reuses what is traced for `like`.
    with own_settings(), without_a_mesh():
        traced, results = jax.make_jaxpr(like, return_shape=True)(*structure.unflatten(types))
    shapes, form = jax.tree.flatten(results)
    values = _run_p.bind(
        *varying_alike(leaves),
        program=Call(function, structure),
        solver=solver,
        shapes=plain_types(shapes),
        does=frozenset(traced.effects),  # as a shape that prints has
        failed=None,
    )
    return form.unflatten(values)


def sealed(function: Callable[P, T]) -> Callable[P, T]:
    """A function of arrays that is deferred if they are traced on a mesh of devices.

    JAX refuses some plain operations there, such as indexing a constant by a traced integer.
    """

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if is_traced(args) and mesh_of(args) is not None:
            return deferred(function, args, function)
        return function(*args, **kwargs)

    return call


def with_derivatives(
    function: Callable[..., PyTree],
    arguments: tuple,
    value: PyTree,
    solver: Solver | None = None,
    failed: Failed = None,
) -> PyTree:
    """`value`, which is `function(*arguments)` less its derivatives, with them.

    `failed` is called if a known derivative in a finite direction is not finite.
    """
    leaves, structure = jax.tree.flatten(arguments)
    results, form = jax.tree.flatten(value)
    options = {"solver": solver, "does": frozenset(), "failed": failed}
    values = varying_alike([*leaves, *results])
    return form.unflatten(_attach_p.bind(*values, program=Call(function, structure), **options))


@own_settings()
def _traced(
    cpu: bool, devices: int, *values: Any, program: Program, solver: Solver | None, **_: Any
) -> Arrays:
    """Over several devices a batch may be sharded, and a loop would have each solve all of it."""
    solver, in_turn = (None, False) if solver is None else solver._on_device(cpu)
    return program(solver, in_turn and devices == 1, list(values))


def _lowered(cpu: bool, context: Any, *values: Any, **options: Any) -> Any:
    require_float64()
    devices = getattr(context.module_context.axis_context, "num_devices", 1)
    rule = mlir.lower_fun(functools.partial(_traced, cpu, devices), multiple_results=True)
    inner = exportable(context).replace(avals_in=plain_types(context.avals_in))
    with without_a_mesh():
        results = rule(inner, *values, **options)
    context.set_tokens_out(inner.tokens_out)
    return results


@jit
def _evaluated(task: Task, values: Sequence[Any]) -> Arrays:
    return _traced(on_cpu(), 1, *values, program=task.program, solver=task.solver)


@entry_point
def _run(*values: Any, program: Program, **options: Any) -> Arrays:
    """On the default device, as an eager solve is, unless the inputs are spread over a mesh."""
    require_float64()
    if mesh_of(values) is not None:
        inputs = (on_host(value) if mesh_of(value) is None else value for value in values)
        results = _on_its_mesh(program, **options)(*inputs)
    else:
        with eagerly():
            results = _evaluated(Task(program, options["solver"]), on_host(values))
    if options["failed"] and _finite(values[program.count :]) and not _finite(results):
        options["failed"]()
    return results


@functools.lru_cache(MOST_KEPT)
def _on_its_mesh(program: Program, **options: Any) -> Callable[..., Arrays]:
    def spread(*values: Any) -> Arrays:
        return _run_p.bind(*values, program=program, **options)

    return jax.jit(spread)


def _finite(arrays: Sequence[Any]) -> bool:
    return all(np.isfinite(np.asarray(array)).all() for array in arrays)


def _derivative(
    program: Program,
    point: Arrays,
    inputs: tuple[int, ...],
    outputs: tuple[int, ...],
    vectors: Arrays,
    like: Arrays,
    **options: Any,
) -> Arrays:
    """A `Derivative` of a program at a point, applied to `vectors`. Its results are `like` these.

    It runs backward if `options` has that, and the vectors are then the outputs' cotangents.
    """
    backward = options.pop("backward", False)
    if not isinstance(program, Batch):
        derivative = Derivative(program, len(point), inputs, outputs, backward)
        return _run_p.bind(
            *point, *vectors, program=derivative, shapes=plain_types(like), **options
        )

    def of_a_member(point: Arrays, vectors: Arrays, like: Arrays) -> Arrays:
        return _derivative(
            program.program, point, inputs, outputs, vectors, like, backward=backward, **options
        )

    axes = [0 if flag else None for flag in program.flags(point)]
    moving = [axes[i] for i in inputs]
    if not backward:
        return jax.vmap(of_a_member, (axes, moving, 0))(point, vectors, like)
    shares = jax.vmap(of_a_member, (axes, 0, moving))(point, vectors, like)
    return [one if axis == 0 else one.sum(0) for one, axis in zip(shares, moving, strict=True)]


def _tangents(
    program: Program, point: Arrays, tangents: Arrays, results: Arrays, **options: Any
) -> Arrays:
    """The tangents of a program's results, given those of its inputs."""
    inputs = tuple(i for i, tangent in enumerate(tangents) if type(tangent) is not ad.Zero)
    outputs = tuple(i for i, x in enumerate(results) if jnp.issubdtype(x.dtype, jnp.inexact))
    zeros = [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in results]
    if not inputs:
        return zeros
    vectors, like = [tangents[i] for i in inputs], [results[i] for i in outputs]
    changes = _derivative(program, point, inputs, outputs, vectors, like, **options)
    return changed(zeros, outputs, changes)


def _run_jvp(
    primals: Arrays, tangents: Arrays, *, program: Program, shapes: tuple, **options: Any
) -> tuple[Arrays, Arrays]:
    results = _run_p.bind(*primals, program=program, shapes=shapes, **options)
    return results, _tangents(program, list(primals), tangents, results, **options)


def _attach_jvp(
    primals: Arrays, tangents: Arrays, *, program: Program, **options: Any
) -> tuple[Arrays, Arrays]:
    results, count = _attach_p.bind(*primals, program=program, **options), program.count
    return results, _tangents(program, list(primals[:count]), tangents[:count], results, **options)


@own_settings()
def _run_transposed(
    cotangents: Arrays, *values: Any, program: Derivative | Batch, shapes: tuple, **options: Any
) -> Arrays:
    require_float64()
    wanted = {i: one for i, one in enumerate(cotangents) if type(one) is not ad.Zero}
    unknown = tuple(i for i, value in enumerate(values) if ad.is_undefined_primal(value))
    nothing = [None] * len(values)
    if not wanted:
        return nothing
    if unknown[0] < program.count:
        # A second derivative is linear in the first one's vectors, which are part of its point.
        zeros = [ad.zeros_like_aval(values[i].aval) for i in unknown]
        point, vectors = changed(values, unknown, zeros), list(wanted.values())
        results = _derivative(
            program, point, unknown, tuple(wanted), vectors, zeros, backward=True, **options
        )
        return changed(nothing, unknown, results)
    point, vectors = values[: program.count], values[program.count :]
    results = _run_p.bind(
        *point,
        *wanted.values(),
        program=program.transposed(list(wanted)),
        shapes=plain_types([v.aval if ad.is_undefined_primal(v) else v for v in vectors]),
        **options,
    )
    return changed(nothing, unknown, [results[i - program.count] for i in unknown])


def _in_a_batch(program: Program, values: Arrays, axes: Sequence[Any]) -> tuple[Batch, Arrays]:
    """The batched program, and its inputs with the batch's axis first."""
    moved = [
        value if axis is None else jnp.moveaxis(value, axis, 0)
        for value, axis in zip(values, axes, strict=True)
    ]
    members = [value for value, axis in zip(moved, axes, strict=True) if axis is not None]
    for i in range(program.count, len(values)):
        if axes[i] is None:
            moved[i] = repeated_like(values[i], members)
    return Batch(program, tuple(axis is not None for axis in axes[: program.count])), moved


def _run_batched(
    values: Arrays, axes: Sequence[Any], *, program: Program, shapes: tuple, **options: Any
) -> tuple[Arrays, list[int]]:
    size = next(x.shape[axis] for x, axis in zip(values, axes, strict=True) if axis is not None)
    batch, values = _in_a_batch(program, values, axes)
    shapes = tuple(one.update(shape=(size, *one.shape), sharding=None) for one in shapes)
    results = _run_p.bind(*values, program=batch, shapes=shapes, **options)
    return results, [0] * len(results)


def _attach_batched(
    values: Arrays, axes: Sequence[Any], *, program: Program, **options: Any
) -> tuple[Arrays, list[int]]:
    batch, values = _in_a_batch(program, values, axes)
    results = _attach_p.bind(*values, program=batch, **options)
    return results, [0] * len(results)


def _results_alone(*values: Any, program: Program, **_: Any) -> Arrays:
    return list(values[program.count :])


def _run_types(*inputs: Any, program: Program, shapes: tuple, does: frozenset, **_: Any) -> tuple:
    return result_types(program, inputs, shapes), does


_run_p.multiple_results = True
_run_p.def_impl(_run)
_run_p.def_effectful_abstract_eval(_run_types)
ad.primitive_jvps[_run_p] = _run_jvp
ad.primitive_transposes[_run_p] = _run_transposed
batching.primitive_batchers[_run_p] = _run_batched
mlir.register_lowering(_run_p, functools.partial(_lowered, True), platform="cpu")
mlir.register_lowering(_run_p, functools.partial(_lowered, False))

_attach_p.multiple_results = True
_attach_p.def_impl(_results_alone)
_attach_p.def_abstract_eval(_results_alone)
ad.primitive_jvps[_attach_p] = _attach_jvp
batching.primitive_batchers[_attach_p] = _attach_batched
mlir.register_lowering(_attach_p, lambda _, *values, **options: _results_alone(*values, **options))
