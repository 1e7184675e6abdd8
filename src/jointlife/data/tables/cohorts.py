"""The rates that a particular life meets on a table, once selection, projection and rating are allowed for."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jointlife.data.tables.life_table import LifeTable, parts_of, stages_of


class Cohorts(NamedTuple):
    """Kinds of life. Each field has an entry for each kind, or one value for all."""

    entry_age: np.ndarray  # the age last birthday at entry
    born: np.ndarray | int = 0  # the calendar year, which only a projected table needs
    multiplier: np.ndarray | float = 1.0
    age_shift: np.ndarray | int = 0


def cohort_rates(table: LifeTable, cohorts: Cohorts, width: int) -> np.ndarray:
    """q at each attained age from 0 to `width` - 1, with a row for each kind of life.

    A life rated older takes the older age's base rate, and improves at the rate for their true age. A year
    of age takes the calendar year in which it begins. A closing q of 1 stays 1. A grid has no base rate and
    scale to tell apart, so there they take the older age's rate in the same calendar year.
    """
    entry_age, born, multiplier, shift = (column[:, None] for column in np.broadcast_arrays(*cohorts))
    ages = np.arange(width)
    rates = np.ones((len(entry_age), width))
    for start, stage in _rated_stages(table, shift):
        closed = ages + shift >= stage.last_age
        if stage.blend:
            q = sum(share * cohort_rates(part, cohorts, width) for share, part in stage.blend)
            rates = np.where(ages >= start, np.where(closed, 1, q), rates)
            continue
        if stage.grid is None:
            q = _base_rates(stage, entry_age + shift, ages + shift)
        else:
            q = stage.grid.at(ages + shift, born + ages)
            closed = closed | (q == 1)  # each year may close at its own age
        if stage.projection is not None:
            q = stage.projection.applied(q, ages, born + ages)
        if any(stage.improvement):
            falls = np.array(stage.improvement)[np.clip(ages - stage.first_age, 0, len(stage.q) - 1)]
            q = q * (1 - falls) ** np.maximum(ages - entry_age, 0)
        rates = np.where(ages >= start, np.where(closed, 1, np.minimum(multiplier * q, 1)), rates)
    return rates


def _rated_stages(table: LifeTable, shift: np.ndarray) -> list[tuple[np.ndarray, LifeTable]]:
    """Each table in turn, with the true age at which it takes over for lives rated by `shift` years.

    That age, such as the age of retirement, holds whatever the rating, unless one of the two tables has no rate
    for the rated age. The other then serves.
    """
    stages = stages_of(table)
    rated = [(np.zeros_like(shift), stages[0][1])]
    for (_, earlier), (start, later) in pairwise(stages):
        rated.append((np.clip(start, later.first_age - shift, earlier.last_age - shift), later))
    return rated


def _base_rates(table: LifeTable, entry_age: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """By kind of life and age: select rates while they last, then the ultimate. No age below the table is priced."""
    q = np.array(table.q)[np.clip(ages - table.first_age, 0, len(table.q) - 1)]
    if table.select is None:
        return q
    select = np.array(table.select.rates)
    row, duration = entry_age - table.select.first_age, ages - entry_age
    is_select = (row >= 0) & (row < len(select)) & (duration >= 0) & (duration < select.shape[1])
    return np.where(is_select, select[np.clip(row, 0, len(select) - 1), np.clip(duration, 0, select.shape[1] - 1)], q)


def varies_by_entry_age(table: LifeTable) -> bool:
    """Whether two lives of one age can have different rates because they entered at different ages."""
    return any(part.select is not None or any(part.improvement) for part in parts_of(table))


def is_projected(table: LifeTable) -> bool:
    """Whether the rates depend on the calendar year."""
    return any(part.projection is not None or part.grid is not None for part in parts_of(table))


def uncovered(table: LifeTable, entry: np.ndarray, reached: np.ndarray, shift: np.ndarray) -> str | None:
    """Why the table cannot take lives that enter at one age and are alive at another, if it cannot."""
    stages = _rated_stages(table, shift)
    in_stage = np.zeros(np.shape(entry + shift), int)
    for position, (start, _) in enumerate(stages):
        in_stage[entry >= start] = position
    for position, (_, stage) in enumerate(stages):
        ages, shifts = (np.broadcast_to(one, in_stage.shape)[in_stage == position] for one in (entry, shift))
        for _, part in stage.blend:
            if varies_by_entry_age(part) and (reason := uncovered(part, ages, ages, shifts)):
                return reason
        rated = ages + shifts
        first, last, covers = stage.first_age, table.last_age, f"covers ages {stage.first_age} to {table.last_age}"
        if stage.select is not None:
            first, last = stage.select.first_age, stage.select.first_age + len(stage.select.rates) - 1
            covers = f"selects lives aged {first} to {last}"
        outside = rated[(rated < first) | (rated >= last + 1)]
        if len(outside):
            return f"A life aged {outside[0]:g}{_if_rated(shift)} lies outside {table.name}, which {covers}."
    too_old = (reached + shift)[reached + shift >= table.last_age + 1]
    if len(too_old):
        covers = f"covers ages {table.first_age} to {table.last_age}"
        return f"A life aged {too_old[0]:g}{_if_rated(shift)} lies outside {table.name}, which {covers}."
    return None


def _if_rated(shift: np.ndarray) -> str:
    return " after rating" if np.any(shift) else ""
