"""Read the sheet of an xlsx workbook that holds the values."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from fastbwk._reading.cells import stored_as_text
from fastbwk._reading.columns import Selector, as_position, locate, plain_name
from fastbwk._reading.grid import Grid
from fastbwk._reading.messages import SHEET, RefusalError, as_damaged, check_size, listed

_EXCEL_ROWS = 1_048_576
_SEARCHED_ROWS = 100
_FORMULA_WITHOUT_RESULT = re.compile(rb"[/:]f>\s*(?!\s|<(?:\w+:)?v>[^<])")


def workbook_grid(data: bytes, column: Selector, sheet: Selector) -> Grid:
    with as_damaged("workbook"):
        lacks_results = _inspect_archive(data)
        sheets = _open_sheets(data, results=True)
        formulas = _open_sheets(data, results=False) if lacks_results else [None] * len(sheets)
    titles = [each.title for each in sheets]
    if sheet is None:
        wanted = [at for at, each in enumerate(sheets) if each.sheet_state == "visible"]
    else:
        wanted = [locate(sheet, titles, "sheet", SHEET)]
    grids = {at: Grid(_rows(sheets[at], formulas[at]), None) for at in wanted}

    likely = [at for at in wanted if grids[at].has_number.any()]
    likely = [at for at in likely if _mentions(grids[at], column)] or likely
    if len(likely) > 1:
        raise ValueError(
            f"several sheets hold numbers ({listed(titles, likely)}); choose one with {SHEET}"
        )
    if not likely and len(wanted) != 1:
        raise ValueError(f"no visible sheet holds numbers; add the values or set {SHEET}")
    return grids[(likely or wanted)[0]]


def _inspect_archive(data: bytes) -> bool:
    """Check the unpacked size, and tell whether some formula may have no saved result."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than an entry declares.
        check_size(sum(entry.file_size for entry in archive.infolist()))
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        return any(_FORMULA_WITHOUT_RESULT.search(archive.read(name)) for name in parts)


def _open_sheets(data: bytes, *, results: bool) -> list[Any]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and features we do not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too few rows
    return list(book.worksheets)


def _rows(sheet: Any, formula_sheet: Any) -> Iterator[tuple[int, list[str]]]:
    formula_rows = formula_sheet.iter_rows(values_only=True) if formula_sheet else repeat(())
    with as_damaged("workbook"), warnings.catch_warnings(action="ignore"):
        rows = zip(sheet.iter_rows(values_only=not formula_sheet), formula_rows, strict=False)
        for number, (row, formulas) in enumerate(rows, start=1):
            if number > _EXCEL_ROWS:
                raise RefusalError(f"the sheet has more than {_EXCEL_ROWS:,} rows; save it as CSV")
            values = map(_result_or_formula, row, formulas) if formulas else row
            yield number, ["" if value is None else stored_as_text(value) for value in values]


def _result_or_formula(cell: Any, formula: object) -> object:
    # A formula whose result is the empty string has the type of text.
    if cell.value is None and cell.data_type == "n" and formula is not None:
        return formula if isinstance(formula, str) else "=..."
    return cell.value


def _mentions(grid: Grid, column: Selector) -> bool:
    if not isinstance(column, str) or as_position(column) is not None:
        return False
    rows = range(min(len(grid), _SEARCHED_ROWS))
    return any(plain_name(column) in map(plain_name, grid.row(row)) for row in rows)
