"""How far ahead a price must look."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jointlife.errors import InputError
from jointlife.models.numerics import Array
from jointlife.pricing.contracts.contract import Contract, cover_of
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws

LONGEST = 400.0  # years; only frailty, or a trend that undoes ageing, brings anyone near it
TOLERATED_TAIL = 1e-5  # the discounted chance of survival that may be left then
_LONG_RUN = np.arange(20.0, LONGEST + 1, 10)
_HARMLESS_GROWTH = 5  # the log of the factor by which a benefit may grow over its term


def growth_of(contracts: Sequence[Contract], interest: Interest) -> float:
    """The force at which discounted benefits grow in the long run, rounded up so that like contracts share curves."""
    discounting = np.max(np.log(interest.discount(_LONG_RUN)) / _LONG_RUN)
    covers = [(cover.growth + discounting, cover.end) for cover in map(cover_of, contracts)]
    # Over a short term even a growing benefit stays within bounds.
    growths = [growth for growth, end in covers if end * max(growth, 1e-9) > _HARMLESS_GROWTH]
    return float(np.ceil(max(growths, default=-1) * 100)) / 100


def error_weights(growth: float, t: Array) -> np.ndarray:
    """How much an error in a probability counts at each time: more where benefits have grown, and never less."""
    return np.asarray(np.exp(max(growth, 0) * t))


def is_outlived(horizon: float, alive: float, negligible: float, contract: Contract, interest: Interest) -> bool:
    """Whether too many are `alive` at the horizon to leave out. Before `LONGEST`, the chance must be `negligible`."""
    growth = growth_of([contract], interest)
    if horizon < LONGEST:
        return bool(alive * error_weights(growth, horizon) > negligible)
    return bool(alive * np.exp(growth * horizon) > TOLERATED_TAIL)


def never_ends(component: ModelDraws) -> InputError:
    """The error for a price that no horizon can hold."""
    remedy = "Check the margins' parameters, the frailty variance, the interest and the escalation."
    if component.options.has_trend:
        remedy = (
            "In some draws the trend in year undoes the rise of mortality with age. Give effect[year] a tighter prior, "
            "or leave it out and fit a projected table."
        )
    return InputError(f"Under {component.name}, payments still matter after {LONGEST:g} years. {remedy}")
