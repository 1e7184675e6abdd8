"""Rows that are no records: units under the header, and totals and footnotes at the foot.

Each test asks for a positive sign, so that a record with a fault stays, and is reported as one.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from jointlife.data.formats.cell_text import is_figure
from jointlife.data.formats.columns import Column, parse_numbers, tidied
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.raw import RawTable
from jointlife.data.formats.units import is_unit

_LONGEST_FOOT = 40  # rows
_ROWS_SHOWING_KIND = 200  # how many rows show whether a column holds numbers or free text
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totaal|totale|totaux|sum|summe|gesamt|average|mean|all ages)(\W*$| ?[:(]| (of|for|all) )",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(
    r"(data )?(sources?|(foot)?notes?|n\.?b\.?|quelle|fuente|bron)( ?\d*:|\W*$)|copyright|©"
    r"|([*†‡]+|# |\(\w\)|\[\w\]|\d[.)] ) ?[^\W\d]{2,}.* |end of (file|report|table)|\(\d+ rows?( affected)?\)",
    re.IGNORECASE,
)
_WORDS_OF_A_SENTENCE = 4
_ROUNDED_SUM = 1e-4  # relative
_FEWEST_ROWS_SUMMED = 3


def without_trimmings(raw: RawTable, known: Collection[int]) -> RawTable:
    """The records alone, with a note of each row skipped. `known` has the positions of the columns to be read."""
    count = len(raw.rows)
    if count < 2 or all(column.dtype.kind in "iub" for column in raw.columns):
        return raw
    kept, notes, units = np.ones(count, bool), list(raw.notes), dict(raw.units)
    first = _rows(raw, np.arange(1))[0]
    if are_units([first[position] for position in known] if known else first):
        kept[0] = False
        units |= {position: cell for position, cell in enumerate(first) if is_unit(cell)}
        notes.append(f"Skipped row {raw.rows[0]}, which gives units: {_quoted(first)}.")
    for position, what, cells in _foot(raw, known, start=int(not kept[0])):
        kept[position] = False
        notes.append(f"Skipped row {raw.rows[position]}, which is {what}: {_quoted(cells)}.")
    return raw if kept.all() else replace(raw.only(kept), notes=notes, units=units)


def are_units(cells: Sequence[str]) -> bool:
    """Whether these cells of a row are units and nothing else. A dash stands for none; a lone y may mean yes."""
    written = [cell for cell in cells if cell.strip("-– ")]
    if not written:
        return any(cells)
    return all(map(is_unit, written)) and any(cell.lower() != "y" for cell in written)


def _quoted(cells: Sequence[str]) -> str:
    return repr(shorten(" ".join(filter(None, cells))))


def _rows(raw: RawTable, positions: np.ndarray) -> list[tuple[str, ...]]:
    """The text of some rows, with "" for what is missing."""
    columns = (Column("", cells.iloc[positions]) for cells in raw.columns)
    return list(zip(*(np.where(column.missing, "", column.text.to_numpy(object)) for column in columns)))


def _foot(raw: RawTable, known: Collection[int], start: int) -> list[tuple[int, str, Sequence[str]]]:
    """The position, kind and cells of each of the last rows, as far up as none is a record."""
    positions = np.arange(max(start + 1, len(raw.rows) - _LONGEST_FOOT), len(raw.rows))
    foot: list[tuple[int, str, Sequence[str]]] = []
    for position, cells in zip(positions.tolist(), _rows(raw, positions)):
        end = foot[0][0] if foot else position
        if _is_total(raw, known, cells, start, end):
            foot.append((position, "a row of totals", cells))
        elif _is_footnote(raw, known, cells, start, end, follows_one=bool(foot) and foot[-1][1] == "a footnote"):
            foot.append((position, "a footnote", cells))
        else:
            foot = []
    return foot


def _above(raw: RawTable, column: int, start: int, end: int) -> list[str]:
    """What some records above hold in a column."""
    cells = Column("", raw.columns[column].iloc[max(start, end - _ROWS_SHOWING_KIND) : end])
    return list(cells.text[~cells.missing])


def _is_total(raw: RawTable, known: Collection[int], cells: Sequence[str], start: int, end: int) -> bool:
    written = [position for position, cell in enumerate(cells) if cell.strip("-– ")]
    words = [position for position in written if not is_figure(re.sub("[$€£]", "", cells[position]).strip())]
    numbers = [position for position in written if position not in words]
    mostly_empty = 2 * len(set(known) - set(numbers)) > len(known)
    if not words:  # with no label, only the arithmetic can tell
        unlabelled = bool(numbers) and not cells[0] and mostly_empty and end - start >= _FEWEST_ROWS_SUMMED
        return unlabelled and all(_is_sum(raw, position, cells[position], start, end) for position in numbers)
    if len(words) > 1 or not _TOTAL.match(cells[words[0]]):
        return False
    above = _above(raw, words[0], start, end)
    if cells[words[0]] in above:  # a category, such as both sexes together
        return False
    among_numbers = words[0] == written[0] and bool(above) and not any(cell[0].isalpha() for cell in above)
    read = [at for at in numbers if at in known]  # a sum in some other column says nothing of the record
    return among_numbers or mostly_empty or any(_is_sum(raw, at, cells[at], start, end) for at in read or numbers)


def _is_sum(raw: RawTable, position: int, cell: str, start: int, end: int) -> bool:
    """Whether a cell is the sum of several numbers above it, under either decimal mark."""
    text = tidied(Column("", raw.columns[position].iloc[start:end]).text)
    for mark in ".,":
        values = np.nan_to_num(parse_numbers(text, mark))
        total = parse_numbers(tidied(text.iloc[:0].reindex([0], fill_value=cell)), mark)[0]
        if np.count_nonzero(values) > 1 and np.isclose(values.sum(), total, rtol=_ROUNDED_SUM):
            return True
    return False


def _is_footnote(
    raw: RawTable, known: Collection[int], cells: Sequence[str], start: int, end: int, follows_one: bool
) -> bool:
    """Text that starts like a footnote, or a sentence in a column that holds none. A separator may have split it."""
    written = [position for position, cell in enumerate(cells) if cell]
    with_figures = [position for position in known if re.search(r"\d", cells[position])]
    is_record_with_a_remark = 0 not in known and len(with_figures) > max(len(known) / 2, 1)
    if not written or is_record_with_a_remark:
        return False
    text = " ".join(cells[position] for position in written)
    in_pieces = written == list(range(len(written))) and bool(raw.separator)
    if len(written) > 1 and not in_pieces:
        return False
    words = [word for word in text.split() if re.fullmatch(r"\W*[^\W\d]{2,}\W*", word)]
    is_prose = 2 * len(words) > len(text.split())
    is_sentence = is_prose and len(words) >= _WORDS_OF_A_SENTENCE and len(written) == 1
    if not (_FOOTNOTE.match(text) or is_sentence or (follows_one and is_prose and len(written) == 1)):
        return False
    above = _above(raw, written[0], start, end)
    holds_free_text = any(" " in cell and cell[0].isalpha() for cell in above)
    if _FOOTNOTE.match(text):
        return not any(map(_FOOTNOTE.match, above)) and (len(written) < len(cells) or not holds_free_text)
    return follows_one or (bool(above) and not holds_free_text)
