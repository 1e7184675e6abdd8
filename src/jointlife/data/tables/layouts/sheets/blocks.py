"""Finding the tables on a page: side by side, one below another, or stacked under one header.

A table is known by its column of ages. It owns the columns from there to the next column of ages, and goes by
the titles above it and by its values in any column that stacks it.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from jointlife.data.formats.sheet import name_key
from jointlife.data.tables.layouts.choosing import HEADINGS, SHEETS, Label
from jointlife.data.tables.layouts.headings import (
    AGE,
    ATTAINED_AGE,
    ISSUE_AGE,
    OTHER_AGE,
    age_in,
    is_figure,
    is_nothing,
    quantity_in,
    unit_in,
    year_in,
)
from jointlife.data.tables.layouts.sheets.pages import Page, Row

_Header = tuple[int, int, list[int]]  # its first row, the first row below it, and its columns of ages
_AGES_SHOWING_A_RUN = 3
_MOST_HEADER_ROWS = 5
_MOST_TITLE_ROWS = 8
_SYMBOLS = ("q", "qx", "l", "lx")
_AGE_KEYS = {
    "age": {name_key(name) for name in ("age", "age/year", *AGE)},
    "issue_age": {name_key(name) for name in ("issue age", *ISSUE_AGE)},
    "attained_age": {name_key(name) for name in ("attained age", *ATTAINED_AGE)},
    "other": set(map(name_key, OTHER_AGE)),
}


@dataclass(frozen=True)
class Field:
    """A column of a block: its place on the page, its heading, and the other words over or under that."""

    position: int
    heading: str
    titles: tuple[str, ...] = ()  # from the top down


@dataclass(frozen=True)
class Block:
    """Rows with a column of ages. `width` is how many cells the header has, and so each row should."""

    page: Page
    age: Field
    fields: tuple[Field, ...]
    rows: tuple[Row, ...]
    width: int
    labels: tuple[Label, ...] = ()
    notes: tuple[str, ...] = ()
    caption: str = ""  # all the words above the header
    ages_unheaded: bool = False

    def ages(self) -> list[int | None]:
        """The age in each row, if it has one."""
        return [age_in(row.text(self.age.position)) for row in self.rows]

    def texts(self, field: Field) -> list[str]:
        """A column's cells."""
        return [row.text(field.position) for row in self.rows]

    def holds_figures(self, field: Field) -> bool:
        """Whether a column has any number."""
        return any(is_figure(row.text(field.position)) for row in self.rows)


def blocks_in(pages: Sequence[Page], mapped: Mapping[str, str]) -> list[Block]:
    """Every table, from the top left of each page. `mapped` is the user's `columns`.

    Only if no heading anywhere speaks of ages is a column with no heading taken for them.
    """
    blocks = [block for page in pages for block in _blocks_on(page, list(_headers(page.rows, mapped)), mapped)]
    if blocks or not _AGE_KEYS.keys().isdisjoint(mapped):
        return blocks
    note = "the first column has no heading, and is read as ages"
    return [
        replace(block, notes=(note, *block.notes), ages_unheaded=True)
        for page in pages
        for block in _blocks_on(page, list(_headers_with_empty_corner(page.rows)), mapped)
    ]


def _blocks_on(page: Page, headers: Sequence[_Header], mapped: Mapping[str, str]) -> list[Block]:
    blocks: list[Block] = []
    free = 0  # the first row that no table has taken
    for (top, start, ages), end in zip(headers, [*(top for top, _, _ in headers[1:]), len(page.rows)]):
        stop = max(index for index in range(start, end) if _has_figures(page.rows[index], ages)) + 1
        titles, header, body = page.rows[free:top][-_MOST_TITLE_ROWS:], page.rows[top:start], page.rows[start:stop]
        notes = [
            f"row {row.number} is read as part of the header"
            for row in header[1:]
            if _gives_units(row, header[0], ages)
        ]
        if end == len(page.rows) and stop < end:
            notes.append(f"the text below the table, from row {page.rows[stop].number}, is skipped")
        caption = " ".join(text for row in titles for text in row.texts if text)
        for block in _side_by_side(page, titles, header, body, ages, mapped.values()):
            sheet = (Label(SHEETS, page.title),) if page.title else ()
            blocks += _sections(replace(block, labels=sheet, notes=tuple(notes), caption=caption))
        free = stop
    return _rejoined(blocks)


def _headers(rows: Sequence[Row], mapped: Mapping[str, str]) -> Iterator[_Header]:
    """The headers that name a column of ages."""
    start = 0
    for top, row in enumerate(rows):
        ages = _age_columns(row, mapped) if top >= start else []
        if not ages:
            continue
        below = top + 1
        while below < min(len(rows), top + _MOST_HEADER_ROWS) and _continues_header(rows[below], ages, mapped):
            below += 1
        first_rows = rows[below : below + _MOST_HEADER_ROWS]
        # A row of data, or another header, must come before any later header claims the rows.
        first_rows = list(itertools.takewhile(lambda one: not _age_columns(one, mapped), first_rows))
        if any(age_in(one.text(age)) is not None for one in first_rows for age in ages):
            start = below
            yield top, below, ages


def _headers_with_empty_corner(rows: Sequence[Row]) -> Iterator[_Header]:
    """Rows of words that begin just right of a column of ages, where no other column counts up as ages do."""
    for top, row in enumerate(rows):
        filled = [at for at, text in enumerate(row.texts) if text and not text.startswith("Unnamed: ")]
        if filled and filled[0] > 0 and not any(is_figure(row.texts[at]) for at in filled):
            below = rows[top + 1 : top + 1 + _AGES_SHOWING_A_RUN]
            if [at for at in range(len(row.texts)) if _counts_up(below, at)] == [filled[0] - 1]:
                yield top, top + 1, [filled[0] - 1]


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
        if found := [at for at, key in among.items() if key in keys]:
            return found
    # A grid by year may leave its corner empty.
    filled = [at for at, text in enumerate(row.texts) if text and not text.startswith("Unnamed: ")]
    years = [year_in(row.texts[at]) for at in filled[:2]]
    is_grid = not named and len(years) == 2 and years[0] and years[1] and years[0] < years[1] and filled[0] > 0
    return [filled[0] - 1] if is_grid else []


def _heads_a_plain_table(row: Row, taken: set[str]) -> bool:
    """Whether a row has age and q or l, and no sign of durations. Any age at entry is then just another column."""
    keys = set(map(name_key, row.texts))
    has_durations = any(re.search(r"\d|\[|dur", text, re.IGNORECASE) for text in row.texts)
    return "age" in keys - taken and not keys.isdisjoint(_SYMBOLS) and not has_durations


def _continues_header(row: Row, ages: Sequence[int], mapped: Mapping[str, str]) -> bool:
    """Whether a row holds more headings, or units: words, years or durations, with no age beside them."""
    if any(age_in(row.text(age)) is not None for age in ages) or _lone_text(row, ages[0]):
        return False
    figures = [text for text in row.texts if is_figure(text) and not year_in(text)]
    beside = row.text(ages[0])
    are_durations = len(figures) > 1 and all(map(str.isdecimal, figures)) and figures[0] in ("0", "1")
    return not figures or (are_durations and (not beside or bool(_age_columns(row, mapped))))


def _gives_units(row: Row, header: Row, ages: Sequence[int]) -> bool:
    """Whether a lower row of the header holds units, or other words that might have been meant for data."""
    beside = name_key(row.text(ages[0]))
    return any(map(unit_in, row.texts)) or beside not in ("", name_key(header.text(ages[0])), *_AGE_KEYS["age"])


def _has_figures(row: Row, ages: Sequence[int]) -> bool:
    """Whether a row belongs to the table, rather than to footnotes or to the next table's titles."""
    if any(age_in(row.text(age)) is not None for age in ages):
        return True
    return any(is_figure(text) and not year_in(text) for text in row.texts)


def _lone_text(row: Row, age: int) -> str:
    """The words of a row that holds nothing else, if they stand where a subtitle would."""
    filled = [at for at, text in enumerate(row.texts) if text]
    is_lone = len(filled) == 1 and filled[0] <= age and age_in(row.texts[filled[0]]) is None
    return row.texts[filled[0]] if is_lone else ""


def _side_by_side(
    page: Page,
    titles: Sequence[Row],
    header: Sequence[Row],
    body: Sequence[Row],
    ages: list[int],
    mapped: Collection[str],
) -> Iterator[Block]:
    width = max(at + 1 for row in header for at, text in enumerate(row.texts) if text)
    headings = [_heading([row.text(at) for row in header], mapped) for at in range(width)]
    for age in ages:
        headings[age] = header[0].text(age) or "age"
    # Columns such as Year may stand before the ages, in every block alike.
    lead = [heading for heading in headings[: ages[0]] if heading]
    starts = [0, *(age - len(lead) if headings[age - len(lead) : age] == lead else age for age in ages[1:])]
    parts = _parts(headings, starts, ages)
    spread = [_spread(row, parts, headings, ages) for row in (*titles, *header[:-1])]
    spread.append([header[-1].text(at) for at in range(width)])
    for age, start, stop in zip(ages, starts, [*starts[1:], width]):
        fields = {
            at: Field(
                at, headings[at], tuple(dict.fromkeys(row[at] for row in spread if row[at] not in ("", *headings)))
            )
            for at in range(start, stop)
            if headings[at]
        }
        rows = tuple(row for row in body if len(ages) == 1 or not all(is_nothing(row.text(at)) for at in fields))
        age_field = fields.pop(age)
        if fields and rows:
            yield Block(page, age_field, tuple(fields.values()), rows, width)


def _heading(cells: Sequence[str], mapped: Collection[str]) -> str:
    """Of a column's cells in the header, the one that the user named, or that names a quantity, or the lowest."""
    upward = [text for text in reversed(cells) if text]
    keys = set(map(name_key, mapped))
    named = [text for text in upward if name_key(text) in keys]
    symbols = [text for text in upward if name_key(text) in _SYMBOLS]
    words = [text for text in upward if not unit_in(text) and not re.fullmatch(r"\(.*\)|years|-", text)]
    return next(iter([*named, *symbols, *words, *reversed(upward)]), "")


def _parts(headings: Sequence[str], starts: Sequence[int], ages: Sequence[int]) -> list[range]:
    """The runs of columns that one title might cover: they end at a gap, or where the headings start again."""
    edges, seen = [0], set[str]()
    for at, heading in enumerate(headings):
        after_gap = at > 0 and heading and not headings[at - 1]
        if at > 0 and (at in starts or after_gap or (heading and heading in seen)):
            edges.append(at)
            seen = set()
        if at not in ages:
            seen.add(heading)
    return [range(start, stop) for start, stop in itertools.pairwise([*edges, len(headings)])]


def _spread(row: Row, parts: Sequence[range], headings: Sequence[str], ages: Sequence[int]) -> list[str]:
    """A row of titles, with each carried over the columns that it covers. Merged or not, only one cell holds it."""
    runs = [[headings[at] for at in part if headings[at] and at not in ages] for part in parts]
    spread, title = [], ""
    for part, run in zip(parts, runs):
        texts = ["" if at in ages and name_key(row.text(at)) in _AGE_KEYS["age"] else row.text(at) for at in part]
        filled = [text for text in texts if text]
        is_one_of_several = len(ages) > 1 or runs.count(run) > 1
        if len(filled) == 1 and is_one_of_several:
            title = filled[0]  # it may be centred over its block
        for text in texts:
            title = text or title
            spread.append(title)
    return spread


def _sections(block: Block) -> Iterator[Block]:
    """Under one header, tables may follow each other with a subtitle such as "Females" between them."""
    ages, subtitles = block.ages(), [_lone_text(row, block.age.position) for row in block.rows]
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
                shift = block.age.position - earlier.age.position
                rows = (row.moved(shift) for row in block.rows)
                joined[at] = replace(earlier, rows=(*earlier.rows, *rows), notes=block.notes)
                break
        else:
            joined.append(block)
    return joined


def _continues(earlier: Block, later: Block) -> bool:
    def shape(block: Block) -> list[tuple[int, str]]:
        return [(field.position - block.age.position, field.heading) for field in block.fields]

    if shape(earlier) != shape(later) or earlier.labels != later.labels:
        return False
    last, first = earlier.ages()[-1], later.ages()[0]
    has_no_new_title = all(set(new.titles) <= set(old.titles) for old, new in zip(earlier.fields, later.fields))
    return has_no_new_title and last is not None and first == last + 1


def quantity_of(field: Field) -> str | None:
    """What a column is, by its heading or else by a title such as "qx" over the columns Male and Female."""
    titles = [title for title in field.titles[-1:] if not year_in(title) and not unit_in(title)]
    return next(filter(None, map(quantity_in, [field.heading, *titles])), None)
