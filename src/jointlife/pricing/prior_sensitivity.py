"""How far a price depends on each prior, by raising the prior to a power and reweighting the draws."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jointlife.errors import InputError, QuoteWarning, warn
from jointlife.models.prior_values import log_priors
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.sample import Sample

POWERS = {"weaker": 0.8, "stronger": 1.25}
_FEWEST_EFFECTIVE_DRAWS = 100


def prior_sensitivity(components: Sequence[ModelDraws], by_model: Sequence[np.ndarray]) -> pd.DataFrame:
    """`by_model` has each model's price in every draw. In an average, the models keep their weights."""
    if all(component.posterior is None for component in components):
        raise InputError("This basis was not fitted, so it has no priors. Ask it of a quote from a fit.")
    whole, rows = Sample.pooled(components, by_model), {}
    changes_by_all = np.zeros(len(POWERS))
    for component, prices in zip(components, by_model):
        if component.posterior is None:
            continue
        by_prior = _log_priors(component.posterior)
        for name, log_prior in by_prior.items():
            label = name if len(components) == 1 else f"{component.name}: {name}"
            rows[label] = component.weight * _changes(prices, log_prior, label)
        changes_by_all += component.weight * _changes(
            prices, np.sum(list(by_prior.values()), axis=0), "all the parameters"
        )
    changes = pd.DataFrame({**rows, "all": changes_by_all}, list(POWERS)).T.rename_axis("prior")
    doublings = np.log2(POWERS["stronger"] / POWERS["weaker"])
    shift = (changes["stronger"] - changes["weaker"]) / doublings / (whole.sd or np.inf)
    return (changes + whole.mean).assign(shift=shift)


def _log_priors(posterior: ModelDraws) -> dict[str, np.ndarray]:
    """By draw. No power changes a flat prior, and the priors from an earlier fit are one."""
    by_prior: dict[str, np.ndarray] = {}
    spec = posterior.spec
    densities = log_priors(spec, posterior.parameter_values(), None)
    for name in spec.free:
        label = f"from {spec.carried[name].source}" if name in spec.carried else name
        by_prior[label] = by_prior.get(label, np.zeros(len(posterior))) + densities.get(name, 0.0)
    return by_prior


def _changes(prices: np.ndarray, log_prior: np.ndarray, label: str) -> np.ndarray:
    """In the mean price, at each of the powers. The prior to the power p reweights a draw by prior^(p − 1)."""
    if len(prices) == 1:  # no parameter bears on it
        return np.zeros(len(POWERS))
    log_weights = np.outer(np.array(list(POWERS.values())) - 1, log_prior)
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    if (effective := 1 / (weights**2).sum(axis=1).max()) < _FEWEST_EFFECTIVE_DRAWS:
        warn(
            f"Scaling the prior of {label} leaves about {effective:.0f} draws, so its figures are rough.", QuoteWarning
        )
    return np.asarray(weights @ (prices - prices.mean()))
