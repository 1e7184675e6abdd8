"""Present values and cash flows of the policies that it is given, in the draws that it is given.

Independent lives with the first draw's mortality are valued exactly, on each date of payment. The law's value less
theirs is the correction. That is small and smooth, so it is found on steps of time and interpolated. One rule sets the
steps: a policy's are halved until that moves its value, and its cash flows, by less than the aim.

The independent values and the corrections are `totals`, as in `payments.py`: by part, row, draw and policy.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.models.laws.law import Law
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.numerics import FLOOR, Array
from jointlife.pricing.engine.batch import Batch, runs
from jointlife.pricing.engine.chances import independent_chances
from jointlife.pricing.engine.job import WHOLE, Job, Results, in_turn, sizes_of
from jointlife.pricing.engine.payments import CASH, PRESENT_VALUE, LawInDraws, OutlivedError, Payments, laws_at
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.horizon import LONGEST, error_weights, growth_of, never_ends

_FINEST_LEVEL, _FINEST_MULTISTATE_LEVEL = 12, 7  # with each, a copula's cost doubles and a recursion's quadruples
_ALL_DEAD = 1e-16  # a chance; it is so small that the horizon seldom proves too near under a lighter law or draw
_POLICIES_AT_ONCE, _PAIRS_AT_ONCE = 512, 4608  # pairs of policy and draw; so that arrays stay in the cache


def needs_correction(component: ModelDraws, couples: CoupleState) -> bool:
    """Whether these couples can fare otherwise than independent lives with the first draw's mortality."""
    options, mortality = component.options, component.mortality
    if couples.state == "neither":
        return False
    if component.mortality_varies:
        return True
    if couples.pair.absent and component.tables_are_given:
        return bool(options.fading) and bool(np.any(couples.widowed_at > LONG_AGO))
    has_another_hazard = (couples.pair.absent and options.lone_lives) or (mortality and mortality.survivor)
    return bool(has_another_hazard) or not options.independent


def results_of(job: Job, batch: Batch, probes: np.ndarray, others: np.ndarray) -> Results:
    """In the draws `probes`, and then `others`.

    The probes set each policy's steps. The others take coarser ones, and are moved as the probes were.
    """
    component, couples, draws = job.component, batch.couples, np.append(probes, others)

    def laws_in(some: np.ndarray) -> list[LawInDraws]:
        by_run = [some[run] for run in runs(len(some), _PAIRS_AT_ONCE)]
        return [LawInDraws(component.law_on_paths(couples.pair, rows, couples.duration), len(rows)) for rows in by_run]

    (reference,) = first = laws_in(draws[:1])
    in_probes = first if len(probes) == 1 else laws_in(probes)
    in_all = laws_in(draws) if len(others) else in_probes
    results = []
    for run in runs(len(batch), min(_PAIRS_AT_ONCE // in_all[0].draws, _POLICIES_AT_ONCE)):
        some, lives = batch.take(run), reference.law.take(run)
        payments = Payments(job, some, lives, _horizon(job, some, lives))
        totals, errors = _totals_and_errors(payments, laws_at(in_probes, run), laws_at(in_all, run))
        cash = (totals[:, CASH] @ some.benefits).swapaxes(1, 2)  # by part, draw and year
        results.append(Results(totals[:, PRESENT_VALUE].copy(), cash, errors))
    return in_turn(results)


def _horizon(job: Job, batch: Batch, reference: Law) -> float:
    """When nobody is left, if each life follows its own hazard."""
    growth = growth_of([batch.contract], job.interest)
    for years in np.array_split(np.arange(1, LONGEST, 2), 6):  # the later ones are seldom needed
        lives = independent_chances(reference, batch.couples, years[:, None, None], None, "xy")
        alive = sum(chance.max(axis=(1, 2)) for chance in lives.values()) * error_weights(growth, years)
        if np.any(alive < _ALL_DEAD):
            return float(years[np.argmax(alive < _ALL_DEAD)])
    return LONGEST


def _totals_and_errors(
    payments: Payments, in_probes: list[LawInDraws], in_all: list[LawInDraws]
) -> tuple[np.ndarray, np.ndarray]:
    """The policies' totals, as in `Payments`, and their errors. The horizon is put off if some outlive it."""
    job, independent = payments.job, payments.if_independent()
    if not needs_correction(job.component, payments.batch.couples):
        return independent.repeat(sum(law.draws for law in in_all), axis=2), np.zeros(len(payments.batch))
    try:
        level = max(job.accuracy.first_level - job.rough, 0)
        correction = payments.correction(in_all, level, rows=independent.shape[1])
        if job.rough:
            return independent + correction, np.zeros(len(payments.batch))
        probes = sum(law.draws for law in in_probes)
        settled, errors = _settled(payments, in_probes, independent, correction[:, :, :probes], level, 0.0)
        if in_all is not in_probes:
            settled = _with_the_others(payments, in_all, independent, correction, settled, level)
        return independent + settled, errors
    except OutlivedError:
        if payments.horizon >= LONGEST:
            raise never_ends(job.component) from None
        return _totals_and_errors(replace(payments, horizon=min(1.5 * payments.horizon, LONGEST)), in_probes, in_all)


def _settled(
    payments: Payments,
    in_probes: list[LawInDraws],
    independent: np.ndarray,
    correction: np.ndarray,
    level: int,
    last_errors: Array,
) -> tuple[np.ndarray, np.ndarray]:
    """The probes' correction and its errors. From that at one level, steps are halved until it hardly moves."""
    finer = payments.correction(in_probes, level + 1, rows=independent.shape[1])
    # Two levels may agree by chance. But a halving gains at most 2⁴ on smooth curves, and 2 on a Fréchet bound's.
    options = payments.job.component.options
    errors = _relative_errors(finer[WHOLE] - correction[WHOLE], independent[WHOLE] + finer[WHOLE])
    errors = np.maximum(errors, last_errors / (2**4 if options.family.fittable else 2))
    finest = _FINEST_MULTISTATE_LEVEL if options.multistate else _FINEST_LEVEL
    for again in _in_runs((errors > payments.job.accuracy.aim) & (level + 1 < finest), level):
        some, its_probes = payments.take(again), laws_at(in_probes, again)
        refined = _settled(some, its_probes, independent[..., again], finer[..., again], level + 1, errors[again])
        finer[..., again], errors[again] = refined
    return finer, errors


def _with_the_others(
    payments: Payments,
    in_all: list[LawInDraws],
    independent: np.ndarray,
    correction: np.ndarray,
    settled: np.ndarray,
    level: int,
) -> np.ndarray:
    """Every draw's `correction` at one level, moved by as much as the probes' was on the way to being `settled`.

    That leaves the probes' error times the share by which the draws differ. If it is too much, steps are halved.
    """
    probes = settled.shape[2]
    moved = settled - correction[:, :, :probes]
    result = correction + moved.mean(axis=2, keepdims=True)
    result[:, :, :probes] = settled
    by_draw = correction[WHOLE, PRESENT_VALUE]  # and policy
    in_first_draw = by_draw[0]
    difference = np.abs(by_draw - in_first_draw).mean(axis=0)
    probes_errors = _relative_errors(moved[WHOLE], independent[WHOLE] + settled[WHOLE])
    errors = probes_errors * difference / (np.maximum(difference, np.abs(in_first_draw)) + FLOOR)
    for again in _in_runs(errors > payments.job.accuracy.aim, level):
        some, its_draws = payments.take(again), laws_at(in_all, again)
        finer = some.correction(its_draws, level + 1, rows=independent.shape[1])
        its_independent, its_settled = independent[..., again], settled[..., again]
        result[..., again] = _with_the_others(some, its_draws, its_independent, finer, its_settled, level + 1)
    return result


def _in_runs(chosen: np.ndarray, level: int) -> list[np.ndarray]:
    """The positions of some policies, in runs that take no more memory at the next level than all did at the first."""
    positions = np.flatnonzero(chosen)
    return [positions[run] for run in runs(len(positions), max(len(chosen) >> level, 1))]


def _relative_errors(moved: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """By policy, how far its value or its cash has moved. Errors in different years are not allowed to cancel.

    Both arrays are by row, draw and policy.
    """
    cash_in_first_draw = np.abs(totals[CASH, :1]).sum(axis=0)
    in_value = np.abs(moved[PRESENT_VALUE]).mean(axis=0) / sizes_of(totals[PRESENT_VALUE])
    in_cash = np.abs(moved[CASH]).sum(axis=0).mean(axis=0) / sizes_of(cash_in_first_draw)
    return np.maximum(in_value, in_cash)
