"""When an annuity of 1 a year pays, and how much, whoever is alive."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointlife.models.numerics import Array
from jointlife.pricing.contracts.columns import count_before, counted_from
from jointlife.pricing.contracts.contract import Frequency
from jointlife.pricing.contracts.flows import SAME_TIME, Clock, quadrature, year_of
from jointlife.pricing.contracts.increases import Rate, revalued, rises, yearly_factors
from jointlife.pricing.interest import discount_just_before, force_at

_ROUNDED = 5.1e-4  # years; a term of 1.917 is 23 months, and buys no 24th payment


class PaymentsDue(NamedTuple):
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
    woolhouse: bool
    escalation: Rate = 0.0
    next_increase: Array | None = None
    revaluation: Rate = 0.0

    def between(self, clock: Clock, since: Array, until: Array) -> PaymentsDue:
        """The payments in that stretch which have not yet been made."""
        began = self.deferral - clock.duration
        if isinstance(self.frequency, str):
            times, amounts = quadrature(*self._smooth_pieces(clock, since, until))
            after_first, closes_a_period = times - began, False
        else:
            # A payment due today is still to come in advance, and just made in arrears.
            first = np.maximum(self._period_from(since, _ROUNDED), self._period_from(-began, SAME_TIME))
            periods, is_paid = counted_from(first, self._period_from(until, _ROUNDED))
            times = np.maximum(began + (periods + self.in_arrears) / self.frequency, 0)
            amounts, after_first = is_paid / self.frequency, periods / self.frequency
            closes_a_period = self.in_arrears
        # A partner's pension that starts in the deferral is revalued only until each payment.
        deferred_for = np.minimum(times + clock.duration, self.deferral) if np.any(since < 0) else self.deferral
        grown_to = revalued(self.revaluation, deferred_for, clock.duration) * self._increased(clock, after_first)
        cash = amounts * grown_to
        if self.woolhouse and len(times):
            return self._at_year_ends(clock, times, cash, np.floor(after_first), (since, until))
        return PaymentsDue(times, cash * clock.interest.discount(times), cash, year_of(times, closes_a_period))

    def rate_now(self, clock: Clock) -> np.ndarray:
        """What 1 a year at entry has become by the valuation date, with any increase on that day."""
        # With no dates of their own, increases count from the start of the period that is paid for.
        start = self.deferral if self.next_increase is None else self._first_payment
        increased = self._increased(clock, np.atleast_2d(clock.duration - start))
        deferred_for = np.minimum(clock.duration, self.deferral)
        return np.ravel(increased * revalued(self.revaluation, deferred_for, clock.duration))

    @property
    def _first_payment(self) -> Array:
        """In years from entry."""
        return self.deferral if isinstance(self.frequency, str) else self.deferral + self.in_arrears / self.frequency

    @property
    def _until_first_increase(self) -> Array:
        """From the first payment. An increase on or before that day does not apply."""
        if self.next_increase is None:
            return 1.0
        wait = self.next_increase - self._first_payment
        return wait - np.minimum(np.floor(wait - _ROUNDED), 0)

    def _increased(self, clock: Clock, after_first: np.ndarray) -> Array:
        """What 1 has risen to, this long after the first payment. One on the day of an increase includes it."""
        if not rises(self.escalation):
            return 1.0
        wait, slack = self._until_first_increase, SAME_TIME if self.frequency == "continuous" else _ROUNDED
        increases = np.maximum(after_first + (1 + slack - wait), 0).astype(np.intp)  # so far, by payment and policy
        dates = self._first_payment + wait - clock.duration + np.arange(-1, increases.max(initial=0))[:, None]
        factors = yearly_factors(self.escalation, dates)
        factors[0] = 1  # before any increase
        return np.take_along_axis(np.cumprod(factors, axis=0), increases, axis=0)

    def _at_year_ends(
        self, clock: Clock, times: np.ndarray, cash: np.ndarray, years: np.ndarray, stretch: tuple[Array, Array]
    ) -> PaymentsDue:
        """Woolhouse's two terms: each payment is shared between the two ends of its year, by how near it is.

        Monthly in advance, 13/24 falls at the start and 11/24 at the end. Both take that year's rate of interest.
        `times`, `cash` and `years`, which count from the first payment, are by payment and policy.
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
        return PaymentsDue(*(np.stack(pair, axis=1).reshape(2 * len(distinct), -1) for pair in pairs))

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
        return clock.pieces(self.deferral + since, self.deferral + until, self.deferral + self._until_first_increase)

    def _period_from(self, time: Array, slack: float) -> np.ndarray:
        """The first period, counted from 0, whose payment is dated from then on; or after then, in arrears."""
        periods = np.multiply(time + (slack if self.in_arrears else -slack), self.frequency)
        return np.asarray(np.floor(periods) if self.in_arrears else np.ceil(periods))
