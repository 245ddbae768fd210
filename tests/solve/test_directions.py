"""A derivative in a shape is as accurate as its value, or it says that it is not."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import central_difference

import jaxsurf as js

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MESH = js.Mesh(-40, 90, 2049)
K = 0.7**-2
X = np.linspace(-5, 5, 501)


def patch(shape, strength=1.0, **options):
    return js.Pressure(froude=0.7, strength=strength, shape=shape, **options)


def with_a_bump(size, base=0.0, width=0.02, centre=0.0):
    return patch(lambda s: size * jnp.exp(-(((s - centre) / width) ** 2)) + base * jnp.exp(-s * s))


def test_the_gradient_in_samples_finer_than_the_mesh_is_that_of_linear_theory():
    def drag(y, strength):
        return js.solve(patch(js.Profile(X, y), strength)).drag

    theory = 2 * K * np.sqrt(np.pi) * np.exp(-(K**2) / 4) * np.cos(K * X) * 0.02
    gradient = jax.grad(drag)(np.exp(-(X**2)), 1e-6) * 1e12
    np.testing.assert_allclose(gradient[10:-10], theory[10:-10], atol=1e-4 * theory.max())
    np.testing.assert_allclose(jax.grad(drag)(np.exp(-(X**2)), 0.01)[248:253], 5.1e-6, rtol=5e-3)


@pytest.mark.slow
def test_the_gradient_in_a_beds_fine_samples_is_smooth_and_is_that_of_differences():
    def drag(y):
        return js.solve(js.Bed(froude=0.5, shape=js.Profile(X, y)), mesh).drag

    mesh, y = js.Mesh(-15, 65, 2049, absorb=(0, 0.25)), 0.1 * np.exp(-(X**2))
    gradient = jax.grad(drag)(y)
    assert abs(np.diff(gradient[20:-20], 4)).max() < 1e-3 * abs(gradient).max()
    expected = central_difference(lambda step: drag(y + step * (X == X[251])), 0.0, 1e-7)
    assert gradient[251] == pytest.approx(float(expected), rel=1e-5)


@pytest.mark.slow
def test_a_narrow_direction_gets_a_finer_mesh():
    slope = jax.grad(lambda size: js.solve(with_a_bump(size)).elevation(5.0))(0.0)
    assert slope == pytest.approx(0.0499, abs=5e-5)


@pytest.mark.slow
def test_a_far_direction_gets_a_longer_mesh():
    def amplitude(size):
        return js.solve(with_a_bump(size, 1e-6, 1.0, 40.0)).amplitude

    theory = 2 * np.sqrt(np.pi) * np.exp(-(K**2) / 4) * np.cos(40 * K)
    assert jax.grad(amplitude)(0.0) == pytest.approx(theory, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda size: with_a_bump(size, 0.02), "from -0.0.+ too coarse"),
        (lambda size: with_a_bump(size, 0.02, 1.0, 150.0), "from 14.+ has ended"),
        (lambda size: patch(js.Profile(8 * X, (0.02 + size) * np.exp(-64 * X**2))), "from -40"),
    ],
)
def test_a_given_mesh_that_does_not_hold_a_direction_warns(make, words):
    with pytest.warns(RuntimeWarning, match=words):
        jax.vjp(lambda size: js.solve(make(size), MESH).drag, 0.0)


def test_an_ordinary_direction_keeps_the_mesh_of_its_value():
    def solved(width):
        solution = js.solve(with_a_bump(0.02, 0.0, width))
        return solution.drag, solution.mesh

    assert jax.vjp(solved, 1.0, has_aux=True)[2] == solved(1.0)[1]


def test_a_number_that_cancels_out_of_its_shape_is_no_direction():
    def drag(a):
        return js.solve(patch(lambda s: a * jnp.exp(-s * s) / a, 0.02), MESH).drag

    assert jax.vjp(drag, 0.3)[0] > 0  # and it does not warn


@pytest.mark.slow
def test_under_jit_a_direction_that_is_plainly_lost_is_nan_and_spares_the_others():
    def height(narrow, far, base):
        def shape(s):
            bumps = narrow * jnp.exp(-((s / 0.02) ** 2)) + far * jnp.exp(-((s - 150) ** 2))
            return bumps + base * jnp.exp(-s * s)

        return js.solve(patch(shape), js.Mesh(-34, 72, 513)).elevation(5.0)

    narrow, far, base = jax.jit(jax.grad(height, (0, 1, 2)))(0.0, 0.0, 1e-6)
    assert np.isnan([narrow, far]).all()
    assert base == pytest.approx(float(js.solve(patch(None, 1e-6)).elevation(5.0)) * 1e6, rel=1e-3)


def test_a_jump_in_a_formula_has_no_derivative_and_says_so():
    def drag(width):
        return js.solve(patch(lambda s: jnp.where(abs(s) < width, 1.0, 0.0), 1e-4), tol=1e-2).drag

    with pytest.warns(RuntimeWarning, match="jump at -?1.+ leave out any motion"):
        jax.vjp(drag, 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("ramp", [0.01, 0.0])
def test_a_polygon_with_close_kinks_or_jumps_meets_linear_theory(ramp):
    def solved(edge):
        corners = [-edge, ramp - edge, edge - ramp, edge]
        solution = js.solve(patch(js.Polygon(corners, [0, 1, 1, 0]), 1e-6))
        return solution.drag, solution.mesh.n

    def theory(edge):
        transform = 2 * jnp.sin(K * (edge - ramp / 2)) / K * np.sinc(K * ramp / 2 / np.pi)
        return 1e-12 * K * transform**2

    (drag, nodes), slope = jax.value_and_grad(solved, has_aux=True)(1.0)
    assert nodes < 20_000
    np.testing.assert_allclose([drag, slope], jax.value_and_grad(theory)(1.0), rtol=1e-4)


@pytest.mark.parametrize("off", [0, 1e-6, 1e-5, 1e-3])
def test_a_patch_whose_waves_vanish_is_a_flow(off):
    b = (1 + off) / (K**2 / 4 - 0.5)
    problem = patch(lambda x: (1 + b * x**2) * jnp.exp(-(x**2)), 1e-7)
    with warnings.catch_warnings(action="ignore"):  # of their error, as the next test checks
        solution = js.solve(problem, MESH)
    height, theory = abs(solution.y).max(), 2e-7 * np.sqrt(np.pi) * np.exp(-(K**2) / 4) * off
    assert solution.converged
    assert abs(solution.amplitude - theory) < 1e-6 * height + 3 * solution.error_estimate * theory


def test_faint_waves_with_a_large_error_say_so():
    problem = patch(lambda x: (1 + x**2 / (K**2 / 4 - 0.5)) * jnp.exp(-(x**2)), 1e-7)
    with pytest.warns(RuntimeWarning, match="error is .+% on this mesh"):
        js.solve(problem, MESH)
