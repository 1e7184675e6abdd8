"""Lifetimes from any law, by inverting its own functions: the first death, whose it is, then the second.

Each time of death is where a cumulative hazard reaches an exponential draw. SciPy's bracketing root finder
locates it to 1e-8 years, so the only error that matters is Monte Carlo error.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np

from jointlife.data.couples.records import Couples
from jointlife.data.couples.windows import observation_windows
from jointlife.models.covariates.couples import pair_in
from jointlife.models.laws.law import Law
from jointlife.models.lives import joint_law
from jointlife.models.numerics import NUMPY, Array, at_rows
from jointlife.models.options import Options
from jointlife.models.parameters import Values, by_sex
from jointlife.models.recording import recorded_like

UNIFORMS = 4  # for each couple: the first death, whose it is, the second death, the shock
_LONGEST = 400.0  # years; a later death counts as never
_USUAL_LIFETIME = 45  # years
_FIRST_USE = threading.Lock()


@cache
def _root_finder() -> Callable[..., Any]:
    """SciPy's, used once by one thread. That loads any JAX that ArviZ has put off loading, which two must not do."""
    with _FIRST_USE:
        from scipy.optimize.elementwise import find_root

        find_root(lambda t: t - 0.3, (np.zeros(2), np.ones(2)))
    return cast(Callable[..., Any], find_root)


def _invert(
    cumulative: Callable[[np.ndarray, np.ndarray], np.ndarray], uniform: np.ndarray, start: Array, end: Array
) -> np.ndarray:
    """By couple: when `cumulative(t, rows)`, a hazard from `start`, reaches an exponential draw. Inf after `end`."""
    find_root = _root_finder()
    target = -np.log(np.clip(uniform, 1e-200, 1 - 1e-12))
    start = np.broadcast_to(start, target.shape)
    end = np.clip(end, start, start + _LONGEST)
    times = np.full(len(target), np.inf)
    rows = np.flatnonzero(cumulative(end, np.arange(len(target))) > target)
    if not len(rows):
        return times

    def shortfall(t: np.ndarray, rows: np.ndarray) -> np.ndarray:
        # Hazards grow exponentially; on this scale the function is nearly straight.
        reached = np.where(t > start[rows], np.maximum(cumulative(t, rows), 0), 0)
        return np.asarray(np.log1p(reached / target[rows]) - np.log(2))

    # Nearly every root lies within a lifetime, and a tight bracket saves steps.
    middle = np.minimum(start[rows] + _USUAL_LIFETIME, end[rows])
    late = shortfall(middle, rows) < 0
    bracket = np.where(late, middle, start[rows]), np.where(late, end[rows], middle)
    times[rows] = find_root(shortfall, bracket, args=(rows,), tolerances={"xatol": 1e-8, "fatol": 1e-10}).x
    return times


def _survivor_death(law: Law, died: Array, start: Array, uniform: np.ndarray, end: Array) -> np.ndarray:
    """When y dies of natural causes, given that x died at `died` and y is alive at `start`."""
    log_at_start = law.log_death(died, start)[1]

    def cumulative(t: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.asarray(at_rows(log_at_start, rows) - law.take(rows).log_death(at_rows(died, rows), t)[1])

    return _invert(cumulative, uniform, start, end)


def _shock_time(law: Law, start: Array, uniform: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.asarray(start - np.log(np.minimum(uniform, 1 - 1e-16)) / law.shock)


def lifetimes(
    law: Law, uniforms: np.ndarray, start: Array = 0.0, end: Array = np.inf
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times of death of x and y, and whether the shock took both, given both alive at `start`.

    `uniforms` has shape (UNIFORMS, couples). Deaths after `end` may be returned as infinity.
    """
    log_at_start = law.log_alive(start, start)
    first = _invert(
        lambda t, rows: at_rows(log_at_start, rows) - law.take(rows).log_alive(t, t), uniforms[0], start, end
    )
    death_x, death_y = np.full((2, len(first)), np.inf)
    bereaved = np.flatnonzero(np.isfinite(first))
    at_first, when = law.take(bereaved), first[bereaved]
    log_odds = sum(at_first.log_death(when, when)) - sum(at_first.swapped().log_death(when, when))
    chance_it_is_x = (1 + np.tanh(log_odds / 2)) / 2  # the logistic function, without overflow
    x_first = uniforms[1, bereaved] < chance_it_is_x
    for rows, ordered, first_death, second_death in (
        (bereaved[x_first], law, death_x, death_y),
        (bereaved[~x_first], law.swapped(), death_y, death_x),
    ):
        first_death[rows] = when = first[rows]
        second_death[rows] = _survivor_death(ordered.take(rows), when, when, uniforms[2, rows], at_rows(end, rows))
    shock = _shock_time(law, start, uniforms[3])
    return np.minimum(death_x, shock), np.minimum(death_y, shock), shock < first


def widowed_lifetime(law: Law, uniforms: np.ndarray, died: Array, start: Array) -> np.ndarray:
    """When y dies, given that x died at `died` and y is alive at `start`."""
    natural = _survivor_death(law, died, start, uniforms[2], np.inf)
    return np.asarray(np.minimum(natural, _shock_time(law, start, uniforms[3])))


def _lone_lifetimes(law: Law, uniform: np.ndarray, end: np.ndarray) -> np.ndarray:
    """When an x with no partner dies: at the lone lives' level of mortality, if there is one, and with no shock."""
    level = by_sex(NUMPY, {"alone_m": 1.0, "alone_f": 1.0, **law.values}, "alone", law.x.person.male)
    return _invert(lambda t, rows: at_rows(level, rows) * law.x.take(rows).cumulative(t), uniform, 0.0, end)


def simulate(options: Options, values: Values, couples: Couples, rng: np.random.Generator) -> Couples:
    """New outcomes for the same people, watched for as long and recorded as well."""
    return replicates(joint_law(options, NUMPY, values, pair_in(options.designs, couples)), couples, [rng])[0]


def replicates(law: Law, couples: Couples, rngs: Sequence[np.random.Generator]) -> list[Couples]:
    """The same once for each generator, given the law of those people repeated as many times.

    Solving for many deaths together is quicker, and gives each replicate what it would have got alone.
    """
    windows = np.concatenate([observation_windows(couples, rng) for rng in rngs])
    deaths, alone = np.full(windows.shape, np.inf), np.tile(couples.alone, len(rngs))
    paired, lone = np.flatnonzero(~alone), np.flatnonzero(alone)
    if len(paired):
        uniforms = np.hstack([rng.random((UNIFORMS, len(paired) // len(rngs))) for rng in rngs])
        paired_law = law.take(paired) if len(lone) else law
        death_x, death_y, _ = lifetimes(paired_law, uniforms, end=windows[paired].max(axis=1))
        deaths[paired] = np.column_stack([death_x, death_y])
    if len(lone):
        uniform = np.concatenate([rng.random(len(lone) // len(rngs)) for rng in rngs])
        deaths[lone, 0] = _lone_lifetimes(law.take(lone), uniform, windows[lone, 0])
    return [
        recorded_like(couples, _censored(couples, its_deaths, its_windows), rng)
        for rng, its_deaths, its_windows in zip(rngs, np.split(deaths, len(rngs)), np.split(windows, len(rngs)))
    ]


def _censored(couples: Couples, deaths: np.ndarray, windows: np.ndarray) -> Couples:
    """The same people with these exact times of death, watched for these windows. Both are by couple and life."""
    return replace(
        couples,
        time_x=np.minimum(deaths[:, 0], windows[:, 0]),
        time_y=np.where(couples.alone, 0.0, np.minimum(deaths[:, 1], windows[:, 1])),
        dead_x=deaths[:, 0] < windows[:, 0],
        dead_y=deaths[:, 1] < windows[:, 1],
        dead_by_x=np.full(len(couples), np.nan),
        dead_by_y=np.full(len(couples), np.nan),
        windows=windows,
        source="a simulation",
        notes=(),
    )
