"""Grids whose nodes gather about a few foci. With one term for each focus c of width d,

    ξ(φ) = ρ φ + Σ w asinh((φ − c)/d)

That map is smooth, so the stencils and the midpoint rule keep their accuracy in ξ.
"""

import functools
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._internal.tracing import eagerly, xp
from .._numerics.interpolation import interpolate
from .ends import Ends
from .grid import AbstractGrid
from .products import (
    SHORTEST,
    AbstractCauchyKernel,
    AbstractKernel,
    AbstractProduct,
    Dense,
)
from .stencils import Midpoints, Nodes

MOST_FOCI = 8  # the unused ones have w = 0, so that regrading compiles nothing
_AT_AN_EDGE = 2e-7  # of its length: the width of the focus of a line that leaves one
_BLOCK = 32  # nodes; the sums within a block then cost a tenth of those between blocks
_FACTORS_PER_RATE = 4  # at each node: as a source and as a target, on each side


class Grading(eqx.Module):
    rate: Any  # ρ
    foci: Float[Any, "foci 3"]  # c, d and w
    points: Float[Any, " 2n-1"]  # φ at the nodes and the midpoints in turn
    steps: Float[Any, " 2n-1"]  # and dφ/dξ


def count(rate: Any, foci: Any, phi: Any) -> Any:
    """ξ, up to a constant. φ may be complex."""
    return rate * phi + sum(w * xp.arcsinh((phi - c) / d) for c, d, w in foci)


def density(rate: Any, foci: Any, phi: Any) -> Any:
    """dξ/dφ."""
    return rate + sum(w / ((phi - c) ** 2 + d**2) ** 0.5 for c, d, w in foci)


def graded(start: float, stop: float, n: int, rate: float, foci: np.ndarray) -> Grading:
    """n nodes whose density is in proportion to that of `rate` and `foci`, which are known."""
    foci = foci[foci[:, 2] > 0]
    scale = (n - 1) / (count(rate, foci, stop) - count(rate, foci, start))
    rate, foci = scale * rate, foci * [1, 1, scale]
    # A table that is dense about each focus starts Newton's method close enough for three steps.
    reach = np.linspace(-1, 1, 2001) * np.arcsinh((stop - start) / foci[:, 1:2])
    table = np.append(foci[:, :1] + foci[:, 1:2] * np.sinh(reach), [start, stop])
    table = np.unique(np.clip(table, start, stop))
    wanted = count(rate, foci, start) + np.arange(2 * n - 1) / 2
    points = np.interp(wanted, count(rate, foci, table), table)
    for _ in range(3):
        points -= (count(rate, foci, points) - wanted) / density(rate, foci, points)
    points[[0, -1]] = start, stop
    unused = np.tile([0.0, 1.0, 0.0], (MOST_FOCI - len(foci), 1))
    return Grading(
        np.array(rate), np.vstack([foci, unused]), points, 1 / density(rate, foci, points)
    )


class GradedGrid(AbstractGrid):
    grading: Grading

    @property
    def nodes(self) -> Nodes:
        return self.grading.points[::2]

    @property
    def midpoints(self) -> Midpoints:
        return self.grading.points[1::2]

    @property
    def node_spacing(self) -> Nodes:
        return self.grading.steps[::2]

    @property
    def cell_spacing(self) -> Midpoints:
        return self.grading.steps[1::2]

    def _terms(self, phi: Array) -> tuple[Array, Array, Array]:
        """φ − c, d and w, with the foci along a last axis."""
        c, d, w = xp.expand_dims(self.grading.foci.T, tuple(range(1, np.ndim(phi) + 1)))
        return xp.expand_dims(phi, -1) - c, d, w

    def spacing_at(self, phi: Array) -> Array:
        offset, d, w = self._terms(phi)
        return 1 / (self.grading.rate + xp.sum(w / xp.hypot(offset, d), -1))

    def index(self, phi: Array) -> Array:
        def summed(phi: Array) -> Array:
            offset, d, w = self._terms(phi)
            return xp.sum(w * xp.arcsinh(offset / d), -1)

        return self.grading.rate * (phi - self.start) + summed(phi) - summed(self.start)

    @property
    def row_scale(self) -> Midpoints:
        return self.cell_spacing / self.node_spacing[-1]

    @property
    def distances(self) -> tuple[Array, float]:
        return SHORTEST * (self.stop - self.start), 1 / SHORTEST

    def part(self, ends: Ends, n: int, order: int) -> "GradedGrid":
        rate, foci, points, _ = jax.tree.leaves(self.grading)
        first, last = self.index(xp.stack([ends.start - ends.left, ends.stop + ends.right]))
        points, scale = interpolate(points, 2 * xp.linspace(first, last, 2 * n - 1)), n - 1
        scale /= last - first
        rate, foci = scale * rate, foci * xp.array([[1.0, 1.0, scale]])
        grading = Grading(rate, foci, points, self.spacing_at(points) / scale)
        return GradedGrid(points[0], points[-1], ends, n, order, grading)

    def _continued(self, count: int) -> Array:
        """The points, and so many more at the last spacing."""
        beyond = self.stop + self.grading.steps[-1] * jnp.arange(1.0, count + 1) / 2
        return jnp.append(self.grading.points, beyond)

    def places(self, m: int) -> tuple[Array, Array]:
        points = self._continued(2 * (-(self.n - 1) % m))
        offsets = points[1:].reshape(-1, 2 * m) - points[: -1 : 2 * m, None]
        return offsets[:, 1::2], offsets[:, ::2]

    def product(self, kernel: AbstractKernel, to_nodes: bool = False) -> AbstractProduct:
        rates, weights = kernel.exponentials(self.stop - self.start)
        if self.n <= _FACTORS_PER_RATE * len(rates):  # so the matrix is smaller than its factors
            targets = self.nodes if to_nodes else self.midpoints
            entries = _without_the_pole(kernel(self.nodes[None, :] - targets[:, None]))
            return Dense(entries * self.weights[None, :])
        blocks = self._continued(1 + 2 * (-self.n % _BLOCK)).reshape(-1, 2 * _BLOCK)
        edges = jnp.append(blocks[:, 0], blocks[-1, -1])[:, None]
        left, right = blocks - edges[:-1], edges[1:] - blocks
        rates, constants = jnp.append(0.0, rates), jnp.stack(kernel.constants())

        def decays(start: int) -> Array:
            distances = jnp.stack([left[:, start::2], right[:, start::2]])
            return jnp.exp(-distances[..., None] * rates[None, None, None, :])

        gap = blocks[:, None, ::2] - blocks[:, 1 - to_nodes :: 2, None]
        return _ExponentialSums(
            weights=self.weights,
            near=_without_the_pole(kernel(gap)),
            sources=decays(0)[::-1],
            targets=decays(1 - to_nodes),
            decay=jnp.exp(-jnp.diff(edges, axis=0) * rates[None, :]),
            coefficients=jnp.hstack([constants[:, None], jnp.stack([-weights, weights])]),
            length=self.n - 1 + to_nodes,
        )

    def cauchy_at_nodes(self, kernel: AbstractCauchyKernel) -> AbstractProduct:
        return _EveryOther(self.product(kernel, to_nodes=True))


def _without_the_pole(entries: Array) -> Array:
    return jnp.where(jnp.isfinite(entries), entries, 0.0)


def from_an_edge(grid: AbstractGrid, n: int) -> GradedGrid:
    """n nodes from φ = 0 to the end of `grid`, which gather at 0. That end may be traced."""
    return GradedGrid(
        0 * grid.stop, grid.stop, grid.ends, n, grid.order, edge_grading(grid.stop, n)
    )


def edge_grading(stop: Any, n: int) -> Grading:
    unit = _of_length_1(n)
    foci = unit.foci * np.array([[1.0, 0.0, 1.0]]) + unit.foci * np.array([[0.0, 1.0, 0.0]]) * stop
    return Grading(unit.rate / stop, foci, unit.points * stop, unit.steps * stop)


@functools.cache
def _of_length_1(n: int) -> Grading:
    nodes = min(math.sqrt(n) / 3, n / 40)  # to each e-fold; 40 leaves most of them spread evenly
    with eagerly():
        rate = n - 1 - nodes * math.asinh(1 / _AT_AN_EDGE)
        return graded(0.0, 1.0, n, rate, np.array([[0.0, _AT_AN_EDGE, nodes]]))


class _ExponentialSums(AbstractProduct):
    """Dense within each block. Between blocks the kernel is a sum of exponentials, to round-off.

    The first axis of the factors is for what lies to the left of a target, and to its right.
    """

    weights: Nodes
    near: Float[Array, "blocks m m"]
    sources: Float[Array, "2 blocks m rates"]  # from each node to the far edge of its block
    targets: Float[Array, "2 blocks m rates"]
    decay: Float[Array, "blocks rates"]
    coefficients: Float[Array, "2 rates"]
    length: int = eqx.field(static=True)

    def __call__(self, values: Nodes) -> Array:
        def turned(both: Array) -> Array:
            return jnp.stack([both[0], both[1, ::-1]])

        values = jnp.pad(values * self.weights, (0, -len(values) % _BLOCK)).reshape(-1, _BLOCK)
        sums = jnp.sum(self.sources * values[None, :, :, None], axis=2)
        steps = turned(jnp.stack([self.decay] * 2)).swapaxes(0, 1), turned(sums).swapaxes(0, 1)
        states = lax.platform_dependent(*steps, cpu=sums_in_turn, default=sums_at_once)
        states = turned(states.swapaxes(0, 1)) * self.coefficients[:, None, :]
        far = jnp.sum(self.targets * states[:, :, None, :], axis=3)
        near = jnp.sum(self.near * values[:, None, :], axis=2)
        return (far[0] + far[1] + near).ravel()[: self.length]


def sums_in_turn(decays: Array, terms: Array) -> Array:
    """At each place along the first axis, the sum of the earlier terms, as they have decayed."""

    def onward(state: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        return block[0] * state + block[1], state

    return lax.scan(onward, jnp.zeros_like(terms[0]), (decays, terms))[1]


def sums_at_once(decays: Array, terms: Array) -> Array:
    """The same in log n sequential steps, each of which doubles the terms that are summed."""

    def moved(values: Array, places: int) -> Array:
        return jnp.pad(values[:-places], ((places, 0), (0, 0), (0, 0)))

    for step in range((len(terms) - 1).bit_length()):
        decays, terms = decays * moved(decays, 2**step), terms + decays * moved(terms, 2**step)
    return moved(terms, 1)


class _EveryOther(AbstractProduct):
    rule: AbstractProduct

    def __call__(self, values: Nodes) -> Nodes:
        signs = 1.0 - 2 * (jnp.arange(len(values)) % 2)
        return self.rule(values) - signs * self.rule(signs * values)
