"""The couple distribution, and the whole model, in PyMC."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from jointlife.data.couples.records import Couples, tie_window
from jointlife.errors import FitWarning, warn
from jointlife.inference.compiler.coordinates import within_bound
from jointlife.inference.compiler.density import CompilerError, term_kernel
from jointlife.inference.pymc.likelihood_op import LogLikelihood, arranged
from jointlife.inference.pymc.observed_ops import ObservedLogLikelihood
from jointlife.inference.pymc.priors import pooled_variable, prior_variable
from jointlife.inference.pymc.symbolic import SYMBOLIC
from jointlife.models.covariates.couples import pair_in
from jointlife.models.likelihood.rows import (
    EXACT_TERMS,
    fact_columns,
    groups,
    outcome_names,
    outcome_of,
    pair_from,
    term_value,
)
from jointlife.models.likelihood.scoring import youngest_of
from jointlife.models.lives import shock_bound
from jointlife.models.numerics import Array
from jointlife.models.parameters import inputs_of, pooled_terms
from jointlife.models.people import Pair
from jointlife.models.simulation import simulate
from jointlife.models.specification import Specification

# The couples' two operations are compiled already, or simulate in NumPy; the fallback costs them nothing.
warnings.filterwarnings("ignore", "Numba will use object mode to run (LogLikelihood|Observed|CustomDist_.*\\(\\d+\\))")
_BOUND_ROUNDING = 1e-9  # a shock exactly at its bound is not refused for a rounding error


def _compiled_loglik(spec: Specification, couples: Couples, records: list[Array], values: Mapping[str, Array]) -> Array:
    """Each couple's log-likelihood, from our machine code."""
    columns = pt.broadcast_arrays(*(pt.atleast_1d(values[name]) for name in inputs_of(spec.options)))
    operation = LogLikelihood(spec.options, couples.tie_days)
    by_couple, _slopes = operation(pt.stack(records, axis=1), pt.stack(columns, axis=1))
    return by_couple


def _as_observed(spec: Specification, couples: Couples, values: Mapping[str, Array]) -> Array:
    """Each couple's log-likelihood in the usual case: their own outcomes, and one value of each parameter."""
    total = ObservedLogLikelihood(spec.options, couples)(pt.stack([values[name] for name in spec.parameters]))
    return total + pt.where(_outside_the_law(spec, values, youngest_of(couples)), -np.inf, 0.0)


def _outside_the_law(spec: Specification, values: Mapping[str, Array], pair: Pair, exposed: Array = np.True_) -> Array:
    """Where a user's priors have left the valid ranges, or put the shock above a life that is `exposed` to it."""
    outside = pt.as_tensor(np.array(False))
    for name, parameter in spec.parameters.items():
        value = values[name]
        outside = outside | (value < parameter.low) if math.isfinite(parameter.low) else outside
        outside = outside | (value > parameter.high) if math.isfinite(parameter.high) else outside
    if "beta1" in values:
        outside = outside | (pt.abs(values["beta1"]) > values["beta2"])
    if spec.options.shock == "observed" and not spec.options.limits_shock:
        bound = shock_bound(spec.options, SYMBOLIC, values, pair) * (1 + _BOUND_ROUNDING)
        outside = outside | (exposed & (values["shock_rate"] > bound))
    return outside


def _symbolic_loglik(spec: Specification, couples: Couples, records: list[Array], values: Mapping[str, Array]) -> Array:
    """Each couple's log-likelihood, written out as a PyTensor graph. It holds only the terms that such couples need."""
    options = spec.options
    masks, columns = arranged(options, SYMBOLIC, records, couples.tie_days)
    needed = [*EXACT_TERMS, *(group.term for group in groups(options, couples))]
    total = pt.full_like(records[0], np.nan)
    # Each term sees only its own rows, so no unused formula can spoil a gradient.
    for term in dict.fromkeys(needed if options.multistate else [*needed, "death_after_partner_left"]):
        rows = masks[term].nonzero()[0]
        term_values = {name: value[rows] if value.ndim else value for name, value in values.items()}
        row = [column[rows] for column in columns]
        total = pt.set_subtensor(
            total[rows], term_value(term, options, SYMBOLIC, term_values, row, tie_window(couples.tie_days))
        )
    return total


def _compiles(spec: Specification, couples: Couples) -> bool:
    """Find out now, and not in the middle of sampling, whether our compiler works. Warn if it does not."""
    try:
        for group in groups(spec.options, couples):
            term_kernel(spec.options, group.term, tuple(inputs_of(spec.options)))
    except CompilerError as error:
        warn(
            f"The likelihood cannot be compiled with {error.fault}, so it is written out as with symbolic=True. It is "
            "the same density, but PyMC may take minutes to compile it.",
            FitWarning,
        )
        return False
    return True


def _warn_if_spoiled() -> None:
    """PyMC 5.28's posterior predictive sampling lists each observed variable twice, and its logp then fails."""
    open_model = pm.Model.get_context(error_if_none=False)
    if open_model is not None and len(set(open_model.observed_RVs)) < len(open_model.observed_RVs):
        warn(
            f"A bug in PyMC {pm.__version__}'s sample_posterior_predictive has spoiled this model for sampling. Build "
            'it again, and name the observed variables in that call, as in var_names=["couples"].',
            FitWarning,
        )


def couple_distribution(
    spec: Specification, name: str, couples: Couples, values: Mapping[str, Array], symbolic: bool, **keywords: Any
) -> Any:
    """An observed variable with one row a couple. Each parameter is a scalar, or has one value a couple."""
    options, names = spec.options, list(values)
    loglik = _symbolic_loglik if symbolic or not _compiles(spec, couples) else _compiled_loglik
    entry = np.column_stack([*fact_columns(options, pair_in(options.designs, couples)), couples.alone]).astype(float)
    width = len(outcome_names(couples))
    observed = np.column_stack(outcome_of(couples)[:width])

    def logp(outcome: Array, entry_given: Array, *parameters: Array) -> Array:
        _warn_if_spoiled()
        is_observed = isinstance(outcome, pt.TensorConstant) and np.array_equal(outcome.data, observed)
        is_one_for_all = not pooled_terms(options) and all(all(value.type.broadcastable) for value in parameters)
        if loglik is _compiled_loglik and is_observed and is_one_for_all:
            return _as_observed(spec, couples, {name: value.squeeze() for name, value in zip(names, parameters)})
        shape = tuple(outcome.shape)[:-1]

        def flat(column: Array) -> Array:
            return pt.broadcast_to(column, shape).ravel().astype("float64")

        *facts, alone = (flat(entry_given[..., column]) for column in range(entry.shape[1]))
        # With no columns for dead_by, the times stand in for them, which makes every death exact.
        outcomes = [flat(outcome[..., column % width]) for column in range(6)]
        given = {
            name: value.squeeze() if all(value.type.broadcastable) else flat(value)
            for name, value in zip(names, parameters)
        }
        total = loglik(spec, couples, [*facts, alone, *outcomes], given)
        outside = _outside_the_law(spec, given, pair_from(options, facts), alone < 0.5)
        return pt.where(outside, -np.inf, total).reshape(shape)

    def random(entry_given: np.ndarray, *parameters: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        asked = tuple(() if size is None else size)
        shape = np.broadcast_shapes(entry_given.shape[:-1], *map(np.shape, parameters), asked)
        given = {name: np.broadcast_to(value, shape).ravel() for name, value in zip(names, parameters)}
        repeated = couples[np.broadcast_to(np.arange(len(couples)), shape).ravel()]
        outcomes = outcome_of(simulate(options, given, repeated, rng))
        return np.column_stack(outcomes[:width]).reshape(*shape, width)

    keywords.setdefault("observed", observed)
    parameters = [
        pt.as_tensor(value).astype("float64") if not isinstance(value, float | int) else np.float64(value)
        for value in values.values()
    ]
    signature = f"({entry.shape[1]}),{','.join('()' for _ in parameters)}->({width})"
    return pm.CustomDist(name, entry, *parameters, logp=logp, random=random, signature=signature, **keywords)


def build(spec: Specification, couples: Couples, symbolic: bool) -> Any:
    """The `pm.Model`: a prior for each free parameter, and the observed variable "couples"."""
    youngest = youngest_of(couples)
    with pm.Model(coords={"couple": np.arange(len(couples)), "outcome": outcome_names(couples)}) as built:
        values: dict[str, Array] = dict(spec.fixed)
        for name in spec.free_in_order:
            values[name] = prior_variable(spec, name, values, youngest)
        groups_of = dict(pair_in(spec.options.designs, couples).x.covariates)
        for term in pooled_terms(spec.options):
            effects, group = pooled_variable(term, values[term.sd]), groups_of[term.pooled.key].astype(int)
            values[term.name] = effects[group]
        wall = within_bound(spec, SYMBOLIC, values, youngest)
        if isinstance(wall, pt.TensorVariable):
            pm.Potential("shock_bound", wall)
        couple_distribution(spec, "couples", couples, values, symbolic, dims=("couple", "outcome"))
    return built
