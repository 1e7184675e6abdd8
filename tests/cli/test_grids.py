"""Grids of age by age, how workbooks print, and a census on the command line."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from laws import MARGINS

import jointlife as jl
from jointlife.data.formats.workbooks import Row, Worksheet, workbook_bytes

QUOTE = "quote independent --margins table-male.csv table-female.csv --ages 60:62 55:55.5:0.5"


@pytest.mark.parametrize(
    "what",
    [
        "--contract contingent --contract joint-life",
        "--contract last-death --premiums-until first",
        "--convert-from x-life",
    ],
)
def test_a_grid_has_the_tables_figures_and_all_that_they_assume(run, what):
    listed = run(f"{QUOTE} {what} --json")
    printed = run(f"{QUOTE} {what} --age-grid --out grid.xlsx")[0]
    run(f"{QUOTE} {what} --age-grid --out grid.csv")
    book, lines = openpyxl.load_workbook("grid.xlsx"), list(csv.reader(Path("grid.csv").read_text().splitlines()))
    assert book.sheetnames == list(listed["terms"])
    for contract, terms in listed["terms"].items():
        means = np.reshape([row["mean"] for row in listed["quotes"] if row["contract"] == contract], (3, 2))
        start = [line[0] for line in lines].index(f"{listed['what']}: {contract}")
        cells = list(book[contract].values)
        for heading, *rows in (cells[2:], lines[start + 1 :]):
            assert [float(age) for age in heading[1:3]] == [55, 55.5]
            assert np.array([row[:3] for row in rows[:3]], float) == pytest.approx(np.c_[[60, 61, 62], means])
            assert {terms, *listed["basis"], *listed["warnings"]} <= {row[1] for row in rows[3:]}
    assert "age_y" in printed
    assert "55.5" in printed


def test_a_grid_of_prudent_figures_and_what_no_grid_can_show(run):
    run(f"{QUOTE} --contract contingent --prudent 0.95 --age-grid --out grid.xlsx")
    assert openpyxl.load_workbook("grid.xlsx").sheetnames == ["contingent", "contingent, prudent"]
    assert "needs both" in run("quote independent --ages 60:62 none --age-grid", 2)[1]
    assert "Drop one" in run(f"{QUOTE} --age-grid --outcome", 2)[1]


def test_grids_from_python_agree_with_single_quotes():
    basis = jl.Model.named("independent").at(**MARGINS)
    pension, single = jl.Annuity.contingent(0.5), jl.Annuity.contingent(0)
    values = jl.rate_grid(basis, pension, [65, 60], [55, 62, 70], 0.03, sexes=("F", "M"))
    assert values.loc[60, 70] == pytest.approx(basis.quote(pension, (60, 70), 0.03, sexes=("F", "M")).mean)
    factors = jl.rate_grid(basis, pension, [65, 60], [55, 62], 0.03, given_up=single, pop_up=True)
    assert factors.loc[65, 62] == pytest.approx(basis.conversion(single, pension, (65, 62), 0.03, pop_up=True).mean)


def test_sheets_print_one_page_wide_and_repeat_the_headings_of_a_long_table(tmp_path):
    wide = openpyxl.load_workbook(jl.write_table(pd.DataFrame(np.ones((2, 20))), tmp_path / "wide.xlsx")).active
    assert wide.sheet_properties.pageSetUpPr.fitToPage
    assert (wide.page_setup.fitToHeight, wide.page_setup.orientation) == (0, "landscape")
    assert wide.print_title_rows == "$1:$1"
    long, short = ([Row(["year"], look="heading"), *[Row([1])] * count, Row(())] for count in (60, 3))
    sheets = [Worksheet("last", [*short, *long], [9]), Worksheet("first", [*long, *short], [9])]
    (tmp_path / "two.xlsx").write_bytes(workbook_bytes(sheets))
    assert [sheet.print_title_rows for sheet in openpyxl.load_workbook(tmp_path / "two.xlsx")] == ["$6:$6", None]


def test_a_census_by_the_advice_of_its_errors(run):
    text = Path("census-status.csv").read_text()
    Path("census.csv").write_text(text.replace("Death", "Claim paid").replace("2020-01-01", ""))
    assert "--status-means WORD=dead" in run("check census.csv", 2)[1]
    said = "check census.csv --status-means 'Claim paid=dead'"
    assert "--observed-until 2019-03-01" in run(said, 2)[1]
    assert sum(row["deaths"] for row in run(f"{said} --observed-until 2020-01-01 --json")["by_sex"]) == 1
