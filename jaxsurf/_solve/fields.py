"""The surface and the velocity of a solved flow, at points in the physical plane."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._internal.compiling import jit
from .._internal.tracing import detach, hosted, tracing, xp
from .._mesh.grid import AbstractGrid
from .._mesh.interior import Interior, Point
from .._mesh.mesh import Mesh, free_nodes, grid_of
from .._numerics.interpolation import polynomials
from .._parts.flow import Flow
from .result import Result

_LEVEL = 1e-6  # the slope below which the surface is level, to the default `tol`
_MOST_STEPS = 80  # most points take about 5, but one near a stagnant corner closes in by thirds
_AT_A_CORNER = 1e-12  # depths, which is round-off in a corner's own place
_BATCH_NUMBERS = 2**18  # points times nodes, which bounds the memory


@hosted
def elevation(xs: Array, ys: Array, theta: Array, x: Array) -> Array:
    n, solved, failure = len(xs), ~xp.isnan(ys[0]), ys[0]
    # A failed solve goes round the arithmetic, which would turn a zero cotangent into NaN.
    xs, ys = xp.where(solved, xs, xp.arange(float(n))), xp.where(solved, ys, 0.0)
    points = x.ravel()
    inside = xp.clip(points, xs[0], furthest := xp.max(xs))
    inside = xp.where(inside == points, points, inside)
    # Where the surface overhangs, it is highest where it first reaches x.
    reached = lax.cummax(detach(xs)) if tracing() else xp.maximum.accumulate(xs)
    near = xp.clip(xp.searchsorted(reached, inside) - 1, 0, n - 2).astype(float) + 0.5
    y = polynomials(ys, near)(polynomials(xs, near).solve(inside, near))
    defined = (points <= furthest) | (is_level(theta) & (points > furthest))
    return xp.where(solved, xp.where(defined, y, xp.nan), failure).reshape(x.shape)


def is_level(theta: Array) -> Array:
    """Whether a surface ends level, and so is known beyond its end."""
    return abs(theta[-len(theta) // 32 - 1 :]).max() < _LEVEL


def placed(flow: Flow, mesh: Mesh, result: Result) -> tuple[Interior, Point]:
    """The flow's interior, and the constant that completes its z."""
    grid, free = grid_of(mesh), free_nodes(mesh)
    interior, middle = flow.interior(grid, result.state), (free.start + free.stop) // 2
    inward = -1e-4j * grid.spacing_at(grid.nodes[middle]).astype(complex)  # off the rule's pole
    omega, offset = interior(w := grid.nodes[middle].astype(complex) + inward)
    z = lax.complex(result.x[middle], result.y[middle]) + inward * jnp.exp(-omega)
    return interior, z - w - offset


def _marks(
    flow: Flow, grid: AbstractGrid, result: Result, interior: Interior, shift: Point
) -> list[Array]:
    """w, z and Ω at the surface's nodes, and at any landmarks."""
    (tau, theta, *_), stream = result.state, flow.stream(grid, result.state)
    w = jnp.append(flow.inlet.landmarks(result.state), flow.bed.landmarks(stream))
    marks = [grid.nodes.astype(complex), lax.complex(result.x, result.y), lax.complex(tau, -theta)]
    if not len(w):
        return marks
    omega, offset = jax.vmap(interior)(w)
    return [*map(jnp.append, marks, (w, w + offset + shift, omega))]


@jit
def velocity(flow: Flow, mesh: Mesh, result: Result, x: Array, y: Array) -> tuple[Array, Array]:
    """Find the potential w at each point by Newton's method, held inside the water."""
    solved, failure = ~jnp.isnan(result.y[0]), result.y[0]
    # A failed solve goes round the arithmetic, which would turn a zero cotangent into NaN.
    result = jax.tree.map(lambda a: jnp.where(solved, a, jnp.ones_like(a)), result)
    x, y = jnp.broadcast_arrays(x, y)
    grid, free, lowest = grid_of(mesh), free_nodes(mesh), flow.water.lowest_psi
    xs, ys = result.x[free], result.y[free]
    level = is_level(result.state.theta[free])
    last = jnp.max(xs if result.lip is None else jnp.append(xs, result.lip.x))
    wanted = jnp.isfinite(x) & jnp.isfinite(y) & (level | (x <= last))
    x, y = jnp.where(wanted, jnp.where(x > last, last, x), xs[0]), jnp.where(wanted, y, 0.0)
    interior, shift = placed(flow, mesh, result)

    # The boundaries are only known as well as Bernoulli's y agrees with the integral of the slope.
    rise = grid.streamline(result.state.tau, result.state.theta)[1]
    slack = 1e-5 + 4 * jnp.ptp(ys - rise[free]) + 10 * flow.describe(grid, result.state).mismatch
    corners = flow.bed.sharp_corners(flow.stream(grid, result.state))
    past = flow.surface.velocity(flow.stream(grid, result.state))
    fixed = lax.stop_gradient((interior, shift))
    marks = lax.stop_gradient(_marks(flow, grid, result, *fixed))

    def first_guess(z: Point) -> Point:
        # Straight in from the nearest mark, or from the surface's level run upstream.
        potentials, places, omegas = marks
        i = jnp.nanargmin(jnp.abs(z - places))
        w = potentials[i] + (z - places[i]) * jnp.exp(omegas[i])
        deepest = jnp.minimum(lowest + 0.05, jnp.imag(potentials[i]))
        return lax.complex(jnp.real(w), jnp.clip(jnp.imag(w), deepest, 0.0))

    def search(z: Point) -> tuple:
        interior, shift = fixed

        def improve(carry: tuple) -> tuple:
            best, miss, step, count = carry
            w = lax.complex(jnp.real(best + step), jnp.clip(jnp.imag(best + step), lowest, 0.0))
            omega, offset = interior(w)
            gap = z - w - offset - shift
            better = jnp.abs(gap) < miss
            # Against a boundary only the part of the step along it is left.
            newton = gap * jnp.exp(omega)
            held = lax.complex(
                jnp.real(newton), jnp.clip(jnp.imag(w + newton), lowest, 0.0) - jnp.imag(w)
            )
            return (
                jnp.where(better, w, best),
                jnp.where(better, jnp.abs(gap), miss),
                jnp.where(better, held, step / 3),
                count + 1,
            )

        def unfinished(carry: tuple) -> Array:
            return (carry[3] == 0) | ((jnp.abs(carry[2]) > 1e-11) & (carry[3] < _MOST_STEPS))

        return lax.while_loop(unfinished, improve, (first_guess(z), jnp.inf, 0j, 0))[:2]

    def at(z: Point) -> Point:
        w, miss = search(lax.stop_gradient(z))
        wet = (miss < slack) & (jnp.real(w) <= flow.water.followed_to(grid))
        # One more step, which is tiny, carries the derivatives.
        omega, offset = interior(w)
        step = (z - w - offset - shift) * jnp.exp(omega)
        step -= lax.stop_gradient(jnp.where(miss < 1e-6, 0.0, step))
        conjugate = past(z, w + step, jnp.exp(interior(w + step)[0]))
        conjugate = jnp.where(wet, conjugate, jnp.nan + jnp.nan * 1j)
        return jnp.where(jnp.abs(z - corners).min() < _AT_A_CORNER, jnp.inf + 0j, conjugate)

    points = lax.complex(x, y).ravel()
    batch = max(1, min(len(points), _BATCH_NUMBERS // mesh.n))
    padded = jnp.pad(points, (0, -len(points) % batch)).reshape(-1, batch)
    conjugate = (
        lax.map(jax.checkpoint(jax.vmap(at)), padded).ravel()[: len(points)].reshape(x.shape)
    )
    u, v = (
        jnp.where(solved, jnp.where(wanted, part, jnp.nan), failure)
        for part in (jnp.real(conjugate), -jnp.imag(conjugate))
    )
    return u, v


def pressure(flow: Flow, mesh: Mesh, result: Result, x: Array, y: Array) -> Array:
    u, v = velocity(flow, mesh, result, x, y)
    wet = ~jnp.isnan(u)
    u, v = jnp.where(wet, u, 0.0), jnp.where(wet, v, 0.0)
    froude = jnp.where(jnp.isnan(result.y[0]), 1.0, result.figures["froude"])
    return jnp.where(wet, (1 - u**2 - v**2) / 2 - y / froude**2, jnp.nan)
