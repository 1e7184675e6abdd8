"""Single and level premiums, with expenses, by the equivalence principle."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypedDict

from jointlife import limits
from jointlife.advice import Advice, advised
from jointlife.errors import InputError, number
from jointlife.pricing.contracts.annuity import annuity_until
from jointlife.pricing.contracts.contract import Contract, Frequency, cover_of, flows_of
from jointlife.pricing.contracts.endowment import PureEndowment
from jointlife.pricing.contracts.flows import Clock
from jointlife.pricing.interest import Interest
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.request import Request

_AT_ISSUE = PureEndowment(0)
_LARGEST_SHARE = 2  # commission can exceed a first premium; more is probably a percentage
_LARGEST_AMOUNT = 1e100


@dataclass(frozen=True, kw_only=True)
class Expenses:
    """Costs to be met from the premium.

    Parameters
    ----------
    initial : float, default 0
        An amount at issue.
    renewal : float, default 0
        An amount a year while level premiums are paid.
    of_premium : float, default 0
        A share of every premium: 0.03 for 3%.
    of_first_premium : float, default 0
        A further share of the first year's premiums.
    of_benefit : float, default 0
        A share of every benefit paid.
    """

    initial: float = 0.0
    renewal: float = 0.0
    of_premium: float = 0.0
    of_first_premium: float = 0.0
    of_benefit: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            number(f"The expense {name}", value, 0, _LARGEST_SHARE if name.startswith("of_") else _LARGEST_AMOUNT)

    def __str__(self) -> str:
        return ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in vars(self).items() if value)


class PremiumTerms(TypedDict, total=False):
    """The options of `Basis.premium`."""

    until: str | None
    premium_term: float | None
    premium_frequency: Frequency
    expenses: Expenses | None


def premium_request(
    contract: Contract,
    couple: CoupleState,
    interest: Interest,
    until: str | None,
    term: float | None,
    frequency: Frequency,
    expenses: Expenses,
) -> Request:
    """The premium as a ratio: the value of benefits and expenses, over that of 1 a year net of its costs."""
    if not isinstance(expenses, Expenses):
        raise InputError(f"expenses must be Expenses(...), not {expenses!r}.")
    outgo = (1 + expenses.of_benefit) * contract + expenses.initial * _AT_ISSUE
    facts, cover = [("contract", str(contract))], cover_of(contract)
    if expenses != Expenses():
        facts.append(("expenses", str(expenses)))
    if until is None:
        if term is not None or frequency != 1 or expenses.renewal:
            raise InputError(
                advised(
                    "A single premium has no term, frequency or renewal expense. For level premiums say until "
                    "which death they are paid: ",
                    Advice("until", "first", "last", flag="--premiums-until"),
                    ".",
                )
            )
        income = (1 - expenses.of_premium - expenses.of_first_premium) * _AT_ISSUE
        return Request("Single premium", outgo, couple, interest, income, tuple(facts))
    if term is None and math.isfinite(cover.premium_years):
        term = cover.premium_years
    payable = annuity_until(until, frequency=frequency, term=term)
    first_year = annuity_until(until, frequency=frequency, term=1 if term is None else min(term, 1))
    income = (1 - expenses.of_premium) * payable - expenses.of_first_premium * first_year
    facts.append(("premiums", f"payable as an {payable}"))
    flows = flows_of(contract, Clock(interest, horizon=limits.YEARS + 1))
    covers_a_survivor = any(leg.uses(state) for leg in flows for state in ("x_only", "y_only"))
    outlasts = (term or 0) > cover.end or (until != "first" and not covers_a_survivor)
    warning = "Premiums go on after the cover has ended, when nobody would pay them. Stop them sooner."
    cautions = (warning,) if outlasts else ()
    outgo = outgo + expenses.renewal * payable
    return Request("Level premium a year", outgo, couple, interest, income, tuple(facts), cautions)
