"""When an annuity of 1 a year pays, and how much, whoever is alive."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointlife.models.numerics import Array
from jointlife.pricing.contracts.columns import count_before, counted_from
from jointlife.pricing.contracts.contract import Frequency
from jointlife.pricing.contracts.flows import SAME_TIME, Clock, quadrature, year_of
from jointlife.pricing.interest import discount_just_before, force_at


class Payments(NamedTuple):
    """Payments still to come, by payment and policy."""

    times: np.ndarray  # years from now
    present: np.ndarray  # the amounts, discounted
    cash: np.ndarray  # the amounts as paid
    year: np.ndarray  # the year from now that each belongs to


@dataclass(frozen=True)
class Instalments:
    """The calendar of an annuity. `since` and `until` are years from the end of the deferral."""

    frequency: Frequency
    in_arrears: bool
    deferral: Array
    escalation: Array
    woolhouse: bool

    def between(self, clock: Clock, since: Array, until: Array) -> Payments:
        """The payments in that stretch which have not yet been made."""
        began = self.deferral - clock.duration
        if isinstance(self.frequency, str):
            times, amounts = quadrature(*self._smooth_pieces(clock, since, until))
            anniversaries, closes_a_period = np.floor(times - began), False
        else:
            # A payment due today is still to come in advance, and just made in arrears.
            first = np.maximum(self._period_from(since), self._period_from(-began))
            periods, is_paid = counted_from(first, self._period_from(until))
            times = np.maximum(began + (periods + self.in_arrears) / self.frequency, 0)
            amounts, anniversaries = is_paid / self.frequency, np.floor(periods / self.frequency)
            closes_a_period = self.in_arrears
        cash = amounts * np.exp(np.log1p(self.escalation) * np.maximum(anniversaries, 0))
        if self.woolhouse and len(times):
            return self._at_year_ends(clock, times, cash, anniversaries, (since, until))
        return Payments(times, cash * clock.interest.discount(times), cash, year_of(times, closes_a_period))

    def _at_year_ends(
        self, clock: Clock, times: np.ndarray, cash: np.ndarray, years: np.ndarray, stretch: tuple[Array, Array]
    ) -> Payments:
        """Woolhouse's two terms: each payment is shared between the two ends of its year, by how near it is.

        Monthly in advance, 13/24 falls at the start and 11/24 at the end. Both take that year's rate of interest.
        """
        which, policy = (years - years[0]).astype(int), np.arange(years.shape[1])
        distinct, began = years[0] + np.arange(which.max() + 1)[:, None], self.deferral - clock.duration
        starts = np.maximum(began + np.maximum(distinct, stretch[0]), 0)
        ends = np.maximum(began + np.minimum(distinct + 1, stretch[1]), starts)
        whole, late = np.zeros((2, len(distinct), cash.shape[1]))
        np.add.at(whole, (which, policy), cash)
        np.add.at(late, (which, policy), cash * (times - starts[which, policy]))
        late /= np.maximum(ends - starts, SAME_TIME)
        early = whole - late
        present = early * clock.interest.discount(starts), late * discount_just_before(clock.interest, ends)
        pairs = (starts, ends), present, (early, late), (year_of(starts, False), year_of(ends, True))
        return Payments(*(np.stack(pair, axis=1).reshape(2 * len(distinct), -1) for pair in pairs))

    def accrued(self, clock: Clock, since: Array, until: Array, deaths: np.ndarray) -> np.ndarray:
        """The present value of the payments in that stretch which come before each death.

        `deaths` are timed from now, with the policies along the last axis.
        """
        payments = self.between(clock, since, until)
        running, policy = np.pad(np.cumsum(payments.present, axis=0), ((1, 0), (0, 0))), np.arange(deaths.shape[-1])
        if not isinstance(self.frequency, str) or self.woolhouse or not len(payments.times):
            return running[count_before(payments.times, deaths), policy]
        from scipy.special import exprel

        # Paid continuously: the whole pieces before the death, and the discounted share lived of the next.
        low, high = self._smooth_pieces(clock, since, until)
        at_low = running[:: len(payments.times) // len(low)]
        piece = np.minimum(count_before(high, deaths), len(low) - 1), policy
        width, force = np.maximum(high - low, SAME_TIME)[piece], force_at(clock.interest, (low + high) / 2)[piece]
        lived = np.clip(deaths - low[piece], 0, width)
        share = lived * exprel(-force * lived) / (width * exprel(-force * width))
        return np.asarray(at_low[piece] + share * np.diff(at_low, axis=0)[piece])

    def _smooth_pieces(self, clock: Clock, since: Array, until: Array) -> tuple[np.ndarray, np.ndarray]:
        return clock.pieces(self.deferral + since, self.deferral + until, self.deferral)

    def _period_from(self, time: Array) -> np.ndarray:
        """The first period, counted from 0, whose payment is dated from then on; or after then, in arrears."""
        periods = np.multiply(time, self.frequency)
        return np.asarray(np.floor(periods + SAME_TIME) if self.in_arrears else np.ceil(periods - SAME_TIME))
