"""Choosing one of the tables in a file, by the labels that the file gives them."""

from __future__ import annotations

import itertools
import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from jointlife.advice import Advice, advised
from jointlife.data.formats.blocks import Label
from jointlife.data.formats.names import name_key
from jointlife.data.formats.problems import shorten
from jointlife.errors import InputError

TableChoice: TypeAlias = str | int | Sequence[str | int] | None
Held = TypeVar("Held")

SHEETS, HEADINGS, COLUMNS, TABLES = "sheets", "headings", "columns", "tables"
UNLISTED = ""  # the kind of a label that can be chosen, but that no message offers
# How readily a column is taken when the user has not named it: the lowest rank of each table is.
BY_NAME, BY_OTHER_NAME, UNNAMED, OTHER_QUANTITY = 0, 2, 4, 5
_SEXES = {
    **dict.fromkeys(("m", "male", "males", "man", "men"), "male"),
    **dict.fromkeys(("männer", "männlich", "homme", "hommes", "masculin", "hombres", "maschi", "mannen"), "male"),
    **dict.fromkeys(("f", "female", "females", "woman", "women"), "female"),
    **dict.fromkeys(("frauen", "weiblich", "femme", "femmes", "féminin", "mujeres", "femmine", "vrouwen"), "female"),
}
_MOST_LISTED = 16
_MOST_ORDERS = 24
_LONGEST_LISTED = 120  # characters
_LONGEST_POSITION = 3  # digits; a longer number is a year


@dataclass(frozen=True)
class Option(Generic[Held]):
    """One thing that could be read. Options of one `group` are columns of the same table."""

    labels: tuple[Label, ...]
    held: Held
    group: object = None
    rank: int = BY_NAME


class _Narrowed(NamedTuple, Generic[Held]):
    left: Sequence[Option[Held]]
    made: Sequence[str]  # the choices that were made
    failed: str = ""  # and the first that could not be


def choices_in(table: TableChoice) -> tuple[str, ...]:
    """The argument `table`, as words."""
    given = () if table is None else tuple(table) if isinstance(table, list | tuple) else (table,)
    if any(
        isinstance(one, bool) or not isinstance(one, str | numbers.Integral) or not str(one).strip() for one in given
    ):
        raise InputError(f'table is a name, a number, or several, like ("Females", 2020); not {table!r}.')
    return tuple(str(one).strip() for one in given)


def table_advice(choices: Sequence[str]) -> Advice:
    """The argument `table` that makes these choices."""
    typed = [int(choice) if re.fullmatch("[1-9][0-9]*", choice) else choice for choice in choices]
    return Advice("table", typed[0] if len(typed) == 1 else tuple(typed))


def choose(
    options: Sequence[Option[Held]],
    choices: Sequence[str],
    where: str,
    column: str = "q",
    works: Callable[[Held], bool] = lambda held: True,
) -> tuple[Held, str]:
    """What the choices pick, and the words to add to its name.

    `column` is what an unnamed column might be, and `works` says which options are worth suggesting.
    """
    # "Female" may be all of one label and part of the one that is meant, so other orders are tried too.
    # A position counts among what the names leave.
    names = [choice for choice in choices if _named(options, choice)]
    rest = [choice for choice in choices if choice not in names]
    orders = itertools.islice(itertools.permutations(names), _MOST_ORDERS)
    left, made, failed = max((_narrowed(options, [*order, *rest]) for order in orders), key=lambda end: len(end.made))
    likeliest = _likeliest(left)
    is_unnamed = likeliest[0].rank >= UNNAMED
    if failed:
        what = f"has no table {failed!r}"
    elif len(likeliest) > 1 and (choices or not is_unnamed):
        what = "holds several tables"
    elif is_unnamed and not _names_its_column(likeliest[0], choices):
        what = f"has no column {column}"
    else:
        return likeliest[0].held, "".join(f", {_in_full(likeliest[0], choice)}" for choice in choices)
    raise InputError(advised(f"{where} {what}{_within(made)}. ", _advice(left, made, works)))


def answering(options: Sequence[Option[Held]], choices: Sequence[str]) -> list[Option[Held]]:
    """Every option that the choices could describe, if only by part of a label. `choose` takes the closest."""
    left, labels = list(options), {label for option in options for label in option.labels} - _common(options)
    for choice in choices:
        if _is_position(choice):
            return []
        if matched := {label for label in labels if _words(choice) in _words(label.text)}:
            left = [option for option in left if matched.intersection(option.labels)]
        else:
            left = _named(left, choice) if left else []
    return left


def _narrowed(options: Sequence[Option[Held]], choices: Sequence[str]) -> _Narrowed[Held]:
    for count, choice in enumerate(choices):
        matching = _matching(options, choice)
        if not matching:
            return _Narrowed(options, choices[:count], choice)
        options = matching
    return _Narrowed(options, choices)


@lru_cache(maxsize=4096)
def _words(text: str) -> str:
    """In lower case, between spaces. "Non-smoker" is one word, so that "smoker" does not find it."""
    words = re.findall(r"[^\W_]+", re.sub(r"\b(non|nicht)\W+", r"\1", text.casefold()))
    return f" {' '.join(_SEXES.get(word, word) if len(word) > 1 or len(words) == 1 else word for word in words)} "


def _is_position(choice: str) -> bool:
    return choice.isdecimal() and len(choice) <= _LONGEST_POSITION


def _named(options: Sequence[Option[Held]], choice: str) -> list[Option[Held]]:
    """The options with a label that is the choice, or failing that contains it. A sheet's name is the last resort."""
    key, words = name_key(choice), _words(choice)
    tests: list[Callable[[str], bool]] = [lambda text: text == choice]
    if key:
        tests += [lambda text: name_key(text) == key, lambda text: _words(text) == words]
    partly = [lambda text: words in _words(text)] if key and not _is_position(choice) else []
    labels = {label for option in options for label in option.labels}
    # A title over every table, such as "Males and females", must not hide the headings that tell them apart.
    common = _common(options)
    inside = {label for label in labels - common if label.kind != SHEETS}
    sheets = labels - common - inside
    for pool, trials in (
        (inside, tests),
        (sheets, tests),
        (inside, partly),
        (sheets, partly),
        (common, tests + partly),
    ):
        for test in trials:
            if matched := {label for label in pool if test(label.text)}:
                return [option for option in options if matched.intersection(option.labels)]
    return []


def _matching(options: Sequence[Option[Held]], choice: str) -> list[Option[Held]]:
    named = _named(options, choice)
    if named or not _is_position(choice) or int(choice) == 0:
        return named
    return _likeliest(options)[int(choice) - 1 : int(choice)]


def _common(options: Sequence[Option[Held]]) -> set[Label]:
    return set(options[0].labels).intersection(*(option.labels for option in options))


def _likeliest(options: Sequence[Option[Held]]) -> list[Option[Held]]:
    """Each table's rates rather than its survivors, and either rather than a column that might be anything."""
    best: dict[object, int] = {}
    for option in options:
        best[option.group] = min(option.rank, best.get(option.group, option.rank))
    bound = next((rank for rank in (BY_OTHER_NAME, UNNAMED, OTHER_QUANTITY) if min(best.values()) < rank), None)
    return [option for option in options if option.rank == best[option.group] and (not bound or option.rank < bound)]


def _names_its_column(option: Option[Held], choices: Sequence[str]) -> bool:
    """Whether a column that might be anything was asked for, and is not just all that a year or a sheet holds."""
    headings = Option(tuple(label for label in option.labels if label.kind in (COLUMNS, HEADINGS)), None)
    return any(_is_position(choice) or _named([headings], choice) for choice in choices)


def _in_full(option: Option[Held], choice: str) -> str:
    """The choice as it goes into a name: a bare position would say little."""
    listed = [label.text for label in option.labels if label.kind != UNLISTED]
    if not _is_position(choice) or choice in listed:
        return choice
    return shorten(listed[-1]) if listed else f"table {choice}"


def _within(choices: Sequence[str]) -> str:
    return f" under {' and '.join(map(repr, choices))}" if choices else ""


def _advice(left: Sequence[Option[Held]], made: Sequence[str], works: Callable[[Held], bool]) -> str:
    """What there is to choose from, and a choice that works."""
    shown = _likeliest(left)
    if len(shown) == 1 and shown[0].rank < UNNAMED:
        shown = [option for option in left if option.rank < OTHER_QUANTITY]
    if len(shown) == 1 and shown[0].rank < UNNAMED:
        return "It holds only one there, so leave that choice out." if made else "It holds only one: choose none."
    common = _common(shown) if len(shown) > 1 else {label for label in shown[0].labels if label.kind != COLUMNS}
    kinds: dict[str, dict[str, None]] = {}
    for option in shown:
        for label in option.labels:
            if label not in common and label.kind != UNLISTED:
                kinds.setdefault(label.kind, {})[label.text] = None
    # Where sheets tell the tables apart, their titles say the same at more length.
    if SHEETS in kinds and len(kinds.get(HEADINGS, ())) > _MOST_LISTED:
        kinds[HEADINGS] = {text: None for text in kinds[HEADINGS] if _on_several_sheets(shown, text)}
    lists = [f"{_called(kind)} {_listed(texts)}" for kind, texts in kinds.items() if texts]
    suggested = next((option for option in shown[:_MOST_LISTED] if works(option.held)), shown[0])
    example = [*made, *_choices_for(suggested, left, common)]
    there = "; ".join(lists) or f"{len(shown)} with no names, numbered from 1"
    if suggested.rank == OTHER_QUANTITY:
        return f"It has {there}. None is headed as death rates or survivors by age, so add a column q."
    return advised(f"It has {there}. Choose one, as in ", table_advice(example), ".")


def _on_several_sheets(options: Sequence[Option[Held]], heading: str) -> bool:
    under = (option for option in options if Label(HEADINGS, heading) in option.labels)
    return len({label for option in under for label in option.labels if label.kind == SHEETS}) > 1


def _called(kind: str) -> str:
    return f"the {kind}" if kind in (SHEETS, HEADINGS, COLUMNS, TABLES) else f"rows stacked by {kind}:"


def _listed(texts: Iterable[str]) -> str:
    quoted = [text if text.isdecimal() else repr(text[:_LONGEST_LISTED]) for text in texts]
    if len(quoted) > _MOST_LISTED:
        return f"{', '.join(quoted[:3])}, ..., {', '.join(quoted[-3:])} ({len(quoted)} in all)"
    return ", ".join(quoted)


def _choices_for(wanted: Option[Held], options: Sequence[Option[Held]], common: set[Label]) -> list[str]:
    """Choices that lead to this option: its labels, and failing them its position."""
    choices: list[str] = []
    labels = [label for label in wanted.labels if label not in common and label.kind != UNLISTED]
    for label in sorted(labels, key=lambda label: (label.kind != SHEETS, len(label.text))):
        named = _named(options, label.text)
        narrows = len(_likeliest(named or options)) < len(_likeliest(options)) or len(_likeliest(options)) == 1
        if narrows and any(option is wanted for option in named):
            options = named
            choices.append(label.text)
            if len(_likeliest(options)) == 1:
                return choices
    positions = [at for at, option in enumerate(_likeliest(options), start=1) if option is wanted]
    return [*choices, *map(str, positions)]
