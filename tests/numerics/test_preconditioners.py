import jax
import numpy as np
import pytest
from flows import depth_froude, flow, patch

import jaxsurf as js
from jaxsurf._mesh.mesh import grid_of
from jaxsurf._numerics.bordered import BorderedJacobian
from jaxsurf._numerics.krylov import gmres
from jaxsurf._parts.system import System, pack
from jaxsurf._solve.solution import guess_from
from jaxsurf._solve.transfer import transfer


def linearised(problem, mesh, y, recipe):
    system = System(flow(problem), grid_of(mesh))
    product = jax.linearize(system.equations, system.split(y), has_aux=True)[1]
    jacobian = BorderedJacobian.of(product, system.split(y))
    return jacobian, system.inverse(y, jacobian, recipe)


@jax.jit
def matrices(problem, mesh, y, recipe):
    inverse = linearised(problem, mesh, y, recipe)[1]
    dense = jax.jacfwd(System(flow(problem), grid_of(mesh)).residual)(y)
    return dense, inverse.as_matrix(), inverse.transpose().as_matrix()


def small(problem, recipe):
    mesh = js.Mesh.classic(-5, 7, 101)
    y = pack(flow(problem).rest(grid_of(mesh)))
    y += 0.02 * np.sin(np.arange(len(y)) / 4)
    return map(np.asarray, matrices(problem, mesh, y, recipe))


def test_the_dense_one_with_a_border_is_the_inverse():
    jacobian, inverse, transposed = small(js.Step(froude=1.8, height=0.2), js.DenseSchur())
    np.testing.assert_allclose(inverse, np.linalg.inv(jacobian), atol=1e-9)
    np.testing.assert_allclose(transposed, inverse.T, atol=1e-11)


def test_the_far_field_one_is_close_to_the_inverse():
    jacobian, inverse, transposed = small(patch(), js.FarFieldSchur())
    assert np.linalg.norm(jacobian @ inverse - np.eye(200), 2) < 0.02
    np.testing.assert_allclose(transposed, inverse.T, atol=1e-11)


@pytest.mark.parametrize(("order", "n"), [(2, 8), (2, 101), (12, 101), (6, 130)])
def test_the_tree_is_close_to_the_inverse_for_any_number_of_blocks(order, n):
    mesh, recipe = js.Mesh(-5, 7, n + 16, order=order, absorb=(0, 0)), js.FarFieldSchur
    y = 0.02 * np.sin(np.arange(2 * mesh.n - 2) / 4)
    tree = recipe(block_size=24 if n > 8 else 96, parallel=True)
    jacobian, inverse, transposed = map(np.asarray, matrices(patch(), mesh, y, tree))
    assert np.linalg.norm(jacobian @ inverse - np.eye(len(y)), 2) < 0.02
    np.testing.assert_allclose(transposed, inverse.T, atol=1e-11)


def test_the_device_chooses_only_what_is_left_to_it():
    def blocks(recipe, cpu):
        system = System(flow(patch()), grid_of(js.Mesh(-5, 7, 1001)))
        factors = jax.eval_shape(
            lambda y: system.core_inverse(y, recipe.on_device(cpu)), np.zeros(2000)
        )
        return type(factors).__name__, jax.tree.leaves(factors)[0].shape[1]

    scan, tree = "_ScanInverse", "_TreeInverse"
    assert [blocks(js.FarFieldSchur(), cpu) for cpu in (True, False)] == [(scan, 24), (tree, 96)]
    assert blocks(js.FarFieldSchur(block_size=24), False) == (tree, 24)
    assert blocks(js.FarFieldSchur(parallel=False), False) == (scan, 24)
    with pytest.raises(ValueError, match="parallel must be"):
        js.FarFieldSchur(parallel="gpu")


def test_the_band_follows_the_papers_dropping_rule():
    b, n = 12, 100
    jacobian, inverse, _ = small(patch(), js.BandedSchur(bandwidth=2 * b + 1))
    kept = jacobian.copy()
    for i in range(b, n, b - 1):  # counted from 1
        kept[i, i - 1] = 0
    rows, columns = np.indices((n, n))
    kept[n:, n:] *= abs(rows - columns) <= b
    np.testing.assert_allclose(inverse, np.linalg.inv(kept), atol=1e-9)


@jax.jit
def iterations(problem, guess, mesh):
    y = transfer(flow(problem), guess, grid_of(mesh))
    jacobian, inverse = linearised(problem, mesh, y, js.FarFieldSchur())
    b = jax.random.normal(jax.random.key(0), y.shape)
    adjoint = jax.linear_transpose(lambda v: jacobian(v), y)
    options = {"rtol": 1e-8, "restart": 5, "limit": 50}
    forward = gmres(jacobian, inverse.mv, b, **options)
    backward = gmres(lambda v: adjoint(v)[0], inverse.transpose().mv, b, **options)
    return forward[1:], backward[1:]


@pytest.mark.parametrize(
    ("problem", "ends", "n", "most"),
    [
        (patch(0.7, 0.1), (-40, 50), 1876, 6),
        pytest.param(patch(0.7, 0.1), (-40, 50), 1_000_001, 6, marks=pytest.mark.slow),
        (js.Step(froude=depth_froude(0.3), height=0.25), (-10, 20), 120_001, 8),
    ],
)
def test_iterations_do_not_grow_with_the_mesh(problem, ends, n, most):
    for residual, count in iterations(
        problem, guess_from(js.solve(problem)), js.Mesh.classic(*ends, n)
    ):
        assert residual <= 1e-8 and count <= most


def test_the_papers_band_finds_the_same_flow_with_more_work():
    mesh = js.Mesh.classic(-12, 16, 401)
    ours = js.solve(patch(), mesh)
    solver = js.NewtonKrylov(preconditioner=js.BandedSchur(bandwidth=161))
    banded = js.solve(patch(), mesh, solver=solver)
    np.testing.assert_allclose(banded.y, ours.y, atol=1e-11)
    assert banded.stats.gmres_iterations > 2 * ours.stats.gmres_iterations


@pytest.mark.parametrize("recipe", [js.DenseSchur(), js.BandedSchur(bandwidth=480_001)])
def test_a_size_that_cannot_fit_is_refused(recipe):
    with pytest.raises(ValueError, match=r"would need about [\d,.]+ GB"):
        js.solve(
            patch(), js.Mesh.classic(-40, 50, 10**6), solver=js.NewtonKrylov(preconditioner=recipe)
        )
