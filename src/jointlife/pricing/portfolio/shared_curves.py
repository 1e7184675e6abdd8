"""Under margins given by formula, the curves that like policies share: on one grid in time, and between ages."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.lowrank import evenly, skeleton
from jointlife.pricing.contracts.contract import Contract
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.age_boxes import AgeBox, age_boxes
from jointlife.pricing.portfolio.coordinates import Coordinates
from jointlife.pricing.portfolio.expected_values import ExpectedValues
from jointlife.pricing.portfolio.policies import couples_in
from jointlife.pricing.portfolio.policy_values import PolicyValuer
from jointlife.pricing.probabilities.curves import chances_for_each, first_grid, horizon
from jointlife.pricing.probabilities.grid import Grid, error_weights, refined

FEW_DRAWS = 8  # this many are all computed
_BATCH = 4_000
# Interpolation over ages. Kinks put a floor under what it can do, so those curves get less of it.
_DEGREE, _DEGREE_IF_KINKED = 6, 3
_ERROR_IN_YEARS, _ERROR_IN_YEARS_IF_KINKED = 5e-5, 1.5e-2  # of payment
# The shared grid in time, and the few times that determine it. Tolerances are on a probability.
_PROBE_POLICIES, _PROBE_DRAWS = 18, 4
_GRID_TOLERANCE = 2e-6
_EARLY_EDGES, _NODES_IN_A_YEAR = (0, 0.05, 0.25), 4
_TIMES_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Job:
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
class SharedGrid:
    """What the policies of one state and pair of sexes share: a grid, and the times that determine it."""

    job: Job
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


def is_kinked(component: ModelDraws) -> bool:
    """Whether each couple's curves bend at its own times, where a Fréchet bound switches."""
    return not component.options.family.fittable


def outermost(policies: pd.DataFrame, component: ModelDraws) -> list[int]:
    """The positions of the policies at each end of each coordinate."""
    points = Coordinates.of(component, policies).points(policies)
    return [*points.argmin(axis=0), *points.argmax(axis=0)]


def lightest_and_heaviest(policies: pd.DataFrame, component: ModelDraws) -> list[int]:
    """The positions of the policies on which each life's hazard is now least and greatest."""
    couples = couples_in(policies)
    law = component.paired_law(couples.pair, 0)
    return [int(pick(life.hazard(couples.duration))) for pick in (np.argmin, np.argmax) for life in (law.x, law.y)]


def value_region(shared: SharedGrid, policies: pd.DataFrame) -> ExpectedValues:
    """Policies of nearby ages, by interpolation in whichever boxes bear it."""
    job, grid, kinked = shared.job, shared.valuer.grid, is_kinked(shared.job.component)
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


def shared_grid(job: Job, policies: pd.DataFrame) -> SharedGrid:
    """A grid that follows the curves of the outermost of these policies, and of a spread of the others."""
    reached = [(policies[age] + policies["duration"]).to_numpy() for age in ("age_x", "age_y")]
    extremes = [int(pick(values)) for values in (*reached, reached[0] - reached[1]) for pick in (np.argmin, np.argmax)]
    if job.component.designs:
        extremes += [*outermost(policies, job.component), *lightest_and_heaviest(policies, job.component)]
    probes = policies.iloc[np.unique([*extremes, *evenly(len(policies), _PROBE_POLICIES)])]
    component, couples, count = job.component, couples_in(probes), len(probes)
    end, rows = horizon(component, couples, count, job.growth), np.arange(min(len(component), _PROBE_DRAWS))

    def curves(t: np.ndarray) -> np.ndarray:
        return chances_for_each(component, couples, count, rows, t, job.by_order).reshape(-1, len(t))

    if not is_kinked(component):
        grid, probed = refined(curves, first_grid(end), _GRID_TOLERANCE, job.growth)
    else:
        grid = Grid(np.unique([*_EARLY_EDGES, *np.arange(1.0, np.ceil(end) + 1)]), _NODES_IN_A_YEAR)
        probed = curves(grid.nodes)
    coordinates = Coordinates.of(component, policies)
    # Only where each time costs an integral is it worth computing few of them.
    if not component.options.multistate or couples.widowed or len(component) < FEW_DRAWS:
        return SharedGrid(job, job.valuer(grid), grid.nodes, None, coordinates)
    growing = error_weights(job.growth, grid.nodes)
    columns, spread = skeleton(probed, _TIMES_TOLERANCE, len(probed), growing)
    return SharedGrid(job, job.valuer(grid), grid.nodes[columns], spread, coordinates)
