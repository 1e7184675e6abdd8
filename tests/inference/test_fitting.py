import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from laws import GRIEF, MARGINS, UNIFORM, couples_of, each_law, entrants

import jointlife as jl
from jointlife.inference.sampler import coreset

QUICK = {"seed": 1, "draws": 300, "chains": 2, "progress": False}
SHOCK = {"shock_rate": 0.002}


@each_law(
    [
        (
            {"copula": "frank", "shock": "observed", "association": "age-gap"},
            {**MARGINS, **SHOCK, "beta0": 5, "beta1": -0.05, "beta2": 0.15},
        ),
        ({"copula": "clayton", "shock": "observed", "ties": "singular"}, {**MARGINS, **SHOCK, "alpha": 1.2}),
        (
            {"copula": "gumbel", "orientation": "distribution", "association": "age-gap-squared"},
            {**MARGINS, "beta0": 1, "beta2": 0.02},
        ),
        ({"copula": "joe", "origin": "birth", "shock": "latent"}, {**MARGINS, **SHOCK, "alpha": 1.5}),
        ({"margins": "makeham", "copula": "fgm"}, {**MARGINS, "constant_m": 0.004, "constant_f": 0.002, "alpha": -0.5}),
        (
            {"margins": "weibull", "copula": "frank"},
            {"shape_m": 8.2, "scale_m": 87, "shape_f": 10.4, "scale_f": 92.5, "alpha": -3},
        ),
        ({"copula": "gumbel"}, {**MARGINS, "alpha": 12}),
        ({"margins": UNIFORM, "copula": "frank", "shock": "observed"}, {**SHOCK, "alpha": 3}),
        (
            {"bereavement": "decaying", "shock": "latent", "frailty": "gamma"},
            {**MARGINS, **GRIEF, **SHOCK, "frailty_variance": 0.3},
        ),
        (
            {"bereavement": "two-speed"},
            {**MARGINS, **GRIEF, "grief_years": 0.015, "strain_m": 5, "strain_f": 3, "strain_years": 0.25},
        ),
        ({"margins": UNIFORM, "bereavement": "decaying"}, GRIEF),
    ]
)
def test_known_parameters_are_recovered(options, values):
    model = jl.Model(**options)
    fit = model.fit(model.at(**values).simulate(entrants(12_000, 8.0), seed=4), **QUICK)
    found = fit.summary().loc[list(values)]
    assert (np.abs(found["mean"] - pd.Series(values)) < 3.5 * found["sd"]).all(), found
    assert fit.diagnostics["divergences"] == 0
    assert fit.diagnostics["approximation_error"] <= 0.02


def test_married_multipliers_are_recovered_on_tables():
    truth = {"married_m": 0.8, "married_f": 0.9, "widowed_m": 1.5, "widowed_f": 1.2}
    model = jl.Model.named(
        "markov", margins=UNIFORM, priors=dict.fromkeys(["married_m", "married_f"], "LogNormal(0, 0.5)")
    )
    found = model.fit(model.at(**truth).simulate(entrants(8_000, 8.0), seed=1), **QUICK).summary()
    assert (np.abs(found["mean"] - pd.Series(truth)) < 3.5 * found["sd"]).all()


def test_a_seed_repeats_a_fit_and_a_missing_one_is_recorded(couples):
    model = jl.Model.named("emo-frank")
    first = model.fit(couples, **{**QUICK, "seed": None})
    again, other = (model.fit(couples, **{**QUICK, "seed": first.diagnostics["seed"] + step}) for step in (0, 1))
    np.testing.assert_array_equal(again.draws["alpha"], first.draws["alpha"])
    assert not np.array_equal(other.draws["alpha"], first.draws["alpha"])


def test_the_coreset_can_be_switched_off_and_changes_nothing(couples, fit):
    exact = fit.model.fit(couples, approximate=False, **QUICK)
    assert (exact.diagnostics["rows_used"], exact.diagnostics["approximation_error"]) == (len(couples), 0)
    assert fit.diagnostics["rows_used"] < 300
    ours, theirs = fit.summary(), exact.summary()
    assert (np.abs(ours["mean"] - theirs["mean"]) < 0.2 * theirs["sd"]).all()
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.2)


def test_a_coreset_that_fails_its_check_is_abandoned(couples, monkeypatch):
    def every_other_row(density, *_):
        return {term: np.column_stack([rows[::2, :-1], 2 * rows[::2, -1]]) for term, rows in density.rows.items()}

    monkeypatch.setattr(coreset, "compress", every_other_row)
    assert jl.Model().fit(couples[:600], **QUICK).diagnostics["rows_used"] == 600


def test_priors_and_fixed_values_take_effect(couples):
    model = jl.Model.named("emo-frank", priors={"alpha": "Normal(-1, 0.01)"}, fixed={"mode_m": 80, "shock_rate": 0.001})
    fit = model.fit(couples, **QUICK)
    assert "mode_m = 80, shock_rate = 0.001" in repr(fit)
    found = fit.summary()
    assert list(found.index) == ["dispersion_m", "mode_f", "dispersion_f", "alpha", "kendall_tau"]
    assert found["mean"]["alpha"] == pytest.approx(-1, abs=0.01)
    assert {"mean", "sd", "low", "high", "ess_bulk", "r_hat"} == set(found)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_goes_to_standard_error(couples, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    jl.Model().fit(couples, **{**QUICK, "progress": True})
    out, err = capsys.readouterr()
    assert (out, "Sampling" in err) == ("", terminal)


def test_text_is_not_taken_for_true(couples):
    with pytest.raises(jl.InputError, match="approximate must be True or False"):
        jl.Model().fit(couples, approximate="no")


def test_a_poor_fit_says_so_in_every_price(couples, tmp_path):
    with pytest.warns(jl.FitWarning, match="Raise draws"):
        fit = jl.Model().fit(couples, seed=1, draws=20, progress=False)
    loaded = jl.load(fit.save(tmp_path / "poor.nc", records=False))
    for basis in (fit, loaded, loaded.with_margins(*UNIFORM), jl.average({"a": fit, "b": loaded}, {"a": 1, "b": 1})):
        with pytest.warns(jl.QuoteWarning, match="Raise draws"):
            assert "WARNING" in repr(basis.quote(jl.Annuity(), (65, 62), 0.03))
    with pytest.warns(jl.QuoteWarning, match="Raise draws"):
        fit.value(pd.DataFrame({"age_x": [70], "age_y": 68, "contract": "joint-life", "benefit": 1}), 0.03)


def test_divergences_are_reported(couples):
    fit = jl.Model.named("freund").fit(couples[:300], target_accept=0.05, **QUICK)
    assert any("diverged" in warning for warning in fit.warnings)
    assert any("chains disagree" in warning for warning in fit.warnings)


def test_ages_outside_the_data_are_flagged(fits):
    assert not fits["independent"].quote(jl.Annuity(), (65, 62), 0.03).warnings
    with pytest.warns(jl.QuoteWarning, match="Age 45 lies outside the fitted data"):
        fits["independent"].quote(jl.Annuity(), (65, 45), 0.03)


def test_a_handful_of_couples_is_fitted_with_a_warning():
    fit = jl.Model.named("freund").fit(couples_of([[70, 68, 5, 5, 0, 0], [80, 78, 2, 5, 1, 0]]), **QUICK)
    assert sum("the prior is speaking" in warning for warning in fit.warnings) == 4


def test_signs_of_a_misread_file_follow_the_fit(couples):
    frame = couples[:400].to_frame()
    flipped = frame.assign(dead_x=1 - frame["dead_x"], dead_y=1 - frame["dead_y"])
    rounded = frame.assign(time_x=np.ceil(frame["time_x"]), time_y=np.ceil(frame["time_y"]))
    for misread, message in ((flipped, "what the flags mean"), (rounded, "false ties")):
        with pytest.warns(jl.QuoteWarning, match=message):
            jl.Model().fit(jl.read_couples(misread), **QUICK).quote(jl.Annuity(), (70, 70), 0.03)


def test_young_lives_squeeze_an_observed_shock():
    frame = jl.datasets.sample().to_frame()
    frame.loc[0, "age_y"] = 0.3
    with pytest.raises(jl.InputError, match=r"0.30.*min_age.*latent"):
        jl.Model.named("emo-frank").fit(jl.read_couples(frame))
    frame.loc[0, "age_y"] = 40
    with pytest.warns(jl.FitWarning, match=r"presses against its bound.*min_age.*latent"):
        jl.Model.named("emo-frank").fit(jl.read_couples(frame), **QUICK)


def test_the_pymc_model_does_all_that_pymc_models_do(couples):
    model, few = jl.Model.named("gmo"), couples[:400]
    with model.build(few):
        prior = pm.sample_prior_predictive(5, random_seed=1)
        trace = pm.sample(100, tune=150, chains=1, random_seed=1, progressbar=False, compute_convergence_checks=False)
        pm.compute_log_likelihood(trace, progressbar=False)
        again = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False).posterior_predictive["couples"]
    assert prior.prior_predictive["couples"].shape == (1, 5, 400, 4)
    assert float(again.sel(outcome="dead_x").sum("couple").mean()) == pytest.approx(few.dead_x.sum(), rel=0.15)
    basis = model.at(**{name: trace.posterior[name].values for name in model.priors})
    np.testing.assert_allclose(trace.log_likelihood["couples"].values[0], basis.loglik(few), rtol=1e-9)
    ours = model.fit(few, **QUICK).summary()
    assert abs(basis.draws["mode_m"].mean() - ours["mean"]["mode_m"]) < ours["sd"]["mode_m"]


def test_the_distribution_takes_a_parameter_for_each_couple(couples):
    model, few = jl.Model(copula="frank"), couples[:60]
    alpha = np.where(np.arange(60) % 2, 1.0, 4.0)
    with pm.Model() as built:
        model.distribution("lives", few, {**MARGINS, "alpha": alpha})
    expected = np.where(alpha == 1, *model.at(**MARGINS, alpha=[1, 4]).loglik(few))
    np.testing.assert_allclose(built.logp(sum=False)[0].eval(mode="FAST_COMPILE"), expected)


def test_a_parameter_for_each_couple_has_its_slopes(couples):
    model, few, alpha = jl.Model(copula="frank"), couples[:60], pt.dvector()
    with pm.Model() as built:
        model.distribution("lives", few, {**MARGINS, "alpha": alpha})
    slopes = pt.grad(built.observedlogp, alpha).eval({alpha: np.full(60, 3.0)}, mode="FAST_COMPILE")
    below, above = model.at(**MARGINS, alpha=[3 - 1e-4, 3 + 1e-4]).loglik(few)
    np.testing.assert_allclose(slopes, (above - below) / 2e-4, atol=1e-8)


def test_predictive_checks_find_what_a_law_misses():
    couples = jl.datasets.sample()
    checks = [jl.Model.named(name).fit(couples, **QUICK).predictive_check(100) for name in ("freund", "independent")]
    assert checks[0].counts["p"].min() > 0.015
    assert checks[1].counts["p"]["couples", "ties"] < 0.02
    assert checks[0].counts["observed"]["couples", "ties"] == couples.tied.sum()
    curve = checks[0].survival
    assert ((curve["low"] <= curve["observed"]) & (curve["observed"] <= curve["high"])).mean() > 0.6
