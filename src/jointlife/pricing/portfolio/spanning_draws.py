"""A few draws that stand for all, where covariates and multipliers make the draws differ in many ways."""

from __future__ import annotations

import numpy as np

_SPREAD_TOLERANCE = 0.01  # of the sd over the draws; in a total, much of what is missed cancels
MOST_DRAWS = 80
_EMPHASIS = 100.0  # on a constant, which must come out exactly
# A chance is measured against itself or its complement, whichever is less, but never against less than these.
_LEAST_CHANCE, _LEAST_COMPLEMENT = 0.1, 1e-3


def spanning_draws(chances: np.ndarray, tolerance: float, most: int = MOST_DRAWS) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` draws, and the matrix that spreads any expected value from them to every draw.

    `chances` is by sampled probability and draw. A policy needs only its mean to be exact, which takes far fewer
    draws than making every draw exact. So draws are first added to follow the spread, each being the one explained
    worst so far. Then each is the one that best explains what is missing from the mean (orthogonal matching
    pursuit), until that is within `tolerance`, as a root mean square of relative errors.
    """
    mean = chances.mean(axis=1, keepdims=True)
    size = np.minimum(np.maximum(mean, _LEAST_CHANCE), np.maximum(1 - mean, _LEAST_COMPLEMENT))
    varying = (chances - mean) / size
    matrix = np.vstack([varying, np.full(chances.shape[1], _EMPHASIS)])
    enough = tolerance * np.sqrt(len(matrix))
    spread_allowed = _SPREAD_TOLERANCE * np.linalg.norm(varying) / np.sqrt(chances.shape[1]) + enough
    missing, chosen = matrix.copy(), list[int]()
    while len(chosen) < most:
        squares, in_the_mean = np.einsum("rd,rd->d", missing, missing), missing.mean(axis=1)
        if np.sqrt(squares.mean()) > spread_allowed:
            draw = np.argmax(squares)
        elif np.linalg.norm(in_the_mean) > enough:
            # A draw that differs little from those chosen would need a large weight, which magnifies errors.
            draw = np.argmax(np.abs(in_the_mean @ missing) / np.sqrt(squares + squares.mean() / 10))
        else:
            break
        direction = missing[:, draw] / np.sqrt(squares[draw])
        missing -= np.outer(direction, direction @ missing)
        chosen.append(int(draw))
    spread = np.linalg.pinv(matrix[:, chosen]) @ matrix
    return np.array(chosen), spread / spread.sum(axis=0)
