"""What fitting assumes of other libraries and of the machine, and what it does when that fails."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest
from laws import MARGINS
from nutpie import compile_pymc

import jointlife as jl
from jointlife.inference.compiler import density, machine_code
from jointlife.inference.sampler import nuts

SMALL = jl.Model(fixed={name: value for name, value in MARGINS.items() if name != "mode_m"})
BRIEF = {"seed": 1, "draws": 100, "tune": 50, "chains": 2, "progress": False}


@pytest.fixture
def few(couples):
    return couples[:200]


@pytest.fixture(autouse=True)
def interpreted():
    """PyTensor would spend far longer compiling these small models than running them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@pytest.fixture
def no_llvm(monkeypatch):
    def broken(text, made_for):
        raise OSError("no LLVM here")

    monkeypatch.setattr(machine_code, "engine_for", broken)
    density.term_kernel.cache_clear()


def assert_whole_and_right(fit, fast, folder):
    slow_summary, fast_summary = fit.summary().loc["mode_m"], fast.summary().loc["mode_m"]
    assert abs(slow_summary["mean"] - fast_summary["mean"]) < 0.5 * fast_summary["sd"]
    assert slow_summary["sd"] == pytest.approx(fast_summary["sd"], rel=0.35)
    assert fit.diagnostics.keys() == fast.diagnostics.keys()
    assert (fit.diagnostics["rows_used"], fit.diagnostics["approximation_error"]) == (len(fit.couples), 0)
    assert set(fit.idata["sample_stats"].data_vars) == set(fast.idata["sample_stats"].data_vars)
    assert fit.idata["posterior"]["mode_m"].shape == (BRIEF["chains"], BRIEF["draws"])
    assert fit.loo().elpd == pytest.approx(fast.loo().elpd, abs=1)
    loaded = jl.load(fit.save(folder / "slow.nc"))
    assert loaded.warnings == fit.warnings
    np.testing.assert_array_equal(loaded.draws["mode_m"], fit.draws["mode_m"])


def test_a_fit_goes_on_without_nutpie(few, monkeypatch, tmp_path, capfd):
    fast = SMALL.fit(few, **BRIEF)
    monkeypatch.delattr(compile_pymc, "CompiledPyMCModel")
    with pytest.warns(jl.FitWarning, match=r"nutpie .*CompiledPyMCModel.*PyMC's much slower"):
        fit = SMALL.fit(few, **BRIEF)
    assert_whole_and_right(fit, fast, tmp_path)
    assert capfd.readouterr() == ("", "")


def test_the_fallback_honours_the_seed_and_settings(few, monkeypatch):
    # A change that shows only once nutpie is running.
    monkeypatch.setattr(nuts, "_START_RANGE", "not a number")
    settings = {"draws": 10, "tune": 20, "chains": 1, "target_accept": 0.9, "progress": False}
    first, again, other = (SMALL.fit(few, seed=seed, **settings) for seed in (1, 1, 2))
    assert any("PyMC's much slower" in warning for warning in first.warnings)
    assert (first.diagnostics["target_accept"], first.diagnostics["tune"]) == (0.9, 20)
    np.testing.assert_array_equal(first.draws["mode_m"], again.draws["mode_m"])
    assert not np.array_equal(first.draws["mode_m"], other.draws["mode_m"])


def test_a_fit_goes_on_without_the_compiler(few, request, tmp_path):
    fast = SMALL.fit(few, **BRIEF)
    request.getfixturevalue("no_llvm")
    with pytest.warns(jl.FitWarning, match=r"llvmlite .*no LLVM here.*PyMC's much slower"):
        fit = SMALL.fit(few, **BRIEF)
    assert_whole_and_right(fit, fast, tmp_path)


def test_without_llvm_build_is_written_out_and_estimate_says_why_it_stops(few, no_llvm):
    with pytest.warns(jl.FitWarning, match=r"llvmlite .*no LLVM here.*symbolic=True"):
        built = SMALL.build(few)
    found = built.compile_logp(built.observed_RVs)({"mode_m": 85.0})
    assert found == pytest.approx(SMALL.at(mode_m=85).loglik(few).sum())
    with pytest.raises(jl.InputError, match=r"no LLVM here.*`fit` still works") as caught:
        SMALL.estimate(few)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)  # as it comes back from a worker


def test_a_fault_in_the_input_is_not_taken_for_one_in_a_library(few):
    impossible = jl.Model(shock="observed", fixed={**SMALL.fixed, "shock_rate": 0.5})
    with pytest.raises(jl.InputError, match="no probability anywhere"):
        impossible.fit(few, **BRIEF)


def test_predictive_sampling_with_named_variables_spares_the_model(few):
    with SMALL.build(few) as built:
        trace = pm.sample(5, tune=5, chains=1, random_seed=1, nuts_sampler="pymc", quiet=True)
        before = built.point_logps()
        pm.sample_posterior_predictive(trace, var_names=["couples"], progressbar=False)
        assert built.point_logps() == before
        pm.sample_posterior_predictive(trace, progressbar=False)
        if len(built.observed_RVs) > 1:  # the bug, in the releases that have it
            with pytest.warns(jl.FitWarning, match="var_names"), pytest.raises(NotImplementedError):
                pm.sample(5, tune=5, chains=1)


def test_a_home_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "file").touch()  # not even an administrator can make a folder under a file
    elsewhere = ("XDG_", "PYTENSOR", "MPLCONFIGDIR", "NUMBA_CACHE_DIR", "JOINTLIFE_CACHE")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(elsewhere)}
    program = f"""
import jointlife as jl
model, few = jl.Model(fixed={SMALL.fixed}), jl.datasets.sample()[:200]
print(model.fit(few, **{BRIEF}).idata["posterior"]["mode_m"].size)
model.build(few)
import pytensor
print(pytensor.config.compiledir.is_dir())
"""
    home = {"HOME": str(tmp_path / "file" / "home")}
    done = subprocess.run([sys.executable, "-c", program], env=environment | home, capture_output=True, text=True)
    assert done.stdout.split() == ["200", "True"], done.stderr


def test_threads_can_simulate_while_jax_is_loaded_lazily(tmp_path):
    """Where JAX is installed, ArviZ leaves it to load on first use, and SciPy's root finder is that use."""
    (tmp_path / "jax.py").write_text("import time\ntime.sleep(0.5)\nclass Array: ...\nclass core:\n class Tracer: ...")
    script = """
from concurrent.futures import ThreadPoolExecutor
import lazy_loader, scipy.optimize.elementwise
import jointlife as jl
basis, couples = jl.load("canadian-emo-frank"), jl.datasets.sample()[:200]
lazy_loader.load("jax")
with ThreadPoolExecutor(2) as pool:
    print(*pool.map(lambda seed: len(basis.simulate(couples, seed=seed)), (1, 2)))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["200", "200"], done.stderr
