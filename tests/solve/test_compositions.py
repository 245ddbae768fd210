"""Compositions of JAX's transformations agree with finite differences."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from experiments.compositions import TOLERANCE, Composition, loss_of, miss
from jaxsurf._internal.deferred import deferred, with_derivatives
from jaxsurf._internal.tracing import is_traced


class InTurn:
    def _on_device(self, cpu):
        return self, True


SOLVER = InTurn()


def cardano(a, b):
    """The root of y³ + a y = b."""
    root = (b**2 / 4 + a**3 / 27) ** 0.5
    return (b / 2 + root) ** (1 / 3) - (root - b / 2) ** (1 / 3)


@jax.custom_jvp
def as_root(a, b, y):
    return y


@as_root.defjvp
def _(primals, tangents):
    y = as_root(*primals)
    return y, (tangents[1] - y * tangents[0]) / (3 * y**2 + primals[0])


def found(solver, a, b):
    return cardano(a, b)


def figures(solver, a, b, y):
    y = as_root(a, b, y)
    return y * a, jnp.sin(y)


def small_solve(x):
    """A root that is found with no derivatives, and then given them, as a flow's is."""
    a, b = 1 + x[0], 2 + x[0] * x[1]
    if is_traced(x):
        y = deferred(found, lax.stop_gradient((a, b)), cardano, SOLVER)
        values = lax.stop_gradient((y * a, jnp.sin(y)))
        first, second = with_derivatives(figures, (a, b, y), values, SOLVER)
    else:
        first, second = a * cardano(a, b), np.sin(cardano(a, b))
    return (first + second * x[1]) ** 2 * (1 + x[2])


@pytest.mark.parametrize("seed", range(40))
def test_the_primitives_compose_to_third_order(seed):
    composition = Composition.drawn(np.random.default_rng(seed), 3, 1 + seed % 3)
    assert miss(composition, small_solve, 3) < TOLERANCE, str(composition)


def test_a_second_derivative_is_transposed_in_its_inner_tangent():
    x, outer = np.zeros(3), np.array([1.0, 0.5, 0.0])

    def second(inner, x):
        def slope(x):
            return jax.jvp(small_solve, (x,), (inner,))[1]

        return jax.jvp(slope, (x,), (outer,))[1]

    def both(inner):
        return jax.vmap(functools.partial(second, inner))(np.stack([x, x])).sum() / 2

    expected = jax.hessian(small_solve)(x) @ outer
    np.testing.assert_allclose(jax.linear_transpose(both, x)(1.0)[0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("seed", "output", "order"),
    [
        (0, "elevation", 1),
        pytest.param(1, "velocity", 1, marks=pytest.mark.slow),
        pytest.param(2, "pressure", 2, marks=pytest.mark.slow),
    ],
)
def test_a_drawn_composition_round_a_real_solve(seed, output, order):
    function, size = loss_of("pressure", {output: 1.0}, "square", 513)
    composition = Composition.drawn(np.random.default_rng(seed), size, order)
    assert miss(composition, function, size) < TOLERANCE, str(composition)
