"""Longevity risk, against the published table of spreads, multiplied tables, and a plain simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from laws import DATA, MARGINS, table

import jointlife as jl

DATE, AGES = "2026-01-01", (65, 62)
MEN, WOMEN = table(86, 9.5, 115, fractional="constant-force"), table(90, 9, 115, fractional="constant-force")
PENSION, COVER = jl.Annuity.contingent(0.5), jl.Insurance("last")


def on_tables(name="independent", men=MEN, women=WOMEN, **more):
    return jl.load(name).with_mortality(jl.Mortality(men, women, **more))


@pytest.fixture(scope="module")
def pri_2012():
    return jl.load("independent").with_mortality(jl.Mortality.read(DATA.parent / "mortality" / "pri-2012-mp-2020.toml"))


@pytest.mark.parametrize(
    ("contract", "ages", "per_cents"),  # at 3%, at 5%, and at 3% since 2018
    [
        (jl.Annuity.single_life("x"), (65, 62), (3.23, 2.55, 4.84)),
        (jl.Annuity.single_life("y"), (65, 65), (3.01, 2.34, 4.38)),
        (jl.Annuity.single_life("x"), (75, 62), (2.77, 2.35, 4.98)),
        (jl.Annuity.single_life("x", deferral=15), (50, None), (6.42, 5.31, 7.88)),
        (jl.Annuity.last_survivor(), (65, 62), (2.63, 1.92, 3.48)),
        (jl.Annuity.reversionary(), (65, 62), (5.91, 5.39, 8.37)),
        (jl.Annuity.contingent(0.5), (65, 62), (2.80, 2.14, 3.96)),
    ],
)
def test_the_spreads_that_the_defaults_imply(pri_2012, contract, ages, per_cents):
    cases = [(0.03, None), (0.05, None), (0.03, jl.Longevity(since=2018))]
    quotes = [pri_2012.with_longevity(risk).quote(contract, ages, rate, date=DATE) for rate, risk in cases]
    assert [100 * quote.sd / quote.mean for quote in quotes] == pytest.approx(per_cents, rel=0.03)


def force_times(life_table, factor):
    return jl.LifeTable(tuple(1 - (1 - np.array(life_table.q)) ** factor), 0).adjusted(fractional="constant-force")


@pytest.mark.parametrize("law", [{}, {"bereavement": "constant"}, {"copula": "frank"}], ids=str)
def test_two_constant_scenarios_differ_as_multiplied_forces_do(law):
    values = {"bereavement": {"widowed_m": 1.5, "widowed_f": 1.3}, "copula": {"alpha": 3}}.get(next(iter(law), ""), {})
    basis, pension = jl.Model(**law).at(**MARGINS, **values), jl.Annuity.contingent(0.5, frequency=12)
    risky = basis.with_mortality(jl.Mortality(MEN, WOMEN)).with_longevity(
        jl.Longevity.scenarios([0.8, 1.2], [0.9, 1.3])
    )
    low, high = (
        basis.with_mortality(jl.Mortality(force_times(MEN, men), force_times(WOMEN, women))).quote(pension, AGES, 0.03)
        for men, women in ((1.2, 1.3), (0.8, 0.9))
    )
    assert np.ptp(risky.quote(pension, AGES, 0.03).draws) == pytest.approx(high.mean - low.mean, rel=1e-4)


def simulated_totals(book, paths, rng):
    """Yearly pensions and insurances on single lives, straight from the model's definition."""
    years, mixing = np.arange(90), np.linalg.cholesky([[1, 0.75], [0.75, 1]])
    rates = np.empty((len(years), 2, paths))
    rates[0] = mixing @ rng.standard_normal((2, paths))
    for year in years[1:]:
        rates[year] = 0.95 * rates[year - 1] + np.sqrt(1 - 0.95**2) * mixing @ rng.standard_normal((2, paths))
    errors, totals = np.cumsum(0.0135 * rates, axis=0), np.zeros(paths)
    for (age, sex, contract), benefit in book.groupby(["age", "sex", "contract"])["benefit"].sum().items():
        q = np.array((MEN if sex == "M" else WOMEN).q[age:])[:, None]
        weight = np.clip((110 - age - years[: len(q), None]) / 35, 0, 1)
        alive = np.cumprod([np.ones(paths), *(1 - q) ** np.exp(weight * errors[: len(q), int(sex == "M")])], axis=0)
        discount = 1.03 ** -np.arange(len(alive))
        totals += benefit * (discount @ alive if contract == "x-life" else discount[1:] @ -np.diff(alive, axis=0))
    return totals


def book_of(count, insured=0.2):
    rng = np.random.default_rng(1)
    is_cover = rng.random(count) < insured
    return pd.DataFrame(
        {
            "age": rng.integers(55, 95, count),
            "sex": rng.choice(["M", "F"], count),
            "contract": np.where(is_cover, "x-death", "x-life"),
            "benefit": rng.lognormal(8, 1, count) * np.where(is_cover, 30, 1),
        }
    )


@pytest.mark.parametrize("count", [40, 6_000])  # every policy, and a sample of them
def test_a_books_spread_matches_a_plain_simulation(count):
    book = book_of(count)
    valuation = on_tables().with_longevity().value(book, 0.03)
    assert valuation.best_estimate == on_tables().value(book, 0.03).best_estimate
    assert valuation.draws.mean() == pytest.approx(valuation.best_estimate, rel=1e-12)
    assert valuation.draws.std() == pytest.approx(
        simulated_totals(book, 20_000, np.random.default_rng(2)).std(), rel=0.03
    )


def test_pensions_and_insurances_offset():
    book, basis = book_of(40, insured=0.5), on_tables().with_longevity()
    pensions, covers = (basis.value(book[book["contract"] == name], 0.03).draws for name in ("x-life", "x-death"))
    assert np.corrcoef(pensions, covers)[0, 1] < -0.9
    np.testing.assert_allclose(basis.value(book, 0.03).draws, pensions + covers, atol=0.05 * pensions.std())


def a_fitted_level():
    rng, model = np.random.default_rng(0), jl.Model(margins=(MEN, WOMEN), multiplier="by-sex")
    return model.at(**{name: rng.normal(0.9, 0.03, 200) for name in model.priors})


BASES = {
    "population": (lambda: on_tables("population"), ["dependence", "longevity"]),
    "formulas": (lambda: jl.load("canadian-emo-frank"), ["dependence", "fitted mortality", "longevity"]),
    "level": (a_fitted_level, ["fitted mortality", "longevity"]),
    "average": (
        lambda: jl.average({"a": on_tables(), "b": on_tables("canadian-emo-frank")}, {"a": 1, "b": 1}),
        ["dependence", "model", "longevity"],
    ),
}


@pytest.mark.parametrize("name", BASES)
def test_every_price_widens_and_none_moves(name):
    make, sources = BASES[name]
    basis = make()
    for price in (
        lambda basis: basis.quote(PENSION, AGES, 0.03),
        lambda basis: basis.premium(COVER, AGES, 0.03, until="first"),
        lambda basis: basis.reserve(PENSION, AGES, 0.03, duration=5),
        lambda basis: basis.conversion(jl.Annuity.single_life(), PENSION, AGES, 0.03),
    ):
        plain, risky = price(basis), price(basis.with_longevity())
        assert (risky.mean, risky.independent) == (plain.mean, plain.independent)
        assert risky.draws.mean() == pytest.approx(plain.mean, abs=0.01 * risky.sd)
        sds = risky.uncertainty()["sd"]
        assert list(sds.index) == [*sources, "total"]
        assert sds["total"] == risky.sd == pytest.approx(np.hypot(plain.sd, sds["longevity"]), rel=0.05)
        assert ["with_longevity()" in str(quote) for quote in (plain, risky)] == [True, False]


def test_a_rate_table_has_its_quotes_intervals():
    basis = on_tables("population").with_longevity()
    rates = basis.rate_table(PENSION, [60, 80], 62, 0.03)
    assert list(rates["sd"]) == pytest.approx([basis.quote(PENSION, (age, 62), 0.03).sd for age in (60, 80)], rel=0.01)


def test_the_level_alone_is_a_lognormal_multiplier_that_fades_with_age():
    quote = on_tables().with_longevity(jl.Longevity(sd=0, level=0.05)).quote(jl.Annuity(term=10), (65, 65), 0)
    lighter, heavier = (
        on_tables("independent", force_times(MEN, men), force_times(WOMEN, women)).quote(
            jl.Annuity(term=10), (65, 65), 0
        )
        for men, women in ((np.exp(0.05), 1), (1, np.exp(0.05)))
    )
    by_men, by_women = lighter.mean - quote.mean, heavier.mean - quote.mean
    assert quote.sd == pytest.approx(np.sqrt(by_men**2 + by_women**2 + 2 * 0.75 * by_men * by_women), rel=0.04)


def test_the_simulated_tail_has_longevity_and_chance():
    valuation = on_tables().with_longevity().value(book_of(200), 0.03)
    losses = valuation.losses(4_000, seed=1)
    sds = losses.uncertainty()["sd"]
    assert list(sds.index) == ["longevity", "chance", "total"]
    assert sds["longevity"] == pytest.approx(valuation.draws.std())
    assert valuation.uncertainty()["sd"].to_dict() == pytest.approx(
        dict.fromkeys(["longevity", "total"], sds["longevity"])
    )
    assert losses.totals.std() == pytest.approx(sds["total"], rel=0.05)


def test_improvement_duration_and_pv01_match_plain_sums():
    book = pd.DataFrame({"age": [70], "sex": "M", "contract": "x-life", "benefit": 1.0})
    valuation, years = on_tables().value(book, 0.03), np.arange(len(MEN.q) - 70)

    def value(rate=0.03, faster_by=0.0):
        alive = np.cumprod((1 - np.array(MEN.q[70:])) ** ((1 - faster_by) ** (years + 1)))
        return 1 + alive @ (1 + rate) ** -(years + 1.0)

    values = valuation.sensitivities()["value"]
    assert values["improvement +0.5% a year"] == pytest.approx(value(faster_by=0.005), rel=1e-4)
    assert values["improvement -0.5% a year"] == pytest.approx(value(faster_by=-0.005), rel=1e-4)
    assert valuation.pv01 == pytest.approx(value(0.0299) - value())
    assert valuation.duration == pytest.approx((value(0.0299) - value(0.0301)) / 0.0002 / value(), rel=2e-3)


def test_paths_far_from_the_basis_are_centred_with_a_note():
    risky = on_tables().with_longevity(jl.Longevity.scenarios([0.7, 0.8], [0.7, 0.8])).quote(PENSION, AGES, 0.03)
    assert risky.draws.mean() == pytest.approx(on_tables().quote(PENSION, AGES, 0.03).mean)
    assert any("would change this value by +" in note for note in risky.notes)


def paths_in_rows(factors, first_year):
    index = pd.MultiIndex.from_product(
        [["F", "M"], ["a", "b", "c"], first_year + np.arange(4), range(60, 70)], names=["sex", "path", "year", "age"]
    )
    return pd.DataFrame({"factor": factors.ravel()}, index).reset_index().sample(frac=1, random_state=0)


@pytest.mark.parametrize("first_year", [1, 2025])
def test_a_file_of_paths_gives_what_the_arrays_do(first_year, tmp_path):
    women, men = factors = np.random.default_rng(0).uniform(0.8, 1.2, (2, 3, 4, 10)).round(3)
    paths_in_rows(factors, first_year).to_csv(tmp_path / "paths.csv", index=False, sep=";", decimal=",")
    arrays = jl.Longevity.scenarios(men, women, first_age=60, first_year=first_year if first_year > 1 else None)
    assert jl.Longevity.scenarios(tmp_path / "paths.csv") == arrays
    if first_year > 1:  # a year has gone by
        from_now = jl.Longevity.scenarios(men[:, 1:], women[:, 1:], first_age=60)
        draws = [
            on_tables().with_longevity(one).quote(PENSION, AGES, 0.03, date=DATE).draws for one in (arrays, from_now)
        ]
        np.testing.assert_array_equal(*draws)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.sort_index()[:-1], "no factor for path c, men, year 4, age 69"),
        (lambda rows: rows[rows["sex"] == "M"], "no factor for path a, women, year 1, age 60"),
        (lambda rows: pd.concat([rows, rows[:1]]), "an earlier row has the same"),
        (lambda rows: rows.assign(factor=0.004), "Divide each path's rates"),
        (lambda rows: rows.assign(year=rows["year"] - 1), "not a year from 1"),
        (lambda rows: rows[rows["path"] == "a"], "from 2 to"),
    ],
)
def test_a_faulty_file_of_paths_is_refused(spoil, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Longevity.scenarios(spoil(paths_in_rows(np.ones(240), 1)))


def test_a_mortality_file_holds_the_settings():
    mortality = jl.Mortality.read(Path(__file__).parents[1] / "formats" / "mortality" / "mortality-2.toml")
    assert mortality.longevity == jl.Longevity(sd=0.02, persistence=0.9, correlation=0.5, level=0.05, since=2018)
    risk = jl.Longevity(level=0.1)
    with_tables, given = on_tables(longevity=risk).with_longevity(), on_tables().with_longevity(risk)
    assert with_tables.quote(PENSION, AGES, 0.03).sd == given.quote(PENSION, AGES, 0.03).sd
    assert on_tables(longevity=risk).quote(PENSION, AGES, 0.03).sd == 0


def test_since_needs_a_date():
    with pytest.raises(jl.InputError, match="Give the valuation date"):
        on_tables().with_longevity(jl.Longevity(since=2018)).quote(PENSION, AGES, 0.03)


@pytest.mark.parametrize(
    ("male", "female", "message"),
    [([0.9, 1.1], [0.9, 1, 1.1], "arrays of one shape"), ([0.9, 1.1], [0.9, 110], r"female\[1\] is 110")],
)
def test_faulty_arrays_of_paths_are_refused(male, female, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Longevity.scenarios(male, female)


def test_the_tables_own_settings_apply_in_either_order_of_the_calls():
    tables, basis = jl.Mortality(MEN, WOMEN, longevity=jl.Longevity(level=0.1)), jl.load("independent")

    def sd(basis):
        return basis.quote(PENSION, AGES, 0.03).sd

    assert sd(basis.with_longevity().with_mortality(tables)) == sd(basis.with_mortality(tables).with_longevity())
    assert sd(basis.with_longevity(jl.Longevity()).with_mortality(tables)) == sd(on_tables().with_longevity())


def test_a_valuation_from_before_the_tables_since_can_be_shown():
    book = pd.DataFrame({"age": [65], "contract": "x-life", "benefit": 1})
    with_since, without = (on_tables(longevity=jl.Longevity(since=since)) for since in (2018, None))
    assert str(with_since.value(book, 0.03, date="2016-12-31")) == str(without.value(book, 0.03, date="2016-12-31"))


def test_paths_that_would_be_misread_are_refused():
    by_age_year_and_path = np.ones((35, 50, 500))
    with pytest.raises(jl.InputError, match="transpose"):
        jl.Longevity.scenarios(by_age_year_and_path, by_age_year_and_path, first_age=55)
    with pytest.raises(jl.InputError, match="are for arrays"):
        jl.Longevity.scenarios(pd.DataFrame(), first_year=2016)


def test_an_outcome_says_how_much_longevity_risk_would_add():
    quote = on_tables().with_longevity(jl.Longevity(level=0.5)).quote(PENSION, AGES, 0.03)
    outcome = quote.outcome(2000, seed=1)
    stated = float(outcome.notes[0].rstrip(".").split()[-1])
    assert stated == pytest.approx(np.hypot(outcome.sd, quote.sd), rel=1e-3)
