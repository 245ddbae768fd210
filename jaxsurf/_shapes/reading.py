"""A shape from a file."""

import os

import numpy as np

from .._files.surveys import profile_notes
from .._files.tables import read_samples
from .._wording import warn
from .polygon import Polygon
from .profile import Profile


def read_profile(
    path: str | os.PathLike,
    x: str | int | None = None,
    y: str | int | None = None,
    *,
    straight: bool = False,
) -> Profile | Polygon:
    """Read two columns of a CSV, TSV, text or xlsx file, sorted by x.

    `x` and `y` choose columns, by name or by number from 1. A file with two needs neither.
    The numbers are as read, whatever their unit. A likely misreading gives a RuntimeWarning.
    With `straight`, they are the corners of a `Polygon`, in the file's order or its reverse.

    Examples:
        >>> with open("bed.csv", "w") as file:
        ...     print("distance,level", "0,1.2", "1,1.5", "2,1.2", sep="\\n", file=file)
        >>> print(js.read_profile("bed.csv", x="distance", y=2).y)
        [1.2 1.5 1.2]
    """
    if not isinstance(straight, bool | np.bool_):
        raise ValueError(f"straight must be True or False, but got {straight!r}.")
    samples = read_samples(path, x, y, corners=bool(straight))
    for note in profile_notes(samples):
        warn(note)
    return (Polygon if straight else Profile)(samples.x, samples.y)
