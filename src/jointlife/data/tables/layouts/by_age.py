"""Death rates from one column beside a column of ages: rates, survivors, or figures that must show which they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.columns import Column
from jointlife.data.tables.layouts.grid import Grid, after
from jointlife.data.tables.layouts.headings import is_open_age, unit_in
from jointlife.data.tables.layouts.plausibility import Objection, look_like_survivors, objection_to_rates
from jointlife.data.tables.rate_grid import RateGrid
from jointlife.errors import InputError

NOT_A_PROBABILITY = "not a probability. Divide rates per 1,000 by 1,000"
USE_AS_SCALE = advised(
    "Read it with ",
    Advice("read_improvement", flag="--kind improvement"),
    ". To apply it, pass it to table.projected, or give it as `scale` in a mortality file.",
)
_MOST_SLIPS = 5  # more impossible rates than this have one cause
_PAST_ALL_DATA = 100
_OLD_ENOUGH_TO_SHOW_UNIT = 70  # by then, any rate per cent is above 1
HEAVY_LAST_RATE = 0.2


@dataclass(frozen=True)
class Rates:
    """What a source holds. `select` is by age at selection and whole years since, with NaN in empty cells."""

    first_age: int
    q: np.ndarray
    title: str = ""
    select: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()  # each follows the title and a colon
    warnings: tuple[str, ...] = ()
    objection: Objection | None = None  # what its labels say against its being mortality
    ends_open: bool = False  # whether the last age is written like 110+
    grid: RateGrid | None = None  # every year of a projection, of which `q` is one

    def any_objection(self) -> Objection | None:
        """To its labels, or else to its figures."""
        return self.objection or objection_to_rates(self.first_age, self.q)


def rates_by_age(grid: Grid, quantity: str | None = "") -> Rates:
    """The rates of the grid's column q, or else l. Its q may be of the `quantity` "p" or "m", or None if unknown."""
    by_survivors = "l" in grid and ("q" not in grid or ("l" in grid.mapped and "q" not in grid.mapped))
    age, column = grid["age"], grid["l" if by_survivors else "q"]
    ages, values = grid.single_ages(age), grid.numbers(column, percent=not by_survivors)
    order = grid.in_order(age, ages)
    notes: list[str] = []
    # A generation's survivors are 0 at the ages that it had passed when the table starts.
    started = order[np.argmax(values[order] != 0) :] if np.sum(values > 0) > 1 else order
    if quantity is None and look_like_survivors(values[started]):
        by_survivors = True
        notes.append(f"the figures fall from {values[started][0]:,.10g}, so they are read as survivors")
    if by_survivors:
        if len(started) < len(order):
            notes.append(f"the column {column.name} is 0 before age {ages[started[0]]:g}, so its rates start there")
        grid.report(column, values < 0, "negative. Correct it")
        rises = np.isin(np.arange(len(order)), started[1:][np.diff(values[started]) > 0])
        if rises.sum() > _MOST_SLIPS:
            raise grid.ambiguous(column, rises, f"rises with age, as do {rises.sum() - 1} more. Survivors never do.")
        grid.report(column, rises, "more survivors than at the age below. Correct it")
        grid.problems.raise_any()
        order = started
        q = _from_survivors(values[order], grid.name)
    else:
        values = as_fractions(grid, [column], values[:, None], ages, notes)[:, 0]
        if quantity == "p":
            values = 1 - values
            notes.append(f"the column {column.name} is read as chances of survival, 1 - q")
        elif quantity == "m":
            values = _from_central_rates(values, ages, notes)
        q = _checked(grid, column, ages, values, order, notes)
    ends_open = is_open_age(age.text.iloc[order[-1]]) and len(q) == len(order)
    return Rates(int(ages[order[0]]), q, notes=tuple(notes), ends_open=ends_open)


def _from_central_rates(m: np.ndarray, ages: np.ndarray, notes: list[str]) -> np.ndarray:
    """With deaths spread evenly over the year. The crude rates of the very old may leave nobody alive."""
    q = m / (1 + m / 2)
    certain = ages[(q >= 1) & (ages >= _PAST_ALL_DATA)]
    if not len(certain):
        return q
    notes.append(f"the central rate at {certain.min():g} leaves nobody alive, so the table ends there")
    return np.where(ages >= certain.min(), 1.0, q)


def as_fractions(
    grid: Grid, columns: list[Column], cells: np.ndarray, ages: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The `cells`, by row and column, divided by any unit that the headings or titles declare."""
    bare = np.column_stack([~column.text.str.endswith("%").to_numpy(bool) for column in columns]) & np.isfinite(cells)
    in_heading = unit_in(columns[0].name)
    unit = in_heading or next(filter(None, map(unit_in, reversed(grid.titles))), None)
    if unit is None or not bare.any():
        return cells
    # A title may be about another column, and a heading may outlive a conversion to fractions.
    if cells[bare].max() <= 1 and (not in_heading or np.nanmax(ages) >= _OLD_ENOUGH_TO_SHOW_UNIT or 1 in cells[bare]):
        if in_heading:
            notes.append(f"the rates are headed per {unit:,}, but none is above 1, so they are read as they stand")
        return cells
    notes.append(f"the rates are given per {unit:,}, and are divided by that")
    return np.where(bare, cells / unit, cells)


def _checked(
    grid: Grid, column: Column, ages: np.ndarray, values: np.ndarray, order: np.ndarray, notes: list[str]
) -> np.ndarray:
    impossible = (values < 0) | (values > 1)
    if (values > 1).sum() > 2 and look_like_survivors(values[order]):
        said = "is not a probability, and the column falls as survivors do. Pass "
        raise grid.ambiguous(column, impossible, advised(said, Advice("columns", {"l": column.name}), "."))
    if impossible.sum() > _MOST_SLIPS:
        said = f"is not a probability, nor are {impossible.sum() - 1} more. "
        in_units = 'If they are per 1,000, put "per 1,000" in their heading, and likewise "per 100,000".'
        remedy = in_units if values.min() >= 0 else advised("Is this an improvement scale? ", USE_AS_SCALE)
        raise grid.ambiguous(column, impossible, advised(said, remedy))
    grid.report(column, impossible, NOT_A_PROBABILITY)
    q = values[order]
    count = _before_padding(ages[order], q)
    real = q[:count]
    follows = np.pad((real[:-1] == 1) & (real[1:] < 1), (0, len(q) - count))
    grid.report(column, after(order, follows), "follows q = 1. Correct one")
    grid.problems.raise_any()
    if count < len(q):
        last_age = ages[order[count - 1]]
        notes.append(f"the table ends at age {last_age:g}, so the figures after it are left out")
    return np.asarray(real)


def _before_padding(ages: np.ndarray, q: np.ndarray) -> int:
    """How many rates are real. Publishers fill the ages after a table's end with zeros, or with a stray crude rate."""
    if len(q) > 1 and q[-2] == 1 and q[-1] < 1 and ages[-2] >= _PAST_ALL_DATA:
        return len(q) - 1
    count = len(np.trim_zeros(q, "b"))
    if count and (q[count - 1] == 1 or (ages[count - 1] >= _PAST_ALL_DATA and q[count - 1] > HEAVY_LAST_RATE)):
        return count
    return len(q)


def _from_survivors(survivors: np.ndarray, name: str) -> np.ndarray:
    alive = survivors[survivors > 0]
    if len(alive) < 2:
        raise InputError(f"{name} needs survivors at two ages or more.")
    # q = 1 - l(x + 1) / l(x), at each age that has survivors and a next age.
    count = min(len(alive), len(survivors) - 1)
    return np.asarray(1 - survivors[1 : count + 1] / survivors[:count])
