"""The flags for a standard table, its multiplier, and covariates."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction

from jointlife.cli.flags.reading import add_life_table_flags
from jointlife.cli.flags.shared import TABLE_HELP


def add_standard_table_flags(parser: ArgumentParser, *, required: bool = False) -> None:
    """The tables that couples are set against, for `tables.standard_of`."""
    tables = parser.add_mutually_exclusive_group(required=required)
    tables.add_argument("--margins", nargs=2, metavar=("MALE", "FEMALE"), help=f"life tables, each a {TABLE_HELP}")
    # `parser.parse` hands over its one or two words singly, so that it swallows no argument that follows.
    tables.add_argument(
        "--mortality", action="append", metavar="TABLES", help="the same, or one FILE.toml, which may project them"
    )
    add_life_table_flags(parser)


def add_model_flags(parser: ArgumentParser, multiplier_default: str) -> None:
    """What to change in the models that are fitted, for `standard.changes_of`."""
    add_standard_table_flags(parser)
    group = parser.add_argument_group("the level of mortality")
    group.add_argument(
        "--multiplier",
        action=BooleanOptionalAction,
        help=f"fit a multiplier on each sex's table (default: {multiplier_default})",
    )
    group.add_argument(
        "--covariates", metavar="FORMULA", help="that multiply each life's hazard, like 'smoker + np.log(pension)'"
    )
    group.add_argument("--dependence-covariates", metavar="FORMULA", help="that scale the strength of the dependence")


def add_covariate_flag(parser: ArgumentParser) -> None:
    """The covariates of the couple that is priced, for `values.covariates_of`."""
    parser.add_argument(
        "--covariate",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="of the couple to price, like region=north, or of one life, like smoker_x=1; may be repeated",
    )


def add_amounts_flag(parser: ArgumentParser) -> None:
    """The weights of actual against expected deaths."""
    parser.add_argument(
        "--amounts", metavar="COLUMN", help="also weight actual and expected deaths by this column, like pension"
    )
