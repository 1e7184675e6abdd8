"""Writes every sample input, all simulated, from published figures. Run: python data/make_samples.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import jointlife as jl

HERE = Path(__file__).parent
DAY = 1 / 365.25

# The maximum-likelihood fit of Freund's law to the Canadian annuitants aged 60 and over.
TRUTH = jl.Model.named("freund").at(
    mode_m=86.8,
    dispersion_m=10.7,
    mode_f=94.2,
    dispersion_f=8.3,
    widowed_m=1.68,
    widowed_f=2.76,
    grief_m=145,
    grief_f=127,
    grief_years=0.015,
    shock_rate=0.00035,
)


def entrants(count, rng):
    """Ages with the means and spreads of Dufresne et al. (2018), Table 2.1, kept to 60 and over.

    As in that five-year study, most couples are there from the start and the rest join later.
    """
    man, gap = rng.normal(67.9, 6.38, 3 * count), rng.normal(2.95, 4.2, 3 * count)
    kept = np.flatnonzero(np.minimum(man, man - gap) >= 60)[:count]
    years = np.where(rng.random(count) < 0.7, 5.0, 5.0 * np.sqrt(rng.uniform(0.001, 1, count)))
    ages = {"age_x": man[kept], "age_y": (man - gap)[kept]}
    return pd.DataFrame({**ages, "time_x": years, "time_y": years, "dead_x": 0, "dead_y": 0}).round(4)


def simulated(count, seed):
    unborn = jl.check(entrants(count, np.random.default_rng(seed))).couples
    frame = TRUTH.simulate(unborn, seed=seed).to_frame().drop(columns=["sex_x", "sex_y"])
    times = ["time_x", "time_y"]
    frame[times] = frame[times].round(4).clip(lower=0.0001)
    return frame


def in_whole_days(frame):
    """So that every layout, dates included, holds the very same couples."""
    years = ["age_x", "age_y", "time_x", "time_y"]
    return frame.assign(**{name: np.ceil(frame[name] / DAY) * DAY for name in years})


def layouts(frame):
    frame = in_whole_days(frame)
    entry = pd.Timestamp("2015-01-01") + pd.to_timedelta(np.arange(len(frame)) * 9, unit="D")

    def date(years):
        return (entry + pd.to_timedelta(np.round(years.to_numpy() / DAY), unit="D")).strftime("%Y-%m-%d")

    ages, dates, lives = {}, {"entry": date(0 * frame["age_x"])}, []
    for life, sex in (("x", "M"), ("y", "F")):
        age, time, dead = (frame[f"{stem}_{life}"] for stem in ("age", "time", "dead"))
        ages |= {f"age_{life}": age, f"exit_age_{life}": age + time, f"dead_{life}": dead.map({1: "dead", 0: "alive"})}
        dates |= {f"birth_{life}": date(-age), f"death_{life}": np.where(dead, date(time), "")}
        lives.append(
            pd.DataFrame(
                {
                    "couple": [f"C{n + 1:03}" for n in range(len(frame))],
                    "sex": sex,
                    "age": age,
                    "time": time,
                    "dead": dead,
                }
            )
        )
    dates["end"] = date(frame[["time_x", "time_y"]].max(axis=1))
    return {
        "couples-durations": frame,
        "couples-ages": pd.DataFrame(ages),
        "couples-dates": pd.DataFrame(dates),
        "couples-by-life": pd.concat(lives).sort_values("couple", kind="stable"),
    }


def complete_pairs(count):
    basis = jl.Model(copula="gumbel").at(mode_m=78, dispersion_m=11, mode_f=84, dispersion_f=9, alpha=1.25)
    born = pd.DataFrame({"age_x": 0, "age_y": 0, "time_x": 125, "time_y": 125, "dead_x": 0, "dead_y": 0}, range(count))
    lived = basis.simulate(jl.check(born, time_unit="years").couples, seed=3)
    return pd.DataFrame({"death_age_x": lived.time_x, "death_age_y": lived.time_y}).round(2)


def policies(count, rng):
    frame = entrants(count, rng)[["age_x", "age_y"]].round(2)
    names = ["joint-and-survivor", "last-survivor", "reversionary", "last-death"]
    contract = rng.choice(names, count, p=[0.5, 0.25, 0.15, 0.1])
    annuity, widowed = contract != "last-death", rng.random(count) < 0.1
    frame.insert(0, "id", [f"P{n + 1:04}" for n in range(count)])
    return frame.assign(
        contract=contract,
        benefit=np.where(annuity, 100, 1000) * np.ceil(rng.lognormal(4.4, 0.6, count)).astype(int),
        frequency=np.where(annuity, rng.choice([1, 4, 12], count), 1),
        guarantee=np.where(np.isin(contract, names[:2]), rng.choice([0, 5, 10], count), 0),
        escalation=np.where(annuity, rng.choice(["0%", "2%"], count), ""),
        duration=np.where(widowed, 4, 0),
        state=np.where(widowed, "y_only", "both"),
        widowed_at=np.where(widowed, rng.choice(["1.5", "3"], count), ""),
        benefit_at="entry",
    )


def scheme(count, rng):
    """A pension scheme's extract on 2026-09-01, with the gaps that real ones have."""

    def date(years_ago):
        days = pd.to_timedelta(np.ceil(years_ago / DAY), unit="D")
        return (pd.Timestamp("2026-09-01") - days).strftime("%Y-%m-%d")

    status = rng.choice(["pensioner", "deferred", "survivor"], count, p=[0.55, 0.3, 0.15])
    deferred, survivor = status == "deferred", status == "survivor"
    section = rng.choice(["Staff", "Works", "Executive"], count, p=[0.45, 0.48, 0.07])
    male = rng.random(count) < np.where(survivor, 0.15, 0.62)
    spread = np.where(survivor, rng.beta(3, 2.6, count), rng.beta(1.4, 3, count))
    age = np.where(deferred, 35.01 + 29.9 * rng.beta(2, 1.3, count), 61 + 38 * spread)
    size = np.select([section == "Executive", section == "Staff"], [4, 1.4], 1) * np.where(
        status == "pensioner", 1, 0.5
    )
    # Schemes know less about the partners of members who have left.
    answered = ~survivor & (rng.random(count) < np.where(deferred, 0.3, 0.8))
    married = answered & (rng.random(count) < 0.78)
    known = married & (rng.random(count) < 0.88)
    partner_male = male == (rng.random(count) < 0.02)
    partner_age = age + np.where(male, -1, 1) * rng.normal(2.5, 3.5, count)
    dated = survivor & (rng.random(count) < 0.6)
    rated = (status == "pensioner") & (rng.random(count) < 0.04)
    return pd.DataFrame(
        {
            "id": [f"M{n + 1:04}" for n in range(count)],
            "section": section,
            "status": status,
            "sex": np.where(male, "M", "F"),
            "date_of_birth": date(age),
            "pension": (size * rng.lognormal(8.7, 0.65, count)).round(2),
            "married": np.select([married, answered], ["yes", "no"], ""),
            "partner_sex": np.where(known, np.where(partner_male, "M", "F"), ""),
            "partner_date_of_birth": np.where(known, date(partner_age), ""),
            "widowed_on": np.where(dated, date(np.minimum(rng.exponential(6, count), 25)), ""),
            "mortality_multiplier": np.where(rated, rng.choice(["125%", "150%", "200%"], count), ""),
            "contract": np.where(survivor, "", "contingent"),
            "share": np.where(survivor, "", np.where(section == "Executive", "60%", "50%")),
            "frequency": 12,
            "retirement_age": np.where(deferred, "65", ""),
        }
    )


def life_table(mode, dispersion):
    ages = np.arange(20, 121)
    q = -np.expm1(-0.0003 - np.exp((ages - mode) / dispersion) * np.expm1(1 / dispersion))
    return pd.DataFrame({"age": ages, "q": np.append(q[:-1], 1).round(6)})


def main():
    sample = simulated(9_500, seed=1)
    sample.to_csv(HERE.parent / "src/jointlife/resources/simulated-couples.csv", index=False)
    terms = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30])
    files = {
        **layouts(sample[:300]),
        "couples-complete-pairs": complete_pairs(400),
        "policies": policies(500, np.random.default_rng(2)),
        "scheme": scheme(600, np.random.default_rng(4)),
        "table-male": life_table(88, 9.5),
        "table-female": life_table(91.5, 8.5),
        "yield-curve": pd.DataFrame({"term": terms, "rate": [f"{3.6 - 1.4 * np.exp(-t / 6):.2f}%" for t in terms]}),
    }
    for name, frame in files.items():
        frame.to_csv(HERE / f"{name}.csv", index=False, float_format="%.12g")


if __name__ == "__main__":
    main()
