"""Beds made of straight faces.

The unknown `stretch` is the logarithm of each face's extent in φ over its length, and its equation
is that length. If the surface sets the origin, `offset` moves the bed in φ until its x is right.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._internal.tracing import known, xp
from .._mesh.grid import AbstractGrid
from .._mesh.mesh import HIGHEST_ORDER, Mesh, grid_of
from .._mesh.stencils import running_integral
from .._numerics.rows import by_rows
from .corners import Corners
from .hydraulics import LongWave, depth_after, require_submerged
from .mapped_bed import COARSE, FINE, AbstractMappedBed, Across
from .part import AbstractWeir
from .records import Boundary, Need, Report, State, Stream, Track

_AROUND = np.outer(np.geomspace(1e-5, 0.3, 6), np.exp(1j * np.radians([20, 90, 160]))).ravel()
_SAMPLES = 4097  # along the bed, for long-wave theory
_FLOOR = 2.0  # depths of it on each side that are sampled too, where that theory is level
_OVERRUN = 0.1  # of what that theory adds to the bed's length in φ, which is about its error


class PolygonBed(AbstractMappedBed, AbstractWeir):
    """Corner number `anchor` lies at φ = x. The runs and rises are over `size`, which may be 0."""

    size: Any
    runs: Float[Array, " faces"]
    rises: Float[Array, " faces"]
    anchor: Any
    anchor_x: Any
    floating: bool = eqx.field(static=True, default=False)  # whether it has the unknown `offset`

    def under_pressure(self) -> "PolygonBed":
        return dataclasses.replace(self, floating=True)

    def _lengths(self, fraction: Array | float = 1.0) -> Array:
        return xp.hypot(self.runs, fraction * self.rises)

    def _to_anchor(self, values: Array) -> Array:
        """The sum over the faces before it."""
        return values @ (np.arange(len(values)) < self.anchor)

    def outline(self, stream: Stream) -> Corners:
        scalars, size = stream.state.scalars, self.size / stream.unit
        widths = self._lengths(stream.fraction) * jnp.exp(scalars["stretch"])
        anchor = self.anchor_x / stream.unit + scalars.get("offset", 0.0)
        angles = jnp.arctan2(stream.fraction * self.rises, self.runs)
        return Corners(size, anchor - size * self._to_anchor(widths), widths, angles)

    def toe_x(self, stream: Stream, first_run: Array | None = None) -> Array:
        return (self.anchor_x - self.size * self._to_anchor(self.runs)) / stream.unit

    def rest(self, state: State) -> State:
        # A small face that stands upright has 2/π of its length in φ.
        state = state.adding(stretch=math.log(2 / math.pi) * (self.rises / self._lengths()) ** 8)
        return state.adding(offset=np.zeros(())) if self.floating else state

    def equations(self, stream: Stream) -> dict[str, Array]:
        def log_length(i: Array, inputs: tuple[Corners, Across]) -> Array:
            return jnp.log(jnp.sum(inputs[0].face(i, COARSE).felt(inputs[1]).lengths))

        outline = self.outline(stream)
        lengths = by_rows(log_length, len(self.runs), (outline, Across.of(stream)))
        equations = {"stretch": lengths - jnp.log(self._lengths(stream.fraction))}
        if self.floating:
            equations["offset"] = outline.toe(stream) + stream.shift() - self.toe_x(stream)
        return equations

    def report(self, stream: Stream) -> Report:
        report, size = super().report(stream), self.size / stream.unit
        # The bed is drawn by a finer rule than its equations have, and so shows their error.
        lengths = jnp.sum(self.outline(stream).faces(Across.of(stream), FINE).lengths, axis=1)
        missed = jnp.sum(jnp.abs(lengths - self._lengths())) / jnp.sum(self._lengths())
        crest = size * jnp.max(jnp.cumsum(self.rises))  # even if it is not solved
        sound = jnp.all(self.runs >= 0)  # a hidden corner may have been out of order
        drag = jnp.where(sound, report.drag, jnp.nan)
        return report._replace(drag=drag, blockage=crest, mismatch=missed)

    def numbers(self, n: int) -> int:
        """Every corner is felt at every node, and at the rule's nodes on every face."""
        return len(self.runs) * (2 * n + 3 * len(self.runs) * len(FINE.log_t))

    def sharp_corners(self, stream: Stream) -> Array:
        steps = self.size / stream.unit * lax.complex(self.runs, self.rises)
        z = self.toe_x(stream) - 1j + jnp.cumsum(jnp.append(0, steps))
        convex = jnp.diff(jnp.pad(jnp.arctan2(self.rises, self.runs), 1)) < -1e-9
        return jnp.where(convex, z, jnp.inf)

    def landmarks(self, stream: Stream) -> Array:
        """Round its most concave corners, where little potential spans much water."""
        turns = jnp.diff(jnp.pad(jnp.arctan2(self.rises, self.runs), (1, 0)))
        nooks = self.outline(stream).corners[jnp.argsort(-turns)[:2]]
        return (nooks[:, None].astype(complex) + _AROUND[None, :] - 1j).ravel()

    def _corners(self, unit: Any) -> tuple[Array, Array, Array]:
        """Their arclength, x and rise, in upstream depths."""
        size = self.size / unit
        steps = (self._lengths(), self.runs, self.rises)
        distance, x, rise = (size * xp.cumsum(xp.append(0.0, step)) for step in steps)
        return distance, x + self.anchor_x / unit - size * self._to_anchor(self.runs), rise

    def vertices(self) -> Array:
        _, x, rise = self._corners(1.0)
        return x + 1j * (rise - 1)

    def rise_at(self, x: Array, upstream: Array | float) -> Array:
        return xp.interp(x, *self._corners(1.0)[1:])

    def floor(
        self, stream: Stream, sampled: Callable[..., Boundary], over: Array
    ) -> list[Boundary]:
        grid, own = stream.grid, self.outline(stream)
        outline, far = own.with_floors(grid.start, grid.stop, over)
        faces, felt = outline.faces(across := Across.of(stream), FINE), across.tau
        # A floor may be many waves long. So the mesh integrates it, less what the corners add.
        on_mesh = grid.at(jnp.stack([felt, grid.running(jnp.exp(-felt))]), faces.phi.ravel())
        felt, run = on_mesh.reshape(2, *faces.phi.shape)
        run = far[:, None] * (run - run[:, :1])
        run += (jnp.cumsum(run[:, -1]) - run[:, -1])[:, None]
        steps = outline.size * lax.complex(faces.lengths, 0.0) * jnp.exp(1j * faces.theta)
        added = steps - (outline.size * far[:, None] * jnp.exp(faces.log_step - felt)).astype(
            complex
        )
        z = (grid.start + stream.shift() + run.ravel() - 1j) + running_integral(
            added.ravel(), HIGHEST_ORDER
        )
        line = z.reshape(steps.shape), 2 * steps, faces.phi - 1j
        return [Boundary._make(values[:, ::2].ravel() for values in line)]

    def track(self, grid: AbstractGrid | None, unit: Any) -> Track:
        corners, x, rise = self._corners(unit)
        distance = xp.linspace(-_FLOOR, corners[-1] + _FLOOR, _SAMPLES)
        rise, anchor = xp.interp(distance, corners, rise), (corners[self.anchor], x[self.anchor])
        angles = xp.pad(xp.arctan2(self.rises, self.runs), 1)
        return Track(distance, rise, angles[xp.searchsorted(corners, distance)], anchor)

    def guess(
        self,
        grid: AbstractGrid,
        state: State,
        track: Track,
        phi: Array,
        froude: Array,
        unit: Array | float,
    ) -> State:
        corners = self._corners(unit)[0]
        widths = xp.diff(xp.interp(corners, track.distance, phi))
        return state.adding(stretch=xp.log(widths / xp.diff(corners)))

    def crest(self) -> tuple[float, float]:
        rise = self._corners(1.0)[2]
        return float(rise.max()), float(rise[-1])

    def stretch(self, theory: LongWave) -> LongWave:
        (corners, x, rise), track = self._corners(theory.unit), self.track(None, theory.unit)
        require_submerged(theory.froude, np.asarray(x), np.asarray(rise))
        beyond = track.distance - np.clip(track.distance, 0, corners[-1])
        along = np.interp(track.distance, corners, x) + beyond
        phi = track.potential(xp.reciprocal(theory.depths(np.asarray(track.rise))))
        return theory._replace(crest=float(x[np.argmax(rise)]), x=along, phi=phi)

    def need(self, theory: LongWave) -> Need:
        corners, track = self._corners(theory.unit)[0], self.track(None, theory.unit)
        low, high = np.interp([0, float(corners[-1])], track.distance, theory.phi)
        depths = theory.depths(np.asarray(track.rise))
        return Need(
            low,
            high + _OVERRUN * abs(high - low - float(corners[-1])),
            deepest=depths.max(),
            shallowest=depths.min(),
            downstream=depths[-1],
        )

    def adapt(self, mesh: Mesh) -> Mesh:
        ends, x = known(grid_of(mesh).ends), known(self.anchor_x)
        if ends is not None and x is not None and not ends.start < x < ends.stop:
            raise ValueError(
                f"The mesh must hold the obstacle at φ = {x:.4g}, but outside its absorbing ends "
                f"it runs from {ends.start:.4g} to {ends.stop:.4g}."
            )
        return mesh


class MappedStep(AbstractMappedBed):
    """An upright face that is |log b|/π long in φ."""

    b: Array

    def outline(self, stream: Stream) -> Corners:
        sign = jnp.where(self.b < 1, -1.0, 1.0)
        size = stream.fraction * sign * jnp.log(self.b)
        return Corners(
            size, -size / jnp.pi, jnp.array([1 / jnp.pi]), sign * jnp.array([jnp.pi / 2])
        )

    def need(self, theory: LongWave) -> Need:
        after = depth_after(theory.froude, math.log(self.b) / 2)
        face = abs(math.log(self.b)) / math.pi
        return Need(-face, 0.0, deepest=after, shallowest=min(after, 1), downstream=after)
