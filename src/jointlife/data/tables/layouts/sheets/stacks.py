"""Which columns may tell stacked life tables or scales apart, and the labels that they then give."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from jointlife.data.formats.blocks import Block, Field, Label
from jointlife.data.formats.cell_text import is_figure
from jointlife.data.formats.names import name_key
from jointlife.data.formats.stacks import key_from, stacks
from jointlife.data.tables.layouts.headings import VALUE, quantity_in, year_in
from jointlife.data.tables.layouts.sheets.blocks import ages_of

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
