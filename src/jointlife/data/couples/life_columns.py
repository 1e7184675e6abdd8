"""What every layout makes of one life's columns, and what the user said about them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from jointlife.data.formats.dates import DateForms, Periods


@dataclass(frozen=True)
class Meanings:
    """The user's answers to what a file leaves open."""

    time_unit: str | None
    dates: DateForms
    censored_means: str | None
    male: str | int | None
    death_precision: str
    partner_deaths: str | None
    statuses: Mapping[str, bool]  # whether each word means death
    observed_until: float | None  # a day number


class Side(NamedTuple):
    """One life's columns: their suffix, the rows that hold such a life, and those in which it is `watched`."""

    suffix: str
    present: np.ndarray
    watched: np.ndarray


@dataclass
class LifeColumns:
    """One life from each row. The interval of a death may begin before entry until the lives are joined."""

    age: np.ndarray
    time: np.ndarray
    dead: np.ndarray
    dead_by: np.ndarray
    entry: np.ndarray  # a day number, or NaN
    entry_first: np.ndarray  # the period that the file gives for it
    entry_following: np.ndarray
    male: np.ndarray
    may_overrun: np.ndarray  # whether the interval is a whole period, though observation may have ended within it
    position: np.ndarray  # among the file's records
    window: np.ndarray | None = None  # the years it would have been observed had it survived, if known

    @classmethod
    def of(cls, age: np.ndarray, time: np.ndarray, dead: np.ndarray, entered: Periods | None = None) -> LifeColumns:
        """Men whose deaths are exact, until more is known."""
        unknown, count = np.full(len(age), np.nan), len(age)
        entered = entered or Periods(unknown, unknown)
        male, may_overrun = np.ones(count, bool), np.zeros(count, bool)
        return cls(age, time, dead, unknown, entered.middle, *entered, male, may_overrun, np.arange(count))

    @property
    def entered(self) -> Periods:
        """The day or period of entry, as the file gives it."""
        return Periods(self.entry_first, self.entry_following)

    @property
    def latest(self) -> np.ndarray:
        """The time of leaving, or the end of the interval of death."""
        return np.asarray(np.fmax(self.time, self.dead_by))

    def _arrays(self) -> dict[str, np.ndarray]:
        return {field.name: array for field in fields(self) if (array := getattr(self, field.name)) is not None}

    def take(self, rows: np.ndarray) -> LifeColumns:
        """The lives at these positions."""
        return LifeColumns(**{name: array[rows] for name, array in self._arrays().items()})

    def replaced(self, rows: np.ndarray, other: LifeColumns) -> LifeColumns:
        """These lives, with the other's in the rows of a mask."""
        known = {name: array for name, array in self._arrays().items() if getattr(other, name) is not None}
        return LifeColumns(**{name: np.where(rows, getattr(other, name), array) for name, array in known.items()})
