"""How large each kind of table may be."""

from __future__ import annotations

from dataclasses import dataclass

from jointlife import limits
from jointlife.errors import InputError


@dataclass(frozen=True)
class Size:
    """The most that a kind of table may hold, and what to do with one that holds more."""

    rows: int
    cells: int
    lines: int
    text_bytes: int
    remedy: str

    @classmethod
    def of_records(cls) -> Size:
        """Couples and policies."""
        return cls(limits.ROWS, limits.CELLS, limits.LINES, limits.FILE_BYTES, "Cut it down or split it.")

    @classmethod
    def of_rates(cls) -> Size:
        """Life tables, scales and yield curves. Each row is searched for headings, which costs far more."""
        remedy = "Check that it is the right file, and keep only the rates that you need."
        return cls(limits.RATES_ROWS, limits.RATES_CELLS, limits.RATES_ROWS, limits.RATES_TEXT_BYTES, remedy)

    def check(self, name: str, rows: int, columns: int, cells: int | None = None) -> None:
        """Refuse too large a table. Give `cells` if its rows differ in length."""
        self._check(name, rows, self.rows, "rows")
        self._check(name, columns, limits.COLUMNS, "columns")
        self._check(name, rows * columns if cells is None else cells, self.cells, "cells")

    def check_text(self, name: str, lines: int, length: int) -> None:
        """Refuse too long a text, before it is parsed."""
        self._check(name, lines, self.lines, "lines")
        self._check(name, length, self.text_bytes, "bytes of text")

    def _check(self, name: str, count: int, most: int, what: str) -> None:
        if count > most:
            raise InputError(f"{name} has more than the limit of {most:,} {what}. {self.remedy}")
