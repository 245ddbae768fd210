"""Each special step of docs/solving.md is needed: with it switched off, some flow fares worse."""

import numpy as np
import pytest
from flows import patch, steep_weir

import jaxsurf as js
from jaxsurf._numerics import continuation
from jaxsurf._parts.waters.far_waves import DeepFarWaves
from jaxsurf._solve import advance, levels, reach, refine, search

_WORSE = 1.25  # times the work, or the error
STEEP, PAST, SUCTION = patch(0.7, 0.103), patch(0.7, 0.2), patch(1.13, -0.115)
SLOW = js.Triangle(froude=0.2, height=0.55)
FINE = js.Mesh(-40, 90, 16385)
# The flow, its mesh and its status; and what switches the step off.
STEPS = {
    "retreating": (PAST, FINE, "stalled", continuation.Continuation, "retreated", lambda run: run),
    "confirming": (PAST, FINE, "stalled", reach, "_CONFIRMING_STEP", 1e-3 / FINE.n),
    "passing a cut": (
        *(STEEP, js.Mesh.classic(-20, 25, 2049), "converged"),
        *(reach, "advance_past_a_cut", advance.advance),
    ),
    "keeping a near cut": (
        *(patch(0.7, 0.1), js.Mesh.classic(-40, 50, 30001), "converged"),
        *(levels, "_NEAR_CUT", 0),
    ),
    "long steps first": (SLOW, None, "choked", search, "LONG_STEP", continuation.LEAST_STEP),
    "fewer waves": (
        *(SLOW, None, "choked"),
        *(search, "_on_fewer_waves", lambda flow, plan, solver, run: (plan, run)),
    ),
    "by position": (
        *(js.HydraulicFall(shape=steep_weir), None, "converged"),
        *(search, "_by_position", lambda *_: None),
    ),
    "giving up": (PAST, None, "stalled", search, "_GAINS", np.inf),
    "lengthening by degrees": (STEEP, None, "converged", levels, "_MOST_LONGER", np.inf),
    "easing the goal": (STEEP, None, "converged", refine, "_EASINGS", (1,)),
    "losing the flow": (SUCTION, None, "stalled", DeepFarWaves, "is_at_its_fold", lambda *_: False),
}


class Overworked(Exception):
    pass


def outcome(problem, mesh, most=np.inf):
    """The status, the error, and the work as nodes times linear solves."""
    work, correct = [], continuation.correct

    def counted(path, solver, predicted):
        root = correct(path, solver, predicted)
        work.append(path.grid.n * int(root.stats.linear_solves))
        if sum(work) > most:
            raise Overworked
        return root

    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(continuation, "correct", counted)
        try:
            solution = js.solve(problem, mesh, throw=False)
        except Overworked:
            return "overworked", np.nan, sum(work)
    return str(solution.status), float(solution.error_estimate), sum(work)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("step", STEPS)
def test_a_flow_needs(step, monkeypatch):
    problem, mesh, expected, *switch = STEPS[step]
    status, error, work = outcome(problem, mesh)
    assert status == expected
    monkeypatch.setattr(*switch)
    without = outcome(problem, mesh, _WORSE * work)
    assert without[0] != status or without[1] > _WORSE * error, (without, error, work)
