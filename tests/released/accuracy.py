"""How far an approximate result may move: by the accuracy that the docs of 094e5e4 give it, and no further.

A rule takes a recorded result, and gives the absolute error allowed in all of it, or by key and position. A figure
that is derived from a value, such as an sd, an interval's end or a difference, may move as far as that value.
Whatever no rule covers is exact.
"""

import numpy as np

# pricing.md, Conventions: "Prices are computed to a relative 1e-6. For a model of bereavement on life tables, it is
# the probabilities that are good to about 1e-6." performance.md, on tables: a quote "is good to about 1e-6 of a life
# annuity", and "continuous payments are integrated to about 1e-6".
QUOTE = 1e-6
LIFE_ANNUITY = 15  # of 1 a year, at about the ages and rates that the programs use
# The docstring of reference_prices.py: where the order of deaths matters, Fréchet bounds "are good to about 0.002".
BOUNDS_BY_ORDER = 0.002
# performance.md, on tables: above 1e-4 of a policy's value "the book is valued again to a finer tolerance".
BOOK_ON_TABLES = 1e-4
# performance.md, on fitted margins: a policy's error "above 0.1% ... becomes a warning".
BOOK_ON_FORMULAS = 1e-3
# performance.md, on fitted margins: with covariates or fitted multipliers, the spread is "good to about 1%".
SPREAD_WITH_LEVEL = 0.01

FIGURES = ("mean", "sd", "low", "high", "prudent", "independent", "frechet_low", "frechet_high")


def price(unit=0, exact=()):
    """A price, or a table of them. If only probabilities are promised, `unit` is the value of being paid in full."""

    def rule(before):
        if not isinstance(before, dict):
            return QUOTE * max(unit, np.abs(before).max())
        size = np.maximum(unit, np.abs(before["mean"]))
        return {key: QUOTE * np.maximum(size, np.abs(before[key])) for key in FIGURES if key in set(before) - {*exact}}

    return rule


def by_order(rule):
    """The same rule, for a contract on the order of the deaths."""
    bounds = ("frechet_low", "frechet_high")
    return lambda before: rule(before) | {key: BOUNDS_BY_ORDER * abs(before[key]) for key in bounds}


def of_largest(error, column=None):
    """Totals, or cash flows. No accuracy is given for one year's flow, so each is held as closely as the largest."""
    if column is None:
        return lambda before: error * np.abs(before).max()
    return lambda before: dict.fromkeys({column, "member", "partner"}, error * np.abs(before[column]).max())


def of_row(error, column):
    """Each row's value, and the member's and partner's parts of it."""
    return lambda before: dict.fromkeys({column, "member", "partner"}, error * np.abs(before[column]))


def interval(error, spread=0):
    """The two ends of a valuation's interval."""
    return lambda ends: error * abs(ends[0] + ends[1]) / 2 + spread * (ends[1] - ends[0]) / 2


def sensitivities(error):
    """Rows by their labels."""
    return lambda before: {
        label: {"value": error * row["value"], "change": error * row["value"], "relative_change": error}
        for label, row in before.items()
        if row
    }


def losses(error):
    """The measures that use the valuation. The others come from the simulated totals alone."""

    def rule(before):
        value = dict(zip(before["measure"], before["value"]))
        moved = error * value["best_estimate"]
        allowed = dict.fromkeys(("best_estimate", "sd", "parameter_sd", "process_sd"), moved)
        allowed["coefficient_of_variation"] = error
        allowed["parameter_share_of_variance"] = 2 * moved * value["parameter_sd"] / value["sd"] ** 2
        return {"value": [allowed.get(measure, 0) for measure in value]}

    return rule
