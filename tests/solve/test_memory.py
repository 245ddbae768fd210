import pytest

from experiments.benchmarks.footprints import CASES, modelled_and_allocated

TREES = ("pressure", "plate", "200 corners", "a graded bed", "second order")


@pytest.mark.parametrize(
    ("name", "parallel"),
    [
        pytest.param(name, parallel, marks=[pytest.mark.slow] * (name != "30 corners"))
        for name, parallel in [
            *((name, False) for name in CASES),
            *((name, True) for name in TREES),
        ]
    ],
)
def test_the_model_is_within_two_times_of_xlas_own_figure(name, parallel):
    modelled, allocated = modelled_and_allocated(name, parallel)
    assert 0.5 < modelled / allocated < 2
