"""The flags of `jointlife quote`."""

from __future__ import annotations

from argparse import ArgumentParser

from jointlife.cli.flags.models import add_covariate_flag
from jointlife.cli.flags.shared import add_basis_flags, add_index_flag, add_interest_flags, add_output_flags, amount
from jointlife.pricing.contracts.annuity import EARLY_DEATHS, METHODS
from jointlife.pricing.contracts.catalogue import CONTRACTS_BY_NAME

SUMMARY = "price contracts: values, premiums, reserves, conversion factors and rate tables"
_PENSIONS = (
    "joint-and-survivor falls to --share at the first death, even the partner's. contingent, the usual pension, "
    "is paid in full for the life of the member, x, and then at --share to the partner, y."
)


def add_flags(parser: ArgumentParser) -> None:
    add_basis_flags(parser)
    parser.add_argument(
        "--ages",
        nargs=2,
        required=True,
        metavar=("X", "Y"),
        help="each an age, FROM:TO[:STEP] for a table, or none for a life who does not exist",
    )
    parser.add_argument("--sexes", nargs=2, default=["M", "F"], metavar=("X", "Y"), help="(default: M F)")
    add_covariate_flag(parser)
    parser.add_argument(
        "--rating",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="like multiplier_x=125%%, age_shift_y=-2 or group_x=disabled; may be repeated",
    )
    add_interest_flags(parser, "3%")
    parser.add_argument("--level", type=amount, default=0.9, help="of the credible interval (default: 0.9)")
    parser.add_argument("--prudent", type=amount, metavar="LEVEL", help="also give this posterior quantile, like 0.95")
    parser.add_argument("--prior-sensitivity", action="store_true", help="also show how far each prior moves a price")
    parser.add_argument("--outcome", action="store_true", help="also give the spread of one couple's outcome")
    parser.add_argument("--seed", type=int, default=1, help="for --outcome (default: 1)")
    parser.add_argument("--out", metavar="FILE", help="write the table as .csv or .xlsx")
    parser.add_argument(
        "--age-grid", action="store_true", help="lay each contract out with x's ages down and y's across"
    )
    _add_contract_flags(parser)
    _add_conversion_flags(parser)
    _add_premium_flags(parser)
    add_output_flags(parser)


def _add_contract_flags(parser: ArgumentParser) -> None:
    terms = parser.add_argument_group("the contract", _PENSIONS)
    what = terms.add_mutually_exclusive_group()
    what.add_argument(
        "--contract", action="append", metavar="NAME", help=f"(default: the usual ones) {', '.join(CONTRACTS_BY_NAME)}"
    )
    what.add_argument("--expectancy", choices=["curtate", "complete"], help="give life expectancies instead")
    terms.add_argument("--benefit", type=float, metavar="AMOUNT", help="a year, or the sum insured (default: 1)")
    terms.add_argument("--frequency", metavar="N", help="payments a year, or continuous (default: 1)")
    terms.add_argument("--timing", choices=["advance", "arrears"], help="(default: advance)")
    for name in ("term", "deferral", "guarantee"):
        terms.add_argument(f"--{name}", type=float, metavar="YEARS")
    terms.add_argument(
        "--escalation", metavar="RATE", help="yearly rise in payments, like 2%%, or the name of an --index"
    )
    terms.add_argument("--next-increase", type=float, metavar="YEARS", help="(default: a year after the first payment)")
    terms.add_argument("--revaluation", metavar="RATE", help="the same as --escalation, during the deferral")
    add_index_flag(terms)
    terms.add_argument(
        "--share", type=amount, help="the survivor's (default: 1/2 in contingent and pop-up, 2/3 in joint-and-survivor)"
    )
    terms.add_argument("--rises-to", type=amount, metavar="MULTIPLE", help="x's pension after y's death, in pop-up")
    terms.add_argument(
        "--early-death",
        choices=list(EARLY_DEATHS),
        help="y's pension if x dies during the deferral (default: deferred, in contingent and pop-up)",
    )
    terms.add_argument("--method", choices=METHODS, help="each payment on its date, or the 11/24 rule (default: exact)")
    for name in ("both", "x-only", "y-only"):
        terms.add_argument(f"--{name}", type=amount, metavar="RATE", help="paid in that state by --contract annuity")
    terms.add_argument(
        "--simultaneous", type=amount, metavar="SHARE", help="of the benefit, paid if the shock takes both"
    )


def _add_conversion_flags(parser: ArgumentParser) -> None:
    conversion = parser.add_argument_group(
        "conversion factors",
        "The two forms have the same frequency, timing, term, deferral, increases and method. Other terms, such as "
        "--guarantee and --share, are those of the form taken. --benefit is the pension given up.",
    )
    conversion.add_argument(
        "--convert-from",
        metavar="NAME",
        help="the form given up, like x-life; --contract is the form taken (default: contingent)",
    )
    conversion.add_argument(
        "--from-term",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a term of the form given up, like guarantee=5; may be repeated",
    )
    conversion.add_argument("--pop-up", action="store_true", help="if y dies first, x goes back to the form given up")


def _add_premium_flags(parser: ArgumentParser) -> None:
    premiums = parser.add_argument_group("premiums and reserves")
    premiums.add_argument(
        "--premiums-until", choices=["first", "last", "x", "y"], help="level premiums, until that death"
    )
    premiums.add_argument("--premium-term", type=float, metavar="YEARS", help="(default: as long as the cover)")
    premiums.add_argument("--premium-frequency", metavar="N")
    premiums.add_argument(
        "--expense",
        action="append",
        default=[],
        metavar="KIND=VALUE",
        help="initial, renewal, of_premium, of_first_premium, of_benefit",
    )
    premiums.add_argument("--duration", type=float, metavar="YEARS", help="give the reserve this long after entry")
    premiums.add_argument(
        "--state",
        choices=["both", "x_only", "y_only", "either", "neither"],
        help="who is alive then; either is at least one, by Frasier's method (default: both)",
    )
    premiums.add_argument("--widowed-at", type=float, metavar="YEARS", help="from entry to the partner's death")
