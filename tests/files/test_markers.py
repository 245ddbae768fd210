import pathlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsurf as js

INPUTS = pathlib.Path(__file__).parents[1] / "data" / "inputs"


def read(folder, x, y):
    np.savetxt(folder / "bed.csv", np.c_[x, y], "%.9g", ",", header="x,z", comments="")
    return js.read_profile(folder / "bed.csv", straight=True)


@pytest.mark.parametrize("name", ["nodata_inside.csv", "nodata_first.csv"])
def test_a_marker_is_refused_with_its_line(name):
    lines = (INPUTS / name).read_text().splitlines()
    line = next(i for i, text in enumerate(lines, 1) if "-9999" in text)
    with pytest.raises(ValueError, match=f"line {line}: -9999 in column 2 .* missing data"):
        js.read_profile(INPUTS / name)


@given(
    marker=st.sampled_from(
        [-9999, -999, -999.9, 9999, -99999, -32768, -3.4028235e38, 1e30, -888, 0]
    ),
    places=st.sets(st.integers(0, 39), min_size=1, max_size=12),
)
def test_any_marker_anywhere(tmp_path_factory, marker, places):
    x = np.arange(40.0)
    y = 412 + 0.8 * np.exp(-(((x - 20) / 6) ** 2))
    y[list(places)] = marker
    with pytest.raises(ValueError, match=f"line {min(places) + 2}: .* missing data"):
        read(tmp_path_factory.mktemp("marked"), x, y)


def test_two_markers_one_on_a_level_floor_and_one_for_a_station(tmp_path):
    for x, y in (
        ([0, 1, 2, 3, 4], [0, -999, 0.3, -9999, 0]),
        ([0, 1, 2], [5, -9999, 5]),
        ([0, 10, 20, 30, 40, 50], [0, 999, 0.3, -9999, 0.2, 0]),
        ([0, 1, 2, 3, 4], [0, -99, 0.3, 0.1, 0]),
        ([0, -9999, 2, 3], [0, 0.1, 0.3, 0]),
    ):
        with pytest.raises(ValueError, match="line 3: .* missing data"):
            read(tmp_path, x, y)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([-1, 0, 1], [0, 0.3, 0]),
        ([-1, 0, 1], [0, -0.3, 0]),
        ([-2000, 0, 5000], [0, 999, 0]),
        ([-9, 0, 9], [0, 10_000, 0]),
        ([0, 1, 2, 3], [999.9, 999.9, 1000.4, 999.9]),
        ([0, 1, 2], [-99.9, -99.5, -99.9]),
        ([-2, -1, 0, 1, 2], [12.0001, 12, 12.3, 12.0002, 12]),
        ([0, 0.001, 0.002], [0, 0.3, 0.001]),
        ([0, 1, 1, 2], [0, 0, 300, 301]),
    ],
)
def test_a_lone_crest_or_notch_is_no_marker(tmp_path, x, y):
    np.testing.assert_array_equal(read(tmp_path, x, y).y, y)
