"""Each row's contract and terms, with the defaults that apply to it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from jointlife.data.policies.cells import Cells, is_empty
from jointlife.data.policies.lives import Lives
from jointlife.data.policies.vocabulary import TERMS

SURVIVORS_PENSION = "y-life"
_HOW_IT_IS_PAID = ("frequency", "timing", "escalation", "method")  # the only defaults that reach a survivor's row
_NOTHING_TO_GUARANTEE = ("reversionary", "reversionary-to-x")


def read_terms(cells: Cells, lives: Lives, takes: Mapping[str, Collection[str]]) -> pd.DataFrame:
    """`contract`, and each term that some row has, with NaN or "" elsewhere. `takes` has each contract's terms."""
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

    found = {"contract": pd.Categorical.from_codes(codes, names)}
    for term in (term for term in TERMS if term in cells and term != "deferral"):
        values = cells.read(term, taking(term) & (~dependant | (term in _HOW_IT_IS_PAID)))
        if term not in takes[SURVIVORS_PENSION]:  # such as the share, which a survivor's benefit already reflects
            values = np.where(dependant, np.nan if values.dtype.kind == "f" else "", values)
        found[term] = values
        if term in cells.defaults and not taking(term).any():
            cells.warnings.append(f"The default {term} was not used, since no contract in the file takes it.")
    deferral = _deferrals(cells, lives, taking("deferral"))
    if rising := np.sum((deferral > 0) & (np.nan_to_num(found.get("escalation", 0.0)) != 0)):
        cells.notes.append(
            f"Deferred pensions that rise only once they are in payment: {rising:,}. Their benefit must be the pension "
            "at retirement, with any revaluation until then."
        )
    return pd.DataFrame(found if is_empty(deferral).all() else {**found, "deferral": deferral})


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
            f"Deferred or active members with no deferral, valued as if paid from now: {at_once:,}. "
            "Give a retirement_age (--default retirement_age=65)."
        )
    return deferral
