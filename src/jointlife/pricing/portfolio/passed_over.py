"""The columns and statuses of a file that play no part. The basis and the user decide which those are."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.names import listed, name_key
from jointlife.data.policies.vocabulary import STATUSES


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


def status_warning(statuses: pd.Series, groups: Collection[str]) -> list[str]:
    """One for all the statuses that are neither ours nor the `name_key` of a group, if there are any."""
    strange = [word for word in statuses.unique() if word not in STATUSES.values() and name_key(word) not in groups]
    if not strange:
        return []
    return [
        f"Rows taken as living members, though their status is not understood: {statuses.isin(strange).sum():,} "
        f"({listed(map(repr, strange))}). Write pensioner, deferred, member or survivor, and remove anyone with no "
        "benefit left."
    ]
