"""Quantities with units, and the arrays of one element that scipy.optimize passes."""

import jax
import numpy as np
import pint
import pytest
import scipy.optimize
import xarray

import jaxsurf as js

Q = pint.UnitRegistry().Quantity
X, Y = np.array([-3.0, 0, 3]), np.array([0, 0.3, 0])
pytestmark = [pytest.mark.filterwarnings("error::pint.UnitStrippedWarning")]
pytestmark += [pytest.mark.xdist_group("test_rating")]


def test_a_channel_in_feet_is_the_same_channel():
    plain = js.channel(js.Polygon(X, Y), discharge=0.3)
    weir = js.Polygon(Q(X, "m").to("ft"), [Q(y, "m").to("inch") for y in Y])
    numbers = {"gravity": Q(981, "cm/s**2"), "density": Q(1, "g/cm**3")}
    discharge = Q(0.3, "m**2/s").to("ft**2/s")
    flow = js.channel(weir, discharge=discharge, **numbers)
    assert flow.upstream_depth == pytest.approx(0.5857, abs=5e-5)
    assert flow.drag == pytest.approx(float(plain.drag), rel=1e-7)
    assert flow.elevation(Q(50, "cm")) == pytest.approx(float(plain.elevation(0.5)), rel=1e-7)
    table = js.rating(weir, xarray.DataArray(discharge * np.ones(1)), **numbers)
    assert table["head"][0] == pytest.approx(float(plain.head), rel=1e-7)
    level = table.upstream_depth[0]  # whose unit is only a label
    for depth in (level, Q(float(level), "m").to("ft")):
        assert js.channel(weir, depth=depth).discharge == pytest.approx(0.3, rel=1e-6)


def test_a_shapes_lengths_and_their_derivatives():
    hump = js.Profile(Q(X, "ft"), Q(Y, "ft"))
    np.testing.assert_allclose(hump.scaled(Q(1, "ft")).y, Y)
    assert hump(Q(0, "ft")) == pytest.approx(0.3 * 0.3048)
    assert jax.grad(lambda y: js.Polygon(X, Q(y * Y, "mm")).y[1])(1.0) == pytest.approx(3e-4)


def test_a_dimensionless_quantity_is_a_number_anywhere():
    froude = Q(6, "ft/s") / (Q(9.81, "m/s**2") * Q(10, "cm")) ** 0.5
    problem = js.Triangle(froude=froude, height=Q(20, "percent"), angle=Q(30, "degree"))
    found = [problem.froude, problem.height, problem.angle]
    np.testing.assert_allclose(found, [1.8288 / 0.981**0.5, 0.2, np.pi / 6])
    assert js.Mesh(Q(-1, "m/cm"), 90, Q(2049, "")).start == -100


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: js.Step(froude=0.5, height=Q(0.1, "m")), "height is in meter, but must be dimen"),
        (lambda: js.Mesh(-9, Q(9, "m"), 99), "stop is in meter"),
        (lambda: js.Profile(Q(X, "s"), Y), "x is in second, which cannot be converted to m"),
        (lambda: js.channel(js.Polygon(X, Y), discharge=Q(1, "m**3/s")), "discharge is in"),
        (lambda: js.rating(js.Polygon(X, Y), [Q(1, "m**3/s")]), "discharge is in"),
        (lambda: js.sweep(js.Plate(froude=3), {"froude": Q([3, 4], "m/s")}), "is in meter / sec"),
        (lambda: js.fit_pressure(Q(X, "m"), Y, froude=0.7, support=(-1, 1)), "x is in meter"),
        (lambda: js.Bed(froude=0.5, shape=lambda x: Q(0.1, "m") * x), "is in meter"),
    ],
)
def test_the_rest_are_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_scipy_passes_arrays_of_one_element():
    def level(discharge):
        return js.channel(js.Polygon(X, Y), discharge=discharge).upstream_depth - 0.5857

    assert scipy.optimize.fsolve(level, 0.29, xtol=1e-5)[0] == pytest.approx(0.3, abs=2e-4)
    one, plain = np.array([3.0]), js.solve(js.Triangle(froude=3, height=0.5))
    for height in (0.5, one / 6):
        problem = js.Triangle(froude=one, height=height, angle=np.pi / 4 + 0 * height)
        for solution in (js.solve(problem), js.solve(problem, js.Mesh.auto(problem))):
            assert solution.problem.froude.shape == solution.drag.shape == ()
            assert solution.max_height == pytest.approx(float(plain.max_height), rel=1e-6)
