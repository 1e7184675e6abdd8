from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from laws import DATA, FITTABLE, MARGINS, PRICING_ONLY, basis_of, each_law, scattered

import jointlife as jl
from jointlife import Annuity, Insurance
from jointlife.pricing.contracts.catalogue import named_contract

EMO = scattered(jl.Model.named("emo-frank").at(**MARGINS, alpha=2.4, shock_rate=0.0008), 200)
KINDS = [
    {"contract": "joint-and-survivor", "frequency": 12, "guarantee": 5, "escalation": 0.02},
    {"contract": "reversionary", "frequency": "continuous", "term": 25},
    {"contract": "last-death", "simultaneous": 2, "deferral": 2},
    {"contract": "x-dies-first", "frequency": 4},
    {"contract": "last-survivor-endowment", "term": 15},
]


def portfolio(count, mixed=True):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame([KINDS[kind] for kind in rng.integers(len(KINDS), size=count)])
    frame["age_x"] = rng.uniform(66, 80, count)
    frame["age_y"] = frame["age_x"] + rng.uniform(-4, 3, count)
    widowed = mixed & (np.arange(count) % 25 == 1)
    return frame.assign(
        benefit=rng.uniform(100, 900, count),
        sex_x="M",
        sex_y=np.where(mixed & (np.arange(count) % 40 == 2), "M", "F"),
        duration=np.where(widowed | (mixed & (np.arange(count) % 30 == 3)), 3.5, 0),
        state=np.where(widowed, "y_only", "both"),
        widowed_at=np.where(widowed, 1.25, np.nan),
    )


def reserve_of(basis, policy, interest=0.03):
    terms = next(kind for kind in KINDS if kind["contract"] == policy.contract)
    contract = policy.benefit * named_contract(
        policy.contract, **{key: terms[key] for key in terms if key != "contract"}
    )
    state = {"state": policy.state, "widowed_at": 1.25 if policy.state != "both" else None}
    return basis.reserve(
        contract, (policy.age_x, policy.age_y), interest, duration=policy.duration, sexes=("M", policy.sex_y), **state
    )


@each_law([FITTABLE[3], FITTABLE[29], FITTABLE[40], FITTABLE[-4], FITTABLE[-2]])
def test_values_are_the_policies_own_reserves(options, values):
    basis, policies = scattered(basis_of(options, values), 60), portfolio(60 if "margins" in options else 600)
    found = basis.value(policies, 0.03)
    tolerance = 1e-3 if "margins" in options else 2e-5  # per unit of benefit
    assert 0 < found.approximation_error < 1e-4  # the promise, as a share of the worst policy's own value
    for policy in policies[:8].itertuples():
        expected = reserve_of(basis, policy).mean
        assert found.values["value"].iloc[policy.Index] == pytest.approx(
            expected, rel=tolerance, abs=tolerance * policy.benefit
        )


def test_a_frechet_mixture_is_valued_though_its_curves_jump():
    basis, policies = basis_of(*PRICING_ONLY[2]), portfolio(100)
    values = basis.value(policies, 0.03).values["value"][:8]
    assert values.tolist() == pytest.approx(
        [reserve_of(basis, row).mean for row in policies[:8].itertuples()], rel=1e-3
    )


def test_one_draw_applies_to_the_whole_portfolio():
    policies = portfolio(40)
    expected = np.sum([reserve_of(EMO, policy).draws for policy in policies.itertuples()], axis=0)
    np.testing.assert_allclose(EMO.value(policies, 0.03, approximate=False).draws, expected, rtol=1e-7)
    np.testing.assert_allclose(EMO.value(policies, 0.03).draws, expected, rtol=1e-5)


def test_cash_flows_add_up_to_the_value():
    policies = portfolio(300)
    at_zero = EMO.value(policies, 0)
    assert at_zero.cash_flows["cash_flow"].sum() == pytest.approx(at_zero.best_estimate, rel=1e-6)
    for contract, lag in (("last-survivor", 1), ("first-death", 0)):
        found = EMO.value(policies[["age_x", "age_y", "benefit"]].assign(contract=contract), 0.04)
        flows = found.cash_flows["cash_flow"]
        assert flows @ 1.04 ** (lag - flows.index.to_numpy()) == pytest.approx(found.best_estimate, rel=1e-6)


def test_the_simulated_total_centres_on_the_best_estimate_and_its_variance_splits():
    found = EMO.value(portfolio(400), 0.03)
    losses = found.losses(1500, seed=1)
    value, error = losses.summary()["value"], losses.summary()["monte_carlo_error"]
    assert value["simulated_mean"] == pytest.approx(found.best_estimate, abs=4 * error["simulated_mean"])
    assert value["parameter_sd"] == pytest.approx(found.draws.std())
    assert np.hypot(value["parameter_sd"], value["process_sd"]) == pytest.approx(losses.totals.std(), rel=0.06)
    ordered = np.sort(losses.totals)
    assert value["value_at_risk_99.5"] == ordered[1492]
    assert value["expected_shortfall_99"] == pytest.approx(ordered[-15:].mean())
    assert losses.stop_loss(0) == pytest.approx(ordered.mean())
    assert error["simulated_mean"] == pytest.approx(ordered.std() / np.sqrt(1500), rel=0.25)


def test_policies_on_one_couple_share_their_deaths():
    rows = pd.DataFrame(
        {
            "couple": "A",
            "age_x": 70,
            "age_y": 68,
            "contract": ["joint-life", "first-death"],
            "benefit": [0.03 / 1.03, 1],
        }
    )
    np.testing.assert_allclose(EMO.value(rows, 0.03).losses(50, seed=1).totals, 1)  # A + d ä = 1 for every life
    assert EMO.value(rows.drop(columns="couple"), 0.03).losses(50, seed=1).totals.std() > 0.05


def test_an_executor_changes_nothing():
    mix = jl.average({"emo": EMO, "plain": jl.Model().at(**MARGINS)}, {"emo": 1, "plain": 1})
    here = mix.value(DATA / "policies.csv", 0.03)
    with ThreadPoolExecutor(2) as pool:
        there = mix.value(DATA / "policies.csv", 0.03, executor=pool)
        np.testing.assert_array_equal(there.losses(40, seed=3, executor=pool).totals, here.losses(40, seed=3).totals)
    pd.testing.assert_frame_equal(there.values, here.values)


def test_rates_by_state_and_shortcuts_agree():
    rows = pd.DataFrame(
        [
            {"contract": "Annuity", "both": 1, "x_only": 0.5, "y_only": 0.5},
            {"contract": "Joint and survivor", "share": "50%"},
            {"contract": "last_death", "frequency": "monthly", "guarantee": 0},
        ]
    ).assign(age_x=70, age_y=68, benefit=1)
    expected = [
        EMO.quote(contract, (70, 68), 0.03).mean
        for contract in (Annuity(1, 0.5, 0.5), Annuity(1, 0.5, 0.5), Insurance("last", frequency=12))
    ]
    assert EMO.value(rows, 0.03).values["value"].tolist() == pytest.approx(expected)


def test_bad_policies_are_reported_together_by_row():
    rows = portfolio(8, mixed=False).astype(object)
    rows.loc[0, "contract"], rows.loc[1, "benefit"], rows.loc[2, "age_y"] = "pension", "much", 300
    rows.loc[3, ["state", "duration"]] = "x_only", 2
    rows.loc[4, ["contract", "guarantee"]] = "first-death", 5
    with pytest.raises(jl.DataError) as raised:
        jl.read_policies(rows)
    assert raised.value.problems["row"].tolist() == [1, 2, 3, 4, 5]
    with pytest.warns(jl.DataWarning, match="Left out 5"):
        assert len(jl.read_policies(rows, drop_invalid=True)) == 3


def test_a_policy_the_law_cannot_price_is_named():
    rows = portfolio(30, mixed=False)
    rows.loc[17, "age_y"] = 30
    with pytest.raises(jl.InputError, match=r"row 18.*woman aged 30"):
        EMO.value(rows, 0.03)


def test_a_misspelt_column_is_not_passed_over_in_silence():
    with pytest.warns(jl.DataWarning, match="play no part in the value: defferal"):
        jl.read_policies(portfolio(3).assign(defferal=5))
