"""`read_policies`: from the checked columns of a file to policies with their contracts."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jointlife.data.calendar import DateLike, as_date, birth_years
from jointlife.data.formats.dates import DateForms
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.names import listed, name_key
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.sheet import ReadingOptions, Source
from jointlife.data.policies.cells import Cells
from jointlife.data.policies.lives import Lives, read_lives
from jointlife.data.policies.terms import read_terms
from jointlife.data.policies.vocabulary import TERMS, covariate_keys, may_matter
from jointlife.errors import DataWarning, InputError, flag, warn
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.people import FACTS
from jointlife.pricing.contracts.contract import needs_a_partner
from jointlife.pricing.contracts.flows import Clock
from jointlife.pricing.interest import as_interest
from jointlife.pricing.portfolio.data_checks import data_checks, repeated_ids
from jointlife.pricing.portfolio.forms import TAKES, contract_of, each_contract, forms_of, numbered
from jointlife.pricing.portfolio.policies import COUPLE, Policies, positions_by

__all__ = ["data_checks", "policies_on", "read_policies"]

_TEXT = pd.Series(dtype=str).dtype  # given `str` itself, `astype` ignores the warnings of every thread for a moment


@taking_turns()
def read_policies(
    source: Source,
    *,
    date: DateLike | None = None,
    defaults: Mapping[str, str | float] | None = None,
    drop_invalid: bool = False,
    date_order: str | None = None,
    male: str | int | None = None,
    excel_dates: int | None = None,
    covariates: Sequence[str] = (),
    **reading: Unpack[ReadingOptions],
) -> Policies:
    """Read a portfolio or a scheme's extract, for `Basis.value`.

    Parameters
    ----------
    source : path or DataFrame
        One row a policy. docs/portfolios.md lists the columns.
    date : str or date, optional
        The valuation date, which dates of birth and of a loss need.
    defaults : mapping, optional
        One value for a column, used where the column is missing or a cell is empty, and read as a cell would be.
        A term goes only to the contracts that take it.
    drop_invalid : bool, default False
        Leave out rows with problems, and count them in a warning. Otherwise they are an error.
    date_order : {"day-first", "month-first"}, optional
        Needed only if every date in the file could be read both ways.
    male : str or int, optional
        The code that means male, where sexes are coded like 1 and 2. The one other code means female.
    excel_dates : {1900, 1904}, optional
        Read numbers among the dates as Excel's serial numbers, in this date system. True means 1900.
    covariates : sequence of str, optional
        The names of the basis's covariates, such as ``["smoker", "region"]``. They may then have defaults, and their
        columns are not reported as unread. `Basis.value` does this itself when it is given the file.
    **reading
        `columns`, `sheet`, `decimal` and `encoding`, as for `read_couples`.

    Returns
    -------
    Policies
        Print it to see what was understood.

    Examples
    --------
    >>> import jointlife as jl, pandas as pd
    >>> extract = pd.DataFrame({"sex": ["M"], "dob": ["1961-09-01"], "pension": [9_000]})
    >>> terms = {"contract": "contingent", "married": "80%", "age_gap": 3}
    >>> jl.read_policies(extract, date="2026-09-01", defaults=terms).frame[["age_x", "age_y", "married"]]
       age_x  age_y  married
    0   65.0   62.0      0.8
    """
    day, drop_invalid = as_date(date), flag("drop_invalid", drop_invalid)
    covariates = [covariates] if isinstance(covariates, str) else list(map(str, covariates))
    cells = Cells(source, defaults, DateForms(date_order, excel_dates), male, covariates, **reading)
    lives, problems = read_lives(cells, day), cells.sheet.problems
    cells.require("benefit")
    frame = _frame_of(cells, lives)
    terms = read_terms(cells, lives, TAKES)
    terms = terms.assign(kind=numbered(terms), form=forms_of(terms))
    _check_contracts(cells, terms, lives.single | (lives.married < 1))
    kept = ~problems.bad
    if not drop_invalid or not kept.any():
        advice = "Correct them, or leave those policies out with drop_invalid=True (--drop-invalid)."
        problems.raise_any(advice if kept.any() else "")
    frame = frame.join(terms).assign(contract=terms["contract"].astype(_TEXT), row=problems.rows)
    as_written = pd.DataFrame({column.name: column.cells for column in reversed(cells.sheet.columns) if column.name})
    if not kept.all():
        cells.warnings.insert(0, f"Left out {np.sum(~kept):,} policies with problems.")
        frame, as_written = (table[kept].reset_index(drop=True) for table in (frame, as_written))
        frame = frame.assign(kind=pd.factorize(frame["kind"])[0])
    unread = _remark(cells, frame, lives.sex_assumed[kept], covariates)
    for warning in cells.warnings:
        warn(warning, DataWarning)
    return Policies(
        cells.sheet.name,
        frame,
        notes=(*cells.warnings, *cells.notes),
        date=day,
        as_written=as_written.iloc[:, ::-1],
        defaults=dict(defaults or {}),
        warnings=tuple(cells.warnings),
        unread=unread,
        decimal=reading.get("decimal"),
    )


def _frame_of(cells: Cells, lives: Lives) -> pd.DataFrame:
    """The columns of `Policies.frame` that do not depend on the contract."""
    found: dict[str, Any] = {
        name: cells.sheet.ids(cells.sheet[name]).astype(_TEXT) for name in ("id", "couple") if name in cells
    }
    for life, people in (("x", lives.x), ("y", lives.y)):
        facts = {**vars(people), "male": people.male == 1, "age_shift": people.age_shift.astype(int)}
        found |= {f"{fact}_{life}": facts[fact] for fact in FACTS}
    for name in ("absent", "state", "status", "duration", "married", "single", "assumed", "undated", "dependant"):
        found[name] = getattr(lives, name)
    found["widowed_at"] = np.where(
        np.isnan(lives.widowed_at), np.where(lives.absent == "", 0, LONG_AGO), lives.widowed_at
    )
    frame = pd.DataFrame({**found, "benefit": cells.read("benefit")})
    if "couple" in frame:
        cells.require("couple")
        differs = frame.duplicated("couple") & ~frame.duplicated(["couple", *COUPLE, "married"])
        problem = "differs in ages, ratings, duration or state from this couple's first row. Make them agree"
        cells.report("couple", differs.to_numpy(), problem)
    return frame


def _check_contracts(cells: Cells, terms: pd.DataFrame, may_be_alone: np.ndarray) -> None:
    """Leave with the sheet any terms that make no contract, and any contract that its lives cannot hold."""
    problems, faults = cells.sheet.problems, np.full(len(terms), "", object)
    for rows in positions_by(terms["form"].to_numpy()):
        try:
            contract_of(terms.iloc[rows])
        except InputError:  # only then is each row looked at
            for alike in positions_by(terms["kind"].to_numpy()[rows]):
                faults[rows[alike]] = _fault_in(terms.iloc[rows[alike[:1]]])
    unread = problems.bad.copy()
    for fault in set(faults) - {""}:
        mentioned = [word for word in re.findall(r"\w+", fault.partition(".")[0]) if word in TERMS and word in cells]
        name = mentioned[0] if mentioned else "contract"
        problems.add((faults == fault) & ~unread, cells.sheet[name].name if name in cells.sheet else name, fault)

    # How long a contract runs does not change the answer, so one policy stands for many.
    alone = terms[may_be_alone & ~problems.bad]
    alike = numbered(alone.drop(columns=["kind", "deferral", "term", "guarantee", "escalation"], errors="ignore"))
    examples, for_couples = alone.iloc[np.unique(alike, return_index=True)[1]], np.zeros(len(terms), bool)
    for _, policies in examples.groupby("form"):
        for_couples[policies.index] = needs_a_partner(
            contract_of(policies), Clock(as_interest(0.0), np.zeros(len(policies)))
        )
    for_couples[alone.index] = for_couples[examples.index[alike]]
    cells.report(
        "contract",
        for_couples,
        "needs a partner, and this member may have none. Give the partner's age or birth, or use a contract that "
        "pays x the same either way, such as x-life or contingent",
    )


def _fault_in(policy: pd.DataFrame) -> str:
    try:
        each_contract(policy)
    except InputError as error:
        return str(error).rstrip(".") if policy["contract"].iloc[0] else ""  # a missing name is reported already
    return ""


def _remark(cells: Cells, frame: pd.DataFrame, sex_assumed: np.ndarray, covariates: Sequence[str]) -> tuple[str, ...]:
    """Add the notes and warnings on the policies that were kept, and give the columns that were not read."""
    for name in ("married", "age_gap"):
        cells.written(name)  # so that they count as read, even if every partner is known
    cells.sheet.check_mapped_were_read("since no policy in the file takes it")
    cells.warnings += cells.sheet.cautions
    cells.notes = [note for note in cells.notes if note not in cells.sheet.cautions]
    unused = [column.name for column in cells.sheet.columns if cells.sheet.unused(partial(_is_called, column.name))]
    unread = _other_than(covariates, unused)
    doubtful, carried = _on_unread(unread)
    cells.warnings += doubtful
    cells.warn_of_unread_statuses(unread)
    if repeats := repeated_ids(frame).sum():
        cells.warnings.append(f"Kept {repeats:,} policies whose id repeats an earlier one.")
    counts = {
        "Members valued with no partner": frame["single"].sum(),
        "Partners taken to be of the opposite sex to the member, since theirs is not given": sex_assumed.sum(),
    }
    cells.notes += [f"{what}: {count:,}." for what, count in counts.items() if count]
    if assumed := frame["assumed"].sum():
        expected = frame["married"][frame["assumed"]].sum()
        cells.notes.append(
            f"Members whose partner is assumed, from married and age_gap: {assumed:,}, "
            f"of whom {expected / assumed:.0%} are taken to have one."
        )
    cells.notes += carried
    return unread


def _is_called(shortened: str, name: str) -> bool:
    return shorten(name) == shortened


def _other_than(covariates: Sequence[str], columns: Sequence[str]) -> tuple[str, ...]:
    keys = covariate_keys(covariates)
    return tuple(name for name in columns if name_key(name) not in keys)


def _on_unread(columns: Sequence[str]) -> tuple[list[str], list[str]]:
    """Any warning, and any note, on columns that nothing reads."""
    doubtful, carried = (listed(name for name in columns if may_matter(name) == matters) for matters in (True, False))
    warning = f"Columns not read: {doubtful}. If one bears on the value, name it with columns= (--column)."
    note = f"Columns kept only for splitting the results: {carried}."
    return [warning] if doubtful else [], [note] if carried else []


def _with_columns_read(policies: Policies, covariates: Sequence[str]) -> Policies:
    """Policies that were read before the basis was known no longer call its covariates unread."""
    unread = _other_than(covariates, policies.unread)
    if unread == policies.unread:
        return policies
    outdated = [remark for remarks in _on_unread(policies.unread) for remark in remarks]
    doubtful, carried = _on_unread(unread)
    notes, warnings = ([one for one in said if one not in outdated] for said in (policies.notes, policies.warnings))
    return replace(policies, unread=unread, notes=(*notes, *doubtful, *carried), warnings=(*warnings, *doubtful))


def policies_on(
    policies: Policies | Source,
    date: datetime.date | None,
    defaults: Mapping[str, str | float] | None = None,
    on_mortality: bool = False,
    covariates: Sequence[str] = (),
) -> Policies:
    """What was passed to `Basis.value`, as policies on its valuation date, for a basis that is on tables or not."""
    if not isinstance(policies, Policies):
        policies = read_policies(policies, date=date, defaults=defaults, covariates=covariates)
    elif defaults:
        raise InputError("These policies have been read already. Pass defaults to read_policies instead.")
    if date is not None and policies.date is None:
        frame = policies.frame
        born = {f"born_{life}": birth_years(date, frame[f"age_{life}"] + frame["duration"]) for life in "xy"}
        policies = replace(policies, frame=frame.assign(**born), date=date)
    elif date not in (None, policies.date):
        raise InputError(
            f"These policies were read on {policies.date}, but the valuation date is {date}. Give one date to both."
        )
    return _with_undated_losses(_with_columns_read(policies, covariates), on_mortality)


def _with_undated_losses(policies: Policies, on_mortality: bool) -> Policies:
    """Settle the survivors who have both ages and no time of the loss. On tables they follow theirs."""
    frame = policies.frame
    undated = frame["undated"] & (frame["absent"] == "")
    if not undated.any():
        return policies
    if not on_mortality:
        warning = (
            f"Survivors with no time of the loss, taken as bereaved on the valuation date: {undated.sum():,}. That "
            "understates their pensions if the loss was earlier. Give its date as widowed_on, or use with_mortality."
        )
        warn(warning, DataWarning)
        return replace(policies, notes=(*policies.notes, warning), warnings=(*policies.warnings, warning))
    frame = frame.assign(widowed_at=frame["widowed_at"].mask(undated, LONG_AGO))
    for dead, alive in ("xy", "yx"):
        these = undated & (frame["state"] == f"{alive}_only")
        copied = {f"{fact}_{dead}": frame[f"{fact}_{dead}"].mask(these, frame[f"{fact}_{alive}"]) for fact in FACTS}
        frame = frame.assign(**copied, absent=frame["absent"].mask(these, dead))
    return replace(policies, frame=frame)
