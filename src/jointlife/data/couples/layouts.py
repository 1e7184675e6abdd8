"""The ways that files lay couples out, each brought to ages, times and deaths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.data.couples.dated_lives import DIFFERENT_ENTRIES, from_dates
from jointlife.data.couples.lives import LifeColumns, Meanings, check_times, from_ages, from_durations
from jointlife.data.formats.old_ages import caution_if_very_old
from jointlife.data.formats.sexes import read_sexes
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError

# The stem of each column that describes a life, and the other names accepted for it.
_OTHER_NAMES = {
    "age": ("entry_age",),
    "time": ("duration",),
    "exit_age": (),
    "death_age": ("age_at_death",),
    "dead": ("died",),
    "alive": (),
    "censored": (),
    "sex": ("gender",),
    "birth": ("birth_date", "date_of_birth", "dob"),
    "entry": ("entry_date", "date_of_entry"),
    "death": ("death_date", "date_of_death", "dod"),
    "end": ("end_date", "exit_date"),
}
_OF_THE_COUPLE = ("entry", "end")  # with no suffix, these may serve both lives of a row
# The forms that times may take, and the stems that only that form reads.
_FORMS = {
    "durations": ("time",),
    "entry and exit ages": ("exit_age",),
    "ages at death": ("death_age",),
    "dates": ("birth", "entry", "death", "end"),
}
_CANADIAN = ("EntryAgeM", "EntryAgeF", "DeathTimeM", "DeathTimeF", "AnnuityExpiredM")
VOCABULARY = {
    **{
        stem + suffix: tuple(other + suffix for other in others)
        for stem, others in _OTHER_NAMES.items()
        for suffix in ("_x", "_y", "")
    },
    **dict.fromkeys(_CANADIAN, ()),
    "id": (),
    "couple": ("couple_id",),
}


@dataclass
class Layout:
    """A file's couples, and the name of the layout that they were found in."""

    name: str
    x: LifeColumns
    y: LifeColumns
    ids: np.ndarray | None
    bad: np.ndarray  # the couples with a problem in any of their rows
    same_clock: bool = True  # whether equal times mean the same day


def read_layout(sheet: Sheet, meanings: Meanings) -> Layout:
    """Tell the layout from the columns' names, those mapped first, and read it. Problems are left with the sheet."""
    maps_a_life = bool(sheet.mapped - {"id", "couple"})
    if sheet.mapped & set(_CANADIAN) or ("EntryAgeM" in sheet and "age_x" not in sheet and not maps_a_life):
        layout = _canadian(sheet)
    else:
        layout = _by_stems(sheet, meanings)
    sheet.check_mapped_were_read(f"since the other columns make the layout {layout.name!r}")
    return layout


def _by_stems(sheet: Sheet, meanings: Meanings) -> Layout:
    suffixes = _suffixes(sheet)
    form = _form(sheet, suffixes)
    if form != "durations" and meanings.time_unit not in (None, "years"):
        raise InputError(f"time_unit applies to durations, and {sheet.name} gives ages or dates. Drop it.")
    if form == "durations":
        lives = from_durations(sheet, suffixes, meanings)
    elif form == "dates":
        lives = from_dates(sheet, suffixes, meanings)
    else:
        lives = [from_ages(sheet, suffix, _FORMS[form][0], meanings) for suffix in suffixes]
    for life, male in zip(lives, _sexes(sheet, suffixes, meanings.male)):
        life.male = male
    deaths = " or ".join(sheet[f"death{suffix}"].name for suffix in suffixes) if form == "dates" else ""
    _check_survivors(sheet, lives, f"a date missing from {deaths}" if deaths else "a death that was not recorded")
    same_clock = form != "ages at death" or f"age{suffixes[0]}" in sheet
    if len(lives) == 1:
        return _paired(sheet, f"one row a life, {form}", lives[0], same_clock)
    name = sheet.first_of("id", "couple")
    ids = sheet.ids(sheet[name]).to_numpy(object) if name else None
    return Layout(form, lives[0], lives[1], ids, sheet.problems.bad, same_clock)


def _suffixes(sheet: Sheet) -> list[str]:
    """Two if a row is a couple, and an empty one if it is a life."""
    by_couple, by_life = (
        any(stem + suffix in sheet for stem in ("age", "birth", "death_age")) for suffix in ("_x", "")
    )
    if not by_couple and not by_life:
        raise InputError(
            f"{sheet.name} is in no layout that jointlife knows. {sheet.listing} The plain layout has age_x, "
            "age_y, time_x, time_y, dead_x and dead_y; docs/data.md shows the others. Map other names with "
            'columns={"age_x": "your name"} (--column age_x=NAME).'
        )
    maps_one_life = by_life and bool(sheet.mapped & set(_OTHER_NAMES) - set(_OF_THE_COUPLE))
    maps_a_couple = any(name.endswith(("_x", "_y")) for name in sheet.mapped)
    return ["_x", "_y"] if maps_a_couple or (by_couple and not maps_one_life) else [""]


def _form(sheet: Sheet, suffixes: list[str]) -> str:
    """The form that the file gives times in. A mapped column decides among those that it fits."""

    def has(stem: str) -> bool:
        return stem + suffixes[0] in sheet

    for form, stems in _FORMS.items():
        if any(stem + suffix in sheet.mapped for stem in stems for suffix in ("", *suffixes)):
            return form
    has_time = has("time") or "time" in sheet
    has_other_form = has("exit_age") or has("birth") or has("death_age")
    # Entry ages with nothing else count as durations, so that the error names the missing `time`.
    if has("age") and (has_time or not has_other_form):
        return "durations"
    if has("exit_age"):
        return "entry and exit ages"
    maps_ages = any(f"age{suffix}" in sheet.mapped for suffix in suffixes)
    return "dates" if has("birth") and not (maps_ages and has("death_age")) else "ages at death"


def _sexes(sheet: Sheet, suffixes: list[str], male: str | int | None) -> list[np.ndarray]:
    """Whether each life is male. With no column, x is and y is not."""
    absent = [f"sex{suffix}" for suffix in suffixes if f"sex{suffix}" not in sheet]
    if len(absent) == len(suffixes):
        if male is not None:
            sheet[absent[0]]  # raises the error that says how to name the column
        return [np.full(len(sheet), suffix != "_y") for suffix in suffixes]
    if absent:
        raise InputError(f"{sheet.name} gives the sex of only one life. Add the column {absent[0]}, or drop the other.")
    columns = [sheet[f"sex{suffix}"] for suffix in suffixes]
    sexes = read_sexes(sheet, columns, male)
    for column in columns:
        sheet.require(column)
    return [sex != 0 for sex in sexes]


def _check_survivors(sheet: Sheet, lives: list[LifeColumns], cause: str) -> None:
    living_ages = [np.where(life.dead, np.nan, life.age + life.time) for life in lives]
    caution_if_very_old(sheet, living_ages, f"Look for {cause}: such lives make mortality seem too low")


def _paired(sheet: Sheet, name: str, lives: LifeColumns, same_clock: bool) -> Layout:
    """Couples from a file with one row a life, matched by their id."""
    column = sheet[sheet.first_of("couple", "id") or "couple"]
    sheet.require(column)
    codes, ids = pd.factorize(sheet.ids(column))
    size = np.bincount(codes)[codes]
    sheet.report(column, (size == 1) & ~column.missing, "a couple with one row. Add the partner's row")
    sheet.report(column, (size > 2) & ~column.missing, "a couple with more than two rows. Give each couple its own id")
    if "sex" not in sheet:
        sheet.notes.append("With no sex column, each couple's first row was taken as the man, the second as the woman.")
    order = np.lexsort((~lives.male, codes))  # by couple, then the man first, then as in the file
    in_pairs = order[size[order] == 2]
    x, y = in_pairs[0::2], in_pairs[1::2]
    if "sex" not in sheet:
        lives.male[y] = False
    if name.endswith("dates"):
        entry = sheet["entry"].text.to_numpy(object)
        sheet.report(sheet["entry"], np.isin(np.arange(len(sheet)), y[entry[x] != entry[y]]), DIFFERENT_ENTRIES)
    bad = sheet.problems.bad
    return Layout(name, lives.take(x), lives.take(y), np.asarray(ids, object)[codes[x]], bad[x] | bad[y], same_clock)


def _canadian(sheet: Sheet) -> Layout:
    """`canlifins`: a death time of 0 means no death, and AnnuityExpiredM is the couple's years observed."""
    observed = sheet["AnnuityExpiredM"]
    window = sheet.numbers(observed)
    sheet.report(observed, window < 0, "negative. Correct it")
    lives = []
    for sex in "MF":
        column = sheet[f"DeathTime{sex}"]
        death = sheet.numbers(column)
        life = LifeColumns(sheet.ages(sheet[f"EntryAge{sex}"]), np.where(death != 0, death, window), death > 0, window)
        life.male = np.full(len(sheet), sex == "M")
        check_times(sheet, life, column, "death before entry. Correct it")
        sheet.report(column, death > window, "death after the end of observation. Correct it")
        lives.append(life)
    _check_survivors(sheet, lives, "a death that was not recorded")
    name = next((name for name in ("id", "couple") if name in sheet.mapped), None)
    ids = sheet.ids(sheet[name]).to_numpy(object) if name else None
    return Layout("Canadian", lives[0], lives[1], ids, sheet.problems.bad)
