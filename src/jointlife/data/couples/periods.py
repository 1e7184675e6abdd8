"""Calendar months and years as day numbers, and day numbers as calendar times such as 2015.5."""

from __future__ import annotations

import numpy as np

from jointlife.data.calendar import DAY_ZERO, as_dates

PERIODS_A_YEAR = {"month": 12, "year": 1}
_UNITS = {"month": "M", "year": "Y"}
_NEARLY_WHOLE = 0.01 / 12  # years; so that months written to three decimals of a year count


def _day_numbers(dates: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(known, dates.astype("M8[D]").astype("int64") + DAY_ZERO, np.nan)


def period_around(days: np.ndarray, period: str) -> tuple[np.ndarray, np.ndarray]:
    """The first day of the "month" or "year" in which each day falls, and the first of the next."""
    start, known = as_dates(days).astype(f"M8[{_UNITS[period]}]"), np.isfinite(days)
    return _day_numbers(start, known), _day_numbers(start + np.array(1, f"m8[{_UNITS[period]}]"), known)


def calendar_times(days: np.ndarray) -> np.ndarray:
    """The year of each day number, and the share of it that has gone."""
    first, following = period_around(days, "year")
    return np.asarray(as_dates(days).astype("M8[Y]").astype(int) + 1970 + (days - first) / (following - first))


def days_at(times: np.ndarray) -> np.ndarray:
    """The day numbers of calendar times."""
    years, known = np.floor(np.nan_to_num(times - 1970)).astype("int64").astype("M8[Y]"), np.isfinite(times)
    first, following = _day_numbers(years, known), _day_numbers(years + np.timedelta64(1, "Y"), known)
    return np.asarray(np.round(first + times % 1 * (following - first), 6))


def is_whole(years: np.ndarray, length: float) -> np.ndarray:
    """Which spans are a whole number of periods of this length."""
    return np.asarray(np.abs(years - length * np.round(years / length)) < _NEARLY_WHOLE)
