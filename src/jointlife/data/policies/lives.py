"""Who is alive on each row: a couple, a member alone, a member with an assumed partner, or a survivor."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.advice import NAME, Advice, advised
from jointlife.data.calendar import birth_years, years_since
from jointlife.data.formats.old_ages import caution_if_very_old
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.sheet import name_key
from jointlife.data.policies.cells import Cells
from jointlife.data.policies.people import People, needs_date, read_people
from jointlife.data.policies.vocabulary import STATUSES
from jointlife.errors import InputError, MissingColumnError


@dataclass(frozen=True)
class Lives:
    """An entry for each row. A life that is `absent` holds a copy of the other."""

    x: People
    y: People
    absent: np.ndarray
    state: np.ndarray
    status: np.ndarray
    duration: np.ndarray
    widowed_at: np.ndarray  # NaN if there was no loss, or it is undated
    married: np.ndarray
    dependant: np.ndarray  # a survivor whose birth, sex and benefit on the row are theirs, not the member's
    single: np.ndarray  # a member with no partner
    assumed: np.ndarray  # a member whose partner is assumed
    undated: np.ndarray  # a survivor with no time of the loss
    sex_assumed: np.ndarray  # a known partner whose sex was left empty


def read_lives(cells: Cells, date: datetime.date | None) -> Lives:
    """Any problems are left with the sheet."""
    if "age_x" not in cells and "birth_x" not in cells:
        raise MissingColumnError(
            advised(
                f"{cells.sheet.name} has no column age_x, nor birth_x for dates of birth. {cells.sheet.listing} If it "
                "goes by another name, pass ",
                Advice("columns", {"age_x": NAME}),
                ", or the same for birth_x.",
            )
        )
    duration = np.nan_to_num(cells.read("duration"))
    cells.report(
        "duration", (duration < 0) | (duration > limits.YEARS), f"not from 0 to {limits.YEARS:g} years. Correct it"
    )
    status = _statuses(cells)
    marked = status == "survivor"
    state = cells.read("state", default_for=~marked)
    cells.report(
        "state", marked & np.isin(state, ("both", "either")), "not a survivor's. Blank it, or correct the status"
    )
    y = read_people(cells, "y", date, duration, True)
    dependant = marked & ((state == "") | ((state == "y_only") & ~y.known))
    x = read_people(cells, "x", date, duration, ~dependant)
    state = np.where(dependant, "y_only", np.where(state == "", "both", state))
    _require_ages(cells, x, y, state, dependant)
    x, y, sex_assumed = _with_sexes(cells, x, y, state, dependant)

    living = {"x": (state != "y_only") | dependant, "y": (state != "x_only") & ~dependant}
    living_ages = [
        np.where(living[life] & (state != "neither"), people.age + duration, np.nan)
        for life, people in (("x", x), ("y", y))
    ]
    caution_if_very_old(cells.sheet, living_ages, "Look for a wrong date of birth, or a death that was not recorded")

    unknown = (state == "both") & ~y.known
    widowed = np.isin(state, ("x_only", "y_only"))
    if dependant.any():
        # A survivor is y, so the partners' ratings stand unless the row has one for the survivor.
        ratings = {fact: _filled(getattr(x, fact), getattr(y, fact)) for fact in ("multiplier", "age_shift")}
        y = replace(x, **ratings, group=np.where(x.group == "", y.group, x.group)).or_else(dependant, y)
    no_x = (state == "y_only") & (dependant | ~x.known)
    widowed_at = _losses(cells, date, duration, widowed, unknown, no_x | ~y.known)
    cells.report(
        "widowed_on" if "widowed_on" in cells else "widowed_at",
        (widowed_at < 0) & (widowed_at < -np.where(state == "y_only", y.age, x.age)),
        "before the survivor was born. Correct it",
    )
    married = _chance_of_partner(cells, unknown & np.isnan(widowed_at), y.known & (state == "both"))
    assumed, single = unknown & (married > 0), unknown & ~(married > 0)
    if assumed.any():
        y = _assumed_partners(cells, x, y, assumed, date, duration).or_else(assumed, y)
    # The law follows a couple from entry, so a loss before then leaves one life.
    no_x |= (state == "y_only") & (widowed_at < 0)
    no_y = (~y.known & ~assumed) | ((state == "x_only") & (widowed_at < 0))
    x, y = (
        replace(one, multiplier=_filled(one.multiplier, 1.0), age_shift=_filled(one.age_shift, 0.0)) for one in (x, y)
    )
    return Lives(
        x=y.or_else(no_x, x),
        y=x.or_else(no_y, y),
        absent=np.where(no_x, "x", np.where(no_y, "y", "")),
        state=np.where(single, "x_only", state),
        status=np.where(status != "", status, np.where(state == "y_only", "survivor", "member")),
        duration=duration,
        widowed_at=widowed_at,
        married=np.where(assumed, married, 1.0),
        dependant=dependant,
        single=single,
        assumed=assumed,
        undated=widowed & np.isnan(widowed_at),
        sex_assumed=sex_assumed,
    )


def _filled(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), otherwise, values)


def _statuses(cells: Cells) -> np.ndarray:
    """Our word for each status. One that we do not know stays as it is."""
    if "status" not in cells:
        return cells.read("status")
    codes, words = pd.factorize(cells.read("status"))
    meanings = [STATUSES.get(name_key(word), STATUSES.get(name_key(word).removesuffix("s"))) for word in words]
    return np.asarray(np.array([meaning or shorten(word) for word, meaning in zip(words, meanings)])[codes])


def _require_ages(cells: Cells, x: People, y: People, state: np.ndarray, dependant: np.ndarray) -> None:
    of_x, of_y = (f"birth_{life}" if f"birth_{life}" in cells else f"age_{life}" for life in "xy")
    y_alone = (state == "y_only") & ~dependant
    cells.report(of_x, ~x.known & ~y_alone, "missing. Fill it in")
    cells.report(of_y, ~y.known & (y_alone | (state == "either")), "missing, but this state needs y. Fill it in")


def _with_sexes(
    cells: Cells, x: People, y: People, state: np.ndarray, dependant: np.ndarray
) -> tuple[People, People, np.ndarray]:
    """x and y with every sex settled, and the known partners whose sex had to be assumed."""
    if "sex_x" not in cells and "sex_y" in cells:
        raise InputError(f"{cells.sheet.name} gives the sex of only one life. Add the column sex_x, or drop the other.")
    male = x.male
    if dependant.any():
        word = cells.read("status")
        by_word = np.select([word == "widow", word == "widower"], [0.0, 1.0], cells.defaults.get("sex_y", np.nan))
        male = np.where(dependant, _filled(male, by_word), male)
    if "sex_x" in cells:
        needed = x.known | ((state == "y_only") & np.isnan(y.male))
        cells.report("sex_x", needed & np.isnan(male) & ~cells.written("sex_x"), "missing. Fill it in")
    elif "birth_x" in cells.sheet and "age_x" not in cells.sheet:
        cells.warnings.append("There is no column sex_x, so members were taken as men and their partners as women.")
    male = _filled(male, np.where(dependant, 0.0, 1.0))
    sex_assumed = y.known & ~dependant & np.isnan(y.male) & ("sex_x" in cells)
    return replace(x, male=male), replace(y, male=_filled(y.male, 1 - male)), sex_assumed


def _losses(
    cells: Cells,
    date: datetime.date | None,
    duration: np.ndarray,
    widowed: np.ndarray,
    no_partner: np.ndarray,
    one_life: np.ndarray,
) -> np.ndarray:
    """The years from entry to each dated loss. A member with `no_partner` may have the date of one too."""
    widowed_at = cells.read("widowed_at", widowed & ~cells.written("widowed_on"))
    outside = ((widowed_at < 0) & ~(widowed & one_life)) | (widowed_at > duration)
    cells.report("widowed_at", outside, "not from 0 to the duration. Correct one of the two")
    not_widowed = "given for a policy whose state is not x_only or y_only. Blank it"
    cells.report("widowed_at", ~widowed & (widowed_at > 0), not_widowed)
    widowed_at = np.where(widowed, widowed_at, np.nan)
    dated = np.isnan(widowed_at) & (cells.written("widowed_on") | (widowed & ("widowed_on" in cells.defaults)))
    if dated.any():
        if date is None:
            raise needs_date(cells, "widowed_on")
        since = np.where(dated, years_since(cells.read("widowed_on"), date), np.nan)
        cells.report("widowed_on", since < 0, f"after the valuation date, {date}. Correct one of the two")
        cells.report("widowed_on", dated & ~widowed & ~no_partner, "given for a couple. Blank it, or give the state")
        widowed_at = np.where(dated, duration - since, widowed_at)
    cells.report(
        "widowed_at",
        widowed & ~one_life & (duration > 0) & np.isnan(widowed_at) & ~dated,
        "missing. Give the years from entry to the death, or its date as widowed_on",
    )
    return widowed_at


def _chance_of_partner(cells: Cells, unknown: np.ndarray, couples: np.ndarray) -> np.ndarray:
    """For the members whose partner is `unknown`; 0 for the rest."""
    if unknown.any() and "age_gap" in cells and "married" not in cells:
        cells.warnings.append("age_gap assumes no partner by itself. Give married too: the proportion who have one.")
    married = cells.read("married", unknown)
    if denied := np.sum(couples & (married == 0)):
        cells.warnings.append(
            f"Members marked as not married who have a partner's age or birth: {denied:,}. They were valued with "
            "that partner. Blank the partner's cells to value them alone."
        )
    return np.where(unknown, np.nan_to_num(married), 0.0)


def _assumed_partners(
    cells: Cells, x: People, y: People, assumed: np.ndarray, date: datetime.date | None, duration: np.ndarray
) -> People:
    remedy = advised("Give the man's age less the woman's, like ", Advice("defaults", {"age_gap": 3}))
    if "age_gap" not in cells:
        place = f"{cells.sheet.name}, row {cells.sheet.problems.rows[assumed][0]}"
        raise InputError(advised(place, ": a partner who is assumed from married needs an age_gap. ", remedy, "."))
    cells.report("age_gap", assumed & ~cells.given("age_gap"), advised("missing for an assumed partner. ", remedy))
    older_by = (y.male - x.male) * cells.read("age_gap")  # nothing between partners of one sex
    age = x.age + older_by
    outside = assumed & ((age < 0) | (age > limits.AGE))
    cells.report("age_gap", outside, f"gives the partner no age from 0 to {limits.AGE:g}. Correct it, or married")
    born = np.where(older_by % 1 == 0, x.born - older_by, birth_years(date, age + duration))
    return replace(y, age=age, born=born)
