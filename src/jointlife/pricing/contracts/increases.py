"""How a pension rises: in payment, and by revaluation before it, at a fixed rate or with an `Index`."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from jointlife.errors import InputError, number
from jointlife.models.numerics import Array
from jointlife.pricing.contracts.columns import checked_term
from jointlife.pricing.interest import Interest, InterestLike, as_interest, shifted

_FASTEST = 0.5  # a year; beyond it, a percentage was probably given for a fraction
_YEARS_AHEAD = np.arange(1.0, 121)


@dataclass(frozen=True)
class Index:
    """Inflation that follows a curve, between a floor and a cap, for an `Annuity`'s `escalation` or `revaluation`.

    The index's level t years from the valuation date is 1 over the curve's discount factor. An increase is its rise
    over the year before, or over the first year if the increase comes sooner. Revaluation holds the whole rise in
    deferment between the floor and the cap, compounded. Inflation is not random, so those limits have no option value.

    Parameters
    ----------
    curve : float, str or Interest
        The rate of inflation, such as 0.03, or a curve of it from `Interest.read`.
    floor, cap : float, optional
        The least and the most that a year may add: 0.05 for 5%.

    Examples
    --------
    >>> import jointlife as jl
    >>> print(jl.Index(0.03, floor=0, cap=0.05))
    inflation of 3% a year effective, at least 0% and at most 5%
    """

    curve: InterestLike
    _: KW_ONLY
    floor: float | None = None
    cap: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "curve", as_interest(self.curve))
        for name in ("floor", "cap"):
            if getattr(self, name) is not None:
                number(f"{name} (0.05 for 5%)", getattr(self, name), -_FASTEST, _FASTEST)
        least, most = _limits(self)
        if least > most:
            raise InputError(f"The floor of {self.floor:g} is above the cap of {self.cap:g}. Swap them.")

    def __str__(self) -> str:
        ends = (("at least", self.floor), ("at most", self.cap))
        limits = " and ".join(f"{words} {100 * limit:g}%" for words, limit in ends if limit is not None)
        return f"inflation of {_curve(self).label}{', ' if limits else ''}{limits}"


Rate = Array | Index  # fixed, for one policy or for each; or an index


def _curve(index: Index) -> Interest:
    return as_interest(index.curve)


def _limits(index: Index) -> tuple[float, float]:
    """The least and the most that 1 + a year's increase may be."""
    return 0.0 if index.floor is None else 1 + index.floor, math.inf if index.cap is None else 1 + index.cap


def check_rate(name: str, rate: Any) -> None:
    """Refuse anything but an `Index` or a plausible rate."""
    if not isinstance(rate, Index):
        checked_term(name, rate, -_FASTEST, _FASTEST, f"{name} (0.02 for 2%)")


def rises(rate: Rate) -> bool:
    """Whether it changes any amount."""
    return isinstance(rate, Index) or bool(np.any(rate))


def yearly_factors(escalation: Rate, dates: np.ndarray) -> np.ndarray:
    """1 + the increase on each of these dates, which are in years from now, by increase and policy."""
    if not isinstance(escalation, Index):
        return np.asarray(np.ones(dates.shape) + escalation)
    curve, year_end = _curve(escalation), np.maximum(dates, 1)
    return np.clip(curve.discount(year_end - 1) / curve.discount(year_end), *_limits(escalation))


def revalued(revaluation: Rate, years: Array, duration: Array) -> Array:
    """What 1 at entry has become that many `years` later. The valuation date is `duration` years after entry."""
    if not isinstance(revaluation, Index):
        return (1 + revaluation) ** years
    curve, (least, most) = _curve(revaluation), _limits(revaluation)
    # The curve says nothing of the past, so its first year's rate stands in.
    level = 1 / (curve.discount(1) ** np.minimum(years, duration) * curve.discount(np.maximum(years - duration, 0)))
    return np.clip(level, least**years, most**years)


def fastest_growth(escalation: Rate) -> float:
    """The largest yearly increase, as a force."""
    if isinstance(escalation, Index):
        return float(np.log(yearly_factors(escalation, _YEARS_AHEAD[:, None]).max()))
    return float(np.log(1 + np.max(escalation)))


def in_words(rate: Rate) -> str:
    """To follow "escalating" or "revalued"."""
    return f"with {rate}" if isinstance(rate, Index) else f"{100 * rate:g}% a year"


def with_more_inflation(index: Index, change: float) -> Index:
    """With every year's rate moved, within the same floor and cap."""
    return replace(index, curve=shifted(_curve(index), change))
