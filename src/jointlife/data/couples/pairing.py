"""From lives to couples: who is whose partner, who has none, and from when two lives are followed together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from jointlife.advice import NAME, Advice, advised
from jointlife.data.couples.life_columns import LifeColumns
from jointlife.data.couples.records import DAYS_A_YEAR
from jointlife.data.formats.sheet import Sheet

_IS_MEMBER = {
    **dict.fromkeys(("member", "pensioner", "annuitant", "policyholder", "participant", "retiree", "employee"), True),
    **dict.fromkeys(("principal", "primary", "main", "first", "x"), True),
    **dict.fromkeys(("partner", "spouse", "dependant", "dependent", "beneficiary", "widow", "widower"), False),
    **dict.fromkeys(("survivor", "contingent", "secondary", "second", "y"), False),
}


def couple_numbers(sheet: Sheet, may_be_alone: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """With one row a life: each row's couple, numbered from 0, and the couples' ids, which lone lives do not need."""
    if may_be_alone and not sheet.first_of("couple", "id"):
        sheet["sex"]  # raises if there is none, since a lone life's place does not tell it
        sheet.notes.append(
            advised(
                "With no column couple or id, each row is a life with no partner. If partners share a number, pass ",
                Advice("columns", {"couple": NAME}),
                ".",
            )
        )
        return np.arange(len(sheet)), None
    column = sheet[sheet.first_of("couple", "id") or "couple"]
    sheet.require(column)
    codes, ids = pd.factorize(sheet.ids(column))
    crowded = (np.bincount(codes)[codes] > 2) & ~column.missing
    sheet.report(column, crowded, "a couple with more than two rows. Give each couple its own id")
    return codes, np.asarray(ids, object)


def paired_rows(sheet: Sheet, couple: np.ndarray, male: np.ndarray, by_role: bool) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each couple's x and y. They are the same for a life with no partner's row."""
    is_x = male
    if by_role and "role" in sheet:
        is_x = sheet.words(sheet["role"], _IS_MEMBER, "member or partner")
        same_roles = (np.bincount(couple) == 2) & (np.bincount(couple, is_x) != 1)  # by couple
        clash = same_roles[couple] & ~sheet.problems.in_column(sheet["role"].name)
        sheet.report(sheet["role"], clash, "the same as the partner's. Give each couple one member and one partner")
    elif by_role:
        sheet.notes.append(
            "With no column role, the man was taken as the member, or else each couple's first row. If that is wrong, "
            "add a column role that says member or partner."
        )
    if "sex" not in sheet:
        first = "member" if by_role and "role" in sheet else "first row"
        sheet.notes.append(f"With no sex column, each couple's {first} was taken as the man, the other as the woman.")
    order = np.lexsort((~is_x, couple))  # by couple, then x first, then as in the file
    sizes = np.bincount(couple)
    ends = np.cumsum(sizes)  # where each couple's rows stop, in that order
    return order[ends - sizes], order[ends - 1]


def followed_together(
    x: LifeColumns, y: LifeColumns, paired: np.ndarray, counted: np.ndarray
) -> tuple[LifeColumns, LifeColumns, np.ndarray, np.ndarray, list[str]]:
    """Both lives from the later entry; which x and which y were gone by then; and notes on the rows `counted`."""
    # One coarse entry may have been moved to come before a death. The partner's, written the same, moves with it.
    as_one = (x.entry_first == y.entry_first) & (x.entry_following == y.entry_following)
    start = np.where(as_one, np.fmin(x.entry, y.entry), np.fmax(x.entry, y.entry))
    waits = [np.where(paired, np.nan_to_num(start - life.entry), 0) / DAYS_A_YEAR for life in (x, y)]
    gone_x, gone_y = ((wait > 0) & (life.latest <= wait) for life, wait in zip((x, y), waits))
    gone, notes = (gone_x | gone_y) & counted, []
    if (late := (np.maximum(*waits) > 0) & counted & ~gone).any():
        notes.append(
            f"In {late.sum():,} couples the two entered on different days. They are followed together from the later "
            f"one, which sets aside {np.maximum(*waits)[late].sum():,.1f} years of the earlier lives."
        )
    if gone.any():
        early = x.replaced(gone_y, y).take(gone)
        notes.append(
            f"Set aside {gone.sum():,} lives that died or left before their partners entered, with "
            f"{early.dead.sum():,} deaths and {np.maximum(early.time, 0).sum():,.1f} years. Those partners count "
            "as having none."
        )
    x, y = (_from(life, wait, np.where(paired, start, life.entry)) for life, wait in zip((x, y), waits))
    return x, y, gone_x, gone_y, notes


def _from(life: LifeColumns, wait: np.ndarray, entry: np.ndarray) -> LifeColumns:
    """The life as if it had entered `wait` years later, on the day `entry`."""
    window = None if life.window is None else life.window - wait
    times = {"age": life.age + wait, "time": life.time - wait, "dead_by": life.dead_by - wait}
    return replace(life, **times, entry=entry, window=window)
