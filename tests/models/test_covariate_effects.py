"""Covariates, trends and multipliers: identities, recovery from simulation, and what a formula may not do."""

import json
import pickle
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from laws import GRIEF, MARGINS, UNIFORM, entrants, table
from scipy.integrate import quad

import jointlife as jl
from jointlife.inference.compiler.density import Density
from jointlife.models.lives import life_of
from jointlife.models.numerics import NUMPY
from jointlife.models.people import Person
from jointlife.models.specification import specification_of

PENSION = jl.Annuity.reversionary()
ABOUT = {"smoker_x": 1, "smoker_y": 0, "pension": 12_000, "region": "south"}
FORMULA = "smoker + np.log(pension) + region"


def scheme(count, years=8.0):
    rng = np.random.default_rng(5)
    columns = {
        "smoker_x": rng.integers(2, size=count).astype(float),
        "smoker_y": rng.integers(2, size=count).astype(float),
        "pension": np.exp(rng.normal(9, 1, count)),
        "region": rng.choice(["north", "south", "west"], count),
        "surname": "private",
    }
    return replace(entrants(count, years), entry_year=rng.uniform(2000, 2015, count), covariates=pd.DataFrame(columns))


@pytest.fixture(scope="module")
def couples():
    formula = "smoker + I(np.log(pension) - 9) + C(region, levels=['north', 'south', 'west'])"
    effects = {"smoker": 0.6, "I(np.log(pension) - 9)": -0.5, "region=south": 0.2, "region=west": -0.1}
    truth = jl.Model(covariates=formula).at(**MARGINS, **{f"effect[{name}]": value for name, value in effects.items()})
    return truth.simulate(scheme(6000), seed=1)


@pytest.fixture(scope="module")
def fit(couples):
    return jl.Model(copula="frank", covariates=FORMULA).fit(couples, seed=1, draws=500)


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"copula": "frank", "shock": "observed"}, {"alpha": 2.0, "shock_rate": 0.001}),
        ({"copula": "clayton", "origin": "birth"}, {"alpha": 0.5}),
        ({"bereavement": "decaying", "frailty": "gamma"}, {**GRIEF, "frailty_variance": 0.2}),
    ],
)
def test_an_effect_moves_a_gompertz_mode(options, values):
    with_effect = jl.Model(**options, covariates="smoker").at(**MARGINS, **values, **{"effect[smoker]": 0.5})
    moved = jl.Model(**options).at(**{**MARGINS, "mode_m": 86.2 - 10.1 * 0.5}, **values)
    about = {"smoker_x": 1, "smoker_y": 0}
    expected = moved.quote(PENSION, (70, 66), 0.03).mean
    assert with_effect.quote(PENSION, (70, 66), 0.03, covariates=about).mean == pytest.approx(expected, rel=1e-7)
    couples = moved.simulate(replace(entrants(200, 9.0), covariates=pd.DataFrame([about] * 200)), seed=1)
    np.testing.assert_allclose(with_effect.loglik(couples), moved.loglik(couples), atol=1e-9)


def test_a_multiplier_raises_a_tables_survival_to_its_power():
    tables = table(86.2, 10.1, 125), table(92, 8.1, 125)
    powered = [jl.LifeTable(tuple(1 - (1 - np.array(one.q)) ** k), 0) for one, k in zip(tables, (0.8, 1.3))]
    scaled = jl.Model(margins=tables, copula="frank", multiplier="by-sex").at(
        multiplier_m=0.8, multiplier_f=1.3, alpha=2
    )
    expected = jl.Model(margins=powered, copula="frank").at(alpha=2).quote(PENSION, (70, 66), 0.03).mean
    assert scaled.quote(PENSION, (70, 66), 0.03).mean == pytest.approx(expected, rel=1e-8)


def test_many_draws_on_tables_are_priced_as_each_is_alone():
    tables, rng = (table(86.2, 10.1, 125), table(92, 8.1, 125)), np.random.default_rng(0)
    model = jl.Model(margins=tables, bereavement="decaying", multiplier="by-sex", fixed=GRIEF)
    draws = {name: np.exp(rng.normal(0, 0.1, 60)) for name in ("multiplier_m", "multiplier_f")}
    seventh = {name: values[7] for name, values in draws.items()}
    alone = model.at(**seventh).quote(PENSION, (80.3, 77), 0.03)
    assert model.at(**draws).quote(PENSION, (80.3, 77), 0.03).draws[7] == pytest.approx(alone.mean, rel=2e-5)
    repeated = model.at(**{name: [value] * 6 for name, value in seventh.items()}).quote(PENSION, (80.3, 77), 0.03)
    assert repeated.to_dict() == pytest.approx(alone.to_dict(), rel=2e-5, abs=1e-9)


@pytest.mark.parametrize("margins", ["gompertz", "makeham", "weibull", UNIFORM], ids=["g", "m", "w", "tables"])
def test_a_trend_is_integrated_rightly(margins):
    values = {**MARGINS, "constant_m": 0.002, "constant_f": 0, "shape_m": 8, "shape_f": 9, "scale_m": 87, "scale_f": 92}
    options = specification_of(jl.Model(margins=margins, covariates="year")).options
    person = Person(70.4, True, covariates=(("year", 2010.0),))
    life = life_of(options, NUMPY, {**values, "effect[year]": -0.03}, person)
    plain = life_of(replace(options, covariates=None), NUMPY, values, person)
    assert life.hazard(5.1) == pytest.approx(plain.hazard(5.1) * np.exp(-0.03 * 15.1))  # the middle of a year of age
    birthdays = np.arange(0.6, 20)
    assert life.cumulative(20.0) == pytest.approx(quad(life.hazard, 0, 20, points=birthdays)[0], rel=1e-9)
    faded = quad(lambda t: life.hazard(t) * np.exp((3 - t) / 2), 3, 20, points=birthdays[3:])[0]
    assert life.fading(3.0, 20.0, 2.0) == pytest.approx(faded, rel=1e-6)


def test_a_generational_table_as_margins_prices_as_with_mortality_does():
    scale = jl.read_improvement(pd.DataFrame({"age": range(111), "rate": 0.015}))
    tables = [one.projected(scale, base_year=2000) for one in UNIFORM]
    expected = (
        jl.load("independent").with_mortality(jl.Mortality(*tables)).quote(PENSION, (70.2, 66), 0.03, date="2026-09-01")
    )
    basis = jl.Model(margins=tables, multiplier="by-sex").at(multiplier_m=1, multiplier_f=1)
    assert basis.quote(PENSION, (70.2, 66), 0.03, date="2026-09-01").mean == pytest.approx(expected.mean, rel=1e-8)
    with pytest.raises(jl.InputError, match="entry_year"):
        basis.loglik(entrants(5, 5.0))
    truth = basis.model.at(multiplier_m=0.8, multiplier_f=1.2)
    found = basis.model.estimate(truth.simulate(scheme(6000), seed=1)).summary()
    assert (np.abs(found["estimate"] - [0.8, 1.2]) < 3 * found["se"]).all()


def test_the_prior_gives_a_small_scheme_its_credibility():
    model = jl.Model(margins=UNIFORM, multiplier="by-sex")
    couples = replace(model.at(multiplier_m=0.6, multiplier_f=1).simulate(entrants(60, 5.0), seed=3), tie_days=None)
    fit, level = model.fit(couples, seed=1, draws=500), np.linspace(0.2, 2.5, 2000)
    # The Poisson likelihood of the deaths, times the log-normal prior.
    deaths = couples.dead_x.sum()
    expected = deaths / model.estimate(couples).summary().estimate["multiplier_m"]
    density = level ** (deaths - 1) * np.exp(-expected * level - np.log(level) ** 2 / 0.08)
    assert fit.draws["multiplier_m"].mean() == pytest.approx(level @ density / density.sum(), abs=0.012)
    assert deaths / expected < fit.draws["multiplier_m"].mean() < 1


@pytest.mark.parametrize(
    ("options", "values", "stronger"),
    [
        ({"copula": "gumbel"}, {"alpha": 1.2}, {"alpha": 1.4}),
        (
            {"bereavement": "decaying"},
            GRIEF,
            {**GRIEF, "widowed_m": 2.56, "widowed_f": 5.76, "grief_m": 80, "grief_f": 50},
        ),
    ],
)
def test_a_covariate_scales_the_departure_from_independence(options, values, stronger):
    basis = jl.Model(**options, dependence_covariates="close").at(
        **MARGINS, **values, **{"dependence[close]": np.log(2)}
    )
    same, tables = jl.Model(**options).at(**MARGINS, **stronger), jl.Mortality(*UNIFORM)
    for one, other in ((basis, same), (basis.with_mortality(tables), same.with_mortality(tables))):
        found = one.quote(PENSION, (70, 66), 0.03, covariates={"close": 1}).mean
        assert found == pytest.approx(other.quote(PENSION, (70, 66), 0.03).mean, rel=1e-7)


def test_shared_wealth_looks_like_dependence_until_it_is_modelled(couples, fit):
    naive, summary = jl.Model(copula="frank").estimate(couples).summary(), fit.summary()
    assert naive.estimate["alpha"] > 4 * naive.se["alpha"]
    truth = {
        "alpha": 0,
        "effect[smoker]": 0.6,
        "effect[np.log(pension)]": -0.5,
        "effect[region=south]": 0.2,
        "mode_m": 86.2,
    }
    for name, value in truth.items():
        assert abs(summary.loc[name, "mean"] - value) < 3 * summary.loc[name, "sd"], name
    assert fit.diagnostics["rows_used"] < 1500 and fit.diagnostics["approximation_error"] < 0.02
    assert fit.loo().p == pytest.approx(9, abs=1.5)


def test_a_fits_options_keep_its_centres(fit):
    again = jl.Model(**pickle.loads(pickle.dumps(dict(fit.model.options)))).at(**fit.draws)
    assert fit.model.options["covariates"] == FORMULA
    prices = [basis.quote(PENSION, (70, 66), 0.03, covariates=ABOUT).mean for basis in (fit, again)]
    assert prices[0] == pytest.approx(prices[1])


def test_priors_suit_any_scale(couples):
    few, spreads = couples[:40], []
    for unit in (1, 1e6):
        scaled = replace(few, covariates=few.covariates.assign(pension=few.covariates["pension"] * unit + 7 * unit))
        spreads.append(
            jl.Model(covariates="pension").fit(scaled, seed=1, draws=500).draws["effect[pension]"].std() * unit
        )
    assert spreads[0] == pytest.approx(spreads[1], rel=0.1)


def test_compiled_pymc_and_numpy_agree(couples):
    few = couples[:150]
    model = jl.Model.named(
        "freund", margins=UNIFORM, multiplier="by-sex", covariates="smoker:sex + year", dependence_covariates="region"
    )
    spec = specification_of(model).learned_from(few)
    density = Density(spec, few)
    theta = density.theta(np.random.default_rng(0).normal(0, 0.3, (1, len(spec.free))))[0]
    values = dict(zip(spec.free, theta[density.free]))
    expected = spec.model.at(**values).loglik(few)
    assert density.total(density.rows, theta)[0] == pytest.approx(expected.sum(), rel=1e-10)
    built = model.build(few)
    logp = pm.logp(built["couples"], built.rvs_to_values[built["couples"]])
    function = pytensor.function(built.free_RVs, logp, mode=pytensor.compile.mode.Mode("py", None))
    np.testing.assert_allclose(function(*(values[variable.name] for variable in built.free_RVs)), expected, atol=1e-9)


def test_two_stages_take_covariates(couples):
    model = jl.Model(copula="frank", covariates="smoker")
    one, two = (model.estimate(couples, method).summary() for method in ("ml", "ifm"))
    assert (np.abs(one.estimate - two.estimate) < one.se).all()
    with pytest.raises(jl.InputError, match="no covariates"):
        model.estimate(couples, "omnibus")


def test_a_saved_fit_keeps_the_columns_that_it_reads_and_no_others(fit, tmp_path):
    loaded = jl.load(fit.save(tmp_path / "fit.nc"))
    assert sorted(loaded.couples.covariates) == sorted(ABOUT)
    np.testing.assert_array_equal(loaded.loglik(loaded.couples[:20]), fit.loglik(fit.couples[:20]))
    shared = jl.load(fit.save(tmp_path / "shared.nc", records=False))
    quotes = [basis.quote(PENSION, (70, 66), 0.03, covariates=ABOUT).mean for basis in (fit, loaded, shared)]
    assert quotes[0] == quotes[1] == quotes[2]


def test_a_suite_does_not_reuse_a_fit_whose_covariates_changed(couples, tmp_path):
    few, options = couples[:300], {"folder": tmp_path, "draws": 50, "chains": 2, "overwrite": True}
    models = {"smoking": jl.Model(covariates="smoker")}
    jl.fit_suite(models, few, **options)
    assert jl.fit_suite(models, few, **options).reused == ["smoking"]
    corrected = replace(few, covariates=few.covariates.assign(smoker_x=1 - few.covariates["smoker_x"]))
    assert jl.fit_suite(models, corrected, **options).reused == []


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (None, "needs the covariate smoker"),
        ({**ABOUT, "region": "east"}, r"region \('east'\) is an unknown category.*north, south, west"),
        ({**ABOUT, "pension": None}, "pension is missing"),
        ({**ABOUT, "pension": 0}, r"np.log\(pension\) is not defined"),
        ({**ABOUT, "smoker_x": "yes"}, "not a number"),
        ({**ABOUT, "smokes": 1}, "no covariate 'smokes'"),
    ],
)
def test_a_quote_refuses_covariates_that_it_cannot_use(fit, covariates, message):
    with pytest.raises(jl.InputError, match=message):
        fit.quote(PENSION, (70, 66), 0.03, covariates=covariates)


def test_what_a_price_says_of_its_covariates(fit):
    assert (
        "outside the fitted data"
        in fit.quote(PENSION, (70, 66), 0.03, covariates={**ABOUT, "pension": 1e9}).warnings[0]
    )
    on_tables = fit.with_mortality(jl.Mortality(*UNIFORM)).quote(PENSION, (70, 66), 0.03)
    assert any("covariates of mortality are not used" in warning for warning in on_tables.warnings)


def test_faults_in_the_data_name_their_place(couples):
    def changed(**columns):
        return replace(couples, covariates=couples.covariates.assign(**columns))

    pension = couples.covariates["pension"]
    for some, formula, message in [
        (changed(pension=pension.mask(pension.index == 11)), "pension", "row 12, column pension: missing"),
        (
            changed(pension=pension.astype(str).mask(pension.index == 3, "12o0")),
            "pension",
            r"row 4.*'12o0'.*not a number",
        ),
        (changed(double=2 * pension), "pension + double", "double cannot be told from"),
        (couples, "smoker * sex", "sex=M cannot be told from"),
        (couples, "income", "has no income_x"),
        (couples, "surname", "1 categories"),
        (couples, "C(pension)", "6,000 categories"),
    ]:
        with pytest.raises(jl.InputError, match=message):
            jl.Model(covariates=formula).fit(some)


def harmful(marker):
    return [
        f"I(open(r'{marker}', 'w'))",
        f"{{__import__('pathlib').Path(r'{marker}').touch()}}",
        f"np.save(r'{marker}', pension)",
        f"C(region, levels=[open(r'{marker}', 'w'), 1])",
        f"C(region, open(r'{marker}', 'w'))",
        f"np.log(pension.tofile(r'{marker}'))",
        f"I([open(r'{marker}', 'w') for _ in 'a'])",
        "I(pension.__class__)",
        "I((lambda: 1)())",
        "scale(pension)",
        "pension ** 2",
        "y ~ pension",
        "0 + pension",
        "np.log(year)",
        "*".join("abcdefghijklmnopqrstuvwxyz"),
    ]


def test_a_formula_never_runs_code(fit, tmp_path):
    marker, stored = tmp_path / "ran", fit.save(tmp_path / "fit.nc").read_bytes()
    for formula in harmful(marker):
        (tmp_path / "model.toml").write_text(f"covariates = {json.dumps(formula)}")
        with pytest.raises(jl.InputError):
            jl.Model.read(tmp_path / "model.toml")
    for formula in harmful(marker)[:10]:
        (tmp_path / "fit.nc").write_bytes(stored)
        with h5py.File(tmp_path / "fit.nc", "r+") as file:
            text = file["about/json"][...].tobytes().replace(b'"np.log(pension)"', json.dumps(formula).encode())
            del file["about/json"]
            file["about/json"] = np.frombuffer(text, "u1")
        with pytest.raises(jl.InputError):
            jl.load(tmp_path / "fit.nc")
    assert not list(tmp_path.glob("ran*"))


def test_two_spellings_of_a_category_are_refused(couples):
    rows = couples.to_frame().assign(drinker=np.resize(["Yes", "No", "No", "yes"], len(couples)))
    with pytest.raises(jl.InputError, match="'Yes' and 'yes' look like one"):
        jl.Model(covariates="drinker").estimate(jl.read_couples(rows))
    with pytest.raises(jl.InputError, match="change the heading in the file to drinker_x"):
        jl.read_couples(rows, columns={"drinker_x": "drinker"})


def test_a_covariate_that_with_mortality_left_out_says_so():
    basis = jl.Model(covariates="smoker").at(**MARGINS, **{"effect[smoker]": 0.5})
    on_tables = basis.with_mortality(jl.Mortality(*UNIFORM))
    for name in ("smoker", "Smoker_x"):
        with pytest.raises(jl.InputError, match="with_margins"):
            on_tables.quote(PENSION, (65, 62), 0.03, covariates={name: 1})
    with pytest.raises(jl.InputError, match=r"no covariate 'smokr'\. It needs none\.$"):
        on_tables.quote(PENSION, (65, 62), 0.03, covariates={"smokr": 1})
