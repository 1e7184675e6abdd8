"""From a posterior that was sampled elsewhere to a `Fit`, with checks that it suits the model and the couples."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jointlife import limits
from jointlife.data.couples.records import Couples, fingerprint
from jointlife.errors import InputError
from jointlife.inference.fit import Fit
from jointlife.inference.fitting import judged
from jointlife.inference.for_arviz import outcomes
from jointlife.inference.sampler.diagnostics import convergence
from jointlife.inference.sampler.nuts import STATISTICS
from jointlife.inference.sampler.runs import Run, Settings
from jointlife.inference.sampler.sampling import sample_posterior
from jointlife.inference.sampler.traces import draws_in
from jointlife.lowrank import evenly
from jointlife.models.catalogue import CATALOGUE
from jointlife.models.covariates.couples import pair_in
from jointlife.models.likelihood.scoring import log_likelihood
from jointlife.models.parameters import check_values
from jointlife.models.specification import Specification, specification_of
from jointlife.pricing.model_draws import ModelDraws

_FEWEST_DRAWS = 10  # in a chain
_DRAWS_COMPARED, _SAME_LOG_LIKELIHOOD = 4, 1e-3  # for one couple, allowing for single precision
_OUR_RUN = Settings(draws=500, tune=200, chains=2, target_accept=0.9, seed=1)
_CLEAR_STANDARD_ERRORS, _HARMLESS = 4, 0.1  # two runs differ if they are further apart than these, the second in sds


def brought_back(spec: Specification, idata: Any, couples: Couples) -> Fit:
    """For a model that is `ready_to_fit`. The fit holds its warnings, and the caller gives them."""
    if (posterior := _group(idata, "posterior")) is None:
        raise InputError(f"from_idata takes what pm.sample returned. This {type(idata).__name__} has no posterior.")
    draws = draws_in(spec, posterior)
    chains, count = next(iter(draws.values())).shape
    if count < _FEWEST_DRAWS or chains * count > limits.DRAWS:
        raise InputError(f"A fit needs {_FEWEST_DRAWS} draws in each chain, and holds at most {limits.DRAWS:,} in all.")
    _check_same_law(spec, posterior)
    check_values(spec.options, {**spec.fixed, **draws})
    component = ModelDraws(spec, {name: values.ravel() for name, values in draws.items()}, spec.name)
    _check_same_couples(component, idata, couples)

    measures, statistics = convergence(draws), _statistics(_at_its_draws(idata, "sample_stats"), (chains, count))
    warnings = _unlike_our_run(spec, couples, draws, measures)
    if "diverging" not in statistics:
        statistics["diverging"] = np.zeros((chains, count), bool)
        warnings.append("The trace does not say whether any step diverged, so that could not be checked.")
    about = {**posterior.attrs, **getattr(idata, "attrs", {})}
    sampler, tune = str(about.get("inference_library", "an unnamed sampler")), int(about.get("tuning_steps", 0))
    record = {
        "sampler": sampler,
        "versions": {sampler: str(about["inference_library_version"])} if "inference_library_version" in about else {},
        "seconds": round(float(about.get("sampling_time", 0)), 2),
        "convergence": measures,
        "warnings": warnings,
    }
    run = Run(draws, statistics, record).noting(
        target_accept=None, tune=tune, attempts=1, rows_used=len(couples), approximation_error=0.0
    )
    return judged(spec, couples, Settings(count, tune, chains, None, False, None, sampler), run, fingerprint(couples))


def _group(idata: Any, name: str) -> Any:
    """As a Dataset, or None."""
    group: Any = getattr(idata, name, None)
    return group.to_dataset() if hasattr(group, "children") else group


def _at_its_draws(idata: Any, name: str) -> Any:
    """A group at the draws of the posterior, which alone may have been thinned. None if it lacks any of them."""
    group, posterior = _group(idata, name), _group(idata, "posterior")
    try:
        return None if group is None else group.sel(chain=posterior["chain"].values, draw=posterior["draw"].values)
    except (KeyError, IndexError):
        return None


def _statistics(sample_stats: Any, shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """Those that a fit keeps, whether they go by ArviZ's names or by nutpie's."""
    held = {} if sample_stats is None else {name: one.values for name, one in sample_stats.data_vars.items()}
    statistics: dict[str, Any] = {ours: held.get(ours, held.get(theirs)) for ours, theirs in STATISTICS.items()}
    return {name: np.array(values) for name, values in statistics.items() if np.shape(values) == shape}


def _check_same_law(spec: Specification, posterior: Any) -> None:
    """Refuse draws of a parameter that the model fixes, or that only another law has."""
    laws = [spec, *(specification_of(type(spec.model).named(name)) for name in CATALOGUE)]
    known = set(itertools.chain.from_iterable(law.parameters for law in laws))
    for name, variable in posterior.data_vars.items():
        is_parameter = name in known or str(name).startswith(("effect[", "dependence["))
        if not is_parameter or name in spec.free or variable.ndim != 2:
            continue
        if name not in spec.fixed or not np.allclose(variable.values, spec.fixed[name]):
            ours = f"fixes it at {spec.fixed[name]:g}" if name in spec.fixed else "has no such parameter"
            raise InputError(
                f"The posterior has draws of {name}, and {spec.name} {ours}. Use the model that was sampled."
            )


def _check_same_couples(component: ModelDraws, idata: Any, couples: Couples) -> None:
    """Refuse a trace whose own records or log-likelihood show other couples, or another law."""
    remedy = "Pass the couples that were sampled, read with the same options, to the model that was sampled."
    observed = _group(idata, "observed_data")
    if observed is not None and "couples" in observed and "outcome" in observed["couples"].dims:
        theirs, ours = observed["couples"].values, outcomes(couples, couples)
        if theirs.shape != ours.shape or not np.allclose(np.sort(theirs, axis=0), np.sort(ours, axis=0)):
            raise InputError(
                f"The trace holds {len(theirs):,} couples, which are not the {len(ours):,} of {couples.source}. "
                f"{remedy}"
            )
    component.check(pair_in(component.designs, couples))
    rows = evenly(len(component), _DRAWS_COMPARED)
    ours = log_likelihood(component.options, component.values(rows), couples)
    if not np.isfinite(ours).all():
        raise InputError(f"Under {component.name}, these draws give some of the couples no probability. {remedy}")
    stored = _at_its_draws(idata, "log_likelihood")
    if stored is not None and "couples" in stored:
        by_draw = stored["couples"].transpose("chain", "draw", ...).values
        theirs = by_draw[np.unravel_index(rows, by_draw.shape[:2])]
        if theirs.shape != ours.shape or np.abs(np.sort(theirs) - np.sort(ours)).max() > _SAME_LOG_LIKELIHOOD:
            raise InputError(
                f"The trace's log-likelihood is {theirs[0].sum():,.2f} at its first draw, and that of {component.name} "
                f"for these couples is {ours[0].sum():,.2f}. {remedy}"
            )


def _unlike_our_run(
    spec: Specification, couples: Couples, draws: Mapping[str, np.ndarray], measures: Mapping[str, Mapping[str, float]]
) -> list[str]:
    """A warning if any parameter's mean or sd differs, beyond the noise in both, from a short run of our own."""
    run = sample_posterior(spec, couples, _OUR_RUN, None)
    excess = {}
    for name, theirs in draws.items():
        ours = run.draws[name]
        # Ranks give every parameter light tails. The noise in a mean is then 1 / √ESS sds, and about that in a log sd.
        order = np.concatenate([theirs.ravel(), ours.ravel()]).argsort()
        ranks = order.argsort()
        their_ranks, our_ranks = np.split(ranks / ranks.std(), [theirs.size])
        apart = abs(their_ranks.mean() - our_ranks.mean()), abs(np.log(their_ranks.std() / our_ranks.std()))
        sizes = (min(one[name]["ess_bulk"], one[name]["ess_tail"]) for one in (measures, run.record["convergence"]))
        noise = np.sqrt(sum(1 / max(size, 1) for size in sizes))
        excess[name] = max(apart) / (_CLEAR_STANDARD_ERRORS * noise + _HARMLESS)
    if excess[worst := max(excess, key=excess.__getitem__)] <= 1:
        return []
    theirs_shown, ours_shown = (f"{one[worst].mean():.4g} ± {one[worst].std():.2g}" for one in (draws, run.draws))
    return [
        f"These draws are not this model's posterior for these couples. They put {worst} at {theirs_shown}, and "
        f"jointlife's own sampler puts it at {ours_shown}. They may be of other couples or another law, and prices are "
        "then wrong. If you changed a prior on purpose, give this model the same one, in priors=."
    ]
