"""A program and its derivatives as one primitive, which is traced only when it is lowered.

By then JAX knows two things that it does not know while it traces a user's function.

- The device, which chooses the preconditioner and how a batch runs. `lax.platform_dependent`
  would trace the program for both kinds of device.
- Which outputs have cotangents. JAX would trace the derivative of every output, and outside `jit`
  it would compile them too.

Outside `jit` a derivative runs from Python, which can then say if it failed.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import PyTree

from .compiling import jit
from .devices import on_cpu, over_members
from .jaxprs import pruned
from .recent import MOST_KEPT
from .tracing import on_host

Arrays = list[Any]
Failed = Callable[[], None] | None


class Solver(Protocol):
    def _on_device(self, cpu: bool) -> tuple[Any, bool]:
        """Itself as that device runs it, and whether that takes a batch's members in turn."""
        ...


@dataclasses.dataclass(frozen=True)
class _Call:
    """`function(solver, *arguments)`, on the leaves of its arguments."""

    function: Callable[..., PyTree]
    structure: Any

    def __call__(self, solver: Solver, in_turn: bool, values: Arrays) -> Arrays:
        return jax.tree.leaves(self.function(solver, *self.structure.unflatten(values)))


@dataclasses.dataclass(frozen=True)
class _Derivative:
    """Of some outputs of a program in some inputs. It takes all the inputs, and then vectors."""

    program: "_Program"
    count: int  # of all the inputs
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    backward: bool = False

    def __call__(self, solver: Solver, in_turn: bool, values: Arrays) -> Arrays:
        point, vectors = values[: self.count], values[self.count :]

        def restricted(*moving: Any) -> Arrays:
            results = self.program(solver, in_turn, _changed(point, self.inputs, moving))
            return [results[i] for i in self.outputs]

        at = [point[i] for i in self.inputs]
        function = pruned(restricted, at)
        if self.backward:
            return list(jax.vjp(function, *at)[1](vectors))
        return jax.jvp(function, at, vectors)[1]

    def transposed(self, kept: Sequence[int]) -> "_Derivative":
        """Of these of its results alone."""
        side = "inputs" if self.backward else "outputs"
        narrowed = {side: tuple(getattr(self, side)[i] for i in kept)}
        return dataclasses.replace(self, backward=not self.backward, **narrowed)


@dataclasses.dataclass(frozen=True)
class _Batch:
    """Every vector of a derivative is batched, so that this can be transposed."""

    program: "_Program"
    batched: tuple[bool, ...]  # each of the other inputs

    @property
    def count(self) -> int:
        return len(self.batched)

    def __call__(self, solver: Solver, in_turn: bool, values: Arrays) -> Arrays:
        batched = [*self.batched, *[True] * (len(values) - self.count)]
        # Vectors at one point are taken at once on any device, so that they share its factors.
        at_once = not (in_turn and any(self.batched))
        return over_members(
            functools.partial(self.program, solver, in_turn), values, batched, at_once
        )

    def transposed(self, kept: Sequence[int]) -> "_Batch":
        assert not isinstance(self.program, _Call)
        return _Batch(self.program.transposed(kept), self.batched)


_Program = _Call | _Derivative | _Batch


def _changed(values: Sequence[Any], places: Sequence[int], others: Sequence[Any]) -> Arrays:
    changes = dict(zip(places, others, strict=True))
    return [changes.get(i, value) for i, value in enumerate(values)]


def _shapes(values: Sequence[Any]) -> tuple:
    return tuple(jax.core.ShapedArray(value.shape, value.dtype) for value in values)


def _traced(
    cpu: bool, devices: int, *values: Any, program: _Program, solver: Solver, **_: Any
) -> Arrays:
    """Over several devices a batch may be sharded, and a loop would have each solve all of it."""
    solver, in_turn = solver._on_device(cpu)
    return program(solver, in_turn and devices == 1, list(values))


def _lowered(cpu: bool, context: Any, *values: Any, **options: Any) -> Any:
    devices = getattr(context.module_context.axis_context, "num_devices", 1)
    rule = mlir.lower_fun(functools.partial(_traced, cpu, devices), multiple_results=True)
    return rule(context, *values, **options)


@functools.lru_cache(MOST_KEPT)
def _compiled(program: _Program, solver: Solver) -> Callable[..., Arrays]:
    def deferred(*values: Any) -> Arrays:
        return _traced(on_cpu(), 1, *values, program=program, solver=solver)

    return jit(deferred)


def _run(*values: Any, program: Any, solver: Solver, failed: Failed, **_: Any) -> Arrays:
    """On the default device, as an eager solve is."""
    results = _compiled(program, solver)(*on_host(values))
    if failed and _finite(values[program.count :]) and not _finite(results):
        failed()
    return results


def _finite(arrays: Sequence[Any]) -> bool:
    return all(np.isfinite(np.asarray(array)).all() for array in arrays)


def _tangents(
    program: _Program, point: Sequence[Any], moving: dict[int, Any], results: Arrays, **options: Any
) -> Arrays:
    """Those of a program's results, where the `moving` inputs have these."""
    outputs = tuple(i for i, x in enumerate(results) if jnp.issubdtype(x.dtype, jnp.floating))
    derivative = _Derivative(program, len(point), tuple(moving), outputs)
    shapes = _shapes([results[i] for i in outputs])
    changes = _primitive.bind(
        *point, *moving.values(), program=derivative, shapes=shapes, **options
    )
    return _changed([np.zeros(x.shape, jax.dtypes.float0) for x in results], outputs, changes)


def _differentiated(
    primals: Sequence[Any],
    tangents: Sequence[Any],
    *,
    program: _Program,
    shapes: tuple,
    **options: Any,
) -> tuple[Arrays, Arrays]:
    results = _primitive.bind(*primals, program=program, shapes=shapes, **options)
    moving = {i: tangent for i, tangent in enumerate(tangents) if type(tangent) is not ad.Zero}
    return results, _tangents(program, primals, moving, results, **options)


def _transposed(
    cotangents: Sequence[Any], *values: Any, program: Any, shapes: tuple, **options: Any
) -> Arrays:
    wanted = {i: one for i, one in enumerate(cotangents) if type(one) is not ad.Zero}
    if not wanted:
        return [None] * len(values)
    point, vectors = values[: program.count], values[program.count :]
    unknown = [ad.is_undefined_primal(vector) for vector in vectors]
    shapes = _shapes([v.aval if u else v for v, u in zip(vectors, unknown, strict=True)])
    program = program.transposed(list(wanted))
    results = _primitive.bind(*point, *wanted.values(), program=program, shapes=shapes, **options)
    return [None] * len(point) + [r if u else None for r, u in zip(results, unknown, strict=True)]


def _batched(
    values: Sequence[Any], axes: Sequence[Any], *, program: _Program, shapes: tuple, **options: Any
) -> tuple[Arrays, list[int]]:
    pairs = list(zip(values, axes, strict=True))
    size = next(value.shape[axis] for value, axis in pairs if axis is not None)
    count = len(values) if isinstance(program, _Call) else program.count

    def leading(i: int, value: Any, axis: int | None) -> Any:
        if axis is not None:
            return jnp.moveaxis(value, axis, 0)
        return value if i < count else jnp.broadcast_to(value, (size, *np.shape(value)))

    results = _primitive.bind(
        *(leading(i, *pair) for i, pair in enumerate(pairs)),
        program=_Batch(program, tuple(axis is not None for axis in axes[:count])),
        shapes=tuple(jax.core.ShapedArray((size, *one.shape), one.dtype) for one in shapes),
        **options,
    )
    return results, [0] * len(results)


_primitive = Primitive("jaxsurf")
_primitive.multiple_results = True
_primitive.def_impl(_run)
_primitive.def_effectful_abstract_eval(lambda *_, shapes, does, **__: (list(shapes), does))
ad.primitive_jvps[_primitive] = _differentiated
ad.primitive_transposes[_primitive] = _transposed
batching.primitive_batchers[_primitive] = _batched
mlir.register_lowering(_primitive, functools.partial(_lowered, True), platform="cpu")
mlir.register_lowering(_primitive, functools.partial(_lowered, False))


def deferred(
    function: Callable[..., PyTree],
    solver: Solver,
    arguments: tuple,
    like: Callable[..., PyTree],
) -> PyTree:
    """`function(solver, *arguments)`, whose results have the shapes of `like(*arguments)`.

    The function sees all its arguments traced, even those that plain `vmap` leaves known.
    """
    leaves, structure = jax.tree.flatten(arguments)
    # JAX names its mesh while it lowers. With the same here, it reuses what is traced for `like`.
    with jax.sharding.use_abstract_mesh(jax.sharding.get_abstract_mesh()):
        traced, results = jax.make_jaxpr(like, return_shape=True)(*arguments)
    shapes, form = jax.tree.flatten(results)
    options = {"solver": solver, "shapes": _shapes(shapes), "failed": None}
    options["does"] = frozenset(traced.effects)  # as a shape that prints has
    return form.unflatten(_primitive.bind(*leaves, program=_Call(function, structure), **options))


def with_derivatives(
    function: Callable[..., PyTree],
    solver: Solver,
    arguments: tuple,
    value: PyTree,
    failed: Failed,
) -> PyTree:
    """`value`, which is `function(solver, *arguments)` less its derivatives, with them.

    `failed` is called if a known derivative in a finite direction is not finite.
    """
    leaves, structure = jax.tree.flatten(arguments)
    results, form = jax.tree.flatten(value)
    program = _Call(function, structure)
    options = {"solver": solver, "failed": failed, "does": frozenset()}

    @jax.custom_jvp
    def attached(point: Arrays, results: Arrays) -> Arrays:
        return results

    @functools.partial(attached.defjvp, symbolic_zeros=True)
    def _(primals: tuple, tangents: tuple) -> tuple[Arrays, Arrays]:
        point, results = primals
        moving = {i: t for i, t in enumerate(tangents[0]) if not isinstance(t, SymbolicZero)}
        changes = _tangents(program, point, moving, results, **options)
        return attached(point, results), changes

    return form.unflatten(attached(leaves, results))
