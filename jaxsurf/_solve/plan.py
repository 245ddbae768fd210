"""Choosing a mesh: first from what the parts ask, and then from what a solution shows."""

from typing import NamedTuple

import numpy as np

from .._mesh.layout import Layout
from .._mesh.mesh import Mesh, covering, node_count, spare, turning
from .._numerics.newton import NewtonKrylov
from .._parts.flow import Flow
from .._parts.records import State
from .memory import fits

_STRETCHES = (1.7, 1.5, 1.3, 1.15)  # of a domain; a longer one would slow Newton's method
_SLACK = 1.3  # a mesh within this of what is asked is not worth the solve that replaces it
_ORDER = 10.0  # at which the error is taken to fall with the spacing, before the stencils' own does
_LEAST_FINER = 1.1  # which takes two thirds off the error
_MOST_FINER = 3.0  # at once, since an error far above its goal says little of the way there
SHARE = 0.35  # of the error that is allowed, which the spacing and the length each aim for
_MOST_NODES = 32769  # so that a failure is known within half a minute
_MOST_GROWTH = 4  # or so many times the first mesh's, if that is near the limit already
_USUAL_TOL = 1e-6  # whoever asks for less will wait for that many times the nodes too


class Plan(NamedTuple):
    layout: Layout
    mesh: Mesh

    @classmethod
    def of(cls, layout: Layout, fewest: int = 0, most_stretch: float = np.inf) -> "Plan":
        """The node count is rounded up. If that leaves nodes to spare, the domain is lengthened."""
        size = node_count(layout, fewest)
        stretches = (stretch for stretch in _STRETCHES if stretch <= most_stretch)
        longer = (layout.longer(stretch, layout.core) for stretch in stretches if layout.core)
        layout = next((trial for trial in longer if node_count(trial, fewest) == size), layout)
        return cls(layout, covering(layout, fewest))

    def sharpened(self, state: State, excess: float) -> Layout:
        """For a solution on this mesh, whose error from the spacing is `excess` times its goal."""
        phi, curvature, turn = _turning(self.mesh, state)
        least = _LEAST_FINER if excess > 1 else 1 / _SLACK
        factor = np.clip(excess ** (1 / _ORDER), least, _MOST_FINER)
        everywhere = self.layout.finer(spare(self.mesh, self.layout) * factor)
        if excess > 1 and turn > _SLACK * self.layout.turn:
            local = self.layout.following(phi, curvature)  # if only some places are short of nodes
            span = local.rounded()[:2]
            if local.density.cells(*span) < everywhere.density.cells(*span):
                return local
        return everywhere


def plan(flow: Flow, guess: tuple[Mesh, State] | None = None) -> Plan:
    """The first mesh to try."""
    return Plan.of(keeping(flow.layout(), guess))


def affordable(
    flow: Flow, plan: Plan, first: Plan, solver: NewtonKrylov, tol: float = _USUAL_TOL
) -> bool:
    most = _MOST_NODES * (1 if tol >= _USUAL_TOL else _MOST_GROWTH)
    return plan.mesh.n <= max(most, _MOST_GROWTH * first.mesh.n) and fits(flow, plan.mesh, solver)


def keeping(layout: Layout, guess: tuple[Mesh, State] | None) -> Layout:
    """With nodes for the sharp crests that a guess may have."""
    if guess is None or not np.isfinite(guess[1].tau).all():
        return layout
    return layout.following(*_turning(*guess)[:2])


def is_blunt(mesh: Mesh, state: State, layout: Layout) -> bool:
    """Whether a solution turns by more in a cell than the layout allows."""
    return _turning(mesh, state)[2] > _SLACK * layout.turn


def _turning(mesh: Mesh, state: State) -> tuple[np.ndarray, np.ndarray, float]:
    surface = np.asarray(state.tau) + 1j * np.asarray(state.theta)
    on_nodes = (np.asarray(field) for field in state.fields.values() if len(field) == mesh.n)
    return turning(mesh, [surface, *on_nodes])
