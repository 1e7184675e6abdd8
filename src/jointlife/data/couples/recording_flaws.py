"""Signs of rounded dates and missed deaths that the user did not declare. Each makes lives seem dependent.

A real common shock also gives ties, and real grief gives short gaps, so neither is a sign by itself. The tests look for
what no law of mortality gives: a favourite day, or deaths of some kind that are all but absent.
"""

from __future__ import annotations

import calendar
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, pdtr  # the binomial and Poisson distribution functions

from jointlife.advice import Advice, advised
from jointlife.data.calendar import as_dates
from jointlife.data.couples.ordinary_mortality import expected_deaths
from jointlife.data.couples.periods import PERIODS_A_YEAR, days_at, period_around
from jointlife.data.couples.records import DAYS_A_YEAR, Couples, middle_times

_BY_CHANCE = 1e-3  # the level of each test, whose null is itself set well beyond what clean data show
_TIE = 5.5  # days
_SMALLEST_HEAP = 0.02  # as a share of the deaths
_RIVAL = 2  # a heap must stand above all but this many places, itself included, since there may be a second
_DRIFT = {"year": 3, "month": 5}  # days by which whole calendar periods stray from whole average ones
_SHORTEST_SPAN = 16  # days; shorter spans are ties or grief, not whole periods
# Deaths are missing if fewer than these shares of those that the ages suggest are there. Dependence lowers the first.
_LEAST_BESIDE_SURVIVOR, _LEAST_BEFORE_MEMBER = 0.15, 0.25
_STRAYS = 0.1  # the share of such deaths that may be reported all the same
_FEWEST = 5
_HIGHEST_SHOCK = 0.005  # a year; four times the Canadian annuitants'
_TIMES_THE_NEIGHBOURS = 10
# In days: the longest gap that deaths rounded to each period cannot have, and the longest that shows what to expect.
_GAPS = {"year": (340, 1110), "month": (26, 380)}

_LEARNED_LATE, _LEARNED_UNDATED = Advice("partner_deaths", "found"), Advice("partner_deaths", "found-undated")
_LAST_DAY = 31


class _Deaths(NamedTuple):
    """The couples' deaths that are given to the day."""

    of_x: np.ndarray
    of_y: np.ndarray  # without those tied to x's, which would count one day twice
    gaps: np.ndarray  # days from x's death to y's

    @classmethod
    def of(cls, couples: Couples) -> _Deaths:
        exact_x, exact_y = couples.dead_x & np.isnan(couples.dead_by_x), couples.dead_y & np.isnan(couples.dead_by_y)
        gaps = (couples.time_y - couples.time_x) * DAYS_A_YEAR
        return cls(exact_x, exact_y & ~(exact_x & (np.abs(gaps) <= _TIE)), gaps[exact_x & exact_y])

    @property
    def ties(self) -> int:
        return int(np.sum(np.abs(self.gaps) <= _TIE))


def recording_flaws(couples: Couples) -> list[str]:
    """A warning for each sign, which names the option that handles it."""
    deaths = _Deaths.of(couples)
    warnings = [_heaped(couples, deaths), _missed(couples, deaths), _false_ties(couples, deaths)]
    warnings += [_partners_of_the_dead(couples), _same_life(couples)]
    return [warning for warning in warnings if warning]


def _stands_out(heap: int, counts: np.ndarray) -> bool:
    """Whether one of these counts is far above its rivals."""
    rival = int(np.sort(counts)[-1 - _RIVAL])
    return bool(heap - rival >= _SMALLEST_HEAP * counts.sum() and heap and bdtr(rival, heap + rival, 0.5) < _BY_CHANCE)


def _heaped(couples: Couples, deaths: _Deaths) -> str | None:
    spans = np.append(couples.time_x[deaths.of_x], couples.time_y[deaths.of_y]) * DAYS_A_YEAR
    entries = days_at(np.append(couples.entry_year[deaths.of_x], couples.entry_year[deaths.of_y]))
    days = np.round(entries + spans)[np.isfinite(entries)]
    for period in ("year", "month"):
        sign = (
            _heap_of_dates(days, period)
            or _heap_of_spans(np.abs(deaths.gaps), period, "gaps between partners' deaths", whole=True)
            or _heap_of_spans(spans, period, "times of death", whole=True)
            or _heap_of_spans(spans, period, "times of death", whole=False)
        )
        if sign:
            return advised(
                f"{sign}, so they look rounded. That makes false ties, and a false common shock. If deaths are known "
                f"only to the {period}, pass ",
                Advice("death_precision", period),
                f". If just some are, write those like {'1987' if period == 'year' else '1987-12'}, or bound them with "
                "dead_by_x and dead_by_y.",
            )
    return None


def _heap_of_dates(days: np.ndarray, period: str) -> str | None:
    first, following = period_around(days, "month")
    day = np.where(days + 1 == following, _LAST_DAY, days - first + 1).astype(int)
    month = as_dates(days).astype("M8[M]").astype(int) % 12 + 1 if period == "year" else 0
    # One count for each day of a month or, if the period is a year, for each month and day.
    counts = np.bincount(month * (_LAST_DAY + 1) + day, minlength=_LAST_DAY + 1)
    if not _stands_out(int(counts.max()), counts):
        return None
    heaped_month, heaped_day = divmod(int(counts.argmax()), _LAST_DAY + 1)
    which = "the last day" if heaped_day == _LAST_DAY else f"day {heaped_day}"
    where = calendar.month_name[heaped_month] if heaped_month else "a month"
    return f"{counts.max():,} of {len(days):,} dates of death fall on {which} of {where}"


def _heap_of_spans(spans: np.ndarray, period: str, what: str, *, whole: bool) -> str | None:
    """Spans of days that are `whole` periods, or else all end at one place in a period, as from one day of entry."""
    spans, length = spans[spans >= _SHORTEST_SPAN], DAYS_A_YEAR / PERIODS_A_YEAR[period]
    if not len(spans) or spans.max() < 2 * length:  # within one period, any bunch would pass for a heap
        return None
    places = int(length / _DRIFT[period])
    for shift in (0.5,) if whole else (0.0, 0.5):  # a heap may straddle two places
        counts = np.bincount(np.floor(spans / length * places + shift).astype(int) % places, minlength=places)
        heap = int(counts[0] if whole else counts.max())
        if _stands_out(heap, counts):
            how = f"are whole {period}s" if whole else f"fall at one point of the {period}"
            return f"{heap:,} of {len(spans):,} {what} {how}"
    return None


def _all_but_absent(seen: int, expected: float, least: float, beside: int) -> bool:
    """Whether deaths are far too few, both for the lives' ages and `beside` those of another kind."""
    return bool(beside >= _FEWEST and seen <= _STRAYS * beside and pdtr(seen, least * expected) < _BY_CHANCE)


def _share_of_ordinary(age: np.ndarray, time: np.ndarray, dead: np.ndarray) -> float:
    """These lives' mortality as a share of the ordinary, so that less is expected of a light experience."""
    return min(1.0, int(dead.sum()) / max(expected_deaths(age, time), 1.0))


def _missed(couples: Couples, deaths: _Deaths) -> str | None:
    """One life's deaths appear only where the other died too."""
    if couples.partner_deaths != "watched":
        return None
    time_x, time_y = middle_times(couples)
    lives = {"x": (couples.age_x, time_x, couples.dead_x), "y": (couples.age_y, time_y, couples.dead_y)}
    for partner, member in ("yx", "xy"):
        (age, time, dead), (_, _, member_died) = lives[partner], lives[member]
        beside_survivor = ~member_died & ~couples.alone
        seen, beside = int(dead[beside_survivor].sum()), int((dead & member_died).sum())
        expected = _share_of_ordinary(*lives[member]) * expected_deaths(age[beside_survivor], time[beside_survivor])
        if _all_but_absent(seen, expected, _LEAST_BESIDE_SURVIVOR, beside):
            earlier = int(np.sum((deaths.gaps if partner == "y" else -deaths.gaps) < -_TIE))
            remedy = advised(_LEARNED_LATE, ", or ", _LEARNED_UNDATED, " if the date is not learned then")
            if deaths.ties > max(earlier, _FEWEST):
                remedy = advised(_LEARNED_UNDATED, f", since {deaths.ties:,} of them bear the member's date")
            swap = "make that life y (swap the _x and _y columns, or add a column role) and " if partner == "x" else ""
            return advised(
                f"{beside:,} of {partner}'s {beside + seen:,} deaths are in couples where {member} died too. Beside a "
                f"surviving {member} there are {seen:,}, where the ages suggest roughly {expected:,.0f}. Missed deaths "
                "make false dependence, and overvalue a partner's pension. If a partner's death is learned only when "
                f"the member dies, {swap}pass ",
                remedy,
                ".",
            )
    return None


def _false_ties(couples: Couples, deaths: _Deaths) -> str | None:
    """Ties that a common shock does not explain: it would leave the gaps beside them as they are, and be rare."""
    ties, gaps = deaths.ties, np.abs(deaths.gaps)
    if ties < _FEWEST or not couples.age_x.any():  # followed from birth, equal times are not the same day
        return None
    start = f"{ties:,} couples' deaths are within {int(_TIE)} days"
    for period, (hole, reach) in _GAPS.items():
        near, far = int(np.sum((gaps > _TIE) & (gaps <= hole))), int(np.sum((gaps > hole) & (gaps <= reach)))
        if far and near < ties and bdtr(near, near + far, 0.5 * (hole - _TIE) / (reach - _TIE)) < _BY_CHANCE:
            return advised(
                f"{start}, but {near:,} are between that and {hole} days apart, though {far:,} are from there to "
                f"{reach:,}. Such ties come from rounding, and would be fitted as a shock. Pass ",
                Advice("death_precision", period),
                ".",
            )
    pairs, (time_x, time_y) = ~couples.alone, middle_times(couples)
    looked_for = couples.dead_x & pairs
    earlier = int(np.sum(looked_for & couples.dead_y & ((time_x - time_y) * DAYS_A_YEAR > _TIE)))
    expected = expected_deaths(couples.age_y[looked_for], np.minimum(time_x, time_y)[looked_for])
    if _all_but_absent(
        earlier, _share_of_ordinary(couples.age_x, time_x, couples.dead_x) * expected, _LEAST_BEFORE_MEMBER, ties
    ):
        return advised(
            f"{start}, but y died before that in {earlier:,} couples. If a partner found dead is given the member's "
            "date, these ties would be fitted as a false shock. Pass ",
            _LEARNED_UNDATED,
            ".",
        )
    together = (np.minimum(time_x, time_y) if couples.partner_deaths == "watched" else time_x)[pairs].sum()
    month, _ = _GAPS["month"]
    suggested = np.sum((gaps > _TIE) & (gaps <= month)) * _TIE / (month - _TIE)
    if ties > _TIMES_THE_NEIGHBOURS * suggested and 1 - pdtr(ties - 1, _HIGHEST_SHOCK * together) < _BY_CHANCE:
        return advised(
            f"{start}, where the neighbouring gaps suggest about {suggested:,.0f}. A common shock would have to take "
            f"{ties / max(together, 1):.1%} of couples a year. If one date was written for both, pass ",
            _LEARNED_UNDATED,
            ". If dates were rounded, pass ",
            Advice("death_precision", "month", "year"),
            ".",
        )
    return None


def _partners_of_the_dead(couples: Couples) -> str | None:
    """Partners who come on record only when the member dies. No option can mend that."""
    paired, lone = couples.dead_x[~couples.alone], couples.dead_x[couples.alone]
    if not paired.all() or len(paired) < _FEWEST or not len(lone):
        return None
    if lone.mean() > 0.5 or bdtr(int(lone.sum()), len(lone), 0.5) > _BY_CHANCE or 0.5 ** len(paired) > _BY_CHANCE:
        return None
    return advised(
        f"x died in all {len(paired):,} couples, but only {lone.sum():,} of {len(lone):,} lone lives did. If partners "
        "come on record only at the member's death, the couples' mortality is far too high. Give every partner's age, "
        "and pass ",
        _LEARNED_LATE,
        ".",
    )


def _same_life(couples: Couples) -> str | None:
    if not {"id_x", "id_y"} & set(couples.covariates):
        return None
    sides = [("id_x", couples.male_x, np.ones(len(couples), bool)), ("id_y", couples.male_y, ~couples.alone)]
    # Men and women may be numbered apart, so one life has one id and one sex.
    lives = pd.concat(
        pd.DataFrame({"id": couples.covariates[name], "male": male, "couple": np.arange(len(couples))})[present]
        for name, male, present in sides
        if name in couples.covariates
    ).dropna()
    couples_of = lives.groupby(["id", "male"], sort=False)["couple"].nunique()
    repeated = couples_of[couples_of > 1]
    numbers_the_two = lives["id"].nunique() <= 2 < len(couples)
    if repeated.empty or numbers_the_two:
        return None
    first_id, _ = repeated.index[0]
    return (
        f"{len(repeated):,} lives are in more than one couple, such as id {str(first_id)[:30]!r}. Any time "
        "or death that those records share counts twice, so intervals are too narrow. Keep one couple for each life, "
        "or end the first when the second begins."
    )
