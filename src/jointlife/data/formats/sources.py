"""From a file of any supported format to its raw cells: as one table, or as pages on which to find tables."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from jointlife import limits
from jointlife.advice import Advice, advised
from jointlife.data.formats import text_files
from jointlife.data.formats.columns import OBJECTS
from jointlife.data.formats.headers import Recognised
from jointlife.data.formats.library_warnings import ignoring
from jointlife.data.formats.pages import Page, filled_rows
from jointlife.data.formats.raw import A_FRAME, NumberedRow, RawTable, from_frame, from_records, within
from jointlife.data.formats.side_notes import without_side_notes
from jointlife.data.formats.sizes import Size
from jointlife.data.formats.unpacking import check_unpacked, unpacked
from jointlife.errors import InputError, legible, one_of
from jointlife.files import PathLike, readable

Source: TypeAlias = PathLike | pd.DataFrame
_NAMES_OF_A_LIKELY_TABLE = 2  # a sheet with this many known column names may be the one meant
# The bytes that each format starts with.
_XLSX = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_R_WORKSPACE = (b"RDX", b"RDA")
_R_OBJECT = (b"X\n\0", b"A\n2\n", b"A\n3\n", b"A\r\n2\r\n", b"A\r\n3\r\n", b"B\n\2\0", b"B\n\3\0")
_BINARY = (_XLSX, _OLD_EXCEL, _PARQUET, *_R_WORKSPACE, *_R_OBJECT)


@dataclass
class _Opened:
    """What a source holds: a table that has its header already, or records among which to find one."""

    content: RawTable | Iterable[NumberedRow]
    separator: str = ""
    sheet: str = ""
    sheets: tuple[str, ...] = ()
    rows_on: Callable[[str], Iterable[NumberedRow]] | None = None  # any sheet of a workbook, by its title
    encoding_guessed: bool = False


def raw_table(
    source: Source, recognised: Recognised, sheet: str | None = None, encoding: str | None = None
) -> RawTable:
    """The one table of a source. `recognised` counts the known names in a row, which finds the header."""
    with _opened(source, recognised, sheet, encoding, Size.of_records()) as opened:
        if isinstance(opened.content, RawTable):
            return opened.content
        table = from_records(opened.content, legible(str(source)), recognised, opened.separator)
        return replace(without_side_notes(table), encoding_guessed=opened.encoding_guessed)


def page_of(source: Source, recognised: Recognised, sheet: str | None = None, encoding: str | None = None) -> Page:
    """Every row of a source of rates. `recognised` helps to choose the separator or the sheet."""
    with _opened(source, recognised, sheet, encoding, Size.of_rates()) as opened:
        if isinstance(table := opened.content, RawTable):
            columns = [np.where(column.notna(), column.astype(OBJECTS), None) for column in table.columns]
            rows = filled_rows(enumerate([table.header, *zip(*columns)]))
            return Page(table.name, rows, "", opened.sheet, opened.sheets, table.units)
        return Page(legible(str(source)), filled_rows(table), opened.separator, opened.sheet, opened.sheets)


def pages_of(source: Source, titles: Sequence[str]) -> list[Page]:
    """Several sheets or R objects. A workbook is opened only once, because that is slow."""
    with _opened(source, lambda row: 0, titles[0], None, Size.of_rates()) as first:
        if first.rows_on is None:
            return [page_of(source, lambda row: 0, title) for title in titles]
        return [
            Page(legible(str(source)), filled_rows(first.rows_on(title)), "", title, first.sheets) for title in titles
        ]


@contextmanager
def _opened(
    source: Source, recognised: Recognised, sheet: str | None, encoding: str | None, size: Size
) -> Iterator[_Opened]:
    """A context, because an Excel file shows its damage only as its rows are read."""
    if isinstance(source, pd.DataFrame):
        yield _Opened(from_frame(source, A_FRAME, size))
        return
    path = readable(source, limits.FILE_BYTES)
    try:
        with ignoring("openpyxl|pyarrow|rdata"):  # about Excel's styles and R's attributes, which are not read
            yield _file(path, legible(str(source)), recognised, sheet, encoding, size)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library fails in its own ways on a damaged file
        raise InputError(f"{source} is damaged or not a table ({type(error).__name__}). Export it again.") from error


def _file(
    path: Path, name: str, recognised: Recognised, sheet: str | None, encoding: str | None, size: Size
) -> _Opened:
    """The format is told by the content, since endings are often wrong."""
    content = unpacked(path.read_bytes(), name, size, _BINARY)
    if content.startswith(_XLSX):
        return _excel(content, name, recognised, sheet, size)
    if content.startswith((*_R_WORKSPACE, *_R_OBJECT)):
        return _r_data(content, name, recognised, sheet, size)
    if sheet is not None:
        raise InputError(f"{name} is neither an Excel nor an R file, so it has no sheet {sheet!r}.")
    if content.startswith(_PARQUET):
        return _Opened(_parquet(content, name, size))
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as a plain .xlsx or CSV.")
    text, used = text_files.text_and_encoding(content, name, encoding)
    mark = text_files.separator(text, recognised)
    rows = within(size, enumerate(text_files.records(text, mark, name), start=1), name)
    return _Opened(rows, mark, encoding_guessed=not encoding and used == text_files.LEGACY)


def _choose(scores: dict[str, int], sheet: str | None, name: str) -> str:
    """The sheet or R object to read. `scores` counts the known column names in each."""
    if sheet is not None:
        return one_of(f"sheet of {name}:", sheet, scores)
    if not scores:
        raise InputError(f"{name} holds no table.")
    best = max(scores.values())
    likely = [title for title, score in scores.items() if score == best or score >= _NAMES_OF_A_LIKELY_TABLE]
    if len(likely) > 1 and best:
        said = f"{name} holds several such tables: {', '.join(likely)}. Choose one, like "
        raise InputError(advised(said, Advice("sheet", likely[0]), "."))
    return likely[0]


def _excel(content: bytes, name: str, recognised: Recognised, sheet: str | None, size: Size) -> _Opened:
    import openpyxl

    from jointlife.data.formats.excel import has_percentages, head_rows, sheet_rows

    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked(name, sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    scores = {
        page.title: max(map(recognised, head_rows(page)), default=0) if sheet is None else 0 for page in book.worksheets
    }
    chosen, with_percentages = _choose(scores, sheet, name), has_percentages(archive)

    def rows_on(title: str) -> Iterable[NumberedRow]:
        return within(size, sheet_rows(book[title], with_percentages), name)

    return _Opened(rows_on(chosen), sheet=chosen, sheets=tuple(scores), rows_on=rows_on)


def _parquet(content: bytes, name: str, size: Size) -> RawTable:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    size.check(name, about.num_rows, about.num_columns)
    check_unpacked(name, sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
    table = file.read()
    frame = table.to_pandas(ignore_metadata=True, date_as_object=True)
    for position, column in enumerate(table.columns):
        if pa.types.is_integer(column.type) and column.null_count:  # as floats, long ids would lose digits
            frame.isetitem(position, pd.arrays.ArrowExtensionArray(column))
    return from_frame(frame, name, size)


def _r_data(content: bytes, name: str, recognised: Recognised, sheet: str | None, size: Size) -> _Opened:
    from jointlife.data.formats.r_files import RFile

    file = RFile(content, name, workspace=content.startswith(_R_WORKSPACE))
    scores = {title: recognised(file.names(frame)) for title, frame in file.frames.items()}
    title = _choose(scores, sheet, name)
    return _Opened(file.table(title, size), sheet=title, sheets=tuple(scores))
