"""Taking the steps of several lanes in one program, which is sharded over the devices."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh as Devices
from jax.sharding import PartitionSpec
from jaxtyping import PyTree

from ..._internal.compiling import jit
from ..._internal.devices import on_cpu, over_members
from ..._internal.jaxprs import traced_once
from ..._internal.tracing import xp
from ..._numerics.newton import NewtonKrylov
from ..parameters import Family
from .steps import Answer, Request, take


def form_of(step: Request) -> Any:
    """Steps of one sweep can share a batch if they have the same."""
    return jax.tree.structure(step.grid)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Row:
    """How a pytree lies in one vector. Sending each of its arrays would take longer than a step."""

    structure: Any
    leaves: tuple[tuple[tuple[int, ...], Any], ...]  # the shape and the type of each

    @classmethod
    def like(cls, tree: PyTree) -> "_Row":
        leaves, structure = jax.tree.flatten(tree)
        arrays = (x if hasattr(x, "dtype") else np.asarray(x) for x in leaves)
        return cls(structure, tuple((x.shape, x.dtype) for x in arrays))

    def tree(self, row: Any) -> Any:
        leaves, stop = [], 0
        for shape, dtype in self.leaves:
            start, stop = stop, stop + math.prod(shape)
            leaves.append(row[start:stop].reshape(shape).astype(dtype))
        return self.structure.unflatten(leaves)


def _in_a_row(tree: PyTree) -> Any:
    return xp.concatenate([xp.ravel(leaf) for leaf in jax.tree.leaves(tree)], dtype=float)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Batch:
    devices: tuple[Any, ...]
    depth: int  # the lanes on each
    check_length: bool  # as for `measure`

    def take(self, solver: NewtonKrylov, family: Family, steps: list[Request]) -> list[Answer]:
        """They are dealt to the devices in turn. Idle ones fill the batch, to keep its shape."""
        count = len(self.devices)
        places = [i % count * self.depth + i // count for i in range(len(steps))]
        rows = np.tile(_in_a_row(steps[0]._replace(idle=True)), (count * self.depth, 1))
        rows[places] = [_in_a_row(step) for step in steps]
        rows, form = _steps(self, solver, family, _Row.like(steps[0]), rows)
        return [*map(form.tree, np.asarray(rows)[places])]

    def allocated_bytes(self, solver: NewtonKrylov, family: Family, step: Request) -> int:
        """What XLA allocates on each device for steps like this one. It compiles their program."""
        rows = np.tile(_in_a_row(step), (len(self.devices) * self.depth, 1))
        sizes: Any = _steps.compiled(self, solver, family, _Row.like(step), rows).memory_analysis()
        return sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes


@jit
def _steps(
    batch: Batch, solver: NewtonKrylov, family: Family, form: _Row, rows: Any
) -> tuple[Any, _Row]:
    """The answers to a batch's requests, each in a row, and how they lie there."""

    def one(family: Family, row: Any) -> tuple[Any, _Row]:
        outcome = take(solver, family, batch.check_length, form.tree(row))
        return _in_a_row(outcome), _Row.like(outcome)

    # lineax rejects the types that arrays have under `shard_map`, so it is traced outside.
    traced, (_, outcomes) = traced_once(one, family, rows[0])
    at_once = not solver.preconditioner.in_turn(on_cpu())

    def on_a_device(family: Family, rows: Any) -> Any:
        def member(values: tuple) -> Any:
            return traced(*values)[0]

        return over_members(member, (family, rows), (False, True), at_once)

    # Each device then runs its own loops, with no messages to the others.
    lanes, mesh = PartitionSpec("lanes"), Devices(np.array(batch.devices), ("lanes",))
    sharded = jax.shard_map(
        on_a_device, mesh=mesh, in_specs=(PartitionSpec(), lanes), out_specs=lanes, check_vma=False
    )
    return sharded(family, rows), outcomes
