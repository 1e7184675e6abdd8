"""A life whose force of mortality is multiplied, year by year from the valuation date, by a path of longevity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from jointlife.models.margins.life import Life
from jointlife.models.numerics import Array, at_rows


class Paths(Protocol):
    """Futures of mortality, each of which serves everyone."""

    @property
    def years(self) -> int:
        """After which the factors stay as they are."""

    def __len__(self) -> int: ...

    def factors(self, path: np.ndarray, male: Array, ages: np.ndarray) -> np.ndarray:
        """On the force of mortality, by year, draw and life. `ages` are at the start of each year, by year and life."""


@dataclass(frozen=True, eq=False)
class LifeOnPath(Life):
    """The life `as_given`, on one of the `paths` in each draw. Times are by time, draw and life."""

    as_given: Life
    paths: Paths
    path: np.ndarray  # by draw, as a column
    now: Array  # years from entry to the valuation date; until then nothing is changed

    @cached_property
    def _by_year(self) -> tuple[np.ndarray, np.ndarray]:
        """By year, draw and life: within the year, the cumulative hazard is offset + factor × that as given.

        Row 0 is for the past.
        """
        starts = self.now + np.arange(self.paths.years)[:, None, None]
        factors = self.paths.factors(self.path, self.person.male, self.person.age + starts)
        factors = np.concatenate([np.ones_like(factors[:1]), factors])
        offsets = np.cumsum(-np.diff(factors, axis=0) * self.as_given.cumulative(starts), axis=0)
        return np.concatenate([np.zeros_like(offsets[:1]), offsets]), factors

    def _in_year_of(self, t: Array) -> list[np.ndarray]:
        """The offset and the factor at each time."""
        year = np.clip(np.floor(t - self.now) + 1, 0, self.paths.years).astype(np.intp)

        def in_that_year(table: np.ndarray) -> np.ndarray:
            one_year = np.arange(table[0].size).reshape(table[0].shape)  # its positions in the flattened table
            return np.asarray(table.take(year * one_year.size + one_year))

        return [in_that_year(table) for table in self._by_year]

    def hazard(self, t: Array) -> Array:
        _, factor = self._in_year_of(t)
        return factor * self.as_given.hazard(t)

    def cumulative(self, t: Array) -> Array:
        offset, factor = self._in_year_of(t)
        return offset + factor * self.as_given.cumulative(t)

    def before_entry(self) -> Array:
        return self.as_given.before_entry()

    def take(self, rows: Any) -> Self:
        as_given = self.as_given.take(rows)
        return replace(self, person=as_given.person, as_given=as_given, now=at_rows(self.now, rows))
