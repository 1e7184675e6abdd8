import numpy as np
import pandas as pd
import pytest
from laws import DATA, MARGINS, couples_of, entrants
from scipy import stats

import jointlife as jl
from jointlife.inference.classical import omnibus
from jointlife.inference.classical.kendall_curves import kendall_curves
from jointlife.models.specification import specification_of

MODEL = jl.Model.named("gumbel")
TRUTH = MODEL.at(**MARGINS, alpha=1.5)


def simulated(count, seed, basis=TRUTH):
    return jl.read_couples(basis.simulate(entrants(count, 10.0), seed=seed).to_frame(), tie_days=None)


@pytest.mark.parametrize("method", ["ml", "ifm"])
def test_standard_errors_are_the_spread_of_the_estimates(method):
    found = pd.concat(MODEL.estimate(simulated(1000, seed), method).summary() for seed in range(50)).groupby(
        "parameter"
    )
    np.testing.assert_allclose(found["estimate"].std(), found["se"].mean(), rtol=0.3)
    assert found["estimate"].mean()["alpha"] == pytest.approx(1.5, abs=0.02)


def test_information_criteria_and_pricing():
    couples = simulated(2000, 1)
    found = MODEL.estimate(couples)
    assert found.log_likelihood == pytest.approx(found.loglik(couples).sum())
    assert found.log_likelihood > TRUTH.loglik(couples).sum()
    assert found.aic == pytest.approx(10 - 2 * found.log_likelihood)
    assert found.bic == pytest.approx(
        5 * np.log(couples.dead_x.sum() + couples.dead_y.sum()) - 2 * found.log_likelihood
    )


@pytest.mark.parametrize("method", ["ml", "ifm", "omnibus"])
def test_each_estimator_finds_the_truth_and_prices(method):
    found = MODEL.estimate(simulated(4000, 2), method)
    estimate, error = found.summary().loc["alpha"]
    assert abs(estimate - 1.5) < 3 * error < 0.1
    prices = [basis.quote(jl.Annuity(term=20), (70, 68), 0.03).mean for basis in (found, TRUTH)]
    assert prices[0] == pytest.approx(prices[1], rel=0.03)


def test_weak_dependence_is_not_mistaken_for_none():
    couples = simulated(8000, 1, jl.Model.named("clayton").at(**MARGINS, alpha=0.2))
    assert omnibus.maximum(specification_of(jl.Model.named("clayton")), couples)[0]["alpha"] == pytest.approx(
        0.2, abs=0.06
    )


def quoted_warnings(estimate):
    with pytest.warns(jl.QuoteWarning):
        return " ".join(estimate.quote(jl.Annuity.reversionary(), (70, 68), 0.03).warnings)


@pytest.mark.parametrize("method", ["ml", "ifm", "omnibus"])
def test_an_estimate_on_its_limit_has_no_standard_error_and_warns_in_every_quote(method):
    opposed = simulated(500, 1, jl.Model(copula="frank").at(**MARGINS, alpha=-4))
    with pytest.warns(jl.FitWarning, match="edge of its range"):
        found = MODEL.estimate(opposed, method)
    if method == "ml":
        assert found.summary()["se"].isna().tolist() == [False] * 4 + [True]
        assert "No standard error for alpha" in repr(found)
    assert "edge of its range for alpha = 1." in quoted_warnings(found)
    assert "edge of its range" in quoted_warnings(found.with_margins(jl.Gompertz(86, 10), jl.Gompertz(92, 8)))


def test_an_unidentified_estimate_warns_in_every_quote():
    # With no grief, its duration leaves the likelihood.
    model = jl.Model.named("freund", fixed={**MARGINS, "grief_m": 0, "grief_f": 0, "shock_rate": 0.001})
    found = model.estimate(jl.datasets.sample()[:2000])
    assert "do not identify grief_years = " in quoted_warnings(found)


def test_a_vague_estimate_warns_in_every_quote_with_its_size():
    found = jl.Model.named("frank").estimate(jl.datasets.sample()[:200])
    estimate, error = found.summary().loc["alpha"]
    assert f"alpha = {estimate:.3g} with a standard error of {error:.2g}" in quoted_warnings(found)


def test_a_firm_finding_of_independence_is_no_cause_for_a_warning():
    found = jl.Model.named("frank").estimate(simulated(4000, 3, jl.Model().at(**MARGINS)))
    estimate, error = found.summary().loc["alpha"]
    assert abs(estimate) < 2 * error
    assert found.warnings == ()


@pytest.mark.parametrize("name", ["gumbel", "emo-frank", "freund"])
def test_well_identified_estimates_quote_without_a_warning(canadian, name):
    assert jl.Model.named(name).estimate(canadian).quote(jl.Annuity.reversionary(), (65, 62), 0.03).warnings == ()


def test_methods_refuse_laws_they_do_not_suit(couples):
    for name, method in (("freund", "ifm"), ("frees", "ifm"), ("emo-frank", "omnibus")):
        with pytest.raises(jl.InputError, match='method="ml"'):
            jl.Model.named(name).estimate(couples, method)


def test_kaplan_meier_against_scipy_and_by_hand():
    time = np.random.default_rng(0).exponential(8, 200).round(1) + 0.05
    dead = np.arange(200) % 3 > 0
    ours = jl.kaplan_meier(couples_of(np.column_stack([np.tile([60, 60], (200, 1)), time, time, dead, dead])))[
        "survival"
    ]["men"]
    theirs = stats.ecdf(stats.CensoredData(time[dead], right=time[~dead])).sf
    np.testing.assert_allclose(ours, theirs.evaluate(ours.index - 60))
    late = couples_of([[60, 60, 1.2, 9, 1, 0], [60, 60, 9, 9, 0, 0], [62, 60, 1.2, 9, 1, 0], [62, 60, 7, 9, 0, 0]])
    assert jl.kaplan_meier(late)["survival"]["men"][[61.5, 63.5]].tolist() == pytest.approx([1 / 2, 1 / 2 * 2 / 3])


@pytest.mark.parametrize("method", ["ifm", "omnibus"])
def test_cramer_von_mises_accepts_the_right_copula_and_rejects_a_wrong_one(method):
    lives = couples_of([[75, 75, 25, 25, 0, 0]] * 500)
    couples = jl.Model.named("clayton").at(**MARGINS, alpha=3).simulate(lives, seed=1)
    right, wrong = (
        jl.cramer_von_mises(jl.Model.named(name), couples, method=method, replications=24, seed=1)
        for name in ("clayton", "joe")
    )
    assert right.p_value > 0.05 > wrong.p_value
    assert "test of joe" in repr(wrong)


def test_genest_rivest_curves(couples):
    pairs = jl.read_couples(DATA / "couples-complete-pairs.csv")
    curves = kendall_curves(pairs)
    tau = stats.kendalltau(pairs.time_x, pairs.time_y).statistic
    np.testing.assert_allclose(1 + 4 * curves.sum() * 0.005, tau, atol=0.01)  # tau = 1 + 4 ∫ λ
    with pytest.raises(jl.InputError, match="complete pairs"):
        kendall_curves(couples)


def test_denuits_estimator_recovers_multipliers_from_counts():
    margins, truth = (
        {"M": jl.Makeham.from_abc(6e-4, 4e-5, 1.1), "F": jl.Makeham.from_abc(2e-4, 2e-5, 1.1)},
        {"married": 0.9, "widowed": 1.25},
    )
    rows = []
    for sex, (a, b) in {"M": (6e-4, 4e-5), "F": (2e-4, 2e-5)}.items():
        for state, multiplier in truth.items():
            for age in range(30, 81):
                start, end = 5000.0, 4800.0 if state == "married" else 5300.0
                hazard = multiplier * (a + b * 1.1**age * 0.1 / np.log(1.1))
                rows.append((sex, state, age, start, end, hazard * (end - start) / np.log(end / start)))
    counts = pd.DataFrame(rows, columns=["sex", "state", "age", "at_start", "at_end", "deaths"])
    found = jl.markov_from_counts(counts, *margins.values()).draws
    assert {name: value[0] for name, value in found.items()} == pytest.approx(
        {f"{state}_{sex}": truth[state] for state in truth for sex in "mf"}
    )
