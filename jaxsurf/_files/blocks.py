"""Which of a file's blocks of points make a section's outline, and in what order.

A file may also hold a camber line, a chord line or a reference point. The outline is told from
those by its shape, since their headings vary: it runs out along x once, and back once.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

Line = NDArray[np.complex128]  # points, as x + iy

MOST_BLOCKS = 24  # that are tried in every combination
_FEWEST = 7  # points in an outline
_WHOLE_SIDE = 0.8  # of the length in x: a step that long goes from one end to the other
_BACKTRACK = 0.02  # of that length: how far an outline may go the wrong way, as at a rounded end


def in_one_loop(z: Line) -> Line:
    """The points in order round the outline, where two sides may run the same way, as Lednicer's.

    Two such sides are joined at the end where they are closer. So the loop is left open where the
    file is, if anywhere.
    """
    jump = int(np.argmax(abs(np.diff(z.real)))) + 1
    one, other = z[:jump], z[jump:]
    far = abs(one[-1].real - other[0].real) > _WHOLE_SIDE * np.ptp(z.real)
    if far and (one[-1] - one[0]).real * (other[-1] - other[0]).real > 0:
        if abs(one[0] - other[0]) <= abs(one[-1] - other[-1]):
            return np.append(one[::-1], other)
        return np.append(one, other[::-1])
    return z


def outline_among(blocks: list[Line]) -> tuple[int, ...]:
    """The indices of the blocks that make the outline, or none if no blocks make one.

    Those are a run of blocks, or any two. Of several outlines, it is the one with most area.
    """
    indices = range(len(blocks))
    runs = {tuple(indices[i:j]) for i, j in itertools.combinations(range(len(blocks) + 1), 2)}
    loops: dict[tuple[int, ...], float] = {}
    for chosen in sorted(
        runs | {*itertools.combinations(indices, 2)}, key=lambda run: (-len(run), run)
    ):
        if not any(set(chosen) < set(larger) for larger in loops):
            z = np.concatenate([blocks[i] for i in chosen])
            if len(z) >= _FEWEST and _goes_once_round(z := in_one_loop(z)):
                loops[chosen] = abs(np.sum(np.imag(np.conj(z) * np.roll(z, -1))))
    return max(loops, key=loops.__getitem__, default=())


def count_elements(blocks: list[Line]) -> int:
    """How many separate outlines there are, such as a main element's and a flap's."""
    found: list[Line] = []
    while chosen := outline_among(blocks):
        z = in_one_loop(np.concatenate([blocks[i] for i in chosen]))
        if not any(_is_within(z, larger) for larger in found):
            found.append(z)
        blocks = [block for i, block in enumerate(blocks) if i not in chosen]
    return len(found)


def _goes_once_round(z: Line) -> bool:
    x = z.real
    length = np.ptp(x)
    steps = abs(x - np.roll(x, 1))
    return bool(steps.sum() < 2 * (1 + _BACKTRACK) * length and steps.max() < _WHOLE_SIDE * length)


def _is_within(z: Line, outline: Line) -> bool:
    """Whether a loop's middle is inside an outline, as that of a hole for a spar is."""
    rays = outline - z.mean()
    return bool(abs(np.sum(np.angle(np.roll(rays, -1) * np.conj(rays)))) > np.pi)
