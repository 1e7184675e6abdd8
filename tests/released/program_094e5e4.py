"""A user's program, written against the documented interface of commit 094e5e4. Never change what it calls.

Each function yields labelled results, with a rule from `accuracy` if they are approximate. None depends on random
numbers.
"""

from pathlib import Path

import pandas as pd
from released import accuracy

import jointlife as jl
from jointlife import Annuity, Insurance

ROOT = Path(__file__).parents[2]
DATA, STORED = ROOT / "data", ROOT / "tests" / "formats"
DATE = "2026-09-01"
AGES = (65.25, 62.5)
TERMS = {"ages": AGES, "interest": 0.05, "date": DATE}
DEFAULTS = {"married": 0.8, "age_gap": 3}
MARGINS = {"mode_m": 86.2, "dispersion_m": 10.1, "mode_f": 92.0, "dispersion_f": 8.1}
GRIEF = {"widowed_m": 1.6, "widowed_f": 2.4, "grief_m": 40.0, "grief_f": 25.0, "grief_years": 0.05}
EFFECTS = {"effect[smoker]": [0.4, 0.5, 0.7], "effect[region=south]": [-0.2, 0.0, -0.1]}
ABOUT = {"smoker_x": 1, "smoker_y": 0, "region": "south"}
PENSION = Annuity.contingent(0.5, frequency=12)
FORMS = {
    "widow": Annuity.reversionary(),
    "pop-up": Annuity.pop_up(0.6, rises_to=1.1, frequency=4, guarantee=5, escalation=0.02),
    "woolhouse": Annuity.joint_and_survivor(0.75, frequency=12, method="woolhouse"),
    **{early: Annuity.contingent(0.5, deferral=5, early_death=early) for early in ("deferred", "immediate", "nothing")},
}


def mortality(name="pri-2012-mp-2020"):
    return jl.Mortality.read(ROOT / "mortality" / f"{name}.toml")


def on_tables(name, tables="pri-2012-mp-2020"):
    return jl.load(name).with_mortality(mortality(tables))


def kept_tables(unit=accuracy.LIFE_ANNUITY):
    """The rule for a quote after `with_mortality`, whose price for independent lives is exact."""
    return accuracy.price(unit, exact=["independent"])


def band(quote):
    return {"mean": quote.mean, "sd": quote.sd, **dict(zip(("low", "high"), quote.interval(0.8)))}


def with_covariates(frame):
    row = pd.Series(range(len(frame)))
    region = (row % 5 < 2).map({True: "south", False: "north"})
    return frame.assign(smoker_x=row % 2, smoker_y=row // 2 % 2, region=region)


def couples(count):
    frame = with_covariates(jl.datasets.sample()[:count].to_frame())
    return jl.read_couples(frame.assign(entry_year=2016.5, pension=1000 + 700 * (frame.index % 23)))


def scheme(count):
    return pd.read_csv(DATA / "scheme.csv", nrows=count)


def tables():
    scale = jl.read_improvement(3610)
    yield "scale", [scale.first_age, scale.last_age, scale.first_year, scale.to_frame().shape]
    retired = jl.read_life_table(3534).projected(scale, base_year=2012).adjusted(multiplier=0.95, age_shift=1)
    men = jl.read_life_table(3532).projected(scale, base_year=2012).then(retired, at=65)
    yield "joined", men.to_frame(born=1961).iloc[::12]
    iar = jl.read_life_table(2585).projected(jl.read_improvement(2583), base_year=2012, decimals=6)
    yield "rounded", iar.to_frame(born=1960).iloc[::20]
    select = jl.read_life_table(3265, select=True), jl.read_life_table(3266, select=True)
    every = {name: mortality(name) for name in ("pri-2012-mp-2020-survivors", "iar-2012", "simulated")}
    every["select"] = jl.Mortality(*select)
    every["partners"] = jl.Mortality(male=men, female=iar, partner=select)
    for name, one in every.items():
        basis = jl.load("independent").with_mortality(one)
        yield name, [basis.quote(PENSION, **TERMS, sexes=sexes).mean for sexes in (("M", "F"), ("F", "M"))]
        yield f"{name}, widow", basis.reserve(PENSION, **TERMS, duration=4, state="y_only", widowed_at=2.5).mean


def independent_prices():
    basis, segments = on_tables("independent"), jl.Interest.segments(0.0507, 0.0609, 0.0656)
    for label, contract in FORMS.items():
        yield label, basis.quote(contract, AGES, segments, date=DATE).mean
    yield "continuous", basis.quote(Annuity.last_survivor(frequency="continuous"), **TERMS).mean, accuracy.price()
    yield "no partner", basis.quote(PENSION, (65.25, None), 0.05, date=DATE).mean
    yield "premium", basis.premium(1000 * Insurance("last"), **TERMS, until="first", premium_frequency=12).mean
    yield "either", basis.reserve(Insurance("last"), **TERMS, duration=10, state="either").mean
    yield "expectancy", basis.expectancy(AGES, "first", date=DATE).mean
    yield "survival", basis.survival(AGES, [5, 20.5], date=DATE)
    for pop_up in (False, True):
        yield f"{pop_up=}", basis.conversion(Annuity.single_life(frequency=12), PENSION, **TERMS, pop_up=pop_up).mean


def dependent_prices():
    annuity, cover = kept_tables(), kept_tables(1000)
    # Over all the draws of canadian-widowhood, this release missed its own accuracy by up to ten times in a widow's
    # reserve and the ends of intervals. So that law is held on a few draws, and the built-in by a mean price.
    widowhood = jl.load("canadian-widowhood")
    few = widowhood.model.at(**{name: draws[:5] for name, draws in widowhood.draws.items()})
    yield "canadian-widowhood", on_tables("canadian-widowhood").quote(PENSION, **TERMS).mean, annuity
    every = {name: on_tables(name) for name in ("population", "canadian-emo-frank")}
    for name, basis in (every | {"widowhood": few.with_mortality(mortality())}).items():
        yield f"{name}, widow", basis.quote(Annuity.reversionary(frequency=12), **TERMS).to_dict(), annuity
        yield f"{name}, own table", basis.quote(Annuity.single_life("y"), **TERMS).mean
        premium = basis.premium(1000 * Insurance("last"), **TERMS, until="first", expenses=jl.Expenses(initial=3))
        yield f"{name}, premium", band(premium), kept_tables(1000 / accuracy.LIFE_ANNUITY)
        held = basis.reserve(premium.policy, **TERMS, duration=10, state="y_only", widowed_at=9.5)
        yield f"{name}, widow's reserve", band(held), cover
        factor = basis.conversion(Annuity.single_life(frequency=12), PENSION, **TERMS, pop_up=name == "population")
        yield f"{name}, conversion", band(factor), kept_tables(1)
    basis = every["population"]
    yield "reserve", band(basis.reserve(FORMS["pop-up"], **TERMS, duration=3)), annuity
    bereaved = basis.reserve(Annuity.single_life("y"), (None, 80), 0.05, date=DATE, duration=0, widowed_at=-0.25)
    yield "lone survivor", band(bereaved), annuity
    yield "survival", basis.survival(AGES, [5, 20.5], date=DATE), accuracy.price(1)
    basis = every["canadian-emo-frank"]
    yield "either", band(basis.reserve(1000 * Insurance("last"), **TERMS, duration=10, state="either")), cover
    yield "ordered", band(basis.quote(1000 * Insurance("x", order="first"), **TERMS)), cover
    rates = basis.rate_table({"pension": FORMS["immediate"]}, [55, 70], 58, 0.04, date=DATE, sexes=("F", "M"))
    yield "rate table", rates.drop(columns="warnings"), annuity


def valued(name, valuation, error, spread=0):
    yield f"{name}, total", valuation.best_estimate, accuracy.of_largest(error)
    yield f"{name}, interval", valuation.interval(0.9), accuracy.interval(error, spread)
    yield f"{name}, values", valuation.values.head(21), accuracy.of_row(error, "value")
    yield f"{name}, cash flows", valuation.cash_flows.iloc[:50:7], accuracy.of_largest(error, "cash_flow")


def split(name, valuation, error):
    yield f"{name}, by policy", valuation.split().head(21), accuracy.of_row(error, "total")
    yield f"{name}, by group", valuation.split(by=["section", "status"]), accuracy.of_row(error, "total")
    yield f"{name}, by year", valuation.split(by="year").iloc[:50:7], accuracy.of_largest(error, "total")


def stressed(name, valuation, error):
    rows = valuation.sensitivities().to_dict("index")
    # The Solvency II row must be there, but the value that this release gave it was wrong.
    rows = {label: {} if "Solvency II" in label else row for label, row in rows.items()}
    yield f"{name}, sensitivities", rows, accuracy.sensitivities(error)


def schemes():
    error = accuracy.BOOK_ON_TABLES
    policies = jl.read_policies(DATA / "scheme.csv", date=DATE, defaults=DEFAULTS)
    valuation = on_tables("population").value(policies, 0.05, date=DATE)
    yield from valued("population", valuation, error)
    yield from split("population", valuation, error)
    yield from valued("its independent", valuation.independent, 0)
    yield "remarks", [valuation.approximation_error <= error, len(valuation.notes) > 0, valuation.warnings]
    survivors = on_tables("independent", "pri-2012-mp-2020-survivors")
    valuation = survivors.value(DATA / "scheme.csv", 0.05, date=DATE, defaults=DEFAULTS)
    for part in (valued, split, stressed):
        yield from part("survivor tables", valuation, error)  # the move to them is found in steps of time
    for name in ("canadian-widowhood", "canadian-emo-frank"):
        valuation = on_tables(name).value(scheme(21), 0.05, date=DATE, defaults=DEFAULTS)
        yield from valued(name, valuation, error)
    yield from stressed(name, valuation, error)
    yield "losses", dict.fromkeys(valuation.losses(10, seed=1).summary().index)


def books():
    book, curve = pd.read_csv(DATA / "policies.csv", nrows=60), jl.Interest.read(DATA / "yield-curve.csv")
    valuation = on_tables("canadian-emo-frank", "simulated").value(book, curve, date=DATE)
    yield from valued("on tables", valuation, accuracy.BOOK_ON_TABLES)
    unrated = scheme(40).drop(columns="mortality_multiplier")
    latent = jl.Model.named("emo-frank-latent").at(**MARGINS, alpha=[2, 3, 2.5], shock_rate=[0.001, 0.0005, 0.0012])
    valuation = latent.value(unrated, curve, date=DATE, defaults=DEFAULTS)
    for part in (valued, split, stressed):
        yield from part("copula on formulas", valuation, accuracy.BOOK_ON_FORMULAS)
    freund = jl.Model.named("freund-frailty").at(**MARGINS, **GRIEF, shock_rate=0.0004, frailty_variance=[0.1, 0.2])
    valuation = freund.value(unrated.head(21), 0.03, date=DATE, defaults=DEFAULTS)
    yield from valued("bereavement on formulas", valuation, accuracy.BOOK_ON_FORMULAS)


def levels():
    standard, lives = mortality("simulated"), couples(400)
    formula = "smoker + C(region, levels=['north', 'south'])"
    model = jl.Model(margins=(standard.male, standard.female), multiplier="by-sex", covariates=formula, copula="frank")
    level = model.at(multiplier_m=[1.2, 1.3, 1.1], multiplier_f=[1.1, 0.9, 1.0], alpha=[2, 3, 2.5], **EFFECTS)
    trend = jl.load(STORED / "fit-3-covariates.nc")
    members = with_covariates(scheme(21))
    for name, basis, error in (("level", level, accuracy.BOOK_ON_TABLES), ("trend", trend, accuracy.BOOK_ON_FORMULAS)):
        yield f"{name}, loglik", basis.loglik(lives).sum(axis=1)[:3]
        yield f"{name}, quote", basis.quote(PENSION, **TERMS, covariates=ABOUT).to_dict(), accuracy.price()
        valuation = basis.value(members, 0.04, date=DATE, defaults=DEFAULTS)
        yield from valued(name, valuation, error, accuracy.SPREAD_WITH_LEVEL)
        if basis is level:
            yield from stressed(name, valuation, error)
    kept = trend.with_mortality(standard).quote(FORMS["widow"], **TERMS, covariates={"smoker": 1})
    yield "dependence alone", kept.to_dict(), kept_tables()
    moved = trend.with_margins(standard.male, standard.female).quote(PENSION, **TERMS, covariates=ABOUT)
    yield "other margins", band(moved), accuracy.price()


def experience():
    standard, lives = mortality("simulated"), couples(1500)
    yield "by age", jl.actual_vs_expected(lives, standard, ["sex", "age"], amounts="pension", bands={"age": [75, 85]})
    for by in (["marital"], ["year"], ["role", "smoker"]):
        yield f"by {by}", jl.actual_vs_expected(lives, mortality("pri-2012-mp-2020-survivors"), by=by, level=0.8)
    formula = "region + np.log(pension)"
    model = jl.Model(margins=(standard.male, standard.female), multiplier="by-sex", covariates=formula)
    estimate = model.estimate(lives, method="ml")
    yield "maximum", [estimate.log_likelihood, estimate.aic, estimate.bic]
    yield "estimates", estimate.summary().round(3)  # the later digits depend on where the search stops


def records():
    rows = pd.read_csv(DATA / "couples-dates.csv")
    lone = rows.copy()
    lone.loc[::4, ["birth_y", "death_y"]] = None
    every = {
        "by year": jl.read_couples(rows, death_precision="year"),
        "by month": jl.read_couples(rows.assign(death_x=rows["death_x"].str[:7], death_y=rows["death_y"].str[:7])),
        "found": jl.read_couples(rows, partner_deaths="found"),
        "undated": jl.read_couples(rows, partner_deaths="found-undated"),
        "lone": jl.read_couples(lone),
    }
    laws = {
        "emo-frank": {"alpha": 2.5, "shock_rate": 0.001},
        "freund-frailty": {**GRIEF, "shock_rate": 0.0004, "frailty_variance": 0.2},
    }
    for name, lives in every.items():
        yield f"{name}, summary", lives.summary()
        yield f"{name}, rows", lives[lives.dead_x][:4].to_frame()
        yield f"{name}, alone", lives.alone.sum()
        yield f"{name}, experience", jl.actual_vs_expected(lives, mortality("simulated"), by="marital")
        for law, values in laws.items():
            yield f"{name}, {law}", jl.Model.named(law).at(**MARGINS, **values).loglik(lives).sum()
    estimate = jl.Model().estimate(every["lone"], method="ml")
    yield "lone, maximum", [estimate.log_likelihood, list(estimate.summary().index)]


STEPS = {
    step.__name__: step
    for step in (tables, independent_prices, dependent_prices, schemes, books, levels, experience, records)
}
