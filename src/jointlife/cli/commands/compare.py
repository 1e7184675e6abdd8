"""`jointlife compare`: rank saved fits."""

from __future__ import annotations

from argparse import Namespace

from jointlife.cli import inputs, output, status
from jointlife.display import Card
from jointlife.files import write_table
from jointlife.inference.comparison.ranking import compare, ranking_warnings


def run(options: Namespace) -> int:
    output.check_table_output(options)
    fits = inputs.fits_in(options)
    table = compare(fits)
    if options.out is not None:
        warnings = [" ".join(map(options.messages.worded, ranking_warnings(name, fits[name]))) for name in table.index]
        write_table(table.assign(warnings=warnings), options.out, overwrite=options.overwrite)
    waic = [name for name in table if "waic" in name]  # apart, so that each table fits a terminal
    card = Card("Best first; higher scores are better", tables=[table.drop(columns=waic), table[waic]])
    output.show(options, [card], {"comparison": table})
    return status.DONE
