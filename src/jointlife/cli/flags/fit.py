"""The flags of `jointlife fit`."""

from __future__ import annotations

from argparse import ArgumentParser

from jointlife.cli.flags.models import add_model_flags
from jointlife.cli.flags.shared import (
    COUPLES_HELP,
    add_couples_flags,
    add_output_flags,
    add_sampling_flags,
)
from jointlife.models.catalogue import CATALOGUE

SUMMARY = "fit one model"


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help=COUPLES_HELP)
    parser.add_argument("--model", required=True, help=f"a model file, or one of: {', '.join(CATALOGUE)}")
    parser.add_argument("--out", metavar="FILE", help="save the fit here, as netCDF")
    parser.add_argument("--no-records", action="store_true", help="save it without the couples, for sharing")
    parser.add_argument("--prior", action="append", default=[], metavar="NAME=PRIOR", help="like 'alpha=Normal(2, 1)'")
    parser.add_argument(
        "--prior-from", metavar="BASIS", help="a saved fit, or population: the joint prior of what no other flag names"
    )
    parser.add_argument("--fix", action="append", default=[], metavar="NAME=VALUE", help="hold a parameter at a value")
    parser.add_argument("--method", choices=["nuts", "ml", "ifm", "omnibus"], default="nuts", help="(default: nuts)")
    add_model_flags(parser, "as the model has it")
    add_couples_flags(parser)
    add_sampling_flags(parser)
    add_output_flags(parser)
