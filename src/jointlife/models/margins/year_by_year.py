"""A table's hazard integrated with a weight that fades, or with a trend, added up one year of age at a time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jointlife.models.numerics import Array, exprel

if TYPE_CHECKING:
    from jointlife.models.margins.tables import TableLife

_LAGUERRE = np.polynomial.laguerre.laggauss(3)


def weighted_hazard(life: TableLife, begin: Array, end: Array, years: Array | None) -> Array:
    """From age `begin` to `end`, weighted by exp(-(time since `begin`) / `years`) if given, and by the life's trend."""
    return _in_a_loop(life, begin, end, years) if life.xp.symbolic else _by_difference(life, begin, end, years)


def _in_year(life: TableLife, position: Array, lived: Array, span: Array, years: Array | None) -> Array:
    """Over `span` years within one year of age, of which `lived` has already gone.

    It is exact for a constant force, or with no fading. With uniform deaths the hazard is c / (1 - c r) after r years,
    which is a mixture of exponentials in r. Three of them (Gauss-Laguerre) match it to the fifth order in c r.
    """
    xp, rates = life.xp, life.rates
    level, q = xp.lookup(rates.level, position), xp.lookup(rates.q, position)
    if years is None:
        return level * span + xp.log1p(-q * lived) - xp.log1p(-q * xp.minimum(lived + span, 1.0))
    total = level * exprel(xp, -span / years)
    if rates.any_uniform:
        start = q / (1 - q * lived)
        for node, weight in zip(*_LAGUERRE):
            total = total + start * weight * exprel(xp, (node * start - 1 / years) * span)
    return total * span


def _in_a_loop(life: TableLife, begin: Array, end: Array, years: Array | None) -> Array:
    xp = life.xp

    def one_year(k: Array) -> Array:
        birthday = xp.floor(begin) + k
        low = xp.maximum(begin, birthday)
        span = xp.maximum(xp.minimum(end, birthday + 1) - low, 0.0)
        in_year = life.trend_at(low) * _in_year(life, *life.locate(low), span, years)
        return in_year if years is None else xp.exp((begin - low) / years) * in_year

    return xp.total(xp.minimum(xp.floor(end) - xp.floor(begin) + 1, float(life.rates.width)), one_year)


def _by_difference(life: TableLife, begin: Array, end: Array, years: Array | None) -> Array:
    """The integral from `begin` to the table's end, less that from `end`, each from a table by birthday."""
    width, rows = life.rates.width, np.unique(life.row).astype(int)
    trend = 0.0 if life.trend is None else life.trend
    # A complex number holds two, so that `np.unique` can find the distinct pairs.
    weighting = np.asarray((0.0 if years is None else years) + 1j * trend)
    distinct, which_weighting = np.unique(weighting, return_inverse=True)
    which_weighting = which_weighting.reshape(weighting.shape)
    distinct = distinct[:, None, None]
    ahead = _from_birthdays(life, None if years is None else distinct.real, distinct.imag, rows)

    def to_table_end(attained: Array) -> Array:
        position, lived = np.broadcast_arrays(*np.atleast_1d(*life.locate(attained)))
        repeated: Array = slice(None)
        if weighting.shape[1:] == (1,) and position.ndim == 1:  # many draws meet the same few ages again and again
            _, first, repeated = np.unique(position + 1j * lived, return_index=True, return_inverse=True)
            position, lived = position[first], lived[first]
        row, age = np.divmod(position.astype(int), width)
        which_row = np.searchsorted(rows, row)
        following = ahead[which_weighting, which_row, age]
        rest = np.maximum(1 - lived, 0)
        this_year = life.trend_at(age) * _in_year(life, position, lived, rest, years)
        total = this_year + (following if years is None else np.exp(-rest / years) * following)
        return total[..., repeated]

    faded = 1.0 if years is None else np.exp((begin - end) / years)
    return np.maximum(to_table_end(begin) - faded * to_table_end(end), 0)


def _from_birthdays(life: TableLife, years: np.ndarray | None, trend: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By weighting, row and whole age: the integral from the next birthday onward. `years` and `trend` weight it."""
    ages = np.arange(life.rates.width)
    yearly = np.exp(trend * ages) * _in_year(life, rows[:, None] * len(ages) + ages, 0.0, 1.0, years)
    ahead = np.zeros_like(yearly)
    if years is None:
        oldest_first = np.flip(yearly[..., 1:], axis=-1)
        ahead[..., :-1] = np.flip(np.cumsum(oldest_first, axis=-1), axis=-1)
        return ahead
    decay = np.exp(-1 / years[..., 0])
    for age in range(len(ages) - 2, -1, -1):
        ahead[..., age] = yearly[..., age + 1] + decay * ahead[..., age + 1]
    return ahead
