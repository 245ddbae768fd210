"""Beds made of straight faces.

A corner at φ = c, where the bed turns by an angle Δ, adds Δ/π · log(1 + e^{π(w − c)}) to τ − iθ.
"""

import abc
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._discrete.mesh import Mesh
from .._discrete.system import State
from .mapped import LOG_REST, LOG_T, LOG_WEIGHT, AbstractMappedBed, Faces, T, face_tau


class Corners(NamedTuple):
    size: Array
    phi: Float[Array, " corners"]  # over `size`
    turns: Float[Array, " corners"]  # they sum to 0


class AbstractPolygon(AbstractMappedBed):
    """Scalar unknowns after the first, if there are any, make each face `size` long."""

    @abc.abstractmethod
    def _corners(self, state: State, fraction: Array) -> Corners: ...

    def _bed_part(self, state: State, fraction: Array, w: Array) -> Array:
        size, corners, turns = self._corners(state, fraction)
        # Every logarithm is scaled alike, to keep its digits far downstream.
        phi = jnp.real(w)[None, :]
        ahead = jnp.pi * jnp.maximum(phi, 0.0)
        behind = jnp.pi * (jnp.minimum(phi, 0.0) - size * corners[:, None])
        if jnp.iscomplexobj(w):
            logs = jnp.log(jnp.exp(-ahead) + jnp.exp(behind + 1j * jnp.pi * jnp.imag(w)[None, :]))
        else:
            logs = jnp.logaddexp(-ahead, behind)
        return jnp.sum(turns[:, None] / jnp.pi * logs, axis=0)

    def _faces(self, state: State, fraction: Array) -> Faces:
        size, corners, turns = self._corners(state, fraction)
        # The axes are corners, faces and nodes.
        offset = np.arange(len(turns))[:, None, None] - np.arange(len(turns) - 1)[None, :, None]
        widths = jnp.diff(corners)[:, None]
        phi = corners[:-1, None] + widths * T[None, :]
        gap = phi[None] - corners[:, None, None]
        # The distances to a face's own corners are kept as logarithms.
        own = (offset == 0) | (offset == 1)
        log_gap = jnp.log(jnp.where(own, widths[None], jnp.abs(gap)))
        log_gap += (offset == 0) * LOG_T + (offset == 1) * LOG_REST
        tau = jnp.tensordot(turns / jnp.pi, log_gap + _log_exprel(jnp.pi * size * gap), 1)
        theta = jnp.broadcast_to(jnp.cumsum(turns)[:-1, None], phi.shape)
        return Faces(size, phi, theta, tau, jnp.log(widths) + LOG_WEIGHT[None, :])

    def _face_equations(self, mesh: Mesh, state: State, fraction: Array) -> tuple[Array, ...]:
        if len(state.scalars) == 1:
            return ()
        faces = self._faces(state, fraction)
        return (jnp.log(jnp.sum(jnp.exp(faces.log_step - face_tau(mesh, state, faces)), axis=1)),)


def _log_exprel(x: Array) -> Array:
    """log((eˣ − 1)/x)."""
    small = jnp.abs(x) < 1e-2
    far = jnp.abs(jnp.where(small, 1.0, x))
    even = far / 2 + jnp.log(-jnp.expm1(-far) / far)
    return x / 2 + jnp.where(small, x**2 / 24 - x**4 / 2880, even)
