"""The values that a formula reads for one of the two lives, and where each came from."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jointlife.advice import VALUE, Advice, advised
from jointlife.data.couples.other_columns import UNSETTLED, is_unsettled
from jointlife.data.formats.decimal_marks import DECIMAL_OR_THOUSANDS
from jointlife.data.formats.sheet import name_key
from jointlife.errors import InputError
from jointlife.models.covariates.expressions import labels
from jointlife.models.people import Person

YEAR = "year"  # the calendar year, which runs on while a life is followed
CALENDAR = (YEAR, "entry_year")
BUILT_IN = ("sex", "entry_age", *CALENDAR)  # no column is needed for these
A_DATE = Advice("date", "2026-09-01")
_OF_ONE_LIFE = re.compile(r".*([\W_][xy]|[\W_a-z][XY])")  # such as smoker_x, "Smoker y" or smokerX


def covariate_key(name: object) -> str:
    """A name without its case and punctuation. A life's ending is kept apart, so that healthy is not health_y."""
    key = name_key(name)
    return f"{key[:-1]}_{key[-1]}" if _OF_ONE_LIFE.fullmatch(str(name).strip()) else key


@dataclass(frozen=True)
class Facts:
    """What is known of `life`, "x" or "y", in one couple or many.

    `columns` are under the source's names: one for the couple, or one with `_x` and one with `_y`. `entry_year` is NaN
    where it is not known. `row_of` gives the source's row for a position, and is None for a single quote.
    """

    person: Person
    life: str
    columns: Mapping[str, Any]
    entry_year: Any = np.nan
    source: str = ""
    row_of: Callable[[int], int] | None = None

    def heading(self, name: str) -> str:
        """The source's name for the column that gives this life the variable."""
        by_key = {covariate_key(heading): heading for heading in self.columns}
        for wanted in (f"{name}_{self.life}", name):
            if wanted in self.columns:
                return wanted
            if covariate_key(wanted) in by_key:
                return by_key[covariate_key(wanted)]
        if name == "age":
            raise InputError("Mortality already rises with age. For the age at entry, write entry_age in the formula.")
        if self.row_of is None:
            raise InputError(
                advised(
                    f"This basis needs the covariate {name}. Give it for both lives, as ",
                    Advice("covariates", {name: VALUE}),
                    f", or for each as {name}_x and {name}_y.",
                )
            )
        raise InputError(
            f"The covariate {name} needs a column {name}, or {name}_x and {name}_y, and {self.source} has no "
            f"{name}_{self.life}. Its other columns are: {', '.join(map(str, self.columns)) or 'none'}."
        )

    def fault(self, wrong: np.ndarray, name: str, problem: str) -> InputError:
        """An error that names the first place at which the variable is `wrong`.

        If the file left that cell's decimal mark open, it asks for the mark instead.
        """
        heading = name if name in BUILT_IN else self.heading(name)
        first, others = int(np.argmax(wrong)), int(np.sum(wrong)) - 1
        cell = "" if name in BUILT_IN else np.ravel(self.columns[heading])[first]
        problem = advised(problem, ".")
        if isinstance(cell, str) and cell.endswith(UNSETTLED):
            cell, problem = cell.removesuffix(UNSETTLED), DECIMAL_OR_THOUSANDS
        shown = "" if pd.isna(cell) or cell == "" else f" ({labels(np.array([cell], object))[0]!r})"
        if self.row_of is None:
            return InputError(advised(f"The covariate {heading}{shown} is ", problem))
        more = f", and {others:,} more" if others else ""
        return InputError(advised(f"{self.source}, row {self.row_of(first)}, column {heading}{shown}{more}: ", problem))

    def _cells(self, name: str) -> np.ndarray:
        if name == "sex":
            return np.where(self.person.male, "M", "F").astype(object)
        if name == "entry_age":
            return np.asarray(self.person.age)
        if name in CALENDAR:
            if np.isnan(self.entry_year).any():
                remedy = "Give couples their dates or a column entry_year, and give a price its date, such as "
                raise InputError(advised(f"The covariate {name} needs the calendar. ", remedy, A_DATE, "."))
            return np.asarray(self.entry_year)
        cells = np.asarray(self.columns[self.heading(name)])
        cells = cells if cells.dtype.kind in "biuf" else cells.astype(object)
        if np.any(missing := pd.isna(cells)):
            raise self.fault(missing, name, "missing. Fill it in, or give such lives a category of their own")
        if np.any(unsettled := is_unsettled(cells)):
            raise self.fault(unsettled, name, "not a number")
        return cells

    def is_text(self, name: str) -> bool:
        """Whether the variable holds categories. A column that is mostly numbers has a slip in it instead."""
        cells = self._cells(name)
        return cells.dtype == object and bool(np.isnan(_as_numbers(pd.unique(cells.ravel()))).mean() >= 0.5)

    def values(self, name: str, as_text: bool) -> np.ndarray:
        """The variable, as numbers or as the names of categories."""
        cells = self._cells(name)
        if as_text:
            return labels(cells)
        numbers = _as_numbers(cells)
        if np.any(wrong := ~np.isfinite(numbers)):
            raise self.fault(wrong, name, f"not a number. Write one, or fit it as a category with C({name})")
        return numbers


def spelling(category: str) -> str:
    """Without its case and spacing. An effect's name has | for /, so those are alike too."""
    return " ".join(category.casefold().replace("/", "|").split())


def as_categories(name: str, levels: set[str], source: str, remedy: str = "") -> tuple[str, ...]:
    """In order. Yes and yes are refused: each would get an effect of its own, and the rarer one a wild effect."""
    spelled: dict[str, str] = {}
    for level in sorted(levels):
        if (other := spelled.setdefault(spelling(level), level)) != level:
            raise InputError(
                f"{source}, column {name}: the categories {other!r} and {level!r} look like one. Spell them "
                f"alike{remedy}."
            )
    return tuple(sorted(levels, key=_numbers_first))


def spelled_as_in(levels: Sequence[str], held: np.ndarray) -> np.ndarray:
    """Some lives' categories, with 001 taken for 1 and the reverse. A code is a number in only some files."""
    values = _as_numbers(np.array(levels, object))
    codes, distinct = pd.factorize(held.ravel())
    for position, value in enumerate(_as_numbers(distinct)):
        if distinct[position] not in levels and len(same := np.flatnonzero(values == value)) == 1:
            distinct[position] = levels[same[0]]
    return np.asarray(distinct[codes].reshape(held.shape))


def _numbers_first(level: str) -> tuple[float, str]:
    try:
        return (float(level) if math.isfinite(float(level)) else math.inf), level
    except ValueError:
        return math.inf, level.casefold() + level


def _as_numbers(cells: np.ndarray) -> np.ndarray:
    if cells.dtype != object:
        return cells.astype(float)
    return np.asarray(pd.to_numeric(cells.ravel(), errors="coerce"), float).reshape(cells.shape)
