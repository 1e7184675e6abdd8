"""Finding headers. A list of records has one. Tables of rates are known by the column that they run down."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from jointlife.data.formats.cell_text import filled

if TYPE_CHECKING:
    from jointlife.data.formats.pages import Row

HEADER_ROWS = 50  # how far down the header may be
Recognised = Callable[[Sequence[Any]], int]  # how many of a row's cells are known column names


class Header(NamedTuple):
    """The positions on a page of its first row, of the first row below it, and of its columns of ages or terms."""

    top: int
    below: int
    axes: list[int]


@dataclass(frozen=True)
class Axis:
    """What a kind of table runs down, such as ages or terms, and how its headers are written."""

    name: str
    keys: Collection[str]  # its usual headings, by `name_key`
    columns_in: Callable[[Row], list[int]]  # those that a row heads as this axis
    is_value: Callable[[str], bool]  # whether a cell could be an age, or a term
    is_rate: Callable[[str], bool]  # and whether it could be one of the figures beside it
    continues: Callable[
        [Row, Row, Sequence[int]], bool
    ]  # given a header's top row and axes, whether a row is more of it
    heading: Callable[[Sequence[str]], str]  # of a column, from its cells in the header
    deepest_header: int  # rows

    def has_value(self, row: Row, axes: Sequence[int]) -> bool:
        """Whether a row has an age, or a term, in any of these columns."""
        return any(self.is_value(row.text(at)) for at in axes)


def likeliest_header(rows: Sequence[Sequence[Any]], recognised: Recognised) -> int:
    """The position of the early row with the most known names, or failing that of the fullest."""
    return max(range(min(len(rows), HEADER_ROWS)), key=lambda at: (recognised(rows[at]), sum(map(filled, rows[at]))))


def headers_in(rows: Sequence[Row], axis: Axis) -> Iterator[Header]:
    """Each header that names a column of the axis, and has values of it beneath."""
    start = 0
    for top, row in enumerate(rows):
        axes = axis.columns_in(row) if top >= start else []
        if not axes:
            continue
        below = top + 1
        for lower in rows[below : top + axis.deepest_header]:
            if axis.has_value(lower, axes) or not axis.continues(lower, row, axes):
                break
            below += 1
        # A row of data must come before any later header claims the rows.
        unclaimed = itertools.takewhile(lambda one: not axis.columns_in(one), rows[below : below + axis.deepest_header])
        if any(axis.has_value(one, axes) for one in unclaimed):
            start = below
            yield Header(top, below, axes)
