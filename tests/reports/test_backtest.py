"""The back-test, on invented nations whose mortality is known."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jointlife as jl

ORIGIN, DISCOUNT = 1974, 1.03 ** -np.arange(1, 21)


@pytest.fixture(scope="module")
def backtest():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "reports")
        return importlib.import_module("backtest")


def force(sex, year, age, leap=0.0):
    """Gompertz, falling by 1.5% a year, and by `leap` more after the origin."""
    fall = 0.015 * (year - ORIGIN) + leap * np.maximum(year - ORIGIN, 0)
    return np.exp((age - np.where(sex == "male", 84, 89)) / 10 - fall) / 10


def nation(country, leap=0.0, years=range(1950, 1995)):
    """By default, just long enough for the first origin."""
    cells = pd.MultiIndex.from_product([[country], ["male", "female"], years, range(58, 98)])
    rows = cells.to_frame(index=False, name=["country", "sex", "year", "age"])
    return rows.assign(deaths=(1e6 * force(rows["sex"], rows["year"], rows["age"], leap)).round(2), exposure=1e6)


def write_hmd(folder, layout, code, rows):
    for name, count in (("Deaths_1x1.txt", "deaths"), ("Exposures_1x1.txt", "exposure")):
        lines = [f"Erewhon, {count} (period 1x1), \tLast modified: 01 Jan 2020", "", "  Year  Age  Female  Male  Total"]
        lines += ["  1949   60   .   .   .", "  1949   110+   1.00   0.00   1.00"]
        for (year, age), women, men in rows.pivot(index=["year", "age"], columns="sex", values=count).itertuples():
            lines.append(f"  {year}   {age}   {women:.2f}   {men:.2f}   {women + men:.2f}")
        path = folder / layout.format(code=code, name=name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\r\n".join(lines))


def by_hand(leap=0.0, errors=(0.0, 0.0)):
    """The seven annuities on independent lives. `errors` are men's and women's, in the log of each year's force."""

    def alive(sex, age):
        ages = age + np.arange(20)
        moved = np.exp(np.minimum((110 - ages) / 35, 1) * errors[sex == "female"])
        return np.exp(-np.cumsum(force(sex, ORIGIN + 1 + np.arange(20), ages, leap) * moved, axis=-1))

    man, wife = alive("male", 65), alive("female", 62)
    singles = [alive(sex, age) for age in (65, 75) for sex in ("male", "female")]
    return np.array([*singles, man * wife, man + wife - man * wife, wife - man * wife]) @ DISCOUNT


@pytest.fixture(scope="module")
def results(backtest):
    rows = pd.concat([nation("SWE"), nation("POL", leap=0.05), nation("SHORT", years=range(1951, 1995))])
    return backtest.run(rows.set_index(["country", "sex", "year", "age"]))


def quotes(results, country, interval):
    return results[(results["country"] == country) & (results["interval"] == interval)]


def test_outcomes_follow_each_cohort_and_prices_see_only_the_past(results):
    steady, leaping = (quotes(results, country, "independent") for country in ("SWE", "POL"))
    assert steady["outcome"].tolist() == pytest.approx(by_hand(), rel=1e-5)
    assert leaping["outcome"].tolist() == pytest.approx(by_hand(leap=0.05), rel=1e-5)
    assert steady["price"].tolist() == leaping["price"].tolist()
    # The scale acts on q, and this nation's trend on the force.
    assert steady["price"].tolist() == pytest.approx(by_hand(), rel=0.003)
    assert set(results["country"]) == {"SWE", "POL"} and set(results["origin"]) == {ORIGIN}


def test_widths_are_those_of_the_stated_errors(results):
    years = np.arange(20)
    covariance = 0.0135**2 * np.kron([[1, 0.75], [0.75, 1]], 0.95 ** abs(years - years[:, None]))
    rates = np.random.default_rng(1).multivariate_normal(np.zeros(40), covariance, 20_000)
    low, high = np.quantile(by_hand(errors=(rates[:, :20].cumsum(1), rates[:, 20:].cumsum(1))), [0.05, 0.95], axis=1)
    found = quotes(results, "SWE", "independent")
    assert (found["high"] - found["low"]).tolist() == pytest.approx(high - low, rel=0.08)


def test_dependence_alone_gives_width_only_to_couples_and_is_in_their_outcome(results):
    plain, independent = (quotes(results, "SWE", interval) for interval in ("without", "independent"))
    assert (plain["high"] - plain["low"] > 1e-6).tolist() == [False] * 4 + [True] * 3
    assert plain["outcome"].iloc[-1] < 0.99 * independent["outcome"].iloc[-1]
    assert plain["outcome"].tolist() == pytest.approx(plain["price"].tolist(), rel=0.003)


def test_improvement_that_rises_with_age_is_carried_on(backtest):
    rows = nation("SWE").query("sex == 'male' and 60 <= age <= 95")
    fall = 0.0003 * (rows["age"] - 70) * (rows["year"] - ORIGIN)
    cells = rows.assign(deaths=1e4 * np.exp((rows["age"] - 80) / 10 - fall)).set_index(["year", "age"])
    q = backtest.forecast(cells[["deaths", "exposure"]], ORIGIN).to_frame(born=1900).set_index("age")["q"]
    assert q[90] == pytest.approx(1 - np.exp(-0.01 * np.exp(1 - 0.006 * 16)), rel=0.003)


def test_a_summary_by_hand(backtest):
    rows = pd.DataFrame({"origin": 1974, "price": 10, "low": 9, "high": 11, "outcome": [8, 10, 12.5, 20]})
    others = [rows.assign(interval="without", low=9.9, high=10.1), rows.assign(interval="independent", high=13)]
    found = backtest.summary(pd.concat([rows.assign(interval="with"), *others], ignore_index=True), "origin")
    assert found.loc[1974].tolist() == pytest.approx([4, 0.25, 0.1775, 0.25, 0.01775, 0.5, 0.355, 0.5, 0.25, -0.1125])


def test_the_report_says_where_it_fails(backtest, results):
    rich, eastern = backtest.report(results, own_data=False).split("## Eastern Europe")
    assert "| rich countries | 7 | 100.0% |" in rich and "- By country: none." in rich
    assert "- By country: POL (0.0%)." in eastern and "CC BY 4.0" in eastern


@pytest.mark.parametrize("layout", ["{code}/STATS/{name}", "{code}/{name}", "by-statistic/{name}.d/{code}.{name}"])
def test_hmds_layouts_and_a_csv_file_read_alike(backtest, tmp_path, layout):
    france, japan = nation("FRA", years=[1950, 1951]), nation("JPN", 0.01, years=[1980])
    write_hmd(tmp_path, layout, "FRATNP", france)
    write_hmd(tmp_path, layout, "JPN", japan)
    (tmp_path / "JPN.cExposures_1x1.txt").write_text("by year of birth")
    both = pd.concat([france, japan])
    both.to_csv(tmp_path / "history.csv.gz", index=False)
    expected = {row[:4]: row[4:] for row in both.itertuples(index=False)}
    for path in (tmp_path, tmp_path / "history.csv.gz"):
        found = backtest.histories.read(path)
        assert {row[0]: row[1:] for row in found.itertuples()} == expected


def test_the_command_on_your_own_copy(backtest, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(backtest, "CONTRACTS", {"joint life": backtest.CONTRACTS["joint life"]})  # for speed
    write_hmd(tmp_path, "{code}.{name}", "ERE", nation("ERE"))
    write_hmd(tmp_path, "{code}.{name}", "NEW", nation("NEW", years=[2000]))
    backtest.main([str(tmp_path), "--out", str(tmp_path / "report.md")])
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "| ERE | 1 | 100.0% |" in text and "your own data" in text and str(tmp_path) not in text
    assert "complete history: NEW" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="exposure"), "no column exposure. Give a CSV file"),
        (lambda rows: rows.assign(sex="M"), "Write male or female"),
        (lambda rows: rows.assign(deaths="many"), "'many' under deaths. Write a number"),
        (lambda rows: rows.assign(exposure=-1), "'-1' under exposure"),
        (lambda rows: pd.concat([rows, rows]), "more than one row for country SWE, sex male, year 1950, age 58"),
        (lambda rows: rows, "Give a longer history"),
        (lambda rows: rows[:0], "Give a longer history"),
    ],
)
def test_a_bad_file_is_refused_with_a_remedy(backtest, tmp_path, spoil, message):
    spoil(nation("SWE", years=[1950])).to_csv(tmp_path / "history.csv", index=False)
    with pytest.raises(SystemExit, match=message):
        backtest.main([str(tmp_path / "history.csv"), "--out", str(tmp_path / "report.md")])


def test_missing_and_wrong_files_are_refused_with_a_remedy(backtest, tmp_path):
    def refused(path, message):
        with pytest.raises(jl.InputError, match=message):
            backtest.histories.read(path)

    refused(tmp_path / "history.csv.gz", "does not exist.*make backtest ARGS=")
    refused(tmp_path, "none of HMD's files.*www.mortality.org")
    (tmp_path / "history.csv.gz").write_text("not compressed")
    refused(tmp_path / "history.csv.gz", "cannot be read as a table")
    write_hmd(tmp_path, "{code}/{name}", "SWE", nation("SWE", years=[1950]))
    (tmp_path / "SWE" / "Exposures_1x1.txt").write_text("Year Age Female Total\n1950 60 1 2")
    refused(tmp_path, "no column Male. Use the file as it comes")
    (tmp_path / "SWE" / "Exposures_1x1.txt").unlink()
    refused(tmp_path, "no Exposures_1x1.txt for SWE. Add it")
    (tmp_path / "SWE.Deaths_1x1.txt").touch()
    refused(tmp_path, "SWE has two files")
