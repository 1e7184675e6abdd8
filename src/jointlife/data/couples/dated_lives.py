"""Lives given by their dates of birth, entry and death, and the end of observation."""

from __future__ import annotations

import numpy as np

from jointlife import limits
from jointlife.data.couples.life_columns import LifeColumns, Meanings, Side
from jointlife.data.couples.lives import dead_by_column, death_flag, read_deaths, set_dead_by
from jointlife.data.couples.periods import period_around
from jointlife.data.couples.records import DAYS_A_YEAR
from jointlife.data.formats.columns import Column
from jointlife.data.formats.dates import Periods, read_periods
from jointlife.data.formats.old_ages import SELDOM_REACHED
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError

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
    columns = {}
    for suffix, _, watched in sides:
        columns["birth", suffix] = sheet[f"birth{suffix}"]
        columns["entry", suffix] = sheet[sheet.first_of(f"entry{suffix}", "entry") or "entry"]
        columns["death", suffix] = sheet[f"death{suffix}"]
        end = sheet.first_of(f"end{suffix}", "end")
        columns["end", suffix] = sheet[end] if end else _no_end(sheet, columns["death", suffix], watched)
        if bound := dead_by_column(sheet, suffix):
            columns["dead_by", suffix] = bound
    # All are read at once, because any of them may show whether the day or the month comes first.
    distinct = list(dict.fromkeys(columns.values()))
    dates = dict(zip(distinct, read_periods(sheet, distinct, meanings.dates)))
    lives = []
    for side in sides:
        death = columns["death", side.suffix]
        life = _life(sheet, side, [columns[stem, side.suffix] for stem in _STEMS], dates, meanings.death_precision)
        if death_flag(sheet, side.suffix):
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


def _apply_flag(sheet: Sheet, side: Side, life: LifeColumns, death: Column, meanings: Meanings) -> None:
    """A flag must agree with the date, except that a partner who was not watched may be dead with no date."""
    flag, flagged = sheet[death_flag(sheet, side.suffix) or ""], read_deaths(sheet, side, meanings)
    undated = flagged & ~life.dead & ~side.watched
    disagrees = (flagged != life.dead) & ~undated & ~flag.missing & ~sheet.problems.in_column(flag.name)
    sheet.report(death, disagrees, "disagrees with the death flag. Correct one")
    life.dead, life.time = life.dead | undated, np.where(undated, np.nan, life.time)


def _no_end(sheet: Sheet, death: Column, watched: np.ndarray) -> Column:
    """An empty column in place of the end of observation, which only a survivor needs."""
    if (alive := death.missing & watched).any():
        raise InputError(
            f"{sheet.name} has no column end, but {death.name} is empty in {alive.sum():,} of {len(sheet):,} "
            f"rows, first in row {sheet.problems.rows[alive][0]}. Give those dates of death, or add a column "
            f"end with the date on which each survivor was last known alive. {sheet.listing} If it goes by another "
            'name, pass columns={"end": "that name"} (--column end=NAME).'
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
    needs_end = ~dead & side.watched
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
