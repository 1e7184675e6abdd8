"""`jointlife check`: what is understood of a file, and every problem in it."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd

from jointlife.advice import advised
from jointlife.cli import inputs, output, status, tables
from jointlife.cli.flags.reading import ANY_FILE, CHECKED, LIFE_TABLE, SCALE, YIELD_CURVE
from jointlife.cli.values import assignments, reading_options
from jointlife.data.calendar import as_date
from jointlife.data.couples.reading import check
from jointlife.data.formats.problems import DataError, with_its_advice
from jointlife.data.policies.vocabulary import is_like_ours
from jointlife.display import card_of
from jointlife.errors import DataWarning, InputError, MissingColumnError, warn
from jointlife.pricing.portfolio.data_checks import data_checks
from jointlife.pricing.portfolio.reading import read_policies
from jointlife.reports.valuation.sample_rates import sample_rates

# The reading options that each kind of file takes. A mortality file holds its own.
_READING = {
    "couples": ANY_FILE,
    "policies": ANY_FILE,
    "table": LIFE_TABLE,
    "curve": YIELD_CURVE,
    "improvement": SCALE,
    "mortality": (),
}


def run(options: Namespace) -> int:
    if not options.kind_given:
        options.kind = _kind_by_name(options.file)
    for name in ("default", "ignore", "index"):
        if getattr(options, name) and options.kind != "policies":
            raise InputError(f"--{name} applies to policies. Add --kind policies, or drop it.")
    for keyword, value in _reading(options).items():
        if keyword not in _READING[options.kind]:
            kinds = " or ".join(f"--kind {kind}" for kind, taken in _READING.items() if keyword in taken)
            raise InputError(f"{CHECKED.flag(keyword, value is not False)} needs {kinds}. Give that, or drop it.")
    if options.kind == "couples":
        return _check_couples(options)
    try:
        _OTHER_KINDS[options.kind](options)
    except DataError as error:
        output.show(options, [advised(error)], {"ok": False, "problems": _worded(options, error.problems)})
        return status.BAD_INPUT
    return status.DONE


def _kind_by_name(file: str) -> str:
    """No file of couples is named in these ways."""
    if file.lower().endswith(".toml"):
        return "mortality"
    return "couples" if tables.choice_in(file) == tables.Choice(file) else "table"


def _reading(options: Namespace) -> dict[str, Any]:
    return reading_options(options, CHECKED)


def _worded(options: Namespace, problems: pd.DataFrame | None) -> pd.DataFrame | None:
    """The problems, with their remedies as flags."""
    if problems is None:
        return None
    remedies = {one: options.messages.worded(with_its_advice(problems, one)) for one in problems["problem"].unique()}
    return problems.assign(problem=problems["problem"].map(remedies))


def _check_couples(options: Namespace) -> int:
    try:
        checked = check(options.file, **inputs.couples_options(options))
    except MissingColumnError as error:
        others = "--kind policies, --kind table or --kind curve"
        raise InputError(advised(error, f" If it holds no couples, say what it holds, as in {others}.")) from None
    about = {
        "ok": checked.ok,
        "layout": checked.layout,
        **output.about_couples(checked.couples),
        "repeats": checked.repeats,
    }
    output.show(
        options, [checked], {**about, "problems": _worded(options, checked.problems), "warnings": checked.warnings}
    )
    return status.DONE if checked.ok else status.BAD_INPUT


def _show_policies(options: Namespace) -> None:
    # With no basis to name the covariates, any default that is not like one of our columns may be for one.
    covariates = [name for name in assignments("--default", options.default) if not is_like_ours(name)]
    policies = read_policies(options.file, covariates=covariates, **inputs.policy_options(options))
    if covariates:
        warn(
            f"Defaults taken to be for covariates, and not checked: {', '.join(covariates)}. `jointlife value` accepts "
            "them only if its basis has those covariates.",
            DataWarning,
        )
    card, checks = card_of(policies), data_checks(policies)
    with_rows = checks[checks["policies"] > 0].drop(columns="query")
    about = {"ok": True, "policies": card.tables[0], "notes": policies.notes, "checks": checks}
    about["warnings"] = policies.warnings
    output.show(options, [replace(card, tables=[*card.tables, with_rows])], about)


def _show_table(options: Namespace) -> None:
    table = tables.life_table(options.file, _reading(options))
    about = {"ok": True, "table": table.to_frame(), "notes": table.notes, "warnings": table.warnings}
    output.show(options, [table], about)


def _show_curve(options: Namespace) -> None:
    curve = tables.curve(options.file, _reading(options))
    output.show(options, [str(curve)], {"ok": True, "starts": curve.starts, "forces": curve.forces})


def _show_mortality(options: Namespace) -> None:
    mortality = tables.mortality_in(options, options.file)
    card, date = card_of(mortality), as_date(options.date)
    rates = sample_rates(mortality, [] if date is None else [date.year])
    when = "before any projection. For the rates of a year, pass --date" if date is None else f"in {date.year}"
    shown = replace(card, tables=[rates], notes=[f"The rates are 1,000 q by age, {when}.", *card.notes])
    about = {"ok": True, "tables": dict(card.facts), "rates": rates, "notes": card.notes, "warnings": card.warnings}
    output.show(options, [shown], about)


def _show_improvement(options: Namespace) -> None:
    scale = tables.scale(options.file, _reading(options))
    output.show(options, [scale], {"ok": True, "name": scale.name, "rates": scale.to_frame()})


_OTHER_KINDS = {
    "policies": _show_policies,
    "table": _show_table,
    "curve": _show_curve,
    "mortality": _show_mortality,
    "improvement": _show_improvement,
}
