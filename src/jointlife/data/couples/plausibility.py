"""Signs that records are too few, or were misread, though every row is possible."""

from __future__ import annotations

import numpy as np

from jointlife import limits
from jointlife.data.couples.ordinary_mortality import expected_deaths
from jointlife.data.couples.recording_flaws import recording_flaws
from jointlife.data.couples.records import Couples, middle_times
from jointlife.data.formats.old_ages import SELDOM_REACHED

PRIOR_SPEAKS = "the prior is speaking, not the data"
_FEW_COUPLES = 30
_FEW_DEATHS = 5

# Deaths are out of line beyond these multiples of those expected, once there are enough to tell.
_TIMES_TOO_MANY, _ENOUGH_ACTUAL = 6, 20
_TIMES_TOO_FEW, _ENOUGH_EXPECTED = 8, 40

# Durations are not in years if many long ones end at a very old age, or if hardly any of those lives die.
_LONG_DURATION = 12
_SHARE_OF_STRAYS = 0.02
_VERY_OLD, _SHARE_VERY_OLD = 112, 0.25
_SHARE_OF_EXPECTED, _ENOUGH_EXPECTED_IF_LONG = 0.1, 15

# Before about 1900, adults of any age died of infections and in childbirth. Deaths are too many only beyond this too.
_HISTORICAL_MULTIPLE, _HISTORICAL_HAZARD = 4.5, 0.045


def too_long_for_years(age: np.ndarray, time: np.ndarray, dead: np.ndarray) -> bool:
    """Whether the lives' durations must be in days or months."""
    long = (time >= _LONG_DURATION) & (age <= limits.AGE)
    if long.sum() < 2:  # a single one is that row's problem
        return False
    expected = expected_deaths(age[long], time[long])
    many_very_old = np.mean(long & (age + time > _VERY_OLD)) > _SHARE_VERY_OLD
    hardly_any_die = expected > _ENOUGH_EXPECTED_IF_LONG and dead.sum() < _SHARE_OF_EXPECTED * expected
    return bool(many_very_old or hardly_any_die)


def fits_the_unit(age: np.ndarray, time: np.ndarray, dead: np.ndarray) -> bool:
    """Whether durations, once turned into years, leave the lives plausibly long. One stray row does not decide."""
    beyond_belief = (age <= limits.AGE) & (age + time >= np.where(dead, limits.AGE, SELDOM_REACHED))
    return not too_long_for_years(age, time, dead) and bool(np.mean(beyond_belief) <= _SHARE_OF_STRAYS)


def thin_data(
    couples: Couples, *, margins: bool = True, dependence: bool = True, outcome: str = PRIOR_SPEAKS
) -> list[str]:
    """A warning for each way that the data are too few to outweigh a prior on the margins or the dependence."""
    shortages = []
    if 0 < len(couples) < _FEW_COUPLES:
        shortages.append(f"There are only {len(couples)} couples")
    for sex, deaths in couples.summary()["deaths"].items():
        if margins and deaths < _FEW_DEATHS:
            how_many = f"only {deaths}" if deaths else "no"
            shortages.append(f"There are {how_many} deaths among the {sex}")
    if dependence and len(couples) and not (couples.dead_x & couples.dead_y).any():
        shortages.append("No couple has two deaths")
    return [f"{fact}, so {outcome}. Add data, or fix what you know." for fact in shortages]


def oddities(couples: Couples) -> list[str]:
    """A warning for each sign that a file was misread, or that its records are worse than was declared."""
    warnings = []
    time_x, time_y = middle_times(couples)
    deaths, times = int(couples.dead_x.sum() + couples.dead_y.sum()), np.append(time_x, time_y)
    expected = expected_deaths(np.append(couples.age_x, couples.age_y), times)
    historical = _HISTORICAL_MULTIPLE * expected + _HISTORICAL_HAZARD * times.sum()
    too_many = deaths > max(_TIMES_TOO_MANY * expected, historical, _ENOUGH_ACTUAL)
    too_few = expected > max(_TIMES_TOO_FEW * deaths, _ENOUGH_EXPECTED)
    if too_many or too_few:
        warnings.append(
            f"There are {deaths:,} deaths where ordinary mortality gives about {expected:,.0f}. Check what the "
            "flags mean, whether survivors or deaths were left out, and the unit of any durations."
        )
    at_entry = (couples.dead_x & (time_x == 0)) | (couples.dead_y & (time_y == 0))
    if at_entry.any():
        warnings.append(
            f"{at_entry.sum():,} couples have a death at time 0, which some copulas all but rule out. If these "
            "are deaths on the day of entry, give them half a day. If times are rounded down, declare that instead."
        )
    return warnings + recording_flaws(couples)
