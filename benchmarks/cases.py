"""One measurement a process, so that imports, compilation and peak memory are its own. See run.py."""

import json
import math
import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from mixed_book import mixed_book

import jointlife as jl

WORK = Path(os.environ["BENCHMARK_FOLDER"])
MODEL = jl.Model.named("emo-frank")
POOLED = jl.Model(copula="frank", covariates="(1 | scheme)")
MORTALITY, DATE = Path(__file__).parents[1] / "mortality" / "pri-2012-mp-2020.toml", "2026-03-31"
PRI_2012_RETIREES = (3534, 3533)  # SOA numbers, men first
QUIET = {"seed": 1, "progress": False}


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def couples():
    return jl.datasets.canlifins(min_age=60) if "JOINTLIFE_CANLIFINS" in os.environ else jl.datasets.sample()


def simulated(count):
    like = couples()
    rng = np.random.default_rng(count)
    frame = like.to_frame().iloc[rng.integers(len(like), size=count)].reset_index(drop=True)
    frame[["age_x", "age_y"]] += rng.random((count, 2))
    return jl.load("canadian-emo-frank").simulate(jl.read_couples(frame), seed=1)


def sampled(draw):
    data = couples()
    draws, seconds = timed(lambda: draw(data))
    from arviz_stats.base import array_stats

    ess = min(float(array_stats.ess(values)) for values in draws.values())
    return {"seconds": seconds, "ess": ess, "means": {name: values.mean() for name, values in draws.items()}}


def rival(library):
    import rivals

    return sampled(getattr(rivals, f"{library}_draws"))


def built():
    """What a notebook user runs."""

    def draw(data):
        import pymc as pm

        trace = pm.sample(model=MODEL.build(data), chains=4, cores=2, random_seed=1, progressbar=False)
        return {name: trace.posterior[name].values for name in MODEL.priors}

    return sampled(draw)


def fitted(data, model=MODEL, **options):
    fit, seconds = timed(lambda: model.fit(data, **QUIET, **options))
    return fit, {
        "seconds": seconds,
        "ess": fit.diagnostics["ess_bulk"],
        "error": fit.diagnostics["approximation_error"],
    }


def first_fit():
    fit, found = fitted(couples())
    fit.save(WORK / "fit.nc", overwrite=True)
    return {**found, "means": fit.summary()["mean"].to_dict(), "sds": fit.summary()["sd"].to_dict()}


def further_fits():
    data = couples()
    cached = fitted(data)[1]
    found = {
        "cached": cached,
        "further": sorted(
            (fitted(simulated(len(data) + extra))[1] for extra in range(3)), key=lambda run: run["seconds"]
        )[1],
        "tenfold": fitted(simulated(10 * len(data)))[1],
    }
    return {**found, "exact": fitted(data, approximate=False)[1]}


def million():
    fit, found = fitted(simulated(1_000_000))
    score, seconds = timed(fit.loo)
    further = np.median([fitted(simulated(len(couples()) + extra))[1]["seconds"] for extra in range(5)])
    again = fitted(fit.couples)[1]
    return {**found, "again": again, "further": {"seconds": further}, "loo_seconds": seconds, "loo_error": score.error}


def imperfect(name):
    """100,000 couples as they are, with five covariates, and with every death known only by year."""
    plain, rng, count = jl.Model.named(name), np.random.default_rng(2), 100_000
    rows = simulated(count).to_frame()
    rows["smoker_x"], rows["smoker_y"], rows["urban"] = rng.integers(2, size=(3, count))
    rows["bmi_x"], rows["bmi_y"], rows["deprivation"] = rng.normal(26, 4, (3, count))
    rows["pension"], rows["entry"] = np.exp(rng.normal(9, 1, count)), "2010-03-01"
    with_covariates = jl.Model.named(name, covariates="smoker + urban + bmi + deprivation + np.log(pension)")
    truth = jl.load(f"canadian-{name}")
    effects = dict(
        zip((name for name in with_covariates.priors if name.startswith("effect")), (0.5, 0.1, 0.02, 0, -0.1))
    )
    entrants = jl.read_couples(rows)
    exact = truth.simulate(entrants, seed=1)
    varied = with_covariates.at(**{name: draws[0] for name, draws in truth.draws.items()}, **effects)
    jl.Model().fit(exact[:500], draws=10, **QUIET)  # so that none of the three pays for the imports
    return {
        "plain": fitted(exact, plain)[1],
        "covariates": fitted(varied.simulate(entrants, seed=1), with_covariates)[1],
        "yearly": fitted(jl.read_couples(exact.to_frame(), death_precision="year"), plain)[1],
    }


def baseline_loo():
    import arviz as az
    import pymc as pm
    from rivals import pymc_model

    fit = jl.load(WORK / "fit.nc")
    model, trace = pymc_model(fit.couples), fit.idata
    score, seconds = timed(lambda: az.loo(pm.compute_log_likelihood(trace, model=model, progressbar=False)))
    return {"seconds": seconds, "elpd": float(score.elpd_loo if isinstance(score, pd.Series) else score.elpd)}


def loo():
    import arviz_stats.base  # noqa: F401  (the baseline's imports are not timed either)

    score, seconds = timed(jl.load(WORK / "fit.nc").loo)
    jl.compare({str(copy): jl.load(WORK / "fit.nc") for copy in range(8)})
    return {"seconds": seconds, "elpd": score.elpd}


def quote():
    from scipy.integrate import quad

    def last_survivor(t, mode_m, dispersion_m, mode_f, dispersion_f, alpha, shock):
        u = math.exp(-math.exp((65 - mode_m) / dispersion_m) * math.expm1(t / dispersion_m) + shock * t)
        v = math.exp(-math.exp((62 - mode_f) / dispersion_f) * math.expm1(t / dispersion_f) + shock * t)
        both = -math.log1p(math.expm1(-alpha * u) * math.expm1(-alpha * v) / math.expm1(-alpha)) / alpha
        return 1.03**-t * math.exp(-shock * t) * (u + v - both)

    def through_library(t, law):
        return 1.03**-t * math.exp(-law.shock * t) * float(sum(law.states(0.0, t)))

    from jointlife.models.lives import joint_law
    from jointlife.models.numerics import NUMPY
    from jointlife.models.people import Pair
    from jointlife.models.specification import specification_of

    fit, contract = jl.load(WORK / "fit.nc"), jl.Annuity.last_survivor(frequency="continuous")
    rows = np.column_stack(list(fit.draws.values())).tolist()
    exact, by_hand = timed(lambda: [quad(last_survivor, 0, 80, args=tuple(row))[0] for row in rows])
    laws = [
        joint_law(specification_of(MODEL).options, NUMPY, dict(zip(fit.draws, row)), Pair.aged(65.0, 62.0))
        for row in rows[::20]
    ]
    _, by_library = timed(lambda: [quad(through_library, 0, 80, args=(law,)) for law in laws])
    # A fresh copy each time, so that no run finds the last one's curves.
    runs = [
        timed(lambda basis=basis: basis.quote(contract, (65, 62), 0.03))
        for basis in [jl.load(WORK / "fit.nc") for _ in range(7)]
    ]
    error = float(np.abs(runs[0][0].draws / exact - 1).max())
    return {
        "seconds": float(np.median([run[1] for run in runs])),
        "by_hand": by_hand,
        "by_library": 20 * by_library,
        "error": error,
    }


def pensions(count):
    """Monthly pensions, with half to the partner, at fractional ages."""
    rng = np.random.default_rng(1)
    age_x = rng.uniform(60, 90, int(count))
    age_y = np.clip(age_x - rng.normal(3, 4, len(age_x)), 50, 100)
    terms = {"contract": "contingent", "frequency": 12, "benefit": rng.uniform(1, 5, len(age_x))}
    return pd.DataFrame({"age_x": age_x, "age_y": age_y, **terms})


def on_generational_tables(name):
    return jl.load(name).with_mortality(jl.Mortality.read(MORTALITY))


def with_five_covariates(policies):
    """The Canadian widowhood fit on a fitted level of the tables, with invented effects. It adds their columns."""
    rng, fit, mortality = np.random.default_rng(2), jl.load("canadian-widowhood"), jl.Mortality.read(MORTALITY)
    policies["smoker"], policies["urban"] = rng.integers(2, size=(2, len(policies)))
    policies["bmi"], policies["deprivation"] = rng.normal(0, 1, (2, len(policies)))
    model = jl.Model.named(
        "widowhood",
        margins=(mortality.male, mortality.female),
        multiplier="by-sex",
        covariates="smoker + urban + bmi + deprivation + np.log(pension / 3000)",
    )
    draws = {name: values[::4] for name, values in fit.draws.items() if name in model.priors}
    others = [name for name in model.priors if name not in draws]
    means = dict(zip(others, (0.9, 0.9, 0.5, 0.1, 0.08, 0.05, -0.1)))
    return model.at(**draws, **{name: rng.normal(mean, 0.03, 1000) for name, mean in means.items()})


def with_increases(policies):
    """`population` on tables by status. It adds the columns of increases, and of counts."""
    rng, deferred = np.random.default_rng(3), policies["status"] == "deferred"
    policies["escalation"] = rng.choice(["0%", "2.5%", "lpi"], len(policies))
    policies["next_increase"], policies["count"] = rng.uniform(0, 1, len(policies)), rng.integers(1, 4, len(policies))
    policies["revaluation"] = np.where(deferred, rng.choice(["2.5%", "lpi"], len(policies)), "")
    by_status = MORTALITY.with_stem(f"{MORTALITY.stem}-by-status")
    return jl.load("population").with_mortality(jl.Mortality.read(by_status))


def on_formulas(policies):
    """A fit with its own mortality. It removes the ratings, which need a table."""
    del policies["mortality_multiplier"]
    return jl.load("canadian")


def plain_numpy(count):
    """The yardstick: like pensions for independent lives, as a user would value them by hand on static tables."""
    policies, times = pensions(count), np.arange(12 * 60) / 12
    tables = [jl.read_life_table(table) for table in PRI_2012_RETIREES]
    survivors = [
        (table.first_age + np.arange(len(table.q) + 1), np.cumprod([1, *(1 - np.array(table.q))])) for table in tables
    ]

    def value():
        values = []
        for block in np.array_split(policies[["age_x", "age_y"]].to_numpy(), len(policies) // 2000):
            x, y = (np.interp(ages[:, None] + times, *lx) for ages, lx in zip(block.T, survivors))
            x, y = x / x[:, :1], y / y[:, :1]
            values.append((x + 0.5 * y * (1 - x)) @ (1.05**-times / 12))
        return np.concatenate(values) @ policies["benefit"]

    return {"seconds": min(timed(value)[1] for _ in range(2))}


def scheme(count, name):
    """The mixed book, from its frame to its value. With an empty cache that includes compiling."""
    policies = mixed_book(int(count))
    variations = {"covariates": with_five_covariates, "increases": with_increases, "formulas": on_formulas}
    basis = variations[name](policies) if name in variations else on_generational_tables(name)
    indices = {"lpi": jl.Index(jl.Interest.curve([1, 10, 30], [0.04, 0.03, 0.028]), floor=0, cap=0.05)}
    valuation, seconds = timed(lambda: basis.value(policies, 0.05, date=DATE, indices=indices, progress=False))
    pension = jl.Annuity.contingent(frequency=12)
    quotes = [] if name in variations else [(age, 62.5) for age in (65.2, 66.7, 70.1)]
    quotes = [timed(lambda ages=ages: basis.quote(pension, ages, 0.05, date=DATE))[1] for ages in quotes]
    return {
        "seconds": seconds,
        "error": valuation.approximation_error,
        "quote_seconds": float(np.median(quotes or [0])),
    }


def longevity(name):
    """What longevity risk adds to a valuation of the mixed book, once that has compiled, and a quote with it."""
    basis, policies = on_generational_tables(name), mixed_book(100_000)
    valuation, plain = timed(lambda: basis.value(policies, 0.05, date=DATE, progress=False))
    added = timed(lambda: str(valuation))[1]  # the printed interval has longevity risk
    pension, risky = jl.Annuity.contingent(frequency=12), basis.with_longevity()
    quotes = [timed(lambda age=age: risky.quote(pension, (age, 62.5), 0.05, date=DATE))[1] for age in (65, 67, 70)]
    return {"seconds": added, "plain": plain, "quote_seconds": float(np.median(quotes))}


def rate_table():
    basis, ages = on_generational_tables("population"), np.arange(55, 95, 5)
    pension = jl.Annuity.contingent(frequency=12)
    first, again = (timed(lambda: basis.rate_table(pension, ages, ages - 3, 0.05, date=DATE))[1] for _ in range(2))
    return {"seconds": first, "again": again}


def in_schemes(seed, sd):
    """20,000 couples in 50 schemes, and the true parameters."""
    rng, like = np.random.default_rng(seed), jl.datasets.sample()
    rows, sizes = like.to_frame().iloc[rng.integers(len(like), size=20_000)], rng.lognormal(0, 0.8, 50)
    scheme, effects = rng.choice(50, len(rows), p=sizes / sizes.sum()), rng.normal(0, sd, 50)
    rows = rows.assign(scheme=[f"S{number}" for number in scheme], level=effects[scheme])
    truth = {"mode_m": 86, "dispersion_m": 10, "mode_f": 92, "dispersion_f": 8, "alpha": 3}
    law = jl.Model(copula="frank", covariates="level").at(**truth, **{"effect[level]": 1})
    truth |= {"effect_sd[scheme]": sd} | {f"effect[scheme=S{number}]": one for number, one in enumerate(effects)}
    return law.simulate(jl.read_couples(rows), seed=seed), truth


def pooled(sampler):
    data, _ = in_schemes(0, 0.15)

    def trace():
        if sampler == "ours":
            return POOLED.fit(data, chains=2, draws=500, **QUIET).idata
        import pymc as pm

        return pm.sample(500, chains=2, cores=2, model=POOLED.build(data), random_seed=1, progressbar=False)

    idata, seconds = timed(trace)
    import arviz

    ess = arviz.ess(idata, var_names=[*POOLED.priors, "effect[scheme]"])
    least = min(float(values.min()) for values in ess.data_vars.values())
    return {"seconds": seconds, "ess": least, "divergences": int(idata["sample_stats"]["diverging"].sum())}


def pooled_calibration(runs=12):
    covered, divergences = [], 0
    for seed, sd in enumerate(np.abs(np.random.default_rng(0).normal(0, 0.3, runs))):
        data, truth = in_schemes(seed, sd)
        fit = POOLED.fit(data, chains=2, draws=500, target_accept=0.85, **QUIET)  # so that no run is repeated
        table = fit.summary().join(pd.Series(truth, name="truth"), how="inner")
        covered.append(table["truth"].between(table["low"], table["high"]))
        divergences += fit.diagnostics["divergences"]
    covered = pd.concat(covered)
    is_effect = covered.index.str.startswith("effect[")
    shares = {"effects": covered[is_effect].mean(), "others": covered[~is_effect].mean()}
    return {"runs": runs, "divergences": divergences, **shares}


def reading():
    seconds = {}
    for count in (10_000, 100_000, 1_000_000):
        simulated(count).to_frame().round(4).to_csv(WORK / "couples.csv", index=False)
        seconds[count] = min(timed(lambda: jl.read_couples(WORK / "couples.csv"))[1] for _ in range(2))
    return seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    result = globals()[sys.argv[1]](*sys.argv[2:])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(json.dumps({**result, "gigabytes": peak}))
