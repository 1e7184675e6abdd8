"""From any source to a scale of improvement: by age, as a grid of ages and years, or a row for each cell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.blocks import Block, Field
from jointlife.data.formats.cell_text import is_figure
from jointlife.data.formats.columns import Column
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.names import closest, name_key
from jointlife.data.formats.pages import Page
from jointlife.data.formats.problems import under_title
from jointlife.data.formats.sheet import ReadingOptions, Source, checked_options
from jointlife.data.tables.improvement import EARLIEST_YEAR, FASTEST_IN_ONE_YEAR, LATEST_YEAR, Improvement
from jointlife.data.tables.layouts.age_blocks import blocks_in
from jointlife.data.tables.layouts.choosing import UNNAMED, Option, TableChoice, choices_in, choose
from jointlife.data.tables.layouts.cutting import cut, labels_over, runs_of_columns, unstacked
from jointlife.data.tables.layouts.from_documents import labels_of
from jointlife.data.tables.layouts.grid import YEARS, Grid, on_unread, title_of, year_or_duration
from jointlife.data.tables.layouts.headings import AGE, year_in
from jointlife.data.tables.layouts.opening import opened
from jointlife.data.tables.layouts.soa.documents import Document
from jointlife.errors import DataWarning, InputError, warn

_VOCABULARY = {
    "age": (*AGE, "attained age", "age/year"),
    "rate": ("improvement", "improvement rate", "scale", "aa", "bb", "g2"),
    "year": ("calendar year",),
    "years": YEARS,
    "q": ("qx", "l", "lx"),  # looked for only to explain why a life table is refused
}
_USE_AS_TABLE = advised(
    "Read it with ", Advice("read_life_table", flag="--kind table"), ", or give it as `table` in a mortality file."
)
_AGES_SHOWING_RISE = 20  # over so many ages adult mortality more than doubles, and no scale does at its end
_ADULT = 60
_LEAST_MORTALITY, _DOUBLING_YEARS = 0.001, 7.5  # at that age; no table of q is lighter than this line, to age 120


class _Part(NamedTuple):
    """The columns of a block to read, and the heading of its rates unless there is a column for each year."""

    block: Block
    fields: list[Field]
    rate: str = ""


@taking_turns()
def scale_from(
    source: Source | int, *, table: TableChoice = None, name: str | None = None, **reading: Unpack[ReadingOptions]
) -> Improvement:
    """The scale that a source holds. It keeps no notes, so whatever was skipped is a warning."""
    choices = choices_in(table)
    reading = checked_options(reading, _VOCABULARY)
    content = opened(source, _VOCABULARY, choices, reading)
    if isinstance(content, Document):
        cells, chosen = _cells_of(content, choices)
        title = content.title + chosen
        grid = Grid(cells, title, _VOCABULARY)
        grid.notes += on_unread(reading.get("columns") or {})
    else:
        assert not isinstance(source, int)
        grid, title = _chosen_grid(source, content, choices, reading)
    if "rate" not in grid and "q" in grid:
        raise _is_mortality(grid.name)
    if "years" in grid and "rate" not in grid.mapped:
        rates = _from_grid(grid)
    else:
        rates = _from_rows(grid) if "year" in grid else _by_age(grid)
    first_year = None if rates.columns[0] == "rate" else int(rates.columns[0])
    scale = Improvement(tuple(map(tuple, rates.to_numpy())), int(rates.index[0]), first_year, name or title)
    for remark in (*grid.notes, *on_unread(grid.unread())):
        warn(under_title(scale.name, remark), DataWarning)
    return scale


def _chosen_grid(
    source: Source, pages: Sequence[Page], choices: Sequence[str], reading: ReadingOptions
) -> tuple[Grid, str]:
    """The block or the column that the choices pick, and its title."""
    mapped, title = reading.get("columns") or {}, title_of(source, "improvement scale")
    blocks = [
        scale
        for block in blocks_in(pages, mapped)
        for scale in unstacked(block, mapped.values(), years=next(iter(_called("year", block, mapped)), None))
    ]
    options = [option for group, block in enumerate(blocks) for option in _options(block, group, mapped)]
    is_mortality = any(_called("q", block, mapped) for block in blocks) and not choices
    if any(option.rank < UNNAMED or not is_mortality for option in options):
        try:
            (block, fields, rate), chosen = choose(options, choices, pages[0].where or title, "rate")
        except InputError as error:
            if not choices and len(blocks) == 1 and all(option.rank == UNNAMED for option in options):
                raise InputError(
                    advised(error, " Or pass ", Advice("columns", {"rate": options[0].held.rate}), ".")
                ) from None
            raise
        # A row of units may give the % that the heading lacks.
        fields = [replace(one, heading=f"{one.heading} (%)") if _is_per_cent(one, rate) else one for one in fields]
        columns = {**mapped, "age": block.axis.heading, **({"rate": rate} if rate else {})}
        grid = Grid(cut(block, fields, title), title, _VOCABULARY, columns=columns, decimal=reading.get("decimal"))
        grid.notes += [*block.notes, *block.warnings()]
        return grid, title + chosen
    # Read as one plain sheet, the file says best what it lacks.
    grid = Grid(source, title, _VOCABULARY, **reading)
    if not grid.has_side("age") and len(grid.called("years")) <= 1 and not grid.mapped:
        # An amount like a year can make a row of data pass for the header. The error must list the true one.
        grid = Grid(source, title, {**_VOCABULARY, "years": ()}, **reading)
    if grid.has_side("age"):
        choose([Option((), None)], choices, title)
    return grid, title


def _is_per_cent(field: Field, rate: str) -> bool:
    return field.heading == rate and any(title.strip("()") == "%" for title in field.titles)


def _called(name: str, block: Block, mapped: Mapping[str, str]) -> list[Field]:
    """The columns that go by one of our names, or by the user's for it."""
    if name in mapped:
        return [block.fields[at] for at in closest(mapped[name], [field.heading for field in block.fields])]
    keys = set(map(name_key, (name, *_VOCABULARY[name]))) - set(map(name_key, mapped.values()))
    return [field for field in block.fields if name_key(field.heading) in keys]


def _options(block: Block, group: int, mapped: Mapping[str, str]) -> Iterator[Option[_Part]]:
    years, named, of_mortality = (_called(name, block, mapped) for name in ("year", "rate", "q"))
    for run in runs_of_columns(block):
        if "rate" not in mapped and any(year_in(field.heading) for field in run.fields):
            yield Option(labels_over(run, run.fields), _Part(run, list(run.fields)), group, -1)
        for field in run.fields:
            is_other = (
                "rate" not in mapped and field not in (*years, *of_mortality) and any(map(is_figure, run.texts(field)))
            )
            if field in named or is_other:
                held = _Part(run, [*years, field], field.heading)
                yield Option(labels_over(run, [field]), held, group, 0 if field in named else UNNAMED)


def _cells_of(document: Document, choices: Sequence[str]) -> tuple[pd.DataFrame, str]:
    if document.is_mortality:
        raise _is_mortality(document.where)
    tables = [*document.along("age"), *document.along("age", "year")]
    if (document.content and not document.is_scale) or not tables:
        raise InputError(
            f"{document.where} ({document.content or 'unclassed'}) is not an improvement scale by age, or by age and "
            "year. Choose another, or export the rates you want to CSV."
        )
    table, chosen = choose([Option(labels_of(table), table) for table in tables], choices, document.where)
    cells = table.cells.assign(value=table.cells.value / table.unit).rename(columns={"value": "rate"})
    if "year" in cells and cells.year.max() < EARLIEST_YEAR:
        raise InputError(f"{document.where} does not run by calendar year. Export it to CSV as yearly rates by year.")
    return cells, chosen


def _by_age(grid: Grid) -> pd.DataFrame:
    age, rate = grid["age"], grid["rate"]
    ages = grid.open_ended(age)
    order = grid.in_order(age, ages)
    _refuse_mortality(grid, ages[order], grid.numbers(rate, percent=True)[order])
    rates = grid.rates(rate)
    grid.problems.raise_any()
    return pd.DataFrame({"rate": rates[order]}, ages[order])


def _from_grid(grid: Grid) -> pd.DataFrame:
    age, columns = grid.side("age"), sorted(grid.called("years"), key=year_or_duration)
    years = [year_or_duration(column) for column in columns]
    for earlier, later in pairwise(years):
        if later == earlier:
            raise InputError(f"{grid.name} has two columns for {later}. Keep one scale in each file or sheet.")
        if later > earlier + 1:
            raise InputError(
                f"{grid.name} has no column for {earlier + 1}. Give every year from {years[0]} to {years[-1]}."
            )
    grid.check_no_other_column(age, columns)
    ages = grid.open_ended(age)
    order = grid.in_order(age, ages)
    rates = np.column_stack([grid.numbers(column, percent=True) for column in columns])
    _refuse_mortality(grid, ages[order], rates[order, -1])
    for column, cells in zip(columns, rates.T):
        _refuse_bare_percentages(grid, column, cells)
    grid.problems.raise_any()
    return pd.DataFrame(rates[order], ages[order], years)


def _from_rows(grid: Grid) -> pd.DataFrame:
    age, year, rate = grid["age"], grid["year"], grid["rate"]
    ages, years = grid.open_ended(age), grid.open_ended(year)
    grid.check_whole_ages(age, ages)
    grid.report(
        year, (years < EARLIEST_YEAR) | (years > LATEST_YEAR) | (years % 1 > 0), "not a year. Write it like 2026"
    )
    rates = grid.rates(rate) if "%" in rate.name else grid.numbers(rate, percent=True)
    grid.problems.raise_any()
    cells = pd.DataFrame({"age": ages.astype(int), "year": years.astype(int), "rate": rates})
    repeated = cells.duplicated(["age", "year"]).to_numpy()
    if repeated.any():
        raise grid.ambiguous(age, repeated, "comes twice in one year. Keep one scale, or give each sex its own column.")
    every_age, every_year = (range(cells[axis].min(), cells[axis].max() + 1) for axis in ("age", "year"))
    scale = cells.pivot(index="age", columns="year", values="rate").reindex(index=every_age, columns=every_year)
    missing = np.argwhere(scale.isna().to_numpy())
    if len(missing):
        row, column = missing[0]
        raise InputError(
            f"{grid.name} has no rate for age {every_age[row]} in {every_year[column]}. Give every age from "
            f"{every_age[0]} to {every_age[-1]} in every year from {every_year[0]} to {every_year[-1]}."
        )
    _refuse_mortality(grid, np.array(every_age), scale.to_numpy()[:, -1])
    _refuse_bare_percentages(grid, rate, rates)
    return scale


def _refuse_bare_percentages(grid: Grid, column: Column, rates: np.ndarray) -> None:
    too_fast = np.abs(rates) > FASTEST_IN_ONE_YEAR
    if too_fast.any():
        raise grid.ambiguous(column, too_fast, "is too large for a yearly improvement. Write rates like 1.5% or 0.015.")


def _refuse_mortality(grid: Grid, ages: np.ndarray, rates: np.ndarray) -> None:
    oldest = rates[-_AGES_SHOWING_RISE:]
    rises = len(oldest) == _AGES_SHOWING_RISE and oldest[0] > 0 and np.all(np.diff(oldest) >= 0)
    is_deadly = oldest[-1] > _LEAST_MORTALITY * 2 ** ((ages[-1] - _ADULT) / _DOUBLING_YEARS)
    if (
        rises
        and ages[-1] >= _ADULT
        and is_deadly
        and (oldest[-1] > 2 * oldest[0] or oldest[-1] > oldest[0] > FASTEST_IN_ONE_YEAR / 2)
    ):
        raise _is_mortality(f"{grid.name} rises to {oldest[-1]:g} at age {ages[-1]:g}, so it")


def _is_mortality(subject: str) -> InputError:
    return InputError(advised(f"{subject} is a table of mortality, not an improvement scale. ", _USE_AS_TABLE))
