"""`jointlife value`: a portfolio's value, cash flows and risk."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jointlife import limits
from jointlife.cli import inputs, output, status
from jointlife.display import Card, card_of
from jointlife.errors import number, whole_number
from jointlife.files import table_bytes, writable, write_together
from jointlife.parallel import chosen_seed, dask_executor
from jointlife.pricing.basis import components_of
from jointlife.pricing.portfolio.on_a_basis import policies_on
from jointlife.pricing.uncertainty import HOW_THEY_COMBINE
from jointlife.reports.valuation.findings import ValuationFindings
from jointlife.reports.valuation.writing import checked_columns, page_and_workbook, writable_paths

# Each table's key in the JSON, and its file in `--out`.
_FILES = {"values": "values.csv", "cash_flows": "cash-flows.csv", "risk": "risk.csv"}
_MOST_GROUPS = 20  # of a `--by` table, in the terminal


def run(options: Namespace) -> int:
    scenarios, progress = _checked_scenarios(options), not options.quiet
    if options.out is not None:
        paths = {name: writable(Path(options.out) / file, options.overwrite) for name, file in _FILES.items()}
        page, workbook = writable_paths(options.out, options.overwrite)
    basis, interest = inputs.basis_of(options), inputs.interest_of(options)
    policies = policies_on(
        components_of(basis), options.policies, split_by=options.by, **inputs.policy_options(options)
    )
    by = checked_columns(policies, options.by)
    # The splits and sensitivities value the portfolio again, so the executor stays open until all is shown.
    with dask_executor(options.scheduler) as executor:
        valuation = basis.value(policies, interest, approximate=not options.exact, executor=executor, progress=progress)
        losses = None
        if scenarios:
            losses = valuation.losses(
                scenarios, deductible=options.deductible, seed=options.seed, executor=executor, progress=progress
            )
        findings = ValuationFindings(valuation, by, losses, output.command_line(options))
        tables = _tables(options, findings)
        if options.out is not None:
            output.say(options, "Valuing again under each sensitivity, for the report.")
            report = dict(zip((page, workbook), page_and_workbook(findings)))
            beside = _as_csv(tables, paths, output.in_one_cell(options, valuation.warnings))
            write_together({**report, **beside}, options.overwrite)
            tables |= {
                "sensitivities": valuation.sensitivities(),
                "pv01": valuation.pv01,
                "duration": valuation.duration,
            }
            output.say(options, f"Wrote {page} and {workbook}, with the tables beside them as CSV.")
        else:
            output.say(options, "For the report, with each policy's value and the cash flows, pass --out DIR.")
        output.show(options, _for_people(findings), _for_machines(findings, tables))
    return status.DONE


def _checked_scenarios(options: Namespace) -> int:
    """The simulation's flags are judged before the valuation, not after it."""
    chosen_seed(options.seed)
    if options.deductible is not None:
        number("--deductible", options.deductible)
    return options.scenarios and whole_number("--scenarios, unless 0,", options.scenarios, 2, limits.SCENARIOS)


def _tables(options: Namespace, findings: ValuationFindings) -> dict[str, Any]:
    valuation, parts = findings.valuation, ["member", "partner"]
    values = valuation.values.assign(warnings=output.in_one_cell(options, valuation.warnings))
    values[parts] = valuation.split()[parts].to_numpy()
    tables = {"values": values, "cash_flows": valuation.cash_flows.join(valuation.split("year")[parts])}
    return tables if findings.losses is None else {**tables, "risk": findings.losses.summary()}


def _as_csv(tables: Mapping[str, pd.DataFrame], paths: Mapping[str, Path], warnings: str) -> dict[Path, bytes | None]:
    """None for a table that this run lacks: an earlier run's risk must not sit beside these values."""
    return {
        path: table_bytes(tables[name].assign(warnings=warnings), ".csv") if name in tables else None
        for name, path in paths.items()
    }


def _for_people(findings: ValuationFindings) -> list[Card]:
    """The valuation with its split and totals, then any simulation. The warnings stand once."""
    card, benefits = card_of(findings.valuation), findings.benefits
    notes = list(card.notes)
    if "effect" in benefits:
        relative = benefits["relative_effect"].map("{:+z.2%}".format, na_action="ignore")
        benefits = benefits.assign(relative_effect=relative)
        notes.insert(0, "effect is that of dependence, against independent lives on the same tables.")
    totals = []
    for column, table in findings.totals.items():
        totals.append(table.head(_MOST_GROUPS).reset_index(allow_duplicates=True))
        if len(table) > _MOST_GROUPS:
            notes.append(f"{column} has {len(table):,} groups. --json and the workbook from --out have them all.")
    cards = [replace(card, tables=[benefits, *(totals or card.tables)], notes=notes)]
    sources = findings.uncertainty.assign(share_of_value=findings.uncertainty["share_of_value"].map("{:.2%}".format))
    cards.append(Card("Where the uncertainty comes from", [], [sources], [HOW_THEY_COMBINE]))
    if findings.losses is not None:
        cards.append(replace(card_of(findings.losses), warnings=()))
    return cards


def _for_machines(findings: ValuationFindings, tables: Mapping[str, Any]) -> dict[str, Any]:
    valuation = findings.valuation
    return {
        "best_estimate": valuation.best_estimate,
        "interval": valuation.interval(),
        "interval_with_longevity": findings.interval,
        "interval_without_longevity": findings.narrow_interval or [valuation.best_estimate] * 2,
        "uncertainty": findings.uncertainty,
        "approximation_error": valuation.approximation_error,
        **tables,
        "warnings": valuation.warnings,
        "notes": [*valuation.notes, *(card_of(findings.losses).notes if findings.losses else ())],
        "benefits": findings.benefits,
        "by": {column: table.rename_axis("group") for column, table in findings.totals.items()},
    }
