"""Lives given by their dates of birth, entry and death, and the end of observation."""

from __future__ import annotations

import numpy as np

from jointlife import limits
from jointlife.data.couples.lives import LifeColumns, Meanings, death_flag, read_deaths
from jointlife.data.couples.records import DAYS_A_YEAR
from jointlife.data.formats.columns import Column
from jointlife.data.formats.dates import read_dates
from jointlife.data.formats.old_ages import SELDOM_REACHED
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError

DIFFERENT_ENTRIES = (
    "the two lives enter on different days. Give both the later one, when they are first observed together"
)
_STEMS = ("birth", "entry", "death", "end")
_SHARE_ENDING_AFTER_DEATH = 0.9  # above this, the dead's end dates are taken for the end of the study


def from_dates(sheet: Sheet, suffixes: list[str], meanings: Meanings) -> list[LifeColumns]:
    """A life with no date of death is alive at the end. Where all have died, no end is needed."""
    columns = {}
    for suffix in suffixes:
        columns["birth", suffix] = sheet[f"birth{suffix}"]
        columns["entry", suffix] = sheet[sheet.first_of(f"entry{suffix}", "entry") or "entry"]
        columns["death", suffix] = sheet[f"death{suffix}"]
        end = sheet.first_of(f"end{suffix}", "end")
        columns["end", suffix] = sheet[end] if end else _no_end(sheet, columns["death", suffix])
    # All are read at once, because any of them may show whether the day or the month comes first.
    distinct = list(dict.fromkeys(columns.values()))
    days = dict(zip(distinct, read_dates(sheet, distinct, meanings.dates)))
    lives = []
    for suffix in suffixes:
        life = _life(sheet, [columns[stem, suffix] for stem in _STEMS], days)
        if flag := death_flag(sheet, suffix):
            disagrees = read_deaths(sheet, suffix, meanings) != life.dead
            disagrees &= ~sheet.problems.in_column(sheet[flag].name)
            sheet.report(columns["death", suffix], disagrees, "disagrees with the death flag. Correct one")
        if suffix == "_y":
            entry_x, entry_y = columns["entry", "_x"], columns["entry", "_y"]
            sheet.report(entry_y, np.abs(days[entry_y] - days[entry_x]) > 0, DIFFERENT_ENTRIES)
        lives.append(life)
    return lives


def _no_end(sheet: Sheet, death: Column) -> Column:
    """An empty column in place of the end of observation, which only a survivor needs."""
    if death.missing.any():
        raise InputError(
            f"{sheet.name} has no column end, but {death.name} is empty in {death.missing.sum():,} of {len(sheet):,} "
            f"rows, first in row {sheet.problems.rows[death.missing][0]}. Give those dates of death, or add a column "
            f"end with the date on which each survivor was last known alive. {sheet.listing} If it goes by another "
            'name, pass columns={"end": "that name"} (--column end=NAME).'
        )
    return Column("end", death.text.str.slice(0, 0))


def _life(sheet: Sheet, columns: list[Column], days: dict[Column, np.ndarray]) -> LifeColumns:
    birth_column, entry_column, death_column, end_column = columns
    birth, entry, death, end = (days[column] for column in columns)
    dead = ~death_column.missing
    life = LifeColumns((entry - birth) / DAYS_A_YEAR, (np.where(dead, death, end) - entry) / DAYS_A_YEAR, dead)
    # An end date that merely repeats the death says nothing about the window.
    if np.all((end > death)[dead]) or np.mean(end[dead] > death[dead]) > _SHARE_ENDING_AFTER_DEATH:
        life.window = (np.fmax(end, death) - entry) / DAYS_A_YEAR
    sheet.require(birth_column)
    sheet.require(entry_column)
    sheet.report(end_column, end_column.missing & ~dead, "missing for a life with no date of death. Fill it in")
    sheet.report(birth_column, life.age < 0, "birth after entry. Correct one of the two")
    # A death outside the window has a message of its own, and does not count here. Nor does one that is unreadable.
    years_observed = np.fmax(np.fmin(life.time, (end - entry) / DAYS_A_YEAR), 0)
    too_old = life.age + np.where(np.isnan(life.time), 0, years_observed) > limits.AGE
    never_dies = too_old & ~dead & (life.age < SELDOM_REACHED)
    sheet.report(
        death_column,
        never_dies,
        f"empty, which leaves the life alive past age {limits.AGE:g}. Give the date of death, or end the "
        "observation when the life was last known alive",
    )
    sheet.report(birth_column, too_old & ~never_dies, f"an age past {limits.AGE:g}. Correct it")
    sheet.report(death_column, death < entry, "death before entry. Correct it, or leave the couple out")
    sheet.report(death_column, death > end, "death after the end of observation. Blank it, or extend the end")
    sheet.report(end_column, end < entry, "end of observation before entry. Correct one of the two")
    return life
