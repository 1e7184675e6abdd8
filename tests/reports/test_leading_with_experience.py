"""A study against a table opens with actual against expected deaths."""

import pytest

import jointlife as jl
from jointlife.reports.findings import Findings
from jointlife.reports.page import page

pytestmark = pytest.mark.filterwarnings("ignore::jointlife.JointlifeWarning")


def test_the_page_and_the_summary_open_with_actual_against_expected(couples):
    tables, few = (jl.LifeTable((0.03,) * 70 + (1.0,), first_age=40),) * 2, couples[:200]
    fit = jl.Model(margins=tables, multiplier="by-sex").fit(few, draws=100, chains=2, seed=1, progress=False)
    findings, total = Findings.of({"level": fit}, (65, 62), 0.03), jl.actual_vs_expected(few, tables, []).iloc[0]
    opening = f"Actual deaths are {total['ratio']:.1%} of those that the tables expect"
    assert repr(findings).startswith(opening)
    html = page(findings)
    places = [html.index(words) for words in (opening, "widow's pension", "Experience against", "Premiums under")]
    assert places == sorted(places)
    assert html.count("Experience against") == 1
