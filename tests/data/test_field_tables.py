"""Life tables and scales in the shapes that publishers save them. The figures are invented, except the SOA's."""

import ast
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from small_files import written

import jointlife as jl

FIELD = Path(__file__).parent / "field"
M, F = (0.2, 0.25, 0.4, 0.5, 1), (0.1, 0.2, 0.25, 0.5, 1)
LIVING_M, LIVING_F = (1000, 800, 600, 360, 180), (1000, 900, 720, 540, 270)
AGES = range(90, 95)


def lines(*columns, mark=","):
    """Rows from columns, in which a string stands for a whole column of itself."""
    columns = [[column] * len(AGES) if isinstance(column, str) else column for column in columns]
    return "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns))


def assert_is(table, q, first_age=90):
    assert table.first_age == first_age
    assert table.q == pytest.approx(q)


def advised(source, read=jl.read_life_table, **options):
    """What comes of doing just as the error says."""
    with pytest.raises(jl.InputError) as refusal:
        read(source, **options)
    option, value = re.search(r"(table|columns|insist|select)=(.*?) \(--", str(refusal.value)).groups()
    return read(source, **{**options, option: ast.literal_eval(value)})


@pytest.mark.parametrize(
    ("file", "options", "q"),
    [
        ("l-mapping-ignored.csv", {"columns": {"l": "ly"}}, F),
        ("l-mapping-ignored.csv", {"table": "ly"}, F),
        ("l-mapping-ignored.csv", {}, M),
        ("ultimate-with-duration-axis.xml", {}, M),
        ("several-tables.xml", {"table": "working"}, F),
        ("several-tables.xml", {"table": "Retired"}, M),
        ("several-tables.xml", {"table": 2}, M),
        ("survivors.xml", {}, M),
        ("survivors-by-sex.csv", {"table": "men"}, M),
        ("survivors-by-sex.csv", {"table": "women"}, F),
        ("soa-export-select.csv", {}, M),
        ("side-by-side.xlsx", {"table": "Females", "sheet": "period A"}, F),
        ("side-by-side.xlsx", {"table": ("period B", "Males")}, M),
        ("side-by-side.xlsx", {"table": ["Females", "lx", "period A"]}, F),
        ("side-by-side.xlsx", {"table": "Females", "sheet": "period A", "columns": {"l": "lx"}}, F),
        ("two-years.csv", {"table": 2002}, F),
        ("two-years.csv", {"table": "2001"}, M),
        ("spaces.txt", {}, M),
        ("spaces.txt", {"table": 2001}, M),
        ("open-age.csv", {}, M),
        ("blank-tail.csv", {"columns": {"l": "men"}}, (0.4, 2 / 3, 1)),
        ("blank-head.csv", {"columns": {"q": "retired"}}, (0.2, 0.5, 1)),
    ],
)
def test_field_files(file, options, q):
    assert_is(jl.read_life_table(FIELD / file, **options), q)


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("several-tables.xml", "'Working', 'Retired'"),
        ("two-years.csv", "column Year: 2001, 2002"),
        ("side-by-side.xlsx", "'period B', 'period A'.*'Males', 'Females'"),
        ("survivors-by-sex.csv", "'men', 'women'"),
    ],
)
def test_several_tables_are_listed_and_the_advice_works(file, said):
    for options in ({}, {"table": "absent"}):
        with pytest.raises(jl.InputError, match=said):
            jl.read_life_table(FIELD / file, **options)
        assert advised(FIELD / file, **options).first_age == 90


def test_what_was_chosen_and_assumed_is_said():
    table = jl.read_life_table(FIELD / "survivors-by-sex.csv", table="men")
    assert table.name == "survivors-by-sex.csv, men"
    assert "read as survivors" in table.notes[0]
    assert "only from age 90 to 92" in jl.read_life_table(FIELD / "blank-head.csv", table="retired").notes[0]
    assert "94+, die at 94 (18.00% reach it)" in jl.read_life_table(FIELD / "open-age.csv").warnings[0]
    assert "(89.53% reach it)" in jl.read_life_table(FIELD / "stops-early.csv").warnings[0]
    assert_is(advised(FIELD / "survivors-by-sex.csv", columns={"q": "women"}), F)


BY_SEX = {
    "ONS": "Life tables for males and females\nAge,Males,,,,Females,,\nx,mx,qx,lx,,mx,qx,lx\n"
    + lines(AGES, F, M, LIVING_M, "", M, F, LIVING_F),
    "centred titles": ",Males,,,,Females,\nage,lx,qx,,age,lx,qx\n" + lines(AGES, LIVING_M, M, "", AGES, LIVING_F, F),
    "SSA period": "Exact age,Male,,Female,\n,Death probability,Number of lives,Death probability,Number of lives\n"
    + lines(AGES, M, LIVING_M, F, LIVING_F),
    "quantity over sex": ",qx,,lx,\nage,M,F,M,F\n" + lines(AGES, M, F, LIVING_M, LIVING_F),
    "one below another": f"Males\nage,qx\n{lines(AGES, M)}\nFemales\nage,qx\n{lines(AGES, F)}Source: invented\n",
    "subtitles": f"age,qx\nMales,\n{lines(AGES, M)}Females,\n{lines(AGES, F)}",
    "stacked": "sex,age,qx\n" + lines("M", AGES, M) + lines("F", AGES, F),
    "named once": "sex,age,qx\n" + lines(["Men", *[""] * 4], AGES, M) + lines(["Women", *[""] * 4], AGES, F),
    "symbols": "age,male_qx,male_lx,female_qx,female_lx\n" + lines(AGES, M, LIVING_M, F, LIVING_F),
    "radix 1": "age,male,female\n" + lines(AGES, np.divide(LIVING_M, 1000), np.divide(LIVING_F, 1000)),
    "per 1,000": "Deaths per 1000,,\nage,male,female\n" + lines(AGES, np.multiply(M, 1000), np.multiply(F, 1000)),
    "units": "age;male;female\nyears;per 1,000;per 1,000\n"
    + lines(AGES, (200, 250, 400, 500, 1000), (100, 200, 250, 500, 1000), mark=";"),
}


@pytest.mark.parametrize("layout", BY_SEX)
def test_layouts_by_sex(layout, tmp_path):
    path = written(tmp_path, BY_SEX[layout])
    assert_is(jl.read_life_table(path, table="Male"), M)
    assert_is(jl.read_life_table(path, table="females"), F)
    assert_is(advised(path), M)


@pytest.mark.parametrize(
    "text",
    [
        "Year  Age  mx  qx  ax  lx  dx  Lx  Tx  ex\n"
        + lines("2001", [90, 91, 92, 93, "94+"], F, M, "0.5", LIVING_M, "9", LIVING_F, LIVING_F, "2.5", mark="  "),
        "x,l(x),d(x),L(x)\n" + lines(AGES, LIVING_M, "9", LIVING_F),
        ",Probability of dying,Number surviving\nAge (years),qx,lx\n"
        + lines(["90–91", "91–92", "92–93", "93–94", "94 and over"], M, LIVING_M)
        + "SOURCE: invented,,\n",
        "age,qx,age,qx\n90,0.2,93,0.5\n91,0.25,94,1\n92,0.4,,\n",
        "age,q (%)\n" + lines(AGES, (20, 25, 40, 50, 100)),
        "age,1000qx\n" + lines(AGES, (200, 250, 400, 500, 1000)),
    ],
    ids=["HMD", "SSA", "CDC", "in two pieces", "per cent", "per 1,000"],
)
def test_single_tables(text, tmp_path):
    assert_is(jl.read_life_table(written(tmp_path, text)), M)


def test_a_mapping_tells_survivors_from_years_lived_by_case():
    frame = pd.DataFrame({"age": AGES, "qx": F, "lx": LIVING_M, "Lx": LIVING_F, "px": np.subtract(1, M)})
    for options in ({"columns": {"l": "lx"}}, {"table": "lx"}, {"table": "px"}):
        assert_is(jl.read_life_table(frame, **options), M)
    with pytest.raises(jl.InputError, match="neither death rates nor survivors"):
        jl.read_life_table(frame, table="Lx")


def test_two_choices_and_a_long_list():
    frame = pd.DataFrame(
        [
            (year, sex, age, q)
            for year in range(1900, 2000)
            for sex in "MF"
            for age, q in zip(AGES, M if sex == "M" else F)
        ],
        columns=["Year", "Sex", "Age", "qx"],
    )
    assert_is(jl.read_life_table(frame, table=("female", 1950)), F)
    with pytest.raises(jl.InputError, match=r"1902, \.\.\., 1997, 1998, 1999 \(100 in all\)"):
        jl.read_life_table(frame, table="F")
    assert_is(advised(frame, table="F"), F)


def test_merged_titles_and_a_column_for_each_year(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Age", "Males", None, "Females"), (None, 2001, 2002, 2001, 2002), *zip(AGES, F, M, M, F)]:
        book.active.append(row)
    for cells in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "years.xlsx")
    assert_is(jl.read_life_table(tmp_path / "years.xlsx", table=("Males", 2002)), M)
    assert_is(jl.read_life_table(tmp_path / "years.xlsx", table=(2002, "Females")), F)


def test_years_down_and_ages_across(tmp_path):
    rows = [("Year", *AGES), (2001, *M), (2002, *F)]
    path = written(tmp_path, "Invented probabilities\n" + lines(*zip(*rows)))
    assert_is(jl.read_life_table(path, table=2002), F)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,q\n90,0.2\n91,\n92,1\n", "row 3, column q: missing"),
        ("age,q\n90,0.2\n91,0,25\n92,1\n", "row 3: the row does not have the header's 2 cells"),
        ("age,q\nninety,0.2\n91,0.25\n92,1\n", "row 2, column age"),
        ("age,q\n90,0.2\n91+,0.25\n92,1\n", "row 3, column age"),
        ("age,qx\n0,0.01\n1-4,0.002\n5-9,0.001\n10+,1\n", "abridged"),
        ("age,lx\n0,1000\n1,990\n5,980\n10,970\n15,960\n", "abridged"),
        ("age,q\n" + "".join(f"{age},{age / 3}\n" for age in range(60, 90)), "nor are 29 more"),
    ],
)
def test_faults_are_still_faults(text, message, tmp_path):
    with pytest.raises(jl.InputError, match=message):
        jl.read_life_table(written(tmp_path, text))


@pytest.mark.parametrize("source", [FIELD / "factors.xml", 3139, 2855, 950], ids=str)
def test_what_is_not_mortality_is_refused_by_its_title_and_by_its_figures(source):
    table = advised(source)
    assert "read as mortality on request" in " ".join(table.warnings)
    with pytest.raises(jl.InputError, match=r"not a table of mortality.*insist=True"):
        jl.read_life_table(table.to_frame())


def test_the_soa_export(tmp_path):
    assert jl.read_life_table(FIELD / "soa-export-select.csv", select=True).select.rates == ((0.1, 0.2), (0.15, 0.3))
    axis = '"Row, Column (if applicable)->AxisName:",Age'
    head = 'Table Name:,Invented – “new”\nContent Type:,{}\nComments:,"One, two, three"\n\n'
    parts = [
        f"Table # ,{number}\nTable Description:,{sex}\nScaling Factor:,3\n{axis}\n\nRow\\Column,1\n"
        + lines(AGES, np.multiply(q, 1000))
        for number, (sex, q) in enumerate((("Female", F), ("Male", M)), start=1)
    ]
    path = written(tmp_path, (head.format("Annuitant Mortality") + "\n".join(parts)).encode("cp1252"))
    assert_is(jl.read_life_table(path, table="male"), M)
    grid = f"Table # ,1\n{axis},Year\n\nRow\\Column,2021,2022\n60,0.01,0.02\n61,-0.005,0.015\n"
    scale = jl.read_improvement(written(tmp_path, head.format("Projection Scale") + grid))
    assert (scale.first_year, scale.rates) == (2021, ((0.01, 0.02), (-0.005, 0.015)))


def test_published_tables():
    annuitants = jl.read_life_table(3123, table="Healthy Annuitant")
    assert (annuitants.first_age, annuitants.q[65 - 50]) == (50, 0.011013)
    assert jl.read_life_table(1501, table=1900).q[0] == 0.145957
    assert jl.read_life_table(2745).q[-2] == pytest.approx(1 - 82 / 151)  # English Life Table No. 4, as survivors
    with pytest.raises(jl.InputError, match="abridged"):
        jl.read_life_table(2965, table=1)


def test_am92_is_as_the_cmi_prints_it():
    table = jl.read_life_table(2360, select=True)
    for age, select, ultimate in ((40, (0.000788, 0.000962), 0.000937), (60, (0.005774, 0.008680), 0.008022)):
        assert table.select.rates[age - table.select.first_age] == select
        assert table.q[age - table.first_age] == ultimate


def test_an_ultimate_column_keeps_its_own_ages(tmp_path):
    path = written(tmp_path, "x,q[x],q[x]+1,qx+2\n" + lines(range(88, 93), "0.05", "0.1", M))
    for options in ({}, {"table": "qx+2"}, {"columns": {"q": "qx+2"}}):
        assert_is(jl.read_life_table(path, **options), M)


@pytest.mark.parametrize(
    "text",
    [
        ",Male,,Female,\nage,2021,2022,2021,2022\n60,0,0,0.01,0.02\n61,0,0,0.03,0.04\n",
        "sex,age,year,rate\n"
        + "".join(f"M,{age},{year},0\n" for age in (60, 61) for year in (2021, 2022))
        + "F,60,2021,0.01\nF,60,2022,0.02\nF,61,2021,0.03\nF,61,2022,0.04\n",
        "age,year,male,female\n60,2021,0,0.01\n60,2022,0,0.02\n61,2021,0,0.03\n61,2022,0,0.04\n",
    ],
)
def test_choosing_a_scale(text, tmp_path):
    path = written(tmp_path, text)
    assert jl.read_improvement(path, table="female").rates == ((0.01, 0.02), (0.03, 0.04))
    assert advised(path, jl.read_improvement).rates == ((0, 0), (0, 0))


def test_rows_that_are_not_data_are_never_dropped_silently(tmp_path):
    table = jl.read_life_table(written(tmp_path, f"age,q\nyears,chance\n{lines(AGES, M)}Source: invented,\n"))
    assert_is(table, M)
    assert "row 2 is read as part of the header" in table.notes[0]
    assert "from row 8, is skipped" in table.notes[1]
    assert jl.read_improvement(written(tmp_path, "age,rate\nyears,%\n60,1.5\n")).rates == ((0.015,),)


def test_toml_files_choose_beside_source(tmp_path):
    written(tmp_path, BY_SEX["ONS"], "ons.csv")
    written(tmp_path, "age,male,female\n90,0.01,0.02\n", "scale.csv")
    men = '[{0}.male]\nsource = "ons.csv"\ntable = ["Males", "lx"]\n'
    women = '[{0}.female]\nsource = "ons.csv"\ntable = "Females"\n'
    scale = 'base_year = 2020\nscale = { source = "scale.csv", table = "female" }\n'
    mortality = jl.Mortality.read(written(tmp_path, (men + women).format("member") + scale, "m.toml"))
    assert_is(mortality.male, M)
    assert_is(mortality.female, F)
    assert mortality.female.projection.scale.rates == ((0.02,),)
    basis = jl.load(written(tmp_path, (men + women).format("margins"), "model.toml"))
    assert basis.quote(jl.Insurance("y", term=1), (90, 90), 0).mean == pytest.approx(F[0])
    for given, hint in (
        ('table = "ons.csv"', '`table = "Males"`, with the file or SOA number under `source`'),
        ("source = 3139", "pass `insist = true`"),
    ):
        with pytest.raises(jl.InputError, match=hint):
            jl.Mortality.read(written(tmp_path, f"[member.male]\n{given}\n" + women.format("member"), "m.toml"))
