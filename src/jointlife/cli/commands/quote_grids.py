"""`jointlife quote --age-grid`: a grid of age by age for each contract, printed or written with all that it assumes."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from jointlife.cli.pricers import lives_of
from jointlife.data.formats.workbooks import Row, Worksheet, workbook_bytes, wrapped_height
from jointlife.display import figure
from jointlife.errors import InputError
from jointlife.files import csv_bytes, table_format, write_bytes

KEY = "x's age runs down the side, and y's across the top. For intervals, drop --age-grid."
_TOP_LEFT_CELL = "age_x \\ age_y"
_LABEL_WIDTH, _NARROWEST_FIGURE, _NARROWEST_TEXT = 14, 9, 75  # characters
_LONGEST_SHEET_NAME = 31


class Grid(NamedTuple):
    """One figure for one contract."""

    contract: str
    name: str
    title: str
    cells: pd.DataFrame


def check_flags(options: Namespace) -> None:
    """Refuse what a grid cannot show, before any long work."""
    if lives_of(options) != "xy":
        raise InputError("--age-grid sets x's ages against y's, so it needs both. For one life, drop --age-grid.")
    if options.outcome:
        raise InputError("--age-grid has one figure in each cell, and --outcome gives several. Drop one of the two.")


def grids_of(table: pd.DataFrame, what: str, prudent: float | None) -> list[Grid]:
    """Each contract's means, followed by any prudent figures."""
    grids = []
    for contract, rows in table.groupby("contract", sort=False):
        cells = rows.set_index(["age_x", "age_y"]).rename(index=lambda age: f"{age:.12g}")
        down, across = (cells.index.unique(level) for level in cells.index.names)
        kinds = {"mean": (contract, "")}
        if prudent is not None:
            kinds["prudent"] = (f"{contract}, prudent", f", prudent at {100 * prudent:g}%")
        for column, (name, remark) in kinds.items():
            figures = pd.DataFrame(cells[column].to_numpy().reshape(len(down), len(across)), down, across)
            grids.append(Grid(contract, name, f"{what}: {contract}{remark}", figures))
    return grids


def printed(grid: Grid) -> pd.DataFrame:
    """With its name beside it."""
    return pd.concat({grid.name: grid.cells}, names=["contract"])


def write(
    options: Namespace, grids: Sequence[Grid], terms: Mapping[str, str], stated: Sequence[tuple[str, str]]
) -> None:
    """A sheet for each grid, or in CSV one under another. `stated` has the basis, notes and warnings, with labels."""
    remarks = [[("terms", terms[grid.contract]), *stated] for grid in grids]
    if table_format(options.out) == ".xlsx":
        content = workbook_bytes(map(_sheet, grids, remarks))
    else:
        rows = [row for grid, said in zip(grids, remarks) for row in ([grid.title], *_rows(grid, str), [], *said, [])]
        content = csv_bytes(pd.DataFrame(rows[:-1], dtype=object), header=False)
    write_bytes(options.out, content, options.overwrite)


def _rows(grid: Grid, age: Callable[[str], str | float]) -> Iterator[list[str | float]]:
    yield [_TOP_LEFT_CELL, *map(age, grid.cells.columns)]
    yield from ([age(label), *cells] for label, *cells in grid.cells.itertuples(name=None))


def _sheet(grid: Grid, remarks: Sequence[tuple[str, str]]) -> Worksheet:
    heading, *body = _rows(grid, float)
    across, largest = len(grid.cells.columns), float(grid.cells.abs().max(axis=None))
    number_format = "#,##0.00" if largest >= 100 else "0.0000"
    width = max(_NARROWEST_FIGURE, len(figure(largest)) + 3)
    span = max(across, math.ceil(_NARROWEST_TEXT / width))  # the columns that a remark runs across
    rows = [Row([grid.title], look="title"), Row(()), Row(heading, ["General"] * len(heading), "heading")]
    rows += [Row(cells, [None, *[number_format] * across], "words", labelled=True) for cells in body]
    rows.append(Row(()))
    for label, text in remarks:
        look = "warning" if label == "warning" else "words"
        rows.append(Row([label, text], look=look, height=wrapped_height(text, span * width), span=span))
    return Worksheet(grid.name[:_LONGEST_SHEET_NAME], rows, [_LABEL_WIDTH, *[width] * span])
