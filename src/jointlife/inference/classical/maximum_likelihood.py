"""Maximum likelihood in one step or two, with standard errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jointlife.advice import advised
from jointlife.data.couples.records import Couples
from jointlife.errors import InputError
from jointlife.inference.classical.identification import USE_ML, at_edge
from jointlife.inference.compiler.density import Density
from jointlife.inference.sampler.maximum import find_maximum
from jointlife.models.specification import Specification
from jointlife.pricing.basis import Basis
from jointlife.pricing.model_draws import ModelDraws

_STARTS = 6
_STARTS_FOR_MARGINS = 2  # their likelihood has one summit
_RELATIVE_STEP = 1e-6
_SMALLEST_SCALE = 1e-3  # a parameter nearer 0 steps as if it were this large


def maximum(spec: Specification, couples: Couples, starts: int = _STARTS) -> tuple[dict[str, float], float]:
    """The free parameters at the highest likelihood, and its log. Priors play no part.

    `find_maximum` climbs from several `starts`, against false summits, and ends on every couple.
    """
    # A prior on a multiplier that is otherwise held at 1 is what asks for it to be estimated. Any prior will do.
    asked = {name: "LogNormal(0, 0.5)" for name in spec.given_priors if spec.parameters[name].default is not None}
    density = Density(spec.changed(priors=asked), couples)
    top = find_maximum(density, np.random.default_rng(0), prior=False, starts=starts)
    (theta,) = density.theta(top.z[None])
    values = dict(zip(density.names, theta.tolist()))
    return {name: values[name] for name in spec.free}, top.height


def two_stage(spec: Specification, couples: Couples, starts: int = _STARTS) -> tuple[dict[str, float], float]:
    """As `maximum`, by inference functions for margins: the margins as if independent, and then the dependence."""
    options = spec.options
    if options.multistate or options.origin == "birth" or options.shock == "latent":
        reason = (
            "Two stages need margins that are each life's own mortality, and with bereavement, frailty, a latent "
            'shock or origin="birth" they are not. '
        )
        raise InputError(advised(reason, USE_ML))
    first_stage, untied = _margins_alone(spec, couples)
    if couples.partner_deaths != "watched" and first_stage.free and not options.independent:
        reason = (
            f"Two stages fit the partners' mortality as if the lives were independent. In {couples.source} they are "
            "seen only where the member died, so any dependence would bias it. "
        )
        raise InputError(advised(reason, USE_ML))
    margins = maximum(first_stage, untied, min(starts, _STARTS_FOR_MARGINS))[0] if first_stage.free else {}
    second_stage = spec.changed(fixed={**spec.given_fixed, **margins}, priors=None)
    if not second_stage.free:
        return margins, float(Basis([ModelDraws(second_stage, {}, spec.name)]).loglik(couples).sum())
    dependence, log_likelihood = maximum(second_stage, couples, starts)
    return margins | dependence, log_likelihood


def _margins_alone(spec: Specification, couples: Couples) -> tuple[Specification, Couples]:
    """The same margins with independent lives, and the couples with no window for ties."""
    return spec.without_dependence(), replace(couples, tie_days=None)


def standard_errors(
    spec: Specification, couples: Couples, values: Mapping[str, float], *, two_stages: bool
) -> dict[str, float]:
    """Of each estimate. It is NaN at the edge of the range, or where the likelihood does not curve downward.

    Method: the inverse of the observed information or, for two stages, Godambe's sandwich, which carries the
    margins' uncertainty into the dependence. The others' errors take any parameter without one as known.

    Error: both are large-sample formulas. The tests hold them to the sd of estimates over simulated files.
    """
    slopes, curvature = _slopes_and_curvature(spec, couples, values)
    first_stage, untied = _margins_alone(spec, couples)
    if two_stages and first_stage.free:
        # A row is now an equation. The margins, which come first, solve those of the first stage.
        count = len(first_stage.free)
        curvature = curvature.T
        curvature[:count] = 0
        slopes[:, :count], curvature[:count, :count] = _slopes_and_curvature(first_stage, untied, values)
    edges = at_edge(spec, couples, values)
    usable = np.array([name not in edges for name in spec.free]) & (np.diag(curvature) > 0)
    errors = np.full(len(usable), np.nan)
    block = curvature[np.ix_(usable, usable)]
    if np.isfinite(block).all():
        # Inverted with a diagonal of ones, since a mode and a shock rate differ in size by a factor of 100,000.
        scale = np.diag(block) ** -0.5
        units = np.outer(scale, scale)
        inverse = np.linalg.pinv(block * units) * units
        # The sandwich is H⁻¹ (Σ s sᵀ) H⁻ᵀ, where H is the curvature and s a couple's slopes.
        variance = ((slopes[:, usable] @ inverse.T) ** 2).sum(axis=0) if two_stages else np.diag(inverse)
        errors[usable] = np.sqrt(np.where(variance > 0, variance, np.nan))
    return dict(zip(spec.free, errors))


def _slopes_and_curvature(
    spec: Specification, couples: Couples, values: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Each couple's slopes of log-likelihood in the free parameters, and minus the second derivatives of the total.

    The slopes, by couple and parameter, are exact. The second derivatives are their central differences, whose error
    is of the order of the step squared, and far below that of the formulas that use them.
    """
    density = Density(spec, couples)
    theta = density.theta(np.zeros((1, len(density.free))))[0]  # for the fixed parameters and the tie window
    theta[density.free] = [values[name] for name in spec.free]
    slopes = np.empty((len(couples), len(density.free)))
    for term, rows in density.rows.items():
        slopes[density.positions[term]] = density.each(term, rows, theta)[:, 1:]
    curvature = []
    for position in density.free:
        step = np.zeros(len(theta))
        step[position] = _RELATIVE_STEP * max(abs(theta[position]), _SMALLEST_SCALE)
        below, above = density.total(density.rows, theta - step), density.total(density.rows, theta + step)
        curvature.append((below - above)[1:] / (2 * step[position]))
    return slopes, np.array(curvature)
