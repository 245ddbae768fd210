"""The bed in a command's file."""

import argparse
import contextlib
from collections.abc import Iterator

import numpy as np

from .._files.surveys import as_bed
from .._files.tables import Samples, read_samples
from .._numerics.values import as_positive, as_real
from .._shapes.polygon import Polygon
from .._shapes.profile import Profile, spline_samples
from .._shapes.smoothing import smooth
from .._shapes.straightening import could_be_corners
from .._shapes.survey_checks import straying
from .._wording import InputError, reversed_stations
from .streams import note


@contextlib.contextmanager
def bed_in(arguments: argparse.Namespace) -> Iterator[Profile | Polygon]:
    """In metres, along the stream. A fault at one of its stations is traced to its line."""
    where = arguments.file, arguments.x_column, arguments.y_column
    samples = read_samples(*where, corners=arguments.straight)
    samples, notes = as_bed(samples, arguments.units, arguments.reverse, arguments.soundings)
    note(*notes)
    with _located(samples, turned=False):
        if arguments.smooth is None:
            bed = _joined(samples, arguments.straight)
        else:
            bed = _smoothed(samples, as_positive(arguments.smooth, "--smooth"))
    with _located(samples, arguments.reverse), reversed_stations(arguments.reverse):
        yield bed.reversed() if arguments.reverse else bed


def _joined(samples: Samples, straight: bool | None) -> Profile | Polygon:
    x, y = samples.x, samples.y
    if straight is None:
        reason = "the bed has a vertical face" if (np.diff(x) == 0).any() else None
        if not reason and could_be_corners(x, y) and straying(*spline_samples(Profile(x, y))):
            reason = "a spline would stray far from them"
        straight = reason is not None
        if straight:
            note(f"The samples are taken as corners with straight faces, since {reason}.")
        else:
            other = " If they are corners, add --straight." * could_be_corners(x, y)
            note(f"The samples are joined by a curved spline.{other}")
    return Polygon(x, y) if straight else Profile(x, y)


def _smoothed(samples: Samples, length: float) -> Profile:
    """It takes any number of them, as corners or not."""
    x, y = as_real(samples.x, "x"), as_real(samples.y, "y")
    bed = Profile(*smooth(x, y, as_real(length, "--smooth")))
    before, after = float(np.max(samples.y)), float(np.max(bed.y))
    note(
        f"Smoothing gives a curved bed, and moved the crest {'up' if after > before else 'down'} "
        f"by {abs(after - before):.2g} m, from a height of {before:.6g} m to {after:.6g} m."
    )
    return bed


@contextlib.contextmanager
def _located(samples: Samples, turned: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.x is None:
            raise
        line = samples.lines[np.argmin(abs(samples.x - (-error.x if turned else error.x)))]
        raise ValueError(f"{samples.file}, {samples.line_word} {line}: {error}") from None
