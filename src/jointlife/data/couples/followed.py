"""The ages and the years of widowhood that a set of couples has shown. Beyond them a fit extrapolates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jointlife.data.couples.records import Couples, middle_times


class Followed(NamedTuple):
    """Rounded outward, so that it tells nothing about one couple. A saved fit holds it as JSON."""

    ages: Mapping[str, Sequence[float]]  # for "men" and "women": the youngest at entry, and the oldest at exit
    widowed_years: float | None  # the longest that anyone was watched after a loss; None if it was not recorded


def followed_in(couples: Couples) -> Followed:
    """What these couples have shown."""
    entry, male = np.append(couples.age_x, couples.age_y), np.append(couples.male_x, couples.male_y).astype(bool)
    time_x, time_y = middle_times(couples)
    leaving = entry + np.append(time_x, time_y)
    ages = {
        label: [math.floor(entry[lives].min()), math.ceil(leaving[lives].max())]
        for label, lives in (("men", male), ("women", ~male))
        if lives.any()
    }
    outlived_x = time_y - time_x
    widowed = np.append(outlived_x[couples.dead_x], -outlived_x[couples.dead_y])
    return Followed(ages, math.ceil(10 * widowed.max(initial=0)) / 10)
