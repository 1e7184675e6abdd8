"""PSIS-LOO and WAIC by couple, in chunks, without the full couples-by-draws array.

Both estimate how well the fit would predict a couple that it had not seen. LOO reweights the draws to undo that
couple's part in the posterior, and smooths the largest weights (Vehtari, Gelman and Gabry, 2017). WAIC takes the
log of the mean likelihood, less the variance of the log-likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.couples.records import Couples, tie_window
from jointlife.display import Card, Displayed, figure
from jointlife.inference.library_versions import elpd_data
from jointlife.lowrank import evenly, skeleton
from jointlife.models.likelihood.rows import groups
from jointlife.models.likelihood.scoring import of_rows
from jointlife.models.parameters import pooled_terms
from jointlife.pricing.model_draws import ModelDraws

Evaluator = Callable[[np.ndarray, Any], np.ndarray]  # from rows and some draws to log-likelihoods, as rows by draws

HELD_OUT = "Held-out score"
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
    """The expected log predictive density of new couples, from `Fit.loo`, `Fit.waic` or `Fit.score`. Higher is better.

    Attributes
    ----------
    name : {"LOO", "WAIC", "Held-out score"}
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
    _draws: int = 0

    @property
    def elpd(self) -> float:
        """The score, summed over the couples."""
        return float(self.pointwise.sum())

    @property
    def se(self) -> float:
        """The standard error of `elpd`. That of a difference between models is in `compare`, and is far smaller."""
        return float(np.sqrt(len(self.pointwise) * self.pointwise.var()))

    def to_arviz(self) -> Any:
        """The score as the installed ArviZ's `ELPDData`, for ``az.compare`` and ``az.plot_khat``.

        A couple who needed no smoothing has no Pareto k. ``fit.loo(approximate=False)`` finds every couple's.

        Returns
        -------
        ELPDData
        """
        pareto_k = self.pareto_k.reindex(range(len(self.pointwise))).to_numpy()
        figures = {"se": self.se, "p": self.p, "n_samples": self._draws, "warning": bool(self.warnings)}
        return elpd_data(self.pointwise, pareto_k, good_k=K_LIMIT, **figures)

    def _card(self) -> Card:
        facts = [("standard error", self.se)]
        if self.name != HELD_OUT:
            facts += [("effective parameters", self.p), ("shortcut error", self.error)]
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
        if unreliable := int((pareto_k > K_LIMIT).sum()):
            warnings.append(
                f"LOO is unreliable for {_couples(unreliable)} with Pareto k above {K_LIMIT}. Check those records "
                "(pareto_k, of fit.loo() in Python, shows which), or try a model that finds them less surprising."
            )
        return self._score("LOO", self.loo, pareto_k, warnings)

    def waic_score(self) -> Score:
        """WAIC, with its warnings. It smooths nothing, so its `pareto_k` is empty."""
        variance, warnings = self.fitted - self.waic, []
        if unreliable := int((variance > _WAIC_VARIANCE_LIMIT).sum()):
            warnings.append(
                f"WAIC is unreliable for {_couples(unreliable)} with a log-likelihood variance above "
                f"{_WAIC_VARIANCE_LIMIT}. Prefer LOO."
            )
        return self._score("WAIC", self.waic, self._smoothed_k().iloc[:0], warnings)

    def _smoothed_k(self) -> pd.Series:
        return pd.Series(self.pareto_k, name="pareto_k").rename_axis("couple").dropna()

    def _score(self, name: str, values: np.ndarray, pareto_k: pd.Series, warnings: list[str]) -> Score:
        if self.error > _ERROR_WORTH_A_WARNING:
            remedy = advised("Fit or score with ", Advice("approximate", False, flag="--exact"), ".")
            warnings.append(advised(f"The shortcut may have moved {name} by {self.error:.1f}. ", remedy))
        return Score(name, values, float((self.fitted - values).sum()), self.error, pareto_k, tuple(warnings))


def pointwise(component: ModelDraws, couples: Couples, efficiency: float, approximate: bool) -> Pointwise:
    """Score every couple. `efficiency` is the effective sample size as a share of the draws.

    Method: with `approximate`, quiet couples are scored from two moments, and only the rest in full.

    Error: a sample of the quiet couples is scored both ways. If that puts the total's error above
    `_ERROR_LIMIT`, every couple is scored in full, unless there are too many; the error is reported either way.
    """
    # With pooling, no few draws could stand for the rest.
    is_small = len(couples) < _FEWEST_COUPLES or len(component) < _FEWEST_DRAWS
    full = not approximate or is_small or bool(pooled_terms(component.options))
    scores, variance_of_error, bias = np.empty((4, len(couples))), 0.0, 0.0
    for group in groups(component.options, couples):
        evaluator = _evaluator(component, group.term, tie_window(couples.tie_days))
        in_full = np.arange(len(group.rows))
        if not full and len(group.rows) > _EVEN_PROBES + _AUDITED_COUPLES:
            mean, variance = _moments(evaluator, group.rows, len(component))
            # If the log-likelihood is normal over the draws, these are exact, and LOO and WAIC are equal.
            loo = mean - variance / 2
            scores[:, group.positions] = loo, loo, mean + variance / 2, np.full(len(loo), np.nan)
            quiet, in_full = np.flatnonzero(variance < _QUIET_SD**2), np.flatnonzero(~(variance < _QUIET_SD**2))
            if len(quiet):
                errors = _audit(evaluator, group.rows[quiet], loo[quiet], variance[quiet], len(component), efficiency)
                bias, variance_of_error = bias + errors.mean(), variance_of_error + errors.var() / len(errors)
        scores[:, group.positions[in_full]] = _in_full(evaluator, group.rows[in_full], len(component), efficiency)
    error = float(abs(bias) + 2 * math.sqrt(variance_of_error))
    if error > _ERROR_LIMIT and len(couples) < _TOO_MANY_TO_REDO:
        return pointwise(component, couples, efficiency, approximate=False)
    loo, waic, fitted, pareto_k = scores
    return Pointwise(loo, waic, fitted, pareto_k, error)


def held_out(component: ModelDraws, couples: Couples, warnings: Sequence[str]) -> Score:
    """For each couple, the log of the likelihood's mean over the draws."""
    from scipy.special import logsumexp

    scores = np.empty(len(couples))
    for group in groups(component.options, couples):
        evaluator = _evaluator(component, group.term, tie_window(couples.tie_days))
        chunks = math.ceil(len(group.rows) * len(component) / _VALUES_AT_ONCE)
        for some in np.array_split(np.arange(len(group.rows)), chunks):
            scores[group.positions[some]] = logsumexp(evaluator(group.rows[some], slice(None)), axis=1)
    return Score(HELD_OUT, scores - np.log(len(component)), 0.0, 0.0, pd.Series(dtype=float), tuple(warnings))


def _evaluator(component: ModelDraws, term: str, window: float) -> Evaluator:
    """One term's log-likelihood, compiled if that can be done, and otherwise in NumPy."""
    from jointlife.inference.compiler.density import CompilerError, term_kernel, with_weights

    options, values = component.options, component.paired_values(slice(None))

    def in_numpy(rows: np.ndarray, draws: Any) -> np.ndarray:
        return of_rows(options, component.values(draws), term, rows, window).T

    if pooled_terms(options):
        return in_numpy
    try:
        kernel = term_kernel(options, term, ())
    except CompilerError:
        return in_numpy
    columns = [*(values[name] for name in component.spec.parameters), window]
    thetas = np.column_stack([np.broadcast_to(column, len(component)) for column in columns])

    def compiled(rows: np.ndarray, draws: Any) -> np.ndarray:
        by_draw_and_row = kernel.each(with_weights(rows), thetas[draws])[..., 0]  # the value is its only output
        return np.ascontiguousarray(by_draw_and_row.T)

    return compiled


def _audit(
    evaluator: Evaluator, rows: np.ndarray, loo: np.ndarray, variance: np.ndarray, draws: int, efficiency: float
) -> np.ndarray:
    """Estimates of the shortcut's total error, each from one couple. It favours those likeliest to be off."""
    chance = (np.sqrt(variance) + _SD_FLOOR) / (np.sqrt(variance) + _SD_FLOOR).sum()
    audited = np.random.default_rng(0).choice(len(rows), _AUDITED_COUPLES, p=chance)
    exact_loo, *_ = _in_full(evaluator, rows[audited], draws, efficiency)
    return np.asarray((exact_loo - loo[audited]) / chance[audited])


def _in_full(evaluator: Evaluator, rows: np.ndarray, draws: int, efficiency: float) -> np.ndarray:
    """From every draw, four rows with a column for each couple: loo, waic, fitted and Pareto's k."""
    from arviz_stats.base import array_stats

    scores = np.empty((4, len(rows)))
    size = max(_VALUES_AT_ONCE // draws, 1)
    for start in range(0, len(rows), size):
        chunk = slice(start, start + size)
        values = evaluator(rows[chunk], slice(None))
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


def _moments(evaluator: Evaluator, rows: np.ndarray, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance over the draws of each row's log-likelihood.

    Method: among couples with one kind of outcome, the log-likelihood at any draw is nearly a fixed combination
    of its values at a few draws. `skeleton` finds those from some probe couples, and only they are evaluated for
    the rest. `pointwise` audits the error.
    """
    oldest = np.argsort(rows[:, 0] + rows[:, 1])[-_OLDEST_PROBES:]
    probes = np.unique([*evenly(len(rows), _EVEN_PROBES), *oldest, *rows.argmin(axis=0), *rows.argmax(axis=0)])
    probed = np.vstack([evaluator(rows[probes], slice(None)), np.full(draws, _CONSTANT_PROBE)])
    few_draws, coefficients = skeleton(probed, _SKELETON_TOLERANCE, _MOST_SKELETON_DRAWS)  # few draws by all draws
    weights, covariance = coefficients.mean(axis=1), np.atleast_2d(np.cov(coefficients, bias=True))
    mean, variance = np.empty(len(rows)), np.empty(len(rows))
    for chunk in np.array_split(np.arange(len(rows)), math.ceil(len(rows) * len(few_draws) / _VALUES_AT_ONCE)):
        at_few = evaluator(rows[chunk], few_draws)
        mean[chunk] = at_few @ weights
        centred = at_few - mean[chunk, None]
        variance[chunk] = np.maximum(((centred @ covariance) * centred).sum(axis=1), 0)
    return mean, variance
