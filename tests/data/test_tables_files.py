"""Mortality files, and tables inside model files and saved fits."""

from pathlib import Path

import h5py
import pandas as pd
import pytest
from small_files import written

import jointlife as jl

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "tests" / "formats"
WOMEN = '\n[member.female]\ntable = "q.csv"\n'
MEN = '[member.male]\ntable = "q.csv"\n'


def test_format_1_keeps_its_meaning():
    mortality = jl.Mortality.read(FORMATS / "mortality" / "mortality-1.toml")
    basis = jl.load("independent").with_mortality(mortality)

    def alive_after_two_years(sex):
        cover = basis.quote(jl.Insurance("x", term=2), (91, None), 0, sexes=(sex, "F"), date="2022-01-01")
        return 1 - cover.mean

    assert alive_after_two_years("M") == pytest.approx((1 - round(0.2 * 0.99**2, 4)) * (1 - 0.5))
    assert alive_after_two_years("F") == pytest.approx((1 - 0.5 * 0.2 * 0.9**2) * (1 - 1.5 * 0.4 * 0.9**3))
    assert mortality.female.warnings == ()  # the working table is closed early, at an age never reached on it
    men, women = mortality.partner
    assert (men.first_age, men.fractional, women.q, women.accident) == (89, "constant-force", (0.2, 0.3, 0.4, 1), 0.001)
    men, women = mortality.survivor
    assert (men.select, men.q, women.improvement[0]) == (None, (0.3, 0.5, 1), 0.01)


@pytest.mark.filterwarnings("error::jointlife.JointlifeWarning")
@pytest.mark.parametrize("path", sorted((ROOT / "mortality").glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_files_price_the_young_and_the_old_without_a_warning(path):
    basis = jl.load("independent").with_mortality(jl.Mortality.read(path))
    young, old = (basis.quote(jl.Annuity.contingent(), ages, 0.05, date="2026-09-01") for ages in ((20, 20), (99, 95)))
    assert 1 < old.mean < 5 < 19 < young.mean < 21


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[member", "not a mortality file in TOML"),
        ("", r"both \[member.male\] and \[member.female\]"),
        ("version = 3", "newer jointlife"),
        ("[members.male]", "Did you mean 'member'"),
        ("member = 1", "must be a section"),
        (MEN + WOMEN + "[partner.male]", r"both \[partner.male\]"),
        (MEN + "multipler = 2" + WOMEN, r"\[member.male\]: 'multipler'. Did you mean 'multiplier'"),
        ("[member.male]" + WOMEN, "`table` must give"),
        ('[member.male]\ntable = "gone.csv"' + WOMEN, r"\[member.male\]: .*gone.csv does not exist"),
        (MEN + "scale = 0.01" + WOMEN, "both `scale` and `base_year`"),
        (MEN + "scale = false\nbase_year = 2020" + WOMEN, "`scale` must give"),
        (MEN + 'scale = "q.csv"\nbase_year = 2020' + WOMEN, "give it as `table`"),
        (MEN + 'select = "yes"' + WOMEN, "True or False"),
        (MEN + 'then = { table = "q.csv" }' + WOMEN, r"\[member.male.then\]: `at` must"),
        (MEN + 'then = { at = 70, table = "q.csv" }' + WOMEN, "an age that both cover"),
    ],
)
def test_bad_files(text, message, tmp_path):
    written(tmp_path, "age,q\n60,0.5\n61,1\n", "q.csv")
    with pytest.raises(jl.InputError, match=rf"bad\.toml.*{message}"):
        jl.Mortality.read(written(tmp_path, text, "bad.toml"))


def test_a_model_file_takes_select(tmp_path):
    text = "[margins.male]\ntable = 3265\nselect = true\n[margins.female]\ntable = 3266\nselect = true\n"
    basis = jl.load(written(tmp_path, text, "select.toml"))
    assert basis.quote(jl.Annuity.joint_life(frequency=12), (65, 62), 0.05).mean == pytest.approx(12.3635977, rel=1e-5)


def test_a_saved_fit_keeps_select_rates_joined_tables_and_warnings(tmp_path):
    fit = jl.load(jl.load(FORMATS / "fit-2-select-tables.nc").save(tmp_path / "again.nc"))
    with h5py.File(tmp_path / "again.nc") as file:
        assert file.attrs["format_version"] == 4
    quote = fit.quote(jl.Annuity(), (65, 62), 0.03)
    assert "stops short of certain death" in " ".join(quote.warnings)
    assert "only its ultimate rates are used" in " ".join(quote.notes)


def test_tables_that_only_their_ages_tell_apart_are_chosen_by_number():
    ages = [*range(60, 80)]
    stacked = pd.DataFrame(
        {"age": ages * 2, "q": [0.01 * times * 1.1 ** (age - 60) for times in (1, 2) for age in ages]}
    )
    with pytest.raises(jl.InputError, match="table=1"):
        jl.read_life_table(stacked)
    assert jl.read_life_table(stacked, table=2).q[0] == 0.02
