"""Every command prints a warning once, and keeps it in its JSON and in what it writes."""

from pathlib import Path

import pandas as pd
import pytest

CLOSED = "stops short of certain death"
TABLES = "short.csv short.csv"


@pytest.fixture(autouse=True)
def files(run):
    pd.DataFrame({"age": range(111), "q": 0.02}).to_csv("short.csv", index=False)
    Path("pair.csv").write_text("age_x,age_y,contract,benefit\n65,62,contingent,1\n")
    for name, part in (("model", "margins"), ("mortality", "member")):
        Path(f"{name}.toml").write_text(f'[{part}.male]\ntable = "short.csv"\n[{part}.female]\ntable = "short.csv"\n')


def count(*texts):
    return " ".join(" ".join(texts).split()).count(CLOSED)


def test_a_quote_on_a_table_closed_early_says_how_many_reach_its_end(run):
    found = run("quote canadian --ages 65 62 --margins stops-early.csv stops-early.csv --json")
    assert sum(CLOSED in warning and "reach it" in warning for warning in found["warnings"]) == 1
    assert f"{0.99**11:.2%}" in " ".join(found["warnings"])  # 89.5%


@pytest.mark.parametrize(
    ("line", "written"),
    [
        (f"quote independent --mortality {TABLES} --ages 65:66 62 --contract x-life --out q.csv", ["q.csv"]),
        ("quote independent --mortality mortality.toml --ages 65 62 --contract x-life", []),
        ("quote model.toml --ages 65 62 --contract x-life", []),
        (
            f"value independent pair.csv --mortality {TABLES} --interest 3% --scenarios 5 --out out",
            ["out/values.csv", "out/cash-flows.csv", "out/risk.csv", "out/valuation.html"],
        ),
        (f"simulate independent --mortality {TABLES} --couples 3 --out s.csv", ["s.csv"]),
        (f"fit couples-dates.csv --model frank --margins {TABLES} --method ml", []),
        ("check short.csv --kind table", []),
        ("check mortality.toml --kind mortality", []),
    ],
)
def test_a_tables_warning_is_said_once_and_kept(run, line, written):
    out, err = run(line)
    assert count(out, err) == 1 and "WARNING" in out
    assert all(CLOSED in Path(file).read_text(encoding="utf-8") for file in written)
    assert count(*run(f"{line} --json {'--overwrite' if written else ''}")["warnings"]) == 1


def test_it_follows_a_saved_fit(run):
    out, err = run(f"fit couples-dates.csv --model frank --margins {TABLES} --draws 60 --chains 2 --out a.nc")
    assert count(out, err) == 1 and (out + err).count("are worth only") == 1
    for line in ("quote a.nc --ages 70 68 --contract x-life", "compare a.nc --out c.csv", "report a.nc --out r.html"):
        warnings = run(f"{line} --json")["warnings"]
        assert count(*warnings) == 1
        (rough,) = (warning for warning in warnings if "are worth only" in warning)
        assert rough.endswith("(--draws). (Saved with the fit, which only `jointlife fit` can change.)")
    assert all(CLOSED in Path(file).read_text(encoding="utf-8") for file in ("c.csv", "r.html"))


def test_what_reading_warns_of_is_in_the_json(run):
    found = run("simulate canadian --like couples-dates.csv --min-age 70 --couples 2 --json")
    assert any("Left out" in warning for warning in found["warnings"])


def test_an_old_fit_gives_only_the_share_that_it_knows(run):
    fit = Path(__file__).parents[1] / "formats" / "fit-1-no-records.nc"
    Path("old.nc").write_bytes(fit.read_bytes())
    found = run("quote old.nc --ages 70 68 --contract reversionary --contract joint-life --json")
    assert {(row["widowhood"], row["either"]) for row in found["extrapolated"]} == {(None, None)}
    assert f"reversionary {found['extrapolated'][0]['ages']:.0%}" in " ".join(found["notes"])
