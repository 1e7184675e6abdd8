"""The flags of `jointlife check`."""

from __future__ import annotations

from argparse import Action, ArgumentParser, Namespace
from typing import Any

from jointlife.cli.flags.reading import CHECKED, MAIN, add_reading_flag
from jointlife.cli.flags.shared import add_couples_flags, add_date_flag, add_output_flags, add_policy_flags

SUMMARY = "show what is understood of a file, and every problem in it"
_KINDS = ["couples", "policies", "table", "curve", "mortality", "improvement"]


class _Kind(Action):
    """Records that `--kind` was given, since its default yields to the file's name."""

    def __call__(self, parser: ArgumentParser, options: Namespace, kind: Any, flag: str | None = None) -> None:
        options.kind, options.kind_given = kind, True


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="or, for a table or an improvement scale, an SOA number; :NAME chooses"
    )
    parser.add_argument(
        "--kind",
        action=_Kind,
        choices=_KINDS,
        default="couples",
        help="(default: couples, unless FILE is .toml or names a table)",
    )
    parser.set_defaults(kind_given=False)
    policies = parser.add_argument_group("reading policies")
    add_date_flag(policies)
    add_policy_flags(policies)
    add_couples_flags(parser)
    tables = parser.add_argument_group(
        "reading a table, a scale or a curve", "Of a file that holds several, check lists them."
    )
    for keyword in CHECKED.keywords:
        if keyword not in MAIN.keywords:
            add_reading_flag(tables, CHECKED, keyword)
    add_output_flags(parser, writes_files=False)
