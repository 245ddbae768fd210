"""A few seeds of the campaign, whose flows other tests compile too."""

import numpy as np
import pytest

import jaxsurf as js
from experiments.campaign import theory
from experiments.campaign.trial import trial


@pytest.mark.parametrize("seed", [24, 13, 14, 15, 5, 6, 20, 9, 10, 11])
def test_a_random_problem_is_within_its_estimate(seed):
    done = trial(seed)
    assert (done.status, done.fault) == ("converged", "")


@pytest.mark.parametrize("seed", [195, pytest.param(285, marks=pytest.mark.slow)])
def test_a_random_failure_is_near_a_limit(seed):
    """A plate past its fold; and a slow stream, whose long train stalls well before it is steep."""
    done = trial(seed)
    assert done.status in ("stalled", "choked") and done.fault == ""


def test_a_gentle_flow_is_near_no_limit():
    phi = np.linspace(0, 7, 50)
    assert not theory.near_a_limit(0.5, 0.2 * np.cos(phi), 0.2 * np.sin(phi), deep=False)
    assert theory.near_a_limit(0.7, 0.2 * np.cos(phi), 0.2 * np.sin(phi), deep=False)


def test_the_judge_of_waves_in_finite_depth_agrees_with_the_reference():
    """Behind 0.1 exp(−x²) at F = 0.5, where the amplitude is 0.02020030."""
    stream = theory.wavy_stream(4.0, 4.5, 0.02020030, 32)
    assert 3 - stream.momentum == pytest.approx(4.023106e-4, rel=2e-6)


@pytest.mark.parametrize(("name", "floor"), [("drag", 0), ("max_height", 0.1)])
def test_the_judges_see_a_wrong_figure(monkeypatch, name, floor):
    """By a thousandth of its scale. The step's surface never rises, so its height is 0."""

    figure = getattr(js.Solution, name).fget

    def wrong(self):
        return 1.001 * figure(self) + 0.001 * floor * abs(self.y).max()

    monkeypatch.setattr(js.Solution, name, property(wrong))
    assert trial(24).fault == trial(6).fault == "it is outside its estimate"
