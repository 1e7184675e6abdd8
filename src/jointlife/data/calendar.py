"""The valuation date, and how ages and years of birth follow from it."""

from __future__ import annotations

import contextlib
import datetime

import numpy as np

from jointlife.data.tables.improvement import EARLIEST_YEAR, LATEST_YEAR
from jointlife.errors import InputError

DateLike = str | datetime.date | np.datetime64
DAY_ZERO = datetime.date(1970, 1, 1).toordinal()  # NumPy's, as a day number
_ROUNDING = 1e-9  # years; keeps a birthday on 1 January in its own year


def as_date(date: DateLike | None) -> datetime.date | None:
    """A user's valuation date. Text must have the year first, since 01/09/2026 can be read two ways."""
    if date is None:
        return None
    day = None
    if isinstance(date, str | datetime.date | np.datetime64):
        with contextlib.suppress(ValueError):
            day = datetime.datetime.fromisoformat(str(date).strip()).date()
    if day is None or not EARLIEST_YEAR <= day.year <= LATEST_YEAR:
        raise InputError(f"The valuation date {date!r} is not understood. Write it like 2026-09-01.")
    return day


def calendar_time(date: datetime.date | None) -> float:
    """The year and the share of it that has gone, such as 2026.67; NaN with no date."""
    if date is None:
        return np.nan
    start, end = (datetime.date(year, 1, 1) for year in (date.year, date.year + 1))
    return date.year + (date - start) / (end - start)


def year_of_birth(time: np.ndarray | float, ages: np.ndarray | float) -> np.ndarray | float:
    """The calendar year in which lives of these exact ages at that `calendar_time` were born."""
    return np.floor(time - ages + _ROUNDING)


def birth_years(date: datetime.date | None, ages: np.ndarray | float) -> np.ndarray | float:
    """The calendar year in which lives of these exact ages on that date were born; NaN with no date."""
    return np.nan if date is None else year_of_birth(calendar_time(date), ages)


def as_dates(days: np.ndarray) -> np.ndarray:
    """The dates of day numbers. Any fraction is the time of day."""
    return np.asarray(np.floor(np.nan_to_num(days - DAY_ZERO, posinf=0, neginf=0)).astype("int64").astype("M8[D]"))


def calendar_years(days: np.ndarray) -> np.ndarray:
    """The year of each day number, as `read_dates` gives them; NaN for NaN."""
    return np.where(np.isnan(days), np.nan, as_dates(days).astype("datetime64[Y]").astype(int) + 1970)


def years_since(days: np.ndarray, date: datetime.date) -> np.ndarray:
    """The anniversaries of each day number up to that date, and the share of the days to the next that has passed.

    In a year with no 29 February its anniversary is 1 March.
    """
    start, today = as_dates(days), np.datetime64(date, "D")
    month = start.astype("datetime64[M]")

    def anniversary(years: np.ndarray) -> np.ndarray:
        return np.asarray((month + years * np.timedelta64(12, "M")).astype("datetime64[D]") + (start - month))

    whole = (today.astype("datetime64[Y]") - start.astype("datetime64[Y]")).astype(int)
    whole = np.where(anniversary(whole) > today, whole - 1, whole)
    last = anniversary(whole)
    return np.where(np.isnan(days), np.nan, whole + (today - last) / (anniversary(whole + 1) - last))


def months_until(days: np.ndarray, date: datetime.date) -> np.ndarray:
    """From that date to each day number. It is whole between like days of two months, and between two months' ends."""
    month, day, is_last = _month_and_day(as_dates(days))
    this_month, today, today_is_last = _month_and_day(np.array(date, "datetime64[D]"))
    return np.asarray(month - this_month + np.where(is_last & today_is_last, 0, (day - today) / 31))


def _month_and_day(dates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The months since January 1970, the days since the first of the month, and whether it is the month's last."""
    months, tomorrow = dates.astype("datetime64[M]"), dates + np.timedelta64(1, "D")
    return months.astype(int), (dates - months).astype(int), tomorrow.astype("datetime64[M]") != months
