"""The death rate of the widowed over that of the married, by time since the loss, with no model.

Lives are compared within strata of sex and year of attained age. The strata are pooled by Mantel and Haenszel's rate
ratio, with Greenland and Robins's variance of its logarithm.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import NormalDist

import numpy as np
import pandas as pd

from jointlife.data.couples.records import DAYS_A_YEAR, Couples

# Years since the loss. The first edges fall between whole days, so that deaths known only by date lie clear of them.
SAME_DAY = 0.5 / DAYS_A_YEAR
EDGES = (SAME_DAY, 7.5 / DAYS_A_YEAR, 30.5 / DAYS_A_YEAR, 0.25, 0.5, 1, 2, 3, 5, 10, 15, 25)
_TAIL = 0.05  # on each side of the interval
_NO_EXPOSURE = 1e-9  # years; less than this is rounding
_COLUMNS = ["start", "end", "deaths", "ratio", "low", "high"]


def why_not_observed(couples: Couples) -> str | None:
    """Why these couples cannot give the estimate, if they cannot."""
    if couples.partner_deaths != "watched":
        return "The data's own estimate is left out, since the partners were not watched."
    if np.isfinite(couples.dead_by_x).any() or np.isfinite(couples.dead_by_y).any():
        return "The data's own estimate is left out, since it needs the day of each death."
    return None


def observed_ratios(couples: Couples, sexes: str = "MF", edges: Sequence[float] = EDGES) -> pd.DataFrame:
    """A row for each bin of years since the loss: `start`, `end`, `deaths`, `ratio`, and its 90% `low` and `high`.

    Two deaths on one day are both deaths of the married. A life whose partner leaves observation alive counts only
    until then, as its state is unknown afterwards. A bin ends where its data do. It has no row if no married life of
    the same sex and age died; if no survivor died, its ratio is 0 and `high` is the one-sided Poisson limit.
    """
    age, time, dead, male = (
        np.append(getattr(couples, f"{fact}_x"), getattr(couples, f"{fact}_y"))
        for fact in ("age", "time", "dead", "male")
    )
    partners_time, partner_died = np.roll(time, len(couples)), np.roll(dead, len(couples))
    chosen = np.isin(male, [sex == "M" for sex in sexes])
    outlived_by = time - partners_time
    years_of_age = int((age + time).max(initial=0)) + 1

    def tally(lives: np.ndarray, start: np.ndarray, end: np.ndarray, died: np.ndarray) -> np.ndarray:
        """By measure (deaths, then exposure) and stratum. The arguments are by life."""
        groups = (lives & male, lives & ~male)
        return np.hstack([_by_age(start[group], end[group], died[group], years_of_age) for group in groups])

    died_married = dead & (outlived_by <= np.where(partner_died, SAME_DAY, 0))
    married = tally(chosen, age, age + np.minimum(time, partners_time), died_married)
    age_at_loss, rows = age + partners_time, []
    for start, end in pairwise(edges):
        lives = chosen & partner_died & (outlived_by > start)
        until = np.minimum(outlived_by, end)
        widowed = tally(lives, age_at_loss + start, age_at_loss + until, dead & (outlived_by <= end))
        estimate = _mantel_haenszel(widowed, married)
        if estimate is not None:
            rows.append((start, until[lives].max(), int(widowed[0].sum()), *estimate))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _by_age(start: np.ndarray, end: np.ndarray, died: np.ndarray, years_of_age: int) -> np.ndarray:
    """Deaths and exposure in each year of age, of spells from one age to another."""

    def lived_before(ages: np.ndarray) -> np.ndarray:
        whole = np.minimum(ages.astype(int), years_of_age - 1)
        passed = len(ages) - np.cumsum(np.bincount(whole, minlength=years_of_age))
        return passed + np.bincount(whole, ages - whole, years_of_age)

    exposure = lived_before(end) - lived_before(start)
    # A death on a birthday belongs to the year just lived.
    year_of_death = np.clip(np.ceil(end[died]).astype(int) - 1, 0, years_of_age - 1)
    return np.stack([np.bincount(year_of_death, minlength=years_of_age), exposure])


def _mantel_haenszel(widowed: np.ndarray, married: np.ndarray) -> tuple[float, float, float] | None:
    """The ratio and its interval, or None if there is nothing to compare the widowed with.

    Each argument is by measure (deaths, then exposure) and stratum.
    """
    shared = (widowed[1] > _NO_EXPOSURE) & (married[1] > _NO_EXPOSURE)
    (widowed_deaths, widowed_exposure), (married_deaths, married_exposure) = widowed[:, shared], married[:, shared]
    exposure = widowed_exposure + married_exposure
    numerator = (widowed_deaths * married_exposure / exposure).sum()
    denominator = (married_deaths * widowed_exposure / exposure).sum()
    if not denominator:
        return None
    if not numerator:
        return 0.0, 0.0, -np.log(_TAIL) / (married_deaths * widowed_exposure / married_exposure).sum()
    by_stratum = (widowed_deaths + married_deaths) * widowed_exposure * married_exposure / exposure**2
    variance = by_stratum.sum() / (numerator * denominator)
    ratio, error_factor = numerator / denominator, np.exp(NormalDist().inv_cdf(1 - _TAIL) * np.sqrt(variance))
    return ratio, ratio / error_factor, ratio * error_factor
