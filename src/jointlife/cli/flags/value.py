"""The flags of `jointlife value`."""

from __future__ import annotations

from argparse import ArgumentParser

from jointlife.cli.flags.shared import (
    add_basis_flags,
    add_file_flags,
    add_interest_flags,
    add_output_flags,
    add_policy_flags,
    add_scheduler_flag,
)

SUMMARY = "value a portfolio, with its cash flows and capital"


def add_flags(parser: ArgumentParser) -> None:
    add_basis_flags(parser)
    parser.add_argument("policies", metavar="POLICIES", help="the file of policies")
    add_interest_flags(parser, None)
    parser.add_argument(
        "--scenarios", type=int, default=2000, help="for the distribution of the total; 0 skips it (default: 2000)"
    )
    parser.add_argument("--deductible", type=float, help="of the stop-loss premium (default: the best estimate)")
    parser.add_argument("--seed", type=int, default=1, help="(default: 1)")
    parser.add_argument("--exact", action="store_true", help="compute every policy in every draw")
    parser.add_argument(
        "--by", action="append", default=[], metavar="COLUMN", help="total by this column of the file; may be repeated"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="for valuation.html, valuation.xlsx, values.csv, cash-flows.csv and risk.csv"
    )
    add_scheduler_flag(parser)
    reading = parser.add_argument_group("reading the policies")
    add_policy_flags(reading)
    add_file_flags(reading)
    add_output_flags(parser)
