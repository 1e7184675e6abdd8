"""Whether a fit can be trusted, in plain words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.data.couples.plausibility import PRIOR_SPEAKS, oddities, thin_data
from jointlife.data.couples.records import Couples
from jointlife.errors import InputError
from jointlife.models.likelihood.scoring import youngest_of
from jointlife.models.lives import shock_bound
from jointlife.models.numerics import NUMPY
from jointlife.models.parameters import mortality_parameters
from jointlife.models.specification import Specification

RHAT_LIMIT = 1.01
_LEAST_ESS = 400
_STUCK_RHAT = 99.0  # reported for a chain that never moved, whose R-hat is not a number
_HIGHEST_TIE_RATE = 0.002  # a year; more ties than this are not taken as a sign of a larger shock
# An observed shock is refused if its bound is under a fifth of the rate of ties, or is negligible in itself.
_TIES_TO_BOUND = 5
_NEGLIGIBLE_SHOCK = 2e-5
_PRESSING_SHARE = 0.85  # of its bound, above which a shock is held down by it
_REMEDIES = advised(
    "Leave out the youngest couples with ", Advice("min_age"), ", or use a latent shock, which has no bound."
)


def convergence(draws: Mapping[str, np.ndarray]) -> dict[str, dict[str, float]]:
    """The effective sample sizes and R-hat (near 1 when the chains agree) of each array by chain and draw."""
    from arviz_stats.base import array_stats

    measures = {}
    for name, values in draws.items():
        # One chain is judged by its two halves.
        even_count = values.size // 2 * 2
        chains = values if len(values) > 1 else values[0, :even_count].reshape(2, -1)
        with np.errstate(all="ignore"):
            r_hat = float(array_stats.rhat(chains))
            bulk, tail = array_stats.ess(values), array_stats.ess(values, method="tail", prob=(0.05, 0.95))
        measures[name] = {
            "ess_bulk": float(np.nan_to_num(bulk)),
            "ess_tail": float(np.nan_to_num(tail)),
            "r_hat": r_hat if np.isfinite(r_hat) else _STUCK_RHAT,
        }
    return measures


def sampling_problems(measures: Mapping[str, Mapping[str, float]], divergences: int) -> list[str]:
    """A warning for each fault in the draws. `measures` is what `convergence` gives."""
    problems: list[str] = []
    worst = max(measures, key=lambda name: measures[name]["r_hat"])
    if (r_hat := measures[worst]["r_hat"]) > RHAT_LIMIT:
        problem = (
            f"The chains disagree about {worst} (R-hat {r_hat:.3f}, above {RHAT_LIMIT}), so the estimates may be wrong."
        )
        longer = advised(" Raise ", Advice("tune"), " and ", Advice("draws"))
        problems.append(advised(problem, longer, ", or give that parameter a tighter prior."))
    effective = {name: min(one["ess_bulk"], one["ess_tail"]) for name, one in measures.items()}
    poorest = min(effective, key=effective.__getitem__)
    if effective[poorest] < _LEAST_ESS:
        problem = f"The draws of {poorest} are worth only {effective[poorest]:.0f} independent ones, under {_LEAST_ESS}"
        problems.append(advised(problem, ", so intervals are rough. Raise ", Advice("draws"), "."))
    if divergences:
        problem = f"{divergences:,} of the sampler's steps diverged, so part of the posterior may be missing."
        shorter_steps = Advice("target_accept", 0.995)
        problems.append(advised(problem, " Try ", shorter_steps, ", a tighter prior, or a simpler model."))
    return problems


def data_problems(spec: Specification, couples: Couples, if_thin: str = PRIOR_SPEAKS) -> list[str]:
    """A warning for each way that the couples are too few for this model, or look misread."""
    margins = set(mortality_parameters(spec.options)) & set(spec.free)
    thin = thin_data(couples, margins=bool(margins), dependence=bool(set(spec.free) - margins), outcome=if_thin)
    return thin + oddities(couples)


def room_for_shock(spec: Specification, couples: Couples) -> tuple[float, float]:
    """About how large an observed shock may be with these lives, and a low estimate of the rate of ties."""
    typical = dict(spec.fixed)
    for name in set(mortality_parameters(spec.options)) - set(typical):
        prior = spec.prior(name)
        typical[name] = prior.quantile(0.5, *spec.valid_range(name)) if prior else 0.0
    bound = shock_bound(spec.options, NUMPY, typical, youngest_of(couples))
    ties, exposure = couples.tied.sum(), np.minimum(couples.time_x, couples.time_y).sum()
    fewest_ties = max(ties - 2 * np.sqrt(ties), 0)  # two Poisson standard deviations below the count
    return float(bound), min(fewest_ties / max(exposure, 1), _HIGHEST_TIE_RATE)


def check_room_for_shock(spec: Specification, couples: Couples) -> None:
    """Refuse an observed shock that a very young life would squeeze to nothing."""
    if spec.options.shock != "observed":
        return
    bound, tie_rate = room_for_shock(spec, couples)
    if bound < max(tie_rate / _TIES_TO_BOUND, _NEGLIGIBLE_SHOCK):
        youngest = min(youngest_of(couples).x.age, youngest_of(couples).y.age)
        problem = (
            f"An observed shock cannot exceed any life's mortality at entry. The youngest life in {couples.source} "
            f"is {youngest:.2f}, which squeezes it to about {bound:.1e} a year, in effect nothing. "
        )
        raise InputError(advised(problem, _REMEDIES))


def shock_problems(spec: Specification, values: Mapping[str, Any], couples: Couples) -> list[str]:
    """A warning if the fitted observed shock lies against its bound."""
    if spec.options.shock != "observed":
        return []
    share = float(np.median(values["shock_rate"] / shock_bound(spec.options, NUMPY, values, youngest_of(couples))))
    if share < _PRESSING_SHARE:
        return []
    problem = (
        f"The shock rate presses against its bound, the youngest life's mortality ({share:.0%} of it), which "
        "distorts both it and the margins. "
    )
    return [advised(problem, _REMEDIES)]
