"""Death rates from an SOA document: which sub-table, and with which select rates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jointlife.data.formats.blocks import Label
from jointlife.data.formats.raw import RawTable
from jointlife.data.tables.improvement import EARLIEST_YEAR
from jointlife.data.tables.layouts.by_age import Rates, rates_by_age
from jointlife.data.tables.layouts.by_year import advising_a_grid, rates_by_year, with_other_years_noted
from jointlife.data.tables.layouts.choosing import TABLES, UNLISTED, Option, choose
from jointlife.data.tables.layouts.grid import Grid, abridged, are_bands
from jointlife.data.tables.layouts.plausibility import Objection, look_like_survivors, objection_to_title
from jointlife.data.tables.layouts.soa.documents import Document, SubTable
from jointlife.errors import InputError

_MOST_AGES_OF_INFANCY = 6  # an abridged table gives its first years singly, in a sub-table of their own
_BY_ATTAINED_AGE = re.compile(r"q ?\[x ?[-–] ?t\] ?\+ ?t")
# The SOA's AM92 runs by attained age like the rest of the 92 series, but does not say so. The CMI's q[40]+1 shows it.
_AM92, _AM92_CELL = "AM92", (41, 1, 0.000962)


def objection_to(document: Document) -> Objection | None:
    """Why the document's class or title is not that of mortality, if it is not."""
    if document.content and not document.is_mortality:
        return Objection(f"the SOA classes it as {document.content}", document.is_scale)
    return objection_to_title(document.name)


def labels_of(table: SubTable) -> tuple[Label, ...]:
    """What a sub-table goes by."""
    number = Label(UNLISTED, str(table.number))
    return (number, Label(TABLES, table.description)) if table.description else (number,)


def rates_in_document(document: Document, choices: Sequence[str], grid: str | None, select: bool | None) -> Rates:
    """The rates that the choices pick."""
    by_age, select_tables = document.along("age"), document.along("age", "duration")
    if len(by_age) == 2 and _is_select_then_ultimate(*by_age):
        # A one-year select period is stored as a table by age of its own.
        by_age, select_tables = by_age[1:], [replace(by_age[0], cells=by_age[0].cells.assign(duration=0))]
    options = _options(document, by_age)

    def read(held: tuple[SubTable, pd.DataFrame]) -> Rates:
        table, cells = held
        year = f", {cells.year.iloc[0]:g}" if "year" in cells else ""
        return _read(document, table, cells, document.title + year)

    if grid:
        return rates_by_year(options, choices, document.where, document.title, grid, read)
    try:
        (table, cells), chosen = choose(options, choices, document.where)
    except InputError as error:
        raise advising_a_grid(error, options, choices, document.where, read) or error from None
    rates = _read(document, table, cells, document.title + chosen)
    if len(by_age) > 1 and select_tables:
        if select:
            raise InputError(f"{document.where} does not say whose its select rates are. Export those you want to CSV.")
        select_tables = []
    rates = replace(rates, select=_select_rates(document, select_tables) if select_tables else None)
    return with_other_years_noted(rates, options, lambda held: held[1] is cells, read)


def _read(document: Document, table: SubTable, cells: pd.DataFrame, title: str) -> Rates:
    notes = []
    values = cells.sort_values("age").value.to_numpy()
    are_survivors = look_like_survivors(values)
    if table.unit != 1 and not are_survivors:
        cells = cells.assign(value=cells.value / table.unit)
        notes.append(f"the rates are given per {table.unit:,.0f}, and are divided by that")
    columns = [cells[name].reset_index(drop=True) for name in ("age", "value")]
    rows = np.nan_to_num(cells.age.to_numpy()).astype(int)
    raw = RawTable(["age", "value"], columns, rows, name=f"{title}, with its rows numbered by age,")
    grid = Grid(raw, title, {"age": (), "q": ("value",)})
    rates = rates_by_age(grid, None if are_survivors else "q")
    return replace(
        rates,
        title=title,
        notes=(*notes, *rates.notes),
        objection=objection_to_title(table.description) if len(document.along("age")) > 1 else None,
    )


def _is_select_then_ultimate(first: SubTable, second: SubTable) -> bool:
    return "ultimate" in second.description.lower() and "select" in first.description.lower()


def _options(document: Document, by_age: Sequence[SubTable]) -> list[Option[tuple[SubTable, pd.DataFrame]]]:
    banded = [table for table in by_age if are_bands(table.cells.age.to_numpy())]
    single = [table for table in by_age if len(table.cells) and not any(table is band for band in banded)]
    if banded and all(len(table.cells) <= _MOST_AGES_OF_INFANCY for table in single):
        raise abridged(document.where)
    options = [Option(labels_of(table), (table, table.cells)) for table in single]
    for table in document.along("age", "year"):
        if len(table.cells) and table.cells.year.min() >= EARLIEST_YEAR:
            for year, cells in table.cells.groupby("year"):
                options.append(Option((*labels_of(table), Label("year", f"{year:g}")), (table, cells)))
    if not options:
        axes = " and ".join(document.tables[0].axes)
        raise InputError(f"{document.where} runs by {axes}, and has no ultimate rates by age alone. Choose another.")
    return options


def _select_rates(document: Document, tables: Sequence[SubTable]) -> pd.DataFrame:
    """By age at selection and whole years since."""
    cells = pd.concat(table.cells.assign(value=table.cells.value / table.unit) for table in tables)
    places = cells[["age", "duration"]]
    is_regular = len(cells) and np.all((places % 1 == 0) & (places >= 0) & (places < EARLIEST_YEAR))
    if not is_regular or places.duplicated().any() or cells.duration.min() > 1:
        raise InputError(f"{document.where} does not give each select age and duration once. Correct it.")
    cells = cells.astype(dict.fromkeys(("age", "duration"), np.dtype(int)))
    cells["duration"] -= cells.duration.min()  # some tables call the first year 0, and most 1
    is_am92 = _AM92 in document.name and _AM92_CELL in set(zip(cells.age, cells.duration, cells.value))
    by_attained_age = is_am92 or any(_BY_ATTAINED_AGE.search(table.description) for table in tables)
    if by_attained_age:
        cells["age"] -= cells.duration
    select = cells.pivot(index="age", columns="duration", values="value")
    select = select.reindex(columns=range(cells.duration.max() + 1))
    # Such a table shows only part of the select period of its youngest and oldest lives.
    return select.dropna() if by_attained_age else select
