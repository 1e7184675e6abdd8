"""What a fit says of each pooled group."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from jointlife.data.couples.records import Couples
from jointlife.errors import InputError
from jointlife.models.covariates.couples import facts_in
from jointlife.models.covariates.pooled import GroupEffects
from jointlife.models.likelihood.scoring import log_likelihood
from jointlife.models.parameters import PooledTerm, pooled_terms
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.sample import Sample

_STEP = 0.01


def group_information(component: ModelDraws, couples: Couples) -> dict[str, list[float]]:
    """By pooled term and group: minus the second derivative of the log-likelihood in its effect, at the posterior mean.

    For an effect on mortality, that is about the number of deaths that the fit expects of the group.
    """
    terms, information = pooled_terms(component.options), {}
    if not terms:
        return {}
    values = {name: np.mean(draws) for name, draws in component.parameter_values().items()}
    groups = {term: term.pooled.numbers(facts_in(couples)[0]).astype(int) for term in terms}
    means = {term: np.array([component.draws[name].mean() for name in term.effects]) for term in terms}

    def by_couple(moved: PooledTerm, by: float) -> np.ndarray:
        effects = {term.name: GroupEffects((means[term] + by * (term == moved))[:, None], 0.0) for term in terms}
        lookups = {name: partial(one.at, 0) for name, one in effects.items()}
        return np.asarray(log_likelihood(component.options, {**values, **lookups}, couples)[0])

    for term in terms:
        # -f''(0) is about (2 f(0) - f(h) - f(-h)) / h².
        curvature = (2 * by_couple(term, 0) - by_couple(term, _STEP) - by_couple(term, -_STEP)) / _STEP**2
        information[term.name] = (
            np.maximum(np.bincount(groups[term], curvature, len(term.effects)), 0).round(2).tolist()
        )
    return information


def credibility_table(
    component: ModelDraws, information: Mapping[str, list[float]], couples: Couples | None, level: float
) -> pd.DataFrame:
    """As `Fit.credibility` describes it. Z = n / (n + 1 / sd²), where n is the group's information."""
    tables = {}
    for term in pooled_terms(component.options):
        effects = np.column_stack([component.draws[name] for name in term.effects])  # by draw and group
        ratios, groups = Sample.even(np.exp(effects)), len(term.effects)
        table = pd.DataFrame(index=pd.Index(term.pooled.levels))
        if couples is not None:
            group = term.pooled.numbers(facts_in(couples)[0]).astype(int)
            table["couples"] = np.bincount(group, minlength=groups)
            table["deaths"] = np.bincount(group, couples.dead_x.astype(int) + couples.dead_y, groups).astype(int)
        table["ratio"], (table["low"], table["high"]) = ratios.quantile(0.5), ratios.interval(level)
        weight = np.reshape(component.parameter_values()[term.sd], (-1, 1)) ** 2 * np.array(information[term.name])
        tables[term.name] = table.assign(credibility=np.mean(weight / (1 + weight), axis=0))
    if not tables:
        raise InputError(f'{component.name} pools nothing. Give it a term such as covariates="(1 | scheme)".')
    return pd.concat(tables, names=["term", "group"])
