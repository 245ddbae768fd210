"""Beds made of straight faces.

A corner at φ = c, where the bed turns by an angle Δ, adds Δ/π · log(1 + e^{π(w − c)}) to τ − iθ.
"""

import abc
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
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
        ahead, behind = jnp.pi * jnp.maximum(jnp.real(w), 0.0), jnp.minimum(jnp.real(w), 0.0)

        def logarithm(corner: Array) -> Array:
            if not jnp.iscomplexobj(w):
                return jnp.logaddexp(-ahead, jnp.pi * (behind - corner))
            rising = jnp.exp(jnp.pi * lax.complex(behind - corner, jnp.imag(w)))
            return jnp.log(jnp.exp(-ahead) + rising)

        terms = [turns[j] / jnp.pi * logarithm(size * corners[j]) for j in range(len(turns))]
        return sum(terms[1:], terms[0])

    def _faces(self, state: State, fraction: Array) -> Faces:
        size, corners, turns = self._corners(state, fraction)
        widths, rows = jnp.diff(corners), []
        for i, width in enumerate(widths):
            phi, tau = corners[i] + width * T, jnp.zeros(len(T))
            for j, turn in enumerate(turns):
                gap = phi - corners[j]
                if j in (i, i + 1):
                    log_gap = jnp.log(width) + (LOG_T if j == i else LOG_REST)
                else:
                    log_gap = jnp.log(jnp.abs(gap))
                tau += turn / jnp.pi * (log_gap + _log_exprel(jnp.pi * size * gap))
            theta = jnp.full(len(T), jnp.sum(turns[: i + 1]))
            rows.append((phi, theta, tau, jnp.log(width) + LOG_WEIGHT))
        return Faces(size, *(jnp.stack(part) for part in zip(*rows, strict=True)))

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
