import io
import shlex
import subprocess
import sys
from unittest import mock

import pandas as pd
import pytest
from laws import DATA, few_policies

import jointlife as jl
from jointlife.inference import model

GOBBI = DATA.parent / "models" / "gobbi-2019.toml"
QUOTE = f"quote {shlex.quote(str(GOBBI))} --ages 65 62"


def imported_by(*arguments):
    script = (
        "import sys\nfrom jointlife.cli import main\n"
        "try: assert main(sys.argv[1:]) == 0\nexcept SystemExit: pass\nprint(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_help_and_quote_import_nothing_heavy():
    assert not imported_by("--help") & {"pandas", "scipy", "pymc"}
    assert not imported_by("quote", "canadian-emo-frank", "--ages", "65", "62") & {
        "pymc",
        "pytensor",
        "arviz",
        "nutpie",
        "matplotlib",
    }


@pytest.mark.parametrize("command", ["study", "check", "fit", "compare", "quote", "value", "simulate", "report"])
def test_each_command_has_help(run, command):
    assert f"usage: jointlife {command}" in run(f"{command} --help")[0]


def test_a_study_copes_with_young_lives_and_can_be_repeated(run, tmp_path):
    frame = jl.datasets.sample()[:2000].to_frame()
    frame.loc[0, "age_y"] = 0.3
    frame.to_csv("young.csv", index=False)
    line = "study young.csv --out out --draws 100 --chains 2 --ages 85 83"
    out, err = run(line)
    assert "predicts best" in out and "emo-frank-latent stands in" in err
    names = ["independent", "gumbel-age-gap", "emo-frank-latent", "freund-two-speed", "widowhood"]
    tables = [f"{name}.csv" for name in ("comparison", "premiums", "parameters", "diagnostics")]
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert set(before) == {*(f"{name}.nc" for name in names), *tables, "report.html"}
    assert len(pd.read_csv("out/premiums.csv")) == 30
    found = run(f"{line} --json")
    assert found["comparison"][0]["model"] == found["contenders"][0] == pd.read_csv("out/comparison.csv")["model"][0]
    pensions = pd.read_csv("out/premiums.csv", index_col=[0, 1]).loc["reversionary"].loc[found["contenders"]]
    (headline,) = (row for row in found["headline"] if row["contract"] == "reversionary")
    assert (headline["low"], headline["high"]) == pytest.approx((pensions["low"].min(), pensions["high"].max()))
    assert f"{headline['mean']:.3f}" in out and f"{found['extrapolated']['either']:.0%}" in out
    assert "--overwrite" in run(f"{line} --seed 2", 2)[1]
    assert before == {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}


def test_fit_compare_and_report(run, tmp_path):
    found = run(
        "fit couples-dates.csv --model frank --out a.nc --draws 100 --prior 'alpha=Normal(2, 1)' --fix mode_f=92 --json"
    )
    assert found["priors"]["alpha"] == "Normal(2, 1)" and "mode_f" not in found["priors"]
    run("fit couples-dates.csv --model markov --margins table-male.csv table-female.csv:q --out b.nc --draws 100")
    assert list(jl.load("b.nc").draws) == ["widowed_m", "widowed_f"]
    assert {row["model"] for row in run("compare a.nc b.nc --out c.xlsx --json")["comparison"]} == {"a", "b"}
    assert "sd_between" in run("quote a.nc b.nc --ages 70 68 --contract joint-life")[0]
    run("report a.nc b.nc --out page.html --ages 92 90")
    assert "predicts best" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert run("fit couples-durations.csv --model frank --method ifm --json")["aic"] > 0


def test_quotes_are_the_librarys(run):
    basis = jl.load(GOBBI)

    def mean(flags):
        return run(f"{QUOTE} {flags} --json")["quotes"][0]["mean"]

    annuity = jl.Annuity.joint_and_survivor(
        0.6, frequency=12, timing="arrears", term=20, deferral=2, guarantee=5, escalation=0.02
    )
    flags = "--contract joint-and-survivor --share 3/5 --frequency monthly --timing arrears"
    flags += " --term 20 --deferral 2 --guarantee 5 --escalation 2%"
    assert mean(f"{flags} --benefit 100 --interest -1%") == basis.quote(100 * annuity, (65, 62), -0.01).mean
    assert mean("--interest 3%") == mean("--interest 0.03") == basis.quote(jl.Annuity(), (65, 62), 0.03).mean
    assert (
        mean("--force 5% --sexes F F") == basis.quote(jl.Annuity(), (65, 62), jl.Interest.force(0.05), sexes="FF").mean
    )
    assert (
        mean("--curve yield-curve.csv") == basis.quote(jl.Annuity(), (65, 62), jl.Interest.read("yield-curve.csv")).mean
    )
    assert mean("--expectancy complete") == basis.expectancy((65, 62), "first", complete=True).mean
    premium = basis.premium(jl.Insurance("last"), (65, 62), 0.03, until="first", expenses=jl.Expenses(of_premium=0.05))
    level = "--contract last-death --premiums-until first --expense of_premium=5%"
    assert mean(level) == premium.mean
    assert (
        mean(f"{level} --duration 5 --state y_only --widowed-at 2")
        == basis.reserve(premium.policy, (65, 62), 0.03, duration=5, state="y_only", widowed_at=2).mean
    )


def test_a_quote_says_once_what_is_extrapolated(run):
    shares = jl.load("canadian-emo-frank").quote(jl.Annuity.reversionary(), (65, 62), 0.03).extrapolated
    text = " ".join(run("quote canadian-emo-frank --ages 65 62")[0].split())
    assert text.count("extrapolated") == 1 and f"reversionary {shares['either']:.0%}" in text
    table = run("quote canadian-emo-frank --ages 65:75:5 62 --contract reversionary --json")
    first, last = table["extrapolated"]
    assert first == {"contract": "reversionary", "age_x": 65, "age_y": 62, **shares} and last["age_x"] == 75
    assert f"at 65 and 62, reversionary {shares['either']:.0%}; at 75 and 62" in " ".join(table["notes"])
    assert run(f"{QUOTE} --json")["extrapolated"] == []


def test_a_rate_table_states_its_basis(run):
    run("quote canadian-emo-frank --ages 62:70:4 60:61 --contract reversionary --prudent 0.95 --out rates.xlsx")
    table = pd.read_excel("rates.xlsx")
    assert table[["age_x", "age_y"]].to_numpy().tolist() == [[x, y] for x in (62, 66, 70) for y in (60, 61)]
    assert (table["prudent"] > table["mean"]).all()
    assert table["basis"].str.contains("Canadian annuitants").all() and table["terms"].str.contains("in advance").all()


def test_value_and_simulate(run, tmp_path):
    few_policies(3).to_csv("book.csv", index=False)
    found = run("value canadian-emo-frank book.csv --interest 3% --scenarios 30 --out book --json")
    assert pd.read_csv("book/values.csv")["value"].sum() == pytest.approx(found["best_estimate"])
    assert "value_at_risk_99.5" in pd.read_csv("book/risk.csv")["measure"].tolist()
    run(f"value {shlex.quote(str(GOBBI))} book.csv --interest 2% --scenarios 0 --out book --overwrite")
    assert not (tmp_path / "book" / "risk.csv").exists()
    first, again = (run("simulate canadian --couples 400 --seed 5")[0] for _ in range(2))
    assert first == again and len(jl.read_couples(pd.read_csv(io.StringIO(first)))) == 400


def test_check(run, tmp_path):
    assert run("check couples-by-life.csv --json")["couples"] == 300
    for file, kind in (("policies.csv", "policies"), ("table-male.csv", "table"), ("yield-curve.csv", "curve")):
        assert run(f"check {file} --kind {kind} --json")["ok"]
    (tmp_path / "bad.csv").write_text("age_x,age_y,time_x,time_y,dead_x,dead_y\n70,68,-1,5,1,0\n")
    assert "row 2, column time_x" in run("check bad.csv", 2)[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{QUOTE} --interest 3", "ambiguous"),
        (f"{QUOTE} --interest nan", "finite"),
        (f"{QUOTE} --contract pension", "Choose from"),
        (f"{QUOTE} --contract first-death --guarantee 5", "applies to none"),
        (f"{QUOTE} --contract endowment", "needs a term"),
        (f"{QUOTE} --frequency weekly", "continuous"),
        (f"{QUOTE} --level 90", "between 0 and 1"),
        (f"{QUOTE} --sexes M X", '"M" or "F"'),
        (f"{QUOTE} --expense setup=5", "Unknown expense"),
        (f"{QUOTE} --expense initial", "NAME=NUMBER"),
        (f"{QUOTE} --out rates.pdf", ".csv or .xlsx"),
        (f"{QUOTE} --out policies.csv", "--overwrite"),
        (f"{QUOTE} --weights 1 2", "one weight"),
        (f"{QUOTE} --margins policies.csv policies.csv", "no column"),
        ("quote canadian --ages 60:70:5:1 62", "a range like 60:70:5"),
        ("quote canadian --ages 70:60 62", "at least 70"),
        ("quote canadian --ages 0:130:0.01 0:130", "at most 100,000"),
        ("quote canadian canadian-emo-frank --ages 65 62", "weights"),
        ("quote missing.nc --ages 65 62", "does not exist"),
        ("quote policies.csv --ages 65 62", "neither a saved fit"),
        ("compare canadian canadian-emo-frank", "without the couples' records"),
        ("fit --model franc", "Did you mean 'frank'"),
        ("fit --model frank --prior beta=Normal(0,1)", "Unknown parameter"),
        ("fit --model frank --draws 0", "draws"),
        ("fit --model frank --seed -1", "seed"),
        ("fit --model frank --tie-days soon", "--tie-days"),
        ("fit --model frank --min-age 120", "No couples are left"),
        ("check . ", "not a regular file"),
        ("check policies.csv --encoding klingon", "encoding"),
        ("check couples-durations.csv --column age=", "no column"),
        ("value canadian policies.csv --interest 3% --scenarios 99999999999", "at most"),
        ("simulate canadian --couples 0", "at least 1"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, line, message):
    out, err = run(line, 2)
    assert (out, message in err) == ("", True), err


@pytest.mark.parametrize("line", ["fit --model frank --out policies.csv/fit.nc", "study --out policies.csv"])
def test_an_unwritable_output_is_found_before_sampling(run, monkeypatch, line):
    monkeypatch.setattr(model, "fit_model", None)
    monkeypatch.setattr("jointlife.inference.suite.fit_model", None)
    assert "cannot be written" in run(line, 2)[1]


class PanicException(BaseException):
    pass


@pytest.mark.parametrize(
    ("stop", "status", "message"),
    [
        (PanicException("index out of bounds"), 1, "crashed (PanicException: index out of bounds)"),
        (MemoryError(), 2, "out of memory"),
        (KeyboardInterrupt(), 130, "Files already written are whole"),
    ],
)
def test_whatever_stops_a_fit_ends_with_a_message(run, monkeypatch, stop, status, message):
    monkeypatch.setattr(model, "fit_model", mock.Mock(side_effect=stop))
    out, err = run("fit --model independent", status)
    assert (out, message in err) == ("", True)
