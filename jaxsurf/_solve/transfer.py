"""Carrying a solution from one mesh to another."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .._discrete.ends import Ends
from .._discrete.mesh import Mesh
from .._discrete.system import AbstractFlow, State, pack
from .._numerics.compiling import jit
from .._numerics.interpolation import interpolate
from .._numerics.krylov import Vector


class Grid(NamedTuple):
    """A mesh as compiled programs take it, with its absorbing ends as numbers."""

    mesh: Mesh
    ends: Ends

    @classmethod
    def of(cls, mesh: Mesh) -> "Grid":
        return cls(mesh._bare, mesh._ends)


class Seed(NamedTuple):
    """A solution, at some fraction of the forcing, from which to start another."""

    grid: Grid
    state: State
    fraction: Array


def _last_period(grid: Grid, theta: Array) -> tuple[Array, Array]:
    """The φ of the last trough well inside the free part, and the period before it (or 0)."""
    phi = grid.mesh._nodes
    limit = grid.ends.stop - jnp.where(grid.ends.right > 0, 0.0, 0.05 * (phi[-1] - phi[0]))
    rising = (theta[:-1] < 0) & (theta[1:] >= 0) & (phi[1:] < limit)
    crossing = phi[:-1] + grid.mesh._spacing * theta[:-1] / (theta[:-1] - theta[1:])
    crossing = jnp.where(rising, crossing, -jnp.inf)
    last = jnp.max(crossing)
    period = last - jnp.max(jnp.where(crossing < last, crossing, -jnp.inf))
    found = jnp.sum(rising) >= 3
    return jnp.where(found, last, 0.0), jnp.where(found, period, 0.0)


@jit
def transfer(flow: AbstractFlow, seed: Seed, grid: Grid) -> Vector:
    """The unknowns on `grid`. A longer train is made by repeating the last free wave."""
    old, new, phi = seed.grid.ends, grid.ends, grid.mesh._nodes
    state = flow._rest(grid.mesh)
    # A guess may come from another kind of flow, whose further unknowns mean something else.
    alike = (len(state.field) > 0) == (len(seed.state.field) > 0)
    if alike and len(state.scalars) == len(seed.state.scalars):
        state = state._replace(scalars=seed.state.scalars)
    if alike and len(state.field):
        state = state._replace(field=interpolate(seed.state.field, seed.grid.mesh._index(phi)))

    trough, period = _last_period(seed.grid, seed.state.theta)
    period = jnp.where(flow._wavenumber(state._replace(tau=seed.state.tau)) > 0, period, 0.0)
    unit = jnp.where(period > 0, period, 1.0)
    # Line up the places where damping starts to bite, or push the old absorber off a cut mesh.
    gained = (new.stop + new.right / 4 - old.stop - old.right / 4) / unit
    extra = jnp.where(new.right > 0, jnp.round(gained), jnp.ceil((new.stop - old.stop) / unit))
    added = jnp.clip(jnp.ceil((phi - trough) / unit), 0, jnp.maximum(extra, 0))
    removed = jnp.where((phi > new.stop) & (new.right > 0), jnp.maximum(-extra, 0), 0)
    position = seed.grid.mesh._index(phi - (added - removed) * period)
    tau, theta = interpolate(jnp.stack([seed.state.tau, seed.state.theta]), position)
    return pack(state._replace(tau=tau, theta=theta))
