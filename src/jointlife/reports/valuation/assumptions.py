"""What a valuation rests on, as sections: the data, the basis in full, and how to repeat the run."""

from __future__ import annotations

import platform
from collections.abc import Collection
from importlib.metadata import version

import numpy as np
import pandas as pd

from jointlife._version import __version__
from jointlife.data.tables.cohorts import is_projected
from jointlife.data.tables.life_table import LifeTable, parts_of
from jointlife.data.tables.mortality import Mortality, labelled_tables
from jointlife.models.parameters import mortality_parameters
from jointlife.pricing.covariate_remarks import trend_note
from jointlife.pricing.longevity_paths import longevity_on
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.fitted_level import has_level
from jointlife.pricing.portfolio.forms import COLUMNS, each_contract, numbered
from jointlife.pricing.portfolio.policies import Policies, members_in, total_benefits
from jointlife.pricing.portfolio.valuation import on_mortality
from jointlife.pricing.sample import Sample
from jointlife.reports.valuation.blocks import Block, Facts, Heading, Points, Section, Table, Text, money_kind
from jointlife.reports.valuation.findings import ValuationFindings
from jointlife.reports.valuation.sample_rates import fitted_rates, sample_rates

_YEARS_LATER = 20  # a projected table's rates are shown again this long after the valuation date
_FRACTIONAL_AGES = {
    "uniform": "Deaths are spread evenly within each year of age",
    "constant-force": "The force of mortality is constant within each year of age",
}
_PROJECTION = (
    "Projection is generational: a year of age takes the calendar year in which it begins. The last year of a scale "
    "or a grid continues, and so do a scale's end ages."
)
_CONVENTIONS = (
    "x is the member and y the partner. Ages are exact, and are not rounded to a birthday.",
    "The terms are for a benefit of 1. An annuity's rates are amounts a year, and whole life has no limiting age "
    "but that of the mortality.",
    "A payment due in advance on the valuation date is included. One in arrears has been made.",
    "A term counts from the end of any deferral, and escalation applies on each anniversary of the first period "
    "unless the date of the next increase is given. Floors and caps on an index have no option value.",
    "The values allow for no expenses, future premiums, divorce or remarriage.",
)
_CONVENTION_OF = {
    "joint-and-survivor": "joint-and-survivor falls at the first death, even the partner's. A pension that the "
    "member keeps in full for life is contingent.",
    "contingent": "contingent is paid in full for the member's life, and then in part to the partner.",
}


def assumption_sections(findings: ValuationFindings) -> list[Section]:
    """In the order in which they are read."""
    policies = findings.terms.policies
    when = "Not given. Ages are as in the file." if policies.date is None else str(policies.date)
    basis = [
        Facts([("Valuation date", when), ("Interest", findings.terms.interest.label)]),
        *_interest(findings),
        *_mortality(findings),
        *_longevity(findings),
        *_dependence(findings),
        *_defaults(findings),
        *_contracts(policies),
    ]
    return [
        Section("Data checks", "Data checks", _data(findings.checks)),
        Section("The basis", "Basis", basis),
        Section("Accuracy, and how to repeat this run", "Basis", _run(findings)),
    ]


def _data(checks: pd.DataFrame) -> list[Block]:
    labels = [f"To query: {check.lower()}" if query else check for check, query in checks["query"].items()]
    table = checks.drop(columns="query").rename(columns=str.capitalize)
    table.insert(0, "Check", labels)
    counts = ["count"] * (len(table.columns) - 3)  # all but the check, the benefit and the detail
    return [Table(table, ["words", *counts, money_kind(checks["benefit"].max()), "words"])]


def _interest(findings: ValuationFindings) -> list[Block]:
    """A curve's label does not give its rates."""
    interest = findings.terms.interest
    if interest.spot or len(interest.starts) == 1:
        return []
    terms = np.array([*interest.starts[1:], interest.starts[-1] + _YEARS_LATER])
    discount = interest.discount(terms)
    table = pd.DataFrame({"Term": terms, "Spot rate, %": 100 * (discount ** (-1 / terms) - 1), "Discount": discount})
    return [Table(table, ["cents", "fine", "fine"])]


def _mortality(findings: ValuationFindings) -> list[Block]:
    date = findings.terms.policies.date
    components, year = findings.terms.components, None if date is None else date.year
    mortalities = [component.mortality for component in components if not has_level(component)]
    blocks: list[Block] = [Heading("Mortality")]
    if any(mortality is None for mortality in mortalities):
        blocks.append(Text("Mortality follows the model's formulas, with the parameters below. It does not improve."))
    for mortality in dict.fromkeys(mortality for mortality in mortalities if mortality is not None):
        blocks += _tables(mortality, year)
        if not on_mortality(findings.valuation):
            blocks.append(Text("These tables are the model's margins, which need not be each life's whole mortality."))
    for component in filter(has_level, components):
        blocks += [Heading(f"Mortality under {component.name}")] if len(components) > 1 else []
        blocks += _fitted_mortality(component, year)
    return blocks


def _fitted_mortality(component: ModelDraws, year: int | None) -> list[Block]:
    """Any standard tables, what multiplies them, and the rates that result."""
    options, design = component.options, component.options.covariates
    blocks: list[Block] = []
    if component.mortality is None:
        blocks.append(Text(f"Mortality follows {str(options.margins).capitalize()}'s formula, scaled as below."))
    else:
        blocks += _tables(component.mortality, year, standard=True)
    facts = []
    if options.multiplier != "none":
        facts.append(("Multipliers", "Each sex's multiplier scales its table's force of mortality."))
    if design is not None:
        meaning = "Each effect is on the log of the force of mortality, for 1 more than the reference life has."
        facts.append(("Covariates", f"{design}. {meaning}"))
        facts += [("Reference life", design.reference())] if design.reference() else []
    facts += [("Trend", note) for note in trend_note(options, component.values())]
    if not options.has_trend and not options.projected:
        facts.append(("Trend", "Mortality does not change with the calendar year."))
    if options.lone_lives:
        facts.append(("Lone lives", "With no partner, the force of mortality is multiplied by alone_m or alone_f."))
    rates = fitted_rates(component, [] if year is None else [year, year + _YEARS_LATER])
    whose = "a life with a partner" if design is None else "the reference life"
    meaning = (
        f"The rates as used are for {whose}, averaged over the draws, before any rating. They are the model's margins, "
        "which need not be each life's whole mortality."
    )
    return [
        *blocks,
        Facts(facts),
        *_parameters(component, mortality_parameters(options)),
        _rates(rates, "As used: 1,000 q at age"),
        Text(meaning, aside=True),
    ]


def _rates(rates: pd.DataFrame, title: str) -> Table:
    return Table(rates.rename(index=str.capitalize).reset_index(names=title), ["words", *["cents"] * rates.shape[1]])


def _tables(mortality: Mortality, year: int | None, standard: bool = False) -> list[Block]:
    tables = {label.capitalize(): table for label, table in labelled_tables(mortality).items()}
    rates = sample_rates(mortality, [] if year is None else [year, year + _YEARS_LATER])
    remarks = ["The rates are as used, after projection and adjustment, and before any rating of a single policy."]
    if standard:
        remarks = ["These are the standard tables alone. The valuation scales them as below."]
    if any(part.select is not None for table in tables.values() for part in parts_of(table)):
        remarks.append("A select table's are those of the first year after selection.")
    if any(map(is_projected, tables.values())):
        remarks.append(_PROJECTION)
    remarks += [f"{_FRACTIONAL_AGES[rule]}{whose}." for rule, whose in _fractional_rules(tables).items()]
    return [
        Facts(
            [(label, f"{table.name}. Ages {table.first_age} to {table.last_age}.") for label, table in tables.items()]
        ),
        _rates(rates, "Standard: 1,000 q at age" if standard else "1,000 q at age"),
        Text(" ".join(remarks), aside=True),
    ]


def _fractional_rules(tables: dict[str, LifeTable]) -> dict[str, str]:
    """Each rule in use and, if there are two, whose it is."""
    labels: dict[str, list[str]] = {}
    for label, table in tables.items():
        labels.setdefault(table.fractional, []).append(label.lower())
    return {rule: f" for {', '.join(whose)}" if len(labels) > 1 else "" for rule, whose in labels.items()}


def _longevity(findings: ValuationFindings) -> list[Block]:
    date = findings.terms.policies.date
    settings = dict.fromkeys(str(longevity_on(component, date)) for component in findings.terms.components)
    meaning = "One path of mortality serves every life in each draw. It widens the interval, and moves no value."
    return [Heading("Longevity risk"), Text(f"{'; '.join(settings).capitalize()}. {meaning}")]


def _dependence(findings: ValuationFindings) -> list[Block]:
    components = findings.terms.components
    blocks: list[Block] = [Heading("Dependence between the two lives")]
    for component in components:
        law = component.describe()
        facts = [("Model", law if component.name == law else f"{component.name}: {law}"), ("Source", component.source)]
        if len(components) > 1:
            facts.append(("Weight", f"{component.weight:.1%}"))
        if (design := component.options.dependence_covariates) is not None and design.reference():
            facts.append(("Reference couple", design.reference()))
        # Those of a fitted level stand under mortality, and with_mortality uses none of them.
        scaled = component.options.scales_margins or component.options.lone_lives
        elsewhere = mortality_parameters(component.options) if scaled else {}
        blocks += [Facts(facts), *_parameters(component, set(component.parameter_values()) - set(elsewhere))]
    return blocks


def _parameters(component: ModelDraws, names: Collection[str]) -> list[Block]:
    shown = {
        name: np.ravel(values).astype(float) for name, values in component.parameter_values().items() if name in names
    }
    bands = {name: Sample.even(values).band(0.9) for name, values in shown.items()}
    if not bands:
        return []
    table = pd.DataFrame(bands).T.reset_index()
    table.columns = ["Parameter", "Mean", "5%", "95%"]
    fixed = table["Parameter"].isin(component.spec.fixed)
    table.loc[fixed, ["5%", "95%"]] = np.nan
    if len(component) == 1:
        return [Table(table[["Parameter", "Mean"]].rename(columns={"Mean": "Value"}), ["words", "figure"])]
    meaning = "A name ends in _m for men and _f for women. A parameter with no interval is fixed."
    return [Table(table, ["words", *["figure"] * 3]), Text(meaning, aside=True)]


def _defaults(findings: ValuationFindings) -> list[Block]:
    """The defaults as they were given, and what was in the end assumed of unknown partners."""
    facts = []
    if defaults := findings.terms.policies.defaults:
        given = ", ".join(f"{name} = {value}" for name, value in defaults.items())
        facts.append(("Defaults", f"{given}. Each applies where the file lacks the column or leaves it empty."))
    assumed = findings.terms.policies.frame.loc[lambda frame: frame["assumed"]]
    if len(assumed):
        older = (assumed["age_x"] - assumed["age_y"]) * np.where(assumed["male_x"], 1, -1)
        partners = (
            f"For {members_in(assumed):,.10g} members. The proportion married is "
            f"{_span(100 * assumed['married'])}%, and the man's age less the woman's is {_span(older)} years."
        )
        facts.append(("Assumed partners", partners))
    return [Heading("Where the file is silent"), Facts(facts)] if facts else []


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in (values.min(), values.max())))


def _contracts(policies: Policies) -> list[Block]:
    frame, rows = policies.frame, []
    # Deferrals differ from member to member, so contracts that agree in all else share a row.
    terms = frame[["form", *(term for term in COLUMNS if term in frame and term != "deferral")]]
    groups = [alike for _, alike in frame.groupby(numbered(terms))]
    for contract, alike in zip(each_contract(pd.concat([alike.head(1) for alike in groups]), policies.indices), groups):
        words = str(contract)
        if "deferral" in alike:
            words = words.replace(f"deferred {alike['deferral'].iloc[0]:g}", f"deferred {_span(alike['deferral'])}")
        rows.append((f"{alike['contract'].iloc[0]}: {words}", len(alike), total_benefits(alike).sum()))
    table = pd.DataFrame(rows, columns=["Terms", "Policies", "Benefit"]).sort_values("Benefit", ascending=False)
    particular = [text for name, text in _CONVENTION_OF.items() if name in set(frame["contract"])]
    return [
        Heading("Contracts"),
        Table(table, ["words", "count", money_kind(table["Benefit"].sum())]),
        Heading("Conventions"),
        Points([*_CONVENTIONS, *particular]),
    ]


def _run(findings: ValuationFindings) -> list[Block]:
    error = findings.valuation.approximation_error
    accuracy = (
        f"{error:.1e} of a policy's value at most, by halving the steps and by checks in every draw"
        if error
        else "None"
    )
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    facts = [
        ("Worst approximation error found", accuracy),
        ("Versions", f"jointlife {__version__}, Python {platform.python_version()}, {libraries}"),
        ("Command", findings.command or "Written from Python, by write_valuation."),
    ]
    return [Facts(facts)]
