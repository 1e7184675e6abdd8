"""Dates as day numbers. pandas' timestamps stop at 1677, and guess at the order of day and month."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.columns import Column
from jointlife.data.formats.problems import fills
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"[ t]\d{1,2}:\d{2}(:\d{2}(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d{2}(:?\d{2}){0,2})?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|(\d{4})(\d{2})(\d{2})")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4})")
_DAY_AND_NAME = re.compile(r"(?P<day>\d{1,2})(st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4})")
_NAME_AND_DAY = re.compile(r"(?P<month>[a-z]{3,9})[-/. ]*(?P<day>\d{1,2})(st|nd|rd|th)?[-/., ]+(?P<year>\d{4})")
# A year or a month alone. Zeros stand for the parts that are not known.
_COARSE = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})([.,]0+)?",
        r"(?P<year>\d{4})[-/](?P<month>\d{1,2})",
        r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.]00?",
        r"(?P<year>\d{4})(?P<month>\d{2})00",
        r"(00?[-/. ])?(?P<month>\d{1,2})[-/. ](?P<year>\d{4})",
        r"(?P<month>\d{1,2})[-/. ]00?[-/. ](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4})",
        r"(?P<year>\d{4})[-/. ]*(?P<month>[a-z]{3,9})",
    )
]
_SERIAL = re.compile(r"(\d{1,5})([.,]\d+)?")  # any fraction is the time of day
_DAY_ZERO = {1900: datetime.date(1899, 12, 30).toordinal(), 1904: datetime.date(1904, 1, 1).toordinal()}
_FALSE_LEAP_DAY = 60  # Excel's 29 February 1900
_LATEST_YEAR = 2200  # a column of numbers below this holds years or ages, not serial numbers
CALENDAR_YEARS = (1000, _LATEST_YEAR)  # the numbers that can be a year
_ORDERS = ("day-first", "month-first")


@dataclass(frozen=True)
class DateForms:
    """What the user said of a file's dates: the order of day and month, and the year that serial numbers start."""

    order: str | None = None
    excel_dates: int | str | None = None

    def __post_init__(self) -> None:
        if self.order not in (None, *_ORDERS):
            raise InputError(f'date_order is "day-first" or "month-first", not {self.order!r}.')
        if self.excel_dates not in (None, False, True, 1900, 1904, "1900", "1904"):
            raise InputError(f"excel_dates is 1900 or 1904, the workbook's date system, not {self.excel_dates!r}.")

    def days_of(self, serials: np.ndarray) -> np.ndarray:
        """The day numbers of Excel's serial numbers. 0 is no date: it is what a formula makes of an empty cell."""
        if self.excel_dates in (1904, "1904"):
            return np.where(serials > 0, serials + _DAY_ZERO[1904], np.nan)
        days = serials + _DAY_ZERO[1900] + (serials < _FALSE_LEAP_DAY)
        return np.where((serials > 0) & (serials != _FALSE_LEAP_DAY), days, np.nan)


class Periods(NamedTuple):
    """Dates as day numbers: the first day of each year or month, and that of the next. A full date is both."""

    first: np.ndarray
    following: np.ndarray

    @property
    def coarse(self) -> np.ndarray:
        """Which are a year or a month."""
        return np.asarray(self.following > self.first)

    @property
    def middle(self) -> np.ndarray:
        """Each period's midpoint, and each full date."""
        return np.asarray((self.first + self.following) / 2)

    @property
    def last(self) -> np.ndarray:
        """The last day of each."""
        return np.asarray(self.following - self.coarse)


def _month_number(name: str) -> int:
    return next((number for number, month in enumerate(_MONTHS, start=1) if month.startswith(name)), -1)


def _period(text: str) -> tuple[float, float]:
    """The first day of the year or month that the text names, and that of the next."""
    match = next(filter(None, (pattern.fullmatch(text.lower()) for pattern in _COARSE)), None)
    if match is None or not CALENDAR_YEARS[0] <= int(match["year"]) <= CALENDAR_YEARS[1]:
        return np.nan, np.nan
    year, written = int(match["year"]), match.groupdict().get("month", "0")
    month = int(written) if written.isdecimal() else _month_number(written)
    if month == 0:
        return _day_number(year, 1, 1), _day_number(year + 1, 1, 1)
    first = _day_number(year, month, 1)
    return first, np.nan if np.isnan(first) else _day_number(year + month // 12, month % 12 + 1, 1)


def _day_number(year: str | int, month: str | int, day: str | int) -> float:
    try:
        return datetime.date(int(year), int(month), int(day)).toordinal()
    except ValueError:
        return np.nan


def both_ways(text: str) -> tuple[float, float]:
    """The date if the day comes first, and if the month does."""
    if match := _YEAR_FIRST.fullmatch(text):  # the commonest, so it is tried before anything is tidied
        return (_day_number(*filter(None, match.groups())),) * 2
    text = _TIME.sub("", text.lower())
    if match := _YEAR_LAST.fullmatch(text):
        return _day_number(match[3], match[2], match[1]), _day_number(match[3], match[1], match[2])
    day = np.nan
    if match := _YEAR_FIRST.fullmatch(text):
        day = _day_number(*filter(None, match.groups()))
    elif match := _DAY_AND_NAME.fullmatch(text) or _NAME_AND_DAY.fullmatch(text):
        day = _day_number(match["year"], _month_number(match["month"]), match["day"])
    return day, day


def _serials(column: Column, unread: np.ndarray) -> np.ndarray:
    """The `unread` cells that could be Excel's serial numbers, and NaN elsewhere."""
    serials = np.full(len(unread), np.nan)
    if unread.any():
        codes, distinct = pd.factorize(column.text[unread])
        matches = map(_SERIAL.fullmatch, distinct.tolist())
        serials[unread] = np.array([float(match[1]) if match else np.nan for match in matches])[codes]
    return serials if np.any(serials > _LATEST_YEAR) else np.full(len(unread), np.nan)


def read_dates(sheet: Sheet, columns: Sequence[Column], forms: DateForms) -> list[np.ndarray]:
    """Day numbers, NaN where empty. One order of day and month holds for the whole file."""
    return [periods.first for periods in read_periods(sheet, columns, forms, full_dates_only=True)]


def read_periods(
    sheet: Sheet, columns: Sequence[Column], forms: DateForms, *, full_dates_only: bool = False
) -> list[Periods]:
    """The same, where a date may be just a year or a month."""
    readings = []  # for each column, every cell read day first and month first
    for column in columns:
        codes, distinct = pd.factorize(column.text)
        readings.append(np.array([both_ways(text) for text in distinct.tolist()]).reshape(-1, 2)[codes])
    # Unless the user says, the order under which more cells are dates wins.
    readable = np.isfinite(np.concatenate(readings)).sum(axis=0)
    likelier = int(readable[1] > readable[0])
    if forms.order is None and readable[0] == readable[1]:
        for column, days in zip(columns, readings):
            if (differ := np.abs(days[:, 0] - days[:, 1]) > 0).any():
                question = advised("could have the day or the month first. Pass ", Advice("date_order", *_ORDERS), ".")
                raise sheet.ambiguous(column, differ, question)
    way = likelier if forms.order is None else _ORDERS.index(forms.order)
    chosen = []
    for column, days in zip(columns, readings):
        unread = np.isnan(days[:, way]) & ~column.missing
        if readable[likelier] > readable[way]:
            swapped = unread & np.isfinite(days[:, likelier])
            problem = advised(f"not a date if read {forms.order}. Pass ", Advice("date_order", _ORDERS[likelier]))
            sheet.problems.add(swapped, column.name, problem, column.shown, fills(swapped, len(sheet) // 2))
            unread &= ~swapped
        first, following = _coarse_dates(column, unread & (not full_dates_only), forms)
        coarse = np.isfinite(first)
        full = _with_serials(sheet, column, days[:, way], unread & ~coarse, forms)
        chosen.append(Periods(np.where(coarse, first, full), np.where(coarse, following, full)))
    if any(not np.array_equal(days[:, 0], days[:, 1], equal_nan=True) for days in readings):
        sheet.notes.append(f"Dates were read {_ORDERS[way].replace('-', ' ')}.")
    return chosen


def _coarse_dates(column: Column, unread: np.ndarray, forms: DateForms) -> Periods:
    """The `unread` cells that are years or months. Among declared serial numbers, 1987 is one of those."""
    bounds = np.full((len(unread), 2), np.nan)  # by row: the first day, and that of the next period
    if forms.excel_dates:
        unread = unread & np.isnan(_serials(column, unread))
    if unread.any():
        codes, distinct = pd.factorize(column.text[unread])
        bounds[unread] = np.array([_period(text) for text in distinct.tolist()])[codes]
    return Periods(*bounds.T)


def _with_serials(sheet: Sheet, column: Column, days: np.ndarray, unread: np.ndarray, forms: DateForms) -> np.ndarray:
    """The days, with serial numbers filled in if the user said so. Whatever stays `unread` is recorded."""
    if not unread.any():
        return days
    from_serials = forms.days_of(_serials(column, unread))
    is_serial = np.isfinite(from_serials)
    if not forms.excel_dates:
        problem = advised(
            "a number, not a date. If these are Excel's serial numbers, pass ",
            Advice("excel_dates", 1900),
            ". Workbooks from old Macs count from 1904 instead",
        )
        sheet.report_unreadable(column, is_serial, problem)
    sheet.report_unreadable(
        column, unread & ~is_serial, "not a date. Write it like 1950-12-31, year in full, or format the cell as a date"
    )
    return np.where(is_serial, from_serials, days) if forms.excel_dates else days
