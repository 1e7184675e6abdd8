"""`read_policies`: from the checked columns of a file to policies with their contracts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.calendar import DateLike, as_date
from jointlife.data.formats.dates import DateForms
from jointlife.data.formats.library_warnings import taking_turns
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.sheet import ReadingOptions, Source
from jointlife.data.policies.cells import Cells
from jointlife.data.policies.lives import Lives, read_lives
from jointlife.data.policies.terms import read_terms
from jointlife.data.policies.vocabulary import RATES, covariate_keys, index_key
from jointlife.errors import DataWarning, InputError, flag, warn
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.people import FACTS
from jointlife.pricing.contracts.columns import TermError
from jointlife.pricing.contracts.contract import needs_a_partner
from jointlife.pricing.contracts.flows import Clock
from jointlife.pricing.contracts.increases import Index
from jointlife.pricing.interest import as_interest
from jointlife.pricing.portfolio.data_checks import data_checks, repeated_ids
from jointlife.pricing.portfolio.forms import TAKES, Indices, contract_of, each_contract, forms_of, numbered
from jointlife.pricing.portfolio.passed_over import without
from jointlife.pricing.portfolio.policies import COUPLE, Policies, members_in, positions_by, rates_now

__all__ = ["data_checks", "read_policies"]

_TEXT = pd.Series(dtype=str).dtype  # given `str` itself, `astype` ignores the warnings of every thread for a moment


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
    indices: Mapping[str, Index] | None = None,
    ignore: Sequence[str] = (),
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
    indices : mapping of str to Index, optional
        By the names that cells of `escalation` and `revaluation` give them.
    ignore : sequence of str, optional
        Columns that are to play no part. Any other that plays none earns a warning. Results can still be split by them.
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
    options: dict[str, Any] = {"date_order": date_order, "male": male, "excel_dates": excel_dates, **reading}
    policies = read_quietly(source, date, defaults, covariates, indices, ignore, drop_invalid, **options)
    for warning in policies.warnings:
        warn(warning, DataWarning)
    return policies


@taking_turns()
def read_quietly(
    source: Source,
    date: DateLike | None,
    defaults: Mapping[str, str | float] | None,
    covariates: Sequence[str],
    indices: Mapping[str, Index] | None,
    ignore: Sequence[str],
    drop_invalid: bool = False,
    *,
    date_order: str | None = None,
    male: str | int | None = None,
    excel_dates: int | None = None,
    **reading: Unpack[ReadingOptions],
) -> Policies:
    """`read_policies`, for a caller who gives the warnings once the basis has answered some of them."""
    day, drop_invalid, indices = as_date(date), flag("drop_invalid", drop_invalid), checked_indices(indices)
    covariates, ignore = as_names(covariates), as_names(ignore)
    cells = Cells(source, defaults, DateForms(date_order, excel_dates), male, covariates, indices, **reading)
    group_columns = _group_columns(cells, ignore)
    lives, problems = read_lives(cells, day), cells.sheet.problems
    cells.require("benefit")
    frame = _frame_of(cells, lives)
    terms = read_terms(cells, lives, TAKES, day)
    terms = terms.assign(kind=numbered(terms), form=forms_of(terms))
    _check_contracts(cells, terms, indices, lives.single | (lives.married < 1))
    kept = ~problems.bad
    if not drop_invalid or not kept.any():
        advice = advised("Correct them, or leave those policies out with ", Advice("drop_invalid", True), ".")
        problems.raise_any(advice if kept.any() else "")
    frame = frame.join(terms).assign(contract=terms["contract"].astype(_TEXT), row=problems.rows)
    as_written = pd.DataFrame({column.name: column.cells for column in reversed(cells.sheet.columns) if column.name})
    if not kept.all():
        cells.warnings.insert(0, f"Left out {np.sum(~kept):,} policies with problems.")
        frame, as_written = (table[kept].reset_index(drop=True) for table in (frame, as_written))
        frame = frame.assign(kind=pd.factorize(frame["kind"])[0])
    _remark(cells, frame, lives.sex_assumed[kept])
    policies = Policies(
        cells.sheet.name,
        frame,
        date=day,
        as_written=as_written.iloc[:, ::-1],
        defaults=dict(defaults or {}),
        remarks=tuple(cells.notes),
        unread=without(_unread(cells, ignore, group_columns), covariate_keys(covariates)),
        decimal=cells.sheet.decimal,
        indices=indices,
        group_columns=without(group_columns, ignore),
        has_durations=bool(cells.given("duration").any()),
    )
    unsaid = ~cells.given("benefit_at")[kept]
    return replace(policies, cautions=(*cells.warnings, *_risen_benefits_warning(policies, unsaid)))


def _group_columns(cells: Cells, ignore: Sequence[str]) -> list[str]:
    """Their headings. Any to `ignore` is hidden before the lives are read, as a survivor may take either column."""
    headings = {ours: cells.sheet[ours].name for ours in ("group_x", "group_y") if ours in cells.sheet}
    for ours, heading in headings.items():
        if not without([heading], ignore):
            cells.sheet.rename(ours, f"the ignored {ours}")
    return list(headings.values())


def _unread(cells: Cells, ignore: Sequence[str], groups: Collection[str]) -> tuple[str, ...]:
    """The columns that nothing has read, and that the user has not said to ignore."""
    every = [column.name for column in cells.sheet.columns if column.name]
    unused = [name for name in every if cells.sheet.unused(partial(_is_called, name))]
    if read := [name for name in every if name not in (*unused, *groups) and not without([name], ignore)]:
        raise InputError(
            f"{cells.sheet.name}: the column {read[0]} is one that jointlife reads. To ignore it, rename it."
        )
    return without(unused, ignore)


def _frame_of(cells: Cells, lives: Lives) -> pd.DataFrame:
    """The columns of `Policies.frame` that do not depend on the contract."""
    columns: dict[str, Any] = {
        name: cells.sheet.ids(cells.sheet[name]).astype(_TEXT) for name in ("id", "couple") if name in cells
    }
    for life, people in (("x", lives.x), ("y", lives.y)):
        facts = {**vars(people), "male": people.male == 1, "age_shift": people.age_shift.astype(int)}
        columns |= {f"{fact}_{life}": facts[fact] for fact in FACTS}
    for name in ("absent", "state", "status", "duration", "married", "single", "assumed", "undated", "dependant"):
        columns[name] = getattr(lives, name)
    columns["written_status"] = cells.read("status").astype(object)
    columns["widowed_at"] = np.where(
        np.isnan(lives.widowed_at), np.where(lives.absent == "", 0, LONG_AGO), lives.widowed_at
    )
    columns |= {"benefit": cells.read("benefit"), "is_current": cells.read("benefit_at") == "now", "count": 1.0}
    if "count" in cells:
        cells.require("count")
        columns["count"] = cells.read("count")
    frame, same_lives = pd.DataFrame(columns), [*COUPLE, "married", "count"]
    if "couple" in frame:
        cells.require("couple")
        differs = frame.duplicated("couple") & ~frame.duplicated(["couple", *same_lives])
        problem = "differs in ages, ratings, duration or state from this couple's first row. Make them agree"
        cells.report("couple", differs.to_numpy(), problem)
        return frame.assign(member=pd.factorize(frame["couple"])[0])
    if "id" in frame and not frame["id"].is_unique:  # the same id and the same lives are tranches of one pension
        unnamed = np.where(frame["id"] == "", np.arange(len(frame)), -1)
        return frame.assign(member=numbered(frame[["id", *same_lives]].assign(unnamed=unnamed)))
    return frame.assign(member=np.arange(len(frame)))


def _check_contracts(cells: Cells, terms: pd.DataFrame, indices: Indices, may_be_alone: np.ndarray) -> None:
    """Leave with the sheet any terms that make no contract, and any contract that its lives cannot hold."""
    problems = cells.sheet.problems
    indices = defaultdict(lambda: Index(0.0), indices)  # one that is not defined has been reported already
    faults: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(len(terms), bool))
    for rows in positions_by(terms["form"].to_numpy()):
        try:
            contract_of(terms.iloc[rows], indices)
        except InputError:  # only then is each row looked at
            for alike in positions_by(terms["kind"].to_numpy()[rows]):
                if fault := _fault_in(terms.iloc[rows[alike[:1]]], indices):
                    faults[fault][rows[alike]] = True
    for (term, problem), at_fault in faults.items():
        name = term if term in cells else "contract"
        problems.add(at_fault & ~problems.bad, cells.sheet[name].name if name in cells.sheet else name, problem)

    # How long a contract runs does not change the answer, so one policy stands for many.
    alone = terms[may_be_alone & ~problems.bad]
    lengths_and_rates = ["kind", "deferral", "term", "guarantee", "next_increase", *RATES]
    alike = numbered(alone.drop(columns=lengths_and_rates, errors="ignore"))
    _, first_of_each = np.unique(alike, return_index=True)
    examples, for_couples = alone.iloc[first_of_each], np.zeros(len(terms), bool)
    for _, policies in examples.groupby("form"):
        at_entry = Clock(as_interest(0.0), np.zeros(len(policies)))
        for_couples[policies.index] = needs_a_partner(contract_of(policies, indices), at_entry)
    for_couples[alone.index] = for_couples[examples.index[alike]]
    cells.report(
        "contract",
        for_couples,
        "needs a partner, and this member may have none. Give the partner's age or birth, or use a contract that "
        "pays x the same either way, such as x-life or contingent",
    )


def _fault_in(policy: pd.DataFrame, indices: Indices) -> tuple[str, str] | None:
    """The term that is wrong in one policy, and how."""
    if not policy["contract"].iloc[0]:  # reported already
        return None
    try:
        each_contract(policy, indices)
    except InputError as error:
        return error.term if isinstance(error, TermError) else "contract", str(error).rstrip(".")
    return None


def _remark(cells: Cells, frame: pd.DataFrame, sex_assumed: np.ndarray) -> None:
    """Add the notes and warnings on the policies that were kept."""
    for name in ("married", "age_gap"):
        cells.written(name)  # so that they count as read, even if every partner is known
    cells.sheet.check_mapped_were_read("since no policy in the file takes it")
    cells.warnings += cells.sheet.cautions
    cells.notes = [note for note in cells.notes if note not in cells.sheet.cautions]
    if repeats := repeated_ids(frame).sum():
        cells.warnings.append(f"Kept {repeats:,} policies whose id repeats an earlier one.")
    counted = {
        "Members valued with no partner": frame["single"],
        "Partners taken to be of the opposite sex to the member, since theirs is not given": sex_assumed,
    }
    cells.notes += [f"{what}: {count:,.10g}." for what, rows in counted.items() if (count := members_in(frame, rows))]
    if assumed := members_in(frame, frame["assumed"]):
        expected = members_in(frame.assign(count=frame["count"] * frame["married"]), frame["assumed"])
        cells.notes.append(
            f"Members whose partner is assumed, from married and age_gap: {assumed:,.10g}, "
            f"of whom {expected / assumed:.0%} are taken to have one."
        )


def _is_called(shortened: str, name: str) -> bool:
    return shorten(name) == shortened


def _risen_benefits_warning(policies: Policies, unsaid: np.ndarray) -> list[str]:
    """A warning if some benefits have risen since entry, and the file does not say which amount it gives."""
    rates = rates_now(policies, unsaid & (policies.frame["duration"] > 0))
    if not (risen := rates[rates != 1]).size:
        return []
    return [
        advised(
            f"Benefits taken as the amounts at entry, which have since changed by {risen.mean() - 1:+.0%} on average: "
            f"{len(risen):,}. If they are today's amounts, pass ",
            Advice("defaults", {"benefit_at": "now"}),
            ". If not, give benefit_at as entry.",
        )
    ]


def checked_indices(indices: Mapping[str, Index] | None) -> dict[str, Index]:
    """By `index_key`."""
    given = {} if indices is None else indices
    if not isinstance(given, Mapping) or not all(isinstance(index, Index) for index in given.values()):
        raise InputError('indices must map names to indices, like {"lpi": Index(0.03, floor=0, cap=0.05)}.')
    by_key = {index_key(str(name)): index for name, index in given.items() if re.match("[A-Za-z]", str(name))}
    if len(by_key) < len(given):
        raise InputError("Each index needs a name of its own, which begins with a letter.")
    return by_key


def as_names(names: str | Sequence[str]) -> list[str]:
    """One name, or several."""
    return [names] if isinstance(names, str) else list(map(str, names))
