import numpy as np
import pytest

import jaxsurf as js


@pytest.mark.parametrize(
    ("froude", "raised", "steepness", "wavelength", "error"),
    [
        (5, True, 0.01810886, 156.57206, 1e-5),
        (3, True, 0.05251449, 55.03021, 1e-5),
        (2.3, True, 0.10571109, 29.77080, 1e-4),
        (3, False, 0.05251449, 55.03021, 1e-5),
    ],
)
def test_the_far_field_is_the_one_that_momentum_fixes(froude, raised, steepness, wavelength, error):
    solution = js.solve(js.Plate(froude=froude, raised=raised))
    assert solution.steepness == pytest.approx(steepness, abs=error)
    assert solution.wavelength == pytest.approx(wavelength, rel=5 * error)
    assert solution.x[0] == pytest.approx(0, abs=1e-12)
    assert solution.y[0] == pytest.approx(1 if raised else -1)


def test_the_stream_runs_along_the_plate():
    x = np.linspace(-200, -5, 12)  # clear of the edge
    solution = js.solve(js.Plate(froude=3))
    u, v = solution.velocity(x, np.ones(12))
    np.testing.assert_allclose(v, 0, atol=1e-6)
    assert (np.diff(u) < 0).all() and np.isnan(solution.velocity(x, np.full(12, 1.1))[0]).all()


def test_impossible_plates():
    with pytest.raises(ValueError, match="froude must be finite and above √2"):
        js.Plate(froude=1.4)
    with pytest.raises(ValueError, match="start = 0"):
        js.solve(js.Plate(froude=3), js.Mesh.classic(-10, 100, 101))
    with pytest.raises(js.ConvergenceError, match=r"flow at froude = 2\.2[34]"):
        js.solve(js.Plate(froude=2.1))
