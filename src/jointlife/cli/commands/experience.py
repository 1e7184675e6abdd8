"""`jointlife experience`: actual against expected deaths."""

from __future__ import annotations

from argparse import Namespace

from jointlife.cli import inputs, output, status, tables
from jointlife.cli.values import assignments
from jointlife.display import Card
from jointlife.errors import InputError
from jointlife.files import write_table
from jointlife.inference.experience.ratios import COLUMNS, actual_vs_expected


def run(options: Namespace) -> int:
    output.check_table_output(options)
    bands = {name: _edges(name, text) for name, text in assignments("--bands", options.bands).items()}
    mortality, couples = tables.standard_of(options), inputs.couples_of(options)
    assert mortality is not None  # the parser requires it
    by = options.by or ["sex"]
    table = actual_vs_expected(couples, mortality, by, amounts=options.amounts, bands=bands, level=options.level)
    notes = table.attrs["notes"]
    if options.out is not None:
        basis = " | ".join(options.messages.worded(note) for note in notes if note not in options.messages.printed)
        stated = table.assign(basis=basis, warnings=output.in_one_cell(options))
        write_table(stated, options.out, overwrite=options.overwrite)
    shown = [table[list(COLUMNS)]]  # apart, so that each table fits a terminal
    if options.amounts is not None:
        shown.append(table.drop(columns=list(COLUMNS)))
    card = Card(f"Actual against expected deaths in {couples.source}", tables=shown, notes=[*notes, *couples.notes])
    about = {"data": output.about_couples(couples), "level": options.level, "experience": table, "notes": notes}
    output.show(options, [card], about)
    return status.DONE


def _edges(name: str, text: str) -> list[float]:
    try:
        return [float(edge) for edge in text.split(",")]
    except ValueError:
        raise InputError(f"--bands takes numbers between commas, like {name}=70,80,90, not {text!r}.") from None
