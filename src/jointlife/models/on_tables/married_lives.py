"""A multi-state law with its married hazards solved for, to simulate from and to measure.

Each married hazard is held as a multiple of the table's, constant within each of a few dozen steps. The law then
differs from the exact one by a few parts in a thousand of the effect of dependence. Prices do not rest on it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jointlife.models.laws.bereavement import bereavement_of
from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.margins.life import Life
from jointlife.models.numerics import NUMPY, Array, at_rows
from jointlife.models.on_tables.marching import married_cumulative

_STEPS, _GROUPS = 64, 12
_GRADING = 1.25  # step n ends at (n / steps) to this power, since the early years matter most
_NEARLY_ALL_DEAD = 12.0  # a cumulative hazard; the last step's multiple serves from there on
_YEARS_TRIED = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 11, *range(15, 135, 5)])


@dataclass(frozen=True, eq=False)
class _Solved:
    """For one life: a row for the start of each step, and a column for each couple and draw."""

    end: np.ndarray  # of the last step
    times: np.ndarray
    table: np.ndarray  # the table's cumulative hazard, less the shock's
    married: np.ndarray  # the married cumulative hazard
    multiple: np.ndarray  # the married hazard over the table's, within the step
    mean_hazard: np.ndarray  # the married one, within the step
    ahead: list[np.ndarray]  # for each fading term: the fading integral from the end of the step onward


@dataclass(frozen=True, eq=False)
class MarriedLife(Life):
    """The hazard that a life must have while married, if married and widowed together are to follow its table."""

    on_table: Life
    shock: Array
    solved: _Solved
    column: np.ndarray  # each life's, in the solved arrays

    def _place(self, t: Array) -> np.ndarray:
        """Where the step that holds `t` is in the solved arrays, once they are flattened."""
        share = np.maximum(t, 0) / self.solved.end[self.column]
        step = np.minimum(_STEPS * share ** (1 / _GRADING), _STEPS - 1).astype(np.intp)
        return np.asarray(step * len(self.solved.end) + self.column)

    def hazard(self, t: Array) -> Array:
        return self.solved.multiple.take(self._place(t)) * np.maximum(self.on_table.hazard(t) - self.shock, 0)

    def cumulative(self, t: Array) -> Array:
        solved, place = self.solved, self._place(t)
        within_step = self.on_table.cumulative(t) - self.shock * t - solved.table.take(place)
        return solved.married.take(place) + solved.multiple.take(place) * within_step

    def fading_term(self, term: int, start: Array, t: Array, years: Array) -> Array:
        """`fading` for one of the law's own terms: the integral from `start` onward, less that from `t`."""
        solved = self.solved

        def onward(since: Array) -> Array:
            place = self._place(since)
            step_ends = solved.times.take(place + len(solved.end))  # one row further down
            decay = np.exp(np.minimum(since - step_ends, 0) / years)
            return solved.mean_hazard.take(place) * years * (1 - decay) + decay * solved.ahead[term].take(place)

        return np.maximum(onward(start) - np.exp((start - t) / years) * onward(t), 0)

    def take(self, rows: Any) -> Self:
        on_table = self.on_table.take(rows)
        shock, column = at_rows(self.shock, rows), at_rows(self.column, rows)
        return replace(self, person=on_table.person, on_table=on_table, shock=shock, column=column)


@dataclass(frozen=True, eq=False)
class SolvedLaw(MultistateLaw):
    """The ordinary multi-state law, on two married lives."""

    x: MarriedLife
    y: MarriedLife

    def _widowed(self, t: Array, s: Array) -> Array:
        bereavement = self._bereavement(t)
        total = bereavement.lasting * (self.y.cumulative(s) - self.y.cumulative(t))
        for term, (height, years) in enumerate(bereavement.fading):
            total = total + height * self.y.fading_term(term, t, s, years)
        return total


def solved_law(law: MultistateLaw) -> SolvedLaw:
    """From a law whose lives carry their tables' hazards, the law under which they keep those tables."""
    facts = (law.x.person.age, law.y.person.age, *law.values.values())
    shape = np.broadcast_shapes((1,), *map(np.shape, facts))

    def down(points: np.ndarray) -> np.ndarray:
        """Along a new first axis, ahead of the draws and couples."""
        return points.reshape(-1, *[1] * len(shape))

    def by_column(array: Array) -> np.ndarray:
        """From time, draw and couple to time and column."""
        return np.broadcast_to(array, (len(array), *shape)).reshape(len(array), -1).copy()

    longer_lived = np.minimum(law.x.cumulative(down(_YEARS_TRIED)), law.y.cumulative(down(_YEARS_TRIED)))
    too_soon = (longer_lived < _NEARLY_ALL_DEAD).sum(axis=0)  # how many of the years tried
    end = _YEARS_TRIED[np.minimum(too_soon, len(_YEARS_TRIED) - 1)]
    times = down(np.linspace(0, 1, _STEPS + 1) ** _GRADING) * end
    solved_for, widths = married_cumulative(law, times, _GROUPS, keep_tables=True), np.diff(by_column(times), axis=0)
    lives = []
    for position, life in enumerate((law.x, law.y)):
        table = by_column(life.cumulative(times) - law.shock * times)
        married = by_column(solved_for[position])
        rise, tables_rise = np.maximum(np.diff(married, axis=0), 0), np.diff(table, axis=0)
        multiple = np.where(rise > 0, rise / np.maximum(tables_rise, 1e-300), 1.0)
        married = np.vstack([married[:1], np.cumsum(multiple * tables_rise, axis=0)])
        terms = bereavement_of(law.options, NUMPY, law.values, life.person, 0.0).fading
        ahead = [_ahead(rise / widths, widths, np.broadcast_to(years, shape).ravel()) for _, years in terms]
        solved = _Solved(by_column(times)[-1], by_column(times), table, married, multiple, rise / widths, ahead)
        column = np.arange(len(solved.end)).reshape(shape)
        lives.append(MarriedLife(NUMPY, life.person, life, law.shock, solved, column))
    return SolvedLaw(law.options, NUMPY, law.values, *lives)


def _ahead(mean_hazard: np.ndarray, widths: np.ndarray, years: np.ndarray) -> np.ndarray:
    """By step and column: the hazard integrated from the end of the step onward, with a weight that fades."""
    ahead, decay = np.zeros_like(mean_hazard), np.exp(-widths / years)
    for step in range(len(mean_hazard) - 1, 0, -1):
        ahead[step - 1] = mean_hazard[step] * years * (1 - decay[step]) + decay[step] * ahead[step]
    return ahead
