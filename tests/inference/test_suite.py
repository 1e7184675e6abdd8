"""Many fits: the same anywhere, and nothing lost to a failure or an interruption."""

import json
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from laws import few_policies

import jointlife as jl
from jointlife.cli import main
from jointlife.inference import suite

NAMES = ["independent", "gmo"]
QUICK = {"draws": 150, "chains": 2, "progress": False}


def test_results_do_not_depend_on_where_they_are_computed(couples, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    couples = couples[:600]
    here = jl.fit_suite(NAMES, couples, **QUICK)
    np.testing.assert_array_equal(
        jl.Model.named("gmo").fit(couples, seed=1, **QUICK).draws["mode_m"], here["gmo"].draws["mode_m"]
    )
    with ThreadPoolExecutor(2) as pool:
        threaded = jl.fit_suite(NAMES, couples, executor=pool, **QUICK)
    file = jl.write_table(couples.to_frame(), tmp_path / "couples.csv")
    book = jl.write_table(few_policies(), tmp_path / "book.csv")
    study = ["study", str(file), "--out", str(tmp_path), "--models", *NAMES, "--draws", "150", "--chains", "2"]
    study += ["--ages", "102", "100"]  # the old are quick to price
    value = ["value", str(tmp_path / "gmo.nc"), str(book), "--interest", "3%", "--scenarios", "20", "--json"]
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = ["--scheduler", cluster.scheduler_address]
        assert main([*study, *remote]) == 0
        capsys.readouterr()
        assert main([*value, *remote]) == 0
    on_dask = json.loads(capsys.readouterr().out)["risk"]
    main(value)
    assert [row["value"] for row in json.loads(capsys.readouterr().out)["risk"]] == pytest.approx(
        [row["value"] for row in on_dask], rel=1e-9
    )
    for name in NAMES:
        for other in (threaded[name], jl.load(tmp_path / f"{name}.nc")):
            np.testing.assert_array_equal(other.draws["mode_m"], here[name].draws["mode_m"])


def test_one_failure_does_not_lose_the_others(couples):
    with pytest.warns(jl.FitWarning, match="bound: not fitted.*no density"):
        fits = jl.fit_suite({"bound": jl.Model(copula="upper"), "plain": jl.Model()}, couples, **QUICK)
    assert (list(fits), list(fits.failures)) == (["plain"], ["bound"])


def test_a_panic_in_a_library_loses_one_model_only(couples, monkeypatch):
    class PanicException(BaseException):
        pass

    fit_model = suite.fit_model

    def panicking(spec, *rest):
        if spec.name == "gmo":
            raise PanicException("index out of bounds")
        return fit_model(spec, *rest)

    monkeypatch.setattr(suite, "fit_model", panicking)
    with pytest.warns(jl.FitWarning, match="gmo: not fitted. PanicException: index out of bounds"):
        fits = jl.fit_suite(NAMES[::-1], couples, **QUICK)
    assert (list(fits), list(fits.failures)) == (["independent"], ["gmo"])


def test_text_is_not_taken_for_true(couples, tmp_path):
    model, fit, path = jl.Model(), jl.load("canadian"), tmp_path / "file"
    calls = [
        (partial(model.fit, couples), "approximate progress"),
        (partial(model.build, couples), "symbolic"),
        (partial(model.distribution, "couples", couples, {}), "symbolic"),
        (partial(fit.save, path), "records overwrite"),
        (fit.to_idata, "log_likelihood"),
        (fit.loo, "approximate"),
        (fit.waic, "approximate"),
        (partial(jl.fit_suite, NAMES, couples), "approximate overwrite progress"),
        (partial(jl.cramer_von_mises, model, couples), "progress"),
        (partial(jl.write_report, [fit], path), "overwrite"),
    ]
    for call, names in calls:
        for name in names.split():
            with pytest.raises(jl.InputError, match=f"{name} must be True or False"):
                call(**{name: "no"})


def test_an_interrupted_suite_resumes_unless_data_or_options_changed(couples, tmp_path, monkeypatch):
    fit_model = suite.fit_model

    def interrupted(model, *rest):
        if model.name == "gmo":
            raise KeyboardInterrupt
        return fit_model(model, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(suite, "fit_model", interrupted)
        jl.fit_suite(NAMES, couples, folder=tmp_path, **QUICK)
    assert jl.fit_suite(NAMES, couples, folder=tmp_path, **QUICK).reused == ["independent"]
    other_prior = [jl.Model.named("gmo", priors={"mode_m": "Normal(80, 5)"})]
    for models, data, seed in ((NAMES, couples[1:], 1), (NAMES, couples, 2), (other_prior, couples, 1)):
        with pytest.raises(jl.InputError, match="other data or options"):
            jl.fit_suite(models, data, folder=tmp_path, seed=seed, **QUICK)
    assert jl.fit_suite(NAMES, couples, folder=tmp_path, seed=2, overwrite=True, **QUICK).reused == []


def test_a_lost_worker_loses_one_model_only(couples, monkeypatch):
    real = suite._fit_and_score

    def dying(spec, *rest):
        if spec.name == "gmo":
            raise BrokenExecutor("the worker died")
        return real(spec, *rest)

    monkeypatch.setattr(suite, "_fit_and_score", dying)
    with ThreadPoolExecutor(1) as pool, pytest.warns(jl.FitWarning, match="gmo: not fitted"):
        fits = jl.fit_suite(NAMES, couples[:300], executor=pool, **QUICK)
    assert (list(fits), list(fits.failures)) == (["independent"], ["gmo"])
