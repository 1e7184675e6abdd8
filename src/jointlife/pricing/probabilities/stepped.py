"""By how much a law's curves depart from those of independent lives on the same tables, found in steps of time.

The independent curves can be had exactly. What dependence adds to them is small and nearly smooth, so a few steps
find it well. Arrays here run over curves, then times, draws and couples.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from jointlife.lowrank import evenly, skeleton
from jointlife.models.laws.bereavement import bereavement_of
from jointlife.models.laws.law import Law
from jointlife.models.laws.lone_life import LoneLife
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.margins.life import Life
from jointlife.models.margins.tables import TableLife
from jointlife.models.numerics import FLOOR, NUMPY, exprel
from jointlife.models.on_tables.marching import march
from jointlife.models.on_tables.survivor_table import SurvivorTableLaw
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.probabilities.couple_state import CoupleState

DEPARTING = ("both", "x_only", "y_only", "together", "x_first")  # the curves, in the order of the arrays
_LIGHTEST_MULTIPLE = 0.6
_DRAWS_TOLERANCE = 1e-7  # on a probability
_FEW_WAYS = 8  # draws that differ in fewer ways than this have nothing to hide
_PARAMETER_EMPHASIS = 1e-5  # so that the key draws also span effects too brief for coarse steps to show


def lives_in(law: Law, couple: CoupleState) -> tuple[Life, Life]:
    """The two lives that the independent curves follow.

    A widowed partner may have a table of their own, and a life with no partner a level of their own.
    """
    if (
        isinstance(law, LoneLife)
        and isinstance(law.x, TableLife)
        and couple.pair.absent == "y"
        and law.options.lone_lives
    ):
        alone = replace(law.x, risk=law.lasting * (1.0 if law.x.risk is None else law.x.risk))
        return alone, alone
    if isinstance(law, SurvivorTableLaw) and couple.state == "y_only":
        return law.x, law.y_widowed
    return law.x, law.y


def departures(
    component: ModelDraws,
    law: Law,
    couple: CoupleState,
    times: np.ndarray,
    now: int,
    *,
    from_entry: bool = False,
    precision: DTypeLike = float,
) -> np.ndarray:
    """The `DEPARTING` curves of the unsolved `law`, less those of independent lives, at `times[now:]`.

    `times` run from entry, with shape (times, 1, couples), and `times[now]` is the couples' duration. With
    `from_entry`, each chance includes that of both reaching the duration. Only laws marched in full
    `precision` give `x_first`.
    """
    t = times[now:] - times[now]
    keeps_tables = component.keeps_tables and not couple.pair.absent
    x_alive, y_alive = (
        np.exp(life.cumulative(times[now]) - life.cumulative(times[now:])) for life in lives_in(law, couple)
    )
    if couple.widowed:
        if component.must_solve(couple.pair) and isinstance(law, MultistateLaw):
            alive = _solved_survivor(law, couple, times, now) * np.exp(-law.shock * t)
        else:
            alive = couple.chances(law, t, False).sum(axis=0)
        found = np.zeros((len(DEPARTING), *alive.shape))
        found[DEPARTING.index(couple.state)] = alive - (x_alive if couple.state == "x_only" else y_alive)
        return found

    both, x_only, y_only, x_first, reached = _while_married(law, couple, times, now, keeps_tables, precision)
    independent = [x_alive * y_alive, x_alive * (1 - y_alive), y_alive * (1 - x_alive)]
    if from_entry:
        both, x_only, y_only = (reached * curve for curve in (both, x_only, y_only))
        both_reach = np.exp(-law.x.cumulative(times[now]) - law.y.cumulative(times[now]))
        independent = [both_reach * curve for curve in independent]
    found = np.zeros((len(DEPARTING), *both.shape))
    found[:3] = [curve - baseline for curve, baseline in zip((both, x_only, y_only), independent)]
    if keeps_tables and not now:
        found[1:3] = -found[0]  # each life's own survival is its table's, exactly
    if np.any(law.shock):
        found[3, 1:] = law.shock * np.cumsum((both[1:] + both[:-1]) / 2 * np.diff(t, axis=0), axis=0)
    if x_first is not None and precision is float:
        hazards = [np.diff(life.cumulative(times[now:]), axis=0) for life in (law.x, law.y)]
        found[4, 1:] = x_first - np.cumsum(_x_first_in_step(x_alive * y_alive, *hazards), axis=0)
    return found


def _x_first_in_step(both: np.ndarray, x_hazard: np.ndarray, y_hazard: np.ndarray) -> np.ndarray:
    return np.asarray(-np.diff(both, axis=0) * x_hazard / np.where(x_hazard + y_hazard, x_hazard + y_hazard, 1))


def _while_married(
    law: Law, couple: CoupleState, times: np.ndarray, now: int, keeps_tables: bool, precision: DTypeLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None, np.ndarray]:
    """Both alive, x only, y only and x dying first, given both alive now; and the chance of that."""
    t, start = times[now:] - times[now], times[now]
    if isinstance(law, SurvivorTableLaw):
        return *law.states_in_steps(times[now:]), None, np.exp(law.log_alive(start, start))
    if not isinstance(law, MultistateLaw):
        both, x_only, y_only = couple.chances(law, t, False)
        return both, x_only, y_only, None, np.exp(law.log_alive(start, start) - law.shock * start)
    marched = march(law, times, keep_tables=keeps_tables, since=now, precision=precision)
    reached, spared = marched.both[now] + FLOOR, np.exp(-law.shock * t)
    hazards = np.diff(marched.married[now:], axis=0)
    x_first = _x_first_in_step(marched.both[now:], hazards[:, 0], hazards[:, 1]) * (spared[1:] + spared[:-1]) / 2
    both, x_only, y_only = (curve[now:] * spared / reached for curve in (marched.both, *marched.alone.swapaxes(0, 1)))
    return both, x_only, y_only, np.cumsum(x_first, axis=0) / reached, reached * np.exp(-law.shock * start)


def _solved_survivor(law: MultistateLaw, couple: CoupleState, times: np.ndarray, now: int) -> np.ndarray:
    """A survivor's chance of living on from now, without the shock, under married hazards that keep the tables."""
    married = march(law, times, keep_tables=True).married
    position, life = (0, law.x) if couple.state == "x_only" else (1, law.y)
    hazards, widths = np.diff(married, axis=0), np.diff(times, axis=0)
    # Each step counts for the part of it that follows the loss.
    begins = np.maximum(times[:-1], couple.widowed_at)
    widowed_for = np.maximum(times[1:] - begins, 0)
    bereavement = bereavement_of(law.options, NUMPY, law.values, life.person, couple.widowed_at)
    multiplier = bereavement.lasting
    for height, years in bereavement.fading:
        multiplier = multiplier + height * np.exp((couple.widowed_at - begins) / years) * exprel(
            NUMPY, -widowed_for / years
        )
    share = widowed_for / np.maximum(widths, FLOOR)
    by_step = share * multiplier * hazards[:, position] + (1 - share) * hazards.sum(axis=1)
    exposure = np.concatenate([np.zeros_like(by_step[:1]), np.cumsum(by_step, axis=0)])[now:]
    log_alive = law.log_mixed(np.maximum(exposure, 0), deaths=1)
    return np.asarray(np.exp(log_alive - log_alive[0]))


def chance_that_matters(law: Law, couple: CoupleState, t: np.ndarray, keeps_tables: bool) -> np.ndarray:
    """About the most that a departure can be, `t` years from now.

    If the lives keep their tables from now on, dependence acts only while both may live. Otherwise it moves each
    life's own survival too.
    """
    start = couple.duration
    x, y = (np.exp(life.cumulative(start) - life.cumulative(start + t)) for life in lives_in(law, couple))
    if keeps_tables and couple.state == "both" and not np.any(start):
        return np.asarray(np.minimum(x, y))
    alive = {"x_only": x, "y_only": y}.get(couple.state, np.maximum(x, y))
    # A law may make a life outlast its table, as when the married are lighter than the average.
    return np.asarray(alive**_LIGHTEST_MULTIPLE)


def graded_times(couple: CoupleState, span: np.ndarray, steps: int) -> tuple[np.ndarray, int]:
    """Times from entry: even steps up to the duration, then `steps` that lengthen over `span` years. And `now`."""
    ahead = couple.duration + np.linspace(0, 1, steps + 1)[:, None, None] ** grading(couple) * np.atleast_1d(span)
    if not np.any(couple.duration):
        return ahead, 0
    before = np.linspace(0, 1, steps // 2 + 1)[:-1, None, None] * (couple.duration + np.zeros(ahead.shape[-1]))
    return np.concatenate([before, ahead]), len(before)


def grading(couple: CoupleState) -> float:
    """The power by which steps lengthen. A survivor's first days matter most."""
    return 2.5 if couple.widowed else 1.25


def key_draws(component: ModelDraws, found: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` draws, and the matrix that spreads any result from them to all.

    `found` holds coarse `departures` in every draw. Each draw is written, by least squares, as the mix of the chosen
    ones that has the same coarse departures. Half are chosen as the hardest to imitate. The rest are typical, so that
    whatever coarse steps hide averages out.
    """
    by_draw = np.moveaxis(found, 2, -1).reshape(-1, len(component))
    rows = [by_draw[by_draw.any(axis=1)], np.ones(len(component))]
    for values in component.draws.values():
        if np.ptp(values):
            rows.append(_PARAMETER_EMPHASIS * (values - values.mean()) / values.std())
    matrix = np.vstack(rows)
    outlying, spread = skeleton(matrix, _DRAWS_TOLERANCE, most // 2)
    if len(outlying) < _FEW_WAYS:
        return outlying, spread
    chosen = np.union1d(outlying, evenly(len(component), len(outlying)))
    return chosen, np.linalg.pinv(matrix[:, chosen], _DRAWS_TOLERANCE) @ matrix
