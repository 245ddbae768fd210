"""Whether a continuation has stalled at a fold. The numbers are known."""

import numpy as np

from .._internal.tracing import on_host, xp
from .._numerics.continuation import LEAST_STEP, AbstractPath, Continuation, Prediction, correct
from .._numerics.krylov import Vector
from .._numerics.newton import Ending, NewtonKrylov

_RTOL = 1e-9  # a continuation's own solutions are rough, and may even lie past the fold
_BACK = (0.01, 0.002, 0.04, 0.0005)  # of the way so far: places that Newton's method may go back to
_MOST_STEPS = 16
_NEAR = 0.02  # of the way so far; a long train slides too fast to be followed much nearer


def is_at_a_fold(path: AbstractPath, solver: NewtonKrylov, run: Continuation) -> bool:
    """The tangent is turning: as a parabola in the arclength, the branch peaks just ahead."""
    points = _last_stretch(path, solver, run)[-3:]
    if len(points) < 3:
        return False
    places, solutions = zip(*points, strict=True)
    lengths = np.linalg.norm(np.diff(solutions, axis=0), axis=1)
    before, after = np.diff(places) / lengths
    bend = (before - after) / lengths.sum()
    rate = max(after - bend * lengths[1], 0.0)
    return bool(rate**2 < 4 * bend * _NEAR * run.at)


def _last_stretch(
    path: AbstractPath, solver: NewtonKrylov, run: Continuation
) -> list[tuple[float, Vector]]:
    """Exact solutions, from a little way back up to where the branch stalls."""

    def solved(at: float, start: Vector) -> list[tuple[float, Vector]]:
        root = on_host(correct(path, solver, Prediction(xp.array(at), start, xp.array(_RTOL))))
        return [(at, root.value)] * bool(root.ending == Ending.converged)

    end, (y, at) = float(run.at), run.behind
    starts = [(float(at), y)] * bool(at > 0) + [(end * (1 - back), run.y) for back in _BACK]
    points = next(filter(None, (solved(*start) for start in starts)), [])
    step = (end - points[0][0]) / 3 if points else 0.0
    for _ in range(_MOST_STEPS):
        if step < LEAST_STEP * end / 2 and not 0 < len(points) < 3:
            break
        found = solved(points[-1][0] + step, points[-1][1])
        points, step = points + found, step if found else step / 2
    return points
