"""Which of a file's columns goes by each of jointlife's names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from jointlife import limits
from jointlife.advice import NAME, Advice, Blank, advised
from jointlife.data.formats.problems import shorten
from jointlife.errors import InputError, MissingColumnError, one_of

Vocabulary = Mapping[str, Sequence[str]]
_LONGEST_NAME = 200  # characters of a column's name that are compared
_MOST_NAMES_LISTED = 30


def name_key(name: Any) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)[:_LONGEST_NAME]).casefold())


def closest(wanted: Any, names: Sequence[str]) -> list[int]:
    """The positions of a name as it is written; failing that in another case, or with other punctuation."""
    spellings: tuple[Callable[[str], str], ...] = (str.strip, lambda name: name.strip().casefold(), name_key)
    for spelling in spellings:
        sought = spelling(str(wanted))
        if positions := [position for position, name in enumerate(names) if spelling(name) == sought]:
            return positions
    return []


def listed(names: Iterable[str]) -> str:
    """Names for a message."""
    shown = [shorten(name) for name in names]
    if len(shown) > _MOST_NAMES_LISTED:
        shown = [*shown[:_MOST_NAMES_LISTED], "..."]
    return ", ".join(shown)


def no_column(file: str, ours: str, listing: str, guess: str | Blank = NAME, what: str = "it goes") -> InputError:
    """The error for a column that is needed and is not there. `listing` is a sentence on those that are."""
    advice = Advice("columns", {ours: guess})
    said = f"{file} has no column {ours}. {listing} If {what} by another name, pass "
    return MissingColumnError(advised(said, advice, "."))


def rival_columns(file: str, ours: str, headings: Sequence[str]) -> InputError:
    """The error for several columns that could each be one of ours."""
    said = f"{file}: the columns {' and '.join(map(repr, headings))} could each be {ours}. Rename or remove one"
    if len(set(headings)) < len(headings):
        return InputError(f"{said}.")
    return InputError(advised(f"{said}, or choose like ", Advice("columns", {ours: headings[0]}), "."))


def _one_of_ours(name: str, vocabulary: Vocabulary) -> str:
    try:
        return one_of("name on the left of columns:", name, vocabulary)
    except InputError as error:
        if "age_x" not in vocabulary or not str(name).endswith(("_x", "_y")):
            raise
        remedy = f"A covariate cannot be mapped, so if this is one, change the heading in the file to {name}."
        raise InputError(advised(error, f" {remedy}")) from None


def by_our_names(
    columns: Mapping[str, str] | None, vocabulary: Vocabulary, fallbacks: Vocabulary | None = None
) -> dict[str, str]:
    """The user's mapping. Any name that a file may use, such as pension for benefit, may stand on its left."""
    if not isinstance(columns, Mapping | None):
        raise InputError(
            f'columns must map jointlife\'s names to yours, like {{"{next(iter(vocabulary))}": "Heading"}}.'
        )
    if not columns:
        return {}
    aliases = (*(fallbacks or {}).items(), *vocabulary.items(), *((ours, (ours,)) for ours in vocabulary))
    our_name = {name_key(alias): ours for ours, others in aliases for alias in others}  # the later win
    mapped = {_one_of_ours(our_name.get(name_key(name), name), vocabulary): theirs for name, theirs in columns.items()}
    if len(mapped) < len(columns):
        raise InputError(f"Two of these names mean the same column: {', '.join(map(str, columns))}. Keep one.")
    return mapped


class Names:
    """The names that a reader accepts, under the user's own mapping, which comes before them all."""

    def __init__(self, vocabulary: Vocabulary, fallbacks: Vocabulary | None, columns: Mapping[str, str] | None) -> None:
        self.mapped = by_our_names(columns, vocabulary, fallbacks)
        self._usual, self._spare = self._keys(vocabulary), self._keys(fallbacks or {})
        self._mapped_keys = set(map(name_key, self.mapped.values()))
        self._known = self._mapped_keys.union(*self._usual.values(), *self._spare.values())

    def _keys(self, vocabulary: Vocabulary) -> dict[str, set[str]]:
        unmapped = {ours: others for ours, others in vocabulary.items() if ours not in self.mapped}
        return {ours: {name_key(name) for name in (ours, *others)} for ours, others in unmapped.items()}

    def recognised(self, row: Sequence[Any]) -> int:
        """How many known names a row holds. Mapped ones count twice, so that they decide the header and the sheet."""
        known = self._known.intersection(map(name_key, row[: limits.COLUMNS]))
        return len(known) + len(known & self._mapped_keys)

    def positions(self, header: Sequence[str]) -> dict[str, list[int]]:
        """The columns that could be each name. One that the user mapped means nothing else, nor do its lookalikes."""
        keys = [name_key(name) for name in header]

        def called(names: Iterable[str]) -> list[int]:
            free = set(names) - self._mapped_keys
            return [position for position, key in enumerate(keys) if key in free]

        unmapped = {ours: called(names) or called(self._spare.get(ours, ())) for ours, names in self._usual.items()}
        return unmapped | {ours: closest(theirs, header) for ours, theirs in self.mapped.items()}
