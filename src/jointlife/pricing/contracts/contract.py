"""What all contracts share: they scale, add, and reduce to flows."""

from __future__ import annotations

import copy
import math
import numbers
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from jointlife import limits
from jointlife.errors import InputError, number, whole_number
from jointlife.pricing.contracts.columns import PerPolicy, checked_term
from jointlife.pricing.contracts.flows import SAME_TIME, Clock, Deaths, Flows

Frequency = int | str  # payments a year, or "continuous"
NEEDS_A_PARTNER = (
    "This contract treats x differently before and after y's death, so it means nothing for a life with no partner. "
    "Give y, or use a contract on x alone, such as a single-life annuity (x-life) or contingent."
)


class Cover(NamedTuple):
    """What pricing must know of a contract before it asks for the flows. For many policies, each is the greatest."""

    end: float = math.inf  # the years from entry after which nothing more is covered
    premium_years: float = math.inf  # for how long level premiums are usually paid
    growth: float = 0.0  # the fastest force at which the benefit grows
    by_order: bool = False  # whether it matters who dies first
    continuous: bool = False  # whether any flow is an integral


class Contract:
    """Something to price: the base of `Annuity`, `Insurance`, `Endowment` and `PureEndowment`.

    Contracts add, subtract, and multiply or divide by numbers. The result is a contract too.

    Examples
    --------
    >>> import jointlife as jl
    >>> package = 12_000 * jl.Annuity.last_survivor() + 5_000 * jl.Insurance("last")
    >>> isinstance(package, jl.Contract)
    True
    """

    __array_ufunc__ = None  # so that a NumPy number times a contract is a contract

    # A kind of contract defines these three. Other code calls the functions of the same names below.

    def _flows(self, clock: Clock) -> list[Flows]:
        raise NotImplementedError

    def _outcome(self, clock: Clock, deaths: Deaths) -> np.ndarray:
        raise NotImplementedError

    def _cover(self) -> Cover:
        return Cover()

    def __add__(self, other: Contract) -> Contract:
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        return Package(pieces_of(self) + pieces_of(other)) if isinstance(other, Contract) else NotImplemented

    __radd__ = __add__

    def __mul__(self, factor: float) -> Contract:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return Package(tuple((number("A benefit", factor) * amount, piece) for amount, piece in pieces_of(self)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Contract:
        return self * (1 / divisor)

    def __neg__(self) -> Contract:
        return self * -1

    def __sub__(self, other: Contract) -> Contract:
        return self + -other


def flows_of(contract: Contract, clock: Clock) -> list[Flows]:
    """What remains to be paid, as amounts that each rest on one probability."""
    legs = contract._flows(clock)  # noqa: SLF001
    return [leg for leg in legs if len(leg.tested) and any(map(leg.uses, leg.status))]


def outcome_of(contract: Contract, clock: Clock, deaths: Deaths) -> np.ndarray:
    """The present value of what is paid when the lives end at these times, by scenario and policy."""
    return contract._outcome(clock, deaths)  # noqa: SLF001


def cover_of(contract: Contract) -> Cover:
    """How long the contract lasts, and what its price needs."""
    return contract._cover()  # noqa: SLF001


def pieces_of(contract: Contract) -> tuple[tuple[float, Contract], ...]:
    """The single contracts that it is made of, each with its amount."""
    return contract.terms if isinstance(contract, Package) else ((1.0, contract),)


def terms_at(contract: Contract, rows: np.ndarray | slice) -> Contract:
    """Where the terms are columns, the contract of the policies at some positions."""
    if isinstance(contract, Package):
        return Package(tuple((amount, terms_at(piece, rows)) for amount, piece in contract.terms))
    changed: Any = copy.copy(contract)  # the terms have been checked already
    vars(changed).update({name: terms[rows] for name, terms in vars(contract).items() if isinstance(terms, PerPolicy)})
    return cast(Contract, changed)


@dataclass(frozen=True)
class Package(Contract):
    """A sum of contracts, each times an amount."""

    terms: tuple[tuple[float, Contract], ...]

    def _cover(self) -> Cover:
        covers = [cover_of(piece) for _, piece in self.terms]
        return Cover(*(max(field) for field in zip(*covers)))

    def _flows(self, clock: Clock) -> list[Flows]:
        return [flows.scaled(amount) for amount, piece in self.terms for flows in flows_of(piece, clock)]

    def _outcome(self, clock: Clock, deaths: Deaths) -> np.ndarray:
        return np.asarray(sum(amount * outcome_of(piece, clock, deaths) for amount, piece in self.terms))

    def __str__(self) -> str:
        paid = [(amount, piece) for amount, piece in self.terms if amount] or self.terms
        return " + ".join(f"{amount:,.8g} × ({piece})" for amount, piece in paid).replace("+ -", "- ")


@dataclass(frozen=True)
class WithoutPension(Contract):
    """A contract less the instalments that it pays in one state, such as the partner's pension in "y_only"."""

    whole: Contract
    state: str

    def _cover(self) -> Cover:
        return cover_of(self.whole)

    def _flows(self, clock: Clock) -> list[Flows]:
        legs = flows_of(self.whole, clock)
        return [leg._replace(status={**leg.status, self.state: 0.0}) if leg.pension else leg for leg in legs]


def needs_a_partner(contract: Contract, clock: Clock) -> np.ndarray:
    """For each policy, whether what x is paid depends on y being alive, so that it means nothing with no partner."""
    total: dict[bytes, np.ndarray] = {}  # for each set of dates, what is paid to both less what is paid to x alone
    for leg in flows_of(contract, replace(clock, state="both", horizon=limits.AGE)):
        if leg.uses("x_first"):
            return np.array(True)
        gap = (leg.status.get("both", 0.0) - leg.status.get("x_only", 0.0)) * leg.present
        total[leg.tested.tobytes()] = total.get(leg.tested.tobytes(), 0.0) + gap
    return np.asarray(sum(np.abs(gap).max(axis=0) for gap in total.values()) > SAME_TIME)


def check_contract(contract: Contract) -> Contract:
    """The contract, unless it is something else."""
    if not isinstance(contract, Contract):
        raise InputError(f"Expected a contract such as Annuity() or Insurance(), not {contract!r}.")
    return contract


def check_schedule(frequency: Frequency, term: float | None, deferral: float) -> None:
    """Refuse terms of payment that no contract could have."""
    if isinstance(frequency, str) and frequency != "continuous":
        raise InputError(f'frequency is a number of payments a year or "continuous", not {frequency!r}.')
    if frequency != "continuous":
        whole_number("frequency", frequency, 1, 366)
    if term is not None:
        checked_term("term", term, 0, limits.YEARS)
    checked_term("deferral", deferral, 0, limits.YEARS)


def describe_span(term: float | None, deferral: float) -> list[str]:
    """The term and any deferral, in words."""
    words = ["whole life" if term is None else f"for {term:g} years"]
    if deferral:
        words.append(f"deferred {deferral:g} years")
    return words
