"""Priors as text, as PyMC's distributions and from earlier fits, against PyMC, SciPy and fits of all the couples."""

import numpy as np
import pymc as pm
import pytest
from laws import MARGINS, UNIFORM
from scipy import stats

import jointlife as jl
from jointlife.models.numerics import NUMPY
from jointlife.models.prior_values import log_priors
from jointlife.models.priors import Prior
from jointlife.models.specification import specification_of

PENSION, AGES = jl.Annuity.reversionary(), (65, 62)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: pm.Normal.dist(2, tau=4), "Normal(2, 0.5)"),
        (lambda: pm.HalfNormal.dist(3), "HalfNormal(3)"),
        (lambda: pm.LogNormal.dist(0.5, 0.25), "LogNormal(0.5, 0.25)"),
        (lambda: pm.Exponential.dist(0.5), "Exponential(0.5)"),
        (lambda: pm.Gamma.dist(3, 2), "Gamma(3, 2)"),
        (lambda: pm.InverseGamma.dist(3, 2), "InverseGamma(3, 2)"),
        (lambda: pm.Beta.dist(2, 3), "Beta(2, 3)"),
        (lambda: pm.Uniform.dist(-1, 4), "Uniform(-1, 4)"),
        (lambda: pm.StudentT.dist(4, mu=2, sigma=3), "StudentT(4, 2, 3)"),
        (lambda: pm.HalfStudentT.dist(4, 3), "HalfStudentT(4, 3)"),
        (lambda: pm.Cauchy.dist(-1, 2), "Cauchy(-1, 2)"),
        (lambda: pm.HalfCauchy.dist(2), "HalfCauchy(2)"),
        (lambda: pm.Laplace.dist(1, 2), "Laplace(1, 2)"),
        (lambda: pm.TruncatedNormal.dist(2, 1, lower=0), "TruncatedNormal(2, 1, lower=0)"),
        (lambda: pm.Truncated.dist(pm.Gamma.dist(3, 2), 0.25, 5), "Gamma(3, 2, lower=0.25, upper=5)"),
    ],
)
def test_pymcs_distributions_keep_their_density(make, text):
    model, points = jl.Model(copula="frank", priors={"alpha": make()}, fixed=MARGINS), np.array([0.3, 0.6, 0.9])
    assert model.priors["alpha"] == text == jl.Model(copula="frank", priors={"alpha": text}).priors["alpha"]
    ours = log_priors(specification_of(model), {"alpha": points}, None)["alpha"]
    np.testing.assert_allclose(ours, pm.logp(make(), points).eval(mode="FAST_COMPILE"), rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pm.Weibull.dist(2, 3), "must be one of PyMC's"),
        (lambda: pm.Normal.dist(0, 1) + 1, "must be one of PyMC's"),
        (lambda: pm.Normal.dist(pm.Normal.dist(), 1), "one plain number"),
        (lambda: pm.Normal.dist([0, 1], 1), "one plain number"),
        (lambda: "TruncatedNormal(0, 1, 3, 2)", "lower below upper"),
        (lambda: "StudentT(4, 0, 1, 2)", "one finite number for each"),
    ],
)
def test_other_priors_are_refused(make, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Model(copula="frank", priors={"alpha": make()})


def test_the_sampler_returns_a_cut_heavy_tailed_prior_where_the_data_are_silent(couples):
    rows = couples[:50].to_frame().assign(time_x=1e-4, time_y=1e-4, dead_x=0, dead_y=0)
    model = jl.Model(copula="frank", priors={"alpha": "StudentT(4, 2, 2, lower=1)"}, fixed=MARGINS)
    levels = stats.t(4, 2, 2).sf(model.fit(jl.read_couples(rows), seed=1).draws["alpha"][::5]) / stats.t(4, 2, 2).sf(1)
    assert stats.kstest(levels, "uniform").pvalue > 0.01


@pytest.fixture(scope="module")
def halves(couples):
    first = jl.Model.named("emo-frank").fit(couples[::2], seed=1)
    return first, jl.Model.named("emo-frank", priors=first).fit(couples[1::2], seed=2)


def test_half_and_then_the_rest_is_all(halves, fit):
    in_turn = halves[1]
    assert not in_turn.warnings
    draws = [{**one.draws, "price": one.quote(PENSION, AGES, 0.03).draws} for one in (in_turn, fit)]
    for name, at_once in draws[1].items():
        assert draws[0][name].mean() == pytest.approx(at_once.mean(), abs=0.25 * at_once.std()), name
        assert draws[0][name].std() == pytest.approx(at_once.std(), rel=0.2), name


def test_the_prior_is_the_earlier_posterior_in_numpy_and_in_pymc(halves, couples):
    first, in_turn = halves
    names, built = list(first.draws), in_turn.model.build(couples[1::2])
    assert [variable.name for variable in built.free_RVs] == names and not built.potentials
    idata = in_turn.to_idata(prior=True, log_prior=True)
    by_pymc = pm.draw([built[name] for name in names], 1200, random_seed=1, mode="FAST_COMPILE")
    earlier = np.array(list(first.draws.values()))
    for draws in (np.array([idata["prior"][name].values.ravel() for name in names]), np.array(by_pymc)):
        # A Gaussian copula keeps the correlations of ranks. Pearson's differ where a posterior is curved.
        np.testing.assert_allclose(stats.spearmanr(draws.T)[0], stats.spearmanr(earlier.T)[0], atol=0.12)
        np.testing.assert_allclose((draws.mean(axis=1) - earlier.mean(axis=1)) / earlier.std(axis=1), 0, atol=0.15)
    point = {built[name]: in_turn.draws[name][0] for name in names}
    for name in names:
        others = {variable: value for variable, value in point.items() if variable.name != name}
        logp = pm.logp(built[name], point[built[name]]).eval(others, mode="FAST_COMPILE", on_unused_input="ignore")
        assert logp == pytest.approx(float(idata["log_prior"][name][0, 0]))


def test_such_a_fit_saves_whole_and_is_a_prior_in_its_turn(halves, couples, tmp_path):
    in_turn = halves[1]
    loaded = jl.load(in_turn.save(tmp_path / "fit.nc", records=False))
    assert dict(loaded.model.priors) == dict(in_turn.model.priors)
    again = loaded.model.fit(couples[1::2], seed=2)
    np.testing.assert_array_equal(again.draws["alpha"], in_turn.draws["alpha"])
    assert list(loaded.quote(PENSION, AGES, 0.03).prior_sensitivity().index) == ["from emo-frank", "all"]
    with pytest.warns(jl.FitWarning, match="same couples"):  # two fits back, and known only by their fingerprint
        jl.Model.named("emo-frank", priors=loaded).fit(couples[::2], seed=1, draws=50)


def test_couples_who_are_already_in_the_prior_are_warned_of(halves, couples):
    with pytest.warns(jl.FitWarning, match="count twice"):
        jl.Model.named("emo-frank", priors=halves[0]).fit(couples, seed=1, draws=50)


def test_only_what_means_the_same_is_carried(fit):
    with pytest.raises(jl.InputError, match="cannot be the prior of alpha, since the two models differ in: copula"):
        jl.Model.named("emo-clayton", priors=fit)
    with pytest.warns(jl.FitWarning, match=r"differ in: margins, multiplier. Only its dependence"):
        model = jl.Model.named("emo-frank", margins=UNIFORM, multiplier="by-sex", priors=fit)
    assert [prior.startswith("from emo-frank") for prior in model.priors.values()] == [False, False, True, True]
    mixed = jl.Model.named("emo-clayton", priors={"mode_m": fit, "alpha": "HalfNormal(1)"}).priors
    assert mixed["mode_m"].startswith("from") and mixed["mode_f"] == "Normal(87, 10)"
    with pytest.raises(jl.InputError, match="has 1 draws"):
        jl.Model(priors=jl.Model().at(**MARGINS))


def test_a_small_scheme_starts_from_population_and_moves_with_its_deaths(couples):
    population, tables = jl.load("population"), jl.Mortality(*UNIFORM)
    model = jl.Model(bereavement="three-speed", priors=population, fixed=MARGINS)
    strong = jl.Model(bereavement="constant").at(**MARGINS, widowed_m=3, widowed_f=3).simulate(couples, seed=1)
    bases = population, model.fit(strong[:10], seed=1), model.fit(strong, seed=1)
    published, few, many = (basis.with_mortality(tables).quote(PENSION, AGES, 0.03) for basis in bases)
    assert few.mean == pytest.approx(published.mean, abs=0.25 * published.sd)
    assert few.sd == pytest.approx(published.sd, rel=0.25)
    assert many.mean < published.mean - 2 * published.sd


def test_a_score_on_the_couples_behind_the_prior_is_warned_of(halves, couples):
    with pytest.warns(jl.FitWarning, match="seem to have been fitted"):
        halves[1].score(couples[:1000:2])


def test_a_formula_in_another_order_and_spacing_takes_the_earlier_fit(couples):
    rng = np.random.default_rng(0)
    rows = couples[:500].to_frame().assign(smoker=rng.integers(2, size=500), pension=rng.lognormal(9, 1, 500))
    earlier = jl.Model(covariates="smoker + np.log(pension)").fit(jl.read_couples(rows), seed=1, chains=2, draws=100)
    priors = jl.Model(covariates="np.log( pension )+smoker", priors=earlier).priors
    assert all(prior.startswith("from") for prior in priors.values())


def test_a_prior_that_is_cut_far_in_its_tail_keeps_its_density():
    prior, right = Prior.parse("alpha", "TruncatedNormal(0, 0.1, lower=1)"), stats.truncnorm(10, np.inf, scale=0.1)
    assert prior.quantile(0.5, *prior.support) == pytest.approx(right.median())
    assert prior.log_kernel(NUMPY, 1.01) + prior.log_constant(*prior.support) == pytest.approx(right.logpdf(1.01))
