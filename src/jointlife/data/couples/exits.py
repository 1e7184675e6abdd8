"""A census's way of ending observation: one date of exit with a status, and no date for those who are still there."""

from __future__ import annotations

import datetime

import numpy as np

from jointlife.advice import NAME, Advice, Blank, advised
from jointlife.data.couples.life_columns import Meanings, Side
from jointlife.data.couples.lives import flag_or_status, read_deaths
from jointlife.data.couples.statuses import has_left
from jointlife.data.formats.columns import Column
from jointlife.data.formats.dates import Periods
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError, MissingColumnError

_SHARE_STILL_THERE = 1 / 3  # of survivors: so many with no date of exit are no slip
GIVE_THE_END = Advice("observed_until", Blank("...", "DATE"))


def is_census(sheet: Sheet, suffix: str) -> bool:
    """Whether deaths have no dates of their own, so that a status or flag says which exits are deaths."""
    return f"death{suffix}" not in sheet and flag_or_status(sheet, suffix) in sheet


def no_status(sheet: Sheet, suffix: str) -> InputError:
    """The error for dates of exit with nothing to say which are deaths."""
    return MissingColumnError(
        advised(
            f"{sheet.name} has no column death{suffix}. {sheet.listing} If a column says why each life left, pass ",
            Advice("columns", {f"status{suffix}": NAME}),
            ". If one has dates of death, and is empty for the living, pass ",
            Advice("columns", {f"death{suffix}": NAME}),
            ".",
        )
    )


def deaths_among_exits(sheet: Sheet, side: Side, meanings: Meanings) -> tuple[Column, Column]:
    """The dates of death, and those of every exit."""
    suffix, status = side.suffix, sheet[flag_or_status(sheet, side.suffix)]
    if f"end{suffix}" not in sheet:
        raise MissingColumnError(
            advised(
                f"{sheet.name} has no column death{suffix}, nor end{suffix} for the date on which each life died or "
                f"left, as {status.name} says. {sheet.listing} Name dates of exit with ",
                Advice("columns", {f"end{suffix}": NAME}),
                ", or dates of death alone with ",
                Advice("columns", {f"death{suffix}": NAME}),
                ".",
            )
        )
    end, dead = sheet[f"end{suffix}"], read_deaths(sheet, side, meanings)
    undated = end.missing & side.watched & (dead | has_left(status))
    sheet.report(end, undated, f"missing, though {status.name} says that the life died or left. Fill it in")
    sheet.notes.append(f"{end.name} was taken as the date of death where {status.name} says that the life died.")
    return Column(end.name, end.text.where(dead, "")), end


def check_exits(sheet: Sheet, side: Side, death: Column, end: Column, ended: Periods, until: float | None) -> None:
    """Refuse exits that are only the end of the study, and ask for that end if survivors have no other."""
    dead, alive = ~death.missing, death.missing & side.watched
    latest = np.nanmax(ended.last, initial=1)
    at_the_end = ended.last == latest
    if (at_the_end & alive).any() and 2 * np.sum(at_the_end & dead) > dead.sum():
        raise sheet.ambiguous(
            end,
            at_the_end & dead,
            advised(
                "looks like the end of the study, not a date of death: survivors and most of the dead have it. Add the "
                "dates of death, or name them with ",
                Advice("columns", {f"death{side.suffix}": NAME}),
                ".",
            ),
        )
    staying = alive & end.missing & ~sheet.problems.in_column(end.name)
    if until is None and staying.sum() > _SHARE_STILL_THERE * alive.sum():
        last_exit = datetime.date.fromordinal(int(latest))
        example = advised(f"The last exit is on {last_exit}, so it may be ", Advice("observed_until", str(last_exit)))
        raise InputError(
            advised(
                f"{sheet.name}, column {end.name}: empty for {staying.sum():,} lives that did not die, first in row "
                f"{sheet.problems.rows[staying][0]}. Say up to what date deaths were recorded. ",
                example if latest > 1 else advised("Pass ", GIVE_THE_END),
                ".",
            )
        )


def cut_short(
    sheet: Sheet, death: Column, end: Column, dates: dict[Column, Periods], until: float
) -> tuple[Column, Column]:
    """The two columns if observation stopped on the day `until`. Their periods are added to `dates`."""
    died, ended, day = dates[death], dates[end], datetime.date.fromordinal(int(until))
    late = died.first > until
    stopped = end.missing | (ended.last > until) | late
    death_by_then = Column(death.name, death.text.mask(late, ""))
    end_by_then = Column(end.name, end.text.mask(stopped, str(day)))
    dates[death_by_then] = Periods(*(np.where(late, np.nan, days) for days in died))
    dates[end_by_then] = Periods(*(np.where(stopped, until, days) for days in ended))
    if late.any():
        sheet.notes.append(f"{late.sum():,} deaths in {death.name} come after {day}. Those lives count as alive then.")
    return death_by_then, end_by_then
