"""From the words typed to a command and its options. Nothing heavy is imported here."""

from __future__ import annotations

import importlib
import re
from argparse import Action, ArgumentParser, Namespace
from functools import cache

from jointlife._version import __version__

#: In the order of `--help`. Each has a module of its name in `flags`, and another in `commands`.
COMMANDS = ("study", "check", "experience", "fit", "compare", "quote", "value", "simulate", "report")


def parse(arguments: list[str]) -> Namespace:
    """The options, with the `command` and the `arguments` as typed. `--help` and bad flags exit here."""
    parser = ArgumentParser(
        prog="jointlife", description="Bayesian mortality models and premiums for couples.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"jointlife {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        flags = importlib.import_module(f"jointlife.cli.flags.{name}")
        sentence = f"{flags.SUMMARY[0].upper()}{flags.SUMMARY[1:]}."
        flags.add_flags(commands.add_parser(name, help=flags.SUMMARY, description=sentence, allow_abbrev=False))
    options = parser.parse_args(_with_tables_attached(_with_negative_rates_kept(arguments)))
    options.arguments = arguments
    return options


@cache
def _actions_of(command: str) -> dict[str, Action]:
    parser = ArgumentParser()
    importlib.import_module(f"jointlife.cli.flags.{command}").add_flags(parser)
    return parser._option_string_actions  # noqa: SLF001 - argparse has no public list of them


def flags_of(command: str) -> frozenset[str]:
    """Every flag that a command accepts, such as "--min-age"."""
    return frozenset(_actions_of(command))


def _with_negative_rates_kept(arguments: list[str]) -> list[str]:
    """argparse would take -1% for a flag, but not with a space before it."""
    return [f" {word}" if re.fullmatch(r"-[\d.]+%", word) else word for word in arguments]


def _with_tables_attached(arguments: list[str]) -> list[str]:
    """`--mortality` takes one TOML file or two tables. argparse cannot count so, and would take all that follows."""
    joined, rest = [], list(arguments)
    while rest:
        word = rest.pop(0)
        if word != "--mortality" or not rest or rest[0].startswith("-"):
            joined.append(word)
            continue
        first = rest.pop(0)
        joined.append(f"--mortality={first}")
        if not first.lower().endswith(".toml") and rest and not rest[0].startswith("-"):
            joined.append(f"--mortality={rest.pop(0)}")
    return joined
