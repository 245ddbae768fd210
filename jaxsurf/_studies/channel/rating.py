"""The rating curve of a weir."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import ArrayLike

from ..._internal.tracing import eager
from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_fixed, as_positive, require_fixed
from ..._shapes.polygon import Polygon
from ..._shapes.profile import Profile, highest
from ..._solve.effort import PATIENCE, SLOW, limited, one_of
from ..._solve.progress import progress_bar
from ..._solve.status import ConvergenceError, Status
from ..._wording import warn
from .checks import no_crest
from .flow import ChannelFlow
from .posed import SI, Options, Posed

if TYPE_CHECKING:
    import xarray

UNITS = {
    "upstream_depth": "m",
    "head": "m",
    "discharge_coefficient": "1",
    "drag": "N/m",
    "froude": "1",
    "error_estimate": "1",
}


@eager
def rating(
    profile: Profile | Polygon,
    discharge: ArrayLike,
    *,
    gravity: float = 9.81,
    density: float = 1000.0,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> "xarray.Dataset":
    """The critical flow over a bed in metres, at each `discharge` in m² per second.

    The dataset has `upstream_depth` and `head` in metres, `discharge_coefficient`, `drag` in
    newtons for each metre of width, `froude`, `error_estimate`, `converged` and `status`. A
    discharge of 0 gives the crest's level. One that has no flow, or whose flow would take long to
    find, is NaN, and gives a RuntimeWarning. Write `table["head"]`, since `table.head` is a method
    of xarray's.

    The other arguments are those of `channel`.

    Examples:
        >>> weir = js.Polygon([-3, 0, 3], [0, 0.3, 0])
        >>> print(js.rating(weir, discharge=[0.3, 0.4]).upstream_depth.values.round(3))
        [0.586 0.643]
    """
    import xarray

    values = np.atleast_1d(as_fixed(discharge, "discharge", SI["discharge"]))
    if values.ndim != 1 or not len(values) or not ((0 <= values) & (values < np.inf)).all():
        raise ValueError(
            f"discharge must be a list of finite numbers, each 0 or above: got {discharge!r}."
        )
    require_fixed((profile, mesh), "The bed or the mesh of a rating")
    gravity = as_positive(gravity, "gravity", SI["gravity"])
    density = as_positive(density, "density", SI["density"])
    still = _still_water(Posed.checked(profile, 1.0, None, gravity, density))
    columns = {name: np.where(values == 0, still[name], np.nan) for name in UNITS}
    status, notes = np.full(len(values), Status.converged.name, object), {}
    flowing, refusals = np.flatnonzero(values), []
    bar = progress_bar("Rating", len(flowing), unit=" points")
    with bar, one_of(len(flowing), "rating") as finished:
        for i in flowing:
            posed = Posed.checked(profile, values[i], None, gravity, density)
            outcome, said = _rated(posed, Options(mesh, tol, solver))
            if isinstance(outcome, ChannelFlow):
                for name, column in columns.items():
                    column[i] = getattr(outcome, name)
            else:
                status[i] = getattr(outcome, "status", Status.invalid_input).name
                refusals += [outcome] * isinstance(outcome, ValueError)
            for note in said:  # notes that differ only in their numbers are one
                notes.setdefault(re.sub(r"[-+.,\de]+", "", note), []).append((values[i], note))
            bar.update()
            finished()
    if len(refusals) == len(values):  # so the fault is not in a discharge
        raise refusals[0]
    if mesh is not None:  # its estimate is of the Froude number, and the head is a difference
        flowed = values > 0
        gain = columns["upstream_depth"][flowed] / columns["head"][flowed]
        columns["error_estimate"][flowed] *= np.maximum(gain, 1.0)
    for (value, note), *others in map(sorted, notes.values()):
        more = f" and {len(others)} more" * bool(others)
        warn(f"At a discharge of {value:.4g} m²/s{more}: {note}")
    table: dict[str, Any] = {
        name: ("discharge", columns[name], {"units": unit}) for name, unit in UNITS.items()
    }
    table |= {"converged": ("discharge", status == "converged"), "status": ("discharge", status)}
    return xarray.Dataset(table, coords={"discharge": ("discharge", values, {"units": "m²/s"})})


def _still_water(posed: Posed) -> dict[str, float]:
    """With no discharge it stands at the crest's level, and the bed beyond is dry."""
    y = np.asarray(posed.profile.y)
    crest = highest(posed.profile) if isinstance(posed.profile, Profile) else y.max()
    if crest <= y[0]:
        raise no_crest()
    drag = posed.density * posed.gravity * (crest - y[-1]) ** 2 / 2
    figures = {"upstream_depth": crest - y[0], "drag": drag, "discharge_coefficient": np.nan}
    return dict.fromkeys(UNITS, 0.0) | figures


def _rated(posed: Posed, options: Options) -> tuple[ChannelFlow | Exception, list[str]]:
    """A flow or a failure, with its notes. A rating needs no surface far downstream."""
    with _holding_notes() as said, limited(PATIENCE if options.mesh is None else np.inf):
        try:
            flow = posed.shortened(options)
        except (ConvergenceError, ValueError) as error:
            return error, [str(error)]
    return flow, [*said, *filter(None, [posed.doubt(flow)])]


@contextlib.contextmanager
def _holding_notes() -> Iterator[list[str]]:
    """All but a note of slowness, which is of no use later."""
    held, show = [], warnings.showwarning

    def hold(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is RuntimeWarning and not re.match(SLOW, str(message)):
            held.append(str(message))
        else:
            show(message, category, *place)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", f"(?!{SLOW})", RuntimeWarning)
        warnings.showwarning = hold
        yield held
