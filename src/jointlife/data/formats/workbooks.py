"""Writing Excel workbooks, a row at a time, in which no cell is a formula."""

from __future__ import annotations

import contextlib
import datetime
import functools
import io
import itertools
import math
import numbers
import re
import tempfile
import textwrap
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jointlife.errors import InputError, legible

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_WRAPPED = {"text_wrap": True, "valign": "top"}
_LOOKS: dict[str, dict[str, Any]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14},
    "strong": {"bold": True},
    "heading": {"bold": True, "bg_color": "#EEF5FA", **_WRAPPED},
    "words": _WRAPPED,
    "warning": {"font_color": "#B00020", **_WRAPPED},
}
_LINE_HEIGHT, _TALLEST_ROW = 15, 409  # points
_WIDEST_UPRIGHT = 135  # characters. Beyond this an upright page shrinks the type too far
_LONG_TABLE = 30  # rows, about as many as a page on its side holds
_MARGIN = 0.5  # inches
_Styles = Callable[[str, str | None], Any]  # from a look and a number format to the workbook's style


class Row(NamedTuple):
    """A row of a worksheet."""

    cells: Sequence[Any]
    formats: Sequence[str | None] = ()  # Excel's number formats, by column
    look: str = "plain"  # or "title", "strong", "heading", "words" or "warning"
    height: float | None = None  # in points
    span: int = 1  # the columns across which the last cell runs
    labelled: bool = False  # whether the first cell is a heading


class Worksheet(NamedTuple):
    """A sheet of a workbook. Its rows are read once, so a long table need not be held twice."""

    name: str
    rows: Iterable[Row]
    widths: Sequence[float]  # in characters
    frozen: bool = False  # whether the first row stays in view
    formats: Sequence[str | None] = ()  # of whole columns, for the cells that have no look or format


def cells_of(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Each row's values, with None for any that is missing."""
    return iter(table.astype(object).where(table.notna(), None).itertuples(index=False, name=None))


def wrapped_height(text: str, width: float) -> float:
    """Of a row whose text runs across this many characters. Excel does not fit a row to the text of merged cells."""
    return min(_LINE_HEIGHT * max(len(textwrap.wrap(text, int(width))), 1), _TALLEST_ROW)


def workbook_bytes(sheets: Iterable[Worksheet]) -> bytes:
    """The content of the Excel file. Rows wait on disk, not in memory, in a folder that goes whatever happens."""
    from xlsxwriter.exceptions import FileCreateError

    try:
        with tempfile.TemporaryDirectory(prefix="jointlife-") as folder:
            return _assembled_in(folder, sheets)
    except (OSError, FileCreateError) as error:
        cause = error if isinstance(error, OSError) else error.args[0]
        traceback.clear_frames(cause.__traceback__)  # a half-made archive, left to the collector, would print an error
        place = f"the temporary folder {tempfile.tempdir}" if tempfile.tempdir else "a temporary folder"
        raise InputError(
            f"The workbook could not be put together in {place}: {cause.strerror}. Make room there, or set TMPDIR to "
            "another folder. Any earlier files are unchanged."
        ) from error


def _assembled_in(folder: str, sheets: Iterable[Worksheet]) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    book = xlsxwriter.Workbook(buffer, {"constant_memory": True, "remove_timezone": True, "tmpdir": folder})

    @functools.cache
    def style(look: str, number_format: str | None) -> Any:
        aspects = dict(_LOOKS[look])
        if number_format is not None:
            aspects["num_format"] = number_format
            if look == "heading":  # it stands over numbers
                aspects["align"] = "right"
        return book.add_format(aspects) if aspects else None

    try:
        for content in sheets:
            _write_sheet(book.add_worksheet(content.name), content, style)
        book.close()
    finally:
        # After a failure XlsxWriter leaves its files open. They would keep their space, and on Windows their names.
        for sheet in book.worksheets():
            for file in filter(None, (sheet.row_data_fh, sheet.fh)):
                with contextlib.suppress(OSError):
                    file.close()
    return buffer.getvalue()


def _write_sheet(sheet: Any, content: Worksheet, style: _Styles) -> None:
    if content.frozen:
        sheet.freeze_panes(1, 0)
    for column, (width, number_format) in enumerate(itertools.zip_longest(content.widths, content.formats)):
        sheet.set_column(column, column, width, style("plain", number_format))
    heading, table_end, number = None, 0, 0  # the last row of headings, and the last row of its table
    for number, row in enumerate(content.rows):
        if row.look == "heading":
            heading = table_end = number
        elif row.cells and table_end == number - 1:
            table_end = number
        if row.height is not None:
            sheet.set_row(number, row.height)
        if row.span > 1:
            last = len(row.cells) - 1
            sheet.merge_range(number, last, number, last + row.span - 1, "", style(row.look, None))
        for column, (value, number_format) in enumerate(itertools.zip_longest(row.cells, row.formats)):
            if isinstance(value, datetime.date):
                timed = isinstance(value, datetime.datetime) and value.time() != datetime.time()
                number_format = "yyyy-mm-dd hh:mm:ss" if timed else "yyyy-mm-dd"
            if value is not None:
                look = "heading" if row.labelled and column == 0 else row.look
                _write_cell(sheet, number, column, value, style(look, number_format))
    # A sheet can repeat only one row, on all the pages after it. So it must be that of the last table.
    is_long = heading is not None and (content.frozen or table_end - heading > _LONG_TABLE)
    _fit_to_the_page(sheet, content.widths, number, heading if is_long else None)


def _fit_to_the_page(sheet: Any, widths: Sequence[float], last_row: int, repeated: int | None) -> None:
    """One page wide, and as many long as it takes."""
    sheet.fit_to_pages(1, 0)
    sheet.set_margins(left=_MARGIN, right=_MARGIN)
    sheet.set_footer("&L&A&RPage &P of &N")
    if sum(widths) > _WIDEST_UPRIGHT:
        sheet.set_landscape()
    if repeated is not None:
        sheet.repeat_rows(repeated)
    if widths and last_row:  # or else long text that spills from the last column would shrink the page
        sheet.print_area(0, 0, last_row, len(widths) - 1)


def _write_cell(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    """By the value's type. XlsxWriter's `write` would take some text for a formula or a link."""
    if isinstance(value, str):
        _write_text(sheet, row, column, value, style)
    elif isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value), style)
    elif isinstance(value, float | int | numbers.Real | Decimal):  # the usual types first, for speed
        if math.isfinite(value):
            sheet.write_number(row, column, value, style)
        elif not math.isnan(value):
            _write_text(sheet, row, column, str(value), style)
    elif isinstance(value, datetime.date):
        sheet.write_datetime(row, column, value, style)
    else:
        _write_text(sheet, row, column, str(value), style)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    # Excel cannot hold control characters, so they are spelled out, like \x07.
    text = _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], legible(text))
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would copy this into the file as XML. In pieces, it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *([style] if style else []))
    elif text:
        sheet.write_string(row, column, text, style)
