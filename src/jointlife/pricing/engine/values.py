"""Present values and cash flows of the policies that it is given, in the draws that it is given.

Independent lives with the first draw's mortality are valued exactly, on each date of payment. The rest is the law's
departure from them. That is small and smooth, so it is found on steps of time and interpolated. One rule sets the
steps: a policy's are halved until that moves its value, and its cash flows, by less than the aim.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.models.laws.law import Law
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.numerics import FLOOR, Array
from jointlife.pricing.engine.batch import Batch, runs
from jointlife.pricing.engine.chances import lives_apart
from jointlife.pricing.engine.job import Job, Results, in_turn, sizes_of
from jointlife.pricing.engine.payments import Drawn, OutlivedError, Payments, taken
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.horizon import LONGEST, error_weights, growth_of, never_ends

_FINEST_LEVEL, _FINEST_MARCHED_LEVEL = 12, 7  # a recursion's cost grows fourfold with each, and a copula's twofold
_ALL_DEAD = 1e-16  # a chance; it is so small that the horizon seldom proves too near under a lighter law or draw
_POLICIES_AT_ONCE, _LANES_AT_ONCE = 512, 4608  # so that the arrays stay in the processor's cache


def departs(component: ModelDraws, couples: CoupleState) -> bool:
    """Whether these couples can fare otherwise than independent lives with the first draw's mortality."""
    options, mortality = component.options, component.mortality
    if couples.state == "neither" or component.mortality_varies:
        return couples.state != "neither"
    if couples.pair.absent and component.tables_are_given:
        return bool(options.fading) and bool(np.any(couples.widowed_at > LONG_AGO))
    has_another_hazard = (couples.pair.absent and options.lone_lives) or (mortality and mortality.survivor)
    return bool(has_another_hazard) or not options.independent


def results_of(job: Job, batch: Batch, probes: np.ndarray, others: np.ndarray) -> Results:
    """In the draws `probes`, and then `others`.

    The probes set each policy's steps. The others take coarser ones, and are moved as the probes were.
    """
    component, couples, draws = job.component, batch.couples, np.append(probes, others)

    def laws_in(some: np.ndarray) -> list[Drawn]:
        by_run = [some[run] for run in runs(len(some), _LANES_AT_ONCE)]
        return [Drawn(component.law_on_paths(couples.pair, rows, couples.duration), len(rows)) for rows in by_run]

    (reference,) = first = laws_in(draws[:1])
    in_probes = first if len(probes) == 1 else laws_in(probes)
    in_all = laws_in(draws) if len(others) else in_probes
    results = []
    for run in runs(len(batch), min(_LANES_AT_ONCE // in_all[0].draws, _POLICIES_AT_ONCE)):
        some, lives = batch.take(run), reference.law.take(run)
        payments = Payments(job, some, lives, _horizon(job, some, lives))
        totals, errors = _until_none_are_left(payments, taken(in_probes, run), taken(in_all, run))
        results.append(Results(totals[:, 0].copy(), (totals[:, 1:] @ some.benefits).swapaxes(1, 2), errors))
    return in_turn(results)


def _horizon(job: Job, batch: Batch, reference: Law) -> float:
    """When nobody is left, if each life follows its own hazard."""
    growth = growth_of([batch.contract], job.interest)
    for years in np.array_split(np.arange(1, LONGEST, 2), 6):  # the later ones are seldom needed
        lives = lives_apart(reference, batch.couples, years[:, None, None], None, "xy")
        alive = sum(chance.max(axis=(1, 2)) for chance in lives.values()) * error_weights(growth, years)
        if np.any(alive < _ALL_DEAD):
            return float(years[np.argmax(alive < _ALL_DEAD)])
    return LONGEST


def _until_none_are_left(
    payments: Payments, in_probes: list[Drawn], in_all: list[Drawn]
) -> tuple[np.ndarray, np.ndarray]:
    """The policies' totals, as in `Payments`, and their errors. The horizon is put off if some outlive it."""
    job, exact = payments.job, payments.if_independent()
    if not departs(job.component, payments.batch.couples):
        return exact.repeat(sum(drawn.draws for drawn in in_all), axis=2), np.zeros(len(payments.batch))
    try:
        level = max(job.accuracy.first_level - job.rough, 0)
        departure = payments.departure(in_all, level, exact.shape[1])
        if job.rough:
            return exact + departure, np.zeros(len(payments.batch))
        probes = sum(drawn.draws for drawn in in_probes)
        settled, errors = _settled(payments, in_probes, exact, departure[:, :, :probes], level, 0.0)
        if in_all is not in_probes:
            settled = _with_the_others(payments, in_all, exact, departure, settled, level)
        return exact + settled, errors
    except OutlivedError:
        if payments.horizon >= LONGEST:
            raise never_ends(job.component) from None
        return _until_none_are_left(replace(payments, horizon=min(1.5 * payments.horizon, LONGEST)), in_probes, in_all)


def _settled(
    payments: Payments, in_probes: list[Drawn], exact: np.ndarray, departure: np.ndarray, level: int, last_errors: Array
) -> tuple[np.ndarray, np.ndarray]:
    """The probes' departure and its errors, from that at one level, by halving the steps until that hardly moves it."""
    finer = payments.departure(in_probes, level + 1, exact.shape[1])
    # Two levels may agree by chance. But a halving gains at most 2⁴ on smooth curves, and 2 on a Fréchet bound's.
    options = payments.job.component.options
    errors = _shares(finer[0] - departure[0], exact[0] + finer[0])
    errors = np.maximum(errors, last_errors / (2**4 if options.family.fittable else 2))
    finest = _FINEST_MARCHED_LEVEL if options.multistate else _FINEST_LEVEL
    for again in _in_runs((errors > payments.job.accuracy.aim) & (level + 1 < finest), level):
        some, its_probes = payments.take(again), taken(in_probes, again)
        refined = _settled(some, its_probes, exact[..., again], finer[..., again], level + 1, errors[again])
        finer[..., again], errors[again] = refined
    return finer, errors


def _with_the_others(
    payments: Payments, in_all: list[Drawn], exact: np.ndarray, departure: np.ndarray, settled: np.ndarray, level: int
) -> np.ndarray:
    """Every draw's `departure` at one level, moved by as much as the probes' was on the way to being `settled`.

    What that leaves is the probes' error times the share by which the draws differ. If it is too much, steps are
    halved.
    """
    probes, values = settled.shape[2], departure[0, 0]  # the second by draw and policy
    moved = settled - departure[:, :, :probes]
    result = departure + moved.mean(axis=2, keepdims=True)
    result[:, :, :probes] = settled
    spread = np.abs(values - values[0]).mean(axis=0)
    errors = _shares(moved[0], exact[0] + settled[0]) * spread / (np.maximum(spread, np.abs(values[0])) + FLOOR)
    for again in _in_runs(errors > payments.job.accuracy.aim, level):
        some, its_draws = payments.take(again), taken(in_all, again)
        finer = some.departure(its_draws, level + 1, exact.shape[1])
        result[..., again] = _with_the_others(some, its_draws, exact[..., again], finer, settled[..., again], level + 1)
    return result


def _in_runs(chosen: np.ndarray, level: int) -> list[np.ndarray]:
    """The positions of some policies, in runs that take no more memory at the next level than all did at the first."""
    positions = np.flatnonzero(chosen)
    return [positions[run] for run in runs(len(positions), max(len(chosen) >> level, 1))]


def _shares(moved: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """By policy, how far its value or its cash has moved. Errors in different years are not allowed to cancel."""
    cash = np.abs(totals[1:, :1]).sum(axis=0)
    in_value = np.abs(moved[0]).mean(axis=0) / sizes_of(totals[0])
    return np.maximum(in_value, np.abs(moved[1:]).sum(axis=0).mean(axis=0) / sizes_of(cash))
