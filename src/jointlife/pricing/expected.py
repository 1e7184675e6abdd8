"""Expected values of many policies under one model, without computing every policy in every draw.

Two shortcuts, both checked: a few draws stand for all (`lowrank.skeleton`), and nearby ages share
their curves (`cells`).
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from jointlife.lowrank import evenly, skeleton
from jointlife.models.law import Pair
from jointlife.parallel import run_all
from jointlife.pricing.cells import Cell, cells, regions
from jointlife.pricing.contract import Contract
from jointlife.pricing.curves import (
    chances,
    chances_for_each,
    clock_on,
    curves_of,
    first_grid,
    growth_of,
    horizon,
    node_weights,
)
from jointlife.pricing.flows import CURVES
from jointlife.pricing.grid import Grid, refined
from jointlife.pricing.interest import Interest
from jointlife.pricing.part import Part
from jointlife.pricing.policies import Policies, positions_by, situation_of
from jointlife.pricing.situation import Situation

YEARS = 802  # room for the longest horizon after the longest deferral and guarantee
_FEW_COUPLES = 12
_BATCH = 4_000


@dataclass
class Expected:
    """By policy: the mean value, and the value in one draw kept for checking. By draw: the total."""

    by_policy: np.ndarray
    by_draw: np.ndarray
    cash_flows: np.ndarray
    error: float = 0.0


@dataclass
class _Job:
    """What the cells of one state and pair of sexes have in common."""

    part: Part
    contracts: tuple[Contract, ...]
    interest: Interest
    growth: float
    by_order: bool
    rows: np.ndarray  # the draws that are computed
    mixes: np.ndarray  # from those draws to the mean, and to the checking draw
    grid: Grid = field(init=False)
    schedules: dict[int, tuple[np.ndarray, Any]] = field(default_factory=dict)

    def schedule(self, policy: Any) -> tuple[np.ndarray, Any]:
        """Weights on all curves' nodes for the present value, and a matrix of them for each year's cash."""
        if policy.schedule not in self.schedules:
            if len(self.schedules) > 4_000:
                self.schedules.clear()
            clock = clock_on(self.grid, self.interest, policy.duration, policy.state, policy.widowed_at)
            flows, size = self.contracts[policy.kind]._flows(clock), len(self.grid.nodes)
            amounts, years, columns = [np.empty(0)], [np.empty(0, int)], [np.empty(0, int)]
            for leg in (leg for leg in flows if leg.cash.any()):
                nodes, weights = self.grid.stencil(leg.tested)
                for name in (name for name, share in leg.status.items() if share):
                    amounts.append((leg.status[name] * leg.cash[:, None] * weights).ravel())
                    years.append(np.repeat(leg.year, self.grid.count))
                    columns.append(nodes.ravel() + size * CURVES.index(name))
            entries = np.concatenate(amounts), (np.concatenate(years), np.concatenate(columns))
            cash = sparse.csr_array(entries, shape=(YEARS, size * len(CURVES)))
            self.schedules[policy.schedule] = node_weights(self.grid, flows).ravel(), cash
        return self.schedules[policy.schedule]

    def curves(self, situations: Situation, count: int) -> np.ndarray:
        """Shape (draws, situations, curves × nodes)."""
        states = chances_for_each(self.part, situations, count, self.rows, self.grid.nodes, self.by_order)
        together = np.reshape(self.part.values(self.rows).get("shock_rate", 0.0), (-1, 1, 1)) * states[0]
        x_first = self.grid.integrate(states[3]) if self.by_order else np.zeros_like(together)
        return np.concatenate([np.ones_like(together), *states[:3], self.grid.integrate(together), x_first], axis=-1)

    def tally(self, policies: pd.DataFrame, weights: np.ndarray, curves: np.ndarray) -> Expected:
        """`weights` mixes the situations of `curves` for each policy."""
        groups = positions_by(policies["schedule"].to_numpy())
        firsts = policies.iloc[[group[0] for group in groups]].itertuples()
        present, cash = zip(*(self.schedule(policy) for policy in firsts))
        weights = weights * policies["benefit"].to_numpy()[:, None]
        held = np.array([weights[group].sum(axis=0) for group in groups])
        mixed = np.tensordot(self.mixes, curves, (0, 0))
        unit_values = mixed @ np.array(present).T
        by_policy = np.empty((len(policies), 2))
        for position, group in enumerate(groups):
            by_policy[group] = weights[group] @ unit_values[:, :, position].T
        by_draw = np.tensordot(curves, held.T @ np.array(present))
        return Expected(by_policy, by_draw, np.sum([by_year @ curve for by_year, curve in zip(cash, held @ mixed[0])], 0))


def _points(policies: pd.DataFrame, by_gap: bool) -> np.ndarray:
    """Coordinates in which the curves are smooth."""
    age_x, age_y, duration, died = (policies[name].to_numpy() for name in ("age_x", "age_y", "duration", "widowed_at"))
    return np.column_stack([age_x, age_x - age_y if by_gap else age_y, duration - died, died])


def _situations(points: np.ndarray, like: Any, by_gap: bool) -> Situation:
    age_x, second, since, died = points.T
    return Situation(
        Pair(age_x, age_x - second if by_gap else second, like.male_x, like.male_y),
        since + died,
        like.state,
        died,
    )


def _value_region(job: _Job, policies: pd.DataFrame) -> Expected:
    by_gap, tables = job.part.options.association != "constant", job.part.options.tables is not None
    points, like = _points(policies, by_gap), next(policies.itertuples())
    years = job.grid.integrate(np.eye(len(job.grid.nodes)))[:, -1] * np.exp(job.growth * job.grid.nodes)

    def close_enough(cell: Cell, rows: np.ndarray) -> bool:
        both = np.vstack([cell.nodes, points[cell.members[rows]]])
        situations = _situations(both, like, by_gap)
        with np.errstate(all="ignore"):  # a corner of the cell may lie where the law is not defined
            found = chances_for_each(job.part, situations, len(both), job.rows[:1], job.grid.nodes, job.by_order)[:, 0]
            error = np.abs(cell.weights(points, rows) @ found[:, : len(cell.nodes)] - found[:, len(cell.nodes) :])
        # In years of payment. A table's kinks at birthdays put a floor under what interpolation can do.
        return bool((error @ years).max() < (3e-3 if tables else 5e-5))

    total = Expected(np.empty((len(policies), 2)), np.zeros(len(job.rows)), np.zeros(YEARS))
    for cell in cells(points, np.arange(len(policies)), 3 if tables else 6, close_enough):
        curves = job.curves(_situations(cell.nodes, like, by_gap), len(cell.nodes))
        order = np.argsort(policies["schedule"].to_numpy()[cell.members], kind="stable")
        for rows in np.array_split(order, -(-len(order) // _BATCH)):
            members = cell.members[rows]
            _accumulate(total, members, job.tally(policies.iloc[members], cell.weights(points, rows), curves))
    return total


def _accumulate(total: Expected, members: np.ndarray, found: Expected) -> None:
    total.by_policy[members] = found.by_policy
    total.by_draw += found.by_draw
    total.cash_flows += found.cash_flows


def _one_couple(policy: Any) -> Situation:
    pair = Pair(policy.age_x, policy.age_y, policy.male_x, policy.male_y)
    return Situation(pair, policy.duration, policy.state, policy.widowed_at)


def _value_couple(job: _Job, policies: pd.DataFrame) -> Expected:
    """Every draw, on the couple's own grid: the same numbers as a quote."""
    own = curves_of(job.part, _one_couple(next(policies.itertuples())), job.growth, job.by_order)
    job = replace(job, schedules={})
    job.grid = own.grid
    absent = np.zeros((len(job.part), len(own.grid.nodes)))
    curves = np.hstack([own.values[name] @ own.spread[name] if name in own.values else absent for name in CURVES])
    return job.tally(policies, np.ones((len(policies), 1)), curves[:, None])


def _common_grid(job: _Job, policies: pd.DataFrame) -> Grid:
    reached = [policies[age] + policies["duration"] for age in ("age_x", "age_y")]
    extremes = [
        pick(values.to_numpy()) for values in (*reached, reached[0] - reached[1]) for pick in (np.argmin, np.argmax)
    ]
    probes = policies.iloc[np.unique([*extremes, *evenly(len(policies), 10)])]
    situations, count = situation_of(probes), len(probes)
    end = horizon(job.part, situations, count, job.growth)
    if job.part.options.tables is not None:
        return Grid(np.unique([0, 0.05, 0.25, *np.arange(1.0, np.ceil(end) + 1)]), 4)

    def curves(t: np.ndarray) -> np.ndarray:
        return chances_for_each(job.part, situations, count, job.rows[:3], t, job.by_order)

    return refined(curves, first_grid(end), 2e-6, job.growth)[0]


def _representative_draws(part: Part, policies: pd.DataFrame, by_order: bool) -> tuple[np.ndarray, np.ndarray]:
    """A few draws, and the matrix that spreads any expected value from them to all."""
    if len(part) <= 48:
        return np.arange(len(part)), np.eye(len(part))
    rng, samples = np.random.default_rng(0), []
    for _, own in policies.groupby("state"):
        chosen = own.iloc[rng.integers(len(own), size=160)]
        younger = (np.minimum(chosen["age_x"], chosen["age_y"]) + chosen["duration"]).to_numpy()
        t = rng.random(len(chosen)) * np.maximum(105 - younger, 3)
        found = chances(part, situation_of(chosen), np.arange(len(part)), t, by_order)
        samples += [*found.swapaxes(1, 2), (10 * part.law(Pair(0, 0)).shock * found[0]).T]
    return skeleton(np.vstack([*samples, np.full(len(part), 10.0)]), 3e-6, 64)


def _families(policies: pd.DataFrame, part: Part) -> Iterator[pd.DataFrame]:
    """α(d) has a kink at d = 0, which no cell may straddle."""
    older = (policies["age_x"] > policies["age_y"]) & (part.options.association == "age-gap")
    return (family for _, family in policies.groupby(["state", "male_x", "male_y", older]))


def expected_values(
    part: Part,
    policies: Policies,
    interest: Interest,
    approximate: bool,
    executor: Executor | None,
    label: str | None,
) -> Expected:
    frame = policies._frame
    contracts = [policies._contracts[kind] for kind in frame["kind"].unique()]
    growth, by_order = growth_of(contracts, interest), any(contract._by_order for contract in contracts)
    couples = frame.groupby(["age_x", "age_y", "male_x", "male_y", "duration", "state", "widowed_at"])
    approximate = approximate and couples.ngroups > _FEW_COUPLES
    if approximate:
        rows, spread = _representative_draws(part, frame, by_order)
    else:
        rows, spread = np.arange(len(part)), sparse.eye_array(len(part), format="csr")
    checked = min(set(range(len(part))) - set(rows.tolist()), default=0)
    mixes = spread @ np.column_stack([np.full(len(part), 1 / len(part)), np.arange(len(part)) == checked])
    shared = _Job(part, policies._contracts, interest, growth, by_order, rows, mixes)
    tasks = []
    for family in _families(frame, part) if approximate else ():
        job = replace(shared, schedules={})
        job.grid = _common_grid(job, family)
        points = _points(family, part.options.association != "constant")
        tasks += [(job, family.iloc[members]) for members in regions(points, np.arange(len(family)))]
    tasks = tasks or [(shared, couple) for _, couple in couples]
    total = Expected(np.empty((len(frame), 2)), np.zeros(len(rows)), np.zeros(YEARS))
    for (_, own), found in zip(tasks, run_all(_value_region if approximate else _value_couple, tasks, executor, label)):
        _accumulate(total, own.index.to_numpy(), found)
    total.by_draw = total.by_draw @ spread
    if approximate:
        total.error = _measured_error(shared, frame, checked, total.by_policy[:, 1])
    return total


def _measured_error(job: _Job, policies: pd.DataFrame, draw: int, values: np.ndarray) -> float:
    """Quote some policies exactly, in a draw that the shortcut never saw: the error as a share of their value."""
    part = replace(job.part, draws={name: own[draw : draw + 1] for name, own in job.part.draws.items()})
    chosen, exact = evenly(len(policies), 24), []
    for policy in policies.iloc[chosen].itertuples():
        situation = _one_couple(policy)
        curves = curves_of(part, situation, job.growth, job.by_order)
        flows = job.contracts[policy.kind]._flows(curves.clock(situation, job.interest))
        exact.append(policy.benefit * curves.expected(flows)[0])
    return float(np.abs(values[chosen] - exact).sum() / max(np.abs(exact).sum(), 1e-300))
