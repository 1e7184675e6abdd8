"""How each reading option is spelled for each file that a command takes.

The flags, the keywords passed to the readers, and the advice in messages all come from the two tables here.
"""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser
from typing import Any, NamedTuple


class Option(NamedTuple):
    """A reader's keyword as a flag. With no `metavar` it is a switch, and `off` is any switch that gives False."""

    name: str
    metavar: str | None
    help: str
    repeats: bool = False
    off: str | None = None
    choices: tuple[str, ...] | None = None


OPTIONS = {
    "columns": Option("column", "OURS=YOURS", "a column's name in your file", repeats=True),
    "table": Option("table", "NAME", "one of several tables in the file; may be repeated", repeats=True),
    "sheet": Option("sheet", "NAME", "the Excel sheet or R object to read"),
    "decimal": Option("decimal", "MARK", "the decimal mark, . or ,", choices=(".", ",")),
    "encoding": Option("encoding", "NAME", "of a text file that is neither Unicode nor Windows-1252"),
    "grid": Option(
        "grid", "BY", "read every year of a projection: by calendar `year`, or `cohort`", choices=("year", "cohort")
    ),
    "select": Option("select", None, "lives are selected at entry", off="ultimate"),
    "insist": Option("insist", None, "read rates that do not look like mortality"),
    "percent": Option("percent", None, "the rates are percentages, written without %%"),
}
ANY_FILE = ("columns", "sheet", "decimal", "encoding")
LIFE_TABLE = (*ANY_FILE, "table", "grid", "select", "insist")
SCALE = (*ANY_FILE, "table")
YIELD_CURVE = (*ANY_FILE, "table", "percent")


class Role(NamedTuple):
    """What a file is to a command: how its flags begin, and the reader's keywords that they give."""

    prefix: str
    keywords: tuple[str, ...]

    def flag(self, keyword: str, on: bool = True) -> str:
        """Such as --curve-sheet."""
        option = OPTIONS[keyword]
        return f"--{self.prefix}{option.name if on else option.off}"

    def dest(self, keyword: str) -> str:
        """Where argparse keeps that flag's value."""
        return self.flag(keyword).removeprefix("--").replace("-", "_")


MAIN = Role("", ANY_FILE)  # the couples or the policies
CHECKED = Role("", tuple(OPTIONS))  # the file of `check`, which may be of any kind
CURVE, INDEX = Role("curve-", YIELD_CURVE), Role("index-", YIELD_CURVE)
MEN, WOMEN = Role("men-", LIFE_TABLE), Role("women-", LIFE_TABLE)
BOTH_SEXES = Role("", ("select", "insist"))


def add_reading_flag(group: Any, role: Role, keyword: str, help: str | None = None) -> None:
    """One option's flag, or its two switches."""
    option, flag, dest = OPTIONS[keyword], role.flag(keyword), role.dest(keyword)
    help = help or option.help
    if option.repeats:
        group.add_argument(flag, action="append", default=[], metavar=option.metavar, help=help)
    elif option.metavar:
        group.add_argument(flag, choices=option.choices, metavar=option.metavar, help=help)
    else:
        group.add_argument(flag, action="store_const", const=True, help=help)
    if option.off:
        other = SUPPRESS if help == SUPPRESS else "use a select table's ultimate rates alone"
        group.add_argument(role.flag(keyword, on=False), action="store_const", const=False, dest=dest, help=other)


def add_curve_flags(parser: ArgumentParser) -> None:
    """How to read the file of `--curve`."""
    group = parser.add_argument_group("reading the curve")
    for keyword in CURVE.keywords:
        add_reading_flag(group, CURVE, keyword)


def add_life_table_flags(parser: ArgumentParser) -> None:
    """How to read the two tables. The help lists each option once."""
    group = parser.add_argument_group(
        "reading the life tables",
        "The switches apply to both tables. For one alone, begin them with men or women, like the other flags.",
    )
    for keyword in LIFE_TABLE:
        if keyword in BOTH_SEXES.keywords:
            add_reading_flag(group, BOTH_SEXES, keyword)
            add_reading_flag(group, MEN, keyword, SUPPRESS)
        else:
            add_reading_flag(group, MEN, keyword, f"or {WOMEN.flag(keyword)}: {OPTIONS[keyword].help}")
        add_reading_flag(group, WOMEN, keyword, SUPPRESS)
