"""Carrying a solution from one mesh to another."""

from typing import NamedTuple

import equinox as eqx
from jaxtyping import Array

from .._internal.tracing import hosted, on_host, tracing, xp
from .._mesh.ends import smooth_step
from .._mesh.grid import AbstractGrid
from .._numerics.continuation import Continuation
from .._numerics.control import may_be
from .._numerics.interpolation import interpolate, polynomials
from .._numerics.krylov import Vector
from .._parts.flow import Flow
from .._parts.records import State
from .._parts.system import pack, unpack

_CUT_LAYER = 0.05  # of the mesh, in which a cut end disturbs the waves


class Guess(NamedTuple):
    """A solution, at some fraction of the forcing, from which to start another."""

    grid: AbstractGrid
    state: State
    fraction: Array | float  # 0 if it is of no use, and is not to be tried

    @classmethod
    def of(cls, flow: Flow, grid: AbstractGrid, run: Continuation) -> "Guess":
        return cls(grid, unpack(flow, grid, on_host(run.y), run.at), run.at)


def _last_period(grid: AbstractGrid, theta: Array) -> tuple[Array, Array]:
    """The φ of the last trough well inside the free part, and the period before it (or 0)."""
    phi, ends = grid.nodes, grid.ends
    limit = ends.stop - xp.where(ends.right > 0, 0.0, _CUT_LAYER * (grid.stop - grid.start))
    rising = (theta[:-1] < 0) & (theta[1:] >= 0) & (phi[1:] < limit)
    last = xp.max(xp.where(rising, xp.arange(grid.n - 1), 0))
    before = xp.max(xp.where(rising & (xp.arange(grid.n - 1) < last), xp.arange(grid.n - 1), 0))
    near = xp.stack([before, last]) + 0.5
    troughs = interpolate(phi, polynomials(theta, near).solve(0.0, near))
    found = xp.sum(rising) >= 3
    return xp.where(found, troughs[1], 0.0), xp.where(found, troughs[1] - troughs[0], 0.0)


@hosted
def transfer(flow: Flow, guess: Guess, grid: AbstractGrid) -> Vector:
    """The unknowns on `grid`. A longer train is made by repeating the last free wave."""
    old, new, phi, old_state = guess.grid.ends, grid.ends, grid.nodes, guess.state
    # The guess may be of another kind of flow, which shares only some of the unknowns.
    state, sizes = (
        flow.blank(grid),
        {name: value.shape for name, value in old_state.scalars.items()},
    )
    alike = {
        n: old_state.scalars[n] for n, value in state.scalars.items() if sizes.get(n) == value.shape
    }
    rows = {name: value.shape[:-1] for name, value in old_state.fields.items()}
    shared = {
        n: old_state.fields[n] for n, v in state.fields.items() if rows.get(n) == v.shape[:-1]
    }
    if len(alike) + len(shared) < len(state.scalars) + len(state.fields):
        state = flow.rest(grid)
    state = on_host(state).adding(**alike)
    if not tracing() and eqx.tree_equal(guess.grid, grid):
        return pack(State(old_state.tau, old_state.theta, state.fields | shared, state.scalars))

    trough, period = _last_period(guess.grid, old_state.theta)
    period = xp.where(flow.wavenumber(state._replace(tau=old_state.tau)) > 0, period, 0.0)
    unit = xp.where(period > 0, period, 1.0)
    # Line up the places where damping starts to bite, or push the old absorber off a cut mesh.
    gained = (new.stop + new.right / 4 - old.stop - old.right / 4) / unit
    extra = xp.where(new.right > 0, xp.round(gained), xp.ceil((new.stop - old.stop) / unit))
    extra = xp.where(period > 0, xp.where(new.right > 0, extra, xp.maximum(extra, 0)), 0)
    # Each wave that is added passes smoothly into the next, since a jump could not slide.
    waves = xp.where(extra < 0, (phi - new.stop) / unit, (phi - trough) / unit + 1)
    waves = xp.clip(waves, 0, xp.where(extra < 0, 1, extra))
    whole, back = xp.floor(waves), xp.where(extra < 0, extra, 1) * period
    surface = guess.grid.at(xp.stack(old_state[:2]), phi - whole * back)
    if may_be(extra):
        onward = guess.grid.at(xp.stack(old_state[:2]), phi - (whole + 1) * back)
        surface += smooth_step(waves - whole)[None, :] * (onward - surface)
    state = State(surface[0], surface[1], state.fields | shared, state.scalars)
    for part in flow.boundaries if shared else ():
        state = part.carried(state, guess.grid, grid)
    return pack(state)
