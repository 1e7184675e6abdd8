"""A user's program, written against the documented interface of commit 86d85e2. Never change what it calls.

Each function yields labelled results, with a rule from `accuracy` if they are approximate. None depends on the
sampler's random numbers.
"""

from pathlib import Path

from released import accuracy

import jointlife as jl
from jointlife import Annuity, Endowment, Insurance, PureEndowment

DATA = Path(__file__).parents[2] / "data"
STORED = Path(__file__).parents[1] / "formats"
AGES = (67.5, 64.25)
MARGINS = {"mode_m": 86.2, "dispersion_m": 10.1, "mode_f": 92.0, "dispersion_f": 8.1}
GRIEF = {"widowed_m": 1.6, "widowed_f": 2.4, "grief_m": 40.0, "grief_f": 25.0, "grief_years": 0.05}
CONTRACTS = {
    "joint": Annuity.joint_life(frequency=12, timing="arrears"),
    "last": Annuity.last_survivor(frequency="continuous", term=20),
    "widow": Annuity.reversionary(to="y", deferral=3),
    "two-thirds": Annuity.joint_and_survivor(share=2 / 3, guarantee=5, escalation=0.02, deferral=2),
    "single": 12 * Annuity.single_life(life="y") - Annuity(both=1, x_only=0.5, y_only=0.25) / 2,
    "cover": Insurance(on="last", frequency=4, term=25, deferral=1, simultaneous=2),
    "ordered": Insurance("x", order="first", frequency="continuous"),
    "endowments": Endowment(term=10, on="last", frequency=2) + PureEndowment(term=15, on="x"),
}
# Under bereavement on tables it is the probabilities that are promised, so errors are in proportion to these.
UNITS = dict.fromkeys(CONTRACTS, accuracy.LIFE_ANNUITY) | {"cover": 1, "ordered": 1, "endowments": 2}
UNITS |= {"premium": 1000 / 10, "expectancy": 25, "survival": 1}  # 1,000 is bought by some ten years' premiums


def tables():
    male = jl.read_life_table(DATA / "table-male.csv", fractional="constant-force", name="men")
    female = jl.read_life_table(DATA / "table-female.csv", columns={"q": "q"}, decimal=".", encoding="utf-8")
    return male.adjusted(multiplier=0.9, improvement=0.01), female.adjusted(age_shift=-1, accident=0.0002)


def bases():
    emo = jl.Model.named("emo-frank-age-gap").at(
        **MARGINS, beta0=[2.0, 3.0], beta1=-0.02, beta2=0.05, shock_rate=[0.001, 0.0012]
    )
    freund = jl.Model.named("freund-frailty").at(**MARGINS, **GRIEF, shock_rate=0.0004, frailty_variance=0.2)
    makeham = jl.Makeham.from_abc(A=0.0002, B=2.7e-6, c=1.124), jl.Makeham.from_sgc(s=0.9997, g=0.9998, c=1.106)
    return {
        "emo": emo,
        "freund": freund,
        "birth": jl.Model(margins=(jl.Weibull(8.2, 87), jl.Weibull(10.4, 92)), copula="joe", origin="birth").at(
            alpha=2
        ),
        "tables": emo.with_margins(*tables()),
        "markov on tables": jl.Model.named("markov", margins=tables()).at(widowed_m=1.3, widowed_f=1.5),
        "common cause": jl.CommonCause(*makeham, accident=(0.0003, 0.0002), common=0.0001).bounds()[1],
        "average": jl.average({"emo": emo, "freund": freund}, weights={"emo": 1, "freund": 3}),
    }


def reading():
    for layout in ("durations", "ages", "dates", "by-life", "complete-pairs"):
        couples = jl.read_couples(DATA / f"couples-{layout}.csv", tie_days=3, drop_repeats=False, drop_invalid=False)
        yield f"{layout} summary", couples.summary()
        yield f"{layout} rows", couples[:3].censored_together().to_frame()
        yield f"{layout} counts", [len(couples), couples.tied.sum(), couples.left_early.sum(), couples.tie_days]
    checked = jl.check(DATA / "couples-dates.csv", min_age=65, date_order="day-first", sheet=None)
    yield "check", [checked.ok, checked.layout, len(checked.couples), checked.repeats, len(checked.warnings)]
    yield "problems", checked.problems
    yield "kaplan-meier", jl.kaplan_meier(jl.datasets.sample(min_age=62)).iloc[::20]
    yield "table", tables()[1].to_frame().iloc[::25]
    yield "typed table", jl.LifeTable((0.1, 0.5, 1.0), 60, "short", "uniform", 0.0, ()).last_age
    yield "policies", len(jl.read_policies(DATA / "policies.csv", drop_invalid=True, decimal="."))
    yield "curve", jl.Interest.read(DATA / "yield-curve.csv", decimal=".").discount(12.5)


def prices():
    curve = jl.Interest.curve(terms=[1, 5, 20], rates=[0.01, 0.02, 0.035])
    for name, basis in bases().items():
        stepped = name == "markov on tables"
        rules = {label: accuracy.price(unit if stepped else 0) for label, unit in UNITS.items()}
        rules["ordered"] = accuracy.by_order(rules["ordered"])
        for label, contract in CONTRACTS.items():
            yield f"{name}, {label}", basis.quote(contract, ages=AGES, interest=curve).to_dict(level=0.8), rules[label]
        costs = jl.Expenses(initial=3, renewal=1, of_premium=0.03, of_first_premium=0.2, of_benefit=0.01)
        terms = {"until": "first", "premium_term": 15, "premium_frequency": 12, "expenses": costs}
        premium = basis.premium(1000 * Insurance("last"), AGES, "3%", sexes=("F", "M"), **terms)
        figures = [premium.prudent(0.9), premium.sd_within_models, premium.sd_between_models]
        yield f"{name}, premium", figures, rules["premium"]
        for state in ({}, {"state": "y_only", "widowed_at": 2.5}, {"state": "neither"}):
            held = basis.reserve(CONTRACTS["two-thirds"], AGES, jl.Interest.force(0.04), duration=4, **state)
            yield f"{name}, reserve {state}", held.mean, rules["two-thirds"]
        yield f"{name}, expectancy", basis.expectancy(AGES, until="last", complete=True).mean, rules["expectancy"]
        yield (
            f"{name}, survival",
            basis.survival(AGES, times=[5, 20], level=0.5),
            rules["survival"] if stepped else None,
        )
    yield "by model", basis.quote(Annuity(), AGES, 0.03).by_model(), accuracy.price()
    rates = bases()["emo"].rate_table({"cover": Insurance()}, [65, 70], 66, 0.03, until="first")
    yield "rate table", rates, accuracy.price()
    for name in ("canadian", "canadian-emo-frank"):
        yield name, jl.load(name).quote(Annuity.reversionary(), (65, 62), 0.03).to_dict(), accuracy.price()
        yield f"{name} summary", jl.load(name).summary()


def measures():
    couples, every = jl.datasets.sample()[:400], bases()
    for name in ("emo", "freund", "birth", "tables", "markov on tables"):
        yield f"{name}, loglik", every[name].loglik(couples).sum()
        yield f"{name}, bereavement", every[name].bereavement(AGES, times=[2], after=0.1)
        yield f"{name}, simulated", every[name].simulate(couples, seed=1).summary()
    yield "association", every["emo"].association(gaps=[-5, 5])
    yield "dependence", every["emo"].dependence(AGES, tie_days=2)
    yield "outcome", every["freund"].quote(CONTRACTS["last"], AGES, 0.03).outcome(500, seed=1).to_dict()


def portfolios():
    valuation = bases()["emo"].value(DATA / "policies.csv", 0.03, approximate=True, executor=None, progress=False)
    error = accuracy.BOOK_ON_FORMULAS
    yield "totals", [valuation.best_estimate, *valuation.interval(0.9), *valuation.draws], accuracy.of_largest(error)
    yield "values", valuation.values.head(), accuracy.of_row(error, "value")
    yield "cash flows", valuation.cash_flows.head(), accuracy.of_largest(error, "cash_flow")
    losses = valuation.losses(20, deductible=1e8, seed=1, progress=False)
    yield "losses", losses.summary()[["value"]], accuracy.losses(error)
    yield "tail", [losses.value_at_risk(0.9), losses.expected_shortfall(0.9), losses.stop_loss(), losses.totals.max()]


def fits():
    model = jl.Model.named("gmo", priors={"mode_m": "Normal(85, 5)"}, fixed={"dispersion_f": 8.5})
    yield "model", [model.name, dict(model.options), dict(model.priors), dict(model.fixed)]
    estimate = jl.Model().estimate(jl.datasets.sample()[:2000], method="ml")
    yield "estimate", [estimate.log_likelihood, estimate.aic, estimate.bic, list(estimate.summary())]
    fit = jl.load(STORED / "fit-1-pymc6.nc")
    yield "scores", [[score.elpd, score.se, score.p, len(score.pointwise)] for score in (fit.loo(), fit.waic())]
    yield "diagnostics", fit.diagnostics
    yield "comparison", jl.compare({"only": fit})
    check = fit.predictive_check(replications=10, seed=1)
    yield "predictive counts", check.counts.head(3)
    yield "predictive survival", check.survival.head(3)


STEPS = {step.__name__: step for step in (reading, prices, measures, portfolios, fits)}
