"""Mortality from yearly rates: the hazard between whole ages, and its integrals across them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from jointlife.data.tables.cohorts import Cohorts, cohort_rates, is_projected, varies_by_entry_age
from jointlife.data.tables.life_table import LifeTable
from jointlife.models.margins.life import Life
from jointlife.models.margins.year_by_year import weighted_hazard
from jointlife.models.numerics import Array, Namespace, at_rows
from jointlife.models.people import Person

# Certain death within a year has an infinite hazard; this leaves one survivor in 10^13.
_ALMOST_CERTAIN = 1 - 1e-13
# A hazard that steep needs finer steps through the table's last year.
_LAST_YEAR_STEPS = np.array([0.03, 0.1, 0.25, 0.5])
_MOST_TIMES_A_YEAR, _SAME_TIME = 400, 1e-10
_NOBODY = 1e-300  # keeps a logarithm finite
BIRTH_YEARS = range(1850, 2101)  # for which a model's projected tables hold rates


class YearlyRates:
    """Rows of one-year death probabilities from age 0, one for each kind of life, ready to be looked up.

    A fraction f of the way through a year of age, the hazard is `level + q / (1 - q f)`. With deaths spread
    uniformly `q` carries the table's rate, and with a constant force `level` does. Each array is flattened, so
    that `row * width + age` finds an entry.
    """

    def __init__(self, kinds: Sequence[tuple[LifeTable, Cohorts]]) -> None:
        """The rows are those of each table's cohorts, in turn."""
        self.width = int(max(table.last_age - np.min(cohorts.age_shift) for table, cohorts in kinds)) + 2
        q_rows, level_rows, last_ages = [], [], []
        for table, cohorts in kinds:
            rates = cohort_rates(table, cohorts, self.width)
            last_age = np.broadcast_to(table.last_age - cohorts.age_shift, len(rates))
            rates = np.minimum(rates, _ALMOST_CERTAIN)
            uniform = (np.arange(self.width) <= last_age[:, None]) & (table.fractional == "uniform")
            q_rows.append(np.where(uniform, rates, 0))
            level_rows.append(table.accident - np.where(uniform, 0, np.log1p(-rates)))
            last_ages.append(last_age)
        q, level, self.last_ages = np.vstack(q_rows), np.vstack(level_rows), np.concatenate(last_ages)
        self.all_uniform = all(table.fractional == "uniform" and not table.accident for table, _ in kinds)
        self.any_uniform = bool(q.any())
        yearly = level - np.log1p(-q)
        self.q, self.level = q.ravel(), level.ravel()
        #: The hazard integrated from birth to each birthday.
        self.before = (np.cumsum(yearly, axis=1) - yearly).ravel()
        #: The least hazard from each birthday onward.
        self.lowest = np.minimum.accumulate((level + q)[:, ::-1], axis=1)[:, ::-1].ravel()

    @cached_property
    def survivors(self) -> np.ndarray:
        """l at each birthday, from 1 at birth."""
        return np.exp(-self.before)


@dataclass(frozen=True, eq=False)
class TableLife(Life):
    """A life that follows one row of yearly rates.

    With a `risk`, the hazard is multiplied by that, and with a `trend` also by exp(trend × age last birthday). So a
    trend moves once a year, as a projected table does.
    """

    rates: YearlyRates
    row: Array
    row_from_birth: Array = None  # for laws that start at birth
    risk: Array | None = None
    trend: Array | None = None

    def scaled(self, risk: Array, trend: Array | None) -> Self:
        """The life with `risk` times the hazard at entry, growing at the force `trend` to the middle of each year."""
        at_birth = risk if trend is None else risk * self.xp.exp(trend * (0.5 - self.person.age))
        return replace(self, risk=at_birth, trend=trend)

    def trend_at(self, attained: Array) -> Array:
        """What the trend multiplies the hazard by at this age."""
        if self.trend is None:
            return 1.0
        return self.xp.exp(self.trend * self.xp.minimum(self.xp.floor(attained), self.rates.width - 1.0))

    def _scaled(self, hazard: Array, attained: Array = None) -> Array:
        if self.risk is None:
            return hazard
        return self.risk * hazard if attained is None else self.risk * self.trend_at(attained) * hazard

    def take(self, rows: Any) -> Self:
        return replace(
            self,
            person=self.person.take(rows),
            row=at_rows(self.row, rows),
            row_from_birth=at_rows(self.row_from_birth, rows),
            risk=at_rows(self.risk, rows),
            trend=at_rows(self.trend, rows),
        )

    def locate(self, attained: Array) -> tuple[Array, Array]:
        """The position of a year of age in the rates, and the fraction of it lived."""
        whole = self.xp.minimum(self.xp.floor(attained), self.rates.width - 1.0)
        return self.row * float(self.rates.width) + whole, attained - whole

    def _from_birth(self, attained: Array) -> Array:
        xp, rates = self.xp, self.rates
        position, fraction = self.locate(attained)
        before, level, q = (xp.lookup(column, position) for column in (rates.before, rates.level, rates.q))
        return before + level * fraction - xp.log1p(-q * fraction)

    def hazard(self, t: Array) -> Array:
        position, fraction = self.locate(self.person.age + t)
        q = self.xp.lookup(self.rates.q, position)
        return self._scaled(self.xp.lookup(self.rates.level, position) + q / (1 - q * fraction), self.person.age + t)

    def cumulative(self, t: Array) -> Array:
        if self.trend is not None:
            return self._scaled(weighted_hazard(self, self.person.age, self.person.age + t, None))
        return self._scaled(self._from_birth(self.person.age + t) - self._from_birth(self.person.age))

    def survival(self, t: np.ndarray) -> np.ndarray:
        """exp(-cumulative), as (lives, times) for lives along one axis. This is a valuation's innermost loop.

        A `risk` or `trend` with a row for each draw gives (draws, lives, times).
        """
        if self.risk is not None:
            return self._scaled_survival(t)
        a_year = round(1 / (t[1] - t[0])) if len(t) > 1 and t[1] - t[0] > 1 / _MOST_TIMES_A_YEAR else 0
        is_regular = a_year > 0 and np.abs(t - t[0] - np.arange(len(t)) / a_year).max() < _SAME_TIME
        if not (self.rates.all_uniform and is_regular):
            return np.exp(-self.cumulative(t[:, None])).T
        # With uniform deaths, l is a straight line between birthdays. The times fall at the same fractions of each
        # year, so a year's values are the same mix of l at three birthdays: one matrix product for each life.
        whole, fraction = np.divmod(self.person.age + t[0], 1)
        fractions = fraction[:, None, None] + np.arange(a_year) / a_year
        mixes = np.maximum(1 - np.abs(fractions - np.arange(3)[:, None]), 0)
        ages = np.minimum(whole[:, None] + np.arange(math.ceil(len(t) / a_year) + 2), self.rates.width - 1)
        positions = (self.row[:, None] * self.rates.width + ages).astype(np.intp)
        alive = self.rates.survivors.take(positions) * np.exp(self._from_birth(self.person.age))[:, None]
        by_year = np.stack([alive[:, :-2], alive[:, 1:-1], alive[:, 2:]], axis=2) @ mixes
        return np.asarray(by_year.reshape(len(alive), -1)[:, : len(t)])

    def _scaled_survival(self, t: np.ndarray) -> np.ndarray:
        """The bare table is looked up once, for all the draws."""
        bare, risk = replace(self, risk=None, trend=None), np.asarray(self.risk)[..., None]
        log_alive = np.log(np.maximum(bare.survival(t), _NOBODY))
        # Straight lines do not follow the few who outlive a table, and a low risk makes them many.
        late = np.searchsorted(t, self.rates.last_ages.min() + 1 - self.person.age.max())
        log_alive[:, late:] = -bare.cumulative(t[late:, None]).T
        if self.trend is None:
            return np.asarray(np.exp(risk * log_alive))
        # Within each year of age, the log of survival is a straight line in the bare table's.
        age = self.person.age[:, None]
        year = (np.floor(age + t) - np.floor(age)).astype(np.intp)
        birthdays = np.floor(age) + np.arange(year.max(initial=0) + 1)
        at_birthdays = -bare.cumulative(np.maximum(birthdays - age, 0).T).T
        slope = risk * np.exp(np.asarray(self.trend)[..., None] * np.minimum(birthdays, self.rates.width - 1))
        intercept = -np.cumsum(np.diff(slope, axis=-1, prepend=0) * at_birthdays, axis=-1)
        position = year + birthdays.shape[1] * np.arange(len(age))[:, None]
        slope, intercept = (line.reshape(*line.shape[:-2], -1).take(position, axis=-1) for line in (slope, intercept))
        return np.asarray(np.exp(np.minimum(intercept + slope * log_alive, 0)))

    def before_entry(self) -> Array:
        newborn = replace(self, person=Person(0.0, self.person.male), row=self.row_from_birth)
        return newborn.cumulative(self.person.age)

    def lowest_hazard(self) -> Array:
        xp, rates = self.xp, self.rates
        position, _ = self.locate(self.person.age)
        following, _ = self.locate(self.person.age + 1)
        this_year = xp.lookup(rates.level, position) + xp.lookup(rates.q, position)
        return self._scaled(xp.minimum(this_year, xp.lookup(rates.lowest, following)), self.person.age)

    def jump_ages(self) -> np.ndarray:
        last_years = np.unique(self.rates.last_ages)[:, None] + _LAST_YEAR_STEPS
        return np.union1d(np.arange(self.rates.width), last_years)

    def fading(self, start: Array, t: Array, years: Array) -> Array:
        return self._scaled(weighted_hazard(self, self.person.age + start, self.person.age + t, years))


@dataclass(frozen=True, eq=False)
class TablesBySex:
    """A model's two tables. Each has a row for every year of birth, or age at entry, if its rates depend on it."""

    male: LifeTable
    female: LifeTable

    @cached_property
    def projected(self) -> bool:
        return is_projected(self.male) or is_projected(self.female)

    @cached_property
    def by_entry_age(self) -> bool:
        return varies_by_entry_age(self.male) or varies_by_entry_age(self.female)

    @cached_property
    def _cohorts(self) -> Cohorts:
        if self.projected:
            return Cohorts(np.zeros(len(BIRTH_YEARS), int), np.array(BIRTH_YEARS))
        return Cohorts(np.arange(max(self.male.last_age, self.female.last_age) + 2 if self.by_entry_age else 1))

    @cached_property
    def _rates(self) -> YearlyRates:
        return YearlyRates([(self.female, self._cohorts), (self.male, self._cohorts)])

    def life_of(self, xp: Namespace, person: Person) -> TableLife:
        """The person, following their row."""
        rows = len(self._cohorts.entry_age)
        first = xp.where(person.male, float(rows), 0.0)
        if self.projected:
            row = first + xp.minimum(xp.maximum(person.born - BIRTH_YEARS[0], 0.0), rows - 1.0)
            return TableLife(xp, person, self._rates, row, row)
        row = first + xp.minimum(xp.floor(person.age), rows - 1.0) if self.by_entry_age else first
        return TableLife(xp, person, self._rates, row, first)
