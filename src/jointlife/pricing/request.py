"""What a quote is asked for, and its value in each draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from jointlife.errors import InputError
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.pricing.contracts.contract import NEEDS_A_PARTNER, Contract, WithoutPension, needs_a_partner
from jointlife.pricing.contracts.flows import Clock
from jointlife.pricing.engine.job import COUPLED, WHOLE
from jointlife.pricing.engine.quoting import quoted
from jointlife.pricing.interest import Interest
from jointlife.pricing.longevity_paths import at_risk
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.polynomial_prices import coupled_values, expected_values

CONVERSION = "Conversion factor"
_NO_INCOME = 1e-9


@dataclass(frozen=True)
class Request:
    """The value of `contract`, or its ratio to `income`, the annuity through which a premium is received."""

    what: str
    contract: Contract
    couple: CoupleState
    interest: Interest
    income: Contract | None = None
    facts: tuple[tuple[str, str], ...] = ()
    cautions: tuple[str, ...] = ()
    if_no_income: str = "No premium would be received on these terms. Lengthen the term, or cut the expenses."

    @property
    def terms(self) -> tuple[tuple[str, str], ...]:
        """Labelled lines on what is priced."""
        return self.facts or (("contract", str(self.contract)),)

    @property
    def contracts(self) -> list[Contract]:
        return [self.contract] if self.income is None else [self.contract, self.income]

    def check(self, component: ModelDraws) -> None:
        """Refuse lives whom this model, or these contracts, cannot take."""
        never_partnered = self.couple.pair.absent == "y" and self.couple.widowed_at == LONG_AGO
        if never_partnered and any(needs_a_partner(one, Clock(self.interest)) for one in self.contracts):
            raise InputError(NEEDS_A_PARTNER)
        self.couple.check(component)

    def result(self, component: ModelDraws, values: Sequence[np.ndarray]) -> np.ndarray:
        """From the values of its `contracts`."""
        value, *income = values
        if income and np.any(income[0] <= _NO_INCOME):
            raise InputError(self.if_no_income)
        result = value / income[0] if income else value
        if not np.isfinite(result).all():
            raise InputError(f"{component.name} gives no finite price here. Check its parameters and the benefits.")
        return result


class Prices(NamedTuple):
    """What one model gives for one request."""

    values: np.ndarray  # by draw
    coupled: Sequence[np.ndarray] | None = None  # each contract's values by coupling and draw, if they came with those
    error: float = 0.0  # as a share of the value
    on_paths: np.ndarray | None = None  # by pairing of a draw with a path, if it has longevity risk

    def under_couplings(self, component: ModelDraws, request: Request) -> np.ndarray:
        """The mean price with the two lives joined by each of `COUPLINGS`."""
        coupled = self.coupled or [
            coupled_values(component, one, request.couple, request.interest) for one in request.contracts
        ]
        return np.asarray(request.result(component, coupled).mean(axis=1))


def prices_of(component: ModelDraws, requests: Sequence[Request]) -> list[Prices]:
    """For requests on one date and at one rate of interest. One couple on formula margins takes the polynomials."""
    for request in requests:
        request.check(component)
    prices = _prices_of(component, requests)
    if component.longevity is None:
        return prices
    on_paths = _prices_of(at_risk(component, requests[0].couple.date), requests)
    return [one._replace(on_paths=moved.values) for one, moved in zip(prices, on_paths)]


def _prices_of(component: ModelDraws, requests: Sequence[Request]) -> list[Prices]:
    first = requests[0]
    if (
        component.mortality is None
        and component.paths is None
        and all(request.couple == first.couple for request in requests)
    ):
        value_of = partial(expected_values, component, couple=first.couple, interest=first.interest)
        return [Prices(one.result(component, [value_of(contract) for contract in one.contracts])) for one in requests]
    wanted = [(contract, request.couple) for request in requests for contract in request.contracts]
    by_part, errors = quoted(component, wanted, first.interest)
    prices, start = [], 0
    for request in requests:
        its = slice(start, start + len(request.contracts))
        start = its.stop
        values = np.moveaxis(by_part[..., its], 2, 0)  # by contract, part and draw
        whole, coupled = list(values[:, WHOLE]), list(values[:, COUPLED])
        prices.append(Prices(request.result(component, whole), coupled, errors[its].max()))
    return prices


def conversion_request(
    given_up: Contract, taken: Contract, couple: CoupleState, interest: Interest, pop_up: bool
) -> Request:
    """The ratio of two values. With a pop-up, x alone is paid the same under both forms, so that part cancels."""
    facts = (("given up", str(given_up)), ("taken", f"{taken}, with a pop-up" if pop_up else str(taken)))
    if pop_up:
        given_up, taken = WithoutPension(given_up, "x_only"), WithoutPension(taken, "x_only")
    worthless = "The form taken is worth nothing to these lives, so there is no factor. Check its terms."
    return Request(CONVERSION, given_up, couple, interest, taken, facts, if_no_income=worthless)
