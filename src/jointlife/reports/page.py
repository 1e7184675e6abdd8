"""The report on fits: one HTML page that needs nothing else."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from jointlife.data.calendar import DateLike
from jointlife.display import card_of, table_html
from jointlife.errors import InputError, flag, legible, warns_once
from jointlife.files import PathLike, writable, write_bytes
from jointlife.inference.comparison.ranking import by_name
from jointlife.inference.experience.ratios import BY_AMOUNTS, SUMS
from jointlife.inference.fit import Fit, contents_of, has_records, shared_summary
from jointlife.models.specification import reference_facts
from jointlife.pricing.basis import only_component
from jointlife.pricing.covariates import Covariates
from jointlife.pricing.interest import InterestLike
from jointlife.reports.findings import COMPARISON_COLUMNS, CONVENTIONS, Findings
from jointlife.reports.plots.against_data import death_gaps, margins
from jointlife.reports.plots.experience import actual_vs_expected
from jointlife.reports.plots.observed_ratio import why_not_observed
from jointlife.reports.plots.prices import quote_distributions
from jointlife.reports.plots.widowhood import LOSS_AFTER, hazard_ratio
from jointlife.reports.priced_couple import covariates_for
from jointlife.reports.rendering import image, template

_HEADINGS = {
    "mean": "mean",
    "low": "5%",
    "high": "95%",
    "independent": "if independent",
    "misprices_by": "off by",
    "weaker": "with a weaker prior",
    "stronger": "with a stronger prior",
    "shift": "shift, in sds",
    "loo": "LOO",
    "loo_diff": "behind best",
    "loo_diff_se": "± s.e.",
    "p_loo": "effective parameters",
    "waic": "WAIC",
    "weight": "stacking weight",
    "max_pareto_k": "largest Pareto k",
    "r_hat": "R-hat",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "amount_ratio": "by amounts",
    "amount_low": "5%",
    "amount_high": "95%",
    "frechet_low": "Fréchet low",
    "frechet_high": "Fréchet high",
}
_HEADLINE = {
    "mean": "mean",
    "low_with_longevity": "5% with longevity risk",
    "high_with_longevity": "95% with longevity risk",
    "low": "5% without",
    "high": "95% without",
    "independent": "independent",
    "misprices_by": "misprices_by",
}
_REPLICATED_COUPLES = 2_000_000  # bounds the time that predictive checks take on a large file
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 20, 200
_MOST_BANDS = 4  # more models than this hide one another
_PRIORS_SHOWN = 3
_USUAL_AGE_AT_LOSS = 75
_FEWEST_CELLS_DRAWN = 4
_DIVISIONS = {"age": "attained age", "year": "calendar year", "marital": "marital state"}
_SAMPLER_SETTINGS = ("seed", "chains", "draws", "tune", "target_accept", "approximate", "sampler")


def _table(table: pd.DataFrame) -> Markup:
    headed = table.rename(columns=lambda name: _HEADINGS.get(name, name.replace("_", " ")))
    return Markup('<div class="table">{}</div>').format(Markup(table_html(headed)))


def _checks(findings: Findings) -> dict[str, Any]:
    """Predictive checks of the best model, set beside the best of another kind."""
    (name, best), *others = findings.fits.items()
    replications = min(max(_REPLICATED_COUPLES // len(best.couples), _FEWEST_REPLICATIONS), _MOST_REPLICATIONS)
    checks = {name: best.predictive_check(replications)}
    for rival_name, rival in others:
        if only_component(rival).options.multistate != only_component(best).options.multistate:
            checks[rival_name] = rival.predictive_check(replications)
            break
    return {
        "name": name,
        "replications": replications,
        "counts": checks[name].counts,
        "remark": " ".join(card_of(checks[name]).notes),
        "gaps": image(lambda ax: death_gaps(checks, ax=ax)),
        "margins": image(lambda ax: margins(checks[name], ax=ax)),
    }


def _beyond_the_data(findings: Findings) -> dict[str, Any]:
    """The widow's hazard ratio under the best models, and her pension if its long run were different."""
    shown = {name: findings.fits[name] for name in list(findings.quotes)[:_MOST_BANDS]}
    section: dict[str, Any] = {"plot": None, "model": None}
    drawn, every = ([only_component(fit) for fit in fits.values()] for fits in (shown, findings.fits))
    covariates, date = covariates_for(drawn, every, findings.couple.covariates), findings.couple.date
    youngest = max(lowest for lowest, _ in contents_of(findings.fits[findings.leader]).followed.ages.values())
    age = max(_USUAL_AGE_AT_LOSS, youngest + LOSS_AFTER)  # so that a study of the very old is drawn within its ages
    try:
        section["plot"] = image(
            lambda ax: hazard_ratio(shown, survivor="F", age=age, date=date, covariates=covariates, ax=ax), 4.6
        )
    except InputError as error:  # such as margins from a table that does not reach these ages
        section["why_no_plot"] = str(error)
    if (long_run := findings.long_run()) is not None:
        section["model"], table = long_run
        section["prices"] = table.assign(change=table["change"].map("{:+.1%}".format)).rename_axis("long-run ratio")
    return section


def _priors_that_matter(findings: Findings) -> pd.DataFrame:
    """For each contender: all its priors together, and then the few that move the pension most."""
    table = findings.prior_sensitivity
    size = table["shift"].abs().mask(table.index.get_level_values("prior") == "all", float("inf"))
    largest = size.groupby(level="model", sort=False, group_keys=False).nlargest(1 + _PRIORS_SHOWN)
    return table.loc[largest.index]


def _lone_lives(fit: Fit) -> int | None:
    """How many of the records have no partner. None if some have, and the fit was saved without them."""
    if has_records(fit):
        return int(fit.couples.alone.sum())
    return None if only_component(fit).options.lone_lives else 0


def _effects(findings: Findings) -> dict[str, Any] | None:
    """The effects under the best model that has any."""
    if findings.effects is None:
        return None
    name = findings.effects.index.unique("model")[0]
    spec = only_component(findings.fits[name]).spec
    return {"model": name, "table": findings.effects.loc[name], "reference": reference_facts(spec)}


def _experience(findings: Findings) -> list[dict[str, Any]]:
    """Each table of actual against expected deaths, with a plot if it has enough cells to need one."""
    sections = []
    for by, table in ({} if findings.experience is None else findings.experience.tables).items():
        plot = image(partial(_draw_experience, table), 3.0) if len(table) >= _FEWEST_CELLS_DRAWN else None
        shown = table.drop(columns=[BY_AMOUNTS + name for name in SUMS], errors="ignore").rename(index=str)
        sections.append({"by": _DIVISIONS.get(by, by), "table": shown, "plot": plot})
    return sections


def _draw_experience(table: pd.DataFrame, ax: Any) -> None:
    actual_vs_expected(table, ax=ax)


def page(findings: Findings, command: str | None = None) -> str:
    """The report's HTML. `command` is the line that repeats the run."""
    pensions = {name: quotes["reversionary"] for name, quotes in findings.quotes.items()}
    leader, ranked = findings.fits[findings.leader], findings.comparison is not None
    runs = [{key: fit.diagnostics[key] for key in _SAMPLER_SETTINGS} for fit in findings.fits.values()]
    records = [contents_of(fit).record for fit in findings.fits.values()]
    versions = {f"{library} {number}" for record in records for library, number in record["versions"].items()}
    html = template("report.html.jinja", table=_table).render(
        findings=findings,
        headline=findings.headline[list(_HEADLINE)].set_axis(list(_HEADLINE.values()), axis=1),
        conventions=CONVENTIONS,
        comparison_columns=COMPARISON_COLUMNS,
        pensions=pensions,
        pension_plot=image(lambda ax: quote_distributions(pensions, ax), 1.5 + 0.35 * len(pensions)),
        priors=_priors_that_matter(findings),
        summaries={name: shared_summary(fit) for name, fit in findings.fits.items()},
        beyond=_beyond_the_data(findings),
        no_estimate=why_not_observed(leader.couples) if ranked else None,
        effects=_effects(findings),
        experience=_experience(findings),
        data=contents_of(leader).record["data"],
        couples=card_of(leader.couples) if ranked else None,
        checks=_checks(findings) if ranked else None,
        lone_lives=_lone_lives(leader),
        models={name: replace(card_of(fit.model), warnings=()) for name, fit in findings.fits.items()},
        runs=pd.DataFrame(runs, pd.Index(findings.fits, name="model")).astype(str),
        versions=sorted(versions),
        command=command,
    )
    return legible(html)


@warns_once
def write_report(
    fits: Mapping[str, Fit] | Iterable[Fit],
    path: PathLike,
    *,
    ages: Sequence[float] = (65, 62),
    interest: InterestLike = 0.03,
    covariates: Covariates | None = None,
    date: DateLike | None = None,
    amounts: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write one HTML page that ranks the fits, prices the usual contracts, and shows the checks and priors.

    Parameters
    ----------
    fits : mapping or iterable of Fit
        Of the same couples, such as a suite. If any was saved without its couples, they are not ranked or checked.
    path : str or Path
        Of the page, which needs no other file.
    ages : pair of float, default (65, 62)
        Of the man and the woman to price.
    interest : float, str or Interest, default 0.03
        As for `Basis.quote`.
    covariates : mapping, optional
        Of that couple, as for `Basis.quote`. Any that is left out takes its commonest category or its median, and
        the page says so.
    date : str or date, optional
        The valuation date, which projected tables and a trend need. By default, the middle of the study.
    amounts : str, optional
        Where the margins are tables, a column by which to weight actual and expected deaths too.
    overwrite : bool, default False
        Replace a file that exists.

    Returns
    -------
    Path

    Examples
    --------
    >>> import jointlife as jl
    >>> jl.write_report([jl.load("canadian-emo-frank")], "report.html").name
    'report.html'
    """
    writable(path, flag("overwrite", overwrite))
    findings = Findings.of(by_name(fits, Fit), ages, interest, covariates=covariates, date=date, amounts=amounts)
    return write_bytes(path, page(findings).encode(), overwrite)
