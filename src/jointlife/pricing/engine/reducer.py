"""Which policies to value in which draws, so that a few pairs stand for all.

A sample of the policies is valued roughly in every draw. It shows a few draws that determine the rest, and every policy
is valued in those. One more draw then finds the policies that the sample describes worst. They are valued in every
draw as a check, and join the sample if it fails. Nothing here knows why draws differ.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointlife.lowrank import evenly
from jointlife.models.numerics import Array
from jointlife.parallel import run_on_cores
from jointlife.pricing.engine.batch import Batch, policies_at, runs
from jointlife.pricing.engine.choice import Choice
from jointlife.pricing.engine.job import WHOLE, Job, Results, in_turn, padded, sizes_of
from jointlife.pricing.engine.values import needs_correction, results_of

SAMPLED = 64  # policies
_POLICIES_A_DRAW = 5  # with fewer, the draws would suit the sample alone
_CHECKED = 12  # policies
_REHEARSED = 2_000  # policies
_ROUNDS = 4  # of checking and choosing again
_POLICIES_A_TASK, _PAIRS_A_TASK = 4_096, 32_768
_NO_DRAWS = np.empty(0, int)


class Running(NamedTuple):
    """How a valuation is to be run."""

    approximate: bool = True
    executor: Executor | None = None  # None for this machine's cores
    label: str | None = None  # of the progress bar, if there is to be one


class Chosen(NamedTuple):
    """Some draws, and the matrix that carries any result from those to all: by chosen draw, and draw."""

    draws: np.ndarray
    to_every_draw: Array

    @classmethod
    def every(cls, count: int) -> Chosen:
        from scipy import sparse

        return cls(np.arange(count), sparse.eye_array(count, format="csr"))


class Reduced(NamedTuple):
    """Results in the chosen draws."""

    results: Results
    chosen: Chosen
    rough: Results | None = None  # in every draw, if every policy was in the sample

    def in_every_draw(self) -> Results:
        """With whatever the chosen draws miss in the rough results."""
        (draws, to_every_draw), (values, cash, errors) = self.chosen, self.results
        if self.rough is None:
            return Results(to_every_draw.T @ values, to_every_draw.T @ cash, errors)
        rough_values, rough_cash = self.rough.values, padded(self.rough.cash, 2, cash.shape[2])
        off_in_value, off_in_cash = values - rough_values[:, draws], cash - rough_cash[:, draws]
        return Results(
            rough_values + to_every_draw.T @ off_in_value, rough_cash + to_every_draw.T @ off_in_cash, errors
        )

    def completed(self) -> tuple[Results, Array]:
        """All that is known, and the matrix that carries it to every draw."""
        if self.rough is None:
            return self.results, self.chosen.to_every_draw
        return self.in_every_draw(), Chosen.every(self.rough.values.shape[1]).to_every_draw


def computed(job: Job, batches: Sequence[Batch], probes: np.ndarray, others: np.ndarray, running: Running) -> Results:
    """`results_of` all the batches, one after another. The tasks do not depend on where they run."""
    size = min(_POLICIES_A_TASK, _PAIRS_A_TASK // (len(probes) + len(others)))
    tasks = [(job, batch.take(rows), probes, others) for batch in batches for rows in runs(len(batch), size)]
    return in_turn(run_on_cores(results_of, tasks, running.executor, running.label))


def reduced(job: Job, batches: Sequence[Batch], running: Running, chosen: Chosen | None = None) -> Reduced:
    """The batches' results, in any draws that are already `chosen`. Each error also counts what the check found."""
    count = sum(map(len, batches))
    if len(job.component) == 1 or not any(needs_correction(job.component, batch.couples) for batch in batches):
        chosen = Chosen(np.zeros(1, int), np.ones((1, len(job.component))))
    if chosen is not None:
        return Reduced(computed(job, batches, chosen.draws[:1], chosen.draws[1:], running), chosen)
    sample = _in_every_draw(job, batches, evenly(count, SAMPLED), running)
    choice = Choice(np.vstack([_relative(sample.values), _cash_rows(sample.cash)]), job.accuracy)
    if count <= SAMPLED:
        few = np.array(choice.draws)
        return Reduced(computed(job, batches, few, _NO_DRAWS, running), Chosen(few, choice.to_every_draw()), sample)
    if (lacking := _POLICIES_A_DRAW * len(choice.draws) - SAMPLED) > 0:
        more = _in_every_draw(job, batches, evenly(count, lacking), running)
        choice = Choice(np.vstack([choice.rows, _relative(more.values)]), job.accuracy)
    allowed = job.accuracy.aim
    if count > 2 * _REHEARSED:  # a second round would cost a large book dearly, so its worst are sought in a rehearsal
        some = policies_at(batches, evenly(count, _REHEARSED))
        _checked(replace(job, rough=True), some, choice, 0.0, running._replace(label=None))
        choice = Choice(choice.rows, job.accuracy)  # afresh, which takes fewer draws
        allowed = job.accuracy.promised - job.accuracy.aim
    results = _checked(job, batches, choice, allowed, running)
    return Reduced(results, Chosen(np.array(choice.draws), choice.to_every_draw()))


def _in_every_draw(job: Job, batches: Sequence[Batch], positions: np.ndarray, running: Running) -> Results:
    some, draws = policies_at(batches, positions), np.arange(len(job.component))
    return computed(replace(job, rough=True), some, draws, _NO_DRAWS, running._replace(label=None))


def _checked(job: Job, batches: Sequence[Batch], choice: Choice, allowed: float, running: Running) -> Results:
    """In the chosen draws, to which more are added until the policies that they describe worst are right."""
    results = None
    for turn in range(1, _ROUNDS + 1):
        known = 1 if results is None else results.values.shape[1]  # how many draws are done, or are the probe
        from_the_others = choice.add_spare()
        draws = np.array(choice.draws)
        further = computed(job, batches, draws[:1], draws[known:], running)
        results = further if results is None else _joined(results, further)
        in_the_others, in_the_spare = results.values[WHOLE, :-1], results.values[WHOLE, -1]
        surprise = np.abs(in_the_spare - from_the_others @ in_the_others) / sizes_of(results.values[WHOLE])
        worst = np.sort(np.argsort(-surprise)[:_CHECKED])
        checked = _relative(_in_every_draw(job, batches, worst, running).values)
        error = np.abs(checked[:, draws] @ choice.to_every_draw().mean(axis=1) - checked.mean(axis=1)).max()
        if error <= allowed or turn == _ROUNDS:
            break
        choice.include(checked)
    assert results is not None
    return results._replace(errors=np.maximum(results.errors, error))


def _joined(earlier: Results, further: Results) -> Results:
    """Both begin with the same probe."""
    years = max(earlier.cash.shape[2], further.cash.shape[2])
    cash = padded(earlier.cash, 2, years), padded(further.cash[:, 1:], 2, years)
    return Results(np.hstack([earlier.values, further.values[:, 1:]]), np.hstack(cash), earlier.errors)


def _relative(values: np.ndarray) -> np.ndarray:
    """From `Results.values`: a row for each part of each policy, by draw, as a share of the policy's value."""
    return np.asarray((values / sizes_of(values[WHOLE])).swapaxes(1, 2).reshape(-1, values.shape[1]))


def _cash_rows(cash: np.ndarray) -> np.ndarray:
    """From `Results.cash`: a row for each year, by draw, as a share of the largest year's cash."""
    return np.asarray(cash[WHOLE].T / (np.abs(cash[WHOLE]).max() or 1.0))
