"""A portfolio on life tables, in batches of like policies, and the check of the result against exact quotes."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.parallel import run_all
from jointlife.pricing.contracts.contract import Contract, cover_of, flows_of
from jointlife.pricing.contracts.flows import Clock
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.expected_values import ExpectedValues, Running, quoted, relative_errors
from jointlife.pricing.portfolio.fitted_level import differs_in_many_ways, level_varies
from jointlife.pricing.portfolio.on_tables.dependence import Dependence
from jointlife.pricing.portfolio.on_tables.independent import Schedule, from_now, independent_values, years_left
from jointlife.pricing.portfolio.on_tables.key_draws import KeyDraws, key_draws_for
from jointlife.pricing.portfolio.on_tables.levels import Levels, levels_for
from jointlife.pricing.portfolio.on_tables.limited_shock import too_sharp
from jointlife.pricing.portfolio.on_tables.shared_grid import cash_of, weights_of
from jointlife.pricing.portfolio.policies import Policies, couple_columns, couples_in, pair_of, positions_by
from jointlife.pricing.probabilities.stepped import lives_in

PROMISED_ERROR = 1e-4  # of each policy's value
_TOLERANCE = 5e-5  # for the steps; the rest is left for the draws
_TOLERANCE_ON_SURVIVOR_TABLES = 1e-5  # their steps cost little
_FEW_COUPLES = 3  # this many are simply quoted
_BATCH = 5_000
_DOUBT_IN_A_LEVEL = 1e-6  # marks a value as approximate, so that it may be checked
_FEWEST_CHECKS, _MOST_CHECKS, _POLICIES_A_CHECK = 2, 4, 10_000
# Continuous payments are integrated in short stretches, so that a birthday within one does no harm. The corner that
# it leaves is sharpest for the very old, who live only in the first years.
_SHORT_STRETCHES = (*np.arange(0, 8, 1 / 48), *np.arange(8, limits.AGE, 1 / 12))


@dataclass(frozen=True, eq=False)
class _Job:
    """What every batch of one valuation needs."""

    component: ModelDraws
    contracts: tuple[Contract, ...]
    interest: Interest
    tolerance: float

    def schedules(self, policies: pd.DataFrame, longest: np.ndarray) -> list[Schedule]:
        """The policies' flows, for lives that have at most `longest` years left."""
        groups = positions_by(policies["schedule"].to_numpy())
        found = []
        for group, policy in zip(groups, policies.iloc[[group[0] for group in groups]].itertuples()):
            contract = self.contracts[policy.kind]
            edges = _SHORT_STRETCHES if cover_of(contract).continuous else ()
            clock = Clock(self.interest, policy.duration, policy.state, policy.widowed_at, longest[group].max(), edges)
            found.append(Schedule(group, flows_of(contract, clock)))
        return found

    def depends(self, policy: Any) -> bool:
        """Whether the law can move policies like this one from their independent values."""
        component = self.component
        if policy.state == "neither":
            return False
        options = component.options
        follows_its_life = (
            component.keeps_tables
            or (policy.absent == "y" and options.lone_lives)
            or (not options.multistate and options.shock != "latent")
        )
        if policy.absent and follows_its_life:
            return bool(options.fading) and policy.widowed_at > LONG_AGO
        has_survivor_tables = component.mortality is not None and component.mortality.survivor is not None
        return not component.options.independent or (has_survivor_tables and policy.state == "both")


def _value_batch(
    job: _Job, policies: pd.DataFrame, levels: Levels, keys: dict[bool, KeyDraws]
) -> tuple[ExpectedValues, np.ndarray]:
    """The values of policies in one state, and the doubt in each. Those that do not settle are quoted instead."""
    component, couples, benefits = job.component, couples_in(policies), policies["benefit"].to_numpy()
    law = component.unsolved_law(component.values(levels.rows), couples.pair)
    x, y = (from_now(life, couples.duration) for life in lives_in(law, couples))
    schedules = job.schedules(policies, np.maximum(years_left(x), years_left(y)).clip(1))
    in_few, cash = independent_values(x, y, couples.state, schedules, benefits, len(levels.rows))
    to_mean = levels.spread.mean(axis=1)
    independent = to_mean @ in_few
    found = ExpectedValues(independent * benefits, in_few @ benefits @ levels.spread, to_mean @ cash)
    doubt = np.full(len(policies), _DOUBT_IN_A_LEVEL if level_varies(component) else 0.0)
    for waiting, key in keys.items():
        _add_dependence(job, policies, schedules, independent, waiting, key, found, doubt)
    unsettled = np.isinf(doubt)
    if unsettled.any():
        found, doubt[unsettled] = ExpectedValues.empty(len(policies), len(component)), 0.0
        if not unsettled.all():
            rest, doubt[~unsettled] = _value_batch(job, policies[~unsettled], levels, keys)
            found.include(np.flatnonzero(~unsettled), rest)
        for position in np.flatnonzero(unsettled)[:, None]:
            found.include(position, _quote_batch(job, policies.iloc[position])[0])
    return found, doubt


def _add_dependence(
    job: _Job,
    policies: pd.DataFrame,
    schedules: list[Schedule],
    independent: np.ndarray,
    waiting: bool,
    key: KeyDraws,
    found: ExpectedValues,
    doubt: np.ndarray,
) -> None:
    """For the ordinary flows or, if `waiting`, for those that need both lives to reach a later date."""
    couples, benefits = couples_in(policies), policies["benefit"].to_numpy()
    margins_stay = job.component.keeps_tables and couples.state == "both" and not (waiting or couples.duration.any())
    moved, weights, waits = [], [], []
    for positions, flows in schedules:
        legs = [leg for leg in flows if bool(leg.together_until) == waiting and len(leg.tested)]
        wait = max((leg.together_until for leg in legs), default=0.0)
        legs = [leg._replace(tested=leg.tested - wait) for leg in legs]
        if margins_stay:  # then whatever the couple gains, each life alone loses
            legs = [leg._replace(status=_on_both_alone(leg.status)) for leg in legs]
        if legs := [leg for leg in legs if any(weight for name, weight in leg.status.items() if name != "certain")]:
            moved.append(Schedule(positions, legs))
            weights.append(weights_of(legs))
            waits.append(wait)
    if not moved:
        return
    chosen = np.concatenate([positions for positions, _ in moved])
    schedule = np.repeat(np.arange(len(moved)), [len(positions) for positions, _ in moved])
    some = couples.take(chosen)
    some = replace(some, duration=np.array(waits)[schedule]) if waiting else some
    dependence = Dependence(
        job.component,
        some,
        from_entry=waiting,
        flows=[legs for _, legs in moved],
        weights=np.array(weights),
        schedule=schedule,
        independent=independent[chosen],
        tolerance=job.tolerance,
    )
    effects = dependence.with_ends(key).effects(key, benefits[chosen])
    cash = effects.cash + sum(cash_of(legs, curves) for (_, legs), curves in zip(moved, effects.curves))
    found.include(chosen, ExpectedValues(effects.by_policy * benefits[chosen], effects.by_draw, np.asarray(cash)))
    doubt[chosen] += effects.doubt


def _on_both_alone(status: Any) -> dict[str, float]:
    both = status.get("both", 0.0) - status.get("x_only", 0.0) - status.get("y_only", 0.0)
    return {"both": both, "together": status.get("together", 0.0)}


def _quote_batch(job: _Job, policies: pd.DataFrame) -> tuple[ExpectedValues, np.ndarray]:
    return quoted(job.component, job.contracts, job.interest, policies), np.zeros(len(policies))


def _tasks(job: _Job, frame: pd.DataFrame, approximate: bool) -> list[tuple[Any, ...]]:
    covers = [cover_of(contract) for contract in job.contracts]
    kind, in_force = frame["kind"].to_numpy(), frame["duration"] > 0
    together_until = np.array([cover.together_until for cover in covers])
    waits = (together_until[kind] > frame["duration"]) & (frame["state"] == "both")
    # These are rare, and would each need a curve of their own.
    unusual = np.array([cover.by_order for cover in covers])[kind] | (frame["state"] == "either") | (waits & in_force)
    tasks: list[tuple[Any, ...]] = []
    to_quote = [frame[unusual]]
    alike = ["state", "absent", in_force, frame["widowed_at"] > LONG_AGO]
    for _, policies in frame[~unusual].groupby([key if isinstance(key, str) else key[~unusual] for key in alike]):
        keys, depends = {}, job.depends(next(policies.itertuples()))
        if (depends or level_varies(job.component)) and (
            not approximate or len(policies.head(_BATCH).drop_duplicates(couple_columns(frame))) <= _FEW_COUPLES
        ):
            to_quote.append(policies)
            continue
        if depends:
            awkward = too_sharp(job.component, pair_of(policies))
            to_quote.append(policies[awkward])
            if (policies := policies[~awkward]).empty:
                continue
            keys[False] = key_draws_for(job.component, couples_in(policies), False)
            if len(waiting := policies[waits[policies.index]]):
                until = together_until[waiting["kind"]]
                keys[True] = key_draws_for(job.component, replace(couples_in(waiting), duration=until), True)
        levels = levels_for(job.component, couples_in(policies), job.tolerance)
        # Lives of like ages share rates and a length of life, and need the fewest draws.
        by_age = policies.iloc[
            np.argsort(policies["age_x"].to_numpy() + policies["duration"].to_numpy(), kind="stable")
        ]
        for batch in np.array_split(np.arange(len(by_age)), math.ceil(len(by_age) / _BATCH)):
            tasks.append((_value_batch, job, by_age.iloc[batch], levels, keys))
    couples = pd.concat(to_quote).groupby(couple_columns(frame), dropna=False)
    return tasks + [(_quote_batch, job, policies) for _, policies in couples]


def _worst_error(job: _Job, frame: pd.DataFrame, values: np.ndarray, doubt: np.ndarray) -> float:
    """Quote the policies whose error is likeliest: the most doubtful, the oldest, the youngest, the least alike."""
    approximated = np.flatnonzero(doubt > 0)
    if not len(approximated):
        return 0.0
    ages = frame[["age_x", "age_y"]].to_numpy()[approximated] + frame[["duration"]].to_numpy()[approximated]
    most_doubtful = np.argsort(-doubt[approximated])
    suspects = [most_doubtful[0], ages.min(axis=1).argmax(), ages.min(axis=1).argmin(), np.ptp(ages, axis=1).argmax()]
    count = min(_FEWEST_CHECKS + len(approximated) // _POLICIES_A_CHECK, _MOST_CHECKS)
    count = _MOST_CHECKS if differs_in_many_ways(job.component) else count
    checked = approximated[list(dict.fromkeys([*suspects, *most_doubtful[:count]]))[:count]]
    exact = np.array([_quote_batch(job, frame.iloc[[row]])[0].by_policy[0] for row in checked])
    return float(relative_errors(values[checked], exact, frame["benefit"].to_numpy()[checked]).max())


def values_on_tables(component: ModelDraws, policies: Policies, interest: Interest, running: Running) -> ExpectedValues:
    """If the check finds a policy outside the promise, everything is valued once more, to a finer tolerance."""
    frame = policies.frame
    first = (
        _TOLERANCE
        if component.mortality is None or component.mortality.survivor is None
        else _TOLERANCE_ON_SURVIVOR_TABLES
    )
    for tolerance in (first, first / 4):
        job = _Job(component, policies.contracts, interest, tolerance)
        tasks = _tasks(job, frame, running.approximate)
        total, doubt = ExpectedValues.empty(len(frame), len(component)), np.zeros(len(frame))
        results = run_all(operator.call, tasks, running.executor, running.label)
        for (_, _, valued, *_), (found, its_doubt) in zip(tasks, results):
            total.include(valued.index.to_numpy(), found)
            doubt[valued.index] = its_doubt
        total.error = _worst_error(job, frame, total.by_policy, doubt) if running.checked else 0.0
        if total.error <= PROMISED_ERROR:
            break
    return total
