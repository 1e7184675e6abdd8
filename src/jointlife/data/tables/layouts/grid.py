"""A sheet with ages down the side, and perhaps years or durations across the top."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.formats.cell_text import has_number, is_figure, is_heading
from jointlife.data.formats.columns import Column
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.raw import RawTable
from jointlife.data.formats.sheet import ReadingOptions, Sheet, Source
from jointlife.data.tables.improvement import EARLIEST_YEAR, LATEST_YEAR
from jointlife.data.tables.layouts.headings import age_in, is_open_age, is_wide_band
from jointlife.errors import InputError, legible

# Headings are compared without spaces or punctuation, so "2036" also stands for "2036+". R writes X2036.
_YEAR_FORMS = ("{}", "{}.0", "x{}", "y{}", "year {}", "{} and later", "{} and after", "{} onwards")
YEARS = [form.format(year) for year in range(EARLIEST_YEAR, LATEST_YEAR + 1) for form in _YEAR_FORMS]
_OPEN_END = r"^(?:≤|<=|≥|>=) *| *\+$"
_MOST_REPEATS = 10  # more repeated ages than this have one cause
_NARROWEST_BAND = 4  # years, as from 1 to 4


class Grid(Sheet):
    """A sheet in which one name of the vocabulary can stand for a run of columns. A DataFrame is called `title`."""

    def __init__(
        self,
        source: Source | RawTable,
        title: str,
        vocabulary: Mapping[str, Sequence[str]],
        **reading: Unpack[ReadingOptions],
    ) -> None:
        super().__init__(source, vocabulary, **reading)
        self._parsed: set[str] = set()
        self.titles: Sequence[str] = ()  # the words above the headings, which may give a unit
        if isinstance(source, pd.DataFrame):
            self.name = self.problems.source = title
        if "years" in self:
            # Without its punctuation, 22100 would pass for 2210.0, and 20.36 for 2036.
            self._by_name["years"] = [column for column in self._by_name["years"] if _names_a_year(column)]

    def numbers(self, column: Column, *, required: np.ndarray | bool = True, percent: bool = False) -> np.ndarray:
        """As in any sheet, but the column is remembered as read."""
        self._parsed.add(shorten(column.name))
        return super().numbers(column, required=required, percent=percent)

    def unread(self) -> dict[str, str]:
        """Those of the user's mappings whose columns have not been read."""
        headings = {ours: self._by_name[ours][0].name for ours in sorted(self.mapped)}
        return {ours: heading for ours, heading in headings.items() if heading not in self._parsed}

    def headed(self, pattern: str) -> list[Column]:
        """Every column whose whole heading, in lower case and without spaces, matches the pattern."""
        return [column for column in self.columns if re.fullmatch(pattern, column.name.lower().replace(" ", ""))]

    def side(self, name: str) -> Column:
        """The column of that name; or the first with any cells, if that has no heading."""
        unheaded = None if name in self else self._unheaded_first()
        return self[name] if unheaded is None else Column(name, unheaded.cells)

    def has_side(self, name: str) -> bool:
        """Whether `side` would find a column."""
        return name in self or self._unheaded_first() is not None

    def _unheaded_first(self) -> Column | None:
        first = next((column for column in self.columns if not column.missing.all()), None)
        return first if first is not None and not is_heading(first.name) else None

    def check_no_other_column(self, side: Column, run: Sequence[Column]) -> None:
        """Refuse a column right of the run's start that is not in it: leaving out a last year would go unseen."""
        names = [column.name for column in run]
        for column in self.columns[min(map(self.columns.index, run)) :]:
            if column.name not in (*names, side.name) and all(map(has_number, column.text)):
                raise InputError(
                    f"{self.name}: the column {column.name!r} holds numbers but is not headed by a year. Head it "
                    "like 2036 or 2036+, or remove it."
                )

    def open_ended(self, column: Column) -> np.ndarray:
        """Numbers, of which the lowest may be written "≤ 20" and the highest "120+"."""
        if not column.text.str.contains(_OPEN_END).any():
            return self.numbers(column)
        return self.numbers(Column(column.name, column.text.str.replace(_OPEN_END, "", regex=True)))

    def single_ages(self, column: Column) -> np.ndarray:
        """Ages, which may be written 65-66 or "under 1", and the oldest 110+. Wider bands are refused."""
        worded = {text: age_in(text) for text in column.text if not is_figure(text)}
        oldest = max((age_in(text) or 0 for text in column.text), default=0) if worded else 0
        plain = {
            text: str(age)
            for text, age in worded.items()
            if age is not None and (age == oldest or not is_open_age(text))
        }
        ages = self.numbers(Column(column.name, column.text.replace(plain)) if plain else column)
        if any(map(is_wide_band, worded)) or are_bands(ages):
            raise abridged(self.name)
        return ages

    def check_whole_ages(self, column: Column, ages: np.ndarray) -> None:
        """Record each cell that cannot be an age of a table."""
        self.report(column, (ages < 0) | (ages > limits.TABLE_AGE) | (ages % 1 > 0), "not a whole age. Correct it")

    def in_order(self, column: Column, ages: np.ndarray) -> np.ndarray:
        """The rows' positions from youngest to oldest. An age that is repeated or follows a gap is recorded."""
        order = np.argsort(ages, kind="stable")
        self.check_whole_ages(column, ages)
        gaps = np.abs(np.diff(ages[order]) - 1) > 0
        repeats = np.diff(ages[order]) == 0
        if repeats.sum() > _MOST_REPEATS:
            raise self.ambiguous(
                column,
                after(order, repeats),
                f"comes again, as do {repeats.sum() - 1} more ages. If several tables are stacked, add a column that "
                "tells them apart.",
            )
        self.report(column, after(order, gaps), "not one more than the age below. Give every age once")
        return order


def on_unread(mapped: Mapping[str, str]) -> list[str]:
    """A warning for each mapping that played no part."""
    return [f"the mapping of {ours} to {theirs!r} is not used. Remove or change it" for ours, theirs in mapped.items()]


def are_bands(ages: np.ndarray) -> bool:
    """Whether ages go in steps of five or ten years, as in an abridged table."""
    steps = np.diff(np.unique(ages[np.isfinite(ages)]))
    wide = steps >= _NARROWEST_BAND
    return bool(wide.sum() >= 2 and steps[wide].sum() > steps.sum() / 2)


def abridged(where: str) -> InputError:
    """The error for a table in bands of ages."""
    return InputError(
        f"{where} is abridged: it gives bands of ages, and prices need a rate for each single age. Use the "
        "publisher's complete table, or graduate this one first."
    )


def after(order: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Which rows follow a faulty step, where the `steps` lie between the rows taken in `order`."""
    return np.isin(np.arange(len(order)), order[1:][steps])


def year_or_duration(column: Column) -> int:
    """The year or duration in a column's heading."""
    return int(re.findall(r"\d+", column.name)[0])


def _names_a_year(column: Column) -> bool:
    return any(map(str.isdecimal, column.name)) and EARLIEST_YEAR <= year_or_duration(column) <= LATEST_YEAR


def title_of(source: Source, otherwise: str) -> str:
    """The file's name without its folder, which results and saved fits should not give away."""
    return otherwise if isinstance(source, pd.DataFrame) else legible(Path(str(source)).name)
