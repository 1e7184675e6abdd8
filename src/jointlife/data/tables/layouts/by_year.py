"""A table for each year, read together as a grid; and what to say when only one of the years is read."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.names import listed
from jointlife.data.tables.layouts.by_age import HEAVY_LAST_RATE, Rates
from jointlife.data.tables.layouts.choosing import Held, Option, choose
from jointlife.data.tables.layouts.series import Series, series_in
from jointlife.data.tables.rate_grid import AXES, RateGrid
from jointlife.errors import InputError

_BY_YEAR, _BY_COHORT = Advice("grid", "year"), Advice("grid", "cohort")
# Not "cohort" or "generation", which also head grids by calendar year. These words only decide what is advised.
_BIRTH = re.compile(
    r"of.?birth\b|birth.?(year|cohort)|\bborn\b(?! alive)|\byob\b|de naissance\b|geburtsjahr|jahrgang|geboortejaar|"
    "de nacimiento|di nascita",
    re.IGNORECASE,
)
_OLDEST_USUAL_AGE = 90
_LEAST_RATE = 1e-300  # stands for 0, which has no logarithm


def rates_by_year(
    options: Sequence[Option[Held]],
    choices: Sequence[str],
    where: str,
    title: str,
    by: str,
    read: Callable[[Held], Rates],
) -> Rates:
    """The run of years that the choices pick, as a grid `by` "year" or "cohort". `read` reads one year."""
    runs = series_in(options)
    if not runs:
        raise InputError(
            f"{where} has no rates for several years, so it is not a grid. Leave out grid, or give ages down the "
            "side and a column for each year, headed like 2026, and choose no single year or column."
        )
    series, chosen = choose(runs, choices, where)
    for earlier, later in pairwise(series.years):
        if earlier == later:
            raise InputError(f"{where} gives the year {later} twice. Correct one, or title each table.")
    tables = [read(table) for table in series.tables]
    known = _known_rates(series.years, tables, where)
    rates = _filled(known)
    is_closed = bool(rates[-1].min() == 1)
    closed = rates if is_closed else np.vstack([rates, np.ones(rates.shape[1])])
    grid = RateGrid(tuple(map(tuple, closed)), int(known.index[0]), int(known.columns[0]), by)
    warnings = [*_on_the_axis(grid, _are_births(series, tables)), *_on_what_is_left_out(series, known, tables)]
    objections = (
        objection._replace(reason=f"for {year}, {objection.reason}")
        for year, table in zip(series.years, tables)
        if (objection := table.any_objection())
    )
    return Rates(
        grid.first_age,
        np.array(grid.base_rates[: len(rates)]),
        f"{title}{chosen}, by {AXES[by]}",
        notes=(*_on_the_ends(grid, known), *_each_once(table.notes for table in tables)),
        warnings=(*warnings, *_each_once(table.warnings for table in tables)),
        objection=next(objections, None),
        ends_open=any(table.ends_open for table in tables),
        grid=grid,
    )


def _known_rates(years: Sequence[int], tables: Sequence[Rates], where: str) -> pd.DataFrame:
    """q by age and year, with NaN at the ages that a year does not cover, and 1 after the age at which it closes."""
    oldest = max(table.first_age + len(table.q) - 1 for table in tables)
    columns = {}
    for year, table in zip(years, tables):
        q = pd.Series(table.q, range(table.first_age, table.first_age + len(table.q)))
        # Survivors that drop to 0 while still healthy mark the end of the projection, not of life.
        if len(q) > 1 and q.index[-1] < oldest and q.iloc[-1] == 1 and q.iloc[-2] < HEAVY_LAST_RATE:
            q = q.iloc[:-1]
        # Zeros at either end stand for the ages that the projection does not reach.
        if len(covered := q.index[q > 0]):
            q = q.loc[covered[0] : covered[-1]].reindex(range(covered[0], oldest + 1))
            columns[year] = q.mask((q == 1).cummax(), 1.0)
    known = pd.DataFrame(columns).dropna(how="all").sort_index()
    if known.shape[1] < 2:
        raise InputError(f"{where} has rates above 0 for fewer than two years. Fill them in, or leave out grid.")
    for younger, older in pairwise(known.index):
        if older > younger + 1:
            raise InputError(f"{where} has no rate for age {younger + 1} in any year. Give every age.")
    return known


def _filled(known: pd.DataFrame) -> np.ndarray:
    """q by age and year, with no gap. Between two years q moves at a steady rate, and beyond the outermost it stays."""
    years = np.arange(known.columns[0], known.columns[-1] + 1)
    rates = known.reindex(columns=years).to_numpy(float, copy=True)
    for q in rates:
        given = np.isfinite(q)
        q[~given] = np.exp(np.interp(years[~given], years[given], np.log(np.maximum(q[given], _LEAST_RATE))))
    return rates


def _each_once(remarks: Iterable[Sequence[str]]) -> list[str]:
    """A remark that differs from year to year only in its figures is given once."""
    alike: dict[str, dict[str, None]] = {}
    for remark in (remark for of_year in remarks for remark in of_year):
        alike.setdefault(re.sub(r"\d[\d,.]*", "", remark), {})[remark] = None
    return [advised(first, ", and similarly for other years" if others else "") for first, *others in alike.values()]


def _on_the_ends(grid: RateGrid, known: pd.DataFrame) -> list[str]:
    first, last = grid.first_year, grid.last_year
    years = "years" if grid.by == "year" else "births"
    notes = [f"{years} before {first} take the rates of {first}, and those after {last} the rates of {last}"]
    if known.isna().any(axis=None):
        notes.append("an age that one year does not cover takes its rate from the nearest years that do")
    return notes


def _on_what_is_left_out(series: Series[Held], known: pd.DataFrame, tables: Sequence[Rates]) -> list[str]:
    warnings = []
    if missing := sorted(set(range(known.columns[0], known.columns[-1])) - set(known.columns)):
        more = f" and {len(missing) - 1} more years" if len(missing) > 1 else ""
        warnings.append(
            f"there are no rates for {missing[0]}{more}, so q moves at a steady rate between the years on either "
            "side. Give every year, if the publisher does"
        )
    if series.strays:
        warnings.append(f"these columns are not among the years, and are left out: {listed(series.strays)}")
    if any(table.select is not None for table in tables):
        warnings.append("a grid holds ultimate rates alone, so the select rates are left out")
    return warnings


def _this_year() -> int:
    return datetime.datetime.now(datetime.UTC).year


def _are_births(series: Series[Held], tables: Sequence[Rates]) -> bool:
    """Whether the file says so, or its columns start in one calendar year, each later birth at a younger age."""
    starts = [(year, table.first_age + int(np.argmax(table.q > 0))) for year, table in zip(series.years, tables)]
    steps = (year + age == next_year + next_age for (year, age), (next_year, next_age) in pairwise(starts[:3]))
    return bool(_BIRTH.search(series.words)) or (len(starts) > 1 and all(steps))


def _on_the_axis(grid: RateGrid, are_births: bool) -> list[str]:
    """The two kinds of grid look alike, and taking one for the other moves every rate by a lifetime."""
    if grid.by == "year" and are_births:
        return [
            advised(
                "its years look like years of birth, but are read as calendar years. If they are, pass ", _BY_COHORT
            )
        ]
    if grid.by == "year" and grid.last_year <= _this_year():
        said = f"its years end in {grid.last_year}, so mortality does not improve after that"
        return [advised(said, ". If they are years of birth, pass ", _BY_COHORT)]
    if grid.by == "cohort" and grid.first_year > _this_year() - _OLDEST_USUAL_AGE:
        said = f"its years of birth start in {grid.first_year}, so anyone born earlier takes that year's rates"
        return [said if are_births else advised(said, ". If they are calendar years, pass ", _BY_YEAR)]
    return []


def _first_years(series: Series[Held], read: Callable[[Held], Rates]) -> list[Rates]:
    """Enough of a run to tell what it is. Nothing, if it is not mortality."""
    try:
        tables = [read(table) for table in series.tables[:3]]
    except InputError:
        return []
    return [] if any(table.any_objection() for table in tables) else tables


def advising_a_grid(
    error: InputError,
    options: Sequence[Option[Held]],
    choices: Sequence[str],
    where: str,
    read: Callable[[Held], Rates],
) -> InputError | None:
    """In place of an error that asks for one year, one that offers them all. It leads with that for a projection."""
    for series in (option.held for option in series_in(options)[:2]):
        if set(choices).isdisjoint(map(str, series.years)) and (tables := _first_years(series, read)):
            span = f"from {series.years[0]} to {series.years[-1]}"
            if _are_births(series, tables):
                lead = advised(f"by year of birth, {span}. Pass ", _BY_COHORT, " to give each life its own year's")
            elif series.years[-1] > _this_year():
                by_year = advised(_BY_YEAR, " to follow each life through the calendar years")
                lead = advised(f"by year, {span}. Pass ", by_year, ", or ", _BY_COHORT, " if they are years of birth")
            else:
                return InputError(
                    advised(error, " If the years are years of birth, pass ", _BY_COHORT, " to read them all.")
                )
            return InputError(advised(f"{where} has rates ", lead, ". To read one year alone: ", error))
    return None


def with_other_years_noted(
    rates: Rates, options: Sequence[Option[Held]], is_read: Callable[[Held], bool], read: Callable[[Held], Rates]
) -> Rates:
    """The rates of one year, with what is lost if the file holds a projection."""
    for series in (option.held for option in series_in(options)):
        for year in (year for year, table in zip(series.years, series.tables) if is_read(table)):
            last = series.years[-1]
            if _are_births(series, _first_years(series, read)):
                said = advised(
                    f"every life takes the rates of those born in {year}. For its own year's, pass ", _BY_COHORT
                )
                return replace(rates, notes=(*rates.notes, said))
            if last > max(year, _this_year()):
                said = advised(
                    f"only {year} is read, so the change in mortality that the file projects up to {last} is left "
                    "out, and annuities are likely to be too cheap. Choose no year, and pass ",
                    advised(_BY_YEAR, ", or ", _BY_COHORT, " for years of birth"),
                )
                return replace(rates, warnings=(*rates.warnings, said))
    return rates
