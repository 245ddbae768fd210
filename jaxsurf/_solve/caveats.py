"""The notes of a solve, which a sweep gives too: doubts before it, and caveats on its result."""

import enum
import math

from jaxtyping import Array

from .._parts.flow import Flow
from .._parts.part import Boundary
from .._wording import option, warn
from .explain import has_a_shape
from .measure import MOST_ERROR, Measured
from .refine import Found


class Caveat(enum.IntFlag):
    """What is amiss with a flow that was found. Sweeps' stores hold these numbers."""

    waves_too_small = 1
    no_whole_wave = 2
    misses_tol = 4


def doubts_of(flow: Flow) -> list[str]:
    """Notes on a flow that may not be what its user meant. The numbers are known."""
    return [doubt for one in flow.boundaries if (doubt := one.doubt())]


def may_be_doubted(flow: Flow) -> bool:
    """Whether a flow of this kind could have any doubts, whatever its numbers."""
    return any(type(one).doubt is not Boundary.doubt for one in flow.boundaries)


def caveats_of(measured: Measured, error: Array | float, tol: float) -> Caveat:
    """A mesh that was given has an infinite `tol`, and is held to the error that fails a solve."""
    tol = MOST_ERROR if tol == math.inf else tol
    return Caveat(
        Caveat.waves_too_small * bool(measured.result.too_small)
        + Caveat.no_whole_wave * bool(measured.result.too_short)
        + Caveat.misses_tol * bool(measured.converged and not error <= tol)
    )


def warn_of_caveats(flow: Flow, found: Found, tol: float, own_mesh: bool) -> None:
    """Give a note for each caveat. `own_mesh` says that the user passed the mesh."""
    caveats = caveats_of(found.measured, found.error, tol)
    if Caveat.misses_tol in caveats and own_mesh:
        warn(
            f"The estimated error is {found.error:.0%} on this mesh. Waves that are faint beside "
            "the disturbance that makes them can cause this. Try a longer mesh, or none."
        )
    elif Caveat.misses_tol in caveats:
        kink = ", a shape with a kink or noise," if has_a_shape(flow) else ""
        if found.measured.diagnosis.truncation > found.error / 2:
            kink = ", a wall's face that has a kink or many bends,"
        warn(
            f"The estimated error is {found.error:.1e} on {found.mesh.n} nodes, which misses "
            f"{option('tol', f'{tol:g}')}. A flow near its limit{kink} or round-off can cause this."
        )
    if Caveat.waves_too_small in caveats:
        warn(
            "The waves are too small to resolve in float64 on this domain, so their amplitude, "
            "wavelength and steepness are NaN."
        )
    if Caveat.no_whole_wave in caveats:
        warn(
            "The mesh holds no whole wave downstream, or its waves have not settled, so the "
            "amplitude, wavelength and steepness are NaN." + " Lengthen it." * own_mesh
        )
