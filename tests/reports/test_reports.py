import re

import numpy as np
import pytest
from laws import DATA, few_policies
from matplotlib import pyplot
from matplotlib.figure import Figure

import jointlife as jl

MARKUP = "<script>alert($1$^)</script>"
PENSION, AGES = jl.Annuity.reversionary(), (65, 62)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_report_leads_with_the_answer_stands_alone_and_escapes_names(fits, tmp_path):
    named = {MARKUP: fits["emo-frank"], "independent": fits["independent"]}
    text = jl.write_report(named, tmp_path / "report.html").read_text(encoding="utf-8")
    order = [
        "predicts best",
        "Assuming independence",
        "Premiums under",
        "Beyond the data",
        "<h2>The data",
        "Diagnostics",
        "Predictive checks",
        "Priors",
        "To repeat",
    ]
    assert sorted(order, key=text.index) == order
    assert f"{fits['emo-frank'].quote(PENSION, AGES, 0.03).mean:.3f}" in text
    assert "<script" not in text and "&lt;script&gt;" in text
    assert all(source.startswith("data:image/png") for source in re.findall(r'(?:src|href)="([^"]*)', text))


def test_a_report_on_shared_fits_says_what_it_cannot_show(tmp_path):
    text = jl.write_report([jl.load("canadian-emo-frank")], tmp_path / "report.html", ages=(65, 59)).read_text(
        encoding="utf-8"
    )
    assert "not ranked" in text and "Age 59 lies outside" in text


def test_results_display_as_tables_with_text_escaped(fit):
    renamed = jl.average({MARKUP: fit, "again": fit}, {MARKUP: 1, "again": 1})
    valued = renamed.value(few_policies(2), 0.03)
    shown = [
        fit.couples,
        fit.model,
        fit,
        fit.loo(),
        renamed,
        renamed.quote(PENSION, AGES, 0.03),
        valued,
        valued.losses(10),
    ]
    for result in shown:
        assert "<table" in result._repr_html_() and "<script" not in result._repr_html_()


def test_plots_draw_what_the_library_computes(fits, fit):
    check, plots = fit.predictive_check(20), jl.plots
    by_age = plots.premium_by_age(fit, PENSION, [(65, 62), (70, 67)], 0.03)
    assert by_age.lines[0].get_ydata().tolist() == [
        fit.quote(PENSION, ages, 0.03).mean for ages in ((65, 62), (70, 67))
    ]
    by_shock = plots.premium_by_shock(fit, jl.Annuity(), AGES, 0.03)
    assert (np.diff(by_shock.lines[0].get_ydata()) > 0).all()
    banded = [
        by_age,
        by_shock,
        plots.margins(check),
        plots.death_gaps(check),
        plots.association(fit, "alpha"),
        plots.bereavement(fit, AGES),
        plots.premiums(fits, PENSION, AGES, 0.03),
        plots.premium_by_term({"emo": fit}, jl.Annuity(), AGES, 0.03, [5, 10]),
    ]
    assert all(ax.collections and ax.get_legend() and ax.get_xlabel() for ax in banded)
    losses = fit.value(few_policies(2), 0.03).losses(20, seed=1)
    assert plots.losses(losses).lines[1].get_xdata()[0] == losses.value_at_risk()
    assert len(plots.genest_rivest(jl.read_couples(DATA / "couples-complete-pairs.csv")).lines) == 5


def test_arviz_plots(fits, fit):
    assert all(
        isinstance(figure, Figure)
        for figure in (jl.plots.trace(fit), jl.plots.rank(fit), jl.plots.comparison(jl.compare(fits)))
    )
