"""A valuation's sections as an Excel workbook, followed by each policy's value."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import pandas as pd

from jointlife.data.formats.workbooks import Row, Worksheet, cells_of, workbook_bytes, wrapped_height
from jointlife.files import EXCEL_ROWS
from jointlife.pricing.portfolio.policies import column_of
from jointlife.reports.valuation import results
from jointlife.reports.valuation.blocks import (
    Block,
    Facts,
    Heading,
    Points,
    Section,
    Table,
    Text,
    excel_format,
    money_kind,
)
from jointlife.reports.valuation.findings import ValuationFindings

_WIDTHS = (46, 17, 17, 17, 17, 17)  # characters: a column of words, then figures
_POLICY_WIDTHS = (9, 40)  # the narrowest and the widest
_ROWS_MEASURED = 1000  # for the widths of the policies' columns
_BLANK = Row(())


def workbook(findings: ValuationFindings, sections: Sequence[Section]) -> bytes:
    """The content of the file. Its first sheet opens with the answer and any warnings."""
    rows_by_sheet = {"Summary": list(_opening(findings))}
    for section in sections:
        rows = rows_by_sheet.setdefault(section.sheet, [])
        rows += [Row([section.title], look="title"), _BLANK]
        for block in section.for_the("workbook").blocks:
            rows += _rows_of(block)
    sheets = [
        Worksheet(name, rows[part], _WIDTHS)
        for sheet, rows in rows_by_sheet.items()
        for name, part in _parts(sheet, len(rows))
    ]
    return workbook_bytes(itertools.chain(sheets, _policy_sheets(findings)))


def _parts(name: str, rows: int) -> Iterator[tuple[str, slice]]:
    """What is too long for one sheet goes on to another, such as "Policies 2"."""
    for number, start in enumerate(range(0, rows, EXCEL_ROWS), start=1):
        yield name if number == 1 else f"{name} {number}", slice(start, start + EXCEL_ROWS)


def _opening(findings: ValuationFindings) -> Iterator[Row]:
    (title, subtitle), (headline, answer) = results.title(findings), results.answer(findings)
    yield from (Row([title], look="title"), _words(subtitle), _BLANK, Row([headline], look="title"))
    yield from (*map(_words, answer), _BLANK)
    if findings.warnings:
        yield Row(["Read before relying on these figures"], look="strong")
        yield from (*(_words(warning, look="warning") for warning in findings.warnings), _BLANK)
    # The answer again, as numbers that a formula can refer to.
    member, partner, total = findings.benefits["value"]
    figures = [("Best estimate", total), ("Members' benefits", member), ("Partners' benefits", partner)]
    for risk, ends in (("with", findings.interval), ("without", findings.narrow_interval or ())):
        figures += [(f"90% interval {risk} longevity risk, {word}", end) for word, end in zip(("from", "to"), ends)]
    yield from (*(Row(figure, [None, excel_format(money_kind(total))]) for figure in figures), _BLANK)


def _words(*cells: str, look: str = "words") -> Row:
    """Any label, and then text that runs across the other columns."""
    widths = _WIDTHS[len(cells) - 1 :]
    return Row(cells, look=look, height=wrapped_height(cells[-1], sum(widths)), span=len(widths))


def _rows_of(block: Block) -> list[Row]:
    match block:
        case Heading():
            return [Row([block.text], look="strong")]
        case Text():
            return [_words(block.text), _BLANK]
        case Points():
            return [*map(_words, block.points), _BLANK]
        case Facts():
            return [*(_words(label, text) for label, text in block.facts), _BLANK]
        case Table():
            return [*_table_rows(block), _BLANK]
    return []  # a plot


def _table_rows(table: Table) -> Iterator[Row]:
    formats = [excel_format(kind) for kind in table.kinds]
    yield Row([str(heading) for heading in table.frame.columns], formats, "heading", _tallest(table.frame.columns))
    for number, cells in enumerate(cells_of(table.frame), start=1):
        look = "strong" if table.totalled and number == len(table.frame) else "words"
        yield Row(cells, formats, look, _tallest(cells))


def _tallest(cells: Sequence[object]) -> float | None:
    """The height that a row's longest words need. Left to fit it, LibreOffice prints one row over the next."""
    words = [(cell, width) for cell, width in zip(cells, _WIDTHS) if isinstance(cell, str) and len(cell) > width]
    return max((wrapped_height(*cell) for cell in words), default=None)


def _policy_sheets(findings: ValuationFindings) -> Iterator[Worksheet]:
    valuation = findings.valuation
    listed, split = valuation.values.drop(columns="value").reset_index(), valuation.split().reset_index(drop=True)
    asked = [column_of(findings.terms.policies, name).rename(name) for name in findings.by if name not in listed]
    table = pd.concat([listed, *(column.reset_index(drop=True) for column in asked), split], axis=1)
    money = "fine" if money_kind(split["total"].abs().max()) == "fine" else "cents"
    kinds = [{"age_x": "cents", "age_y": "cents", "benefit": money}.get(name, "words") for name in listed]
    kinds += ["words"] * len(asked) + [money] * len(split.columns)
    widths = [_policy_width(table.iloc[:, position], kind) for position, kind in enumerate(kinds)]
    formats = [excel_format(kind) for kind in kinds]
    headings = Row([str(heading) for heading in table.columns], formats, "heading")
    for name, part in _parts("Policies", len(table)):
        rows = itertools.chain([headings], map(Row, cells_of(table.iloc[part])))
        yield Worksheet(name, rows, widths, frozen=True, formats=formats)


def _policy_width(column: pd.Series, kind: str) -> int:
    longest = column.head(_ROWS_MEASURED) if kind == "words" else [f"-{column.abs().max():,.4f}"]
    narrowest, widest = _POLICY_WIDTHS
    return min(max(narrowest, *(len(str(text)) + 2 for text in [column.name, *longest])), widest)
