"""Whether figures can be human mortality at all, judged by their title and by their run with age."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

_OTHER_THINGS = re.compile(
    r"\b(factors?|ratios?|remarriage|lapses?|withdrawals?|turnover|incidence|expectancy|weights?)\b", re.IGNORECASE
)
# The heaviest of the SOA's tables, historical and disabled lives included, stay below 0.13 from 10 to 65.
_HEAVY, _IMPOSSIBLE = 0.25, 0.5
_FEW_AGES, _MANY_AGES = 3, 15
_VERY_OLD, _LEAST_Q_WHEN_VERY_OLD = 95, 0.08
_OLD_AGE, _LEAST_Q_WHEN_OLD = 90, 0.1
_LEAST_RADIX = 10


class Objection(NamedTuple):
    """Why something is not a table of mortality, and whether it seems to be a scale of improvement instead."""

    reason: str
    is_scale: bool = False


def objection_to_title(title: str) -> Objection | None:
    """Why a title is not that of a table of mortality, if it is not."""
    match = _OTHER_THINGS.search(title.replace("_", " "))
    return Objection(f"its title speaks of {match[1].lower()}") if match else None


def objection_to_rates(first_age: int, q: np.ndarray) -> Objection | None:
    """Why these cannot be death rates, if they cannot."""
    ages, q = (first_age + np.arange(len(q)))[q < 1], q[q < 1]
    if len(q) < _FEW_AGES:
        return None

    def between(youngest: int, oldest: int) -> np.ndarray:
        return (ages >= youngest) & (ages <= oldest)

    # A textbook's table may be flat, or go in a few steps, at any level.
    is_varied = len(np.unique(q)) >= _MANY_AGES
    adult, working = between(5, 85), between(10, 70)
    if adult.sum() >= _FEW_AGES and q[adult].min() > _IMPOSSIBLE:
        return Objection(f"{q[adult][0]:.0%} would die within a year at age {ages[adult][0]}")
    if working.sum() >= _MANY_AGES and np.ptp(q[working]) > 0 and np.median(q[working]) > _HEAVY:
        return Objection(
            f"{np.median(q[working]):.0%} would die each year at ages {ages[working][0]} to {ages[working][-1]}"
        )
    # Death rates are high by then, and rising; a scale is low, and fading. A last 0 alone is more likely a slip.
    if ages[-1] >= _OLD_AGE and q.max() < _LEAST_Q_WHEN_OLD and q[-2:].max() < q.max() / 2:
        return Objection(f"the rates fall to {q[-1]:g} at age {ages[-1]}, as an improvement scale does", is_scale=True)
    grown = ages >= 25
    if grown.sum() >= _MANY_AGES and ages[-1] >= 50:
        younger, _, older = np.array_split(q[grown], 3)
        if older.mean() < younger.mean() / 2:
            return Objection(
                f"the rates fall with age, from {q[grown][0]:.3g} at {ages[grown][0]} to {q[-1]:.3g} at {ages[-1]}"
            )
    if ages[-1] >= _VERY_OLD and is_varied and q[ages >= _OLD_AGE].max() < _LEAST_Q_WHEN_VERY_OLD:
        return Objection(f"only {q[-1]:.2%} would die within a year at age {ages[-1]}")
    return None


def look_like_survivors(values: np.ndarray) -> bool:
    """Whether figures, from the youngest age, fall from a radix. A slip or two does not hide that."""
    if len(values) < 2 or not (values[0] == 1 or values[0] >= _LEAST_RADIX):
        return False
    return bool(values[-1] < values[0] and np.mean(np.diff(values) > 0) <= 0.1)
