"""Cutting one life table or scale out of a block: the rows of a stack, and then the columns to read."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from jointlife.data.formats.blocks import Block, Field, Label
from jointlife.data.formats.cell_text import is_figure, is_nothing
from jointlife.data.formats.names import name_key
from jointlife.data.formats.raw import RawTable
from jointlife.data.formats.stacks import key_from, stacks
from jointlife.data.tables.layouts.age_blocks import ages_of
from jointlife.data.tables.layouts.choosing import COLUMNS, HEADINGS
from jointlife.data.tables.layouts.headings import VALUE, quantity_in, year_in

_LONGEST_LABEL = 80  # characters; longer text is a comment
_FEWEST_AGES = 3  # in each of several tables that nothing tells apart


def unstacked(block: Block, mapped: Collection[str], years: Field | None = None) -> Iterator[Block]:
    """Each table of a block. The columns that the user `mapped` never stack. Nor do a scale's `years`."""
    ages, taken = ages_of(block), set(map(name_key, mapped))
    places = (
        ages if years is None else [None if age is None else (age, year) for age, year in zip(ages, block.texts(years))]
    )
    keys = {
        field: key_from(block.texts(field))
        for field in block.fields
        if field != years and name_key(field.heading) not in taken and _could_stack(block, field)
    }
    tables = list(stacks(places, keys.values()).values())
    for rows in tables or (_runs(ages) if years is None else [list(range(len(ages)))]):
        aged = [row for row in rows if ages[row] is not None]
        constant = {field: key[aged[0]] for field, key in keys.items() if len({key[row] for row in aged}) == 1}
        # A figure that never changes, other than a year, is just a column of figures.
        own = {field: text for field, text in constant.items() if len(set(keys[field])) > 1 or _is_label(text)}
        yield replace(
            block,
            fields=tuple(field for field in block.fields if field not in own),
            rows=tuple(block.rows[row] for row in rows),
            labels=(
                *block.labels,
                *(Label(f"the column {field.heading}", text) for field, text in own.items() if text),
            ),
        )


def _is_label(text: str) -> bool:
    return not is_figure(text) or (year_in(text) is not None)


def _could_stack(block: Block, field: Field) -> bool:
    """Whether a column holds words or whole numbers, few of them distinct."""
    if quantity_in(field.heading) in ("q", "l", "p", "m", "force") or name_key(field.heading) in VALUE:
        return False
    texts = set(key_from(block.texts(field))) - {""}
    if any(len(text) > _LONGEST_LABEL for text in texts):
        return False
    return 0 < len(texts) <= len(block.rows) / 2 and all(text.isdecimal() or not is_figure(text) for text in texts)


def _runs(ages: Sequence[int | None]) -> list[list[int]]:
    """Tables that only the ages' starting again tells apart; or else all the rows."""
    everything = [list(range(len(ages)))]
    if None in ages:
        return everything
    starts = [0, *(row for row in range(1, len(ages)) if (ages[row] or 0) < (ages[row - 1] or 0)), len(ages)]
    runs = [list(range(start, stop)) for start, stop in itertools.pairwise(starts)]
    start_alike = len({ages[run[0]] for run in runs}) == 1
    return runs if start_alike and min(map(len, runs)) >= _FEWEST_AGES else everything


def runs_of_columns(block: Block) -> list[Block]:
    """Tables that share one column of ages: a new one starts where a heading comes again under another title."""
    runs: list[list[Field]] = [[]]
    for field in block.fields:
        if any(other.heading == field.heading and other.titles != field.titles for other in runs[-1]):
            runs.append([])
        runs[-1].append(field)
    return [replace(block, fields=tuple(run)) for run in runs if run]


def labels_over(block: Block, fields: Sequence[Field]) -> tuple[Label, ...]:
    """What these columns go by, together."""
    titles = [title for title in fields[0].titles if sum(title in field.titles for field in fields) > len(fields) / 2]
    heading = [Label(COLUMNS, fields[0].heading)] if len(fields) == 1 else []
    return (*block.labels, *(Label(HEADINGS, title) for title in titles), *heading)


def without_empty_ends(block: Block, field: Field) -> tuple[Block, list[str]]:
    """Without the ages before a column starts and after it ends, and a note of them. A gap between stays."""
    ages, is_empty = ages_of(block), [is_nothing(text) for text in block.texts(field)]
    filled = [age for age, empty in zip(ages, is_empty) if age is not None and not empty]
    if not filled:
        return block, []
    first, last = min(filled), max(filled)
    # A row that is short of cells may have lost a separator, so it stays to be reported.
    is_outside = [
        age is not None and not first <= age <= last and not block.page.is_misshapen(row, block.width)
        for age, row in zip(ages, block.rows)
    ]
    is_spacing = [empty and is_nothing(text) for empty, text in zip(is_empty, block.texts(block.axis))]
    kept = [not outside and not spacing for outside, spacing in zip(is_outside, is_spacing)]
    notes = [f"the column {field.heading} is filled only from age {first} to {last}"] if any(is_outside) else []
    return replace(block, rows=tuple(itertools.compress(block.rows, kept))), notes


def cut(block: Block, fields: Sequence[Field], title: str) -> RawTable:
    """The ages and these columns. Messages call them by their file and sheet, or else by `title`."""
    page = block.page
    where = f"{page.where}, sheet {page.title}" if len(page.sheets) > 1 else page.where
    return block.cut(sorted([block.axis, *fields], key=lambda field: field.position), where or title)
