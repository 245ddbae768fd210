"""Where real water would not follow a solved potential flow. The numbers are known."""

import numpy as np

from ..._mesh.mesh import potentials
from ..._parts.hydraulics import depth
from ..._problems.lips import Overfall
from ..._shapes.crest import SHARP, Crest
from ..._shapes.polygon import Polygon
from ..._shapes.profile import Profile, spline_samples
from ..._solve.solution import contents_of
from ..._wording import amount, phrase, station
from .checks import Site
from .flow import ChannelFlow, solution_in, stations, stops_short

_GRAZING = 1e-6  # of the head, which is the error in a nappe
_GENTLE = 0.05  # a slope, down which a slow stream widens without separating
_NOTED_DROP = 0.1  # of the depth; behind a lesser one a stream loses under 1% of its velocity head


def unrealistic(flow: ChannelFlow, bed: Profile | Polygon) -> str | None:
    """One note of all that is in doubt."""
    solution, places = solution_in(flow), []
    result = contents_of(solution).result
    if isinstance(bed, Polygon):
        turns = -np.diff(np.pad(np.arctan2(np.diff(bed.y), np.diff(bed.x)), 1))
        if isinstance(flow.problem, Overfall):  # whose water does separate at the last
            turns[-1] = 0.0
        if turns.max() > SHARP:
            corner = station(bed.x[np.argmax(turns)])
            places.append(f"the bed has a sharp edge at {corner} ({np.degrees(turns.max()):.0f}°)")
    elif result.bed is not None:
        x, y = np.asarray(result.bed.x), np.asarray(result.bed.y)
        speed = np.diff(np.asarray(potentials(solution.mesh))) / np.hypot(np.diff(x), np.diff(y))
        head = float(solution.froude) ** 2 * (1 - speed**2) / 2 - (y[1:] + y[:-1]) / 2
        head = head[: len(flow.bed_x) - 1]  # past any stop, the bed is bent to level it off
        least = head.min() * flow.upstream_depth, stations(flow, x[np.argmin(head)])
        suction, place = min(least, _under_the_sheet(flow, bed)) if stops_short(flow) else least
        if suction < 0:
            places.append(
                f"the pressure on the bed is {amount(-suction, 'm', '.2g')} of water below the "
                f"atmosphere's at {station(place)}"
            )
    x = np.asarray(result.x)
    if result.lip is None and (run := np.diff(x)).min() < 0:
        places.append(f"the sheet overhangs at {station(stations(flow, x[np.argmin(run)]))}")
    if not places:
        return None
    return (
        f"Real water may separate from the bed, and potential flow does not: {'; '.join(places)}. "
        "The flow past there, and the discharge coefficient, may differ from a real one."
    )


def _under_the_sheet(flow: ChannelFlow, bed: Profile) -> tuple[float, float]:
    """The least head on the bed past where the surface stops, and its x, for a thin sheet."""
    x, y, slopes = spline_samples(bed)
    angle, upstream = np.arctan(slopes), float(flow.upstream_depth)
    curvature = np.diff(angle) / np.hypot(np.diff(x), np.diff(y))
    x, rise, angle = ((v[1:] + v[:-1]) / 2 for v in (x, y - y[0], angle))
    thickness = depth(float(flow.froude), rise / upstream, True)
    velocity_head = upstream * (float(flow.froude) / thickness) ** 2 / 2
    head = upstream * thickness * (np.cos(angle) + 2 * velocity_head * curvature)
    head = np.where(x > float(flow.bed_x[-1]), head, np.inf)
    return float(head.min()), float(x[np.argmin(head)])


def leaves_out_a_loss(site: Site) -> str | None:
    """A note on a slow stream that widens behind a crest, where real water loses head."""
    if site.falls or site.depth < site.critical:
        return None
    drops = np.maximum.accumulate(site.y) - site.y
    trough = int(np.argmax(drops))
    crest = int(np.argmax(site.y[: trough + 1]))
    if drops[trough] < _NOTED_DROP * site.depth:
        return None
    back = slice(crest, trough + 1)
    fallen = np.maximum.accumulate(drops[back]) / drops[trough]
    middle_half = np.ptp(np.interp([0.25, 0.75], fallen, site.x[back]))
    if drops[trough] / 2 < _GENTLE * middle_half:
        return None
    rise = (site.y[[crest, trough]] - site.y[0]) / site.depth
    over, behind = site.discharge / site.depth / depth(site.froude, rise, False)
    borda_carnot = (over - behind) ** 2 / (2 * site.gravity)
    return (
        f"The loss of energy behind the crest at {station(site.x[crest])} is left out, so this "
        "flow shows no afflux. Real water separates there, and stands higher upstream for the "
        f"same tailwater: by about {amount(borda_carnot, 'm', '.2g')}, if the stream widens "
        "abruptly."
    )


def springs_clear(site: Site) -> str | None:
    """A note, if real water would leave the crest that this flow clings to."""
    if not (site.falls and site.can_spill):
        return None
    crest = Crest.of(site.x, site.y, rough_head(site.y, site.depth, site.given))
    if not (crest.is_short and crest.has_a_steep_back):
        return None
    remedy = phrase("Solve an Overfall that ends there.", "Add --overfall.")
    return (
        f"The crest at {station(site.x[crest.first])} is shorter than half the head, and its back "
        "is steep. Real water would spring clear of it, but this flow clings, and so the "
        f"discharge at a given level may be far too high. {remedy}"
    )


def springs_sooner(bed: Polygon, head: float) -> str | None:
    """The same, for an overfall whose lip is the end of its crest."""
    x, y = np.asarray(bed.x), np.asarray(bed.y)
    crest = Crest.of(x, y, head)
    if not (crest.is_short and 0 < crest.first < crest.last == len(x) - 1):
        return None
    remedy = phrase("End the Polygon there.", "Give that station to --overfall.")
    return (
        "The crest is shorter than half the head, so real water may spring clear of its first "
        f"corner, at {station(x[crest.first])}, and pass far less than this flow does. {remedy}"
    )


def rough_head(y: np.ndarray, depth: float, upstream: bool) -> float:
    """Over the crest, from the upstream depth or else from the critical one."""
    return depth - (y.max() - y[0]) if upstream else 1.5 * depth


def landing(flow: ChannelFlow, beyond: np.ndarray) -> str | None:
    """Where a nappe meets the rest of a bed, whose corners are x + iy from the lip on."""
    x, y = np.asarray(flow.lower_x), np.asarray(flow.lower_y)
    gap = np.where(x > x[0], y - np.interp(x, np.real(beyond), np.imag(beyond)), np.inf)
    if len(beyond) == 1 or (i := np.argmax(gap < -_GRAZING * float(flow.head))) == 0:
        return None
    meets = x[i] + (x[i - 1] - x[i]) * np.clip(gap[i] / (gap[i] - gap[i - 1]), 0, 1)
    if np.interp(meets, np.real(beyond), np.imag(beyond)) <= np.imag(beyond).min():
        return f"The nappe reaches the floor at {station(meets)}, and is not real past there."
    return (
        f"The nappe would strike the structure again at {station(meets)}. It may then cling, or "
        "lack the air that it is taken to have, and pass more water than this."
    )
