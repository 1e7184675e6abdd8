"""`check`: what a file of couples holds, and what is wrong with it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.advice import Advice, Blank, advised
from jointlife.data.calendar import DateLike, as_date
from jointlife.data.couples.joining import joined
from jointlife.data.couples.layouts import read_layout
from jointlife.data.couples.life_columns import Meanings
from jointlife.data.couples.plausibility import oddities, thin_data
from jointlife.data.couples.records import COLUMNS, OPTIONAL_COLUMNS, PARTNER_DEATHS, Couples, headline_facts
from jointlife.data.couples.statuses import stated_statuses
from jointlife.data.couples.vocabulary import VOCABULARY
from jointlife.data.formats.dates import DateForms
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.names import listed
from jointlife.data.formats.problems import problem_lines
from jointlife.data.formats.sheet import ReadingOptions, Sheet, Source
from jointlife.display import Card, Displayed
from jointlife.errors import InputError, flag, number, one_of, whole_number

_MOST_TIE_DAYS = 365
_MOST_PROBLEMS_SHOWN = 200
_PRECISIONS = ("day", "month", "year")
_MAY_MATTER = re.compile("sex|gender|weight|dead|death|alive|censor|status", re.IGNORECASE)  # in a column's name


class Aside(str):
    """A note that is not also given as a warning."""


@dataclass(frozen=True, eq=False, repr=False)
class Check(Displayed):
    """What `check` understood of a file.

    Attributes
    ----------
    layout : str
        The layout that the columns were found to be in.
    couples : Couples
        The usable couples.
    repeats : int
        How many rows repeat an earlier one, whether or not they were dropped.
    warnings : tuple of str
        Signs that the data are thin, or were misread.
    problems : DataFrame
        The ``row``, ``column``, ``value`` and ``problem``, with its remedy, of each faulty cell.
    """

    layout: str
    couples: Couples
    repeats: int
    warnings: tuple[str, ...]
    problems: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether there are couples, and no row has a problem."""
        return len(self.couples) > 0 and self.problems.empty

    def _card(self) -> Card:
        couples, problems = self.couples, self.problems
        facts = [
            ("layout", self.layout),
            *headline_facts(couples),
            ("repeats", self.repeats),
            ("problems", len(problems)),
        ]
        notes = [*couples.notes, *problem_lines(problems, _MOST_PROBLEMS_SHOWN)]
        tables = [couples.summary()] if len(couples) else []
        return Card(f"Check of {couples.source}", facts, tables, notes, self.warnings)


@taking_turns()
def check(
    source: Source,
    *,
    min_age: float | None = None,
    tie_days: int | None = 5,
    drop_repeats: bool | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    censored_means: str | None = None,
    male: str | int | None = None,
    excel_dates: int | None = None,
    death_precision: str | None = None,
    partner_deaths: str | None = None,
    status_means: Mapping[str, str] | None = None,
    observed_until: DateLike | None = None,
    **reading: Unpack[ReadingOptions],
) -> Check:
    """Read as `read_couples` does, but list the rows' problems instead of raising an error.

    Parameters
    ----------
    source : str, path or DataFrame
        A CSV, TSV, Excel, Parquet or R file, or a DataFrame.
    min_age, tie_days, drop_repeats, time_unit, date_order, censored_means, male, excel_dates
        As in `read_couples`.
    death_precision, partner_deaths, status_means, observed_until
        Likewise.
    **reading
        ``columns``, ``sheet``, ``decimal`` and ``encoding``, as in `read_couples`.

    Returns
    -------
    Check
        With ``ok``, ``layout``, ``couples``, ``repeats``, ``problems`` and ``warnings``. Print it to see them.

    Raises
    ------
    InputError
        If the file as a whole cannot be read, or is ambiguous.

    Examples
    --------
    >>> import pandas as pd
    >>> import jointlife as jl
    >>> rows = pd.DataFrame({"age_x": [68, 81], "age_y": [65, 79], "time_x": [5, -1], "time_y": [5, 4]})
    >>> checked = jl.check(rows.assign(dead_x=0, dead_y=0))
    >>> checked.ok, len(checked.couples)
    (False, 1)
    >>> checked.problems[["row", "column", "value"]]
       row  column value
    0    2  time_x    -1
    """
    tie_days = None if tie_days is None else whole_number("tie_days", tie_days, 0, _MOST_TIE_DAYS)
    youngest = 0.0 if min_age is None else number("min_age", min_age, 0, limits.AGE)
    drop_repeats = None if drop_repeats is None else flag("drop_repeats", drop_repeats)
    precision = "day" if death_precision is None else one_of("death_precision", death_precision, _PRECISIONS)
    partner_deaths = None if partner_deaths is None else one_of("partner_deaths", partner_deaths, PARTNER_DEATHS)
    sheet = Sheet(source, VOCABULARY, **reading)
    dates, statuses = DateForms(date_order, excel_dates), stated_statuses(status_means)
    until = _day_number(observed_until)
    meanings = Meanings(time_unit, dates, censored_means, male, precision, partner_deaths, statuses, until)
    layout = read_layout(sheet, meanings)
    notes = sheet.notes
    if not layout.same_clock:
        tie_days = None
        notes.append("With no entry ages, lives are followed from birth, and equal ages at death are not ties.")
    couples = joined(sheet, layout, tie_days)
    if sheet.problems.bad.any():
        bad = sheet.problems.bad.sum()
        which = "couple of 1 row" if bad == 1 else f"couples of {bad:,} rows"
        notes.append(f"Left out the {which} with problems.")
    if drop_repeats is None:
        drop_repeats = layout.name == "Canadian"
    # One Canadian couple's contracts may differ in their numbers and amounts. Elsewhere, such a difference is real.
    repeated = _repeated(couples, in_covariates=layout.name != "Canadian")
    if drop_repeats and (alike := _repeated(couples, in_covariates=False) & ~repeated).any():
        notes.append(
            f"Kept {alike.sum():,} rows that differ from an earlier one only in their other columns. If they are "
            "repeats, remove those columns."
        )
    if repeated.any() and drop_repeats:
        dropped = f"Dropped {repeated.sum():,} repeated contracts of {len(couples):,}."
        notes.append(
            advised(dropped, " To keep them, pass ", Advice("drop_repeats", False, flag="--keep-repeats"), ".")
        )
        couples = couples[~repeated]
    elif repeated.any():
        kept = f"Kept {repeated.sum():,} rows that repeat an earlier one."
        notes.append(advised(kept, " To drop them, pass ", Advice("drop_repeats", True), "."))
    young = np.minimum(couples.age_x, couples.age_y) < youngest
    if young.any():
        notes.append(f"Left out {young.sum():,} couples with a life under {youngest:g}.")
        couples = couples[~young]
    if couples.alone.any():
        notes.append(
            f"{couples.alone.sum():,} lives have no partner on record. They get their own level of mortality (alone_m, "
            "alone_f), share the age pattern and the covariates, and enter no term with a parameter of dependence."
        )
    if others := listed(name for name in layout.others if name not in ("id", "id_x", "id_y")):
        notes.append(_note_of_others(others))
    couples = replace(couples, notes=tuple(dict.fromkeys(notes)))
    warnings = (*thin_data(couples), *oddities(couples))
    return Check(layout.name, couples, int(repeated.sum()), warnings, sheet.problems.table())


def _note_of_others(columns: str) -> str:
    if not _MAY_MATTER.search(columns):
        return Aside(f"Other columns, kept as covariates: {columns}.")
    return advised(
        f"Some columns that may matter were kept only as covariates: {columns}. Map them with ",
        Advice("columns", Blank("...", "OURS=YOURS"), flag="--column"),
        ".",
    )


def _day_number(observed_until: DateLike | None) -> int | None:
    try:
        day = as_date(observed_until)
    except InputError:
        raise InputError(f"observed_until is a date, written like 2025-12-31, not {observed_until!r}.") from None
    return None if day is None else day.toordinal()


def _repeated(couples: Couples, *, in_covariates: bool) -> np.ndarray:
    """Which couples equal an earlier one. Different people may share rounded ages, so ids must be equal too."""
    records = {name: getattr(couples, name) for name in (*COLUMNS, *OPTIONAL_COLUMNS)}
    if couples.ids is not None:
        records["id"] = couples.ids
    if in_covariates:
        records |= {f"covariate {name}": column for name, column in couples.covariates.items()}
    return np.asarray(pd.DataFrame(records).duplicated())
