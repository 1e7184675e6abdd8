"""Annuities on two lives."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypedDict, Unpack

import numpy as np

from jointlife import limits
from jointlife.errors import InputError, one_of
from jointlife.models.numerics import Array
from jointlife.pricing.contracts.columns import TermError, checked_term
from jointlife.pricing.contracts.contract import (
    Contract,
    Cover,
    Frequency,
    Package,
    check_schedule,
    describe_span,
    pieces_of,
)
from jointlife.pricing.contracts.flows import ALIVE, Clock, Deaths, Flows
from jointlife.pricing.contracts.increases import Index, check_rate, fastest_growth, in_words
from jointlife.pricing.contracts.instalments import Instalments, PaymentsDue

HOW_OFTEN = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_LARGEST_RISE = 10  # beyond it, an amount or a percentage was probably given for a multiple
METHODS = ("exact", "woolhouse")
# What y gets if x dies during the deferral, in words.
EARLY_DEATHS = {
    "deferred": "y's pension waits for its end",
    "immediate": "y's pension starts at once",
    "nothing": "y gets nothing",
}


class AnnuityTerms(TypedDict, total=False):
    """The keyword arguments of `Annuity`."""

    frequency: Frequency
    timing: str
    term: float | None
    deferral: float
    guarantee: float
    escalation: float | Index
    next_increase: float | None
    revaluation: float | Index
    method: str
    early_death: str | None


@dataclass(frozen=True)
class Annuity(Contract):
    """Amounts a year, paid while both live, while only x lives, and while only y lives.

    The class methods give the usual forms by name.

    Parameters
    ----------
    both, x_only, y_only : float, default 1, 0, 0
        The yearly rate of payment in each state.
    frequency : int or "continuous", default 1
        PaymentsDue a year.
    timing : {"advance", "arrears"}, default "advance"
        Whether each period is paid for at its start or its end.
    term : float, optional
        The most years of payment, counted from the end of the deferral. Without it, whole life.
    deferral : float, default 0
        The years before payments begin.
    guarantee : float, default 0
        For this many years the `both` rate is paid whatever happens, provided the annuity came into payment.
    escalation : float or Index, default 0
        The yearly rise in payments, 0.02 for 2%: on each anniversary of their start, unless `next_increase` is given.
    next_increase : float, optional
        Increases fall this many years from entry, and yearly after that. Only those after the first payment apply, and
        a payment on the day of an increase includes it.
    revaluation : float or Index, default 0
        The yearly rise during the deferral. The rates of payment are then those at entry, before it.
    method : {"exact", "woolhouse"}, default "exact"
        Value each payment on its own date, or by Woolhouse's two terms: the yearly annuity less 11/24, if
        it is monthly in advance.
    early_death : {"deferred", "immediate", "nothing"}, optional
        Makes a deferred annuity a pension that x, the member, must reach, and says what y gets if x dies
        first: the `y_only` rate from the end of the deferral, that rate at once, or nothing. Any guarantee
        then holds only if x reaches the pension. Without it, each state is simply paid from that date.

    Examples
    --------
    >>> import jointlife as jl
    >>> print(jl.Annuity.last_survivor(frequency=12, term=20))
    annuity of 1 while both live, 1 to x alone, 1 to y alone; monthly in advance, for 20 years
    """

    both: float = 1.0
    x_only: float = 0.0
    y_only: float = 0.0
    _: KW_ONLY
    frequency: Frequency = 1
    timing: str = "advance"
    term: float | None = None
    deferral: float = 0.0
    guarantee: float = 0.0
    escalation: float | Index = 0.0
    next_increase: float | None = None
    revaluation: float | Index = 0.0
    method: str = "exact"
    early_death: str | None = None

    def __post_init__(self) -> None:
        for state, rate in self._rates.items():
            checked_term(state, rate)
        check_schedule(self.frequency, self.term, self.deferral)
        one_of("timing", self.timing, ("advance", "arrears"))
        one_of("method", self.method, METHODS)
        if self.early_death is not None:
            one_of("early_death", self.early_death, EARLY_DEATHS)
        checked_term("guarantee", self.guarantee, 0, limits.YEARS)
        check_rate("escalation", self.escalation)
        check_rate("revaluation", self.revaluation)
        if self.next_increase is not None:
            checked_term("next_increase", self.next_increase, 0, limits.YEARS, "next_increase, in years from entry,")
        if self.term is not None and np.any(self.guarantee > self.term):
            longest = np.max(self.guarantee)
            raise TermError(f"The guarantee of {longest:g} years outlasts the term. Shorten it.", "guarantee")
        if np.any(self.guarantee) and not np.any(self.both):
            raise TermError("A guarantee pays the `both` rate, which is 0 here. Drop the guarantee.", "guarantee")

    @classmethod
    def joint_life(cls, **terms: Unpack[AnnuityTerms]) -> Annuity:
        """1 a year until the first death.

        Parameters
        ----------
        **terms
            Any of `Annuity`'s keyword arguments.
        """
        return cls(1.0, 0.0, 0.0, **terms)

    @classmethod
    def last_survivor(cls, **terms: Unpack[AnnuityTerms]) -> Annuity:
        """1 a year until the last death.

        Parameters
        ----------
        **terms
            Any of `Annuity`'s keyword arguments.
        """
        return cls(1.0, 1.0, 1.0, **terms)

    @classmethod
    def reversionary(cls, to: str = "y", **terms: Unpack[AnnuityTerms]) -> Annuity:
        """1 a year to one life after the other has died; by default the widow's pension.

        Parameters
        ----------
        to : {"y", "x"}, default "y"
            The life that is paid.
        **terms
            Any of `Annuity`'s keyword arguments.
        """
        return cls(0.0, float(one_of("life", to, "xy") == "x"), float(to == "y"), **terms)

    @classmethod
    def joint_and_survivor(cls, share: float = 2 / 3, **terms: Unpack[AnnuityTerms]) -> Annuity:
        """1 a year while both live, then `share` to the survivor, whichever of the two that is.

        The pension falls at the first death, even if that is the partner's. For the usual pension, which the
        member keeps in full for life, use `contingent`.

        Parameters
        ----------
        share : float, default 2/3
            The rate after the first death, from 0 to 1.
        **terms
            Any of `Annuity`'s keyword arguments.
        """
        return cls(1.0, checked_term("share", share, 0, 1, "The survivor's share"), share, **terms)

    @classmethod
    def contingent(cls, share: float = 0.5, **terms: Unpack[AnnuityTerms]) -> Annuity:
        """The usual pension: 1 a year for as long as the member, x, lives, then `share` to the partner, y.

        Unlike `joint_and_survivor`, it does not fall if the partner dies first.

        Parameters
        ----------
        share : float, default 0.5
            The partner's pension as a share of the member's, from 0 to 1.
        **terms
            Any of `Annuity`'s keyword arguments. `early_death` is "deferred" unless given.

        Examples
        --------
        >>> import jointlife as jl
        >>> print(jl.Annuity.contingent(0.5, frequency=12))
        annuity of 1 while both live, 1 to x alone, 0.5 to y alone; monthly in advance, whole life
        """
        return cls(1.0, 1.0, checked_term("share", share, 0, 1, "The partner's share"), **_as_pension(terms))

    @classmethod
    def pop_up(cls, share: float = 0.5, *, rises_to: float, **terms: Unpack[AnnuityTerms]) -> Contract:
        """A contingent pension of 1 a year that rises if the partner dies first.

        Parameters
        ----------
        share : float, default 0.5
            The partner's pension as a share of the member's before it rises, from 0 to 1.
        rises_to : float
            The member's pension once the partner has died, at least 1. It is usually the single-life pension
            that was given up: 1 over `Basis.conversion` with `pop_up=True`.
        **terms
            As for `contingent`. A guarantee covers the pension of 1, and not the rise.
        """
        called = "rises_to, as a multiple of the pension while both live,"
        rises_to = checked_term("rises_to", rises_to, 1, _LARGEST_RISE, called)
        pension = cls(1.0, rises_to, checked_term("share", share, 0, 1, "The partner's share"), **_as_pension(terms))
        if not np.any(pension.guarantee):
            return pension
        # A guarantee pays the `both` rate in every state, so the rise during it is added.
        rise = replace(pension, both=0.0, x_only=rises_to - 1, y_only=0.0, guarantee=0.0, term=pension.guarantee)
        return pension + rise

    @classmethod
    def single_life(cls, life: str = "x", **terms: Unpack[AnnuityTerms]) -> Annuity:
        """1 a year while one life lives, whatever becomes of the other.

        Parameters
        ----------
        life : {"x", "y"}, default "x"
            The life that is paid.
        **terms
            Any of `Annuity`'s keyword arguments.
        """
        return cls(1.0, float(one_of("life", life, "xy") == "x"), float(life == "y"), **terms)

    @property
    def _rates(self) -> dict[str, float]:
        return {"both": self.both, "x_only": self.x_only, "y_only": self.y_only}

    @property
    def _instalments(self) -> Instalments:
        calendar = self.frequency, self.timing == "arrears", self.deferral, self.method == "woolhouse"
        return Instalments(*calendar, self.escalation, self.next_increase, self.revaluation)

    def _cover(self) -> Cover:
        end = math.inf if self.term is None else self.deferral + self.term
        premium_years = np.where((self.deferral > 0) & (self.both != 0), self.deferral, end)
        growth, continuous = fastest_growth(self.escalation), self.frequency == "continuous"
        return Cover(float(np.max(end)), float(np.max(premium_years)), growth, continuous=continuous)

    def _years_paid(self, clock: Clock) -> Array:
        needed = np.maximum(clock.duration + clock.horizon - self.deferral, self.guarantee)
        return needed if self.term is None else np.minimum(needed, self.term)

    def _if_x_dies_early(self, *choices: str) -> bool:
        """Whether y's pension in the deferral follows one of these choices of `early_death`."""
        return self.early_death in choices and bool(np.any(self.deferral))

    def _flows(self, clock: Clock) -> list[Flows]:
        payments = self._instalments.between(clock, self.guarantee, self._years_paid(clock))
        flows = [Flows(self._rates, *payments, pension=True)]
        if self._if_x_dies_early("nothing") and np.any(self.y_only):
            flows = [Flows({**self._rates, "y_only": 0.0}, *payments, pension=True)]
            flows += self._if_x_reaches_the_pension(clock, self.y_only, payments)
        elif self._if_x_dies_early("immediate"):
            early = self._instalments.between(clock, -self.deferral, 0.0)
            flows.append(Flows({"y_only": self.y_only}, *early, pension=True))
        return flows + self._guaranteed_flows(clock) if np.any(self.guarantee) else flows

    def _if_x_reaches_the_pension(self, clock: Clock, rate: Array, payments: PaymentsDue) -> list[Flows]:
        """Payments to y alone that need both lives to have reached the end of the deferral."""
        wait = self.deferral - clock.duration
        if clock.state == "either" and np.any((wait < 0) & (rate != 0)):
            raise InputError("y's pension depends on when x died, which state either does not say. Give the state.")
        rate = rate * clock.chance_of("both", self.deferral) * (clock.state != "neither")
        return [
            Flows({"y_only": rate * (wait <= 0)}, *payments, pension=True),
            Flows({"y_only": rate * (wait > 0)}, *payments, pension=True, together_until=np.maximum(wait, 0.0)),
        ]

    def _starts_payment(self, state: str) -> bool:
        """Whether the annuity comes into payment if this state holds when the deferral ends."""
        return bool(np.any(self._rates[state])) and not (self.early_death and state == "y_only")

    def _came_into_payment(self, clock: Clock) -> Array:
        """1 or 0, for a policy whose deferral is over."""
        return sum(clock.chance_of(state, self.deferral) for state in self._rates if self._starts_payment(state))

    def _guaranteed_flows(self, clock: Clock) -> list[Flows]:
        """They all rest on one event: that the annuity came into payment."""
        guaranteed, wait = self._guaranteed(clock), self.deferral - clock.duration
        status = {state: self.both * (wait > 0) for state in self._rates if self._starts_payment(state)}
        status["certain"] = self.both * (wait <= 0) * self._came_into_payment(clock)
        tested = np.maximum(wait, np.zeros_like(guaranteed.times))
        flows = [Flows(status, tested, guaranteed.present, guaranteed.cash, guaranteed.year)]
        if self.early_death in ("deferred", "immediate") and np.any(self.y_only):
            # A partner widowed before the pension began has no guarantee, only their own rate in those years.
            same_years = self._instalments.between(clock, 0.0, self.guarantee)
            may_be_widowed_before = np.maximum(wait > 0, clock.chance_of("y_only", self.deferral))
            flows.append(Flows({"y_only": self.y_only * may_be_widowed_before}, *same_years, pension=True))
            flows += self._if_x_reaches_the_pension(clock, -self.y_only * (wait > 0), same_years)
        return flows

    def _guaranteed(self, clock: Clock) -> PaymentsDue:
        """Payments that are certain need no approximation."""
        return replace(self._instalments, woolhouse=False).between(clock, 0.0, self.guarantee)

    def _outcome(self, clock: Clock, deaths: Deaths) -> np.ndarray:
        ends = np.array([deaths.x, deaths.y]) - clock.duration

        def by_state(since: Array, until: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The present values paid to both, to x alone and to y alone, each by scenario and policy."""
            until_x, until_y = self._instalments.accrued(clock, since, until, ends)
            until_first = np.minimum(until_x, until_y)
            return self.both * until_first, self.x_only * (until_x - until_first), self.y_only * (until_y - until_first)

        to_both, to_x, to_y = by_state(self.guarantee, self._years_paid(clock))
        deferred, x_lives, y_lives = self.deferral > clock.duration, deaths.x > self.deferral, deaths.y > self.deferral
        if self._if_x_dies_early("nothing"):
            to_y = to_y * np.where(deferred, x_lives, 1 - clock.chance_of("y_only", self.deferral))
        elif self._if_x_dies_early("immediate"):
            *_, to_y_in_deferral = by_state(-self.deferral, 0.0)
            to_y = to_y + to_y_in_deferral
        if not np.any(self.guarantee):
            return np.asarray(to_both + to_x + to_y)
        alone = (x_lives & self._starts_payment("x_only")) | (y_lives & self._starts_payment("y_only"))
        started = np.where(deferred, (x_lives & y_lives) | alone, self._came_into_payment(clock))
        if self.early_death in ("deferred", "immediate"):
            *_, to_y_in_guarantee = by_state(0.0, self.guarantee)
            to_y = to_y + (1 - started) * to_y_in_guarantee
        return np.asarray(to_both + to_x + to_y + started * self.both * self._guaranteed(clock).present.sum(axis=0))

    def __str__(self) -> str:
        states = {"both": "while both live", "x_only": "to x alone", "y_only": "to y alone"}
        rates = ", ".join(f"{rate:.6g} {states[state]}" for state, rate in self._rates.items() if rate)
        if isinstance(self.frequency, str):
            terms = ["paid continuously"]
        else:
            terms = [f"{HOW_OFTEN.get(self.frequency, f'{self.frequency} times a year')} in {self.timing}"]
        terms += describe_span(self.term, self.deferral)
        if self.guarantee:
            terms.append(f"guaranteed {self.guarantee:g} years")
        if self.escalation:
            terms.append(f"escalating {in_words(self.escalation)}")
            terms += [] if self.next_increase is None else [f"first after {self.next_increase:.3g} years"]
        if self.revaluation and self.deferral:
            terms.append(f"revalued {in_words(self.revaluation)}")
        if self.method == "woolhouse":
            terms.append("by Woolhouse's two terms")
        if self.early_death and self.deferral and self.y_only:
            terms.append(f"and if x dies during the deferral {EARLY_DEATHS[self.early_death]}")
        return f"annuity of {rates or 0}; {', '.join(terms)}"


def rate_now(contract: Contract, clock: Clock) -> Array:
    """What a benefit of 1 at entry has become by the valuation date. Only an annuity's changes."""
    _, main = pieces_of(contract)[0]
    return main._instalments.rate_now(clock) if isinstance(main, Annuity) else 1.0  # noqa: SLF001


def with_partners_rate(pension: Contract, rate: Array) -> Contract:
    """A contingent or pop-up pension with another rate for y alone, which may exceed the member's."""
    (amount, main), *rise = pieces_of(pension)
    assert isinstance(main, Annuity)
    return Package(((amount, replace(main, y_only=rate)), *rise)) if rise else replace(main, y_only=rate)


def _as_pension(terms: AnnuityTerms) -> AnnuityTerms:
    """A member's pension is one that the member must reach, which matters only if it is deferred."""
    return {"early_death": "deferred", **terms} if np.any(terms.get("deferral", 0)) else terms


def annuity_until(death: str, **terms: Unpack[AnnuityTerms]) -> Annuity:
    """1 a year until the "first", "last", "x" or "y" death."""
    rates: dict[str, Any] = ALIVE[one_of("status", death, ALIVE)]
    return Annuity(**rates, **terms)
