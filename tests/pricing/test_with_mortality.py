"""Under `with_mortality` each life keeps its table, and the dependence is the law's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import (
    FITTABLE,
    GRIEF,
    LINGERING,
    MARGINS,
    PRICING_ONLY,
    STRAIN,
    VARIED,
    basis_of,
    couples_of,
    each_law,
    table,
)

import jointlife as jl
from jointlife import Annuity, Insurance, PureEndowment

MEN, WOMEN = table(84, 9.5, 115), table(89, 9, 118)
MORTALITY = jl.Mortality(MEN, WOMEN)
INDEPENDENT = jl.load("independent").with_mortality(MORTALITY)
TWO_SPEED = ({"bereavement": "two-speed", "shock": "latent"}, {**MARGINS, **GRIEF, **STRAIN, "shock_rate": 0.001})
THREE_SPEED = ({"bereavement": "three-speed", "shock": "latent"}, {**MARGINS, **LINGERING, "shock_rate": 0.001})
FRAIL = ({"bereavement": "decaying", "frailty": "gamma"}, {**MARGINS, **GRIEF, "frailty_variance": 0.3})
FREES = ({"copula": "joe", "origin": "birth", "shock": "latent"}, {**MARGINS, "alpha": 1.8, "shock_rate": 0.001})
AGES = (72.4, 70.8)


def on_tables(options, values):
    return basis_of(options, values).with_mortality(MORTALITY)


def by_hand(life_table, age, t):
    survivors = np.append(1, np.cumprod(1 - np.array(life_table.q)))
    at = np.interp([age, *np.atleast_1d(age + t)], np.arange(len(survivors)), survivors)
    return at[1:] / at[0]


@each_law(VARIED + PRICING_ONLY)
@settings(max_examples=2)
@given(ages=st.tuples(st.floats(70, 109), st.floats(65, 109)))
def test_each_law_returns_each_lifes_table_in_every_draw(options, values, ages):
    two_draws = {name: [value, 1.02 * value] for name, value in values.items()}
    basis = on_tables(options, two_draws)
    years = np.arange(0, 60, 1 / 4)
    x, y = by_hand(MEN, ages[0], years), by_hand(WOMEN, ages[1], years)
    for life, alive in (("x", x), ("y", y)):
        quote = basis.quote(Annuity.single_life(life, frequency=4), ages, 0.02)
        np.testing.assert_allclose(quote.draws, alive @ 1.02**-years / 4, rtol=1e-7)
    widow = basis.quote(Annuity.reversionary(frequency=4), ages, 0.02)
    assert widow.independent == pytest.approx((y * (1 - x)) @ 1.02**-years / 4, rel=1e-6)


@each_law([THREE_SPEED, FRAIL, FREES, FITTABLE[3]])
@pytest.mark.parametrize(("ages", "sexes"), [((31.4, 68.0), "FM"), ((106.7, 93.2), "MF")], ids=["young", "old"])
def test_simulated_lives_follow_their_tables_at_any_ages(options, values, ages, sexes):
    """The simulation uses the solved hazards alone, so this holds only if they were solved rightly."""
    count, years = 20_000, min(125 - max(ages), 30)
    lived = on_tables(options, values).simulate(couples_of([[*ages, years, years, 0, 0]] * count, sexes), seed=1)
    for age, sex, times, dead in zip(ages, sexes, (lived.time_x, lived.time_y), (lived.dead_x, lived.dead_y)):
        checked = years * np.array([0.1, 0.4, 0.9])
        found = [np.mean(~dead | (times > t)) for t in checked]
        np.testing.assert_allclose(
            found, by_hand(MEN if sex == "M" else WOMEN, age, checked), atol=4 * 0.5 / count**0.5
        )


@pytest.mark.parametrize("ages", [(65, 62), (91.3, 97.6)])
@pytest.mark.parametrize(
    "same_law",
    [
        ({"frailty": "gamma"}, {"frailty_variance": 0.7}),
        ({"frailty": "gamma", "origin": "birth"}, {"frailty_variance": 0.7}),
        ({"copula": "clayton", "origin": "birth"}, {"alpha": 0.7}),  # surviving to entry leaves this copula unchanged
    ],
)
def test_gamma_frailty_and_a_clayton_copula_from_birth_are_claytons_copula(same_law, ages):
    clayton = jl.Model(margins=(MEN, WOMEN), copula="clayton").at(alpha=0.7)
    other = on_tables(same_law[0], {**MARGINS, **same_law[1]})
    for contract in (Annuity.reversionary(frequency=12), Insurance("x", order="first", frequency="continuous")):
        assert other.quote(contract, ages, 0.03).mean == pytest.approx(
            clayton.quote(contract, ages, 0.03).mean, rel=1e-5
        )
    for state in ({}, {"state": "y_only", "widowed_at": 1.3}, {"state": "either"}):
        found, expected = (
            basis.reserve(Annuity(1, 0.4, 0.7), ages, 0.03, duration=3.6, **state).mean for basis in (other, clayton)
        )
        assert found == pytest.approx(expected, rel=1e-5)


@each_law([TWO_SPEED, FRAIL, FREES])
@pytest.mark.parametrize(
    "state", [{}, {"state": "x_only", "widowed_at": 3.17}, {"state": "either"}, {"state": "neither"}]
)
def test_reserves_are_the_average_of_simulated_cash_flows(options, values, state):
    contract = Annuity(1, 0.6, 0.8, frequency=4, guarantee=5) + 9 * Insurance("y", order="second", simultaneous=2)
    quote = on_tables(options, values).reserve(contract, AGES, 0.03, duration=3.2, **state)
    outcome = quote.outcome(20_000, seed=1)
    assert abs(outcome.mean - quote.mean) <= 4 * outcome.sd / np.sqrt(20_000) + 1e-9


def test_many_draws_price_as_each_would_alone():
    fit, pension = jl.load("canadian"), Annuity.reversionary(frequency=12)
    draws = fit.with_mortality(MORTALITY).quote(pension, (65, 62), 0.03).draws
    for row in (7, 2345):
        one = fit.model.at(**{name: values[row] for name, values in fit.draws.items()}).with_mortality(MORTALITY)
        assert draws[row] == pytest.approx(one.quote(pension, (65, 62), 0.03).mean, rel=2e-5)


def test_measures_of_dependence_see_the_solved_law():
    basis = on_tables(*TWO_SPEED)
    found = basis.dependence(AGES)["mean"]
    assert found["die_in_shock"] == pytest.approx(0.001 * basis.expectancy(AGES, "first", complete=True).mean, rel=1e-5)
    lived = basis.simulate(couples_of([[*AGES, 55, 55, 0, 0]] * 50_000), seed=1)
    assert lived.tied.mean() == pytest.approx(found["die_together"], abs=0.003)
    assert basis.survival(AGES, [10])["mean"][["both", "x_only"]].sum() == pytest.approx(by_hand(MEN, AGES[0], 10)[0])
    markov = on_tables({"bereavement": "constant"}, {**MARGINS, "widowed_m": 1.5, "widowed_f": 2})
    assert markov.bereavement(AGES, [5])["mean"][["gamma_x", "gamma_y"]].tolist() == pytest.approx([1.5, 2])


@pytest.mark.parametrize("name", ["canadian", "canadian-emo-frank"])
def test_a_young_life_is_priced_with_the_shock_limited_and_a_note(name):
    light = jl.LifeTable((*(0.1 * np.array(WOMEN.q[:-1])), 1.0), 0)
    basis = jl.load(name).with_mortality(jl.Mortality(MEN, light))
    quote = basis.quote(Annuity.single_life("y"), (65, 30), 0.03)
    np.testing.assert_allclose(quote.draws, by_hand(light, 30, np.arange(95)) @ 1.03 ** -np.arange(95), rtol=1e-7)
    assert any("limited to that mortality" in note for note in quote.notes)


def test_a_lone_life_follows_the_table_of_its_role():
    partner, survivor = WOMEN.adjusted(multiplier=0.8), WOMEN.adjusted(multiplier=1.3)
    roles = jl.Mortality(MEN, WOMEN, partner=(MEN, partner))
    dependent, years = basis_of(*TWO_SPEED).with_mortality(roles), np.arange(60)
    with_survivors = INDEPENDENT.with_mortality(jl.Mortality(MEN, WOMEN, survivor=(MEN, survivor)))
    for basis, contract, ages, life_table in (
        (dependent, Annuity.contingent(0.5), (70, None), WOMEN),
        (dependent, Annuity.single_life("y"), (None, 70), partner),
        (dependent, Annuity.single_life("y"), (75, 70), partner),
        (with_survivors, Annuity.single_life("y"), (None, 70), survivor),
    ):
        expected = by_hand(life_table, 70, years) @ 1.03**-years
        assert basis.quote(contract, ages, 0.03, sexes="FF").mean == pytest.approx(expected, rel=1e-7)


def test_a_dated_survivor_has_only_the_bereavement_that_has_not_faded():
    flat = jl.LifeTable((*[0.05] * 110, 1.0), 0, fractional="constant-force")
    basis = jl.Model(bereavement="decaying").at(**MARGINS, **{**GRIEF, "grief_years": 0.5})
    basis = basis.with_mortality(jl.Mortality(flat, flat))
    found = basis.reserve(PureEndowment(2, "y"), (None, 70), 0, duration=0, widowed_at=-0.25).mean
    unfaded = 25 * 0.5 * np.exp(-0.25 / 0.5) * -np.expm1(-2 / 0.5)
    assert found == pytest.approx(0.95 ** (2 + unfaded))


def test_with_margins_says_how_far_it_moves_each_life_and_with_mortality_undoes_it():
    fit, years = jl.load("canadian"), np.arange(60)
    with pytest.warns(jl.QuoteWarning, match="moves each life off.*with_mortality"):
        moved = fit.with_margins(MEN, WOMEN)
    quote = moved.quote(Annuity.single_life("y"), (65, 62), 0.05)
    change = 100 * (quote.mean / (by_hand(WOMEN, 62, years) @ 1.05**-years) - 1)
    (warning,) = quote.warnings
    assert float(warning.partition("% for a woman of 62")[0].split()[-1]) == pytest.approx(change, rel=0.1)
    assert not moved.with_mortality(MORTALITY).warnings
    assert not jl.load("canadian-emo-frank").with_margins(MEN, WOMEN).warnings


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: jl.load("independent").quote(Annuity(), AGES, 0.03), "with_mortality"),
        (lambda: INDEPENDENT.with_mortality((MEN, WOMEN)), r"takes Mortality\(male, female\)"),
        (lambda: jl.Mortality(MEN, WOMEN, partner=MEN), "two life tables"),
        (lambda: jl.load("canadian").with_mortality(jl.Mortality(MEN, WOMEN, survivor=(MEN, WOMEN))), "count it twice"),
        (lambda: INDEPENDENT.quote(Annuity.joint_and_survivor(), (65, None), 0.03), "no partner"),
        (lambda: INDEPENDENT.quote(Annuity(), (None, None), 0.03), "at least one age"),
        (lambda: INDEPENDENT.quote(Annuity(), (117, 60), 0.03), "covers ages 0 to 115"),
        (lambda: INDEPENDENT.quote(Annuity(), AGES, 0.03, date="01/09/2026"), "like 2026-09-01"),
        (
            lambda: INDEPENDENT.with_mortality(jl.Mortality(MEN.projected(0.01, 2020), WOMEN)).quote(
                Annuity(), AGES, 0
            ),
            "--date",
        ),
        (lambda: jl.Model(margins=(MEN.projected(0.01, 2020), WOMEN)).at().quote(Annuity(), AGES, 0), "--date"),
        (lambda: INDEPENDENT.loglik(couples_of([[70, 68, 5, 5, 0, 0]])), "to price with"),
    ],
)
def test_bad_input_names_the_remedy(attempt, message):
    with pytest.raises(jl.InputError, match=message):
        attempt()
