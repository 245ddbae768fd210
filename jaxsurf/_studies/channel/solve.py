"""Solving for a discharge over a surveyed bed."""

import contextlib

import numpy as np
from jaxtyping import ArrayLike

from ..._internal.entry import entry_point
from ..._internal.tracing import known
from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._problems.lips import Gate, Overfall
from ..._solve.effort import PATIENCE, limited
from ..._solve.status import ConvergenceError
from ..._wording import amount, lacking, phrase, station, warn
from .beds import Ground
from .flow import ChannelFlow, stops_short
from .given import Given, Options
from .posed import Posed
from .posed_lip import PosedLip

Structure = Ground | Gate | Overfall


@entry_point
def channel(
    profile: Structure,
    *,
    discharge: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    width: ArrayLike | None = None,
    gravity: ArrayLike = 9.81,
    density: ArrayLike = 1000.0,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> ChannelFlow:
    """The flow of `discharge` (m² per second) over a bed in metres, from left to right.

    `profile` is a `Profile`, a `Polygon` or a `Wall`, or [a `Gate` or an `Overfall`](lips.md).

    `depth` is the upstream depth in metres. Given only one of `discharge` and `depth`, the flow
    goes critical over the bed, and the other is a result. That is differentiable in the numbers
    and the bed. `jit` and `vmap` need a `mesh`, in upstream depths from the bed's origin.

    With a `width` in metres, the discharge that is given and returned is the whole channel's, in m³
    per second. Forces are still for each metre.

    `gravity` is in m/s² and `density` in kg/m³. `tol` and `solver` are those of `solve`.

    A RuntimeWarning says [where real water differs](channels.md#where-real-water-differs), and
    where the surface stops if a [long, thin sheet](channels.md#low-heads-and-long-chutes) is not
    followed to its end.

    Examples:
        >>> weir = js.Polygon([-3, 0, 3], [0, 0.3, 0])
        >>> print(f"{js.channel(weir, discharge=0.3).upstream_depth:.3f} m")
        0.586 m
    """
    posed = posed_for(profile, Given.checked(discharge, depth, gravity, density, width))
    for note in posed.forewarnings():
        warn(note)
    with lacking("problem", "guess"):
        flow = _as_far_as_is_quick(posed, Options(mesh, tol, solver))
    for note in posed.doubts(flow):
        warn(note)
    return flow


def posed_for(structure: Structure, numbers: Given) -> Posed | PosedLip:
    if isinstance(structure, Gate | Overfall):
        return PosedLip.checked(structure, numbers)
    if isinstance(structure, Ground):
        return Posed.checked(structure, numbers)
    raise ValueError(
        "profile must be a Profile or a Polygon, as from read_profile(path), or else a Wall, a "
        f"Gate or an Overfall, but got {type(structure).__name__}."
    )


def _as_far_as_is_quick(posed: Posed | PosedLip, options: Options) -> ChannelFlow:
    if isinstance(posed, PosedLip) or not posed.cuts(options):
        return posed.solved(options)
    if posed.work(options) < PATIENCE:
        with contextlib.suppress(ConvergenceError), limited(PATIENCE):
            return posed.solved(options)
    flow = posed.shortened(options)
    if not stops_short(flow):
        return flow
    height = amount(known(flow.bed_y)[-1], "m", ".6g")
    warn(
        f"The surface is followed only as far as {station(np.max(known(flow.x)))}, where the "
        f"bed is at {height}. The thin sheet beyond is slow or hard "
        "to find, and cannot change the flow upstream. The drag, the force and the downstream "
        "depth are those of the whole bed"
        + phrase(", but `problem` and `mesh` are those of a shorter one.", ".")
    )
    return flow
