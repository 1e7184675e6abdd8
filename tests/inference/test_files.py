"""Nothing is lost by a save, and nothing is let in by a load."""

import errno
import os
import signal
import subprocess
import sys

import arviz as az
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from laws import IMPROVING

import jointlife as jl
from jointlife.inference.compiler.density import term_kernel
from jointlife.inference.compiler.machine_code import engine_for

PENSION = (jl.Annuity.reversionary(), (65, 62), 0.03)


def test_a_fit_comes_back_whole(couples, tmp_path):
    named = jl.read_couples(couples.to_frame().assign(id=[f"é{n}" for n in range(len(couples))]), tie_days=3)
    model = jl.Model(
        margins=IMPROVING, copula="frank", shock="latent", priors={"alpha": "Normal(2, 1)"}, fixed={"shock_rate": 0.001}
    )
    fit = model.fit(named, seed=1, draws=200, progress=False)
    score = fit.loo()
    loaded = jl.load(fit.save(tmp_path / "fit.nc"))
    assert (repr(loaded), repr(loaded.model), loaded.diagnostics) == (repr(fit), repr(model), fit.diagnostics)
    assert (loaded.model.options, loaded.loo().elpd, loaded.couples.tie_days) == (model.options, score.elpd, 3)
    pd.testing.assert_frame_equal(loaded.couples.to_frame(), named.to_frame())
    np.testing.assert_array_equal(loaded.quote(*PENSION).draws, fit.quote(*PENSION).draws)
    np.testing.assert_array_equal(az.from_netcdf(tmp_path / "fit.nc").posterior["alpha"], fit.idata.posterior["alpha"])


def test_without_records_it_quotes_and_holds_nothing_by_couple(fit, tmp_path):
    shared = jl.load(fit.save(tmp_path / "shared.nc", records=False))
    assert shared.quote(*PENSION).mean == fit.quote(*PENSION).mean
    with h5py.File(tmp_path / "shared.nc") as file:
        assert set(file) == {"about", "posterior", "sample_stats"}
    with pytest.raises(jl.InputError, match="without the couples' records"):
        shared.loo()


def test_damaged_foreign_and_newer_files(fit, tmp_path):
    good = fit.save(tmp_path / "good.nc").read_bytes()
    path = tmp_path / "bad.nc"
    with h5py.File(tmp_path / "good.nc") as file:
        inside_the_draws = file["posterior/alpha"].id.get_chunk_info(0).byte_offset + 100
    flipped = bytearray(good)
    flipped[inside_the_draws] ^= 1
    for content in (good[: len(good) // 2], good[:6], bytes(flipped)):
        path.write_bytes(content)
        with pytest.raises(jl.InputError, match=r"bad\.nc is cut short or damaged"):
            jl.load(path)
    for attribute, value, message in (
        ("format_version", 99, "newer jointlife"),
        ("format", "other", "not a jointlife fit"),
    ):
        path.write_bytes(good)
        with h5py.File(path, "r+") as file:
            file.attrs[attribute] = value
        with pytest.raises(jl.InputError, match=message):
            jl.load(path)


def test_a_file_cannot_point_at_other_files_or_run_code(fit, tmp_path):
    import pickle

    path = fit.save(tmp_path / "linked.nc")
    with h5py.File(path, "r+") as file:
        del file["posterior"]
        file["posterior"] = h5py.ExternalLink(str(fit.save(tmp_path / "other.nc")), "posterior")
    with pytest.raises(jl.InputError, match="damaged"):
        jl.load(path)
    path.write_bytes(pickle.dumps({"posterior": [1.0]}))
    with pytest.raises(jl.InputError, match="neither a saved fit nor a model file"):
        jl.load(path)


def test_nothing_is_overwritten_unasked(fit, tmp_path):
    (tmp_path / "fit.nc").write_text("mine")
    with pytest.raises(jl.InputError, match="overwrite"):
        fit.save(tmp_path / "fit.nc")
    assert isinstance(jl.load(fit.save(tmp_path / "fit.nc", overwrite=True)), jl.Fit)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), jl.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_save_leaves_the_earlier_file(fit, tmp_path, monkeypatch, failure, raised):
    def fail(_):
        raise failure

    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        fit.save(tmp_path / "fit.nc", overwrite=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("fit.nc", "earlier")]


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL")
def test_a_kill_during_a_save_leaves_the_earlier_file(tmp_path):
    (tmp_path / "fit.nc").write_text("earlier")
    script = (
        "import os, signal, jointlife as jl; os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL);"
        "jl.load('canadian').save('fit.nc', overwrite=True)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    assert (tmp_path / "fit.nc").read_text() == "earlier"


def test_text_stays_text_in_csv_and_excel(tmp_path):
    table = pd.DataFrame({"id": ["=1+1", "@SUM(A1)", " -2+3", "plain\x07"], "=value": [-1.5, 2, 3, 4]})
    back = pd.read_csv(jl.write_table(table, tmp_path / "t.csv"))
    assert back.to_dict("list") == {"id": ["'=1+1", "'@SUM(A1)", "' -2+3", "plain\x07"], "'=value": [-1.5, 2, 3, 4]}
    sheet = openpyxl.load_workbook(jl.write_table(table, tmp_path / "t.xlsx")).active
    assert [(cell.value, cell.data_type) for cell in (*sheet[2], sheet["B1"])] == [
        ("=1+1", "s"),
        (-1.5, "n"),
        ("=value", "s"),
    ]


def test_limits_on_draws_and_scenarios(couples, fit):
    for attempt in (lambda: jl.Model().fit(couples, draws=10**9), lambda: fit.quote(*PENSION).outcome(10**12)):
        with pytest.raises(jl.InputError, match="at most"):
            attempt()


def test_a_damaged_cache_is_rebuilt(couples, tmp_path, monkeypatch):
    monkeypatch.setenv("JOINTLIFE_CACHE", str(tmp_path))

    def as_in_a_new_process():
        term_kernel.cache_clear()
        engine_for.cache_clear()
        return jl.Model().estimate(couples).log_likelihood

    first = as_in_a_new_process()
    stored = list((tmp_path / "compiled").iterdir())
    for path in stored:
        path.write_bytes(path.read_bytes()[:-40])
    assert stored and as_in_a_new_process() == first
