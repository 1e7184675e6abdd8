"""A fitted model: posterior draws, the record of how they were made, and the couples."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jointlife.data.couples.records import Couples, bereaved_records, fingerprint, overlap
from jointlife.display import Card
from jointlife.errors import FitWarning, InputError, flag, under_name, warn
from jointlife.files import PathLike
from jointlife.inference.comparison import predictive, scores
from jointlife.inference.comparison.predictive import PredictiveCheck
from jointlife.inference.comparison.scores import Pointwise, Score
from jointlife.inference.credibility import credibility_table
from jointlife.inference.for_arviz import as_idata
from jointlife.inference.storage.contents import FitContents
from jointlife.models.covariates.couples import pair_in
from jointlife.models.likelihood.scoring import check_scorable
from jointlife.models.parameters import pooled_effects, pooled_terms
from jointlife.models.specification import reference_facts
from jointlife.pricing.basis import Basis, only_component
from jointlife.pricing.measures import copula_association
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.sample import Sample

if TYPE_CHECKING:
    import xarray
    from arviz import InferenceData

_GROUPS_SHOWN = 20
_AGE_GAPS_SHOWN = (-10, -5, 0, 5, 10)
_LEAST_EFFICIENCY = 0.01  # chains that hardly moved must still leave LOO a tail to fit


class Fit(Basis):
    """A model fitted to couples: a `Basis` whose draws are the posterior.

    Get one from `Model.fit`, `fit_suite`, `Model.from_idata` or `load`. It prices like any basis, and every quote
    repeats its warnings.

    Examples
    --------
    >>> import jointlife as jl
    >>> fit = jl.load("canadian-emo-frank")
    >>> list(fit.summary())
    ['mean', 'sd', 'low', 'high', 'ess_bulk', 'r_hat']
    >>> fit.diagnostics["divergences"]
    0
    """

    def __init__(self, contents: FitContents) -> None:
        self._contents = contents
        spec, data = contents.spec, contents.record["data"]
        draws = {name: values.ravel() for name, values in contents.posterior.items()}
        count = len(next(iter(draws.values())))
        source = f"{count:,} draws fitted to {data['couples']:,} couples from {data['source']}"
        warnings = tuple(contents.record["warnings"])
        posterior = ModelDraws(spec, draws, spec.name, source, warnings=warnings, followed=contents.followed)
        super().__init__([replace(posterior, posterior=posterior)])

    @property
    def couples(self) -> Couples:
        """The couples that were fitted. A fit saved with ``records=False`` has none, and raises `InputError`."""
        if self._contents.couples is None:
            raise InputError(
                f"{self.model.name} was saved without the couples' records, so it can price but not be scored or "
                "checked. Use the copy saved with them."
            )
        return self._contents.couples

    @property
    def diagnostics(self) -> dict[str, Any]:
        """How the sampler was run, and how well it did.

        `r_hat`, `ess_bulk` and `ess_tail` are the worst over the parameters. Beside them stand the arguments of
        `Model.fit` as they were used, the `sampler` that really ran, `divergences`, `attempts`, `seconds`, and the
        shortcut's `rows_used` and `approximation_error`.
        """
        record = self._contents.record
        by_parameter = record["convergence"].values()
        worst = {
            "r_hat": max(measures["r_hat"] for measures in by_parameter),
            "ess_bulk": min(measures["ess_bulk"] for measures in by_parameter),
            "ess_tail": min(measures["ess_tail"] for measures in by_parameter),
        }
        kept = ("divergences", "approximation_error", "rows_used", "attempts", "target_accept", "tune", "seconds")
        sampler = record.get("sampler", "nutpie")  # older files warn if it was any other
        return {**worst, **record["settings"], **{name: record[name] for name in kept}, "sampler": sampler}

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Each estimated parameter, with Kendall's tau beside α (at a few age gaps where α varies).

        Parameters
        ----------
        level : float, default 0.9
            Of the credible interval.

        Returns
        -------
        DataFrame
            By parameter: `mean`, `sd`, the interval's `low` and `high`, `ess_bulk` and `r_hat`.
        """
        component, record = only_component(self), self._contents.record
        taus = kendall_taus(component)
        quantities = {}
        for name, values in component.draws.items():
            quantities[name] = values
            if name in ("alpha", "beta2"):  # the copula's last parameter
                quantities |= taus
        rows = {}
        for name, values in (quantities | taus).items():
            sample = Sample.even(values)
            low, high = sample.interval(level)
            convergence = record["convergence"].get(name) or record["derived"][name]
            rows[name] = {
                "mean": sample.mean,
                "sd": sample.sd,
                "low": low,
                "high": high,
                "ess_bulk": round(convergence["ess_bulk"]),
                "r_hat": convergence["r_hat"],
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def to_idata(
        self,
        *,
        log_likelihood: bool = False,
        log_prior: bool = False,
        prior: bool = False,
        posterior_predictive: bool = False,
        seed: int | None = 1,
    ) -> xarray.DataTree | InferenceData:
        """The fit in the form that the installed ArviZ takes.

        Parameters
        ----------
        log_likelihood : bool, default False
            Add every couple's log-likelihood at every draw, which takes 8 bytes for each. `loo` does not need it.
        log_prior : bool, default False
            Add each parameter's log prior at every draw. With the log-likelihood, ArviZ can then scale their powers.
        prior : bool, default False
            Add as many draws from the prior.
        posterior_predictive : bool, default False
            Add the same couples, simulated again. For over 250 couples that is done in evenly spaced draws only.
        seed : int or None, default 1
            For those two. None takes a fresh one.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            The second with ArviZ 0.x. It has `posterior`, `sample_stats` and, if the fit holds its couples,
            `observed_data`.
        """
        asked = {"log_likelihood": log_likelihood, "log_prior": log_prior, "prior": prior}
        asked["posterior_predictive"] = posterior_predictive
        wanted = [group for group, is_wanted in asked.items() if flag(group, is_wanted)]
        couples = self.couples if log_likelihood or posterior_predictive else self._contents.couples
        return as_idata(self._contents, only_component(self), couples, wanted, seed)

    @cached_property
    def idata(self) -> xarray.DataTree | InferenceData:
        """The posterior, sampler statistics and observed data, for ArviZ."""
        return self.to_idata()

    def loo(self, *, approximate: bool | None = None) -> Score:
        """Pareto-smoothed leave-one-couple-out cross-validation.

        Parameters
        ----------
        approximate : bool, optional
            Use a checked shortcut for couples that say little about the parameters. By default, as the fit did.

        Returns
        -------
        Score
            With `elpd`, `se`, `p`, `pointwise`, `pareto_k`, `error` and `warnings`. Higher `elpd` is better.
        """
        return self._warned(pointwise_scores(self, approximate).loo_score())

    def waic(self, *, approximate: bool | None = None) -> Score:
        """The widely applicable information criterion, on the scale of `loo`, which is the safer of the two.

        Parameters
        ----------
        approximate : bool, optional
            As for `loo`.

        Returns
        -------
        Score
        """
        return self._warned(pointwise_scores(self, approximate).waic_score())

    def score(self, couples: Couples) -> Score:
        """How well the fit predicts couples that it never saw, on the scale of `loo`.

        Parameters
        ----------
        couples : Couples
            From `read_couples`. A warning says if they seem to have been fitted.

        Returns
        -------
        Score
            `pointwise` is the log of each couple's likelihood, averaged over the posterior.

        Examples
        --------
        >>> import jointlife as jl
        >>> len(jl.load("canadian-emo-frank").score(jl.datasets.sample()[:100]).pointwise)
        100
        """
        component, contents = only_component(self), self._contents
        check_scorable(component.options, couples)
        component.check(pair_in(component.designs, couples))
        warnings, theirs, deaths = [], fingerprint(couples), bereaved_records(couples)
        if (
            theirs == contents.record["data"]["fingerprint"]
            or (contents.couples is not None and overlap(bereaved_records(contents.couples), deaths))
            or any(prior.has_seen(theirs, deaths) for prior in contents.spec.carried.values())
        ):
            warnings.append(
                "Some or all of these couples seem to have been fitted, which flatters the score. Use loo()."
            )
        return self._warned(scores.held_out(component, couples, warnings))

    def _warned(self, score: Score) -> Score:
        for warning in score.warnings:
            warn(under_name(self.model.name, warning), FitWarning)
        return replace(score, _draws=len(only_component(self)))

    def credibility(self, level: float = 0.9) -> pd.DataFrame:
        """Each pooled group's effect, and how far it rests on the group's own deaths.

        Parameters
        ----------
        level : float, default 0.9
            Of the credible interval.

        Returns
        -------
        DataFrame
            By term, such as "effect[scheme]", and group. `ratio` is the median of exp(effect), against a typical group,
            with its interval from `low` to `high`. `credibility` is Bühlmann's Z: the weight of the group's own data
            in its effect. A fit that holds its couples also counts `couples` and `deaths`.

        Raises
        ------
        InputError
            If neither of the model's formulas has a term such as (1 | scheme).
        """
        information = self._contents.record.get("information", {})
        return credibility_table(only_component(self), information, self._contents.couples, level)

    def predictive_check(self, replications: int = 200, *, seed: int | None = 1) -> PredictiveCheck:
        """Set what was observed beside the same couples simulated again from the posterior.

        Parameters
        ----------
        replications : int, default 200
            How many times to simulate them.
        seed : int or None, default 1
            None takes a fresh one.

        Returns
        -------
        PredictiveCheck
            With the tables `counts` and `survival`.
        """
        return predictive.predictive_check(self, self.couples, replications, seed)

    def save(self, path: PathLike, *, records: bool = True, overwrite: bool = False) -> Path:
        """Write the fit as one netCDF file, which `load` opens.

        Parameters
        ----------
        path : str or Path
            By convention it ends in ".nc".
        records : bool, default True
            With False the file holds nothing about any one couple. It still quotes, but cannot be scored.
        overwrite : bool, default False
            Replace a file that exists.

        Returns
        -------
        Path
        """
        from jointlife.inference.storage.fit_file import write_fit

        return write_fit(self._contents, path, flag("records", records), flag("overwrite", overwrite))

    def _card(self) -> Card:
        component = only_component(self)
        sampling = "R-hat {r_hat:.3f}, ESS {ess_bulk:,.0f}, {divergences} divergences"
        sampling += "" if self.diagnostics["seed"] is None else ", seed {seed}"
        sampling += "" if self.diagnostics["sampler"] == "nutpie" else ", by {sampler}"
        facts = [
            ("law", component.options.describe()),
            *reference_facts(component.spec),
            ("data", component.source),
            ("sampling", sampling.format(**self.diagnostics)),
        ]
        if self.model.fixed:
            facts.append(("fixed", ", ".join(f"{name} = {value:g}" for name, value in self.model.fixed.items())))
        notes = ["low and high bound the 90% credible interval."]
        if component.options.designs:
            notes.append(
                "Each unit of a covariate multiplies the hazard by exp(effect), or the strength by exp(dependence)."
            )
        tables = [shared_summary(self)]
        if pooled_terms(component.options):
            groups = self.credibility()
            tables.append(groups.groupby(level="term").head(_GROUPS_SHOWN))
            notes += [f"credibility() has all {len(groups):,} groups."] if len(tables[1]) < len(groups) else []
        return Card(f"Fit of {component.name}", facts, tables, notes, self.warnings)


def shared_summary(fit: Fit) -> pd.DataFrame:
    """`Fit.summary` without the pooled groups, which may be hundreds."""
    return fit.summary().drop(pooled_effects(only_component(fit).options))


def contents_of(fit: Fit) -> FitContents:
    """What stands behind a fit, for the other modules."""
    return fit._contents  # noqa: SLF001 - the one way in, so that `Fit` gains no public member


def has_records(basis: Basis) -> bool:
    """Whether this is a fit that holds its couples, and so can be scored."""
    return isinstance(basis, Fit) and contents_of(basis).couples is not None


def pointwise_scores(fit: Fit, approximate: bool | None = None) -> Pointwise:
    """Each couple's scores, without their warnings. They are computed once, and saved with the fit."""
    contents, component = contents_of(fit), only_component(fit)
    shortcut = contents.record["settings"]["approximate"] if approximate is None else flag("approximate", approximate)
    if contents.pointwise is None or (contents.pointwise.error and not shortcut):
        effective = np.mean([measures["ess_bulk"] for measures in contents.record["convergence"].values()])
        efficiency = max(float(effective / len(component)), _LEAST_EFFICIENCY)
        contents.pointwise = scores.pointwise(component, fit.couples, efficiency, shortcut)
    return contents.pointwise


def kendall_taus(component: ModelDraws) -> dict[str, np.ndarray]:
    """Draws of the copula's Kendall's tau, by their rows' names in a summary. Any that never varies is left out."""
    if "alpha" in component.draws:
        gaps = {"kendall_tau": 0}
    elif {"beta0", "beta1", "beta2"} & set(component.draws):
        gaps = {f"kendall_tau[d={gap}]": gap for gap in _AGE_GAPS_SHOWN}
    else:
        return {}
    _, taus = copula_association(component, np.array(list(gaps.values()), float))
    return {name: draws for name, draws in zip(gaps, taus.T) if np.ptp(draws) != 0}
