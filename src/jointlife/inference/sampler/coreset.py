"""A few hundred weighted couples whose log-likelihood follows that of the whole file.

Across a posterior, couples' log-likelihoods vary in only a few dozen independent ways. Matching the total
in each of those ways takes as many couples (Carathéodory), whatever the law, the ages or the sexes. The
weights are positive, so the result is itself a likelihood, with no false maxima far from the fitted region.

For each term of the likelihood:

1. Tabulate some candidate couples' log-likelihoods and slopes at a few dozen parameter values.
2. Find that table's main patterns, by a singular value decomposition.
3. Solve for non-negative weights that give the whole file's total in the first few patterns. Most come out as zero.
4. Take more patterns until the root mean square error over the table is within the tolerance. If it never is, keep
   every couple.

That bounds the error only at the tabulated values, so `sampling` measures it again at the draws, with `error_sd`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from jointlife.inference.compiler.density import Density, Rows
from jointlife.parallel import cores, in_threads

_CANDIDATES, _MOST_SURVEYED = 1_200, 50_000  # the first are picked from the second
_TOO_FEW_TO_COMPRESS = 24
_TYPICAL_STEP = 0.3  # of a parameter's sd
_FIRST_PATTERNS, _PATTERN_GROWTH = 8, 1.25
# Beyond these shares the patterns would fit the table's noise, or the coreset would save nothing.
_MOST_OF_PATTERNS, _MOST_OF_ROWS = 0.6, 0.8
_ITERATIONS_A_CANDIDATE = 100
_ORDINARY_INTEREST = 0.3  # keeps the most ordinary couple's chance above zero; oddness averages about 1
_ODDEST_KEPT = 60


def _at_each(function: Callable[[np.ndarray], np.ndarray], thetas: np.ndarray) -> np.ndarray:
    return np.concatenate(in_threads(function, np.array_split(thetas, min(cores(), len(thetas)))))


def can_compress(rows: Rows) -> bool:
    """Whether any term has enough rows for `compress` to try."""
    return any(len(term_rows) > _TOO_FEW_TO_COMPRESS for term_rows in rows.values())


def compress(density: Density, thetas: np.ndarray, tolerance: float, rng: np.random.Generator) -> Rows:
    """Rows that match each term's total and slope at `thetas` (one to a row), to `tolerance` in log-likelihood."""
    return {term: _compress_term(density, term, rows, thetas, tolerance, rng) for term, rows in density.rows.items()}


def _compress_term(
    density: Density, term: str, rows: np.ndarray, thetas: np.ndarray, tolerance: float, rng: np.random.Generator
) -> np.ndarray:
    if len(rows) <= _TOO_FEW_TO_COMPRESS:
        return rows
    # Slopes are measured over a typical step, which puts them in the units of the values.
    units = np.append(1.0, _TYPICAL_STEP * thetas[:, density.free].std(axis=0))
    candidates = _candidates(density, term, rows, thetas, units, rng)
    # The axes are theta, then the value and each slope, and for `each` the candidate.
    totals = _at_each(lambda theta: density.total({term: rows}, theta), thetas)
    each = _at_each(lambda theta: density.each(term, candidates, theta), thetas).swapaxes(1, 2)
    usable = np.isfinite(totals).all(axis=1) & np.isfinite(each).all(axis=(1, 2))
    if usable.sum() < len(thetas) / 2:
        return rows
    totals, each = totals[usable], each[usable]
    totals[:, 0] -= totals[:, 0].mean()  # a constant does not move a posterior
    each[:, 0] -= each[:, 0].mean(axis=0)
    target = (totals * units).ravel()
    table = (each * units[:, None]).reshape(-1, len(candidates))
    weights = _sparse_weights(table, target, tolerance, _MOST_OF_ROWS * len(rows))
    if weights is None:
        return rows
    chosen = candidates[weights > 0]
    chosen[:, -1] *= weights[weights > 0]
    return np.asarray(chosen)


def _sparse_weights(table: np.ndarray, target: np.ndarray, tolerance: float, most: float) -> np.ndarray | None:
    """Non-negative weights, under `most` of them above zero, with `table @ weights` near `target`; or None.

    The table has a row for each figure to match, and a column for each candidate.
    """
    patterns, strengths, loadings = np.linalg.svd(table, full_matrices=False)
    count = _FIRST_PATTERNS
    while count < min(_MOST_OF_PATTERNS * len(strengths), most) and strengths[count - 1] > 0:
        # The squared residual of each pattern counts in proportion to its strength, so the strongest are met first.
        priority = np.sqrt(strengths[:count] / strengths[0])
        wanted = patterns[:, :count].T @ target / strengths[:count]
        iterations = _ITERATIONS_A_CANDIDATE * table.shape[1]
        weights, _ = nnls(loadings[:count] * priority[:, None], wanted * priority, maxiter=iterations)
        if np.sqrt(np.mean((table @ weights - target) ** 2)) < tolerance:
            return np.asarray(weights)
        count = int(count * _PATTERN_GROWTH) + 1
    return None


def _candidates(
    density: Density, term: str, rows: np.ndarray, thetas: np.ndarray, units: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A sample that favours the couples who say most, and the extremes of every column."""
    if len(rows) <= _CANDIDATES:
        return rows
    if len(rows) > _MOST_SURVEYED:
        chance = np.full(len(rows), _MOST_SURVEYED / len(rows))
        chance[np.append(rows.argmax(axis=0), rows.argmin(axis=0))] = 1
        rows = _sampled(rows, chance, rng)
    value_and_slopes = density.each(term, rows, thetas[0]) * units
    slopes = np.nan_to_num(value_and_slopes[:, 1:], posinf=0, neginf=0)
    age_gap = rows[:, 0] - rows[:, 1]
    columns = np.column_stack([slopes, rows[:, :-1], age_gap])
    sd = columns.std(axis=0)
    oddness = (((columns - columns.mean(axis=0)) / np.where(sd > 0, sd, 1)) ** 2).mean(axis=1)
    interest = _ORDINARY_INTEREST + oddness
    chance = np.minimum(_CANDIDATES * interest / interest.sum(), 1)
    for always_taken in (np.argsort(oddness)[-_ODDEST_KEPT:], columns.argmax(axis=0), columns.argmin(axis=0)):
        chance[always_taken] = 1
    return _sampled(rows, chance, rng)


def _sampled(rows: np.ndarray, chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    taken = rng.random(len(rows)) < chance
    sample = rows[taken]
    sample[:, -1] /= chance[taken]  # so that each stands for those like it that were left out
    return np.asarray(sample)


def error_sd(density: Density, rows: Rows, thetas: np.ndarray) -> float:
    """The sd over `thetas` of the approximate log-likelihood less the exact one."""
    approximate = density.value(rows, thetas)  # first, so that the threads find the code compiled
    with np.errstate(invalid="ignore"):
        errors = approximate - _at_each(lambda some: density.value(density.rows, some), thetas)
    return float(errors.std()) if np.isfinite(errors).all() else np.inf
