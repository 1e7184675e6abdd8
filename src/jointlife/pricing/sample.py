"""Summaries of a quantity over the draws of a basis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jointlife.errors import number, probability
from jointlife.pricing.model_draws import ModelDraws

_LEAST_RESAMPLED = 1000
_ROUNDING = 1e-12  # of the mean; a smaller spread is only that of the arithmetic


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws of a quantity along the first axis, each with its weight in the basis."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def even(cls, values: np.ndarray) -> Sample:
        """Draws that all count equally."""
        return cls(values, np.ones(len(values)))

    @classmethod
    def pooled(cls, components: Sequence[ModelDraws], values: Sequence[np.ndarray]) -> Sample:
        """The draws of several models, each model keeping its weight."""
        weights = [np.full(len(drawn), component.weight / len(drawn)) for component, drawn in zip(components, values)]
        return cls(np.concatenate(values), np.concatenate(weights))

    @property
    def mean(self) -> Any:
        return np.average(self.values, axis=0, weights=self.weights)

    @property
    def sd(self) -> Any:
        sd = np.sqrt(np.average((self.values - self.mean) ** 2, axis=0, weights=self.weights))
        return sd * (sd > _ROUNDING * np.abs(self.mean))

    @property
    def _equal(self) -> bool:
        return bool(np.ptp(self.weights) == 0)

    def quantile(self, level: float) -> Any:
        number("A quantile's level", level, 0, 1)
        if self._equal:
            return np.quantile(self.values, level, axis=0)
        return np.quantile(self.values, level, axis=0, weights=self.weights, method="inverted_cdf")

    def interval(self, level: float) -> tuple[Any, Any]:
        tail = (1 - probability("An interval's level", level)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def band(self, level: float) -> dict[str, Any]:
        low, high = self.interval(level)
        return {"mean": self.mean, "low": low, "high": high}

    def resampled(self) -> np.ndarray:
        """The draws, repeated or thinned so that all count equally."""
        if self._equal:
            return self.values
        count = max(len(self.values), _LEAST_RESAMPLED)
        return self.values[np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)]


class Uncertain:
    """A result with one value for each draw of its basis."""

    _sample: Sample

    @property
    def draws(self) -> np.ndarray:
        """The expected value in each draw. For a model average, resampled in proportion to the weights."""
        return self._sample.resampled().copy()

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """The central credible interval of the expected value.

        Parameters
        ----------
        level : float, default 0.9
            The posterior probability that it holds.

        Returns
        -------
        tuple of float
            Its lower and upper ends.
        """
        low, high = self._sample.interval(level)
        return float(low), float(high)
