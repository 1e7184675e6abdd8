"""`jointlife report`: the HTML report on saved fits."""

from __future__ import annotations

from argparse import Namespace

from jointlife.cli import inputs, output, status
from jointlife.cli.values import covariates_of, picked
from jointlife.reports.page import write_report


def run(options: Namespace) -> int:
    interest = inputs.interest_of(options)
    fits = inputs.fits_in(options)
    as_typed = picked(options, "ages", "date", "amounts", "overwrite")
    path = write_report(fits, options.out, interest=interest, covariates=covariates_of(options), **as_typed)
    output.show(options, [f"Wrote {path}"], {"report": str(path)})
    return status.DONE
