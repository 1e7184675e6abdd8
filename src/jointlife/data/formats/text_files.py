"""Delimited text: its encoding, its separator and its records."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
from collections import Counter
from collections.abc import Iterator

from jointlife import limits
from jointlife.advice import NAME, Advice, advised
from jointlife.data.formats import spaced_text
from jointlife.data.formats.headers import HEADER_ROWS, Recognised
from jointlife.errors import InputError

LEGACY = "cp1252"  # the guess for text that is not Unicode
_BYTES_SHOWING_ENCODING = 2000
_CHARACTERS_SHOWING_SEPARATOR = 2_000_000
_LONGEST_HEADER = 200 * limits.COLUMNS  # characters
_DOS_END_OF_FILE = "\x1a"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, name: str, encoding: str | None = None, legacy: bool = True) -> str:
    """Unicode of any kind, or failing that Windows-1252 if `legacy`."""
    return text_and_encoding(content, name, encoding, legacy)[0]


def text_and_encoding(content: bytes, name: str, encoding: str | None, legacy: bool = True) -> tuple[str, str]:
    """The same text, and the encoding that gave it."""
    marked = [codec for mark, codec in _BYTE_ORDER_MARKS if content.startswith(mark)]
    head = content[:_BYTES_SHOWING_ENCODING]
    if encoding or marked:
        candidates = [encoding or marked[0]]
    elif head.count(0) > len(head) / 3:
        # In UTF-16, every other byte of Latin text is zero. Which one tells the byte order.
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", LEGACY] if legacy else ["utf-8"]
    for candidate in candidates:
        try:
            text = content.decode(candidate).replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
        except LookupError:
            raise InputError(f"Unknown encoding {encoding!r}. Use a name such as utf-8 or cp1252.") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            return text, candidate
    said = f"{name} is not text in {' or '.join(candidates)}, nor Excel, Parquet or R data. If it is text, save it as "
    raise InputError(advised(said, "UTF-8 or name its encoding: ", Advice("encoding", NAME), "."))


def separator(text: str, recognised: Recognised) -> str:
    """The separator under which some early row looks most like the header. Spaces are the last resort."""
    head = io.StringIO(text[:_CHARACTERS_SHOWING_SEPARATOR], newline=None)
    lines = [line[:_LONGEST_HEADER] for line in itertools.islice(head, HEADER_ROWS)]

    def score(mark: str) -> tuple[int, int, int]:
        rows = [line.split(mark) for line in lines]
        # With no known names, the mark that gives most rows one width wins, which a decimal comma seldom does.
        alike = Counter(len(row) for row in rows if len(row) > 1)
        return max(map(recognised, rows), default=0), max(alike.values(), default=0), max(alike, default=0)

    mark = max(",;\t|", key=score)
    return spaced_text.SPACE if spaced_text.is_spaced(lines, mark, recognised) else mark


def records(text: str, mark: str, name: str) -> Iterator[list[str]]:
    """The cells of each row, where `mark` is the separator."""
    rows = spaced_text.records(text) if mark == spaced_text.SPACE else _delimited(text, mark, name)
    return spaced_text.with_row_names_headed(_unpadded(rows), text[:_CHARACTERS_SHOWING_SEPARATOR], mark)


def _unpadded(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    """A spreadsheet pads each line out to its last formatted cell. Cut an overlong one to the widest filled so far."""
    width = 0
    for row in rows:
        if len(row) > limits.COLUMNS:
            if "".join(row[width:]).strip():
                width = max(position for position, cell in enumerate(row, start=1) if cell.strip())
            row = row[:width]
        elif len(row) > width:
            width = len(row)
        yield row


def _delimited(text: str, mark: str, name: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=mark, skipinitialspace=True)
    finished = 0
    try:
        for record in reader:
            # A quote left open swallows the rows after it, which would otherwise vanish unnoticed.
            if reader.line_num > finished + 1 and any(_holds_rows(cell, mark, len(record)) for cell in record):
                raise csv.Error("a quotation mark is not closed")
            finished = reader.line_num
            yield record
    except csv.Error as error:
        raise InputError(f"{name}, line {finished + 1}: {error}. Check the quotation marks there.") from error


def _holds_rows(cell: str, mark: str, width: int) -> bool:
    """Whether a cell's later lines have separators enough to be a row of the table."""
    return "\n" in cell and cell.partition("\n")[2].count(mark) >= max(width - 1, 1)
