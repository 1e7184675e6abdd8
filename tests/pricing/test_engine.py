"""Every policy of a varied book, and its quote, against a slow solver that shares no code with the engine."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import plain_solver
import pytest
from laws import LINGERING, MARGINS, table

import jointlife as jl

INTEREST = 0.04
MEN, WOMEN = table(86, 9.5, 105), table(90, 9, 108)  # both close early, with a few still alive
GRIEVING = {**LINGERING, "shock_rate": 0.003}  # more than a young life's whole mortality
LAWS = {
    "bereavement": ({"bereavement": "three-speed", "shock": "latent"}, GRIEVING),
    "copula": ({"copula": "frank", "shock": "latent"}, {"alpha": 3.5, "shock_rate": 0.003}),
    "bereavement on the married's tables": ({"bereavement": "three-speed", "shock": "latent"}, GRIEVING),
}


class Couple(NamedTuple):
    """Times are in 48ths of a year, so that the plain solver's steps meet every birthday."""

    age_x: float
    age_y: float
    sexes: str = "mf"
    rating: float = 1.0  # of x
    duration: float = 0.0
    survivor: str | None = None
    lost_at: float = 0.0
    term: float = 45


COUPLES = [
    Couple(65 + 13 / 48, 68 + 31 / 48, term=41),
    Couple(81 + 7 / 48, 81 + 7 / 48, "fm", rating=1.75, term=28),
    Couple(93 + 41 / 48, 88 + 2 / 48, "mm", term=18),
    Couple(104 + 5 / 48, 101 + 29 / 48, term=8),
    Couple(99 + 1 / 48, 104 + 21 / 48, "fm", term=10),
    Couple(34 + 17 / 48, 29 + 35 / 48, rating=0.5, term=12),
    Couple(77 + 19 / 48, 79 + 40 / 48, duration=1 + 20 / 48, term=30),
    Couple(84 + 9 / 48, 82 + 26 / 48, duration=3, survivor="y", lost_at=3 - 1 / 48, term=27),
    Couple(96 + 3 / 48, 95, duration=2 + 6 / 48, survivor="x", lost_at=1 + 30 / 48, term=10),
]
# Each contract's name, its payments a year, and what it pays while both live, to x alone and to y alone.
PENSIONS = [("reversionary", 1, (0, 0, 1)), ("reversionary", 12, (0, 0, 1)), ("contingent", 12, (1, 1, 0.5))]


def plain_values(name, couple):
    """The pensions, which rise by 2% a year, and then a last-death insurance."""
    tables, law = {"m": MEN.q, "f": WOMEN.q}, LAWS[name][1]
    x = plain_solver.Life(tables[couple.sexes[0]], couple.age_x, couple.sexes[0], couple.rating)
    y = plain_solver.Life(tables[couple.sexes[1]], couple.age_y, couple.sexes[1])
    months = np.arange(np.ceil(12 * couple.duration), 12 * couple.term + 1)
    t, now = months / 12, (couple.duration, couple.survivor, couple.lost_at)
    if name == "copula":
        states = plain_solver.copula_states(law, x, y, t, *now)
    else:
        states = plain_solver.bereavement_states(law, x, y, t, *now, keep_tables=name == "bereavement")
    discount, values = (1 + INTEREST) ** (couple.duration - t), []
    for _, frequency, rates in PENSIONS:
        paid = (months % (12 // frequency) == 0) & (t < couple.term)
        values.append((rates @ states * discount * 1.02 ** np.floor(t) / frequency)[paid].sum())
    year_ends = (months % 12 == 0) & (t > couple.duration)
    return [*values, -np.diff(states.sum(axis=0)[year_ends], prepend=1) @ discount[year_ends]]


def basis_of(name):
    options, values = LAWS[name]
    if name == "bereavement on the married's tables":
        return jl.Model(margins=(MEN, WOMEN), **options).at(**values)
    return jl.Model(**options).at(**MARGINS, **values).with_mortality(jl.Mortality(MEN, WOMEN))


def state_of(couple):
    widowed = {"state": f"{couple.survivor}_only", "widowed_at": couple.lost_at} if couple.survivor else {}
    return {"duration": couple.duration, **widowed}


def book_of(couples):
    terms = [{"contract": name, "frequency": frequency, "escalation": 0.02} for name, frequency, _ in PENSIONS]
    rows = [
        {"age_x": one.age_x, "age_y": one.age_y, "sex_x": one.sexes[0], "sex_y": one.sexes[1], "term": one.term}
        | {"multiplier_x": one.rating, "benefit": 1, **state_of(one), **contract}
        for one in couples
        for contract in (*terms, {"contract": "last-death"})
    ]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("name", LAWS)
def test_every_policy_and_quote_is_within_its_promise(name):
    """One test, since the plain solver takes nearly all the time."""
    basis, expected = basis_of(name), {couple: plain_values(name, couple) for couple in COUPLES}
    for approximate in (True, False):
        valuation = basis.value(book_of(COUPLES), INTEREST, approximate=approximate)
        np.testing.assert_allclose(valuation.values["value"], np.ravel(list(expected.values())), rtol=1e-4)
        assert valuation.approximation_error < 1e-4

    # A quote is within a relative 1e-6 or, under bereavement, 1e-6 of a life annuity of about 15.
    tolerance = {"rtol": 1e-6} if name == "copula" else {"rtol": 0, "atol": 1.5e-5}
    for couple in (one for one in COUPLES if one.rating == 1):
        terms = {"term": couple.term, "escalation": 0.02}
        contracts = [jl.Annuity(*rates, frequency=frequency, **terms) for _, frequency, rates in PENSIONS]
        ages, people = (couple.age_x, couple.age_y), {"sexes": couple.sexes, **state_of(couple)}
        prices = [basis.reserve(contract, ages, INTEREST, **people).mean for contract in contracts]
        np.testing.assert_allclose(prices, expected[couple][:3], **tolerance, err_msg=str(couple))


@pytest.mark.parametrize("name", ["bereavement", "copula"])
def test_each_life_keeps_its_table(name):
    couples = [couple for couple in COUPLES if not couple.duration]
    book = book_of(couples).query("contract == 'contingent'").drop(columns=["term", "escalation"])
    t = np.arange(12 * 80) / 12
    for life, sex in (("x", 0), ("y", 1)):
        values = basis_of(name).value(book.assign(contract=f"{life}-life"), INTEREST).values["value"]
        for couple, value in zip(couples, values):
            q, rating = (MEN if couple.sexes[sex] == "m" else WOMEN).q, couple.rating if life == "x" else 1
            alive = plain_solver.survival(q, couple[sex], t, rating)
            assert value == pytest.approx(alive @ (1 + INTEREST) ** -t / 12, rel=1e-9)
