"""The rating curve of a weir."""

import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import ArrayLike

from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_fixed, as_positive, require_fixed
from ..._shapes.polygon import Polygon, in_depths, pieces_of, with_pieces
from ..._shapes.profile import Profile
from ..._solve.progress import progress_bar
from ..._solve.status import ConvergenceError, Status
from .solve import flow_over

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
    discharge with no flow is NaN, and gives a RuntimeWarning.

    The other arguments are those of `channel`.

    Examples:
        >>> weir = js.Polygon([-3, 0, 3], [0, 0.3, 0])
        >>> print(js.rating(weir, discharge=[0.3, 0.4]).upstream_depth.values.round(3))
        [0.586 0.643]
    """
    import xarray

    values = np.atleast_1d(as_fixed(discharge, "discharge"))
    if values.ndim != 1 or not len(values) or not ((0 < values) & (values < np.inf)).all():
        raise ValueError(f"discharge must be a list of finite numbers above 0: got {discharge!r}.")
    require_fixed((profile, mesh), "The bed or the mesh of a rating")
    gravity, density = as_positive(gravity, "gravity"), as_positive(density, "density")
    if isinstance(profile, Polygon):  # cut up alike at every discharge, to compile once
        shallowest = in_depths(profile.scaled((values.min() ** 2 / gravity) ** (1 / 3)))
        profile = with_pieces(profile, pieces_of(shallowest))
    options, flow = (gravity, density, mesh, tol, solver), None
    columns = {name: np.full(len(values), np.nan) for name in UNITS}
    status, notes = np.full(len(values), Status.converged.name, object), {}
    with progress_bar("Rating", len(values), unit=" points") as bar:
        for i in np.argsort(-values):  # a high head is the easiest, and each starts the next
            value = values[i]
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RuntimeWarning)
                try:
                    flow = flow_over(profile, value, None, *options, flow)
                    said = [str(w.message) for w in caught if w.category is RuntimeWarning]
                    for name, column in columns.items():
                        column[i] = getattr(flow, name)
                except ConvergenceError as error:
                    status[i], said = error.status.name, [str(error)]
                except ValueError as error:
                    if flow is None:  # or else the bed is sound, and this head is too low for it
                        raise
                    status[i], said = Status.invalid_input.name, [str(error)]
            for note in said:  # notes that differ only in their numbers are one
                notes.setdefault(re.sub(r"[-+.\de]+", "", note), []).append((value, note))
            bar.update()
    for (value, note), *others in map(sorted, notes.values()):
        more = f" and {len(others)} more" * bool(others)
        warnings.warn(f"At a discharge of {value:.4g} m²/s{more}: {note}", RuntimeWarning, 2)
    table: dict[str, Any] = {
        name: ("discharge", columns[name], {"units": unit}) for name, unit in UNITS.items()
    }
    table |= {"converged": ("discharge", status == "converged"), "status": ("discharge", status)}
    return xarray.Dataset(table, coords={"discharge": ("discharge", values, {"units": "m²/s"})})
