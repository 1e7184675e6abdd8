"""The cells of a file, row by row, before anything is taken for a header."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from jointlife import limits
from jointlife.data.formats import sources
from jointlife.data.formats.sheet import Source, name_key
from jointlife.data.formats.text_files import HEADER_ROWS
from jointlife.data.tables.layouts.headings import age_in, text_of, year_in
from jointlife.errors import InputError

SOA_CORNER = "rowcolumn"  # Row\Column, which heads the ages in the SOA's export
_FEWEST_AGES_ACROSS = 5
_FLAGGED = re.compile(r"(:|[\d.]+)(?: +[a-z]+)?")  # Eurostat's "0.0123 p" is provisional, and its ":" is no value
_MANY_SHEETS = 12  # in a larger workbook, a choice that names sheets saves reading the others


@dataclass(frozen=True)
class Row:
    """A row's number, as the user's own program shows it, and its cells as they are stored and as text."""

    number: int
    cells: Sequence[Any]
    texts: Sequence[str]
    shift: int = 0  # how far right its table's columns lie, if that was printed in pieces side by side

    def text(self, position: int) -> str:
        """A cell's text. Beyond the row's end it is empty."""
        return self.texts[position + self.shift] if 0 <= position + self.shift < len(self.texts) else ""

    def cell(self, position: int) -> Any:
        """A cell as it is stored."""
        return self.cells[position + self.shift] if self.text(position) else None

    def moved(self, shift: int) -> Row:
        """The row, with the cells that far to the right in the place of the first."""
        return Row(self.number, self.cells, self.texts, shift)


@dataclass(frozen=True)
class Page:
    """The rows that are not empty, of a text file, a sheet or a frame. Only text files have a `separator`."""

    where: str
    title: str
    rows: Sequence[Row]
    separator: str = ""
    is_one_of_several: bool = False

    def is_misshapen(self, row: Row, width: int) -> bool:
        """Whether a line of text has lost or gained a separator, beside a header of that width."""
        return bool(self.separator) and (len(row.texts) < width or any(row.texts[width:]))


def _rows(records: Iterable[tuple[int, Sequence[Any]]]) -> list[Row]:
    rows = (Row(number, cells, [text_of(cell) for cell in cells]) for number, cells in records)
    return [row for row in rows if any(row.texts)]


def pages_in(
    source: Source, names: Iterable[str], choices: Sequence[str], sheet: str | None, encoding: str | None
) -> list[Page]:
    """The pages that may hold the table. `names` are the headings that show a header, and so the separator."""
    known = {SOA_CORNER, *map(name_key, names)}

    def recognised(row: Sequence[Any]) -> int:
        return len(known.intersection(map(name_key, row[: limits.COLUMNS])))

    try:
        first = sources.raw_rows(source, recognised, sheet, encoding)
        is_settled = not choices and any(recognised(cells) > 1 for _, cells in first.rows[:HEADER_ROWS])
    except InputError:
        # Several sheets may hold tables. With no names known, the first is taken, and it lists the others.
        first, is_settled = sources.raw_rows(source, lambda row: 0, sheet, encoding), False
        if len(first.sheets) < 2:
            raise
    titles: Sequence[str | None] = [first.sheet] if sheet or is_settled or not first.sheets else first.sheets
    if len(titles) > _MANY_SHEETS:
        keys = [key for key in map(name_key, choices) if key]
        named = [title for title in titles if name_key(title) in keys]
        named = named or [title for title in titles if any(len(key) > 1 and key in name_key(title) for key in keys)]
        titles = named or titles
    read = [first] if list(titles) == [first.sheet] else sources.raw_sheets(source, [str(title) for title in titles])
    where = "" if isinstance(source, pd.DataFrame) else first.name
    pages = (Page(where, raw.sheet or "", _rows(raw.rows), raw.separator, len(first.sheets) > 1) for raw in read)
    return [_with_ages_down(_with_keys_apart(page)) for page in pages]


def _with_keys_apart(page: Page) -> Page:
    """Eurostat's bulk files join their keys by commas, before a column for each year. Each key becomes a cell."""
    # A file of tabs or semicolons has been split at those commas instead, and is put together again.
    for mark in ("", "\t", ";") if page.separator == "," else ("",):
        if any(_heads_joined_keys(_split_at(row, mark)) for row in page.rows[:HEADER_ROWS]):
            records = ((row.number, _split_at(row, mark)) for row in page.rows)
            rows = ((number, [*text_of(keys).split(","), *map(_unflagged, rest)]) for number, (keys, *rest) in records)
            return replace(page, rows=_rows(rows))
    return page


def _split_at(row: Row, mark: str) -> Sequence[Any]:
    return ",".join(cell or "" for cell in row.cells).split(mark) if mark else row.cells


def _heads_joined_keys(cells: Sequence[Any]) -> bool:
    keys = text_of(cells[0]).split(",")
    return len(keys) > 2 and "age" in map(name_key, keys) and any(year_in(text_of(cell)) for cell in cells[1:2])


def _unflagged(cell: Any) -> Any:
    found = _FLAGGED.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return found[1].strip(":") if found else cell


def _with_ages_down(page: Page) -> Page:
    """A page with years down the side and ages across, as the SSA's death probabilities have, is turned."""
    for top, header in enumerate(page.rows[:HEADER_ROWS]):
        ages = [text for text in header.texts[1:] if text]
        if len(ages) >= _FEWEST_AGES_ACROSS and all(map(str.isdecimal, ages)):
            body = [row for row in page.rows[top + 1 :] if any(row.texts[1:])]
            are_years = name_key(header.text(0)) == "year" or _are_years_by_age(header, body)
            if are_years and body and not any(page.is_misshapen(row, len(ages) + 1) for row in body):
                turned = [[row.cell(at) for row in (header, *body)] for at in range(len(ages) + 1)]
                turned[0][0] = "age"
                where = f"{page.where or 'The table'} (with its columns read as rows)"
                return replace(page, where=where, rows=_rows(enumerate(turned, start=1)))
    return page


def _are_years_by_age(header: Row, body: Sequence[Row]) -> bool:
    """Whatever the corner says: ages that count up along the top, and only years below it."""
    ages = [age_in(text) for text in header.texts[1:] if text]
    counts_up = ages[0] is not None and ages == list(range(ages[0], ages[0] + len(ages)))
    return counts_up and not year_in(header.text(0)) and all(year_in(row.text(0)) for row in body)
