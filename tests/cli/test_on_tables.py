"""The commands on life tables: --mortality, --date, pensions and a scheme's valuation."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from laws import DATA

import jointlife as jl

TOML, DATE = DATA.parent / "mortality" / "simulated.toml", "2026-09-01"
ON_TABLES = f"--mortality {shlex.quote(str(TOML))} --date {DATE}"
QUOTE = f"quote independent {ON_TABLES} --ages 65 62"
EXTRACT = f"small.csv {ON_TABLES} --interest 5% --default married=80% --default age_gap=3"


@pytest.fixture(scope="module")
def basis():
    return jl.load("independent").with_mortality(jl.Mortality.read(TOML))


@pytest.fixture(autouse=True)
def small_extract(run):
    Path("small.csv").write_text("".join(Path("scheme.csv").read_text().splitlines(keepends=True)[:13]))


def test_mortality_is_one_file_or_two_tables_wherever_it_stands(run):
    Path("q.csv").write_text("age,q\n85,0.2\n86,0.5\n87,1\n")
    found = run("quote --mortality q.csv q.csv:q independent --ages 85 none --interest 0 --json")["quotes"]
    assert {row["contract"]: row["mean"] for row in found} == pytest.approx({"x-life": 2.2, "x-death": 1})
    file_first = f"quote --date {DATE} --mortality {shlex.quote(str(TOML))} independent --ages 65 62"
    assert run(file_first) == run(QUOTE)
    assert "y-death" in run("quote independent --mortality q.csv q.csv --ages none 85:86 --expectancy curtate")[0]


def test_pensions_are_the_librarys(run, basis):
    def mean(flags):
        return run(f"{QUOTE} {flags} --json")["quotes"][0]["mean"]

    pension = jl.Annuity.pop_up(0.6, rises_to=1.1, frequency=12, deferral=3, early_death="nothing", method="woolhouse")
    flags = "--share 60% --rises-to 1.1 --frequency 12 --deferral 3 --early-death nothing --method woolhouse"
    expected = basis.quote(pension, (65, 62), jl.Interest.segments(-0.01, 0.06, 0.07), date=DATE)
    assert mean(f"--contract pop-up {flags} --segments -1% 6% 7%") == expected.mean
    forms = jl.Annuity.single_life(frequency=12, guarantee=5), jl.Annuity.contingent(0.75, frequency=12)
    factor = basis.conversion(*forms, (65, 62), 0.03, date=DATE, pop_up=True)
    assert mean("--convert-from x-life --from-term guarantee=5 --share 3/4 --frequency 12 --pop-up") == factor.mean
    assert mean("--convert-from x-life --contract x-life --guarantee 10") < 1


def test_a_reserves_premium_is_set_at_entry(run, basis):
    policy = basis.premium(jl.Insurance("last"), (65, 62), 0.03, until="last", date="2016-09-01").policy
    reserve = basis.reserve(policy, (65, 62), 0.03, duration=10, state="either", date=DATE)
    found = run(f"{QUOTE} --contract last-death --premiums-until last --duration 10 --state either --json")
    assert found["quotes"][0]["mean"] == reserve.mean


def test_each_reserve_in_a_table_is_net_of_its_own_premium(run, basis):
    table = run(f"{QUOTE} --ages 60:70:10 62 --contract last-death --premiums-until first --duration 10 --json")
    assert len(table["quotes"]) == 2
    for row in table["quotes"]:
        ages = row["age_x"], row["age_y"]
        premium = basis.premium(jl.Insurance("last"), ages, 0.03, until="first", date="2016-09-01")
        reserve = basis.reserve(premium.policy, ages, 0.03, duration=10, date=DATE)
        assert (row["premium"], row["mean"]) == pytest.approx((premium.mean, reserve.mean), rel=1e-6)
        assert f"{premium.mean:.4f}"[:-1] not in table["terms"]["last-death"]  # which serve every row
    assert "0 × (" not in str(premium.policy)


def test_joint_and_survivor_points_to_contingent(run):
    assert "--contract contingent" in " ".join(run(f"{QUOTE} --json")["notes"])


def test_a_scheme_is_valued_split_and_reported(run, basis):
    found = run(f"value independent {EXTRACT} --by section --scenarios 20 --out out --json")
    policies = jl.read_policies("small.csv", date=DATE, defaults={"married": "80%", "age_gap": 3})
    assert found["best_estimate"] == basis.value(policies, 0.05).best_estimate
    assert sum(row["total"] for row in found["by"]["section"]) == pytest.approx(found["best_estimate"])
    values = pd.read_csv("out/values.csv")
    assert (values["member"] + values["partner"]).tolist() == pytest.approx(values["value"].tolist())
    page = Path("out/valuation.html").read_text(encoding="utf-8")
    assert "married = 80%" in page and "--by section" in page and "leaves out longevity risk" in page
    out, _ = run(f"value independent {EXTRACT} --by section --scenarios 0")
    assert "partner" in out and "Staff" in out


@pytest.mark.parametrize(("flags", "message"), [("--out out", "exists"), ("--by sectoin", "Did you mean 'section'")])
def test_a_bad_output_or_column_is_found_before_valuing(run, monkeypatch, flags, message):
    monkeypatch.setattr(jl.Basis, "value", None)
    Path("out").mkdir()
    Path("out/valuation.xlsx").touch()
    assert message in run(f"value independent {EXTRACT} {flags}", 2)[1]


def test_check_shows_what_is_understood(run):
    found = run(f"check small.csv --kind policies --date {DATE} --default married=80% --default age_gap=3 --json")
    assert found["checks"][0]["policies"] == 12
    men, _ = run(f"check {shlex.quote(str(TOML))} --kind mortality --date {DATE} --json")["rates"]
    base = pd.read_csv("table-male.csv").set_index("age")["q"]
    assert men["65"] == pytest.approx(1000 * base[65] * (1 - 0.0125) ** 6)
    Path("scale.csv").write_text("age,rate\n60,0.01\n61,0.02\n")
    assert run("check scale.csv --kind improvement --json")["rates"][1] == {"age": 61, "rate": 0.02}


def test_simulate_takes_a_date(run):
    assert len(run(f"simulate independent {ON_TABLES} --couples 4 --json")["couples"]) == 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("quote independent --ages 65 62", "--mortality"),
        (f"quote independent --mortality {shlex.quote(str(TOML))} --ages 65 62", "--date"),
        ("quote independent --mortality table-male.csv --ages 65 62", "two tables"),
        (f"{QUOTE} --margins table-male.csv table-female.csv", "not allowed with"),
        (f"{QUOTE} --ages none none", "at least one age"),
        (f"{QUOTE} --pop-up", "--convert-from"),
        (f"{QUOTE} --contract pop-up", "--rises-to"),
        (f"{QUOTE} --convert-from x-life --duration 5", "Drop them"),
        (f"{QUOTE} --date 01/09/2026", "2026-09-01"),
        (f"value independent {EXTRACT} --default married", "NAME=VALUE"),
    ],
)
def test_bad_input_names_the_remedy(run, line, message):
    out, err = run(line, 2)
    assert (out, message in err) == ("", True), err


def test_check_knows_a_table_or_a_mortality_file_by_how_it_is_named(run, tmp_path):
    (tmp_path / "m.toml").write_text(
        '[member.male]\ntable = "table-male.csv"\n[member.female]\ntable = "table-female.csv"'
    )
    assert run("check table-male.csv:q --json")["table"] == run("check table-male.csv --kind table --json")["table"]
    assert list(run("check m.toml --json")["tables"]) == ["men", "women"]
    assert "--kind policies" in run("check table-male.csv", 2)[1]


def test_longevity_risk_from_the_shell(run, basis):
    risky = basis.with_longevity(jl.Longevity(since=2018, level=0.05))
    found = run(f"{QUOTE} --contract contingent --longevity-since 2018 --longevity-level 5% --json")
    assert found["quotes"][0]["sd"] == risky.quote(jl.Annuity.contingent(), (65, 62), 0.03, date=DATE).sd
    assert [row["source"] for row in found["uncertainty"]] == ["longevity", "total"]
    assert "use --longevity" in run(QUOTE)[0]
    assert "so drop --longevity-sd" in run(f"{QUOTE} --longevity-paths p.csv --longevity-sd 1%", code=2)[1]
    plain, risky = (run(f"value independent {EXTRACT} --scenarios 0 --json {flag}") for flag in ("", "--longevity"))
    assert plain["interval"] == pytest.approx(risky["interval_without_longevity"])
    assert risky["interval"] == plain["interval_with_longevity"] != plain["interval"]


def test_indices_ratings_and_ignored_columns_from_the_shell(run, basis):
    lpi = jl.Index(jl.Interest.read("yield-curve.csv"), floor=0, cap=0.025)
    pension = jl.Annuity.contingent(escalation=lpi, next_increase=0.25, deferral=3, revaluation=0.02)
    right = basis.quote(pension, (65, 62), 0.03, date=DATE, ratings={"multiplier_x": 1.25, "age_shift_y": -2}).mean
    index, terms = "--index lpi=yield-curve.csv,floor=0,cap=2.5%", "--next-increase 0.25 --deferral 3 --revaluation 2%"
    ratings = "--rating multiplier_x=125% --rating age_shift_y=-2"
    assert (
        run(f"{QUOTE} --contract contingent {index} --escalation lpi {terms} {ratings} --json")["quotes"][0]["mean"]
        == right
    )
    assert "The index lpi is not used" in run(f"{QUOTE} {index}", code=2)[1]
    value = f"value independent {EXTRACT} --scenarios 0 --json --default revaluation=lpi {index}"
    assert [len(run(f"{value} {flags}")["warnings"]) for flags in ("", "--by section", "--ignore a,section")] == [
        1,
        0,
        0,
    ]


def test_advice_on_the_file_of_an_index_can_be_followed(run, tmp_path):
    curve = tmp_path / "inflation.csv"
    curve.write_text("term,rate\n1,3\n30,3\n")
    quote = f"{QUOTE} --contract x-life --escalation"
    assert "--index-percent" in run(f"{quote} lpi --index lpi={curve}", 2)[1]
    by_index, by_rate = (run(f"{quote} {how} --json") for how in (f"lpi --index lpi={curve} --index-percent", "3%"))
    assert by_index["quotes"][0]["mean"] == pytest.approx(by_rate["quotes"][0]["mean"])
    assert "--index-percent has no file" in run(f"{quote} 3% --index-percent", 2)[1]


def test_a_rate_table_states_its_ratings(run):
    table = run(f"{QUOTE} --ages 60:65:5 62 --contract x-life --rating multiplier_x=125% --json")
    assert "multiplier_x=125%" in table["basis"]
