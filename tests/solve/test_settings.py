"""What JAX's users switch on works round a solve, or says what to do."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import central_difference, patch
from jax.sharding import NamedSharding, PartitionSpec

import jaxsurf as js
from experiments.kinds import KINDS

MESH = js.Mesh(-34, 72, 513)
FROUDES = np.array([0.7, 0.72, 0.74, 0.76])
SPREAD, WHOLE = PartitionSpec("members"), PartitionSpec()


def loss(froude, strength=0.02):
    return 1e6 * js.solve(patch(froude, strength), MESH).drag ** 2


def devices():
    return jax.make_mesh((2,), ("members",))


def spread(values):
    return jax.device_put(values, NamedSharding(devices(), SPREAD))


def by_shard_map(function, *specs):
    return jax.shard_map(function, mesh=devices(), in_specs=specs, out_specs=SPREAD)


@pytest.mark.parametrize(
    "way", ["explicit axes", pytest.param("shard_map", marks=pytest.mark.slow)]
)
def test_a_batch_over_devices_has_its_gradients(way):
    losses = jax.vmap(loss, (0, None))
    losses = by_shard_map(losses, SPREAD, WHOLE) if way == "shard_map" else losses
    total = jax.value_and_grad(lambda *numbers: losses(*numbers).sum(), (0, 1))
    value, (by_froude, by_strength) = jax.jit(total)(spread(FROUDES), 0.02)
    assert by_froude.sharding.spec == SPREAD
    assert value == pytest.approx(float(sum(map(loss, FROUDES))), rel=1e-10)
    np.testing.assert_allclose(by_froude, [central_difference(loss, f) for f in FROUDES], 1e-6)
    shared = central_difference(lambda e: sum(loss(f, e) for f in FROUDES), 0.02, 1e-6)
    assert by_strength == pytest.approx(float(shared), rel=1e-6)


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_is_traced_on_a_mesh_of_devices_and_with_strict_dtypes(name):
    kind = KINDS[name]

    def outputs(numbers):
        flow = js.solve(kind.make(**numbers), kind.mesh(513))
        return flow.drag**2 + flow.elevation(0.5) + flow.pressure(0.5, -0.85) + flow.phi[3]

    numbers = spread({name: np.full(2, value) for name, value in kind.numbers.items()})
    gradients = jax.vmap(jax.grad(outputs))
    with jax.numpy_dtype_promotion("strict"):
        for function in (gradients, by_shard_map(gradients, SPREAD)):
            assert jax.eval_shape(function, numbers).keys() == numbers.keys()


@pytest.mark.parametrize(
    "make",
    [
        lambda a: js.Wall.ogee(a, 1.0).scaled(2.0),
        lambda a: js.Wall(([-1, 0], [0, 0]), lambda p: (2 * p, a * p**2)).reversed(),
        lambda a: js.Wall(([0, 0.5, 1, 2], a * np.array([0, 0.3, 0.4, 0]))),
        lambda a: js.Polygon([0, 1, 3], [0, 1, 0]).rounded(a / 4),
    ],
)
def test_a_wall_is_made_on_a_mesh_of_devices(make):
    gradients = jax.vmap(jax.grad(lambda a: make(a)(0.4)))
    for function in (gradients, by_shard_map(gradients, SPREAD)):
        assert jax.eval_shape(function, spread(np.ones(2))).shape == (2,)


X = np.linspace(-2, 2, 41)
STRUCTURES = {
    "profile": (js.Profile(X, 0.3 * np.exp(-4 * X**2)), js.Mesh(-20, 44, 513, absorb=(0, 0))),
    "polygon": (js.Polygon([-1, 0, 1], [0, 0.3, 0]), js.Mesh(-20, 44, 513, absorb=(0, 0))),
    "gate": (js.Gate(0.2), js.Mesh(0, 24, 513, absorb=(0, 0))),
    "overfall": (
        js.Overfall(js.Polygon([0, 0], [0, 0.3])),
        js.Mesh(-16, 24, 513, absorb=(0, 0.15)),
    ),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_a_channel_is_traced_on_a_mesh_of_devices_and_with_strict_dtypes(name):
    structure, mesh = STRUCTURES[name]

    def outputs(depth):
        flow = js.channel(structure, depth=depth, mesh=mesh)
        return flow.discharge + flow.force + flow.elevation(0.5) + flow.pressure(-0.5, 0.3)

    gradients = jax.vmap(jax.grad(outputs))
    with jax.numpy_dtype_promotion("strict"):
        for function in (gradients, by_shard_map(gradients, SPREAD)):
            assert jax.eval_shape(function, spread(FROUDES)).shape == FROUDES.shape


@pytest.mark.slow
def test_a_shape_may_close_over_a_number_that_varies_between_devices():
    def height(rate):
        def shape(s):
            return jnp.where(abs(s) < 20, jnp.exp(-s * s) * jax.nn.softplus(rate * s), 0.0)

        problem = js.Pressure(froude=0.7, strength=0.02, shape=shape)
        return js.solve(problem, MESH).elevation(1.0)

    slopes = jax.jit(by_shard_map(jax.vmap(jax.grad(height)), SPREAD))(spread(FROUDES))
    np.testing.assert_allclose(slopes, [central_difference(height, f) for f in FROUDES], 1e-6)


def test_an_eager_solve_steps_outside_a_mesh_of_devices():
    with jax.set_mesh(devices()):
        found = loss(0.7)
    assert found == loss(0.7)


def test_a_solve_is_exported_with_no_check_disabled():
    number = jax.ShapeDtypeStruct((), np.float64)
    assert jax.export.export(jax.jit(loss))(number).call(0.7) == pytest.approx(float(loss(0.7)))
    gradient = jax.export.export(jax.jit(jax.grad(loss)), platforms=["cuda"])(number)
    assert "cusolver" in gradient.mlir_module()


@pytest.mark.parametrize(
    "setting",
    [
        lambda: jax.transfer_guard("disallow"),
        lambda: jax.debug_infs(True),
        lambda: jax.debug_nans(True),
        lambda: jax.numpy_dtype_promotion("strict"),
    ],
    ids=["transfer guard", "infs", "nans", "strict dtypes"],
)
def test_a_check_of_the_users_own_code_leaves_a_solve_alone(setting):
    froude, one = jax.device_put(np.array([0.7, 1.0]))

    def results():
        flow = js.solve(patch(froude, 0.02), MESH)
        slope = jax.vjp(lambda f: js.solve(patch(f, 0.02), MESH).drag, froude)[1](one)
        return flow.converged, flow.x, flow.phi, flow.elevation(one), flow.velocity(1, -1), slope

    with setting():
        found = results()
    jax.tree.map(np.testing.assert_array_equal, found, results())


def test_a_pullback_after_a_block_of_float64_says_what_to_do():
    with jax.enable_x64(True):
        value, pull_back = jax.vjp(lambda f: js.solve(patch(f, 0.02), MESH).drag, 0.7)
    with jax.enable_x64(False), pytest.raises(ValueError, match="enable_x64.+for a pullback"):
        pull_back(value)
