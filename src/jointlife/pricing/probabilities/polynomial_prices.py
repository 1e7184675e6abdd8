"""One couple's prices under margins given by formula, from its curves. They are quick, and a check on the engine."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from jointlife.pricing.contracts.contract import Contract, cover_of, flows_of
from jointlife.pricing.contracts.flows import Clock, Flows
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.curves import Curves, curves_of
from jointlife.pricing.probabilities.horizon import growth_of
from jointlife.pricing.probabilities.reference_prices import COUPLINGS, reference_prices

_NEVER_REACHED = 1e-10
_DRAWS_AT_ONCE = 250


def _curves_and_flows(
    component: ModelDraws, contract: Contract, couple: CoupleState, interest: Interest
) -> tuple[Curves, list[Flows]]:
    curves = curves_of(component, couple, growth_of([contract], interest), cover_of(contract).by_order)
    edges = curves.grid.edges
    clock = Clock(interest, couple.duration, couple.state, couple.widowed_at, edges[-1], edges)
    return curves, flows_of(contract, clock)


def expected_values(component: ModelDraws, contract: Contract, couple: CoupleState, interest: Interest) -> np.ndarray:
    """In each draw."""
    curves, flows = _curves_and_flows(component, contract, couple, interest)
    values = np.zeros(len(component))
    for leg in flows:
        if leg.together_until is None:
            values += curves.expected(leg)
            continue
        # A flow that needs both to live until then is a reserve at that time, times the chance of reaching it.
        wait = float(leg.together_until)
        reached = curves.at("both", np.array([wait]))[:, 0]
        if reached.max() >= _NEVER_REACHED:
            then = replace(couple, duration=couple.duration + wait, state="both")
            later = curves_of(component, then, growth_of([contract], interest), False)
            values += reached * later.expected(leg._replace(tested=leg.tested - wait))
    return values


def coupled_values(component: ModelDraws, contract: Contract, couple: CoupleState, interest: Interest) -> np.ndarray:
    """By coupling and draw."""
    curves, flows = _curves_and_flows(component, contract, couple, interest)
    lives = [curves.values["both"] + curves.values[alone] for alone in ("x_only", "y_only")]

    def survival(draws: slice, times: np.ndarray) -> list[np.ndarray]:
        to_times = curves.grid.at(curves.to_nodes["both"], times[:, 0]).T
        return [(to_times @ life[draws].T)[..., None] for life in lives]

    values = np.empty((len(COUPLINGS), len(component)))
    for first in range(0, len(component), _DRAWS_AT_ONCE):
        draws = slice(first, first + _DRAWS_AT_ONCE)
        values[:, draws] = reference_prices(partial(survival, draws), flows)[..., 0]
    return values
