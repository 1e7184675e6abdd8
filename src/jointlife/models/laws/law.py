"""What a joint law supplies. The likelihood, simulation and prices are all derived from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

from jointlife.models.margins.life import Life
from jointlife.models.numerics import Array, Namespace, at_rows
from jointlife.models.options import Options
from jointlife.models.parameters import Values


@dataclass(frozen=True, eq=False)
class Law:
    """How the lives `x` and `y` depend on each other, given that both were alive at entry.

    The methods leave out the common shock. It is an independent exponential time at the rate `shock`, so
    whoever uses them adds it, in one way for every law. Anything about y dying comes from `swapped()`.
    """

    options: Options
    xp: Namespace
    values: Values
    x: Life
    y: Life

    def log_alive(self, t: Array, s: Array) -> Array:
        """The log chance that x is alive at `t` and y at `s`."""
        raise NotImplementedError

    def log_death(self, t: Array, s: Array) -> tuple[Array, Array]:
        """The log density that x dies at `t` and y is alive at `s`, as two terms to add.

        Only the second depends on `s`. They are kept apart so that its small changes are not rounded away.
        """
        raise NotImplementedError

    def log_deaths(self, t: Array, s: Array) -> Array:
        """The log density that x dies at `t` and y at `s`, no earlier."""
        raise NotImplementedError

    def states(self, start: Array, t: Array) -> tuple[Array, Array, Array]:
        """The chances at `t` of both alive, x only and y only, given both alive at `start`. NumPy only.

        A multi-state law has them for margins given by formula. On tables it is carried forward in steps instead.
        """
        raise NotImplementedError

    def log_entered(self) -> Array:
        """The log chance of reaching entry, which a law that starts at birth has divided out."""
        return 0.0

    @property
    def shock(self) -> Array:
        """The yearly rate of the shock that kills whoever is alive."""
        return self.values.get("shock_rate", 0.0)

    def shock_bound(self) -> Array:
        """The most that an observed shock can be for these lives."""
        return self.xp.minimum(self.x.lowest_hazard(), self.y.lowest_hazard())

    def swapped(self) -> Self:
        """The same law with the names x and y exchanged."""
        return replace(self, x=self.y, y=self.x)

    def take(self, rows: Any) -> Self:
        """The law of the couples at some positions."""
        values = {name: at_rows(value, rows) for name, value in self.values.items()}
        return replace(self, values=values, x=self.x.take(rows), y=self.y.take(rows))
