"""The pieces that a valuation's sections are made of. The page and the workbook each know how to show them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from jointlife.display import figure

_WHOLE_UNITS_FROM = 100_000  # in a portfolio worth this much, cents are noise
_CENTS_FROM = 100


class NumberFormat(NamedTuple):
    """One way to show a number, as Python and Excel each spell it."""

    python: str | None  # None for about four significant digits
    excel: str


_FORMATS = {
    "count": NumberFormat("z,.0f", "#,##0"),
    "whole": NumberFormat("z.0f", "0"),
    "cents": NumberFormat("z,.2f", "#,##0.00"),
    "fine": NumberFormat("z,.4f", "#,##0.0000"),
    "change": NumberFormat("+z.2%", "+0.00%;-0.00%;0.00%"),
    "share": NumberFormat("z.2%", "0.00%"),
    "figure": NumberFormat(None, "General"),
}


def money_kind(size: float) -> str:
    """How amounts are shown beside one of this size."""
    if abs(size) >= _WHOLE_UNITS_FROM:
        return "count"
    return "cents" if abs(size) >= _CENTS_FROM else "fine"


def written(value: Any, kind: str) -> str:
    """A cell as text. `kind` is "words", or names a number format."""
    if pd.isna(value):
        return "-"
    if kind == "words" or isinstance(value, str):
        return str(value)
    spec = _FORMATS[kind].python
    return figure(value) if spec is None else format(value, spec)


def excel_format(kind: str) -> str | None:
    """The number format of a kind of column. Words have none."""
    return None if kind == "words" else _FORMATS[kind].excel


class Heading(NamedTuple):
    text: str


class Text(NamedTuple):
    text: str
    aside: bool = False  # whether it only helps to read what comes before


class Points(NamedTuple):
    points: Sequence[str]


class Facts(NamedTuple):
    facts: Sequence[tuple[str, str]]


class Plot(NamedTuple):
    """Only the page shows it. The figures behind it belong in a table."""

    draw: Callable[[Any], Any]
    shows: str
    height: float = 3.6  # inches


class Table(NamedTuple):
    frame: pd.DataFrame  # its index is not shown
    kinds: Sequence[str]  # of each column, as for `written`
    totalled: bool = False  # whether the last row is a total
    only_in: str | None = None  # "page" or "workbook", where each has its own form of the table


Block = Heading | Text | Points | Facts | Plot | Table


class Section(NamedTuple):
    title: str
    sheet: str  # the workbook's sheet on which it stands
    blocks: Sequence[Block]

    def for_the(self, medium: str) -> Section:
        """Without the tables that are not for the "page", or not for the "workbook"."""
        kept = [block for block in self.blocks if not isinstance(block, Table) or block.only_in in (None, medium)]
        return self._replace(blocks=kept)
