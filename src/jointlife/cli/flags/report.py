"""The flags of `jointlife report`."""

from __future__ import annotations

from argparse import ArgumentParser

from jointlife.cli.flags.models import add_amounts_flag, add_covariate_flag
from jointlife.cli.flags.shared import add_output_flags, add_report_flags

SUMMARY = "write the HTML report on saved fits"


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("fits", nargs="+", metavar="FIT", help="saved fits, or a folder of them")
    parser.add_argument("--out", required=True, metavar="FILE", help="the HTML page")
    add_report_flags(parser)
    add_covariate_flag(parser)
    add_amounts_flag(parser)
    add_output_flags(parser)
