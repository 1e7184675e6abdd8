"""Independent lives, of whom the partner moves to another table when the member dies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jointlife.models.laws.multistate_law import MultistateLaw
from jointlife.models.margins.life import Life
from jointlife.models.numerics import FLOOR, Array


@dataclass(frozen=True, eq=False)
class SurvivorTableLaw(MultistateLaw):
    """The Markov law with given intensities: each life has one hazard while married, and one when widowed."""

    x_widowed: Life
    y_widowed: Life

    def _widowed(self, t: Array, s: Array) -> Array:
        return self.y_widowed.cumulative(s) - self.y_widowed.cumulative(t)

    def log_deaths(self, t: Array, s: Array) -> Array:
        return sum(self.log_death(t, s)) + np.log(self.y_widowed.hazard(s) + FLOOR)

    def swapped(self) -> Self:
        return replace(super().swapped(), x_widowed=self.y_widowed, y_widowed=self.x_widowed)

    def take(self, rows: Any) -> Self:
        return replace(super().take(rows), x_widowed=self.x_widowed.take(rows), y_widowed=self.y_widowed.take(rows))
