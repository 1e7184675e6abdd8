"""Insurances on two lives."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jointlife.errors import InputError, one_of
from jointlife.pricing.contracts.columns import checked_term, counted_from
from jointlife.pricing.contracts.contract import Contract, Cover, Frequency, check_schedule, describe_span
from jointlife.pricing.contracts.flows import ALIVE, SAME_TIME, Clock, Deaths, Flows, quadrature, year_of
from jointlife.pricing.interest import discount_just_before, force_at

# The chance that the insured death has happened, up to a constant, when its order matters.
_IN_ORDER = {
    ("x", "first"): {"x_first": 1.0},
    ("y", "first"): {"both": -1.0, "together": -1.0, "x_first": -1.0},
    ("x", "second"): {"both": -1.0, "x_only": -1.0, "together": -1.0, "x_first": -1.0},
    ("y", "second"): {"y_only": -1.0, "x_first": 1.0},
}
_DEATH = {"first": "the first death", "last": "the last death", "x": "the death of x", "y": "the death of y"}


@dataclass(frozen=True)
class Insurance(Contract):
    """1 paid on a death.

    Parameters
    ----------
    on : {"first", "last", "x", "y"}, default "first"
        The death that is insured.
    order : {"first", "second"}, optional
        With `on` as "x" or "y": pay only if that death comes in this place.
    frequency : int or "continuous", default 1
        The claim is paid at the end of the period of death, with this many periods a year; or at death.
    term : float, optional
        The years of cover, counted from the end of the deferral. Without it, whole life.
    deferral : float, default 0
        The years before cover begins.
    simultaneous : float, optional
        The sum paid instead when the shock takes both at once: by default 1, or 0 with `order`.

    Examples
    --------
    >>> import jointlife as jl
    >>> print(jl.Insurance("last", term=10))
    insurance of 1 on the last death; paid at the end of the year of death, for 10 years
    """

    on: str = "first"
    _: KW_ONLY
    order: str | None = None
    frequency: Frequency = 1
    term: float | None = None
    deferral: float = 0.0
    simultaneous: float | None = None

    def __post_init__(self) -> None:
        one_of("status", self.on, ALIVE)
        check_schedule(self.frequency, self.term, self.deferral)
        if self.simultaneous is not None:
            checked_term("simultaneous", self.simultaneous)
        if self.order is not None and (self.on, one_of("order", self.order, ("first", "second"))) not in _IN_ORDER:
            raise InputError('order says where one named death must come, so it needs on="x" or on="y".')

    def _cover(self) -> Cover:
        end = float(np.max(self._end))
        return Cover(end, end, by_order=self.order is not None, continuous=self.frequency == "continuous")

    @property
    def _together_pays(self) -> float:
        return float(self.order is None) if self.simultaneous is None else self.simultaneous

    @property
    def _claimed(self) -> dict[str, float]:
        """Q, the expected claims so far up to a constant, as a combination of the curves."""
        if self.order is None:
            status = {curve: -weight for curve, weight in ALIVE[self.on].items()}
            status["together"] = -1.0  # those deaths are paid for below
        else:
            status = dict(_IN_ORDER[self.on, self.order])
        status["together"] = status.get("together", 0.0) + self._together_pays
        return status

    @property
    def _end(self) -> float:
        return math.inf if self.term is None else self.deferral + self.term

    def _flows(self, clock: Clock) -> list[Flows]:
        end, discount = np.minimum(self._end, clock.duration + clock.horizon), clock.interest.discount
        if isinstance(self.frequency, str):
            # ∫ v dQ = [v Q] + ∫ δ v Q dt, so no density is needed.
            opens, closes = clock.pieces(self.deferral, end)
            covered, year = closes > opens, year_of(opens, False)
            at_open, at_close = covered * discount(opens), covered * discount_just_before(clock.interest, closes)
            nodes, weights = quadrature(opens, closes)
            interest = weights * force_at(clock.interest, nodes) * discount(nodes)
            flows = [Flows(self._claimed, nodes, interest, np.zeros_like(nodes), year_of(nodes, False), claims=True)]
        else:
            began, ends = self.deferral - clock.duration, np.maximum(end - clock.duration, 0)
            first = np.maximum(np.floor(-began * self.frequency + SAME_TIME), 0)
            periods, covered = counted_from(first, np.ceil((end - self.deferral) * self.frequency - SAME_TIME))
            paid = began + (periods + 1) / self.frequency
            opens, closes = np.clip(paid - 1 / self.frequency, 0, ends), np.minimum(paid, ends)
            at_open = at_close = covered * discount(paid)
            flows, year = [], year_of(paid, True)
        return [
            *flows,
            Flows(self._claimed, closes, at_close, 1.0 * covered, year, claims=True),
            Flows(self._claimed, opens, -at_open, -1.0 * covered, year, claims=True),
        ]

    def _outcome(self, clock: Clock, deaths: Deaths) -> np.ndarray:
        died = deaths.last_alive(self.on)
        covered = (died > np.maximum(self.deferral, clock.duration)) & (died <= self._end)
        benefit: np.ndarray = np.ones(died.shape)
        if self.order is not None:
            other = deaths.y if self.on == "x" else deaths.x
            # Identical lives under the upper bound die at one instant, and share the first place evenly.
            later = np.sign(np.round(other - died, 6))
            benefit = (1 + (later if self.order == "first" else -later)) / 2
        if not isinstance(self.frequency, str):
            died = self.deferral + np.ceil((died - self.deferral) * self.frequency) / self.frequency
        benefit = np.where(deaths.together, self._together_pays, benefit)
        return np.where(covered, benefit * clock.interest.discount(np.where(covered, died - clock.duration, 0)), 0.0)

    def __str__(self) -> str:
        event = _DEATH[self.on] + (f" if it is the {self.order}" if self.order else "")
        period = "year" if self.frequency == 1 else f"1/{self.frequency} year"
        terms = ["paid at death" if isinstance(self.frequency, str) else f"paid at the end of the {period} of death"]
        terms += describe_span(self.term, self.deferral)
        if self.simultaneous is not None:
            terms.append(f"{self._together_pays:g} if the shock takes both")
        return f"insurance of 1 on {event}; {', '.join(terms)}"
