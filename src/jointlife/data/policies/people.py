"""The two people named on each row: their ages, years of birth, sexes and ratings."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np

from jointlife import limits
from jointlife.advice import Advice, advised
from jointlife.data.calendar import birth_years, calendar_years, years_since
from jointlife.data.policies.cells import Cells, Rows
from jointlife.errors import InputError

_AGES_AGREE = 1.0  # years; an age beside a date of birth is often the last or the nearest birthday


@dataclass
class People:
    """x, or y, on every row. Where the file does not give one, `known` is False and the rest may be NaN."""

    known: np.ndarray
    age: np.ndarray  # at entry
    male: np.ndarray  # 1 or 0
    born: np.ndarray
    multiplier: np.ndarray
    age_shift: np.ndarray
    group: np.ndarray

    def or_else(self, rows: np.ndarray, other: People) -> People:
        """These people in those rows, and the others elsewhere."""
        return People(**{fact: np.where(rows, mine, getattr(other, fact)) for fact, mine in vars(self).items()})


def needs_date(cells: Cells, name: str) -> InputError:
    """The error for dates that cannot be turned into years."""
    column = cells.sheet[name].name if name in cells.sheet else name
    problem = f"{cells.sheet.name}, column {column}: these dates need a valuation date."
    return InputError(advised(problem, " Pass one like ", Advice("date", "2026-09-01"), "."))


def read_people(cells: Cells, life: str, date: datetime.date | None, duration: np.ndarray, members: Rows) -> People:
    """As the columns of that life have them. The defaults for x apply only to the rows of `members`."""
    default_for = members if life == "x" else True
    age, birth = f"age_{life}", f"birth_{life}"
    ages = cells.read(age, default_for & ~cells.written(birth))
    born = np.broadcast_to(birth_years(date, ages + duration), len(cells))
    known = (
        cells.written(age) | cells.written(birth) | ((age in cells.defaults or birth in cells.defaults) & default_for)
    )
    if birth in cells and date is None:
        if np.any(cells.given(birth) & ~cells.written(age)) or cells.overrules(birth, age):
            raise needs_date(cells, birth)
        if cells.written(birth).any():
            cells.warnings.append(f"With no valuation date, {age} was used and the dates of birth beside it were not.")
    elif birth in cells and date is not None:
        days = cells.read(birth, default_for & ~cells.written(age))
        if cells.overrules(age, birth):
            days = np.where(cells.written(age), np.nan, days)
        today = years_since(days, date)
        exact = today - duration
        cells.report(birth, today < 0, f"after the valuation date, {date}. Correct one of the two")
        cells.report(birth, today > limits.AGE, f"more than {limits.AGE:g} years ago. Correct it, or leave it empty")
        cells.report(birth, (today >= 0) & (exact < 0), "after the policy's entry. Correct it or the duration")
        cells.report(
            age,
            (today >= 0) & (np.abs(exact - ages) > _AGES_AGREE),
            "over a year from the age at entry that the date of birth gives. Correct one, or remove this column",
        )
        ages, born = np.where(np.isnan(days), ages, exact), np.where(np.isnan(days), born, calendar_years(days))
    male, *ratings = (cells.read(f"{fact}_{life}", default_for) for fact in ("sex", "multiplier", "age_shift", "group"))
    return People(known, ages, male, born, *ratings)
