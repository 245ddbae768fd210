"""Users' own forcings. The manual's page checks three against linear theory."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flows import Hump, assert_momentum_balances, central_difference, solved_patch

import jaxsurf as js
from jaxsurf._internal.travel import dumps
from jaxsurf._problems.base import prepared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MESH = js.Mesh(-40, 90, 2049)


class Cushion(js.Forcing):
    """One class for most tests, so that they share its programs."""

    draught: float = 0.02
    wind: float = 0.0
    spring: float = 0.0
    centre: float = 0.0
    unit: float = 1.0

    def extent(self):
        return self.centre - 6, self.centre + 6

    def unknowns(self):
        return {"lift": 0.0}

    def pressure(self, surface):
        local = self.wind * surface.theta + self.spring * surface.y
        return (surface.unknowns["lift"] + local) * jnp.exp(-((surface.phi - self.centre) ** 2))

    def equations(self, surface):
        return {"lift": self.unit * (surface.at(surface.y, self.centre) + self.draught)}


def forced(bed=None, froude=0.7, **numbers):
    return js.Forced(froude, Cushion(**numbers), bed)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1.0, 1e9, 1e-12])
def test_it_finds_the_pressure_that_made_a_draught_in_any_units(unit):
    given = solved_patch()
    solution = js.solve(forced(draught=-float(given.elevation(0.0)), unit=unit))
    assert solution.error_estimate < 1e-6 and given.unknowns == {}
    found = [solution.unknowns["lift"], solution.drag, solution.wavelength]
    np.testing.assert_allclose(found, [0.05, given.drag, given.wavelength], rtol=3e-6)


@pytest.mark.parametrize(
    "numbers",
    [
        {"wind": 0.4},
        {"wind": -0.4},
        pytest.param({"spring": 20.0}, marks=pytest.mark.slow),
        {"spring": -1.0},
    ],
)
def test_a_local_pressure_costs_few_iterations_and_its_drag_is_in_its_waves(numbers):
    solution = js.solve(forced(draught=2e-4, **numbers))
    assert solution.stats.gmres_iterations <= 7 * solution.stats.linear_solves
    np.testing.assert_allclose(solution.elevation(0.0), -2e-4, rtol=1e-8)
    np.testing.assert_allclose(solution.drag, solution.amplitude**2 / (4 * 0.49), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("froude", "bed"), [(0.6, 0), (1.5, Hump(0.1)), (0.5, js.Polygon([2, 3, 4], [0, 0.05, 0]))]
)
def test_over_a_bed(froude, bed):
    solution = js.solve(forced(bed, froude, draught=0.01, wind=0.1, spring=0.3))
    np.testing.assert_allclose(solution.elevation(0.0), -0.01, rtol=1e-7)
    assert_momentum_balances(solution, 9.0)


def test_derivatives_and_batches():
    def lift(wind, centre=0.0):
        return js.solve(forced(wind=wind, centre=centre), MESH).unknowns["lift"]

    def both(wind, centre):
        value, slope = jax.value_and_grad(lambda w: jnp.nan_to_num(lift(w, centre)))(wind)
        return value, slope, js.solve(forced(wind=wind, centre=centre), MESH).status

    # The last is off the mesh.
    values, slopes, status = jax.vmap(both)(np.array([0.1, 0.2, 0.1]), np.array([0.0, 0.0, -90.0]))
    np.testing.assert_allclose(values[:2], [lift(0.1), lift(0.2)], rtol=1e-9)
    np.testing.assert_allclose(slopes[0], central_difference(lift, 0.1), rtol=1e-6)
    assert list(status == js.Status.converged) == [True, True, False]


def test_a_batch_has_its_own_meshes():
    problems = jax.vmap(lambda centre: forced(centre=centre))(np.array([0.0, 300.0]))
    assert np.diff(js.Mesh.auto(problems).start) == pytest.approx(300, abs=5)


def test_it_is_stored_as_the_pressure_that_it_ended_with(tmp_path):
    solution = js.solve(forced(wind=0.2, spring=0.5))
    solution.save(tmp_path / "first.npz")
    js.load(tmp_path / "first.npz").save(tmp_path / "again.npz")
    loaded = js.load(tmp_path / "again.npz")
    assert type(loaded.problem) is js.Pressure and loaded.unknowns == solution.unknowns
    np.testing.assert_array_equal(loaded.y, solution.y)
    np.testing.assert_allclose(js.solve(loaded.problem, loaded.mesh).y, solution.y, atol=1e-9)
    for one in (solution, loaded):
        assert "applied pressure" in one.plot().axes[0].get_legend().texts[0].get_text()
    failed = js.solve(forced(draught=0.5), MESH, throw=False)
    failed.save(tmp_path / "failed.npz")
    assert js.load(tmp_path / "failed.npz").status == failed.status != js.Status.converged


@pytest.mark.slow
def test_a_sweep_gives_the_unknowns_and_resumes(tmp_path):
    over = {"forcing.draught": [0.01, 0.02], "forcing.wind": [0.0, 0.1]}
    first, again = (js.sweep(forced(), over, tmp_path / "store") for _ in range(2))
    expected = js.solve(forced(wind=0.1)).unknowns["lift"]
    np.testing.assert_allclose(first["unknowns.lift"][1, 1], expected, rtol=3e-6)
    assert first.identical(again)
    with pytest.raises(ValueError, match="different sweep, with another problem"):
        js.sweep(forced(spring=1.0), over, tmp_path / "store")


@pytest.mark.slow
def test_a_branch_and_a_fit():
    target = js.solve(forced(draught=0.03, wind=0.1))
    branch = js.trace_branch(forced(wind=0.1), "forcing.draught", toward=0.03)
    last = branch.to_dataset()["unknowns.lift"][-1]
    np.testing.assert_allclose(last, target.unknowns["lift"], rtol=3e-6)
    x = np.linspace(-6, 14, 200)
    found = js.fit(forced(wind=0.05), x, target.elevation(x), ["forcing.draught", "forcing.wind"])
    forcing = found.problem.forcing
    np.testing.assert_allclose([forcing.draught, forcing.wind], [0.03, 0.1], rtol=1e-3)
    slope = np.interp(0.0, target.x, target.theta)
    assert found.applied_pressure(0.0) == pytest.approx(float(last + 0.1 * slope), 1e-3)
    assert found.plot().axes


@pytest.mark.slow
def test_an_array_of_unknowns():
    class Flat(Cushion):
        def unknowns(self):
            return {"lifts": np.zeros(2)}

        def pressure(self, surface):
            patches = jnp.exp(-((surface.x[:, None] - np.array([-1.0, 1.0])) ** 2))
            return patches @ surface.unknowns["lifts"]

        def equations(self, surface):
            return {"lifts": surface.at(surface.y, [-1.0, 1.0]) + self.draught}

    solution = js.solve(js.Forced(0.7, Flat(0.005)))
    np.testing.assert_allclose(solution.elevation([-1.0, 1.0]), -0.005, rtol=1e-7)
    assert "unknowns.lifts[1]=" in repr(solution)


def changed(**methods):
    return js.Forced(0.7, type("Mine", (Cushion,), methods)())


@pytest.mark.parametrize("mesh", [None, MESH])
@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"pressure": lambda _, s: 0.1}, r"Mine.pressure must return one value for each node"),
        ({"pressure": lambda _, s: s.x[:, None]}, r"its shape is \(\d+, 1\)"),
        ({"pressure": lambda _, s: np.exp(s.x)}, "Mine.pressure raised .* jax.numpy"),
        ({"pressure": lambda _, s: s.unknowns["lfit"]}, "KeyError: 'lfit'"),
        ({"pressure": lambda _, s: 1j * s.x}, "Mine.pressure must be a real number"),
        ({"equations": lambda _, s: {}}, "the unknown 'lift', but no equation"),
        ({"equations": lambda _, s: {"lift": 0.0, "trim": 0.0}}, "equation 'trim', but no unknown"),
        ({"equations": lambda _, s: {"lift": s.y}}, "equation 'lift' has the shape"),
        ({"equations": lambda _, s: s.at(s.y, 0.0)}, "Mine.equations must return a dict"),
        ({"equations": lambda _, s: {"lift": s.at(0.0, s.y)}}, "surface.at needs one value"),
        ({"extent": lambda _: 6.0}, "Mine.extent must return two numbers"),
        ({"extent": lambda _: (6, -6)}, "Mine.extent must be finite and in order"),
        ({"extent": lambda _: (-2, 2)}, r"outside its extent \(-2, 2\): at x = -?2 it is 0.018"),
        ({"pressure": lambda _, s: 0.1 * s.theta}, "outside its extent"),
        ({"pressure": lambda _, s: jnp.sqrt(s.x)}, "pressure is not finite .* at x = -"),
        ({"pressure": lambda _, s: jnp.sqrt(s.theta**2)}, "has a derivative that is not finite"),
        ({"unknowns": lambda _: {"lift": np.nan}}, "is not finite"),
    ],
)
def test_a_mistake_is_named(methods, words, mesh):
    with pytest.raises(ValueError, match=words):
        js.solve(changed(**methods), mesh)


def test_what_is_no_forcing_or_hides_a_traced_number_is_refused():
    with pytest.raises(ValueError, match="subclass of Forcing"):
        js.Forced(0.7, Cushion)

    def drag(strength):
        return js.solve(changed(pressure=lambda _, s: strength * jnp.exp(-(s.x**2)))).drag

    with pytest.raises(ValueError, match="closes over a number that is traced"):
        jax.grad(drag)(0.05)


def test_forcings_share_a_program_only_if_they_compute_the_same():
    def form(problem):
        return jax.tree.structure(prepared(problem))

    widths = [1.0]
    problem = changed(pressure=lambda _, s: jnp.exp(-(s.x**2) / widths[0]))
    before, widths[0] = form(problem), 0.5
    assert form(problem) != before
    assert (
        form(changed())
        == form(forced(draught=0.01))
        == form(pickle.loads(dumps(prepared(changed()))))
    )


@pytest.mark.slow
def test_an_unknown_that_its_equation_does_not_fix_at_first_is_the_cause():
    squared = changed(pressure=lambda _, s: s.unknowns["lift"] ** 2 * jnp.exp(-(s.x**2)))
    with pytest.raises(js.ConvergenceError, match="may not fix its unknowns"):
        js.solve(squared, MESH)
