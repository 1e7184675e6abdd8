"""Reading in one thread must neither lose another's warnings nor leave the process's filters changed."""

import sys
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import jointlife as jl
from jointlife import cli
from jointlife.data.formats import sources
from jointlife.data.formats.library_warnings import _READING
from jointlife.errors import warn
from jointlife.inference import library_versions

DATA = Path(__file__).parents[2] / "data"
DATED, RATES = pd.read_csv(DATA / "couples-dates.csv").assign(smoker=True), pd.read_csv(DATA / "table-male.csv")
SCALE = pd.DataFrame({"age": range(20, 90), "2020": 0.01, "2021": 0.012})
READS = {
    "policies": lambda: jl.read_policies(DATA / "policies.csv"),
    "couples": lambda: jl.read_couples(DATA / "couples-by-life.csv"),
    "frame": lambda: jl.read_couples(DATED),
    "table": lambda: jl.read_life_table(DATA / "table-male.csv"),
    "table-frame": lambda: jl.read_life_table(RATES),
    "scale": lambda: jl.read_improvement(SCALE),
    "curve": lambda: jl.Interest.read(DATA / "yield-curve.csv"),
}


def overlapping(monkeypatch, owner, name, call):
    """Make two calls leave `owner.name` in the order they entered it, if they can be inside together at all."""
    inner, first_in, second_in, first_out = getattr(owner, name), *(threading.Event() for _ in range(3))

    def held(*arguments):
        if first_in.is_set():
            second_in.set()
            first_out.wait(10)
        else:
            first_in.set()
            second_in.wait(0.3)
        return inner(*arguments)

    monkeypatch.setattr(owner, name, held)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(call)
        first.add_done_callback(lambda _: first_out.set())
        assert first_in.wait(10)
        pool.submit(call).result()
        first.result()


@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [
        (sources, "_file", READS["curve"]),
        (sources, "_file", lambda: jl.read_policies(DATA / "policies.csv")),
        (library_versions, "version", lambda: library_versions.quietly("json")),
        (cli, "_run", lambda: cli.main(["check", "absent.csv"])),
    ],
)
def test_overlapping_calls_leave_the_filters_alone(monkeypatch, owner, name, call):
    call()  # a first import may add filters of its own
    monkeypatch.delitem(sys.modules, "arviz", raising=False)
    monkeypatch.setattr(library_versions, "_import_old_arviz", lambda: None)
    before = list(warnings.filters), warnings.showwarning
    overlapping(monkeypatch, owner, name, call)
    assert (warnings.filters, warnings.showwarning) == before


@pytest.mark.parametrize("read", READS.values(), ids=READS)
def test_readers_take_turns_at_catching_warnings_and_lose_none(monkeypatch, read):
    """Whenever a library is about to put the filters back, another thread warns."""
    read()
    leave, sent, alone = warnings.catch_warnings.__exit__, [], []

    def elsewhere():
        sent.append(f"number {len(sent)}")
        warn(sent[-1], jl.DataWarning)
        alone.append(not _READING.acquire(blocking=False))
        with suppress(RuntimeError):
            _READING.release()

    def leaving(self, *error):
        pool.submit(elsewhere).result()
        return leave(self, *error)

    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(record=True) as heard, monkeypatch.context() as patch:
        warnings.simplefilter("always")
        patch.setattr(warnings.catch_warnings, "__exit__", leaving)
        read()
    assert set(sent) <= {str(one.message) for one in heard}
    assert all(alone)


def test_openpyxl_is_quiet_only_while_a_file_is_read(tmp_path):
    RATES.to_excel(tmp_path / "styled.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "styled.xlsx") as styled, zipfile.ZipFile(tmp_path / "bare.xlsx", "w") as bare:
        for name in styled.namelist():
            bare.writestr(name, "<styleSheet/>" if name.endswith("styles.xml") else styled.read(name))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="openpyxl")
        jl.read_life_table(tmp_path / "bare.xlsx")
        with pytest.raises(UserWarning, match="stylesheet"):
            openpyxl.load_workbook(tmp_path / "bare.xlsx", read_only=True)
