"""A few draws that determine the rest, in some rows of results by draw."""

from __future__ import annotations

import numpy as np

from jointlife.pricing.engine.job import Accuracy

_MOST_DRAWS = 120
_ROUNDING = 1e-9
_TOO_NEAR = 0.01  # a draw that the chosen ones nearly imitate would need a large weight, and so counts for less


class Choice:
    """`draws` are enough to give each row's mean and standard deviation. The first is the most typical.

    The `rows` are by result and draw. They are shares of a value, so that the accuracy applies to them as they are.
    """

    def __init__(self, rows: np.ndarray, accuracy: Accuracy) -> None:
        self.rows, self._accuracy = rows, accuracy
        self.draws = [int(np.argmin(np.linalg.norm(rows - rows.mean(axis=1, keepdims=True), axis=0)))]
        self._add_enough()

    def to_every_draw(self) -> np.ndarray:
        """By chosen draw and draw: the mix of the chosen ones that is nearest to each. Its weights add up to 1."""
        differences = self.rows - self.rows[:, self.draws[:1]]
        weights = np.linalg.pinv(differences[:, self.draws[1:]], _ROUNDING) @ differences
        return np.vstack([1 - weights.sum(axis=0), weights])

    def include(self, rows: np.ndarray) -> None:
        """Serve these rows too."""
        self.rows = np.vstack([self.rows, rows])
        self._add_enough()

    def add_spare(self) -> np.ndarray:
        """Add the draw that is imitated worst, and give the mix of the others that imitated it."""
        to_every_draw = self.to_every_draw()
        missed = self.rows - self.rows[:, self.draws] @ to_every_draw
        self.draws.append(int(np.argmax(np.linalg.norm(missed, axis=0))))
        return to_every_draw[:, self.draws[-1]]

    def _add_enough(self) -> None:
        """Each new draw is the one that explains most of what is left, by least squares."""
        rows, accuracy = self.rows, self._accuracy
        allowed_in_mean = accuracy.aim / 2
        allowed_in_draw = max(_ROUNDING, accuracy.in_a_draw * _rms(rows - rows.mean(axis=1, keepdims=True)))
        left = rows - rows[:, self.draws] @ self.to_every_draw()
        while len(self.draws) < min(_MOST_DRAWS, rows.shape[1]):
            left_in_mean = left.mean(axis=1, keepdims=True)
            if np.abs(left_in_mean).max() <= allowed_in_mean and _rms(left) <= allowed_in_draw:
                return
            targets = np.hstack([left_in_mean / allowed_in_mean, left / (allowed_in_draw * np.sqrt(rows.shape[1]))])
            squares = np.sum(left**2, axis=0)
            explained = np.sum(left * (targets @ targets.T @ left), axis=0) / (squares + _TOO_NEAR * squares.mean())
            self.draws.append(best := int(np.argmax(explained)))
            left = left - np.outer(left[:, best], left[:, best] @ left) / squares[best]


def _rms(matrix: np.ndarray) -> float:
    return float(np.sqrt(np.mean(matrix**2)))
