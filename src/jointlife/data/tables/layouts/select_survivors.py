"""Select rates from a table of survivors: l[x], l[x]+1, l(x+2), or by attained age l[x], l[x-1]+1, lx."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from jointlife.data.tables.layouts.by_age import Rates, rates_by_age
from jointlife.data.tables.layouts.grid import Grid, year_or_duration
from jointlife.errors import InputError

_SELECT = r"l_?[({]?\[x(?:-\d+)?\](?:\+\d+)?[)}]?"
_ULTIMATE = r"l_?[({]?x(?:\+\d+)?[)}]?"


def is_select_survivors(heading: str) -> bool:
    """Whether a heading is like l[x]+1."""
    return bool(re.fullmatch(_SELECT, heading.replace(" ", "")))


def is_ultimate_survivors(heading: str) -> bool:
    """Whether a heading is like lx or l(x+2). Case counts, because Lx is the years lived."""
    return bool(re.fullmatch(_ULTIMATE, heading.replace(" ", "")))


def holds_select_survivors(headings: Sequence[str]) -> bool:
    """Whether there are survivors both in the select period and after it."""
    return any(map(is_select_survivors, headings)) and any(map(is_ultimate_survivors, headings))


def rates_from_select_survivors(grid: Grid) -> Rates:
    """Each rate is one minus the ratio of the same lives' survivors a year apart."""
    select = [column for column in grid.columns if is_select_survivors(column.name)]
    ultimate = [column for column in grid.columns if is_ultimate_survivors(column.name)]
    columns, period = [*select, *ultimate], len(select)
    durations = [year_or_duration(column) if "+" in column.name else 0 for column in columns]
    by_attained_age = durations[-1] == 0
    looks_back = ["-" in column.name for column in select[1:]]
    in_order = durations == [*range(period), 0 if by_attained_age else period]
    if not in_order or looks_back != [by_attained_age] * (period - 1):
        raise InputError(
            f"{grid.name} has the survivors {', '.join(column.name for column in columns)}. Give each duration once, "
            "in order, like l[x], l[x]+1, l(x+2) or like l[x], l[x-1]+1, lx."
        )
    age = grid[grid.first_of("issue_age", "age", "attained_age") or "age"]
    ages = grid.single_ages(age)
    # A table may start at x = -2, so that l(x+2) starts at birth.
    ultimate_ages = ages if by_attained_age else ages + period
    order = grid.in_order(age, ultimate_ages)
    cells = [grid.numbers(column, required=False) for column in columns]
    grid.problems.raise_any()
    selected_at = [ages - years if by_attained_age else ages for years in range(period + 1)]
    alive = pd.concat([pd.Series(values, at.astype(int)) for values, at in zip(cells, selected_at)], axis=1)
    for years in range(1, period + 1):
        rises = cells[years] > alive[years - 1].reindex(selected_at[years]).to_numpy()
        grid.report(columns[years], rises, "more survivors than the same lives had a year before. Correct it")
    grid.problems.raise_any()
    rates = pd.DataFrame({years: 1 - alive[years + 1] / alive[years] for years in range(period)}).sort_index()
    after = pd.DataFrame({"age": ultimate_ages[order], "l": cells[-1][order]}).dropna()
    return replace(rates_by_age(Grid(after, grid.name, {"age": (), "l": ()})), select=rates)
