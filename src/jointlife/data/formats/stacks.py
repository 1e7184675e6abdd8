"""Tables of rates that are stacked under one header, and told apart by a column such as Year, Sex or Date."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Sequence

_MOST_KEYS = 4  # columns that it may take to tell the tables apart
_MOST_TRIED = 10


def key_from(texts: Iterable[str]) -> list[str]:
    """A column's label for each row. 2002.0 is 2002, and a label may be printed only on its table's first row."""
    labels = [""]
    for text in texts:
        labels.append(text.removesuffix(".0").removesuffix(",0") or labels[-1])
    return labels[1:]


def stacks(places: Sequence[Hashable | None], keys: Iterable[Sequence[str]]) -> dict[tuple[str, ...], list[int]]:
    """The rows of each table, by its labels in the fewest keys within which no place repeats. Empty if none will do.

    A row's place is its age or term, or None if it has none.
    """
    placed = [row for row, place in enumerate(places) if place is not None]
    if len({places[row] for row in placed}) == len(placed):
        return {(): list(range(len(places)))}
    varying = sorted((key for key in keys if len(set(key)) > 1), key=lambda key: len(set(key)))[:_MOST_TRIED]
    # Failing a clean split, one that leaves few repeats: those are then reported in their own table.
    for repeats_allowed, count in itertools.product((0, len(placed) // 20), range(1, _MOST_KEYS + 1)):
        for chosen in itertools.combinations(varying, count):
            labels = list(zip(*chosen))
            repeats = len(placed) - len({(labels[row], places[row]) for row in placed})
            tables: dict[tuple[str, ...], list[int]] = {labels[row]: [] for row in placed}
            if repeats <= repeats_allowed and 1 < len(tables) <= len(placed) / 2:
                rows = tables[labels[placed[0]]]
                for row, label in enumerate(labels):
                    rows = tables.get(label, rows)  # a row of totals stays with the rows above it
                    rows.append(row)
                return tables
    return {}
