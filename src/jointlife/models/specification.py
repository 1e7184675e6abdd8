"""A law with its priors and fixed parameters: what the inner layers know of a model."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from jointlife.data.couples.records import Couples
from jointlife.data.tables.life_table import LifeTable, table_from_json, table_to_json
from jointlife.errors import InputError, number, one_of
from jointlife.models.carried_priors import CarriedPrior, conditional
from jointlife.models.covariates.couples import learned
from jointlife.models.covariates.design import Design
from jointlife.models.lives import shock_bound
from jointlife.models.margins.formulas import Formula, Gompertz, Makeham
from jointlife.models.numerics import Array, Namespace
from jointlife.models.options import CHOICES, FORMULAS_OF_COVARIATES, Options
from jointlife.models.parameters import (
    DEPENDENCE,
    EFFECT,
    Values,
    check_values,
    margin_parameters,
    mortality_parameters,
    parameters_of,
    pooled_effects,
)
from jointlife.models.people import Pair
from jointlife.models.priors import Prior

Margins = str | Sequence[LifeTable | Formula]
# Limits beyond this only keep given values computable; no sampler needs to know them.
_DISTANT_LIMIT = 100
_UNBOUNDED = 1e100  # stands in for infinity, which has no gradient


class Specification:
    """Everything about a model but how it is fitted. `model` is the user's object, which it stands behind."""

    def __init__(
        self,
        model: Any,
        margins: Margins,
        choices: Mapping[str, Any],
        priors: Mapping[str, Any] | None,
        fixed: Mapping[str, float] | None,
        name: str | None,
    ) -> None:
        kind, margin_values = _understand_margins(margins)
        self.model = model
        designs = {name: Design.of(choices.get(name)) for name in FORMULAS_OF_COVARIATES}
        named = [name for given in (priors, fixed) if isinstance(given, Mapping) for name in given]
        lone_lives = choices.get("lone_lives", False) or "alone_m" in named or "alone_f" in named
        self.options = Options(kind, **{**choices, **designs, "lone_lives": lone_lives})
        #: Every parameter of the law, fixed or free, with its range and default prior.
        self.parameters = parameters_of(self.options)
        self.given_name = None if name is None else str(name)
        given = margin_values | self._by_parameter("fixed", fixed)
        self.given_fixed = {name: number(name, value) for name, value in given.items()}
        self.given_priors: dict[str, Prior | CarriedPrior] = {
            name: prior if isinstance(prior, Prior | CarriedPrior) else Prior.parse(name, prior)
            for name, prior in self._by_parameter("priors", priors).items()
        }
        check_values(self.options, {name: value for name, value in self.given_fixed.items() if name in self.parameters})
        self._check_priors()

    def _by_parameter(self, what: str, given: Mapping[str, Any] | None) -> dict[str, Any]:
        if not isinstance(given, Mapping | None):
            raise InputError(f"{what} must map the names of parameters to values, not be {given!r}.")
        return {self._known(name): value for name, value in (given or {}).items()}

    def _known(self, name: Any) -> str:
        """The effects of a category have no names until data show its levels, so until then any is accepted."""
        for design, kind in ((self.options.covariates, EFFECT), (self.options.dependence_covariates, DEPENDENCE)):
            of_a_category = re.escape(kind).replace(r"\{\}", ".+=.+")  # such as effect[region=north]
            if design is not None and not design.learned and re.fullmatch(of_a_category, str(name)):
                return str(name)
        if name in pooled_effects(self.options):
            raise InputError(f"{name} is pooled, so it takes no prior or value of its own. Give one to its sd instead.")
        return one_of("parameter", name, self.parameters)

    def _check_priors(self) -> None:
        levels = [
            *margin_parameters(self.options),
            *(name for name in self.parameters if name.startswith("multiplier")),
        ]
        margins_free = any(name not in self.given_fixed for name in levels)
        for name, prior in self.given_priors.items():
            if name in self.given_fixed:
                raise InputError(f"{name} is both fixed and given a prior. Keep one of the two.")
            if name.startswith("married") and margins_free:
                raise InputError(
                    f"{name} and the margins both set the level of married mortality, so it can be estimated "
                    "only where the margins are fixed. Give life tables, or fix the margins' parameters."
                )
            if name in self.parameters and not operator.lt(*self.valid_range(name)):
                raise InputError(f"The prior {prior} gives no weight to any valid value of {name}. Move it.")

    @property
    def name(self) -> str:
        """The given name, or else a description of the law."""
        return self.given_name or self.options.describe()

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters held at one value, whether by the user or by default."""
        defaults = {
            name: parameter.default for name, parameter in self.parameters.items() if name not in self.given_priors
        }
        return {name: value for name, value in defaults.items() if value is not None} | self.given_fixed

    @property
    def free(self) -> list[str]:
        """The parameters that a fit estimates."""
        fixed = self.fixed
        return [name for name in self.parameters if name not in fixed]

    @property
    def free_in_order(self) -> list[str]:
        """Each free parameter after those that its limits depend on."""
        return sorted(self.free, key=self.is_relative)

    @property
    def drawn(self) -> list[str]:
        """All that a fit has draws of: the free parameters, and then each pooled group's effect."""
        return [*self.free, *pooled_effects(self.options)]

    @property
    def carried(self) -> dict[str, CarriedPrior]:
        """The priors that come from an earlier fit, in the order in which each is conditional on those before it."""
        priors = {name: self.given_priors.get(name) for name in self.free_in_order}
        return {name: prior for name, prior in priors.items() if isinstance(prior, CarriedPrior)}

    def prior_given(self, xp: Namespace, name: str, values: Values) -> Prior | CarriedPrior | None:
        """`prior`, given the values of the parameters before it. Only a carried one depends on them."""
        return conditional(xp, name, self.carried, values) if name in self.carried else self.prior(name)

    def prior(self, name: str) -> Prior | CarriedPrior | None:
        """The given prior, or the default. None means uniform between the parameter's `limits`."""
        default = self.parameters[name].prior
        return self.given_priors.get(name) or (None if default is None else Prior.parse(name, default))

    def is_relative(self, name: str) -> bool:
        """Whether other parameters set this one's limits."""
        return name == "beta1" or (name == "shock_rate" and self.options.shock == "observed")

    def valid_range(self, name: str) -> tuple[float, float]:
        """The values that both the law and the prior allow, whatever the other parameters are."""
        parameter, prior = self.parameters[name], self.prior(name)
        low = abs(self.given_fixed.get("beta1", 0.0)) if name == "beta2" else parameter.low
        low = -math.inf if low < -_DISTANT_LIMIT else low
        high = math.inf if parameter.high > _DISTANT_LIMIT else parameter.high
        return (low, high) if prior is None else (max(low, prior.support[0]), min(high, prior.support[1]))

    def limits(self, xp: Namespace, name: str, values: Values, youngest: Pair) -> tuple[Array, Array]:
        """The range of a relative parameter, given the others and the youngest man and woman."""
        low, high = self.valid_range(name)
        low, high = max(low, -_UNBOUNDED), min(high, _UNBOUNDED)
        if name == "beta1":
            return xp.maximum(-values["beta2"], low), xp.minimum(values["beta2"], high)
        return low, xp.minimum(shock_bound(self.options, xp, values, youngest), high)

    def describe_prior(self, name: str) -> str:
        """A free parameter's prior in words, with any limit that cuts it."""
        prior, parameter = self.prior(name), self.parameters[name]
        design = self.options.dependence_covariates if name.startswith("dependence") else self.options.covariates
        is_effect = name.startswith(("effect[", "dependence["))
        if is_effect and design is not None and not design.learned and name not in self.given_priors:
            return "Normal about 0, scaled to the data"
        if self.is_relative(name):
            limits = "-beta2, beta2" if name == "beta1" else "0, lowest hazard"
            return f"Uniform({limits})" if prior is None else f"{prior}, within ({limits})"
        if prior is None:
            return "none: give a value"
        low = self.valid_range(name)[0]
        return f"{prior}, at least {low:g}" if prior.support[0] < low and parameter.low >= 0 else str(prior)

    @classmethod
    def behind(
        cls, model_class: type, margins: Margins, priors: Any, fixed: Any, name: Any, **choices: Any
    ) -> Specification:
        """One that stands behind a new model of that class. Unlike the class, this takes what data have settled."""
        model: Any = object.__new__(model_class)
        vars(model)["_specification"] = cls(model, margins, choices, priors, fixed, name)
        return specification_of(model)

    def changed(self, **changes: Any) -> Specification:
        """A copy with some of the model's arguments replaced."""
        given: dict[str, Any] = {"priors": self.given_priors, "fixed": self.given_fixed, "name": self.given_name}
        return self.behind(type(self.model), **self.options.as_dict() | given | changes)

    def learned_from(self, couples: Couples) -> Specification:
        """With what the couples settle: the covariates' categories and scales, and a level for any lone lives."""
        options = self.options
        settled = {
            "covariates": learned(options.covariates, couples, of_dependence=False),
            "dependence_covariates": learned(options.dependence_covariates, couples, of_dependence=True),
            "lone_lives": options.lone_lives or bool(couples.alone.any()),
        }
        is_settled = all(getattr(options, name) == value for name, value in settled.items())
        return self if is_settled else self.changed(**settled)

    def without_dependence(self) -> Specification:
        """Independent lives with the same margins, multipliers and covariates, under the default priors."""
        return self.changed(
            **{name: choices[0] for name, choices in CHOICES.items() if name != "multiplier"},
            dependence_covariates=None,
            priors=None,
            fixed={name: value for name, value in self.fixed.items() if name in mortality_parameters(self.options)},
        )

    def with_margins(self, margins: Margins) -> Specification:
        """A copy with other margins, and without the priors and values of the old ones. Tables keep any multiplier."""
        on_tables = not isinstance(_understand_margins(margins)[0], str)
        old = [*margin_parameters(self.options), *(() if on_tables else ("multiplier_m", "multiplier_f"))]
        return self.changed(
            margins=margins,
            multiplier=self.options.multiplier if on_tables else "none",
            fixed={name: value for name, value in self.given_fixed.items() if name not in old},
            priors={name: prior for name, prior in self.given_priors.items() if name not in old},
        )

    def to_json(self) -> dict[str, Any]:
        """Default priors are written out too, so a saved fit keeps its meaning if the defaults change."""
        options, priors = self.options.as_dict(), {name: self.prior(name) for name in self.free}
        if not isinstance(self.options.margins, str):
            options["margins"] = [table_to_json(table) for table in self.options.margins]
        options |= {name: options[name].to_json() for name in FORMULAS_OF_COVARIATES if options[name] is not None}
        written: dict[str, Any] = {name: str(prior) for name, prior in priors.items() if prior is not None}
        written |= {name: prior.to_json() for name, prior in self.carried.items()}
        return {**options, "priors": written, "fixed": self.fixed, "name": self.given_name}

    @classmethod
    def from_json(cls, model_class: type, stored: Mapping[str, Any]) -> Specification:
        """What `to_json` wrote, behind a new model of that class. What an older file lacks takes its default."""
        margins = stored["margins"]
        tables = margins if isinstance(margins, str) else [table_from_json(table) for table in margins]
        choices = {key: stored[key] for key in (*CHOICES, "lone_lives") if key in stored}
        choices |= {key: Design.from_json(stored[key]) for key in FORMULAS_OF_COVARIATES if stored.get(key)}
        priors = {
            name: CarriedPrior.from_json(prior) if isinstance(prior, dict) else prior
            for name, prior in stored["priors"].items()
        }
        return cls.behind(model_class, tables, priors, stored["fixed"], stored["name"], **choices)


def reference_facts(spec: Specification) -> list[tuple[str, str]]:
    """Labelled lines on whom the other parameters describe."""
    designs = {"margins are for": spec.options.covariates, "dependence is for": spec.options.dependence_covariates}
    return [(label, design.reference()) for label, design in designs.items() if design is not None]


def specification_of(model: Any) -> Specification:
    """What stands behind a user's `Model`."""
    spec = getattr(model, "_specification", None)
    if not isinstance(spec, Specification):
        raise InputError(f'Expected a model such as Model.named("frank"), not {type(model).__name__}.')
    return spec


def _understand_margins(margins: Any) -> tuple[str | tuple[LifeTable, LifeTable], dict[str, Any]]:
    """A family's name or two tables, and the parameters that two given formulas fix."""
    if isinstance(margins, str):
        return margins, {}
    if isinstance(margins, Sequence) and len(margins) == 2:
        male, female = margins[0], margins[1]
        if isinstance(male, LifeTable) and isinstance(female, LifeTable):
            return (male, female), {}
        if isinstance(male, Gompertz) and isinstance(female, Gompertz) and type(male) is not type(female):
            male, female = Makeham(**asdict(male)), Makeham(**asdict(female))
        if isinstance(male, Formula) and isinstance(female, Formula) and male.name == female.name:
            lives = {"m": asdict(male), "f": asdict(female)}
            return male.name, {f"{stem}_{sex}": value for sex, life in lives.items() for stem, value in life.items()}
    raise InputError(
        'margins must be "gompertz", "makeham" or "weibull", or a pair (male, female) of two life tables '
        "(from read_life_table) or of two formulas of one family."
    )
