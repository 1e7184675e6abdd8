"""Which term each couple takes, and the row of numbers that the term is worked out from.

A row holds each fact for x and then for y (age, sex, and whatever else the model reads), and then four `Times`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jointlife.data.couples.records import Couples, tie_window
from jointlife.models.covariates.couples import pair_in
from jointlife.models.laws.law import Law
from jointlife.models.likelihood import incomplete, terms
from jointlife.models.likelihood.terms import Times
from jointlife.models.lives import joint_law
from jointlife.models.numerics import NUMPY, Array, Namespace
from jointlife.models.options import Options
from jointlife.models.parameters import Values
from jointlife.models.people import Pair, Person

TERMS: dict[str, Callable[[Law, Times], Array]] = {
    "both_alive": lambda law, times: terms.both_alive(law, times.t, times.s),
    "one_death": lambda law, times: terms.one_death(law, times.t, times.s),
    "two_deaths": lambda law, times: terms.two_deaths(law, times.t, times.s),
    "tie": lambda law, times: terms.tie(law, times.t, times.window),
    "alive_apart": incomplete.alive_apart,
    "death_after_partner_left": incomplete.death_after_partner_left,
    "one_interval": incomplete.one_interval,
    "death_and_interval": incomplete.death_and_interval,
    "two_intervals": incomplete.two_intervals,
    "two_short_intervals": incomplete.two_short_intervals,
    "alone": incomplete.alone,
}
EXACT_TERMS = ("both_alive", "one_death", "two_deaths", "tie")
_TIME_COLUMNS = 4
_SHORT_INTERVAL = 0.02  # years


def _keys(options: Options) -> list[str]:
    return list(dict.fromkeys(key for design in options.designs for key in design.keys))


def fact_columns(options: Options, pair: Pair) -> list[Array]:
    """The first columns of a row."""
    x, y = (
        [
            person.age,
            person.male,
            *([person.born] if options.projected else []),
            *map(dict(person.covariates).get, _keys(options)),
        ]
        for person in (pair.x, pair.y)
    )
    return [column for both in zip(x, y) for column in both]


def pair_from(options: Options, columns: Sequence[Array]) -> Pair:
    """The people whom `fact_columns` describe."""
    people = []
    for age, male, *rest in (columns[0::2], columns[1::2]):
        born = rest.pop(0) if options.projected else np.nan
        people.append(Person(age, male > 0.5, born, covariates=tuple(zip(_keys(options), rest))))
    return Pair(people[0], people[1])


def row_width(options: Options) -> int:
    """How many numbers a row holds."""
    return len(fact_columns(options, Pair.aged(0, 0))) + _TIME_COLUMNS


def arrange(
    options: Options,
    xp: Namespace,
    facts: Sequence[Array],
    outcome: Sequence[Array],
    alone: Array,
    tie_days: int | None,
) -> tuple[dict[str, Array], list[Array]]:
    """Which couples take each term, and the columns of their rows, with the two lives in the term's order.

    Every array is by couple. `outcome` is time, dead and dead_by, each for x and y. Where dead_by is no later than the
    time, it says nothing.
    """
    time_x, time_y, dead_x, dead_y, by_x, by_y = outcome
    coarse_x, coarse_y = by_x > time_x, by_y > time_y
    one_died, both_died = dead_x ^ dead_y, dead_x & dead_y
    coarse, mixed = coarse_x | coarse_y, coarse_x ^ coarse_y  # any death is known only to an interval; just one is
    # x is the only one to die, or else the only death known to the day, or else the earlier.
    y_is_first = (mixed & coarse_x) | (~mixed & (time_y < time_x))
    swap = ~alone & ((one_died & dead_y) | (~one_died & y_is_first))
    by_x, by_y = xp.where(coarse_x, by_x, time_x), xp.where(coarse_y, by_y, time_y)
    # A lone life has no use for y's time, so that column says whether it died.
    given = [*facts, time_x, xp.where(alone & dead_x, 1.0, time_y), by_x, by_y]
    # x's columns and y's take turns, so `position ^ 1` is the same column of the other life.
    columns = [xp.where(swap, given[position ^ 1], given[position]) for position in range(len(given))]
    t, s, t_by, s_by = columns[-_TIME_COLUMNS:]
    # With no window and no shock, even equal times are two ordinary deaths.
    tie_within = -1.0 if tie_days is None and options.shock == "none" else tie_window(tie_days)
    apart = s > (t if options.multistate else np.inf)
    short = xp.minimum(t_by - t, s_by - s) < (0.0 if options.multistate else _SHORT_INTERVAL)
    masks = {
        "both_alive": ~one_died & ~both_died & ~apart,
        "one_death": one_died & ~coarse & (s >= t),
        "two_deaths": both_died & ~coarse & (s - t > tie_within),
        "tie": both_died & ~coarse & (s - t <= tie_within),
        "alive_apart": ~one_died & ~both_died & apart,
        "death_after_partner_left": one_died & ~coarse & (s < t),
        "one_interval": one_died & coarse,
        "death_and_interval": both_died & mixed,
        "two_intervals": coarse_x & coarse_y & ~short,
        "two_short_intervals": coarse_x & coarse_y & short,
    }
    return {term: mask & ~alone for term, mask in masks.items()} | {"alone": alone}, columns


@dataclass(frozen=True)
class Group:
    """The couples that take one term: their positions, and a row for each."""

    term: str
    positions: np.ndarray
    rows: np.ndarray


def outcome_names(couples: Couples) -> tuple[str, ...]:
    """The first columns of `outcome_of`, as far as these couples need them."""
    exact = np.isnan([couples.dead_by_x, couples.dead_by_y]).all() and couples.partner_deaths != "found-undated"
    return ("time_x", "time_y", "dead_x", "dead_y", *(() if exact else ("dead_by_x", "dead_by_y")))


def outcome_of(couples: Couples) -> list[np.ndarray]:
    """What `arrange` takes."""
    by_x, by_y = np.fmax(couples.dead_by_x, couples.time_x), np.fmax(couples.dead_by_y, couples.time_y)
    return [couples.time_x, couples.time_y, couples.dead_x, couples.dead_y, by_x, by_y]


def groups(options: Options, couples: Couples) -> list[Group]:
    """The couples, sorted by the term that each takes."""
    facts = fact_columns(options, pair_in(options.designs, couples))
    return grouped(*arrange(options, NUMPY, facts, outcome_of(couples), couples.alone, couples.tie_days))


def grouped(masks: dict[str, np.ndarray], columns: Sequence[np.ndarray]) -> list[Group]:
    """The groups for what `arrange` gave."""
    by_term = []
    for term, mask in masks.items():
        positions = np.flatnonzero(mask)
        if term not in EXACT_TERMS:  # neighbours are integrated together, so they should need about as many nodes
            t, s, t_by, _ = (column[positions] for column in columns[-_TIME_COLUMNS:])
            positions = positions[np.argsort(s - np.maximum(t, t_by), kind="stable")]
        if len(positions):
            by_term.append(Group(term, positions, np.column_stack([column[positions] for column in columns])))
    return by_term


def term_value(
    term: str, options: Options, xp: Namespace, values: Values, row: Sequence[Array], window: Array
) -> Array:
    """One term's log-likelihood, for the columns of a `Group`."""
    t, s, t_by, s_by = row[-_TIME_COLUMNS:]
    law = joint_law(options, xp, values, pair_from(options, row[:-_TIME_COLUMNS]))
    return TERMS[term](law, Times(t, s, t_by, s_by, window))
