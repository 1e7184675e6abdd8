"""From a curve on steps of time to the value of payments on any dates, in a compiled loop."""

from __future__ import annotations

import numpy as np

from jointlife.compiled import compiled


@compiled
def add_payments(
    nodes: np.ndarray,
    curve: np.ndarray,
    tested: np.ndarray,
    present: np.ndarray,
    cash: np.ndarray,
    year: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add each amount times the curve, which is a parabola over each pair of steps and level beyond their ends.

    nodes[node, policy]            rising times
    curve[node, draw, policy]
    tested, present, cash, year    by amount and policy, as in `Flows`
    totals[1 + year, draw, policy] the cash; row 0 has the present value
    """
    for policy in range(nodes.shape[1]):
        amount = node = 0
        while amount < len(tested):
            while node < len(nodes) - 3 and nodes[node + 2, policy] < tested[amount, policy]:
                node += 2
            start, end, its_year = nodes[node, policy], nodes[node + 2, policy], year[amount, policy]
            reach = end if node < len(nodes) - 3 else np.inf
            # The amounts of one year on one parabola, summed with the weights 1, s and s², where s runs from 0 to 1:
            # p for their present values, and c for their cash.
            p0 = p1 = p2 = c0 = c1 = c2 = 0.0
            while amount < len(tested) and year[amount, policy] == its_year and not tested[amount, policy] > reach:
                time, discounted, paid = tested[amount, policy], present[amount, policy], cash[amount, policy]
                s = 1.0 if time >= end else 0.0 if time <= start else (time - start) / (end - start)
                p0, p1, p2 = p0 + discounted, p1 + discounted * s, p2 + discounted * s * s
                c0, c1, c2 = c0 + paid, c1 + paid * s, c2 + paid * s * s
                amount += 1
            for draw in range(curve.shape[1]):
                first, middle = curve[node, draw, policy], curve[node + 1, draw, policy]
                last = curve[node + 2, draw, policy]
                # The parabola through them, at s = 0, ½ and 1, is first + slope s + bend s².
                slope, bend = 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle
                totals[0, draw, policy] += first * p0 + slope * p1 + bend * p2
                totals[1 + its_year, draw, policy] += first * c0 + slope * c1 + bend * c2
