"""Each life's columns, whether durations or ages, brought to an entry age, a time and a death.

A column's name is a stem and a suffix: `age` and `_x`. With one row a life, the suffix is empty.
"""

from __future__ import annotations

import numpy as np

from jointlife import limits
from jointlife.advice import Advice, advised
from jointlife.data.couples.life_columns import LifeColumns, Meanings, Side
from jointlife.data.couples.plausibility import fits_the_unit, too_long_for_years
from jointlife.data.couples.rounded_times import widen_deaths
from jointlife.data.couples.statuses import advice_on_status, check_statuses, means_dead
from jointlife.data.formats.columns import YES_NO, Column
from jointlife.data.formats.dates import Periods
from jointlife.data.formats.problems import fills
from jointlife.data.formats.sheet import Sheet, name_key
from jointlife.data.formats.units import IN_A_YEAR, span_of
from jointlife.errors import InputError, one_of


def death_flag(sheet: Sheet, suffix: str) -> str | None:
    """The name of the column that says whether a life died, if there is one. A status counts if it was mapped."""
    status = ["status"] if f"status{suffix}" in sheet.mapped else []
    return sheet.first_of(*(stem + suffix for stem in ("dead", "alive", "censored", *status)))


def flag_or_status(sheet: Sheet, suffix: str) -> str:
    """The same where the layout needs one, so that any status counts. The file may still lack it."""
    return death_flag(sheet, suffix) or sheet.first_of(f"status{suffix}") or f"dead{suffix}"


def read_deaths(sheet: Sheet, side: Side, meanings: Meanings) -> np.ndarray:
    """Whether each life died, by its flag or status."""
    suffix = side.suffix
    name = flag_or_status(sheet, suffix)
    stem, column = name.removesuffix(suffix), sheet[name]
    yes_means = "alive" if stem == "alive" else "dead"
    if stem == "status":
        check_statuses(sheet, column, meanings.statuses)
    elif stem == "censored" or "censor" in name_key(column.name):
        flags = column.text.str.lower().isin(list(YES_NO)).to_numpy(bool)
        if meanings.censored_means is not None:
            yes_means = one_of("censored_means", meanings.censored_means, ("alive", "dead"))
        elif flags.any():
            raise sheet.ambiguous(
                column,
                flags,
                advised(
                    "is ambiguous: in a censoring column 1 means alive in some files and dead in others. Say what "
                    "1 means with ",
                    Advice("censored_means", "alive", "dead"),
                    ".",
                ),
            )
    flags_dead = YES_NO if yes_means == "dead" else {word: not yes for word, yes in YES_NO.items()}
    sheet.require(column, side.watched)
    expected = "1 or 0, true or false, yes or no, dead or alive"
    if not column.text[~column.missing].str.lower().isin(list(YES_NO)).any():
        expected = advised(expected, ", or explain your words like ", advice_on_status("Claim"))
    dead = sheet.words(column, flags_dead | means_dead(meanings.statuses), expected, default=False)
    sheet.report(column, dead & ~side.present, "a death, but the life's other cells are empty. Fill them in")
    return dead


def _ages(sheet: Sheet, side: Side) -> np.ndarray:
    return sheet.ages(sheet[f"age{side.suffix}"], required=side.present)


def dead_by_column(sheet: Sheet, suffix: str) -> Column | None:
    """The latest times of death, if they are given. Words alone, such as causes of death, are left as a covariate."""
    name = f"dead_by{suffix}"
    written = [column.text[~column.missing] for column in sheet.called(name)]
    all_words = all(len(text) and not text.str.contains("[0-9]").any() for text in written)
    return sheet[name] if name in sheet.mapped or (written and not all_words) else None


def set_dead_by(sheet: Sheet, life: LifeColumns, column: Column, dead_by: np.ndarray, bounded: Column) -> None:
    """Give deaths the upper bounds in `column`, in years from entry. `bounded` holds the lower ones."""
    sheet.report(column, dead_by < life.time, f"earlier than {bounded.name}, which it bounds. Correct one of the two")
    alive = ~life.dead & (dead_by > life.time)
    sheet.report(column, alive, "given for a life that did not die. Empty it, or record the death")
    check_times(sheet, life.age, np.where(dead_by > life.time, dead_by, np.nan), column, "before entry. Correct it")
    life.dead_by = np.where(life.dead & np.isfinite(dead_by), dead_by, life.dead_by)


def from_durations(sheet: Sheet, sides: list[Side], entries: list[Periods], meanings: Meanings) -> list[LifeColumns]:
    """Lives with an entry age and a time observed."""
    stated = one_of("time_unit", meanings.time_unit or "years", IN_A_YEAR)
    columns = [sheet[f"time{side.suffix}"] for side in sides]
    lives = []
    for side, column, entered in zip(sides, columns, entries):
        in_file = span_of(column.unit)
        if in_file and meanings.time_unit not in (None, in_file):
            raise InputError(
                advised(
                    f"{sheet.name}, column {column.name}: the file says that these are {in_file}, not {stated}. Pass ",
                    Advice("time_unit", in_file),
                    ", or no unit.",
                )
            )
        age = _ages(sheet, side)
        time = sheet.numbers(column, required=side.watched) / (1 if in_file else IN_A_YEAR[stated])
        lives.append(LifeColumns.of(age, time, read_deaths(sheet, side, meanings), entered))
    _check_unit(sheet, columns, lives, meanings.time_unit)
    for side, life, column in zip(sides, lives, columns):
        if bound := dead_by_column(sheet, side.suffix):
            in_a_year = 1 if span_of(bound.unit) else IN_A_YEAR[span_of(column.unit) or stated]
            set_dead_by(sheet, life, bound, sheet.numbers(bound, required=False) / in_a_year, column)
    negative = "negative: the death or exit comes before entry. Correct it"
    return _widened_and_checked(sheet, lives, columns, meanings, negative, as_ages=False)


def _widened_and_checked(
    sheet: Sheet, lives: list[LifeColumns], columns: list[Column], meanings: Meanings, negative: str, *, as_ages: bool
) -> list[LifeColumns]:
    """A rounded time may be negative, if some of its period comes after entry."""
    written = [life.time for life in lives]
    if meanings.death_precision != "day":
        sheet.notes.append(widen_deaths(lives, meanings.death_precision, as_ages=as_ages))
    for life, time, column in zip(lives, written, columns):
        reaches_entry = life.may_overrun & (life.dead_by > 0)
        check_times(sheet, life.age, np.where(reaches_entry, np.maximum(time, 0), time), column, negative)
    return lives


def _check_unit(sheet: Sheet, columns: list[Column], lives: list[LifeColumns], stated: str | None) -> None:
    """Durations that make the lives too long are an error if no unit was stated, and otherwise a warning."""
    ages, times, deaths = (np.concatenate([getattr(life, fact) for life in lives]) for fact in ("age", "time", "dead"))
    in_years = stated in (None, "years")
    if not too_long_for_years(ages, times, deaths) and (in_years or fits_the_unit(ages, times, deaths)):
        return
    if in_file := span_of(columns[0].unit):
        sheet.caution(f"As {in_file}, which the file says they are, the durations make the lives implausibly long.")
        return
    # Lives that are too long rule a unit out. Nothing rules one in, since mortality may truly be high.
    unit = stated or "years"
    written = times * IN_A_YEAR[unit]
    shorter = [other for other in IN_A_YEAR if IN_A_YEAR[other] > IN_A_YEAR[unit]]
    possible = [other for other in shorter if fits_the_unit(ages, written / IN_A_YEAR[other], deaths)]
    if stated is None and not np.any(ages + times > limits.AGE):
        possible.append("years")
    remedy = advised("Say which unit they are in: ", Advice("time_unit", *possible)) if possible else "Correct them"
    if stated is None:
        longest = np.nan_to_num(lives[0].time)
        problem = "and the other durations make the lives implausibly long if they are years"
        raise sheet.ambiguous(columns[0], longest == longest.max(), advised(problem, ". ", remedy, "."))
    sheet.caution(advised(f"As {unit}, the durations make the lives implausibly long. ", remedy, "."))
    for life, column in zip(lives, columns):
        too_old = (life.age <= limits.AGE) & (life.age + life.time > limits.AGE)
        if fills(too_old, len(sheet)):
            problem = advised(f"as {unit}, takes the life past age {limits.AGE:g}. ", remedy)
            sheet.problems.add(too_old, column.name, problem, column.shown, is_cause=True)
            life.time[too_old] = np.nan  # so that it is not reported twice


def check_times(sheet: Sheet, age: np.ndarray, time: np.ndarray, column: Column, negative: str) -> None:
    """Record times that are impossible. `negative` is the message for one below zero."""
    sheet.report(column, time < 0, negative)
    too_old = (age <= limits.AGE) & (age + time > limits.AGE)
    sheet.report(column, too_old, f"takes the life past age {limits.AGE:g}. Correct it")


def from_ages(
    sheet: Sheet, sides: list[Side], entries: list[Periods], stem: str, meanings: Meanings
) -> list[LifeColumns]:
    """Lives with an age at leaving. `stem` is "exit_age", or "death_age" if they are followed to death."""
    complete, columns = stem == "death_age", [sheet[stem + side.suffix] for side in sides]
    from_birth = complete and not any(f"age{life}" in sheet for life in ("_x", "_y", ""))
    lives = []
    for side, column, entered in zip(sides, columns, entries):
        age = np.zeros(len(sheet)) if from_birth else _ages(sheet, side)
        flagged = not complete or death_flag(sheet, side.suffix)
        dead = read_deaths(sheet, side, meanings) if flagged else side.present
        lives.append(LifeColumns.of(age, sheet.numbers(column, required=side.watched) - age, dead, entered))
        if bound := dead_by_column(sheet, side.suffix):
            set_dead_by(sheet, lives[-1], bound, sheet.numbers(bound, required=False) - age, column)
    negative = "under the entry age. Correct one of the two"
    return _widened_and_checked(sheet, lives, columns, meanings, negative, as_ages=True)
