"""A model's priors in NumPy: their log densities, and draws from them."""

from __future__ import annotations

import numpy as np

from jointlife.models.numerics import NUMPY
from jointlife.models.parameters import Values, pooled_terms
from jointlife.models.people import Pair
from jointlife.models.specification import Specification


def log_priors(spec: Specification, values: Values, youngest: Pair | None) -> dict[str, np.ndarray]:
    """By free parameter, given those before it. Without the `youngest`, a flat one is left out."""
    densities = {}
    for name in spec.free:
        if (prior := spec.prior_given(NUMPY, name, values)) is not None:
            density = prior.log_kernel(NUMPY, values[name]) + prior.log_constant(*spec.valid_range(name))
        elif youngest is not None:
            low, high = spec.limits(NUMPY, name, values, youngest)
            density = -np.log(high - low)
        else:
            continue
        densities[name] = density + np.zeros_like(values[name])
    return densities


def prior_draws(spec: Specification, youngest: Pair, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Of each free parameter and pooled effect."""
    values: dict = dict(spec.fixed)
    for name in spec.free_in_order:
        low, high = spec.limits(NUMPY, name, values, youngest) if spec.is_relative(name) else spec.valid_range(name)
        prior, uniform = spec.prior_given(NUMPY, name, values), rng.random(count)
        values[name] = low + uniform * (high - low) if prior is None else prior.quantile(uniform, low, high)
    for term in pooled_terms(spec.options):
        values |= {name: values[term.sd] * rng.standard_normal(count) for name in term.effects}
    return {name: values[name] for name in spec.drawn}
