from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jointlife as jl
from jointlife.reports.findings import Findings
from jointlife.reports.page import page
from jointlife.reports.plots.observed_ratio import SAME_DAY, observed_ratios
from jointlife.reports.study import default_suite


def couples_from(rows):
    """A man and a woman, both aged 70, from rows of time_x, time_y, dead_x and dead_y."""
    time_x, time_y, dead_x, dead_y = np.array(rows, float).T
    age, male = np.full(len(rows), 70.0), np.ones(len(rows), bool)
    return jl.Couples(age, age, time_x, time_y, dead_x > 0, dead_y > 0, male, ~male)


def simulated(ratio, count=30_000, years=12):
    """Gompertz lives, whose hazard is multiplied by `ratio` at the loss."""
    rng = np.random.default_rng(1)
    age = rng.uniform(60, 90, count) + rng.normal(0, 2, (2, count))
    level, luck = np.exp((age - [[85], [90]]) / 9), rng.exponential(size=(2, count))
    first = (9 * np.log1p(luck / level)).min(axis=0)
    spent = level * np.expm1(first / 9)
    time = 9 * np.log1p((spent + (luck - spent) / ratio) / level)
    male = np.ones(count, bool)
    return jl.Couples(*age, *np.minimum(time, years), *(time < years), male, ~male)


def drawn(*arguments, **options):
    ax = jl.plots.hazard_ratio(*arguments, ax=Figure().add_subplot(), **options)
    return {line.get_label(): line for line in ax.lines}


@pytest.mark.parametrize("ratio", [1, 2.5])
def test_the_datas_estimate_finds_a_known_ratio(ratio):
    couples = simulated(ratio)
    assert observed_ratios(couples, edges=(SAME_DAY, 2, 25))["ratio"].tolist() == pytest.approx([ratio] * 2, rel=0.05)
    bins = observed_ratios(couples)
    assert len(bins) == 10 and bins["end"].max() < 12
    assert ((bins["low"] < ratio) & (ratio < bins["high"])).sum() >= 8


def test_one_stratum_by_hand_with_a_tie_and_a_partner_who_left():
    rows = [(0.2, 0.6, 1, 1), (0.1, 0.9, 1, 0), (0.5, 0.5, 1, 1), (0.9, 0.4, 0, 1), (0.3, 0.8, 0, 1)]
    first, second = observed_ratios(couples_from(rows), "F", (0, 0.5, 1, 2)).itertuples()
    # Wives: two deaths in 1.5 years. Widows: one in 0.9 years, then none in 0.3.
    assert first.ratio == pytest.approx((1 / 0.9) / (2 / 1.5))
    assert first.high / first.ratio == pytest.approx(np.exp(1.6449 * np.sqrt(1 + 1 / 2)), rel=1e-4)
    assert (second.ratio, second.end, second.high) == pytest.approx((0, 0.8, -np.log(0.05) / 0.4))


def test_the_plot_draws_models_data_and_where_they_end():
    law = jl.Model(margins=(jl.Gompertz(86, 10), jl.Gompertz(92, 8)), bereavement="constant")
    bases = {"given": law.at(widowed_m=4, widowed_f=1), "none": jl.load("independent")}
    for survivor, ratio in (("M", 4), ("F", 1), ("both", 2)):
        lines = drawn(bases, survivor=survivor)
        assert lines["given"].get_ydata() == pytest.approx(ratio) and lines["none"].get_ydata() == pytest.approx(1)
        assert not any("data" in label for label in lines)
    couples = simulated(2, 3000, 5)
    assert {"the data, all ages (90%)", "the data end, at 5 years"} <= set(drawn(bases, couples))
    assert not any("data" in label for label in drawn(bases, couples_from([(1, 1, 0, 0)])))
    with pytest.raises(jl.InputError, match="survivor"):
        drawn(bases, survivor="widow")


def test_a_band_is_the_bases_own_ratio_with_or_without_tables():
    def last(basis):
        return drawn({"it": basis}, survivor="F")["it"].get_ydata()[-1]

    copula = jl.load("canadian-emo-frank")
    assert last(copula) == pytest.approx(copula.bereavement((73, 73), [2], after=25).loc["gamma_y", "mean"].item())
    draws = jl.load("population").draws
    assert draws["widowed_f"].mean() < last(jl.load("population")) < 1.2


def test_the_headline_allows_for_every_model_that_does_not_clearly_trail():
    names = ["canadian", "canadian-widowhood", "canadian-emo-frank"]
    unranked = Findings.of({name: jl.load(name) for name in names}, (85, 83), 0.03)
    assert unranked.contenders == ("canadian",)
    assert "under canadian, by the long-run ratio" in page(unranked)
    # The second clearly trails; the third is further behind, but within its error.
    comparison = pd.DataFrame({"loo_diff": [0, -5, -9], "loo_diff_se": [0, 1, 5]}, names)
    findings = replace(unranked, comparison=comparison)
    assert findings.contenders == (names[0], names[2]) and names[2] in findings.verdict
    lower, higher = (findings.quotes[name]["reversionary"] for name in findings.contenders)
    expected = [(lower.mean + higher.mean) / 2, lower.interval()[0], higher.interval()[1]]
    assert findings.headline.loc["reversionary", ["mean", "low", "high"]].tolist() == pytest.approx(expected)
    assert "canadian and canadian-emo-frank" in findings.method


def test_both_bereavement_models_are_kept_where_lives_left_early():
    def names(rows):
        return {model.name for model in default_suite(couples_from(rows))[0]}

    assert names([(2, 2, 0, 0)]) == names([(1, 2, 0, 0)]) > {"freund-two-speed", "widowhood"}


def test_a_model_that_cannot_price_the_couple_is_passed_over_with_a_note(fits):
    with pytest.warns(jl.QuoteWarning, match="No prices from emo-frank"):
        findings = Findings.of({name: fits[name] for name in ("emo-frank", "independent")}, (80, 20), 0.03)
    assert findings.leader == "independent" and list(findings.fits) == ["emo-frank", "independent"]
