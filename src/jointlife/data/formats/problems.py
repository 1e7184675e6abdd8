"""Everything wrong with a file, gathered so that it can be reported together."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jointlife.advice import advised, advised_lines
from jointlife.errors import InputError

_SHOWN = 20  # problems spelled out in an error's message
_MANY = 6  # rows with one problem, from which it is stated once
_EXAMPLES = 3
_CAUSES = "causes"  # the key, in a table's attrs, of the problems from which others may follow
_ADVISED = "advised"  # and of each problem with its advice
_LONGEST_QUOTED = 60  # characters
_COLUMNS = ["row", "column", "value", "problem"]


class DataError(InputError):
    """Rows that cannot be used. The message shows the first few.

    Parameters
    ----------
    message : str
        What is wrong, and the remedy.
    problems : DataFrame, optional
        Every problem, with the columns ``row``, ``column``, ``value`` and ``problem``. It is kept as the
        attribute `problems`.
    """

    def __init__(self, message: str, problems: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.problems = problems


class Problems:
    """The problems of one file. `rows` are its records' numbers, and `bad` marks those with a problem."""

    def __init__(self, source: str, rows: np.ndarray) -> None:
        self.source, self.rows = source, rows
        self.bad = np.zeros(len(rows), bool)
        self._tables: list[pd.DataFrame] = []
        self._causes: set[str] = set()
        self._advised: dict[str, str] = {}  # a DataFrame keeps only each problem's text

    def add(
        self,
        where: np.ndarray,
        column: str,
        problem: str,
        values: Callable[[np.ndarray], Sequence[str]] | None = None,
        is_cause: bool = False,
    ) -> None:
        """Record a problem, remedy included, at the rows of a mask. A cause hides other problems from messages."""
        positions = np.flatnonzero(where)
        if is_cause:
            self._causes.add(problem)
        if len(positions):
            self.bad[positions], self._advised[problem] = True, problem
            shown = "" if values is None else [shorten(value) for value in values(positions)]
            self._tables.append(pd.DataFrame(dict(zip(_COLUMNS, (self.rows[positions], column, shown, str(problem))))))

    def in_column(self, column: str) -> np.ndarray:
        """Which records have a problem in that column."""
        rows = [table["row"] for table in self._tables if table["column"].iloc[0] == column]
        return np.isin(self.rows, np.concatenate(rows)) if rows else np.zeros(len(self.rows), bool)

    def table(self) -> pd.DataFrame:
        """One row a problem, in the file's order."""
        if not self._tables:
            return pd.DataFrame(columns=_COLUMNS)
        table = pd.concat(self._tables).drop_duplicates().sort_values("row", kind="stable", ignore_index=True)
        table.attrs |= {_CAUSES: tuple(self._causes), _ADVISED: self._advised}
        return table

    def raise_any(self, advice: str = "") -> None:
        """Raise a `DataError`, ending with `advice`, if there is any problem."""
        raise_problems(self.source, self.table(), advice)


def raise_problems(source: str, table: pd.DataFrame, advice: str = "") -> None:
    """Raise a `DataError` for a table of problems, unless it is empty."""
    if len(table):
        count = "1 problem" if len(table) == 1 else f"{len(table):,} problems"
        lines = [f"{source} has {count}:", *(advised("  ", line) for line in problem_lines(table, _SHOWN))]
        raise DataError(advised_lines([*lines, advice] if advice else lines), table)


def with_its_advice(table: pd.DataFrame, problem: str) -> str:
    """One of a table's problems, as it was reported."""
    return table.attrs.get(_ADVISED, {}).get(problem, problem)


def fills(where: np.ndarray, cells: int) -> bool:
    """Whether a problem is in so many of a column's cells that it has one cause."""
    return bool(where.sum() >= max(_MANY, cells / 3))


def problem_lines(table: pd.DataFrame, most: int) -> list[str]:
    """Up to `most` lines, and a count of the rest. A problem that many rows share takes one line."""
    causes = table["problem"].isin(table.attrs.get(_CAUSES, ()))
    shown = table[causes] if causes.any() else table
    shared = shown.groupby("problem")["row"].transform("size") >= _MANY
    lines = [(_places(rows), problem, len(rows)) for problem, rows in shown[shared].groupby("problem", sort=False)]
    lines += [(_place(*cell), problem, 1) for *cell, problem in shown[~shared].head(most).itertuples(index=False)]
    text: list[str] = [advised(f"{place}: ", with_its_advice(table, problem)) for place, problem, _ in lines[:most]]
    if rest := len(table) - sum(count for *_, count in lines[:most]):
        text.append(f"... and {rest:,} more{', which may follow from that' if causes.any() else ''}")
    return text


def _place(row: int, column: str, value: str) -> str:
    place = f"row {row}, column {column}" if column else f"row {row}"
    return f"{place} ({value!r})" if value else place


def _places(problems: pd.DataFrame) -> str:
    columns = [column for column in problems["column"].unique() if column]
    rows = problems.drop_duplicates("row")
    examples = ", ".join(
        f"row {row} ({value!r})" if value else f"row {row}"
        for row, value in rows[["row", "value"]].head(_EXAMPLES).values
    )
    place = f"{len(rows):,} rows" if len(rows) > 1 else "1 row"
    if columns:
        place += f" of column{'s' if len(columns) > 1 else ''} {', '.join(columns)}"
    return f"{place}, such as {examples}"


def rows_named(rows: Sequence[int] | np.ndarray) -> str:
    """The first few of some rows' numbers, for a warning."""
    return ", ".join(f"row {row}" for row in rows[:_EXAMPLES]) + (", ..." if len(rows) > _EXAMPLES else "")


def under_title(title: str, remark: str) -> str:
    """A note or warning as a sentence, after the name of the table or file that it is about."""
    return advised(f"{title}: ", remark, "" if remark.endswith(".") else ".")


def shorten(text: str) -> str:
    """A user's text, fit to quote in a message."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_QUOTED])
    return f"{printable}..." if len(text) > _LONGEST_QUOTED else printable
