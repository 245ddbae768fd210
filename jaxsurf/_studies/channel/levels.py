"""Telling a water level on the bed's datum from the depth that was asked for."""

from ..._wording import amount, option, typed_length

_LEAST_SHARE = 0.25  # of the depth; a datum nearer the bed than this is taken to be meant as 0


def mistaken_level(floor: float, depth: float) -> str | None:
    """A note on a depth that is largely `floor`, the upstream bed's height above its datum."""
    if not _LEAST_SHARE * depth < floor < depth:
        return None
    return (
        f"{option('depth', typed_length(depth))} looks like a water level, or stage. A depth is "
        f"measured from the upstream bed, which is at {amount(floor, 'm', '.6g')} on the bed's own "
        f"datum. If a level is meant, use {option('depth', typed_length(depth - floor))}."
    )
