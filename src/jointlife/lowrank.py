"""A few columns of a smooth matrix determine the rest; quotes on formulas and LOO lean on that."""

from __future__ import annotations

import numpy as np


def skeleton(
    matrix: np.ndarray, tolerance: float, most: int, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` columns, and `coefficients` such that `matrix ≈ matrix[:, columns] @ coefficients`.

    This is an interpolative decomposition. Costly work is then done for the chosen columns alone. `coefficients` is by
    chosen column and column, and `weights` by column.

    Method: QR factorisation with column pivoting takes, at each step, the column that those already taken
    explain worst. The triangle's diagonal holds the size of what was unexplained, and never rises. Solving
    the leading triangle writes every column as a least-squares combination of the chosen ones.

    Error: columns are taken until no other differs from its reconstruction by more than `tolerance`, as a
    root mean square over the rows, after multiplying by that column's weight. The bound does not hold if
    `most` columns are reached first, and says nothing of rows outside `matrix`: callers must check those.
    """
    from scipy.linalg import qr, solve_triangular

    weights = np.ones(matrix.shape[1]) if weights is None else weights
    triangle, order = qr(matrix * weights, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    needed = np.sum(pivots > tolerance * np.sqrt(len(matrix)))  # a pivot is a root sum of squares
    rank = int(np.clip(needed, 1, most))
    coefficients = np.zeros((rank, matrix.shape[1]))
    if pivots[0] > 0:  # a matrix of zeros has nothing to solve
        coefficients[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
    columns = order[:rank]
    # These link the weighted columns; the scaling makes them link the matrix's own.
    return columns, coefficients * weights[columns, None] / weights


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` positions, evenly spaced over `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
