"""The tables of rates under a page's headers: one below another, or side by side.

A table owns the columns from its axis, of ages or terms, to the next. It goes by the titles above it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointlife.data.formats.cell_text import is_nothing
from jointlife.data.formats.headers import Axis, Header
from jointlife.data.formats.names import name_key
from jointlife.data.formats.pages import Page, Row
from jointlife.data.formats.raw import RawTable, on_stray_separators

_MOST_TITLE_ROWS = 8


class Label(NamedTuple):
    """Something that a table goes by. `kind` says where it is written, such as on its sheet or in a column."""

    kind: str
    text: str


@dataclass(frozen=True)
class Field:
    """A column of a block: its place on the page, its heading, and the other words over or under that."""

    position: int
    heading: str
    titles: tuple[str, ...] = ()  # from the top down


@dataclass(frozen=True)
class Block:
    """One table's rows and columns. `width` is how many cells the header has, and so each row should."""

    page: Page
    titles: Sequence[Row]
    header: Sequence[Row]
    axis: Field
    fields: tuple[Field, ...]
    rows: tuple[Row, ...]
    width: int
    labels: tuple[Label, ...] = ()
    notes: tuple[str, ...] = ()
    axis_unheaded: bool = False

    @property
    def caption(self) -> str:
        """All the words above the header."""
        return " ".join(text for row in self.titles for text in row.texts if text)

    def texts(self, field: Field) -> list[str]:
        """A column's cells."""
        return [row.text(field.position) for row in self.rows]

    def cut(self, fields: Sequence[Field], name: str) -> RawTable:
        """These columns, for a `Sheet` to parse and check. Messages call them `name`."""
        kind = "string[pyarrow]" if self.page.separator else object
        return RawTable(
            [field.heading for field in fields],
            [pd.Series([row.cell(field.position) for row in self.rows], dtype=kind) for field in fields],
            np.array([row.number for row in self.rows], int),
            self.page.separator,
            [at for at, row in enumerate(self.rows) if self.page.is_misshapen(row, self.width)],
            name,
            width=self.width,
        )

    def warnings(self) -> list[str]:
        """Of rows whose cells may have been pushed along."""
        sound = [row for row in self.rows if self.page.separator and not self.page.is_misshapen(row, self.width)]
        longest_heading = max(len(row.texts) for row in self.header)
        return on_stray_separators([row.number for row in sound], [len(row.texts) for row in sound], longest_heading)


def blocks_under(page: Page, headers: Sequence[Header], axis: Axis) -> Iterator[Block]:
    """The tables under each header, from left to right. Each runs down to the last row of figures before the next."""
    free = 0  # the first row that no table has taken
    for (top, below, axes), end in zip(headers, [*(header.top for header in headers[1:]), len(page.rows)]):
        stop = end
        while stop > below and not _has_figures(page.rows[stop - 1], axes, axis):
            stop -= 1
        titles, header, body = page.rows[free:top][-_MOST_TITLE_ROWS:], page.rows[top:below], page.rows[below:stop]
        for block in _side_by_side(page, titles, header, body, axes, axis):
            if stop < end == len(page.rows):
                block = replace(
                    block, notes=(f"the text below the table, from row {page.rows[stop].number}, is skipped",)
                )
            yield block
        free = stop


def _has_figures(row: Row, axes: Sequence[int], axis: Axis) -> bool:
    """Whether a row belongs to the table, rather than to footnotes or to the next table's titles."""
    return axis.has_value(row, axes) or any(map(axis.is_rate, row.texts))


def _side_by_side(
    page: Page, titles: Sequence[Row], header: Sequence[Row], body: Sequence[Row], axes: list[int], axis: Axis
) -> Iterator[Block]:
    headings = [axis.heading([row.text(at) for row in header]) for at in range(max(len(row.texts) for row in header))]
    for at in axes:
        headings[at] = header[0].text(at) or axis.name
    width = max(at + 1 for at, heading in enumerate(headings) if heading)
    del headings[width:]
    # Columns such as Year may stand before the axis, in every block alike.
    lead = [heading for heading in headings[: axes[0]] if heading]
    starts = [0, *(at - len(lead) if headings[at - len(lead) : at] == lead else at for at in axes[1:])]
    parts = _parts(headings, starts, axes)
    words = [_carried(row, parts, headings, axes, axis) for row in (*titles, *header[:-1])]
    words.append([header[-1].text(at) for at in range(width)])
    no_titles = {"", *headings}
    for own_axis, start, stop in zip(axes, starts, [*starts[1:], width]):
        fields = {
            at: Field(at, headings[at], tuple(dict.fromkeys(row[at] for row in words if row[at] not in no_titles)))
            for at in range(start, stop)
            if headings[at]
        }
        rows = tuple(row for row in body if len(axes) == 1 or not all(is_nothing(row.text(at)) for at in fields))
        axis_field = fields.pop(own_axis)
        if fields and rows:
            yield Block(page, titles, header, axis_field, tuple(fields.values()), rows, width)


def _parts(headings: Sequence[str], starts: Sequence[int], axes: Sequence[int]) -> list[range]:
    """The runs of columns that one title might cover: they end at a gap, or where the headings start again."""
    edges, seen = [0], set[str]()
    for at, heading in enumerate(headings):
        after_gap = at > 0 and heading and not headings[at - 1]
        if at > 0 and (at in starts or after_gap or (heading and heading in seen)):
            edges.append(at)
            seen = set()
        if at not in axes:
            seen.add(heading)
    return [range(start, stop) for start, stop in itertools.pairwise([*edges, len(headings)])]


def _carried(row: Row, parts: Sequence[range], headings: Sequence[str], axes: Sequence[int], axis: Axis) -> list[str]:
    """A row of titles, with each carried over the columns that it covers. Merged or not, only one cell holds it."""
    runs = [[headings[at] for at in part if headings[at] and at not in axes] for part in parts]
    carried, title = [], ""
    for part, run in zip(parts, runs):
        texts = ["" if at in axes and name_key(row.text(at)) in axis.keys else row.text(at) for at in part]
        filled = [text for text in texts if text]
        is_one_of_several = len(axes) > 1 or runs.count(run) > 1
        if len(filled) == 1 and is_one_of_several:
            title = filled[0]  # it may be centred over its block
        for text in texts:
            title = text or title
            carried.append(title)
    return carried
