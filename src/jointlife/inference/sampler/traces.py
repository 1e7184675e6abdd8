"""From the posterior group of one of ArviZ's traces to our draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from jointlife.data.formats.names import listed
from jointlife.errors import InputError
from jointlife.models.parameters import pooled_terms
from jointlife.models.specification import Specification


def draws_in(spec: Specification, posterior: Any) -> dict[str, np.ndarray]:
    """Each free parameter and pooled effect, by chain and draw."""
    terms = pooled_terms(spec.options)
    if missing := [name for name in (*spec.free, *(term.name for term in terms)) if name not in posterior]:
        raise InputError(
            f"The posterior lacks {listed(missing)}, which {spec.name} needs. It has {listed(posterior.data_vars)}. "
            "Use the model that was sampled, or give your variables these names."
        )
    draws = {name: _by_chain_and_draw(posterior[name], 0) for name in spec.free}
    for term in terms:
        effects, levels = _by_chain_and_draw(posterior[term.name], 1), list(term.pooled.levels)
        (dim,) = set(posterior[term.name].dims) - {"chain", "draw"}
        groups = [str(group) for group in posterior[term.name][dim].values]
        if sorted(groups) != sorted(levels):
            raise InputError(
                f"The posterior has {term.name} for {listed(groups)}, and the couples are in {listed(levels)}. Pass "
                "the couples that were sampled, and label that dimension with the groups' names."
            )
        draws |= {name: effects[..., groups.index(level)] for name, level in zip(term.effects, levels)}
    return draws


def _by_chain_and_draw(variable: Any, further_dims: int) -> np.ndarray:
    if not {"chain", "draw"} <= set(variable.dims) or variable.ndim != 2 + further_dims:
        wanted = "chain, draw and group" if further_dims else "chain and draw alone"
        raise InputError(f"The posterior has {variable.name} by {', '.join(variable.dims)}. It must be by {wanted}.")
    return np.array(variable.transpose("chain", "draw", ...).values, float)
