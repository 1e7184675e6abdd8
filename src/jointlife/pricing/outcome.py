"""What one couple is actually paid, as opposed to its expected value."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jointlife.display import Card, Displayed
from jointlife.pricing.sample import Sample


@dataclass(frozen=True, repr=False)
class Outcome(Displayed):
    """Simulated present values for one couple: far wider than a credible interval, and a different thing."""

    draws: np.ndarray
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def mean(self) -> float:
        """The average over the scenarios."""
        return float(self.draws.mean())

    @property
    def sd(self) -> float:
        """The standard deviation over the scenarios."""
        return float(self.draws.std(ddof=1))

    def quantile(self, level: float) -> float:
        """The present value that a share of the scenarios do not exceed.

        Parameters
        ----------
        level : float
            That share, from 0 to 1.
        """
        return float(Sample.even(self.draws).quantile(level))

    def to_dict(self) -> dict[str, float]:
        """The mean, sd and usual quantiles."""
        quantiles = {f"quantile_{level:g}": self.quantile(level) for level in (0.05, 0.5, 0.95, 0.995)}
        return {"mean": self.mean, "sd": self.sd, **quantiles}

    def _card(self) -> Card:
        facts = [(name.replace("_", " "), value) for name, value in self.to_dict().items()]
        title = f"One couple's outcome, from {len(self.draws):,} scenarios (not a credible interval)"
        return Card(title, facts, notes=self.notes, warnings=self.warnings)
