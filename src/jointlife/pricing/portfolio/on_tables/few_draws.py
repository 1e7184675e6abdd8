"""A handful of draws that stand for all, in the values of policies like those of a sample."""

from __future__ import annotations

import numpy as np

_MEAN_TOLERANCE = 1.5e-5  # of any sampled policy's mean value
_SPREAD_TOLERANCE = 0.15  # of each policy's sd over the draws; in a total, most of what is missed cancels


def few_draws(
    effects: np.ndarray, first: int, candidates: np.ndarray, most: int
) -> tuple[list[int], np.ndarray] | None:
    """Up to `most` draws, beginning with `first`, and the matrix that spreads a value from them to every draw.

    `effects` is by sampled policy and draw: what dependence adds, as a share of the policy's value. Each new draw
    is the one that best explains what is still missing from the mean, or once that is met, from the spread. This
    is orthogonal matching pursuit. It gives None if a few will not do.

    Only the `candidates` may be chosen: the other draws' effects were inferred from theirs, and are less exact.
    """
    chosen, variation = [first], effects.std(axis=1)
    while len(chosen) <= min(most, len(effects) // 2):
        spread = np.linalg.lstsq(effects[:, chosen], effects, rcond=None)[0]
        missing = effects - effects[:, chosen] @ spread
        in_the_mean, offered = missing.mean(axis=1), missing[:, candidates]
        # A draw that differs little from those chosen would need a large weight, which magnifies errors.
        sizes = np.linalg.norm(offered, axis=0)
        sizes += sizes.mean()
        if np.abs(in_the_mean).max() > _MEAN_TOLERANCE:
            direction = in_the_mean
        elif np.linalg.norm(missing.std(axis=1)) > _SPREAD_TOLERANCE * np.linalg.norm(variation) + _MEAN_TOLERANCE:
            direction = np.linalg.eigh(missing @ missing.T)[1][:, -1]  # the commonest way of differing
        else:
            return chosen, spread
        chosen.append(int(candidates[np.argmax(np.abs(direction @ offered) / sizes)]))
    return None
