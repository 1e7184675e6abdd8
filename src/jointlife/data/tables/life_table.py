"""A life table and the adjustments an actuary makes to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.tables.improvement import (
    EARLIEST_YEAR,
    FASTEST_IMPROVEMENT,
    LATEST_YEAR,
    Improvement,
    Projection,
    projection_warnings,
)
from jointlife.data.tables.rate_grid import AXES, RateGrid
from jointlife.display import Card, Displayed
from jointlife.errors import InputError, flag, number, one_of, whole_number

# Beyond these, a percentage was probably given for a fraction.
LARGEST_MULTIPLIER = 20
_SMALLEST_MULTIPLIER = 1e-6
CLOSED_EARLY = "stops short of certain death"


class ClosingRemark(str):
    """A note or warning that a table `CLOSED_EARLY`. It lapses if another table takes over."""


@dataclass(frozen=True)
class SelectRates:
    """q by whole age at selection, from `first_age`, and then by whole years since."""

    rates: tuple[tuple[float, ...], ...]
    first_age: int

    def __post_init__(self) -> None:
        rates = np.array(self.rates, float)
        if rates.ndim != 2 or not rates.size or not np.all((rates >= 0) & (rates <= 1)):
            raise InputError("Select rates need a probability for each age at selection and each year since.")
        object.__setattr__(self, "rates", tuple(map(tuple, rates.tolist())))


@dataclass(frozen=True, repr=False)
class LifeTable(Displayed):
    """One-year death probabilities by whole age. `read_life_table` makes one from a file.

    Parameters
    ----------
    q : tuple of float
        The probability of dying within a year, at each age from `first_age`. The table ends at the first
        q of 1, which it must have: nobody outlives the table.
    first_age : int
        The age of the first q.
    name : str, default "life table"
        What results and messages call the table.
    fractional : {"uniform", "constant-force"}, default "uniform"
        Within each year of age, deaths are spread evenly, or the force of mortality is constant.
    accident : float, default 0
        A force of mortality added at every age.
    improvement : tuple of float, optional
        The yearly fall in q from entry onward, one rate for each age. `adjusted` sets it more easily.

    Attributes
    ----------
    notes, warnings : tuple of str
        What to bear in mind about the table, and what is wrong with it. Every price made from it repeats them.

    Examples
    --------
    >>> import jointlife as jl
    >>> table = jl.LifeTable((0.3, 0.5, 1.0), first_age=100)
    >>> table.last_age
    102
    """

    q: tuple[float, ...]
    first_age: int
    name: str = "life table"
    fractional: str = "uniform"
    accident: float = 0.0
    improvement: tuple[float, ...] = ()
    # The rest are set by `read_life_table`, `projected`, `then` and `blended`.
    _: KW_ONLY
    select: SelectRates | None = None
    projection: Projection | None = None
    grid: RateGrid | None = None
    stages: tuple[tuple[int, LifeTable], ...] = ()
    blend: tuple[tuple[float, LifeTable], ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        first_age = whole_number("first_age", self.first_age, 0, limits.AGE)
        q = tuple(number(f"q at age {age}", rate, 0, 1) for age, rate in enumerate(self.q, first_age))
        if 1.0 not in q:
            raise InputError(f"{self.name} must end with q = 1. Append that, or use read_life_table.")
        q = q[: q.index(1.0) + 1]
        number(f"The last age of {self.name}", first_age + len(q) - 1, 0, limits.TABLE_AGE)
        improvement = tuple(
            number("improvement", rate, -FASTEST_IMPROVEMENT, FASTEST_IMPROVEMENT) for rate in self.improvement
        )
        if 0 < len(improvement) < len(q):
            raise InputError("improvement needs a rate for every age. Use table.adjusted(improvement=...).")
        one_of("fractional-age rule", self.fractional, ("uniform", "constant-force"))
        accident = number("accident", self.accident, 0, 1)
        clean = {"q": q, "first_age": first_age, "improvement": improvement[: len(q)], "accident": accident}
        if self.projection is not None and any(improvement):
            raise InputError(f"{self.name} would improve twice. Use projected() or improvement=, not both.")
        if self.grid is not None and any(improvement):
            raise InputError(f"{self.name} would improve twice, since its grid is a projection. Leave out improvement.")
        for name, value in {**clean, "notes": tuple(self.notes), "warnings": tuple(self.warnings)}.items():
            object.__setattr__(self, name, value)

    @property
    def last_age(self) -> int:
        """The age at which q is 1."""
        return self.first_age + len(self.q) - 1

    def adjusted(
        self,
        *,
        multiplier: float = 1.0,
        age_shift: int = 0,
        accident: float = 0.0,
        improvement: float | Mapping[int, float] | pd.Series | None = None,
        fractional: str | None = None,
    ) -> LifeTable:
        """A copy with rated or improving mortality. Its name records the changes.

        Parameters
        ----------
        multiplier : float, default 1
            Multiplies each q but the last: 0.95 for 95% of the table. No q goes above 1. On a projected table
            it is the base rates that are multiplied and capped, and on a grid those of every year.
        age_shift : int, default 0
            Lives are rated this many years older, or younger if it is negative.
        accident : float, default 0
            A force of mortality to add at every age.
        improvement : float, mapping or Series, optional
            One yearly rate, or a rate for each age after the shift. q is multiplied by (1 - rate) for each
            birthday since entry. It replaces any improvement that the table has.
        fractional : {"uniform", "constant-force"}, optional
            Another rule for fractional ages.

        Returns
        -------
        LifeTable

        Examples
        --------
        >>> import jointlife as jl
        >>> rated = jl.LifeTable((0.3, 0.5, 1.0), first_age=100).adjusted(multiplier=0.5, age_shift=2)
        >>> rated.first_age, rated.q
        (98, (0.15, 0.25, 1.0))
        """
        multiplier = number("multiplier (0.95 for 95%)", multiplier, _SMALLEST_MULTIPLIER, LARGEST_MULTIPLIER)
        shift = whole_number("age_shift", age_shift, -limits.AGE, self.last_age - 1)
        if self.stages or self.blend:
            changes = {"accident": accident, "improvement": improvement, "fractional": fractional}
            return self._with_each_part(LifeTable.adjusted, multiplier=multiplier, age_shift=shift, **changes)
        dropped = max(shift - self.first_age, 0)  # the rates that the shift would put below age 0
        q = (*np.minimum(multiplier * np.array(self.q[dropped:-1]), 1), 1.0)
        ages = range(self.first_age - shift + dropped, self.last_age - shift + 1)
        described = {
            f"q × {multiplier:g}": multiplier != 1,
            f"age {shift:+d}": shift != 0,
            f"force + {accident}": accident != 0,
            "improving": improvement is not None,
        }
        grid = self.grid and self.grid.adjusted(multiplier, shift)
        return replace(
            self,
            q=grid.base_rates if grid else q,
            grid=grid,
            first_age=ages[0],
            name=", ".join([self.name, *(change for change, made in described.items() if made)]),
            fractional=fractional or self.fractional,
            accident=self.accident + number("accident", accident),
            improvement=self.improvement[dropped:] if improvement is None else _by_age(improvement, ages),
            select=self.select and _adjusted_select(self.select, multiplier, shift),
        )

    def projected(
        self, scale: Improvement | float, base_year: int, *, decimals: int | None = None, exponential: bool = False
    ) -> LifeTable:
        """A generational table: each life meets the rates of the calendar years in which they reach each age.

        q(age, Y) is q(age) times (1 - scale(age, y)) for each year y after `base_year`, up to Y. A year of age
        takes the calendar year in which it begins. Prices then need a valuation `date`.

        Parameters
        ----------
        scale : what `read_improvement` returned, or float
            The yearly fall in q. Its last year, and its youngest and oldest ages, continue.
        base_year : int
            The year to which this table's rates apply.
        decimals : int, optional
            Round each projected q to this many decimals. The 2012 IAR table's rule, three decimals per
            1,000, is 6.
        exponential : bool, default False
            The scale is a trend F, as in German and Austrian tables such as DAV 2004 R. Each year then multiplies
            q by exp(-F), not by 1 - F, so that after t years it is q exp(-F t).

        Returns
        -------
        LifeTable

        Examples
        --------
        >>> import jointlife as jl
        >>> table = jl.LifeTable((0.2, 0.5, 1.0), first_age=100).projected(0.1, base_year=2020)
        >>> table.to_frame(born=1921)["q"].round(4).tolist()
        [0.18, 0.405, 1.0]
        """
        if self.stages or self.blend:
            options = {"decimals": decimals, "exponential": exponential}
            return self._with_each_part(LifeTable.projected, scale=scale, base_year=base_year, **options)
        if self.grid is not None:
            raise InputError(f"{self.name} is projected already. Leave out the scale, or read one year of the grid.")
        if self.projection is not None:
            raise InputError(f"{self.name} is projected already. Project the base table instead.")
        if not isinstance(scale, Improvement):
            rate = number("The scale, unless it comes from read_improvement,", scale)
            scale = Improvement(((rate,),), 0, name=f"{100 * rate:g}% a year")
        base_year = whole_number("base_year", base_year, EARLIEST_YEAR, LATEST_YEAR)
        if scale.first_year is not None and scale.first_year > base_year + 1:
            raise InputError(
                f"{scale.name} starts in {scale.first_year}, so it misses the years after {base_year}. Check "
                f"base_year, or extend the scale back to {base_year + 1}."
            )
        decimals = None if decimals is None else whole_number("decimals (6 for three per 1,000)", decimals, 4, 15)
        name = f"{self.name}, projected from {base_year} by {scale.name}"
        if exponential := flag("exponential", exponential):
            name += ", as an exponential trend"
        if decimals is not None:
            name += f", rounded to {decimals} decimals"
        projection = Projection(scale, base_year, decimals, exponential)
        return replace(
            self,
            name=name,
            projection=projection,
            warnings=(*self.warnings, *projection_warnings(scale, self.last_age)),
        )

    def then(self, later: LifeTable, *, at: int) -> LifeTable:
        """This table below an age, and another from that age on: employees' rates, say, then retirees'.

        Parameters
        ----------
        later : LifeTable
            Each table keeps any projection of its own.
        at : int
            The first age that takes the later table's rate.

        Returns
        -------
        LifeTable

        Examples
        --------
        >>> import jointlife as jl
        >>> working, retired = jl.LifeTable((0.1, 0.2, 1.0), 60), jl.LifeTable((0.3, 0.4, 0.5, 1.0), 60)
        >>> working.then(retired, at=62).q
        (0.1, 0.2, 0.5, 1.0)
        """
        if not isinstance(later, LifeTable):
            raise InputError(f"then takes a life table, not {type(later).__name__}. Get one from read_life_table.")
        at = whole_number("at", at, 1, limits.TABLE_AGE)
        before = [(start, table) for start, table in stages_of(self) if start < at]
        after = [(start, table) for start, table in stages_of(later) if start > at]
        in_force = [table for start, table in stages_of(later) if start <= at][-1]
        return _spliced((*before, (at, in_force), *after))

    def blended(self, other: LifeTable, *, share: float = 0.5) -> LifeTable:
        """A weighted average of two tables' death rates, such as a unisex table from the men's and the women's.

        At every age and in every calendar year, q is `share` × this table's q + (1 - `share`) × the other's. Each
        table is first projected, adjusted and selected in its own way. It is the rates that are blended, not the
        survivors or the prices: the mix stays the same at every age, although a real group's shifts towards its
        longer-lived members.

        The blend starts at the later of the two first ages, and ends at the later of the last. A table that has
        ended counts with q = 1.

        Parameters
        ----------
        other : LifeTable
            It needs the same `fractional` and `accident` as this one.
        share : float, default 0.5
            The weight of this table, from 0 to 1.

        Returns
        -------
        LifeTable
            For unisex prices, give it to `Mortality` for both sexes.

        Examples
        --------
        >>> import jointlife as jl
        >>> men, women = jl.LifeTable((0.4, 0.5, 1.0), 100), jl.LifeTable((0.2, 0.3, 1.0), 100)
        >>> men.blended(women, share=0.75).to_frame()["q"].round(4).tolist()
        [0.35, 0.45, 1.0]
        """
        if not isinstance(other, LifeTable):
            raise InputError(f"blended takes a life table, not {type(other).__name__}. Get one from read_life_table.")
        share = number("share (0.6 for 60%)", share, 0, 1)
        if share in (0, 1):
            return self if share else other
        return _blended(((share, self), (1 - share, other)))

    def _with_each_part(self, change: Callable[..., LifeTable], **arguments: Any) -> LifeTable:
        if self.blend:
            return _blended(tuple((share, change(table, **arguments)) for share, table in self.blend))
        return _spliced(tuple((start, change(table, **arguments)) for start, table in self.stages))

    def to_frame(self, *, born: int | None = None) -> pd.DataFrame:
        """The rates by age, without `accident`, `improvement` or selection.

        Parameters
        ----------
        born : int, optional
            For a projected table, give the rates of lives born in this year instead of the base year's. A grid's
            base year is the one that it shows when printed.

        Returns
        -------
        DataFrame
            The columns ``age`` and ``q``, which `read_life_table` reads back.
        """
        ages, q = np.arange(self.first_age, self.last_age + 1), np.array(self.q)
        if born is not None:
            q = _rates_in(self, ages, whole_number("born", born, EARLIEST_YEAR, LATEST_YEAR) + ages)
        return pd.DataFrame({"age": ages, "q": q})

    def _card(self) -> Card:
        frame = self.to_frame()
        facts = [("ages", f"{self.first_age} to {self.last_age}"), ("fractional ages", self.fractional)]
        if self.select is not None:
            youngest, rates = self.select.first_age, self.select.rates
            facts.append(("ages at selection", f"{youngest} to {youngest + len(rates) - 1}"))
            facts.append(("select years", str(len(rates[0]))))
        if self.grid is not None:
            years = f"{self.grid.first_year} to {self.grid.last_year}, with q shown for {self.grid.base_year}"
            facts.append((AXES[self.grid.by], years))
        every_tenth_age = frame[frame.age % 10 == 0]
        return Card(self.name, facts, [every_tenth_age], self.notes, self.warnings)


def _rates_in(table: LifeTable, ages: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The ultimate q at these ages in these calendar years."""
    q = np.array(table.q)[np.clip(ages - table.first_age, 0, len(table.q) - 1)]
    if table.projection is not None:
        q = np.minimum(table.projection.applied(q, ages, years), 1)
    if table.grid is not None:
        q = table.grid.at(ages, years)
    if table.blend:
        q = sum(share * _rates_in(part, ages, years) for share, part in table.blend)
    for start, stage in table.stages:
        q = np.where(ages >= start, _rates_in(stage, ages, years), q)
    return np.where(ages < table.last_age, q, 1)


def _adjusted_select(select: SelectRates, multiplier: float, shift: int) -> SelectRates:
    dropped = max(shift - select.first_age, 0)
    rates = np.minimum(multiplier * np.array(select.rates[dropped:]), 1)
    return SelectRates(tuple(map(tuple, rates)), select.first_age - shift + dropped)


def _by_age(improvement: float | Mapping[int, float] | pd.Series, ages: range) -> tuple[float, ...]:
    if not isinstance(improvement, Mapping | pd.Series):
        return (improvement,) * len(ages)
    missing = [age for age in ages[:-1] if age not in improvement]
    if missing:
        raise InputError(f"improvement has no rate for age {missing[0]}. Give ages {ages[0]} to {ages[-2]}.")
    return (*(improvement[age] for age in ages[:-1]), 0.0)


def stages_of(table: LifeTable) -> tuple[tuple[int, LifeTable], ...]:
    """The tables that a life follows in turn, each with the age at which it takes over."""
    return table.stages or ((0, table),)


def parts_of(table: LifeTable) -> list[LifeTable]:
    """The single tables of which a table is joined or blended; or else the table itself."""
    return [part for _, inner in (*table.stages, *table.blend) for part in parts_of(inner)] or [table]


def _blended(blend: tuple[tuple[float, LifeTable], ...]) -> LifeTable:
    """One table from two. Its own q blends their base rates, and it keeps them if that does not say all."""
    (share, one), (rest, other) = blend
    if (one.fractional, one.accident) != (other.fractional, other.accident):
        raise InputError("Tables that are blended need the same fractional and accident. Adjust them alike.")
    first_age = max(one.first_age, other.first_age)
    if first_age > min(one.last_age, other.last_age):
        raise InputError(f"{one.name} and {other.name} have no age in common. Join them with then() instead.")
    ages = np.arange(first_age, max(one.last_age, other.last_age))
    q = sum(weight * np.take(table.q, ages - table.first_age, mode="clip") for weight, table in blend)
    name = f"{100 * share:g}% of ({one.name}) and {100 * rest:g}% of ({other.name})"
    remarks: dict[str, Any] = {
        kind: tuple(dict.fromkeys(getattr(one, kind) + getattr(other, kind))) for kind in ("notes", "warnings")
    }
    varies = any(
        part.projection or part.grid or part.select or part.stages or part.blend or any(part.improvement)
        for part in (one, other)
    )
    rates = (*np.minimum(q, 1), 1.0)
    return LifeTable(rates, first_age, name, one.fractional, one.accident, blend=blend if varies else (), **remarks)


def _remarks(stages: tuple[tuple[int, LifeTable], ...], kind: str) -> tuple[str, ...]:
    """The "notes" or "warnings" of tables in turn. Only the last is followed to its closing age."""
    *earlier, last = (getattr(table, kind) for _, table in stages)
    kept = [remark for remarks in earlier for remark in remarks if not isinstance(remark, ClosingRemark)]
    return tuple(dict.fromkeys([*kept, *last]))


def _spliced(stages: tuple[tuple[int, LifeTable], ...]) -> LifeTable:
    """One table from several. Its own q shows their base rates, end to end."""
    first, last = stages[0][1], stages[-1][1]
    ends = [*(start for start, _ in stages[1:]), last.last_age + 1]
    q: list[float] = []
    for (start, table), end in zip(stages, ends):
        start = start or first.first_age
        if not table.first_age <= start < end <= table.last_age + (1 if end == ends[-1] else 0):
            raise InputError(
                f"{table.name} covers ages {table.first_age} to {table.last_age}, so it cannot serve from "
                f"{start} up to {end}. Change tables at an age that both cover."
            )
        if (table.fractional, table.accident) != (first.fractional, first.accident):
            raise InputError("Tables that follow each other need the same fractional and accident. Adjust them alike.")
        q += table.q[start - table.first_age : end - table.first_age]
    name = first.name + "".join(f"; from {start}, {table.name}" for start, table in stages[1:])
    remarks: dict[str, Any] = {kind: _remarks(stages, kind) for kind in ("notes", "warnings")}
    return LifeTable(tuple(q), first.first_age, name, first.fractional, first.accident, stages=stages, **remarks)


def table_to_json(table: LifeTable) -> dict[str, Any]:
    """The table as plain values, for a saved fit."""
    return asdict(table)


def table_from_json(stored: Mapping[str, Any]) -> LifeTable:
    """What `table_to_json` wrote, in this release or an earlier one."""
    fields = dict(stored)
    if select := fields.get("select"):
        fields["select"] = SelectRates(**select)
    if projection := fields.get("projection"):
        fields["projection"] = Projection(**{**projection, "scale": Improvement(**projection["scale"])})
    if grid := fields.get("grid"):
        fields["grid"] = RateGrid(**grid)
    for parts in ("stages", "blend"):
        fields[parts] = tuple((figure, table_from_json(part)) for figure, part in fields.get(parts, ()))
    for kind in ("notes", "warnings"):  # a saved fit holds only their text
        fields[kind] = [ClosingRemark(text) if CLOSED_EARLY in text else text for text in fields.get(kind, ())]
    return LifeTable(**fields)
