"""The rows of an Excel sheet, with the cells that only look empty filled in, and its percentages marked."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from typing import Any

from openpyxl.utils import column_index_from_string

from jointlife import limits
from jointlife.data.formats.columns import Percentage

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


def sheet_rows(page: Any, percentages: bool) -> Iterator[list[Any]]:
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
    rows = (list(map(_value, row)) for row in page.iter_rows()) if percentages else page.iter_rows(values_only=True)
    for number, cells in enumerate(rows, start=1):
        filled = {column: value for column, (value, bottom) in carried.items() if number <= bottom}
        filled |= dict.fromkeys(uncalculated.get(number, ()), _NO_VALUE)
        width = min(max(filled, default=0), limits.COLUMNS) + 1
        row = list(cells) + [None] * (width - len(cells))
        for column, value in filled.items():
            if column < len(row) and any(cell is not None for cell in cells):
                row[column] = value
        carried |= {column: (row[column], bottom) for column, bottom in merges.get(number, ()) if column < len(row)}
        yield row
