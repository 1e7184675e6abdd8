"""Values of the parameters that a user brings, and the ways in which they could mean something else."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from jointlife import limits
from jointlife.errors import InputError
from jointlife.models.specification import Specification
from jointlife.pricing.model_draws import ModelDraws

_SAMPLE_DIMS = {"chain", "draw", "sample"}  # as ArviZ names them


def as_draws(parameters: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """One flat array for each parameter, all of one length, from numbers and arrays by draw or by chain and draw."""
    try:
        given = {name: np.asarray(value, float) for name, value in parameters.items()}
        flat = np.broadcast_arrays(*(values.ravel() for values in given.values()))
    except (TypeError, ValueError):
        given, flat = {}, None
    for name, value in parameters.items():
        _check_axes(name, value)
    if flat is None or len({values.squeeze().shape for values in given.values() if values.squeeze().ndim > 1}) > 1:
        raise InputError("Each parameter must be a number, or an array of draws with the shape of the others.")
    if not all(0 < len(values) <= limits.DRAWS for values in flat):
        raise InputError(f"A basis holds from 1 to {limits.DRAWS:,} draws.")
    return {name: values.copy() for name, values in zip(parameters, flat)}


def _check_axes(name: str, value: Any) -> None:
    """An axis beyond chain and draw, such as the region, would be pooled as if it held more draws."""
    shape, dims = np.asarray(value, object).shape, getattr(value, "dims", ())
    if _SAMPLE_DIMS & set(dims):
        others = [length for dim, length in zip(dims, shape) if dim not in _SAMPLE_DIMS]
    else:
        others = list(shape[2:])
    if max(others, default=1) > 1:
        raise InputError(
            f"{name} has the shape {shape}, so it holds several values in each draw, such as one for each region. "
            "A basis takes one. Choose it, as in values[..., 0], and make a basis for each."
        )


def centres_lost(component: ModelDraws, built: Specification | None) -> str | None:
    """A warning if the values were, or may well have been, sampled with covariates centred, which these are not."""
    unlearned = [design for design in component.options.designs if not design.learned]
    origins = {one.name: one.centre for design in unlearned for one in design.covariates if not one.levels}
    if built is not None:
        centres = {one.name: one.centre for design in built.options.designs for one in design.covariates}
        moved = [name for name, origin in origins.items() if centres[name] != origin]
        theirs = " and ".join(f"{name} from {centres[name]:g}" for name in moved)
    else:
        moved = list(origins) if len(component) > 1 else []
        theirs = "a covariate from its mean in the data, unless it is always 0 or 1"
    if not moved:
        return None
    ours = " and ".join(f"{name} from {origins[name]:g}" for name in moved)
    return (
        f"at() counts {ours}, but build() and fit() count {theirs}. If the values came from them, every price is "
        "wrong: the hazard or the dependence is off by a factor of exp(effect × the difference). Use "
        "model.from_idata(idata, couples), or fit.model.at(...), which keep the centres."
    )
