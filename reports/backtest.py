"""Would the 90% interval have held what happened? Annuities priced on past national mortality, against the outcome.

Run: python reports/backtest.py [a CSV file, or a folder of the Human Mortality Database's files] [--out report.md]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import histories
import numpy as np
import pandas as pd
from histories import SEXES
from tqdm import tqdm
from writing import HERE, markdown

import jointlife as jl

HISTORY = Path("../shared/data/history.csv.gz")
RICH, EASTERN, OTHER = "rich countries", "eastern Europe", "other populations"
GROUPS = {
    RICH: "AUS AUT BEL CAN CHE DEUTW DNK ESP FIN FRA GBR IRL ITA JPN NLD NOR NZL PRT SWE USA",
    EASTERN: "BGR CZE EST HUN LTU LVA POL SVK",
}
ORIGINS = range(1974, 2000, 5)  # the last year that each forecast sees
AGES = np.arange(60, 96)
YEARS_SEEN, YEARS_POOLED, TERM, INTEREST, LEVEL, AIM = 25, 3, 20, 0.03, 0.9, 0.85
TERMS = {"term": TERM, "timing": "arrears"}
COUPLE = ((65, 62), ("M", "F"))
CONTRACTS = {
    "man of 65": (jl.Annuity.single_life(**TERMS), (65, None), ("M", "F")),
    "woman of 65": (jl.Annuity.single_life(**TERMS), (65, None), ("F", "M")),
    "man of 75": (jl.Annuity.single_life(**TERMS), (75, None), ("M", "F")),
    "woman of 75": (jl.Annuity.single_life(**TERMS), (75, None), ("F", "M")),
    "joint life": (jl.Annuity.joint_life(**TERMS), *COUPLE),
    "last survivor": (jl.Annuity.last_survivor(**TERMS), *COUPLE),
    "widow's pension": (jl.Annuity.reversionary(**TERMS), *COUPLE),
}
# Each interval's basis, and whether it allows for longevity risk.
INTERVALS = {"with": ("population", True), "without": ("population", False), "independent": ("independent", True)}


def cases(history: pd.DataFrame) -> Iterator[tuple[str, int, pd.DataFrame]]:
    """Each country and origin with exposure at every age, in all the years seen and all the years of payment."""
    for country, cells in history.groupby("country"):
        for origin in ORIGINS:
            years = range(origin - YEARS_SEEN + 1, origin + TERM + 1)
            needed = cells.droplevel("country").reindex(pd.MultiIndex.from_product([SEXES, years, AGES]))
            if (needed["exposure"] > 0).all():
                yield country, origin, needed.rename_axis(["sex", "year", "age"]).sort_index()


def graduated(cells: pd.DataFrame, last_year: int) -> np.ndarray:
    """q by age, from a few years pooled so that no one winter sets it. The log of the force is a cubic in age."""
    pooled = cells.loc[last_year - YEARS_POOLED + 1 : last_year].groupby("age").sum()
    deaths = pooled["deaths"].clip(lower=0.5)  # a small country may have none at some age
    cubic = np.polynomial.Polynomial.fit(AGES, np.log(deaths / pooled["exposure"]), 3, w=np.sqrt(deaths))
    return -np.expm1(-np.exp(cubic(AGES)))


def forecast(cells: pd.DataFrame, origin: int) -> jl.LifeTable:
    """One sex's latest table, improving at each age as it did over the years seen."""
    span = YEARS_SEEN - YEARS_POOLED
    earliest, latest = graduated(cells, origin - span), graduated(cells, origin)
    rates = 1 - (latest / earliest) ** (1 / span)
    scale = jl.read_improvement(pd.DataFrame({"age": AGES, "rate": rates}))
    return jl.LifeTable((*latest, 1.0), AGES[0]).projected(scale, base_year=origin - YEARS_POOLED // 2)


def realised(cells: pd.DataFrame, origin: int, age: int) -> jl.LifeTable:
    """The crude rates that a life of this age went on to meet, a year older in each calendar year."""
    met = cells.loc[[(origin + 1 + year, age + year) for year in range(TERM)]]
    return jl.LifeTable((*-np.expm1(-met["deaths"] / met["exposure"]), 1.0), age)


def replay(cells: pd.DataFrame, origin: int) -> Iterator[dict]:
    """Each contract's price and intervals on the day after the origin, and its value on the rates that followed."""
    men, women = (cells.loc[sex] for sex in SEXES)
    expected = jl.Mortality(forecast(men, origin), forecast(women, origin))
    bases = {name: jl.load(name) for name, _ in INTERVALS.values()}
    for label, (contract, ages, sexes) in CONTRACTS.items():
        age = dict(zip(sexes, (ages[0], ages[1] or ages[0])))  # a single life leaves the other sex's table unused
        actual = jl.Mortality(realised(men, origin, age["M"]), realised(women, origin, age["F"]))
        request = {"ages": ages, "interest": INTEREST, "sexes": sexes, "date": f"{origin + 1}-01-01"}
        outcomes = {name: basis.with_mortality(actual).quote(contract, **request).mean for name, basis in bases.items()}
        for interval, (name, at_risk) in INTERVALS.items():
            basis = bases[name].with_mortality(expected)
            quote = (basis.with_longevity() if at_risk else basis).quote(contract, **request)
            low, high = quote.interval(LEVEL)
            values = {"price": quote.mean, "low": low, "high": high, "outcome": outcomes[name]}
            yield {"contract": label, "interval": interval, **values}


def run(history: pd.DataFrame) -> pd.DataFrame:
    """A row for each country, origin, contract and interval."""
    found = list(cases(history))
    if not found:
        raise jl.InputError(
            f"No country has both sexes' deaths and exposures at every age from {AGES[0]} to {AGES[-1]}, for the "
            f"{YEARS_SEEN} years to an origin ({', '.join(map(str, ORIGINS))}) and the {TERM} after. "
            "Give a longer history."
        )
    rows = []
    with warnings.catch_warnings():
        # In some countries mortality did worsen at every age.
        warnings.filterwarnings("ignore", ".*has no positive rate", jl.JointlifeWarning)
        for country, origin, cells in tqdm(found, "Replaying", disable=None):
            group = next((name for name, codes in GROUPS.items() if country in codes.split()), OTHER)
            rows += [{"group": group, "country": country, "origin": origin, **row} for row in replay(cells, origin)]
    return pd.DataFrame(rows)


def summary(results: pd.DataFrame, by: str) -> pd.DataFrame:
    """Coverage and width of each interval; then, with longevity risk, the side of the misses and the price's bias."""
    outcome = results["outcome"]
    scored = results.assign(
        covered=outcome.between(results["low"], results["high"]),
        width=(results["high"] - results["low"]) / outcome,
        above=outcome > results["high"],
        below=outcome < results["low"],
        bias=results["price"] / outcome - 1,
    )
    groups = {name: scored[scored["interval"] == name].groupby(by, sort=False) for name in INTERVALS}
    return pd.DataFrame(
        {
            "quotes": groups["with"].size(),
            **{f"{what}, {name}": groups[name][what].mean() for name in INTERVALS for what in ("covered", "width")},
            **{what: groups["with"][what].mean() for what in ("above", "below", "bias")},
        }
    )


def shown(table: pd.DataFrame) -> str:
    formats = {**dict.fromkeys(table, "{:.1%}"), "quotes": "{:,}", "bias": "{:+.1%}"}
    return markdown(table.apply(lambda column: column.map(formats[column.name].format)).rename(index=str))


def section(group: str, results: pd.DataFrame) -> str:
    tables = {
        "contract": summary(results, "contract"),
        "origin": summary(results, "origin").sort_index(),
        "country": summary(results, "country").sort_values("covered, with", kind="stable"),
    }
    failures = []
    for by, table in tables.items():
        short = table["covered, with"][table["covered, with"] < AIM].sort_values(kind="stable")
        failures.append(f"- By {by}: {', '.join(f'{key} ({share:.1%})' for key, share in short.items()) or 'none'}.")
    lead = f"With longevity risk, coverage is under {AIM:.0%} for these:"
    return "\n\n".join([f"## {group[0].upper()}{group[1:]}", lead, "\n".join(failures), *map(shown, tables.values())])


def report(results: pd.DataFrame, own_data: bool) -> str:
    groups = [group for group in (*GROUPS, OTHER) if (results["group"] == group).any()]
    couples = results[results["contract"].isin([label for label, (_, ages, _) in CONTRACTS.items() if ages[1]])]
    overall, of_couples = (summary(rows, "group").loc[groups] for rows in (results, couples))
    everywhere = summary(results.assign(group="all"), "group")
    sections = "\n\n".join(section(group, results[results["group"] == group]) for group in groups)
    return f"""# Back-test of longevity risk

Written by `make backtest`. It prices annuities on what was known of a country's mortality at a past date, and asks
whether the {LEVEL:.0%} interval held their value on the mortality that followed. The aim is {AIM:.0%} or more.

{shown(pd.concat([overall, everywhere]) if len(groups) > 1 else overall)}

**The defaults of `Longevity` were chosen on these same rich countries and years,** so their coverage flatters it.
The risk is the view over whole lifetimes, here cut to {TERM} years. It is not one-year capital.

| Column | Meaning |
| --- | --- |
| covered | The share of quotes whose interval held the outcome |
| width | The interval's full width over the outcome, on average |
| with | The basis `population`, and `with_longevity()` at its defaults |
| without | `population` alone, whose interval reflects only the dependence between partners |
| independent | The basis `independent`, and `with_longevity()` |
| above, below | The share of outcomes above and below the interval *with* longevity risk |
| bias | The price under `population` over the outcome, less 1, on average. If negative, the annuity was underpriced |

Without longevity risk, a single life's interval has no width, and so covers nothing. The fairer comparison is on
the three contracts for couples:

{shown(of_couples)}

## Design

- **Origins** are every fifth year from {ORIGINS[0]} to {ORIGINS[-1]}. A country takes part in those for which it has
  exposure at every age from {AGES[0]} to {AGES[-1]}, in the {YEARS_SEEN} years to the origin and the {TERM} after it.
- **The forecast** graduates the first {YEARS_POOLED} and last {YEARS_POOLED} of those {YEARS_SEEN} years, for each
  sex, by a cubic in age for the log of the force of mortality. The later `LifeTable` is `projected` at each age's
  yearly fall in q between the two.
- **The contracts** pay 1 a year in arrears for up to {TERM} years, and are valued at {INTEREST:.0%} on the
  1 January after the origin. The couple are a man of 65 and a woman of 62.
- **The outcome** is the same contract's price, under the same basis, on the crude rates that each life went on to
  meet: a year older in each calendar year, with q = 1 − exp(−deaths / exposure).

{sections}

## Limits

- National data say nothing of couples, so the dependence is not tested. The outcome under `population` takes its
  average, so the width that it adds flatters coverage. The columns for `independent` test longevity risk alone.
- The quotes are far from separate trials: contracts share lives, periods overlap, and countries share their eras.
- Crude rates hold the chance variation of a finite population, which the intervals leave out. It counts against
  the smallest countries.
- No outcome goes beyond {ORIGINS[-1] + TERM}, so none includes Covid-19. Ages over {AGES[-1]}, terms over
  {TERM} years, other forecasts and a scheme's difference from its nation are not tested.

## Data

{OWN_DATA if own_data else CREDIT}

To run it on your own copy, give a folder of HMD's `Deaths_1x1.txt` and `Exposures_1x1.txt`, laid out as
`AUS/STATS/Deaths_1x1.txt`, `AUS/Deaths_1x1.txt` or `AUS.Deaths_1x1.txt`. A CSV file with the columns `country`, `sex`,
`year`, `age`, `deaths` and `exposure` also serves. Countries go by HMD's codes, in which DEUTW is West Germany.

```console
$ make backtest ARGS="your-folder --out your-backtest.md"
```
"""


CREDIT = """Deaths and exposures are from the Human Mortality Database (HMD): Max Planck Institute for Demographic
Research, University of California, Berkeley, and INED; www.mortality.org. Its own estimates are CC BY 4.0. They came
second hand, through `github.com/tubolyroli/mortality-forecasting-hmd` at commit `84eff81`, and were not compared with
HMD's site. The project holds no row of them."""
OWN_DATA = """This run used your own data. If they are from the Human Mortality Database (HMD), credit it: Max Planck
Institute for Demographic Research, University of California, Berkeley, and INED; www.mortality.org."""


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history", nargs="?", type=Path, default=HISTORY, help=f"by default {HISTORY}")
    parser.add_argument("--out", type=Path, default=HERE / "backtest.md", help="by default reports/backtest.md")
    options = parser.parse_args(arguments)
    if options.out.is_dir() or not options.out.parent.is_dir():
        raise SystemExit(f"{options.out} cannot be written. Give --out a file in a folder that exists.")
    try:
        history = histories.read(options.history)
        results = run(history)
    except jl.InputError as error:
        raise SystemExit(str(error)) from error
    options.out.write_text(report(results, own_data=options.history != HISTORY), encoding="utf-8")
    if left_out := sorted(set(history.index.unique("country")) - set(results["country"])):
        print(f"Left out, for want of a complete history: {', '.join(left_out)}")
    print(f"Wrote {options.out}")


if __name__ == "__main__":
    main()
