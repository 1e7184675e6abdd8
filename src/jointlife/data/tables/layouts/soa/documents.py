"""What the SOA publishes as one table, in XTbML or as CSV: a title, a class, and one or more sub-tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from jointlife.data.tables.improvement import EARLIEST_YEAR

Cell = tuple[float, ...]  # a place on each axis, and then the value
_LARGEST_POWER = 9


@dataclass(frozen=True)
class SubTable:
    """One table of a document. `cells` has a column for each axis, in lower case, and then ``value``."""

    number: int
    description: str
    axes: tuple[str, ...]
    cells: pd.DataFrame
    unit: float  # 1,000 if the values are per 1,000


@dataclass(frozen=True)
class Document:
    """Messages call it `where`, and results `title`."""

    where: str
    name: str
    title: str
    content: str  # the SOA's class of table, such as "Annuitant Mortality"; a trimmed export may give none
    tables: tuple[SubTable, ...]

    @property
    def is_scale(self) -> bool:
        """Whether the SOA classes it as a scale of improvement."""
        return "Projection Scale" in self.content

    @property
    def is_mortality(self) -> bool:
        """Whether the SOA classes it as mortality."""
        return any(word in self.content for word in ("Mortality", "CSO", "Life"))

    def along(self, *axes: str) -> list[SubTable]:
        """The tables that have just these axes."""
        return [table for table in self.tables if table.axes == axes]


def sub_table(
    number: int, description: str, axes: Sequence[str], cells: Sequence[Cell], scaling: float, first_duration: float = 1
) -> SubTable:
    """A sub-table, with its axes named for what they hold. `first_duration` is the lowest that it declares."""
    names = [name.strip().lower().replace("duation", "duration") for name in axes]  # as SOA table 1041 spells it
    frame = pd.DataFrame(list(cells), columns=range(len(cells[0]) if cells else len(names) + 1), dtype=float)
    # An axis that takes only one value may be declared and then left out of the cells.
    if names == ["age", "duration"] and frame.shape[1] == 2:
        frame.insert(1, "duration", first_duration)
    frame.columns = range(frame.shape[1])
    if len(frame) and names == ["age", "duration"] and frame[1].nunique() == 1 and max(frame[1][0], first_duration) > 1:
        names, frame = ["age"], frame[[0, 2]]  # the CMI's ultimate rates, as those of the one duration after selection
    elif len(frame) and names == ["year", "age"] and frame[1].min() >= EARLIEST_YEAR:
        names = ["age", "year"]  # SOA table 1577 swaps the names
    levels = frame.shape[1] - 1
    names = [*names, *[f"axis {level + 1}" for level in range(len(names), levels)]]
    frame.columns = [*names[:levels], "value"]
    if names == ["year", "age"] and len(frame) and levels == 2 and frame.year.min() >= EARLIEST_YEAR:
        names = ["age", "year"]
    # The scaling factor is a power of ten, though some files give the multiplier itself.
    unit = 10.0 ** abs(scaling) if abs(scaling) <= _LARGEST_POWER else scaling
    return SubTable(number, " ".join(description.split()), tuple(names[:levels]), frame, unit)
