"""Conventions of contracts, interest and premiums, against sums written out by hand."""

import numpy as np
import pandas as pd
import pytest
from laws import DATA, FITTABLE, MARGINS, basis_of, each_law, scattered
from scipy.integrate import quad

import jointlife as jl
from jointlife import Annuity, Insurance, Interest, PureEndowment

BASIS = jl.Model().at(**MARGINS)
EMO = jl.Model.named("emo-frank").at(**MARGINS, alpha=2.4, shock_rate=0.0012)
AGES = (67.5, 65.25)


def alive(life, t):
    age, mode, dispersion = ((AGES[0], 86.2, 10.1), (AGES[1], 92.0, 8.1))[life == "y"]
    return np.exp(-np.exp((age - mode) / dispersion) * np.expm1(np.asarray(t) / dispersion))


def price(contract, interest=0.03, basis=BASIS):
    return basis.quote(contract, AGES, interest).mean


def test_a_deferred_guarantee_is_paid_only_if_the_annuity_began():
    k = np.arange(80)
    both = alive("x", 5 + k) * alive("y", 5 + k)
    expected = np.sum(1.02**k * 1.03 ** -(5.0 + k) * np.where(k < 10, both[0], both))
    assert price(Annuity(deferral=5, guarantee=10, escalation=0.02)) == pytest.approx(expected, rel=1e-8)


def test_a_broken_term_counts_the_payments_that_fall_within_it():
    for timing, dates in (("advance", [0, 1, 2]), ("arrears", [1, 2])):
        assert price(Annuity.single_life("y", term=2.5, timing=timing), 0) == pytest.approx(alive("y", dates).sum())
    assert price(Insurance("x", term=0.5)) == pytest.approx((1 - alive("x", 0.5)) / 1.03)


def test_contingent_insurance_against_quadrature():
    def claims(t):
        return 1.03**-t * alive("x", t) * np.exp((AGES[0] + t - 86.2) / 10.1) / 10.1 * alive("y", t)

    assert price(Insurance("x", order="first", frequency="continuous")) == pytest.approx(
        quad(claims, 0, 70)[0], rel=1e-7
    )


def test_continuous_escalation_steps_on_the_anniversaries_of_the_first_payment():
    def paid(t):
        return 1.05 ** np.floor(t - 0.3) * 1.03**-t * alive("x", t if t > 2.8 else 0.3)

    expected = quad(paid, 0.3, 70.3, points=[2.8, *(np.arange(1, 70) + 0.3)], limit=200)[0]
    annuity = Annuity.single_life("x", frequency="continuous", deferral=0.3, guarantee=2.5, escalation=0.05)
    assert price(annuity) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("ages", [(60, 120), (120, 60), (104, 112), (0, 20)])
def test_multipliers_of_one_are_independence_at_any_age(ages):
    markov = jl.Model.named("markov").at(**MARGINS, widowed_m=1, widowed_f=1)
    prices = [basis.quote(Annuity.last_survivor(frequency=12), ages, 0.03).mean for basis in (markov, BASIS)]
    assert prices[0] == pytest.approx(prices[1], rel=1e-6)


def test_long_tails_are_priced_where_discounting_or_a_term_tames_them():
    def frail(variance):
        return jl.Model(frailty="gamma").at(**MARGINS, frailty_variance=variance)

    k = np.arange(2000)
    hazard = np.exp((AGES[0] - 86.2) / 10.1) * np.expm1(k / 10.1)
    expected = np.sum(1.03**-k * (1 + 2.5 * hazard) ** (-1 / 2.5))
    assert price(Annuity.single_life("x"), basis=frail(2.5)) == pytest.approx(expected, rel=1e-6)
    assert 10 < price(Annuity(term=10, escalation=0.08), basis=frail(10)) < 13
    with pytest.raises(jl.InputError, match="still matter"):
        price(Annuity(), 0, frail(10))


def test_one_steep_forward_rate_is_just_another_curve():
    curve, k = Interest.curve([29, 30, 50], [0.05, 0.03, 0.03]), np.arange(80)
    assert price(Annuity.single_life("y"), curve) == pytest.approx(curve.discount(k) @ alive("y", k), rel=1e-7)


def test_identical_comonotone_lives_share_the_first_death():
    quote = jl.Model(copula="upper").at(**MARGINS).quote(Insurance("x", order="first"), (70, 70), 0.03, sexes="MM")
    assert quote.outcome(4000, seed=1).mean == pytest.approx(quote.mean, rel=0.02)


def test_expectancies():
    assert BASIS.expectancy(AGES, "y").mean == pytest.approx(alive("y", np.arange(1, 90)).sum())
    complete = quad(lambda t: alive("x", t) * alive("y", t), 0, 70)[0]
    assert BASIS.expectancy(AGES, "first", complete=True).mean == pytest.approx(complete)


def test_contracts_scale_and_add():
    mixed = sum([np.float64(1200) * Annuity(), Insurance("last") * 5, -PureEndowment(10) / 4])
    assert price(mixed) == pytest.approx(
        1200 * price(Annuity()) + 5 * price(Insurance("last")) - price(PureEndowment(10)) / 4
    )


def test_interest_in_all_its_forms():
    same = ["3%", "0.03", Interest.force(np.log(1.03)), Interest.curve([1, 10], [0.03, 0.03])]
    assert [price(Annuity(frequency="continuous"), rate) for rate in same] == pytest.approx(
        [price(Annuity(frequency="continuous"))] * 4
    )
    assert price(Annuity(), -0.01) > price(Annuity(), 0) > price(Annuity())
    curve = Interest.read(DATA / "yield-curve.csv")
    spot = float(pd.read_csv(DATA / "yield-curve.csv").set_index("term")["rate"][10].rstrip("%")) / 100
    assert price(PureEndowment(10, "x"), curve) == pytest.approx(alive("x", 10) * (1 + spot) ** -10)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: price(Annuity(), 3), "0.03"),
        (lambda: price(Annuity(), "3"), "ambiguous"),
        (lambda: price(Annuity(), float("nan")), "finite"),
        (lambda: price("annuity"), "Expected a contract"),
        (lambda: Annuity(frequency=0), "frequency"),
        (lambda: Annuity(timing="due"), "advance, arrears"),
        (lambda: Annuity(term=5, guarantee=10), "outlasts"),
        (lambda: Annuity(escalation=2), "0.02"),
        (lambda: Annuity.reversionary(guarantee=5), "both"),
        (lambda: Insurance("first", order="first"), 'on="x"'),
        (lambda: BASIS.quote(Annuity(), 65, 0.03), "pair"),
        (lambda: BASIS.quote(Annuity(), (65, -1), 0.03), "age"),
        (lambda: BASIS.quote(Annuity(), AGES, 0.03).interval(90), "0.9"),
        (lambda: BASIS.reserve(Annuity(), AGES, 0.03, duration=4, state="y_only"), "widowed_at"),
        (lambda: BASIS.reserve(Annuity(), AGES, 0.03, duration=4, state="y_only", widowed_at=5), "at most 4"),
        (lambda: BASIS.reserve(Annuity(), AGES, 0.03, duration=150), "no chance"),
        (lambda: BASIS.premium(Annuity(), AGES, 0.03, premium_term=10), "until"),
        (lambda: EMO.quote(Annuity(), (65, 40), 0.03), "woman aged 40"),
    ],
)
def test_bad_terms_are_refused(attempt, message):
    with pytest.raises(jl.InputError, match=message):
        attempt()


def test_level_premiums_are_computed_draw_by_draw():
    basis, cover = scattered(EMO, 300), 1000 * Insurance("last")
    premium = basis.premium(cover, AGES, 0.03, until="first", premium_term=20, premium_frequency=12)
    expected = basis.quote(cover, AGES, 0.03).draws / basis.quote(Annuity(term=20, frequency=12), AGES, 0.03).draws
    np.testing.assert_allclose(premium.draws, expected)
    assert premium.prudent(0.95) == pytest.approx(np.quantile(expected, 0.95))


@pytest.mark.parametrize(
    ("contract", "years"),
    [(jl.Endowment(10), 10), (Insurance(term=5, deferral=2), 7), (Annuity.last_survivor(deferral=8), 8)],
)
def test_level_premiums_stop_with_the_cover(contract, years):
    premium = BASIS.premium(100 * contract, AGES, 0.03, until="first")
    assert (premium.mean, premium.warnings) == (pytest.approx(100 * price(contract) / price(Annuity(term=years))), ())


@pytest.mark.parametrize("terms", [{"until": "first", "premium_term": 20}, {"until": "last"}])
def test_premiums_that_outlast_the_cover_are_flagged(terms):
    with pytest.warns(jl.QuoteWarning, match="after the cover has ended"):
        BASIS.premium(jl.Endowment(10), AGES, 0.03, **terms)


def test_expenses_balance_and_the_reserve_starts_at_zero():
    costs = jl.Expenses(initial=50, renewal=4, of_premium=0.05, of_first_premium=0.4, of_benefit=0.01)
    premium = EMO.premium(1000 * Insurance("last"), AGES, 0.03, until="last", expenses=costs)
    annuity, cover = price(Annuity.last_survivor(), basis=EMO), price(1000 * Insurance("last"), basis=EMO)
    assert premium.mean * (0.95 * annuity - 0.4) == pytest.approx(1.01 * cover + 50 + 4 * annuity)
    assert EMO.reserve(premium.policy, AGES, 0.03, duration=0).mean == pytest.approx(0, abs=1e-6)
    single = EMO.premium(1000 * Insurance("last"), AGES, 0.03, expenses=jl.Expenses(initial=50, of_premium=0.05))
    assert single.mean == pytest.approx((cover + 50) / 0.95)


def test_a_markov_reserve_is_a_quote_at_the_attained_ages():
    basis = jl.Model.named("markov").at(**MARGINS, widowed_m=2, widowed_f=3)
    later = basis.quote(Annuity.reversionary(), (AGES[0] + 7, AGES[1] + 7), 0.03).mean
    assert basis.reserve(Annuity.reversionary(), AGES, 0.03, duration=7).mean == pytest.approx(later)
    widow = basis.reserve(Annuity.reversionary(), AGES, 0.03, duration=7, state="y_only", widowed_at=2).mean
    k = np.arange(60)
    assert widow == pytest.approx(np.sum(1.03**-k * (alive("y", 7 + k) / alive("y", 7)) ** 3))


@each_law([FITTABLE[9], FITTABLE[29], FITTABLE[40], FITTABLE[-2]])
def test_many_draws_price_as_each_would_alone(options, values):
    basis, contract = (
        scattered(basis_of(options, values), 400),
        Annuity(1, 0.5, 0.7, frequency=12) + Insurance("x", order="first"),
    )
    draws = basis.quote(contract, (72.3, 70), 0.03).draws
    for row in (7, 123, 399):
        one = basis.model.at(**{name: own[row] for name, own in basis.draws.items()})
        assert draws[row] == pytest.approx(one.quote(contract, (72.3, 70), 0.03).mean, rel=1e-6)


def test_an_average_weights_its_models_and_splits_the_variance():
    bases = {"emo": scattered(EMO, 300), "plain": scattered(BASIS, 500)}
    quotes = [basis.quote(Annuity(), AGES, 0.03) for basis in bases.values()]
    mixed = jl.average(bases, {"emo": 3, "plain": 1}).quote(Annuity(), AGES, 0.03)
    assert mixed.mean == pytest.approx(0.75 * quotes[0].mean + 0.25 * quotes[1].mean)
    assert mixed.sd_between_models == pytest.approx(np.sqrt(0.75 * 0.25) * abs(quotes[0].mean - quotes[1].mean))
    assert mixed.sd == pytest.approx(np.hypot(mixed.sd_within_models, mixed.sd_between_models))
    assert mixed.draws.mean() == pytest.approx(mixed.mean, abs=0.02)
    assert mixed.by_model()["weight"].tolist() == [0.75, 0.25]


def test_a_quote_states_its_basis_and_labels_each_spread():
    quote = scattered(EMO, 50).quote(Annuity.reversionary(), AGES, "3%")
    for words in (
        "credible interval",
        "Fréchet",
        "independent",
        "yearly in advance",
        "3% a year effective",
        "Frank copula",
    ):
        assert words in " ".join(repr(quote).split())
    outcome = quote.outcome(5_000, seed=1)
    assert "not a credible interval" in repr(outcome)
    assert outcome.sd > 10 * quote.sd


def test_rate_tables_hold_the_quotes():
    table = EMO.rate_table({"joint": Annuity(), "cover": Insurance()}, [65, 70], [62, 64.5, 67], 0.03)
    assert len(table) == 12
    assert table["mean"]["joint", 70, 64.5] == pytest.approx(EMO.quote(Annuity(), (70, 64.5), 0.03).mean, rel=1e-9)
    level = EMO.rate_table(Insurance(), 65, 62, 0.03, until="first")
    assert level["mean"].iloc[0] == EMO.premium(Insurance(), (65, 62), 0.03, until="first").mean
