"""Each number is differentiated rightly, or refused in words."""

import decimal
import fractions

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import central_difference, patch, solved_bed

import jaxsurf as js

X = np.linspace(-1.5, 1.5, 200)
HUMP = 0.2 * np.exp(-((X / 0.24) ** 2) / 2)
SAMPLES = np.linspace(0, 9, 40), np.zeros(40)


def assert_slopes(function, at, step=1e-5, rtol=1e-5):
    """Forward derivatives in each argument, against differences."""
    at = np.array(at, float)
    for direction in np.eye(len(at)):
        slope = jax.jvp(lambda numbers: function(*numbers), (at,), (direction,))[1]
        expected = central_difference(lambda t, d=direction: function(*(at + t * d)), 0.0, step)
        assert np.abs(expected).max() > 0
        np.testing.assert_allclose(slope, expected, rtol=rtol, atol=1e-8, equal_nan=False)


def figures(flow, *names):
    names += ("upstream_depth", "downstream_depth", "obstacle_height", "max_height", "froude")
    local = flow.elevation(0.3), *flow.velocity(0.1, 0.2), flow.pressure(0.1, 0.2) / 1e4
    nodes = [getattr(flow, name)[700] for name in ("x", "y", "phi", "bed_x", "bed_y")]
    return jnp.stack([flow.drag / 1e3, *local, *nodes, *(getattr(flow, name) for name in names)])


@pytest.mark.slow
def test_a_weir_has_every_derivative():
    def weir(discharge, gravity, density, height, width, shift, datum):
        # The ends slope, so they are eased over a length that moves with the samples.
        bed = js.Profile(width * X + shift, height * HUMP - 0.01 * X + datum)
        return figures(js.channel(bed, discharge=discharge, gravity=gravity, density=1e3 * density))

    with pytest.warns(RuntimeWarning, match="eased"):
        assert_slopes(weir, [0.11197, 9.81, 1, 1, 1, 0, 0])


@pytest.mark.slow
def test_a_stream_of_given_depth_has_every_derivative():
    def stream(discharge, depth, height):
        bed = js.Profile(6 * X, height * HUMP)
        flow = js.channel(bed, discharge=discharge, depth=depth)
        # The waves are padded with NaN, which must not reach the others' derivatives.
        return jnp.append(figures(flow, "amplitude", "wavelength"), flow.waves.amplitude[1])

    assert_slopes(stream, [4.4, 2.0, 0.8])


@pytest.mark.slow
def test_a_batch_of_channels_masks_its_failures():
    bed = js.Profile(X, HUMP)
    mesh = js.channel(bed, discharge=0.11197).mesh

    def loss(gravity, discharges, densities):
        flows = jax.vmap(
            lambda q, rho: js.channel(bed, discharge=q, gravity=gravity, density=rho, mesh=mesh)
        )(discharges, densities)
        return jnp.nansum(flows.drag) + jnp.nansum(flows.y[:, 700]), flows

    def single(gravity):
        flow = js.channel(bed, discharge=0.11, gravity=gravity, mesh=mesh)
        return flow.drag + flow.y[700]

    cases = jnp.array([0.11, -0.11, 0.11]), jnp.array([1e3, 1e3, -1.0])
    (total, flows), slope = jax.jit(jax.value_and_grad(loss, has_aux=True))(9.81, *cases)
    assert list(flows.status) == [js.Status.converged] + 2 * [js.Status.invalid_input]
    assert np.isnan(flows.upstream_depth[1:]).all() and "batched" in repr(flows)
    assert total == pytest.approx(float(single(9.81)), rel=1e-10)
    assert slope == pytest.approx(float(central_difference(single, 9.81)), rel=1e-6)


def test_a_hidden_channel_needs_a_mesh():
    with pytest.raises(ValueError, match="channel needs a mesh"):
        jax.jit(lambda q: js.channel(js.Profile(X, HUMP), discharge=q))(0.1)


def test_a_profile_has_every_derivative():
    def heights(corner, height, length, depth):
        x, y = jnp.array([0, corner, 0.9, 1.5]), jnp.array([0, height, 0.3, 0.1])
        # A corner lies on one of the new samples, where the straight lines have no derivative.
        smooth = js.Profile(x, y).smoothed(length).scaled(depth).reversed()
        return smooth(np.linspace(-1, 0.2, 9))

    assert_slopes(heights, [0.5, 0.3, 0.375, 2.0], step=1e-6)


def test_only_the_heights_may_be_hidden_from_smoothing():
    crest = jax.vmap(lambda h: js.Profile(X, h * HUMP).smoothed(0.1)(0.0))(np.array([1.0, 2.0]))
    np.testing.assert_allclose(crest, [0.2, 0.4], rtol=1e-3)
    with pytest.raises(ValueError, match="only y can be traced"):
        jax.jit(lambda length: js.Profile(X, HUMP).smoothed(length))(0.1)


def test_a_hidden_depth_below_zero_does_not_turn_a_profile_over():
    assert np.isnan(jax.jit(lambda depth: js.Profile(X, HUMP).scaled(depth).y)(-1.0)).all()


@pytest.mark.slow
def test_the_fields_have_derivatives_in_their_points():
    flow = solved_bed()
    assert_slopes(
        lambda x, y: jnp.stack([flow.elevation(x), *flow.velocity(x, y), flow.pressure(x, y)]),
        [0.7, -0.4],
    )


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("tol", lambda v: js.solve(patch(), tol=v)),
        ("tol", lambda v: js.channel(js.Profile(X, HUMP), discharge=0.11, tol=v)),
        ("tol", lambda v: js.sweep(patch(), {"froude": [0.7]}, tol=v)),
        ("tol", lambda v: js.fit(patch(), *SAMPLES, tol=v)),
        ("tol", lambda v: js.trace_branch(patch(), "froude", toward=1, tol=v)),
        ("toward", lambda v: js.trace_branch(patch(), "froude", toward=v)),
        ("min_waves", lambda v: js.Mesh.auto(patch(), min_waves=v)),
        ("absorb", lambda v: js.Mesh(0, 1, 99, absorb=(v, 0))),
        (r"over\['froude'\]", lambda v: js.sweep(patch(), {"froude": [v]})),
        ("problem of a study", lambda v: js.fit(patch(0.7, v), *SAMPLES)),
        ("mesh of a study", lambda v: js.fit(patch(), *SAMPLES, mesh=js.Mesh(v, 9, 99))),
        ("rtol", lambda v: js.NewtonKrylov(rtol=v)),
        ("atol", lambda v: js.NewtonKrylov(atol=v)),
        ("linear_rtol", lambda v: js.NewtonKrylov(linear_rtol=v)),
        ("froude", lambda v: js.fit_pressure(*SAMPLES, froude=v, support=(0, 2))),
    ],
)
def test_a_number_with_no_derivative_is_refused(name, call):
    with pytest.raises(ValueError, match=f"{name} cannot be differentiated"):
        jax.grad(call)(0.1)


def test_a_mesh_can_be_chosen_under_grad():
    meshes = []
    jax.grad(lambda froude: meshes.append(js.Mesh.auto(patch(froude))) or froude)(0.7)
    assert meshes == [js.Mesh.auto(patch(0.7))]


def objects(*entries):
    return np.array(entries, object)


def test_columns_of_objects_are_numbers():
    profile = js.Profile(
        objects(0, np.float32(1), decimal.Decimal(2)),
        objects(0.5, fractions.Fraction(1, 4), np.array(1.0)),
    )
    assert list(profile.x) == [0, 1, 2] and list(profile.y) == [0.5, 0.25, 1]
    assert list(profile(objects(0, 2.0))) == [0.5, 1]
    mesh = js.Mesh(np.array(0, object), 1, np.array(64, object), absorb=objects(0.1, 0))
    assert mesh == js.Mesh(0, 1, 64, absorb=(0.1, 0))
    assert list(js.Profile(np.ma.array([0, 1]), np.ma.array([2, 3], mask=False)).y) == [2, 3]


@pytest.mark.parametrize("entry", ["1.5", b"1", None, True, 1j, np.timedelta64(1), 10**400])
def test_other_objects_are_refused(entry):
    with pytest.raises(ValueError, match="y must be a real number"):
        js.Profile([0, 1], objects(0.0, entry))


@pytest.mark.parametrize(
    "call",
    [
        lambda masked: js.Profile([0, 1], masked),
        lambda masked: js.Profile([0, 1], list(masked)),
        lambda masked: js.Profile([0, 1], [0, 1])(masked),
        lambda masked: js.fit(patch(), [0, 1], masked, "froude"),
        lambda masked: js.sweep(patch(), {"froude": masked}),
        lambda masked: js.Mesh(0, 1, np.ma.array(64, mask=True)),
    ],
)
def test_a_mask_is_not_read_through(call):
    with pytest.raises(ValueError, match="masked"):
        call(np.ma.masked_equal([0.5, -9999], -9999))
