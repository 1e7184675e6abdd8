"""Interest: a flat rate, a force, or a yield curve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jointlife import limits
from jointlife.errors import InputError, number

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
    """Discounting from the valuation date. A bare number anywhere means `Interest.effective`."""

    starts: tuple[float, ...]
    forces: tuple[float, ...]  # each holds from its start to the next; the last holds for ever
    label: str = field(compare=False)

    @classmethod
    def effective(cls, rate: float | str) -> Interest:
        rate = _rate("interest", rate)
        return cls((0.0,), (math.log1p(rate),), f"{100 * rate:g}% a year effective")

    @classmethod
    def force(cls, force: float | str) -> Interest:
        force = _rate("force of interest", force)
        return cls((0.0,), (force,), f"a force of {100 * force:g}% a year")

    @classmethod
    def curve(cls, terms: Sequence[float], rates: Sequence[float], name: str = "yield curve") -> Interest:
        """Annual effective spot rates by term. Forward rates are flat between terms and after the last."""
        years = np.array([0.0, *(number("term", term, 0, limits.YEARS) for term in terms)])
        if not 0 < len(terms) == len(rates) or np.any(np.diff(years) <= 0):
            raise InputError("A yield curve needs one rate for each term, with the terms above 0 and rising.")
        accumulated = years * np.log1p([0.0, *(_rate("spot rate", rate) for rate in rates)])
        forces = np.diff(accumulated) / np.diff(years)
        label = f"{name}: spot rates to {years[-1]:g} years, then a forward rate of {math.expm1(forces[-1]):.3%}"
        return cls(tuple(years[:-1].tolist()), tuple(forces.tolist()), label)

    @classmethod
    def read(cls, source: Any, **reading: Any) -> Interest:
        """A yield curve from a file or DataFrame with columns `term` and `rate`."""
        from jointlife.data.yield_curve import read_spot_rates

        return cls.curve(*read_spot_rates(source, **reading))

    def discount(self, t: Any) -> np.ndarray:
        """The value now of 1 due in `t` years."""
        starts, forces = np.array(self.starts), np.array(self.forces)
        accumulated = np.append(0, np.cumsum(np.diff(starts) * forces[:-1]))
        piece = self._piece(t)
        return np.asarray(np.exp(-accumulated[piece] - forces[piece] * (t - starts[piece])))

    def _piece(self, t: Any) -> np.ndarray:
        return np.maximum(np.searchsorted(self.starts, t, side="right") - 1, 0)

    def _force_at(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(np.array(self.forces)[self._piece(t)])

    def __repr__(self) -> str:
        return self.label


InterestLike = float | str | Interest


def as_interest(interest: InterestLike) -> Interest:
    return interest if isinstance(interest, Interest) else Interest.effective(interest)
