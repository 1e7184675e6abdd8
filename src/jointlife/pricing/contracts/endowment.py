"""Endowments on two lives."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from jointlife import limits
from jointlife.errors import one_of
from jointlife.pricing.contracts.columns import checked_term
from jointlife.pricing.contracts.contract import Contract, Cover, Frequency, cover_of, flows_of, outcome_of, pieces_of
from jointlife.pricing.contracts.flows import ALIVE, SAME_TIME, Clock, Deaths, Flows, year_of
from jointlife.pricing.contracts.insurance import Insurance

_SURVIVORS = {"first": "both are", "last": "either is", "x": "x is", "y": "y is"}


@dataclass(frozen=True)
class PureEndowment(Contract):
    """1 after `term` years, unless the death named by `on` has come.

    Parameters
    ----------
    term : float
        The years until it is paid.
    on : {"first", "last", "x", "y"}, default "first"
        The death that cancels it. With "first", both must be alive.
    """

    term: float
    on: str = "first"

    def __post_init__(self) -> None:
        checked_term("term", self.term, 0, limits.YEARS)
        one_of("status", self.on, ALIVE)

    def _cover(self) -> Cover:
        return Cover(end=float(np.max(self.term)), premium_years=float(np.max(self.term)))

    def _flows(self, clock: Clock) -> list[Flows]:
        wait = np.array(self.term - clock.duration, ndmin=2)
        paid, cash = np.maximum(wait, 0.0), 1.0 * (wait > -SAME_TIME)
        return [Flows(ALIVE[self.on], paid, cash * clock.interest.discount(paid), cash, year_of(paid, True))]

    def _outcome(self, clock: Clock, deaths: Deaths) -> np.ndarray:
        (payment,) = self._flows(clock)
        return np.where(deaths.last_alive(self.on) > self.term, payment.present, 0.0)

    def __str__(self) -> str:
        return f"pure endowment of 1 after {self.term:g} years if {_SURVIVORS[self.on]} alive"


@dataclass(frozen=True)
class Endowment(Contract):
    """1 on the death named by `on`, or after `term` years if that comes sooner.

    Parameters
    ----------
    term : float
        The years until it matures.
    on : {"first", "last", "x", "y"}, default "first"
        The death that is insured.
    frequency, simultaneous
        As for `Insurance`.
    """

    term: float
    on: str = "first"
    _: KW_ONLY
    frequency: Frequency = 1
    simultaneous: float | None = None

    def __post_init__(self) -> None:
        self._halves()  # each half checks its terms

    def _cover(self) -> Cover:
        return cover_of(self._halves())

    def _halves(self) -> Contract:
        cover = Insurance(self.on, frequency=self.frequency, term=self.term, simultaneous=self.simultaneous)
        return cover + PureEndowment(self.term, self.on)

    def _flows(self, clock: Clock) -> list[Flows]:
        return flows_of(self._halves(), clock)

    def _outcome(self, clock: Clock, deaths: Deaths) -> np.ndarray:
        return outcome_of(self._halves(), clock, deaths)

    def __str__(self) -> str:
        return ", and ".join(str(half) for _, half in pieces_of(self._halves()))
