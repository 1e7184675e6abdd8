"""Portfolios under covariates, trends and fitted multipliers, against single reserves and known identities."""

import warnings

import numpy as np
import pandas as pd
import pytest
from laws import GRIEF, MARGINS, UNIFORM

import jointlife as jl
from jointlife.pricing.basis import components_of
from jointlife.pricing.covariates import variables_of

pytestmark = pytest.mark.filterwarnings("ignore::jointlife.errors.QuoteWarning")

DATE, INTEREST = "2026-09-01", 0.03
FORMULA = "smoker + I(np.log(pension) - 9) + C(region, levels=['north', 'south'])"
EFFECTS = {"effect[smoker]": 0.5, "effect[I(np.log(pension) - 9)]": -0.2, "effect[region=south]": 0.15}
MULTIPLIERS = {"multiplier_m": 0.85, "multiplier_f": 1.1}
ALONE = {"alone_m": 1.3, "alone_f": 1.2}
TREND = {"effect[year]": -0.012}
ON_TABLES = {"margins": UNIFORM, "multiplier": "by-sex"}
PENSION = jl.Annuity.contingent(0.5)


def drawn(options, centres, draws=30):
    """Draws about as far apart as those of a scheme's fit."""
    rng = np.random.default_rng(0)
    spreads = {name: 0.004 if name.startswith("mode") else 0.06 for name in centres}
    values = {name: value * np.exp(rng.normal(0, spreads[name], draws)) for name, value in centres.items()}
    priors = {name: "LogNormal(0, 0.5)" for name in ALONE if name in centres}  # naming one gives lone lives a level
    return jl.Model(**options, priors=priors).at(**values)


def scheme(count, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.uniform(60, 85, count)
    return pd.DataFrame(
        {
            "age_x": age,
            "age_y": age - rng.normal(3, 3, count),
            "sex_x": "M",
            "contract": "contingent",
            "share": 0.5,
            "pension": np.exp(rng.normal(9, 0.6, count)),
            "smoker_x": rng.integers(2, size=count).astype(float),
            "smoker_y": rng.integers(2, size=count).astype(float),
            "region": rng.choice(["north", "south"], count),
        }
    )


def mixed(count=20):
    """Couples, some of them in force; and two lone lives who have no partner's cells, and a widow."""
    policies = scheme(count).assign(duration=0.0, state="both", widowed_at=np.nan)
    policies.loc[:1, ["age_y", "smoker_y"]] = np.nan
    policies.loc[2:6, "duration"] = [1, 2, 3, 4, 5]
    policies.loc[2, ["state", "widowed_at"]] = "y_only", 0.5
    return policies


def reserve(basis, policy, alone=False):
    """One policy's value in each draw."""
    needed = variables_of(components_of(basis))
    alone = alone or np.isnan(policy["age_y"])
    names = ["smoker_x", "pension", "region", *([] if alone else ["smoker_y"])]
    covariates = {name: policy[name] for name in names if name.split("_")[0] in needed}
    lost = policy.get("widowed_at", np.nan)
    found = basis.reserve(
        PENSION,
        (policy["age_x"], None if alone else policy["age_y"]),
        INTEREST,
        duration=policy.get("duration", 0),
        state=policy.get("state", "both"),
        widowed_at=None if np.isnan(lost) else lost,
        date=DATE,
        covariates=covariates,
    )
    return policy["pension"] * found.draws


def value(basis, policies, **options):
    return basis.value(policies, INTEREST, date=DATE, progress=False, **options)


BASES = {
    "gompertz-copula": (
        {"copula": "frank", "shock": "observed", "covariates": f"{FORMULA} + year", "dependence_covariates": "smoker"},
        {**MARGINS, **EFFECTS, **TREND, **ALONE, "alpha": 3, "shock_rate": 0.002, "dependence[smoker]": 0.4},
    ),
    "gompertz-bereavement": ({"bereavement": "decaying", "covariates": FORMULA}, {**MARGINS, **EFFECTS, **GRIEF}),
    "tables-independent": (
        {**ON_TABLES, "covariates": f"{FORMULA} + year"},
        {**MULTIPLIERS, **EFFECTS, **TREND, **ALONE},
    ),
    "tables-copula": (
        {**ON_TABLES, "copula": "frank", "covariates": FORMULA, "dependence_covariates": "smoker"},
        {**MULTIPLIERS, **EFFECTS, "alpha": 3, "dependence[smoker]": 0.4},
    ),
    "tables-bereavement": (
        {**ON_TABLES, "bereavement": "constant"},
        {**MULTIPLIERS, **ALONE, "widowed_m": 1.6, "widowed_f": 1.4},
    ),
}


@pytest.mark.parametrize("name", BASES)
def test_each_policy_is_its_reserve(name):
    basis, policies = drawn(*BASES[name], draws=12 if "bereavement" in name else 40), mixed(16)
    found = value(basis, policies)
    exact = np.array([reserve(basis, policy) for _, policy in policies.iterrows()])
    np.testing.assert_allclose(found.values["value"], exact.mean(axis=1), rtol=1e-4)
    total = exact.sum(axis=0)
    np.testing.assert_allclose(found.draws, total, atol=0.05 * total.std())
    assert found.approximation_error < 1e-4


def test_with_mortality_keeps_the_covariates_of_dependence():
    basis = drawn(*BASES["gompertz-copula"], draws=12).with_mortality(jl.Mortality(*UNIFORM))
    policies = scheme(8).drop(columns="region")
    exact = [reserve(basis, policy).mean() for _, policy in policies.iterrows()]
    np.testing.assert_allclose(value(basis, policies).values["value"], exact, rtol=1e-4)


def test_an_average_reads_the_covariates_of_every_model():
    plain = jl.Model().at(**MARGINS)
    smoking = jl.Model(covariates="smoker").at(**MARGINS, **{"effect[smoker]": 0.5})
    bases, policies = {"plain": plain, "smoking": smoking.with_margins(*UNIFORM)}, scheme(20)
    mean = np.mean([value(basis, policies).best_estimate for basis in bases.values()])
    assert value(jl.average(bases, {"plain": 1, "smoking": 1}), policies).best_estimate == pytest.approx(mean)


def test_a_gompertz_effect_moves_the_mode():
    """Enough couples that both ages and the number are interpolated."""
    effect, policies = 0.3, scheme(2_400)
    policies = policies.assign(age_x=65 + policies["age_x"] % 4, age_y=62 + policies["age_y"] % 4)
    policies["wealth"] = np.arange(len(policies)) % 3 / 2
    basis = jl.Model(copula="frank", covariates="wealth").at(**MARGINS, alpha=3, **{"effect[wealth]": effect})
    found = value(basis, policies).values["value"].to_numpy()
    modes = {f"mode_{sex}": MARGINS[f"mode_{sex}"] - MARGINS[f"dispersion_{sex}"] * effect / 2 for sex in "mf"}
    moved = value(jl.Model(copula="frank").at(**MARGINS | modes, alpha=3), policies[1::3])
    np.testing.assert_allclose(found[1::3], moved.values["value"], rtol=1e-5)


def test_a_multiplier_is_a_power_of_survival():
    policies = scheme(12).round({"age_x": 0, "age_y": 0})
    powers = np.linspace(0.7, 1.3, 15)
    found = value(jl.Model(**ON_TABLES).at(multiplier_m=powers, multiplier_f=powers), policies)
    for draw in (0, 6, 14):
        tables = [jl.LifeTable(tuple(1 - (1 - table.to_frame()["q"]) ** powers[draw]), 0) for table in UNIFORM]
        textbook = value(jl.load("independent").with_mortality(jl.Mortality(*tables)), policies)
        assert found.draws[draw] == pytest.approx(textbook.best_estimate, rel=1e-4)
    cash = found.cash_flows["cash_flow"].to_numpy()
    assert cash @ (1 + INTEREST) ** -np.arange(len(cash)) == pytest.approx(found.best_estimate)


def test_an_uncertain_level_widens_the_interval_and_the_tail():
    uncertain = drawn({**ON_TABLES, "copula": "frank"}, {**MULTIPLIERS, "alpha": 3})
    fixed = uncertain.model.at(**MULTIPLIERS, alpha=uncertain.draws["alpha"])
    wide, narrow = (value(basis, scheme(30)) for basis in (uncertain, fixed))
    assert np.ptp(wide.interval()) > 5 * np.ptp(narrow.interval()) > 0
    losses = wide.losses(400, seed=1, progress=False)
    mean, error = losses.summary().loc["simulated_mean"]
    assert abs(mean - wide.best_estimate) < 4 * error
    assert "fitted level" in losses.notes[0]


@pytest.fixture(scope="module")
def smoking():
    return jl.Model(copula="frank", covariates=FORMULA).at(**MARGINS, **EFFECTS, alpha=3)


def test_an_assumed_partner_takes_the_defaults(smoking):
    member = scheme(1).assign(smoker_x=0.0)
    defaults = {"married": 0.8, "age_gap": 3, "smoker": "1"}
    found = value(smoking, member.drop(columns=["age_y", "smoker_y"]), defaults=defaults)
    policy = member.assign(age_y=member["age_x"] - 3, smoker_y=1).iloc[0]
    expected = 0.8 * reserve(smoking, policy) + 0.2 * reserve(smoking, policy, alone=True)
    assert found.best_estimate == pytest.approx(expected[0])
    assert any("for partners, the default smoker" in note for note in found.notes)


def test_a_survivor_has_the_covariates_on_their_row(smoking):
    row = {"status": "widow", "age": 70, "sex": "F", "pension": 5_000, "smoker_x": 1, "region": "south"}
    covariates = {"smoker": 1, "pension": 5_000, "region": "south"}
    quote = smoking.quote(jl.Annuity.single_life("y"), (None, 70), INTEREST, covariates=covariates)
    assert value(smoking, pd.DataFrame([row]), defaults={"smoker_y": 0}).best_estimate == pytest.approx(
        5_000 * quote.mean
    )


def test_a_column_that_the_basis_reads_is_not_called_unread():
    basis = jl.Model(covariates="mortality_class").at(**MARGINS, **{"effect[mortality_class]": 0.1})
    policies = scheme(2).drop(columns=["smoker_x", "smoker_y", "region"]).assign(mortality_class=[1, 2])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        direct = value(basis, policies)
    with pytest.warns(jl.DataWarning, match="play no part in the value: mortality_class"):
        read_before = value(basis, jl.read_policies(policies))
    assert direct.warnings == read_before.warnings == ()
    assert direct.notes == read_before.notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"smoker_y": [0, None, 1]}, r"row 3, column smoker_y: missing.*--default smoker_y="),
        ({"region": ["north", "south", "east"]}, r"row 4, column region \('east'\): an unknown category"),
        ({"pension": [1, 0, 1]}, r"row 3, column pension.*not defined"),
        (
            {"couple": 1, "age_x": 70, "age_y": 68, "smoker_x": [0, 1, 0]},
            "row 3, column couple: the covariate smoker_x",
        ),
    ],
)
def test_a_faulty_covariate_is_named(smoking, tmp_path, change, message):
    scheme(3).assign(**change).to_csv(tmp_path / "scheme.csv", index=False)
    with pytest.raises(jl.InputError, match=f"scheme.csv, {message}"):
        value(smoking, tmp_path / "scheme.csv")


def test_a_missing_column_or_date_is_refused(smoking):
    with pytest.raises(jl.InputError, match=r"needs the covariate smoker for partners.*--default smoker_y="):
        value(smoking, scheme(3).drop(columns="smoker_y"))
    with pytest.raises(jl.InputError, match="needs the calendar"):
        jl.Model(covariates="year").at(**MARGINS, **TREND).value(scheme(3), INTEREST)


def test_the_report_shows_the_basis_as_used(tmp_path):
    basis = jl.Model(**ON_TABLES, covariates="smoker").at(**MULTIPLIERS, **{"effect[smoker]": 0.5})
    valuation = value(basis, scheme(6))
    lighter = basis.model.at(**{name: 0.8 * k for name, k in MULTIPLIERS.items()}, **{"effect[smoker]": 0.5})
    stressed = valuation.sensitivities().loc["force of mortality -20%", "value"]
    assert stressed == pytest.approx(value(lighter, scheme(6)).best_estimate)
    page = jl.write_valuation(valuation, tmp_path)[0].read_text()
    q = UNIFORM[0].to_frame().set_index("age")["q"][85]
    for shown in ("multiplier_m", "effect[smoker]", "smoker = 0", f"{1000 * (1 - (1 - q) ** 0.85):.2f}"):
        assert shown in page


def test_a_large_scheme_with_a_sample_in_most_draws():
    """Enough couples that only some are computed in each draw."""
    basis, policies = drawn({"copula": "frank", "covariates": FORMULA}, {**MARGINS, **EFFECTS, "alpha": 3}), scheme(900)
    found = value(basis, policies)
    exact = [reserve(basis, policy).mean() for _, policy in policies[::100].iterrows()]
    np.testing.assert_allclose(found.values["value"][::100], exact, rtol=1e-4)
    one_draw = value(basis.model.at(**{name: values[5] for name, values in basis.draws.items()}), policies)
    assert found.draws[5] == pytest.approx(one_draw.best_estimate, abs=0.05 * found.draws.std())
    cash = found.cash_flows["cash_flow"].to_numpy()
    assert cash @ (1 + INTEREST) ** -np.arange(len(cash)) == pytest.approx(found.best_estimate)


def test_light_lives_who_reach_the_end_of_their_tables():
    basis = jl.Model(**ON_TABLES, copula="frank").at(multiplier_m=0.15, multiplier_f=0.15, alpha=3)
    policies = scheme(5).drop(columns="share").assign(contract="reversionary")
    exact = value(basis, policies, approximate=False)
    np.testing.assert_allclose(value(basis, policies).values["value"], exact.values["value"], rtol=1e-4)
