"""Each life's time at risk, cut into spells that lie in one cell, with the exposure and deaths of each.

Where every date is known, a spell's expected deaths are the difference of the table's cumulative hazard. Where a death
is known only to an interval, each figure is its mean over when the death fell, were the lives independent and on their
tables. Actual less expected then still has mean zero under the table, which no single assumed date would give.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jointlife.inference.experience.at_risk import MARRIED, WIDOWED, AtRisk
from jointlife.inference.experience.cells import AGE, YEAR
from jointlife.models.margins.tables import TableLife

_MOMENT = 1e-9  # years; an edge this near is rounding, and has been passed
_LEAST_HAZARD = 1e-14  # shares a death out evenly where the table has no mortality at all
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # the hazard is smooth between birthdays, so a few suffice


class Spells(NamedTuple):
    """At most one spell of each life. `position` says whose it is, and `start` when it begins."""

    position: np.ndarray
    start: np.ndarray
    state: np.ndarray
    exposure: np.ndarray
    actual: np.ndarray
    expected: np.ndarray


def band_of(edges: np.ndarray, reading: np.ndarray) -> np.ndarray:
    """The band that a life is in from the moment at which its age, or the calendar, has this reading."""
    return np.searchsorted(edges, reading + _MOMENT, side="right")


def spells_of(lives: AtRisk, edges: Mapping[str, np.ndarray]) -> Iterator[Spells]:
    """Every life's first spell, then every second one, and so on. `edges` are those of age and year, if wanted."""
    now = lives.start
    while len(now):
        undated = ((now >= lives.time) & (lives.end > lives.time)) | ((now >= lives.loss) & (now < lives.loss_by))
        until = _next_cut(lives, now, edges, undated)
        for rows, spells in ((np.flatnonzero(~undated), _dated), (np.flatnonzero(undated), _undated)):
            if len(rows):
                yield from spells(lives.take(rows), now[rows], until[rows])
        going_on = np.flatnonzero(until < lives.end)
        lives, now = lives.take(going_on), until[going_on]


def _next_cut(lives: AtRisk, now: np.ndarray, edges: Mapping[str, np.ndarray], undated: np.ndarray) -> np.ndarray:
    """By life: when its spell ends, at an event, the edge of a band or, if `undated`, a birthday."""
    until = lives.end
    for event in (lives.time, lives.loss, lives.loss_by):
        until = np.where(event > now, np.minimum(until, event), until)
    cuts = [np.where(undated, np.floor(lives.age + now + _MOMENT) + 1 - lives.age, np.inf)]
    for name, at_entry in ((AGE, lives.age), (YEAR, lives.entry_year)):
        if name in edges:
            band, band_ends = band_of(edges[name], at_entry + now), np.append(edges[name], np.inf)
            cuts.append(band_ends[band] - at_entry)
    cut = np.min(cuts, axis=0)
    # A death on a birthday belongs to the year just lived, in which it has its exposure.
    return np.where(cut < until - _MOMENT, cut, until)


def _dated(lives: AtRisk, start: np.ndarray, end: np.ndarray) -> Iterator[Spells]:
    """Two deaths on one day are both deaths of the married."""
    state = np.where((start >= lives.loss_by) & (end > lives.loss_by), lives.later_state, MARRIED)
    expected = lives.table.cumulative(end) - lives.table.cumulative(start)
    if lives.widowed_table.rates is not lives.table.rates:
        as_survivor = lives.widowed_table.cumulative(end) - lives.widowed_table.cumulative(start)
        expected = np.where(state == WIDOWED, as_survivor, expected)
    yield Spells(lives.position, start, state, end - start, 1.0 * (lives.dead & (end == lives.end)), expected)


def _undated(lives: AtRisk, start: np.ndarray, end: np.ndarray) -> Iterator[Spells]:
    """Spells within the interval of the life's death or of its partner's. Each is shared between the two states."""
    # By node of the quadrature, and life.
    t, years = start + (end - start) * (_NODES[:, None] + 1) / 2, (end - start) * _WEIGHTS[:, None] / 2
    in_interval = (start >= lives.time) & (lives.end > lives.time)

    def alive(when: np.ndarray) -> np.ndarray:
        return np.where(in_interval, 1 - _died_by(lives.table, lives.time, lives.end, when), 1.0)

    def bereaved(when: np.ndarray) -> np.ndarray:
        return _died_by(lives.partners_table, np.maximum(lives.loss, 0), np.maximum(lives.loss_by, 0), when)

    hazard, lived, lost = lives.table.hazard(t), years * alive(t), bereaved(t)
    deaths = np.where(in_interval, alive(start) - alive(end), lives.dead & (end == lives.end))
    density = _WEIGHTS[:, None] * (hazard + _LEAST_HAZARD) * np.exp(-_hazard_between(lives.table, start, t))
    died_later = np.where(in_interval, (density * lost).sum(0) / density.sum(0), bereaved(end))
    later_hazard = np.where(lives.later_state == WIDOWED, lives.widowed_table.hazard(t), hazard)
    for state, exposure, share, force in (
        (np.full(len(start), MARRIED), lived * (1 - lost), 1 - died_later, hazard),
        (lives.later_state, lived * lost, died_later, later_hazard),
    ):
        yield Spells(lives.position, start, state, exposure.sum(0), deaths * share, (exposure * force).sum(0))


def _hazard_between(table: TableLife, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.asarray(table.cumulative(end) - table.cumulative(start) + _LEAST_HAZARD * (end - start))


def _died_by(table: TableLife, first: np.ndarray, last: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The chance that a death known to lie between `first` and `last` has come by `t`."""
    so_far, in_all = (np.expm1(-_hazard_between(table, first, when)) for when in (np.clip(t, first, last), last))
    return np.where(t >= last, 1.0, so_far / np.where(in_all < 0, in_all, -1.0))
