"""What steps of time and a few draws miss by themselves, against policies valued one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from laws import GRIEF, MARGINS, UNIFORM, scattered, table

import jointlife as jl

pytestmark = pytest.mark.filterwarnings("ignore::jointlife.errors.QuoteWarning")

DATE = "2026-09-01"
MEN, WOMEN = table(86, 9.5, 119), table(90, 9, 119)
MORTALITY = jl.Mortality(MEN, WOMEN)


def couples(count, youngest, oldest, **columns):
    rng = np.random.default_rng(0)
    age = np.linspace(youngest, oldest, count) + rng.random(count)
    return pd.DataFrame({"age_x": age, "age_y": age - rng.normal(0, 3, count), "benefit": 1, **columns})


def both_ways(basis, policies):
    return (basis.value(policies, 0.03, date=DATE, approximate=one, progress=False) for one in (True, False))


@pytest.mark.parametrize(
    ("options", "values"), [({"copula": "frank"}, {"alpha": 3}), ({"bereavement": "decaying"}, GRIEF)]
)
def test_yearly_payments_meet_the_same_point_in_every_year_of_age(options, values):
    mortality = jl.Mortality.read(Path(__file__).parents[2] / "mortality" / "pri-2012-mp-2020.toml")
    basis = jl.Model(**options).at(**MARGINS, **values).with_mortality(mortality)
    ages = {"age_x": [51.06, 37.9, 45.9, 53.3], "age_y": [51.96, 42.9, 42.04, 54.8], "duration": [1.41, 3.3, 3.76, 2]}
    found, exact = both_ways(basis, pd.DataFrame(ages).assign(contract="reversionary", benefit=1))
    np.testing.assert_allclose(found.values["value"], exact.values["value"], rtol=5e-5)
    cash = found.cash_flows["cash_flow"]
    np.testing.assert_allclose(cash[:50], exact.cash_flows["cash_flow"][:50], atol=1e-4 * cash.max())


def test_yearly_payments_to_lives_who_die_too_fast_for_yearly_steps():
    mortality = jl.Mortality(MEN, WOMEN, survivor=(MEN, WOMEN.adjusted(multiplier=1.4)))
    basis = jl.load("independent").with_mortality(mortality)
    found, exact = both_ways(basis, couples(8, 86, 96, contract="reversionary"))
    np.testing.assert_allclose(found.values["value"], exact.values["value"], rtol=5e-5)


def test_each_draw_of_a_shock_that_is_limited_in_some_draws():
    rates = 0.005 * np.exp(np.random.default_rng(0).normal(0, 0.25, 40))
    basis = jl.Model(copula="frank", shock="latent").at(**MARGINS, alpha=3, shock_rate=rates)
    found, exact = both_ways(basis.with_mortality(MORTALITY), couples(6, 55, 60, contract="joint-life", frequency=12))
    np.testing.assert_allclose(found.draws, exact.draws, atol=0.03 * exact.draws.std())


def test_a_trend_takes_the_bereaved_to_the_end_of_their_tables():
    model = jl.Model(margins=UNIFORM, bereavement="constant", covariates="year")
    basis = model.at(widowed_m=1.6, widowed_f=2.4, **{"effect[year]": np.linspace(-0.016, -0.012, 5)})
    found, exact = both_ways(basis, couples(4, 58, 62, contract="contingent"))
    np.testing.assert_allclose(found.values["value"], exact.values["value"], rtol=1e-4)


def test_covariates_and_a_shock_that_is_limited_couple_by_couple():
    rng = np.random.default_rng(0)
    centres = {**MARGINS, "alpha": 3, "shock_rate": 0.002, "effect[wealth]": -0.3}
    spreads = {name: 0.004 if name.startswith("mode") else 0.08 for name in centres}
    draws = {name: value * np.exp(rng.normal(0, spreads[name], 600)) for name, value in centres.items()}
    draws["effect[year]"] = rng.normal(-0.012, 0.003, 600)
    draws["effect[entry_age]"] = rng.normal(0, 0.003, 600)
    basis = jl.Model(copula="frank", shock="observed", covariates="wealth + entry_age + year").at(**draws)
    found, exact = both_ways(basis, couples(24, 35, 75, contract="reversionary", wealth=rng.normal(0, 1, 24)))
    np.testing.assert_allclose(found.values["value"], exact.values["value"], rtol=2e-4)


def test_a_stress_reaches_a_quoted_policy_of_a_model_with_no_multiplier():
    effects = {"effect[smoker]": np.linspace(0.4, 0.6, 5), "widowed_m": 1.6, "widowed_f": 1.4}
    options = {"margins": UNIFORM, "bereavement": "constant", "covariates": "smoker"}
    policy = couples(1, 80, 80, contract="contingent", smoker=1)
    stressed = jl.Model(**options).at(**effects).value(policy, 0.03).sensitivities()
    lighter = jl.Model(**options, multiplier="by-sex").at(**effects, multiplier_m=0.8, multiplier_f=0.8)
    assert stressed.loc["force of mortality -20%", "value"] == pytest.approx(lighter.value(policy, 0.03).best_estimate)


def test_a_level_that_with_mortality_left_out_cannot_come_back_by_with_margins():
    basis = jl.Model(margins=UNIFORM, multiplier="by-sex").at(multiplier_m=0.8, multiplier_f=0.8)
    with pytest.raises(jl.InputError, match="before with_mortality"):
        basis.with_mortality(MORTALITY).with_margins(*UNIFORM)


def test_association_says_that_it_is_the_reference_couples():
    basis = jl.Model(copula="frank", dependence_covariates="smoker").at(**MARGINS, alpha=3, **{"dependence[smoker]": 1})
    with pytest.warns(jl.QuoteWarning, match="reference couple"):
        basis.association()


def test_a_book_large_enough_for_a_rehearsal(monkeypatch):
    monkeypatch.setattr("jointlife.pricing.engine.reducer._REHEARSED", 40)
    basis = scattered(jl.Model(copula="frank").at(**MARGINS, alpha=3), 20)
    quick, exact = both_ways(basis, couples(100, 70, 90, contract="reversionary"))
    np.testing.assert_allclose(quick.values["value"], exact.values["value"], rtol=1e-4)
    np.testing.assert_allclose(quick.draws, exact.draws, atol=0.03 * exact.draws.std())
