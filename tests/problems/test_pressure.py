import jax
import jax.numpy as jnp
import numpy as np
import pytest
import raschii
from flows import patch, solved_patch
from hypothesis import given
from hypothesis import strategies as st

import jaxsurf as js


@pytest.mark.parametrize(
    ("strength", "drag", "steepness", "wavelength", "height", "drag_error", "error"),
    [
        (0.01, 8.124119e-5, 0.00820683, 3.076715, 0.0130644, 1e-5, 1e-5),
        (0.05, 2.120565e-3, 0.04327817, 3.022369, 0.0712726, 1e-5, 1e-5),
        (0.1, 8.5380e-3, 0.103152, 2.77208, 0.174564, 3e-5, 1e-4),
    ],
)
def test_converged_values(strength, drag, steepness, wavelength, height, drag_error, error):
    solution = solved_patch(0.7, strength)
    assert solution.status is js.Status.converged and solution.error_estimate <= 1e-6
    assert solution.drag == pytest.approx(drag, rel=drag_error)
    assert solution.steepness == pytest.approx(steepness, abs=error)
    assert solution.wavelength == pytest.approx(wavelength, rel=error)
    assert solution.max_height == pytest.approx(height, abs=error)


@given(st.floats(0.5, 2), st.sampled_from([-1e-7, 1e-7]))
def test_a_weak_pressure_has_the_drag_of_linear_theory(froude, strength):
    linear = np.pi * strength**2 * np.exp(-1 / (2 * froude**4)) / froude**2
    assert js.solve(patch(froude, strength)).drag / linear == pytest.approx(1, abs=2e-5)


def test_faint_waves_are_measured_and_fainter_ones_are_reported():
    linear = 2 * np.sqrt(np.pi) * 1e-8 * np.exp(-1 / (4 * 0.4**4))
    assert js.solve(patch(0.4, 1e-8)).amplitude / linear == pytest.approx(1, abs=1e-4)
    with pytest.warns(RuntimeWarning, match="too small to resolve"):
        solution = js.solve(patch(0.28, 1e-4))
    assert np.isnan(solution.amplitude) and solution.converged


@pytest.mark.parametrize(("froude", "strength"), [(0.7, 0.1), (0.8, -0.03)])
def test_the_train_is_a_stokes_wave(froude, strength):
    solution = solved_patch(froude, strength)
    length = float(solution.wavelength)
    wave = raschii.FentonWave(
        height=2 * float(solution.amplitude), depth=1.5 * length, length=length, N=20, g=froude**-2
    )
    assert wave.c == pytest.approx(1, abs=2e-6)


def test_the_papers_hardest_case():
    solution = js.solve(patch(0.7, 0.1), js.Mesh.classic(-40, 50, 120001))
    assert solution.max_height == pytest.approx(0.174614, abs=1e-6)


def test_a_shape_in_x_acts_at_x():
    def shape(x):
        return jnp.exp(-((x - 1) ** 2))

    solution = js.solve(js.Pressure(froude=0.7, strength=0.04, shape=shape, coordinate="x"))
    x = np.linspace(-2, 4, 24)
    felt = solution.pressure(x, solution.elevation(x))
    np.testing.assert_allclose(felt, 0.04 * shape(x), atol=1e-7)


def test_no_pressure_makes_no_waves():
    solution = js.solve(patch(0.7, 0))
    assert solution.amplitude == 0 and solution.steepness == 0 and np.isnan(solution.wavelength)
    assert solution.drag == 0 and solution.waves.count == 0


def test_each_wave_is_listed_in_turn():
    solution = solved_patch()
    count, steepness = int(solution.waves.count), np.asarray(solution.waves.steepness)
    assert count >= 12 and np.isnan(steepness[count:]).all()
    np.testing.assert_allclose(steepness[4:count], solution.steepness, rtol=1e-3)


def test_a_shape_that_jax_cannot_trace_is_explained():
    with pytest.raises(ValueError, match="jax.numpy, not numpy"):
        js.Pressure(froude=0.7, strength=0.1, shape=lambda s: np.exp(-(s**2)))
    assert jax.tree.leaves(patch(1, 0))[0].dtype == np.float64
