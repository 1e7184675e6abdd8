"""Finding the tables of a file that differ only in their year.

The year may head a column, stack the rows, or name a block or a sheet. Each of those is a label, so one rule serves.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

from jointlife.data.formats.blocks import Label
from jointlife.data.tables.layouts.choosing import BY_OTHER_NAME, COLUMNS, HEADINGS, UNNAMED, Held, Option
from jointlife.data.tables.layouts.headings import year_in

_FOUR_DIGITS = re.compile(r"(?<!\d)\d{4}(?!\d)")


@dataclass(frozen=True)
class Series(Generic[Held]):
    """Tables in order of year. `words` is all that the file says over them, and `strays` its columns with no year."""

    years: tuple[int, ...]
    tables: tuple[Held, ...]
    words: str
    strays: tuple[str, ...]


class _Dated(NamedTuple):
    """An option, as dated by one of its labels. `axis` is what is left of that label without the year."""

    position: int
    year: int
    axis: Label
    others: tuple[Label, ...]

    @property
    def family(self) -> tuple[Label, ...]:
        """Titles are left out, since "Observed" and "Projected" may stand over one run of years."""
        return (self.axis, *(label for label in self.others if label.kind != HEADINGS))


def series_in(options: Sequence[Option[Held]]) -> list[Option[Series[Held]]]:
    """Each run of two years or more, under the labels that its tables share."""
    by_option = [list(_datings(position, option)) for position, option in enumerate(options)]
    years = Counter(family for family, _ in {(one.family, one.year) for datings in by_option for one in datings})
    families = defaultdict(list)
    for datings in filter(None, by_option):
        # A sheet's name may hold a year too. The label that runs through most years is the axis.
        dated = max(datings, key=lambda one: years[one.family])
        families[dated.family].append(dated)
    runs = [run for family in families.values() for run in _told_apart(family, options)]
    runs = [run for run in runs if len({one.year for one in run}) > 1]
    taken = {one.position for run in runs for one in run}
    rest = [option for position, option in enumerate(options) if position not in taken]
    return [_as_option(sorted(run, key=lambda one: one.year), options, rest) for run in runs]


def _datings(position: int, option: Option[Held]) -> Iterator[_Dated]:
    for label in reversed(option.labels):
        numbers = _FOUR_DIGITS.findall(label.text)
        if len(numbers) == 1 and (year := year_in(numbers[0])):
            rest = "" if year_in(label.text) else " ".join(label.text.replace(numbers[0], " ").split()).strip(" _-*()")
            others = tuple(other for other in option.labels if other != label)
            yield _Dated(position, year, Label(label.kind, rest), others)


def _told_apart(family: list[_Dated], options: Sequence[Option[Held]]) -> list[list[_Dated]]:
    """Where a year comes twice there are several runs, each under its own titles or in its own block."""
    if _has_each_year_once(family):
        return [family]
    by_title, by_block = defaultdict(list), defaultdict(list)
    for one in family:
        by_title[one.others].append(one)
        by_block[one.others, options[one.position].group].append(one)
    if family[0].axis.kind != COLUMNS or all(map(_has_each_year_once, by_title.values())):
        return list(by_title.values())
    return list(by_block.values())


def _has_each_year_once(run: Sequence[_Dated]) -> bool:
    return len({one.year for one in run}) == len(run)


def _as_option(run: list[_Dated], options: Sequence[Option[Held]], rest: list[Option[Held]]) -> Option[Series[Held]]:
    members, axis = [options[one.position] for one in run], run[0].axis
    shared = [label for label in run[0].others if all(label in one.others for one in run)]
    words = " ".join(dict.fromkeys(text for member in members for label in member.labels for text in label))
    rank, strays = members[0].rank, []
    if axis.kind == COLUMNS:
        # Columns that are headed by years need no other name.
        rank = BY_OTHER_NAME + 1 if rank == UNNAMED else rank
        groups = {member.group for member in members}
        beside = (label for option in rest if option.group in groups for label in option.labels)
        strays = [label.text for label in beside if label.kind == COLUMNS]
    series = Series(tuple(one.year for one in run), tuple(member.held for member in members), words, tuple(strays))
    return Option((*shared, *([axis] if axis.text else [])), series, members[0].group, rank)
