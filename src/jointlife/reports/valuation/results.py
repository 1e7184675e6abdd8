"""A valuation's results, as sections: the answer, the totals, dependence, cash flows, sensitivities and the tail."""

from __future__ import annotations

import pandas as pd

from jointlife.advice import Advice, advised, advised_lines
from jointlife.display import card_of
from jointlife.pricing.portfolio.fitted_level import has_level, level_varies
from jointlife.pricing.portfolio.losses import Losses
from jointlife.pricing.portfolio.policies import member_facts
from jointlife.pricing.portfolio.valuation import on_mortality, stresses_force
from jointlife.pricing.uncertainty import HOW_THEY_COMBINE
from jointlife.reports.plots import portfolio as plots
from jointlife.reports.plots.uncertainty import cash_flow_fan, uncertainty
from jointlife.reports.valuation.blocks import Block, Heading, Plot, Section, Table, Text, money_kind, written
from jointlife.reports.valuation.findings import ValuationFindings

_NEEDS_MORTALITY = advised(
    "needs a basis whose lives keep their tables, from ", Advice("with_mortality", flag="--mortality"), "."
)
_WHOSE = {"member": "Members", "partner": "Partners", "total": "Total"}
_SINGLE_YEARS, _LAST_BAND = 10, 60  # the page lists ten years singly, then bands of ten up to the sixtieth
_TAIL_MEASURES = {
    "best_estimate": "Best estimate",
    "simulated_mean": "Mean of the scenarios",
    "sd": "Standard deviation",
    "parameter_sd": "Standard deviation from the parameters",
    "process_sd": "Standard deviation from when each life ends",
    "stop_loss_premium": "Stop-loss premium",
    "value_at_risk_99.5": "Value at risk, 99.5%",
    "expected_shortfall_99": "Expected shortfall, 99%",
}


def _money(findings: ValuationFindings) -> str:
    return money_kind(findings.valuation.best_estimate)


def title(findings: ValuationFindings) -> tuple[str, str]:
    """The title, and the line beneath it."""
    policies = findings.terms.policies
    when = "" if policies.date is None else f" at {policies.date.day} {policies.date:%B %Y}"
    count = "1 policy" if len(policies) == 1 else f"{len(policies):,} policies"
    count += "".join(f" of {members} members" for _, members in member_facts(policies))
    return f"Valuation{when}", f"{count} from {policies.source}. Interest: {findings.terms.interest.label}."


def answer(findings: ValuationFindings) -> tuple[str, list[str]]:
    """The best estimate, and the few sentences that go with it."""
    money, benefits = _money(findings), findings.benefits
    member, partner, total = (written(value, money) for value in benefits["value"])
    low, high = (written(end, money) for end in findings.interval)
    sentences = [
        f"The 90% credible interval is {low} to {high}. It includes longevity risk: that mortality improves faster or "
        "more slowly than assumed.",
        _without_longevity(findings),
        f"Members' benefits are worth {member}, and partners' {partner}.",
    ]
    if "effect" in benefits:
        effect, relative = benefits.loc["total", ["effect", "relative_effect"]]
        sentences.append(
            f"Dependence between the lives {'raises' if effect > 0 else 'lowers'} the value by "
            f"{written(abs(effect), money)} ({written(relative, 'change')}), against independent lives on the same "
            "tables."
        )
    return f"Best estimate: {total}", sentences


def _without_longevity(findings: ValuationFindings) -> str:
    if findings.narrow_interval is None:
        return "Without longevity risk there would be no interval, since nothing else is taken as uncertain."
    low, high = (written(end, _money(findings)) for end in findings.narrow_interval)
    on_tables = all(component.mortality is not None for component in findings.terms.components)
    covers = "the dependence alone, and takes the tables as certain" if on_tables else "the fitted parameters"
    if on_tables and any(map(level_varies, findings.terms.components)):
        covers = "the fitted parameters, among them the level of mortality, and takes the tables' shape as certain"
    return f"Without longevity risk it would be {low} to {high}. That covers {covers}."


def result_sections(findings: ValuationFindings) -> list[Section]:
    """In the order in which they are read."""
    sections = [
        Section("Results", "Summary", _totals(findings)),
        Section("Where the uncertainty comes from", "Summary", _uncertainty(findings)),
        Section("The effect of dependence", "Summary", _dependence(findings)),
        Section("Sensitivities", "Sensitivities", _sensitivities(findings)),
        Section("Cash flows", "Cash flows", _cash_flows(findings)),
    ]
    if findings.losses is not None:
        sections.append(Section("The simulated tail", "Tail", _tail(findings, findings.losses)))
    return sections


def _totals(findings: ValuationFindings) -> list[Block]:
    money = _money(findings)
    kinds = ["words", money, money, money, "count", money]
    blocks: list[Block] = []
    for column, totals in (findings.totals or {"contract": findings.valuation.split(["contract"])}).items():
        labels = ["(empty)" if pd.isna(label) or label == "" else str(label) for label in totals.index]
        table = pd.concat([totals, totals.sum().to_frame().T], ignore_index=True)
        table = table[["total", "member", "partner", "policies", "benefit"]]  # a phone shows the first few
        table = table.rename(columns={"policies": "Policies", "benefit": "Benefit", **_WHOSE})
        table.insert(0, column, [*labels, "All"], allow_duplicates=True)
        blocks += [Heading(f"By {column}"), Table(table, kinds, totalled=True)]
    meaning = (
        "Benefit adds up the yearly pensions and sums insured; the other amounts are present values. A partner's "
        "benefit is any pension paid after the member's death, whether or not it has begun. Guaranteed payments and "
        "lump sums count as the member's."
    )
    return [*blocks, Text(meaning, aside=True)]


def _uncertainty(findings: ValuationFindings) -> list[Block]:
    table = findings.uncertainty.rename(index=str.capitalize).reset_index()
    table.columns = ["Source", "Standard deviation", "% of the value"]
    meaning = f"{HOW_THEY_COMBINE} Longevity risk is over whole lifetimes, and is not one year's capital."
    if findings.losses is not None:
        meaning += " Chance, in when each life ends, is in this total but not in the credible interval."
    return [
        Plot(lambda ax: uncertainty(findings.uncertainty, ax=ax), "The standard deviation from each source", 2.2),
        Table(table, ["words", _money(findings), "share"], totalled=True),
        Text(meaning, aside=True),
    ]


def _dependence(findings: ValuationFindings) -> list[Block]:
    if findings.assumes_independence:
        return [Text("This basis takes the two lives to be independent, so there is no effect to show.")]
    if "effect" not in findings.benefits:
        left_out = advised("The comparison with independent lives is left out. It ", _NEEDS_MORTALITY)
        if any(map(has_level, findings.terms.components)):
            left_out = advised(left_out, " That would drop the fitted level of mortality.")
        return [Text(left_out)]
    table = findings.benefits.rename(index=_WHOSE).reset_index()
    table.columns = ["Benefits", "This basis", "If independent", "Effect", "%"]
    meaning = (
        "Each life follows the same table in both columns. Only the link between the two deaths differs."
        if all(component.keeps_tables for component in findings.terms.components)
        else "Here a partner moves to the survivors' table at the member's death. If independent, they do not."
    )
    return [Table(table, ["words", *[_money(findings)] * 3, "change"], totalled=True), Text(meaning, aside=True)]


def _sensitivities(findings: ValuationFindings) -> list[Block]:
    table = findings.valuation.sensitivities().rename(index=lambda label: label[0].upper() + label[1:]).reset_index()
    table.columns = ["Assumption", "Value", "Change", "%"]
    mortality = (
        "A change of mortality multiplies every q, for both lives and in every year. Each Solvency II shock counts "
        "only the policies whose value it raises, with those on one couple taken together."
        if on_mortality(findings.valuation)
        else advised("Changes of mortality, such as Solvency II's 20% fall, are left out. Each ", _NEEDS_MORTALITY)
    )
    if stresses_force(findings.valuation):
        mortality = (
            "A change of mortality multiplies its force, for both lives and in every year. Solvency II's 20% fall "
            "multiplies q instead, which is a little more severe."
        )
    meanings = [
        "Interest moves by one percentage point at every term.",
        mortality,
        "A change of improvement lowers the force of mortality by that much more, or less, in each year from the "
        "valuation date.",
    ]
    if findings.terms.policies.indices:
        meanings.append("Inflation moves by half a point in every year, within each index's floor and cap.")
    meaning = advised_lines(meanings, " ")
    valuation, money = findings.valuation, _money(findings)
    to_interest = (
        f"The modified duration is {valuation.duration:.1f} years. PV01, the rise in value if interest falls by 0.01%, "
        f"is {written(valuation.pv01, money)}."
    )
    return [Table(table, ["words", money, money, "change"]), Text(to_interest), Text(meaning, aside=True)]


def _cash_flows(findings: ValuationFindings) -> list[Block]:
    by_year, amounts = findings.valuation.split("year"), [_money(findings)] * 3
    yearly = by_year.rename(columns=_WHOSE)
    banded = yearly.groupby(lambda year: _band_of(year, len(yearly)), sort=False).sum()
    banded.loc["All"] = yearly.sum()
    return [
        Text("Expected payments in each year from the valuation date, not discounted."),
        Plot(lambda ax: plots.cash_flows(by_year, ax), "Members' and partners' expected payments in each year"),
        Plot(lambda ax: cash_flow_fan(findings.valuation, ax=ax), "The total in each year, with longevity risk"),
        Table(banded.reset_index(names="Years"), ["words", *amounts], totalled=True, only_in="page"),
        Table(yearly.reset_index(names="Year"), ["whole", *amounts], only_in="workbook"),
    ]


def _band_of(year: int, last_year: int) -> str:
    if year <= _SINGLE_YEARS:
        return str(year)
    first = min(year - (year - 1) % _SINGLE_YEARS, _LAST_BAND + 1)
    last = last_year if first > _LAST_BAND else min(first + _SINGLE_YEARS - 1, last_year)
    return f"{first} to {last}" if last > first else str(first)


def _tail(findings: ValuationFindings, losses: Losses) -> list[Block]:
    money = _money(findings)
    table = losses.summary().loc[list(_TAIL_MEASURES)].rename(index=_TAIL_MEASURES).reset_index()
    table.columns = ["Measure", "Value", "Monte Carlo error"]
    method = (
        f"Each of {len(losses.totals):,} scenarios takes one draw of the basis, and then every couple's deaths. The "
        f"stop-loss deductible is {written(losses.deductible, money)}."
    )
    return [
        *(Text(note) for note in card_of(losses).notes),
        Plot(lambda ax: plots.losses(losses, ax=ax), "The distribution of the total present value"),
        Table(table, ["words", money, money]),
        Text(method, aside=True),
    ]
