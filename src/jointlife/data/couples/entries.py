"""When lives entered, where a file of durations or ages also says so.

The times can be read without it, so a column that is not understood stays among the covariates, unless it was mapped.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.couples.other_columns import covariate_values
from jointlife.data.couples.periods import days_at
from jointlife.data.formats.columns import Column
from jointlife.data.formats.dates import CALENDAR_YEARS, DateForms, Periods, read_periods
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError

_NAMES = ("entry_year{}", "entry_year", "entry{}", "entry", "year")


class _Entries(NamedTuple):
    column: Column
    periods: Periods


def read_entries(sheet: Sheet, suffixes: list[str], forms: DateForms, couple: np.ndarray) -> list[Periods]:
    """For each suffix, the day or period of entry; NaN if it is not given. `couple` numbers each row's couple."""
    names = [sheet.first_of(*(name.format(suffix) for name in _NAMES)) for suffix in suffixes]
    periods = {}
    for name in dict.fromkeys(filter(None, names)):
        if entries := _entries(sheet, name, forms, couple):
            periods[name] = entries.periods
            _note(sheet, name, entries)
    nothing = np.full(len(sheet), np.nan)
    return [periods.get(name or "", Periods(nothing, nothing)) for name in names]


def _note(sheet: Sheet, name: str, entries: _Entries) -> None:
    if name == "year":
        sheet.notes.append(f"The column {entries.column.name} was taken as the calendar year of entry.")
    if coarse := int(entries.periods.coarse.sum()):
        sheet.notes.append(
            f"{coarse:,} entries in {entries.column.name} are whole years or months, and take the middle."
        )


def _entries(sheet: Sheet, name: str, forms: DateForms, couple: np.ndarray) -> _Entries | None:
    is_year = "year" in name
    if name in sheet.mapped:
        column = sheet[name]
        if not is_year:
            return _Entries(column, read_periods(sheet, [column], forms)[0])
        years = sheet.numbers(column, required=False)
        sheet.report(column, _outside(years), "not a calendar year. Write it like 2015, or 2015.25")
        return _Entries(column, _of_years(np.where(_outside(years), np.nan, years)))
    column, *rivals = sheet.called(name)
    periods = _years_if_clear(column, sheet.decimal) if is_year else _dates_if_clear(column, forms)
    if name == "year" and (periods is None or pd.Series(periods.first).groupby(couple).nunique().max() > 1):
        return None  # it is some other year
    if periods is None or rivals:
        sheet.notes.append(
            advised(
                f"The column {column.name} could not be read as the time of entry, so the calendar is unknown. To see "
                "why, pass ",
                Advice("columns", {name: column.name}),
                ".",
            )
        )
        return None
    return _Entries(sheet[name], periods)


def _outside(years: np.ndarray) -> np.ndarray:
    return np.asarray((years < CALENDAR_YEARS[0]) | (years > CALENDAR_YEARS[1]))


def _of_years(years: np.ndarray) -> Periods:
    """A column of whole numbers names years. Beside fractions, 2015.0 is the first day of 2015."""
    whole = np.all(np.nan_to_num(years) % 1 == 0)
    return Periods(days_at(years), days_at(years + 1 if whole else years))


def _years_if_clear(column: Column, decimal: str | None) -> Periods | None:
    years = covariate_values(column, decimal)
    return None if years.dtype == object or _outside(years).any() else _of_years(years)


def _dates_if_clear(column: Column, forms: DateForms) -> Periods | None:
    """Read on a sheet apart, so that its problems are not the file's."""
    with contextlib.suppress(InputError):
        apart = Sheet(pd.DataFrame({"entry": column.cells, "row": range(len(column.cells))}), {"entry": (), "row": ()})
        (periods,) = read_periods(apart, [apart["entry"]], forms)
        if len(apart) == len(column.cells) and not apart.problems.bad.any():
            return periods
    return None
