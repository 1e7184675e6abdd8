"""The SOA's export of a table to CSV or Excel: lines of description, then a part for each sub-table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from jointlife.data.formats.cell_text import is_nothing, number_in
from jointlife.data.formats.names import name_key
from jointlife.data.formats.pages import Page, Row
from jointlife.data.tables.layouts.headings import year_in
from jointlife.data.tables.layouts.soa.documents import Cell, Document, SubTable, sub_table
from jointlife.errors import InputError

SOA_AGES = "rowcolumn"  # Row\Column, which heads the ages


def read_soa_export(page: Page) -> Document | None:
    """The document on a page, if it is such an export."""
    headers = [at for at, row in enumerate(page.rows) if row.text(0)[:1] in "Rr" and _key(row) == SOA_AGES]
    if not headers:
        return None
    tables, start = [], 0
    for number, header in enumerate(headers, start=1):
        # A part's values run on to the next line of description.
        body = list(itertools.takewhile(lambda row: not _describes(row), page.rows[header + 1 :]))
        lines = page.rows[start:header]
        opening = max((at for at, row in enumerate(lines) if _key(row) == "table"), default=0)
        tables.append(_part(page, number, lines[opening:], page.rows[header], body))
        start = header + 1 + len(body)
    head = page.rows[: headers[0]]
    name, content = ("".join(_said(head, key)[:1]) for key in ("tablename", "contenttype"))
    file = Path(page.where).name
    return Document(page.where, name, f"{name} ({file})" if name else file, content, tuple(tables))


def _key(row: Row) -> str:
    """What a line describes: "AxisName" in "Row, Column (if applicable)->AxisName:"."""
    return name_key(row.text(0).rpartition("->")[2])


def _describes(row: Row) -> bool:
    return row.text(0).endswith(":") or _key(row) in ("table", SOA_AGES)


def _said(lines: Sequence[Row], key: str) -> list[str]:
    return next(([text for text in row.texts[1:] if text] for row in lines if _key(row) == key), [])


def _part(page: Page, number: int, lines: Sequence[Row], header: Row, body: Sequence[Row]) -> SubTable:
    columns = [at for at, text in enumerate(header.texts) if at and text]
    across = ["year" if year_in(header.text(1)) else "duration"] if len(columns) > 1 else []
    axes = _said(lines, "axisname") or _said(lines, "id") or ["age", *across]
    is_grid = len(axes) > 1 and len(columns) > 1
    cells: list[Cell] = []
    for row in body:
        if any(row.texts[max(columns, default=0) + 1 :]) or (len(columns) > 1 and not is_grid):
            raise InputError(
                f"{page.where}, row {row.number}: more values than the table has columns. Export it again."
            )
        for at in columns:
            if not is_nothing(row.text(at)):
                column = (_number(page, header, header.text(at)),) if is_grid else ()
                cells.append((_number(page, row, row.text(0)), *column, _number(page, row, row.text(at))))
    scaling = _number(page, header, "".join(_said(lines, "scalingfactor")[:1]) or "0")
    first_duration = "".join(_said(lines, "minscalevalue")[1:2]) or header.text(1) or "1"
    description = "".join(_said(lines, "tabledescription")[:1])
    return sub_table(number, description, axes, cells, scaling, _number(page, header, first_duration))


def _number(page: Page, row: Row, text: str) -> float:
    """An export has no thousands marks, so a comma is a spreadsheet's decimal mark."""
    if math.isnan(value := number_in(text)) or text.endswith("%"):
        raise InputError(
            f"{page.where}, row {row.number}: {text[:60]!r} is not a number. Correct it, or export it again."
        )
    return value
