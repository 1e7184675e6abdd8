"""How strongly two lives depend on each other, draw by draw."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from jointlife import limits
from jointlife.data.couples.records import tie_window
from jointlife.errors import InputError
from jointlife.lowrank import evenly
from jointlife.models.laws.copula_law import copula_of
from jointlife.models.laws.law import Law
from jointlife.models.likelihood.terms import tie
from jointlife.models.numerics import NUMPY
from jointlife.models.people import Pair
from jointlife.models.simulation import UNIFORMS, lifetimes
from jointlife.pricing.contracts.flows import quadrature
from jointlife.pricing.contracts.insurance import Insurance
from jointlife.pricing.engine.quoting import chance_of
from jointlife.pricing.engine.steps import edges_between
from jointlife.pricing.interest import Interest
from jointlife.pricing.longevity_paths import at_risk
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.curves import chances
from jointlife.pricing.request import Request, prices_of
from jointlife.pricing.uncertainty import Drawn

STATES = ("both", "x_only", "y_only")
_BEYOND = 20  # years past the greatest age, which a formula lets a few outlive
_RANK_DRAWS = 200
_RANK_COUPLES = 4096
_DRAWS_AT_ONCE = 200


def state_chances(component: ModelDraws, couple: CoupleState, t: np.ndarray) -> np.ndarray:
    """By draw, each of `STATES`, and time. A copula has them in closed form."""
    if component.longevity is not None:
        paired = at_risk(component, couple.date)
        on_paths = np.stack([chance_of(state, paired, couple, t) for state in STATES], axis=1)
        return np.clip(Drawn(state_chances(replace(component, longevity=None), couple, t), on_paths).values, 0, 1)
    if component.mortality is not None and (component.options.multistate or component.mortality.survivor):
        return np.stack([chance_of(state, component, couple, t) for state in STATES], axis=1)
    return chances(component, couple, np.arange(len(component)), t, False).swapaxes(0, 1)


def copula_association(component: ModelDraws, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The copula's α and Kendall's tau where the man is `gaps` years older; shape (draws, gaps)."""
    if component.options.family.parameters != ("alpha",):
        raise InputError(f"{component.name} has no copula parameter α. dependence(ages) gives tau for any law.")
    copula = copula_of(component.options, NUMPY, component.values(), Pair.aged(gaps, 0.0))
    shape = (len(component), len(gaps))
    return np.broadcast_to(copula.alpha, shape), np.broadcast_to(copula.kendall_tau(), shape)


@cache
def _even_uniforms() -> np.ndarray:
    """Quasi-random points: rank correlations come out within about 0.003, and the same each time."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(UNIFORMS, rng=0).random(_RANK_COUPLES).T)


def rank_correlations(component: ModelDraws, pair: Pair) -> np.ndarray:
    """Kendall's tau and Spearman's rho of the two remaining lifetimes; shape (some draws, 2)."""
    from scipy.stats import kendalltau, spearmanr

    by_draw, rows = [], evenly(len(component), _RANK_DRAWS)
    law = component.paired_law(pair, rows)
    for position in range(len(rows)):
        x, y, _ = lifetimes(law.take([position]), _even_uniforms())
        by_draw.append([kendalltau(x, y).statistic, spearmanr(x, y).statistic])
    return np.array(by_draw)


def dying_together(component: ModelDraws, pair: Pair, tie_days: int) -> np.ndarray:
    """The chance of dying in the shock, and within `tie_days` of each other; shape (draws, 2)."""
    couple = CoupleState(pair)
    in_the_shock = Request("", Insurance(simultaneous=1) - Insurance(simultaneous=0), couple, Interest.effective(0))
    edges = edges_between(np.zeros(1), np.array([limits.AGE - max(pair.x.age, pair.y.age) + _BEYOND]), pair, level=1)
    times, weights = (column[:, 0] for column in quadrature(edges[:-1], edges[1:]))
    within = []
    for top in range(0, len(component), _DRAWS_AT_ONCE):
        law = component.law(pair, slice(top, top + _DRAWS_AT_ONCE))
        law = replace(law, options=replace(law.options, ties="window"))
        within.append(np.atleast_1d(np.exp(tie(law, times, tie_window(tie_days))) @ weights))
    (by_the_shock,) = prices_of(replace(component, longevity=None), [in_the_shock])
    return np.column_stack([by_the_shock.values, np.concatenate(within)])


def bereavement_ratios(component: ModelDraws, pair: Pair, t: np.ndarray, after: float | np.ndarray) -> np.ndarray:
    """γ for x, γ for y, and Oakes's cross-ratio, `after` years from a death at `t`; shape (draws, 3, times)."""
    if not component.options.family.fittable:
        raise InputError(f"{component.name} has no density, so it has no bereavement ratios.")
    law, now = component.law(pair), t + after

    def hazards(ordered: Law) -> tuple[np.ndarray, np.ndarray]:
        """y's natural hazard when x has died, and when x lives."""
        widowed = ordered.log_deaths(t, now) - sum(ordered.log_death(t, now))
        return np.exp(widowed), np.exp(sum(ordered.swapped().log_death(now, now)) - law.log_alive(now, now))

    (x_widowed, x_married), (y_widowed, y_married) = hazards(law.swapped()), hazards(law)
    # A multi-state density jumps at the diagonal, so the cross-ratio is the mean of its two sides.
    cross = (x_widowed / x_married + y_widowed / y_married) / 2
    shock = law.shock
    ratios = [(x_widowed + shock) / (x_married + shock), (y_widowed + shock) / (y_married + shock), cross]
    return np.stack([np.broadcast_to(ratio, (len(component), len(t))) for ratio in ratios], axis=1)
