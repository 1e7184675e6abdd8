"""The one reading layer: any source becomes named columns that are parsed with every problem recorded."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.formats import sources
from jointlife.data.formats.columns import SEXES, Column, is_number, parse_numbers, tidied
from jointlife.data.formats.problems import Problems, shorten
from jointlife.data.formats.sources import RawTable, Source
from jointlife.errors import InputError, one_of

_DECIMAL_OR_THOUSANDS = 'could hold decimals or thousands. Pass decimal="." or "," (--decimal).'
_LONGEST_NAME = 200  # characters of a column's name that are compared
_MOST_NAMES_LISTED = 30
_ROWS_SHOWING_HABIT = 2000  # how many rows decide the file's decimal mark
_LIKELY_A_PERCENTAGE = 0.25  # a yearly rate this large, with no % sign, may not be a fraction

__all__ = ["ReadingOptions", "Sheet", "Source", "name_key"]


class ReadingOptions(TypedDict, total=False):
    """The options that every reader takes. `read_couples` describes them."""

    columns: Mapping[str, str] | None
    sheet: str | None
    decimal: str | None
    encoding: str | None


def name_key(name: Any) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)[:_LONGEST_NAME]).casefold())


class Sheet:
    """A table's columns under jointlife's names, and the problems found in them so far.

    `vocabulary` maps each name that jointlife uses to the other names accepted for it. A reader takes
    `sheet[name]`, parses it with a method such as `numbers`, adds its checks with `report`, and ends with
    `sheet.problems.raise_any()`, so that the user hears of every faulty row at once. `fallbacks` holds
    further names, which count only if the table has none from the vocabulary.
    """

    def __init__(
        self,
        source: Source | RawTable,
        vocabulary: Mapping[str, Sequence[str]],
        *,
        fallbacks: Mapping[str, Sequence[str]] | None = None,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError('columns must map jointlife\'s names to yours, like {"age_x": "Age of husband"}.')
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal is "." or ",", not {decimal!r}.')
        mapped = {
            one_of("name on the left of columns:", ours, vocabulary): theirs for ours, theirs in (columns or {}).items()
        }
        spellings = _spellings(vocabulary, mapped)
        spare = _spellings(fallbacks or {}, mapped)
        known = set().union(*spellings.values(), *spare.values())

        def recognised(row: Sequence[Any]) -> int:
            return len(known.intersection(map(name_key, row[: limits.COLUMNS])))

        raw = source if isinstance(source, RawTable) else sources.raw_table(source, recognised, sheet, encoding)
        self.name = raw.name
        self._raw, self._decimal = _without_empty_rows(raw), decimal
        self.columns = [Column(shorten(name), cells) for name, cells in zip(raw.header, raw.columns)]
        keys = [name_key(name) for name in raw.header]

        def called(names: Container[str]) -> list[Column]:
            return [column for key, column in zip(keys, self.columns) if key in names]

        self._found = {ours: called(names) or called(spare.get(ours, ())) for ours, names in spellings.items()}
        self._used: set[str] = set()
        self.notes: list[str] = []
        self.problems = Problems(self.name, raw.rows)
        for ours, theirs in mapped.items():
            if ours not in self:
                raise InputError(f"{self.name} has no column {theirs!r}. {self.listing}")
        self.problems.add(
            np.isin(np.arange(len(raw.rows)), raw.misshapen),
            "",
            f"the row does not have the header's {len(raw.header)} cells. Look for a missing or stray separator",
        )

    def __len__(self) -> int:
        return len(self._raw.rows)

    def __contains__(self, name: str) -> bool:
        return bool(self._found.get(name))

    def __getitem__(self, name: str) -> Column:
        found = self._found[name]
        if not found:
            raise InputError(
                f"{self.name} has no column {name}. {self.listing} If it goes by another name, pass "
                f'columns={{"{name}": "that name"}} (--column {name}=NAME).'
            )
        if len(found) > 1:
            names = " and ".join(repr(column.name) for column in found)
            raise InputError(f"{self.name}: the columns {names} could each be {name}. Rename or remove one.")
        if not len(self):
            raise InputError(f"{self.name} has a header but no rows.")
        self._used.add(found[0].name)
        return found[0]

    @property
    def listing(self) -> str:
        """A sentence that lists the file's columns."""
        return f"Its columns are: {_listed(self._raw.header)}."

    def unused(self, such_that: Callable[[str], bool] = bool) -> str:
        """The columns that nothing has read, or those of them whose names pass a test."""
        return _listed(
            name for name in self._raw.header if name and shorten(name) not in self._used and such_that(name)
        )

    def report(self, column: Column, where: np.ndarray, problem: str) -> None:
        """Record a problem, remedy included, in the rows of the mask `where`."""
        self.problems.add(where, column.name, problem, column.shown)

    def ambiguous(self, column: Column, where: np.ndarray, question: str) -> InputError:
        """An error to raise when an option must settle the whole file. It quotes the first cell of `where`."""
        first = np.flatnonzero(where)[:1]
        value = shorten(column.shown(first)[0])
        return InputError(f"{self.name}, row {self._raw.rows[first[0]]}, column {column.name}: {value!r} {question}")

    def require(self, column: Column) -> None:
        """Record each empty cell as a problem."""
        self.report(column, column.missing, "missing. Fill it in")

    def numbers(self, column: Column, *, required: bool = True, percent: bool = False) -> np.ndarray:
        """NaN where a cell is empty or unreadable; either is recorded, unless an empty cell is allowed."""
        values = column.stored_numbers.copy()
        written = np.isnan(values) & ~column.missing
        if written.any():
            codes, distinct = pd.factorize(column.text)  # so that each spelling is parsed once
            text = tidied(pd.Series(distinct))
            scale = np.ones(len(text))
            if percent:
                scale[text.str.endswith("%").to_numpy(bool)] = 100.0
                text = text.str.replace(" ?%$", "", regex=True)
            # The file's own habit comes first: one stray "1,5" among points is an error, not a convention.
            mark = self._decimal or self._usual_mark or self._decimal_mark(column, text.take(codes), written)
            values[written] = (parse_numbers(text, mark) / scale)[codes[written]]
        unreadable = ~np.isfinite(values) & ~column.missing
        self.report(column, unreadable, "not a number. Write digits, with one decimal mark throughout the file")
        if required:
            self.require(column)
        return np.where(unreadable, np.nan, values)

    def rates(self, column: Column, *, required: bool = True) -> np.ndarray:
        """Yearly rates written 3% or 0.03."""
        values = self.numbers(column, required=required, percent=True)
        bare = ~column.text.str.endswith("%").to_numpy(bool)
        large = bare & (np.abs(values) >= _LIKELY_A_PERCENTAGE)
        if "%" not in column.name:
            self.report(column, large, "ambiguous as a rate. Write it like 3% or 0.03")
        elif large.any():
            return np.where(bare, values / 100, values)
        else:
            self.report(
                column, bare & (np.abs(values) > 0), "a percentage or a fraction? Write the % sign in each cell"
            )
        return values

    def money(self, column: Column, *, required: bool = True) -> np.ndarray:
        """Amounts have no third decimal, so 12.500 is not taken for twelve and a half unless that is said."""
        values, written = self.numbers(column, required=required), np.isnan(column.stored_numbers)
        if written.any():
            grouped = tidied(column.text).str.fullmatch("-?[1-9][0-9]{0,2}[.,][0-9]{3}").to_numpy(bool)
            doubtful = written & grouped & (np.abs(values) < 1000)
            whole = np.nan_to_num(values) % 1 == 0
            if self._decimal is None and doubtful.any() and np.all(doubtful | whole):
                raise self.ambiguous(column, doubtful, _DECIMAL_OR_THOUSANDS)
            if column.text.str.extract("([$€£])")[0].nunique() > 1:
                raise InputError(f"{self.name}, column {column.name}: several currencies. Convert them to one.")
        return values

    def ages(self, column: Column) -> np.ndarray:
        """Ages in years. An impossible one is recorded as a problem."""
        values = self.numbers(column)
        self.report(column, (values < 0) | (values > limits.AGE), f"not an age from 0 to {limits.AGE:g}. Correct it")
        return values

    def words(self, column: Column, meanings: Mapping[str, Any], expected: str, default: Any = None) -> np.ndarray:
        """The meaning of each cell. An empty cell takes `default` if there is one."""
        codes, distinct = pd.factorize(column.text.str.lower())
        known = np.array([word in meanings for word in distinct])[codes]
        self.report(column, ~known & ~column.missing, f"not understood. Write {expected}")
        if default is None:
            self.require(column)
        fallback = next(iter(meanings.values())) if default is None else default
        return np.asarray(np.array([meanings.get(word, fallback) for word in distinct])[codes])

    def sexes(self, name: str, male_by_default: bool) -> np.ndarray:
        """Whether each life is male."""
        partners = {"sex_x": "sex_y", "sex_y": "sex_x"}.get(name)
        if name not in self and partners is not None and partners in self:
            raise InputError(f"{self.name} gives the sex of only one life. Add the column {name}, or drop the other.")
        if name not in self:
            return np.full(len(self), male_by_default)
        return self.words(self[name], SEXES, "M or F")

    def _decimal_mark(self, column: Column, text: pd.Series, written: np.ndarray) -> str:
        mark = _likelier_mark([text[written]])
        if mark:
            return mark
        # What is left reads both ways, like 1,250. A point is doubted only among semicolons, the European habit.
        suspect = "[.,]" if self._raw.separator == ";" else ","
        either = written & text.str.contains(suspect).to_numpy(bool) & is_number(text, ".")
        if either.any():
            raise self.ambiguous(column, either, _DECIMAL_OR_THOUSANDS)
        return "."

    @cached_property
    def _usual_mark(self) -> str | None:
        heads = [Column("", found[0].cells[:_ROWS_SHOWING_HABIT]) for found in self._found.values() if found]
        return _likelier_mark(tidied(head.text[np.isnan(head.stored_numbers)]).str.rstrip(" %") for head in heads)


def _spellings(vocabulary: Mapping[str, Sequence[str]], mapped: Mapping[str, str]) -> dict[str, set[str]]:
    """The keys under which each of our names is looked for. A column that the user mapped means nothing else."""
    taken = {name_key(theirs) for theirs in mapped.values()}
    spellings = {}
    for ours, others in vocabulary.items():
        if ours in mapped:
            spellings[ours] = {name_key(mapped[ours])}
        else:
            spellings[ours] = {name_key(name) for name in (ours, *others)} - taken
    return spellings


def _likelier_mark(texts: Iterable[pd.Series]) -> str | None:
    """The decimal mark under which more cells are numbers."""
    lead = sum(int(is_number(text, ".").sum()) - int(is_number(text, ",").sum()) for text in texts)
    if lead == 0:
        return None
    return "." if lead > 0 else ","


def _listed(names: Iterable[str]) -> str:
    listed = [shorten(name) for name in names]
    if len(listed) > _MOST_NAMES_LISTED:
        listed = [*listed[:_MOST_NAMES_LISTED], "..."]
    return ", ".join(listed)


def _without_empty_rows(raw: sources.RawTable) -> sources.RawTable:
    """Rows with no cell at all are spacing, not records. Text files have lost theirs already."""
    if raw.columns and not raw.separator and not raw.misshapen:
        filled = np.any([column.notna().to_numpy() for column in raw.columns], axis=0)
        if not filled.all():
            raw.columns, raw.rows = (
                [column[filled].reset_index(drop=True) for column in raw.columns],
                raw.rows[filled],
            )
    return raw
