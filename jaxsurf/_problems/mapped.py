"""Beds whose slope is given in the plane of the potential, in faces that end at corners.

The speed has a power singularity at each corner, and the powers depend on angles that may be
traced. The tanh-sinh rule integrates any such power to round-off with one set of nodes.
"""

import abc
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from .._discrete.interior import Interior, Line, Point, streamline
from .._discrete.kernels import ChannelKernel
from .._discrete.mesh import HIGHEST_ORDER, Mesh
from .._discrete.stencils import running_integral
from .._discrete.system import Forcing, State
from .._numerics.interpolation import interpolate, maximum
from .._numerics.values import known
from .base import BedLine, Description, surface_height
from .channel import AbstractChannelProblem, felt_on_bed, obstacle_height

# The rule's nodes t on (0, 1), as logarithms, since the outermost would underflow.
_STEP = 1 / 32
_U = np.arange(-208, 209) * _STEP
LOG_T = -np.logaddexp(0, -np.pi * np.sinh(_U))
LOG_REST = LOG_T[::-1]  # of 1 − t
T = np.exp(LOG_T)
LOG_WEIGHT = LOG_T + LOG_REST + np.log(_STEP * np.pi * np.cosh(_U))
_DRAWN = np.concatenate([[0], np.flatnonzero(abs(_U) <= 2)[::2], [len(_U) - 1]])

OnFaces = Float[Array, "faces nodes"]


class Faces(NamedTuple):
    """The bed at the rule's nodes. Lengths are over `size`, so they stay regular as it vanishes."""

    size: Array
    phi: OnFaces
    theta: OnFaces
    tau: OnFaces  # the bed's own part
    log_step: OnFaces  # the rule's weight for dφ


class AbstractMappedBed(AbstractChannelProblem):
    """The face or faces end at φ = 0, and x = 0 is the end of the first."""

    @abc.abstractmethod
    def _faces(self, state: State, fraction: Array) -> Faces: ...

    @abc.abstractmethod
    def _bed_part(self, state: State, fraction: Array, w: Array) -> Array:
        """The bed's part of τ − iθ at the potential w, which is real on the surface."""

    def _face_equations(self, mesh: Mesh, state: State, fraction: Array) -> tuple[Array, ...]:
        return ()

    def _bed_forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing:
        return Forcing(
            bed_term=self._bed_part(state, fraction, mesh._midpoints),
            scalar_equations=self._face_equations(mesh, state, fraction),
        )

    def _adapt(self, mesh: Mesh) -> Mesh:
        ends = known(mesh._ends)
        if ends is not None and not ends.start < 0 < ends.stop:
            raise ValueError(
                "The mesh must hold the obstacle at φ = 0, but outside its absorbing ends it "
                f"runs from {ends.start:.4g} to {ends.stop:.4g}."
            )
        return mesh

    def _describe(self, mesh: Mesh, state: State) -> Description:
        whole = jnp.ones(())
        faces = self._faces(state, whole)
        tau = face_tau(mesh, state, faces)
        length = faces.size * jnp.exp(faces.log_step - tau)
        # The pressure, less that of still water, is (1 − e^{2τ})/2.
        force = (length - faces.size * jnp.exp(faces.log_step + tau)) / 2
        run, rise = (
            running_integral((length * part(faces.theta)).ravel(), HIGHEST_ORDER)
            for part in (jnp.cos, jnp.sin)
        )
        first, last = faces.size * faces.phi[0, 0], faces.size * faces.phi[-1, -1]
        origin = run[len(T) - 1]
        x = streamline(mesh, state.tau, state.theta)[0] - self._toe(mesh, state, first) - origin
        drawn = (len(T) * np.arange(len(faces.phi))[:, None] + _DRAWN[None, :]).ravel()
        everywhere = jnp.ones(len(rise), bool)
        bed = BedLine(
            x=jnp.concatenate([x[:1], run[drawn] - origin, x[-1:]]),
            y=jnp.concatenate([rise[:1], rise[drawn], rise[-1:]]) - 1,
            obstacle_height=obstacle_height(maximum(rise, everywhere), jnp.min(rise)),
        )
        return Description(
            x=x,
            y=surface_height(self._froude(state), state.tau),
            drag=jnp.sum(force * jnp.sin(faces.theta)),
            forced=(first, last),
            bed=bed,
        )

    def _toe(self, mesh: Mesh, state: State, corner: Array) -> Array:
        """x at the first corner, if x = φ at the first node."""
        span = jnp.log1p(jnp.maximum(corner - mesh.start, 0.0))
        kept = LOG_T > -30  # the rest are lost in the corner's own φ, and add 1e-6 of its size
        distance = jnp.expm1(span * T[kept])
        phi = corner - distance
        own = jnp.real(
            self._bed_part(state, jnp.ones(()), lax.complex(phi, 1e-14 - jnp.ones_like(phi)))
        )
        tau = own + interpolate(felt_on_bed(mesh, state.theta), mesh._index(phi))
        return corner + span * jnp.sum(jnp.expm1(-tau) * (1 + distance) * np.exp(LOG_WEIGHT[kept]))

    def _interior(self, mesh: Mesh, state: State) -> Interior:
        faces = self._faces(state, jnp.ones(()))
        rises = jnp.exp(faces.log_step - face_tau(mesh, state, faces)) * jnp.sin(faces.theta)
        phi = faces.size * faces.phi
        return _OverFaces(
            problem=self,
            state=state,
            surface=Line(self._kernel(), mesh, state.tau, state.theta),
            phi=phi.ravel(),
            rises=faces.size * rises.ravel(),
            margin=lax.stop_gradient(jnp.clip(2.5 * jnp.max(jnp.diff(phi)), 1e-9, 0.05)),
        )


def face_tau(mesh: Mesh, state: State, faces: Faces) -> OnFaces:
    position = mesh._index(faces.size * faces.phi.ravel())
    return faces.tau + interpolate(felt_on_bed(mesh, state.theta), position).reshape(
        faces.tau.shape
    )


class _OverFaces(Interior):
    """The rule makes each face a flight of tiny steps, which look smooth from `margin` above.

    A point nearer the bed than that is reached from there, by integrating dz/dw.
    """

    problem: AbstractMappedBed
    state: State
    surface: Line
    phi: Float[Array, " steps"]
    rises: Float[Array, " steps"]
    margin: Array

    def __call__(self, w: Point) -> tuple[Point, Point]:
        psi = jnp.imag(w)
        psi += lax.stop_gradient(jnp.maximum(psi, 1e-13 - 1) - psi)  # above the branch cuts
        above = lax.complex(jnp.real(w), jnp.maximum(psi, self.margin - 1))
        omega, offset, slope, bend = self.surface.sums(above)
        tails = ChannelKernel(-jnp.ones(())).tail(self.phi - jnp.real(w), 1 + jnp.imag(above))
        offset += jnp.conj(jnp.sum(self.rises * tails))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        drop = 1j * (psi - jnp.imag(above))
        path: Complex[Array, " 9"] = drop * np.append((nodes + 1) / 2, 1.0)
        omega += path * (slope + path * bend / 2)
        omega += self.problem._bed_part(self.state, jnp.ones(()), above + path)
        return omega[-1], offset + drop * jnp.sum(jnp.expm1(-omega[:-1]) * weights) / 2
