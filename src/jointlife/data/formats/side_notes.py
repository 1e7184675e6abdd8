"""Notes to the right of a list, under no heading.

A stray separator also leaves cells there, and moves the row's others. So a note needs a positive sign, and any other
such row stays misshapen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jointlife.data.formats.cell_text import filled
from jointlife.data.formats.columns import Column
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.raw import RawTable

_MOST_QUOTED = 3


def without_side_notes(raw: RawTable) -> RawTable:
    """The table with such rows counted as sound, less any that hold only a note. Its notes say what was left aside."""
    if not raw.beyond or not raw.columns:
        return raw
    columns = [Column("", cells) for cells in raw.columns]
    empty = np.array([(column.text == "").to_numpy(bool) for column in columns])  # by column and row
    no_record = np.asarray(empty.all(axis=0))
    is_full = np.asarray(~empty[:, ~no_record].any(axis=1))
    full_columns = int(np.cumprod(is_full[::-1]).sum())  # the run of them at the right
    figures = columns[-1].text.str.match(r"\W*\d").to_numpy(bool)
    ends_in_figures = bool(np.all(figures | empty[-1]) and np.delete(figures, raw.misshapen).any())

    def is_note(position: int, cells: Sequence[Any]) -> bool:
        if no_record[position]:
            return sum(map(filled, cells)) < len(columns)  # or else it may be a whole record, out of place
        is_even = not raw.separator or len(cells) == raw.padding  # a spreadsheet pads each line to one length
        if not filled(cells[0]):
            # Cells that were pushed out would have an empty one among them only if the last columns can be empty.
            return is_even or full_columns >= min(len(cells), len(columns))
        return is_even and ends_in_figures and isinstance(cells[0], str) and cells[0].strip()[0].isalpha()

    notes = {position: cells for position, cells in raw.beyond.items() if is_note(position, cells)}
    if not notes:
        return raw
    kept = np.ones(len(raw.rows), bool)
    kept[list(notes)] = ~no_record[list(notes)]
    misshapen = [position for position in raw.misshapen if position not in notes]
    return replace(raw, misshapen=misshapen, notes=[*raw.notes, _left_aside(raw, notes)]).only(kept)


def _left_aside(raw: RawTable, notes: dict[int, Sequence[Any]]) -> str:
    quoted = [
        f"row {raw.rows[position]} ({shorten(' '.join(map(str, filter(filled, cells))))!r})"
        for position, cells in list(notes.items())[:_MOST_QUOTED]
    ]
    more = f", and {len(notes) - len(quoted):,} more" if len(notes) > len(quoted) else ""
    return (
        f"Left aside what stands to the right of {shorten(raw.header[-1])}, under no heading: {', '.join(quoted)}"
        f"{more}. If it belongs to the records, give its column a heading."
    )
