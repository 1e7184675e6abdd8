"""What valuing some policies under one model gives, and the plainest way to get it: one quote at a time."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointlife.pricing.contracts.contract import Contract, cover_of, flows_of
from jointlife.pricing.contracts.flows import YEARS_OF_CASH
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.policies import couple_of
from jointlife.pricing.probabilities.curves import curves_of, growth_of
from jointlife.pricing.probabilities.present_values import present_values

# A policy worth less than this share of its benefit has its error measured against that share instead.
SMALLEST_VALUE = 1e-4


class Running(NamedTuple):
    """How a valuation is to be run."""

    approximate: bool
    executor: Executor | None
    label: str | None  # of the progress bar, if there is to be one
    checked: bool = True  # on tables, against full quotes; they take most of a small valuation's time


@dataclass
class ExpectedValues:
    """Each policy's mean value, the total in each draw, and the mean cash in each year."""

    by_policy: np.ndarray
    by_draw: np.ndarray
    cash_flows: np.ndarray
    error: float = 0.0  # the worst found in any policy that was checked, as a share of its value

    @classmethod
    def empty(cls, policies: int | tuple[int, int], draws: int) -> ExpectedValues:
        return cls(np.zeros(policies), np.zeros(draws), np.zeros(YEARS_OF_CASH))

    def include(self, positions: np.ndarray, found: ExpectedValues) -> None:
        """Add in what was found for the policies at these positions."""
        self.by_policy[positions] += found.by_policy
        self.by_draw += found.by_draw
        self.cash_flows += found.cash_flows


def quoted(
    component: ModelDraws, contracts: tuple[Contract, ...], interest: Interest, policies: pd.DataFrame
) -> ExpectedValues:
    """The policies of one couple, each exactly as a reserve would value it."""
    held = [contracts[kind] for kind in policies["kind"]]
    couple, growth = couple_of(policies), growth_of(held, interest)
    curves = curves_of(component, couple, growth, any(cover_of(contract).by_order for contract in held))
    clock, total = curves.clock(couple, interest), ExpectedValues.empty(len(policies), len(component))
    benefits = policies["benefit"].to_numpy()
    for kind, positions in policies.groupby("kind").indices.items():
        by_draw, cash = present_values(component, couple, growth, curves, flows_of(contracts[kind], clock))
        amount = benefits[positions].sum()
        total.include(positions, ExpectedValues(benefits[positions] * by_draw.mean(), amount * by_draw, amount * cash))
    return total


def relative_errors(found: np.ndarray, exact: np.ndarray, benefits: np.ndarray) -> np.ndarray:
    """Each policy's error as a share of its exact value."""
    return np.asarray(np.abs(found - exact) / (np.maximum(np.abs(exact), SMALLEST_VALUE * np.abs(benefits)) + 1e-300))
