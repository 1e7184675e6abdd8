"""Each row's contract and terms, with the defaults that apply to it."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.calendar import months_until
from jointlife.data.policies.cells import Cells, is_empty
from jointlife.data.policies.headings import times_a_year
from jointlife.data.policies.lives import Lives
from jointlife.data.policies.people import needs_date
from jointlife.data.policies.vocabulary import RATES, TERMS

SURVIVORS_PENSION = "y-life"
# The only defaults that reach a survivor's row.
_HOW_IT_IS_PAID = ("frequency", "timing", "escalation", "next_increase", "method")
_WITH_A_PARTNERS_PENSION = ("contingent", "pop-up")
_SAME_SHARE = 0.005
_NOTHING_TO_GUARANTEE = ("reversionary", "reversionary-to-x")


def read_terms(
    cells: Cells, lives: Lives, takes: Mapping[str, Collection[str]], date: datetime.date | None
) -> pd.DataFrame:
    """`contract`, and each term that some row has, with NaN or "" elsewhere. `takes` has each contract's terms.

    Where a rate follows an index, the index's name stands in a column such as `escalation_index`.
    """
    dependant = lives.dependant
    cells.require("contract", ~dependant, "Fill it in or, for a survivor in payment, write survivor as the status")
    named = cells.read("contract", default_for=~dependant)
    if dependant.any():
        pensions = [name for name, terms in takes.items() if "timing" in terms]
        not_a_pension = dependant & ~pd.Series(named).isin(["", *pensions]).to_numpy()
        cells.report("contract", not_a_pension, "not a pension, which a survivor's row holds. Blank it, or the status")
        named = np.where(dependant, SURVIVORS_PENSION, named)
    codes, names = pd.factorize(named)

    def taking(term: str) -> np.ndarray:
        left_out = _NOTHING_TO_GUARANTEE if term == "guarantee" else ()
        return np.asarray(np.array([term in takes.get(name, ()) and name not in left_out for name in names])[codes])

    columns: dict[str, Any] = {"contract": pd.Categorical.from_codes(codes, names)}
    for term in (term for term in TERMS if term in cells and term != "deferral"):
        values = cells.read(term, taking(term) & (~dependant | (term in _HOW_IT_IS_PAID)))
        if term not in takes[SURVIVORS_PENSION]:  # such as the share, which a survivor's benefit already reflects
            values = np.where(dependant, np.nan if values.dtype.kind == "f" else "", values)
        columns[term] = values
        if term in RATES and np.isinf(values).any():
            columns[term] = np.where(np.isinf(values), np.nan, values)
            columns[f"{term}_index"] = cells.index_names(term, values)
        if term in cells.defaults and not taking(term).any():
            cells.warnings.append(f"The default {term} was not used, since no contract in the file takes it.")
    deferral = _deferrals(cells, lives, taking("deferral"))
    if "next_increase_on" in cells:
        in_years = columns.get("next_increase", np.full(len(cells), np.nan))
        undated = cells.written("next_increase") | ~taking("next_increase")
        dated = _years_to_increase(cells, lives.duration, date, ~undated)
        cells.report("next_increase", cells.written("next_increase") & ~np.isnan(dated), "given twice. Blank one")
        columns["next_increase"] = np.where(np.isnan(dated) | undated, in_years, dated)
    if "share" in columns:
        cells.report("share", columns["share"] > 1, "over 1. Write it like 0.5 or 50%")
    if "partner_benefit" in cells:
        columns["share"] = _shares(cells, lives, np.isin(named, _WITH_A_PARTNERS_PENSION), columns.get("share", np.nan))
    escalates = (np.nan_to_num(columns.get("escalation", 0.0)) != 0) | (columns.get("escalation_index", "") != "")
    if rising := np.sum((deferral > 0) & escalates & ~cells.given("revaluation")):
        cells.notes.append(
            f"Deferred pensions that rise only once they are in payment: {rising:,}. Their benefit must be the pension "
            "at retirement. If it is today's, give a revaluation."
        )
    if "next_increase" in columns:
        _warn_of_skipped_increases(cells, columns, escalates & (lives.duration == 0) & ~(deferral > 0))
    return pd.DataFrame(columns if is_empty(deferral).all() else {**columns, "deferral": deferral})


def _warn_of_skipped_increases(cells: Cells, terms: Mapping[str, Any], begins_now: np.ndarray) -> None:
    """Only increases after the first payment apply. A pension that is really in payment would get the others too."""
    first_payment = (terms.get("timing", "") == "arrears") / np.nan_to_num(terms.get("frequency", 1.0), nan=1.0)
    comes_first = (terms["next_increase"] > 0) & (terms["next_increase"] <= first_payment)
    if skipped := np.sum(begins_now & comes_first):
        cells.warnings.append(
            f"Pensions in arrears that miss their next increase, since with no duration it is not after their first "
            f"payment: {skipped:,}. If it is due to them, they are a year's increase too low. Add it to the benefit."
        )


def _years_to_increase(
    cells: Cells, duration: np.ndarray, date: datetime.date | None, default_for: np.ndarray
) -> np.ndarray:
    """From entry to the first anniversary of the next increase. Payments fall by months, so it is counted in those."""
    if date is None:
        raise needs_date(cells, "next_increase_on")
    days = cells.read("next_increase_on", default_for)
    ahead = np.where(np.isnan(days), np.nan, months_until(days, date) / 12)
    remedy = f"not within a year after the valuation date, {date}. Give the next one"
    cells.report("next_increase_on", (ahead < 0) | (ahead > 1), remedy)
    return np.where(duration > 0, (duration + ahead) % 1, ahead)


def _shares(cells: Cells, lives: Lives, has_one: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """The partner's pension over the member's, where it is an amount. A survivor's benefit is theirs already."""
    amount = np.where(lives.dependant, np.nan, cells.read("partner_benefit", has_one & ~cells.written("share")))
    cells.report(
        "partner_benefit", (amount != 0) & ~np.isnan(amount) & ~has_one, "only for contingent or pop-up. Blank it"
    )
    columns = [cells.sheet[name] for name in ("benefit", "partner_benefit") if name in cells.sheet]
    if len({times_a_year(cells.sheet, column) for column in columns}) > 1:
        cells.warnings.append(
            f"{columns[0].name} and {columns[1].name} were read as amounts for different periods, going by their "
            "headings. If both are monthly, say so in both, or one is wrong by a factor of 12."
        )
    given, benefit = has_one & ~np.isnan(amount), cells.read("benefit")
    ratio = amount / np.where(benefit == 0, 1, benefit)
    cells.report("partner_benefit", given & (ratio < 0), "negative. Correct it")
    remedy = "beside a benefit of 0. For a partner's pension alone, give it as the benefit of a reversionary contract"
    cells.report("partner_benefit", given & (benefit == 0) & (amount != 0), remedy)
    differs = given & cells.written("share") & (np.abs(ratio - shares) > _SAME_SHARE)
    cells.report("partner_benefit", differs, "not the share of the benefit that the row also gives. Blank one of them")
    if unpaid := np.sum(given & (amount > 0) & lives.single & ~cells.given("married")):
        cells.warnings.append(
            f"Members with a partner's pension but no partner, valued alone: {unpaid:,}. Give the partner's age or "
            "birth, or married and age_gap."
        )
    return np.where(given, ratio, shares)


def _deferrals(cells: Cells, lives: Lives, deferrable: np.ndarray) -> np.ndarray:
    """A row's deferral, or else the years from entry to its retirement age. A pension in payment waits for neither."""
    may_wait = deferrable & (lives.absent != "x")
    pensioner = lives.status == "pensioner"
    retirement_age = cells.read("retirement_age", default_for=lives.state != "y_only")
    deferral = cells.read("deferral", may_wait & ~pensioner & np.isnan(retirement_age))
    left = np.where(may_wait, retirement_age - lives.x.age, np.nan)
    if early := np.sum(pensioner & np.isnan(deferral) & (left > lives.duration)):
        cells.notes.append(f"Pensioners below their retirement age, valued as in payment: {early:,}.")
    deferral = np.where(np.isnan(deferral) & ~pensioner & (left > 0), left, deferral)
    waiting = np.isin(lives.status, ("deferred", "active")) & may_wait & (lives.state != "y_only")
    if at_once := np.sum(waiting & ~(deferral > 0) & ~(left <= 0) & ~cells.sheet.problems.bad):
        cells.warnings.append(
            advised(
                f"Deferred or active members with no deferral, valued as if paid from now: {at_once:,}. "
                "Give a retirement_age, like ",
                Advice("defaults", {"retirement_age": 65}),
                ".",
            )
        )
    return deferral
