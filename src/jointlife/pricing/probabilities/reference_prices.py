"""The prices shown beside a quote: for independent lives, and at the two Fréchet bounds.

Each keeps the law's own two single-life survival curves and joins them differently. Where the order of deaths
matters, x's deaths are added up over steps of about a week, so such bounds are good to about 0.002.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from jointlife.pricing.contracts.flows import Flows
from jointlife.pricing.probabilities.curves import Curves

_Joint = Callable[[np.ndarray, np.ndarray], np.ndarray]

# From the two survival chances: that both are alive, and that y is alive given that x dies just then.
COUPLINGS: dict[str, tuple[_Joint, _Joint]] = {
    "independent": (np.multiply, lambda x, y: y),
    "upper": (np.minimum, lambda x, y: (1 + np.sign(np.round(y - x, 9))) / 2),
    "lower": (lambda x, y: np.maximum(x + y - 1, 0), lambda x, y: np.where(x + y > 1, 1.0, 0.0)),
}
_STEPS_A_YEAR = 48
_VALUES_AT_ONCE = 30_000


def _alive(curves: Curves, alone: str) -> tuple[np.ndarray, np.ndarray]:
    """One life's own survival, as values and a spread. Where curves share one of the two, the other is added up."""
    values, spread = curves.values, curves.spread
    if values["both"] is values[alone]:
        return values["both"], spread["both"] + spread[alone]
    if spread["both"] is spread[alone]:
        return values["both"] + values[alone], spread["both"]
    return np.hstack([values["both"], values[alone]]), np.vstack([spread["both"], spread[alone]])


def reference_price(curves: Curves, flows: Sequence[Flows], coupling: str) -> np.ndarray:
    """The expected present value in each draw. No coupling has a shock, so nobody dies together."""
    joint, outlives = COUPLINGS[coupling]
    grid = curves.grid
    x_alive, x_spread = _alive(curves, "x_only")
    y_alive, y_spread = _alive(curves, "y_only")
    total = np.zeros(len(x_alive))
    for leg in (leg for leg in flows if len(leg.tested)):
        by_order = bool(leg.status.get("x_first"))
        times = leg.tested
        if by_order:
            times = np.union1d(times, np.arange(0, times.max(), 1 / _STEPS_A_YEAR))
        present = np.bincount(np.searchsorted(times, leg.tested), leg.present, len(times)) if by_order else leg.present
        to_x, to_y = grid.at(x_spread, times), grid.at(y_spread, times)
        height = max(1, _VALUES_AT_ONCE // len(times))
        for top in range(0, len(total), height):
            x, y = x_alive[top : top + height] @ to_x, y_alive[top : top + height] @ to_y
            both = joint(x, y)
            chances = {"certain": np.ones((1, len(times))), "both": both}
            chances |= {name: life - both for name, life in (("x_only", x), ("y_only", y)) if leg.status.get(name)}
            if leg.together_until:
                x_then = x_alive[top : top + height] @ grid.at(x_spread, np.array([leg.together_until]))
                chances["y_only"] = joint(x_then, y) - both
            if by_order:
                steps = -np.diff(x) * outlives((x[:, 1:] + x[:, :-1]) / 2, (y[:, 1:] + y[:, :-1]) / 2)
                chances["x_first"] = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
            for name, chance in chances.items():
                total[top : top + height] += leg.status.get(name, 0.0) * (chance @ present)
    return total
