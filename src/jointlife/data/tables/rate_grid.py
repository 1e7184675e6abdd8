"""A projection that is published as its rates: q by age and calendar year, or by age and year of birth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jointlife.errors import InputError, one_of

AXES = {"year": "calendar year", "cohort": "year of birth"}


@dataclass(frozen=True)
class RateGrid:
    """`rates` has a row for each age from `first_age`, and a column for each year from `first_year`.

    `by` says whether those are calendar years or years of birth. The first and the last continue.
    """

    rates: tuple[tuple[float, ...], ...]
    first_age: int
    first_year: int
    by: str

    def __post_init__(self) -> None:
        one_of("grid", self.by, AXES)
        rates = np.array(self.rates, float)
        if rates.ndim != 2 or not rates.size or not np.all((rates >= 0) & (rates <= 1)) or rates[-1].min() < 1:
            raise InputError("A grid needs a probability for each age and year, and q = 1 at its last age.")
        object.__setattr__(self, "rates", tuple(map(tuple, rates.tolist())))

    @cached_property
    def _array(self) -> np.ndarray:
        return np.array(self.rates)

    @property
    def last_year(self) -> int:
        """The last with its own rates."""
        return self.first_year + len(self.rates[0]) - 1

    @property
    def base_year(self) -> int:
        """The year that stands for the table: the first calendar year, or last year of birth, to reach its last age."""
        closing = np.argmax(self._array == 1, axis=0)
        longest = np.flatnonzero(closing == closing.max())
        return self.first_year + int(longest[0 if self.by == "year" else -1])

    @property
    def base_rates(self) -> tuple[float, ...]:
        """That year's q, by age."""
        return tuple(self._array[:, self.base_year - self.first_year])

    def at(self, ages: np.ndarray, years: np.ndarray) -> np.ndarray:
        """q for lives who reach these ages in these calendar years."""
        heading = years if self.by == "year" else years - ages
        row = np.clip(ages - self.first_age, 0, len(self.rates) - 1)
        column = np.clip(heading, self.first_year, self.last_year) - self.first_year
        return np.asarray(self._array[row, column])

    def adjusted(self, multiplier: float, shift: int) -> RateGrid:
        """A life rated older has an older life's rate in the same calendar year. A closing q of 1 stays 1."""
        dropped = max(shift - self.first_age, 0)
        rates = np.where(self._array < 1, np.minimum(multiplier * self._array, 1), 1)[dropped:]
        first_year = self.first_year + (shift if self.by == "cohort" else 0)
        first_age = self.first_age - shift + dropped
        return replace(self, rates=tuple(map(tuple, rates)), first_age=first_age, first_year=first_year)
