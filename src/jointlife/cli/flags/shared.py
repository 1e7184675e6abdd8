"""The flags that several commands take."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser
from typing import Any

from jointlife.cli.flags.reading import INDEX, MAIN, add_curve_flags, add_life_table_flags, add_reading_flag

_BASIS_HELP = (
    "a saved fit, a model file, or a built-in basis: population or independent, which need --mortality, or "
    "canadian, canadian-widowhood or canadian-emo-frank"
)
TABLE_HELP = "FILE or an SOA number, with :NAME for one of its tables or columns"
COUPLES_HELP = "the couples: CSV, TSV, Excel, Parquet or R data (default: the simulated sample)"


def amount(text: str) -> float:
    """A number written 0.5, 50% or 1/2."""
    top, slash, bottom = text.removesuffix("%").partition("/")
    denominator = float(bottom) if slash else 1
    if denominator == 0:
        raise ValueError(text)
    value = float(top) / denominator
    return value / 100 if text.endswith("%") else value


def add_file_flags(group: Any) -> None:
    """How to read couples or policies."""
    for keyword in MAIN.keywords:
        add_reading_flag(group, MAIN, keyword)
    group.add_argument("--male", metavar="CODE", help="the code that means male, where sexes are coded like 1 and 2")
    group.add_argument(
        "--excel-dates", type=int, choices=[1900, 1904], help="dates are Excel's serial numbers, from this year"
    )
    group.add_argument("--date-order", choices=["day-first", "month-first"], help="of dates such as 01/09/2026")
    group.add_argument("--drop-invalid", action="store_true", help="leave out rows with problems, and count them")


def add_date_flag(group: Any) -> None:
    """The valuation date."""
    group.add_argument(
        "--date", metavar="YYYY-MM-DD", help="the valuation date, which projected tables and dates of birth need"
    )


def add_policy_flags(group: Any) -> None:
    """What holds for a whole file of policies, for `inputs.policy_options`."""
    group.add_argument(
        "--default",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for a column that is missing or a cell that is empty, like married=80%%; may be repeated",
    )
    group.add_argument(
        "--ignore", action="append", default=[], metavar="COLUMNS", help="that are to play no part, like name,postcode"
    )
    add_index_flag(group)


def add_index_flag(group: Any) -> None:
    """Indices of inflation by name, for `inputs.indices_of`."""
    group.add_argument(
        "--index",
        action="append",
        default=[],
        metavar="NAME=CURVE",
        help="for an escalation or revaluation of that name: a rate or a file, with any limits, like "
        "lpi=inflation.csv,floor=0,cap=5%%; may be repeated. Each --curve-... flag has its --index-...",
    )
    for keyword in INDEX.keywords:
        add_reading_flag(group, INDEX, keyword, SUPPRESS)


def add_couples_flags(parser: ArgumentParser) -> None:
    """How to read couples, for `inputs.couples_of`."""
    group = parser.add_argument_group("reading the couples")
    group.add_argument(
        "--min-age", type=float, metavar="AGE", help="keep couples who both entered at this age or above"
    )
    group.add_argument(
        "--tie-days", default="5", metavar="DAYS", help="deaths this close are together; or none (default: 5)"
    )
    group.add_argument("--drop-repeats", action="store_true", default=None, help="drop rows that repeat an earlier one")
    group.add_argument(
        "--keep-repeats", action="store_false", dest="drop_repeats", help="keep them in the Canadian layout too"
    )
    group.add_argument(
        "--censor-together", action="store_true", help="stop following a couple when either leaves alive"
    )
    group.add_argument("--time-unit", choices=["years", "months", "weeks", "days"], help="of durations")
    group.add_argument("--censored-means", choices=["alive", "dead"], help="what 1 means in a censored column")
    group.add_argument(
        "--status-means",
        action="append",
        default=[],
        metavar="WORD=dead",
        help="or WORD=alive: what a word in the column of statuses means; may be repeated",
    )
    group.add_argument("--observed-until", metavar="DATE", help="the day up to which deaths were recorded")
    group.add_argument(
        "--death-precision",
        choices=["day", "month", "year"],
        help="what the dates or times of death are really good to",
    )
    group.add_argument(
        "--partner-deaths",
        choices=["watched", "found", "found-undated"],
        help="found: y's state is learned only when x dies; found-undated: and then without a date (default: watched)",
    )
    add_file_flags(group)


def add_sampling_flags(parser: ArgumentParser) -> None:
    """The sampler's options, for `inputs.sampling_options`."""
    group = parser.add_argument_group("sampling")
    group.add_argument("--seed", type=int, default=1, help="(default: 1)")
    group.add_argument("--draws", type=int, default=1000, help="in each chain (default: 1000)")
    group.add_argument("--tune", type=int, default=300, help="(default: 300)")
    group.add_argument("--chains", type=int, default=4, help="(default: 4)")
    group.add_argument("--target-accept", type=float, help="(default: raised until nothing diverges)")
    group.add_argument("--exact", action="store_true", help="evaluate every couple at every step")
    group.add_argument(
        "--sampler", choices=["nutpie", "pymc"], default="nutpie", help="pymc runs pm.sample, slowly (default: nutpie)"
    )


def add_interest_flags(parser: ArgumentParser, default: str | None) -> None:
    """One of four ways to give interest, for `inputs.interest_of`. With no default, one is required."""
    group = parser.add_mutually_exclusive_group(required=default is None)
    usual = f" (default: {default}%)" if default else ""
    group.add_argument("--interest", default=default, metavar="RATE", help=f"annual effective, like 3%% or 0.03{usual}")
    group.add_argument("--force", metavar="RATE", help="a force of interest instead")
    group.add_argument("--curve", metavar="FILE", help="a yield curve instead, with term and rate; or FILE:NAME")
    group.add_argument(
        "--segments", nargs=3, metavar=("A", "B", "C"), help="US segment rates instead: to 5 years, to 20, and later"
    )
    add_curve_flags(parser)


def add_basis_flags(parser: ArgumentParser) -> None:
    """What to price with, for `inputs.basis_of`."""
    parser.add_argument("bases", nargs="+", metavar="BASIS", help=f"{_BASIS_HELP}; several are averaged")
    parser.add_argument("--weights", nargs="+", type=float, metavar="W", help="one for each basis (default: stacking)")
    tables = parser.add_mutually_exclusive_group()
    # `parser.parse` hands over its one or two words singly, so that it swallows no argument that follows.
    tables.add_argument(
        "--mortality",
        action="append",
        metavar="TABLES",
        help=f"the tables that each life keeps: one FILE.toml, or MALE FEMALE, each a {TABLE_HELP}. With no data "
        "of your own, use them with the basis population",
    )
    tables.add_argument(
        "--margins",
        nargs=2,
        metavar=("MALE", "FEMALE"),
        help="tables in place of the model's margins, which can move a life off its table; to keep it, use --mortality",
    )
    add_date_flag(parser)
    _add_longevity_flags(parser)
    add_life_table_flags(parser)


def _add_longevity_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("longevity risk, which any of these adds")
    group.add_argument(
        "--longevity", action="store_true", help="widen the intervals, since mortality's future is unsure"
    )
    group.add_argument(
        "--longevity-since", type=int, metavar="YEAR", help="the last year of the projection's data, like 2018"
    )
    for setting, meaning in (
        ("level", "the sd of today's level, for tables that may not suit, like 5%% (default: 0)"),
        ("sd", "of the error in one year's improvement (default: 1.35%%)"),
        ("persistence", "of that error from year to year (default: 0.95)"),
        ("correlation", "of men's errors with women's (default: 0.75)"),
    ):
        group.add_argument(f"--longevity-{setting}", type=amount, metavar="X", help=meaning)
    group.add_argument(
        "--longevity-paths", metavar="FILE", help="your own paths instead, with path, sex, year, age and factor"
    )


def add_report_flags(parser: ArgumentParser) -> None:
    """The couple and the interest that a report prices."""
    parser.add_argument(
        "--ages", nargs=2, type=float, default=[65, 62], metavar=("X", "Y"), help="to quote (default: 65 62)"
    )
    parser.add_argument(
        "--date", metavar="YYYY-MM-DD", help="of the prices, where they need one (default: the middle of the study)"
    )
    add_interest_flags(parser, "3%")


def add_scheduler_flag(parser: ArgumentParser) -> None:
    """Where to run long work."""
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def add_output_flags(parser: ArgumentParser, *, writes_files: bool = True) -> None:
    """What every command takes, for the module `output`."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print the results as JSON")
    group.add_argument("--quiet", action="store_true", help="show no progress; warnings still appear")
    if writes_files:
        group.add_argument("--overwrite", action="store_true", help="replace files that exist")
