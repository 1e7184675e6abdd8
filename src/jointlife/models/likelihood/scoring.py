"""The log-likelihood of couples in NumPy, and the checks that they have one."""

from __future__ import annotations

import numpy as np

from jointlife import limits
from jointlife.data.couples.records import Couples, tie_window
from jointlife.errors import InputError
from jointlife.models.likelihood.rows import groups, term_value
from jointlife.models.lives import check_ages
from jointlife.models.numerics import NUMPY
from jointlife.models.options import Options
from jointlife.models.parameters import Values
from jointlife.models.people import Pair, Person

_VALUES_AT_ONCE = 30_000  # small blocks stay in the processor's cache


def log_likelihood(options: Options, values: Values, couples: Couples) -> np.ndarray:
    """By draw and couple. Each of the values is a number, or a column by draw."""
    result = np.empty((_draws_in(values), len(couples)))
    for group in groups(options, couples):
        result[:, group.positions] = of_rows(options, values, group.term, group.rows, tie_window(couples.tie_days))
    return result


def of_rows(options: Options, values: Values, term: str, rows: np.ndarray, window: float) -> np.ndarray:
    """The same for some rows of one term, by draw and row."""
    result = np.empty((_draws_in(values), len(rows)))
    block = max(1, _VALUES_AT_ONCE // len(result))
    for start in range(0, len(rows), block):
        some = slice(start, start + block)
        result[:, some] = term_value(term, options, NUMPY, values, list(rows[some].T), window)
    return result


def _draws_in(values: Values) -> int:
    return max([1, *(np.size(value(0) if callable(value) else value) for value in values.values())])


def check_couples(couples: Couples) -> None:
    """Refuse anything but records of at least one couple."""
    if not isinstance(couples, Couples):
        raise InputError(f"Expected couples, not a {type(couples).__name__}. Pass it through read_couples.")
    if not len(couples):
        raise InputError(f"{couples.source} holds no couples.")


def check_scorable(options: Options, couples: Couples) -> None:
    """Refuse couples to which this law gives no likelihood."""
    check_couples(couples)
    if not options.family.fittable:
        raise InputError(f'copula="{options.copula}" has no density, so it can price but not be fitted or scored.')
    if options.projected and np.isnan(couples.entry_year).any():
        raise InputError(
            f"The model's tables depend on the calendar year, and {couples.source} has none. Give the couples' dates, "
            "or add a column entry_year."
        )
    check_ages(options, Pair.of(couples), couples.time_x, couples.time_y)


def youngest_of(couples: Couples) -> Pair:
    """The youngest man and woman at entry, who set the bound on an observed shock. Lone lives meet no shock."""
    pair = Pair.of(couples)
    age, male, born = (np.append(getattr(pair.x, fact), getattr(pair.y, fact)) for fact in ("age", "male", "born"))
    # Other lives count as older than any can be, and so stand in only where there is no one else.
    man, woman = (np.argmin(age + limits.AGE * ((male != sex) | np.tile(couples.alone, 2))) for sex in (True, False))
    return Pair(Person(float(age[man]), True, float(born[man])), Person(float(age[woman]), False, float(born[woman])))
