"""Scales of mortality improvement, and a table's projection by one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.display import Card, Displayed
from jointlife.errors import InputError, whole_number

FASTEST_IMPROVEMENT = 0.2  # beyond it, a percentage was probably given for a fraction
FASTEST_IN_ONE_YEAR = 0.5  # a grid's single years can move more, as in a pandemic
EARLIEST_YEAR, LATEST_YEAR = 1500, 2500
_OLD_ENOUGH = 100  # what a scale does beyond this age hardly moves a price


@dataclass(frozen=True, repr=False)
class Improvement(Displayed):
    """The yearly fall in q, by age or by age and calendar year. Made by `read_improvement`.

    `rates` has a row for each age from `first_age`, and a column for each year from `first_year`. A scale
    by age alone has one column and no first year. The last year's rates, and those of the end ages, continue.
    """

    rates: tuple[tuple[float, ...], ...]
    first_age: int
    first_year: int | None = None
    name: str = "improvement scale"

    def __post_init__(self) -> None:
        try:
            rates = np.array(self.rates, float)
        except (TypeError, ValueError):
            rates = np.empty(0)
        if rates.ndim != 2 or not rates.size or (self.first_year is None and rates.shape[1] > 1):
            raise InputError(f"{self.name} needs a rate for each age, or for each age and year.")
        fastest = FASTEST_IMPROVEMENT if self.first_year is None else FASTEST_IN_ONE_YEAR
        if not np.all(np.abs(rates) <= fastest):
            raise InputError(f"The rates of {self.name} must lie within ±{fastest}. Write 1.5% as 0.015.")
        object.__setattr__(self, "rates", tuple(map(tuple, rates.tolist())))
        object.__setattr__(self, "first_age", whole_number("first_age", self.first_age, 0, limits.AGE))
        if self.first_year is not None:
            first_year = whole_number("first_year", self.first_year, EARLIEST_YEAR, LATEST_YEAR)
            object.__setattr__(self, "first_year", first_year)

    @property
    def last_age(self) -> int:
        """The oldest age with its own rates."""
        return self.first_age + len(self.rates) - 1

    def to_frame(self) -> pd.DataFrame:
        """The rates by age, in the column ``rate`` or in one for each year."""
        years = ["rate"] if self.first_year is None else range(self.first_year, self.first_year + len(self.rates[0]))
        return pd.DataFrame(self.rates, pd.RangeIndex(self.first_age, self.last_age + 1, name="age"), years)

    def _card(self) -> Card:
        frame = self.to_frame()
        facts = [("ages", f"{self.first_age} to {self.last_age}")]
        if self.first_year is not None:
            facts.append(("years", f"{frame.columns[0]} to {frame.columns[-1]}"))
        shown = frame.loc[frame.index % 10 == 0, list(dict.fromkeys(frame.columns[[0, -1]]))]
        return Card(self.name, facts, [shown.rename(columns=str)])


def projection_warnings(scale: Improvement, closing_age: int) -> list[str]:
    """Warnings for a table that closes at this age and is projected by the scale. A flat rate is taken as meant."""
    rates, warnings = np.array(scale.rates), []
    if len(rates) == 1:
        return []
    # Published scales fade to nothing at the oldest ages. One that stops while still improving may be cut off.
    last_rate = rates[-1, -1]  # at the oldest age, in the last year
    if last_rate and scale.last_age < min(closing_age - 1, _OLD_ENOUGH):
        warnings.append(
            f"{scale.name} stops at age {scale.last_age}, so its {last_rate:.2%} a year there is used at every "
            "older age. If that is not meant, extend the scale."
        )
    # Some publishers, as in Australia, print the change in q rather than its fall.
    # The last year decides a mixed scale, since a true one may worsen for some years but not for ever.
    lasting = rates[: max(_OLD_ENOUGH - scale.first_age, 1), -1]
    if (rates.max() <= 0 and rates.min() < 0) or (lasting.sum() < 0 and np.sum(lasting < 0) > np.sum(lasting > 0)):
        signs = "no positive rate" if rates.max() <= 0 else "mostly negative rates"
        warnings.append(
            f"{scale.name} has {signs}, so mortality worsens, by up to {-rates.min():.2%} a year. If its "
            "negative rates mean improvement, change their sign in the file, or in Python with "
            "read_improvement(-scale.to_frame())."
        )
    return warnings


@dataclass(frozen=True)
class Projection:
    """q(age, Y) = q(age) × Π (1 - scale(age, y)) over the years y after `base_year` up to Y; before it, divided.

    If `exponential`, each year's factor is exp(-scale(age, y)) instead.
    """

    scale: Improvement
    base_year: int
    decimals: int | None = None
    exponential: bool = False

    @cached_property
    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        """By age and year of the scale: the log of the year's factor, and its running total."""
        rates = np.array(self.scale.rates)
        yearly = -rates if self.exponential else np.log1p(-rates)
        return yearly, np.cumsum(yearly, axis=1)

    def _log_total(self, ages: np.ndarray, years: np.ndarray | int) -> np.ndarray:
        """Up to the end of each year, from a fixed year that cancels out."""
        yearly, running = self._logs
        row = np.clip(ages - self.scale.first_age, 0, len(yearly) - 1)
        since_first = years - (self.scale.first_year or self.base_year)
        column = np.clip(since_first, 0, yearly.shape[1] - 1)
        return np.asarray(running[row, column] + (since_first - column) * yearly[row, column])

    def applied(self, q: np.ndarray, ages: np.ndarray, years: np.ndarray) -> np.ndarray:
        """The base year's rates at these ages, carried to these years. Any rounding is done once, at the end."""
        projected = q * np.exp(self._log_total(ages, years) - self._log_total(ages, self.base_year))
        return projected if self.decimals is None else np.round(projected, self.decimals)
