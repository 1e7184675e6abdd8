"""Life tables, scales and curves as the command line names them: FILE, FILE:NAME or an SOA number, with flags."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from jointlife.cli.advice import Origin
from jointlife.cli.flags.reading import BOTH_SEXES, MEN, WOMEN, Role
from jointlife.cli.values import reading_options
from jointlife.data.formats.problems import DataError
from jointlife.data.tables.improvement import Improvement
from jointlife.data.tables.life_table import LifeTable
from jointlife.data.tables.mortality import Mortality, labelled_tables
from jointlife.data.tables.reading import read_improvement, read_life_table
from jointlife.errors import InputError, legible
from jointlife.files import expanded
from jointlife.pricing.interest import Interest

Read = TypeVar("Read")


class Choice(NamedTuple):
    """A file or an SOA number, and whatever follows its colon."""

    source: str | int
    name: str = ""


def choice_in(text: str, soa: bool = True) -> Choice:
    """The longest start of the text that is a file, so that a drive letter or a colon in a file's name is kept."""
    if expanded(text).exists():
        return Choice(text)
    for colon in reversed([position for position, letter in enumerate(text) if letter == ":"]):
        if colon and expanded(text[:colon]).is_file():
            return Choice(text[:colon], text[colon + 1 :])
    number, _, name = text.partition(":")
    return Choice(int(number), name) if soa and number.isdecimal() else Choice(text)


def _chosen(read: Callable[..., Read], choice: Choice, reading: dict[str, Any]) -> Read:
    """What follows the colon is one name if the file has it, and otherwise a name between each pair of colons."""

    def by(*names: str) -> Read:
        table = tuple(dict.fromkeys([*names, *reading.get("table", ())]))
        which = {"table": table[0] if len(table) == 1 else table} if table else {}
        return read(choice.source, **reading | which)

    if ":" in choice.name:
        try:
            return by(choice.name)
        except DataError:
            raise  # the table was found, and is faulty
        except InputError:
            pass
    return by(*filter(None, choice.name.split(":")))


def life_table(text: str, reading: dict[str, Any]) -> LifeTable:
    """One table. After FILE: a column of death rates is looked for first, and then anything that `table=` takes."""
    choice, columns = choice_in(text), reading.get("columns", {})
    if choice.name and isinstance(choice.source, str) and not {"q", "l"} & set(columns):
        name = legible(f"{Path(choice.source).name}, {choice.name}")
        column = {"columns": columns | {"q": choice.name}, "name": name}
        with suppress(InputError):
            table = _chosen(read_life_table, Choice(choice.source), reading | column)
            if len(table.q) > 1:  # a column that starts at 1 holds survivors
                return table
    return _chosen(read_life_table, choice, reading)


def scale(text: str, reading: dict[str, Any]) -> Improvement:
    """One scale of improvement."""
    return _chosen(read_improvement, choice_in(text), reading)


def curve(text: str, reading: dict[str, Any]) -> Interest:
    """One yield curve."""
    return _chosen(Interest.read, choice_in(text, soa=False), reading)


def curve_of(options: Namespace, text: str, role: Role) -> Interest:
    """That of `--curve` or of an `--index`, read with its own flags."""
    with options.messages.reading(Origin([role])):
        return curve(text, reading_options(options, role))


def life_tables(options: Namespace, texts: Sequence[str]) -> list[LifeTable]:
    """The men's and the women's tables, from `--margins` or `--mortality` and their flags."""
    tables = []
    one_file = choice_in(texts[0]).source == choice_in(texts[1]).source
    for text, role in zip(texts, (MEN, WOMEN)):
        origin = Origin([MEN, WOMEN] if one_file else [role])  # what one file needs, it needs both times
        with options.messages.reading(origin):
            tables.append(life_table(text, reading_options(options, BOTH_SEXES) | reading_options(options, role)))
        note_origin(options, origin, tables[-1:])
    return tables


def mortality_in(options: Namespace, file: str) -> Mortality:
    """The tables that a TOML file describes."""
    with options.messages.reading(Origin(toml=file)):
        mortality = Mortality.read(file)
    note_origin(options, Origin(toml=file), labelled_tables(mortality).values())
    return mortality


def mortality_of(options: Namespace) -> Mortality:
    """From the one TOML file or two tables of `--mortality`."""
    texts = options.mortality
    is_toml = [text.lower().endswith(".toml") for text in texts]
    if is_toml == [True]:
        refuse_table_flags(options, f"Set its key in the table's section of {texts[0]}")
        return mortality_in(options, texts[0])
    if is_toml != [False, False]:
        raise InputError(
            f"--mortality takes one FILE.toml, or two tables, the men's then the women's; not {' '.join(texts)}."
        )
    return Mortality(*life_tables(options, texts))


def standard_of(options: Namespace) -> Mortality | None:
    """The tables that couples are set against, from `--mortality` or `--margins`, if either was given."""
    if options.mortality:
        return mortality_of(options)
    if options.margins:
        return Mortality(*life_tables(options, options.margins))
    refuse_table_flags(options)
    return None


def note_origin(options: Namespace, origin: Origin, tables: Iterable[LifeTable]) -> None:
    """Prices repeat a table's notes and warnings, and their advice must still reach its file."""
    for table in tables:
        options.messages.came_from(origin, [*table.notes, *table.warnings])


def refuse_flags(options: Namespace, role: Role, remedy: str) -> None:
    """A reading flag with no file to act on must not be passed over in silence."""
    for keyword, value in reading_options(options, role).items():
        raise InputError(f"{role.flag(keyword, value is not False)} has no file to act on. {remedy}, or drop it.")


def refuse_table_flags(options: Namespace, remedy: str = "Give the two tables with --margins") -> None:
    """The same, for the flags of the men's and the women's tables."""
    for role in (BOTH_SEXES, MEN, WOMEN):
        refuse_flags(options, role, remedy)
