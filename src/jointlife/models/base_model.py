"""The half of `Model` that needs no sampler: stating a law, and showing it."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self, TypedDict, Unpack

import pandas as pd

from jointlife.display import Card, Displayed
from jointlife.errors import one_of
from jointlife.models.catalogue import CATALOGUE
from jointlife.models.covariates.design import FormulaText
from jointlife.models.options import CHOICES, FORMULAS_OF_COVARIATES
from jointlife.models.specification import Margins, Specification, reference_facts

Priors = Mapping[str, Any] | Any  # by parameter: text, a PyMC distribution or an earlier fit; or one fit for all


class ModelOptions(TypedDict, total=False):
    """The arguments of `Model`, apart from its name."""

    margins: Margins
    copula: str
    orientation: str
    origin: str
    association: str
    shock: str
    bereavement: str
    frailty: str
    ties: str
    multiplier: str
    covariates: str | None
    dependence_covariates: str | None
    priors: Priors | None
    fixed: Mapping[str, float] | None


class BaseModel(Displayed):
    """A joint law with priors. `jointlife.Model` adds fitting, and documents the arguments."""

    def __init__(
        self,
        *,
        margins: Margins = "gompertz",
        copula: str = "independence",
        orientation: str = "survival",
        origin: str = "entry",
        association: str = "constant",
        shock: str = "none",
        bereavement: str = "none",
        frailty: str = "none",
        ties: str = "window",
        multiplier: str = "none",
        covariates: str | None = None,
        dependence_covariates: str | None = None,
        priors: Priors | None = None,
        fixed: Mapping[str, float] | None = None,
        name: str | None = None,
    ) -> None:
        choices = {
            "copula": copula,
            "orientation": orientation,
            "origin": origin,
            "association": association,
            "shock": shock,
            "bereavement": bereavement,
            "frailty": frailty,
            "ties": ties,
            "multiplier": multiplier,
            "covariates": covariates,
            "dependence_covariates": dependence_covariates,
        }
        self._specification = self._specified(margins, choices, priors, fixed, name)

    def _specified(
        self, margins: Margins, choices: dict[str, Any], priors: Any, fixed: Any, name: Any
    ) -> Specification:
        """`Model` also takes PyMC's distributions and earlier fits as priors."""
        return Specification(self, margins, choices, priors, fixed, name)

    @classmethod
    def named(cls, name: str, **changes: Unpack[ModelOptions]) -> Self:
        """A model of the catalogue.

        Parameters
        ----------
        name : str
            One of `Model.catalogue()`.
        **changes
            Any of `Model`'s options, to replace the catalogue's.

        Examples
        --------
        >>> import jointlife as jl
        >>> jl.Model.named("emo-frank", priors={"alpha": "Normal(2, 1)"}).priors["alpha"]
        'Normal(2, 1)'
        """
        arguments: dict = {**CATALOGUE[one_of("model", name, CATALOGUE)], **changes}
        return cls(name=name, **arguments)

    @staticmethod
    def catalogue() -> list[str]:
        """The names that `named` takes."""
        return list(CATALOGUE)

    @property
    def name(self) -> str:
        """The name given to the model, or else a description of its law."""
        return self._specification.name

    @property
    def options(self) -> Mapping[str, Margins]:
        """The margins and the other choices that name the law.

        A formula is given as its text. Passed on to another model, it keeps any centres that a fit learned for it.
        """
        options = self._specification.options.as_dict()
        formulas = {name: FormulaText(options[name]) for name in FORMULAS_OF_COVARIATES if options[name] is not None}
        return MappingProxyType({name: options[name] for name in ("margins", *CHOICES)} | formulas)

    @property
    def fixed(self) -> Mapping[str, float]:
        """The parameters held at one value."""
        return MappingProxyType(self._specification.fixed)

    @property
    def priors(self) -> Mapping[str, str]:
        """The prior of each parameter that a fit estimates."""
        spec = self._specification
        return MappingProxyType({name: spec.describe_prior(name) for name in spec.free})

    def _card(self) -> Card:
        spec = self._specification
        rows = {**self.priors, **{name: f"fixed at {value:.10g}" for name, value in self.fixed.items()}}
        names = pd.Index(spec.parameters, name="parameter")
        tables = [pd.DataFrame({"prior": [rows[name] for name in names]}, names)] if rows else []
        settled = reference_facts(spec) if all(design.learned for design in spec.options.designs) else []
        return Card(f"Model {spec.given_name or ''}".strip(), [("law", spec.options.describe()), *settled], tables)
