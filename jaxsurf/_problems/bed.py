"""A stream over any smooth bed that is given in x.

The bed's slope θ_b is a further unknown at each node. With S and T the kernels along and across
the strip:

    τ_b = ∫ T θ − PV∫ S θ_b        x_b = ∫ exp(−τ_b) cos θ_b dφ        θ_b = arctan y_b′(x_b)
"""

import abc
from typing import ClassVar

import equinox as eqx
import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._discrete.interior import BetweenLines, Interior, Line, streamline
from .._discrete.kernels import ChannelKernel, Toeplitz, across
from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.resolution import stencil_error
from .._discrete.stencils import Nodes
from .._discrete.system import Forcing, State
from .._numerics.interpolation import maximum
from .._numerics.values import as_real, is_staging, known
from .base import BedLine, Description, Requirement, surface_height
from .channel import AbstractChannelProblem, felt_on_bed, obstacle_height, off_critical
from .hydraulics import channel_layout, depth
from .profile import Profile, eased
from .shapes import AbstractShape, Shape, Survey, as_shape, survey, trace, varying_part


class AbstractSmoothBed(AbstractChannelProblem):
    shape: eqx.AbstractVar[Shape]
    _has_field: ClassVar[bool] = True

    def _height(self, state: State, x: Array) -> Array:
        """The bed at x, on any datum."""
        return self.shape(x)

    def _survey(self) -> Survey:
        """The bed above its upstream level. The numbers are known."""
        with jax.core.eval_context():
            bed = survey(self._prepared_shape())
        return bed._replace(values=bed.values - bed.values[0])

    @abc.abstractmethod
    def _checked_bed(self) -> Survey:
        """The survey, in upstream depths. Raises ValueError if this flow cannot pass over it."""

    def _adapt(self, mesh: Mesh) -> Mesh:
        problem = known(self)
        if problem is not None and not is_staging():
            problem._checked_bed()
        return mesh

    def _crest(self) -> float:
        return float(self._survey().values.max())

    def _prepared_shape(self) -> AbstractShape:
        return eased(self.shape) if isinstance(self.shape, Profile) else trace(self.shape)

    def _along_bed(self, mesh: Mesh, state: State) -> tuple[Nodes, Nodes, Nodes]:
        """τ, x and the rise."""

        def odd_nodes(s: Array) -> Array:
            # The rule that takes every other node is spectrally accurate for a principal value.
            odd = jnp.round(s / mesh._spacing) % 2 == 1
            return jnp.where(odd, 2 * ChannelKernel(-jnp.ones(()))(jnp.where(odd, s, 1.0)), 0.0)

        tau = felt_on_bed(mesh, state.theta) - Toeplitz(odd_nodes, mesh, to_nodes=True)(state.field)
        return tau, *streamline(mesh, tau, state.field)

    def _bed_forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing:
        _, x, _ = self._along_bed(mesh, state)
        slope = jax.jvp(lambda x: self._height(state, x), (x,), (jnp.ones_like(x),))[1]
        return Forcing(
            bed_term=-Toeplitz(across, mesh)(state.field),
            field_equations=(state.field - jnp.arctan(fraction * slope),),
        )

    def _describe(self, mesh: Mesh, state: State) -> Description:
        tau, x, rise = self._along_bed(mesh, state)
        height, everywhere = self._height(state, x), jnp.ones(mesh.n, bool)
        height -= height[0]
        highest, lowest = maximum(height, everywhere), -maximum(-height, everywhere)
        # The slope at the nodes says nothing of a jump between them, but the heights do.
        missed = jnp.max(jnp.abs(rise - height)) / (highest - lowest + 1e-300)
        return Description(
            x=streamline(mesh, state.tau, state.theta)[0],
            y=surface_height(self._froude(state), state.tau),
            drag=-mesh._spacing * jnp.sum(jnp.sinh(tau) * jnp.sin(state.field)),
            forced=varying_part(mesh._nodes, height),
            roughness=stencil_error(height, mesh.order),
            mismatch=missed,
            bed=BedLine(x, height - 1, obstacle_height(highest, lowest)),
        )

    def _interior(self, mesh: Mesh, state: State) -> Interior:
        kernel, tau = self._kernel(), self._along_bed(mesh, state)[0]
        surface = Line(kernel, mesh, state.tau, state.theta)
        return BetweenLines(surface, Line(kernel, mesh, tau, state.field))


def bed_layout(bed: Survey, froude: float, depths: np.ndarray, waves: float, falls: bool) -> Layout:
    """A mesh for a surveyed bed, over which long-wave theory gives these depths."""
    length, slope = np.diff(bed.s).sum(), np.max(abs(np.gradient(bed.values, bed.s)))
    stop = bed.s[0] + length * np.mean(1 / depths)
    # The bed's detail is crowded in φ where the water is slow.
    spacing = 2.5 / (bed.wavenumber * max(depths.max(), 1.0) * (1 + 2 * slope))
    return channel_layout(
        froude,
        (bed.s[0], stop + 0.1 * abs(stop - bed.s[-1])),
        (depths.max(), depths[-1]),
        waves,
        falls=falls,
        spacing=min(spacing, 0.1),
    )


class Bed(AbstractSmoothBed):
    """A stream over a smooth bed that is level far away on both sides.

    `shape(x)` is its height, and is measured from its own upstream level. Lengths are in the
    upstream depth H, and `froude` is U/√(gH), above or below 1.
    """

    froude: Float[Array, ""]
    shape: Shape

    def __init__(self, *, froude: ArrayLike, shape: Shape) -> None:
        self.froude, self.shape = as_real(froude, "froude"), as_shape(shape)

    def _requirements(self) -> list[Requirement]:
        return [off_critical(self.froude)]

    def _checked_bed(self) -> Survey:
        bed = self._survey()
        if self.froude < 1:
            require_submerged(bed)
        return bed

    def _layout(self, waves: float) -> Layout:
        bed, froude = self._checked_bed(), float(self.froude)
        return bed_layout(bed, froude, depth(froude, bed.values, froude > 1), waves, falls=False)


def require_submerged(bed: Survey) -> None:
    crest = np.argmax(bed.values)
    if bed.values[crest] >= 1:
        raise ValueError(
            "The bed breaks the surface: shape must stay below 1, the upstream depth, but rises "
            f"{bed.values[crest]:.4g} above its upstream level at x = {bed.s[crest]:.4g}."
        )
