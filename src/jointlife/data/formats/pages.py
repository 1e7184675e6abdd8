"""The cells of a file of rates, row by row, before anything is taken for a header."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jointlife.data.formats.cell_text import text_of
from jointlife.data.formats.raw import NumberedRow


@dataclass(frozen=True)
class Row:
    """A row's number, as the user's own program shows it, and its cells as they are stored and as text."""

    number: int
    cells: Sequence[Any]
    texts: Sequence[str]
    shift: int = 0  # how far right its table's columns lie, if that was printed in pieces side by side

    def text(self, position: int) -> str:
        """A cell's text. Beyond the row's end it is empty."""
        return self.texts[position + self.shift] if 0 <= position + self.shift < len(self.texts) else ""

    def cell(self, position: int) -> Any:
        """A cell as it is stored."""
        return self.cells[position + self.shift] if self.text(position) else None


@dataclass(frozen=True)
class Page:
    """The rows that are not empty, of a text file, a sheet or a frame. A frame has its header as row 0."""

    where: str  # the file, for messages
    rows: Sequence[Row]
    separator: str = ""  # only text files have one
    title: str = ""  # of the Excel sheet or R object
    sheets: tuple[str, ...] = ()  # the titles of all those in the file
    units: Mapping[int, str] = field(default_factory=dict)  # of a frame's spans of time, by position

    def is_misshapen(self, row: Row, width: int) -> bool:
        """Whether a line of text has lost or gained a separator, beside a header of that width."""
        return bool(self.separator) and (len(row.texts) < width or any(row.texts[width:]))


def filled_rows(records: Iterable[NumberedRow]) -> list[Row]:
    """Those that hold anything."""
    rows = (Row(number, cells, [text_of(cell) for cell in cells]) for number, cells in records)
    return [row for row in rows if any(row.texts)]
