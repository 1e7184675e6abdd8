"""`Longevity`: how wrong the future of a basis's mortality may be."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jointlife import limits
from jointlife.data.tables.improvement import EARLIEST_YEAR, LATEST_YEAR
from jointlife.errors import InputError, number, whole_number

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from jointlife.data.formats.sheet import Source

SETTINGS = ("sd", "persistence", "correlation", "level", "since")
FACTOR_RANGE = (0.01, 100.0)
_LARGEST_SD, _LARGEST_LEVEL = 0.05, 0.5  # beyond them, a percentage was probably given for a fraction


class Scenarios(NamedTuple):
    """Someone's own paths."""

    factors: np.ndarray  # on the force of mortality, by sex (women, men), path, year and age
    first_year: int | None  # None if the years are counted from the valuation date
    first_age: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Longevity:
    """The risk that mortality improves faster or more slowly than a basis assumes, for `Basis.with_longevity`.

    Each year's rate of improvement has an error, and the errors add up. They count in full up to age 75, and less and
    less until 110. The defaults come from the history of twenty countries; docs/longevity.md has the model and its
    limits. It is the view over whole lifetimes, and not one year's capital.

    Parameters
    ----------
    sd : float, default 0.0135
        The standard deviation of the error in one year's rate of improvement.
    persistence : float, default 0.95
        The correlation of one year's error with the next year's.
    correlation : float, default 0.75
        Between men's errors and women's.
    level : float, default 0
        The standard deviation of the log of today's mortality, for a table that may not suit the scheme: 0.05 for 5%.
    since : int, optional
        The last year of the data behind the projection, such as 2018 for MP-2020. The errors then start there, and
        prices need a date. Without it they start on the valuation date.

    Examples
    --------
    >>> import jointlife as jl
    >>> print(jl.Longevity(since=2018, level=0.05))
    errors in improvement of sd 1.35% a year (persistence 0.95, correlation 0.75) since 2018; a level of sd 5%
    """

    sd: float = 0.0135
    persistence: float = 0.95
    correlation: float = 0.75
    level: float = 0.0
    since: int | None = None
    _scenarios: Scenarios | None = field(default=None, init=False, compare=False)
    _fingerprint: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        number("sd (0.0135 for 1.35%)", self.sd, 0, _LARGEST_SD)
        number("persistence", self.persistence, 0, 1)
        number("correlation", self.correlation, -1, 1)
        number("level (0.05 for 5%)", self.level, 0, _LARGEST_LEVEL)
        if self.since is not None:
            object.__setattr__(self, "since", whole_number("since", self.since, EARLIEST_YEAR, LATEST_YEAR))

    @classmethod
    def scenarios(
        cls,
        male: ArrayLike | Source,
        female: ArrayLike | None = None,
        *,
        first_year: int | None = None,
        first_age: int = 0,
    ) -> Longevity:
        """Paths from a model of your own, as factors on the basis's force of mortality.

        For StMoMo's simulations, divide each by the central forecast, transpose them, and give their `first_age`. The
        paths are centred like the usual ones, so they widen the interval and leave the price alone.

        Parameters
        ----------
        male, female : array
            By path, year and age; or by path and year; or one factor for each path. The last year's factors continue,
            and so do those of the end ages. In place of both, give a file or DataFrame with the columns ``path``,
            ``sex``, ``year``, ``age`` and ``factor``, whose years are calendar years or are counted from 1.
        first_year : int, optional
            The calendar year of the arrays' first year. By default it is the year that begins on the valuation date.
        first_age : int, default 0
            The age of their first age.

        Returns
        -------
        Longevity

        Examples
        --------
        >>> import jointlife as jl
        >>> print(jl.Longevity.scenarios([0.9, 1.1], [0.95, 1.05]))
        2 paths of your own
        """
        if female is None:
            from jointlife.data.tables.longevity_file import read_scenarios

            if first_year is not None or first_age:
                raise InputError("first_year and first_age are for arrays. A file gives them in its year and age.")
            scenarios = read_scenarios(male)
        else:
            year = first_year and whole_number("first_year", first_year, EARLIEST_YEAR, LATEST_YEAR)
            age = whole_number("first_age", first_age, 0, limits.AGE)
            scenarios = Scenarios(_checked_factors(male, female, age), year, age)
        longevity = cls()
        fingerprint = hash((scenarios.factors.tobytes(), scenarios.factors.shape, *scenarios[1:]))
        vars(longevity).update(_scenarios=scenarios, _fingerprint=fingerprint)
        return longevity

    def __repr__(self) -> str:
        if self._scenarios is not None:
            return f"{self._scenarios.factors.shape[1]:,} paths of your own"
        since = "" if self.since is None else f" since {self.since}"
        level = f"; a level of sd {100 * self.level:g}%" if self.level else ""
        return (
            f"errors in improvement of sd {100 * self.sd:g}% a year (persistence {self.persistence:g}, "
            f"correlation {self.correlation:g}){since}{level}"
        )


def scenarios_of(longevity: Longevity) -> Scenarios | None:
    """The user's own paths, if it has any."""
    return longevity._scenarios  # noqa: SLF001


def _checked_factors(male: Any, female: Any, first_age: int) -> np.ndarray:
    try:
        factors = np.array([female, male], float)
    except (TypeError, ValueError):
        factors = np.empty(0)
    if not 2 <= factors.ndim <= 4 or not factors.size or not 2 <= factors.shape[1] <= limits.DRAWS:
        raise InputError("male and female must be arrays of one shape, by path, year and age, with two or more paths.")
    if factors.ndim == 4 and (last_age := first_age + factors.shape[3] - 1) > limits.AGE:
        raise InputError(
            f"The last axis is of ages, and would reach {last_age}. The order is path, year and age, so transpose an "
            "array that is by age, year and path, as StMoMo's are."
        )
    low, high = FACTOR_RANGE
    if len(wrong := np.argwhere(~((factors >= low) & (factors <= high)))):
        sex, *position = wrong[0].tolist()
        raise InputError(
            f"{'male' if sex else 'female'}{position} is {factors[tuple(wrong[0])]:g}, and a factor must lie from "
            f"{low} to {high:g}. Divide each path's rates by the central forecast's, so that 1 means no change."
        )
    return factors.reshape(factors.shape + (1,) * (4 - factors.ndim))
