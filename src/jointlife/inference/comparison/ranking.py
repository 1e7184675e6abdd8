"""Which model predicts best, and averages of models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.couples.records import canonical_order, fingerprint
from jointlife.errors import FitWarning, InputError, under_name, warn, warns_once
from jointlife.inference.comparison.scores import K_LIMIT
from jointlife.inference.fit import Fit, has_records, pointwise_scores
from jointlife.pricing.basis import Basis, only_component, weighted

Kind = TypeVar("Kind", bound=Basis)
_LEAST_DENSITY = 1e-100  # keeps the log finite while the search tries a mix that rules a couple out
_LEAST_WEIGHT = 1e-7  # a smaller one is the search's rounding


@warns_once
def compare(fits: Mapping[str, Fit] | Iterable[Fit]) -> pd.DataFrame:
    """Rank fits to the same couples by how well they predict.

    Parameters
    ----------
    fits : mapping or iterable of Fit
        Such as a suite. Without a mapping's keys, each goes by its model's name.

    Returns
    -------
    DataFrame
        A row for each model, best by LOO first. `loo` and `waic` are the scores, and `p_loo` and `p_waic` the
        effective numbers of parameters. `loo_diff` and `waic_diff` are each score less that of the first row, and
        the columns ending in `_se` are standard errors. `weight` is the stacking weight. `max_pareto_k`,
        `high_pareto_k` (how many exceed 0.7) and `warning` say whether to trust the row.

    Raises
    ------
    InputError
        If the fits have different couples or rules for ties, or were saved without their couples.

    Examples
    --------
    >>> import jointlife as jl
    >>> fits = jl.fit_suite(["independent", "gmo"], jl.datasets.sample()[:900], draws=200, chains=2)
    >>> list(jl.compare(fits).index)
    ['gmo', 'independent']
    """
    fits = by_name(fits, Fit)
    _check_comparable(fits)
    loo = {name: pointwise_scores(fit).loo_score() for name, fit in fits.items()}
    names = sorted(fits, key=lambda name: -loo[name].elpd)
    waic = {name: pointwise_scores(fits[name]).waic_score() for name in names}  # only LOO's warnings are given
    table = pd.DataFrame(index=pd.Index(names, name="model"))
    for label, scores in (("loo", loo), ("waic", waic)):
        # The fits may hold the same couples in different orders.
        by_couple = np.array([scores[name].pointwise[canonical_order(fits[name].couples)] for name in names])
        less_best = by_couple - by_couple[0]
        table[label] = by_couple.sum(axis=1)
        table[f"{label}_se"] = [scores[name].se for name in names]
        table[f"{label}_diff"] = less_best.sum(axis=1)
        table[f"{label}_diff_se"] = np.sqrt(less_best.shape[1] * less_best.var(axis=1))
        table[f"p_{label}"] = [scores[name].p for name in names]
        if label == "loo":
            table["weight"] = _stacking_weights(by_couple)
    table["max_pareto_k"] = [np.max(loo[name].pareto_k.to_numpy(), initial=0.0) for name in names]
    table["high_pareto_k"] = [int((loo[name].pareto_k > K_LIMIT).sum()) for name in names]
    table["warning"] = [bool(fits[name].warnings or loo[name].warnings) for name in names]
    for name in names:
        for warning in ranking_warnings(name, fits[name]):
            warn(warning, FitWarning)
    return table


def ranking_warnings(name: str, fit: Fit) -> list[str]:
    """What is wrong with a fit, its tables or its score, under the name that it has in a comparison."""
    on_score = [under_name(name, warning) for warning in pointwise_scores(fit).loo_score().warnings]
    return [*only_component(fit).named_warnings(name), *on_score]


def average(bases: Mapping[str, Basis] | Iterable[Basis], weights: Mapping[str, float] | None = None) -> Basis:
    """A mix of bases that prices like one, so that its intervals allow for the choice of model.

    Parameters
    ----------
    bases : mapping or iterable of Basis
        Without a mapping's keys, each goes by its model's name.
    weights : mapping of str to float, optional
        One for each name, on any scale. By default the stacking weights of `compare`, which need fits that hold
        their couples.

    Returns
    -------
    Basis
        A quote's `by_model()` shows each model's part.

    Examples
    --------
    >>> import jointlife as jl
    >>> bases = {"grief": jl.load("canadian"), "copula": jl.load("canadian-emo-frank")}
    >>> mix = jl.average(bases, weights={"grief": 3, "copula": 1})
    >>> list(mix.quote(jl.Annuity.joint_life(), ages=(65, 62), interest=0.03).by_model().index)
    ['grief', 'copula']
    """
    bases = by_name(bases, Basis)
    if weights is not None:
        return weighted(bases, weights)
    fits = {name: basis for name, basis in bases.items() if isinstance(basis, Fit) and has_records(basis)}
    if len(fits) < len(bases):
        remedy = advised("For other bases, give ", Advice("weights"), ".")
        raise InputError(advised("Stacking needs fits saved with their couples. ", remedy))
    return weighted(bases, compare(fits)["weight"].to_dict())


def by_name(bases: Mapping[str, Kind] | Iterable[Kind], kind: type[Kind]) -> dict[str, Kind]:
    """What a user passed as several fits or bases, checked, and under distinct names."""
    listed: list[Kind] = []
    if isinstance(bases, Mapping):
        listed = list(bases.values())
    elif isinstance(bases, Iterable):
        listed = list(bases)
    if not listed or not all(isinstance(basis, kind) for basis in listed):
        raise InputError(f'Expected {kind.__name__} objects by name, such as {{"emo": fit, "independent": other}}.')
    names = list(bases) if isinstance(bases, Mapping) else [only_component(basis).name for basis in listed]
    if len(set(names)) < len(names):
        raise InputError("Two of the models have the same name. Pass a dict to name them apart.")
    return dict(zip(names, listed))


def _tie_rule(fit: Fit) -> str:
    """In words, the event that a fit scores when two deaths fall together."""
    couples, options = fit.couples, only_component(fit).options
    if couples.tie_days is not None:
        return f'ties="{options.ties}" within {couples.tie_days} days'
    if options.shock != "none" and couples.tied.any():
        return "no tie window, with equal times credited to the shock"
    return "no tie window"


def _check_comparable(fits: Mapping[str, Fit]) -> None:
    (name, first), *others = fits.items()
    for other_name, other in others:
        if fingerprint(other.couples) != fingerprint(first.couples):
            raise InputError(
                f"{name} and {other_name} were fitted to different couples or events ({len(first.couples):,} of "
                f"{first.couples.source}; {len(other.couples):,} of {other.couples.source}), so their scores "
                "cannot be compared. Fit both to the same records."
            )
        if _tie_rule(other) != _tie_rule(first):
            raise InputError(
                f"{name} uses {_tie_rule(first)} and {other_name} uses {_tie_rule(other)}. They score different "
                "events, so a difference between them means nothing. Refit under one tie rule."
            )


def _stacking_weights(pointwise: np.ndarray) -> np.ndarray:
    """The mix of models with the best leave-one-out score (Yao, Vehtari, Simpson and Gelman, 2018).

    `pointwise` is LOO, as models by couples. The score is concave in the weights, so it has no false summit.
    SLSQP climbs it from equal weights, with exact slopes, until it changes by less than `ftol`.
    """
    from scipy.optimize import minimize

    densities = np.exp(pointwise - pointwise.max(axis=0))  # scaling a couple's densities moves no weight
    models, couples = densities.shape
    scale = np.sqrt(couples)  # so that one tolerance suits files of any size

    def loss_and_slopes(weights: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the score Σ log(mixed), whose slope in a model's weight is Σ density / mixed."""
        mixed = weights @ densities + _LEAST_DENSITY
        return -np.log(mixed).sum() / scale, -(densities @ (1 / mixed)) / scale

    weights = minimize(
        loss_and_slopes,
        np.full(models, 1 / models),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * models,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-12, "maxiter": 500},
    ).x
    weights = np.where(weights > _LEAST_WEIGHT, weights, 0)
    return np.asarray(weights / weights.sum())
