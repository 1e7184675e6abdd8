"""The sampler's unbounded coordinates, in which 0 is the middle of each prior.

A sampler works best on numbers that can take any value and are of about one size. So each free parameter is a smooth,
increasing function of a coordinate z, chosen by its range:

- between two limits: the logistic curve;
- with no limit: a straight line, through the prior's median, on which 1 is the prior's interquartile range;
- above zero with a log-normal or a carried prior: the same on the log scale;
- otherwise above a floor: softplus, log(1 + exp(z)), which is exponential near the floor and straight higher up.

The log of each function's slope is added to the prior's log density, so the change is exact. Constants are left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from jointlife.models.carried_priors import CarriedPrior
from jointlife.models.numerics import Array, Namespace
from jointlife.models.parameters import Values
from jointlife.models.people import Pair
from jointlife.models.specification import Specification

# A parameter that may be near its floor moves like a logarithm there, and linearly higher up. Under a
# plain logarithm its long left tail and steep right wall make NUTS diverge.
_KNEE = 6.0
_NEAR_FLOOR = (0.005, 0.01, 0.02)  # quartiles above the floor, for a prior that has none that can be computed


def constrain(
    spec: Specification, xp: Namespace, z: Sequence[Array], fixed: Values, youngest: Pair
) -> tuple[dict[str, Array], Array]:
    """Every parameter, and the log prior density of `z` up to a constant."""
    values, log_density = dict(fixed), 0.0
    coordinate = dict(zip(spec.free, z))
    for name in spec.free_in_order:
        prior, z_value = spec.prior(name), coordinate[name]
        low, high = spec.limits(xp, name, values, youngest) if spec.is_relative(name) else spec.valid_range(name)
        if prior is None or spec.is_relative(name) or math.isfinite(high):
            value = low + (high - low) * xp.exp(-xp.softplus(-z_value))
            # The logistic curve's slope is (high - low) exp(-softplus(z) - softplus(-z)).
            log_density = log_density - xp.softplus(z_value) - xp.softplus(-z_value)
            # With no prior the parameter is uniform, and its density cancels the width of the range.
            log_density = log_density + (0.0 if prior is None else xp.log(high - low))
        else:
            lower, middle, upper = map(float, prior.quantile(np.array([0.25, 0.5, 0.75]), low, high))
            if not math.isfinite(middle):  # the prior is far in its tail all through the valid range
                lower, middle, upper = (low + distance for distance in _NEAR_FLOOR)
            if math.isinf(low):
                value = middle + (upper - lower) * z_value
            elif low == 0 and (isinstance(prior, CarriedPrior) or prior.family == "LogNormal"):
                value = middle * xp.exp(math.log(upper / lower) * z_value)
                log_density = log_density + xp.log(value)  # the slope is in proportion to the value
            else:
                shifted = _KNEE * (1 + min((upper - lower) / (middle - low), 1.0) * z_value)
                value = low + (middle - low) / _KNEE * xp.softplus(shifted)
                log_density = log_density - xp.softplus(-shifted)  # softplus has the slope exp(-softplus(-x))
        values[name] = value
        if (given_the_others := spec.prior_given(xp, name, values)) is not None:
            log_density = log_density + given_the_others.log_kernel(xp, value)
    return values, log_density


def within_bound(spec: Specification, xp: Namespace, values: Values, youngest: Pair) -> Array:
    """0, or minus infinity where the margins leave no room for a fixed observed shock."""
    if spec.options.shock != "observed" or "shock_rate" not in spec.fixed:
        return 0.0
    return xp.where(values["shock_rate"] <= spec.limits(xp, "shock_rate", values, youngest)[1], 0.0, -np.inf)
