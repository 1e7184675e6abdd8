"""Where the uncertainty in a value comes from, and what is said when longevity risk is left out or moves it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.models.parameters import mortality_parameters, pooled_terms
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.sample import Sample

ADD_LONGEVITY = advised("To add it, use ", Advice("with_longevity()", flag="--longevity"), ".")
LEFT_OUT = advised("This leaves out longevity risk, usually the largest of all. ", ADD_LONGEVITY)
HOW_THEY_COMBINE = (
    "The standard deviations combine about as the root of the sum of their squares, so the largest dominates. Those "
    "that come from one fit may add to each other, or offset."
)
_WORTH_A_NOTE = 0.01  # a shift, as a share of the value
_ROUNDING = 1e-9  # an sd, as a share of the value


class Drawn(NamedTuple):
    """One model's value in each of its draws and, if it has longevity risk, in each pairing of a draw with a path."""

    as_given: np.ndarray
    on_paths: np.ndarray | None = None  # not yet centred

    @property
    def values(self) -> np.ndarray:
        """With the paths' values moved by a constant, so that the price stays that of the mortality as given."""
        return self.as_given if self.on_paths is None else self.on_paths - self.shift

    @property
    def shift(self) -> np.ndarray:
        return np.asarray(0.0 if self.on_paths is None else self.on_paths.mean(axis=0) - self.as_given.mean(axis=0))

    @property
    def from_longevity(self) -> np.ndarray:
        """What its path adds in each pairing."""
        return np.asarray(self.values - np.resize(self.as_given, len(self.values)))


def shift_notes(by_model: Sequence[Drawn]) -> list[str]:
    """A note if the paths of longevity are far from centred on the basis."""
    shares = [float(one.shift / one.as_given.mean()) for one in by_model if one.as_given.mean()]
    if abs(share := max(shares, key=abs, default=0.0)) < _WORTH_A_NOTE:
        return []
    return [
        f"On average the paths of longevity would change this value by {share:+.1%}. They are centred, so they give "
        "the interval and not the price. If you expect that change, put it in the tables."
    ]


def sources(components: Sequence[ModelDraws], by_model: Sequence[Drawn], chance: float | None = None) -> pd.DataFrame:
    """The sd from each source that is present, and in all. `chance` is that of the deaths themselves, if simulated."""
    weights = np.array([component.weight for component in components])
    whole = Sample.pooled(components, [one.values for one in by_model])
    within = [
        [*_from_parameters(model, one.as_given), one.from_longevity.var()] for model, one in zip(components, by_model)
    ]
    dependence, mortality, longevity = np.sqrt(weights @ np.array(within))
    between = Sample(np.array([one.as_given.mean() for one in by_model]), weights).sd
    parts = {"dependence": dependence, "fitted mortality": mortality, "model": between, "longevity": longevity}
    sds = {name: sd for name, sd in (parts | {"chance": chance or 0.0}).items() if sd > _ROUNDING * abs(whole.mean)}
    sds["total"] = np.hypot(whole.sd, chance or 0.0)
    table = pd.DataFrame({"sd": sds}, dtype=float).rename_axis("source")
    table["share_of_value"] = table["sd"] / abs(whole.mean) if whole.mean else np.inf
    table.attrs["notes"] = [HOW_THEY_COMBINE, *([LEFT_OUT] if all(one.on_paths is None for one in by_model) else [])]
    return table


def _from_parameters(component: ModelDraws, values: np.ndarray) -> tuple[float, float]:
    """The variances from the dependence and from mortality.

    Where both are uncertain, a value is nearly a straight line in the parameters. A regression on them all finds the
    part from mortality, and the rest is put down to the dependence. With pooled mortality it is the other way round,
    since a group that the fit never saw has no parameter.
    """
    names = [] if component.tables_are_given else list(mortality_parameters(component.options))
    pooled = {name for term in pooled_terms(component.options) if term.sd in names for name in term.effects}
    varying = {name: draws for name, draws in component.draws.items() if np.ptp(draws) and name not in pooled}
    of_mortality = np.isin(list(varying), names)
    if of_mortality.all() or not (pooled or of_mortality.any()):
        return (0.0, values.var()) if of_mortality.all() else (values.var(), 0.0)
    scaled = np.column_stack([(draws - draws.mean()) / draws.std() for draws in varying.values()])
    parts = scaled * np.linalg.lstsq(scaled, values - values.mean())[0]  # by draw and parameter
    mortality = values - parts[:, ~of_mortality].sum(axis=1) if pooled else parts[:, of_mortality].sum(axis=1)
    return (values - mortality).var(), mortality.var()
