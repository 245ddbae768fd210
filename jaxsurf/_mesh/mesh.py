"""The mesh that users pass, in the velocity potential φ."""

import math
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._internal.tracing import eagerly, known, on_host
from .._numerics.values import (
    alone,
    as_count,
    as_fixed,
    as_positive,
    as_real,
    finite,
    replace,
    require_fixed,
)
from .ends import Ends
from .graded import GradedGrid, Grading, edge_grading, graded
from .grid import AbstractGrid, UniformGrid
from .layout import Density, Focus, Layout
from .products import SHORTEST
from .sharing import spans, union

FEWEST_NODES = 16  # that the widest stencil and the interpolation span
HIGHEST_ORDER = 16  # beyond which round-off in the weights takes back the gain
DEFAULT_ORDER = 12  # six figures on 20 nodes a wave, at little more cost than second order
_MOST_GRADED = 2**20  # nodes; more would not fit in memory, so they are not placed
_NARROWEST = 10 * SHORTEST  # the least spacing, over the length, which leaves room to refine it
_UNCHECKED = 2.0  # how much finer than its plan a mesh must be, to be trusted with no refining


@runtime_checkable
class Planned(Protocol):
    """A problem, as far as a mesh needs to know it."""

    def _layouts(self, waves: float) -> tuple[tuple[int, ...], list[Layout]]:
        """The shape of the batch that it is, and the layout of each member."""
        ...

    def _adapt(self, mesh: "Mesh") -> "Mesh": ...


class Design(eqx.Module):
    """What an automatic mesh has beyond a user's. Its downstream absorber is levelled, too."""

    grading: Grading | None


class Mesh(eqx.Module):
    """n equally spaced nodes from φ = `start` to φ = `stop`.

    φ is the velocity potential over UL or UH, which is close to x where the stream is undisturbed.
    `start` and `stop` may be traced. The rest is static, and each new value compiles again.

    Args:
        start: The upstream end.
        stop: The downstream end.
        n: The number of nodes.
        order: The even order of the stencils.
        absorb: The fractions of the nodes, upstream and downstream, that damp waves. Each should
            span 6 wavelengths or more.

    Examples:
        >>> mesh = js.Mesh(-40, 90, 2049)
        >>> print(mesh.refined().n, js.Mesh.auto(js.Plate(froude=3)).n)
        4097 4097
    """

    start: Float[Array, ""]
    stop: Float[Array, ""]
    n: int = eqx.field(static=True)
    order: int = eqx.field(static=True)
    absorb: tuple[float, float] = eqx.field(static=True)
    _design: Design | None = eqx.field(default=None, repr=False)

    def __init__(
        self,
        start: ArrayLike,
        stop: ArrayLike,
        n: int,
        *,
        order: int = DEFAULT_ORDER,
        absorb: tuple[float, float] = (0.2, 0.25),
    ) -> None:
        self.start, self.stop = as_real(start, "start"), as_real(stop, "stop")
        self.n = as_count(n, "n, the number of nodes,", FEWEST_NODES)
        self.order = as_count(order, "order", 2)
        if self.order % 2 or self.order > HIGHEST_ORDER:
            raise ValueError(f"order must be even, from 2 to {HIGHEST_ORDER}, but got {order}.")
        fractions = as_fixed(absorb, "absorb")
        if fractions.shape != (2,) or not (fractions >= 0).all():
            raise ValueError(f"absorb must be two fractions (left, right) ≥ 0, but got {absorb}.")
        self.absorb = (float(fractions[0]), float(fractions[1]))
        if sum(self.absorb) >= 1 or len(range(self.n)[free_nodes(self)]) < FEWEST_NODES:
            raise ValueError(
                f"absorb={self.absorb} must leave at least {FEWEST_NODES} of the n={self.n} nodes "
                "free: lower the fractions or raise n."
            )
        ends = known((self.start, self.stop))
        if ends is not None and not (finite(ends[1] - ends[0]) & (ends[0] < ends[1])).all():
            raise ValueError(f"start and stop must be finite with start < stop: {start}, {stop}.")

    @classmethod
    def classic(cls, start: ArrayLike, stop: ArrayLike, n: int) -> "Mesh":
        """The paper's scheme: second order, and cut off at both ends."""
        return cls(start, stop, n, order=2, absorb=(0.0, 0.0))

    @classmethod
    def auto(cls, problem: Any, min_waves: float | None = None) -> "Mesh":
        """A good mesh for `problem` and for nearby parameters. It may be graded.

        The numbers must be known, so call this outside `jit` and `vmap`.

        Args:
            problem: A problem; or a list of them, for one mesh that serves them all and those
                between; or a batch such as `jax.vmap(make)(numbers)`, for a batch of meshes with
                one node count, which `jax.vmap(solve)(problems, meshes)` takes.
            min_waves: The least number of free wavelengths downstream.
        """
        listed = isinstance(problem, list | tuple)
        problems = problem if listed else [problem]
        if not (problems and all(isinstance(one, Planned) for one in problems)):
            raise ValueError(
                "Mesh.auto needs a problem such as Pressure, a batch of them or a list of them, "
                f"but got {problem!r}."
            )
        require_fixed(min_waves, "min_waves")
        waves = 0.0 if min_waves in (None, 0) else as_positive(min_waves, "min_waves")
        shapes, members = zip(*(one._layouts(waves) for one in problems), strict=True)
        layouts = [layout.finer(_UNCHECKED) for each in members for layout in each]
        with eagerly():
            if not listed and shapes[0]:
                return _covering_each(layouts, shapes[0])
            if len(layouts) == 1:
                return covering(layouts[0])
            mesh = covering(union(layouts))
        for one in problems:
            one._adapt(mesh)
        return mesh

    def refined(self) -> "Mesh":
        """The same domain and grading, with half the spacing everywhere."""
        finer = Mesh(self.start, self.stop, 2 * self.n - 1, order=self.order, absorb=self.absorb)
        if self._design is None or self._design.grading is None:
            return replace(finer, _design=self._design)
        grading = known(self._design.grading)
        if grading is None or grading.rate.ndim:
            raise ValueError("A graded mesh cannot be refined in a batch, or under jit or vmap.")
        with eagerly():
            return chosen(finer, (grading.rate, grading.foci))


def node_count(layout: Layout, fewest: int = 0) -> tuple[int, bool]:
    """The 2ᵏ + 1 nodes that give what `layout` asks, and whether grading saves any."""
    (start, stop, _), density = layout.rounded(), layout.density
    return _fewer(
        (stop - start) * density.peak, density.cells(start, stop), max(fewest, layout.fewest)
    )


def _fewer(uniform_cells: float, graded_cells: float, fewest: int) -> tuple[int, bool]:
    plain, gathered = (
        max(2 ** math.ceil(math.log2(cells)) + 1, fewest) for cells in (uniform_cells, graded_cells)
    )
    return min(plain, gathered), gathered < plain and gathered <= _MOST_GRADED


def covering(layout: Layout, fewest: int = 0) -> Mesh:
    (start, stop, shares), density = layout.rounded(), layout.density
    n, gathers = node_count(layout, fewest)
    if not gathers:
        return chosen(Mesh(start, stop, n, absorb=shares), None)
    # A share of the length is another share of the nodes.
    whole, (left, right) = density.cells(start, stop), np.multiply(shares, stop - start)
    shares = density.cells(start, start + left) / whole, density.cells(stop - right, stop) / whole
    return _graded_like(Mesh(start, stop, n, absorb=shares), density)


def _covering_each(layouts: Sequence[Layout], shape: tuple[int, ...]) -> Mesh:
    """A batch of meshes, which differ only in their arrays."""
    densities = [layout.density for layout in layouts]
    plain = spans(layouts, [Density(density.peak) for density in densities])
    gathered = spans(layouts, densities)
    n, gathers = _fewer(plain.cells, gathered.cells, max(one.fewest for one in layouts))
    ends, shares, _ = gathered if gathers else plain
    meshes = [
        _graded_like(mesh, density) if gathers else chosen(mesh, None)
        for mesh, density in zip((Mesh(*e, n, absorb=shares) for e in ends), densities, strict=True)
    ]
    return jax.tree.map(lambda *each: np.reshape(each, (*shape, *each[0].shape)), *meshes)


def _graded_like(mesh: Mesh, density: Density) -> Mesh:
    start, stop, foci = float(mesh.start), float(mesh.stop), np.reshape(density.foci, (-1, 3))
    narrowest = _NARROWEST * (stop - start) * foci[:, 2] * mesh.n / density.cells(start, stop)
    foci[:, 1] = np.maximum(foci[:, 1], narrowest)
    return chosen(mesh, (density.rate, foci))


def chosen(mesh: Mesh, grading: tuple[float, np.ndarray] | None) -> Mesh:
    """A mesh of our own choosing, graded in proportion to a rate and foci if they are given."""
    placed = grading and graded(float(mesh.start), float(mesh.stop), mesh.n, *grading)
    return replace(mesh, _design=Design(placed))


def design_of(mesh: Mesh) -> Design | None:
    return mesh._design


def is_graded(mesh: Mesh) -> bool:
    return mesh._design is not None and mesh._design.grading is not None


def single_mesh(mesh: Mesh) -> Mesh:
    """A batch of one is its member. A larger one is refused."""
    if np.size(mesh.start) != 1 or np.size(mesh.stop) != 1:
        raise ValueError("The mesh's start and stop must each be one number.")
    if mesh._design is not None and np.ndim(mesh.start):
        return jax.tree.map(lambda values: values[0], mesh)
    return replace(mesh, start=alone(mesh.start), stop=alone(mesh.stop))


def stands_for_a_stream(mesh: Mesh) -> bool:
    """Whether it is meant for an endless one. A user's mesh that is cut at both ends is not."""
    return any(mesh.absorb) or mesh._design is not None


def without_upstream_absorber(mesh: Mesh) -> Mesh:
    plain = Mesh(mesh.start, mesh.stop, mesh.n, order=mesh.order, absorb=(0.0, mesh.absorb[1]))
    return replace(plain, _design=mesh._design)


def gathered_at_its_start(mesh: Mesh) -> Mesh:
    """For one that starts at φ = 0. One that is graded already is left as it is."""
    return (
        mesh if is_graded(mesh) else replace(mesh, _design=Design(edge_grading(mesh.stop, mesh.n)))
    )


def free_nodes(mesh: Mesh) -> slice:
    """Those outside the absorbing ends."""
    left, right = (math.ceil(fraction * (mesh.n - 1)) for fraction in mesh.absorb)
    return slice(left, mesh.n - right)


def potentials(mesh: Mesh) -> Array:
    """φ at the nodes of a mesh, or of a batch of them."""
    if grading := mesh._design and mesh._design.grading:
        return jnp.asarray(grading.points[..., ::2])
    return jnp.linspace(mesh.start, mesh.stop, mesh.n, axis=-1)


def density_of(mesh: Mesh) -> Density:
    """The numbers are known."""
    if grading := mesh._design and mesh._design.grading:
        foci = (Focus(*focus) for focus in np.asarray(grading.foci).tolist() if focus[2])
        return Density(float(grading.rate), tuple(foci))
    return Density((mesh.n - 1) / float(mesh.stop - mesh.start))


def spare(mesh: Mesh, layout: Layout) -> float:
    """How many times denser the mesh is than the layout that it covers asks."""
    asked, given = layout.density, density_of(mesh)
    return given.rate / (asked.rate if given.foci else asked.peak)


def turning(mesh: Mesh, angles: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, float]:
    """The cells' φ, how fast any of the angles turns there, and the greatest turn in a cell."""
    grid = on_host(grid_of(mesh))
    graded = isinstance(grid, GradedGrid)
    phi = grid.grading.points[::2] if graded else np.linspace(grid.start, grid.stop, mesh.n)
    # A cut end is rough by nature.
    inner = slice(free_nodes(mesh).start, min(free_nodes(mesh).stop, mesh.n - mesh.n // 64))
    turns, phi = abs(np.diff(np.array(angles)[:, inner])).max(axis=0), phi[inner]
    return (phi[1:] + phi[:-1]) / 2, turns / np.diff(phi), float(turns.max())


def grid_of(mesh: Mesh) -> AbstractGrid:
    free, design = free_nodes(mesh), mesh._design
    levelling = np.array(float(design is not None and mesh.absorb[1] > 0))
    if design is None or design.grading is None:
        h = (mesh.stop - mesh.start) / (mesh.n - 1)
        left, right = free.start * h, (mesh.n - free.stop) * h
        ends = Ends(mesh.start + left, mesh.stop - right, left, right, levelling)
        return UniformGrid(mesh.start, mesh.stop, ends, mesh.n, mesh.order)
    grading = on_host(design.grading)
    start, low, high, stop = grading.points[np.array([0, 2 * free.start, 2 * free.stop - 2, -1])]
    ends = Ends(low, high, low - start, stop - high, levelling)
    return GradedGrid(start, stop, ends, mesh.n, mesh.order, grading)
