"""`jointlife study`: fit a suite, compare, quote and report."""

from __future__ import annotations

from argparse import Namespace

from jointlife.cli import inputs, output, standard, status
from jointlife.cli.values import covariates_of
from jointlife.files import expanded
from jointlife.inference.model import Model
from jointlife.parallel import dask_executor
from jointlife.reports.study import run_study


def run(options: Namespace) -> int:
    names = Model.catalogue() if options.models == ["all"] else (options.models or [])
    models, interest = [inputs.model_of(options, name) for name in names], inputs.interest_of(options)
    changes = standard.changes_of(options, multiplier_with_tables=True)
    couples, folder = inputs.couples_of(options), expanded(options.out)
    with dask_executor(options.scheduler) as executor:
        findings, suite = run_study(
            couples,
            folder,
            models,
            options.ages,
            interest,
            inputs.sampling_options(options),
            changes=changes,
            covariates=covariates_of(options),
            date=options.date,
            amounts=options.amounts,
            executor=executor,
            overwrite=options.overwrite,
            progress=not options.quiet,
            command=output.command_line(options),
        )
    if suite.reused:
        output.say(options, f"Reused the saved fits of {', '.join(suite.reused)}.")
    output.say(options, f"The fits, tables and report.html are in {folder}")
    outcome = {
        "verdict": findings.verdict,
        "lives": findings.lives,
        "contenders": findings.contenders,
        "headline": findings.headline,
        "headline_method": findings.method,
        "extrapolated": findings.extrapolated,
        "prior_sensitivity": findings.prior_sensitivity,
        "failures": suite.failures,
        "notes": findings.notes,
        "warnings": findings.warnings,
    }
    tables = findings.tables()
    quotes = [findings.quotes[model][contract] for contract, model in findings.premiums.index]
    warnings = [" ".join(map(options.messages.worded, quote.warnings)) for quote in quotes]
    tables["premiums"] = findings.premiums.assign(warnings=warnings)
    output.show(options, [couples, findings], {"data": output.about_couples(couples), **tables, **outcome})
    return status.FAILED if suite.failures else status.DONE
