"""A pressure over a bed, which is made of parts that were each written for other flows."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import Hump, assert_momentum_balances, central_difference
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import jaxsurf as js
from jaxsurf._cli.main import main

MESH = js.Mesh(-20, 60, 2049, absorb=(0, 0.25))


def level(froude, strength):
    return js.Pressure(froude=froude, strength=strength, bed=0)


def over_hump(froude, strength, height, **options):
    return js.Pressure(froude=froude, strength=strength, bed=Hump(height, 1.5), **options)


def test_the_level_beds_values():
    slow, fast = js.solve(level(0.6, 0.03)), js.solve(level(1.5, 0.1))
    assert slow.drag == pytest.approx(2.46439738e-4, rel=2e-6)
    assert slow.elevation(0.0) == pytest.approx(-0.023014115, rel=2e-6)
    assert fast.elevation(0.0) == pytest.approx(0.181784411, rel=2e-6)
    assert abs(fast.drag) < 1e-12 and fast.downstream_depth == pytest.approx(1, abs=1e-7)
    assert slow.obstacle_height == 0 and (slow.bed_y == -1).all()


@given(st.floats(0.45, 0.9))
def test_a_weak_pressure_has_the_drag_of_linear_theory(froude):
    k = brentq(lambda k: k / np.tanh(k) - froude**-2, 0.01, 50)
    linear = np.pi * 1e-18 * k * np.exp(-(k**2) / 2) / (1 / np.tanh(k) - k / np.sinh(k) ** 2)
    assert js.solve(level(froude, 1e-9)).drag / linear == pytest.approx(1, abs=2e-6)


@pytest.mark.parametrize("froude", [0.6, 1.4])
def test_weak_forcings_add(froude):
    x = np.linspace(-4, 12, 24)
    both, alone, bed = (
        js.solve(over_hump(froude, strength, height), MESH).elevation(x)
        for strength, height in ((1e-8, 2e-8), (1e-8, 0.0), (0.0, 2e-8))
    )
    np.testing.assert_allclose(both, alone + bed, atol=1e-6 * abs(both).max())
    np.testing.assert_allclose(alone, js.solve(level(froude, 1e-8), MESH).elevation(x), atol=1e-16)
    same = js.solve(js.Bed(froude=froude, shape=Hump(2e-8, 1.5)), MESH)
    np.testing.assert_allclose(bed, same.elevation(x), atol=1e-16)


@pytest.mark.parametrize(("froude", "strength", "height"), [(0.55, 0.04, 0.08), (1.8, -0.1, 0.2)])
def test_momentum_balances_and_the_origins_agree(froude, strength, height):
    solution = js.solve(over_hump(froude, strength, height))
    assert_momentum_balances(solution, 9.0)
    assert np.interp(0, solution.phi, solution.x) == pytest.approx(0, abs=1e-5)
    np.testing.assert_allclose(solution.bed_y, solution.problem.bed(solution.bed_x) - 1, atol=1e-9)
    x = np.linspace(-2, 2, 24)
    felt = solution.pressure(x, solution.elevation(x))
    phi = np.interp(x, solution.x, solution.phi)
    np.testing.assert_allclose(felt, strength * np.exp(-(phi**2)), atol=1e-5)


@pytest.mark.slow
def test_its_gradient_in_the_pressure_and_the_bed():
    def drag(numbers):
        return js.solve(over_hump(*numbers), MESH).drag

    at = np.array([0.55, 0.04, 0.08])
    expected = [central_difference(lambda t, d=d: drag(at + t * d), 0.0) for d in np.eye(3)]
    np.testing.assert_allclose(jax.grad(drag)(jnp.asarray(at)), expected, rtol=1e-6)


def test_it_chokes_near_critical_flow():
    with pytest.raises(js.ConvergenceError, match="strength = .*chokes") as caught:
        js.solve(level(1.1, 0.1), MESH)
    assert caught.value.status is js.Status.choked


@pytest.mark.slow
def test_a_branch_folds_where_solve_stops():
    branch = js.trace_branch(level(1.3, 0.02), "strength", toward=0.2, max_folds=1)
    fold = float(branch.folds[0].problem.strength)
    assert js.solve(level(1.3, 0.99 * fold)).max_height < branch.folds[0].max_height
    assert not js.solve(level(1.3, 1.01 * fold), throw=False).converged


@pytest.mark.parametrize("problem", [level(0.6, 0.03), over_hump(0.55, 0.04, 0.08)])
def test_it_is_saved_whole_and_drawn(tmp_path, problem):
    solution = js.solve(problem)
    solution.save(tmp_path / "flow.npz")
    loaded, x = js.load(tmp_path / "flow.npz"), np.linspace(-3, 3, 24)
    assert (loaded.drag, loaded.downstream_depth) == (solution.drag, solution.downstream_depth)
    if callable(problem.bed):
        np.testing.assert_allclose(loaded.problem.bed(x), problem.bed(x), atol=1e-9)
    else:
        assert loaded.problem.bed == 0
    (label,) = loaded.plot().axes[0].get_legend().get_texts()
    assert f"pressure, up to {problem.strength:.2g}" in label.get_text()


@pytest.mark.parametrize("bed", [1, -1.0, "flat", True, [0, 0]])
def test_a_bed_is_none_or_zero_or_a_shape(bed):
    with pytest.raises(ValueError, match="bed must be None"):
        js.Pressure(froude=0.6, strength=0.01, bed=bed)
    with pytest.raises(ValueError, match="not 1, which is critical"):
        level(1.0, 0.01)


@pytest.mark.slow
def test_it_is_swept_and_fitted_and_has_a_flag(capsys):
    solution, x = js.solve(level(0.6, 0.03)), np.linspace(-4, 12, 60)
    swept = js.sweep(level(0.6, 0.01), {"strength": [0.02, 0.03]})
    assert swept.drag[1] == pytest.approx(2.46439738e-4, rel=2e-6)
    fit = js.fit(level(0.62, 0.02), x, solution.elevation(x))
    assert (fit.problem.froude, fit.problem.strength) == pytest.approx((0.6, 0.03), rel=1e-5)
    assert main("pressure --froude 0.6 --strength 0.03 --finite-depth --json".split()) == 0
    assert json.loads(capsys.readouterr().out)["drag"] == solution.drag
