"""Saying when a solve will be long, and giving one up that would hold up others.

Work is counted and not timed, so that a call does the same on any machine. Its unit is about a
second on two cores.
"""

import contextlib
import contextvars
import dataclasses
import math
import time
import warnings
from collections.abc import Iterator

import numpy as np

from .._mesh.grid import AbstractGrid
from .._mesh.mesh import Mesh
from .._numerics.newton import NewtonKrylov
from .._numerics.stats import Stats
from .._parts.flow import Flow
from .memory import needed_bytes
from .status import ConvergenceError

_PER_BYTE = 1e-9  # of a solve's memory, for one Newton step
_ITERATIONS_PER_STEP = 5  # of GMRES, that cost as much as the rest of a Newton step
_SCALARS_PER_STEP = 8  # the same, of the further unknowns that border the preconditioner
USUAL_STEPS = 25  # on an automatic mesh and its twins, if all goes well
HARD_STEPS = 2 * USUAL_STEPS  # with fewer, a solve is only large, and so are its neighbours
PATIENCE = 10.0  # which, with the compiling, is about half a minute


@dataclasses.dataclass
class _Account:
    limit: float = math.inf  # of the work in search of a flow
    cause: str | None = None  # of the mesh's size, once a solve has chosen one
    spent: float = 0.0
    steps: float = 0.0
    noted: bool = False
    began: float = dataclasses.field(default_factory=time.monotonic)


_account = contextvars.ContextVar[_Account | None]("account", default=None)


def per_step(flow: Flow, mesh: Mesh | AbstractGrid, solver: NewtonKrylov) -> float:
    """The work of one Newton step."""
    scalars = sum(map(np.size, flow.blank_on(1).scalars.values()))
    return _PER_BYTE * needed_bytes(flow, mesh, solver) * (1 + scalars / _SCALARS_PER_STEP)


def steps_in(stats: Stats) -> float:
    return float(stats.linear_solves + stats.gmres_iterations / _ITERATIONS_PER_STEP)


@contextlib.contextmanager
def _keeping(account: _Account) -> Iterator[None]:
    token = _account.set(account)
    try:
        yield
    finally:
        _account.reset(token)


def limited(limit: float) -> contextlib.AbstractContextManager[None]:
    """A solve within this raises ConvergenceError if so much hard work finds no flow."""
    outer = _account.get() or _Account()
    return _keeping(_Account(min(limit, outer.limit)))


def noting(nodes: int, step: float, cause: str) -> contextlib.AbstractContextManager[None]:
    """For a solve with so much work in a `step` on its first mesh. It warns once if it is slow."""
    account = _Account((_account.get() or _Account()).limit, cause)
    if (expected := USUAL_STEPS * step) > PATIENCE:
        account.noted = True
        _warn(
            f"This solve will take {_duration(expected)} or more on two cores: it needs {nodes:,} "
            f"nodes, because {cause}."
        )
    return _keeping(account)


def lift_limit() -> None:
    """The search is over, and what it found is worth refining."""
    if account := _account.get():
        account.limit = math.inf


def spend(nodes: int, steps: float, each: float, fraction: float) -> None:
    """On a mesh of so many nodes, where the continuation has now come so far."""
    if (account := _account.get()) is None:
        return
    account.steps, account.spent = account.steps + steps, account.spent + steps * each
    if fraction < 1 and account.spent > account.limit and account.steps > HARD_STEPS:
        raise ConvergenceError(
            f"The search was given up at {fraction:.0%} of the way, on {nodes:,} nodes, since it "
            "would take long. There may yet be a flow."
        )
    if account.spent > PATIENCE and account.cause and not account.noted:
        account.noted, taken = True, time.monotonic() - account.began
        why = "Newton's method needs short steps, as it does near a fold or over a rough bed"
        state = f"After {_duration(taken)} it is {fraction:.0%} of the way, on {nodes:,} nodes"
        if fraction == 1:
            why, state = account.cause, f"It is checking the flow on {nodes:,} nodes"
        left = taken / max(fraction, 0.1)
        _warn(
            f"This solve is slow, because {why}. {state}, and may take another "
            f"{_duration(left)}, or several times that if it needs a finer mesh."
        )


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
