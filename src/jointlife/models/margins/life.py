"""A life: a person with their own force of mortality from entry. It is all that a law knows about them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jointlife.models.margins.formulas import Formula
from jointlife.models.numerics import Array, Namespace, at_rows, capped_exp
from jointlife.models.people import Person


@dataclass(frozen=True, eq=False)
class Life:
    """One life, or many along the last axis. Every time is in years from entry."""

    xp: Namespace
    person: Person

    def hazard(self, t: Array) -> Array:
        """The force of mortality at `t`."""
        raise NotImplementedError

    def cumulative(self, t: Array) -> Array:
        """The hazard integrated from entry to `t`."""
        raise NotImplementedError

    def survival(self, start: Array, t: Array) -> Array:
        """The chance of living from `start` to `t`. NumPy only."""
        return np.exp(self.cumulative(start) - self.cumulative(t))

    def fading(self, start: Array, t: Array, years: Array) -> Array:
        """The hazard integrated from `start` to `t`, weighted by exp(-(time since `start`) / `years`)."""
        raise NotImplementedError

    def before_entry(self) -> Array:
        """The hazard integrated from birth to entry, for laws that start at birth."""
        raise NotImplementedError

    def lowest_hazard(self) -> Array:
        """The least hazard from entry onward, which bounds an observed shock."""
        raise NotImplementedError

    def take(self, rows: Any) -> Self:
        """The lives at some positions."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class FormulaLife(Life):
    """A life whose hazard is a formula in attained age."""

    formula: Formula

    def hazard(self, t: Array) -> Array:
        return self.formula.hazard(self.xp, self.person.age, t)

    def cumulative(self, t: Array) -> Array:
        return self.formula.cumulative(self.xp, self.person.age, t)

    def fading(self, start: Array, t: Array, years: Array) -> Array:
        return self.formula.fading(self.xp, self.person.age, start, t, years)

    def before_entry(self) -> Array:
        return self.formula.cumulative(self.xp, 0.0, self.person.age)

    def lowest_hazard(self) -> Array:
        return self.formula.lowest_hazard(self.xp, self.person.age)

    def take(self, rows: Any) -> Self:
        parameters = {name: at_rows(value, rows) for name, value in vars(self.formula).items()}
        return replace(self, person=self.person.take(rows), formula=replace(self.formula, **parameters))


@dataclass(frozen=True, eq=False)
class ScaledFormulaLife(FormulaLife):
    """The formula's hazard times `risk`, and times exp(`trend` × t) if there is a trend."""

    risk: Array
    trend: Array | None

    def _scale(self, t: Array) -> Array:
        return self.risk if self.trend is None else self.risk * capped_exp(self.xp, self.trend * t)

    def hazard(self, t: Array) -> Array:
        return self._scale(t) * super().hazard(t)

    def cumulative(self, t: Array) -> Array:
        return self.risk * super().cumulative(t) if self.trend is None else self.fading(0.0, t, np.inf)

    def fading(self, start: Array, t: Array, years: Array) -> Array:
        trend = 0.0 if self.trend is None else self.trend
        return self._scale(start) * self.formula.fading(self.xp, self.person.age, start, t, years, trend)

    def before_entry(self) -> Array:
        return self.risk * super().before_entry()

    def lowest_hazard(self) -> Array:
        return self.risk * super().lowest_hazard()

    def take(self, rows: Any) -> Self:
        return replace(super().take(rows), risk=at_rows(self.risk, rows), trend=at_rows(self.trend, rows))
