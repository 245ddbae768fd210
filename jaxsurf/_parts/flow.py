"""A flow, as the sum of its parts."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._internal.tracing import eagerly, hosted, is_staging, known, on_host, xp
from .._mesh.grid import AbstractGrid
from .._mesh.interior import Interior, Line
from .._mesh.layout import Layout
from .._mesh.mesh import Mesh
from .._mesh.stencils import Nodes
from .._numerics.values import Module, replace
from .hydraulics import HIDDEN, LongWave
from .part import AbstractBed, AbstractRegime, AbstractWater, Inlet, Part, Surface
from .records import BedLine, Immersed, LipLine, Need, Products, State, Stream


class Description(NamedTuple):
    """A solved flow in physical terms, on every node. `Report` explains the fields."""

    x: Nodes
    y: Nodes
    tau: Nodes  # of the water's true speed
    pressure: Nodes
    drag: Array
    blockage: Array
    obstacle_height: Array
    roughness: Array
    mismatch: Array
    forced: tuple[Array, Array]
    bed: BedLine | None
    bodies: Immersed | None
    cover: Array
    lip: LipLine | None
    figures: dict[str, Array]


class Flow(Module):
    """All its leaves are arrays."""

    water: AbstractWater
    regime: AbstractRegime
    bed: AbstractBed = AbstractBed()
    surface: Surface = Surface()
    inlet: Inlet = Inlet()
    valid: Array | np.bool_ = np.True_  # False if a number that was hidden is out of its range

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.water, self.bed, self.surface, self.inlet, self.regime

    @property
    def structure(self) -> Part:
        """What holds the stream back, if anything does."""
        return self.inlet if self.inlet.walled else self.bed

    def approaching(self, fraction: Array) -> "Flow":
        """On the way from rest."""
        return replace(self, regime=self.regime.approaching(fraction))

    def rest(self, grid: AbstractGrid) -> State:
        """The solution with no forcing; or a guess, if the regime does not grow from rest."""
        return self.blank(grid) if self.regime.grows_from_rest else _guess(self, grid)

    def blank(self, grid: AbstractGrid) -> State:
        """Every unknown, in an undisturbed stream."""
        return self.blank_on(grid.n)

    def blank_on(self, n: int) -> State:
        still = xp.zeros(n)
        state = State(still, still, {}, {})
        for part in self.parts:
            state = part.rest(state)
        return state

    @property
    def scalar_count(self) -> int:
        """The number of its unknowns that belong to no node."""
        return sum(map(np.size, self.blank_on(1).scalars.values()))

    def products(self, grid: AbstractGrid) -> Products:
        products = self.water.products(grid)
        for part in self.parts:
            products = part.with_integrals(grid, products)
        return products

    def stream(
        self,
        grid: AbstractGrid,
        state: State,
        products: Products | None = None,
        fraction: Array | float = 1.0,
    ) -> Stream:
        def run() -> Nodes:
            return grid.streamline(state.tau, state.theta)[0]

        def shift() -> Array | float:
            if not self.surface.sets_origin:
                return 0.0
            origin = jnp.clip(0.0, grid.start, grid.stop)  # a mesh may omit φ = 0
            return origin - grid.at(run(), origin[None])[0]

        return Stream(
            grid,
            products or self.products(grid),
            state,
            fraction if self.regime.grows_from_rest else 1.0,
            self.regime.froude(state),
            self.regime.unit(state),
            shift,
            lambda: run() + shift(),
        )

    def wavenumber(self, state: State) -> Array:
        """In φ, of small waves at the downstream end, or 0 if there are none."""
        speed = xp.exp(state.tau[-len(state.tau) // 4 :].mean())
        k = self.water.wavenumber(self.regime.froude(state) ** 2 * speed**3)
        return xp.where(self.hides_waves(state), 0.0, k)

    def hides_waves(self, state: State) -> Array | bool:
        """Whether its waves are below round-off, and so need not be resolved."""
        fastest = self.regime.froude(state) ** 2 * xp.exp(3 * state.tau.max())
        return fastest < self.source_depth / HIDDEN

    @property
    def source_depth(self) -> Array:
        return xp.min(xp.array([part.source_depth for part in self.parts]))

    def describe(self, grid: AbstractGrid, state: State) -> Description:
        stream = self.stream(grid, state)
        reports = [part.report(stream) for part in self.parts]

        def total(name: str) -> Array:
            return jnp.asarray(sum(getattr(report, name) for report in reports), float)

        def only(name: str) -> Any:
            shares = (getattr(report, name) for report in reports)
            return next((share for share in shares if share is not None), None)

        lows, highs = jnp.array([r.forced for r in reports if r.forced is not None]).T
        pressure = jnp.broadcast_to(total("pressure"), grid.n)
        bodies, drag = only("bodies"), total("drag")
        return Description(
            stream.abscissa() + total("shift"),
            -(stream.froude**2) * (jnp.expm1(2 * state.tau) / 2 + pressure),  # by Bernoulli
            (bodies or state).tau,
            pressure,
            drag if bodies is None else jnp.sum(bodies.drag) + 0 * drag,  # which may be NaN
            *map(total, ("blockage", "obstacle_height", "roughness", "mismatch")),
            forced=(jnp.min(lows), jnp.max(highs)),
            bed=only("bed"),
            bodies=bodies,
            cover=jnp.min(jnp.array([report.cover for report in reports])),
            lip=only("lip"),
            figures=only("figures") or {},
        )

    def interior(self, grid: AbstractGrid, state: State) -> Interior:
        stream = self.stream(grid, state)
        surface = Line(self.water.kernel, grid, state.tau, self.water.surface_angle(stream))
        return next(filter(None, (part.interior(stream, surface) for part in self.parts)), surface)

    def theory(self) -> LongWave:
        """The numbers are known. Raises ValueError if the stream cannot pass the bed."""
        theory = self.regime.theory(self.structure)
        k = float(self.water.wavenumber(np.float64(theory.froude) ** 2))
        theory = self.bed.stretch(
            theory._replace(wavenumber=k, source_depth=float(self.source_depth))
        )
        return theory.from_origin() if self.surface.sets_origin else theory

    def layout(self, waves: float = 0.0) -> Layout:
        """What a mesh that holds at least so many free waves needs. The numbers are known."""
        flow = on_host(self)
        theory = flow.theory()
        need = functools.reduce(_both, (part.need(theory) for part in flow.parts))
        layout = flow.water.meshing.layout(theory, need, waves)
        return flow.inlet.trimmed(layout._replace(fewest=need.fewest))

    def adapt(self, mesh: Mesh) -> Mesh:
        """A user's mesh as this flow uses it. Raises ValueError if the two make no sense."""
        flow: Flow | None = known(self)
        if flow is not None and not is_staging():
            with eagerly():
                flow.theory()
                for part in flow.parts:
                    part.check()
        for part in self.parts:
            mesh = part.adapt(mesh)
        return mesh


@hosted
def _guess(flow: Flow, grid: AbstractGrid) -> State:
    return flow.regime.guess(grid, flow.structure, flow.blank(grid))


def _both(one: Need, other: Need) -> Need:
    finer = min(one, other, key=lambda need: -need.density.peak)
    return finer._replace(
        density=one.density.joined(other.density),
        shallowest=one.shallowest * other.shallowest,
        low=min(one.low, other.low),
        high=max(one.high, other.high),
        deepest=one.deepest * other.deepest,
        downstream=one.downstream * other.downstream,
        steepness=one.steepness + other.steepness,
        faintness=min(one.faintness, other.faintness),
        fewest=min(one.fewest, other.fewest),
    )
