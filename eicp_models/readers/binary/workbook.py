"""Excel's .xlsx, through openpyxl. Each sheet is a variable."""

import io
import warnings
from dataclasses import replace
from typing import Any, NoReturn

from eicp_models.errors import InputError
from eicp_models.readers.faults import LineError, decoding, optional_module
from eicp_models.readers.settings import Settings
from eicp_models.readers.source import as_text
from eicp_models.readers.text.cells import Cell, Row, is_number
from eicp_models.readers.text.grid import find_table
from eicp_models.readers.text.triplets import interpret
from eicp_models.readers.variables import Variable, Variables

# Stands for a formula whose value the file lacks.
_UNCOMPUTED = "#UNCOMPUTED!"


def parse(data: bytes, settings: Settings) -> Variables:
    """List the sheets that are not empty."""
    sheets = _read_sheets(data, computed=False)
    if any(_is_formula(value) for rows in sheets.values() for row in rows for value in row):
        for title, computed in _read_sheets(data, computed=True).items():
            sheets[title] = [
                [_UNCOMPUTED if value is None and _is_formula(written) else value for written, value in pairs]
                for pairs in map(zip, sheets[title], computed)
            ]
    filled = {title: rows for title, values in sheets.items() if (rows := _as_rows(values))}
    if not filled:
        raise InputError("the workbook is empty.")
    return {title: _variable(rows, settings) for title, rows in filled.items()}


def _read_sheets(data: bytes, *, computed: bool) -> dict[str, list[Any]]:
    openpyxl = optional_module("openpyxl", ".xlsx files")
    sheets = {}
    # openpyxl warns of styles and extensions that it drops, none of which holds values.
    with decoding("workbook"), warnings.catch_warnings(action="ignore", category=UserWarning):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the declared range is often wrong, and would cut the table
            sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    return sheets


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else type(value).__name__.endswith("Formula")


def _as_rows(values: list[Any]) -> list[Row]:
    rows = []
    for number, row in enumerate(values, 1):
        cells = [_as_cell(value) for value in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def _as_cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value) if abs(value) < 2**1023 else str(value)
    return "" if value is None else as_text(str(value).encode(errors="replace")).decode().strip()


def _variable(rows: list[Row], settings: Settings) -> Variable:
    if not any(is_number(cell) or cell == _UNCOMPUTED for row in rows for cell in row.cells):
        return Variable.unusable("a sheet without numbers")
    try:
        for line, cells in rows:
            if _UNCOMPUTED in cells:
                raise LineError(line, "a formula has no stored value; open the workbook in Excel and save it.")
        table = find_table(rows, None, settings, point_is_usual=True)
        return replace(interpret(table, settings), kind="sheet", line=None)
    except InputError as error:
        fault = error

    def refuse() -> NoReturn:  # only if this sheet is the one asked for
        raise fault

    return Variable((len(rows), max(len(row.cells) for row in rows)), refuse, "sheet")
