"""A user's function is solved from a table of its samples, and a new shape compiles no solve."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import compilations, solved_bed
from hypothesis import given
from hypothesis import strategies as st

import jaxsurf as js
from jaxsurf._shapes.guarded import guarded
from jaxsurf._shapes.lookup import lookup_table
from jaxsurf._shapes.shapes import ready, value_and_slope
from jaxsurf._solve import lookups

pytestmark = pytest.mark.xdist_group("test_bed")
SAMPLING = {"jit(_limits)", "jit(_sample)", "jit(value_and_slope)"}


def table_of(function):
    return lookup_table(guarded(ready(function)))


@given(centre=st.floats(-300, 300), width=st.floats(0.2, 30), tail=st.floats(0, 1))
def test_a_table_has_the_values_and_the_slopes_to_round_off(centre, width, tail):
    def shape(x):
        s = (x - centre) / width
        return 1 - jnp.tanh(s) ** 2 + tail / (1 + s**2)

    s = np.append(np.linspace(-9, 9, 1001), [-2e4, 3e4])
    value, slope = value_and_slope(table_of(shape), centre + width * s)
    sech = 1 - np.tanh(s) ** 2
    noise = 1e-14 * (1 + abs(centre) / width)  # from the rounding of x itself
    np.testing.assert_allclose(value, sech + tail / (1 + s**2), rtol=0, atol=noise)
    exact = -2 * sech * np.tanh(s) - 2 * tail * s / (1 + s**2) ** 2
    np.testing.assert_allclose(width * slope, exact, rtol=0, atol=4 * noise)


@pytest.mark.parametrize(
    "shape",
    [lambda x: jnp.maximum(1 - abs(x), 0), jnp.sin, lambda x: jnp.sqrt(x) * jnp.exp(-x * x)],
)
def test_a_kink_an_endless_ripple_and_a_nan_get_no_table(shape):
    assert table_of(shape) is None


def test_another_function_compiles_only_its_own_sampling():
    js.solve(solved_bed().problem)
    with compilations() as names:
        solution = js.solve(js.Bed(froude=0.5, shape=lambda x: 0.07 / jnp.cosh(1.1 * x) ** 3))
    assert solution.converged and set(names) <= SAMPLING


@pytest.mark.slow
@pytest.mark.parametrize("height", [0.1, 1e-9])
def test_a_table_gives_the_flow_of_the_function_itself(height, monkeypatch):
    problem = js.Bed(froude=0.4, shape=lambda x: height * jnp.exp(-(x**2)))
    tabulated = js.solve(problem)
    monkeypatch.setattr(lookups, "lookup_table", lambda _: None)
    exact = js.solve(problem)
    np.testing.assert_allclose(tabulated.y, exact.y, rtol=0, atol=1e-13 * height)


@pytest.mark.slow
def test_a_spike_between_the_samples_is_not_lost():
    """Far out, the table's samples are further apart than this mesh's nodes."""
    place = np.sinh(np.arcsinh(1e7) / 4096 * 1600.5)

    def shape(s):
        return jnp.exp(-(s**2)) + jnp.exp(-(((s - place) / 0.12) ** 2))

    assert abs(value_and_slope(table_of(shape), np.array([place]))[0][0]) < 1e-6
    problem = js.Pressure(froude=2.0, strength=1e-3, shape=shape)
    mesh = js.Mesh(-150, 800, 32769, absorb=(0.1, 0.2))
    solution = js.solve(problem, mesh)
    # By linear theory, at the wavenumber 1/F².
    k = 1 / 4
    transform = np.exp(-(k**2) / 4) + 0.12 * np.exp(-((0.12 * k) ** 2) / 4 + 1j * k * place)
    assert solution.drag == pytest.approx(np.pi * k * abs(1e-3 * transform) ** 2, rel=5e-3)


def test_a_profile_of_another_length_compiles_nothing():
    def bed(count):
        x = np.linspace(-4, 4, count)
        return js.Bed(froude=0.5, shape=js.Profile(x, 0.1 * np.exp(-(x**2))))

    js.solve(bed(200))
    with compilations() as names:
        solution = js.solve(bed(333))
    assert names == [] and jax.device_get(solution.converged)
