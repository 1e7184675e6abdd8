"""One of a file's curves, and the choice among them."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from jointlife.advice import Advice, advised
from jointlife.data.formats.dates import both_ways
from jointlife.data.formats.names import closest
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.raw import RawTable
from jointlife.errors import InputError

Choice: TypeAlias = str | int | datetime.date
_FIRST_AND_LAST = 6  # how many curves are listed from each end of a long run
_MOST_LISTED = 60


@dataclass
class Curve:
    """`cut` gives its terms and rates as two columns. The `labels` tell it from the file's other curves."""

    labels: tuple[str, ...]
    cut: Callable[[], RawTable]
    titles: str = ""  # the words above the table, which may give the unit and the kind of rate
    beside: Callable[[], list[float]] = field(default=list)  # the rates of other dates, which share its unit


def chosen(curves: Sequence[Curve], table: Choice | Sequence[Choice] | None, name: str) -> Curve:
    """The curve that has every label asked for."""
    wanted = [] if table is None else list(table) if isinstance(table, list | tuple) else [table]
    left = list(curves)
    for choice in wanted:
        labels = list(dict.fromkeys(label for curve in left for label in curve.labels))
        named = _same_day(choice, labels) or closest(choice, labels) or closest(str(choice).removesuffix(".0"), labels)
        matching = {labels[position] for position in named}
        if not matching:
            raise InputError(f"{name} has no curve {str(choice)!r}. It has: {_listed(labels)}.")
        left = [curve for curve in left if matching.intersection(curve.labels)]
    if len(left) == 1:
        return left[0]
    if len({curve.labels for curve in left}) == 1:
        raise InputError(f"{name} has {len(left)} curves called {' '.join(left[0].labels)!r}. Keep one.")
    labels = list(dict.fromkeys(label for curve in left for label in curve.labels))
    example = Advice("table", left[0].labels if len(left[0].labels) > 1 else left[0].labels[0])
    raise InputError(advised(f"{name} holds {len(left):,} curves: {_listed(labels)}. Choose one, like ", example, "."))


def _same_day(choice: object, labels: Sequence[str]) -> list[int]:
    """The labels that are the chosen date in another form, if the file shows whether its days or months come first."""
    day, other_way = both_ways(str(choice))
    if math.isnan(day) or day != other_way or str(choice) in labels:
        return []
    days = np.array([both_ways(label) for label in labels])
    readable = np.isfinite(days).sum(axis=0)
    return list(np.flatnonzero(np.all(days[:, readable == readable.max()] == day, axis=1)))


def _listed(labels: Sequence[str]) -> str:
    if len(labels) > _MOST_LISTED:
        labels = [*labels[:_FIRST_AND_LAST], "...", *labels[-_FIRST_AND_LAST:]]
    return ", ".join(map(shorten, labels))


def label_of(text: str) -> str:
    """A cell as the name of a curve. A date loses its midnight."""
    return text.removesuffix(" 00:00:00")
