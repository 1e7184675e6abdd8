"""Expected values of many policies under margins given by formula, without computing every policy in every draw.

A few draws stand for all and a few times for all (`lowrank.skeleton`), and nearby ages and covariates
share their curves (`age_boxes`). With covariates, most draws are computed only for a sample (`about_the_centre`).
The result is then measured against exact quotes.
"""

from __future__ import annotations

import math
import operator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from jointlife.lowrank import evenly, skeleton
from jointlife.parallel import run_all
from jointlife.pricing.contracts.contract import cover_of
from jointlife.pricing.contracts.flows import CURVES
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.about_the_centre import value_about_the_centre
from jointlife.pricing.portfolio.age_boxes import regions
from jointlife.pricing.portfolio.expected_values import ExpectedValues, Running, quoted, relative_errors
from jointlife.pricing.portfolio.fitted_level import differs_in_many_ways
from jointlife.pricing.portfolio.policies import Policies, couple_columns, couple_of, couples_in
from jointlife.pricing.portfolio.shared_curves import (
    FEW_DRAWS,
    Job,
    is_kinked,
    lightest_and_heaviest,
    outermost,
    shared_grid,
    value_region,
)
from jointlife.pricing.portfolio.spanning_draws import MOST_DRAWS, spanning_draws
from jointlife.pricing.probabilities.curves import chances, curves_of, growth_of

_POLICIES_A_TASK = 25_000
_FEW_COUPLES = 12  # this many are valued exactly
# The few draws that determine the rest.
_SAMPLED_POLICIES, _OLDEST_SAMPLED_AGE = 120, 105
_DRAWS_TOLERANCE, _MOST_DRAWS = 3e-6, 40
_EMPHASIS = 10.0  # on the shock, which is small, and on a constant, which must come out exactly
_MEAN_TOLERANCE, _SAMPLED_WITH_COVARIATES = 1e-5, 300
_CHECKED_POLICIES, _CHECKED_MEANS = 16, 4
TOLERATED_ERROR = 1e-3  # of a policy's value
_ERROR_THAT_NEEDS_MORE_DRAWS = TOLERATED_ERROR / 5  # since the worst policy may not be among those checked
_MORE_DRAWS = 4 * MOST_DRAWS


def _value_couple(job: Job, policies: pd.DataFrame) -> ExpectedValues:
    """On the couple's own grid, as a quote would."""
    exact = curves_of(job.component, couple_of(policies), job.growth, job.by_order)
    absent = np.zeros((len(job.component), len(exact.grid.nodes)))
    curves = np.hstack([exact.values[name] @ exact.spread[name] if name in exact.values else absent for name in CURVES])
    return job.valuer(exact.grid).value(policies, np.ones((len(policies), 1)), curves[:, None])


def _representative_draws(
    component: ModelDraws, policies: pd.DataFrame, by_order: bool, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """A few draws, and the matrix that spreads any expected value from them to all."""
    rng, samples, many_ways = np.random.default_rng(0), [], differs_in_many_ways(component)
    count = _SAMPLED_WITH_COVARIATES if many_ways else _SAMPLED_POLICIES
    for _, in_state in policies.groupby(["state", "absent"]):
        chosen = in_state.iloc[rng.integers(len(in_state), size=count)]
        younger = (np.minimum(chosen["age_x"], chosen["age_y"]) + chosen["duration"]).to_numpy()
        t = rng.random(len(chosen)) * np.maximum(_OLDEST_SAMPLED_AGE - younger, 3)
        couples = couples_in(chosen)
        found = chances(component, couples, np.arange(len(component)), t, by_order)
        samples += [*found.swapaxes(1, 2), (_EMPHASIS * component.law(couples.pair).shock * found[0]).T]
    if many_ways:
        varying = np.vstack([sample for sample in samples if sample.any()] or samples)
        return spanning_draws(varying, _MEAN_TOLERANCE, most)
    return skeleton(np.vstack([*samples, np.full(len(component), _EMPHASIS)]), _DRAWS_TOLERANCE, _MOST_DRAWS)


def values_on_formulas(
    component: ModelDraws, policies: Policies, interest: Interest, running: Running
) -> ExpectedValues:
    """Policies whose flows need more than the usual curves are quoted one by one, and the rest interpolated."""
    frame = policies.frame
    until = np.array([cover_of(contract).together_until for contract in policies.contracts])[frame["kind"]]
    unusual = ((until > frame["duration"]) & (frame["state"] == "both")) | (frame["state"] == "either")
    total = ExpectedValues.empty(len(frame), len(component))
    couples = [couple for _, couple in frame[unusual].groupby(couple_columns(frame), dropna=False)]
    tasks = [(component, policies.contracts, interest, couple) for couple in couples]
    for couple, found in zip(couples, run_all(quoted, tasks, running.executor, running.label)):
        total.include(couple.index.to_numpy(), found)
    if not unusual.all():
        usual = replace(policies, frame=frame[~unusual].reset_index(drop=True))
        found = _interpolated(component, usual, interest, running)
        total.include(np.flatnonzero(~unusual), found)
        total.error = found.error
    return total


def _interpolated(
    component: ModelDraws, policies: Policies, interest: Interest, running: Running, most_draws: int = MOST_DRAWS
) -> ExpectedValues:
    frame = policies.frame
    contracts = {kind: policies.contracts[kind] for kind in frame["kind"].unique()}
    ordered = frame["kind"].map({kind: cover_of(contract).by_order for kind, contract in contracts.items()})
    approximate = running.approximate and frame.groupby(couple_columns(frame), dropna=False).ngroups > _FEW_COUPLES
    rows, spread = np.arange(len(component)), sparse.eye_array(len(component), format="csr")
    if approximate and len(component) > FEW_DRAWS:
        rows, spread = _representative_draws(component, frame, ordered.any(), most_draws)
    checked = min(set(range(len(component))) - set(rows.tolist()), default=0)
    many_ways = differs_in_many_ways(component)
    draw_weights = spread @ np.column_stack(
        [np.full(len(component), 1 / len(component)), np.arange(len(component)) == checked]
    )
    growth = growth_of(list(contracts.values()), interest)
    job = Job(component.at_draws(rows), policies.contracts, interest, growth, ordered.any(), draw_weights)

    # Where survival has kinks its slope has jumps, which no shared grid can follow.
    sloped = (ordered & is_kinked(component)) | ((frame["state"] != "both") & (not component.options.family.fittable))
    alone = sloped | (not approximate)
    tasks: list[tuple[Any, ...]] = [
        (_value_couple, job, couple) for _, couple in frame[alone].groupby(couple_columns(frame), dropna=False)
    ]
    smooth_job, rest = replace(job, by_order=ordered[~alone].any()), frame[~alone]
    # α(d) has a kink at d = 0, which no box may straddle.
    older = (rest["age_x"] > rest["age_y"]) & (component.options.association == "age-gap")
    for _, alike in rest.groupby(["state", "absent", "male_x", "male_y", older]):
        shared = shared_grid(smooth_job, alike)
        if component.designs and len(rows) > FEW_DRAWS and not is_kinked(component):
            parts = np.array_split(np.argsort(alike["age_x"].to_numpy()), math.ceil(len(alike) / _POLICIES_A_TASK))
            tasks += [(value_about_the_centre, shared, alike.iloc[part]) for part in parts]
            continue
        tasks += [
            (value_region, shared, alike.iloc[members])
            for members in regions(shared.coordinates.points(alike), np.arange(len(alike)))
        ]

    total = ExpectedValues.empty((len(frame), 2), len(rows))
    for (*_, valued), found in zip(tasks, run_all(operator.call, tasks, running.executor, running.label)):
        total.include(valued.index.to_numpy(), found)
    total.by_draw = total.by_draw @ spread
    if approximate and many_ways:  # only a policy's mean is then exact, not its value in each draw
        total.error = _worst_error(job, frame, total.by_policy[:, 0])
    elif approximate:
        checking = replace(job, component=component.at_draws([checked]), draw_weights=np.ones((1, 2)))
        total.error = _worst_error(checking, frame, total.by_policy[:, 1])
    if many_ways and len(rows) < len(component):
        in_full = replace(job, component=component, draw_weights=np.full((len(component), 2), 1 / len(component)))
        in_the_mean = _worst_error_in_the_mean(in_full, frame, total.by_policy[:, 0])
        # The draws run out when a shock is limited couple by couple, since each has a corner among different draws.
        if in_the_mean > _ERROR_THAT_NEEDS_MORE_DRAWS and len(rows) == most_draws < _MORE_DRAWS:
            return _interpolated(component, policies, interest, running, _MORE_DRAWS)
        total.error = max(total.error, in_the_mean)
    return replace(total, by_policy=total.by_policy[:, 0])


def _worst_error(job: Job, policies: pd.DataFrame, found: np.ndarray) -> float:
    """Value the outermost policies and a spread of others exactly, in the draws of this job."""
    chosen = [*outermost(policies, job.component), *evenly(len(policies), _CHECKED_POLICIES)]
    return _error_among(job, policies, found, np.unique(chosen))


def _worst_error_in_the_mean(job: Job, policies: pd.DataFrame, found: np.ndarray) -> float:
    """Value the policies of the lightest and heaviest lives exactly, in every draw."""
    chosen = [*lightest_and_heaviest(policies, job.component), *evenly(len(policies), _CHECKED_MEANS)]
    return _error_among(job, policies, found, np.unique(chosen))


def _error_among(job: Job, policies: pd.DataFrame, found: np.ndarray, chosen: np.ndarray) -> float:
    exact = np.array([_value_couple(job, policies.iloc[[row]]).by_policy[0, 0] for row in chosen])
    return float(relative_errors(found[chosen], exact, policies["benefit"].to_numpy()[chosen]).max())
