"""Simulated deaths under a basis, for one couple's outcome and for portfolios."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.pricing.contracts.flows import Clock, Deaths
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState

_BLOCK = 20_000
_NEVER = 500.0  # stands in for a death beyond the sampler's reach


def simulated_deaths(
    component: ModelDraws, couples: CoupleState, who: np.ndarray, rows: np.ndarray, rng: np.random.Generator
) -> Deaths:
    """One pair of deaths for each entry of `who`, a position among the couples, under the draw in `rows`."""
    blocks, solved = [], None
    if component.mortality is not None:
        # Finding a life's rates, and solving for its hazards, is done once for each couple in each draw.
        distinct, column = np.unique(who * len(component) + rows, return_inverse=True)
        couple, draw = np.divmod(distinct, len(component))
        solved = component.paired_law(couples.pair.take(couple), draw)
    for start in range(0, len(rows), _BLOCK):
        block = slice(start, start + _BLOCK)
        some, draws = couples.take(who[block]), rows[block]
        if solved is None:
            law = component.paired_law(some.pair, draws[0] if np.ptp(draws) == 0 else draws)
        else:
            law = solved.take(column[block])
        blocks.append(some.deaths(law, len(draws), rng))
    x, y, together = (np.concatenate(times) for times in zip(*blocks))
    return Deaths(np.minimum(x, _NEVER), np.minimum(y, _NEVER), together)


def with_horizon(clock: Clock, deaths: Deaths) -> Clock:
    """A clock that runs until a year after the last of these deaths."""
    return replace(clock, horizon=max(float(np.max(deaths.last_alive("last") - clock.duration)), 0.0) + 1)
