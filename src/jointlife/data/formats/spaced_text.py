"""Text with spaces between its cells, as the Human Mortality Database and R's write.table save it."""

from __future__ import annotations

import io
import itertools
import re
from collections.abc import Iterator, Sequence

from jointlife.data.formats.headers import Recognised

SPACE = " "
_CELL = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)')
_ROWS_SHOWING_ROW_NAMES = 200


def cells_of(line: str) -> list[str]:
    """Runs of spaces part the cells, except within quotation marks."""
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('\\"', '"').replace('""', '"') for quoted, bare in _CELL.findall(line)]


def is_spaced(lines: Sequence[str], mark: str, recognised: Recognised) -> bool:
    """Whether spaces make a table of a file's first lines, and a better one than the best separator, `mark`."""
    lines = [line for line in lines if line.strip()]
    rows = [cells_of(line) for line in lines]

    def heads_a_table(at: int) -> bool:
        fitting = [len(row) - len(rows[at]) in (0, 1) for row in rows[at + 1 :]]
        return len(rows[at]) > 1 and mark not in lines[at].strip() and 2 * sum(fitting) > len(fitting)

    by_spaces = max((recognised(rows[at]) for at in range(len(rows)) if heads_a_table(at)), default=-1)
    by_mark = max((recognised(line.split(mark)) for line in lines if mark in line), default=0)
    mark_makes_a_table = 2 * sum(mark in line for line in lines) > len(lines) or by_mark > 0
    return by_spaces > by_mark if mark_makes_a_table else by_spaces >= 0


def records(text: str) -> Iterator[list[str]]:
    """The cells of each line."""
    return map(cells_of, io.StringIO(text, newline=None))


def with_row_names_headed(rows: Iterator[list[str]], text: str, mark: str) -> Iterator[list[str]]:
    """R gives its column of row names no heading, which leaves the first line a cell short. Give it an empty one."""
    head = list(itertools.islice(rows, _ROWS_SHOWING_ROW_NAMES))
    body = [row for row in head[1:] if row]
    if body and all(len(row) == len(head[0]) + 1 for row in body):
        names = [row[0] for row in body]
        quoted = text.startswith('"') and text.partition("\n")[2].startswith('"') and any(row[-1] for row in body)
        numbered = mark == SPACE and all(name.isdigit() for name in names)
        if len(set(names)) == len(names) and (quoted or numbered):
            head[0] = ["", *head[0]]
    return itertools.chain(head, rows)
