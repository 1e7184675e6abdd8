"""Select rates, from a grid with a column for each duration.

Publishers lay these out in two ways that look alike. In the SOA's, a row follows the lives selected at one age,
and ends in the ultimate rate of a later age. In the CMI's, a row holds every rate at one attained age.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.columns import Column, between_ends
from jointlife.data.tables.layouts.by_age import NOT_A_PROBABILITY, as_fractions
from jointlife.data.tables.layouts.grid import Grid, are_bands, year_or_duration
from jointlife.data.tables.life_table import LifeTable, SelectRates
from jointlife.errors import InputError

ULTIMATE_ALONE = Advice("select", False, flag="--ultimate")
_NUMBERED = r"(?:x|d|q|dur\.?|durations?|year|select)?_?\d{1,2}(?:\.0)?"  # 1, or Duration 0
_SYMBOL = r"q_?\{?\[x(?:-\d+)?\](?:\+\d+)?\}?"  # q[x], q[x]+1 or q[x-1]+1
_ULTIMATE = rf"{_NUMBERED}(?:\+|andover|ormore)|q_?[({{]?x\+\d+[)}}]?"  # Durations 2+, or q(x+2)


def duration_columns(grid: Grid) -> list[Column]:
    """The columns that are headed like select rates."""
    return grid.headed(f"{_NUMBERED}|{_SYMBOL}")


def is_duration(heading: str) -> bool:
    """Whether a heading is that of select rates."""
    return bool(re.fullmatch(f"{_NUMBERED}|{_SYMBOL}", heading.lower().replace(" ", "")))


def is_ultimate(heading: str) -> bool:
    """Whether a heading, such as Durations 2+, is that of the rates after selection."""
    return bool(re.fullmatch(_ULTIMATE, heading.lower().replace(" ", "")))


def _columns(grid: Grid) -> tuple[list[Column], Column | None]:
    """The select columns, and the ultimate one if there is any."""
    plain = [column for column in grid.called("q") if "[" not in column.name]
    chosen = plain if "q" in grid.mapped and "ultimate" not in grid.mapped else []
    ultimate = chosen or grid.called("ultimate") or grid.headed(_ULTIMATE) or plain
    select = [column for column in duration_columns(grid) if column.name not in [one.name for one in ultimate]]
    if select and len(ultimate) > 1:
        names = " and ".join(repr(column.name) for column in ultimate)
        advice = Advice("columns", {"ultimate": ultimate[-1].name})
        raise InputError(advised(f"{grid.name}: {names} could each be the ultimate rates. Pass ", advice, "."))
    return select, ultimate[0] if ultimate else None


def has_select_rates(grid: Grid) -> bool:
    """Whether there are columns for durations, and one for the ultimate rates."""
    select, ultimate = _columns(grid)
    return bool(select) and ultimate is not None


def select_and_ultimate(grid: Grid, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The select rates by age at selection and years since, and the ultimate rates as ``age`` and ``q``."""
    select, ultimate = _columns(grid)
    assert ultimate is not None
    durations = [year_or_duration(column) if re.search(r"\d", column.name) else 0 for column in select]
    if durations[0] > 1 or np.any(np.diff(durations) != 1):
        raise InputError(
            f"{grid.name} has the durations {', '.join(map(str, durations))}. Give each once, in order, from 0 or 1."
        )
    age = grid[next((name for name in ("issue_age", "attained_age") if name in grid), "age")]
    if _has_ultimate_ages(grid) and "issue_age" not in grid:
        age = grid["age"]
    ages = grid.single_ages(age)
    order = grid.in_order(age, ages)
    columns = [*select, ultimate]
    cells = np.column_stack([grid.numbers(column, required=False, percent=True) for column in columns])
    cells = as_fractions(grid, columns, cells, ages, notes)
    if (cells > 1).sum() > cells.size / 2 > len(columns):
        remedy = 'If the rates are per 1,000, put "per 1,000" in a title above them.'
        first = int(np.argmax((cells > 1).any(axis=0)))
        raise grid.ambiguous(columns[first], cells[:, first] > 1, f"is not a probability, nor are most. {remedy}")
    for column, q in zip(columns, cells.T):
        grid.report(column, (q < 0) | (q > 1), NOT_A_PROBABILITY)
    filled = np.isfinite(cells[order, -1])
    grid.report(ultimate, np.isin(np.arange(len(ages)), order[between_ends(filled) & ~filled]), "missing. Fill it in")
    grid.problems.raise_any()
    rates = pd.DataFrame(cells[order], ages[order].astype(int))
    ultimate_q, period = rates.pop(len(select)).dropna(), len(select)
    if _by_attained_age(grid, age, select, rates):
        rates = pd.DataFrame({years: rates[years].set_axis(rates.index - years) for years in range(period)})
    else:
        _check_attained_ages(grid, ages + period)
        ultimate_q.index += period
    return rates, pd.DataFrame({"age": ultimate_q.index, "q": ultimate_q.to_numpy()})


def _has_ultimate_ages(grid: Grid) -> bool:
    """Whether the attained ages stand beside other ages, and so are those of the ultimate column alone."""
    return "attained_age" in grid and ("age" in grid or "issue_age" in grid)


def _by_attained_age(grid: Grid, age: Column, select: list[Column], rates: pd.DataFrame) -> bool:
    """Which of the two layouts this is. Taking one for the other would move every rate, so it is never guessed."""
    if "issue_age" in grid or "attained_age" in grid:
        return not _has_ultimate_ages(grid) and "issue_age" not in grid
    headings = "".join(column.name for column in select).replace(" ", "")
    if "]+" in headings:
        return "[x]+" not in headings
    # At the youngest attained age, nobody can have been selected a year before.
    youngest = rates.iloc[0]
    if len(select) > 1 and youngest.notna().tolist() == [True] + [False] * (len(select) - 1):
        return True
    raise InputError(
        advised(
            f"{grid.name} does not show what its column {age.name!r} means. If a row follows the lives selected at "
            "that age, pass ",
            Advice("columns", {"issue_age": age.name}),
            ". If every rate in a row applies at that age, pass ",
            Advice("columns", {"attained_age": age.name}),
            ". Renaming the column does the same.",
        )
    )


def _check_attained_ages(grid: Grid, expected: np.ndarray) -> None:
    if "attained_age" in grid:
        column = grid["attained_age"]
        wrong = np.abs(grid.numbers(column, required=False) - expected) > 0
        grid.report(column, wrong, "not the age at selection plus the select period. Correct it, or add the durations")
        grid.problems.raise_any()


def completed(rates: pd.DataFrame, ultimate: LifeTable, title: str) -> tuple[SelectRates, list[str]]:
    """Select rates with no empty cell, and any note on how. `rates` is by age at selection and years since."""
    selected = rates.index[rates[0].notna()]  # a table may print rows for ages at which it selects nobody
    if not len(selected):
        raise InputError(f"{title} has no rates for the first year after selection. Fill them in.")
    if are_bands(selected.to_numpy(float)):
        said = f"{title} gives its select rates for bands of ages, and prices need each single age. "
        raise InputError(advised(said, "Read the ultimate rates alone with ", ULTIMATE_ALONE, "."))
    first_age = int(selected.min())
    q = np.array(rates.reindex(range(first_age, selected.max() + 1)), float)
    attained = first_age + np.add.outer(np.arange(len(q)), np.arange(q.shape[1]))
    empty = np.isnan(q)  # like `q` and `attained`, by age at selection and years since
    # Rates may give out at the oldest ages: then neither a later year nor an older life has one.
    given_out = _empty_onward(empty, axis=0) & _empty_onward(empty, axis=1) & (attained >= ultimate.first_age)
    missing = np.argwhere(empty & ~given_out)
    if len(missing):
        row, years = missing[0]
        said = f"{title} has no select rate for year {years + 1} of a life selected at {first_age + row}. "
        remedy = "Give a rate for every age and year, or read the ultimate rates alone with "
        raise InputError(advised(said, remedy, ULTIMATE_ALONE, "."))
    if not np.all(empty | ((q >= 0) & (q <= 1))):
        raise InputError(f"{title} has a select rate that is {NOT_A_PROBABILITY}.")
    if first_age + q.shape[1] < ultimate.first_age:
        raise InputError(
            f"{title} has no rate at {first_age + q.shape[1]}, where the select period of a life aged {first_age} "
            f"ends: its ultimate rates start at {ultimate.first_age}. Extend them, or remove the youngest select ages."
        )
    q[empty] = np.array(ultimate.q)[np.minimum(attained[empty], ultimate.last_age) - ultimate.first_age]
    stood_in = attained[empty & (attained < ultimate.last_age)]
    notes = []
    if len(stood_in):
        notes.append(f"{title} leaves select rates empty from age {stood_in.min()}, so the ultimate are used there.")
    return SelectRates(tuple(map(tuple, q)), first_age), notes


def _empty_onward(empty: np.ndarray, axis: int) -> np.ndarray:
    return np.flip(np.logical_and.accumulate(np.flip(empty, axis), axis), axis)
