"""`jointlife simulate`: couples simulated from a basis."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import replace

import numpy as np

from jointlife import limits
from jointlife.cli import inputs, output, status
from jointlife.data.couples.records import Couples
from jointlife.data.couples.windows import observation_windows
from jointlife.display import card_of
from jointlife.errors import whole_number
from jointlife.files import table_bytes, write_table
from jointlife.parallel import task_seeds


def run(options: Namespace) -> int:
    output.check_table_output(options)
    basis, entrants = inputs.basis_of(options), inputs.couples_of(options)
    entrants = _without(entrants, "warnings")  # those of an earlier simulation
    seed_to_choose, seed_to_simulate = task_seeds(options.seed, 2)
    if options.couples is not None:
        entrants = _resampled(entrants, whole_number("--couples", options.couples, 1, limits.ROWS), seed_to_choose)
    couples = basis.simulate(entrants, seed=seed_to_simulate, date=options.date)
    warnings = basis.warnings
    if options.out is not None:
        frame = couples.to_frame()
        if warnings:  # in the first row alone, since there may be millions
            frame["warnings"] = [output.in_one_cell(options, warnings), *[""] * (len(frame) - 1)]
        path = write_table(frame, options.out, overwrite=options.overwrite)
        card = replace(card_of(couples), notes=(), warnings=couples.notes)
        output.show(options, [card], {"file": str(path), "couples": len(couples), "warnings": warnings})
    elif options.json:
        output.show(options, [], {"couples": couples.to_frame(), "warnings": warnings})
    else:
        sys.stdout.write(table_bytes(couples.to_frame(), ".csv").decode().replace("\r\n", "\n"))
    return status.DONE


def _resampled(couples: Couples, count: int, seed: int) -> Couples:
    """Couples drawn with replacement. Their windows are settled first, while the whole file can inform them."""
    couples = _without(couples, "id_x", "id_y")
    couples = replace(couples, ids=None, windows=observation_windows(couples, np.random.default_rng(seed)))
    return couples[np.random.default_rng(seed).integers(len(couples), size=count)]


def _without(couples: Couples, *columns: str) -> Couples:
    return replace(couples, covariates=couples.covariates.drop(columns=list(columns), errors="ignore"))
