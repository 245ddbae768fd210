"""The top of a weir, as water of a known head meets it."""

import math
from typing import NamedTuple

import numpy as np

_LEVEL = 0.05  # of the head: a bed so little below its top is part of the crest
_SHORT = 0.5  # of the head; a nappe from the first edge clears a crest that is shorter
SHARP = math.radians(15)  # a boundary layer stays attached round a gentler turn
_STEEP = math.tan(math.radians(60))


class Crest(NamedTuple):
    first: int  # of the samples that are highest, or are edges as good as level with those
    last: int
    is_short: bool
    has_a_steep_back: bool

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, head: float) -> "Crest":
        top = int(np.argmax(y))

        def down_to(drop: float, way: int) -> tuple[int, complex]:
            """The last sample before the bed has fallen so far, and the point where it has."""
            z = (x + 1j * y)[top::way]
            below = np.flatnonzero(z.imag < y[top] - drop)
            if not len(below):
                return top + way * (len(z) - 1), z[-1]
            (before, after), i = z[below[0] - 1 : below[0] + 1], int(below[0]) - 1
            share = (before.imag - y[top] + drop) / (before.imag - after.imag)
            return top + way * i, before + share * (after - before)

        (first, start), (last, end) = down_to(_LEVEL * head, -1), down_to(_LEVEL * head, 1)
        fall = min(_SHORT * head, 0.999 * (y[top] - y[top:].min()))
        back = down_to(fall, 1)[1] - end if fall > _LEVEL * head else 0j
        steep = -back.imag > _STEEP * back.real
        turns = -np.diff(np.r_[0.0, np.arctan2(np.diff(y), np.diff(x)), -np.pi / 2])
        edges = first + np.flatnonzero(((turns > SHARP) | (y == y[top]))[first : last + 1])
        return cls(
            int(edges[0]), int(edges[-1]), bool((end - start).real < _SHORT * head), bool(steep)
        )

    @property
    def lip(self) -> int:
        """The sample at which water would spring clear."""
        return self.first if self.is_short else self.last
