"""The ways that files lay couples out, each brought to ages, times and deaths."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from jointlife.advice import NAME, Advice, advised
from jointlife.data.couples import exits, other_columns, pairing
from jointlife.data.couples.dated_lives import age_name, entry_name, from_dates
from jointlife.data.couples.entries import read_entries
from jointlife.data.couples.life_columns import LifeColumns, Meanings, Side
from jointlife.data.couples.lives import check_times, death_flag, from_ages, from_durations
from jointlife.data.couples.records import PARTNER_DEATHS
from jointlife.data.couples.rounded_times import widen_deaths
from jointlife.data.couples.vocabulary import CANADIAN, OF_THE_COUPLE, STEMS
from jointlife.data.formats.columns import OBJECTS
from jointlife.data.formats.names import no_column
from jointlife.data.formats.old_ages import caution_if_very_old
from jointlife.data.formats.sexes import read_sexes
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError, MissingColumnError

# The forms that times may take, and the stems that only that form reads.
_FORMS = {
    "durations": ("time",),
    "entry and exit ages": ("exit_age",),
    "ages at death": ("death_age",),
    "dates": ("birth", "entry", "death", "end"),
}
_CANADIAN_EXTRA = re.compile(r".*[a-z][MF]")  # such as ExitAgeM, which is no covariate


@dataclass
class Layout:
    """A file's lives side by side, and the name of the file's layout."""

    name: str
    x: LifeColumns
    y: LifeColumns
    ids: np.ndarray | None
    only_x: np.ndarray  # the rows with no y
    only_y: np.ndarray
    others: dict[str, np.ndarray]  # the other columns, with a value for each of the file's records
    partner_deaths: str
    same_clock: bool = True  # whether equal times mean the same day

    @property
    def by_life(self) -> bool:
        """Whether the file has one row a life."""
        return self.name.startswith("one row a life")


def read_layout(sheet: Sheet, meanings: Meanings) -> Layout:
    """Tell the layout from the columns' names, those mapped first, and read it. Problems are left with the sheet."""
    meanings = replace(meanings, partner_deaths=_partner_deaths(sheet, meanings.partner_deaths))
    maps_a_life = bool(sheet.mapped - {"id", "couple"})
    if sheet.mapped & set(CANADIAN) or ("EntryAgeM" in sheet and "age_x" not in sheet and not maps_a_life):
        if meanings.observed_until is not None:
            raise InputError(f"observed_until applies to dates, and {sheet.name} gives durations. Drop it.")
        layout = _canadian(sheet, meanings)
    else:
        layout = _by_stems(sheet, meanings)
    sheet.check_mapped_were_read(f"since the other columns make the layout {layout.name!r}")
    return layout


def _partner_deaths(sheet: Sheet, stated: str | None) -> str | None:
    """As the user says, or else as the column that `Couples.to_frame` writes."""
    if any(set(column.text[:1]) & set(PARTNER_DEATHS) for column in sheet.called("partner_deaths")):
        column = sheet["partner_deaths"]
        sheet.report(
            column, (column.text != column.text.iloc[0]).to_numpy(bool), "unlike the first row's. Use one rule"
        )
        return stated or str(column.text.iloc[0])
    return stated


def _by_stems(sheet: Sheet, meanings: Meanings) -> Layout:
    suffixes = _suffixes(sheet)
    form = _form(sheet, suffixes)
    if form != "durations" and meanings.time_unit not in (None, "years"):
        raise InputError(f"time_unit applies to durations, and {sheet.name} gives ages or dates. Drop it.")
    if form != "dates" and meanings.observed_until is not None:
        raise InputError(f"observed_until applies to dates, and {sheet.name} gives {form}. Drop it.")
    if form == "durations" and suffixes == [""] and "time" not in sheet:
        missing, dates = no_column(sheet.name, "time", sheet.listing), Advice("columns", {"entry": NAME, "end": NAME})
        raise MissingColumnError(advised(missing, " For dates instead, pass ", dates, "."))
    same_clock = form != "ages at death" or f"age{suffixes[0]}" in sheet
    partner_deaths = meanings.partner_deaths or "watched"
    if len(suffixes) == 1:
        return _by_life(sheet, form, meanings, same_clock)
    has_x, has_y = (_is_filled(sheet, form, suffix) for suffix in suffixes)
    has_x, has_y = has_x | ~has_y, has_y | ~has_x  # a row with neither is reported as missing both
    sides = [Side("_x", has_x, has_x), Side("_y", has_y, has_y & ~(has_x & (partner_deaths != "watched")))]
    x, y = _lives(sheet, form, sides, meanings, np.arange(len(sheet)))
    x.male, y.male = _sexes(sheet, sides, meanings.male)
    _require_partners_flag(sheet, form, "_y", has_y & ~sides[1].watched & x.dead)
    name = sheet.first_of("id", "couple")
    ids = sheet.ids(sheet[name]).to_numpy(object) if name else None
    others = _others(sheet, ["id_x", "id_y"])
    return Layout(form, x, y, ids, ~has_y, ~has_x, others, partner_deaths, same_clock)


def _by_life(sheet: Sheet, form: str, meanings: Meanings, same_clock: bool) -> Layout:
    """Couples from a file with one row a life, matched by their id."""
    partner_deaths, everyone = meanings.partner_deaths or "watched", np.ones(len(sheet), bool)
    of_policies = form == "dates" and bool(age_name(sheet, "") or exits.is_census(sheet, ""))
    couple, ids = pairing.couple_numbers(sheet, may_be_alone=of_policies)
    (male,) = _sexes(sheet, [Side("", everyone, everyone)], meanings.male)
    x, y = pairing.paired_rows(sheet, couple, male, by_role=meanings.partner_deaths is not None)  # by couple
    is_partner = np.isin(np.arange(len(sheet)), y[x != y])
    side = Side("", everyone, ~(is_partner & (partner_deaths != "watched")))
    (lives,) = _lives(sheet, form, [side], meanings, couple)
    lives.male = male if "sex" in sheet else ~is_partner
    members_row = x[couple]
    _require_partners_flag(sheet, form, "", ~side.watched & lives.dead[members_row])
    others = _others(sheet, ["id"] if sheet.first_of("couple", "id") == "couple" else [])
    name, never = f"one row a life, {form}", np.zeros(len(x), bool)
    return Layout(name, lives.take(x), lives.take(y), ids, x == y, never, others, partner_deaths, same_clock)


def _is_filled(sheet: Sheet, form: str, suffix: str) -> np.ndarray:
    """Which rows give this life an age, a time or a date of its own."""
    start = (age_name(sheet, suffix) or "birth").removesuffix(suffix)
    stems = (start, "death") if form == "dates" else ("age", *_FORMS[form])
    columns = [sheet[stem + suffix] for stem in stems if stem + suffix in sheet]
    return np.any([~column.missing for column in columns], axis=0) if columns else np.ones(len(sheet), bool)


def _lives(sheet: Sheet, form: str, sides: list[Side], meanings: Meanings, couple: np.ndarray) -> list[LifeColumns]:
    if form == "dates":
        lives = from_dates(sheet, sides, meanings)
    else:
        entries = read_entries(sheet, [side.suffix for side in sides], meanings.dates, couple)
        if form == "durations":
            lives = from_durations(sheet, sides, entries, meanings)
        else:
            (stem,) = _FORMS[form]
            lives = from_ages(sheet, sides, entries, stem, meanings)
    dated = [f"death{side.suffix}" for side in sides if form == "dates" and f"death{side.suffix}" in sheet]
    deaths = " or ".join(sheet[name].name for name in dated)
    cause = f"a date missing from {deaths}" if deaths else "a death that was not recorded"
    _check_survivors(sheet, [replace(life, dead=life.dead | ~side.watched) for life, side in zip(lives, sides)], cause)
    return lives


def _require_partners_flag(sheet: Sheet, form: str, suffix: str, looked_for: np.ndarray) -> None:
    """Once the member has died, the partner's flag is needed. Among dates, having no date of death says as much."""
    if form != "dates" and (flag := death_flag(sheet, suffix)):
        problem = "missing, though the member died. Say whether the partner was found dead or alive"
        sheet.report(sheet[flag], sheet[flag].missing & looked_for, problem)


def _others(sheet: Sheet, life_ids: list[str]) -> dict[str, np.ndarray]:
    """The covariates, and each life's id as text. Rival columns for one id stay covariates."""
    columns = {name: sheet[name] for name in life_ids if len(sheet.called(name)) == 1}
    ids = {name: sheet.ids(column).astype(OBJECTS).mask(column.missing).to_numpy() for name, column in columns.items()}
    return ids | other_columns.other_columns(sheet)


def _suffixes(sheet: Sheet) -> list[str]:
    """Two if a row is a couple, and an empty one if it is a life."""
    by_couple, by_life = (
        any(stem + suffix in sheet for stem in ("age", "birth", "death_age")) for suffix in ("_x", "")
    )
    if not by_couple and not by_life:
        by_couple, by_life = "issue_age_x" in sheet, "issue_age" in sheet
    if not by_couple and not by_life:
        raise MissingColumnError(
            advised(
                f"{sheet.name} is in no layout that jointlife knows. {sheet.listing} The plain layout has age_x, "
                "age_y, time_x, time_y, dead_x and dead_y; docs/data.md shows the others. Map other names with ",
                Advice("columns", {"age_x": NAME}),
                ", or as age if each row is one life.",
            )
        )
    maps_one_life = by_life and bool(sheet.mapped & set(STEMS) - set(OF_THE_COUPLE))
    maps_a_couple = any(name.endswith(("_x", "_y")) for name in sheet.mapped)
    return ["_x", "_y"] if maps_a_couple or (by_couple and not maps_one_life) else [""]


def _form(sheet: Sheet, suffixes: list[str]) -> str:
    """The form that the file gives times in. A mapped column decides among those that it fits."""

    def has(stem: str) -> bool:
        return stem + suffixes[0] in sheet

    # A date of entry may stand beside any form, so it decides only if the file has dates of birth.
    for form, stems in _FORMS.items():
        deciding = [stem for stem in stems if stem != "entry" or has("birth")]
        if any(stem + suffix in sheet.mapped for stem in deciding for suffix in ("", *suffixes)):
            return form
    has_time = has("time") or "time" in sheet
    has_other_form = has("exit_age") or has("birth") or has("death_age")
    has_dates = entry_name(sheet, suffixes[0]) or has("end") or has("death")
    if not has_time and not has_other_form and (has("issue_age") or (has("age") and has_dates)):
        return "dates"
    # Entry ages with nothing else count as durations, so that the error names the missing `time`.
    if has("age") and (has_time or not has_other_form):
        return "durations"
    if has("exit_age"):
        return "entry and exit ages"
    maps_ages = any(f"age{suffix}" in sheet.mapped for suffix in suffixes)
    return "dates" if has("birth") and not (maps_ages and has("death_age")) else "ages at death"


def _sexes(sheet: Sheet, sides: list[Side], male: str | int | None) -> list[np.ndarray]:
    """Whether each life is male. With no column, x is and y is not."""
    suffixes = [side.suffix for side in sides]
    absent = [f"sex{suffix}" for suffix in suffixes if f"sex{suffix}" not in sheet]
    if len(absent) == len(suffixes):
        if male is not None:
            sheet[absent[0]]  # raises the error that says how to name the column
        return [np.full(len(sheet), suffix != "_y") for suffix in suffixes]
    if absent:
        raise InputError(f"{sheet.name} gives the sex of only one life. Add the column {absent[0]}, or drop the other.")
    columns = [sheet[f"sex{suffix}"] for suffix in suffixes]
    sexes = read_sexes(sheet, columns, male)
    for column, side in zip(columns, sides):
        sheet.require(column, side.present)
    return [sex != 0 for sex in sexes]


def _check_survivors(sheet: Sheet, lives: list[LifeColumns], cause: str) -> None:
    living_ages = [np.where(life.dead, np.nan, life.age + life.time) for life in lives]
    caution_if_very_old(sheet, living_ages, f"Look for {cause}: such lives make mortality seem too low")


def _canadian(sheet: Sheet, meanings: Meanings) -> Layout:
    """`canlifins`: a death time of 0 means no death, and AnnuityExpiredM is the couple's years observed."""
    observed = sheet["AnnuityExpiredM"]
    window = sheet.numbers(observed)
    sheet.report(observed, window < 0, "negative. Correct it")
    lives = []
    for sex in "MF":
        column = sheet[f"DeathTime{sex}"]
        death = sheet.numbers(column)
        life = LifeColumns.of(sheet.ages(sheet[f"EntryAge{sex}"]), np.where(death != 0, death, window), death > 0)
        life.male, life.window = np.full(len(sheet), sex == "M"), window
        check_times(sheet, life.age, life.time, column, "death before entry. Correct it")
        sheet.report(column, death > window, "death after the end of observation. Correct it")
        lives.append(life)
    _check_survivors(sheet, lives, "a death that was not recorded")
    name = next((name for name in ("id", "couple") if name in sheet.mapped), None)
    ids = sheet.ids(sheet[name]).to_numpy(object) if name else None
    if meanings.death_precision != "day":
        sheet.notes.append(widen_deaths(lives, meanings.death_precision, as_ages=False))
    others = {name: cells for name, cells in _others(sheet, []).items() if not _CANADIAN_EXTRA.fullmatch(name)}
    never = np.zeros(len(sheet), bool)
    return Layout("Canadian", lives[0], lives[1], ids, never, never, others, meanings.partner_deaths or "watched")
