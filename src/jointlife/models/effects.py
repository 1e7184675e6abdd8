"""What covariates do: multiply a life's hazard, or strengthen the dependence within a couple."""

from __future__ import annotations

from jointlife.models.covariates.design import Design
from jointlife.models.numerics import Array, Namespace
from jointlife.models.options import Options
from jointlife.models.parameters import DEPENDENCE, EFFECT, Values, by_sex
from jointlife.models.people import Pair, Person

_LARGEST_LOG_RISK = 50.0  # far beyond any life; it keeps a sampler's first guesses finite
_LARGEST_LOG_STRENGTH = 4.0


def _index(design: Design, kind: str, values: Values, person: Person) -> tuple[Array, Array | None]:
    """β · z at entry, and its growth in a year if it has any."""
    index, trend = 0.0, None
    for name, at_entry, growth in design.multiplied(person):
        effect = values[kind.format(name)]
        index = index + effect * at_entry
        if growth is not None:
            trend = effect * growth if trend is None else trend + effect * growth
    groups = dict(person.covariates)
    for pooled in design.pooled:
        if pooled.key in groups:  # the reference life is in a typical group, whose effect is 0
            effect = values[kind.format(pooled.name)]
            index = index + (effect(groups[pooled.key]) if callable(effect) else effect)
    return index, trend


def _within(xp: Namespace, value: Array, low: float, high: float) -> Array:
    return xp.minimum(xp.maximum(value, low), high)


def relative_hazard(options: Options, xp: Namespace, values: Values, person: Person) -> tuple[Array, Array | None]:
    """What multiplies the margin's hazard at entry, and the force at which that grows, if it does."""
    risk = by_sex(xp, values, "multiplier", person.male)
    if options.covariates is None:
        return risk, None
    index, trend = _index(options.covariates, EFFECT, values, person)
    return risk * xp.exp(_within(xp, index, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK)), trend


def for_couple(options: Options, xp: Namespace, values: Values, pair: Pair) -> Values:
    """The parameters, with the dependence multiplied by these couples' strength, exp(γ · z).

    z is the mean over the two lives. What is multiplied is α less its value at independence, a frailty's variance, the
    height of each fading term, and the log of the lasting ratio. The shock is an accident, and stays as it is.
    """
    design = options.dependence_covariates
    changed = {name: value for name, value in values.items() if not callable(value)}  # a law holds only arrays
    if design is None:
        return changed
    index = sum(_index(design, DEPENDENCE, values, person)[0] for person in (pair.x, pair.y)) / 2
    strength = xp.exp(_within(xp, index, -_LARGEST_LOG_STRENGTH, _LARGEST_LOG_STRENGTH))
    family = options.family
    for name, floor in (("alpha", family.independent_at), ("beta0", 0.0)):
        if name in values:
            changed[name] = _within(xp, floor + (values[name] - floor) * strength, -family.limits[1], family.limits[1])
    for name in ("frailty_variance", *(f"{term}_{sex}" for term in options.fading for sex in "mf")):
        if name in values:
            changed[name] = values[name] * strength
    for sex in "mf" if options.bereavement != "none" else "":
        married = values[f"married_{sex}"]
        log_ratio = strength * xp.log(values[f"widowed_{sex}"] / married)
        changed[f"widowed_{sex}"] = married * xp.exp(_within(xp, log_ratio, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK))
    return changed
