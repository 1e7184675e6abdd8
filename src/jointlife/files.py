"""Writing files so that a crash loses nothing, and users' text stays text."""

from __future__ import annotations

import contextlib
import itertools
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from jointlife.advice import Advice, advised
from jointlife.errors import InputError, flag, legible

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
EXCEL_ROWS = 1_048_575  # below the header
_NARROWEST_COLUMN, _WIDEST_COLUMN = 12, 24  # characters
_ROWS_MEASURED = 1000  # for those widths


def expanded(path: PathLike) -> Path:
    """The path with a leading ~ made the home folder, which no shell has done in Python or in a settings file."""
    return Path(os.path.expanduser(path))


def cache_folder() -> Path:
    """Where downloads and compiled models are kept: JOINTLIFE_CACHE, or else the system's place for caches."""
    return expanded(os.environ.get("JOINTLIFE_CACHE") or platformdirs.user_cache_path("jointlife"))


def readable(path: PathLike, most_bytes: int) -> Path:
    """The path of an existing file of tolerable size."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    path = expanded(path)
    try:
        if not path.is_file():
            reason = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {reason}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if size > most_bytes:
        raise InputError(f"{path} holds {size:,} bytes, over the limit of {most_bytes:,}. Split it.")
    return path


def writable(path: PathLike, overwrite: bool) -> Path:
    """Find out now, before any long work, whether a file can be written."""
    overwrite = overwrite is not None and flag("overwrite", overwrite)
    path = expanded(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        if path.exists() and not overwrite:
            raise InputError(advised(f"{path} exists. Choose another name, or pass ", Advice("overwrite", True), "."))
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`, which on Windows retries for hours in a forbidden folder (CPython issue 66305).
        probe = _scratch_beside(path)
        probe.open("xb").close()
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error
    return path


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.partial")


def write_bytes(path: PathLike, content: bytes, overwrite: bool = False) -> Path:
    """Write beside the target and rename, so that the target is always either old or new, and whole."""
    path = expanded(path)
    write_together({path: content}, overwrite)
    return path


def write_together(contents: Mapping[Path, bytes | None], overwrite: bool) -> None:
    """Replace all the files of a result, or none. None stands for a file that only an earlier result may have."""
    contents = {writable(path, overwrite): content for path, content in contents.items()}
    # A link is written through, but it is the link that is removed.
    targets = {path: path if content is None else path.resolve() for path, content in contents.items()}
    partials = {path: _scratch_beside(targets[path]) for path, content in contents.items() if content is not None}
    # Earlier files step aside before any new one arrives. They can then be put back, and not even a kill mixes the
    # two. A single new file needs no such step, so its name is never vacant.
    single = len(partials) == len(contents) == 1
    earlier = {path: _scratch_beside(target) for path, target in targets.items() if target.exists() and not single}
    try:
        with contextlib.ExitStack() as undo:
            for path, content in contents.items():
                if content is not None:
                    undo.callback(partials[path].unlink, missing_ok=True)
                    _write_like(targets[path], partials[path], content)
            for path, aside in earlier.items():
                undo.callback(_put_back, aside, targets[path])
                os.replace(targets[path], aside)
            for path, partial in partials.items():
                if not targets[path].exists():
                    undo.callback(targets[path].unlink, missing_ok=True)
                os.replace(partial, targets[path])
            undo.pop_all()
    except OSError as error:
        raise InputError(f"{path} was not written: {error.strerror}. Any earlier files are unchanged.") from error
    for aside in earlier.values():
        aside.unlink()


def _write_like(target: Path, partial: Path, content: bytes) -> None:
    """Get `content` safely on to the disk, with the permissions of the file that it will replace."""
    with partial.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if target.exists():
        partial.chmod(target.stat().st_mode)


def _put_back(aside: Path, target: Path) -> None:
    with contextlib.suppress(FileNotFoundError):  # it never moved
        os.replace(aside, target)


def table_format(path: PathLike) -> str:
    """The ending, ".csv" or ".xlsx", that says how a table is to be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a table is written as .csv or .xlsx. Change the file's ending.")
    return suffix


def write_table(table: pd.DataFrame, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a table as CSV or Excel. No cell becomes a formula, and a failure leaves any earlier file whole.

    Parameters
    ----------
    table : DataFrame
        Its index is written too, if it has a name.
    path : str or path
        Ends in ``.csv`` or ``.xlsx``, which decides the format. Missing folders are made.
    overwrite : bool, default False
        Whether a file that exists may be replaced.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import jointlife as jl
    >>> path = jl.write_table(jl.datasets.sample().summary(), "exposure.csv")
    >>> path.read_text().splitlines()[0]
    'sex,lives,deaths,exposure,youngest,median_age,oldest'
    """
    return write_bytes(path, table_bytes(table, table_format(path)), overwrite)


def table_bytes(table: pd.DataFrame, ending: str) -> bytes:
    """The content of a table's file. An index is written only if it has a name."""
    if not hasattr(table, "columns"):
        raise InputError(f"Only a DataFrame is written as a table, not {type(table).__name__}. Try rate_table.")
    flat = table.reset_index() if any(table.index.names) else table
    return csv_bytes(flat) if ending == ".csv" else _excel(flat)


def csv_bytes(table: pd.DataFrame, *, header: bool = True) -> bytes:
    """The columns as CSV, in which no cell is a formula."""

    def defuse(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        # Spreadsheets run CSV text that starts like a formula; the apostrophe marks it as text.
        return legible(f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell)

    def defuse_column(column: pd.Series) -> pd.Series:
        numeric = column.dtype.kind in "biuf"  # booleans, integers, unsigned integers and floats
        return column if numeric else column.map(defuse)

    safe = table.apply(defuse_column)
    return legible(safe.rename(columns=defuse).to_csv(index=False, header=header, lineterminator="\r\n")).encode()


def _excel(table: pd.DataFrame) -> bytes:
    from jointlife.data.formats.workbooks import Row, Worksheet, cells_of, workbook_bytes

    if len(table) > EXCEL_ROWS:
        raise InputError(f"Excel holds {EXCEL_ROWS:,} rows and this table has {len(table):,}. Write a .csv.")
    widths = [_width(heading, cells) for heading, cells in table.head(_ROWS_MEASURED).items()]
    over_numbers = ["General" if dtype.kind in "iuf" else None for dtype in table.dtypes]
    rows = itertools.chain([Row(list(table.columns), over_numbers, "heading")], map(Row, cells_of(table)))
    return workbook_bytes([Worksheet("Sheet", rows, widths, frozen=True)])


def _width(heading: Any, cells: pd.Series) -> int:
    longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    return max(_NARROWEST_COLUMN, len(str(heading)) + 2, min(longest + 2, _WIDEST_COLUMN))
