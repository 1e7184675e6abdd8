"""Covariates with thousands, notes beside a list, and censuses. Every record here is invented."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jointlife as jl
from jointlife.models.covariates.couples import facts_in

FIELD = Path(__file__).parent / "field"
PUBLISHED = Path(__file__).parents[3] / "shared" / "data" / "published"
CENSUS = (FIELD / "census-status.csv").read_text()
FLAT = (jl.LifeTable((0.03,) * 70 + (1.0,), first_age=40),) * 2
SINGLE = {"contract": "x-life"}
ASKS = r"row 2, column (pension|salary).*31[.,]500.*decimals or thousands. Pass decimal="

pytestmark = pytest.mark.filterwarnings("ignore::jointlife.JointlifeWarning")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "list.csv").write_text(text)
        return tmp_path / "list.csv"

    return save


def published(name):
    if not (PUBLISHED / name).is_file():
        pytest.skip(f"{name} belongs to its publisher, and is not in {PUBLISHED}")
    return PUBLISHED / name


def totals(couples):
    return tuple(couples.summary()[["lives", "deaths", "exposure"]].sum())


@pytest.mark.parametrize("mark", ".,")
def test_a_covariate_that_the_file_does_not_settle_is_asked_about_when_used(saved, mark):
    path = saved((FIELD / "couples-covariate-thousands.csv").read_text().replace(".", mark))
    with pytest.warns(jl.DataWarning, match=ASKS):
        couples = jl.read_couples(path)
    for again in (couples, jl.read_couples(couples.to_frame())):
        with pytest.raises(jl.InputError, match="decimals or thousands"):
            jl.actual_vs_expected(again, FLAT, amounts="pension")
    with pytest.raises(jl.InputError, match=ASKS):
        jl.Model.named("independent", covariates="pension").fit(couples)
    answered = jl.read_couples(path, decimal="," if mark == "." else ".")
    assert list(answered.covariates["pension"]) == [31_500, 940, 18_250]


def test_a_covariate_follows_the_files_mark(saved):
    text = (FIELD / "couples-covariate-thousands.csv").read_text()
    assert list(jl.read_couples(saved(text.replace("70;", "70,5;"))).covariates["pension"]) == [31_500, 940, 18_250]
    assert list(jl.read_couples(saved(text.replace(";", ","))).covariates["pension"]) == [31.5, 940, 18.25]
    with_a_slip = jl.read_couples(saved(text.replace("70;", "70,5;").replace("940", "ask")))
    assert list(facts_in(with_a_slip[[0, 2]])[0].values("pension", as_text=False)) == [31_500, 18_250]


@pytest.mark.parametrize(
    "rows",
    [
        "{0},,\n{1},,Discount\n{2},,4%\n,,,,,,,see over\n",  # as a spreadsheet saves it
        "{0}\n{1},,Discount\n{2},,,4%\n",
        "{0},\n{1},Discount\n{2},\n",
    ],
)
def test_notes_beside_a_list_are_left_aside(saved, rows):
    lines = ["age_x,age_y,time_x,time_y,dead_x,dead_y", "70,68,2,4,1,0", "75,71,4,4,0,0"]
    with pytest.warns(jl.DataWarning, match=r"Left aside .* right of dead_y, under no heading: row 2 \('Discount'\)"):
        assert totals(jl.read_couples(saved(rows.format(*lines)))) == (4, 1, 14)


@pytest.mark.parametrize(
    "text",
    [
        "age,sex,pension\n68,M,7,300\n72,F,4100\n",
        "age,sex,pension,\n68,M,7,300\n72,F,4100\n",
        "age,sex,pension,,\n68,M,7,300,,Discount\n72,F,4100,,\n",
        "age,sex,pension,town,,\n68,M,7,300,,,Discount\n72,F,4100,,,\n",
        "age,sex,pension,town,\n68,M,7,300,York\n72,F,4100,\n",
        "age,sex,pension,town,name\n68,M,1,007,300,,Smith\n72,F,4100,,Jones\n",
        "age,sex,pension\n,,,68,M,7300\n72,F,4100\n",
    ],
)
def test_a_stray_separator_is_no_note(saved, text):
    with pytest.raises(jl.DataError, match=r"row 2: .*stray separator"):
        jl.read_policies(saved(text), defaults=SINGLE)


def test_a_row_that_was_pushed_along_in_a_workbook_is_no_note(tmp_path):
    book = openpyxl.Workbook()
    for row in (["age", "sex", "pension"], [68, "M", 7, 300], [72, "F", 4100]):
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    with pytest.raises(jl.DataError, match=r"row 2: .*give their column a heading"):
        jl.read_policies(tmp_path / "list.xlsx", defaults=SINGLE)


def test_members_with_notes_beside_them_are_valued():
    tables = [jl.read_life_table(FIELD / f"table-{sex}.csv") for sex in ("male", "female")]
    with pytest.warns(jl.DataWarning, match=r"Left aside .* row 2 \('Discount'\), row 3 \('0.04'\)"):
        policies = jl.read_policies(FIELD / "side-notes.xlsx", defaults=SINGLE, date="2026-01-01")
    basis = jl.load("independent").with_margins(*tables)
    assert basis.value(policies, 0.04, progress=False).values["value"].sum() == pytest.approx(225_496.90, abs=0.01)


def test_a_policys_covariate_follows_the_files_mark(saved):
    margins = {"mode_m": 86, "dispersion_m": 10, "mode_f": 92, "dispersion_f": 8}
    basis = jl.Model.named("independent", covariates="np.log(salary)").at(**margins, **{"effect[np.log(salary)]": -0.1})

    def value(path, **options):
        policies = jl.read_policies(path, defaults=SINGLE, date="2026-01-01", **options)
        return basis.value(policies, 0.04, progress=False).values["value"].sum()

    assert value(FIELD / "covariate-thousands.csv") == pytest.approx(188_995.10, abs=0.01)
    whole = "age;sex;pension;salary\n68;M;7300;31.500\n66;M;950;940\n"
    with pytest.raises(jl.InputError, match=ASKS):
        value(saved(whole))
    assert value(saved(whole), decimal=",") == value(saved(whole.replace(".", "")))


def test_a_census_gives_lone_lives():
    with pytest.warns(jl.DataWarning, match="age was taken as the exact age on issue_date"):
        lives = jl.read_couples(FIELD / "census-status.csv")
    assert totals(lives) == pytest.approx((3, 1, 12.0), abs=0.001)
    assert lives.alone.all()
    assert (list(lives.age_x), list(lives.male_x)) == ([66, 71, 63], [True, False, False])
    assert lives.entry_year == pytest.approx([2015.16, 2016, 2014], abs=0.01)
    assert totals(jl.read_couples(lives.to_frame())) == totals(lives)


@pytest.mark.parametrize("word", ["Claim", "Expired", "Terminated", "Not dead", "D", "1", "yes", "Décès"])
def test_a_status_is_never_guessed(saved, word):
    path = saved(CENSUS.replace("Surrender", word))
    with pytest.raises(jl.InputError, match=f"row 3, column status: '{word}' is not known.*status_means"):
        jl.read_couples(path, drop_invalid=True)
    assert [totals(jl.read_couples(path, status_means={word: it}))[1] for it in ("alive", "dead")] == [1, 2]


def test_those_still_there_need_the_end_of_observation(saved):
    path = saved(CENSUS.replace("2020-01-01", ""))
    with pytest.raises(jl.InputError, match=r'first in row 4.*observed_until="2019-03-01"'):
        jl.read_couples(path, drop_invalid=True)
    assert totals(jl.read_couples(path, observed_until="2020-01-01")) == pytest.approx((3, 1, 12.0), abs=0.001)
    with pytest.warns(jl.DataWarning, match="1 deaths in exit_date come after 2017-03-01"):
        early = jl.read_couples(path, observed_until="2017-03-01")
    assert totals(early) == pytest.approx((3, 0, 2 + 7 / 6 + 19 / 6), abs=0.02)
    for date in ("2019-03-01", "2018-01-01"):
        with pytest.raises(jl.DataError, match="missing, though status says that the life died or left"):
            jl.read_couples(saved(CENSUS.replace(date, "")), observed_until="2020-01-01")


def test_the_end_of_a_study_is_not_taken_for_dates_of_death(saved):
    with pytest.raises(jl.InputError, match="looks like the end of the study"):
        jl.read_couples(saved(CENSUS.replace("2019-03-01", "2020-01-01")))


def test_other_shapes_of_census():
    rows = pd.read_csv(FIELD / "census-status.csv")
    born = rows.drop(columns="age").assign(dob=["1949-03-01", "1945-01-01", "1951-01-01"])
    assert jl.read_couples(born).age_x == pytest.approx([66, 71, 63], abs=0.01)
    later = jl.read_couples(rows.assign(issue_age=rows["age"], age=99, entry="2017-01-01"))
    assert later.age_x == pytest.approx([67.84, 72, 66], abs=0.01)
    assert list(jl.read_couples(rows.assign(couple=[1, 1, 2])).alone) == [False, True]
    assert totals(jl.read_couples(rows, columns={"dead": "status"}))[1] == 1
    with pytest.raises(jl.InputError, match="no column sex"):
        jl.read_couples(rows.drop(columns="sex"))


def test_a_census_in_other_words_by_the_advice_of_its_errors():
    rows = pd.read_csv(FIELD / "census-status.csv").set_axis(["Nr", "Alter", "sex", "Beginn", "Ende", "Grund"], axis=1)
    steps = {
        "or as age": {"age": "Alter"},
        '"entry"': {"entry": "Beginn", "end": "Ende"},
        '"status"': {"status": "Grund"},
    }
    columns = {}
    for advice, names in steps.items():
        with pytest.raises(jl.InputError, match=advice):
            jl.read_couples(rows, columns=columns)
        columns |= names
    assert totals(jl.read_couples(rows, columns=columns)) == pytest.approx((3, 1, 12.0), abs=0.001)


def test_a_status_beside_a_flag_stays_a_covariate():
    rows = pd.DataFrame({"age_x": [68], "age_y": 65, "time_x": 5, "time_y": 5, "dead_x": 0, "dead_y": 0})
    couples = jl.read_couples(rows.assign(status="married", issue_date="2001-01-01", issue_age=50))
    assert list(couples.covariates) == ["status", "issue_date", "issue_age"]
    assert np.isnan(couples.entry_year).all()


def test_the_real_census_by_the_advice_of_its_errors():
    path, options = published("census_dat.rda"), {"columns": {"end": "term_date"}}
    with pytest.raises(jl.InputError, match=r'columns={"end": "that name"}'):
        jl.read_couples(path)
    with pytest.raises(jl.InputError, match='observed_until="2020-10-06"'):
        jl.read_couples(path, **options)
    assert totals(jl.read_couples(path, **options, observed_until="2020-10-06"))[:2] == (20_000, 1816)


def test_the_real_genealogies():
    assert totals(jl.read_couples(published("genealogies.csv")))[:2] == (1744, 1744)
    with pytest.raises(jl.DataError, match=r"(?s)5 problems.*death before entry.*drop_invalid.*death_precision"):
        jl.read_couples(published("royal92-couples-entry.csv"))
    assert len(jl.read_couples(published("royal92-couples-entry.csv"), drop_invalid=True)) == 238
