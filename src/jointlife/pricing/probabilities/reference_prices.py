"""The prices shown beside a quote: for independent lives, and at the two Fréchet bounds.

Each keeps the law's own two single-life survival curves and joins them differently. Where the order of deaths
matters, x's deaths are added up over steps of about a week, so such bounds are good to about 0.002.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from jointlife.pricing.contracts.flows import Flows

_Joint = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: From times by time and policy, to x's and y's survival by time, draw and policy.
Survival = Callable[[np.ndarray], Sequence[np.ndarray]]

# From the two survival chances: that both are alive, and that y is alive given that x dies just then.
COUPLINGS: dict[str, tuple[_Joint, _Joint]] = {
    "independent": (np.multiply, lambda x, y: y),
    "upper": (np.minimum, lambda x, y: (1 + np.sign(np.round(y - x, 9))) / 2),
    "lower": (lambda x, y: np.maximum(x + y - 1, 0), lambda x, y: np.where(x + y > 1, 1.0, 0.0)),
}
_STEPS_A_YEAR = 48


def reference_prices(survival: Survival, flows: Sequence[Flows]) -> np.ndarray:
    """The expected present value by coupling, draw and policy. No coupling has a shock, so nobody dies together."""
    return np.asarray(sum((_prices_of(leg, survival) for leg in flows), np.zeros((len(COUPLINGS), 1, 1))))


def _prices_of(leg: Flows, survival: Survival) -> np.ndarray:
    times, present = _with_weeks(leg) if leg.uses("x_first") else (leg.tested, leg.present)
    x, y = survival(times)
    x_then, _ = (None, None) if leg.together_until is None else survival(np.array(leg.together_until, ndmin=2))

    def value(chances: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("tp,tdp->dp", present, chances))

    x_lives, y_lives, prices = value(x), value(y), []
    for joint, outlives in COUPLINGS.values():
        both = value(joint(x, y))
        values = {"certain": present.sum(axis=0), "both": both, "x_only": x_lives - both}
        values["y_only"] = (y_lives if x_then is None else value(joint(x_then, y))) - both
        if leg.uses("x_first"):
            deaths = (x[:-1] - x[1:]) * outlives((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
            values["x_first"] = value(np.pad(np.cumsum(deaths, axis=0), ((1, 0), (0, 0), (0, 0))))
        prices.append(sum(leg.status.get(name, 0.0) * worth for name, worth in values.items()))
    return np.array(prices)


def _with_weeks(leg: Flows) -> tuple[np.ndarray, np.ndarray]:
    """The leg's times and amounts, with an amount of 0 in each week."""
    weeks = np.arange(0, leg.tested.max(), 1 / _STEPS_A_YEAR)[:, None] + np.zeros(leg.tested.shape[1])
    times, present = np.vstack([weeks, leg.tested]), np.vstack([np.zeros_like(weeks), leg.present])
    order = np.argsort(times, axis=0)
    return np.take_along_axis(times, order, 0), np.take_along_axis(present, order, 0)
