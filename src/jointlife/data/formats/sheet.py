"""The one reading layer: any source becomes named columns that are parsed with every problem recorded."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.advice import Advice, advised
from jointlife.data.formats import decimal_marks, sources, units
from jointlife.data.formats.columns import Column, parse_numbers, tidied
from jointlife.data.formats.names import Names, Vocabulary, by_our_names, listed, name_key, no_column, rival_columns
from jointlife.data.formats.problems import Problems, fills, shorten
from jointlife.data.formats.raw import RawTable
from jointlife.data.formats.sources import Source
from jointlife.data.formats.trimmings import without_trimmings
from jointlife.errors import InputError, MissingColumnError

__all__ = ["ReadingOptions", "Sheet", "Source", "checked_options", "name_key"]

LIKELY_A_PERCENTAGE = 0.25  # a yearly rate this large, with no % sign, may not be a fraction
_LETTER_OF_A_CODE_PAGE = "[^\t\n\r -~\u00a0€£‘’“”–—]"  # beyond ASCII, and the marks that figures and prose bring


class ReadingOptions(TypedDict, total=False):
    """The options that every reader takes. `read_couples` describes them."""

    columns: Mapping[str, str] | None
    sheet: str | None
    decimal: str | None
    encoding: str | None


def checked_options(reading: ReadingOptions, vocabulary: Vocabulary) -> ReadingOptions:
    """For a reader that looks at the options before it has a `Sheet`. Their `columns` come back under our own names."""
    if unknown := reading.keys() - ReadingOptions.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    return {**reading, "columns": by_our_names(reading.get("columns"), vocabulary)}


class Sheet:
    """A table's columns under jointlife's names, and the problems found in them so far.

    `vocabulary` maps each name that jointlife uses to the other names accepted for it. A reader takes
    `sheet[name]`, parses it with a method such as `numbers`, adds its checks with `report`, and ends with
    `sheet.problems.raise_any()`, so that the user hears of every faulty row at once. `fallbacks` holds
    further names, which count only if the table has none from the vocabulary.

    `notes` says what was assumed or skipped. `cautions` holds those of them that a reader must give as warnings.
    """

    def __init__(
        self,
        source: Source | RawTable,
        vocabulary: Vocabulary,
        *,
        fallbacks: Vocabulary | None = None,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        names = Names(vocabulary, fallbacks, columns)
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal is "." or ",", not {decimal!r}.')
        raw = source if isinstance(source, RawTable) else sources.raw_table(source, names.recognised, sheet, encoding)
        positions = names.positions(raw.header)
        raw = without_trimmings(_without_empty_rows(raw), set().union(*positions.values()))
        self.name, self.mapped = raw.name, set(names.mapped)
        self._raw, self._decimal = raw, decimal
        self.columns = [
            Column(shorten(name), cells, raw.units.get(position, ""))
            for position, (name, cells) in enumerate(zip(raw.header, raw.columns))
        ]
        self._by_name = {ours: [self.columns[at] for at in places] for ours, places in positions.items()}
        self._used: set[str] = set()
        self._asked: set[str] = set()
        self.notes, self.cautions = list(raw.notes), list(raw.notes)
        if raw.encoding_guessed:
            self.notes += _on_guessed_encoding(self.columns)
        self.problems = Problems(self.name, raw.rows)
        for ours, theirs in names.mapped.items():
            if ours not in self:
                raise MissingColumnError(f"{self.name} has no column {theirs!r}. {self.listing}")
        misshapen, width = np.isin(np.arange(len(raw.rows)), raw.misshapen), raw.width or len(raw.header)
        problem = f"the row does not have the header's {width} cells. Look for a missing or stray separator"
        if raw.beyond:
            problem += ". If the last cells are only notes, remove them or give their column a heading"
        self.problems.add(misshapen, "", problem, is_cause=fills(misshapen, len(self)))

    def __len__(self) -> int:
        return len(self._raw.rows)

    def __contains__(self, name: str) -> bool:
        return bool(self._by_name.get(name))

    def __getitem__(self, name: str) -> Column:
        columns = self._by_name[name]
        if not columns:
            raise no_column(self.name, name, self.listing)
        if len(columns) > 1:
            raise rival_columns(self.name, name, [column.name for column in columns])
        if not len(self):
            raise InputError(f"{self.name} has a header but no rows.")
        self._used.add(columns[0].name)
        self._asked.add(name)
        return columns[0]

    def called(self, name: str) -> list[Column]:
        """Every column that goes by this name, from left to right. Looking does not count as reading them."""
        return list(self._by_name[name])

    def rename(self, name: str, other: str) -> None:
        """Take the columns that go by one of our names as another's, since their cells show that they are."""
        self._by_name[name], self._by_name[other] = [], self._by_name[name]
        self.mapped = {other if mapped == name else mapped for mapped in self.mapped}

    def first_of(self, *names: str) -> str | None:
        """The first of these rival names that the user mapped, or else the first that the file has."""
        return min((name for name in names if name in self), key=lambda name: name not in self.mapped, default=None)

    def check_mapped_were_read(self, reason: str) -> None:
        """Warn if a column that the user mapped played no part. `reason` ends the sentence."""
        if unread := sorted(self.mapped - self._asked):
            pairs = ", ".join(f"{name} ({self._by_name[name][0].name!r})" for name in unread)
            self.caution(
                advised(f"{self.name}: the mapping of {pairs} was not used, ", reason, ". Remove or change it.")
            )

    def caution(self, note: str) -> None:
        """Add a note that must reach the user as a warning."""
        self.notes.append(note)
        self.cautions.append(note)

    @property
    def decimal(self) -> str | None:
        """The decimal mark that was given, or else the file's habit. None if the file does not settle it."""
        return self._decimal or self._usual_mark or ("." if self._commas_only_separate else None)

    @property
    def listing(self) -> str:
        """A sentence that lists the file's columns."""
        return f"Its columns are: {listed(self._raw.header)}."

    def unused(self, such_that: Callable[[str], bool] = bool) -> str:
        """The columns that nothing has read, or those of them whose names pass a test."""
        return listed(name for name in self._raw.header if name and shorten(name) not in self._used and such_that(name))

    def report(self, column: Column, where: np.ndarray, problem: str) -> None:
        """Record a problem, remedy included, in the rows of the mask `where`."""
        self.problems.add(where, column.name, problem, column.shown)

    def report_unreadable(self, column: Column, where: np.ndarray, problem: str) -> None:
        """The same for cells that cannot be parsed. If they fill the column, other problems may follow from them."""
        if where.any():
            self.problems.add(where, column.name, problem, column.shown, fills(where, int(np.sum(~column.missing))))

    def ambiguous(self, column: Column, where: np.ndarray, question: str) -> InputError:
        """An error to raise when an option must settle the whole file. It quotes the first cell of `where`."""
        first = np.flatnonzero(where)[:1]
        value = shorten(column.shown(first)[0])
        return InputError(
            advised(f"{self.name}, row {self._raw.rows[first[0]]}, column {column.name}: {value!r} ", question)
        )

    def require(self, column: Column, rows: np.ndarray | bool = True) -> None:
        """Record each empty cell as a problem, in every row or in those of a mask."""
        self.report(column, column.missing & rows, "missing. Fill it in")

    def numbers(self, column: Column, *, required: np.ndarray | bool = True, percent: bool = False) -> np.ndarray:
        """NaN where a cell is empty or unreadable; either is recorded, but an empty cell only where `required`.

        Where the file states the column's unit, a span of time comes back in years, and per cent as a fraction.
        """
        values = column.stored_numbers.copy()
        written = np.isnan(values) & ~column.missing
        problem = "not a number. Write digits, with one decimal mark throughout the file"
        if written.any():
            codes, distinct = pd.factorize(column.text)  # so that each spelling is parsed once
            text = tidied(pd.Series(distinct))
            scale = np.ones(len(text))
            if percent:
                scale[text.str.endswith("%").to_numpy(bool)] = 100.0
                text = text.str.replace(" ?%$", "", regex=True)
            # The file's own habit comes first: one stray "1,5" among points is an error, not a convention.
            mark = self.decimal or self._decimal_mark(column, text.take(codes), written)
            values[written] = (parse_numbers(text, mark) / scale)[codes[written]]
            if self._decimal and self._usual_mark == decimal_marks.OTHER_MARK[mark]:
                problem = advised("not a number with that decimal mark. Pass ", Advice("decimal", self._usual_mark))
        unreadable = ~np.isfinite(values) & ~column.missing
        self.report_unreadable(column, unreadable, problem)
        self.require(column, required)
        return self._in_our_unit(column, np.where(unreadable, np.nan, values))

    def _in_our_unit(self, column: Column, values: np.ndarray) -> np.ndarray:
        if span := units.span_of(column.unit):
            return values / units.IN_A_YEAR[span]
        if units.is_scaled(column.unit):
            raise InputError(
                f"{self.name}, column {column.name}: its unit is {column.unit!r}, which jointlife does not convert. "
                "Give plain amounts a year, or plain fractions, and remove the unit."
            )
        return np.where(column.in_per_cent, values, values / 100) if units.is_per_cent(column.unit) else values

    def rates(self, column: Column, *, required: bool = True) -> np.ndarray:
        """Yearly rates written 3% or 0.03."""
        values = self.numbers(column, required=required, percent=True)
        bare = ~column.in_per_cent & (not units.is_per_cent(column.unit))
        large = bare & (np.abs(values) >= LIKELY_A_PERCENTAGE)
        small = bare & (np.abs(values) > 0)
        if not units.hints_at_per_cent(column.name):
            self.report(column, large, "ambiguous as a rate. Write it like 3% or 0.03")
        elif large.any():
            return np.where(bare, values / 100, values)
        elif "%" in column.name:
            self.report(column, small, "a percentage or a fraction? Write the % sign in each cell")
        elif small.any():
            self.caution(
                f"The column {column.name} was read as fractions, of up to {np.abs(values[small]).max():.1%}. If they "
                "are percentages, write the % sign in each cell."
            )
        return values

    def money(self, column: Column, *, required: bool = True) -> np.ndarray:
        """Amounts have no third decimal, so 12.500 is not taken for twelve and a half unless that is said."""
        values = self.numbers(column, required=required)
        if np.isnan(column.stored_numbers).any():
            if self._decimal is None and (grouped := decimal_marks.groups_thousands(column, values)).any():
                raise self.ambiguous(column, grouped, decimal_marks.DECIMAL_OR_THOUSANDS)
            if column.text.str.extract("([$€£])")[0].nunique() > 1:
                raise InputError(f"{self.name}, column {column.name}: several currencies. Convert them to one.")
        return values

    def ids(self, column: Column) -> pd.Series:
        """Each as text, with a caution if some were stored as numbers too long to keep their digits."""
        if rounded := int(column.rounded.sum()):
            self.caution(
                f"{rounded:,} ids in {column.name} are numbers too long to have kept their last digits, so different "
                "ones may look alike. Export them as text."
            )
        return column.text

    def ages(self, column: Column, *, required: np.ndarray | bool = True) -> np.ndarray:
        """Ages in years. An impossible one is recorded as a problem."""
        values = self.numbers(column, required=required)
        self.report(column, (values < 0) | (values > limits.AGE), f"not an age from 0 to {limits.AGE:g}. Correct it")
        return values

    def words(self, column: Column, meanings: Mapping[str, Any], expected: str, default: Any = None) -> np.ndarray:
        """The meaning of each cell. An empty cell takes `default` if there is one."""
        codes, distinct = pd.factorize(column.text.str.lower())
        known = np.array([word in meanings for word in distinct])[codes]
        self.report_unreadable(column, ~known & ~column.missing, advised("not understood. Write ", expected))
        if default is None:
            self.require(column)
        fallback = next(iter(meanings.values())) if default is None else default
        return np.asarray(np.array([meanings.get(word, fallback) for word in distinct])[codes])

    def _decimal_mark(self, column: Column, text: pd.Series, written: np.ndarray) -> str:
        if mark := decimal_marks.likelier_mark([text[written]]):
            return mark
        either = written & decimal_marks.read_both_ways(text, self._raw.separator)
        if either.any():
            raise self.ambiguous(column, either, decimal_marks.DECIMAL_OR_THOUSANDS)
        return "."

    @cached_property
    def _commas_only_separate(self) -> bool:
        return self._raw.separator == "," and not any(
            column.text.str.contains(r"\d,\d").any() for column in self.columns
        )

    @cached_property
    def _usual_mark(self) -> str | None:
        return decimal_marks.usual_mark(columns[0] for columns in self._by_name.values() if columns)


def _on_guessed_encoding(columns: list[Column]) -> list[str]:
    """A note if the guess decided how some cell is spelled. Text in another code page decodes without an error."""
    for column in columns:
        if len(accented := column.text[column.text.str.contains(_LETTER_OF_A_CODE_PAGE)]):
            said = (
                f"The file is not UTF-8, so it was read as Windows-1252, which gives {shorten(accented.iloc[0])!r} in "
                f"the column {column.name}. If that is garbled, name the encoding, like "
            )
            return [advised(said, Advice("encoding", "cp1250"), ".")]
    return []


def _without_empty_rows(raw: RawTable) -> RawTable:
    """Rows with no cell at all are spacing, not records. Text files have lost theirs already."""
    if not raw.columns or raw.separator or raw.misshapen:
        return raw
    filled = np.any([column.notna().to_numpy() for column in raw.columns], axis=0)
    return raw if filled.all() else raw.only(filled)
