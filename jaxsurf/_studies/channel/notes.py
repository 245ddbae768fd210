"""Gathering the notes of several solves, so that each is given once."""

import contextlib
import re
from collections.abc import Iterator

from ..._solve.effort import SLOW
from ..._wording import amount, holding_notes, kind_of, warn


@contextlib.contextmanager
def held_notes() -> Iterator[list[str]]:
    """A list that takes every note but one of slowness, which would be of no use later."""
    held = []

    def hold(note: str) -> bool:
        if re.match(SLOW, note):
            return False
        held.append(note)
        return True

    with holding_notes(hold):
        yield held


def warn_once(notes: list[tuple[float, list[str]]], axis: str, unit: str) -> None:
    """Give each kind of note once, in the words of the lowest value of `axis` that has it."""
    kinds: dict[str, dict[float, str]] = {}
    for value, said in notes:
        for note in said:
            kinds.setdefault(kind_of(note), {})[value] = note
    for points in kinds.values():
        lowest, *others = sorted(points)
        more = f" and {len(others)} more, up to {amount(others[-1], unit)}" if others else ""
        warn(f"At a {axis} of {amount(lowest, unit)}{more}: {points[lowest]}")
