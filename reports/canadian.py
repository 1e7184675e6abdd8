"""The whole catalogue on the Canadian annuitants. It leaves the built-in bases alone: their draws are fixed.

Run: python reports/canadian.py (it downloads the data, or reads JOINTLIFE_CANLIFINS)
"""

import warnings
from dataclasses import replace

import published
from matplotlib import pyplot
from writing import HERE, markdown, save

import jointlife as jl
from jointlife.reports.findings import COMPARISON_COLUMNS, Findings
from jointlife.reports.page import page

AGES, INTEREST, PENSION = (65, 62), 0.03, jl.Annuity.reversionary()
SHOWN = ("widowhood", "freund-two-speed", "markov-shock", "emo-frank", "gumbel-age-gap", "independent")


def figures(fits, best):
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(11.5, 4), layout="constrained")
    jl.plots.hazard_ratio({name: fits[name] for name in ("widowhood", "freund-two-speed")}, ax=left)
    jl.plots.premiums({name: fits[name] for name in SHOWN}, PENSION, AGES, INTEREST, ax=right)
    right.set_xlabel("Widow's pension of 1 a year, ages 65 and 62, 3%")
    save(figure, "headline")
    figure, axes = pyplot.subplots(2, 2, figsize=(11.5, 7), layout="constrained")
    jl.plots.margins(fits[best], ax=axes[0, 0])
    jl.plots.association({name: fits[name] for name in ("emo-frank-age-gap", "emo-frank")}, ax=axes[0, 1])
    jl.plots.death_gaps({name: fits[name] for name in (best, "emo-frank")}, ax=axes[1, 0])
    jl.plots.premium_by_age(fits[best], PENSION, [(age + 3, age) for age in range(60, 88, 3)], INTEREST, ax=axes[1, 1])
    titles = (
        f"Margins, {best}",
        "Dependence by age gap",
        "Gaps between a couple's deaths",
        f"Widow's pension, {best}, wife 3 years younger",
    )
    for ax, title in zip(axes.flat, titles):
        ax.set_title(title, fontsize="medium")
    save(figure, "canadian")


def lead(fits, name, other):
    table = jl.compare({model: fits[model] for model in (name, other)})
    return f"{table['loo'][name] - table['loo'][other]:+.1f} ± {table['loo_diff_se'].max():.1f}"


def write(findings, papers):
    fits, best, checks = findings.fits, findings.leader, findings.diagnostics
    premiums = findings.premiums
    by_model = premiums["mean"].unstack("contract").loc[list(fits), ["joint-life", "last-survivor", "reversionary"]]
    pension = premiums.xs("reversionary")
    by_model = by_model.join(pension[["low", "high", "independent"]].add_prefix("pension ")).rename_axis(columns=None)
    headline, widows = findings.headline.loc["reversionary"], findings.quotes["widowhood"]["reversionary"]
    held = findings.quotes["freund-two-speed"]["reversionary"].by_long_run_ratio()
    (HERE / "canadian.md").write_text(
        f"""# The Canadian study

Written by `make canadian`. [canadian.html](canadian.html) is the full report, and the CSV files hold its tables.

The data are {len(fits[best].couples):,} couples who both entered at 60 or over, with repeated contracts dropped, from a
Canadian insurer's annuities of 1988-93: Frees, Carriere and Valdez (1996), as `canlifins` in the R package
CASdatasets by Christophe Dutang and Arthur Charpentier. Each model has its default priors, 4 chains of 1,000 draws
and seed 1. Over all {len(fits)} fits the largest R-hat is {checks["r_hat"].max():.3f}, the smallest bulk
effective sample size is {checks["ess_bulk"].min():,}, and there are {checks["divergences"].sum()} divergences.

![The survivor's hazard ratio, and the widow's pension by model](figures/headline.png)

LOO cannot tell {", ".join(f"`{name}`" for name in findings.contenders)} apart.
Allowing for them all, a widow's pension at ages 65 and 62 and 3% is worth {headline["mean"]:.2f}, and from
{headline["low_with_longevity"]:.2f} to {headline["high_with_longevity"]:.2f} with longevity risk. The other intervals
on this page leave that out, and this one is then {headline["low"]:.2f} to {headline["high"]:.2f}.
These couples show far more dependence than
[any other source](../docs/widowhood.md).

## What the data show

Differences are in LOO, with their standard errors.

- The lives are dependent: `emo-frank` is {lead(fits, "emo-frank", "independent")} against `independent`.
- Much of that is deaths within days: the shock alone (`gmo`) is
  {lead(fits, "gmo", "independent")} against `independent`.
- Many second deaths fall in the weeks just after the first, which no copula explains: `freund` is
  {lead(fits, "freund", "emo-frank")} against `emo-frank`, and `{best}` is {lead(fits, best, "emo-frank")}.

## What they do not show

- That the age gap matters. `emo-frank-age-gap` is
  {lead(fits, "emo-frank-age-gap", "emo-frank")} against `emo-frank`, and
  `gumbel-age-gap` is {lead(fits, "gumbel-age-gap", "gumbel")} against `gumbel`.
- That grief has two speeds. `freund-two-speed` is {lead(fits, "freund-two-speed", "freund")} against `freund`, and its
  form and priors were chosen after looking at these data, which flatters it.
- Shared frailty. `freund-frailty` is {lead(fits, "freund-frailty", "freund")} against `freund`.
- Which copula is right. `emo-frank` is {lead(fits, "emo-frank", "emo-clayton")} against `emo-clayton`.
- What happens after five years of widowhood, from which {widows.extrapolated["widowhood"]:.0%} of the widow's pension
  comes. `freund-two-speed` keeps her mortality raised for life, and `widowhood` lets it fall toward the published
  level. It is {lead(fits, "widowhood", "freund-two-speed")} against the first. That extrapolation, more than the
  fit, separates their pensions below.
- Whether deaths days apart are grief, one accident, or the way that dates were recorded. No two share a date.

## LOO and WAIC

{markdown(findings.comparison[COMPARISON_COLUMNS])}

## Premiums by model

Annuities of 1 a year in advance, for a man of 65 and a woman of 62, at 3%. The last three columns are for the
widow's pension (`reversionary`): its 90% credible interval, and its price for independent lives with the same margins.

{markdown(by_model)}

This is the widow's pension under `freund-two-speed`, if her mortality settles at other multiples of the married:

{markdown(held)}

![Margins, dependence by age gap, gaps between deaths and the pension by age](figures/canadian.png)

## Published figures beside ours

{published.section(papers)}

These do not reproduce:

- Dufresne et al.'s Tables 4.1 to 4.3. Their likelihood (4.9) on the public data gives other estimates,
  mostly of much weaker dependence. The cause is unknown. Our test, with 99 replications, rejects every copula that
  theirs accepts. Their standard errors in Table 3.1 differ from the observed information's by up to an eighth.
- Their Tables 5.1 to 5.4 use benefits that are not public; ours are equal. A coefficient of variation of 0.65 is
  far above what thousands of independent couples can give.
- Gobbi et al. kept 9,535 couples where we find 9,542, and their margins differ from ours. With their margins
  fixed, our Table 2 also puts Frank first, but Gumbel above Clayton. Their standard errors are far too small.
- Denuit et al.'s "about 90%" is higher with exact intensities.
- Frostig and Levikson's Table 3 is 0.026 above ours in both rows, though Table 2 agrees.
"""
    )


def main():
    warnings.simplefilter("ignore", jl.DataWarning)
    couples = replace(jl.datasets.canlifins(min_age=60), source="Canadian annuitants of 1988-93")
    fits = jl.fit_suite(jl.Model.catalogue(), couples, seed=1)
    if fits.failures:
        raise SystemExit(repr(fits))
    findings, papers = Findings.of(fits, AGES, INTEREST), published.table(jl.datasets.canlifins)
    for name, table in {**findings.tables(), "published": papers}.items():
        table.to_csv(HERE / f"{name}.csv", float_format="%.8g")
    (HERE / "canadian.html").write_text(page(findings, "make canadian"))
    figures(fits, findings.leader)
    write(findings, papers)


if __name__ == "__main__":
    main()
