"""Each figure printed in the papers, beside ours."""

from dataclasses import replace

import pandas as pd
from writing import HERE, markdown

import jointlife as jl

MODELS = HERE.parent / "models"
MARGINS = ("mode_m", "dispersion_m", "mode_f", "dispersion_f")
DUFRESNE = dict(zip(MARGINS, (86.378, 9.833, 92.175, 8.114)))
GOBBI = dict(zip(MARGINS, (86.114, 9.564, 92.037, 7.819)))
COPULAS = ("gumbel", "frank", "clayton", "joe")
# A percentage says nothing of a copula's parameter, which may change sign or have 1 for independence; of a p-value;
# of a figure that is near zero on one side; or of one that was printed only roughly.
WITHOUT_PERCENTAGE = "α|beta|p-value|coefficient of variation|printed as"


def dufresne(contracts, couples):
    margins = jl.Model().estimate(contracts).summary()
    for (name, value), error in zip(DUFRESNE.items(), (0.289, 0.415, 0.527, 0.392)):
        yield f"Table 3.1, {name}", value, margins["estimate"][name]
        yield f"Table 3.1, s.e. of {name}", error, margins["se"][name]
    tables = {"ifm": ("4.1", (1.993, 7.065, 1.960, 2.389)), "omnibus": ("4.2", (1.924, 6.828, 1.117, 2.352))}
    for method, (table, alphas) in tables.items():
        for name, alpha in zip(COPULAS, alphas):
            yield (
                f"Table {table}, {name} α ({method})",
                alpha,
                jl.Model.named(name).estimate(couples, method).draws["alpha"][0],
            )
    by_gap = jl.Model.named("gumbel-age-gap").estimate(couples, "ifm").draws
    for name, value in {"beta0": 1.027, "beta1": -0.024, "beta2": 0.036}.items():
        yield f"Table 4.1, gumbel {name}", value, by_gap[name][0]
    for name, p_value in zip(COPULAS, (0.647, 0.518, 0.111, 0.321)):
        test = jl.cramer_von_mises(jl.Model.named(name), couples, replications=99, seed=1)
        yield f"Table 4.3, {name} p-value (ifm)", p_value, test.p_value
    for ages, years in (((65, 55), 32.62), ((55, 65), 28.82)):
        yield (
            f"Section 5.1, last-survivor expectancy at {ages}",
            years,
            jl.load(MODELS / "dufresne-2018.toml").expectancy(ages).mean,
        )
    lives = couples.to_frame()[["age_x", "age_y"]].assign(benefit=1, frequency="continuous")
    bases = jl.Model().at(**DUFRESNE), jl.Model.named("gumbel").at(**DUFRESNE, alpha=1.993)
    ratios = {"joint-life": 1.0708, "last-survivor": 0.9518, "joint-and-survivor": 0.9820, "reversionary": 0.8072}
    for number, (contract, ratio) in enumerate(ratios.items(), start=1):
        a, b = (basis.value(lives.assign(contract=contract), jl.Interest.force(0.05)) for basis in bases)
        yield f"Table 5.{number}, {contract}, model B over A", ratio, b.best_estimate / a.best_estimate
        if number == 1:
            yield (
                "Table 5.1, coefficient of variation, model A",
                0.6497,
                a.losses(300, seed=1).summary()["value"]["coefficient_of_variation"],
            )


def gobbi(from_sixty):
    margins = jl.Model().estimate(replace(from_sixty, tie_days=None)).draws
    for name, value in GOBBI.items():
        yield f"Table 1, {name}", value, margins[name][0]
    table = {
        "emo-frank": (2.2518, 0.1096),
        "emo-gumbel": (1.0651, 0.1255),
        "emo-clayton": (1.1678, 0.1178),
        "gmo": (None, 0.1368),
    }
    for name, (alpha, rate) in table.items():
        found = jl.Model.named(name, ties="singular", fixed=GOBBI).estimate(from_sixty).summary()
        if alpha:
            yield f"Table 2, {name} α", alpha, found["estimate"]["alpha"]
        if name == "emo-frank":
            yield f"Table 2, s.e. of {name} α", 0.0107, found["se"]["alpha"]
        yield f"Table 2, {name} λ in %", rate, 100 * found["estimate"]["shock_rate"]


def denuit():
    markov, pension = jl.load(MODELS / "denuit-2001-markov.toml"), jl.Annuity.reversionary(timing="arrears")
    belgium = jl.Model(margins="makeham").at(
        **{name: markov.model.fixed[name] for name in jl.Model(margins="makeham").priors}
    )
    quote = belgium.quote(pension, (60, 60), 0.04)
    yield (
        "Section 4.2, lower bound over independence at (60, 60); printed as 55-59%",
        0.57,
        quote.frechet_bounds[0] / quote.mean,
    )
    yield (
        "Section 4.2, upper bound over independence at (60, 60); printed as 120-130%",
        1.25,
        quote.frechet_bounds[1] / quote.mean,
    )
    yield (
        'Section 5.4, Markov over independence at (60, 60); printed as "about 90%"',
        0.9,
        markov.quote(pension, (60, 60), 0.04).mean / quote.mean,
    )


def frostig():
    male, female = (jl.read_life_table(number, select=False).adjusted(age_shift=1) for number in (812, 811))
    for common, joint, last in ((0, 21.77202, 26.79258), (0.00017, 21.82840, 26.73620)):
        basis = jl.CommonCause(male, female, accident=(0.0002, 0.00017), common=common)
        yield f"Table 2, joint annuity at λ12 = {common}", joint, basis.quote(jl.Annuity(), (35, 30), 0.03).mean
        yield (
            f"Table 3, last-survivor annuity at λ12 = {common}",
            last,
            basis.quote(jl.Annuity.last_survivor(), (35, 30), 0.03).mean,
        )


def with_differences(found):
    """Add ours less the published figure, and the same as a percentage of it where that means something."""
    difference = found["ours"] - found["published"]
    meaningless = found.index.get_level_values("figure").str.contains(WITHOUT_PERCENTAGE)
    percentage = (difference / found["published"]).map("{:+z.2%}".format).mask(meaningless, "")
    return found.assign(difference=difference, percentage=percentage)


def section(papers):
    """The table in Markdown, under a key to its columns."""
    signed = papers.assign(difference=papers["difference"].map("{:+z.4f}".format))
    return f"""The difference is ours less the published figure. It is also given as a percentage of that figure,
except for copulas' parameters, p-values, figures near zero and figures printed only roughly, where a percentage
means nothing.

{markdown(signed)}"""


def table(read):
    """`read(**options)` gives the Canadian couples."""
    papers = {
        "Dufresne et al.": dufresne(read(drop_repeats=False, tie_days=None), read(tie_days=None)),
        "Gobbi et al.": gobbi(read(min_age=60)),
        "Denuit et al.": denuit(),
        "Frostig and Levikson": frostig(),
    }
    rows = [(paper, *row) for paper, paper_rows in papers.items() for row in paper_rows]
    found = pd.DataFrame(rows, columns=["paper", "figure", "published", "ours"]).set_index(["paper", "figure"])
    return with_differences(found)
