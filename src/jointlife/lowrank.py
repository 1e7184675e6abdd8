"""A few columns of a smooth matrix determine the rest; quotes, portfolios and LOO all lean on that."""

from __future__ import annotations

import numpy as np


def skeleton(
    matrix: np.ndarray, tolerance: float, most: int, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` columns, and `spread` such that `matrix ≈ matrix[:, columns] @ spread`.

    Columns are added until no other differs from its reconstruction by more than `tolerance`
    (root mean square over the rows), each column's error being multiplied by its weight.
    """
    from scipy.linalg import qr, solve_triangular

    weights = np.ones(matrix.shape[1]) if weights is None else weights
    triangle, order = qr(matrix * weights, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    rank = int(np.clip(np.sum(pivots > tolerance * np.sqrt(len(matrix))), 1, most))
    spread = np.zeros((rank, matrix.shape[1]))
    if pivots[0] > 0:
        spread[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
    return order[:rank], spread * weights[order[:rank], None] / weights


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` positions spread evenly over `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
