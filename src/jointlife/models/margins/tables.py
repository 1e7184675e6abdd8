"""Mortality from yearly rates: the hazard between whole ages, and its integrals across them."""

from __future__ import annotations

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
_MOST_HAZARD = 600  # from birth; much beyond it, l is too small for a float
BIRTH_YEARS = range(1850, 2101)  # for which a model's projected tables hold rates


class YearlyRates:
    """Rows of one-year death probabilities from age 0, one for each kind of life, ready to be looked up.

    A fraction f of the way through a year of age, the hazard is `level + q / (1 - q f)`. With uniform
    deaths `q` carries the table's rate, and with a constant force `level` does. Each array is flattened, so
    that `row * width + age` finds an entry.
    """

    def __init__(self, kinds: Sequence[tuple[LifeTable, Cohorts]]) -> None:
        """The rows are those of each table's cohorts, in turn."""
        self.width = int(max(table.last_age - np.min(cohorts.age_shift) for table, cohorts in kinds)) + 2
        q_rows, level_rows = [], []
        for table, cohorts in kinds:
            rates = cohort_rates(table, cohorts, self.width)
            last_age = np.broadcast_to(table.last_age - cohorts.age_shift, len(rates))
            rates = np.minimum(rates, _ALMOST_CERTAIN)
            uniform = (np.arange(self.width) <= last_age[:, None]) & (table.fractional == "uniform")
            q_rows.append(np.where(uniform, rates, 0))
            level_rows.append(table.accident - np.where(uniform, 0, np.log1p(-rates)))
        q, level = np.vstack(q_rows), np.vstack(level_rows)
        self.all_uniform = all(table.fractional == "uniform" and not table.accident for table, _ in kinds)
        self.any_uniform = bool(q.any())
        yearly = level - np.log1p(-q)
        self.q, self.level = q.ravel(), level.ravel()
        #: The hazard integrated from birth to each birthday.
        self.before = (np.cumsum(yearly, axis=1) - yearly).ravel()
        #: The least hazard from each birthday onward.
        self.lowest = np.fliplr(np.minimum.accumulate(np.fliplr(level + q), axis=1)).ravel()

    @cached_property
    def has_survivors(self) -> bool:
        """Whether l stays above 0. A fast scale, run backwards, can make death certain at ages long past."""
        return bool(self.before[self.q > 0].max(initial=0) < _MOST_HAZARD)

    @cached_property
    def survivors(self) -> np.ndarray:
        """l at each birthday, from 1 at birth."""
        return np.exp(-self.before)

    @cached_property
    def deaths(self) -> np.ndarray:
        """d in each year of age."""
        return np.asarray(self.survivors * (1 - (1 - self.q) * np.exp(-self.level)))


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

    def survival(self, start: Array, t: Array) -> Array:
        if self.risk is not None or not self.rates.all_uniform or not self.rates.has_survivors:
            return super().survival(start, t)
        return self._survivors(self.person.age + t) / self._survivors(self.person.age + start)

    def _survivors(self, attained: np.ndarray) -> np.ndarray:
        """l, which runs in straight lines between birthdays. This is a valuation's innermost loop."""
        whole = np.minimum(np.floor(attained), self.rates.width - 1.0)
        position = (whole + self.row * self.rates.width).astype(np.intp)
        lived = np.minimum(attained - whole, 1)
        return np.asarray(self.rates.survivors.take(position) - self.rates.deaths.take(position) * lived)

    def before_entry(self) -> Array:
        newborn = replace(self, person=Person(0.0, self.person.male), row=self.row_from_birth)
        return newborn.cumulative(self.person.age)

    def lowest_hazard(self) -> Array:
        xp, rates = self.xp, self.rates
        position, _ = self.locate(self.person.age)
        following, _ = self.locate(self.person.age + 1)
        this_year = xp.lookup(rates.level, position) + xp.lookup(rates.q, position)
        return self._scaled(xp.minimum(this_year, xp.lookup(rates.lowest, following)), self.person.age)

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
        first_of_sex = xp.where(person.male, float(rows), 0.0)
        if self.projected:
            row = first_of_sex + xp.minimum(xp.maximum(person.born - BIRTH_YEARS[0], 0.0), rows - 1.0)
            return TableLife(xp, person, self._rates, row, row)
        row = first_of_sex + xp.minimum(xp.floor(person.age), rows - 1.0) if self.by_entry_age else first_of_sex
        return TableLife(xp, person, self._rates, row, first_of_sex)
