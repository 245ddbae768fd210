"""A problem's parameters, by their dotted names."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.tree_util import DictKey, GetAttrKey, SequenceKey
from jaxtyping import Array

from .._internal.tracing import xp
from .._numerics.values import as_real, require_fixed
from .._parts.flow import Flow
from .._problems.base import AbstractProblem, flow_of, prepared
from .._shapes.polygon import Polygon
from .._shapes.shapes import TracedShape


class Slot(NamedTuple):
    leaf: int
    corner: int | None = None  # if the leaf is a polygon's x or y


class Family(eqx.Module):
    """A problem as a function of some of its scalar parameters. It can be passed through `jit`."""

    prepared: AbstractProblem
    slots: tuple[Slot, ...] = eqx.field(static=True)  # among the leaves of `prepared`

    def __call__(self, values: Array | np.ndarray | Sequence) -> AbstractProblem:
        """The prepared problem at these values, unchecked."""
        return _put(self.prepared, self.slots, values)

    def flow(self, values: Array | np.ndarray | Sequence) -> Flow:
        return flow_of(self(values))


class Parameters:
    """The named scalars of a problem whose numbers are known. Unknown names raise ValueError."""

    def __init__(self, problem: AbstractProblem, names: Sequence[str]) -> None:
        scalars, leaves = _scalars(problem), jax.tree.leaves(problem)
        for name in names:
            if not isinstance(name, str) or name not in scalars:
                raise ValueError(
                    f"{type(problem).__name__} has no scalar parameter {name!r}. It has: "
                    f"{_listed(scalars) or 'none'}. A shape's numbers have names only if the "
                    "shape is a pytree, such as an equinox module."
                )
        if len(set(names)) < len(names):
            raise ValueError(f"Each parameter may be named once, but got {list(names)}.")
        self.names, self._slots = tuple(names), tuple(scalars[name] for name in names)
        require_fixed(leaves, "The problem of a study")
        # Fresh arrays, which can be recognised among the leaves of the prepared problem.
        for name, slot in zip(names, self._slots, strict=True):
            leaves[slot.leaf] = as_real(leaves[slot.leaf], name)
        marks = [(leaves[leaf], corner) for leaf, corner in self._slots]
        self.values = np.array([mark if i is None else mark[i] for mark, i in marks], float)
        self._problem = jax.tree.unflatten(jax.tree.structure(problem), leaves)
        ready = prepared(self._problem)
        where = {id(leaf): i for i, leaf in enumerate(jax.tree.leaves(ready))}
        self.family = Family(ready, tuple(Slot(where[id(mark)], i) for mark, i in marks))

    def problem(self, values: Sequence[float] | np.ndarray) -> AbstractProblem:
        """The problem in the user's own form at these values, unchecked."""
        return _put(self._problem, self._slots, [np.array(value, float) for value in values])


def _put(tree: Any, slots: Sequence[Slot], values: Any) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    for i, (leaf, corner) in enumerate(slots):
        old, new = leaves[leaf], values[i]
        if corner is not None:
            new = xp.where(np.arange(len(old)) == corner, new, old)
        leaves[leaf] = new
    return jax.tree.unflatten(structure, leaves)


def _listed(scalars: dict[str, Slot]) -> str:
    """Of a polygon's corners, only the first and the last."""
    lasts = {slot.leaf: slot.corner for slot in scalars.values()}
    shown = (name for name, slot in scalars.items() if slot.corner in (0, lasts[slot.leaf]))
    return ", ".join(shown).replace("[0], ", "[0] to ")


def _scalars(problem: AbstractProblem) -> dict[str, Slot]:
    """The position among the leaves of each real number that has a name of its own."""
    found, slot = defaultdict(list), 0
    # What a function closes over has no name, in whichever field the function is.
    nodes = jax.tree.flatten_with_path(problem, lambda x: isinstance(x, TracedShape | Polygon))[0]
    for path, node in nodes:
        keys = [key for key in path if isinstance(key, GetAttrKey | DictKey | SequenceKey)]
        name = jax.tree_util.keystr(tuple(keys), simple=True, separator=".")
        if isinstance(node, Polygon) and len(path) == 1:
            for (leaf, axis), i in itertools.product(enumerate("xy", slot), range(len(node.x))):
                found[f"{name}.{axis}[{i}]"].append(Slot(leaf, i))
        number = isinstance(node, int | float) or eqx.is_array(node)
        if number and not isinstance(node, bool) and getattr(node, "ndim", 0) == 0:
            if len(keys) > 1 or len(path) == 1:
                found[name].append(Slot(slot))
        slot += len(jax.tree.leaves(node))
    # The children of a pytree class without keys can share a name, which then means none of them.
    return {name: slots[0] for name, slots in found.items() if len(slots) == 1}
