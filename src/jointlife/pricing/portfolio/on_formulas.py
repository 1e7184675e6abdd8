"""Expected values of many policies under margins given by formula, without computing every policy in every draw.

A few draws stand for all and a few times for all (`lowrank.skeleton`), and nearby ages and covariates
share their curves (`age_boxes`). The result is then measured against exact quotes.
"""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from jointlife.lowrank import evenly, skeleton
from jointlife.parallel import run_all
from jointlife.pricing.contracts.contract import Contract, cover_of
from jointlife.pricing.contracts.flows import CURVES
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.age_boxes import AgeBox, age_boxes, regions
from jointlife.pricing.portfolio.coordinates import Coordinates
from jointlife.pricing.portfolio.expected_values import ExpectedValues, Running, quoted, relative_errors
from jointlife.pricing.portfolio.fitted_level import differs_in_many_ways
from jointlife.pricing.portfolio.policies import Policies, couple_columns, couple_of, couples_in
from jointlife.pricing.portfolio.policy_values import PolicyValuer
from jointlife.pricing.portfolio.spanning_draws import spanning_draws
from jointlife.pricing.probabilities.curves import chances, chances_for_each, curves_of, first_grid, growth_of, horizon
from jointlife.pricing.probabilities.grid import Grid, error_weights, refined

_FEW_COUPLES = 12  # this many are valued exactly
_FEW_DRAWS = 8  # this many are all computed
_BATCH = 4_000
# Interpolation over ages. Kinks put a floor under what it can do, so those curves get less of it.
_DEGREE, _DEGREE_IF_KINKED = 6, 3
_ERROR_IN_YEARS, _ERROR_IN_YEARS_IF_KINKED = 5e-5, 1.5e-2  # of payment
# The shared grid in time, and the few times that determine it. Tolerances are on a probability.
_PROBE_POLICIES, _PROBE_DRAWS = 18, 4
_GRID_TOLERANCE = 2e-6
_EARLY_EDGES, _NODES_IN_A_YEAR = (0, 0.05, 0.25), 4
_TIMES_TOLERANCE = 1e-6
# The few draws that determine the rest.
_SAMPLED_POLICIES, _OLDEST_SAMPLED_AGE = 120, 105
_DRAWS_TOLERANCE, _MOST_DRAWS = 3e-6, 40
_EMPHASIS = 10.0  # on the shock, which is small, and on a constant, which must come out exactly
_MEAN_TOLERANCE, _SAMPLED_WITH_COVARIATES = 1e-5, 300
_CHECKED_POLICIES, _CHECKED_MEANS = 16, 4


@dataclass(frozen=True, eq=False)
class _Job:
    """What every piece of one valuation needs."""

    component: ModelDraws  # only the draws that are computed
    contracts: tuple[Contract, ...]
    interest: Interest
    growth: float
    by_order: bool
    draw_weights: np.ndarray

    def valuer(self, grid: Grid) -> PolicyValuer:
        return PolicyValuer(self.contracts, self.interest, self.draw_weights, grid)


@dataclass(frozen=True, eq=False)
class _SharedGrid:
    """What the policies of one state and pair of sexes share: a grid, and the times that determine it."""

    job: _Job
    valuer: PolicyValuer
    times: np.ndarray
    spread: np.ndarray | None  # from the times to the grid's nodes, unless they are the same
    coordinates: Coordinates

    def states(self, points: np.ndarray, draws: int) -> np.ndarray:
        """Shape (curves, draws, points, nodes)."""
        component, couples = self.job.component, self.coordinates.couples(points)
        found = chances_for_each(component, couples, len(points), np.arange(draws), self.times, self.job.by_order)
        return found if self.spread is None else np.asarray(found @ self.spread)

    def curves(self, points: np.ndarray) -> np.ndarray:
        """Shape (draws, points, CURVES × nodes)."""
        component, integrate = self.job.component, self.valuer.grid.integrate
        states = self.states(points, len(component))
        together = np.atleast_2d(component.law(self.coordinates.couples(points).pair).shock)[..., None] * states[0]
        x_first = integrate(states[3]) if self.job.by_order else np.zeros_like(together)
        return np.concatenate([np.ones_like(together), *states[:3], integrate(together), x_first], axis=-1)


def _kinked(component: ModelDraws) -> bool:
    """Whether each couple's curves bend at its own times, where a Fréchet bound switches."""
    return not component.options.family.fittable


def _outermost(policies: pd.DataFrame, component: ModelDraws) -> list[int]:
    """The positions of the policies at each end of each coordinate."""
    points = Coordinates.of(component, policies).points(policies)
    return [*points.argmin(axis=0), *points.argmax(axis=0)]


def _lightest_and_heaviest(policies: pd.DataFrame, component: ModelDraws) -> list[int]:
    """The positions of the policies on which each life's hazard is now least and greatest."""
    couples = couples_in(policies)
    law = component.paired_law(couples.pair, 0)
    return [int(pick(life.hazard(couples.duration))) for pick in (np.argmin, np.argmax) for life in (law.x, law.y)]


def _value_region(shared: _SharedGrid, policies: pd.DataFrame) -> ExpectedValues:
    job, grid, kinked = shared.job, shared.valuer.grid, _kinked(shared.job.component)
    points = shared.coordinates.points(policies)
    years = grid.integrate(np.eye(len(grid.nodes)))[:, -1] * error_weights(job.growth, grid.nodes)

    def close_enough(box: AgeBox, rows: np.ndarray) -> bool:
        with np.errstate(all="ignore"):  # a corner of the box may lie where the law is not defined
            found = shared.states(np.vstack([box.nodes, points[box.members[rows]]]), 1)[:, 0]
            error = np.abs(box.weights(points, rows) @ found[:, : len(box.nodes)] - found[:, len(box.nodes) :])
        return bool((error @ years).max() < (_ERROR_IN_YEARS_IF_KINKED if kinked else _ERROR_IN_YEARS))

    total = ExpectedValues.empty((len(policies), 2), len(job.component))
    for box in age_boxes(points, np.arange(len(policies)), _DEGREE_IF_KINKED if kinked else _DEGREE, close_enough):
        curves = shared.curves(box.nodes)
        order = np.argsort(policies["schedule"].to_numpy()[box.members], kind="stable")
        for rows in np.array_split(order, math.ceil(len(order) / _BATCH)):
            members = box.members[rows]
            total.include(members, shared.valuer.value(policies.iloc[members], box.weights(points, rows), curves))
    return total


def _value_couple(job: _Job, policies: pd.DataFrame) -> ExpectedValues:
    """On the couple's own grid, as a quote would."""
    exact = curves_of(job.component, couple_of(policies), job.growth, job.by_order)
    absent = np.zeros((len(job.component), len(exact.grid.nodes)))
    curves = np.hstack([exact.values[name] @ exact.spread[name] if name in exact.values else absent for name in CURVES])
    return job.valuer(exact.grid).value(policies, np.ones((len(policies), 1)), curves[:, None])


def _shared_grid(job: _Job, policies: pd.DataFrame) -> _SharedGrid:
    reached = [(policies[age] + policies["duration"]).to_numpy() for age in ("age_x", "age_y")]
    extremes = [pick(values) for values in (*reached, reached[0] - reached[1]) for pick in (np.argmin, np.argmax)]
    if job.component.designs:
        extremes += [*_outermost(policies, job.component), *_lightest_and_heaviest(policies, job.component)]
    probes = policies.iloc[np.unique([*extremes, *evenly(len(policies), _PROBE_POLICIES)])]
    component, couples, count = job.component, couples_in(probes), len(probes)
    end, rows = horizon(component, couples, count, job.growth), np.arange(min(len(component), _PROBE_DRAWS))

    def curves(t: np.ndarray) -> np.ndarray:
        return chances_for_each(component, couples, count, rows, t, job.by_order).reshape(-1, len(t))

    if not _kinked(component):
        grid, probed = refined(curves, first_grid(end), _GRID_TOLERANCE, job.growth)
    else:
        grid = Grid(np.unique([*_EARLY_EDGES, *np.arange(1.0, np.ceil(end) + 1)]), _NODES_IN_A_YEAR)
        probed = curves(grid.nodes)
    coordinates = Coordinates.of(component, policies)
    # Only where each time costs an integral is it worth computing few of them.
    if not component.options.multistate or couples.widowed or len(component) < _FEW_DRAWS:
        return _SharedGrid(job, job.valuer(grid), grid.nodes, None, coordinates)
    growing = error_weights(job.growth, grid.nodes)
    columns, spread = skeleton(probed, _TIMES_TOLERANCE, len(probed), growing)
    return _SharedGrid(job, job.valuer(grid), grid.nodes[columns], spread, coordinates)


def _representative_draws(
    component: ModelDraws, policies: pd.DataFrame, by_order: bool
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
        return spanning_draws(np.vstack([sample for sample in samples if sample.any()] or samples), _MEAN_TOLERANCE)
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


def _interpolated(component: ModelDraws, policies: Policies, interest: Interest, running: Running) -> ExpectedValues:
    frame = policies.frame
    contracts = {kind: policies.contracts[kind] for kind in frame["kind"].unique()}
    ordered = frame["kind"].map({kind: cover_of(contract).by_order for kind, contract in contracts.items()})
    approximate = running.approximate and frame.groupby(couple_columns(frame), dropna=False).ngroups > _FEW_COUPLES
    rows, spread = np.arange(len(component)), sparse.eye_array(len(component), format="csr")
    if approximate and len(component) > _FEW_DRAWS:
        rows, spread = _representative_draws(component, frame, ordered.any())
    checked = min(set(range(len(component))) - set(rows.tolist()), default=0)
    many_ways = differs_in_many_ways(component)
    if many_ways:  # only a policy's mean is then exact, so that is checked apart
        checked = rows[-1]
    draw_weights = spread @ np.column_stack(
        [np.full(len(component), 1 / len(component)), np.arange(len(component)) == checked]
    )
    growth = growth_of(list(contracts.values()), interest)
    job = _Job(component.at_draws(rows), policies.contracts, interest, growth, ordered.any(), draw_weights)

    # Where survival has kinks its slope has jumps, which no shared grid can follow.
    sloped = (ordered & _kinked(component)) | ((frame["state"] != "both") & (not component.options.family.fittable))
    alone = sloped | (not approximate)
    tasks: list[tuple[Any, ...]] = [
        (_value_couple, job, couple) for _, couple in frame[alone].groupby(couple_columns(frame), dropna=False)
    ]
    smooth_job, rest = replace(job, by_order=ordered[~alone].any()), frame[~alone]
    # α(d) has a kink at d = 0, which no box may straddle.
    older = (rest["age_x"] > rest["age_y"]) & (component.options.association == "age-gap")
    for _, alike in rest.groupby(["state", "absent", "male_x", "male_y", older]):
        shared = _shared_grid(smooth_job, alike)
        tasks += [
            (_value_region, shared, alike.iloc[members])
            for members in regions(shared.coordinates.points(alike), np.arange(len(alike)))
        ]

    total = ExpectedValues.empty((len(frame), 2), len(rows))
    for (*_, valued), found in zip(tasks, run_all(operator.call, tasks, running.executor, running.label)):
        total.include(valued.index.to_numpy(), found)
    total.by_draw = total.by_draw @ spread
    if approximate:
        checking = replace(job, component=component.at_draws([checked]), draw_weights=np.ones((1, 2)))
        total.error = _worst_error(checking, frame, total.by_policy[:, 1])
    if many_ways and len(rows) < len(component):
        in_full = replace(job, component=component, draw_weights=np.full((len(component), 2), 1 / len(component)))
        total.error = max(total.error, _worst_error_in_the_mean(in_full, frame, total.by_policy[:, 0]))
    return replace(total, by_policy=total.by_policy[:, 0])


def _worst_error(job: _Job, policies: pd.DataFrame, found: np.ndarray) -> float:
    """Value the outermost policies and a spread of others exactly, in the one draw of this job."""
    chosen = [*_outermost(policies, job.component), *evenly(len(policies), _CHECKED_POLICIES)]
    return _error_among(job, policies, found, np.unique(chosen))


def _worst_error_in_the_mean(job: _Job, policies: pd.DataFrame, found: np.ndarray) -> float:
    """Value the policies of the lightest and heaviest lives exactly, in every draw."""
    chosen = [*_lightest_and_heaviest(policies, job.component), *evenly(len(policies), _CHECKED_MEANS)]
    return _error_among(job, policies, found, np.unique(chosen))


def _error_among(job: _Job, policies: pd.DataFrame, found: np.ndarray, chosen: np.ndarray) -> float:
    exact = np.array([_value_couple(job, policies.iloc[[row]]).by_draw.mean() for row in chosen])
    return float(relative_errors(found[chosen], exact, policies["benefit"].to_numpy()[chosen]).max())
