"""Partial pooling: the density against plain covariates, the sampler against Bühlmann and PyMC, and prices."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from laws import MARGINS, UNIFORM
from scipy import stats

import jointlife as jl
from jointlife.inference.compiler.density import Density
from jointlife.inference.sampler import pooling
from jointlife.models.specification import specification_of

PENSION, AGES = jl.Annuity.contingent(0.5), (65, 62)
SCHEMES = [f"s{number:02}" for number in range(12)]
EFFECTS = 0.3 * stats.norm.ppf((np.arange(12) + 0.5) / 12)


@pytest.fixture(scope="module")
def schemes():
    """Of very different sizes."""
    rows, rng = jl.datasets.sample()[:3000].to_frame(), np.random.default_rng(0)
    sizes = rng.permutation(1.5 ** np.arange(12))
    rows["scheme"] = rng.choice(SCHEMES, len(rows), p=sizes / sizes.sum())
    rows["level"], rows["region"] = rows["scheme"].map(dict(zip(SCHEMES, EFFECTS))), rng.choice(list("abc"), len(rows))
    truth = jl.Model(covariates="level", copula="frank").at(**MARGINS, alpha=3, **{"effect[level]": 1})
    return truth.simulate(jl.read_couples(rows), seed=1)


@pytest.fixture(scope="module")
def pooled(schemes):
    return jl.Model(copula="frank", covariates="(1 | scheme)").fit(schemes, seed=1, chains=2, draws=1000)


def as_categories(fit, rows):
    """The same draws under a model with one ordinary effect for each scheme, and none for a spare first one."""
    model = jl.Model(copula="frank", covariates=f"C(scheme, levels={['spare', *SCHEMES]})")
    return model.at(**{name: values[rows] for name, values in fit.draws.items() if name != "effect_sd[scheme]"})


def test_the_effects_are_found_and_shrunk(pooled, schemes):
    assert pooled.diagnostics["divergences"] == 0 and not pooled.warnings
    table = pooled.credibility(0.99).loc["effect[scheme]"]
    assert list(table.index) == SCHEMES and table["couples"].sum() == 3000
    assert ((table["low"] < np.exp(EFFECTS)) & (np.exp(EFFECTS) < table["high"])).all()
    # Bühlmann, for independent lives: a log ratio's variance is 1 over the deaths expected.
    mean, rows, hazards = pooled.summary()["mean"], schemes.to_frame(), 0
    for life, sex in ("xm", "yf"):
        mode, dispersion = mean[f"mode_{sex}"], mean[f"dispersion_{sex}"]
        hazards += np.exp((rows[f"age_{life}"] - mode) / dispersion) * np.expm1(rows[f"time_{life}"] / dispersion)
    expected = hazards.groupby(rows["scheme"]).sum()[SCHEMES] * table["ratio"]
    between = pooled.draws["effect_sd[scheme]"][:, None] ** 2
    textbook = np.mean(expected.to_numpy() / (expected.to_numpy() + 1 / between), axis=0)
    np.testing.assert_allclose(table["credibility"], textbook, atol=0.05)


def test_a_known_scheme_is_scored_and_priced_as_a_category(pooled, schemes):
    rows = slice(None, None, 40)
    few = pooled.model.at(**{name: values[rows] for name, values in pooled.draws.items()})
    plain, about = as_categories(pooled, rows), {"covariates": {"scheme": "s03"}}
    np.testing.assert_allclose(few.loglik(schemes), plain.loglik(schemes), atol=1e-12)
    np.testing.assert_allclose(*(one.quote(PENSION, AGES, 0.03, **about).draws for one in (few, plain)), rtol=1e-7)
    book = pd.DataFrame({"age_x": 70, "age_y": 66, "contract": "contingent", "benefit": 1, "scheme": SCHEMES})
    np.testing.assert_allclose(*(one.value(book, 0.03).values["value"] for one in (few, plain)), rtol=1e-4)


def test_a_new_scheme_is_priced_from_the_spread_between_schemes(pooled):
    quote = pooled.quote(PENSION, AGES, 0.03, covariates={"scheme": "new"})
    assert any("never saw this scheme" in note for note in quote.notes)
    draws = {name: np.tile(values, 5) for name, values in pooled.draws.items() if "scheme" not in name}
    effect = np.tile(pooled.draws["effect_sd[scheme]"], 5) * np.random.default_rng(0).standard_normal(10_000)
    by_hand = jl.Model(copula="frank", covariates="one").at(**draws, **{"effect[one]": effect})
    expected = by_hand.quote(PENSION, AGES, 0.03, covariates={"one": 1})
    assert quote.mean == pytest.approx(expected.mean, abs=0.04 * expected.sd)
    assert quote.sd == pytest.approx(expected.sd, rel=0.06)
    risky = pooled.with_longevity().quote(PENSION, AGES, 0.03, covariates={"scheme": "new"})
    assert risky.uncertainty().loc["fitted mortality", "sd"] == pytest.approx(quote.sd, rel=0.1)
    with pytest.raises(jl.InputError, match=r"not spelled as in the fit. Write 's03'"):
        pooled.quote(PENSION, AGES, 0.03, covariates={"scheme": "S03"})


def test_new_schemes_in_a_book_vary_apart(pooled):
    def spread(names):
        book = pd.DataFrame({"age_x": 70, "contract": "x-life", "benefit": 1, "scheme": names})
        return pooled.value(book, 0.03).draws.std()

    assert spread(list("abcdefghi")) < 0.6 * spread(["a"] * 9)


def test_the_samplers_density_is_the_models(schemes):
    """With two crossed terms and one in the dependence, against NumPy and SciPy, and its slopes against differences."""
    model = jl.Model(copula="frank", covariates="(1 | scheme) + (1 | region)", dependence_covariates="(1 | region)")
    spec, rng = specification_of(model).learned_from(schemes), np.random.default_rng(0)
    density = Density(spec, schemes)
    posterior, maximum = pooling._near_its_maximum(pooling._Likelihood(spec, schemes, density), density, rng)
    z, x = maximum.z + maximum.scale @ rng.normal(size=len(maximum.z)), rng.normal(size=18)

    def by_hand(x):
        values = dict(zip(spec.drawn, [*density.theta(z[None])[0, density.free], *posterior.effects(z, x)]))
        sds = [values[name.partition("=")[0].replace("[", "_sd[") + "]"] for name in spec.drawn[-18:]]
        return spec.model.at(**values).loglik(schemes).sum() + stats.norm.logpdf(posterior.effects(z, x), 0, sds).sum()

    height, in_z, in_x = posterior.log_density(z, x)
    assert height - posterior.log_density(z, -x)[0] == pytest.approx(by_hand(x) - by_hand(-x), abs=1e-7)
    along_z, along_x = 1e-6 * rng.normal(size=len(z)), 1e-6 * rng.normal(size=18)
    ahead, behind = (posterior.log_density(z + sign * along_z, x + sign * along_x)[0] for sign in (1, -1))
    assert (ahead - behind) / 2 == pytest.approx(in_z @ along_z + in_x @ along_x, rel=1e-5)


def test_with_no_information_the_sd_keeps_its_prior(schemes):
    """Nobody is watched for long enough to die, so any error in the change of variables would show."""
    rows = schemes[:60].to_frame().assign(time_x=1e-4, time_y=1e-4, dead_x=0, dead_y=0)
    fit = jl.Model(covariates="(1 | region)", fixed=MARGINS).fit(jl.read_couples(rows), seed=1, chains=1, draws=4000)
    assert stats.kstest(fit.draws["effect_sd[region]"][::4], stats.halfnorm(0, 0.3).cdf).pvalue > 0.01
    assert fit.credibility()["credibility"].max() < 0.15


def test_pymc_has_the_same_density(pooled, schemes):
    built, draw = pooled.model.build(schemes), {name: values[7] for name, values in pooled.draws.items()}
    deviates = np.array([draw[f"effect[scheme={name}]"] for name in SCHEMES]) / draw["effect_sd[scheme]"]
    point = {name: draw[name] for name in pooled.model.priors} | {"effect_deviate[scheme]": deviates}
    logp = pm.logp(built["couples"], built.rvs_to_values[built["couples"]])
    ours = pooled.model.at(**draw).loglik(schemes)
    np.testing.assert_allclose(logp.eval({built[name]: one for name, one in point.items()}, mode="FAST_COMPILE"), ours)


def test_a_pooled_fit_saves_scores_reports_and_comes_back(pooled, schemes, tmp_path):
    loaded = jl.load(pooled.save(tmp_path / "pooled.nc"))
    pd.testing.assert_frame_equal(loaded.credibility(), pooled.credibility())
    assert list(loaded.idata["posterior"]["effect[scheme]"]["scheme"].values) == SCHEMES
    back = pooled.model.from_idata(loaded.idata, schemes)
    np.testing.assert_array_equal(back.draws["effect[scheme=s03]"], pooled.draws["effect[scheme=s03]"])
    assert "s03" in repr(loaded)
    page = jl.write_report([loaded], tmp_path / "report.html", ages=(92, 90)).read_text()
    assert "Pooled groups" in page and "scheme = any other" in page and 6 < loaded.loo().p < 20
    on_tables = pooled.with_mortality(jl.Mortality(*UNIFORM))
    assert list(on_tables.draws) == ["alpha"] and on_tables.quote(PENSION, AGES, 0.03).sd > 0


@pytest.mark.parametrize(
    "formula",
    ["(smoker | scheme)", "(1 | scheme):smoker", "smoker * (1 | scheme)", "(1 | open('marker', 'w'))", "1 | scheme"],
)
def test_other_uses_of_the_bar_are_refused(formula):
    with pytest.raises(jl.InputError, match=r"add \(1 \| scheme\) as a term of its own"):
        jl.Model(covariates=formula)


def test_what_pooling_cannot_do_is_refused(schemes):
    model = jl.Model(covariates="(1 | scheme)")
    with pytest.raises(jl.InputError, match="no point estimate"):
        model.estimate(schemes)
    with pytest.raises(jl.InputError, match="learns its pooled groups"):
        model.at(**MARGINS, **{"effect_sd[scheme]": 0.1})
    apart = schemes.to_frame().rename(columns={"scheme": "scheme_x"}).assign(scheme_y="s01")
    with pytest.raises(jl.InputError, match="A couple is pooled as one"):
        model.fit(jl.read_couples(apart))


@pytest.mark.parametrize("fitted", [["001", "002", "003"], ["001", "002", "A3"]])
def test_a_code_is_known_whether_or_not_its_column_holds_only_numbers(schemes, fitted):
    rows = schemes[:300].to_frame().assign(scheme=np.resize(fitted, 300))
    fit = jl.Model(covariates="(1 | scheme)").fit(jl.read_couples(rows), seed=1, chains=2, draws=50)
    first = fit.quote(PENSION, AGES, 0.03, covariates={"scheme": "001"})
    assert not any("never saw" in note for note in first.notes)
    for other, unseen in (("002", []), ("new", ["1 of these 2"])):
        book = pd.DataFrame(
            {"age_x": 65, "age_y": 62, "contract": "contingent", "benefit": 1, "scheme": ["001", other]}
        )
        valuation = fit.value(book, 0.03)
        assert valuation.values["value"].iloc[0] == pytest.approx(first.mean, rel=1e-4)
        assert [note[18:30] for note in valuation.notes if "never saw" in note] == unseen


def test_the_posterior_has_every_variable_that_pymc_samples(pooled, schemes):
    posterior = pooled.idata["posterior"]
    assert {variable.name for variable in pooled.model.build(schemes).free_RVs} <= set(posterior.data_vars)
    effects = posterior["effect_deviate[scheme]"] * posterior["effect_sd[scheme]"]
    np.testing.assert_allclose(effects, posterior["effect[scheme]"])
