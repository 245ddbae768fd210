"""What a command found, in each form that it can give."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._files.atomic import replacing
from .._files.writing import write_csv
from .._solve.figures import FIGURES

_UNITS = {name: figure.unit for name, figure in FIGURES.items()}
_UNITS |= {"upstream_depth": "m", "head": "m", "misfit": "m", "discharge": "m^2/s", "force": "N/m"}


class Outcome(NamedTuple):
    text: str
    record: dict[str, Any]  # for JSON
    save: Callable[[str], None]
    draw: Callable[[], Any]
    solved: bool = True


def of_flow(flow: Any, figures: Mapping[str, Any], in_si: bool, draw: Callable[[], Any]) -> Outcome:
    figures = {name: np.asarray(value).item() for name, value in figures.items()}
    width, lines = max(map(len, figures)) + 1, []
    for name, value in figures.items():
        text = f"{value + 0.0:.7g}" if name != "error_estimate" else f"{value:.1e}"
        unit = _UNITS.get(name, "") if in_si and math.isfinite(value) else ""
        lines.append(
            f"{name:<{width}} {value if isinstance(value, bool) else text} {unit}".rstrip()
        )
    record = {"converged": True, "status": str(flow.status), **figures}
    record = {name: _plain(value) for name, value in record.items()}
    record["stats"] = {name: np.asarray(flow.stats[name]).item() for name in flow.stats.keys()}
    return Outcome("\n".join(lines), record, flow.save, draw, record["converged"])


def of_table(table: Any, names: list[str], draw: Callable[[], Any]) -> Outcome:
    """Of a dataset along one axis. The columns `names` are printed and saved."""
    heads = [f"{name} ({_UNITS[name]})" if _UNITS.get(name) else name for name in names]
    lines = ["  ".join(heads)]
    for i, status in enumerate(table.status.values):
        cells = (f"{table[n].values[i]:>{len(h)}.7g}" for n, h in zip(names, heads, strict=True))
        lines.append("  ".join([*cells, *[status] * (status != "converged")]))
    record = {name: [*map(_plain, table[name].values.tolist())] for name in table.variables}
    columns = {name: table[name].values for name in names}
    solved = bool(table.converged.all())
    return Outcome("\n".join(lines), record, lambda path: save_csv(path, columns), draw, solved)


def save_csv(path: str, columns: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        write_csv(file, columns)


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
