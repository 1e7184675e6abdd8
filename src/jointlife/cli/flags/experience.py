"""The flags of `jointlife experience`."""

from __future__ import annotations

from argparse import ArgumentParser

from jointlife.cli.flags.models import add_amounts_flag, add_standard_table_flags
from jointlife.cli.flags.shared import COUPLES_HELP, add_couples_flags, add_output_flags, amount

SUMMARY = "set actual deaths against those that a standard table expects"


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help=COUPLES_HELP)
    parser.add_argument(
        "--by",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="age, sex, year, marital, role, entry_age, entry_year or any column; several are crossed (default: sex)",
    )
    parser.add_argument(
        "--bands",
        action="append",
        default=[],
        metavar="NAME=EDGES",
        help="where each band of a number begins, like age=70,80,90; may be repeated",
    )
    add_amounts_flag(parser)
    parser.add_argument("--level", type=amount, default=0.9, help="of the confidence interval (default: 0.9)")
    parser.add_argument("--out", metavar="FILE", help="write the table as .csv or .xlsx")
    add_standard_table_flags(parser, required=True)
    add_couples_flags(parser)
    add_output_flags(parser)
