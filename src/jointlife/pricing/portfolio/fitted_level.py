"""Bases whose mortality is a multiple of their margins: by multipliers, covariates, or a level for lone lives."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.models.parameters import mortality_parameters
from jointlife.pricing.model_draws import MULTIPLIERS, ModelDraws
from jointlife.pricing.on_mortality import OnMortality


def has_level(component: ModelDraws) -> bool:
    """Whether it is such a basis. `with_mortality` leaves all of those out."""
    return not isinstance(component, OnMortality) and component.options.has_level


def level_varies(component: ModelDraws) -> bool:
    """Whether it is, and its lives' mortality differs from draw to draw."""
    drawn = [component.draws[name] for name in mortality_parameters(component.options) if name in component.draws]
    return has_level(component) and any(np.ptp(values) > 0 for values in drawn)


def with_force_times(component: ModelDraws, factor: float) -> ModelDraws:
    """A stress: every force of mortality multiplied, the shock's too. The model must scale its margins."""
    values = {**dict.fromkeys(MULTIPLIERS, 1.0), **component.spec.fixed, **component.draws}
    forces = [name for name in (*MULTIPLIERS, "shock_rate") if name in values]
    stressed: dict[str, np.ndarray] = {name: np.full(len(component), factor) * values[name] for name in forces}
    return replace(component, draws={**component.draws, **stressed})
