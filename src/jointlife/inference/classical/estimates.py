"""Point estimates as a basis, for checking against the literature."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from jointlife.advice import advised
from jointlife.data.couples.followed import followed_in
from jointlife.data.couples.records import Couples
from jointlife.display import Card
from jointlife.errors import FitWarning, InputError, one_of, warn
from jointlife.inference.classical import maximum_likelihood, omnibus
from jointlife.inference.classical.identification import SAMPLING, identification_problems
from jointlife.inference.sampler import diagnostics
from jointlife.models.parameters import pooled_terms
from jointlife.models.specification import Specification, reference_facts
from jointlife.pricing.basis import Basis, only_component
from jointlife.pricing.model_draws import ModelDraws

METHODS = {"ml": "maximum likelihood", "ifm": "two-stage maximum likelihood (IFM)", "omnibus": "the omnibus method"}


class Estimate(Basis):
    """Point estimates with standard errors, from `Model.estimate`. It prices like any basis, with no interval.

    Attributes
    ----------
    log_likelihood : float
        At the estimates. For the omnibus method it is the copula's pseudo-likelihood alone.
    aic : float
        Akaike's criterion. Lower is better.
    bic : float
        The Bayesian criterion, in Volinsky and Raftery's form for censored data, which counts deaths.
    """

    def __init__(
        self, spec: Specification, couples: Couples, method: str, table: pd.DataFrame, log_likelihood: float
    ) -> None:
        self._table = table.rename_axis("parameter")
        deaths = max(couples.dead_x.sum() + couples.dead_y.sum(), 1)
        self.log_likelihood = log_likelihood
        self.aic = 2 * len(table) - 2 * log_likelihood
        self.bic = float(len(table) * np.log(deaths) - 2 * log_likelihood)
        draws = {name: np.array([value]) for name, value in table["estimate"].items()}
        warnings = diagnostics.data_problems(spec, couples, if_thin="the estimates mean little")
        warnings += diagnostics.shock_problems(spec, {**spec.fixed, **draws}, couples)
        warnings += identification_problems(spec, couples, table)
        unknown = ", ".join(table.index[table["se"].isna()])
        notes = (f"No standard error for {unknown}: at the edge of its range, or not identified.",) if unknown else ()
        source = f"estimated by {METHODS[method]} on {len(couples):,} couples from {Path(couples.source).name}"
        followed = followed_in(couples)
        super().__init__(
            [ModelDraws(spec, draws, spec.name, source, warnings=tuple(warnings), notes=notes, followed=followed)]
        )

    def summary(self) -> pd.DataFrame:
        """The estimates.

        Returns
        -------
        DataFrame
            By parameter, the `estimate` and its standard error `se`. Where there is none it is NaN, with a warning.
        """
        return self._table.copy()

    def _card(self) -> Card:
        component = only_component(self)
        facts = [
            ("basis", component.source),
            *reference_facts(component.spec),
            ("log-likelihood", self.log_likelihood),
            ("AIC", self.aic),
            ("BIC", self.bic),
        ]
        return Card(f"Estimate of {component.name}", facts, [self._table], component.notes, self.warnings)


def estimate(spec: Specification, couples: Couples, method: str) -> Estimate:
    """Estimate a model that is `ready_to_fit`, and give any warnings."""
    if pooled_terms(spec.options):
        raise InputError(advised("Pooling needs a posterior, and has no point estimate. Use ", SAMPLING, "."))
    # Where the lone lives are all of one sex, only a prior could say anything of the other's level.
    sexes = {"alone_m": couples.male_x, "alone_f": ~couples.male_x}
    unseen = {name: 1.0 for name, lives in sexes.items() if name in spec.free and not (lives & couples.alone).any()}
    if unseen:
        priors = {name: prior for name, prior in spec.given_priors.items() if name not in unseen}
        spec = spec.changed(fixed=spec.given_fixed | unseen, priors=priors)
    if one_of("method", method, METHODS) == "omnibus":
        values, log_likelihood = omnibus.maximum(spec, couples)
        errors = omnibus.bootstrap_errors(spec, couples)
        priced = omnibus.on_kaplan_meier_tables(spec, couples)
    else:
        estimator = maximum_likelihood.two_stage if method == "ifm" else maximum_likelihood.maximum
        values, log_likelihood = estimator(spec, couples)
        errors = maximum_likelihood.standard_errors(spec, couples, values, two_stages=method == "ifm")
        priced = spec
    result = Estimate(priced, couples, method, pd.DataFrame({"estimate": values, "se": errors}), log_likelihood)
    for warning in only_component(result).named_warnings(spec.name):
        warn(warning, FitWarning)
    return result
