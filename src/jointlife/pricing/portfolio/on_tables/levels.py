"""Tables whose level is uncertain: the few draws in which independent lives are valued."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.fitted_level import level_varies
from jointlife.pricing.portfolio.spanning_draws import spanning_draws
from jointlife.pricing.probabilities.couple_state import CoupleState
from jointlife.pricing.probabilities.stepped import lives_in

_SAMPLED, _OLDEST_SAMPLED_AGE, _FEWEST_YEARS = 200, 105, 3
_SHARE_OF_TOLERANCE = 0.1  # since a policy's error may be several times the typical one


class Levels(NamedTuple):
    """The draws that are computed, and the matrix that spreads a value from them to all."""

    rows: np.ndarray
    spread: np.ndarray


def levels_for(component: ModelDraws, couples: CoupleState, tolerance: float) -> Levels:
    """From the survival of some of these couples, each to one time, in every draw. Fixed tables need one draw."""
    if not level_varies(component):
        return Levels(np.zeros(1, int), np.ones((1, len(component))))
    rng = np.random.default_rng(0)
    some = couples.take(rng.integers(len(couples.duration), size=_SAMPLED))
    now = some.duration
    youngest = np.minimum(some.pair.x.age, some.pair.y.age) + now
    later = now + rng.random(_SAMPLED) * np.maximum(_OLDEST_SAMPLED_AGE - youngest, _FEWEST_YEARS)
    lives = lives_in(component.unsolved_law(component.values(), some.pair), some)
    alive = (np.exp(life.cumulative(now) - life.cumulative(later)) for life in lives)
    x, y = (np.broadcast_to(chance, (len(component), _SAMPLED)).T for chance in alive)
    chances = np.vstack([x, y, x * y, x * (1 - y), y * (1 - x)])
    return Levels(*spanning_draws(chances, _SHARE_OF_TOLERANCE * tolerance))
