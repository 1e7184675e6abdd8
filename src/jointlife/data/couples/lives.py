"""Each life's columns, whether durations or ages, brought to an entry age, a time and a death.

A column's name is a stem and a suffix: `age` and `_x`. With one row a life, the suffix is empty.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from jointlife import limits
from jointlife.data.couples.plausibility import fits_the_unit, too_long_for_years
from jointlife.data.formats.columns import DEAD_ALIVE, YES_NO, Column
from jointlife.data.formats.dates import DateForms
from jointlife.data.formats.problems import fills
from jointlife.data.formats.sheet import Sheet, name_key
from jointlife.data.formats.units import IN_A_YEAR, span_of
from jointlife.errors import InputError, one_of


@dataclass(frozen=True)
class Meanings:
    """The user's answers to what a file leaves open."""

    time_unit: str | None
    dates: DateForms
    censored_means: str | None
    male: str | int | None


@dataclass
class LifeColumns:
    """One life from each row: its entry age, its years observed, whether it died, and its sex."""

    age: np.ndarray
    time: np.ndarray
    dead: np.ndarray
    window: np.ndarray | None = None  # the years it would have been observed had it survived, if known
    male: np.ndarray = field(init=False)

    def take(self, rows: np.ndarray) -> LifeColumns:
        """The lives at these positions."""
        taken = LifeColumns(
            self.age[rows], self.time[rows], self.dead[rows], None if self.window is None else self.window[rows]
        )
        taken.male = self.male[rows]
        return taken


def death_flag(sheet: Sheet, suffix: str) -> str | None:
    """The name of the column that says whether a life died, if there is one."""
    return sheet.first_of(*(stem + suffix for stem in ("dead", "alive", "censored")))


def read_deaths(sheet: Sheet, suffix: str, meanings: Meanings) -> np.ndarray:
    """Whether each life died, by its flag."""
    name = death_flag(sheet, suffix) or f"dead{suffix}"
    stem, column = name.removesuffix(suffix), sheet[name]
    yes_means = "alive" if stem == "alive" else "dead"
    if stem == "censored" or "censor" in name_key(column.name):
        flags = column.text.str.lower().isin(list(YES_NO)).to_numpy(bool)
        if meanings.censored_means is not None:
            yes_means = one_of("censored_means", meanings.censored_means, ("alive", "dead"))
        elif flags.any():
            raise sheet.ambiguous(
                column,
                flags,
                "is ambiguous: in a censoring column 1 means alive in some files and dead in others. Say what "
                '1 means with censored_means="alive" or "dead" (--censored-means).',
            )
    means_dead = YES_NO if yes_means == "dead" else {word: not yes for word, yes in YES_NO.items()}
    return sheet.words(column, means_dead | DEAD_ALIVE, "1 or 0, true or false, yes or no, dead or alive")


def from_durations(sheet: Sheet, suffixes: list[str], meanings: Meanings) -> list[LifeColumns]:
    """Lives with an entry age and a time observed."""
    stated = one_of("time_unit", meanings.time_unit or "years", IN_A_YEAR)
    columns = [sheet[f"time{suffix}"] for suffix in suffixes]
    lives = []
    for suffix, column in zip(suffixes, columns):
        in_file = span_of(column.unit)
        if in_file and meanings.time_unit not in (None, in_file):
            raise InputError(
                f"{sheet.name}, column {column.name}: the file says that these are {in_file}, not {stated}. "
                f'Pass time_unit="{in_file}" (--time-unit), or no unit.'
            )
        age, time = sheet.ages(sheet[f"age{suffix}"]), sheet.numbers(column) / (1 if in_file else IN_A_YEAR[stated])
        lives.append(LifeColumns(age, time, read_deaths(sheet, suffix, meanings)))
    _check_unit(sheet, columns, lives, meanings.time_unit)
    for life, column in zip(lives, columns):
        check_times(sheet, life, column, "negative: the death or exit comes before entry. Correct it")
    return lives


def _check_unit(sheet: Sheet, columns: list[Column], lives: list[LifeColumns], stated: str | None) -> None:
    """Durations that make the lives too long are an error if no unit was stated, and otherwise a warning."""
    ages, times, deaths = (np.concatenate([getattr(life, fact) for life in lives]) for fact in ("age", "time", "dead"))
    if not too_long_for_years(ages, times, deaths) and (
        stated in (None, "years") or fits_the_unit(ages, times, deaths)
    ):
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
    choices = " or ".join(f'"{other}"' for other in possible)
    remedy = f"Say which unit they are in: time_unit={choices} (--time-unit)" if possible else "Correct them"
    if stated is None:
        longest = np.nan_to_num(lives[0].time)
        problem = "and the other durations make the lives implausibly long if they are years"
        raise sheet.ambiguous(columns[0], longest == longest.max(), f"{problem}. {remedy}.")
    sheet.caution(f"As {unit}, the durations make the lives implausibly long. {remedy}.")
    for life, column in zip(lives, columns):
        too_old = (life.age <= limits.AGE) & (life.age + life.time > limits.AGE)
        if fills(too_old, len(sheet)):
            problem = f"as {unit}, takes the life past age {limits.AGE:g}. {remedy}"
            sheet.problems.add(too_old, column.name, problem, column.shown, is_cause=True)
            life.time[too_old] = np.nan  # so that it is not reported twice


def check_times(sheet: Sheet, life: LifeColumns, column: Column, negative: str) -> None:
    """Record times that are impossible. `negative` is the message for one below zero."""
    sheet.report(column, life.time < 0, negative)
    too_old = (life.age <= limits.AGE) & (life.age + life.time > limits.AGE)
    sheet.report(column, too_old, f"takes the life past age {limits.AGE:g}. Correct it")


def from_ages(sheet: Sheet, suffix: str, stem: str, meanings: Meanings) -> LifeColumns:
    """Lives with an age at leaving. `stem` is "exit_age", or "death_age" if they are followed to death."""
    complete, column = stem == "death_age", sheet[stem + suffix]
    from_birth = complete and not any(f"age{life}" in sheet for life in ("_x", "_y", ""))
    age = np.zeros(len(sheet)) if from_birth else sheet.ages(sheet[f"age{suffix}"])
    flagged = not complete or death_flag(sheet, suffix)
    dead = read_deaths(sheet, suffix, meanings) if flagged else np.ones(len(sheet), bool)
    life = LifeColumns(age, sheet.numbers(column) - age, dead)
    check_times(sheet, life, column, "under the entry age. Correct one of the two")
    return life
