"""A full disk, a system that runs no new code, and the line that a warning names."""

import errno
import functools
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jointlife as jl
from jointlife import errors, files

BRIEF = {"seed": 1, "draws": 20, "tune": 20, "chains": 2, "progress": False}


def held_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def in_a_process(script, folder, **environment):
    command = [sys.executable, "-X", "dev", "-W", "ignore", "-c", script]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize(("call", "calls"), [("fsync", 3), ("replace", 6)])
def test_files_are_replaced_all_or_none(tmp_path, monkeypatch, failure, call, calls):
    for name in ("first", "stale", "last"):
        (tmp_path / name).write_text(f"earlier {name}")
    contents = {tmp_path / "first": b"1", tmp_path / "stale": None, tmp_path / "new": b"2", tmp_path / "last": b"3"}
    before, real = held_in(tmp_path), getattr(os, call)
    for failing in range(calls):
        count = iter(range(99))

        def fail_once(*arguments, count=count, failing=failing):
            if next(count) == failing:
                raise failure
            real(*arguments)

        with monkeypatch.context() as patch, pytest.raises((jl.InputError, KeyboardInterrupt)):
            patch.setattr(os, call, fail_once)
            files.write_together(contents, overwrite=True)
        assert held_in(tmp_path) == before
    files.write_together(contents, overwrite=True)
    assert held_in(tmp_path) == {"first": b"1", "new": b"2", "last": b"3"}


def test_a_valuation_that_does_not_fit_leaves_the_earlier_one(tmp_path, monkeypatch):
    table = jl.LifeTable((0.2, 0.5, 1.0), first_age=85)
    basis = jl.load("independent").with_mortality(jl.Mortality(table, table))
    policies = pd.DataFrame({"age_x": [86], "age_y": [85], "contract": ["contingent"], "benefit": [1000]})
    jl.write_valuation(basis.value(policies, 0.05), tmp_path)
    before, room = held_in(tmp_path), [1]

    def fill_up(_):
        if not room:
            raise OSError(errno.ENOSPC, "No space left")
        room.pop()

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(jl.InputError, match="No space left"):
        jl.write_valuation(basis.value(policies, 0.01), tmp_path, overwrite=True)
    assert held_in(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="no limit on the size of files")
def test_a_full_temporary_folder_is_named_and_left_empty(tmp_path):
    (tmp_path / "temporary").mkdir()
    script = """
import gc, resource, pandas as pd, xlsxwriter, jointlife as jl
jl.write_table, jl.InputError
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
for rows in (5000, 50, 1):  # it fills while rows are written, while they are copied, and in the last parts
    try:
        jl.write_table(pd.DataFrame({"member": ["Ann"] * rows}), "members.xlsx")
    except jl.InputError as error:
        print(error)
    gc.collect()
"""
    done = in_a_process(script, tmp_path, TMPDIR=str(tmp_path / "temporary"), PYTHONDONTWRITEBYTECODE="1")
    assert done.stderr == "" and done.stdout.count("TMPDIR") == done.stdout.count(str(tmp_path / "temporary")) == 3
    assert [path.name for path in tmp_path.rglob("*")] == ["temporary"]


def test_an_interrupted_workbook_leaves_no_rows_behind(tmp_path, monkeypatch):
    class Interrupting:
        def __str__(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        jl.write_table(pd.DataFrame({"member": ["Ann", "Bob", Interrupting()]}), tmp_path / "members.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs prctl")
def test_without_executable_memory_a_fit_says_so_and_saved_fits_still_serve(tmp_path):
    model, few = jl.Model.named("independent"), jl.datasets.sample()[:300]
    fit = model.fit(few, **BRIEF | {"draws": 100})
    fit.save(tmp_path / "fit.nc")
    script = f"""
import ctypes, sys
PR_SET_MDWE, REFUSE_EXEC_GAIN = 65, 1
if ctypes.CDLL(None).prctl(PR_SET_MDWE, *map(ctypes.c_ulong, (REFUSE_EXEC_GAIN, 0, 0, 0))):
    sys.exit(77)
import jointlife as jl
saved = jl.load("fit.nc")
for call in (lambda: saved.model.fit(saved.couples, **{BRIEF}), lambda: saved.model.estimate(saved.couples)):
    try:
        call()
    except jl.InputError as error:
        print(error)
print(saved.quote(jl.Annuity(), (65, 62), 0.03).mean, saved.loo().elpd)
"""
    done = in_a_process(script, tmp_path)
    if done.returncode == 77:
        pytest.skip("this kernel cannot forbid executable memory")
    assert done.returncode == 0, done.stderr
    *refusals, figures = done.stdout.splitlines()
    assert ["forbids executable memory" in refusal for refusal in refusals] == [True, True]
    expected = [fit.quote(jl.Annuity(), (65, 62), 0.03).mean, fit.loo().elpd]
    assert [float(figure) for figure in figures.split()] == pytest.approx(expected)


def test_a_fit_warns_at_the_users_line():
    with pytest.warns(jl.FitWarning) as caught:
        jl.Model.named("independent").fit(jl.datasets.sample()[:200], **BRIEF)
    assert {each.filename for each in caught if each.category is jl.FitWarning} == {__file__}


def test_no_frame_between_the_user_and_us_takes_the_blame():
    ours = {"__name__": "jointlife.made_up", "warn": errors.warn, "jl": jl, "np": np}
    source = """
@np.errstate(all="ignore")
def inner(): warn("look here", jl.DataWarning)
def outer(_): inner()
"""
    exec(compile(source, str(Path(errors.__file__).with_name("made_up.py")), "exec"), ours)

    class Result:
        figure = functools.cached_property(ours["outer"])

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, line = Result().figure, sys._getframe().f_lineno
    assert [(each.filename, each.lineno) for each in caught] == [(__file__, line)]
