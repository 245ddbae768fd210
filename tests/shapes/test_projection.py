"""A spline or a polygon reaches the nodes as a weighted mean, whose gradient is no comb."""

import math

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_genlaguerre

import jaxsurf as js
from jaxsurf._shapes.shapes import projected, projected_slope, trace

NODES = np.linspace(-6, 6, 81)
GRADED = 0.3 * np.sinh(np.linspace(-4, 4, 81))


def mean_by_quadrature(shape, x):
    """The kernel is Laguerre's form of the same Gaussian times a polynomial."""
    z = (np.arange(-200_000, 200_000) + 0.5) / 20_000
    kernel = eval_genlaguerre(6, 0.5, z**2 / 2) * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return kernel @ np.asarray(shape(x + 1.22 * 0.15 * z)) / 20_000


@jax.jit
def spline_at(x, y, nodes):
    shape = trace(js.Profile(x, y))
    return projected(shape, nodes), projected_slope(shape, nodes)


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_spline_with_sloping_ends(seed):
    random = np.random.default_rng(seed)
    x, y = np.cumsum(random.uniform(0.005, 0.03, 201)) - 2, random.normal(size=201)
    values, slopes = spline_at(x, y, NODES)
    for i in (26, 27, 40, 50, 51):
        left, middle, right = (
            mean_by_quadrature(js.Profile(x, y), NODES[i] + step) for step in (-1e-3, 0, 1e-3)
        )
        assert values[i] == pytest.approx(middle, abs=1e-7)
        assert slopes[i] == pytest.approx((right - left) / 2e-3, abs=1e-3)


def test_a_polygon_with_jumps_on_nodes_and_between_them():
    polygon = js.Polygon([-1, 0, 0, 0.4, 0.4, 1.5], [0, 1, 0.2, 0.5, 0.9, 0.3])
    expected = [mean_by_quadrature(polygon, x) for x in NODES[32:52]]
    np.testing.assert_allclose(jax.jit(projected)(polygon, NODES)[32:52], expected, atol=2e-5)


@given(st.floats(0.8, 1.2), st.floats(-1, 1))
def test_a_smooth_spline_is_left_as_it_is(width, centre):
    x = np.linspace(-6, 6, 201)
    values, _ = spline_at(x, np.exp(-(((x - centre) / width) ** 2)), NODES)
    np.testing.assert_allclose(values, np.exp(-(((NODES - centre) / width) ** 2)), atol=2e-6)


@pytest.mark.parametrize("nodes", [NODES, GRADED], ids=["uniform", "graded"])
def test_the_gradient_of_an_integral_in_fine_samples_is_its_weight(nodes):
    x = np.linspace(-1, 1, 201)
    weights = np.gradient(nodes) * np.cos(nodes) / (np.sinh(0.1) / 0.1 if nodes is GRADED else 1)
    gradient = jax.grad(lambda y: weights @ spline_at(x, y, nodes)[0])(0 * x)
    np.testing.assert_allclose(gradient[15:-15], 0.01 * np.cos(x[15:-15]), rtol=1e-5)
