"""`write_valuation`: a valuation's page and workbook, in a folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from jointlife.errors import InputError, flag, legible, warns_once
from jointlife.files import PathLike, writable, write_together
from jointlife.pricing.portfolio.losses import Losses
from jointlife.pricing.portfolio.policies import Policies, column_of
from jointlife.pricing.portfolio.valuation import Valuation, terms_of
from jointlife.reports.valuation.assumptions import assumption_sections
from jointlife.reports.valuation.blocks import Points, Section
from jointlife.reports.valuation.findings import ValuationFindings
from jointlife.reports.valuation.page import page
from jointlife.reports.valuation.results import result_sections
from jointlife.reports.valuation.workbook import workbook


@warns_once
def write_valuation(
    valuation: Valuation,
    folder: PathLike,
    *,
    by: str | Sequence[str] | None = None,
    losses: Losses | None = None,
    overwrite: bool = False,
) -> tuple[Path, Path]:
    """Write a valuation as one HTML page, ``valuation.html``, and one workbook, ``valuation.xlsx``.

    Each gives the value and any warnings, the effect of dependence, sensitivities, cash flows, data checks and
    the basis in full. The workbook adds each policy's value. The portfolio is valued again for each sensitivity,
    so this takes several times as long as `Basis.value`.

    Parameters
    ----------
    valuation : what `Basis.value` returned
        The effect of dependence and the sensitivities to mortality need a basis from `Basis.with_mortality`.
    folder : str or Path
        It is made if it is missing.
    by : str or sequence of str, optional
        Columns of the file of policies. Each gets its own table of totals. By default, the contract.
    losses : what ``valuation.losses()`` returned, optional
        Adds the simulated tail.
    overwrite : bool, default False
        Replace files that exist.

    Returns
    -------
    tuple of Path
        The page and the workbook.

    Examples
    --------
    >>> import jointlife as jl
    >>> import pandas as pd
    >>> table = jl.LifeTable((0.2, 0.5, 1.0), first_age=85)
    >>> basis = jl.load("independent").with_mortality(jl.Mortality(table, table))
    >>> policies = pd.DataFrame({"age_x": [86], "age_y": [85], "contract": ["contingent"], "benefit": [1000]})
    >>> [path.name for path in jl.write_valuation(basis.value(policies, 0.05), "valuation")]
    ['valuation.html', 'valuation.xlsx']
    """
    if not isinstance(valuation, Valuation):
        raise InputError(f"write_valuation takes what basis.value(...) returned, not {type(valuation).__name__}.")
    if losses is not None and not (isinstance(losses, Losses) and losses.best_estimate == valuation.best_estimate):
        raise InputError("losses must be the simulation of this valuation. Pass losses=valuation.losses().")
    columns = checked_columns(terms_of(valuation).policies, [by] if isinstance(by, str) else by or ())
    paths = writable_paths(folder, flag("overwrite", overwrite))
    write_together(dict(zip(paths, page_and_workbook(ValuationFindings(valuation, columns, losses)))), overwrite)
    return paths


def checked_columns(policies: Policies, names: Sequence[str]) -> list[str]:
    """The columns to total by, each once. One that the file lacks is refused now, before any long work."""
    for name in names:
        column_of(policies, name)
    return list(dict.fromkeys(names))


def writable_paths(folder: PathLike, overwrite: bool) -> tuple[Path, Path]:
    """Where the page and the workbook go, if both can be written."""
    return writable(Path(folder, "valuation.html"), overwrite), writable(Path(folder, "valuation.xlsx"), overwrite)


def page_and_workbook(findings: ValuationFindings) -> tuple[bytes, bytes]:
    """The contents of the two files."""
    sections = result_sections(findings)
    if notes := findings.valuation.notes:
        sections.insert(1, Section("Notes", "Summary", [Points(notes)]))
    sections += assumption_sections(findings)
    return legible(page(findings, sections)).encode(), workbook(findings, sections)
