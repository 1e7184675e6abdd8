"""Lives who may reach the end of their table. They then die at once, which no spline follows."""

from __future__ import annotations

import numpy as np

from jointlife.models.margins.tables import TableLife
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.on_tables.shared_grid import ENDS, NODES_BEFORE
from jointlife.pricing.probabilities.couple_state import CoupleState

# Years of payment in doubt, for each 1 of the chance of living until then. Both were measured against quotes.
_YEARS_IF_BOTH_LIVE, _YEARS_IF_ONE_LIVES = 0.04, 0.5


def doubt_at_a_tables_end(
    component: ModelDraws, couples: CoupleState, weights: np.ndarray, schedule: np.ndarray
) -> np.ndarray:
    """Each policy's likely error for a benefit of 1, given the `weights` of each `schedule` on the shared grid."""
    law, now = component.unsolved_law(component.paired_values(0), couples.pair), couples.duration
    both, x_only, y_only = (weights[:, curve] for curve in range(3))
    # Bereavement on a model's own tables moves each life's survival, and not only the couple's.
    moves_each_life = component.options.multistate and not component.keeps_tables

    def a_year(on_nodes: np.ndarray, years: np.ndarray) -> np.ndarray:
        """The discounted yearly rate of payment, that many years from now."""
        by_panel = np.add.reduceat(np.abs(on_nodes), NODES_BEFORE[:-1], axis=1) / np.diff(ENDS)
        return np.asarray(by_panel[schedule, np.searchsorted(ENDS[1:-1], years)])

    doubt = np.zeros(len(schedule))
    for position, (life, alone, state) in enumerate(((law.x, x_only, "x_only"), (law.y, y_only, "y_only"))):
        if not isinstance(life, TableLife) or (life.risk is None and not moves_each_life):
            continue
        years = np.maximum(life.rates.last_ages[life.row.astype(int)] - life.person.age - now, 0)
        alive = [np.exp(one.cumulative(now) - one.cumulative(now + years)) for one in (law.x, law.y)]
        # What the couple gains, each life alone loses.
        doubt += _YEARS_IF_BOTH_LIVE * np.minimum(*alive) * a_year(both - x_only - y_only, years)
        if moves_each_life and couples.state in ("both", state):
            doubt += _YEARS_IF_ONE_LIVES * alive[position] * a_year(alone, years)
    return doubt
