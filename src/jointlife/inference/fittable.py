"""What couples can support, whether a model is sampled or estimated: which models, and which ages."""

from __future__ import annotations

import math

from jointlife.data.couples.records import Couples
from jointlife.errors import InputError
from jointlife.inference.sampler.diagnostics import check_room_for_shock
from jointlife.models.likelihood import check_scorable
from jointlife.models.specification import Specification


def check_fittable(spec: Specification, couples: Couples) -> None:
    """Refuse, before any long work, a model that cannot be fitted to these couples."""
    check_scorable(spec.options, couples)
    if not spec.free:
        raise InputError(
            f"{spec.name} has no parameter left to estimate. Free one, or price with it: model.at() in Python, or "
            "`jointlife quote` on its file."
        )
    check_room_for_shock(spec, couples)


def fitted_ages(couples: Couples) -> dict[str, list[float]]:
    """Each sex's youngest and oldest entry age, rounded outward so that they tell nothing about one couple."""
    return {sex: [math.floor(row.youngest), math.ceil(row.oldest)] for sex, row in couples.summary().iterrows()}
