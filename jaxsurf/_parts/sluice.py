"""A gate: a wall above the water, made of a level lid and then one face that ends at a lip.

The unknown `log_width` is the face's extent in φ. Its equation is the opening, as the depth of the
jet and its fall from the lip. The face's own length would lose a small opening in round-off. The
field `bend` is the turn of a radial gate, which grows with the length along it.

The whole turn, from the lip to the lid, is known from the geometry, and `bend` is a share of that.
An arc near its least radius meets the lid in a thin wedge of still water, whose length is infinite
if it closes. Curvature times length would pass that point in a Newton step; a share cannot.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._internal.tracing import detach, xp
from .._mesh.grid import AbstractGrid
from .._mesh.interior import Both, Interior, Line, Mirrored
from .._mesh.layout import Density, Focus
from .._mesh.mesh import HIGHEST_ORDER, Mesh, gathered_at_its_start
from .._mesh.stencils import Midpoints, Nodes, running_integral
from .._numerics.operators import AbstractInverse, Triangular
from .._numerics.values import replace
from .arc import Arc
from .channel import Channel, ChannelKernel
from .critical import Critical
from .edge import AbstractEdge, edge_tau
from .hydraulics import LongWave
from .lip import DISTANCES, FEWEST_NODES, onto_the_wall, require_high_order
from .mapped_bed import DRAWN, FINE, Face, OverFaces
from .part import Part
from .records import LipLine, Need, Products, Report, State, Stream

_FOCUS = Focus(0.0, width=2.0**-18, nodes=6.0)  # the error is about its spacing to the power 3/2
_TANGENT = 1e-14  # keeps a cosine off ±1, where its angle has no derivative
_MOST_OPEN = 0.8  # of the upstream depth; a gate that dips less does not hold the surface level
_GUESS_ERROR = 1.3  # the most by which a guessed upstream depth exceeds the true one
_LANDMARKS = np.linspace(0, 1, 32)[:, None], np.array([[-0.1j, -0.5j, -0.9j]])


class _Integrals(NamedTuple):
    onto_the_wall: Array
    of_one: Midpoints  # along the whole jet


class Sluice(AbstractEdge):
    opening: Any
    angle: Any
    curvature: Any
    in_critical_depths: Array | np.bool_ = np.False_  # its lengths; or else in upstream depths

    name: ClassVar[str] = "gate"

    def start(
        self, froude: Array, fraction: Array | float, unit: Array | float
    ) -> tuple[Array, Array]:
        return edge_tau(self.opening / unit - 1, froude), -self.angle

    def rest(self, state: State) -> State:
        return state.adding(log_width=np.zeros(())).with_fields(bend=xp.zeros(len(FINE.log_t)))

    def with_integrals(self, grid: AbstractGrid, products: Products) -> Products:
        kernel, phi = ChannelKernel(), grid.midpoints
        # Near the lip it must have the rule's own error, which then cancels that of θ there.
        by_rule = products.along(jnp.ones(grid.n)) - jnp.sum(grid.weights)
        by_rule -= kernel.antiderivative(grid.stop - phi)
        of_one = jnp.where(phi < grid.stop / 2, by_rule, -phi - kernel.antiderivative(phi))
        return products._replace(lip=_Integrals(onto_the_wall(grid), of_one))

    def _wall(self, stream: Stream) -> Arc:
        """Upside down."""
        _, theta, fields, scalars = stream.state
        from_jet = stream.products.lip.onto_the_wall @ (theta + self.angle)
        return Arc.of(jnp.exp(scalars["log_width"]), self.angle, fields["bend"], from_jet)

    def _face(self, stream: Stream) -> Face:
        return self._wall(stream).face(jnp.array(0), FINE)

    def cauchy_term(self, stream: Stream) -> Midpoints:
        wall = self._wall(stream).departure(stream.grid.midpoints)
        return super().cauchy_term(stream) + wall + self.angle * stream.products.lip.of_one

    def equations(self, stream: Stream) -> dict[str, Array]:
        tau, theta, fields, _ = stream.state
        opening = jnp.exp(-tau[-1]) - stream.grid.weights @ (jnp.exp(-tau) * jnp.sin(theta))
        along = _from_the_lip(self._face(stream).lengths)
        return {
            "log_width": jnp.log(opening * stream.unit / self.opening),
            "bend": fields["bend"] - self._turn(stream.unit) * along / along[0],
        }

    def preconditioned(self, stream: Stream, surface: AbstractInverse) -> AbstractInverse:
        return Triangular(surface, None, len(FINE.log_t))

    def report(self, stream: Stream) -> Report:
        face, opening, froude = self._face(stream), self.opening / stream.unit, stream.froude
        x = -_from_the_lip(face.lengths * jnp.cos(face.theta))
        y = _from_the_lip(face.lengths * jnp.sin(face.theta)) + opening - 1
        # The pressure, less that of still water, is (1 − e^{2τ})/2. Its first term acts on the
        # gate's known height, since the rule would miss the tip of a thin wedge at the lid.
        force = (1 - opening - jnp.exp(face.log_step + face.tau) @ jnp.sin(face.theta)) / 2
        pressure = -jnp.expm1(2 * face.tau[DRAWN]) / 2 - y[DRAWN] / froude**2
        depth = jnp.exp(-stream.state.tau[-1])
        sound = (opening < 1) & (self.top(stream.unit) > -1)  # as hidden numbers may not be
        return Report(
            drag=jnp.where(sound, force, jnp.nan),
            mismatch=abs(y[0]) / (1 - opening),
            forced=(stream.grid.start, stream.grid.start),
            lip=LipLine(x[DRAWN], y[DRAWN], pressure),
            figures={
                "downstream_depth": depth,
                "contraction": depth / opening,
                "drowning_depth": depth * (jnp.sqrt(1 + 8 * froude**2 / depth**3) - 1) / 2,
            },
        )

    def interior(self, stream: Stream, surface: Line) -> Interior:
        jet = Line(surface.kernel, stream.grid, *stream.state[:2], jet=True)
        return Both(jet, Mirrored(OverFaces(self._wall(stream), None)))

    def landmarks(self, state: State) -> Array:
        length = xp.exp(state.scalars["log_width"]) + 2
        return (-length * _LANDMARKS[0] + _LANDMARKS[1]).ravel()

    def numbers(self, n: int) -> int:
        return 2 * len(DISTANCES) * n + 2 * len(FINE.log_t) ** 2

    def need(self, theory: LongWave) -> Need:
        jet = float(_contraction(self.angle) * self.opening / theory.unit)
        return Need(0.0, 0.0, Density(0.0, (_FOCUS,)), downstream=jet, fewest=FEWEST_NODES)

    def error(self, angle: Array) -> Array:
        return 3 * angle**1.5

    def adapt(self, mesh: Mesh) -> Mesh:
        return gathered_at_its_start(super().adapt(require_high_order(mesh)))

    def top(self, unit: Any) -> Array:
        """The cosine of its angle at the lid. It is below −1 if its circle does not reach that."""
        return xp.cos(self.angle) - (unit - self.opening) * self.curvature

    def require_reach(self, unit: float) -> None:
        """Raises ValueError if its arc stays below an upstream depth of `unit`."""
        if self.top(unit) > -1:
            return
        height = float(self.opening + (1 + math.cos(self.angle)) / self.curvature)
        if self.in_critical_depths:
            raise ValueError(
                f"The gate does not reach the surface: its arc rises to {height / self.opening:.4g}"
                " times its opening, and this discharge needs an upstream depth above that. Give "
                "it a larger radius or a larger opening."
            )
        least = (1 - self.opening / unit) / (1 + math.cos(self.angle))
        raise ValueError(
            f"The gate does not reach the surface: its radius must be above {least:.4g} times "
            f"the upstream depth, but is {1 / (unit * self.curvature):.4g} times that."
        )

    def doubt(self) -> str | None:
        return None if self.in_critical_depths else barely_dips(float(self.opening))

    def _turn(self, unit: Any) -> Array:
        """The angle through which the face turns from the lip to the lid."""
        return xp.arccos(xp.clip(self.top(unit), _TANGENT - 1, 1 - _TANGENT)) - self.angle

    def guess(self, grid: AbstractGrid, state: State, unit: Array | float) -> State:
        """The flow past a straight gate without gravity, which is known exactly."""
        opening, froude = self.opening / unit, xp.exp(state.scalars["log_froude"])
        far, at_lip = -xp.log(_contraction(self.angle) * opening), edge_tau(opening - 1, froude)
        turn = self._turn(unit)
        mean = self.angle + turn / 4  # the face near the lip has most of the potential
        x = xp.pi * far / (2 * mean)
        width = 2 / xp.pi * (xp.logaddexp(x, -x) - math.log(2))
        decay = xp.exp(-xp.pi * grid.nodes)
        left = xp.arctan2(xp.tanh(x) * xp.sqrt(decay), xp.sqrt(1 - decay)) * 2 / xp.pi
        theta = -self.angle * left
        bend = turn * xp.expm1(mean * width * np.exp(FINE.log_rest)) / xp.expm1(mean * width)
        state = state._replace(tau=far + (at_lip - far) * left, theta=theta).with_fields(bend=bend)
        return state.adding(level=-grid.weights @ theta, log_width=xp.log(width))


class Outflow(Channel):
    """The jet from a gate."""

    slides: ClassVar[bool] = False

    def level_at_inlet(self, theta: Nodes) -> bool:
        return True


class FreeOutflow(Critical):
    """A gate fixes the Froude number, as a crest does.

    A given discharge has a second flow, with the gate barely in the water. So on the way from its
    guess, the upstream depth at first stays as it was guessed, and is only later `freed`.
    """

    guessed: Any = 1.0  # Froude number
    freed: Any = 1.0

    @classmethod
    def under(cls, gate: Sluice) -> "FreeOutflow":
        """Its guess is by energy, for a usual contraction."""
        in_critical_depths = gate.in_critical_depths
        jet = _contraction(gate.angle) * gate.opening
        depth = (1 + xp.sqrt(1 + 8 * jet**3)) / (4 * jet**2)  # if those are critical depths
        froude = depth**-1.5 if in_critical_depths else jet * xp.sqrt(2 / (1 + jet))
        return cls(in_critical_depths, detach(froude), np.ones(()))

    def approaching(self, fraction: Array) -> "FreeOutflow":
        return replace(self, freed=fraction**4)

    def _unit(self, froude: Any) -> Any:
        return super()._unit(froude**self.freed * self.guessed ** (1 - self.freed))

    def theory(self, structure: Part) -> LongWave:
        assert isinstance(structure, Sluice)
        froude = float(self.guessed)
        unit, opening = float(self._unit(froude)), float(structure.opening)
        if self.in_critical_depths and (opening >= unit or froude >= 1):
            raise ValueError(
                "The gate is clear of the water: this discharge is too small to reach its opening, "
                f"which is {opening:.4g} times the critical depth."
            )
        if opening >= unit:
            raise ValueError(
                "The gate is clear of the water: its opening must be below the upstream depth, "
                f"but is {opening / unit:.4g} times that."
            )
        # A depth that is only guessed leaves a close case to be judged once it is solved.
        structure.require_reach(unit / _GUESS_ERROR if self.in_critical_depths else unit)
        return LongWave(froude, falls=True, unit=unit)

    def guess(self, grid: AbstractGrid, structure: Part, state: State) -> State:
        assert isinstance(structure, Sluice)
        froude = self.guessed
        state = state.adding(log_froude=xp.log(froude))
        return detach(structure.guess(grid, state, self._unit(froude)))

    def derived(self, figures: Mapping[str, Array]) -> float:
        return 1.0

    def advice(self, fraction: float, froude: float) -> str:
        return "The gate may be too wide open to hold the stream back. Try a smaller opening."


def barely_dips(opening: float) -> str | None:
    """A note on a gate whose opening, in upstream depths, is too wide for the model of a lid."""
    if not _MOST_OPEN < opening < 1:
        return None
    return (
        f"The gate barely dips into the water: its opening is {opening:.3g} of the upstream depth. "
        f"Above {_MOST_OPEN} the level lid that stands for the upstream surface is no model of it, "
        "so the discharge is not reliable. It is too high, and may even fall as the level rises."
    )


def _contraction(angle: Array) -> Array:
    """Roughly: Toch's fit to measurements."""
    share = angle / (np.pi / 2)
    return 1 - 0.75 * share + 0.36 * share**2


def _from_the_lip(steps: Array) -> Array:
    return running_integral(steps[::-1], HIGHEST_ORDER)[::-1]
