"""The columns of a file of policies that a basis reads as covariates, with their defaults."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife.data.couples.other_columns import covariate_values
from jointlife.data.formats.columns import Column
from jointlife.data.formats.decimal_marks import likelier_mark
from jointlife.data.formats.names import closest
from jointlife.models.covariates.facts import covariate_key


@dataclass(frozen=True, eq=False)
class CovariateColumns:
    """A file's columns, as they were written, and the defaults for the whole of it."""

    written: pd.DataFrame
    defaults: Mapping[str, str | float]
    decimal: str | None

    def read(self, variable: str, life: str) -> tuple[str, np.ndarray] | None:
        """The heading that gives a life the variable, and its values with any default in the empty cells.

        The life's own column comes before the couple's. A default stands for a column that is missing.
        """
        names = (f"{variable}_{life}", variable)
        default = next((value for name in names if (value := self._default(name)) is not None), np.nan)
        for name in names:
            if heading := self.heading(name):
                values = self._parsed(heading, self.written[heading])
                return heading, np.where(pd.isna(values), _filled(len(values), default), values)
            if self._default(name) is not None:
                return name, _filled(len(self.written), default)
        return None

    def read_for_survivors(self, variable: str) -> tuple[str, np.ndarray] | None:
        """Their own facts stand in x's columns. Where those are empty, they take what a partner would."""
        as_partner = self.read(variable, "y")
        heading = self.heading(f"{variable}_x") or self.heading(variable)
        if as_partner is None:
            return None if heading is None else (heading, self._parsed(heading, self.written[heading]))
        _, partners = as_partner
        if heading is None:
            return variable, partners
        own = self._parsed(heading, self.written[heading])
        return heading, np.where(pd.isna(own), partners, own)

    def heading(self, name: str) -> str | None:
        """The file's spelling of a column, if it has one."""
        headings = [heading for heading in self.written if covariate_key(heading) == covariate_key(name)]
        return next((headings[position] for position in closest(name, headings)), None)

    def _default(self, name: str) -> str | float | None:
        given = [value for key, value in self.defaults.items() if covariate_key(key) == covariate_key(name)]
        if not given:
            return None
        # A default is typed apart from the file, so the file's mark counts only where its own spelling shows none.
        typed = Column(name, pd.Series(given[:1]))
        default: str | float = covariate_values(typed, likelier_mark([typed.text]) or self.decimal or ".")[0]
        return default

    def _parsed(self, name: str, cells: pd.Series) -> np.ndarray:
        return np.asarray(covariate_values(Column(name, cells), self.decimal))


def _filled(count: int, value: str | float) -> np.ndarray:
    return np.full(count, value, object if isinstance(value, str) else float)
