"""Yield curves in the shapes that their publishers use. Every number is invented."""

import datetime
import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import jointlife as jl

FIELD = Path(__file__).parent / "field"
read, curve = jl.Interest.read, jl.Interest.curve


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "curve.csv").write_text(text)
        return tmp_path / "curve.csv"

    return save


def workbook(path, sheets, formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for cell, form in formats:
            page[cell].number_format = form
    book.save(path)
    return path


def assert_same(found, terms, rates):
    assert found.starts == pytest.approx([0, *terms[:-1]])
    assert found.discount(terms) == pytest.approx([(1 + rate) ** -term for term, rate in zip(terms, rates)])


def test_a_row_for_year_zero():
    assert read(FIELD / "curve-year-zero.csv").discount(3) == pytest.approx(0.942322, abs=1e-6)


def test_parameters_under_the_header_are_skipped_with_a_warning():
    path = FIELD / "curve-notes-under-header.csv"
    with pytest.raises(jl.InputError, match=r'columns={"term": "Menu"}'):
        read(path)
    with pytest.raises(jl.InputError, match=r'2 curves: Aland, Bland.*table="Aland"'):
        read(path, columns={"term": "Menu"})
    with pytest.warns(jl.DataWarning, match="Skipped rows 2 to 4.*Last point, Long rate"):
        found = read(path, columns={"term": "Menu", "rate": "Aland"})
    assert found.discount(3) == pytest.approx(0.934056, abs=1e-6)


def test_advice_on_other_names_works():
    with pytest.raises(jl.InputError, match=r'columns={"term": "tenor_years"} \(--column term=tenor_years\)'):
        read(FIELD / "curve-other-names.csv")
    found = read(FIELD / "curve-other-names.csv", columns={"term": "tenor_years"})
    assert found.discount(10) == pytest.approx(0.744094, abs=1e-6)


@pytest.mark.parametrize("percent", [None, True])
def test_per_cent_cells_are_never_divided_twice(percent):
    assert_same(read(FIELD / "percent-cells.xlsx", percent=percent), [1, 10], [0.03, 0.035])


def test_a_sign_that_a_format_only_prints_does_not_scale(tmp_path):
    rows = [["term", "rate (%)"], [1, 3], [2, 0.3]]
    path = workbook(tmp_path / "c.xlsx", {"a": rows}, [("B2", '0.0"%"'), ("B3", "0.000%")])
    assert_same(read(path), [1, 2], [0.03, 0.3])


def test_eiopas_layout(tmp_path):
    parameters = [[None, name, 1, 2] for name in ("Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA")]
    rows = [[], [None, "Main menu", "Euro", "Austria"], [None, None, "EUR_LLP_20", "AT_LLP_20"], *parameters]
    rows += [[None, "VA", "n/a", None], [None, 1, 0.02, 0.03], [None, 2, 0.021, 0.031]]
    path = workbook(tmp_path / "rfr.xlsx", {"Read me": [["Hello"]], "RFR_spot_no_VA": rows, "RFR_spot_with_VA": rows})
    with pytest.raises(jl.InputError, match='sheet="RFR_spot_no_VA"'):
        read(path)
    with pytest.warns(jl.DataWarning, match="rows 3 to 10"):
        assert_same(read(path, sheet="RFR_spot_no_VA", table="austria"), [1, 2], [0.03, 0.031])


def test_the_us_treasurys_layout(saved):
    path = saved('Date,"1 Mo","6 Mo","1 Yr","30 Yr"\n03/14/2025,4.3,N/A,4.1,4.6\n03/03/2025,0.05,0.06,0.1,0.2\n')
    with pytest.raises(jl.InputError, match='table="03/14/2025"'):
        read(path)
    for day in ("03/14/2025", "03/03/2025"):
        with pytest.raises(jl.InputError, match=r"percent=True \(--percent\)"):
            read(path, table=day)
    with pytest.warns(jl.DataWarning) as heard:
        assert_same(read(path, table="2025-03-14", percent=True), [1 / 12, 1, 30], [0.043, 0.041, 0.046])
    assert "left out: 6 Mo" in str(heard[0].message)
    assert "par yields" in str(heard[1].message)


def test_the_bank_of_englands_layout(tmp_path):
    rows = [[None, "Nominal spot curve"], ["Maturity"], ["months:", 6, 12, 18], ["years:", 0.5, 1, 1.5], ["Refresh"]]
    rows += [[datetime.datetime(2025, 1, 1)], *([datetime.datetime(2025, 1, day), 4, 4.1, day] for day in (2, 3))]
    path = workbook(tmp_path / "glc.xlsx", {"info": [["Notes"]], "spot": rows})
    with pytest.raises(jl.InputError, match="2 curves: 2025-01-02, 2025-01-03"):
        read(path)
    with pytest.warns(jl.DataWarning, match="compounded continuously"):
        found = read(path, table=datetime.date(2025, 1, 3), percent=True)
    assert_same(found, [0.5, 1, 1.5], [0.04, 0.041, 0.03])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("tenor,rate\n6M,1%\n10Y,2%\n", {}),
        ("tenor,rate\n6 months,1%\n10,2%\n", {}),
        ("Maturity (months),Yield\n6,0.01\n120,0.02\n", {}),
        ("m,term_months,rate\n1,6,0.01\n2,120,0.02\n", {"columns": {"term": "term_months"}}),
        ("term,rate\nmonths,%\n6,1\n120,2\n", {}),
        ("term,rate\n0,\n0.5,1\n10,2\n\nSource: invented, 2025\n", {"percent": True}),
        ("6M,10Y\n1%,2%\n", {}),
        ("term,0.5,10\nrate,0.01,0.02\n", {}),
        ("name;0,5;10\nlow;0,01;0,02\nhigh;0,03;0,04\n", {"table": "low"}),
        (",A,B\n0.5,0.01,0.03\n10,0.02,0.03\n20,,0.03\n30\n", {"table": "A"}),
        ("Old,,,New,\nterm,rate,,term,rate\n1,3%,,0.5,1%\n2,3%,,10,2%\n3,3%,,,\n", {"table": "New"}),
        ("year,term,rate\n2024,0.5,3%\n2024,10,3%\n2025,0.5,1%\n2025,10,2%\n", {"table": 2025}),
        (",term,rate\nold,0.5,3%\nold,10,3%\nnew,0.5,1%\nnew,10,2%\n", {"table": "new"}),
        ("term,rate,Rate\n0.5,3%,1%\n10,3%,2%\n", {"columns": {"rate": "Rate"}}),
        ("term,rate,t\n1,1%,0.5\n2,2%,10\n", {"columns": {"term": "t"}}),
        ("term  rate\n 0.5  0.01\n  10  0.02\n", {}),
    ],
)
def test_one_curve_in_many_forms(saved, text, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jl.DataWarning)
        assert_same(read(saved(text), **options), [0.5, 10], [0.01, 0.02])


def test_short_tenors_and_spans_of_time():
    frame = pd.DataFrame({"tenor": ["ON", "1W", "1Y6M"], "rate": 0.01})
    assert_same(read(frame), [1 / 365.25, 7 / 365.25, 1.5], [0.01] * 3)
    frame["tenor"] = pd.to_timedelta([30, 60, 1461], "D")
    assert_same(read(frame), [30 / 365.25, 60 / 365.25, 4], [0.01] * 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1O,0.01\n20,0.02\n", "row 2, column term"),
        ("term,rate\n#REF!,0.01\n20,0.02\n", "row 2, column term"),
        ("term,rate\nabout 1,0.01\n20,0.02\n", "row 2, column term"),
        ("term,rate\n,0.01\n20,0.02\n", "row 2, column term: missing"),
        ("term,rate\n1,0.01\n2,\n", "row 3, column rate: missing"),
        ("term,rate\n1,0.01\nten,0.02\n", "row 3, column term"),
        ("term,rate\n1,0,01\n2,0,02\n", "stray separator"),
        ("term,rate\n1,0.01\n2,3\n3,0.02\n", "Write it like 3%"),
        ("term,rate\nyears,bp\n1,10\n2,20\n", "its unit is 'bp'"),
        ("term\n1\n2\n", "no column rate"),
        ("term,rate\nshort,0.01\nlong,0.02\n", "'term' holds no terms"),
        ("1Y,2Y,5X\n1%,2%,3%\n", "'5X'"),
    ],
)
def test_a_faulty_row_is_never_skipped(saved, text, message):
    with pytest.raises(jl.InputError, match=message):
        read(saved(text))


def test_a_curve_in_per_cent_gets_one_message():
    frame = pd.DataFrame({"term": range(1, 101), "rate": 4.35})
    with pytest.raises(jl.DataError, match=r"100 rows of column rate.*percent=True \(--percent\)") as error:
        read(frame)
    assert len(str(error.value).splitlines()) == 2
    assert read(frame, percent=True).discount(10) == pytest.approx(1.0435**-10)
