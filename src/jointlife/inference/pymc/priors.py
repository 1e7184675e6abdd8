"""Our priors as PyMC's variables, and PyMC's distributions as our priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import constant_fold

from jointlife.errors import InputError
from jointlife.inference.pymc.symbolic import SYMBOLIC
from jointlife.models.carried_priors import CarriedPrior
from jointlife.models.numerics import Array
from jointlife.models.parameters import PooledTerm
from jointlife.models.people import Pair
from jointlife.models.priors import FAMILIES, Prior
from jointlife.models.specification import Specification


def prior_variable(spec: Specification, name: str, values: Mapping[str, Array], youngest: Pair) -> Any:
    """A free parameter as a PyMC variable, with its prior cut to the range that the law allows."""
    prior = spec.prior_given(SYMBOLIC, name, values)
    low, high = spec.limits(SYMBOLIC, name, values, youngest) if spec.is_relative(name) else spec.valid_range(name)
    if prior is None:
        return pm.Uniform(name, low, high)
    if isinstance(prior, CarriedPrior) or spec.is_relative(name):
        return _custom_variable(spec, name, prior, low, high)
    if prior.family == "Uniform":
        return pm.Uniform(name, low, high)
    family = getattr(pm, prior.family.removeprefix("Truncated"))
    if (low, high) == prior.uncut_support:
        return family(name, **prior.keywords)
    lower, upper = (limit if math.isfinite(limit) else None for limit in (low, high))
    return pm.Truncated(name, family.dist(**prior.keywords), lower, upper)


def _custom_variable(spec: Specification, name: str, prior: Prior | CarriedPrior, low: Array, high: Array) -> Any:
    """A prior that depends on other parameters, through its limits or the mean of its score.

    Unlike `pm.Truncated`, it does not rise as the limits close in. That would pull the other parameters after it.
    """
    own_range, marginal = spec.valid_range(name), spec.prior(name)
    assert marginal is not None
    constant, median = marginal.log_constant(*own_range), float(marginal.quantile(0.5, *own_range))

    def given(score_mean: Array) -> Prior | CarriedPrior:
        return replace(prior, score_mean=score_mean) if isinstance(prior, CarriedPrior) else prior

    def logp(value: Array, score_mean: Array, low: Array, high: Array) -> Array:
        return pt.where(
            (value >= low) & (value <= high), given(score_mean).log_kernel(SYMBOLIC, value) + constant, -np.inf
        )

    def random(score_mean: Array, low: Array, high: Array, rng: np.random.Generator, size: Any) -> Array:
        return given(score_mean).quantile(rng.random(size), low, high)

    def start(variable: Array, size: Array, score_mean: Array, low: Array, high: Array) -> Array:
        return pt.where((low < median) & (median < high), median, (low + high) / 2)

    has_low, has_high = (spec.is_relative(name) or math.isfinite(end) for end in own_range)
    transform = None
    if has_low or has_high:
        transform = pm.distributions.transforms.Interval(
            bounds_fn=lambda *inputs: (inputs[-2] if has_low else None, inputs[-1] if has_high else None)
        )
    parameters = (pt.as_tensor(one, dtype="float64") for one in (getattr(prior, "score_mean", 0.0), low, high))
    return pm.CustomDist(name, *parameters, logp=logp, random=random, support_point=start, default_transform=transform)


def pooled_variable(term: PooledTerm, sd: Array) -> Any:
    """Every group's effect, as its sd times a standard normal, which avoids a funnel where the sd is small."""
    pm.modelcontext(None).add_coord(term.pooled.name, term.pooled.levels)
    deviates = pm.Normal(term.deviates, dims=term.pooled.name)
    return pm.Deterministic(term.name, sd * deviates, dims=term.pooled.name)


def prior_text(parameter: str, distribution: Any) -> str:
    """One of PyMC's distributions, as text. Only its family and numbers are kept, so that no file holds code."""
    operation: Any = getattr(distribution.owner, "op", None)
    inner = getattr(operation, "base_rv_op", operation)  # of pm.Truncated
    family = type(inner).__name__.removesuffix("RV").replace("InvGamma", "InverseGamma")
    if family not in FAMILIES:
        raise InputError(
            f"The prior of {parameter} must be one of PyMC's {', '.join(FAMILIES)}, or pm.Truncated of one, made with "
            ".dist(). For any other, put it in a model of your own with model.distribution."
        )
    # pm.Truncated takes a random generator and a size, and then the arguments and the two limits.
    inputs = operation.dist_params(distribution.owner) if inner is operation else distribution.owner.inputs[2:]
    try:
        if distribution.ndim:
            raise ValueError(parameter)
        numbers = [float(one) for one in constant_fold(inputs)]
    except (ValueError, TypeError):
        raise InputError(f"The prior of {parameter} must have one plain number for each of its arguments.") from None
    cut = []
    if inner is not operation or family == "TruncatedNormal":
        *numbers, lower, upper = numbers
        cut = [f"lower={lower}", f"upper={upper}"]
    if family in ("Exponential", "Gamma"):  # PyTensor keeps a scale where PyMC takes a rate
        numbers[-1] = 1 / numbers[-1]
    arguments = numbers[-len(FAMILIES[family]) :]  # and it keeps a half distribution's location, which is 0
    return f"{family}({', '.join([*(f'{one:.15g}' for one in arguments), *cut])})"
