"""The tables of `Basis.survival`, `association`, `dependence` and `bereavement`, each with a credible band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.errors import InputError, QuoteWarning, number, warn, warns_once, whole_number
from jointlife.models.people import Pair
from jointlife.pricing import measures
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.sample import Sample

Components = Sequence[ModelDraws]
_JUST_AFTER_ENTRY = 1e-9  # years; some copulas have no density at entry itself


def survival(components: Components, couple: CoupleState, times: Sequence[float], level: float) -> pd.DataFrame:
    """By state and time."""
    _check(components, couple)
    t = _checked_times(times)
    values = [measures.state_chances(model, couple, t) for model in components]
    index = pd.MultiIndex.from_product([measures.STATES, t], names=["state", "time"])
    return _bands(components, values, index, level)


def association(components: Components, gaps: Sequence[float], level: float) -> pd.DataFrame:
    """By measure and age gap."""
    d = np.array([number("An age gap", gap, -limits.AGE, limits.AGE) for gap in gaps])
    values = [np.stack(measures.copula_association(model, d), axis=1) for model in components]
    for design in dict.fromkeys(model.options.dependence_covariates for model in components):
        if design is not None:
            warn(
                f"The dependence varies with {design.formula}, and these figures are for the reference couple. "
                "For any other, use dependence(ages, covariates=...).",
                QuoteWarning,
            )
    index = pd.MultiIndex.from_product([["alpha", "kendall_tau"], d], names=["measure", "gap"])
    return _bands(components, values, index, level)


def dependence(components: Components, couple: CoupleState, tie_days: int, level: float) -> pd.DataFrame:
    """By measure."""
    _check(components, couple)
    pair = _two_lives(couple)
    days = whole_number("tie_days", tie_days, 0, 365)
    ranks = [measures.rank_correlations(model, pair) for model in components]
    together = [measures.dying_together(model, pair, days) for model in components]
    return pd.concat(
        [
            _bands(components, ranks, pd.Index(["kendall_tau", "spearman_rho"], name="measure"), level),
            _bands(components, together, pd.Index(["die_in_shock", "die_together"], name="measure"), level),
        ]
    )


def bereavement(
    components: Components, couple: CoupleState, times: Sequence[float], after: float, level: float
) -> pd.DataFrame:
    """By measure and time of the partner's death."""
    _check(components, couple)
    pair = _two_lives(couple)
    t, after = _checked_times(times), number("after", after, 0, limits.YEARS)
    for model in components:
        model.check(pair, t.max() + after, t.max() + after)
    values = [measures.bereavement_ratios(model, pair, np.maximum(t, _JUST_AFTER_ENTRY), after) for model in components]
    index = pd.MultiIndex.from_product([["gamma_x", "gamma_y", "cross_ratio"], t], names=["measure", "time"])
    return _bands(components, values, index, level)


@warns_once
def _check(components: Components, couple: CoupleState) -> None:
    for model in components:
        couple.check(model)
        for caution in model.cautions(couple.pair):
            warn(caution, QuoteWarning)


def _two_lives(couple: CoupleState) -> Pair:
    if couple.pair.absent:
        raise InputError("Dependence is between two lives. Give both ages.")
    return couple.pair


def _checked_times(times: Sequence[float]) -> np.ndarray:
    if not np.ndim(times) or not len(times):
        raise InputError(f"times must be a list of years such as [5, 10], not {times!r}.")
    return np.array([number("A time", time, 0, limits.YEARS) for time in times])


def _bands(components: Components, values: Sequence[np.ndarray], index: pd.Index, level: float) -> pd.DataFrame:
    by_draw = [of_model.reshape(len(of_model), -1) for of_model in values]
    return pd.DataFrame(Sample.pooled(components, by_draw).band(level), index)
