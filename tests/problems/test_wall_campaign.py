"""A few of the campaign's flows along curved walls."""

import pytest

import jaxsurf as js
from experiments.campaign import walls
from experiments.campaign.trial import trial

pytestmark = pytest.mark.slow

# Each is much like another kind, and would compile a program of its own.
ALIKE = walls.round_crest, walls.rounded_lip, walls.gate_on_an_ogee, walls.pressure_over_a_wall


@pytest.mark.parametrize("kind", [kind for kind in walls.WALLS if kind not in ALIKE])
def test_a_random_flow_keeps_its_energy_and_momentum(kind):
    done = trial(0, kind)
    assert (done.status, done.fault) == ("converged", "")


@pytest.mark.parametrize(
    ("kind", "figure"),
    [
        (walls.ogee, "drag"),
        (walls.flip_bucket, "drag"),
        (walls.gate_on_a_sill, "drag"),
        (walls.gate_on_a_sill, "contraction"),
        (walls.stern, "drag"),
        (walls.foil_over_a_wall, "drag"),
    ],
)
def test_the_judges_see_a_wrong_figure(monkeypatch, kind, figure):
    right = getattr(js.Solution, figure).fget
    monkeypatch.setattr(js.Solution, figure, property(lambda self: right(self) + 1e-5))
    assert trial(0, kind).fault == "it is outside its estimate"
