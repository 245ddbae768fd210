"""The records of a whole grid, as a dataset and as one warning."""

from typing import TYPE_CHECKING

import numpy as np

from ..._solve.status import Status
from .points import Points
from .records import UNTRIED, Caveat, blank

if TYPE_CHECKING:
    import xarray

_FAILURES = {
    Status.invalid_input: "a parameter or the shape is out of its range",
    Status.stalled: "the forcing could not be raised to its value: at a fold, or the search failed",
    Status.highest_wave: "the forcing is past that of the highest wave",
    Status.unresolved: "the mesh is too coarse for the waves or the forcing",
    Status.domain_too_short: "the mesh is too short for the forcing or the waves",
    Status.choked: "the flow chokes",
    Status.gmres_failed: "GMRES did not converge",
    Status.worker_lost: "each worker that tried it died, perhaps for lack of memory",
    Status.sill_too_low: "the sill is too low to control the stream",
    Status.wrong_regime: "the flow that was found ends on the other side of critical",
    Status.broached: "the surface is drawn down onto a body",
}
_CAVEATS = {
    Caveat.waves_too_small: "the waves are too small to resolve, so their figures are NaN",
    Caveat.no_whole_wave: "the mesh holds no whole, settled wave, so the waves' figures are NaN",
    Caveat.misses_tol: "the estimated error misses tol",
}


class Results:
    def __init__(self, points: Points, figures: list[str]) -> None:
        self.points = points
        self.records = blank(np.arange(points.size), UNTRIED, figures)
        self.status = self.records["status"]

    def add(self, records: np.ndarray) -> int:
        """Enter records, in any order, and count the points that they finish."""
        new = records[self.status[records["place"]] < 0]
        for name in new.dtype.names or ():
            self.records[name][new["place"]] = new[name]
        return int(np.sum(new["status"] >= 0))

    def dataset(self, figures: list[str]) -> "xarray.Dataset":
        import xarray

        axes = self.points.axes
        names = (*figures, "error_estimate")
        columns = {name: self.records[name].copy() for name in names if name not in axes}
        columns["converged"] = self.status == Status.converged
        # Arrays of objects hold each text once, however many points share it.
        columns["status"] = np.empty(self.points.size, object)
        columns["reason"] = np.empty(self.points.size, object)
        for status, reason, where in self._kinds():
            columns["status"][where], columns["reason"][where] = status.name, reason
        shape = self.points.shape
        variables = {name: (tuple(axes), column.reshape(shape)) for name, column in columns.items()}
        return xarray.Dataset(variables, coords=axes)

    def summary(self) -> str:
        """What went wrong, if anything did."""
        failures, caveats = [], []
        for status, reason, where in self._kinds():
            if status != Status.converged:
                failures.append(f"{where.sum()} {status.name} ({reason})")
            elif reason:
                caveats.append(f"At {where.sum()} of {self.points.size} points {reason}.")
        if failures:
            count = np.sum(self.status != Status.converged)
            lead = f"{count} of {self.points.size} points have no solution and are NaN"
            caveats.insert(0, f"{lead}: {'; '.join(failures)}.")
        return " ".join([*caveats, "See `status` and `reason` in the result."]) if caveats else ""

    def _kinds(self) -> list[tuple[Status, str, np.ndarray]]:
        """Each outcome that occurs, with its reason and the points that have it."""
        kinds = []
        for code, flags in np.unique(np.stack([self.status, self.records["caveats"]]), axis=1).T:
            status = Status(code)
            reason = "; ".join(text for caveat, text in _CAVEATS.items() if caveat & int(flags))
            if status != Status.converged:
                reason = _FAILURES.get(status, status.name)
            kinds.append(
                (status, reason, (self.status == code) & (self.records["caveats"] == flags))
            )
        return kinds
