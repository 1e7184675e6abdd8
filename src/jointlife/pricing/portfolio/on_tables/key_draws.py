"""The draws that determine what dependence adds in all the others, for the couples of one state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jointlife.lowrank import evenly
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.on_tables.limited_shock import smoothed_law
from jointlife.pricing.portfolio.on_tables.shared_grid import CURVES, ENDS
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.stepped import chance_that_matters, departures, graded_times, key_draws

_MOST_KEY_DRAWS = 120
_KEY_COUPLES, _KEY_STEPS, _KEY_NEGLIGIBLE = 7, 8, 3e-3


class KeyDraws(NamedTuple):
    """Draws that determine the rest for couples in one state, and the draw nearest to the mean."""

    rows: np.ndarray
    spread: np.ndarray
    central: int


def covariates_in(couples: CoupleState) -> list[np.ndarray]:
    """The values of each covariate, for x and then for y."""
    return [values for person in (couples.pair.x, couples.pair.y) for _, values in person.covariates]


def key_draws_for(component: ModelDraws, couples: CoupleState, from_entry: bool) -> KeyDraws:
    """From coarse steps in every draw, for a few couples spread over the ages, age gaps and covariates."""
    if len(component) == 1:
        return KeyDraws(np.zeros(1, int), np.ones((1, 1)), 0)
    x, y = couples.pair.x.age, couples.pair.y.age
    spanning, found = [np.argsort(order)[evenly(len(order), _KEY_COUPLES)] for order in (x + y, x - y)], []
    extremes = [pick(values) for values in covariates_in(couples) for pick in (np.argmin, np.argmax)]
    for position in np.union1d(spanning, extremes).astype(int):
        couple = couples.take([position])
        law = smoothed_law(component, couple.pair, np.arange(len(component)))
        one_draw = component.unsolved_law(component.paired_values(0), couple.pair)
        matters = chance_that_matters(one_draw, couple, ENDS[:, None], component.keeps_tables)
        times, now = graded_times(couple, ENDS[np.argmax(matters < _KEY_NEGLIGIBLE)], _KEY_STEPS)
        curves = departures(component, law, couple, times, now, from_entry=from_entry)[: len(CURVES)]
        found.append(np.broadcast_to(curves, (*curves.shape[:2], len(component), 1)))
    every_draw = np.concatenate(found, axis=-1)
    distance = ((every_draw - every_draw.mean(axis=2, keepdims=True)) ** 2).sum(axis=(0, 1, 3))
    return KeyDraws(*key_draws(component, every_draw, _MOST_KEY_DRAWS), int(np.argmin(distance)))
