"""Free-form fits in finite depth."""

import json
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxsurf as js
from jaxsurf._cli.main import main
from jaxsurf._studies.fit.bed import _Weir

X = np.linspace(-7, 12, 240)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def bed(x):
    """A shoal and a hollow, each about a depth wide, and a slight step."""
    hollow = 0.5 * jnp.exp(-(((x - 1.2) / 0.6) ** 2))
    return 0.1 * (jnp.exp(-(((x + 0.8) / 0.7) ** 2)) - hollow + 0.1 * (1 + jnp.tanh(2 * x)))


def weir(x):
    return 4 * bed(x / 1.5)


def hump(x):
    return 0.3 * jnp.exp(-(x**2))


def miss(fit, shape):
    return abs(fit.bed(X) - shape(X)).max() / np.ptp(shape(X))


def surface(froude, shape):
    return np.asarray(js.solve(js.Bed(froude=froude, shape=shape)).elevation(X))


@pytest.mark.slow  # the gallery has a simpler bed
def test_a_bed_comes_back_from_clean_samples():
    fit = js.fit_bed(X, surface(0.5, bed), froude=0.5, support=(-5, 5))
    assert fit.converged and fit.well_determined and miss(fit, bed) < 0.02


@pytest.mark.slow
def test_the_command_fixes_a_fall_by_its_discharge(capsys, tmp_path):
    fall = js.solve(js.HydraulicFall(shape=weir))
    np.savetxt(tmp_path / "surface.txt", np.c_[X, 1 + fall.elevation(X)])
    line = f"fit-bed {tmp_path / 'surface.txt'} --depth 1 --discharge {fall.froude * 9.81**0.5}"
    assert main(f"{line} --critical --support -5 5 --json --out {tmp_path / 'b.csv'}".split()) == 0
    assert json.loads(capsys.readouterr().out)["well_determined"]
    found = np.genfromtxt(tmp_path / "b.csv", delimiter=",", names=True)
    np.testing.assert_allclose(found["bed"], weir(X), atol=0.02 * 0.4)


@pytest.mark.slow
def test_a_fall_of_unknown_discharge_comes_back_over_a_level_floor():
    fall = js.solve(js.HydraulicFall(shape=hump))
    fit = js.fit_bed(X, fall.elevation(X), froude=None, support=(-5, 5))
    assert fit.well_determined and miss(fit, hump) < 0.02
    assert fit.solution.froude == pytest.approx(float(fall.froude), rel=1e-5)


@pytest.mark.slow
def test_clean_samples_of_a_fall_can_show_a_lower_apron():
    def apron(x):
        return hump(x) - 0.05 * (1 + jnp.tanh(2 * x))

    y = js.solve(js.HydraulicFall(shape=apron)).elevation(X)
    with pytest.warns(RuntimeWarning, match="ends about -0.1 from.*critical=True"):
        fit = js.fit_bed(X, y, froude=None, support=(-5, 5))
    assert not fit.well_determined and miss(fit, apron) < 0.02


@pytest.mark.slow
def test_optax_keeps_to_the_discharge():
    fall = js.solve(js.HydraulicFall(shape=weir))
    options = {"froude": fall.froude, "critical": True, "optimizer": optax.lbfgs()}
    assert miss(js.fit_bed(X, fall.elevation(X), support=(-5, 5), **options), weir) < 0.02


def test_a_fall_that_misses_its_discharge_is_reported():
    """Nearly every discharge has a bed, so only a fit that stops short comes to this."""
    wanted, near, far = (SimpleNamespace(froude=froude) for froude in (0.4, 0.401, 0.45))
    assert _Weir.conflict(wanted, near) is None
    assert "Froude number of 0.4. This one has 0.45" in _Weir.conflict(wanted, far)


@pytest.mark.slow
def test_noise_hides_short_features():
    y = surface(1.6, bed) + np.random.default_rng(0).normal(0, 1e-3, len(X))
    with pytest.warns(RuntimeWarning, match="shorter than about [12]") as caught:
        fit = js.fit_bed(X, y, froude=1.6, support=(-5, 5))
    assert len(caught) == 1 and fit.converged and not fit.well_determined
    assert fit.misfit == pytest.approx(1e-3, rel=0.15) and miss(fit, bed) < 0.15


@pytest.mark.slow
def test_few_samples_do_not_hide_their_noise():
    x = np.linspace(-4, 4, 20)
    y = js.solve(js.Bed(froude=1.6, shape=bed)).elevation(x)
    with pytest.warns(RuntimeWarning, match="do not determine"):
        js.fit_bed(x, y + np.random.default_rng(0).normal(0, 3e-4, 20), froude=1.6, support=(-5, 5))


@pytest.mark.slow
def test_the_command_finds_a_bed_in_metres_under_a_supercritical_stream(capsys, tmp_path):
    np.savetxt(tmp_path / "surface.txt", np.c_[2 * X + 100, 2 * (1 + surface(1.6, bed))])
    line = f"fit-bed {tmp_path / 'surface.txt'} --depth 2 --discharge {1.6 * (9.81 * 8) ** 0.5}"
    files = f"--out {tmp_path / 'bed.csv'} --plot {tmp_path / 'bed.png'}"
    assert main(f"{line} --support 90 110 --json {files}".split()) == 0
    assert json.loads(capsys.readouterr().out)["misfit"] < 1e-5
    found = np.genfromtxt(tmp_path / "bed.csv", delimiter=",", names=True)
    np.testing.assert_allclose(found["bed"], 2 * bed(X), atol=0.004)


@pytest.mark.slow
def test_a_pressure_comes_back_over_a_level_bed():
    truth = js.Pressure(froude=0.6, strength=0.03, coordinate="x", bed=0)
    fit = js.fit_pressure(X, js.solve(truth).elevation(X), froude=0.6, support=(-4, 4), bed=0)
    assert fit.converged and fit.well_determined and not fit.bed(X).any()
    np.testing.assert_allclose(fit.applied_pressure(X), 0.03 * np.exp(-(X**2)), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"froude": 1.0}, "critical"),
        ({"froude": None}, "drops by far more"),
        ({"froude": 1.2, "critical": True}, "starts with froude < 1"),
        ({"support": (0, 1e3)}, "support must be"),
        ({"smoothing": -1}, "smoothing"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        js.fit_bed(X, 0 * X, **{"froude": 0.5, "support": (-5, 5), **change})
