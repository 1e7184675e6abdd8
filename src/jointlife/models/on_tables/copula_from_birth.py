"""A copula from birth, as it stands among the couples who reach entry.

Those couples have a copula of their own, C(a, b) = K(u, v) / K(u0, v0). Here u0 and v0 are survival from birth to
entry under the fitted margins, u solves K(u, v0) = a K(u0, v0), and v likewise. Joining two tables by C keeps both.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from jointlife.models.copulas.base import Copula, Level
from jointlife.models.laws.copula_law import CopulaLaw, copula_of
from jointlife.models.numerics import Array, at_rows
from jointlife.models.people import Pair

_MOST_STEPS = 60  # enough for halving alone, where a copula has kinks
_TOLERANCE = 1e-13  # on a log chance
_LARGEST_LEVEL = 500.0  # beyond it every chance is 0 to rounding


@dataclass(frozen=True)
class _GivenEntry(Copula):
    base: Copula
    p_entry: Level
    q_entry: Level

    @cached_property
    def _log_entered(self) -> Array:
        return self.base.log_cdf(self.p_entry, self.q_entry)

    def _from_birth(self, level: Level, at_entry: Level, other: Level) -> Level:
        """u for a: by Newton's method on -log u, halving a bracket whenever a step would leave it."""
        target = self._log_entered - np.minimum(level.h, _LARGEST_LEVEL)
        low, high = np.broadcast_arrays(at_entry.h, -target)  # since K(u, v0) is at most u
        h = np.clip(low + level.h, low, high)
        for _ in range(_MOST_STEPS):
            trial = Level(self.xp, h)
            log_chance = self.base.log_cdf(trial, other)
            excess = log_chance - target
            settled = (np.abs(excess) < _TOLERANCE * (1 - target)) | (high - low < _TOLERANCE * high)
            if np.all(settled):
                break
            low, high = np.where(excess > 0, h, low), np.where(excess > 0, high, h)
            with np.errstate(over="ignore", invalid="ignore"):
                # d log K / dh = -u (∂K/∂u) / K, since u = exp(-h).
                newton = h + excess * np.exp(log_chance + h - self.base.log_slope(trial, other))
            h = np.where(settled, h, np.where((low < newton) & (newton <= high), newton, (low + high) / 2))
        return Level(self.xp, h)

    def _both_from_birth(self, p: Level, q: Level) -> tuple[Level, Level]:
        return self._from_birth(p, self.p_entry, self.q_entry), self._from_birth(q, self.q_entry, self.p_entry)

    def log_cdf(self, p: Level, q: Level) -> Array:
        return self.base.log_cdf(*self._both_from_birth(p, q)) - self._log_entered

    def log_slope(self, p: Level, q: Level) -> Array:
        u, v = self._both_from_birth(p, q)
        return self.base.log_slope(u, v) - self.base.log_slope(u, self.q_entry)

    def log_density(self, p: Level, q: Level) -> Array:
        u, v = self._both_from_birth(p, q)
        margins = self.base.log_slope(u, self.q_entry) + self.base.log_slope(v, self.p_entry)
        return self.base.log_density(u, v) + self._log_entered - margins


@dataclass(frozen=True, eq=False)
class CopulaGivenEntry(CopulaLaw):
    """A law from entry whose copula is the one above. The fields are -log u0 and -log v0."""

    x_before_entry: Array
    y_before_entry: Array

    @cached_property
    def copula(self) -> Copula:
        base = copula_of(self.options, self.xp, self.values, Pair(self.x.person, self.y.person))
        at_entry = Level(self.xp, self.x_before_entry), Level(self.xp, self.y_before_entry)
        return _GivenEntry(self.xp, base.alpha, base, *at_entry)

    def swapped(self) -> Self:
        return replace(super().swapped(), x_before_entry=self.y_before_entry, y_before_entry=self.x_before_entry)

    def take(self, rows: Any) -> Self:
        x, y = at_rows(self.x_before_entry, rows), at_rows(self.y_before_entry, rows)
        return replace(super().take(rows), x_before_entry=x, y_before_entry=y)
