"""Simulated deaths, recorded as the given couples' were: to the same precisions, and with the same partners unseen.

How well a death is dated is taken not to depend on who died or when.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.data.couples.periods import PERIODS_A_YEAR, days_at, is_whole, period_around
from jointlife.data.couples.records import DAYS_A_YEAR, Couples, middle_times
from jointlife.data.couples.unwatched import known_at_members_death

_EXACT, _UNDATED = 0.0, np.inf  # as lengths of the interval, in years
_SLACK = 3 / DAYS_A_YEAR  # by which a calendar month or year differs from the average
_NEARLY_ALL = 0.9  # of the intervals must begin on whole months, for that to be how they were counted


def recorded_like(given: Couples, truth: Couples, rng: np.random.Generator) -> Couples:
    """`truth` holds exact deaths of the same people, all watched within its windows."""
    recorded = truth
    if np.isfinite([given.dead_by_x, given.dead_by_y]).any():
        length_x, length_y = _drawn_lengths(given, truth, rng)
        phase = rng.random(len(truth))  # where the periods begin, if nothing shows it; the same for both lives
        time_x, dead_by_x = _intervals(given, truth, 0, length_x, phase)
        time_y, dead_by_y = _intervals(given, truth, 1, length_y, phase)
        undated = (length_y == _UNDATED) & (truth.time_y <= truth.time_x)
        recorded = replace(
            truth, time_x=time_x, time_y=np.where(undated, np.nan, time_y), dead_by_x=dead_by_x, dead_by_y=dead_by_y
        )
    if given.partner_deaths == "watched":
        return recorded
    if not _follows_survivors(given):
        outlived = truth.time_y > truth.time_x
        recorded = replace(
            recorded,
            time_y=np.where(outlived, np.nan, recorded.time_y),
            dead_y=recorded.dead_y & ~outlived,
            dead_by_y=np.where(outlived, np.nan, recorded.dead_by_y),
        )
    return known_at_members_death(recorded, given.partner_deaths)


def _follows_survivors(couples: Couples) -> bool:
    """Whether partners found alive were followed on. If none was found, they are taken to be."""
    outlasts = couples.time_y > middle_times(couples)[0]
    return bool((outlasts & couples.dead_x).any() or not (couples.dead_x & ~couples.dead_y & ~couples.alone).any())


def _columns(couples: Couples, life: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Time, dead and dead_by, for x (life 0) or y (life 1)."""
    if life == 0:
        return couples.time_x, couples.dead_x, couples.dead_by_x
    return couples.time_y, couples.dead_y, couples.dead_by_y


def _lengths(couples: Couples) -> np.ndarray:
    """The precision of each death in years, by life and couple. NaN for the living."""
    time, dead, dead_by = (np.array(both) for both in zip(_columns(couples, 0), _columns(couples, 1)))
    lengths = dead_by - time
    if couples.partner_deaths != "watched":
        member_left = np.fmax(couples.time_x, couples.dead_by_x)
        lengths[1, (couples.time_y == 0) & (couples.dead_by_y >= member_left)] = _UNDATED
    dated = np.isfinite(lengths)
    usual = [1 / count for count in PERIODS_A_YEAR.values() if np.any(np.abs(lengths - 1 / count) < _SLACK)]
    # Entry and the end of observation cut some periods short, so a length stands for the shortest that holds it.
    for length in usual:
        fits = dated & (lengths < length + _SLACK)
        lengths[fits], dated = length, dated & ~fits
    return np.where(dead, np.where(np.isnan(lengths), _EXACT, lengths), np.nan)


def _drawn_lengths(given: Couples, truth: Couples, rng: np.random.Generator) -> np.ndarray:
    """By life and couple: the precision of a real death. Two deaths take those of a real couple's two."""
    lengths, drawn = _lengths(given), np.zeros((2, len(truth)))
    if given.partner_deaths == "found-undated":  # earlier deaths lose their dates below; a later one is dated like x's
        lengths = np.where(lengths == _UNDATED, lengths[0], lengths)
    for life, pool in enumerate(lengths):
        pool = lengths if np.isnan(pool).all() else pool
        drawn[life] = rng.choice(pool[~np.isnan(pool)], len(truth))
    y_first = truth.time_y <= truth.time_x
    for in_order, rows in ((given.time_y <= given.time_x, y_first), (given.time_y > given.time_x, ~y_first)):
        real, simulated = np.flatnonzero(given.dead_x & given.dead_y & in_order), truth.dead_x & truth.dead_y & rows
        if len(real):
            drawn[:, simulated] = lengths[:, rng.choice(real, simulated.sum())]
    return np.where([truth.dead_x, truth.dead_y], drawn, _EXACT)


def _intervals(
    given: Couples, truth: Couples, life: int, length: np.ndarray, phase: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The time and the upper bound of one life's deaths, in periods of these lengths. All are by couple."""
    time, coarse = _columns(truth, life)[0], np.isfinite(length) & (length > 0)
    length, age = np.where(coarse, length, 1.0), (truth.age_x, truth.age_y)[life]
    origin = _origin(given, age)
    offset = phase * length if origin is None else origin
    start = offset + length * np.floor((time - offset) / length)
    end = start + length
    if origin is None:
        entry = days_at(truth.entry_year)
        for period, count in PERIODS_A_YEAR.items():
            rows = (length == 1 / count) & np.isfinite(entry)
            first, following = period_around(entry[rows] + time[rows] * DAYS_A_YEAR, period)
            start[rows], end[rows] = (first - entry[rows]) / DAYS_A_YEAR, (following - entry[rows]) / DAYS_A_YEAR
    if truth.windows is not None:
        end = np.minimum(end, truth.windows[:, life])
    return np.where(coarse, np.maximum(start, 0), time), np.where(coarse, end, np.nan)


def _origin(given: Couples, age: np.ndarray) -> np.ndarray | None:
    """The time from which periods are counted, if the real ones are completed months or years since entry or birth."""
    starts, ages = np.append(given.time_x, given.time_y), np.append(given.age_x, given.age_y)
    uncut = np.isfinite(np.append(given.dead_by_x, given.dead_by_y)) & (starts > 0)
    for counted, origin in ((starts, np.zeros(len(age))), (ages + starts, -age)):
        if uncut.any() and is_whole(counted[uncut], 1 / 12).mean() > _NEARLY_ALL:
            return origin
    return None
