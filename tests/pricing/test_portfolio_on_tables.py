"""On tables, every policy is its own quote: exactly for independent lives, and within 1e-4 with dependence."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from laws import LINGERING, MARGINS, basis_of, scattered, table

import jointlife as jl
from jointlife.pricing.contracts.catalogue import named_contract

DATE = "2026-09-01"
MEN, WOMEN = table(86, 9.5, 119).projected(0.015, 2012), table(90, 9, 119).projected(0.01, 2012)
MORTALITY = jl.Mortality(MEN, WOMEN)
KINDS = [
    {"contract": "contingent", "frequency": 12, "guarantee": 5},
    {"contract": "reversionary", "frequency": "continuous", "escalation": 0.03},
    {"contract": "last-death", "term": 10, "simultaneous": 2},
    {"contract": "contingent", "frequency": 12, "method": "woolhouse", "deferral": 6.3, "early_death": "nothing"},
]
STATES = [
    {},
    {"duration": 2.6},
    {"duration": 2.6, "state": "y_only", "widowed_at": 2.55},
    {"multiplier_x": 0.75, "age_shift_y": -3},
]
GRIEVING = ({"bereavement": "three-speed", "shock": "latent"}, {**MARGINS, **LINGERING, "shock_rate": 0.002})
COPULA = ({"copula": "gumbel", "shock": "observed"}, {**MARGINS, "alpha": 1.4, "shock_rate": 0.0025})
BASES = {
    "independent": lambda: jl.load("independent").with_mortality(MORTALITY),
    "survivor tables": lambda: jl.load("independent").with_mortality(
        jl.Mortality(MEN, WOMEN, survivor=(MEN, WOMEN.adjusted(multiplier=1.4)))
    ),
    "copula": lambda: scattered(basis_of(*COPULA), 200).with_mortality(MORTALITY),
    "bereavement": lambda: scattered(basis_of(*GRIEVING), 16).with_mortality(MORTALITY),
}


def book(count, oldest=100):
    rng = np.random.default_rng(1)
    rows = [{**KINDS[row % 4], **STATES[row // 4 % 4]} for row in range(count)]
    rows = [row for row in rows if not (row.get("deferral") and row.get("duration"))]
    frame = pd.DataFrame(rows).assign(age_x=rng.uniform(45, oldest, len(rows)), benefit=rng.uniform(1, 9, len(rows)))
    return frame.assign(age_y=frame["age_x"] - rng.uniform(-4, 9, len(rows)))


def quoted(basis, policy):
    given = policy.dropna().to_dict()
    terms = {name: given[name] for kind in KINDS for name in kind if name in given and name != "contract"}
    if "multiplier_x" in given:
        rated = [MEN.adjusted(multiplier=0.75), WOMEN.adjusted(age_shift=-3)]
        basis = basis.with_mortality(jl.Mortality(*rated))
    state = {name: given[name] for name in ("duration", "state", "widowed_at") if name in given}
    contract = given["benefit"] * named_contract(given["contract"], **terms)
    return basis.reserve(contract, (given["age_x"], given["age_y"]), 0.04, date=DATE, **{"duration": 0, **state})


@pytest.mark.parametrize(("name", "tolerance"), list(zip(BASES, (1e-6, 2e-5, 1e-4, 1e-4))))
def test_each_policy_is_within_the_promise(name, tolerance):
    basis, policies = BASES[name](), book(64)
    if name == "survivor tables":
        policies = policies[policies["multiplier_x"].isna()].reset_index(drop=True)
    found = basis.value(policies, 0.04, date=DATE)
    assert found.approximation_error <= (0 if name == "independent" else 1e-4)  # a bound, from longer steps
    checked = [*range(14), policies["age_x"].idxmax(), policies["age_x"].idxmin()]
    expected = [quoted(basis, policies.iloc[row]).mean for row in checked]
    np.testing.assert_allclose(found.values["value"].iloc[checked], expected, rtol=tolerance)


def test_independent_lives_are_exact_to_the_end_of_the_table_by_either_route():
    static = table(86, 9.5, 119), table(90, 9, 119, fractional="constant-force", improvement=0.01)
    policies = pd.DataFrame({"age_x": np.linspace(100.2, 119.9, 30), "age_y": np.linspace(118.7, 95, 30)})
    policies = policies.assign(contract="contingent", frequency=12, benefit=1)
    for basis in (jl.Model(margins=static).at(), jl.load("independent").with_mortality(jl.Mortality(*static))):
        pension = jl.Annuity.contingent(frequency=12)
        expected = [basis.quote(pension, ages, 0.04).mean for ages in policies[["age_x", "age_y"]].to_numpy()[::4]]
        np.testing.assert_allclose(basis.value(policies, 0.04).values["value"][::4], expected, rtol=1e-7)


def test_the_total_in_each_draw_and_the_cash_flows():
    basis = BASES["copula"]()
    policies = book(640, oldest=90).query("contract == 'contingent' and deferral.isna() and duration.isna()")
    policies = policies[policies["multiplier_x"].isna()]
    found, exact = (basis.value(policies, 0, date=DATE, approximate=approximate) for approximate in (True, False))
    np.testing.assert_allclose(found.draws, exact.draws, atol=0.1 * exact.draws.std())
    assert found.cash_flows["cash_flow"].sum() == pytest.approx(found.best_estimate, rel=1e-7)
    np.testing.assert_allclose(found.cash_flows[:30], exact.cash_flows[:30], rtol=3e-4)


@pytest.fixture(scope="module")
def scheme():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"age_x": rng.uniform(60, 90, 60), "section": ["A", "B", "B"] * 20})
    frame["age_y"] = np.where(np.arange(60) % 2, frame["age_x"] - 2, np.nan)
    defaults = {"contract": "contingent", "benefit": 100, "married": 0.7, "age_gap": 3}
    return jl.read_policies(frame, date=DATE, defaults=defaults)


def test_members_and_partners_shares_the_effect_of_dependence_and_the_sensitivities(scheme):
    basis = BASES["bereavement"]()
    found, plain = (one.value(scheme, 0.04) for one in (basis, BASES["independent"]()))
    split = found.split()
    members = [
        basis.quote(100 * jl.Annuity.single_life(), (age, None), 0.04, date=DATE).mean for age in found.values["age_x"]
    ]
    np.testing.assert_allclose(split["member"], members, rtol=1e-9)
    assert found.split("section")["total"].sum() == pytest.approx(found.best_estimate)
    assert found.independent.best_estimate == pytest.approx(plain.best_estimate)
    assert split["partner"].sum() < 0.95 * plain.split()["partner"].sum()
    lighter = jl.Mortality(MEN.adjusted(multiplier=0.8), WOMEN.adjusted(multiplier=0.8))
    shown = plain.sensitivities()["value"]
    stressed = [
        BASES["independent"]().value(scheme, 0.03),
        BASES["independent"]().with_mortality(lighter).value(scheme, 0.04),
    ]
    assert shown[["interest -1%", "mortality -20% (Solvency II longevity)"]].tolist() == pytest.approx(
        [one.best_estimate for one in stressed]
    )


@pytest.mark.parametrize("name", BASES)
def test_the_simulated_total_centres_on_the_best_estimate_wherever_it_runs(scheme, name):
    found = BASES[name]().value(scheme, 0.04)
    losses = found.losses(400, seed=1)
    assert losses.totals.mean() == pytest.approx(found.best_estimate, abs=4 * losses.totals.std() / 400**0.5)
    assert "leaves out longevity risk" in " ".join(repr(losses).split())
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(found.losses(20, seed=1, executor=pool).totals, found.losses(20, seed=1).totals)


def test_widows_pensions_are_within_the_promise_over_a_real_posterior():
    """Their values are small beside the effect of dependence, and this posterior has long tails."""
    fit, rng = jl.load("canadian-widowhood"), np.random.default_rng(3)
    basis = fit.model.at(**{name: draws[::4] for name, draws in fit.draws.items()}).with_mortality(MORTALITY)
    policies = pd.DataFrame({"age_x": rng.uniform(60, 88, 100), "contract": "reversionary", "benefit": 1})
    policies["age_y"] = policies["age_x"] - rng.normal(3, 5, 100)
    found = basis.value(policies, 0.04, date=DATE).values["value"]
    np.testing.assert_allclose(found[:6], [quoted(basis, policies.iloc[row]).mean for row in range(6)], rtol=1e-4)
