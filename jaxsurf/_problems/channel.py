"""What the finite-depth flows share.

β = −1 holds τ to 0 far upstream, which suits a subcritical stream. A supercritical one has a
mode that grows downstream, and needs β = +1. That leaves a constant in τ, which is the first
scalar unknown; its equation is that the surface ends level.
"""

import abc

import jax.numpy as jnp
from jaxtyping import Array

from .._discrete.kernels import AbstractKernel, ChannelKernel, Toeplitz, across
from .._discrete.mesh import Mesh
from .._discrete.stencils import Nodes
from .._discrete.system import Forcing, State
from .._numerics.values import finite
from .base import AbstractProblem, Description, Requirement
from .hydraulics import choked_range, choking_height

# Short obstacles and steep waves end the steady flows before long-wave theory says that they do.
_CHOKING_SHARE = 0.4


class AbstractChannelProblem(AbstractProblem):
    @abc.abstractmethod
    def _bed_forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing:
        """The bed's term −∫ T θ_b, which is 0 far upstream, and the bed's own equations."""

    @abc.abstractmethod
    def _crest(self) -> float:
        """About the greatest height of the bed. The numbers are known."""

    def _ends_supercritical(self) -> Array:
        return vars(self)["froude"] > 1

    def _kernel(self) -> AbstractKernel:
        return ChannelKernel(jnp.where(self._ends_supercritical(), 1.0, -1.0))

    def _rest(self, mesh: Mesh) -> State:
        still = jnp.zeros(mesh.n)
        return State(still, still, jnp.zeros(mesh.n * self._has_field), jnp.zeros(1))

    def _forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing:
        forcing, constant = self._bed_forcing(mesh, state, fraction), state.scalars[0]
        level = jnp.where(self._ends_supercritical(), state.theta[-1], constant)
        return forcing._replace(
            bed_term=forcing.bed_term + constant,
            scalar_equations=(level, *forcing.scalar_equations),
        )

    def _chokes(self, flow: Description) -> Array:
        assert flow.bed is not None
        return flow.bed.obstacle_height > _CHOKING_SHARE * choking_height(vars(self)["froude"])

    def _limit(self, fraction: float) -> str:
        height, froude = self._crest(), float(vars(self)["froude"])
        reached = f"The last solution was over {100 * fraction:.3g}% of the obstacle."
        if height <= _CHOKING_SHARE * choking_height(froude):
            return f"{reached} Try a smaller obstacle, or a Froude number further from 1."
        low, high = choked_range(height)
        return (
            f"{reached} The flow chokes: over this bed there is no steady solution between two "
            f"Froude numbers, which long-wave theory puts at {low:.2f} and {high:.2f}. Try a "
            "Froude number further from 1 or a lower obstacle, or solve for the hydraulic fall."
        )


def off_critical(froude: Array) -> Requirement:
    holds = (froude > 0) & finite(froude) & (froude != 1)
    return Requirement("froude", froude, holds, "finite, above 0 and not 1, which is critical")


def submerged(froude: Array, height: Array) -> Requirement:
    holds = finite(height) & ((height < 1) | (froude > 1))
    reason = "finite, and below 1 (the depth of the water) in a subcritical stream"
    return Requirement("height", height, holds, reason)


def felt_on_bed(mesh: Mesh, theta: Nodes) -> Nodes:
    """The surface's part of τ on the bed."""
    return Toeplitz(across, mesh, to_nodes=True)(theta)


def obstacle_height(highest: Array, lowest: Array) -> Array:
    """The height of the crest; or, of a bed that never rises, the depth of its lowest point."""
    return jnp.where(highest > -1e-3 * lowest, highest, lowest)
