"""Water of finite depth, which is a strip of depth 1 in the plane of the potential.

β = −1 holds τ to 0 far upstream, which suits a subcritical stream. A supercritical one has a
mode that grows downstream, and needs β = +1. That leaves a constant in τ, the unknown `level`,
whose equation is that the surface ends level.
"""

import functools
import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._mesh.grid import AbstractGrid
from .._mesh.layout import Density, Focus, Layout, uniform
from .._mesh.products import AbstractCauchyKernel, AbstractKernel
from .._mesh.stencils import Midpoints, Nodes
from .._numerics.control import namespace
from .._numerics.exponentials import exact_weights
from .hydraulics import LongWave, choking_height, decay_rate
from .part import AbstractBed, AbstractWater, GivenFroude
from .records import BedLine, Need, Products, Report, State, Stream

_DECAYS = 24.0  # e-folds of a supercritical tail; the shorter twin's 17 then leave 4e-8
_CLEAR = 12.0  # depths over which a subcritical disturbance falls below round-off
_ROUGHLY_CLEAR = 3.0  # the same, to 1e-4; in a slow stream that is still dozens of waves
_COARSEST = 0.2  # depths between nodes; the coarser twin's integrals are then good to 1e-9
_OVER_FORCING = 0.1  # the same, where the surface feels the bed's corners from a depth away
_UNDER_A_CREST = 0.03  # the same, for the solitary crest of a supercritical stream
_HOLDING = 6  # nodes to a wave, which the stencils carry past without reflecting it
_FREE_WAVES = 16  # so that the shorter twin too has a window that tells faint waves from the level
_ABSORBING_WAVES = 8  # so that the shorter twin's leave 1e-7 of a wave
_HIDDEN = 30.0  # the least wavenumber of waves, exp(−k) of a bed's size, that round-off hides
_NEAREST = 4e-9  # depths; no channel's mesh is so short that its least spacing may be less
# The kernels' own rates are the multiples of π. The faster ones merge into a geometric run.
_RATES = np.pi * np.append(np.arange(1.0, 16), np.geomspace(16, 7 / _NEAREST, 72))
_NEAR_CRITICAL = 0.01  # meshes are sized for no closer an approach of F² to 1, or they are endless
_CLEAR_OF_CRITICAL = 0.03  # in log F, from where a flow is reached in a few steps
_CRITICAL_TAIL = 1e-8  # depths, of a level that returns only like 1/φ²
_UNSETTLED = 0.02  # of the greatest slope, at the inlet: the error of a mesh that plainly fails
_CHOKING_SHARE = 0.4  # short obstacles and steep waves choke a flow sooner than long waves do


@functools.cache
def _weights(sign: int) -> np.ndarray:
    """For 1/(e^{πs} ± 1), from the least spacing of any channel to where it is round-off."""
    return exact_weights(lambda s: 1 / (np.expm1(np.pi * s) + (1 + sign)), _RATES, _NEAREST, 14.0)


class ChannelKernel(AbstractCauchyKernel):
    """S(s) = (β + coth(πs/2))/2, along one side of the strip, where β is ±1."""

    beta: Array | float = -1.0

    def decaying(self, s: Array) -> Array:
        exponent = -jnp.pi * jnp.abs(s)
        return -jnp.sign(s) * jnp.exp(exponent) / jnp.expm1(exponent)

    def constants(self) -> tuple[Array, Array]:
        return jnp.asarray(self.beta - 1) / 2, jnp.asarray(self.beta + 1) / 2

    def exponentials(self, length: Array) -> tuple[Array, Array]:
        return jnp.asarray(_RATES), jnp.asarray(_weights(-1))

    def antiderivative(self, s: Array) -> Array:
        return jnp.log(-jnp.expm1(-jnp.pi * jnp.abs(s))) / jnp.pi

    def inside(self, along: Array, below: Array) -> Array:
        # 1/(e^{πs} − 1), in real arithmetic that neither overflows nor cancels.
        growth = jnp.expm1(jnp.pi * jnp.minimum(along, 100.0))
        bend = 2 * jnp.sin(jnp.pi * below / 2) ** 2
        real, imaginary = growth - (1 + growth) * bend, (1 + growth) * jnp.sin(jnp.pi * below)
        return lax.complex(real, -imaginary) / (growth**2 + 2 * (1 + growth) * bend)

    def tail(self, along: Array, below: Array) -> Array:
        big = jnp.maximum(-jnp.pi * along, 0.0)
        decay = jnp.exp(-jnp.pi * along - big)
        real = jnp.exp(-big) - decay * jnp.cos(jnp.pi * below)
        return -(big + jnp.log(lax.complex(real, decay * jnp.sin(jnp.pi * below)))) / jnp.pi


class AcrossKernel(AbstractKernel):
    """T(s) = (tanh(πs/2) − 1)/2, from one side of the strip to the other."""

    def decaying(self, s: Array) -> Array:
        return jnp.where(s < 0, 1.0, -1.0) * jax.nn.sigmoid(-jnp.pi * jnp.abs(s))

    def constants(self) -> tuple[Array, Array]:
        return -jnp.ones(()), jnp.zeros(())

    def exponentials(self, length: Array) -> tuple[Array, Array]:
        return jnp.asarray(_RATES), -jnp.asarray(_weights(1))

    def __call__(self, s: Array) -> Array:
        return -jax.nn.sigmoid(-jnp.pi * s)


class Channel(AbstractWater):
    ends_supercritical: Any

    length_name: ClassVar[str] = "H"
    lowest_psi: ClassVar[float] = -1.0
    response: ClassVar[tuple[float, float]] = (0.0, 0.0)  # the current settles within a few depths
    keeps_its_speed: ClassVar[bool] = False
    window_power: ClassVar[int] = 6  # waves settle as fast, so only those far from the ends count

    @property
    def kernel(self) -> ChannelKernel:
        return ChannelKernel(jnp.where(self.ends_supercritical, 1.0, -1.0))

    def products(self, grid: AbstractGrid) -> Products:
        return Products(
            along=grid.cauchy(self.kernel),
            across=grid.product(AcrossKernel()),
            across_to_nodes=grid.product(AcrossKernel(), to_nodes=True),
            along_to_nodes=grid.cauchy_at_nodes(ChannelKernel()),
        )

    def rest(self, state: State) -> State:
        return state.adding(level=np.zeros(()))

    def cauchy_term(self, stream: Stream) -> Array:
        return stream.state.scalars["level"]

    def equations(self, stream: Stream) -> dict[str, Array]:
        state = stream.state
        return {
            "level": jnp.where(self.ends_supercritical, state.theta[-1], state.scalars["level"])
        }

    def wavenumber(self, inertia: Any) -> Any:
        xp, wavy = namespace(inertia), inertia < 1 - 1e-9
        inertia = xp.where(wavy, inertia, 0.5)
        # A Padé approximation to the root of inertia · k = tanh k, and then Newton's method.
        k = xp.sqrt((1 - inertia) * (1 + inertia + inertia**2)) / inertia
        for _ in range(4):
            tanh = xp.tanh(k)
            k = k - (inertia * k - tanh) / (inertia - (1 - tanh**2))
        return xp.where(wavy, k, 0.0)

    def mean_current(self, grid: AbstractGrid, tau: Nodes) -> Midpoints:
        return grid.mean_within(tau, 0.5)[:-1]  # which follows the bed, and not the crests

    def hides_waves(self, inertia: Any) -> Any:
        return inertia < 1 / _HIDDEN

    def layout(self, theory: LongWave, need: Need, waves: float) -> Layout:
        upstream, downstream = theory.froude**2, theory.froude**2 / need.downstream**3
        start, spacing, cause = need.low - _CLEAR, _OVER_FORCING, "it is long beside its depth"
        stop, absorbing = need.high + _CLEAR, 0.0
        if upstream > 1:
            start = need.low - _tail(upstream)
            spacing = min(_UNDER_A_CREST / min(_decay(upstream), 1.0), spacing)
        if upstream > 1 or theory.falls:
            stop = need.high + _tail(downstream)
            spacing = _COARSEST if theory.falls else spacing
        # With a margin, for what long-wave theory gets wrong of the fastest water.
        elif not (theory.calm and self.hides_waves(1.3 * upstream / need.shallowest**3)):
            # Waves much shorter than the depth are faint, and so nearly sinusoidal.
            wavelength = self._wavelength(downstream)
            nodes = np.clip(32 * wavelength, 14, 40)
            # The slowest water has the shortest waves, which need only be held.
            slowest = min(upstream / need.deepest**3, downstream)
            spacing = min(spacing, wavelength / nodes, self._wavelength(slowest) / _HOLDING)
            stop = need.high + max(max(_FREE_WAVES, waves + 1) * wavelength, _CLEAR) + 2
            absorbing = _ABSORBING_WAVES * wavelength
            cause = (
                f"the stream is so slow (Froude number {math.sqrt(slowest):.2g}) that its waves "
                f"are {self._wavelength(slowest):.2g} of a depth long"
            )
        own = uniform(spacing)
        if theory.falls:
            crest = Focus(round(theory.potential(theory.crest)), _CLEAR, _CLEAR / _OVER_FORCING)
            own = own.joined(Density(0.0, (crest,)))
        cause = need.cause if need.density.rate > own.rate else cause
        return Layout(start, stop, (0.0, absorbing), own.joined(need.density), cause)

    def cropped(self, layout: Layout, forced: tuple[Any, Any], wavenumber: float) -> Layout:
        if wavenumber == 0:
            return layout
        wavelength = 2 * math.pi / wavenumber
        return layout._replace(
            start=max(layout.start, forced[0] - _ROUGHLY_CLEAR),
            stop=min(layout.stop, forced[1] + max(_FREE_WAVES * wavelength, _ROUGHLY_CLEAR)),
            absorb=(0.0, min(layout.absorb[1], _ABSORBING_WAVES * wavelength)),
        )

    def _wavelength(self, inertia: float) -> float:
        return 2 * math.pi / float(self.wavenumber(min(inertia, 1 - _NEAR_CRITICAL)))

    def length_order(self, steepness: float) -> float:
        return 6.0  # it falls exponentially, which is at least this fast

    def clearance(self, wavenumber: Array) -> Array:
        return namespace(wavenumber).where(wavenumber > 0, 8.0, 30.0)

    def fading(self, wavenumber: Array, distance: Array) -> Array:
        return namespace(distance).exp(-np.pi * distance)

    def settling(self, inertia: Array) -> Array:
        """Above critical flow it is 1/`decay_rate` in both limits, and close to that between."""
        xp = namespace(inertia)
        return xp.where(inertia > 1, xp.sqrt(1 / (3 * abs(inertia - 1)) + 4 / np.pi**2), 1 / np.pi)

    def far_size(self, size: Array, current: Array, weights: Array, levelled: Array) -> Array:
        xp = namespace(size)
        return xp.exp(xp.log(size[:, ::2]) @ weights[::2] / xp.sum(weights[::2]))

    def level_at_inlet(self, theta: Nodes) -> Array:
        return jnp.abs(theta[1]) <= _UNSETTLED * jnp.max(jnp.abs(theta))

    def ends_in_regime(self, froude: Array, tau: Nodes) -> Array:
        # The troughs of a subcritical stream's waves may be supercritical.
        slowest = jnp.where(self.ends_supercritical, tau[-1], jnp.min(tau[-len(tau) // 4 :]))
        return (froude**2 * jnp.exp(3 * slowest) > 1) == self.ends_supercritical

    def limit(self, froude: float, state: State) -> str | None:
        fastest = froude**2 * np.exp(3 * state.tau[len(state.tau) // 2 :].max())
        if self.ends_supercritical or fastest < 1:
            return None
        return (
            "nears a train of solitary waves: the stream is so close to critical that the waves' "
            "troughs are supercritical, and they lengthen without limit"
        )

    def chokes(self, froude: Array, blockage: Array) -> Array:
        return blockage > _CHOKING_SHARE * choking_height(froude)


class OffCritical(GivenFroude):
    """Near critical flow even a faint forcing is strong, so the path starts further off."""

    def approaching(self, fraction: Array | float) -> "OffCritical":
        xp = namespace(self, fraction)
        gap = xp.log(self.number)
        away = xp.sign(gap) * xp.maximum(_CLEAR_OF_CRITICAL - abs(gap), 0.0)
        return OffCritical(self.number * xp.exp(away * (1 - fraction) ** 2))

    def advice(self, fraction: float, froude: float) -> str:
        there = float(self.approaching(fraction).number)
        return f"The Froude number had come to {there:.4g}, from further off." * (there != froude)


class LevelBed(AbstractBed):
    def report(self, stream: Stream) -> Report:
        x = stream.abscissa()[jnp.array([0, -1])]
        return Report(bed=BedLine(x, -jnp.ones(2), on_nodes=False))


def _decay(inertia: float) -> float:
    return decay_rate(max(inertia, 1 + _NEAR_CRITICAL))


def _tail(inertia: float) -> float:
    """The φ in which a supercritical stream returns to its level.

    Close to critical flow that level is (F² − 1)/sinh²(φ √(3 (F² − 1))/2), by long-wave theory.
    """
    excess = max(inertia - 1, 1e-16)
    slow = 2 / math.sqrt(3 * excess) * math.asinh(math.sqrt(excess / _CRITICAL_TAIL))
    return max(_DECAYS / _decay(inertia), slow * (inertia > 1))


def obstacle_height(highest: Array, lowest: Array) -> Array:
    """The height of the crest; or, of a bed that never rises, the depth of its lowest point."""
    return jnp.where(highest > -1e-3 * lowest, highest, lowest)


def lower_obstacle(fraction: float) -> str:
    return f"The last solution was over {100 * fraction:.3g}% of the obstacle. Try a smaller one."
