import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import central_difference, patch, solved_patch

import jaxsurf as js
from experiments.benchmarks.lowering import cuda_text, has_callback
from jaxsurf._solve.solution import figures_of

MESH = js.Mesh(-36, 76, 2049)


def drag(froude, strength, mesh=None):
    return js.solve(patch(froude, strength), mesh).drag


@pytest.mark.parametrize(
    ("strength", "expected", "error"),
    [
        (0.01, (7.1669e-4, 0.01637282), 1e-4),
        (0.05, (0.0170962, 0.0862296), 1e-4),
        (0.1, (0.06237, 0.16485), 3e-4),
    ],
)
def test_the_gradient_of_the_drag(strength, expected, error):
    np.testing.assert_allclose(jax.grad(drag, (0, 1))(0.7, strength), expected, rtol=error)


@pytest.mark.parametrize("ends", [(-36, 76), (-36, 77.3), (-41, 75)])
def test_the_gradient_does_not_feel_the_ends(ends):
    gradient = jax.grad(drag, (0, 1))(0.7, 0.05, js.Mesh(*ends, 2049))
    np.testing.assert_allclose(gradient, (0.0170962, 0.0862296), rtol=1e-4)


@pytest.mark.slow
def test_every_figure_has_a_derivative_in_a_value_that_a_shape_closes_over():
    def figures(width):
        problem = js.Pressure(
            froude=0.7, strength=0.04, shape=lambda s: jnp.exp(-((s / width) ** 2)), coordinate="x"
        )
        solution = js.solve(problem, MESH)
        local = solution.elevation(2.0), *solution.velocity(1.0, -0.3), solution.waves.steepness[2]
        return jnp.stack([*list(figures_of(solution).values())[1:], *local])

    derivative = jax.jvp(figures, (jnp.array(1.1),), (jnp.array(1.0),))[1]
    expected = central_difference(lambda width: figures(jnp.array(width)), 1.1)
    np.testing.assert_allclose(derivative, expected, rtol=1e-5)


def test_the_hessian():
    gradient = jax.grad(drag, (0, 1))
    expected = central_difference(lambda froude: gradient(froude, 0.05, MESH)[0], 0.7)
    assert jax.hessian(lambda f: drag(f, 0.05, MESH))(0.7) == pytest.approx(
        float(expected), rel=1e-5
    )


def test_a_tangent_of_zero_spares_the_rest_of_its_batch():
    found = jax.jacfwd(lambda p: p[0] * drag(p[1], 0.02))(np.array([1000.0, 0.7]))
    np.testing.assert_allclose(found, [drag(0.7, 0.02), 2.839], rtol=2e-4)
    rows = jax.jacrev(lambda froude: jnp.stack([froude, drag(froude, 0.02)]))(0.7)
    np.testing.assert_allclose(rows, [1, 0.002839], rtol=2e-4)


@pytest.mark.slow
def test_the_hessian_of_a_squared_loss_in_a_loop():
    def loss(strength):
        mesh = js.Mesh(-34, 72, 513)
        return jax.lax.map(lambda f: drag(f, strength, mesh) ** 2, jnp.array([0.72, 0.75])).sum()

    assert jax.hessian(loss)(0.02) == pytest.approx(0.011162, rel=1e-4)


def test_the_velocity_has_a_second_derivative_in_its_point():
    found = jax.grad(jax.grad(lambda x: solved_patch(0.7, 0.03).velocity(x, -0.3)[0]))(1.0)
    assert found == pytest.approx(-0.13983, abs=1e-5)


def test_a_failure_in_a_batch_is_nan_and_spares_the_rest():
    def drags(froude, strengths):
        solution = jax.vmap(lambda strength: js.solve(patch(froude, strength), MESH))(strengths)
        return solution.drag, solution

    @jax.jit
    def run(froude, strengths):
        _, pull_back, solution = jax.vjp(drags, froude, strengths, has_aux=True)
        return solution, jax.vmap(pull_back)(jnp.array([[1.0, 0, 0], [1, 1, 1]]))

    solution, (by_froude, by_strength) = run(0.7, jnp.array([0.05, 0.3, jnp.nan]))
    assert list(solution.converged) == [True, False, False]
    assert solution.status[2] == js.Status.invalid_input
    assert solution.drag[0] == pytest.approx(2.120565e-3, rel=1e-5)
    assert np.isnan(solution.drag[1:]).all() and np.isnan(solution.y[1:]).all()
    assert by_froude[0] == pytest.approx(0.0170962, rel=1e-4)  # the failures are masked out
    assert by_strength[1, 0] == pytest.approx(0.0862296, rel=1e-4)
    assert np.isnan(by_strength[1, 1:]).all()


@pytest.mark.parametrize(
    ("make", "mesh"),
    [
        (lambda f: patch(f, 0.05), js.Mesh.classic(-40, 50, 120001)),
        (lambda f: js.Step(froude=f, height=0.1), js.Mesh(-12, 30, 2049, absorb=(0, 0.25))),
    ],
)
def test_the_solve_and_its_gradient_lower_for_cuda_with_no_callback(make, mesh):
    with jax.numpy_rank_promotion("raise"):
        text = cuda_text(jax.value_and_grad(lambda f: js.solve(make(f), mesh).drag), 0.7)
    assert "stablehlo.fft" in text and "custom_call @" in text and not has_callback(text)
    assert f"{mesh.n - 1}x{mesh.n - 1}" not in text
