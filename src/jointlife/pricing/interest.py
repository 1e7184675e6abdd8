"""Interest: a flat rate, a force, or a yield curve."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from jointlife import limits
from jointlife.errors import InputError, number

if TYPE_CHECKING:
    from jointlife.data.formats.sheet import ReadingOptions, Source

_SEGMENT_STARTS = (0.0, 5.0, 20.0)
_ROUNDING = 1e-9  # years; a payment this near the start of a segment falls on it
_LOWEST, _HIGHEST = -0.2, 1.0
# No valuation uses more than this, so a larger bare number in text is probably a percentage.
_PLAUSIBLE = 0.25


def parse_rate(text: str, what: str = "interest") -> float:
    """A rate written "3%" or "0.03". A bare "3" could be either and is refused."""
    digits = text.strip()
    try:
        value = float(digits.removesuffix("%"))
    except ValueError:
        raise InputError(f"{what} {text!r} is not a rate. Write it like 3% or 0.03.") from None
    if digits.endswith("%"):
        return number(what, float(f"{value / 100:.15g}"))
    if abs(number(what, value)) >= _PLAUSIBLE:
        raise InputError(f"{what} {digits} is ambiguous. Write it with a % sign: {digits}% is {value / 100:g}.")
    return value


def _rate(what: str, value: Any) -> float:
    rate = parse_rate(value, what) if isinstance(value, str) else number(what, value)
    if abs(rate) >= _HIGHEST:
        raise InputError(f'{what} {rate:g} would be {rate:.0%}. For {rate:g}%, write {rate / 100:g} or "{rate:g}%".')
    return number(what, rate, _LOWEST)


@dataclass(frozen=True, repr=False)
class Interest:
    """Discounting from the valuation date.

    Make one with a class method. Wherever interest is asked for, a bare rate means `Interest.effective`.

    Examples
    --------
    >>> import jointlife as jl
    >>> print(jl.Interest.curve([1, 10], ["2%", "3%"]).discount(10).round(4))
    0.7441
    """

    starts: tuple[float, ...]
    forces: tuple[float, ...]  # each holds from its start to the next; the last holds for ever
    label: str = field(compare=False)
    _: KW_ONLY
    spot: bool = False  # whether each force runs from the valuation date itself, as segment rates do

    @classmethod
    def effective(cls, rate: float | str) -> Interest:
        """One annual effective rate for all terms.

        Parameters
        ----------
        rate : float or str
            Such as 0.03 or "3%". It may be zero or negative.
        """
        rate = _rate("interest", rate)
        return cls((0.0,), (math.log1p(rate),), f"{100 * rate:g}% a year effective")

    @classmethod
    def force(cls, force: float | str) -> Interest:
        """One force of interest for all terms.

        Parameters
        ----------
        force : float or str
            The rate compounded continuously, such as 0.05 or "5%".
        """
        force = _rate("force of interest", force)
        return cls((0.0,), (force,), f"a force of {100 * force:g}% a year")

    @classmethod
    def curve(cls, terms: Sequence[float], rates: Sequence[float | str], name: str = "yield curve") -> Interest:
        """Annual effective spot rates by term. Forward rates are flat between terms and after the last.

        Parameters
        ----------
        terms : sequence of float
            Years from the valuation date, above 0 and rising.
        rates : sequence of float or str
            The spot rate for each term.
        name : str, optional
            How results describe the curve.
        """
        years = np.array([0.0, *(number("term", term, 0, limits.YEARS) for term in terms)])
        if not 0 < len(terms) == len(rates) or np.any(np.diff(years) <= 0):
            raise InputError("A yield curve needs one rate for each term, with the terms above 0 and rising.")
        accumulated = years * np.log1p([0.0, *(_rate("spot rate", rate) for rate in rates)])
        forces = np.diff(accumulated) / np.diff(years)
        label = f"{name}: spot rates to {years[-1]:g} years, then a forward rate of {math.expm1(forces[-1]):.3%}"
        return cls(tuple(years[:-1].tolist()), tuple(forces.tolist()), label)

    @classmethod
    def segments(cls, first: float | str, second: float | str, third: float | str) -> Interest:
        """The three segment rates of US pension funding (26 CFR 1.430(h)(2)-1).

        Each is an annual effective spot rate: a payment is discounted at its own segment's rate all the way
        back to the valuation date.

        Parameters
        ----------
        first, second, third : float or str
            For payments due within 5 years, in the 15 years after that, and later.

        Examples
        --------
        >>> import jointlife as jl
        >>> print(jl.Interest.segments("5%", "6%", "7%").discount(10).round(4))
        0.5584
        """
        rates = [_rate("segment rate", rate) for rate in (first, second, third)]
        label = "segment rates of {:g}%, {:g}% and {:g}%".format(*(100 * rate for rate in rates))
        return cls(_SEGMENT_STARTS, tuple(map(math.log1p, rates)), label, spot=True)

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        table: str | int | datetime.date | Sequence[str] | None = None,
        percent: bool | None = None,
        **reading: Unpack[ReadingOptions],
    ) -> Interest:
        """A yield curve from a file or DataFrame with columns `term` and `rate`, or with terms running across.

        Whatever is skipped, such as parameters under the header, is named in a `DataWarning`.

        Parameters
        ----------
        source : path or DataFrame
            Annual effective spot rates by term, in any format that `read_couples` takes. Terms are in years, or
            name their unit, like 6M and 10Y.
        table : str, int, date or sequence of str, optional
            One of several curves: the heading of its column, or the label or date of its rows, or both.
        percent : bool, optional
            Whether a rate with no % sign, such as 4.35, is in per cent. By default it is a fraction, and one
            that looks like a percentage is refused.
        **reading
            `columns`, `sheet`, `decimal` and `encoding`, as for `read_couples`.

        Returns
        -------
        Interest

        Examples
        --------
        >>> import jointlife as jl, pandas as pd
        >>> curves = pd.DataFrame({"tenor": ["6M", "10Y"], "Euro": [2.0, 3.0], "Yen": [0.5, 1.5]})
        >>> print(jl.Interest.read(curves, table="Euro", percent=True).discount(10).round(4))
        0.7441
        """
        from jointlife.data.yield_curve.reading import read_spot_rates

        return cls.curve(*read_spot_rates(source, table, percent, **reading))

    def discount(self, t: ArrayLike) -> np.ndarray:
        """The value now of 1 due later.

        Parameters
        ----------
        t : float or array
            The years until it is due.
        """
        starts, forces = np.array(self.starts), np.array(self.forces)
        if len(forces) == 1:
            return np.asarray(np.exp(-forces[0] * np.asarray(t)))
        if self.spot:
            return np.asarray(np.exp(-forces[_piece(self, np.add(t, _ROUNDING))] * np.asarray(t)))
        accumulated = np.append(0, np.cumsum(np.diff(starts) * forces[:-1]))
        piece = _piece(self, t)
        return np.asarray(np.exp(-accumulated[piece] - forces[piece] * (np.asarray(t) - starts[piece])))

    def __repr__(self) -> str:
        return self.label


def _piece(interest: Interest, t: ArrayLike) -> np.ndarray:
    return np.maximum(np.searchsorted(interest.starts, np.asarray(t), side="right") - 1, 0)


def discount_just_before(interest: Interest, t: np.ndarray) -> np.ndarray:
    """The discount at the end of a period, which under segment rates differs from that at the start of the next."""
    if not interest.spot:
        return interest.discount(t)
    return np.asarray(np.exp(-np.array(interest.forces)[_piece(interest, t - _ROUNDING)] * t))


def shifted(interest: Interest, change: float) -> Interest:
    """Every annual effective rate, forward or segment, moved by `change`."""
    forces = tuple(math.log(math.exp(force) + change) for force in interest.forces)
    return replace(interest, forces=forces, label=f"{interest.label}, {100 * change:+g}%")


def force_at(interest: Interest, t: np.ndarray) -> np.ndarray:
    """The force of interest `t` years from now."""
    return np.asarray(np.array(interest.forces)[_piece(interest, t)])


InterestLike = float | str | Interest


def as_interest(interest: InterestLike) -> Interest:
    """What the user gave, with a bare rate taken as annual effective."""
    return interest if isinstance(interest, Interest) else Interest.effective(interest)
