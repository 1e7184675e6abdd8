"""The figures that a valuation reports. Each is worked out once, when the command, page or workbook first asks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from jointlife.pricing.portfolio.data_checks import data_checks
from jointlife.pricing.portfolio.losses import Losses
from jointlife.pricing.portfolio.passed_over import unread_warning, without
from jointlife.pricing.portfolio.valuation import (
    Valuation,
    for_independent_lives,
    intervals_of,
    on_mortality,
    terms_of,
    with_longevity,
)
from jointlife.pricing.portfolio.valuing import Terms
from jointlife.pricing.uncertainty import sources

_ROUNDING = 1e-12  # a credible interval narrower than this share of the value is none


@dataclass(frozen=True, eq=False)
class ValuationFindings:
    """A valuation, with what to total it by, any simulated tail, and the command that made it."""

    valuation: Valuation
    by: Sequence[str] = ()
    losses: Losses | None = None
    command: str | None = None

    @property
    def terms(self) -> Terms:
        return terms_of(self.valuation)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The valuation's warnings, and the data checks that raise a query."""
        queries = [
            f"{check}: {row['policies']:,} in the data ({row['detail']})."
            for check, row in self.checks[self.checks["query"]].iterrows()
        ]
        unread = self.terms.policies.unread  # a column that the results are split by has played its part
        warnings = [warning for warning in self.valuation.warnings if warning not in unread_warning(unread)]
        return tuple(dict.fromkeys([*warnings, *unread_warning(without(unread, self.by)), *queries]))

    @cached_property
    def checks(self) -> pd.DataFrame:
        return data_checks(self.terms.policies)

    @property
    def interval(self) -> tuple[float, float]:
        """The 90% credible interval with longevity risk, whether or not the basis has it."""
        return intervals_of(self.valuation)[0]

    @property
    def narrow_interval(self) -> tuple[float, float] | None:
        """The same without longevity risk, unless nothing else is uncertain."""
        low, high = intervals_of(self.valuation)[1]
        return (low, high) if high - low > _ROUNDING * abs(self.valuation.best_estimate) else None

    @cached_property
    def uncertainty(self) -> pd.DataFrame:
        """The sd from each source, longevity among them, and from chance if there is a simulated tail."""
        chance = None if self.losses is None else self.losses.summary().loc["process_sd", "value"]
        return sources(self.terms.components, with_longevity(self.valuation), chance)

    @property
    def assumes_independence(self) -> bool:
        """Whether the lives are independent on their tables already, so that there is nothing to compare."""
        return on_mortality(self.valuation) and all(
            component.options.independent and component.keeps_tables for component in self.terms.components
        )

    @cached_property
    def benefits(self) -> pd.DataFrame:
        """The `value` of the member, partner and total benefits, and the `effect` of dependence if there is one."""
        table = self.valuation.split().sum().to_frame("value").rename_axis("benefits")
        if self.assumes_independence or not on_mortality(self.valuation):
            return table
        as_given = [replace(one, longevity=None) for one in self.terms.components]  # no interval is wanted
        independent = Valuation(for_independent_lives(replace(self.terms, components=as_given))).split().sum()
        effect = (table["value"] - independent).mask(np.isclose(table["value"], independent, rtol=1e-12, atol=0), 0.0)
        relative = effect / independent.where(independent != 0)
        return table.assign(independent=independent, effect=effect, relative_effect=relative)

    @cached_property
    def totals(self) -> dict[str, pd.DataFrame]:
        """The results by each column of `by`."""
        # In a list, a column named "year" is not taken for the cash flows.
        return {column: self.valuation.split([column]) for column in self.by}
