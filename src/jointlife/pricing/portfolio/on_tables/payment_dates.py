"""The departure from independence on the very dates of yearly and half-yearly payments.

A table's rates jump at each birthday, which leaves a ripple in the departure, a year long. Steps of time smooth it
away, and monthly payments average it out. Yearly payments meet it at the same point every year, so it adds up: to as
much as 6e-4 of the effect of dependence, however well two sizes of step agree. So the departure is read on those
dates: directly under a copula, and in steps that end on them under a law that is marched.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from jointlife.models.laws.law import Law
from jointlife.pricing.contracts.flows import SAME_TIME, YEARS_OF_CASH, Flows
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.on_tables.shared_grid import CURVES, TOGETHER
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.solved_curves import EARLY_EDGES
from jointlife.pricing.probabilities.stepped import departures

_STATES = CURVES[:TOGETHER]  # deaths in the shock are an integral, which has no ripple to speak of
_SHORTEST_MEAN_GAP = 0.3  # years between dates; the ripple counts in proportion to the square of the gap
_LONGEST_PAST_STEP = 0.5  # years, before it is split


def dates_of(flows: Sequence[Flows]) -> np.ndarray:
    """The years from now at which the flows are tested, with more dates at first and in any gap of over a year."""
    dates = np.unique(np.concatenate([[0.0, *EARLY_EDGES], *(leg.tested for leg in flows)]))
    gaps = np.flatnonzero(np.diff(dates) > 1 + SAME_TIME)
    return np.unique(np.concatenate([dates, *(np.arange(dates[gap], dates[gap + 1]) for gap in gaps)]))


def far_apart(flows: Sequence[Flows]) -> bool:
    """Whether the flows are tested so seldom that the ripple counts."""
    for leg in flows:
        count = 1 + np.count_nonzero(np.abs(np.diff(leg.tested)) > SAME_TIME)
        if count > 1 + np.ptp(leg.tested) / _SHORTEST_MEAN_GAP:
            return False
    return True


def is_marched(component: ModelDraws) -> bool:
    """Whether the departure can be found only in steps."""
    return component.options.multistate or (
        component.mortality is not None and component.mortality.survivor is not None
    )


def departures_on(
    component: ModelDraws, law: Law, couples: CoupleState, dates: np.ndarray, from_entry: bool
) -> np.ndarray:
    """By state, date and couple, for a law of one draw. `dates` has a column for each couple, which starts at 0."""
    duration = np.broadcast_to(couples.duration, dates.shape[1])

    def in_steps(split: int) -> np.ndarray:
        """With each gap between dates cut into that many steps."""
        past = np.linspace(0, duration, split * math.ceil(duration.max() / _LONGEST_PAST_STEP), endpoint=False)
        ahead = np.linspace(dates[:-1], dates[1:], split, endpoint=False, axis=1).reshape(-1, len(duration))
        times = np.vstack([past, duration + ahead, duration + dates[-1]])[:, None]
        return departures(component, law, couples, times, len(past), from_entry=from_entry)[: len(_STATES), ::split, 0]

    if not is_marched(component):
        return in_steps(1)
    return (4 * in_steps(4) - in_steps(2)) / 3  # Richardson's extrapolation


def value_and_cash(
    flows: Sequence[Flows], dates: np.ndarray, curves: np.ndarray, benefits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From `departures_on` one schedule's dates: each policy's effect for a benefit of 1, and all their cash."""
    values, cash = np.zeros(len(benefits)), np.zeros(YEARS_OF_CASH)
    for leg in flows:
        weights = [leg.status.get(name, 0.0) for name in _STATES]
        chance = np.tensordot(weights, curves, 1)[np.searchsorted(dates, leg.tested)]
        values += leg.present @ chance
        cash += np.bincount(leg.year, leg.cash * (chance @ benefits), YEARS_OF_CASH)
    return values, cash
