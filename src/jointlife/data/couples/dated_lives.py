"""Lives given by their dates of birth, entry and death, and the end of observation.

An age at entry may stand for the birth, and an exit with a status for the death.
"""

from __future__ import annotations

import numpy as np

from jointlife import limits
from jointlife.advice import NAME, Advice, advised
from jointlife.data.couples import exits
from jointlife.data.couples.life_columns import LifeColumns, Meanings, Side
from jointlife.data.couples.lives import dead_by_column, death_flag, flag_or_status, read_deaths, set_dead_by
from jointlife.data.couples.periods import period_around
from jointlife.data.couples.records import DAYS_A_YEAR
from jointlife.data.formats.columns import Column
from jointlife.data.formats.dates import Periods, read_periods
from jointlife.data.formats.old_ages import SELDOM_REACHED
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import MissingColumnError

_STEMS = ("birth", "entry", "death", "end")
_SHARE_ENDING_AFTER_DEATH = 0.9  # above this, the dead's end dates are taken for the end of the study
_COARSE_NOTES = {
    "birth": "dates of birth are just a year or a month, and take its midpoint.",
    "entry": "dates of entry are just a year or a month, and take its midpoint, or that of the part before leaving.",
    "death": "deaths are known only to a year or a month, and count as falling anywhere within it.",
    "end": "ends of observation are just a year or a month. Survivors leave at its midpoint, and deaths count "
    "throughout it. If observation ran to its last day, give that day, or mortality will seem too high.",
}


def from_dates(sheet: Sheet, sides: list[Side], meanings: Meanings) -> list[LifeColumns]:
    """A life with no date of death is alive at the end. Where all have died, no end is needed."""
    columns: dict[tuple[str, str], Column] = {}  # by stem and suffix
    for side in sides:
        columns |= {(stem, side.suffix): column for stem, column in _dated_columns(sheet, side, meanings).items()}
    # All are read at once, because any of them may show whether the day or the month comes first.
    distinct = list(dict.fromkeys(columns.values()))
    dates = dict(zip(distinct, read_periods(sheet, distinct, meanings.dates)))
    lives = []
    for side in sides:
        if aged_on := columns.get(("aged_on", side.suffix)):
            birth = columns["birth", side.suffix] = sheet[age_name(sheet, side.suffix) or ""]
            dates[birth] = _births(sheet, birth, aged_on, dates[aged_on])
        birth, entry, death, end = (columns[stem, side.suffix] for stem in _STEMS)
        if is_census := exits.is_census(sheet, side.suffix):
            exits.check_exits(sheet, side, death, end, dates[end], meanings.observed_until)
        leaving = (death, end)
        if meanings.observed_until is not None:
            leaving = exits.cut_short(sheet, death, end, dates, meanings.observed_until)
        life = _life(sheet, side, [birth, entry, *leaving], dates, meanings.death_precision)
        if is_census or death_flag(sheet, side.suffix) or (meanings.statuses and f"status{side.suffix}" in sheet):
            _apply_flag(sheet, side, life, death, meanings)
        if bound := columns.get(("dead_by", side.suffix)):
            set_dead_by(sheet, life, bound, (dates[bound].following - life.entry) / DAYS_A_YEAR, death)
            life.may_overrun &= bound.missing
        lives.append(life)
    for stem, note in _COARSE_NOTES.items():
        count = sum(dates[column].coarse.sum() for column in {columns[stem, side.suffix] for side in sides})
        if stem == "death" and meanings.death_precision != "day":
            count = sum(np.sum(life.dead_by > life.time) for life in lives)
        if count:
            sheet.notes.append(f"{count:,} {note}")
    return lives


def age_name(sheet: Sheet, suffix: str) -> str | None:
    """The column of ages that stands for a life's date of birth, if it has none."""
    return None if f"birth{suffix}" in sheet else sheet.first_of(f"issue_age{suffix}", f"age{suffix}")


def entry_name(sheet: Sheet, suffix: str) -> str | None:
    """The column of dates from which a life is observed."""
    return sheet.first_of(f"entry{suffix}", "entry", f"issue_date{suffix}", "issue_date")


def _dated_columns(sheet: Sheet, side: Side, meanings: Meanings) -> dict[str, Column]:
    """By stem. A life with an age has `aged_on`, the date of that age, in place of `birth`."""
    suffix, age = side.suffix, age_name(sheet, side.suffix)
    columns = {} if age else {"birth": sheet[f"birth{suffix}"]}
    entry = entry_name(sheet, suffix) or "entry"
    columns["entry"] = sheet[entry]
    if entry.startswith("issue"):
        sheet.notes.append(
            f"Lives are observed from {columns['entry'].name}. If deaths were recorded only from some later date, give "
            "each life's first day under observation in a column entry, or mortality will seem too low."
        )
    if age:
        issue = sheet.first_of(f"issue_date{suffix}", "issue_date") if age.startswith("issue") else None
        columns["aged_on"] = sheet[issue or entry]
    if exits.is_census(sheet, suffix):
        columns["death"], columns["end"] = exits.deaths_among_exits(sheet, side, meanings)
    elif f"death{suffix}" not in sheet and f"end{suffix}" in sheet:
        raise exits.no_status(sheet, suffix)
    else:
        death, end = sheet[f"death{suffix}"], sheet.first_of(f"end{suffix}", "end")
        needs_end = side.watched & (meanings.observed_until is None)
        columns["death"], columns["end"] = death, sheet[end] if end else _no_end(sheet, death, needs_end)
    if bound := dead_by_column(sheet, suffix):
        columns["dead_by"] = bound
    return columns


def _births(sheet: Sheet, column: Column, aged_on: Column, days: Periods) -> Periods:
    """The days on which lives of these ages were born."""
    ages = sheet.numbers(column, required=False)
    sheet.require(aged_on, ~column.missing)
    whole = " If these are ages last birthday, add half a year to them." if np.all(np.nan_to_num(ages) % 1 == 0) else ""
    sheet.notes.append(f"{column.name} was taken as the exact age on {aged_on.name}.{whole}")
    born = days.middle - ages * DAYS_A_YEAR
    return Periods(born, born)


def _apply_flag(sheet: Sheet, side: Side, life: LifeColumns, death: Column, meanings: Meanings) -> None:
    """A flag must agree with the date, except that a partner who was not watched may be dead with no date."""
    flag, flagged = sheet[flag_or_status(sheet, side.suffix)], read_deaths(sheet, side, meanings)
    undated = flagged & death.missing & ~side.watched
    disagrees = (flagged == death.missing) & ~undated & ~flag.missing & ~sheet.problems.in_column(flag.name)
    if not exits.is_census(sheet, side.suffix):  # there, the dates of death came from the flag
        sheet.report(death, disagrees, "disagrees with the death flag. Correct one")
    life.dead, life.time = life.dead | undated, np.where(undated, np.nan, life.time)


def _no_end(sheet: Sheet, death: Column, watched: np.ndarray) -> Column:
    """An empty column in place of the end of observation, which only a survivor needs."""
    if (alive := death.missing & watched).any():
        raise MissingColumnError(
            advised(
                f"{sheet.name} has no column end, but {death.name} is empty in {alive.sum():,} of {len(sheet):,} "
                f"rows, first in row {sheet.problems.rows[alive][0]}. Give those dates of death, or add a column "
                f"end with the date on which each survivor was last known alive. {sheet.listing} If it goes by another "
                "name, pass ",
                Advice("columns", {"end": NAME}),
                ". If it is one date for all, pass ",
                exits.GIVE_THE_END,
                ".",
            )
        )
    return Column("end", death.text.str.slice(0, 0))


def _to_precision(death: Periods, precision: str) -> Periods:
    """The month or year of each date, unless it is coarser already."""
    if precision == "day":
        return death
    first, following = period_around(death.first, precision)
    return Periods(first, np.maximum(following, death.following))


def _middle_between(dates: Periods, earliest: np.ndarray | float, latest: np.ndarray | float) -> np.ndarray:
    """Each full date, and the midpoint of as much of each period as lies between two days."""
    first, following = np.fmax(dates.first, earliest), np.fmin(dates.following, latest)
    return np.where(dates.coarse & (first <= following), (first + following) / 2, dates.middle)


def _life(sheet: Sheet, side: Side, columns: list[Column], dates: dict[Column, Periods], precision: str) -> LifeColumns:
    """From the columns of birth, entry, death and end, in that order. Impossible dates are reported on the sheet."""
    birth_column, entry_column, death_column, end_column = columns
    born, entered, written_death, ended = (dates[column] for column in columns)
    died, dead = _to_precision(written_death, precision), ~death_column.missing
    entry = _middle_between(entered, born.first, np.where(dead, died.following, ended.following))
    birth, end = _middle_between(born, -np.inf, entry), _middle_between(ended, entry, np.inf)
    time = (np.where(dead, died.first, end) - entry) / DAYS_A_YEAR
    life = LifeColumns.of((entry - birth) / DAYS_A_YEAR, time, dead, entered)
    # An end date that merely repeats the death says nothing about the window.
    repeats = (ended.first == written_death.first) & (ended.following == written_death.following)
    ends_later = ~repeats & (ended.following > died.first)
    latest = np.where(repeats, died.following, np.minimum(died.following, np.nan_to_num(ended.following, nan=np.inf)))
    life.entry, life.dead_by = entry, np.where(died.coarse, (latest - entry) / DAYS_A_YEAR, np.nan)
    life.may_overrun = died.coarse & ~ends_later
    dated = dead & side.watched
    if np.all(ends_later[dated]) or np.mean(ends_later[dated]) > _SHARE_ENDING_AFTER_DEATH:
        life.window = (np.fmax(end, latest) - entry) / DAYS_A_YEAR
    sheet.require(birth_column, side.present)
    sheet.require(entry_column, side.present)
    needs_end = ~dead & side.watched & ~sheet.problems.in_column(end_column.name)
    sheet.report(end_column, end_column.missing & needs_end, "missing for a life with no date of death. Fill it in")
    sheet.report(birth_column, life.age < 0, "birth after entry. Correct one of the two")
    # A death outside the window has a message of its own, and does not count here. Nor does one that is unreadable.
    years_observed = np.fmax(np.fmin(life.time, (end - entry) / DAYS_A_YEAR), 0)
    too_old = life.age + np.where(np.isnan(life.time) | ~(side.watched | dead), 0, years_observed) > limits.AGE
    never_dies = too_old & ~dead & (life.age < SELDOM_REACHED)
    sheet.report(
        death_column,
        never_dies,
        f"empty, which leaves the life alive past age {limits.AGE:g}. Give the date of death, or end the "
        "observation when the life was last known alive",
    )
    sheet.report(birth_column, too_old & ~never_dies, f"an age past {limits.AGE:g}. Correct it")
    sheet.report(death_column, died.last < np.floor(entry), "death before entry. Correct it, or leave the couple out")
    sheet.report(
        death_column, died.first > ended.last, "death after the end of observation. Blank it, or extend the end"
    )
    sheet.report(
        end_column, (end < entry) & ~(repeats & died.coarse), "end of observation before entry. Correct one of the two"
    )
    return life
