"""The columns and statuses of a file that play no part. The basis and the user decide which those are."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.names import listed, name_key
from jointlife.data.policies.vocabulary import STATUSES
from jointlife.pricing.portfolio.policies import Policies


def unread_warning(columns: Sequence[str]) -> list[str]:
    """One for them all, if there are any."""
    if not columns:
        return []
    return [
        advised(
            f"Columns that play no part in the value: {listed(columns)}. If one should, say what it is with ",
            Advice("columns", flag="--column"),
            ". If not, pass ",
            Advice("ignore", [columns[0]]),
            ", or split the results by it.",
        )
    ]


def without(columns: Iterable[str], names: Iterable[str]) -> tuple[str, ...]:
    """The columns, apart from those of these names."""
    keys = set(map(name_key, names))
    return tuple(column for column in columns if name_key(column) not in keys)


def _questions(policies: Policies) -> list[str]:
    statuses = policies.frame["status"]
    strange = [
        word for word in statuses.unique() if word not in STATUSES.values() and name_key(word) not in policies.groups
    ]
    warning = (
        f"Rows taken as living members, though their status is not understood: {statuses.isin(strange).sum():,} "
        f"({listed(map(repr, strange))}). Write pensioner, deferred, member or survivor, and remove anyone with no "
        "benefit left."
    )
    return [*([warning] if strange else []), *unread_warning(policies.unread)]


def questioned(policies: Policies, unread: Sequence[str], groups: Collection[str] = ()) -> Policies:
    """With the warnings that these `unread` columns call for, and any status that names nothing known."""
    outdated = _questions(policies)
    policies = replace(policies, unread=tuple(unread), groups=frozenset(map(name_key, groups)))
    notes, warnings = ([one for one in said if one not in outdated] for said in (policies.notes, policies.warnings))
    return replace(policies, notes=(*notes, *_questions(policies)), warnings=(*warnings, *_questions(policies)))


def in_groups(policies: Policies) -> Policies:
    """With each life in the group whose tables it follows: the one written, or else for the one paid, their status."""
    frame = policies.frame
    if not policies.groups:
        return replace(policies, frame=frame.assign(group_x="", group_y=""))
    keys = {word: key if (key := name_key(word)) in policies.groups else "" for word in frame["status"].unique()}
    by_status = frame["status"].map(keys)
    if by_status.nunique() > 1 and frame["member"].duplicated().any():  # a member's tranches share one life
        by_status = pd.Series(np.asarray(by_status, object)).groupby(frame["member"]).transform("max")
    paid = np.where(frame["state"] == "y_only", "y", "x")
    groups = {}
    for life in "xy":
        is_theirs = (paid == life) | (frame["absent"] != "")  # a lone life stands in for the absent one too
        groups[f"group_{life}"] = frame[f"group_{life}"].mask(is_theirs & (frame[f"group_{life}"] == ""), by_status)
    return replace(policies, frame=frame.assign(**groups))
