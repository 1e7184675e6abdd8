"""Opening a source of tables or scales: as one of the SOA's documents, or as pages whose ages run down."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from jointlife import limits
from jointlife.advice import Advice, advised
from jointlife.data.formats import sources
from jointlife.data.formats.cell_text import text_of
from jointlife.data.formats.headers import HEADER_ROWS
from jointlife.data.formats.names import name_key
from jointlife.data.formats.pages import Page, Row, filled_rows
from jointlife.data.formats.sheet import ReadingOptions, Source
from jointlife.data.tables.layouts.headings import age_in, year_in
from jointlife.data.tables.layouts.soa.documents import Document
from jointlife.data.tables.layouts.soa.export import SOA_AGES, read_soa_export
from jointlife.data.tables.layouts.soa.xtbml import is_xtbml, read_xtbml
from jointlife.errors import InputError

_FEWEST_AGES_ACROSS = 5
_FLAGGED = re.compile(r"(:|[\d.]+)(?: +[a-z]+)?")  # Eurostat's "0.0123 p" is provisional, and its ":" is no value
_MANY_SHEETS = 12  # in a larger workbook, a choice that names sheets saves reading the others


def opened(
    source: Source | int, vocabulary: Mapping[str, Sequence[str]], choices: Sequence[str], reading: ReadingOptions
) -> Document | list[Page]:
    """What a source holds. `vocabulary` gives the headings that show a header."""
    mapped = reading.get("columns") or {}
    if isinstance(source, int) or is_xtbml(source):
        return read_xtbml(source, reading.get("encoding"))
    names = [*vocabulary, *(name for others in vocabulary.values() for name in others), *mapped.values()]
    pages = _pages_in(source, names, choices, reading.get("sheet"), reading.get("encoding"))
    # A mapping says how to read the cells, and so comes before the export's own description of them.
    exports = [] if mapped or isinstance(source, pd.DataFrame) else list(filter(None, map(read_soa_export, pages)))
    if len(exports) > 1:
        titles = ", ".join(page.title for page in pages)
        said = f"{source} holds several exports, among the sheets {titles}. Choose one, like "
        raise InputError(advised(said, Advice("sheet", pages[0].title), "."))
    return exports[0] if exports else pages


def _pages_in(
    source: Source, names: Iterable[str], choices: Sequence[str], sheet: str | None, encoding: str | None
) -> list[Page]:
    """The pages that may hold the table. `names` are the headings that show a header, and so the separator."""
    known = {SOA_AGES, *map(name_key, names)}

    def recognised(row: Sequence[Any]) -> int:
        return len(known.intersection(map(name_key, row[: limits.COLUMNS])))

    try:
        first = sources.page_of(source, recognised, sheet, encoding)
        is_settled = not choices and any(recognised(row.texts) > 1 for row in first.rows[:HEADER_ROWS])
    except InputError:
        # Several sheets may hold tables. With no names known, the first is taken, and it lists the others.
        first, is_settled = sources.page_of(source, lambda row: 0, sheet, encoding), False
        if len(first.sheets) < 2:
            raise
    titles = [first.title] if sheet or is_settled or not first.sheets else list(first.sheets)
    if len(titles) > _MANY_SHEETS:
        keys = [key for key in map(name_key, choices) if key]
        named = [title for title in titles if name_key(title) in keys]
        named = named or [title for title in titles if any(len(key) > 1 and key in name_key(title) for key in keys)]
        titles = named or titles
    if isinstance(source, pd.DataFrame):
        first = replace(first, where="")  # so that messages call it by what it holds
    pages = [first] if titles == [first.title] else sources.pages_of(source, titles)
    return [_with_ages_down(_with_keys_apart(page)) for page in pages]


def _with_keys_apart(page: Page) -> Page:
    """Eurostat's bulk files join their keys by commas, before a column for each year. Each key becomes a cell."""
    # A file of tabs or semicolons has been split at those commas instead, and is put together again.
    for mark in ("", "\t", ";") if page.separator == "," else ("",):
        if any(_heads_joined_keys(_split_at(row, mark)) for row in page.rows[:HEADER_ROWS]):
            records = ((row.number, _split_at(row, mark)) for row in page.rows)
            rows = ((number, [*text_of(keys).split(","), *map(_unflagged, rest)]) for number, (keys, *rest) in records)
            return replace(page, rows=filled_rows(rows))
    return page


def _split_at(row: Row, mark: str) -> Sequence[Any]:
    return ",".join(cell or "" for cell in row.cells).split(mark) if mark else row.cells


def _heads_joined_keys(cells: Sequence[Any]) -> bool:
    keys = text_of(cells[0]).split(",")
    return len(keys) > 2 and "age" in map(name_key, keys) and any(year_in(text_of(cell)) for cell in cells[1:2])


def _unflagged(cell: Any) -> Any:
    match = _FLAGGED.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return match[1].strip(":") if match else cell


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
                return replace(page, where=where, rows=filled_rows(enumerate(turned, start=1)))
    return page


def _are_years_by_age(header: Row, body: Sequence[Row]) -> bool:
    """Whatever heads the first column: ages that count up along the top, and only years below it."""
    ages = [age_in(text) for text in header.texts[1:] if text]
    counts_up = ages[0] is not None and ages == list(range(ages[0], ages[0] + len(ages)))
    return counts_up and not year_in(header.text(0)) and all(year_in(row.text(0)) for row in body)
