import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import jointlife as jl

QUICK = {"seed": 1, "draws": 500, "progress": False}


def test_loo_agrees_with_arviz(fit):
    ours, theirs = fit.loo(), az.loo(fit.to_idata(log_likelihood=True), pointwise=True)
    old = isinstance(theirs, pd.Series)
    assert ours.elpd == pytest.approx(theirs.elpd_loo if old else theirs.elpd, abs=0.02)
    assert ours.se == pytest.approx(theirs.se, rel=1e-3)
    np.testing.assert_allclose(ours.pointwise, theirs.loo_i if old else theirs.elpd_i, atol=5e-3)
    assert ours.pareto_k.max() == pytest.approx(np.asarray(theirs.pareto_k)[ours.pareto_k.index].max(), abs=0.1)


def test_waic_is_its_definition_and_the_shortcut_states_its_error(couples):
    fit = jl.Model.named("emo-frank").fit(couples, chains=2, **QUICK)
    values = fit.loglik(couples)
    expected = np.sum(logsumexp(values, axis=0) - np.log(len(values)) - values.var(axis=0))
    quick, quick_waic = fit.loo(), fit.waic()
    assert fit.waic(approximate=False).elpd == pytest.approx(expected)
    assert quick_waic.elpd == pytest.approx(expected, abs=0.02)
    assert 0 < abs(quick.elpd - fit.loo(approximate=False).elpd) < quick.error < 0.02


def test_the_table(fits):
    table = jl.compare(fits)
    assert table["loo"].is_monotonic_decreasing
    assert table.index[-1] == "independent"
    gap = fits["independent"].loo().pointwise - fits[table.index[0]].loo().pointwise
    assert table.loc["independent", ["loo_diff", "loo_diff_se"]].tolist() == pytest.approx(
        [gap.sum(), gap.std() * np.sqrt(len(gap))]
    )


def test_row_order_does_not_fool_it(couples, fits):
    shuffled = jl.Model().fit(couples[np.random.default_rng(0).permutation(len(couples))], **QUICK)
    table = jl.compare({**fits, "shuffled": shuffled})
    assert table["loo_diff_se"]["shuffled"] == pytest.approx(table["loo_diff_se"]["independent"], rel=0.01)


def test_other_couples_or_tie_rules_are_refused(couples, fit):
    changed = couples.to_frame()
    changed.loc[5, "age_x"] += 0.01
    others = {
        "different couples": jl.Model().fit(jl.read_couples(changed), **QUICK),
        "within 5 days.*within 2 days": jl.Model().fit(jl.read_couples(couples.to_frame(), tie_days=2), **QUICK),
        "window.*singular": jl.Model.named("gmo", ties="singular").fit(couples, **QUICK),
    }
    for message, other in others.items():
        with pytest.raises(jl.InputError, match=message):
            jl.compare({"emo": fit, "other": other})


def test_an_average_is_stacked_unless_weights_are_given(fits):
    weights = jl.average(fits).quote(jl.Annuity(), (65, 62), 0.03).by_model()["weight"]
    assert weights.to_dict() == pytest.approx(jl.compare(fits)["weight"].to_dict())
