"""A command's files are replaced together, whatever the disk does and whatever its inputs are called."""

import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import jointlife as jl
from jointlife.inference import suite

VALUE = "value independent book.csv --mortality table-male.csv table-female.csv --interest 3% --out out --overwrite"
STUDY = "study few.csv --out out --draws 60 --tune 60 --chains 2 --ages 102 100"  # the old are quick to price
LATIN = os.fsdecode(b"caf\xe9") if os.name == "posix" else "caf\udce9"
SPELLED = r"caf\xe9"


@pytest.fixture(autouse=True)
def small_files(run):
    Path("book.csv").write_text("age_x,age_y,contract,benefit\n86,85,contingent,1000\n")
    jl.datasets.sample()[:400].to_frame().to_csv("few.csv", index=False)


def results():
    return {path.name: path.read_bytes() for path in Path("out").iterdir() if path.is_file()}


def fill_disk_at(patch, start):
    """No file that begins so can be written."""

    def fsync(descriptor):
        partials = Path("out").glob(".*.partial")
        if any(path.read_bytes().startswith(start) for path in partials):
            raise OSError(errno.ENOSPC, "No space left")

    patch.setattr(os, "fsync", fsync)


def test_a_valuation_is_replaced_whole_or_not_at_all(run, monkeypatch):
    run(f"{VALUE} --scenarios 20")
    before = results()
    with monkeypatch.context() as patch:
        fill_disk_at(patch, b"year")
        assert "cash-flows.csv was not written" in run(f"{VALUE} --scenarios 0 --interest 1%", 2)[1]
    assert results() == before
    run(f"{VALUE} --scenarios 0 --interest 1%")
    assert set(before) - set(results()) == {"risk.csv"}


def test_a_study_is_replaced_whole_and_loses_no_finished_fit(run, monkeypatch):
    run(f"{STUDY} --models independent frank gumbel")
    Path("out/effects.csv").write_text("of the earlier study")
    before, again = results(), f"{STUDY} --models independent frank --seed 2 --overwrite"
    with monkeypatch.context() as patch:
        fill_disk_at(patch, b"<!")
        assert "report.html was not written" in run(again, 2)[1]
    assert results() == before

    _, err = run(again)
    assert "Reused the saved fits of independent, frank" in err and "gumbel.nc" in err
    assert set(os.listdir("out")) == set(before) - {"effects.csv"}
    assert [jl.load(f"out/{name}.nc").diagnostics["seed"] for name in ("independent", "frank", "gumbel")] == [2, 2, 1]

    real = suite._fit_and_score
    monkeypatch.setattr(
        suite, "_fit_and_score", lambda spec, *rest: "No." if spec.name == "frank" else real(spec, *rest)
    )
    run(f"{again} --seed 3", 1)
    assert set(os.listdir("out")) == set(before) - {"effects.csv", "frank.nc"}


def in_latin(name):
    try:
        return shutil.copy(name, f"{LATIN}-{name}")
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")


def test_a_valuation_of_files_whose_names_are_not_utf8(run):
    Path("book.csv").write_text("age_x,age_y,contract,benefit\n86,85,contingent,1000\n86,85,contingent,none\n")
    book, curve = in_latin("book.csv"), in_latin("yield-curve.csv")
    line = f"value canadian-emo-frank {book} --curve {curve} --out {LATIN} --overwrite --scenarios 0"
    assert SPELLED in run(line, 2)[1]
    out, err = run(f"{line} --drop-invalid")
    assert SPELLED in out and SPELLED in err
    page = Path(LATIN, "valuation.html").read_text(encoding="utf-8")
    assert f"from {SPELLED}-book.csv" in page and f" $&#39;{SPELLED}-book.csv&#39;" in page
    with Path(LATIN, "valuation.xlsx").open("rb") as workbook:
        assert f"{SPELLED}-book.csv" in pd.read_excel(workbook, header=None).to_csv()
    json.dumps(run(f"{line} --drop-invalid --json"), ensure_ascii=False).encode()


def test_a_study_of_files_whose_names_are_not_utf8(run):
    Path("model.toml").write_text('copula = "frank"')
    couples, model = in_latin("few.csv"), in_latin("model.toml")
    found = run(f"{STUDY.replace('few.csv', couples)} --models independent {model} --json")
    assert found["data"]["source"] == f"{SPELLED}-few.csv"
    assert f"{SPELLED}-few.csv" in Path("out/report.html").read_text(encoding="utf-8")
    assert f"{SPELLED}-few.csv" in repr(jl.load("out/independent.nc"))
    shutil.copy("out/independent.nc", f"{LATIN}.nc")
    run(f"compare {LATIN}.nc out --out ranks.csv")
    assert SPELLED in set(pd.read_csv("ranks.csv")["model"])
    run(f"report {LATIN}.nc --out {LATIN}.html --ages 102 100")


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_table_spells_out_what_is_not_unicode(ending):
    table = pd.DataFrame({"file": ["caf\udce9", "half \ud83d", "café"]}, dtype=object)
    path = jl.write_table(table, f"names.{ending}")
    read = pd.read_csv if ending == "csv" else pd.read_excel
    assert read(path)["file"].tolist() == [SPELLED, r"half \ud83d", "café"]


def test_names_that_are_not_utf8_are_spelled_out_as_they_are_read(run):
    male, female = in_latin("table-male.csv"), in_latin("table-female.csv")
    run(f"quote canadian-emo-frank --margins {male} {female} --ages 65 62 --out quote.csv")
    run(f"experience few.csv --margins {male} {female} --out experience.csv")
    assert SPELLED in Path("quote.csv").read_text(encoding="utf-8")
    for read, name in [(jl.read_couples, "few.csv"), (jl.read_policies, "book.csv")]:
        assert SPELLED in repr(read(in_latin(name)))
