"""Projections published as grids, exponential trends and blends. Expected rates are worked out in the tests."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_files import written

import jointlife as jl
from jointlife.cli import main
from jointlife.data.tables.cohorts import Cohorts, cohort_rates
from jointlife.data.tables.life_table import table_from_json, table_to_json

FIELD = Path(__file__).parent / "field"
BY_YEAR, BY_BIRTH = FIELD / "q-by-age-and-year.csv", FIELD / "survivors-by-birth-year.csv"
AGES, YEARS = range(90, 96), range(2100, 2104)


def q(age, year):
    """No two cells are alike, and the first and last years continue."""
    return 1.0 if age >= 95 else round(0.3 + 0.05 * (age - 90) - 0.011 * (min(max(year, 2100), 2103) - 2100), 6)


WIDE = pd.DataFrame({"age": AGES, **{year: [q(age, year) for age in AGES] for year in YEARS}})
LONG = WIDE.melt("age", var_name="period", value_name="qx")
GRID = jl.read_life_table(WIDE, grid="year")
PLAIN = jl.LifeTable((0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 1), 90)


def diagonal(born):
    return [q(age, born + age) for age in AGES]


def rates(table, born):
    """As `to_frame` shows them, which must be as a price meets them."""
    shown = table.to_frame(born=born)["q"].tolist()
    met = cohort_rates(table, Cohorts(np.array([table.first_age]), born), table.last_age + 1)
    assert met[0, table.first_age :] == pytest.approx(shown)
    return shown


def annuity(table, age=65, interest=0.04, date="2026-01-01"):
    basis = jl.load("independent").with_mortality(jl.Mortality(table, table))
    return basis.quote(jl.Annuity.single_life("x"), (age, None), interest, date=date).mean


def by_hand(q, interest=0.04):
    return sum(math.prod(1 - rate for rate in q[:years]) / (1 + interest) ** years for years in range(len(q)))


def test_a_grid_by_year_is_priced_along_its_diagonal():
    assert annuity(jl.read_life_table(BY_YEAR, grid="year")) == pytest.approx(14.83082, abs=5e-6)


def test_the_error_for_a_grid_leads_with_reading_it_whole():
    with pytest.raises(jl.InputError, match=r'^[^=]*grid="year".*table=2024'):
        jl.read_life_table(BY_YEAR)
    with pytest.raises(jl.InputError, match=r'^[^=]*grid="cohort".*table=1958'):
        jl.read_life_table(BY_BIRTH)


@pytest.mark.parametrize("choice", [{"table": 2026}, {"columns": {"q": "2026"}}])
def test_one_year_of_a_projection_says_what_it_leaves_out(choice):
    with pytest.warns(jl.DataWarning, match='only 2026 is read.*up to 2075 is left out.*grid="year"'):
        jl.read_life_table(BY_YEAR, **choice)


def test_one_year_of_history_leaves_nothing_out():
    past = LONG.assign(period=LONG.period - 100).rename(columns={"qx": "Probability of dying, by age last birthday"})
    table = jl.read_life_table(past, table=2001)
    assert table.notes == table.warnings == ()


def test_survivors_by_year_of_birth():
    one = jl.read_life_table(BY_BIRTH, table=1961)
    assert one.first_age == 59
    assert "those born in 1961" in one.notes[-1]
    assert annuity(one) == pytest.approx(14.83083, abs=5e-6)


@pytest.mark.filterwarnings("ignore::jointlife.DataWarning")
def test_a_grid_of_survivors_with_years_missing():
    table = jl.read_life_table(BY_BIRTH, grid="cohort")
    assert annuity(table) == pytest.approx(14.83083, abs=5e-6)
    assert any("no rates for 1959 and 3 more years" in warning for warning in table.warnings)
    earlier, later = 1 - 96296 / 97318, 1 - 94481 / 95441
    assert rates(table, 1959)[65 - 56] == pytest.approx(earlier ** (2 / 3) * later ** (1 / 3))
    assert rates(table, 1958)[0] == pytest.approx(1 - 99516 / 100000)  # only 1964 covers age 56


def test_a_trend_on_the_exponent(tmp_path):
    men, trend = jl.read_life_table(FIELD / "table-male.csv"), jl.read_improvement(FIELD / "force-trend.csv")
    assert annuity(men.projected(trend, 2000, exponential=True)) == pytest.approx(18.33159, abs=5e-6)
    assert annuity(men.projected(trend, 2000)) == pytest.approx(18.38535, abs=5e-6)
    section = f"table = '{FIELD / 'table-male.csv'}'\nscale = 0.03\nbase_year = 2000\nexponential = true\n"
    file = written(tmp_path, f"[member.male]\n{section}[member.female]\n{section}", "m.toml")
    assert annuity(jl.Mortality.read(file).female) == pytest.approx(18.33159, abs=5e-6)


def test_a_scale_whose_negative_rates_mean_improvement():
    men, scale = jl.read_life_table(FIELD / "table-male.csv"), jl.read_improvement(FIELD / "mixed-sign-trend.csv")
    (warning,) = men.projected(scale, 2020).warnings
    assert "mostly negative rates" in warning
    assert "read_improvement(-scale.to_frame())" in warning
    assert annuity(men.projected(jl.read_improvement(-scale.to_frame()), 2020)) == pytest.approx(15.41841, abs=5e-6)


def test_ages_under_an_empty_heading():
    men = jl.read_life_table(FIELD / "blank-age-heading.csv", table="male")
    assert (men.first_age, men.last_age, men.q[10], men.warnings) == (55, 110, 0.010057, ())


def test_row_numbers_are_not_silently_taken_for_ages(tmp_path):
    table = pd.read_csv(FIELD / "table-male.csv")
    with pytest.warns(jl.DataWarning, match="may only be row numbers"):
        jl.read_life_table(written(tmp_path, table[["q"]].to_csv()))
    with pytest.raises(jl.InputError, match="has no column age"):
        jl.read_life_table(written(tmp_path, table.rename(columns={"age": "Wiek"}).to_csv()))


@pytest.mark.parametrize("indicator", ["PROBDEATH", "PROBSURV"])
@pytest.mark.parametrize(("flag", "mark"), [(" ", "\t"), (" p", "\t"), ("", ";")])
def test_keys_joined_by_commas_and_years_by_tabs(tmp_path, indicator, flag, mark):
    text = (FIELD / "eurostat-bulk.tsv").read_text().replace("0.010057 ", f"0.010057{flag}").replace("\t", mark)
    with pytest.warns(jl.DataWarning, match=r"95\+"):
        men = jl.read_life_table(written(tmp_path, text, "bulk.tsv"), table=(indicator, "M", 2026))
    assert men.q[65 - men.first_age] == pytest.approx(0.010057)


LAYOUTS = {
    "wide": WIDE.to_csv(index=False),
    "no corner": WIDE.rename(columns={"age": ""}).to_csv(index=False),
    "years falling": WIDE[["age", *reversed(YEARS)]].to_csv(index=False),
    "worded years": WIDE.rename(columns={year: f"q_{year}" for year in YEARS}).to_csv(index=False),
    "last year open": WIDE.rename(columns={2103: "2103 and later"}).to_csv(index=False),
    "two titles": ",Observed,,Projected,\n" + WIDE.to_csv(index=False),
    "in pieces": WIDE[["age", 2100, 2101]].to_csv(index=False) + WIDE[["age", 2102, 2103]].to_csv(index=False),
    "european": WIDE.to_csv(index=False, sep=";", decimal=","),
    "per mille": "Rates per 1000\n" + (1000 * WIDE.set_index("age")).to_csv(),
    "long": LONG.to_csv(index=False),
    "ages across": WIDE.set_index("age").T.rename_axis("Jaar").to_csv(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layouts_of_a_grid(tmp_path, layout):
    table = jl.read_life_table(written(tmp_path, LAYOUTS[layout], "grid.csv"), grid="year")
    for born in (1990, 2008, 2010, 2030):
        assert rates(table, born) == pytest.approx(diagonal(born))


def test_a_grid_for_each_sex(tmp_path):
    lighter = LONG.assign(qx=LONG.qx.where(LONG.qx == 1, LONG.qx / 2))
    stacked = pd.concat([LONG.assign(sex="M"), lighter.assign(sex="F")])
    women = lighter.pivot(index="age", columns="period", values="qx")
    below = written(tmp_path, f"Males\n{LAYOUTS['wide']}\nFemales\n{women.to_csv()}")
    for source in (stacked, below):
        with pytest.raises(jl.InputError, match="holds several tables"):
            jl.read_life_table(source, grid="year")
        table = jl.read_life_table(source, table="female", grid="year")
        assert rates(table, 2010)[:-1] == pytest.approx([rate / 2 for rate in diagonal(2010)[:-1]])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (WIDE, {"grid": "years"}, "Did you mean 'year'"),
        (WIDE, {"grid": "year", "select": True}, "no select rates"),
        (WIDE, {"grid": "year", "table": 2101}, "has no table '2101'"),
        (PLAIN.to_frame(), {"grid": "year"}, "is not a grid"),
        (WIDE.set_axis(["age", 2100, 2101, 2101, 2102], axis=1), {"grid": "year"}, "2101 twice"),
        (WIDE.replace(q(92, 2102), np.nan), {"grid": "year"}, "(?s)2102.*missing"),
        (WIDE.replace(q(92, 2102), 1.7), {"grid": "year"}, "(?s)2102.*not a probability"),
    ],
)
def test_faulty_grids(source, options, message):
    with pytest.raises(jl.InputError, match=message):
        jl.read_life_table(source, **options)


@pytest.mark.parametrize(
    ("source", "grid", "message"),
    [
        (WIDE, "cohort", 'calendar years, pass grid="year"'),
        (WIDE.set_axis(["age", 1900, 1901, 1902, 1903], axis=1), "year", 'years of birth, pass grid="cohort"'),
        (WIDE.rename(columns={2103: "21O3"}), "year", "left out: 21O3"),
        (WIDE.drop(columns=2101), "year", "no rates for 2101"),
    ],
)
def test_doubtful_grids(source, grid, message):
    with pytest.warns(jl.DataWarning, match=message):
        jl.read_life_table(source, grid=grid)


def test_generations_end_at_their_own_ages_or_with_the_projection():
    survivors = {1900: [1000, 600, 300, 0, 0], 1901: [1000, 700, 420, 210, 0], 1902: [1000, 900, 0, 0, 0]}
    table = jl.read_life_table(pd.DataFrame({"age": range(100, 105), **survivors}), grid="cohort")
    assert rates(table, 1900) == pytest.approx([0.4, 0.5, 1, 1])
    assert rates(table, 1902) == pytest.approx([0.1, 0.4, 0.5, 1])
    assert rates(table.adjusted(multiplier=0.5), 1900) == pytest.approx([0.2, 0.25, 1, 1])
    # A life rated a year older is like one born a year earlier.
    older = table.adjusted(age_shift=1)
    assert (older.first_age, rates(older, 1901)) == (99, pytest.approx([0.4, 0.5, 1, 1]))
    rated = cohort_rates(table, Cohorts(np.array([99]), 1901, 0.5, 1), 103)
    assert rated[0, 99:] == pytest.approx([0.2, 0.25, 1, 1])


def test_a_grid_is_rated_adjusted_and_joined():
    expected = [1.2 * q(age + 1, 2010 + age) for age in range(90, 94)] + [1]
    assert rates(GRID.adjusted(multiplier=1.2, age_shift=1), 2010)[1:] == pytest.approx(expected)
    assert cohort_rates(GRID, Cohorts(np.array([90]), 2010, 1.2, 1), 95)[0, 90:] == pytest.approx(expected)
    assert rates(PLAIN.then(GRID, at=92), 2010) == pytest.approx([0.1, 0.2, *diagonal(2010)[2:]])
    assert rates(GRID.then(PLAIN, at=92), 2010) == pytest.approx([*diagonal(2010)[:2], *PLAIN.q[2:]])
    with pytest.raises(jl.InputError, match="projected already"):
        GRID.projected(0.01, 2100)
    with pytest.raises(jl.InputError, match="improve twice"):
        GRID.adjusted(improvement=0.01)
    with pytest.raises(jl.InputError, match="Give the valuation date"):
        annuity(GRID, 90, date=None)


def test_a_blend_averages_each_age_and_year():
    trend = PLAIN.projected(0.1, 2100, exponential=True)
    other = [rate * math.exp(-0.1 * years) for years, rate in enumerate(PLAIN.q[:-1])]
    expected = [0.6 * one + 0.4 * two for one, two in zip(diagonal(2010), other)] + [1]
    blend = GRID.blended(trend, share=0.6)
    assert rates(blend, 2010) == pytest.approx(expected)
    assert annuity(blend, 90, date="2100-01-01") == pytest.approx(by_hand(expected))
    assert rates(blend.adjusted(multiplier=0.5), 2010)[:5] == pytest.approx([rate / 2 for rate in expected[:5]])
    assert rates(PLAIN.then(blend, at=91), 2010) == pytest.approx([0.1, *expected[1:]])
    assert table_from_json(json.loads(json.dumps(table_to_json(blend)))) == blend


def test_a_blend_of_plain_tables():
    blend = jl.LifeTable((0.4, 0.5, 1), 92).blended(PLAIN)
    assert (blend.first_age, blend.q) == (92, pytest.approx((0.35, 0.45, 0.75, 0.8, 1)))
    with pytest.raises(jl.InputError, match=r"0\.6 for 60%"):
        PLAIN.blended(blend, share=60)
    with pytest.raises(jl.InputError, match="no age in common"):
        PLAIN.blended(jl.LifeTable((0.1, 1), 60))


def test_a_blend_keeps_select_rates():
    frame = pd.DataFrame({"issue age": [90, 91, 92], 1: [0.1, 0.2, 0.3], "ultimate": [0.4, 0.5, 1]})
    select = jl.read_life_table(frame, select=True)
    blend = select.blended(PLAIN)
    assert cohort_rates(blend, Cohorts(np.array([92])), 95)[0, 92:] == pytest.approx([0.3, 0.7, 0.75])
    with pytest.raises(jl.InputError, match="selects lives aged 90 to 92"):
        annuity(blend, 93)


def test_grids_and_blends_in_a_mortality_file(tmp_path):
    written(tmp_path, LAYOUTS["wide"], "grid.csv")
    written(tmp_path, PLAIN.to_frame().to_csv(index=False), "plain.csv")
    men = "table = 'plain.csv'\nscale = 0.5e-1\nbase_year = 2100\nthen = { at = 91, table = 'grid.csv', grid = 'year' }"
    text = f"[member]\nmale_share = 0.75\n[member.male]\n{men}\n[member.female]\ntable = 'plain.csv'\n"
    mortality = jl.Mortality.read(written(tmp_path, text, "m.toml"))
    assert mortality.male == mortality.female
    assert rates(mortality.male, 2010)[:2] == pytest.approx([0.1, 0.75 * q(91, 2101) + 0.25 * 0.2])
    with pytest.raises(jl.InputError, match='Pass `grid = "year"`'):
        jl.Mortality.read(written(tmp_path, text.replace(", grid = 'year'", ""), "m.toml"))


def test_a_grid_as_the_margins_of_a_model(tmp_path):
    margins = "".join(f"[margins.{sex}]\ntable = '{BY_YEAR}'\ngrid = 'year'\n" for sex in ("male", "female"))
    basis = jl.load(written(tmp_path, margins, "model.toml"))
    quote = basis.quote(jl.Annuity.single_life("x"), (65, 62), 0.04, date="2026-01-01")
    assert quote.mean == pytest.approx(14.83082, abs=5e-6)


def test_a_grid_on_the_command_line(capsys):
    quote = ["quote", "independent", "--ages", "65", "62", "--date", "2026-01-01", "--mortality", *[str(BY_YEAR)] * 2]
    assert main(quote) != 0
    assert "--men-grid year --women-grid year" in " ".join(capsys.readouterr().err.split())
    assert main([*quote, "--men-grid", "year", "--women-grid", "year"]) == 0
    assert "by calendar year" in " ".join(capsys.readouterr().out.split())
    assert main(["check", str(BY_YEAR), "--kind", "table", "--grid", "year"]) == 0
    assert "2024 to 2075" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::jointlife.JointlifeWarning")
def test_a_saved_fit_keeps_its_grid(tmp_path):
    lives = pd.DataFrame({"birth_x": ["1960-03-01", "1955-05-01"] * 10, "birth_y": "1962-01-01", "entry": "2024-01-01"})
    couples = jl.read_couples(lives.assign(death_x=[None] * 19 + ["2025-02-01"], death_y=None, end="2026-01-01"))
    table = jl.read_life_table(BY_YEAR, grid="year")
    fit = jl.Model.named("frank", margins=(table, table)).fit(couples, draws=200, progress=False)
    again = jl.load(fit.save(tmp_path / "fit.nc"))
    quote = again.quote(jl.Annuity.single_life("x"), (65, 62), 0.04, date="2026-01-01")
    assert quote.mean == pytest.approx(14.83082, abs=5e-6)
