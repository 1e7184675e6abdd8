"""Each law's parameters: their ranges and default priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jointlife.errors import InputError
from jointlife.models.covariates.design import Design
from jointlife.models.covariates.pooled import Pooled
from jointlife.models.margins.formulas import FORMULAS
from jointlife.models.numerics import Array, Namespace, choose
from jointlife.models.options import Options

INF = math.inf
Values = Mapping[str, Array]  # by the parameter's name
# How a covariate's parameters are named: its effect on the log of the hazard, and on the log of the dependence.
EFFECT, DEPENDENCE = "effect[{}]", "dependence[{}]"


@dataclass(frozen=True)
class Parameter:
    """A parameter's valid range and default prior."""

    low: float
    high: float
    # None: uniform over a range that other parameters set (see Specification.limits).
    prior: str | None = None
    positive: bool = False  # `low` itself is excluded
    default: float | None = None  # held at this value unless a value or a prior is given


_PARAMETERS = {
    "mode": Parameter(-INF, INF, "Normal(87, 10)"),
    "dispersion": Parameter(0, INF, "LogNormal(2.3, 0.5)", positive=True),
    "constant": Parameter(0, INF, "HalfNormal(0.005)"),
    "shape": Parameter(1, INF, "LogNormal(2.1, 0.5)"),
    "scale": Parameter(0, INF, "LogNormal(4.5, 0.15)", positive=True),
    # Schemes commonly lie within a quarter of a standard table. This prior is what gives a small one its credibility.
    "multiplier": Parameter(0, INF, "LogNormal(0, 0.2)", positive=True),
    "alone": Parameter(0, INF, "LogNormal(0, 0.5)", positive=True),
    "married": Parameter(0, INF, positive=True, default=1.0),
    "widowed": Parameter(0, INF, "LogNormal(0, 1)", positive=True),
    # Each fading term's prior centres on one year of ordinary mortality: its height times its years.
    "grief": Parameter(0, INF, "LogNormal(3, 1.5)"),
    "grief_years": Parameter(0, INF, "LogNormal(-3, 1.2)", positive=True),
    "strain": Parameter(0, INF, "LogNormal(1.5, 1)"),
    "strain_years": Parameter(0, INF, "LogNormal(-1.8, 0.5)", positive=True),
    "lingering": Parameter(0, INF, "LogNormal(-0.5, 1.2)"),
    "lingering_years": Parameter(0, INF, "LogNormal(1.9, 1.1)", positive=True),
    "lingering_ageing": Parameter(0, INF, "HalfNormal(0.1)"),
    "frailty_variance": Parameter(0, INF, "HalfNormal(0.5)"),
    "weight_upper": Parameter(0, 1),
    "weight_lower": Parameter(0, 1),
    "spearman_rho": Parameter(-1, 1),
}

# Schemes commonly lie within a quarter of one another. Less is known of how much their dependence differs.
_POOLED_SD = {
    EFFECT: Parameter(0, INF, "HalfNormal(0.3)", positive=True),
    DEPENDENCE: Parameter(0, INF, "HalfNormal(0.5)", positive=True),
}

# Where a law has several fading terms, each one's years keep to their own range, so that they cannot change places.
# docs/models.md gives the source of each prior.
_PRIORS_BY_BEREAVEMENT = {
    "two-speed": {
        "grief_m": "LogNormal(4.4, 0.8)",
        "grief_f": "LogNormal(4.4, 0.8)",
        "grief_years": "LogNormal(-4.3, 0.6)",
    },
    "three-speed": {
        "widowed_m": "LogNormal(0.2, 0.1)",
        "widowed_f": "LogNormal(0.15, 0.1)",
        "grief_m": "Exponential(0.01)",
        "grief_f": "Exponential(0.01)",
        "grief_years": "LogNormal(-4.3, 0.6)",
        "strain_m": "Exponential(0.3)",
        "strain_f": "Exponential(0.3)",
    },
}


def by_sex(xp: Namespace, values: Values, stem: str, male: Array) -> Array:
    """A parameter such as mode_m or mode_f. A multiplier that the law lacks is 1."""
    if f"{stem}_m" not in values:
        return 1.0
    return choose(xp, male, lambda: values[f"{stem}_m"], lambda: values[f"{stem}_f"])


def _for_both_sexes(*stems: str) -> dict[str, Parameter]:
    return {f"{stem}_{sex}": _PARAMETERS[stem] for sex in "mf" for stem in stems}


def margin_parameters(options: Options) -> dict[str, Parameter]:
    """The parameters of each sex's formula. Tables have none."""
    if options.tables is not None:
        return {}
    return _for_both_sexes(*FORMULAS[str(options.margins)].parameter_names())


def _effects(design: Design | None, kind: str) -> dict[str, Parameter]:
    if design is None:
        return {}
    effects = {kind.format(one): Parameter(-INF, INF, f"Normal(0, {design.prior_sd(one)})") for one in design.effects}
    return effects | {PooledTerm(kind, pooled).sd: _POOLED_SD[kind] for pooled in design.pooled}


class PooledTerm(NamedTuple):
    """The names of what one term such as (1 | scheme) adds. Each group's effect is Normal(0, sd)."""

    kind: str  # `EFFECT` or `DEPENDENCE`
    pooled: Pooled

    @property
    def name(self) -> str:
        """Among a law's values it is the couple's own effect, or a function from a group's number to its effect."""
        return self.kind.format(self.pooled.name)

    @property
    def sd(self) -> str:
        return self.name.replace("[", "_sd[", 1)

    @property
    def deviates(self) -> str:
        """The effects over their sd, which are what PyMC samples."""
        return self.name.replace("[", "_deviate[", 1)

    @property
    def effects(self) -> list[str]:
        return [self.kind.format(f"{self.pooled.name}={level}".replace("/", "|")) for level in self.pooled.levels]


def pooled_terms(options: Options) -> list[PooledTerm]:
    """Those of mortality, and then those of the dependence."""
    designs = ((EFFECT, options.covariates), (DEPENDENCE, options.dependence_covariates))
    return [PooledTerm(kind, pooled) for kind, design in designs if design is not None for pooled in design.pooled]


def pooled_effects(options: Options) -> list[str]:
    """Every group's effect. They are drawn in a fit, but are not among `parameters_of`, and have no prior to give."""
    return [name for term in pooled_terms(options) for name in term.effects]


def inputs_of(options: Options) -> list[str]:
    """All the numbers that one couple's likelihood takes: their own pooled effects, and the parameters."""
    return [*(term.name for term in pooled_terms(options)), *parameters_of(options)]


def mortality_parameters(options: Options) -> dict[str, Parameter]:
    """All that say how long each life lives by itself: the margins', and whatever multiplies them."""
    multipliers = _for_both_sexes("multiplier") if options.multiplier != "none" else {}
    alone = _for_both_sexes("alone") if options.lone_lives else {}
    return margin_parameters(options) | multipliers | _effects(options.covariates, EFFECT) | alone


def _copula_parameters(options: Options) -> dict[str, Parameter]:
    family = options.family
    if family.parameters != ("alpha",):
        return {name: _PARAMETERS[name] for name in family.parameters}
    if options.association == "constant":
        return {"alpha": Parameter(*family.limits, family.prior)}
    floor = family.independent_at
    beta0 = Parameter(family.limits[0] - floor, family.limits[1] - floor, "HalfNormal(2)" if floor else family.prior)
    if options.association == "age-gap-squared":
        return {"beta0": beta0, "beta2": Parameter(0, INF, "HalfNormal(0.05)")}
    return {"beta0": beta0, "beta1": Parameter(-INF, INF), "beta2": Parameter(0, INF, "HalfNormal(0.2)")}


def parameters_of(options: Options) -> dict[str, Parameter]:
    """Every parameter of a law, in the order in which results list them."""
    parameters = mortality_parameters(options) | _copula_parameters(options)
    if options.bereavement != "none":
        parameters |= _for_both_sexes("married") | _for_both_sexes("widowed")
    for stem in options.fading:
        parameters |= _for_both_sexes(stem) | {f"{stem}_years": _PARAMETERS[f"{stem}_years"]}
    if "lingering" in options.fading:
        parameters["lingering_ageing"] = _PARAMETERS["lingering_ageing"]
    for name, prior in _PRIORS_BY_BEREAVEMENT.get(options.bereavement, {}).items():
        parameters[name] = replace(parameters[name], prior=prior)
    if options.frailty != "none":
        parameters["frailty_variance"] = _PARAMETERS["frailty_variance"]
    if options.shock != "none":
        parameters["shock_rate"] = Parameter(0, INF, "HalfNormal(0.005)" if options.shock == "latent" else None)
    return parameters | _effects(options.dependence_covariates, DEPENDENCE)


def check_values(options: Options, values: Values) -> None:
    """Refuse values, or draws of them, for which the law is no distribution."""
    known = parameters_of(options)
    for name, value in values.items():
        parameter, value = known.get(name, Parameter(-INF, INF)), np.ravel(value)
        above = value > parameter.low if parameter.positive else value >= parameter.low
        valid = np.isfinite(value) & above & (value <= parameter.high)
        if not valid.all():
            low = [f"{'above' if parameter.positive else 'at least'} {parameter.low:g}"] if parameter.low > -INF else []
            high = [f"at most {parameter.high:g}"] if parameter.high < INF else []
            raise InputError(f"{name} must be {' and '.join(low + high) or 'finite'}, not {value[~valid][0]:g}.")
    if {"beta1", "beta2"} <= set(values) and np.any(np.abs(values["beta1"]) > values["beta2"]):
        raise InputError("beta2 must be at least |beta1|, or α(d) is invalid at some age gaps. Raise beta2.")
    if np.any(values.get("weight_upper", 0) + values.get("weight_lower", 0) > 1 + 1e-12):
        raise InputError("weight_upper and weight_lower must add to at most 1; independence takes the rest.")
