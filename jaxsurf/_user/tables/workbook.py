"""Read the cells of an xlsx workbook."""

import io
import warnings
import zipfile
from contextlib import closing
from typing import Any

from .grid import COMMENT, Grid, StoredNumber, probe
from .messages import TableError, printable
from .numerals import is_value
from .source import check_size


def is_workbook(data: bytes) -> bool:
    """Whether `data` starts like an xlsx file (a zip archive) or an old Excel file."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0"))


def split_workbook(data: bytes) -> Grid:
    """The cells of the first sheet that holds a table of numbers, visible sheets first."""
    if not data.startswith(b"PK"):
        raise TableError(
            "this is an old Excel file (.xls) or one with a password; "
            "save it as .xlsx with no password, or as CSV"
        )
    import openpyxl

    def load(*, values: bool) -> Any:
        return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values))

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_size(size, f"the workbook ({size / 1e6:.1f} MB unpacked)")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            with load(values=False) as formulas, load(values=True) as values:
                return _first_table(formulas, values)
    except TableError:
        raise
    except Exception as error:  # a damaged archive can raise nearly anything from within openpyxl
        raise TableError(
            f"this is not a readable xlsx workbook ({printable(str(error), 80)}); "
            "save it again as .xlsx or CSV"
        ) from error


def _first_table(formulas: Any, values: Any) -> Grid:
    fallback = Grid([], [], {}, None)
    for sheet in sorted(formulas.worksheets, key=lambda s: s.sheet_state != "visible"):
        grid = _read_sheet(sheet, values[sheet.title])
        if sum(sum(map(is_value, grid.rows[i])) >= 2 for i in probe(len(grid.rows))) >= 2:
            return grid
        if not fallback.rows:
            fallback = grid
    return fallback


def _read_sheet(sheet: Any, saved: Any) -> Grid:
    """The cells of `sheet`, with each formula replaced by its result in `saved`."""
    sheet.reset_dimensions()  # some programs record the wrong size
    saved.reset_dimensions()
    results = enumerate(saved.iter_rows(), 1)  # read only as far as there are formulas
    grid = Grid([], [], {}, None)
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if any(c.data_type == "f" for c in cells):
            computed = next(row for n, row in results if n == line)
            for formula, result in zip(cells, computed, strict=True):
                if formula.data_type == "f" and result.value is None and result.data_type == "n":
                    raise TableError(
                        f"the formula in {formula.coordinate} has no saved value; "
                        "open the workbook in a spreadsheet program and save it",
                        line,
                    )
            cells = computed
        row = [_text(c.value) for c in cells]
        if row and COMMENT.match(row[0]):
            grid.comments[line] = row
        elif any(row):
            grid.rows.append(row)
            grid.lines.append(line)
    return grid


def _text(value: object) -> str:
    if isinstance(value, float):
        return StoredNumber(value)
    return "" if value is None else str(value).strip()
