"""A fit as ArviZ's groups, laid out as `pm.sample` on `Model.build` would lay them out."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.errors import InputError
from jointlife.inference.library_versions import inference_data
from jointlife.inference.storage.contents import FitContents
from jointlife.lowrank import evenly
from jointlife.models.covariates.couples import pair_in
from jointlife.models.likelihood.rows import outcome_names, outcome_of
from jointlife.models.likelihood.scoring import log_likelihood, youngest_of
from jointlife.models.numerics import TINY
from jointlife.models.parameters import pooled_terms
from jointlife.models.people import Pair
from jointlife.models.prior_values import log_priors, prior_draws
from jointlife.models.simulation import replicates
from jointlife.parallel import chosen_seed, in_threads, task_seeds
from jointlife.pricing.model_draws import ModelDraws

_BY_DRAW = ("chain", "draw")
_PREDICTED_COUPLES, _COUPLES_AT_ONCE = 1_000_000, 100_000  # over all the draws that are simulated
_FEWEST_PREDICTIONS = 25  # in each chain


def as_idata(
    contents: FitContents, component: ModelDraws, couples: Couples | None, wanted: Collection[str], seed: int | None
) -> Any:
    """The usual groups, and those that are `wanted`."""
    import xarray

    spec, shape = contents.spec, next(iter(contents.posterior.values())).shape
    by_draw = {dim: np.arange(size) for dim, size in zip(_BY_DRAW, shape)}

    def dataset(arrays: Mapping[str, np.ndarray]) -> Any:
        """A pooled term's effects are gathered into one variable, and their deviates into another."""
        variables: dict[str, Any] = {name: (_BY_DRAW, values.reshape(shape).copy()) for name, values in arrays.items()}
        coords: dict[str, Any] = dict(by_draw)
        for term in pooled_terms(spec.options):
            if term.effects[0] in variables:
                effects = np.stack([values for _, values in map(variables.pop, term.effects)], axis=-1)
                variables[term.name] = (*_BY_DRAW, term.pooled.name), effects
                sd = np.reshape(arrays[term.sd], (*shape, 1)) if term.sd in arrays else spec.fixed[term.sd]
                variables[term.deviates] = (*_BY_DRAW, term.pooled.name), effects / (sd + TINY)
                coords[term.pooled.name] = list(term.pooled.levels)
        return xarray.Dataset(variables, coords)

    groups = {"posterior": dataset(contents.posterior), "sample_stats": dataset(contents.statistics)}
    groups["posterior"].attrs["inference_library"] = contents.record.get("sampler", "nutpie")
    if "log_prior" in wanted:
        groups["log_prior"] = dataset(log_priors(spec, component.parameter_values(), _youngest(contents)))
    if "prior" in wanted:
        rng = np.random.default_rng(chosen_seed(seed))
        groups["prior"] = dataset(prior_draws(spec, _youngest(contents), len(component), rng))
    if couples is None:
        return inference_data(groups)

    by_couple: dict[str, Any] = {"couple": np.arange(len(couples))}
    by_outcome = {**by_couple, "outcome": list(outcome_names(couples))}
    groups["observed_data"] = xarray.Dataset({"couples": (tuple(by_outcome), outcomes(couples, couples))}, by_outcome)
    if "log_likelihood" in wanted:
        values = log_likelihood(spec.options, component.values(), couples).reshape(*shape, -1)
        groups["log_likelihood"] = xarray.Dataset({"couples": ((*_BY_DRAW, "couple"), values)}, by_draw | by_couple)
    if "posterior_predictive" in wanted:
        draws = evenly(shape[1], max(_PREDICTED_COUPLES // (shape[0] * len(couples)), _FEWEST_PREDICTIONS))
        rows = np.arange(len(component)).reshape(shape)[:, draws]
        values = _predicted(component, couples, rows.ravel(), seed).reshape(*rows.shape, len(couples), -1)
        coords = {**by_draw, "draw": draws, **by_outcome}
        groups["posterior_predictive"] = xarray.Dataset({"couples": (tuple(coords), values)}, coords)
    return inference_data(groups)


def outcomes(couples: Couples, like: Couples) -> np.ndarray:
    """By couple and outcome, with the columns that the couples `like` them need."""
    return np.column_stack(outcome_of(couples)[: len(outcome_names(like))])


def _predicted(component: ModelDraws, couples: Couples, rows: np.ndarray, seed: int | None) -> np.ndarray:
    """By draw, couple and outcome."""
    pair, seeds = pair_in(component.designs, couples), np.array(task_seeds(seed, len(rows)))

    def simulated(some: np.ndarray) -> list[np.ndarray]:
        people = pair.take(np.tile(np.arange(len(couples)), len(some)))
        law = component.paired_law(people, np.repeat(rows[some], len(couples)))
        rngs = [np.random.default_rng(one) for one in seeds[some]]
        return [outcomes(replicate, couples) for replicate in replicates(law, couples, rngs)]

    batches = min(len(rows) * len(couples) // _COUPLES_AT_ONCE + 1, len(rows))
    return np.concatenate(in_threads(simulated, np.array_split(np.arange(len(rows)), batches)))


def _youngest(contents: FitContents) -> Pair:
    """Who bounds an observed shock. A fit that was saved without its couples knows their ages in whole years."""
    if contents.couples is not None:
        return youngest_of(contents.couples)
    if contents.spec.options.projected and contents.spec.is_relative("shock_rate"):
        raise InputError("The shock's prior depends on the youngest lives. Use the copy saved with the couples.")
    ages = {sex: youngest for sex, (youngest, _) in contents.record["data"]["ages"].items()}
    return Pair.aged(*(float(ages.get(sex, max(ages.values()))) for sex in ("men", "women")))
