"""Whether the data pin a point estimate down. Its quotes have no interval, so a weak one needs a warning."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.couples.records import Couples
from jointlife.models.likelihood.scoring import youngest_of
from jointlife.models.numerics import NUMPY
from jointlife.models.priors import Prior
from jointlife.models.specification import Specification

# What to do instead, where a method fails.
SAMPLING, _FIXING = Advice("Model.fit", flag="--method nuts"), Advice("fixed=", flag="--fix")
USE_ML = advised("Use ", Advice("method", "ml"), ".")

# A search only approaches a limit. It has arrived within these distances, or this share of a range that others set.
_NEAR = 1e-5
_NEAR_FOR_A_RATE = 1e-7
_RATES = ("shock_rate", "constant_m", "constant_f")
_NEAR_SHARE = 1e-3

# A default prior spans what is plausible before any data. An estimate means little unless it halves that sd.
_MOST_SHARE_OF_PRIOR_SD = 0.5
# A copula's α acts through Kendall's tau, and an error of this size there leaves its strength an open question.
_MOST_ERROR_IN_TAU = 0.1
_ONE_SD_EACH_WAY = np.array([0.16, 0.84])
# What is plausible for the parameters that have no default prior.
_PLAUSIBLE = {
    "beta1": "Normal(0, 0.2)",
    "shock_rate": "HalfNormal(0.005)",
    "married_m": "LogNormal(0, 1)",
    "married_f": "LogNormal(0, 1)",
}


def identification_problems(spec: Specification, couples: Couples, table: pd.DataFrame) -> list[str]:
    """A warning for each way in which the `estimate` and `se` in `table` are too weak to price with."""
    edges = at_edge(spec, couples, table["estimate"].to_dict())
    on_edge, unidentified, vague = [], [], []
    for name, estimate, error in zip(table.index, table["estimate"], table["se"]):
        stated = f"{name} = {estimate:.3g}"
        if name in edges:
            on_edge.append(stated)
        elif not math.isfinite(error):
            unidentified.append(stated)
        elif error > _largest_useful_error(spec, name, estimate) or (
            name == "alpha" and _error_in_tau(spec, estimate, error) > _MOST_ERROR_IN_TAU
        ):
            vague.append(f"{stated} with a standard error of {error:.2g}")
    problems: list[str] = []
    fix_or_sample = advised("hold what you know with ", _FIXING, ", or use ", SAMPLING)
    if on_edge:
        problem = (
            f"The estimate lies at the edge of its range for {', '.join(on_edge)}. The data would go further than "
            "the law allows, so it may not suit them, and the standard errors do not hold."
        )
        problems.append(advised(problem, " Try another model, or hold the value with ", _FIXING, "."))
    if unidentified:
        problem = (
            f"The data do not identify {', '.join(unidentified)}: the likelihood has no summit there, so very "
            "different values and prices may fit as well."
        )
        problems.append(advised(problem, " Use a simpler model, ", fix_or_sample, "."))
    if vague:
        problem = f"The data say little about {', '.join(vague)}, and prices take such estimates as certain."
        problems.append(advised(problem, " Add data, ", fix_or_sample, ", whose intervals show the uncertainty."))
    return problems


def at_edge(spec: Specification, couples: Couples, values: Mapping[str, float]) -> list[str]:
    """The free parameters that lie at a limit, where a standard error has no meaning."""
    every_value, youngest, on_edge = {**spec.fixed, **values}, youngest_of(couples), []
    for name in spec.free:
        low, high = spec.parameters[name].low, spec.parameters[name].high
        near = _NEAR_FOR_A_RATE if name in _RATES else _NEAR
        if spec.is_relative(name):
            low, high = spec.limits(NUMPY, name, every_value, youngest)
            near = max(near, _NEAR_SHARE * (high - low))
        if not low + near < values[name] < high - near:
            on_edge.append(name)
    return on_edge


def _error_in_tau(spec: Specification, alpha: float, error: float) -> float:
    """Half the change in Kendall's tau as α moves from one standard error below its estimate to one above."""
    family = spec.options.family
    below, above = np.clip([alpha - error, alpha + error], *family.limits)
    return float(family(NUMPY, above).kendall_tau() - family(NUMPY, below).kendall_tau()) / 2


def _largest_useful_error(spec: Specification, name: str, estimate: float) -> float:
    """The standard error above which the data have added little to what was plausible without them.

    The estimate's own size is no yardstick: Frank's α of 0.1 ± 0.3 is a firm finding of independence. Nor is
    the user's prior, which plays no part in an estimate.
    """
    parameter = spec.parameters[name]
    plausible = Prior.parse(name, parameter.prior or _PLAUSIBLE[name])
    low, high = plausible.quantile(_ONE_SD_EACH_WAY, parameter.low, parameter.high)
    # A log-normal's width is a ratio, and so applies in proportion to the estimate.
    prior_sd = estimate * math.log(high / low) / 2 if plausible.family == "LogNormal" else (high - low) / 2
    return _MOST_SHARE_OF_PRIOR_SD * prior_sd
