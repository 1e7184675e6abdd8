"""`jointlife report`: the HTML report on saved fits."""

from __future__ import annotations

from argparse import Namespace

from jointlife.cli import inputs, output, status
from jointlife.reports.page import write_report


def run(options: Namespace) -> int:
    interest = inputs.interest_of(options)
    fits = inputs.fits_in(options)
    path = write_report(fits, options.out, ages=options.ages, interest=interest, overwrite=options.overwrite)
    output.show(options, [f"Wrote {path}"], {"report": str(path)})
    return status.DONE
