import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsurf as js


def sampled(corners, each):
    share = np.arange(each * (len(corners) - 1) + 1) / each
    z = np.interp(share, np.arange(len(corners)), corners)
    return z.real, z.imag


def staircase(steps):
    return np.cumsum([0, *[0.25, -0.125j] * steps])


@given(seed=st.integers(0, 2**32 - 1))
def test_points_along_faces_leave_their_corners(seed):
    random = np.random.default_rng(seed)
    count = random.integers(3, 30)
    corners = 5e3 + np.cumsum(random.uniform(0.1, 1, count)) + 1j * random.uniform(0, 1, count)
    polygon = js.Polygon(*sampled(corners, 128))
    np.testing.assert_array_equal(polygon.x + 1j * polygon.y, corners)


def test_the_limit_counts_only_turns_and_a_short_list_is_kept_whole():
    assert len(js.Polygon(*sampled(staircase(99), 4)).x) == 199
    assert len(js.Polygon(*sampled(staircase(2), 4)).x) == 17
    with pytest.raises(ValueError, match="at most 200 corners, besides .*smoothed"):
        js.Polygon(*sampled(staircase(100), 4))


def test_a_rounded_slope_is_one_face_and_says_so():
    with pytest.warns(RuntimeWarning, match="taken as 3 corners"):
        polygon = js.Polygon(*np.round(sampled([0, 1 + 0.3j, 2], 128), 4))
    np.testing.assert_allclose(polygon.y, [0, 0.3, 0])


def test_traced_points_are_not_left_out():
    x, y = sampled(staircase(2), 64)
    with pytest.raises(ValueError, match="that are traced"):
        jax.grad(lambda y: js.Polygon(x, y).y.sum())(y)
