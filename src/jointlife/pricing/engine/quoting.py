"""Quotes through the engine. Each is a book of one, and many together are a book of them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jointlife.pricing.contracts.contract import Contract, Cover, pieces_of
from jointlife.pricing.contracts.flows import Clock, Flows
from jointlife.pricing.engine.batch import Batch, runs
from jointlife.pricing.engine.job import QUOTE, QUOTE_ON_PATHS, WHOLE, Job
from jointlife.pricing.engine.reducer import SAMPLED, Running, reduced
from jointlife.pricing.interest import Interest
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState, stacked


def _job(component: ModelDraws, interest: Interest) -> Job:
    as_given = component.paths is None
    return Job(component, interest, QUOTE if as_given else QUOTE_ON_PATHS, coupled=as_given)


def quoted(
    component: ModelDraws, wanted: Sequence[tuple[Contract, CoupleState]], interest: Interest
) -> tuple[np.ndarray, np.ndarray]:
    """Some contracts, each with its couple: their values by part, draw and contract, and their errors.

    Each piece of a contract is valued as a policy, so that its error is measured against its own value.
    """
    job, couples = _job(component, interest), [couple for _, couple in wanted]
    amounts: dict[tuple[Contract, str, str], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for position, (contract, couple) in enumerate(wanted):
        for amount, piece in pieces_of(contract):
            if amount:
                amounts[piece, couple.state, couple.pair.absent][position] += amount
    values, errors = np.zeros((job.parts, len(component), len(wanted))), np.zeros(len(wanted))
    for (piece, *_), by_position in amounts.items():
        positions, held = np.array(list(by_position)), np.array(list(by_position.values()))
        for run in runs(len(positions), SAMPLED):
            some = positions[run]
            batch = Batch(piece, stacked([couples[position] for position in some]), np.ones(len(some)))
            results = reduced(job, [batch], Running()).in_every_draw()
            values[..., some] += held[run] * results.values
            errors[some] = np.maximum(errors[some], results.errors)
    return values, errors


@dataclass(frozen=True, eq=False)
class _Chance(Contract):
    """1 at each of some rising times if a state holds. Each has a "year" of the cash flows to itself."""

    state: str
    times: np.ndarray

    def _cover(self) -> Cover:
        return Cover(end=self.times[-1])

    def _flows(self, clock: Clock) -> list[Flows]:
        ones = np.ones((len(self.times), 1))
        return [Flows({self.state: 1.0}, self.times[:, None], ones, ones, np.arange(len(ones))[:, None])]


def chance_of(state: str, component: ModelDraws, couple: CoupleState, t: np.ndarray) -> np.ndarray:
    """By draw and time."""
    times, which = np.unique(t, return_inverse=True)
    batch = Batch(_Chance(state, times), stacked([couple]), np.ones(1))
    job = replace(_job(component, Interest.effective(0)), coupled=False)
    results = reduced(job, [batch], Running()).in_every_draw()
    return np.asarray(np.maximum(results.cash[WHOLE][:, which], 0))
