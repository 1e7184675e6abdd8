"""A valuation's page and workbook, on tables short enough to value by hand."""

import re

import openpyxl
import pandas as pd
import pytest
from laws import DATA
from matplotlib.figure import Figure

import jointlife as jl

TABLE = jl.LifeTable((0.2, 0.5, 1.0), first_age=85)
SECTIONS = ["=1+1", "#N/A", "<script>"]
POLICIES = pd.DataFrame({"age_x": 85, "age_y": 85, "contract": "contingent", "benefit": 1000, "section": SECTIONS})
# At no interest the member's pension is 1 + 0.8 + 0.4, and the partner's half of 0.2 × 0.8 + 0.6 × 0.4.
MEMBERS, PARTNERS = 3 * 2200, 3 * 200


def valued(name="independent", policies=POLICIES):
    return jl.load(name).with_mortality(jl.Mortality(TABLE, TABLE)).value(policies, 0)


def written(valuation, folder, **options):
    page, workbook = jl.write_valuation(valuation, folder, **options)
    return page.read_text(encoding="utf-8"), openpyxl.load_workbook(workbook)


def by_label(sheet):
    return {row[0]: row[1:] for row in sheet.values if row}


def test_both_files_give_the_answer_first_and_keep_text_as_text(tmp_path):
    valuation = valued()
    page, book = written(valuation, tmp_path, by="section", losses=valuation.losses(20, seed=1))
    order = ["Best estimate: 7,200.00", "longevity risk", "By section", "Solvency II", "Cash flows", "Data checks"]
    assert sorted(order, key=page.index) == order
    assert "<script" not in page and "&lt;script&gt;" in page
    assert all(source.startswith("data:image/png") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    summary = by_label(book["Summary"])
    assert [summary[f"{whose}' benefits"][0] for whose in ("Members", "Partners")] == pytest.approx([MEMBERS, PARTNERS])
    assert summary["=1+1"][:5] == pytest.approx((2400, 2200, 200, 1, 1000))
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n"}
    assert by_label(book["Basis"])["Men"][3] == pytest.approx(200)  # 1,000 q at 85
    assert by_label(book["Cash flows"])[2][:3] == pytest.approx((2400, 240, 2640))
    # With q of 0.16 and 0.4, 0.84 and then 0.504 are alive.
    stressed = 3000 * (1 + 0.84 + 0.504 + (0.16 * 0.84 + 0.496 * 0.504) / 2)
    assert by_label(book["Sensitivities"])["Mortality -20% (Solvency II longevity)"][0] == pytest.approx(stressed)


def test_the_effect_of_dependence_falls_on_partners_alone(tmp_path):
    valuation = valued("canadian-emo-frank")
    page, book = written(valuation, tmp_path)
    summary = by_label(book["Summary"])
    assert summary["Members"][:2] == pytest.approx((MEMBERS, MEMBERS))
    assert summary["Partners"][:2] == pytest.approx((valuation.best_estimate - MEMBERS, PARTNERS))
    assert "lowers the value" in page and "shock_rate" in page and "credible interval is" in page


def test_a_basis_without_tables_says_what_is_left_out_and_faults_in_the_data_lead(tmp_path):
    policies = jl.read_policies(POLICIES.assign(age_x=[85, 85, -1], benefit=[1000, 0, 1000]), drop_invalid=True)
    page, book = written(jl.load("canadian-emo-frank").value(policies, 0.03), tmp_path)
    assert page.count("from with_mortality") == 2
    assert max(page.index("Left out 1 "), page.index("Zero or negative")) < page.index("<h2>")
    assert "Read before relying on these figures" in by_label(book["Summary"])


def test_a_book_too_long_for_a_sheet_goes_on_to_another(tmp_path, monkeypatch):
    monkeypatch.setattr("jointlife.reports.valuation.workbook.EXCEL_ROWS", 2)
    jl.write_valuation(valued(), tmp_path, by="section")
    sheets = pd.read_excel(tmp_path / "valuation.xlsx", ["Policies", "Policies 2"], keep_default_na=False)
    policies = pd.concat(sheets.values())
    assert policies["section"].tolist() == SECTIONS and policies["total"].sum() == pytest.approx(MEMBERS + PARTNERS)
    last = openpyxl.load_workbook(tmp_path / "valuation.xlsx")["Policies 2"][2]
    assert [cell.number_format for cell in last[-4:]] == ["General", *["#,##0.00"] * 3]


def test_the_workbook_keeps_dates_flags_and_odd_text(tmp_path):
    joined = pd.to_datetime(["2001-02-03 00:00", "2004-05-06 07:30", None])
    extras = {"joined": joined, "insured": [True, False, True], "section": ["<r>a & b</r>", "{=1}", "bell\x07"]}
    _, book = written(valued(policies=POLICIES.assign(**extras)), tmp_path, by=list(extras))
    columns = {column[0]: list(column[1:]) for column in zip(*book["Policies"].values)}
    assert columns["joined"] == [*joined[:2], None] and columns["insured"] == [True, False, True]
    assert columns["section"] == ["<r>a & b</r>", "{=1}", "bell\\x07"]


def test_defaults_and_warnings_travel_with_the_policies(tmp_path):
    rows = POLICIES.assign(age_x=[85, 85, -1], sex_x="M", sex_y="F")
    policies = jl.read_policies(rows, defaults={"share": "60%"}, drop_invalid=True, ignore="section")
    valuation, left_out = valued(policies=policies), "Left out 1 policies with problems."
    assert policies.warnings == valuation.warnings == (left_out,) and left_out in policies.notes
    assert str(policies).count(left_out) == str(valuation).count(left_out) == 1
    page, _ = written(valuation, tmp_path)
    assert "share = 60%" in page and page.count(left_out) == 1
    assert page.index("<h2>") < page.index("share = 60%")


def test_nothing_is_written_over_or_from_the_wrong_inputs(tmp_path):
    valuation = valued()
    with pytest.raises(jl.InputError, match="this valuation"):
        jl.write_valuation(valuation, tmp_path, losses=valued(policies=POLICIES[:1]).losses(5))
    (tmp_path / "valuation.xlsx").write_text("earlier")
    with pytest.raises(jl.InputError, match="overwrite"):
        jl.write_valuation(valuation, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_plots_of_prices_take_a_date():
    mortality = jl.Mortality.read(DATA.parent / "mortality" / "simulated.toml")
    basis = jl.load(DATA.parent / "models" / "gobbi-2019.toml").with_mortality(mortality)
    pension, ages, plots = jl.Annuity.reversionary(), (65, 62), jl.plots

    def line(plot, *arguments):
        return plot(basis, *arguments, date="2026-09-01", ax=Figure().add_subplot()).lines[0]

    price = basis.quote(pension, ages, 0.03, date="2026-09-01").mean
    assert line(plots.premiums, pension, ages, 0.03).get_xdata()[0] == price
    assert line(plots.premium_by_age, pension, [ages], 0.03).get_ydata()[0] == price
    assert line(plots.premium_by_term, pension, ages, 0.03, [80]).get_ydata()[0] == pytest.approx(price)
    assert len(line(plots.premium_by_shock, pension, ages, 0.03, [0, 0.001]).get_ydata()) == 2
    assert line(plots.bereavement, ages).get_ydata()[0] > 1
