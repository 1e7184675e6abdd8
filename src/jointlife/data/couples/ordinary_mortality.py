"""A middling modern mortality, by Gompertz's law. It only tells whether a file was misread, and enters no result."""

from __future__ import annotations

import numpy as np

_MODAL_AGE = 88
_DISPERSION = 10
_MOST_HAZARD_A_LIFE = 3  # so that one wild row cannot decide


def expected_deaths(age: np.ndarray, time: np.ndarray) -> float:
    """The deaths that ordinary mortality gives among lives observed for `time` years from `age`."""
    with np.errstate(over="ignore", invalid="ignore"):
        hazard = np.exp((age - _MODAL_AGE) / _DISPERSION) * np.expm1(time / _DISPERSION)
        return float(np.nansum(np.clip(hazard, 0, _MOST_HAZARD_A_LIFE)))
