"""A few seeds of the campaign, whose flows other tests compile too."""

import csv
import warnings

import numpy as np
import pytest
from flows import patch

import jaxsurf as js
from experiments.campaign import table, theory
from experiments.campaign.problems import Case
from experiments.campaign.schedule import MAKERS
from experiments.campaign.trial import Trial, trial


@pytest.mark.parametrize("seed", [24, 13, 14, 15, 5, 6, 20, 9, 10, 11])
def test_a_random_problem_is_within_its_estimate(seed):
    done = trial(seed)
    assert (done.status, done.fault) == ("converged", "")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [195, 285])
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


@pytest.mark.parametrize(("froude", "width"), [(0.5, 0.3), (0.8, 2.0), (5.0, 1.0)])
def test_the_waves_of_a_sech_pressure_are_twice_its_transform(froude, width):
    x = np.linspace(-60, 60, 12001)
    transform = np.trapezoid(np.cos(x / froude**2) / np.cosh(x / width) ** 2, x)
    assert theory.sech_amplitude(froude, width) == pytest.approx(2 * transform, rel=1e-10)


@pytest.mark.parametrize(
    ("note", "heard"), [("This solve is slow, because", True), ("The waves are too small", False)]
)
def test_a_trial_hears_only_a_note_of_slowness(note, heard):
    def refuse(problem):
        warnings.warn(note, RuntimeWarning, stacklevel=1)
        raise ValueError("refused")

    done = trial(0, lambda rng: Case(patch(), None, True, solve=refuse))
    assert (done.warned_at <= done.seconds, done.fault) == (heard, "refused")


def test_the_table_is_rebuilt_from_its_pieces(tmp_path, capsys):
    """1 LU is 2 s here. The second piece runs seed 0 again."""
    good = Trial(0, "deep_foil", "converged", 1.0, np.inf, 2049, 1e-7, 2e-7, lu=2.0)
    pieces = {
        tmp_path / "one.csv": [
            good._replace(fault="it is outside its estimate"),
            good._replace(seed=1, seconds=30.0, warned_at=5.0, estimate=1e-5),
            good._replace(seed=2, seconds=30.0),
        ],
        tmp_path / "two.csv": [
            good,
            good._replace(seed=3, seconds=30.0, warned_at=25.0),
            Trial(4, "deep_foil", "broached", 19.0, np.inf, lu=2.0),
            Trial(5, "deep_foil", "gmres_failed", 1.0, np.inf, fault="No, none", lu=2.0),
        ],
    }
    for path, trials in pieces.items():
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([Trial._fields, *trials])
    assert table.report(table.read(pieces), MAKERS) == 1
    lines = capsys.readouterr().out.splitlines()
    assert "| deep foil | 6 | 4 | 1 | 2 | 1 | 3 | 2 | 15.0 LU |" in lines
    assert "| gate | 0 | 0 | 0 | 0 | 0 | 0 |  |  |" in lines
    assert lines[-3:] == [
        "- deep_foil, seed 2: it was silent for 15 LU",
        "- deep_foil, seed 3: it was silent for 12.5 LU",
        "- deep_foil, seed 5: No, none",
    ]
