"""Cutting the chosen columns out of a block, for a `Grid` to parse and check."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from jointlife.data.formats.blocks import Block, Field, Label
from jointlife.data.formats.cell_text import is_nothing
from jointlife.data.formats.raw import RawTable
from jointlife.data.tables.layouts.choosing import COLUMNS, HEADINGS
from jointlife.data.tables.layouts.sheets.blocks import ages_of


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
