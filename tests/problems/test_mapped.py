"""The step, the curved step and the triangle."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import assert_momentum_balances, central_difference, depth_froude
from problems.references import assert_within

import jaxsurf as js


@pytest.mark.parametrize(
    ("paper", "amplitude", "wavelength", "height", "error"),
    [
        (0.3, 6.065884e-3, 1.2197047, 0.24909913, 2e-5),
        (0.2, 6.313457e-4, 0.7735168, 0.25116801, 2e-5),
        (0.1, 8.6163e-7, 0.3719274, 0.25301131, 2e-5),
        (0.06, 1.4229e-10, 0.220121, 0.25368706, 1e-3),
    ],
)
def test_the_step(paper, amplitude, wavelength, height, error):
    solution = js.solve(js.Step(froude=depth_froude(paper), b=1.8))
    assert solution.amplitude / amplitude == pytest.approx(1, abs=error)
    assert solution.wavelength == pytest.approx(wavelength, rel=2e-5)
    assert solution.obstacle_height == pytest.approx(height, rel=2e-5)


def test_waves_below_round_off_are_not_given_a_number():
    with pytest.warns(RuntimeWarning, match="too small to resolve in float64"):
        solution = js.solve(js.Step(froude=depth_froude(0.035), b=1.8))
    assert np.isnan(solution.amplitude) and np.isfinite(solution.obstacle_height)


def test_a_height_gives_the_step_of_its_b():
    solution = js.solve(js.Step(froude=depth_froude(0.3), height=0.24909913))
    assert solution.amplitude == pytest.approx(6.065884e-3, rel=2e-5)
    face = np.asarray(solution.bed_x)[1:-1]
    np.testing.assert_allclose(face, 0, atol=1e-12)


@pytest.mark.parametrize(("froude", "height"), [(2, 0.3), (1.5, -0.4), (0.5, -0.2), (0.3, 0.2)])
def test_a_step_conserves_mass_and_momentum(froude, height):
    solution = js.solve(js.Step(froude=froude, height=height))
    assert solution.obstacle_height == pytest.approx(height, rel=1e-9)
    assert_momentum_balances(solution, 3.0)
    if froude > 1:
        depth = solution.downstream_depth
        assert depth + height + froude**2 / (2 * depth**2) == pytest.approx(1 + froude**2 / 2)


def test_the_curved_step():
    solution = js.solve(js.CurvedStep(froude=depth_froude(0.36), b=6))
    assert solution.amplitude == pytest.approx(3.95939e-4, rel=2e-5)
    assert solution.wavelength == pytest.approx(0.414786, rel=2e-5)
    assert_momentum_balances(solution, 2.0)


@pytest.mark.parametrize(("froude", "height"), [(3, "0.240353845"), (1.44, "0.395549758")])
def test_the_supercritical_triangle(froude, height):
    solution = js.solve(js.Triangle(froude=froude, height=0.5))
    assert_within(5e-7, solution.max_height, height)  # as docs/evidence.md states
    assert solution.elevation(0.0) == pytest.approx(float(height), abs=1e-6)
    assert abs(solution.drag) < 1e-9 and solution.amplitude == 0
    x = np.array([-0.4, -0.3, -0.1, 0.1, 0.3, 0.4])
    u, v = solution.velocity(x, -0.5 - abs(x))
    np.testing.assert_allclose(v / u, -np.sign(x), atol=1e-4)


@pytest.mark.parametrize(("height", "angle"), [(0.12, 0.5), (-0.15, 1.0)])
def test_a_subcritical_triangle_is_isosceles_and_conserves_momentum(height, angle):
    solution = js.solve(js.Triangle(froude=0.5, height=height, angle=angle))
    half = abs(height) / np.tan(angle)
    outline = np.interp(solution.bed_x, [-half, 0, half], [0, height, 0]) - 1
    np.testing.assert_allclose(solution.bed_y, outline, atol=1e-8)
    assert solution.drag > 0
    assert_momentum_balances(solution, 3.0)


@pytest.mark.slow
def test_derivatives_in_the_froude_number_and_the_height():
    mesh = js.Mesh.auto(js.Triangle(froude=0.45, height=0.15))

    def figures(numbers):
        solution = js.solve(js.Triangle(froude=numbers[0], height=numbers[1]), mesh)
        return jnp.stack([solution.drag, solution.amplitude, solution.max_height])

    at = np.array([0.45, 0.15])
    for direction in np.eye(2):
        expected = central_difference(lambda t, d=direction: figures(at + t * d), 0.0)
        np.testing.assert_allclose(jax.jvp(figures, (at,), (direction,))[1], expected, rtol=1e-5)


@pytest.mark.parametrize("froude", [pytest.param(0.7, marks=pytest.mark.slow), 1.2])
def test_a_flow_that_chokes_says_so(froude):
    with pytest.raises(js.ConvergenceError, match="chokes.*between two Froude numbers") as caught:
        js.solve(js.Triangle(froude=froude, height=0.5))
    assert caught.value.status is js.Status.choked


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (js.Step, {"froude": 1, "b": 2}, "froude must be .* not 1"),
        (js.Step, {"froude": 0.5, "height": 1}, "height must be .* below 1"),
        (js.Step, {"froude": 0.5, "b": 0}, "b must be"),
        (js.Step, {"froude": 0.5, "b": 2, "height": 0.1}, "both"),
        (js.Step, {"froude": 0.5}, "neither"),
        (js.CurvedStep, {"froude": 0.5, "b": -1}, "b must be"),
        (js.Triangle, {"froude": 0.5, "height": 1.2}, "height must be"),
        (js.Triangle, {"froude": 2, "height": 0.2, "angle": 45}, "angle must be .* radians"),
    ],
)
def test_impossible_obstacles(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**options)
