"""Which figures are read, and what is said about it. The layouts are the publishers'; the figures are invented."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from small_files import written

import jointlife as jl
from jointlife.cli.advice import Origin, worded

M, F = (0.2, 0.25, 0.4, 1), (0.1, 0.2, 0.5, 1)
BOTH = "age,qx,lx,qy,ly\n90,0.2,100,0.1,100\n91,0.25,80,0.2,90\n92,0.4,60,0.5,72\n93,1,36,1,36\n"
HMD_RATES = """Utopia, Death rates (period 1x1), \tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)

  Year   Age   Female   Male   Total
  2000   107   0.500000   0.400000   0.450000
  2000   108   1.200000   0.500000   0.800000
  2000   109   6.000000   0.600000   2.000000
  2000   110+  1.000000   .   1.000000
"""
# Selected at 60: 1000, 900, 720. Selected at 61: 800, 680, 432. The ultimate survivors are 720, 432 and 0.
BY_ISSUE_AGE = "60,1000,900,720\n61,800,680,432\n62,,,0\n"
BY_ATTAINED_AGE = "60,1000,,\n61,800,900,\n62,,680,720\n63,,,432\n64,,,0\n"


def test_central_rates_known_by_their_title_are_converted(tmp_path):
    table = jl.read_life_table(written(tmp_path, HMD_RATES), table="Female")
    assert table.q == pytest.approx((0.4, 0.75, 1))
    assert "holds central rates" in table.warnings[-1]


def test_central_rates_known_by_their_heading_or_file(tmp_path):
    rates = "\n100,0.5\n101,1.2\n102,2\n"
    file = written(tmp_path, "age,mx" + rates)
    with pytest.raises(jl.InputError, match='table="mx"'):
        jl.read_life_table(file)
    assert jl.read_life_table(file, table="mx").q == pytest.approx((0.4, 0.75, 1))
    named = written(tmp_path, "age,Male" + rates, "Mx_1x1.csv")
    assert jl.read_life_table(named, table="male").q == pytest.approx((0.4, 0.75, 1))


@pytest.mark.parametrize(("heading", "said"), [("mx", "central rates"), ("mu", "forces of mortality")])
def test_a_mapping_to_q_wins_with_a_warning(heading, said):
    table = jl.read_life_table(pd.DataFrame({"age": range(90, 94), heading: M}), columns={"q": heading})
    assert table.q == M
    assert f"labelled as {said}, but is read as q" in table.warnings[0]


def test_the_hmds_exposures_are_not_survivors(tmp_path):
    text = "Utopia, Exposure to risk (period 1x1)\n\nAge Female Male\n90 900 800\n91 700 500\n92 400 200\n"
    with pytest.raises(jl.InputError, match="not a table of mortality"):
        jl.read_life_table(written(tmp_path, text), table="Female")


def test_one_sex_of_two_is_not_read_in_silence(tmp_path):
    file = written(tmp_path, BOTH)
    assert "the column qx is read, and not qy" in jl.read_life_table(file).warnings[0]
    for choice, q in {"qx": M, "male": M, "female": F}.items():
        table = jl.read_life_table(file, table=choice)
        assert (table.q, table.warnings) == (q, ())


def test_a_choice_that_fits_two_tables_says_which_it_took(tmp_path):
    text = ",Loaded Female,Basic,\nAge,qy1994,Male,Female\n90,0.1,0.3,0.2\n91,1,1,1\n"
    table = jl.read_life_table(written(tmp_path, text), table="female")
    assert "the column Female under 'Basic' is read, and not qy1994" in table.notes[0]


@pytest.mark.parametrize(
    ("header", "ages", "sexes", "elements"),
    [
        (
            "Age group,Sex,Element,VALUE",
            ("0 years", "1 year", "2 years", "3 years and over"),
            ("Males", "Females"),
            ("Margin of error of the death probability (m.e.(qx))", "Death probability between age x and x+1 (qx)"),
        ),
        ("age,sex,indic_de,OBS_VALUE", ("Y_LT1", "Y1", "Y2", "Y_GE3"), "MF", ("DEATHRATE", "PROBDEATH")),
        ("Vollendetes Alter,Geschlecht,Variable,value", range(4), ("männlich", "weiblich"), ("ex", "qx")),
    ],
)
def test_every_quantity_in_one_column_of_values(header, ages, sexes, elements, tmp_path):
    rows = [
        f"{age},{sex},{element},{rate * share}"
        for sex, q in zip(sexes, (M, F))
        for element, share in zip(elements, (0.5, 1))
        for age, rate in zip(ages, q)
    ]
    assert jl.read_life_table(written(tmp_path, "\n".join([header, *rows])), table="female").q == F


def test_a_workbook_of_many_sheets_is_searched(tmp_path):
    book = openpyxl.Workbook()
    for number in range(14):
        sheet = book.create_sheet(f"Table {number}")
        for row in (["Widows" if number == 13 else "Others"], ["age", "qx"], [90, number / 100], [91, 1]):
            sheet.append(row)
    book.save(tmp_path / "many.xlsx")
    assert jl.read_life_table(tmp_path / "many.xlsx", table="Widows").q == (0.13, 1)


def test_an_unused_mapping_is_said(tmp_path):
    table = jl.read_life_table(written(tmp_path, BOTH), columns={"q": "qx", "l": "ly"})
    assert "the mapping of l to 'ly' is not used" in table.warnings[0]
    grid = pd.DataFrame({"age": [90, 91], "base": 2020, "2021": 0.01, "2022": 0.02})
    with pytest.warns(jl.DataWarning, match="the mapping of year to 'base' is not used"):
        jl.read_improvement(grid, columns={"year": "base"})


def test_a_scale_warns_of_what_it_skips(tmp_path):
    with pytest.warns(jl.DataWarning, match="from row 4, is skipped"):
        jl.read_improvement(written(tmp_path, "age,rate\n90,0.01\n91,0\nSource: invented,\n"))


@pytest.mark.parametrize(
    ("read", "column", "flag"),
    [(jl.read_life_table, "improvement", "--kind improvement"), (jl.read_improvement, "q", "--kind table")],
)
def test_the_other_kind_of_file_is_named_as_a_flag(read, column, flag):
    with pytest.raises(jl.InputError) as refusal:
        read(pd.DataFrame({"age": [90, 91], column: 0.01}))
    assert f"Read it with {flag}" in worded(refusal.value, "check", Origin())


@pytest.mark.parametrize(
    "text",
    [
        "x,l[x],l[x]+1,lx+2\n" + BY_ISSUE_AGE,
        "x,l[x],l([x]+1),l(x+2)\n" + BY_ISSUE_AGE,
        "x,l[x],l[x-1]+1,lx\n" + BY_ATTAINED_AGE,
    ],
)
def test_select_survivors(text, tmp_path):
    file = written(tmp_path, text)
    table = jl.read_life_table(file, select=True)
    assert (table.first_age, table.q, table.select.first_age) == (62, pytest.approx((0.4, 1)), 60)
    np.testing.assert_allclose(table.select.rates, [(0.1, 0.2), (0.15, 1 - 432 / 680)])
    ultimate = jl.read_life_table(file, columns={"l": text.splitlines()[0].split(",")[-1]})
    assert (ultimate.first_age, ultimate.q) == (62, table.q)
    assert "select=True (--select)" in ultimate.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,l[x],l[x]+1,lx\n" + BY_ISSUE_AGE, "each duration once"),
        ("x,l[x],l[x]+1,lx+2\n" + BY_ISSUE_AGE.replace("680", "860"), r"row 3, column l\[x\]\+1.*more survivors"),
    ],
)
def test_bad_select_survivors(text, message, tmp_path):
    with pytest.raises(jl.InputError, match=message):
        jl.read_life_table(written(tmp_path, text), select=True)


def test_rs_posixlt_dates(tmp_path):
    def r_object(value, attributes):
        made = rdata.conversion.convert_python_to_r_object(value)
        pairs = {name: np.array(one) for name, one in attributes.items()}
        made.attributes = rdata.conversion.convert_python_to_r_data(pairs, file_type="rda").object
        made.info.attributes = made.info.object = True
        return made

    def posixlt(years_from_1900, month_from_0, day):
        parts = [np.array([part], np.int32) for part in (0, 0, 23, day, month_from_0, years_from_1900)]
        names = ["sec", "min", "hour", "mday", "mon", "year"]
        return r_object(parts, {"names": names, "class": ["POSIXlt", "POSIXt"]})

    dates = {"birth_x": (30, 0, 31), "birth_y": (35, 11, 1), "entry": (100, 1, 29), "death_x": (104, 1, 29)}
    dates["death_y"] = (110, 5, 15)
    frame = r_object([0.0], {"names": list(dates), "class": ["data.frame"], "row.names": [1]})
    frame.value = [posixlt(*date) for date in dates.values()]
    saved = rdata.conversion.convert_python_to_r_data(0.0)
    saved = type(saved)(saved.versions, saved.extra, frame)
    rdata.unparser.unparse_file(tmp_path / "lives.rds", saved, file_type="rds")
    couples = jl.read_couples(tmp_path / "lives.rds")
    days = (pd.Timestamp("2000-02-29") - pd.to_datetime(["1930-01-31", "1935-12-01"])).days
    assert (couples.age_x[0], couples.age_y[0], couples.time_x[0]) == pytest.approx((*(days / 365.25), 4))


def test_population_counts_warn_of_a_skipped_row(tmp_path):
    rows = [f"{sex},{state},90,100,80,20" for sex in "MF" for state in ("married", "widowed")]
    file = written(tmp_path, "\n".join(["sex,state,age,at_start,at_end,deaths", *rows, "Total,,,400,320,80"]))
    table = jl.LifeTable(M, 90)
    with pytest.warns(jl.DataWarning, match="(?i)row 6"):
        jl.markov_from_counts(file, table, table)
