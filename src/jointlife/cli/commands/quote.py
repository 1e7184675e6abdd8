"""`jointlife quote`: price at each pair of ages, and lay the prices out. `pricers` says what is priced."""

from __future__ import annotations

import itertools
from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from jointlife import limits
from jointlife.cli import extrapolated, inputs, output, status
from jointlife.cli.commands import quote_grids
from jointlife.cli.pricers import lives_of, nets_a_premium, pricers_of, reserve_net_of
from jointlife.display import Card
from jointlife.errors import InputError, distinct, number, probability
from jointlife.files import write_table
from jointlife.pricing.basis import Basis, components_of
from jointlife.pricing.model_draws import basis_facts
from jointlife.pricing.quote import Quote, quotes_of, request_of
from jointlife.pricing.request import Request
from jointlife.pricing.uncertainty import HOW_THEY_COMBINE

_SMALLEST_STEP = 0.01  # years
_AGE_DECIMALS = 9  # steps such as 0.1 do not add up exactly
_NOT_CONTINGENT = (
    "joint-and-survivor falls at the first death, even the partner's. For the usual pension, which the member keeps "
    "in full for life, use --contract contingent."
)


def run(options: Namespace) -> int:
    output.check_table_output(options)
    if options.age_grid:
        quote_grids.check_flags(options)
    ages_x, ages_y = map(_ages, options.ages)
    basis = inputs.basis_of(options)
    pricers = pricers_of(options, basis)
    number("The size of a rate table", len(ages_x) * len(ages_y) * len(pricers), 1, limits.RATE_TABLE_CELLS)
    rows = []
    # Only the quotes at the first and last ages are kept: a large table's draws would not all fit in memory.
    ends: dict[tuple[float | None, float | None], dict[str, Quote]]
    ends = {(ages_x[end], ages_y[end]): {} for end in (0, -1)}
    warnings: dict[str, None] = {}  # each once, in order
    cells = list(itertools.product(ages_x, ages_y, pricers))
    requests: Iterable[Request] = (pricers[name]((age_x, age_y)) for age_x, age_y, name in cells)
    premiums = []
    if nets_a_premium(options):
        reserves = []
        for (age_x, age_y, _), premium in zip(cells, quotes_of(components_of(basis), requests)):
            premiums.append(premium.mean)
            reserves.append(reserve_net_of(options, basis, premium, (age_x, age_y)))
        requests = reserves
    for (age_x, age_y, name), quote in zip(cells, quotes_of(components_of(basis), requests)):
        if (age_x, age_y) in ends:
            ends[age_x, age_y][name] = quote
        rows.append({"contract": name, "age_x": age_x, "age_y": age_y, **_figures(options, quote)})
        warnings |= dict.fromkeys(quote.warnings)
    table = pd.DataFrame(rows)
    _present(options, basis, table.assign(premium=premiums) if premiums else table, ends, list(warnings))
    return status.DONE


def _ages(text: str) -> Sequence[float | None]:
    """The ages that AGE, FROM:TO, FROM:TO:STEP or none stands for."""
    if text.lower() == "none":
        return [None]
    try:
        match [float(piece) for piece in text.split(":")]:
            case [age]:
                first, last, step = age, age, 1.0
            case [first, last]:
                step = 1.0
            case [first, last, step]:
                pass
            case _:
                raise ValueError(text)
    except ValueError:
        raise InputError(f"--ages takes an age like 65.5, a range like 60:70:5, or none, not {text!r}.") from None
    number("An age", first, 0, limits.AGE)
    number("The last age", last, first, limits.AGE)
    number("The step of ages", step, _SMALLEST_STEP)
    steps = int((last - first) / step + 10**-_AGE_DECIMALS)
    return [round(first + count * step, _AGE_DECIMALS) for count in range(steps + 1)]


def _figures(options: Namespace, quote: Quote) -> dict[str, Any]:
    """A quote's row of the table."""
    figures = quote.to_dict(options.level)
    if options.prudent is not None:
        figures["prudent"] = quote.prudent(probability("--prudent", options.prudent))
    if len(options.bases) > 1:
        figures |= {"sd_within": quote.sd_within_models, "sd_between": quote.sd_between_models}
    if options.outcome:
        figures |= {f"outcome_{name}": value for name, value in quote.outcome(seed=options.seed).to_dict().items()}
    return {**figures, "warnings": " ".join(map(options.messages.worded, quote.warnings))}


def _present(
    options: Namespace, basis: Basis, table: pd.DataFrame, ends: extrapolated.QuotesByAges, warnings: list[str]
) -> None:
    """Print the table, and write it to any `--out`, each time with all that the prices assume."""
    *_, examples = ends.values()  # by contract, at the last pair of ages
    *_, last_quote = examples.values()
    request, lives = request_of(last_quote), lives_of(options)
    one_couple = len(table) == len(examples)
    facts = _facts(options, basis, request, one_couple)
    assumptions = [text for _, text in facts]
    terms = {name: _terms_in_words(quote) for name, quote in examples.items()}
    followed = [component.followed for component in components_of(basis) if component.followed]
    notes = extrapolated.notes_of(ends, followed)
    what = {"what": request.what, "level": options.level}

    grids = quote_grids.grids_of(table, request.what, options.prudent) if options.age_grid else []
    if options.out is not None and grids:
        cautions = distinct([*warnings, *options.messages.printed.warnings])
        remarks = [*(("note", note) for note in notes), *(("warning", warning) for warning in cautions)]
        worded = [(label, options.messages.worded(text)) for label, text in remarks]
        quote_grids.write(options, grids, terms, [*facts, *worded])
    elif options.out is not None:
        stated_basis = [*assumptions, *map(options.messages.worded, notes)]
        stated = table.assign(terms=table["contract"].map(terms), **what, basis=" | ".join(stated_basis))
        write_table(stated, options.out, overwrite=options.overwrite)

    tables = list(map(quote_grids.printed, grids)) or _readable(table, one_couple, lives)
    key = [quote_grids.KEY] if grids else _key_to(tables[0], options.level)
    if one_couple and len(options.bases) > 1:
        by_model = {name: quote.by_model(options.level) for name, quote in examples.items()}
        tables.append(pd.concat(by_model, names=["contract"]))
    on_request = {}
    if one_couple and components_of(basis)[0].longevity:
        by_contract = {name: quote.uncertainty() for name, quote in examples.items()}
        on_request["uncertainty"] = pd.concat(by_contract, names=["contract"])
        tables.append(on_request["uncertainty"]["sd"].unstack(sort=False).rename_axis(columns="sd from"))
        notes.append(HOW_THEY_COMBINE)
    if options.outcome and components_of(basis)[0].longevity:
        notes.append("The outcomes leave out longevity risk, which is small beside the chance in one couple's deaths.")
    if options.prior_sensitivity:
        by_quote = {(name, *ages): quote for ages, quotes in ends.items() for name, quote in quotes.items()}
        by_prior = {key: quote.prior_sensitivity() for key, quote in by_quote.items()}
        on_request["prior_sensitivity"] = pd.concat(by_prior, names=["contract", "age_x", "age_y"])
        tables.append(on_request["prior_sensitivity"])
    if "joint-and-survivor" in examples:
        notes.append(_NOT_CONTINGENT)
    described = [f"{name}: {text}." for name, text in terms.items()]
    card = Card(request.what, facts, tables, [*key, *described, *notes], warnings)
    about = {**what, "basis": assumptions, "terms": terms, "quotes": table, "notes": notes, "warnings": warnings}
    output.show(options, [card], {**about, **on_request, "extrapolated": extrapolated.share_rows(ends, followed)})


def _facts(options: Namespace, basis: Basis, request: Request, one_couple: bool) -> list[tuple[str, str]]:
    """What all the prices assume, with labels."""
    couple = request.couple
    if one_couple:
        facts = [("lives", couple.describe())]
    else:
        facts = [("lives", " and ".join(sex for life, sex in zip("xy", options.sexes) if life in lives_of(options)))]
        if couple.date is not None:
            facts.append(("date", str(couple.date)))
        if options.rating:
            facts.append(("ratings", ", ".join(options.rating)))
        if couple.covariates:
            facts.append(("covariates", couple.covariates))
    if options.expectancy is None:
        facts.append(("interest", request.interest.label))
    return [*facts, *basis_facts(components_of(basis))]


def _key_to(table: pd.DataFrame, level: float) -> list[str]:
    """What the columns that are shown mean."""
    meanings = {
        "low": f"low and high bound the {100 * level:g}% credible interval of the expected value, "
        "not one couple's outcome.",
        "independent": "independent and the Fréchet bounds keep each life's own survival curve.",
    }
    return [meaning for column, meaning in meanings.items() if column in table]


def _terms_in_words(quote: Quote) -> str:
    return "; ".join(f"{label} {text}".removeprefix("contract ") for label, text in request_of(quote).terms)


def _readable(table: pd.DataFrame, one_couple: bool, lives: str) -> list[pd.DataFrame]:
    """The prices, then any outcomes, each narrow enough for a terminal."""
    ages = [] if one_couple else [f"age_{life}" for life in lives]
    shown = table.set_index(["contract", *ages]).drop(columns=["warnings", "age_x", "age_y"], errors="ignore")
    shown = shown if one_couple else shown.sort_index()
    if len(lives) == 1:
        shown = shown.drop(columns=["independent", "frechet_low", "frechet_high"])
    if (shown["sd"] == 0).all():  # given parameters, or one life on a table
        shown = shown.drop(columns=["sd", "low", "high"])
    outcomes = [name for name in shown if name.startswith("outcome_")]
    tables = [shown.drop(columns=outcomes)]
    if outcomes:
        tables.append(shown[outcomes].rename(columns=lambda name: name.replace("outcome_quantile", "q")))
    return tables
