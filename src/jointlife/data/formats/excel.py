"""The rows of an Excel sheet, with the cells that only look empty filled in, and its percentages marked."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import column_index_from_string
from openpyxl.worksheet._reader import WorkSheetParser

from jointlife import limits
from jointlife.data.formats.cell_text import filled
from jointlife.data.formats.columns import Percentage
from jointlife.data.formats.headers import HEADER_ROWS
from jointlife.data.formats.raw import NumberedRow

# Each captures column letters and row numbers: of a merged range, and of a formula cell that has no value.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
_UNCALCULATED = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_NO_VALUE = "=formula with no saved value"
_PERCENT_STYLE = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]*%')  # 9 and 10 are Excel's 0% and 0.00%
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')  # the parts of a number format that do not scale the number


def has_percentages(archive: zipfile.ZipFile) -> bool:
    """Whether any cell may be formatted as per cent. If none is, the cells' formats need not be read."""
    return any(_PERCENT_STYLE.search(archive.read(name)) for name in archive.namelist() if name.endswith("styles.xml"))


def _value(cell: Any) -> Any:
    is_percentage = (
        type(cell.value) in (int, float) and "%" in cell.number_format and "%" in _LITERAL.sub("", cell.number_format)
    )
    return Percentage(cell.value) if is_percentage else cell.value


def _stored_rows(page: Any, percentages: bool, last: float = math.inf) -> Iterator[tuple[int, dict[int, Any]]]:
    """The number of each row that holds anything, and its values by column, from 0.

    openpyxl's public reader pads a sheet out to its furthest formatted cell, so its parser is called directly.
    """
    book = page.parent
    with page._get_source() as source:  # noqa: SLF001
        parser = WorkSheetParser(
            source,
            page._shared_strings,  # noqa: SLF001
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,  # noqa: SLF001
            timedelta_formats=book._timedelta_formats,  # noqa: SLF001
        )
        for number, cells in parser.parse():
            if number > last:
                return
            parser.row_dimensions.clear()  # it would keep the look of every row
            values = {
                cell["column"] - 1: _value(ReadOnlyCell(page, **cell)) if percentages else cell["value"]
                for cell in cells
                if filled(cell["value"])
            }
            if values:
                yield number, values


def _laid_out(values: dict[int, Any]) -> list[Any]:
    """A row as far as its last value. One cell over the limit is enough to have it refused."""
    return list(map(values.get, range(min(max(values), limits.COLUMNS) + 1)))


def head_rows(page: Any) -> Iterator[list[Any]]:
    """The rows that may be a sheet's header."""
    return (_laid_out(values) for _, values in _stored_rows(page, percentages=False, last=HEADER_ROWS))


def sheet_rows(page: Any, percentages: bool) -> Iterator[NumberedRow]:
    """A cell merged downward repeats its value. A formula never calculated becomes text that no reader accepts."""
    # openpyxl's streaming reader shows neither, and has no public way to a sheet's XML or its place in the archive.
    with page._get_source() as source:  # noqa: SLF001
        content = source.read()
    uncalculated: dict[int, list[int]] = {}  # row: columns
    for letters, row in _UNCALCULATED.findall(content):
        uncalculated.setdefault(int(row), []).append(column_index_from_string(letters.decode()) - 1)
    merges: dict[int, list[tuple[int, int]]] = {}  # top row: each merge's column and bottom row
    for letters, top, bottom in _MERGED.findall(content):
        merges.setdefault(int(top), []).append((column_index_from_string(letters.decode()) - 1, int(bottom)))
    carried: dict[int, tuple[Any, int]] = {}  # column: the merged value, and its bottom row
    previous = 0
    for number, values in _stored_rows(page, percentages):
        # Readers look no further than HEADER_ROWS from a row, so a longer gap tells them no more.
        yield from ((empty, []) for empty in range(previous + 1, number)[:HEADER_ROWS])
        values |= {column: value for column, (value, bottom) in carried.items() if number <= bottom}
        values |= dict.fromkeys(uncalculated.get(number, ()), _NO_VALUE)
        carried |= {column: (values[column], bottom) for column, bottom in merges.get(number, ()) if column in values}
        previous = number
        yield number, _laid_out(values)
