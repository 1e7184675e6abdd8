"""The exact values of independent lives on tables: every payment times its two chances of survival."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointlife.models.margins.life import Life
from jointlife.models.margins.tables import TableLife
from jointlife.pricing.contracts.flows import YEARS_OF_CASH, Flows

_YEARS_PAST_A_TABLE = 4
_VALUES_AT_ONCE = 150_000  # small blocks stay in the processor's cache


class Schedule(NamedTuple):
    """Policies that have the same flows for each 1 of benefit."""

    positions: np.ndarray
    flows: Sequence[Flows]


def from_now(life: Life, duration: np.ndarray) -> TableLife:
    """The same lives on the same rates, with time counted from the valuation date."""
    assert isinstance(life, TableLife)
    return replace(life, person=replace(life.person, age=life.person.age + duration))


def years_left(life: TableLife) -> np.ndarray:
    """Until a year after the tables end; or later, since a low enough risk lets some outlive them."""
    return np.asarray(life.rates.width - life.person.age + (0 if life.risk is None else _YEARS_PAST_A_TABLE))


def independent_values(
    x: TableLife, y: TableLife, state: str, schedules: Sequence[Schedule], benefits: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """In each of the lives' `draws`: each policy's value for a benefit of 1, and the cash of all of them by year."""
    values, cash = np.zeros((draws, len(benefits))), np.zeros((draws, YEARS_OF_CASH))
    for positions, flows in schedules:
        for leg in (leg for leg in flows if len(leg.tested)):
            certain, amounts = leg.status.get("certain", 0.0), benefits[positions]
            values[:, positions] += certain * leg.present.sum()
            paid = np.full((draws, len(leg.tested)), certain * amounts.sum())
            size = max(_VALUES_AT_ONCE // (draws * len(leg.tested)), 1)
            for start in range(0, len(positions), size):
                block = positions[start : start + size]
                for weight, chances in _terms(leg, state, x.take(block), y.take(block)):
                    count = chances.shape[-1]
                    values[:, block] += weight * (chances @ leg.present[:count])
                    paid[:, :count] += weight * (benefits[block] @ chances)
            cash += [np.bincount(leg.year, leg.cash * in_draw, YEARS_OF_CASH) for in_draw in paid]
    return values, cash


def _terms(leg: Flows, state: str, x: TableLife, y: TableLife) -> list[tuple[float, np.ndarray]]:
    """The leg's probability as weights on survival curves, each by any draws, policy and time until its table ends."""
    both, x_only, y_only = (leg.status.get(name, 0.0) for name in ("both", "x_only", "y_only"))

    def alive(life: TableLife) -> np.ndarray:
        longest = years_left(life).max() - 1
        return life.survival(leg.tested[: np.searchsorted(leg.tested, longest)])

    if state != "both":
        weight = leg.status.get(state, 0.0)
        return [(weight, alive(x if state == "x_only" else y))] if weight else []
    joint = both - x_only - y_only
    x_alive = alive(x) if joint or x_only else np.empty((0, 0))
    y_alive = alive(y) if joint or y_only else np.empty((0, 0))
    terms = [(x_only, x_alive), (y_only, y_alive)]
    if joint:
        count = min(x_alive.shape[-1], y_alive.shape[-1])
        terms.append((joint, x_alive[..., :count] * y_alive[..., :count]))
    if leg.together_until and y_only:  # y is paid only if x lasted that long
        terms[1] = (y_only, y_alive * x.survival(np.array([leg.together_until])))
    return [(weight, chances) for weight, chances in terms if weight]
