"""Reading scales of improvement, and projecting tables by them."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from small_files import written

import jointlife as jl

GRID = "age,2021,2022\n60,0.01,0.02\n61,-0.005,0.015\n"
RATES = ((0.01, 0.02), (-0.005, 0.015))
TABLE = jl.LifeTable((0.1, 0.2, 0.3, 0.4, 1.0), 59)


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        "Scale for men,,\n,2021,2022+\n≤ 60,1%,2%\n61+,-0.5%,1.5%\n",
        "Age;X2022;X2021\n61;0,015;-0,005\n60;0,02;0,01\n",
        "age,year,rate\n60,2021,0.01\n61,2021,-0.005\n60,2022+,2%\n61,2022+,0.015\n",
        "Year,Age,Improvement (%)\n2021,60,1\n2021,61,-0.5\n2022,60,2\n2022,61,1.5\n",
    ],
)
def test_layouts_by_age_and_year_read_alike(text, tmp_path):
    scale = jl.read_improvement(written(tmp_path, text))
    assert (scale.first_age, scale.first_year, scale.rates) == (60, 2021, RATES)


def test_a_published_grid_is_the_same_by_number_as_xtbml_excel_and_frame(tmp_path):
    scale = jl.read_improvement(3610)
    frame = scale.to_frame()
    assert (frame.shape, frame.index[0], frame.columns[-1]) == ((101, 86), 20, 2036)
    frame.rename(columns={2036: "2036+"}).rename_axis(None).to_excel(tmp_path / "mp.xlsx", startrow=2)
    xml = written(tmp_path, (files("pymort.table_xml") / "t3610.xml").read_bytes(), "mp.xml")
    for source in (xml, tmp_path / "mp.xlsx", frame):
        assert jl.read_improvement(source).to_frame().equals(frame)


def test_scales_by_age(tmp_path):
    assert jl.read_improvement(2583).to_frame().rate[[30, 65, 105]].tolist() == [0.01, 0.015, 0]
    path = written(tmp_path, "age,male,female\n60,1.5%,0.013\n61,1%,0.012\n")
    assert jl.read_improvement(path, columns={"rate": "male"}).rates == ((0.015,), (0.01,))
    assert jl.read_improvement(path, columns={"rate": "female"}).rates == ((0.013,), (0.012,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,rate\n60,0.01\n62,0.01\n", "row 3, column age.*every age once"),
        ("age,2021,2023\n60,0.01,0.01\n", "no column for 2022"),
        ("age,2021,2021\n60,0.01,0.01\n", "two columns for 2021"),
        ("age,2021,later\n60,0.01,0.01\n", "'later' holds numbers"),
        ("age,2021,2022\n60,0.01,\n", "row 2, column 2022: missing"),
        ("age,2021,2022\n60,1.5,1.2\n", "like 1.5% or 0.015"),
        ("age,rate\n60,1.5\n", "like 3% or 0.03"),
        ("age,year,rate\n60,2021,0\n61,2022,0\n", "no rate for age 60 in 2022"),
        ("age,year,rate\n60,2021,0\n60,2021,0\n", "row 3.*twice in one year"),
        ("age,male,female\n60,0,0\n", 'columns={"rate"'),
        ("age,q\n60,0.01\n", "read_life_table"),
        ("age,2021\n", "no rows"),
    ],
)
def test_bad_scales(text, message, tmp_path):
    with pytest.raises(jl.InputError, match=message):
        jl.read_improvement(written(tmp_path, text))


def test_a_table_and_a_scale_are_not_taken_for_each_other():
    for table in (3534, *(jl.read_life_table(n).to_frame()[:-1].rename(columns={"q": "rate"}) for n in (3532, 3534))):
        with pytest.raises(jl.InputError, match="read_life_table"):
            jl.read_improvement(table)
    by_age = jl.read_improvement(2583).to_frame()
    renamed = [by_age.rename(columns={"rate": name}) for name in ("q", "improvement")]
    for scale in (2583, 3610, jl.read_improvement(3610).to_frame(), *renamed):
        with pytest.raises(jl.InputError, match="read_improvement"):
            jl.read_life_table(scale)


def q_in(table, age, year):
    """The rate that a price uses, which `to_frame` must show too."""
    basis = jl.load("independent").with_mortality(jl.Mortality(table, table))
    q = basis.quote(jl.Insurance("x", term=1), (age, None), 0, date=f"{year}-01-01").mean
    assert table.to_frame(born=year - age).set_index("age").q[age] == pytest.approx(q)
    return q


@pytest.mark.parametrize(
    ("age", "year", "expected"),
    [
        (60, 2021, 0.2),
        (60, 2022, 0.2 * 0.98),
        (60, 2025, 0.2 * 0.98**4),  # the last year continues
        (60, 2020, 0.2 / 0.99),  # before the base year
        (59, 2022, 0.1 * 0.98),  # the end ages continue
        (62, 2023, 0.4 * 0.985**2),
        (63, 2050, 1),
    ],
)
def test_projection(age, year, expected, tmp_path):
    projected = TABLE.projected(jl.read_improvement(written(tmp_path, GRID)), base_year=2021)
    assert q_in(projected, age, year) == pytest.approx(expected)


def test_a_rated_life_takes_the_older_rate_and_improves_at_its_true_age(tmp_path):
    scale, changes = jl.read_improvement(written(tmp_path, GRID)), {"age_shift": 1, "multiplier": 0.5}
    for table in (TABLE.projected(scale, 2021).adjusted(**changes), TABLE.adjusted(**changes).projected(scale, 2021)):
        assert q_in(table, 60, 2022) == pytest.approx(0.5 * 0.3 * 0.98)


def test_doubtful_scales_warn():
    assert "mortality worsens" in jl.read_life_table(3534).projected(jl.read_improvement(1441), 2012).warnings[0]
    assert (
        not jl.read_life_table(3534)
        .projected(jl.read_improvement(-jl.read_improvement(1441).to_frame()), 2012)
        .warnings
    )
    short = jl.read_improvement(pd.DataFrame({"age": [59, 60], "rate": 0.01}))
    assert "stops at age 60" in TABLE.projected(short, 2020).warnings[0]


def test_bad_projections(tmp_path):
    projected = TABLE.projected(0.01, 2020)
    basis = jl.load("independent").with_mortality(jl.Mortality(projected, projected))
    for call, message in (
        (lambda: TABLE.projected(jl.read_improvement(written(tmp_path, GRID)), 2012), "misses the years after 2012"),
        (lambda: TABLE.projected(1.5, 2020), "1.5% as 0.015"),
        (lambda: TABLE.projected(TABLE, 2020), "read_improvement"),
        (lambda: projected.projected(0.01, 2020), "projected already"),
        (lambda: projected.adjusted(improvement=0.01), "improve twice"),
        (lambda: basis.quote(jl.Annuity(), (60, 60), 0), "date"),
    ):
        with pytest.raises(jl.InputError, match=message):
            call()


@pytest.mark.parametrize("amount", ["22100", "2000", "20.36"])
@pytest.mark.parametrize("read", [jl.read_life_table, jl.read_improvement])
def test_an_amount_in_the_wrong_file_is_not_taken_for_a_year(tmp_path, read, amount):
    (tmp_path / "book.csv").write_text(f"id,benefit\nP1,{amount}\nP2,5\n")
    with pytest.raises(jl.InputError, match=r"no column.*Its columns are: '?id'?, '?benefit"):
        read(tmp_path / "book.csv")


def test_a_scale_may_rise_with_age_but_not_to_a_rate_of_mortality():
    ages = np.arange(60, 96)
    gentle = pd.DataFrame({"age": ages, "rate": np.linspace(-0.005, 0.015, len(ages))})
    assert jl.read_improvement(gentle).last_age == 95
    with pytest.raises(jl.InputError, match="is a table of mortality"):
        jl.read_improvement(pd.DataFrame({"age": ages, "rate": 0.002 * 1.11 ** (ages - 60)}))


def test_a_scale_shows_its_ages_and_years():
    shown = repr(jl.read_improvement(3610))
    assert "20 to 120" in shown and "1951 to 2036" in shown
