"""Durations and ages at death that are good only to a month or a year."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jointlife.data.couples.life_columns import LifeColumns
from jointlife.data.couples.periods import PERIODS_A_YEAR, calendar_times, is_whole, period_around
from jointlife.data.couples.records import DAYS_A_YEAR

_MOST_SURVIVORS = 0.5  # if more than this share leave on the last day, that day closed the study
_NEARLY_ALL = 0.95


def widen_deaths(lives: Sequence[LifeColumns], period: str, *, as_ages: bool) -> str:
    """Turn each exact death into the "month" or "year" that it stands for, and say how."""
    length = 1 / PERIODS_A_YEAR[period]
    exact = [life.dead & np.isnan(life.dead_by) & np.isfinite(life.time) for life in lives]

    def of_the_dead(values: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([column[rows] for column, rows in zip(values, exact)])

    written = of_the_dead([life.time + life.age if as_ages else life.time for life in lives])
    entry = of_the_dead([np.where(life.entered.coarse, np.nan, life.entry) for life in lives])
    whole = is_whole(written, length).all()
    # Whole durations can come from the calendar's periods only if all enter at one place in a period.
    in_step = is_whole(calendar_times(entry) - calendar_times(entry[:1]), length).all() and not as_ages
    by_calendar = len(entry) > 0 and np.isfinite(entry).all() and (in_step or not whole)
    for life, rows in zip(lives, exact):
        if by_calendar:
            first, following = period_around(_day_of_death(life), period)
            start, end = (first - life.entry) / DAYS_A_YEAR, (following - life.entry) / DAYS_A_YEAR
        else:
            start = life.time if whole else life.time - length / 2
            end = start + length
        life.time, life.dead_by = np.where(rows, start, life.time), np.where(rows, end, life.dead_by)
        life.may_overrun = rows
    what = "ages at death" if as_ages else "times of death"
    if by_calendar:
        return f"Each of {len(written):,} deaths was taken as known only to its calendar {period}."
    if whole:
        return (
            f"The {len(written):,} {what} are whole, so each was taken as completed {period}s: up to a {period} short."
        )
    return (
        f"The {len(written):,} {what} are not whole {period}s and the days of entry are unknown, so each was taken as "
        f"the middle of its {period}: within half a {period} of the truth."
    )


def _day_of_death(life: LifeColumns) -> np.ndarray:
    """Years of 365.25 days can miss 1 January by a day, so a calendar time that is whole is moved inside its year."""
    days = life.entry + life.time * DAYS_A_YEAR
    new_year = np.abs((calendar_times(life.entry) + life.time + 0.5) % 1 - 0.5) < 1e-9
    return np.asarray(np.round(days) + new_year)


def stop_at_the_end(x: LifeColumns, y: LifeColumns, paired: np.ndarray) -> None:
    """End an interval with the observation, where the survivors show when that was and the dead's rows do not.

    They show it if most of them leave on one last day, or if the `paired` couples are censored together.
    """
    if not (x.may_overrun.any() or y.may_overrun.any()):
        return
    both_alive = paired & ~x.dead & ~y.dead
    together = both_alive.any() and np.isclose(x.time, y.time)[both_alive].mean() > _NEARLY_ALL
    for life, partner in ((x, y), (y, x)):
        end = np.where(paired & together & ~partner.dead, partner.time, _close_of_study(x))
        overruns = life.may_overrun & (np.maximum(life.time, 0) < end) & (end < life.dead_by)
        life.dead_by = np.where(overruns, end, life.dead_by)


def _close_of_study(lives: LifeColumns) -> np.ndarray:
    """In years from each entry, if most survivors leave on one date or after one duration. Otherwise NaN."""
    for start in (lives.entry / DAYS_A_YEAR, np.zeros(len(lives.time))):
        ends = (start + lives.time)[~lives.dead]
        ends = ends[np.isfinite(ends)]
        if len(ends) > 1 and np.mean(ends > ends.max() - 1 / DAYS_A_YEAR) > _MOST_SURVIVORS:
            return np.asarray(ends.max() - start)
    return np.full(len(lives.time), np.nan)
