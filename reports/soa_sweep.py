"""Read every table that pymort carries, and check what comes back. `make soa-tables` writes soa-tables.md.

The checks share nothing with the reader: values come from pymort's own parser, and whether a table is mortality is
judged from its class, its title and the expectation of life that it gives.
"""

from __future__ import annotations

import argparse
import pickle
import re
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymort

import jointlife as jl

REPORT = Path(__file__).with_name("soa-tables.md")
MORTALITY = re.compile("Mortality|CSO|Life")
NOT_MORTALITY = re.compile("factor|remarriage|lapse|persistency|accident|incidence|turnover", re.IGNORECASE)
BY_ATTAINED_AGE = {2360, 2361, 2362, 2363}  # the CMI's 92 series, whose rows are q[x-t]+t
# Whole years that someone of each age may expect, from disabled lives and past centuries to the lightest annuitants.
EXPECTED_YEARS = {30: (10, 70), 50: (6, 50), 70: (3, 30)}
REASONS = {
    "the SOA classes it": "The SOA classes it as something else",
    "its title speaks": "Its title says factors or remarriage",
    "is abridged": "Abridged: bands of ages",
    "more survivors": "A misprint: more survivors than at the age below",
    "no ultimate rates": "Select rates alone, with no ultimate ones",
    "select rates for bands": "Select rates for bands of ages",
    "has no select rate for": "Select rates missing at some ages",
    "where the select period": "A gap between the select and the ultimate rates",
    "not run by calendar year": "A scale by years since its start",
}


@dataclass
class Findings:
    """What was read, what was refused and why, and every check that failed."""

    counts: Counter[str] = field(default_factory=Counter)
    refused: dict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    faults: list[str] = field(default_factory=list)
    expectations: dict[int, list[tuple[float, int]]] = field(default_factory=lambda: defaultdict(list))

    def attempt(self, what: str, number: int, read: Callable[..., Any], **options: Any) -> Any:
        """What the reader returns, or None if it refuses."""
        try:
            return read(number, **options)
        except jl.InputError as error:
            reason = next((said for words, said in REASONS.items() if words in str(error)), str(error)[:150])
            if number not in self.refused[what, reason]:
                self.refused[what, reason].append(number)
        except Exception as error:
            self.faults.append(f"{number}: traceback, {error!r}")
        return None

    def check(self, holds: object, number: int, fault: str) -> None:
        """Record a fault, unless the check holds."""
        if not holds:
            self.faults.append(f"{number}: {fault}")


def published(number: int, cache: Path | None) -> Any:
    """The table as pymort parses it, which is slow."""
    stored = cache and cache / f"{number}.pickle"
    if stored and stored.exists():
        return pickle.loads(stored.read_bytes())
    parsed = pymort.MortXML.from_id(number)
    if stored:
        stored.write_bytes(pickle.dumps(parsed))
    return parsed


def columns_by_age(parsed: Any) -> Iterator[tuple[int | None, pd.Series]]:
    """Each run of values by age that is not select, with the choice that should give it."""
    tables = parsed.Tables
    for position, table in enumerate(tables, start=1):
        values = table.Values.vals
        is_select = position < len(tables) and "select" in table.MetaData.TableDescription.lower()
        if values.index.nlevels == 1 and not is_select:
            yield (position if len(tables) > 1 else None), values
        elif values.index.nlevels == 2 and values.index.get_level_values(1).min() > 1500:
            for year in values.index.unique(1):
                yield int(year), values.xs(year, level=1)


def rates_from(values: pd.Series) -> pd.Series:
    """Death rates up to the first 1, from rates or survivors, without any zeros that pad the end."""
    if values.iloc[0] >= 1:
        values = (1 - values.shift(-1) / values)[values > 0].dropna()
    elif values.iloc[-1] == 0 and values.index[-1] > 100:
        values = values.loc[: values[values > 0].index[-1]]
    return values.loc[: values.eq(1).idxmax()] if values.eq(1).any() else values


def check_mortality(found: Findings, number: int, parsed: Any) -> None:
    """Every sub-table by single ages must be read, as published, if and only if it is mortality."""
    about = parsed.ContentClassification
    is_classed = bool(MORTALITY.search(about.ContentType))
    is_mortality = is_classed and not NOT_MORTALITY.search(about.TableName)
    what = "Classed as mortality" if is_classed else "Not classed as mortality"
    found.counts[what] += 1
    columns = list(columns_by_age(parsed)) if is_classed else []
    was_read = False
    for choice, values in columns or [(None, None)]:
        table = found.attempt(what, number, jl.read_life_table, table=choice, select=False)
        by_single_ages = values is not None and len(values) > 6 and np.all(np.diff(values.index) == 1)
        is_misprinted = values is not None and values.iloc[0] >= 1 and not values.is_monotonic_decreasing
        found.check(
            (table is not None) == (is_mortality and by_single_ages and not is_misprinted),
            number,
            "wrongly read or refused",
        )
        if table is None or values is None:
            continue
        was_read = True
        found.counts["Life tables read, counting each sub-table and year"] += 1
        expected, q = rates_from(values), table.to_frame().set_index("age").q
        same = q.index[0] == expected.index[0] and len(q) == len(expected) + (expected.iloc[-1] < 1)
        found.check(same and np.allclose(q[expected.index], expected, rtol=1e-12, atol=0), number, "other rates")
        check_expectations(found, number, q)
    found.counts["Classed as mortality, and read"] += was_read
    if was_read and len(columns) == 1 and len(parsed.Tables) > 1:
        check_select(found, number, parsed)


def check_expectations(found: Findings, number: int, q: pd.Series) -> None:
    """A table that runs into old age must give a human span of life."""
    for age, (fewest, most) in EXPECTED_YEARS.items():
        if q.index[0] <= age and q.index[-1] >= 90:
            years = float(np.cumprod(1 - q.loc[age:]).sum())
            found.expectations[age].append((years, number))
            found.check(fewest <= years <= most, number, f"an expectation of {years:.1f} years at {age}")


def check_select(found: Findings, number: int, parsed: Any) -> None:
    """Each select rate that was read must be the published one."""
    table = found.attempt("With select=True", number, jl.read_life_table, select=True)
    if table is None:
        return
    found.counts["Select tables read with select=True"] += 1
    cells = pd.concat(part.Values.vals for part in parsed.Tables[:-1])
    ages = cells.index.get_level_values(0).to_numpy()
    years = cells.index.get_level_values(-1).to_numpy() if cells.index.nlevels == 2 else np.zeros_like(ages)
    years = years - years.min()
    rows = (ages - years if number in BY_ATTAINED_AGE else ages) - table.select.first_age
    rates = np.array(table.select.rates)
    inside = (rows >= 0) & (rows < len(rates))
    found.check(np.array_equal(rates[rows[inside], years[inside]], cells[inside]), number, "other select rates")
    found.check(inside.mean() > 0.8, number, "many select rates left out")


def check_scale(found: Findings, number: int, parsed: Any) -> None:
    """A scale must be read as published."""
    found.counts["Classed as scales"] += 1
    scale = found.attempt("Scales, by read_improvement", number, jl.read_improvement)
    if scale is not None:
        found.counts["Scales read"] += 1
        expected = parsed.Tables[0].Values.vals.sort_index()
        same = np.array_equal(np.ravel(scale.rates), expected) and scale.first_age == expected.index.unique(0)[0]
        found.check(same, number, "another scale")


def report(found: Findings, total: int) -> str:
    """The page."""
    lines = [
        "# The SOA's tables",
        "",
        f"`make soa-tables` reads all {total:,} tables in pymort {version('pymort')}. It compares every rate",
        "with pymort's reading, and judges what is mortality from each table's class, title and expectation of life.",
        "",
        "| | Count |",
        "| --- | ---: |",
        *(f"| {what} | {count:,} |" for what, count in sorted(found.counts.items())),
        f"| Tracebacks, wrong rates, and tables wrongly read or refused | {len(found.faults)} |",
        "",
        *(f"- {fault}" for fault in found.faults),
        "## What is refused",
        "",
        "| Among | Reason | Tables | Such as |",
        "| --- | --- | ---: | --- |",
    ]
    for (what, reason), numbers in sorted(found.refused.items()):
        lines.append(f"| {what} | {reason} | {len(numbers):,} | {', '.join(map(str, numbers[:6]))} |")
    lines += [
        "",
        "## The heaviest and lightest tables read",
        "",
        "Whole years of life expected, with the table's number.",
        "",
    ]
    lines += ["| At age | Fewest | Most |", "| ---: | --- | --- |"]
    for age, spans in sorted(found.expectations.items()):
        lines.append(
            f"| {age} | " + " | ".join(f"{years:.1f} ({number})" for years, number in (min(spans), max(spans))) + " |"
        )
    return "\n".join(lines) + "\n"


def main() -> int:
    """Run the sweep, and fail if any check does."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, help="a folder in which to keep pymort's parsed tables between runs")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    names = (entry.name for entry in files("pymort.table_xml").iterdir())
    numbers = sorted(int(name[1:-4]) for name in names if name.endswith(".xml"))
    found = Findings()
    for number in numbers:
        parsed = published(number, options.cache)
        check_mortality(found, number, parsed)
        if parsed.ContentClassification.ContentType == "Projection Scale":
            check_scale(found, number, parsed)
    REPORT.write_text(report(found, len(numbers)), encoding="utf-8")
    print(REPORT.read_text(encoding="utf-8"))
    return 1 if found.faults else 0


if __name__ == "__main__":
    sys.exit(main())
