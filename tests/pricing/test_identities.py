"""Identities that every law must meet, with formulas and tables, at any ages."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import FITTABLE, IMPROVING, MARGINS, PRICING_ONLY, UNIFORM, VARIED, basis_of, couples_of, each_law, label

import jointlife as jl
from jointlife import Annuity, Endowment, Insurance, PureEndowment

LAWS = VARIED + PRICING_ONLY
AGE = st.floats(62, 104.9)
INTEREST = st.floats(-0.02, 0.1)


def close(left, right):
    return left == pytest.approx(right, rel=1e-6, abs=1e-7)


def pricer(basis, ages, interest):
    return lambda contract: basis.quote(contract, ages, interest).mean


CASES = {
    "yearly": ((62.0, 83.4), -0.02, 1, 30),
    "continuous": ((96.3, 91.75), 0.1, "continuous", 4),
    "monthly": ((105.6, 108.0), 0.03, 12, 1),  # the last year of the tables
}


@pytest.mark.parametrize(
    ("options", "values", "case"),
    [
        pytest.param(*law, case, id=f"{label(law[0])}-{case}")
        for law in LAWS
        for case in CASES
        if law is not FITTABLE[-1] or case != "yearly"  # frailty with bereavement on tables is slow over a long life
    ],
)
def test_identities(options, values, case):
    ages, interest, frequency, years = CASES[case]
    basis = basis_of(options, values)
    price, terms = pricer(basis, ages, interest), {"frequency": frequency}
    joint, last = price(Annuity.joint_life(**terms)), price(Annuity.last_survivor(**terms))
    assert close(joint + last, price(Annuity.single_life("x", **terms)) + price(Annuity.single_life("y", **terms)))
    assert close(
        price(Annuity.last_survivor(term=years, **terms) + Annuity.last_survivor(deferral=years, **terms)), last
    )
    split = Insurance("last", term=years, **terms) + Insurance("last", deferral=years, **terms)
    assert close(price(split), price(Insurance("last", **terms)))
    force = np.log1p(interest)
    discount_rate = force if frequency == "continuous" else -frequency * np.expm1(-force / frequency)
    for on, annuity in (("first", joint), ("last", last)):
        assert close(pricer(basis, ages, 0)(Insurance(on, **terms)), 1)
        assert close(price(Insurance(on, **terms)), 1 - discount_rate * annuity)
    assert close(price(Endowment(years, **terms)), 1 - discount_rate * price(Annuity(term=years, **terms)))
    ordered = {
        (life, order): price(Insurance(life, order=order, **terms)) for life in "xy" for order in ("first", "second")
    }
    assert min(ordered.values()) > -1e-6
    assert close(ordered["x", "first"] + ordered["y", "first"], price(Insurance("first", simultaneous=0, **terms)))
    assert close(ordered["x", "second"] + ordered["y", "second"], price(Insurance("last", simultaneous=0, **terms)))


@each_law([law for law in FITTABLE + PRICING_ONLY if law[0].get("origin") != "birth" and "copula" in law[0]])
@settings(max_examples=3)
@given(ages=st.tuples(AGE, AGE), t=st.floats(0.1, 20))
def test_a_copula_from_entry_leaves_each_margin_alone(options, values, ages, t):
    alone = {name: value for name, value in values.items() if name[-2:] in ("_m", "_f")}
    margins = jl.Model(margins=options.get("margins", "gompertz")).at(**alone)
    shock = values["shock_rate"] if options.get("shock") == "latent" else 0
    for life in "xy":
        expected = pricer(margins, ages, 0)(PureEndowment(t, life)) * np.exp(-shock * t)
        assert close(pricer(basis_of(options, values), ages, 0)(PureEndowment(t, life)), expected)


@each_law(LAWS)
def test_prices_lie_within_the_frechet_bounds(options, values):
    for contract in (
        Annuity(),
        Annuity.last_survivor(frequency=4),
        Annuity.reversionary(),
        Insurance("first"),
        Insurance("last"),
    ):
        quote = basis_of(options, values).quote(contract, (88.6, 79.25), 0.04)
        low, high = quote.frechet_bounds
        assert low - 1e-6 <= min(quote.mean, quote.independent) <= max(quote.mean, quote.independent) <= high + 1e-6


@pytest.mark.parametrize(
    "margins", [(jl.Gompertz(86, 10), jl.Gompertz(92, 8)), UNIFORM, IMPROVING], ids=["formula", "table", "improving"]
)
@pytest.mark.parametrize("orientation", ["survival", "distribution"])
@pytest.mark.parametrize(
    ("copula", "alphas"),
    [
        ("frank", (-3, 0.5, 9)),
        ("clayton", (0.1, 1, 5)),
        ("gumbel", (1, 1.4, 4)),
        ("joe", (1, 1.6, 5)),
        ("fgm", (-1, 0, 1)),
    ],
)
def test_prices_move_with_concordance(margins, orientation, copula, alphas):
    ages = (43.5, 58) if orientation == "survival" else (94.2, 77.7)
    bases = [jl.Model(margins=margins, copula=copula, orientation=orientation).at(alpha=alpha) for alpha in alphas]

    def steps(contract):
        return np.diff([pricer(basis, ages, 0.03)(contract) for basis in bases])

    for rising in (
        Annuity(),
        Insurance("last"),
        -Annuity.last_survivor(),
        -Annuity.reversionary(),
        -Insurance("first"),
    ):
        assert (steps(rising) > 0).all()
    assert np.abs(steps(Annuity.joint_and_survivor(0.5))).max() < 1e-6


def test_bounds_and_the_independent_price_are_those_copulas():
    contracts = (
        Annuity.reversionary(frequency=12),
        Insurance("last", frequency="continuous"),
        Insurance("x", order="first"),
    )
    for contract, tolerance in zip(contracts, (1e-6, 1e-4, 2e-3)):
        quote = jl.Model.named("emo-frank").at(**MARGINS, alpha=3, shock_rate=0.001).quote(contract, (70, 75), 0.03)
        found = {
            name: pricer(jl.Model(copula=name).at(**MARGINS), (70, 75), 0.03)(contract)
            for name in ("upper", "lower", "independence")
        }
        assert quote.independent == pytest.approx(found["independence"], rel=1e-6)
        assert quote.frechet_bounds == pytest.approx(sorted([found["upper"], found["lower"]]), abs=tolerance)


@each_law(LAWS)
@settings(max_examples=2)
@given(ages=st.tuples(st.floats(62, 85), st.floats(62, 85)), interest=INTEREST, duration=st.integers(0, 12))
def test_reserves_meet_the_one_year_recursion(options, values, ages, interest, duration):
    """Next year's widowed reserves are averaged over when in the year the partner died."""
    basis, v = basis_of(options, values), 1 / (1 + interest)
    if options.get("copula") in ("upper", "lower", "frechet", "mardia"):
        contract, widowed_states = Annuity(2.0) + 5 * Insurance("first"), ()  # no density to average over
    else:
        contract, widowed_states = Annuity(2.0, 0, 0.7) + 5 * Insurance("first"), ("y_only",)

    def reserve(of, at, rate=interest, **state):
        return basis.reserve(of, ages, rate, duration=at, **state).mean

    def chance(on, until, at=duration, **state):
        return reserve(PureEndowment(until, on), at, 0, **state)

    stay = chance("first", duration + 1)
    expected = 2.0 + v * (stay * reserve(contract, duration + 1) + 5 * (1 - stay))
    for state in widowed_states:
        died = duration + 0.5
        now, later = (reserve(contract, at, state=state, widowed_at=died) for at in (duration + 1, duration + 2))
        assert close(now, 0.7 + v * chance("y", duration + 2, duration + 1, state=state, widowed_at=died) * later)
        expected += v * widows_share(
            basis, ages, duration, lambda z, state=state: reserve(contract, duration + 1, state=state, widowed_at=z)
        )
    assert reserve(contract, duration) == pytest.approx(expected, rel=2e-5)


def widows_share(basis, ages, duration, reserve_if_widowed_at):
    """∫ reserve × the density that x dies at z and y lives out the year, taken from the likelihood."""
    x, w = np.polynomial.legendre.leggauss(4)
    birthdays = [-age % 1 for age in ages if not isinstance(basis.model.options["margins"], str)]
    edges = duration + np.unique([0, *[1e-4, 0.003, 0.05, 0.25] * (duration == 0), 0.6, 0.9, 1, *birthdays])
    z = (edges[:-1, None] + np.diff(edges)[:, None] * (x + 1) / 2).ravel()
    rows = [[*ages, duration, duration, 0, 0], *([*ages, died, duration + 1, 1, 0] for died in z)]
    alive, *density = np.exp(basis.loglik(couples_of(rows)))
    return (
        np.sum(np.outer(np.diff(edges), w / 2).ravel() * density * [reserve_if_widowed_at(died) for died in z]) / alive
    )


CONTRACTS = [
    Annuity(1, 0.6, 0.8, frequency=4, deferral=2.5, guarantee=5, escalation=0.03),
    Annuity(1, 0, 0.5, frequency="continuous", deferral=1.5, term=14.5, guarantee=3, escalation=0.02),
    Annuity.reversionary(timing="arrears", frequency=12),
    Insurance("x", order="second", frequency=2, term=17.2),
    Insurance("y", order="first", frequency="continuous", simultaneous=3, deferral=1),
    Endowment(12, "last", simultaneous=4),
]
CURVE = jl.Interest.curve([1, 5, 12.5], [0.01, 0.03, 0.035])


@each_law(LAWS[:-7:3] + LAWS[-7:])
def test_prices_are_the_average_of_simulated_cash_flows(options, values):
    basis = basis_of(options, values)
    for position, contract in enumerate(CONTRACTS):
        quote = basis.quote(contract, (72.4, 70.8), CURVE)
        outcome = quote.outcome(20_000, seed=position)
        assert abs(outcome.mean - quote.mean) <= 4.5 * outcome.sd / np.sqrt(20_000) + 1e-6, contract


@each_law([FITTABLE[3], FITTABLE[16], FITTABLE[40], FITTABLE[-2]])
@pytest.mark.parametrize(
    "state", [{}, {"state": "x_only", "widowed_at": 1.2}, {"state": "y_only", "widowed_at": 3.19}, {"state": "neither"}]
)
def test_reserves_are_the_average_of_simulated_cash_flows(options, values, state):
    for position, contract in enumerate(CONTRACTS):
        quote = basis_of(options, values).reserve(contract, (72.4, 70.8), CURVE, duration=3.2, **state)
        outcome = quote.outcome(10_000, seed=position)
        assert abs(outcome.mean - quote.mean) <= 4.5 * outcome.sd / np.sqrt(10_000) + 1e-6, contract
