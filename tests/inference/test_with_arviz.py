"""The way back from PyMC, ArviZ's tools on our fits, and sensitivity to the priors."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from laws import MARGINS, UNIFORM
from scipy import special, stats

import jointlife as jl
from jointlife.inference.fit import contents_of
from jointlife.inference.library_versions import inference_data

PENSION, AGES = jl.Annuity.reversionary(), (65, 62)


def trace_of(fit, **changes):
    """Only the posterior, as a sampler that keeps nothing else would give it."""
    posterior = fit.idata["posterior"]
    posterior = posterior.to_dataset() if hasattr(posterior, "children") else posterior
    return inference_data(
        {"posterior": posterior.assign({name: change(posterior) for name, change in changes.items()})}
    )


def test_pymcs_posterior_comes_back_with_its_centres(couples, tmp_path):
    rows = couples[:1200].to_frame().assign(pension=np.random.default_rng(0).lognormal(9, 1, 1200))
    few, model = jl.read_couples(rows), jl.Model(covariates="np.log(pension)")
    by_pymc, ours = model.fit(few, seed=1, chains=2, draws=400, sampler="pymc"), model.fit(few, seed=1)
    assert [one.diagnostics["sampler"] for one in (by_pymc, ours)] == ["pymc", "nutpie"]
    assert ["pymc" in contents_of(one).record["versions"] for one in (by_pymc, ours)] == [True, False]
    back = jl.load(model.from_idata(by_pymc.to_idata(log_likelihood=True), few).save(tmp_path / "back.nc"))
    assert back.diagnostics["sampler"] == "pymc" and back.warnings == by_pymc.warnings
    quotes = [one.quote(PENSION, AGES, 0.03, covariates={"pension": 9000}) for one in (back, by_pymc, ours)]
    assert quotes[0].mean == quotes[1].mean == pytest.approx(quotes[2].mean, abs=0.25 * quotes[2].sd)
    assert jl.compare({"back": back, "ours": ours})["loo_diff"].abs().max() < 1
    with pytest.warns(jl.QuoteWarning, match="outside the fitted data"):
        back.quote(PENSION, AGES, 0.03, covariates={"pension": 1})


def test_a_trace_that_does_not_suit_is_refused(fit, fits, couples):
    for name, idata, given, message in [
        ("emo-frank", fit.idata, couples[:2000], "holds 2,500 couples, which are not the 2,000"),
        ("emo-frank", fits["independent"].idata, couples, "lacks alpha, shock_rate"),
        ("frank", fit.idata, couples, "has draws of shock_rate, and frank has no such parameter"),
        ("emo-frank-latent", fit.to_idata(log_likelihood=True), couples, "The trace's log-likelihood is"),
        ("emo-frank", trace_of(fit, dispersion_m=lambda one: -one["dispersion_m"]), couples, "must be above 0"),
        ("emo-frank", trace_of(fit, alpha=lambda one: one["alpha"].expand_dims(region=2)), couples, "draw alone"),
        ("emo-frank", fit.draws, couples, "has no posterior"),
    ]:
        with pytest.raises(jl.InputError, match=message):
            jl.Model.named(name).from_idata(idata, given)
    with pytest.raises(jl.InputError, match="fixes it at 3"):
        jl.Model.named("emo-frank", fixed={"alpha": 3}).from_idata(fit.idata, couples)


def test_draws_of_another_posterior_are_warned_of_in_every_quote(fit, couples):
    def is_doubted(model, couples):
        warnings = model.from_idata(trace_of(fit), couples).quote(PENSION, AGES, 0.03).warnings
        assert any("whether any step diverged" in warning for warning in warnings)
        return any("not this model's posterior" in warning for warning in warnings)

    assert not is_doubted(fit.model, couples)
    assert is_doubted(fit.model, jl.datasets.sample()[2500:5000])
    assert is_doubted(jl.Model.named("emo-frank", priors={"alpha": "Normal(1, 0.3)"}), couples)


def test_the_log_prior_is_pymcs_and_a_prior_on_the_shock_is_a_variable(couples):
    model = jl.Model.named("emo-frank-age-gap", priors={"shock_rate": "Gamma(2, 5000)"})
    fit, built = model.fit(couples, seed=1, draws=50, chains=2), model.build(couples)
    assert not built.potentials
    idata = fit.to_idata(log_prior=True)
    theirs = pm.stats.compute_log_prior(
        idata, model=built, extend_inferencedata=False, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    for name in fit.draws:
        np.testing.assert_allclose(idata["log_prior"][name], theirs[name], rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(
        theirs["shock_rate"].values.ravel(), stats.gamma.logpdf(fit.draws["shock_rate"], 2, 0, 2e-4)
    )


def test_prior_draws_and_predictions(fit, couples):
    idata = fit.to_idata(prior=True, posterior_predictive=True)
    assert stats.kstest(idata["prior"]["alpha"].values.ravel(), stats.norm(0, 6).cdf).pvalue > 0.01
    deaths = idata["posterior_predictive"]["couples"].sel(outcome="dead_x").sum("couple")
    assert deaths.shape == (4, 100)
    assert float(deaths.mean()) == pytest.approx(couples.dead_x.sum(), abs=0.5 * float(deaths.std()))


def test_arviz_compares_our_scores_as_we_do(fits):
    scores = {name: fit.loo().to_arviz() for name, fit in fits.items()}
    theirs, ours = az.compare(scores), jl.compare(fits)
    assert list(theirs.index) == list(ours.index)
    np.testing.assert_allclose(theirs["dse"], ours["loo_diff_se"], rtol=0.05)
    np.testing.assert_allclose(theirs["weight"], ours["weight"], atol=0.02)
    assert az.plot_khat(scores["emo-frank"]) is not None and "elpd_loo" in str(scores["emo-frank"])


def test_the_score_on_other_couples(fit, couples):
    others = jl.datasets.sample()[2500:2800]
    score = fit.score(others)
    np.testing.assert_allclose(score.pointwise, special.logsumexp(fit.loglik(others), axis=0) - np.log(2000), atol=1e-9)
    assert not score.warnings
    with pytest.warns(jl.FitWarning, match="seem to have been fitted"):
        fit.score(couples[:400])


def test_prior_sensitivity_foretells_a_refit(couples):
    def pension(sd):
        model = jl.Model(copula="frank", priors={"alpha": f"Normal(1, {sd})"}, fixed=MARGINS)
        return model.fit(couples, seed=1, draws=5000).quote(PENSION, AGES, 0.03)

    quote = pension(0.7)
    table = quote.prior_sensitivity()
    for column, power in (("weaker", 0.8), ("stronger", 1.25)):  # a normal to a power is a normal
        assert table.loc["alpha", column] - quote.mean == pytest.approx(
            pension(0.7 / power**0.5).mean - quote.mean, rel=0.15
        )
    assert table.loc["alpha", "shift"] > 0.3 and abs(pension(20).prior_sensitivity().loc["all", "shift"]) < 0.02


def test_prior_sensitivity_on_tables_and_in_an_average(fits):
    mix = jl.average({name: fits[name] for name in ("emo-frank", "independent")}, {"emo-frank": 1, "independent": 1})
    alone, mixed = (
        basis.with_mortality(jl.Mortality(*UNIFORM)).quote(PENSION, AGES, 0.03) for basis in (fits["emo-frank"], mix)
    )
    change = alone.prior_sensitivity().loc["mode_m", "weaker"] - alone.mean
    assert mixed.prior_sensitivity().loc["emo-frank: mode_m", "weaker"] - mixed.mean == pytest.approx(change / 2)
    with pytest.raises(jl.InputError, match="was not fitted"):
        jl.Model().at(**MARGINS).quote(PENSION, AGES, 0.03).prior_sensitivity()


def test_a_posterior_that_alone_was_thinned_comes_back(fit, couples):
    whole = fit.to_idata(log_likelihood=True)
    groups = {name: whole[name] for name in ("posterior", "sample_stats", "log_likelihood")}
    groups = {name: group.to_dataset() if hasattr(group, "children") else group for name, group in groups.items()}
    thinned = inference_data({**groups, "posterior": groups["posterior"].isel(draw=slice(100, None, 2))})
    assert not any("diverged" in warning for warning in fit.model.from_idata(thinned, couples).warnings)
