"""A polygonal bed that ends at a lip, from which the water falls with air on both sides.

The field `turn` is the lower surface's, and has Cauchy's equation. Bernoulli's gives its speed
directly. Both surfaces integrate with β = +1, as a supercritical stream must, and the unknown
`whole_turn` takes out the constant that this adds.
"""

import math
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._internal.tracing import xp
from .._mesh.grid import AbstractGrid
from .._mesh.interior import Both, Interior, Line, Mirrored
from .._mesh.mesh import Mesh
from .._mesh.stencils import Midpoints, Nodes
from .._numerics.interpolation import interpolate, polynomials
from .._numerics.operators import AbstractInverse
from .channel import Channel
from .edge import edge_tau, edge_term
from .hydraulics import LongWave
from .lip import DISTANCES, FEWEST_NODES, Wall, onto_the_wall, require_high_order
from .mapped_bed import Across, OverFaces
from .meshing import AbstractMeshing, NappeMeshing
from .part import require_origin
from .polygon_bed import PolygonBed
from .records import BedLine, LipLine, Need, Products, Report, State, Stream, Track
from .underside import BothSurfaces, Turn, Underside, line_under, node_count

# In φ, over the cube of the speed at the lip and F². A body that is thrown at any angle has fallen
# two heads within 2.6 of these.
_FLIGHT = 2.8
_OVERRUN = 1.2  # of the φ along the bed; the stream on a long crest is faster than critical
_AHEAD = 0.3  # in φ: the stream begins to fall before the lip
_TIMES = np.linspace(0, 1, 513)  # of a flight, at which the guess is sampled


class Falling(Channel):
    """Damping would bend a jet. So its downstream absorber turns gravity off instead."""

    meshing: ClassVar[AbstractMeshing] = NappeMeshing()
    slides: ClassVar[bool] = False

    def damping(self, grid: AbstractGrid) -> Nodes:
        return xp.where(grid.nodes < grid.ends.stop, grid.damping, 0.0)

    def gravity(self, grid: AbstractGrid) -> Midpoints:
        return grid.ends.fading(grid.midpoints)

    def followed_to(self, grid: AbstractGrid) -> Array:
        return grid.ends.stop + grid.spacing_at(grid.ends.stop)


class _Integrals(NamedTuple):
    underside: Underside
    onto_the_wall: Array


class Nappe(PolygonBed):
    """Its anchor is the lip, which lies at φ = 0 whatever its x."""

    integrals: ClassVar[int] = 2

    @property
    def _angle(self) -> Array:
        return xp.arctan2(self.rises[-1], self.runs[-1])

    def _lip(self, unit: Any) -> tuple[Array, Array]:
        return self.anchor_x / unit, xp.sum(self.rises) / unit - 1

    def rest(self, state: State) -> State:
        turn = xp.zeros(node_count(len(state.tau)) - 1)
        return super().rest(state).with_fields(turn=turn).adding(whole_turn=np.zeros(()))

    def with_integrals(self, grid: AbstractGrid, products: Products) -> Products:
        underside = Underside(grid, products)
        return products._replace(lip=_Integrals(underside, onto_the_wall(underside.line)))

    def outline(self, stream: Stream) -> Wall:
        bed = super().outline(stream)
        from_line = stream.products.lip.onto_the_wall @ _turn(stream.state)
        return Wall(bed.size, -bed.size * jnp.sum(bed.widths), bed.widths, bed.angles, from_line)

    def _lower(self, stream: Stream) -> tuple[AbstractGrid, Nodes, Nodes]:
        """Its nodes, τ and θ."""
        line, theta = stream.products.lip.underside.line, self._angle - _turn(stream.state)
        cube = jnp.exp(3 * edge_tau(self._lip(stream.unit)[1], stream.froude))
        cube -= 3 * line.running(line.ends.fading(line.nodes) * jnp.sin(theta)) / stream.froude**2
        return line, jnp.log(cube) / 3, theta

    def cauchy_term(self, stream: Stream) -> Midpoints:
        underside, state = stream.products.lip.underside, stream.state
        lower = underside.on_upper(_turn(state)) - state.scalars["whole_turn"]
        return super().cauchy_term(stream) + lower + self._angle * underside.upper_beyond[0]

    def equations(self, stream: Stream) -> dict[str, Array]:
        underside, state, turn = stream.products.lip.underside, stream.state, _turn(stream.state)
        (line, tau, theta), scalars = self._lower(stream), state.scalars
        own = underside.on_itself(turn) + edge_term(line, turn[1]) - scalars["whole_turn"]
        upper = underside.from_upper(state.theta) + self._angle * underside.upper_beyond[1]
        wall = self.outline(stream).departure(line.midpoints)
        # A low head is a small difference from the sum of the faces' rises. So they give way to
        # the head as the jet shows it, which is the same once they are right.
        head, height = stream.froude**2 / 2, self._lip(stream.unit)[1]
        excess = (height - underside.lip(state[:2], (tau, theta))[1]) / (head - height)
        rising = jnp.maximum(self.rises, 0.0) / self._lengths()
        return {
            "stretch": super().equations(stream)["stretch"] - rising * excess,
            "turn": line.average(tau) - own - upper - wall - scalars["level"],
            "whole_turn": scalars["whole_turn"] - line.weights @ turn,
            "level": state.theta[-1] - theta[-1],
        }

    def held(self) -> dict[str, Array]:
        """Or the crest would move along the mesh, away from the residual that is taken off it."""
        return {"stretch": np.arange(len(self.runs)) > xp.argmax(xp.cumsum(self.rises))}

    def preconditioned(self, stream: Stream, surface: AbstractInverse) -> AbstractInverse:
        return BothSurfaces(surface, stream.products.lip.underside)

    def carried(self, state: State, old: AbstractGrid, new: AbstractGrid) -> State:
        return _with_turn(new, state, line_under(old).at(_turn(state), line_under(new).nodes))

    def report(self, stream: Stream) -> Report:
        report, (line, tau, theta) = super().report(stream), self._lower(stream)
        assert report.bed is not None
        # Its nodes are drawn in to the free part, and one is moved to the top of any rise.
        places = line.index(line.nodes * line.ends.stop / line.stop)
        i = jnp.argmax(interpolate(theta, places) < 0)
        top = polynomials(theta, places[i][None]).solve(0.0, places[i][None], 2.0)[0]
        places = places.at[i].set(jnp.where(i > 1, top, places[i]))
        run, rise = (line.running(jnp.exp(-tau) * part(theta)) for part in (jnp.cos, jnp.sin))
        x, y = interpolate(jnp.stack([run, rise]), places).at[:, 0].set(0.0)
        lip = self._lip(stream.unit)
        return report._replace(
            shift=lip[0] - stream.products.lip.underside.lip(stream.state[:2], (tau, theta))[0],
            roughness=line.roughness(_turn(stream.state)),
            bed=BedLine(report.bed.x[:-1], report.bed.y[:-1], on_nodes=False),
            lip=LipLine(lip[0] + x, lip[1] + y, jnp.zeros_like(x)),
        )

    def interior(self, stream: Stream, surface: Line) -> Interior:
        line, tau, theta = self._lower(stream)
        upper = Line(surface.kernel, stream.grid, *stream.state[:2], jet=True)
        lower = Mirrored(Line(surface.kernel, line, tau, -theta, jet=True))
        return Both(Both(upper, lower), OverFaces(self.outline(stream), Across.of(stream)))

    def sharp_corners(self, stream: Stream) -> Array:
        return super().sharp_corners(stream)[:-1]

    def track(self, grid: AbstractGrid | None, unit: Any) -> Track:
        track = super().track(grid, unit)
        return track._replace(anchor=(track.anchor[0], xp.zeros(())))

    def guess(
        self,
        grid: AbstractGrid,
        state: State,
        track: Track,
        phi: Array,
        froude: Array,
        unit: Array | float,
    ) -> State:
        """Past the lip, the flight of a body that is thrown from the middle of the stream."""
        state = super().guess(grid, state, track, phi, froude, unit)
        height, line = self._lip(unit)[1], line_under(grid)
        rate = xp.exp(xp.interp(0.0, grid.nodes, state.tau))
        speed = xp.sqrt(1 - (2 * height + 1 / rate) / froude**2)
        # A stream that is near critical leaves level, and a fast one keeps its direction.
        launch = self._angle * xp.clip(1 - 1 / (froude**2 * rate**3), 0, 1) ** 2
        longest = 2 * speed + (3 * grid.stop / froude**2) ** (1 / 3)
        u, v = speed * xp.cos(launch), speed * xp.sin(launch) - longest * _TIMES
        flown = froude**2 * (u**2 * (v[0] - v) + (v[0] ** 3 - v**3) / 3)

        def flight(on: AbstractGrid) -> tuple[Array, Array]:
            weighed = on.start + on.of_order(2).running(on.ends.fading(on.nodes))
            now, phi = xp.interp(weighed + _AHEAD, flown, v), xp.maximum(on.nodes, 0.0)
            sprung = 2 / xp.pi * xp.arccos(xp.exp(-xp.pi * phi / 2))  # as from a slot
            return xp.log(xp.hypot(u, now)), (self._angle - xp.arctan2(now, u)) * sprung

        tau, turn = flight(grid)
        tau = xp.where(grid.nodes > 0, tau, state.tau)
        theta = xp.where(grid.nodes > 0, self._angle - turn, state.theta)
        return _with_turn(grid, state._replace(tau=tau, theta=theta), flight(line)[1])

    def crest(self) -> tuple[float, float]:
        if (crest := super().crest()[0]) <= 0:
            raise ValueError(
                "A stream goes critical over a crest, but this bed never rises above its upstream "
                "level. Give the supercritical stream that arrives, by its Froude number."
            )
        return crest, -math.inf

    def stretch(self, theory: LongWave) -> LongWave:
        rise, head = self._corners(theory.unit)[2], 1 + theory.froude**2 / 2 * (not theory.falls)
        if rise.max() >= head:
            what = "lip" if rise[-1] == rise.max() else "crest"
            raise ValueError(
                f"The {what} is too high for the water to pass: it must be below the "
                f"{'upstream level' if theory.falls else 'total head'}, at {head:.4g} upstream "
                f"depths, but is at {rise.max():.4g}."
            )
        return super().stretch(theory)

    def need(self, theory: LongWave) -> Need:
        tau = edge_tau(self._lip(theory.unit)[1], xp.array(theory.froude))
        flight = float(_FLIGHT * theory.froude**2 * np.exp(3 * tau))
        need = super().need(theory)
        return need._replace(low=_OVERRUN * need.low, high=flight + 1, fewest=FEWEST_NODES)

    def numbers(self, n: int) -> int:
        return super().numbers(n) + node_count(n) * (2 * len(DISTANCES) + 1500)

    def adapt(self, mesh: Mesh) -> Mesh:
        return require_origin(require_high_order(mesh), "lip")


def _turn(state: State) -> Turn:
    return xp.append(0.0, state.fields["turn"])


def _with_turn(grid: AbstractGrid, state: State, turn: Turn) -> State:
    """And with the constants that go with it."""
    constants = {
        "level": -grid.weights @ state.theta,
        "whole_turn": line_under(grid).weights @ turn,
    }
    return state.with_fields(turn=turn[1:]).adding(**constants)
