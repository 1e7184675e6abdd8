"""A shock that is held down to a young life's whole mortality, in some draws and not in others.

A value then has a corner among the draws, at a different place for each couple, and no few draws can stand for all.
So the draws are valued with the corner smoothed away, and what that leaves out is added back afterwards.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.models.laws.law import Law
from jointlife.models.people import Pair
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.fitted_level import level_varies

_SMOOTH_COPULAS = ("independence", "frank", "fgm")  # those with no tail dependence
_LOWER_SHOCK = 0.7  # as a share of the highest: where a value's slope in the shock is measured from


def _is_limited(component: ModelDraws, pair: Pair) -> bool:
    limits = component.keeps_tables or component.options.limits_shock
    return limits and "shock_rate" in component.draws and not pair.absent


def _smoothed(rates: np.ndarray, drawn: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """min(`drawn`, `bound`), replaced by a line in `drawn` that has the same mean over all the `rates`."""
    ordered = np.sort(rates)
    below = np.searchsorted(ordered, bound)
    mean = (np.append(0, np.cumsum(ordered))[below] + (len(ordered) - below) * bound) / len(ordered)
    return np.asarray(np.maximum(mean + below / len(ordered) * (drawn - ordered.mean()), 0))


def _with_shock(law: Law, rate: np.ndarray) -> Law:
    return replace(law, values={**law.values, "shock_rate": rate})


def smoothed_law(component: ModelDraws, pair: Pair, rows: np.ndarray) -> Law:
    """The unsolved law at some draws, without the corner."""
    values = component.values(rows)
    law = component.unsolved_law(values, pair)
    if not _is_limited(component, pair):
        return law
    return _with_shock(law, _smoothed(component.draws["shock_rate"], values["shock_rate"], law.shock_bound()))


def at_a_corner(component: ModelDraws, pair: Pair) -> np.ndarray:
    """Which couples' shock is limited in only some draws. If their mortality varies too, a spread of draws judges."""
    if not _is_limited(component, pair):
        return np.zeros(np.shape(pair.x.age), bool)
    rows = component.probes if level_varies(component) else np.zeros(1, int)
    rates = component.draws["shock_rate"]
    bounds = np.atleast_2d(component.unsolved_law(component.values(rows), pair).shock_bound())
    return np.asarray((rates.min() < bounds.max(axis=0)) & (bounds.min(axis=0) < rates.max()))


def too_sharp(component: ModelDraws, pair: Pair) -> np.ndarray:
    """Which couples must be quoted instead: under tail dependence, a value near the corner is far from a line."""
    if component.options.copula in _SMOOTH_COPULAS:
        return np.zeros(np.shape(pair.x.age), bool)
    return at_a_corner(component, pair)


def left_out(component: ModelDraws, pair: Pair) -> np.ndarray:
    """By draw and couple: the shock as it is truly limited, less the smoothed one."""
    rates = component.draws["shock_rate"]
    bound = component.unsolved_law(component.values(), pair).shock_bound()
    return np.asarray(np.minimum(rates[:, None], bound) - _smoothed(rates, rates[:, None], bound))


def with_two_shocks(component: ModelDraws, pair: Pair, draw: int) -> Law:
    """One draw twice over, with a lower shock and then the highest that each couple meets."""
    law = component.unsolved_law(component.values(np.array([draw, draw])), pair)
    highest = np.minimum(component.draws["shock_rate"].max(), law.shock_bound())
    return _with_shock(law, np.array([[_LOWER_SHOCK], [1.0]]) * highest)
