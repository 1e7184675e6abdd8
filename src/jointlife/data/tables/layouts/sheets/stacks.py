"""Tables that are stacked under one header, and told apart by a column such as Year or Sex."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace

from jointlife.data.formats.sheet import name_key
from jointlife.data.tables.layouts.choosing import Label
from jointlife.data.tables.layouts.headings import VALUE, is_figure, quantity_in, year_in
from jointlife.data.tables.layouts.sheets.blocks import Block, Field

_MOST_KEYS = 4  # columns that it may take to tell the tables apart
_MOST_TRIED = 10
_LONGEST_LABEL = 80  # characters; longer text is a comment
_FEWEST_AGES = 3  # in each of several tables that nothing tells apart


def unstacked(block: Block, values: Collection[str], axis: Field | None = None) -> list[Block]:
    """Each table of a block. Columns headed as in `values` never stack. Nor does `axis`, a scale's years."""
    cells: Sequence[object] = block.ages()
    has_age = [age is not None for age in cells]
    if axis is not None:
        cells = list(zip(cells, block.texts(axis)))
    taken = set(map(name_key, values))
    keys = {
        field: _filled_down(_values(block, field))
        for field in block.fields
        if field != axis and name_key(field.heading) not in taken and _could_stack(block, field)
    }
    groups = _groups(list(itertools.compress(cells, has_age)), has_age, keys)
    if not groups:
        groups = _runs(block) if axis is None else [list(range(len(has_age)))]
    tables = []
    for rows in groups:
        aged = [row for row in rows if has_age[row]]
        constant = [field for field, texts in keys.items() if len({texts[row] for row in aged}) == 1]
        # A figure that never changes, other than a year, is just a column of figures.
        constant = [field for field in constant if len(set(keys[field])) > 1 or _is_label(keys[field][aged[0]])]
        labels = [Label(f"the column {field.heading}", keys[field][aged[0]]) for field in constant]
        tables.append(
            replace(
                block,
                fields=tuple(field for field in block.fields if field not in constant),
                rows=tuple(block.rows[row] for row in rows),
                labels=(*block.labels, *(label for label in labels if label.text)),
            )
        )
    return tables


def _values(block: Block, field: Field) -> list[str]:
    """A column's cells, with 2002.0 as 2002."""
    return [text.removesuffix(".0").removesuffix(",0") for text in block.texts(field)]


def _is_label(text: str) -> bool:
    return not is_figure(text) or (year_in(text) is not None)


def _could_stack(block: Block, field: Field) -> bool:
    """Whether a column holds words or whole numbers, few of them distinct."""
    if quantity_in(field.heading) in ("q", "l", "p", "m", "force") or name_key(field.heading) in VALUE:
        return False
    texts = set(_values(block, field)) - {""}
    if any(len(text) > _LONGEST_LABEL for text in texts):
        return False
    return 0 < len(texts) <= len(block.rows) / 2 and all(text.isdecimal() or not is_figure(text) for text in texts)


def _filled_down(texts: Sequence[str]) -> list[str]:
    """A year or a sex may be printed only on its table's first row."""
    filled = [""]
    for text in texts:
        filled.append(text or filled[-1])
    return filled[1:]


def _groups(cells: Sequence[object], has_age: Sequence[bool], keys: dict[Field, list[str]]) -> list[list[int]]:
    """The rows of each table, by the fewest columns within which no age is repeated."""
    if len(set(cells)) == len(cells):
        return [list(range(len(has_age)))]
    counts = {field: len(set(texts)) for field, texts in keys.items()}
    fields = sorted((field for field in keys if counts[field] > 1), key=counts.__getitem__)[:_MOST_TRIED]
    aged = list(itertools.compress(range(len(has_age)), has_age))
    # Failing a clean split, one that leaves few repeats: those are then reported in their own table.
    for repeats_allowed in (0, len(cells) // 20):
        for count in range(1, _MOST_KEYS + 1):
            for chosen in itertools.combinations(fields, count):
                values = list(zip(*(keys[field] for field in chosen)))
                distinct = {(values[row], cell) for row, cell in zip(aged, cells)}
                tables: dict[tuple[str, ...], list[int]] = {values[row]: [] for row in aged}
                if len(cells) - len(distinct) <= repeats_allowed and 1 < len(tables) <= len(cells) / 2:
                    rows = tables[values[aged[0]]]
                    for row, value in enumerate(values):
                        rows = tables.get(value, rows)  # a row of totals stays with the rows above it
                        rows.append(row)
                    return list(tables.values())
    return []


def _runs(block: Block) -> list[list[int]]:
    """Tables that only the ages' starting again tells apart; or else all the rows."""
    ages = block.ages()
    everything = [list(range(len(ages)))]
    if None in ages:
        return everything
    starts = [0, *(row for row in range(1, len(ages)) if (ages[row] or 0) < (ages[row - 1] or 0)), len(ages)]
    runs = [list(range(start, stop)) for start, stop in itertools.pairwise(starts)]
    start_alike = len({ages[run[0]] for run in runs}) == 1
    return runs if start_alike and min(map(len, runs)) >= _FEWEST_AGES else everything
