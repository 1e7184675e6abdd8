"""The Kaplan-Meier estimator with delayed entry.

Survival is the product, over the times of death so far, of 1 - deaths / lives at risk. A life is at risk
after its entry, up to and including its exit, so it counts only at the ages at which it was observed. One that dies
at its very entry is at risk then too.

Nothing is approximated. The error is that of the sample, and is large where few are at risk; as an early
error would scale the whole curve, curves start at the first age that is well observed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.couples.records import GROUPS, Couples, lives_of_sex

_AGE_STEP = 0.5
# An age is well observed with this many lives at risk, or in a small study this share of the most at any age.
_ENOUGH_LIVES = 20
_ENOUGH_SHARE = 0.25


@dataclass(frozen=True)
class Steps:
    """At each distinct time of death: how many died, of how many at risk."""

    times: np.ndarray
    deaths: np.ndarray
    at_risk: np.ndarray

    @classmethod
    def of(cls, entry: np.ndarray, leaving: np.ndarray, dead: np.ndarray) -> Steps:
        """From each life's times of entry and of leaving, and whether it left by death."""
        times, deaths = np.unique(leaving[dead], return_counts=True)
        entered_before = np.searchsorted(np.sort(entry), times)
        left_before = np.searchsorted(np.sort(leaving), times)
        died_at_entry = np.searchsorted(times, leaving[dead & (leaving <= entry)])
        return cls(times, deaths, entered_before - left_before + np.bincount(died_at_entry, minlength=len(times)))

    @classmethod
    def by_age(cls, couples: Couples, male: bool) -> Steps:
        """For the lives of one sex, with age as the time."""
        age, time, dead = lives_of_sex(couples, male, watched_only=True)
        return cls.of(age, age + time, dead)

    def cumulative(self, at: np.ndarray | float) -> np.ndarray:
        """Minus the log of survival. Where all at risk die, one survivor is assumed, or the curve would end."""
        steps = -np.log1p(-self.deaths / np.maximum(self.at_risk, self.deaths + 1))
        steps_taken = np.searchsorted(self.times, at, side="right")
        return np.asarray(np.append(0, np.cumsum(steps))[steps_taken])


def well_observed_ages(couples: Couples, male: bool) -> np.ndarray:
    """Half-year steps over the ages at which enough lives are at risk for a steady curve."""
    age, time, _ = lives_of_sex(couples, male, watched_only=True)
    ages = np.arange(0, limits.AGE, _AGE_STEP)
    at_risk = np.searchsorted(np.sort(age), ages, side="right") - np.searchsorted(np.sort(age + time), ages)
    fewest = max(min(_ENOUGH_LIVES, _ENOUGH_SHARE * at_risk.max()), 1)
    enough = np.flatnonzero(at_risk >= fewest)
    return ages[enough[0] : enough[-1] + 1] if len(enough) else ages[:0]


def survival_at(couples: Couples, male: bool, ages: np.ndarray) -> np.ndarray:
    """The probability that a life of one sex survives from the first of `ages` to each of them."""
    cumulative = Steps.by_age(couples, male).cumulative(ages)
    return np.asarray(np.exp(cumulative[:1] - cumulative))


def kaplan_meier(couples: Couples) -> pd.DataFrame:
    """Survival by sex and age, allowing for delayed entry.

    Each sex's curve starts from 1, and covers the ages at which about 20 lives or more are at risk (fewer in
    a small study). Where all at risk die, one survivor is assumed, so that the curve goes on. A death known only
    to an interval counts at its middle. Partners who were not watched are left out, since they are seen only
    when the member dies.

    Parameters
    ----------
    couples : Couples
        Both lives of each couple count, each under its sex.

    Returns
    -------
    DataFrame
        The column ``survival``, indexed by ``sex`` ("men", "women") and ``age`` in half years.

    Examples
    --------
    >>> import jointlife as jl
    >>> men = jl.kaplan_meier(jl.datasets.sample()).loc["men", "survival"]
    >>> print(f"{men[80.0] / men[70.0]:.2f}")
    0.70
    """
    curves = {}
    for sex, male in GROUPS.items():
        ages = well_observed_ages(couples, male)
        curves[sex] = pd.DataFrame({"survival": survival_at(couples, male, ages)}, pd.Index(ages, name="age"))
    return pd.concat(curves, names=["sex"])
