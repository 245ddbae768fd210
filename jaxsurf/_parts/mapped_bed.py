"""Beds whose slope is given in the plane of the potential, in faces that end at corners.

The speed has a power singularity at each corner, and the powers depend on angles that may be
traced. The tanh-sinh rule integrates any such power to round-off with one set of nodes.
"""

import abc
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._mesh.grid import AbstractGrid
from .._mesh.interior import Both, Interior, Line, Point
from .._mesh.mesh import HIGHEST_ORDER, Mesh
from .._mesh.stencils import Midpoints, Nodes, running_integral
from .._numerics.interpolation import maximum
from .channel import ChannelKernel, lower_obstacle, obstacle_height
from .part import AbstractBed, require_origin
from .records import BedLine, Report, Stream

_REACH = 6.5  # of the rule, which is enough for a corner that turns by 176°


class Rule(NamedTuple):
    """Nodes t on (0, 1) and their weights, as logarithms, since the outermost would underflow."""

    log_t: Array | np.ndarray
    log_rest: Array | np.ndarray  # of 1 − t
    log_weight: Array | np.ndarray

    @classmethod
    def tanh_sinh(cls, step: float) -> "Rule":
        u = np.arange(-round(_REACH / step), round(_REACH / step) + 1) * step
        log_t = -np.logaddexp(0, -np.pi * np.sinh(u))
        return cls(log_t, log_t[::-1], log_t + log_t[::-1] + np.log(step * np.pi * np.cosh(u)))

    def split(self, t: Array) -> "Rule":
        """One such rule on each side of t."""
        before, after = jnp.log(t), jnp.log1p(-t)
        return Rule(
            jnp.append(before + self.log_t, jnp.logaddexp(before, after + self.log_t)),
            jnp.append(jnp.logaddexp(after, before + self.log_rest), after + self.log_rest),
            jnp.append(before + self.log_weight, after + self.log_weight),
        )


FINE = Rule.tanh_sinh(1 / 32)  # its partial sums too are accurate, and so draw the bed
COARSE = Rule.tanh_sinh(1 / 12)  # its whole sums are good to 1e-10 beside a face a tenth as long
DRAWN = np.r_[0, 144:273:2, 416]  # of the fine rule's nodes: the ends, and those apart from them


class Across(NamedTuple):
    """The surface's part of τ on the bed, at the nodes."""

    grid: AbstractGrid
    tau: Nodes

    @classmethod
    def of(cls, stream: Stream) -> "Across":
        return cls(stream.grid, stream.products.across_to_nodes(stream.state.theta))


class Face(NamedTuple):
    """At a rule's nodes. Steps are over the bed's `size`, so they stay regular as it vanishes."""

    phi: Array
    theta: Array
    tau: Array  # the bed's own part
    log_step: Array  # the rule's weight for dφ

    def felt(self, across: "Across | None") -> "Face":
        """With the surface's part of τ added, if that lies across the strip."""
        if across is None:
            return self
        return self._replace(tau=self.tau + across.grid.at(across.tau, self.phi))

    @property
    def lengths(self) -> Array:
        return jnp.exp(self.log_step - self.tau)


class AbstractOutline(eqx.Module):
    """The bed in the plane of the potential."""

    size: eqx.AbstractVar[Array]

    @property
    @abc.abstractmethod
    def corners(self) -> Float[Array, " corners"]:
        """Their φ."""

    @abc.abstractmethod
    def face(self, i: Array, rule: Rule) -> Face: ...

    @abc.abstractmethod
    def share(self, i: Array, phi: Array) -> Array:
        """The t at which this face has this φ."""

    @abc.abstractmethod
    def omega(self, w: Array) -> Array:
        """The bed's part of τ − iθ at the potential w, which is real on the surface."""

    def approach(self, distance: Array) -> Array:
        """The bed's part of τ on the floor, so far in φ before the first corner."""
        phi = self.corners[0] - jnp.maximum(distance, 1e-13)
        return jnp.real(self.omega(lax.complex(phi, 1e-14 - jnp.ones_like(phi))))

    def faces(self, across: Across | None, rule: Rule) -> Face:
        """Each in turn, with the whole of τ."""
        each = jnp.arange(len(self.corners) - 1)
        return jax.vmap(lambda i: self.face(i, rule).felt(across))(each)

    def toe(self, stream: Stream) -> Array:
        """x at the first corner, if x = φ at the first node."""
        grid, corner, kept = stream.grid, self.corners[0], COARSE.log_t > -300
        span = jnp.log1p(jnp.maximum(corner - grid.start, 0.0))
        distance = jnp.expm1(span * np.exp(COARSE.log_t[kept]))
        # The surface's part is integrated on the mesh, which holds its waves.
        slowing = jnp.expm1(-stream.products.across_to_nodes(stream.state.theta))
        own = jnp.expm1(-self.approach(distance)) * (1 + grid.at(slowing, corner - distance))
        steps = span * (1 + distance) * np.exp(COARSE.log_weight[kept])
        return corner + grid.at(grid.running(slowing), corner[None])[0] + own @ steps


class AbstractMappedBed(AbstractBed):
    integrals: ClassVar[int] = 1

    @abc.abstractmethod
    def outline(self, stream: Stream) -> AbstractOutline: ...

    def toe_x(self, stream: Stream, first_run: Array) -> Array:
        """Where the first corner belongs. By default the first face ends at x = 0."""
        return -first_run

    def cauchy_term(self, stream: Stream) -> Midpoints:
        return self.outline(stream).omega(stream.grid.midpoints)

    def report(self, stream: Stream) -> Report:
        outline = self.outline(stream)
        faces, count = outline.faces(Across.of(stream), FINE), len(FINE.log_t)
        length = outline.size * faces.lengths
        # The pressure, less that of still water, is (1 − e^{2τ})/2.
        force = (length - outline.size * jnp.exp(faces.log_step + faces.tau)) / 2
        run, rise = (
            running_integral((length * part(faces.theta)).ravel(), HIGHEST_ORDER)
            for part in (jnp.cos, jnp.sin)
        )
        run += self.toe_x(stream, run[count - 1])
        shift = run[0] - outline.toe(stream) - stream.shift()
        x = stream.abscissa() + shift
        drawn = (count * np.arange(len(faces.phi))[:, None] + DRAWN[None, :]).ravel()
        highest = maximum(rise, jnp.ones(len(rise), bool))
        return Report(
            drag=jnp.sum(force * jnp.sin(faces.theta)),
            shift=shift,
            blockage=highest,
            obstacle_height=obstacle_height(highest, jnp.min(rise)),
            forced=(outline.corners[0], outline.corners[-1]),
            bed=BedLine(
                x=jnp.concatenate([x[:1], run[drawn], x[-1:]]),
                y=jnp.concatenate([rise[:1], rise[drawn], rise[-1:]]) - 1,
                on_nodes=False,
            ),
        )

    def interior(self, stream: Stream, surface: Line) -> Interior:
        return Both(surface, OverFaces(self.outline(stream), Across.of(stream)))

    def advice(self, fraction: float, froude: float) -> str:
        return lower_obstacle(fraction)

    def adapt(self, mesh: Mesh) -> Mesh:
        return require_origin(mesh, "obstacle")


class OverFaces(Interior):
    """The rule makes each face a flight of tiny steps. They gather at its ends, and so the face
    below a point is cut in two there, which makes them look smooth from however near."""

    outline: AbstractOutline
    across: Across | None
    faces: Face

    def __init__(self, outline: AbstractOutline, across: Across | None) -> None:
        self.outline, self.across, self.faces = outline, across, outline.faces(across, COARSE)

    def __call__(self, w: Point) -> tuple[Point, Point]:
        phi, psi, outline = jnp.real(w), jnp.imag(w), self.outline
        psi += lax.stop_gradient(jnp.maximum(psi, 1e-13 - 1) - psi)  # above the branch cuts
        each = jnp.arange(len(self.faces.phi))
        i = jnp.sum(outline.corners[1:-1] < phi)
        cut = jnp.nan_to_num(outline.share(i, lax.stop_gradient(phi)), nan=0.5)
        near = outline.face(i, COARSE.split(jnp.clip(cut, 1e-12, 1 - 1e-12)))

        def steps(face: Face) -> Array:
            tails = ChannelKernel().tail(face.phi - phi, 1 + psi)
            return jnp.sum(outline.size * face.lengths * jnp.sin(face.theta) * tails, axis=-1)

        bed = jnp.where(each == i, steps(near.felt(self.across)), steps(self.faces))
        return outline.omega(lax.complex(phi, psi)[None])[0], jnp.conj(bed.sum())
