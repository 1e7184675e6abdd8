"""Finding the life tables and scales on a page, by their columns of ages."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from jointlife.data.formats.blocks import Block, Label, blocks_under
from jointlife.data.formats.cell_text import is_figure, is_heading
from jointlife.data.formats.headers import Axis, Header, headers_in
from jointlife.data.formats.names import name_key
from jointlife.data.formats.pages import Page, Row
from jointlife.data.tables.layouts.choosing import HEADINGS, SHEETS
from jointlife.data.tables.layouts.headings import AGE, ATTAINED_AGE, ISSUE_AGE, OTHER_AGE, age_in, unit_in, year_in

_AGES_SHOWING_A_RUN = 3
_MOST_HEADER_ROWS = 5
_SYMBOLS = ("q", "qx", "l", "lx")
_AGE_KEYS = {
    "age": {name_key(name) for name in ("age", "age/year", *AGE)},
    "issue_age": {name_key(name) for name in ("issue age", *ISSUE_AGE)},
    "attained_age": {name_key(name) for name in ("attained age", *ATTAINED_AGE)},
    "other": set(map(name_key, OTHER_AGE)),
}


def blocks_in(pages: Sequence[Page], mapped: Mapping[str, str]) -> list[Block]:
    """Every table, from the top left of each page. `mapped` is the user's `columns`.

    Only if no heading anywhere speaks of ages is a column with no heading taken for them.
    """
    axis = Axis(
        "age",
        _AGE_KEYS["age"],
        columns_in=lambda row: _age_columns(row, mapped),
        is_value=lambda text: age_in(text) is not None,
        is_rate=_is_rate,
        continues=lambda row, _, ages: _continues_header(row, ages, mapped),
        heading=lambda cells: _heading(cells, mapped.values()),
        deepest_header=_MOST_HEADER_ROWS,
    )
    blocks = [block for page in pages for block in _blocks_on(page, headers_in(page.rows, axis), axis)]
    if blocks or not _AGE_KEYS.keys().isdisjoint(mapped):
        return blocks
    note = "the first column has no heading, and is read as ages"
    return [
        replace(block, notes=(note, *block.notes), axis_unheaded=True)
        for page in pages
        for block in _blocks_on(page, _headers_of_unheaded_ages(page.rows), axis)
    ]


def ages_of(block: Block) -> list[int | None]:
    """The age in each row, if it has one."""
    return [age_in(text) for text in block.texts(block.axis)]


def _blocks_on(page: Page, headers: Iterable[Header], axis: Axis) -> list[Block]:
    sheet = (Label(SHEETS, page.title),) if page.title else ()
    blocks: list[Block] = []
    for block in blocks_under(page, list(headers), axis):
        notes = [
            f"row {row.number} is read as part of the header" for row in block.header[1:] if _gives_units(row, block)
        ]
        blocks += _sections(replace(block, labels=sheet, notes=(*notes, *block.notes)))
    return _rejoined(blocks)


def _headers_of_unheaded_ages(rows: Sequence[Row]) -> Iterator[Header]:
    """Rows of words that begin just right of a column of ages, where no other column counts up as ages do."""
    for top, row in enumerate(rows):
        headed = [at for at, text in enumerate(row.texts) if is_heading(text)]
        if headed and headed[0] > 0 and not any(is_figure(row.texts[at]) for at in headed):
            below = rows[top + 1 : top + 1 + _AGES_SHOWING_A_RUN]
            if [at for at in range(len(row.texts)) if _counts_up(below, at)] == [headed[0] - 1]:
                yield Header(top, top + 1, [headed[0] - 1])


def _counts_up(rows: Sequence[Row], position: int) -> bool:
    ages = [age for row in rows if (age := age_in(row.text(position))) is not None]
    return len(ages) == _AGES_SHOWING_A_RUN and {b - a for a, b in itertools.pairwise(ages)} in ({1}, {-1})


def _age_columns(row: Row, mapped: Mapping[str, str]) -> list[int]:
    """The columns that this row heads as ages."""
    words = {at: name_key(text) for at, text in enumerate(row.texts) if text and not is_figure(text)}
    named = [{name_key(mapped[kind])} for kind in ("issue_age", "age", "attained_age") if kind in mapped]
    taken = set(map(name_key, mapped.values()))
    kinds = ("age",) if _heads_a_plain_table(row, taken) else ("issue_age", "age", "attained_age", "other")
    for keys in named or [_AGE_KEYS[kind] - taken for kind in kinds]:
        among = dict(enumerate(map(name_key, row.texts))) if named else words
        if columns := [at for at, key in among.items() if key in keys]:
            return columns
    # A grid by year may give its ages no heading.
    headed = [at for at, text in enumerate(row.texts) if is_heading(text)]
    years = [year_in(row.texts[at]) for at in headed[:2]]
    is_grid = not named and len(years) == 2 and years[0] and years[1] and years[0] < years[1] and headed[0] > 0
    return [headed[0] - 1] if is_grid else []


def _heads_a_plain_table(row: Row, taken: set[str]) -> bool:
    """Whether a row has age and q or l, and no sign of durations. Any age at entry is then just another column."""
    keys = set(map(name_key, row.texts))
    has_durations = any(re.search(r"\d|\[|dur", text, re.IGNORECASE) for text in row.texts)
    return "age" in keys - taken and not keys.isdisjoint(_SYMBOLS) and not has_durations


def _continues_header(row: Row, ages: Sequence[int], mapped: Mapping[str, str]) -> bool:
    """Whether a row holds more headings, or units: words, years or durations."""
    if _lone_text(row, ages[0]):
        return False
    figures = list(filter(_is_rate, row.texts))
    beside = row.text(ages[0])
    are_durations = len(figures) > 1 and all(map(str.isdecimal, figures)) and figures[0] in ("0", "1")
    return not figures or (are_durations and (not beside or bool(_age_columns(row, mapped))))


def _gives_units(row: Row, block: Block) -> bool:
    """Whether a lower row of the header holds units, or other words that might have been meant for data."""
    beside = name_key(row.text(block.axis.position))
    return any(map(unit_in, row.texts)) or beside not in ("", name_key(block.axis.heading), *_AGE_KEYS["age"])


def _is_rate(text: str) -> bool:
    return is_figure(text) and not year_in(text)


def _lone_text(row: Row, age: int) -> str:
    """The words of a row that holds nothing else, if they stand where a subtitle would."""
    filled = [at for at, text in enumerate(row.texts) if text]
    is_lone = len(filled) == 1 and filled[0] <= age and age_in(row.texts[filled[0]]) is None
    return row.texts[filled[0]] if is_lone else ""


def _heading(cells: Sequence[str], mapped: Collection[str]) -> str:
    """Of a column's cells in the header, the one that the user named, or that names a quantity, or the lowest."""
    upward = [text for text in reversed(cells) if text]
    keys = set(map(name_key, mapped))
    named = [text for text in upward if name_key(text) in keys]
    symbols = [text for text in upward if name_key(text) in _SYMBOLS]
    words = [text for text in upward if not unit_in(text) and not re.fullmatch(r"\(.*\)|years|-", text)]
    return next(iter([*named, *symbols, *words, *reversed(upward)]), "")


def _sections(block: Block) -> Iterator[Block]:
    """Under one header, tables may follow each other with a subtitle such as "Females" between them."""
    ages, subtitles = ages_of(block), [_lone_text(row, block.axis.position) for row in block.rows]
    breaks = [
        at
        for at in range(len(ages) - 1)
        if subtitles[at] and ages[at + 1] is not None and (at == 0 or (ages[at + 1] or 0) <= (ages[at - 1] or 0))
    ]
    if not breaks or breaks[0] > 0:
        yield replace(block, rows=block.rows[: breaks[0]] if breaks else block.rows)
    for start, stop in itertools.pairwise([*breaks, len(ages)]):
        note = f"row {block.rows[start].number} is read as a subtitle"
        labels = (*block.labels, Label(HEADINGS, subtitles[start]))
        yield replace(block, rows=block.rows[start + 1 : stop], labels=labels, notes=(*block.notes, note))


def _rejoined(blocks: Sequence[Block]) -> list[Block]:
    """One table that was printed in pieces, with its header over each, is one block."""
    joined: list[Block] = []
    for block in blocks:
        for at, earlier in enumerate(joined):
            if _continues(earlier, block):
                shift = block.axis.position - earlier.axis.position
                rows = (replace(row, shift=shift) for row in block.rows)
                joined[at] = replace(earlier, rows=(*earlier.rows, *rows), notes=block.notes)
                break
        else:
            joined.append(block)
    return joined


def _continues(earlier: Block, later: Block) -> bool:
    def shape(block: Block) -> list[tuple[int, str]]:
        return [(field.position - block.axis.position, field.heading) for field in block.fields]

    if shape(earlier) != shape(later) or earlier.labels != later.labels:
        return False
    last, first = ages_of(earlier)[-1], ages_of(later)[0]
    has_no_new_title = all(set(new.titles) <= set(old.titles) for old, new in zip(earlier.fields, later.fields))
    return has_no_new_title and last is not None and first == last + 1
