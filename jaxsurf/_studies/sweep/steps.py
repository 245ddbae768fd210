"""Continuation as a generator, so that the runs of Newton's method of several lanes can be batched.

It yields each run that it needs, and is sent the outcome.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from ..._mesh.grid import AbstractGrid
from ..._numerics.continuation import Aim, Walk, aim, judge
from ..._parts.flow import Flow
from ..._parts.system import Approach
from ..._solve.measure import Measured, measure_known

_MOST_ATTEMPTS = 6  # after which a point would hold up the lanes beside it


class Request(NamedTuple):
    path: Approach
    aimed: Aim


class Outcome(NamedTuple):
    walk: Walk
    measured: Measured


T = TypeVar("T")
Steps = Generator[Request, Any, T]


def walked(
    flow: Flow, grid: AbstractGrid, walk: Walk, origin: Flow | None = None
) -> Steps[Outcome | None]:
    """The steps that `solve` takes from rest; or those from another flow, if there is `origin`."""
    path = Approach.to(flow, grid)
    for _ in range(_MOST_ATTEMPTS):
        aimed = aim(walk)
        if origin is None or aimed.at == 1:
            root = yield Request(path, aimed)
        else:
            between = Approach(_between(origin, flow, aimed.at), grid, path.guess)
            root = yield Request(between, aimed._replace(at=np.ones(())))
        walk = judge(walk, aimed, root)
        if not walk.going:
            measured = measure_known(flow, grid, walk)
            return Outcome(walk, measured) if measured.converged else None
    return None


def _between(origin: Flow, goal: Flow, at: Any) -> Flow:
    def number(a: Any, b: Any) -> Any:
        return b if np.array_equal(a, b) else np.asarray(b + (1 - at) * (a - b))

    return jax.tree.map(number, origin, goal)
