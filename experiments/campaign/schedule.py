"""Every kind of problem in the campaign, and the seeds that each takes."""

from .bodies import BODIES
from .edges import EDGES
from .exponentials import EXPONENTIALS
from .lips import LIPS
from .problems import KINDS
from .walls import WALLS

MAKERS = {kind.__name__: kind for kind in (*KINDS, *EXPONENTIALS, *EDGES, *BODIES, *LIPS, *WALLS)}
_RARE = ("two_bodies", "small_circle", "far_foil", "slit")
_RARE += tuple(kind.__name__ for kind in (*EDGES, *WALLS))
_RARE_PERIOD = 50  # seeds, for one problem of a rare kind


def seeds_of(name: str, seeds: range) -> list[int]:
    """The seeds that a kind takes. The kinds of problems.py take them in turn."""
    period = _RARE_PERIOD if name in _RARE else len(KINDS)
    turn = KINDS.index(MAKERS[name]) if MAKERS[name] in KINDS else 0
    return [seed for seed in seeds if seed % period == turn]
