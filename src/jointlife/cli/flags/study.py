"""The flags of `jointlife study`."""

from __future__ import annotations

from argparse import ArgumentParser

from jointlife.cli.flags.models import add_amounts_flag, add_covariate_flag, add_model_flags
from jointlife.cli.flags.shared import (
    COUPLES_HELP,
    add_couples_flags,
    add_output_flags,
    add_report_flags,
    add_sampling_flags,
    add_scheduler_flag,
)

SUMMARY = "fit a suite of models, compare them, quote the usual contracts and write a report"


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help=COUPLES_HELP)
    parser.add_argument("--out", required=True, metavar="DIR", help="for the fits, tables and report")
    parser.add_argument("--models", nargs="+", metavar="MODEL", help="catalogue names or model files, or all")
    add_report_flags(parser)
    add_covariate_flag(parser)
    add_amounts_flag(parser)
    add_model_flags(parser, "whenever tables are given")
    add_scheduler_flag(parser)
    add_couples_flags(parser)
    add_sampling_flags(parser)
    add_output_flags(parser)
