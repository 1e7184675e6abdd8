"""PSIS-LOO and WAIC by couple, in chunks, without the full couples-by-draws array.

Both estimate how well the fit would predict a couple that it had not seen. LOO reweights the draws to undo that
couple's part in the posterior, and smooths the largest weights (Vehtari, Gelman and Gabry, 2017). WAIC takes the
log of the mean likelihood, less the variance of the log-likelihood.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.data.couples.records import Couples
from jointlife.display import Card, Displayed, figure
from jointlife.lowrank import evenly, skeleton
from jointlife.models.likelihood import log_likelihood
from jointlife.pricing.model_draws import ModelDraws

# Above these, a couple's LOO and WAIC are unreliable (Vehtari, Gelman and Gabry, 2017).
K_LIMIT = 0.7
_WAIC_VARIANCE_LIMIT = 0.4
_NO_VARIANCE = 1e-20
_VALUES_AT_ONCE = 2_000_000

# A couple whose log-likelihood varies less than this over the posterior is "quiet". It has near-equal importance
# weights: its mean and variance give both scores, and there is no tail to smooth.
_QUIET_SD = 0.05
_FEWEST_COUPLES, _FEWEST_DRAWS = 1_000, 200  # below these the shortcut saves nothing
_AUDITED_COUPLES = 150
_SD_FLOOR = 1e-9  # so that every quiet couple has some chance of being audited
_ERROR_LIMIT = 0.02  # in the total score
_TOO_MANY_TO_REDO = 100_000  # couples
_ERROR_WORTH_A_WARNING = 0.5

# Choosing the few draws that stand for all.
_EVEN_PROBES, _OLDEST_PROBES = 96, 16  # couples
_SKELETON_TOLERANCE = 3e-7
_MOST_SKELETON_DRAWS = 64
_CONSTANT_PROBE = 100.0  # large, so that a constant is reproduced best of all and adds no false variance


@dataclass(frozen=True, eq=False, repr=False)
class Score(Displayed):
    """The expected log predictive density of new couples, from `Fit.loo` or `Fit.waic`. Higher is better.

    Attributes
    ----------
    name : {"LOO", "WAIC"}
    pointwise : ndarray
        Each couple's share of `elpd`.
    p : float
        The effective number of parameters.
    error : float
        About how far the shortcut for uninformative couples may have moved `elpd`.
    pareto_k : Series
        By position, for the couples whose weights vary enough to need smoothing. Above 0.7, LOO is unreliable.
    warnings : tuple of str
        Why the score may be wrong.
    """

    name: str
    pointwise: np.ndarray
    p: float
    error: float
    pareto_k: pd.Series
    warnings: tuple[str, ...] = ()

    @property
    def elpd(self) -> float:
        """The score, summed over the couples."""
        return float(self.pointwise.sum())

    @property
    def se(self) -> float:
        """The standard error of `elpd`. That of a difference between models is in `compare`, and is far smaller."""
        return float(np.sqrt(len(self.pointwise) * self.pointwise.var()))

    def _card(self) -> Card:
        facts = [("standard error", self.se), ("effective parameters", self.p), ("shortcut error", self.error)]
        if len(self.pareto_k):
            facts.append(("largest Pareto k", float(self.pareto_k.max())))
        return Card(f"{self.name}: elpd {figure(self.elpd)}", facts, warnings=self.warnings)


def _couples(count: int) -> str:
    return "1 couple" if count == 1 else f"{count:,} couples"


@dataclass(frozen=True)
class Pointwise:
    """Both scores by couple, as a saved fit keeps them."""

    loo: np.ndarray
    waic: np.ndarray
    fitted: np.ndarray  # the log of the mean likelihood
    pareto_k: np.ndarray  # NaN where no smoothing was needed
    error: float  # of the shortcut, in the total

    def loo_score(self) -> Score:
        """LOO, with its warnings."""
        pareto_k, warnings = self._smoothed_k(), []
        if doubtful := int((pareto_k > K_LIMIT).sum()):
            warnings.append(
                f"LOO is unreliable for {_couples(doubtful)} with Pareto k above {K_LIMIT}. Check those records "
                "(pareto_k, of fit.loo() in Python, shows which), or try a model that finds them less surprising."
            )
        return self._score("LOO", self.loo, pareto_k, warnings)

    def waic_score(self) -> Score:
        """WAIC, with its warnings. It smooths nothing, so its `pareto_k` is empty."""
        variance, warnings = self.fitted - self.waic, []
        if doubtful := int((variance > _WAIC_VARIANCE_LIMIT).sum()):
            warnings.append(
                f"WAIC is unreliable for {_couples(doubtful)} with a log-likelihood variance above "
                f"{_WAIC_VARIANCE_LIMIT}. Prefer LOO."
            )
        return self._score("WAIC", self.waic, self._smoothed_k().iloc[:0], warnings)

    def _smoothed_k(self) -> pd.Series:
        return pd.Series(self.pareto_k, name="pareto_k").rename_axis("couple").dropna()

    def _score(self, name: str, values: np.ndarray, pareto_k: pd.Series, warnings: list[str]) -> Score:
        if self.error > _ERROR_WORTH_A_WARNING:
            warnings.append(
                f"The shortcut may have moved {name} by {self.error:.1f}. Fit or score with "
                "approximate=False (--exact)."
            )
        return Score(name, values, float((self.fitted - values).sum()), self.error, pareto_k, tuple(warnings))


def pointwise(component: ModelDraws, couples: Couples, efficiency: float, approximate: bool) -> Pointwise:
    """Score every couple. `efficiency` is the effective sample size as a share of the draws.

    Method: with `approximate`, quiet couples are scored from two moments, and only the rest in full.

    Error: a sample of the quiet couples is scored both ways. If that puts the total's error above
    `_ERROR_LIMIT`, every couple is scored in full, unless there are too many; the error is reported either way.
    """
    if not approximate or len(couples) < _FEWEST_COUPLES or len(component) < _FEWEST_DRAWS:
        loo, waic, fitted, pareto_k = _in_full(component, couples, efficiency)
        return Pointwise(loo, waic, fitted, pareto_k, error=0.0)
    mean, variance = _moments(component, couples)
    # If the log-likelihood is normal over the draws, these are exact, and LOO and WAIC are equal.
    loo, fitted = mean - variance / 2, mean + variance / 2
    sd = np.sqrt(variance)
    is_quiet = sd < _QUIET_SD
    quiet, others = np.flatnonzero(is_quiet), np.flatnonzero(~is_quiet)
    error = 0.0
    if len(quiet):
        # The audit favours the couples likeliest to be off. Dividing by its chance makes each an estimate of the total.
        chance = (sd[quiet] + _SD_FLOOR) / (sd[quiet] + _SD_FLOOR).sum()
        audited = np.random.default_rng(0).choice(len(quiet), _AUDITED_COUPLES, p=chance)
        full_loo = _in_full(component, couples[quiet[audited]], efficiency)[0]
        totals = (full_loo - loo[quiet[audited]]) / chance[audited]
        error = float(abs(totals.mean()) + 2 * totals.std() / np.sqrt(len(totals)))
    if error > _ERROR_LIMIT and len(couples) < _TOO_MANY_TO_REDO:
        return pointwise(component, couples, efficiency, approximate=False)
    waic, pareto_k = loo.copy(), np.full(len(couples), np.nan)
    loo[others], waic[others], fitted[others], pareto_k[others] = _in_full(component, couples[others], efficiency)
    return Pointwise(loo, waic, fitted, pareto_k, error)


def _in_full(component: ModelDraws, couples: Couples, efficiency: float) -> np.ndarray:
    """From every draw, four rows with a column for each couple: loo, waic, fitted and Pareto's k."""
    from arviz_stats.base import array_stats

    scores = np.empty((4, len(couples)))
    size = max(_VALUES_AT_ONCE // len(component), 1)
    for start in range(0, len(couples), size):
        chunk = slice(start, start + size)
        values = log_likelihood(component.options, component.values(), couples[chunk]).T.copy()  # couples by draws
        top, variance = values.max(axis=1), values.var(axis=1)
        fitted = top + np.log(np.exp(values - top[:, None]).mean(axis=1))
        waic = fitted - variance
        loo, pareto_k = waic.copy(), np.full(len(values), np.nan)
        varies = variance > _NO_VARIANCE
        if varies.any():
            as_one_chain = values[varies, None]
            chain_axis, draw_axis = -2, -1
            with np.errstate(all="ignore"):
                loo[varies], pareto_k[varies] = array_stats.loo(as_one_chain, chain_axis, draw_axis, efficiency)[:2]
        scores[:, chunk] = loo, waic, fitted, pareto_k
    return scores


def _moments(component: ModelDraws, couples: Couples) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each couple's log-likelihood over the draws.

    Method: among couples with one kind of outcome, the log-likelihood at any draw is nearly a fixed combination
    of its values at a few draws. `skeleton` finds those from some probe couples, and only they are evaluated for
    the rest. `pointwise` audits the error.
    """
    outcomes = couples.dead_x + 2 * couples.dead_y + 4 * couples.tied  # a code for each kind
    mean, variance = np.empty(len(couples)), np.empty(len(couples))
    for outcome in np.unique(outcomes):
        alike = np.flatnonzero(outcomes == outcome)
        oldest = np.argsort(couples.age_x[alike] + couples.age_y[alike])[-_OLDEST_PROBES:]
        probes = couples[alike[np.union1d(evenly(len(alike), _EVEN_PROBES), oldest)]]
        probed = log_likelihood(component.options, component.values(), probes).T
        constant = np.full(len(component), _CONSTANT_PROBE)
        few_draws, spread = skeleton(np.vstack([probed, constant]), _SKELETON_TOLERANCE, _MOST_SKELETON_DRAWS)
        values = component.values(few_draws)
        weights, covariance = spread.mean(axis=1), np.atleast_2d(np.cov(spread, bias=True))
        for chunk in np.array_split(alike, math.ceil(len(alike) * len(few_draws) / _VALUES_AT_ONCE)):
            at_few = log_likelihood(component.options, values, couples[chunk])
            mean[chunk] = weights @ at_few
            centred = at_few - mean[chunk]
            variance[chunk] = np.maximum(((covariance @ centred) * centred).sum(axis=0), 0)
    return mean, variance
