"""What the primitive of deferred.py runs: a function, its derivatives, and batches of those.

A batch is always outermost. On a CPU it is a scan, and JAX drops custom derivative rules from a
scan that it linearises. So the derivative of a batch is taken as the batch of derivatives.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import jax
from jaxtyping import PyTree

from .devices import over_members
from .jaxprs import pruned

Arrays = list[Any]


class Solver(Protocol):
    def _on_device(self, cpu: bool) -> tuple[Any, bool]:
        """Itself as that device runs it, and whether that takes a batch's members in turn."""
        ...


@dataclasses.dataclass(frozen=True)
class Call:
    """A function, on the leaves of its arguments. A solver, if there is one, is its first."""

    function: Callable[..., PyTree]
    structure: Any

    @property
    def count(self) -> int:
        return self.structure.num_leaves

    def __call__(self, solver: Solver | None, in_turn: bool, values: Arrays) -> Arrays:
        first = () if solver is None else (solver,)
        return jax.tree.leaves(self.function(*first, *self.structure.unflatten(values)))


@dataclasses.dataclass(frozen=True)
class Derivative:
    """The derivative of some outputs of a program in some of its inputs.

    It takes all of that program's inputs, which are the point, and then the vectors that it is
    linear in: the inputs' tangents or, if it is `backward`, the outputs' cotangents.
    """

    program: "Call | Derivative"
    count: int  # of the arrays in the point
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    backward: bool = False

    def __call__(self, solver: Solver | None, in_turn: bool, values: Arrays) -> Arrays:
        point, vectors = values[: self.count], values[self.count :]

        def restricted(*moving: Any) -> Arrays:
            results = self.program(solver, in_turn, changed(point, self.inputs, moving))
            return [results[i] for i in self.outputs]

        at = [point[i] for i in self.inputs]
        function = pruned(restricted, at)
        if self.backward:
            return list(jax.vjp(function, *at)[1](vectors))
        return jax.jvp(function, at, vectors)[1]

    def transposed(self, kept: Sequence[int]) -> "Derivative":
        """The transpose in the vectors, for cotangents of the `kept` results alone."""
        side = "inputs" if self.backward else "outputs"
        narrowed = {side: tuple(getattr(self, side)[i] for i in kept)}
        return dataclasses.replace(self, backward=not self.backward, **narrowed)


@dataclasses.dataclass(frozen=True)
class Batch:
    """A program over the leading axis of some inputs, and of all of a derivative's vectors."""

    program: "Program"
    batched: tuple[bool, ...]  # each array of the point

    @property
    def count(self) -> int:
        return len(self.batched)

    def flags(self, values: Sequence[Any]) -> list[bool]:
        """Whether each of the inputs has the batch's axis."""
        return [*self.batched, *[True] * (len(values) - self.count)]

    def __call__(self, solver: Solver | None, in_turn: bool, values: Arrays) -> Arrays:
        # Vectors at one point are taken at once on any device, so that they share its factors.
        at_once = not (in_turn and any(self.batched))
        member = functools.partial(self.program, solver, in_turn)
        return over_members(member, values, self.flags(values), at_once)

    def transposed(self, kept: Sequence[int]) -> "Batch":
        assert not isinstance(self.program, Call)
        return Batch(self.program.transposed(kept), self.batched)


Program = Call | Derivative | Batch


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Task:
    """A program with its solver, as one static argument of `jit`."""

    program: Program
    solver: Solver | None


def changed(values: Sequence[Any], places: Sequence[int], others: Sequence[Any]) -> Arrays:
    """A copy of `values`, with `others` at these places."""
    changes = dict(zip(places, others, strict=True))
    return [changes.get(i, value) for i, value in enumerate(values)]
