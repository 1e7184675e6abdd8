"""A table's warnings follow it into everything that is made from it, and no call gives one twice."""

import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import jointlife as jl

TESTS = Path(__file__).parents[1]
CLOSED = "stops short of certain death"
PENSION, AGES = jl.Annuity.contingent(0.5), (65, 62)
POLICIES = pd.DataFrame({"age_x": [65], "age_y": [62], "contract": ["contingent"], "benefit": [1]})
RATES = pd.DataFrame({"age": range(111), "q": 0.02})
SOUND = jl.LifeTable((*[0.02] * 111, 1.0), 0)


def given_by(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    given = [str(one.message) for one in caught if issubclass(one.category, jl.JointlifeWarning)]
    assert len(given) == len(set(given)), given
    assert sum(CLOSED in one for one in given) == 1, given
    return result


def has_it(remarks):
    return sum(CLOSED in remark for remark in remarks) == 1


@pytest.fixture(scope="module")
def short():
    return jl.read_life_table(RATES, name="short")


def on_mortality(table, basis="independent"):
    return jl.load(basis).with_mortality(jl.Mortality(table, table))


BASES = {
    "with_margins": lambda table: jl.load("canadian-emo-frank").with_margins(table, table),
    "with_mortality": on_mortality,
    "partner": lambda table: jl.load("independent").with_mortality(jl.Mortality(SOUND, SOUND, partner=(table, table))),
    "model": lambda table: jl.Model(margins=(table, table), copula="frank").at(alpha=2),
    "average": lambda table: jl.average({"a": on_mortality(table), "b": on_mortality(table)}, {"a": 1, "b": 1}),
    "adjusted": lambda table: on_mortality(table.adjusted(multiplier=0.9, age_shift=1)),
    "projected": lambda table: on_mortality(table.projected(0.01, 2020)),
    "joined": lambda table: on_mortality(SOUND.then(table, at=70)),
}


@pytest.mark.parametrize("route", BASES)
def test_it_reaches_every_basis_and_quote(short, route):
    basis = BASES[route](short)
    assert has_it(basis.warnings)
    assert has_it(given_by(lambda: basis.quote(PENSION, AGES, 0.03, date="2026-01-01")).warnings)
    given_by(lambda: basis.survival(AGES, [5], date="2026-01-01"))


def test_it_reaches_every_kind_of_price(short):
    basis = on_mortality(short)
    for call in (
        lambda: basis.premium(jl.Insurance("last"), AGES, 0.03, until="first"),
        lambda: basis.reserve(PENSION, AGES, 0.03, duration=5),
        lambda: basis.conversion(jl.Annuity.single_life(), PENSION, AGES, 0.03),
        lambda: basis.expectancy(AGES),
        lambda: basis.quote(PENSION, AGES, 0.03).outcome(10, seed=1),
        lambda: basis.value(POLICIES, 0.03).losses(5, seed=1),
    ):
        assert has_it(given_by(call).warnings)
    table = given_by(lambda: basis.rate_table(PENSION, [65, 66], [62], 0.03))
    assert table["warnings"].str.contains(CLOSED).all()
    assert has_it(given_by(lambda: basis.simulate(jl.datasets.sample()[:5], seed=1)).notes)


def test_it_reaches_the_page_and_the_workbook(short, tmp_path):
    valuation = given_by(lambda: on_mortality(short, "canadian-emo-frank").value(POLICIES, 0.03))
    page, workbook = given_by(lambda: jl.write_valuation(valuation, tmp_path))
    assert CLOSED in page.read_text(encoding="utf-8")
    cells = [str(cell) for sheet in openpyxl.load_workbook(workbook) for row in sheet.values for cell in row]
    assert CLOSED in " ".join(cells)


def test_it_comes_once_from_a_model_file(tmp_path):
    RATES.to_csv(tmp_path / "q.csv", index=False)
    (tmp_path / "model.toml").write_text('[margins.male]\ntable = "q.csv"\n[margins.female]\ntable = "q.csv"\n')
    assert has_it(given_by(lambda: jl.load(tmp_path / "model.toml")).warnings)
    assert "stops short" in repr(given_by(lambda: jl.Model.read(tmp_path / "model.toml")))


def test_a_dependence_estimated_on_it_stays_doubtful(short):
    model = jl.Model(margins=(short, short), copula="frank")
    estimate = given_by(lambda: model.estimate(jl.datasets.sample()[:1500]))
    assert has_it(estimate.warnings)
    for moved in (estimate.with_margins(SOUND, SOUND), estimate.with_mortality(jl.Mortality(SOUND, SOUND))):
        assert "fitted on another table. short stops" in " ".join(moved.quote(PENSION, AGES, 0.03).warnings)
    assert has_it(estimate.with_mortality(jl.Mortality(short, short)).warnings)


def test_what_an_old_fit_does_not_record_is_unknown():
    quote = jl.load(TESTS / "formats" / "fit-1-no-records.nc").quote(jl.Annuity.reversionary(), (70, 68), 0.03)
    shares = quote.extrapolated
    assert (shares["widowhood"], shares["either"]) == (None, None) and 0 < shares["ages"] <= 1
    assert "does not record how long" in " ".join(quote.notes)


def test_tables_the_wrong_way_round_are_warned_of_in_prices_and_experience(couples):
    men, women = (jl.read_life_table(TESTS.parent / "data" / f"table-{sex}.csv") for sex in ("male", "female"))
    swapped, basis = jl.Mortality(women, men), jl.load("canadian-emo-frank")
    for call in (
        lambda: basis.with_mortality(swapped).quote(PENSION, AGES, 0.03),
        lambda: basis.with_mortality(swapped).value(POLICIES, 0.03),
        lambda: jl.Model(margins=(women, men)).at().quote(PENSION, AGES, 0.03),
        lambda: jl.actual_vs_expected(couples, swapped),
    ):
        with pytest.warns(jl.JointlifeWarning, match="If they are swapped"):
            call()
    assert not basis.with_mortality(jl.Mortality(men, women)).warnings
    assert not basis.with_mortality(jl.Mortality(men, men)).warnings
