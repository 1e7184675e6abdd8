"""Tables as their publishers saved them. The files belong to those publishers, so they are not in the project."""

import os
from pathlib import Path

import pytest

import jointlife as jl

FOLDER = Path(os.environ.get("JOINTLIFE_PUBLISHED", Path(__file__).parents[3] / "shared" / "data" / "published"))
pytestmark = pytest.mark.filterwarnings("ignore:.*stops short of certain death")


def published(name):
    if not (FOLDER / name).is_file():
        pytest.skip(f"{name} is not here; set JOINTLIFE_PUBLISHED to the folder of publishers' files")
    return FOLDER / name


def annuity(table, interest):
    basis = jl.load("independent").with_mortality(jl.Mortality(table, table))
    return basis.quote(jl.Annuity.single_life("x"), (65, None), interest, date="2026-01-01").mean


@pytest.mark.parametrize(
    ("name", "table", "grid", "value"),
    [
        ("AG2022-cut.xlsx", "qx mannen 2022", "year", 15.361973),
        ("MortalityASRS.csv", None, "year", 16.799783),
        ("TGF05-TGH05.xlsx", "TGH05", "cohort", 17.836526),
    ],
)
def test_grids(name, table, grid, value):
    read = jl.read_life_table(published(name), table=table, grid=grid)
    assert read.warnings == ()
    assert annuity(read, 0.03) == pytest.approx(value, abs=1e-6)


def test_dav_2004_r():
    choice = ("1. Ordnung", "male")
    base = jl.read_life_table(published("Germany_Annuities_DAV2004R.csv"), table=("Aggregattafel", *choice))
    trend = jl.read_improvement(published("Germany_Annuities_DAV2004R_Trends.csv"), table=choice)
    assert annuity(base.projected(trend, 1999, exponential=True), 0.01) == pytest.approx(24.250182, abs=1e-6)


def test_the_austrian_forecast():
    table = jl.read_life_table(published("Austria_Population_Forecast.csv"), table="q M 2014")
    assert table.q[65] == pytest.approx(0.01508474, abs=5e-9)
