"""Priors that are not text: an earlier fit, `population`, or one of PyMC's distributions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jointlife.advice import advised
from jointlife.data.couples.records import Couples, bereaved_records
from jointlife.errors import FitWarning, InputError, one_of, warn
from jointlife.inference.fit import Fit, contents_of
from jointlife.inference.sampler.diagnostics import sampling_problems
from jointlife.models.carried_priors import CarriedPrior, carried_from
from jointlife.models.covariates.design import Design
from jointlife.models.options import FORMULAS_OF_COVARIATES, Options
from jointlife.models.parameters import mortality_parameters, pooled_terms
from jointlife.models.specification import Margins, Specification
from jointlife.pricing.basis import Basis, only_component
from jointlife.pricing.on_mortality import DependenceOnly, OnMortality

_FEWEST_DRAWS = 100
# A parameter means the same in two models only if they agree in these.
_OF_MORTALITY = ("margins", "multiplier", "covariates", "origin", "multistate")
_OF_DEPENDENCE = ("copula", "orientation", "origin", "association", "bereavement", "frailty")


def specified(
    model: Any, margins: Margins, choices: dict[str, Any], priors: Any, fixed: Any, name: Any
) -> Specification:
    """From `Model`'s arguments."""
    if not isinstance(priors, Basis | Mapping):
        return Specification(model, margins, choices, priors, fixed, name)
    plain: dict[str, Any] = {}
    wanted: dict[Basis, list[str] | None] = {priors: None} if isinstance(priors, Basis) else {}
    for parameter, prior in priors.items() if isinstance(priors, Mapping) else ():
        if isinstance(prior, Basis):
            wanted[prior] = [*(wanted.get(prior) or ()), parameter]
        else:
            plain[parameter] = _as_text(parameter, prior)
    for earlier in wanted:
        choices = choices | _centred_alike(choices, only_component(earlier).options)
    spec = Specification(model, margins, choices, plain, fixed, name)
    held: dict[str, float] = {}
    for earlier, names in wanted.items():
        names = _all_alike(spec, earlier) if names is None else _checked(spec, earlier, names)
        values = {name: only_component(earlier).parameter_values()[name] for name in names}
        held |= {name: float(np.ravel(value)[0]) for name, value in values.items() if not np.ptp(value)}
        plain |= _carried(earlier, {name: value for name, value in values.items() if np.ptp(value)})
    return Specification(model, margins, choices, plain, held | spec.given_fixed, name) if wanted else spec


def _as_text(parameter: str, prior: Any) -> Any:
    if not type(prior).__module__.startswith("pytensor"):
        return prior
    from jointlife.inference.pymc.priors import prior_text  # whoever made one has imported PyMC already

    return prior_text(parameter, prior)


def _centred_alike(choices: Mapping[str, Any], earlier: Options) -> dict[str, Any]:
    """The same formula takes the earlier fit's centres and categories, so that the reference life is the same."""
    designs = {name: getattr(earlier, name) for name in FORMULAS_OF_COVARIATES}
    return {
        name: design
        for name, design in designs.items()
        if design is not None and not design.pooled and (ours := Design.of(choices[name])) and ours.has_terms_of(design)
    }


def _offered(earlier: Basis) -> list[str]:
    """The parameters that it has values of. A basis that takes its mortality from tables has none of mortality."""
    component = only_component(earlier)
    if len(component) < _FEWEST_DRAWS:
        raise InputError(
            f"{component.name} has {len(component)} draws, and a prior needs at least {_FEWEST_DRAWS}. Give a fit, or "
            "hold the values with fixed=."
        )
    if pooled_terms(component.options):
        raise InputError(
            f"{component.name} pools groups, whose own effects a prior cannot carry. Fit the old and the new couples "
            "together."
        )
    unused = mortality_parameters(component.options) if isinstance(component, OnMortality | DependenceOnly) else {}
    return [name for name in component.parameter_values() if name not in unused]


def _differences(name: str, ours: Options, theirs: Options) -> list[str]:
    """The options that give the parameter another meaning in the earlier model."""
    if name == "shock_rate":
        return []
    if name in mortality_parameters(theirs):
        options = [*_OF_MORTALITY]
    else:
        options = [*_OF_DEPENDENCE, *(["dependence_covariates"] if theirs.dependence_covariates else [])]
    different = [option for option in options if getattr(ours, option) != getattr(theirs, option)]
    return ["bereavement or frailty" if option == "multistate" else option for option in different]


def _checked(spec: Specification, earlier: Basis, names: list[str]) -> list[str]:
    component, offered = only_component(earlier), _offered(earlier)
    for name in names:
        one_of(f"parameter of {component.name}:", name, offered)
        if different := _differences(name, spec.options, component.options):
            raise InputError(
                f"{component.name} cannot be the prior of {name}, since the two models differ in: "
                f"{', '.join(different)}. Use the same law, or take only some parameters from it, as in "
                'priors={"shock_rate": fit}.'
            )
    return names


def _all_alike(spec: Specification, earlier: Basis) -> list[str]:
    """Its dependence, which must be of the same law, and its mortality if that is described in the same way."""
    component, mortality = only_component(earlier), mortality_parameters(only_component(earlier).options)
    offered = [name for name in _offered(earlier) if name not in spec.given_fixed]
    if spec.options.shock == "none":
        offered = [name for name in offered if name != "shock_rate"]
    unlike = [name for name in offered if name in mortality and _differences(name, spec.options, component.options)]
    names = _checked(spec, earlier, [name for name in offered if name not in unlike])
    if unlike:
        different = ", ".join(_differences(unlike[0], spec.options, component.options))
        reason = f"The mortality of {component.name} is no prior for this model's, since they differ in: {different}."
        if not names:
            raise InputError(f"{reason} It has nothing else to give.")
        warn(f"{reason} Only its dependence is taken.", FitWarning)
    return names


def _carried(earlier: Basis, draws: Mapping[str, np.ndarray]) -> dict[str, CarriedPrior]:
    if not draws:
        return {}
    spec, before = only_component(earlier).spec, only_component(earlier).spec.carried.values()
    fingerprints = [one for prior in before for one in prior.fingerprints]
    warnings = [one for prior in before for one in prior.warnings]
    deaths = frozenset().union(*(prior.deaths for prior in before))
    if isinstance(earlier, Fit):
        contents = contents_of(earlier)
        fingerprints.append(contents.record["data"]["fingerprint"])
        warnings += sampling_problems(contents.record["convergence"], contents.record["divergences"])
        deaths |= frozenset() if contents.couples is None else bereaved_records(contents.couples)
    lows = {name: spec.valid_range(name)[0] if name in spec.free else spec.parameters[name].low for name in draws}
    return carried_from(
        draws,
        {name: low if math.isfinite(low) else None for name, low in lows.items()},
        source=only_component(earlier).name,
        fingerprints=tuple(dict.fromkeys(fingerprints)),
        warnings=tuple(dict.fromkeys(warnings)),
        deaths=deaths,
    )


def carried_prior_problems(spec: Specification, couples: Couples, their_fingerprint: str) -> list[str]:
    """A warning if these couples are already in the prior, and any from the sampling behind it."""
    problems = []
    for prior in {prior.source: prior for prior in spec.carried.values()}.values():
        if prior.has_seen(their_fingerprint, bereaved_records(couples)):
            problems.append(
                f"The prior comes from {prior.source}, which was fitted to some or all of the same couples. Their "
                "deaths count twice, so the intervals are up to 30% too narrow. "
                "Fit only the couples that it did not see."
            )
        problems += [advised(f"In {prior.source}, which gives the prior: ", warning) for warning in prior.warnings]
    return problems
