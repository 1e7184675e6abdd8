"""Increases, revaluation, counts and groups, against sums written out payment by payment."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import plain_solver
import pytest
from laws import DATA, MARGINS, table

import jointlife as jl

MEN, WOMEN, SICK = table(86, 9.5), table(90, 9), table(78, 10)
TABLES = jl.Mortality(MEN, WOMEN, groups={"Disabled": (SICK, SICK), "pensioner": (WOMEN, MEN)})
BASIS, INTEREST = jl.load("independent").with_mortality(TABLES), 0.04
FORWARD = [0.07, 0.06, -0.01, 0.02, 0.03]  # inflation in each year; the last goes on
LPI = jl.Index(
    jl.Interest.curve(range(1, 6), np.cumprod(np.add(1, FORWARD)) ** (1 / np.arange(1, 6)) - 1), floor=0, cap=0.05
)


def index_level(t):
    return np.prod([(1 + FORWARD[min(year, 4)]) ** np.clip(t - year, 0, 1) for year in range(int(t) + 1)])


def plain_value(frequency, timing="advance", deferral=0, escalation=0, next_increase=None, revaluation=0, early=False):
    """Half to the partner, for a man of 58.5 and a woman of 55. Dates are exact fractions."""
    first = Fraction(deferral) + Fraction(timing == "arrears", frequency)
    increase = first + 1 if next_increase is None else Fraction(next_increase)
    periods = range(-int(deferral * frequency) if early else 0, 56 * frequency)
    dates, amounts, level = [first + Fraction(period, frequency) for period in periods], [], 1.0
    for date in dates:
        while increase <= date:
            if increase > first and escalation is LPI:
                end = max(float(increase), 1)
                level *= np.clip(index_level(end) / index_level(end - 1), 1, 1.05)
            elif increase > first:
                level *= 1 + escalation
            increase += 1
        waited = float(min(date, deferral))
        grown = np.clip(index_level(waited), 1, 1.05**waited) if revaluation is LPI else (1 + revaluation) ** waited
        amounts.append(level * grown / frequency)
    t = np.array(dates, float)
    x, y = plain_solver.survival(MEN.q, 58.5, t), plain_solver.survival(WOMEN.q, 55, t)
    return (x * (np.array(periods) >= 0) + 0.5 * y * (1 - x)) * (1 + INTEREST) ** -t @ amounts


CASES = [
    {"frequency": 12, "escalation": 0.03, "next_increase": 0.25},
    {"frequency": 12, "escalation": 0.03, "next_increase": 0},
    {"frequency": 1, "timing": "arrears", "escalation": 0.03, "next_increase": 0.5},
    {"frequency": 4, "timing": "arrears", "escalation": LPI},
    {"frequency": 12, "escalation": LPI, "next_increase": 0.25, "deferral": 6.5, "revaluation": 0.025},
    {"frequency": 12, "escalation": 0.02, "next_increase": 0.5, "deferral": 6.5, "revaluation": LPI},
    {"frequency": 4, "escalation": LPI, "next_increase": 0.125, "deferral": 1.75, "revaluation": LPI},
    {"frequency": 4, "deferral": 6.5, "revaluation": LPI, "early_death": "immediate"},
]


def expected(case):
    return plain_value(
        **{term: value for term, value in case.items() if term != "early_death"}, early="early_death" in case
    )


@pytest.mark.parametrize("case", CASES)
def test_a_quote_is_the_plain_sum(case):
    quote = BASIS.quote(jl.Annuity.contingent(0.5, **case), (58.5, 55), INTEREST)
    assert quote.mean == pytest.approx(expected(case), rel=1e-9)
    outcome = quote.outcome(20_000, seed=1)
    assert outcome.mean == pytest.approx(quote.mean, abs=4 * outcome.sd / np.sqrt(20_000))


def book_of(cases):
    rows = pd.DataFrame([{term: "LPI" if value is LPI else value for term, value in case.items()} for case in cases])
    return rows.assign(age_x=58.5, age_y=55, contract="contingent", benefit=1)


def test_so_is_a_book_whose_cells_name_an_index_and_it_has_a_sensitivity_to_inflation():
    valuation = BASIS.value(book_of(CASES), INTEREST, indices={"lpi": LPI})
    np.testing.assert_allclose(valuation.values["value"], list(map(expected, CASES)), rtol=1e-9)
    book = book_of([{"frequency": 1, "escalation": LPI}])
    values = BASIS.value(book, INTEREST, indices={"lpi": jl.Index(0.047, cap=0.05)}).sensitivities()["value"]
    assert values["inflation -0.5%"] == pytest.approx(plain_value(1, escalation=0.042))
    assert values["inflation +0.5%"] == pytest.approx(plain_value(1, escalation=0.05))


def test_under_dependence_a_book_and_its_quotes_agree():
    basis = jl.Model(bereavement="constant").at(**MARGINS, widowed_m=1.6, widowed_f=1.4)
    values = basis.value(book_of(CASES), INTEREST, indices={"lpi": LPI}).values["value"]
    quotes = [basis.quote(jl.Annuity.contingent(0.5, **case), (58.5, 55), INTEREST).mean for case in CASES]
    np.testing.assert_allclose(values, quotes, rtol=1e-4)


def test_continuous_payments_are_the_limit_of_daily_ones():
    terms = {"escalation": LPI, "next_increase": 0.3, "deferral": 2.1, "revaluation": 0.02}
    contracts = [jl.Annuity.contingent(frequency=366, timing=timing, **terms) for timing in ("advance", "arrears")]
    daily = np.mean([BASIS.quote(contract, (58.5, 55), INTEREST).mean for contract in contracts])
    continuous = BASIS.quote(jl.Annuity.contingent(frequency="continuous", **terms), (58.5, 55), INTEREST)
    assert continuous.mean == pytest.approx(daily, rel=1e-4)


@pytest.mark.parametrize(
    ("today", "increase", "months"),
    [("2026-01-01", "2026-02-01", 1), ("2026-09-30", "2026-12-31", 3), ("2026-03-31", "2026-04-06", 1)],
)
def test_the_date_of_an_increase_reaches_the_right_payment(today, increase, months):
    book, right = (
        book_of([{"frequency": 12, "escalation": 0.03}]),
        plain_value(12, "advance", 0, 0.03, Fraction(months, 12)),
    )
    assert BASIS.value(book.assign(next_increase=increase), INTEREST, date=today).best_estimate == pytest.approx(right)
    by_default = BASIS.value(book, INTEREST, date=today, defaults={"next_increase": increase})
    assert by_default.best_estimate == pytest.approx(right)


@pytest.mark.parametrize(("escalation", "rise"), [(0.03, "34"), (LPI, "63")])
def test_a_file_may_give_todays_amount(escalation, rise):
    book = book_of([{"frequency": 12, "escalation": escalation}]).assign(age_x=48.5, age_y=45, duration=10)
    now = BASIS.value(book.assign(benefit_at="now"), INTEREST, indices={"lpi": LPI})
    assert now.best_estimate == pytest.approx(plain_value(12, escalation=escalation)) and not now.warnings
    (warning,) = BASIS.value(book, INTEREST, indices={"lpi": LPI}).warnings
    assert f"changed by +{rise}%" in warning
    assert not BASIS.value(book, INTEREST, indices={"lpi": LPI}, defaults={"benefit_at": "entry"}).warnings


def test_a_deferred_pension_may_be_given_as_revalued_to_today():
    book = book_of([{"frequency": 12, "deferral": 9.5, "revaluation": 0.025}])
    book = book.assign(age_x=55.5, age_y=52, duration=3, benefit_at="now")
    assert BASIS.value(book, INTEREST).best_estimate == pytest.approx(plain_value(12, deferral=6.5, revaluation=0.025))


@pytest.mark.parametrize(("timing", "term"), list(itertools.product(["advance", "arrears"], ["guarantee", "term"])))
def test_a_rounded_term_buys_no_other_payment(timing, term):
    for months, rounded in ((23, 1.916667), (23, 1.917), (25, 2.0833)):
        contracts = (jl.Annuity(frequency=12, timing=timing, **{term: years}) for years in (months / 12, rounded))
        exact, approximate = (BASIS.quote(contract, (90, 90), INTEREST).mean for contract in contracts)
        assert approximate == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("amount", [0, 400, 1300])
def test_the_partners_pension_as_an_amount(amount):
    book = book_of([{"frequency": 1}]).assign(benefit=1000, partner_benefit=amount)
    own = BASIS.quote(jl.Annuity.single_life(), (58.5, 55), INTEREST).mean
    assert BASIS.value(book, INTEREST).best_estimate == pytest.approx(1000 * own + 2 * amount * (plain_value(1) - own))


def test_a_count_is_that_many_lives_in_the_tail_too():
    one = pd.DataFrame({"age": [70, 70], "couple": 1, "contract": "x-life", "benefit": [60, 40]})
    single, many = (BASIS.value(one.assign(count=count), INTEREST) for count in (1, 25))
    assert many.best_estimate == pytest.approx(25 * single.best_estimate)
    alive = plain_solver.survival(MEN.q, 70, np.arange(43))
    paid = 100 * np.cumsum((1 + INTEREST) ** -np.arange(42))
    sd = np.sqrt(-np.diff(alive) @ paid**2 - (np.diff(alive) @ paid) ** 2)
    totals = many.losses(4000, seed=1).totals
    assert totals.std() == pytest.approx(5 * sd, rel=0.05)
    assert totals.mean() == pytest.approx(many.best_estimate, abs=4 * 5 * sd / np.sqrt(4000))


def life_annuity(life_table, age, multiplier=1.0):
    return plain_solver.survival(life_table.q, age, np.arange(60), multiplier) @ (1 + INTEREST) ** -np.arange(60)


@pytest.mark.parametrize("name", ["independent", "population"])
def test_a_group_or_a_status_chooses_each_lifes_table(name):
    rows = [
        ("member", "", "", "x-life", MEN, 70),
        ("member", "DISABLED", "", "x-life", SICK, 70),
        ("member", "disabled", "", "y-life", WOMEN, 66),
        ("member", "", "disabled", "y-life", SICK, 66),
        ("retired", "", "", "x-life", WOMEN, 70),
        ("retired", "", "", "y-life", WOMEN, 66),
        ("retired", "disabled", "", "x-life", SICK, 70),
        ("disabled", "", "", "x-life", SICK, 70),
        ("widower", "disabled", "", "y-life", SICK, 70),
    ]
    book = pd.DataFrame([row[:4] for row in rows], columns=["status", "group_x", "group_y", "contract"])
    book = book.assign(age_x=70, age_y=np.where(book["status"] == "widower", np.nan, 66), benefit=1)
    valuation = jl.load(name).with_mortality(TABLES).value(book, INTEREST)
    np.testing.assert_allclose(valuation.values["value"], [life_annuity(*row[4:]) for row in rows], rtol=1e-9)
    assert not valuation.warnings
    with pytest.raises(jl.InputError, match=r"row 2: .* no tables for the group 'smoker'"):
        BASIS.value(book.assign(group_x=["", "smoker", *[""] * 7]), INTEREST)


def test_an_ignored_column_of_groups_reaches_nobody_and_leaves_the_other():
    book = pd.DataFrame({"status": ["member", "widower"], "group_x": "disabled", "age": 70, "benefit": 1})
    book = book.assign(contract="x-life")
    for policies, ignore, followed in ((book, "group_x", MEN), (book.assign(group_y="pensioner"), "group_y", SICK)):
        values = BASIS.value(policies, INTEREST, ignore=ignore).values["value"]
        np.testing.assert_allclose(values, life_annuity(followed, 70), rtol=1e-9)
    with pytest.raises(jl.InputError, match="Pass ignore to read_policies"):
        BASIS.value(jl.read_policies(book), INTEREST, ignore="group_x")


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        ({"contract": "term-life", "term": 5}, "contract"),
        ({"contract": "x-life", "term": 5, "guarantee": 9}, "guarantee"),
        ({"contract": "x-life", "escalation": "70%"}, "escalation"),
        ({"contract": "pop-up"}, "contract"),
    ],
)
def test_terms_that_make_no_contract_are_reported_under_their_column(terms, column):
    with pytest.raises(jl.DataError) as caught:
        jl.read_policies(pd.DataFrame([{"age_x": 70, "age_y": 66, "benefit": 1, **terms}]))
    assert list(caught.value.problems["column"]) == [column]


def test_a_quote_takes_a_policys_groups_and_ratings():
    ratings = {"group_x": "disabled", "multiplier_x": 1.25, "age_shift_y": 3}
    member, partner = (
        BASIS.quote(jl.Annuity.single_life(life), (70, 66), INTEREST, ratings=ratings) for life in ("x", "y")
    )
    assert (member.mean, partner.mean) == pytest.approx((life_annuity(SICK, 70, 1.25), life_annuity(WOMEN, 69)))
    assert "x, in disabled, rated 125%" in str(member)
    rates = BASIS.rate_table(jl.Annuity.single_life(), [70, 75], 66, INTEREST, ratings=ratings)
    assert list(rates["mean"]) == pytest.approx([life_annuity(SICK, age, 1.25) for age in (70, 75)])


def test_pensioners_under_65_follow_pri_2012s_retirees_or_are_warned_of():
    book = pd.DataFrame({"age": [58], "sex": "M", "status": "pensioner", "contract": "x-life", "benefit": 1})
    by_age, by_status = (
        jl.load("independent").with_mortality(
            jl.Mortality.read(DATA.parent / "mortality" / f"pri-2012-mp-2020{end}.toml")
        )
        for end in ("", "-by-status")
    )
    retirees = jl.read_life_table(3534).projected(jl.read_improvement(3610), 2012)
    right = jl.load("independent").with_mortality(jl.Mortality(retirees, retirees))
    values = [basis.value(book, INTEREST, date="2026-01-01") for basis in (by_age, by_status, right)]
    assert values[0].best_estimate > values[1].best_estimate == pytest.approx(values[2].best_estimate)
    assert "1 pensioners are under 65" in values[0].warnings[0] and not values[1].warnings


def test_selecting_everyone_afresh_is_warned_of():
    select = jl.read_life_table(1152, select=True)
    basis = jl.load("independent").with_mortality(jl.Mortality(select, select))
    book = pd.DataFrame({"age": [50], "contract": "x-death", "term": 10, "benefit": 1})
    assert "3 members are selected afresh" in basis.value(book.assign(count=3), INTEREST).warnings[0]
    assert not basis.value(book, INTEREST, defaults={"duration": 0}).warnings
    assert "selected afresh" in basis.value(book.assign(duration=np.nan), INTEREST).warnings[0]
    ultimate = jl.read_life_table(1152, select=False)
    blend = select.blended(ultimate, share=0.5)
    for role, tables in (
        ("member", jl.Mortality(blend, blend)),
        ("partner", jl.Mortality(ultimate, ultimate, partner=(select, select))),
    ):
        valuation = jl.load("independent").with_mortality(tables).value(book.assign(age_y=50), INTEREST)
        assert f"1 {role}s are selected afresh" in valuation.warnings[0]
