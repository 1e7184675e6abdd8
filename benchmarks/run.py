"""Every speed and memory figure, as ratios from one run. Rewrites the tables in docs/performance.md.

Run: python benchmarks/run.py [fits] [tables] [pooling].
It uses the Canadian data if JOINTLIFE_CANLIFINS names them, else the sample.
"""

import compileall
import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from jointlife.inference.loading import BUILT_IN

HERE = Path(__file__).parent


def environment(folder, cache):
    """A `cache` not named before is empty, so that compilation is included."""
    caches = dict.fromkeys(("JOINTLIFE_CACHE", "NUMBA_CACHE_DIR"), f"{folder}/{cache}")
    caches["PYTENSOR_FLAGS"] = f"base_compiledir={folder}/{cache}"
    return {**os.environ, **caches, "BENCHMARK_FOLDER": folder}


def python(folder, *arguments, cache="shared", **variables):
    """What a new process prints, and the seconds that it takes."""
    began = time.perf_counter()
    variables = environment(folder, cache) | variables
    done = subprocess.run([sys.executable, *arguments], env=variables, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout, time.perf_counter() - began


def measure(folder, *case, **options):
    print("measuring", *case, file=sys.stderr)
    return json.loads(python(folder, HERE / "cases.py", *case, **options)[0].splitlines()[-1])


def time_of(found, other, what):
    return f"{found['seconds'] / other['seconds']:.1f} × {what}"


def fit_rows(folder):
    numpyro, pymc = (measure(folder, "rival", library, cache=library) for library in ("numpyro", "pymc"))
    # A run of a few seconds is at the mercy of a busy moment, so the middle one of three counts.
    firsts = [measure(folder, "first_fit", cache=cache) for cache in ("first", "second", "shared")]
    first, later = sorted(firsts, key=lambda run: run["seconds"])[1], measure(folder, "further_fits")

    def speed(found):
        ratios = (found["ess"] / found["seconds"] / (rival["ess"] / rival["seconds"]) for rival in (numpyro, pymc))
        return f"{found['seconds']:.1f} s, ESS {found['ess']:,.0f}", "{:.1f} × NumPyro, {:.1f} × PyMC".format(*ratios)

    yield "NumPyro, rows split by outcome", *speed(numpyro)
    yield "Plain PyMC", *speed(pymc)
    yield "First fit, empty cache", *speed(first)
    yield "First fit in a later process", *speed(later["cached"])
    yield "Further fit, other data", *speed(later["further"])
    yield "Further fit, `approximate=False`", *speed(later["exact"])
    gap = max(abs(first["means"][name] - mean) / first["sds"][name] for name, mean in pymc["means"].items())
    accuracy = f"log-likelihood error sd {first['error']:.4f}", f"means within {gap:.2f} sd of plain PyMC's"
    yield "Accuracy of the first fit", *accuracy
    built = measure(folder, "built", cache="built")
    yield "`pm.sample` on `model.build`", *speed(built)
    yield from command_rows(folder)
    yield from scale_rows(folder, later)
    yield from score_and_price_rows(folder)


def command_rows(folder):
    """Runs take turns with the yardstick, so that a busy moment slows both."""
    imports, quotes, studies = [], [], []
    for turn in range(9):
        imports.append(python(folder, "-c", "import pandas, scipy.special")[1])
        quote = ("-m", "jointlife", "quote", "canadian", "--ages", "65", "62")
        quotes.append(python(folder, *quote, cache=f"quote-{turn}")[1])
        if turn % 4 == 0:
            study = ("-m", "jointlife", "study", "--out", f"{folder}/study-{turn}")
            studies.append(python(folder, *study, cache=f"cache-{turn}")[1])
    yardstick, quote, study = map(statistics.median, (imports, quotes, studies))
    yield "`import pandas, scipy.special`", f"{yardstick:.2f} s", ""
    yield (
        "`jointlife quote canadian --ages 65 62`",
        f"{quote:.1f} s",
        f"{quote / yardstick:.1f} × that import",
    )
    label = "`jointlife study` of the sample: five models, and the report"
    yield label, f"{study:.1f} s", f"{study / yardstick:.0f} × that import"


def scale_rows(folder, later):
    tenfold, million = later["tenfold"], measure(folder, "million")
    against = time_of(tenfold, later["further"], "a further fit")
    yield "Ten times the couples", f"{tenfold['seconds']:.1f} s", against
    again, further = million["again"], million["further"]
    found = f"{again['seconds']:.1f} s, {million['gigabytes']:.1f} GB"
    yield "A million couples, as a further fit", found, time_of(again, further, "a further fit")
    yield "The same in a new process", f"{million['seconds']:.1f} s", time_of(million, further, "a further fit")
    yield "LOO and WAIC of that fit", f"{million['loo_seconds']:.1f} s", f"stated error {million['loo_error']:.2g}"
    for name in ("emo-frank", "widowhood"):
        fits = measure(folder, "imperfect", name, cache=f"imperfect-{name}")
        for label, key in (("five covariates", "covariates"), ("deaths known by year", "yearly")):
            found = f"{fits[key]['seconds']:.1f} s, {fits['gigabytes']:.1f} GB, error sd {fits[key]['error']:.3f}"
            against = time_of(fits[key], fits["plain"], "the plain fit")
            yield f"100,000 couples, `{name}`, {label}", found, against


def score_and_price_rows(folder):
    theirs, ours = measure(folder, "baseline_loo"), measure(folder, "loo")
    yield "`pm.compute_log_likelihood` and `az.loo`", f"{theirs['seconds']:.1f} s, {theirs['gigabytes']:.1f} GB", ""
    agreement = (
        f"{theirs['seconds'] / ours['seconds']:.1f} × faster, total within {abs(theirs['elpd'] - ours['elpd']):.3f}"
    )
    yield (
        "LOO and WAIC (memory: comparing 8 fits)",
        f"{ours['seconds']:.1f} s, {ours['gigabytes']:.1f} GB",
        agreement,
    )

    quote = measure(folder, "quote")
    found = f"{1000 * quote['seconds']:.1f} ms, relative error {quote['error']:.0e}"
    yield (
        "A quote over 4,000 draws",
        found,
        f"{quote['by_library'] / quote['seconds']:,.0f} × faster than `quad` on the same formulas (timed on 200 draws)",
    )
    yield (
        "The same quote",
        "",
        f"{quote['by_hand'] / quote['seconds']:,.0f} × faster than `quad` on a scalar `math` integrand",
    )

    read = measure(folder, "reading")
    for small, large in (("10000", "100000"), ("100000", "1000000")):
        yield (
            f"Reading {int(large):,} couples from CSV",
            f"{read[large]:.2f} s",
            f"{read[large] / read[small]:.1f} × a tenth as many",
        )


def table_rows(folder):
    plain = statistics.median(measure(folder, "plain_numpy", "100000")["seconds"] for _ in range(3))
    yield "Plain NumPy on static tables", f"{plain:.2f} s", ""

    def row(label, found):
        measured = f"{found['seconds']:.1f} s, {found['gigabytes']:.1f} GB"
        measured += f", error bound {found['error']:.0e}" if found.get("error") else ""
        return label, measured, f"{found['seconds'] / plain:.1f} × plain NumPy"

    books = {name: measure(folder, "scheme", "100000", name, cache=name) for name in BUILT_IN}
    for name, book in books.items():
        yield row(f"`{name}`", book)
    for name, label in (
        ("increases", "`population`, with indices, dates of increase, revaluation, counts and groups"),
        ("formulas", "`canadian` on its own formula margins, with no ratings"),
        ("covariates", "Five covariates, with bereavement"),
    ):
        yield row(label, measure(folder, "scheme", "100000", name, cache=name))
    million, tenth = measure(folder, "scheme", "1000000", "population", cache="million"), books["population"]
    found = f"{million['seconds']:.0f} s, {million['gigabytes']:.1f} GB"
    yield "1,000,000 policies, `population`", found, time_of(million, tenth, "100,000")
    for name in ("independent", "population"):
        risk = measure(folder, "longevity", name, cache=name)
        ratios = f"{risk['seconds'] / plain:.1f} × plain NumPy, {risk['seconds'] / risk['plain']:.2f} × the valuation"
        yield f"What longevity risk adds under `{name}`", f"{risk['seconds']:.1f} s", ratios
        yield "One quote with it", f"{risk['quote_seconds']:.2f} s", ""
    rates = measure(folder, "rate_table", cache="rates")
    yield row("A rate table of 64 pairs of ages, `population`", rates)
    yield row("The same, once compiled", {**rates, "seconds": rates["again"]})
    slowest = max(books, key=lambda name: books[name]["quote_seconds"])
    yield f"One quote, under the slowest (`{slowest}`)", f"{books[slowest]['quote_seconds']:.2f} s", ""
    yield readme_row(folder)


def readme_row(folder):
    root = HERE.parent
    line = next(line for line in (root / "README.md").read_text().splitlines() if line.startswith("$ jointlife value"))
    words = [str(root / word) if (root / word).is_file() else word for word in line.split()[1:-1]]
    first, again = (python(folder, "-m", *words, f"{folder}/valuation-{turn}", cache="readme")[1] for turn in range(2))
    imports = statistics.median(python(folder, "-c", "import pandas, scipy.special")[1] for _ in range(5))
    ratios = f"{first / imports:.0f} ×, then {again / imports:.0f} × `import pandas, scipy.special`"
    return "The README's `value` command", f"{first:.1f} s, then {again:.1f} s", ratios


def pooling_rows(folder):
    theirs, ours = (measure(folder, "pooled", sampler, cache=sampler) for sampler in ("pymc", "ours"))
    shown = "{seconds:.0f} s, ESS {ess:,.0f}, {divergences} divergences".format
    yield "`pm.sample` on `model.build`, 20,000 couples", shown(**theirs), ""
    speed = ours["ess"] / ours["seconds"] / (theirs["ess"] / theirs["seconds"])
    quicker = theirs["seconds"] / ours["seconds"]
    yield "`fit`", shown(**ours), f"{speed:.0f} × the ESS a second, {quicker:.1f} × as quick"
    runs = measure(folder, "pooled_calibration", cache="ours")
    covered = f"{runs['effects']:.1%} of the effects, and {runs['others']:.0%} of the other parameters"
    yield f"90% intervals in {runs['runs']} such fits", covered, f"{runs['divergences']} divergences"


def hardware(part):
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("pymc", "nutpie", "numpyro") if part == "fits" or name != "numpyro"
    )
    data = "the 9,542 Canadian couples" if "JOINTLIFE_CANLIFINS" in os.environ else "the simulated sample"
    processor = named[1] if named else platform.processor()
    data = {"fits": data, "tables": "simulated policies", "pooling": "simulated couples"}[part]
    return f"On {data}; {os.cpu_count()} cores of {processor}, Python {platform.python_version()}, {libraries}."


def main():
    # pip does this when it installs a wheel. In a checkout, Python may be set to keep no bytecode.
    compileall.compile_dir(HERE.parent / "src", quiet=1)
    parts = {"fits": fit_rows, "tables": table_rows, "pooling": pooling_rows}
    page = HERE.parent / "docs" / "performance.md"
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            table = [("Case", "Measured", "Ratio"), ("---",) * 3]
            for row in parts[part](folder):
                print(*row, sep=" | ", flush=True)
                table.append(row)
        lines = [hardware(part), "", *(f"| {' | '.join(row)} |" for row in table)]
        before, start, rest = page.read_text().partition(f"<!-- measured: {part} -->\n")
        page.write_text(before + start + "\n".join(lines) + "\n" + rest[rest.index("<!-- end -->") :])


if __name__ == "__main__":
    main()
