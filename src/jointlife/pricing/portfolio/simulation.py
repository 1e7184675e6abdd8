"""Simulated totals of a portfolio: in each scenario one draw of the basis, and then every couple's deaths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointlife.parallel import run_on_cores, task_seeds
from jointlife.pricing.contracts.contract import outcome_of
from jointlife.pricing.contracts.flows import Clock, Deaths
from jointlife.pricing.engine.batch import runs
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws, random_draws
from jointlife.pricing.on_mortality import OnMortality
from jointlife.pricing.portfolio.forms import contract_of
from jointlife.pricing.portfolio.policies import (
    Policies,
    couple_numbers,
    couples_in,
    one_life_a_row,
    positions_by,
    with_and_without_partners,
)
from jointlife.pricing.portfolio.valuing import Terms
from jointlife.pricing.probabilities.scenarios import simulated_deaths, with_horizon
from jointlife.pricing.uncertainty import Drawn

_COUPLES_A_TASK, _MOST_COUPLES_A_TASK, _SCENARIOS_A_TASK = 200_000, 4_000_000, 40
_POLICIES_AT_ONCE = 1_000
_SOLVED_DRAWS = 12


class _Task(NamedTuple):
    component: ModelDraws
    policies: Policies
    scenarios: np.ndarray


def _totals(component: ModelDraws, policies: Policies, interest: Interest, rows: np.ndarray, seed: int) -> np.ndarray:
    """One total for each entry of `rows`; that draw applies to every policy."""
    rng, totals = np.random.default_rng(seed), np.zeros(len(rows))
    every_case = policies.frame.assign(number=couple_numbers(policies.frame))
    partner_unknown = (every_case["married"] < 1).any()
    luck = rng.random((len(rows), every_case["number"].max() + 1)) if partner_unknown else None
    for _, frame in every_case.groupby(["state", "absent"]):
        couple = couple_numbers(frame)
        _, first_of_each = np.unique(couple, return_index=True)
        lives = frame.iloc[first_of_each]
        who, draws = np.tile(np.arange(len(lives)), len(rows)), np.repeat(rows, len(lives))
        deaths = simulated_deaths(component, couples_in(lives), who, draws, rng).by_policy(len(lives))
        benefits = np.broadcast_to(frame["whole_benefit"].to_numpy(), (len(rows), len(frame)))
        if luck is not None:  # each scenario pays on one of a member's two cases: with a partner, or without
            has_partner = luck[:, frame["number"]] < frame["married"].to_numpy()
            benefits = np.where(has_partner != frame["without_partner"].to_numpy(), benefits, 0.0)
        for alike in positions_by(frame["form"].to_numpy()):
            for group in (alike[run] for run in runs(len(alike), _POLICIES_AT_ONCE)):
                some, theirs = frame.iloc[group], Deaths(*(times[:, couple[group]] for times in deaths))
                now = couples_in(some)
                clock = with_horizon(Clock(interest, now.duration, now.state, now.widowed_at), theirs)
                paid = outcome_of(contract_of(some, policies.indices), clock, theirs)  # by scenario and policy
                totals += (paid * benefits[:, group]).sum(axis=1)
    return totals


def _by_scenarios(component: ModelDraws, cases: Policies, scenarios: np.ndarray) -> list[_Task]:
    # Every policy's payments are laid out in every task, so a large book's tasks hold several scenarios.
    size = max(_COUPLES_A_TASK // len(cases), min(_SCENARIOS_A_TASK, _MOST_COUPLES_A_TASK // len(cases)), 1)
    return [_Task(component, cases, scenarios[start : start + size]) for start in range(0, len(scenarios), size)]


def _by_policies(component: ModelDraws, cases: Policies, scenarios: np.ndarray) -> list[_Task]:
    """On tables a couple's hazards are worked out once in a task, so it should hold all of their scenarios."""
    splits = np.array_split(scenarios, len(scenarios) // _COUPLES_A_TASK + 1)
    groups = positions_by(couple_numbers(cases.frame) // max(_COUPLES_A_TASK // len(splits[0]), 1))
    return [_Task(component, replace(cases, frame=cases.frame.iloc[group]), run) for run in splits for group in groups]


def _stand_ins(expected: np.ndarray) -> np.ndarray:
    """For each draw, the middle one of its dozen bands by expected total."""
    order = np.argsort(expected, kind="stable")
    stand_ins = np.empty(len(expected), int)
    for band in np.array_split(order, min(_SOLVED_DRAWS, len(order))):
        stand_ins[band] = band[len(band) // 2]
    return stand_ins


def simulate_totals(
    terms: Terms, by_model: Sequence[Drawn], count: int, seed: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each scenario's total, and what was expected under its draw. `by_model` has the expected totals of each model.

    Solving for married hazards in every draw would be slow. Such a scenario's deaths come from a draw with a like
    expected total, and its total is then moved by the small difference between the two. In the same way, a path of
    longevity moves the total by what it adds to the expected one.
    """
    choosing, simulating = task_seeds(seed, 2)
    rng = np.random.default_rng(choosing)
    chosen, rows = random_draws(terms.components, count, rng)
    cases, tasks = with_and_without_partners(one_life_a_row(terms.policies)), []
    totals, expected = np.zeros(count), np.empty(count)
    for scenarios in positions_by(chosen):
        model = chosen[scenarios[0]]
        component, drawn, its_totals = terms.components[model], by_model[model], by_model[model].as_given
        own_rows = rows[scenarios]
        expected[scenarios] = its_totals[own_rows]
        if isinstance(component, OnMortality) and component.options.multistate:
            rows[scenarios] = _stand_ins(its_totals)[rows[scenarios]]
            totals[scenarios] = expected[scenarios] - its_totals[rows[scenarios]]
        if drawn.on_paths is not None:  # one of the paths that are paired with the scenario's own draw
            paths_a_draw = len(drawn.on_paths) // len(component)
            pairing = own_rows + len(component) * rng.integers(paths_a_draw, size=len(scenarios))
            totals[scenarios] += drawn.from_longevity[pairing]
            expected[scenarios] += drawn.from_longevity[pairing]
        split = _by_policies if isinstance(component, OnMortality) else _by_scenarios
        tasks += split(component, cases, scenarios)
    seeds = task_seeds(simulating, len(tasks))
    work = [
        (task.component, task.policies, terms.interest, rows[task.scenarios], one) for task, one in zip(tasks, seeds)
    ]
    for task, its_part in zip(tasks, run_on_cores(_totals, work, terms.running.executor, terms.running.label)):
        totals[task.scenarios] += its_part
    return totals, expected
