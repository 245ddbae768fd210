"""What a flow asks of a mesh. The numbers are known, and lengths are in φ."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from .ends import Ends
from .graded import MOST_FOCI, count, density

FEWEST_CHOSEN = 2049  # a smaller mesh saves less time than compiling for it takes
PART_FOCI = 3  # that a part may plan, which leaves a solution at least two of its own
LARGEST_SHARE = 2**-1.5  # of a mesh, that one absorber may take
_TURN = 0.05  # radians that a boundary turns in a cell, which gives a sharp crest eight figures
_FEWEST_PER_FOCUS = 6.0  # w, the nodes in which the spacing grows e-fold; with fewer, ξ(φ) is rough
_CREST_MARGIN = 4  # a crest's focus is so much narrower, which costs little and lets it sharpen


class Focus(NamedTuple):
    centre: float
    width: float
    nodes: float  # w; the spacing at the centre is width / nodes


class Density(NamedTuple):
    """Nodes for each unit of φ: `rate` everywhere, and more about each focus."""

    rate: float = 0.0
    foci: tuple[Focus, ...] = ()

    def __call__(self, phi: np.ndarray | float) -> np.ndarray:
        return density(self.rate, self.foci, phi) + 0 * phi

    @property
    def peak(self) -> float:
        """What a uniform mesh would need."""
        return max([self.rate, *(focus.nodes / focus.width for focus in self.foci)])

    def cells(self, start: float, stop: float) -> float:
        return count(self.rate, self.foci, stop) - count(self.rate, self.foci, start)

    def scaled(self, factor: float) -> "Density":
        foci = (focus._replace(nodes=factor * focus.nodes) for focus in self.foci)
        return Density(factor * self.rate, tuple(foci))

    def joined(self, other: "Density") -> "Density":
        return Density(max(self.rate, other.rate), self.foci + other.foci)

    def meeting(
        self, phi: np.ndarray, wanted: np.ndarray, most: int, margin: float = 1
    ) -> "Density":
        """What must be joined to this density to meet samples of another, with so many foci."""
        added = Density()
        for _ in range(most):
            i = np.argmax(np.where(wanted > self.joined(added)(phi), wanted, 0.0))
            if wanted[i] <= self.joined(added)(phi[i]):
                break
            # A focus falls to 1/√2 of its peak at its width.
            below = np.flatnonzero(np.r_[True, wanted[1:-1] < wanted[i] / math.sqrt(2), True])
            low, high = phi[below[below < max(i, 1)][-1]], phi[below[below >= max(i, 1)][0]]
            width = float(max((high - low) / 2, _FEWEST_PER_FOCUS / wanted[i]))
            # Rounded, so that a small change of a parameter almost always leaves it as it was.
            nodes, width = round_up(1.1 * width * wanted[i], 4), round_up(width, 2) / margin
            centre = width / 2 * round(float(low + high) / width)
            added = added.joined(Density(0.0, (Focus(centre, width, nodes),)))
        left = np.max(wanted - self.joined(added)(phi))
        return added._replace(rate=round_up(self.rate + left, 8) if left > 0 else 0.0)


def enclosing(phi: np.ndarray, wanted: np.ndarray, most: int, least: float) -> Density:
    """A density that meets more peaks than it has foci, by one focus round each group of them.

    The peaks are where `wanted` is above `least`. They are parted at the widest gaps.
    """
    peaks = np.flatnonzero(wanted > least)
    cuts = np.sort(np.argsort(-np.diff(phi[peaks]))[: most - 1]) + 1
    foci = []
    for group in np.split(peaks, cuts):
        low, high = phi[group[[0, -1]]]
        width = round_up(float(max((high - low) / 2, _FEWEST_PER_FOCUS / wanted[group].max())), 2)
        centre = width / 2 * round(float(low + high) / width)
        nodes = np.max(wanted[group] * np.hypot(phi[group] - centre, width))
        foci.append(Focus(centre, width, round_up(float(nodes), 4)))
    density = Density(0.0, tuple(foci))
    return density.joined(density.meeting(phi, wanted, 0))


class Layout(NamedTuple):
    start: float  # of the free part
    stop: float
    absorb: tuple[float, float]  # the lengths of the absorbing ends
    planned: Density  # what the parts ask: coarse, but enough for Newton's method to find the flow
    cause: str  # of that density, in words
    corrected: Density = Density()  # what a solution asks besides
    turn: float = _TURN
    core: tuple[float, float] | None = None  # the forcing, if spare nodes should add length
    fewest: int = FEWEST_CHOSEN  # nodes

    @property
    def density(self) -> Density:
        return self.planned.joined(self.corrected)

    def finer(self, factor: float) -> "Layout":
        planned, corrected = self.planned.scaled(factor), self.corrected.scaled(factor)
        return self._replace(planned=planned, corrected=corrected, turn=self.turn / factor)

    def spanning(self, ends: Ends) -> "Layout":
        """With the lengths that a mesh was given, which are rounded up."""
        start, stop, left, right = map(float, ends[:4])
        return self._replace(start=start, stop=stop, absorb=(left, right))

    def longer(self, factor: float, core: tuple[Array | float, Array | float]) -> "Layout":
        """With all that lies outside `core` stretched."""
        low, high = max(float(core[0]), self.start), min(float(core[1]), self.stop)
        return self._replace(
            start=low - factor * (low - self.start),
            stop=high + factor * (self.stop - high),
            absorb=(factor * self.absorb[0], factor * self.absorb[1]),
        )

    def following(self, phi: np.ndarray, curvature: np.ndarray) -> "Layout":
        """With nodes gathered wherever a solution turns too quickly for those that were planned."""
        room, wanted = MOST_FOCI - len(self.planned.foci), curvature / self.turn
        # Foci on a few crests of a train would save nothing, and keep its waves from sliding.
        lack = wanted / (self.planned(phi) + 1e-300)
        peaks = np.sum(np.diff(1 * (lack > lack.max() / 2)) > 0)
        corrected = self.planned.meeting(phi, wanted, room * (peaks <= room), _CREST_MARGIN)
        return self._replace(corrected=corrected)

    def rounded(self) -> tuple[float, float, tuple[float, float]]:
        """The ends of a domain that holds at least these lengths, and the absorbers' shares of it.

        They move in steps, so that a small change of a parameter almost always leaves the mesh
        exactly as it was.
        """
        free = self.stop - self.start
        shares = [round_up(part / (free + sum(self.absorb)), 4) for part in self.absorb]
        left, right = (min(share, LARGEST_SHARE) for share in shares)
        length = max(
            free / (1 - left - right),
            *(part / share for part, share in zip(self.absorb, (left, right), strict=True) if part),
            0.0,
        )
        length = round_up(length * 1.016, 8)
        step = length / 256
        start = step * math.floor((self.start - left * length) / step)
        return start, start + length, (left, right)


def round_up(value: float, per_octave: int) -> float:
    if value == 0:
        return 0.0
    return 2 ** (math.ceil(per_octave * math.log2(value)) / per_octave)


def uniform(spacing: float) -> Density:
    return Density(round_up(1 / spacing, 16))
