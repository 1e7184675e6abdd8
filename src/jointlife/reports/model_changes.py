"""Tables, a multiplier and covariates, laid over a model or a whole suite."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from jointlife.data.tables.life_table import LifeTable
from jointlife.errors import InputError
from jointlife.inference.model import Model
from jointlife.models.covariates.design import Design
from jointlife.models.specification import specification_of


@dataclass(frozen=True)
class ModelChanges:
    """Whatever is None stays as the model has it."""

    tables: Sequence[LifeTable] | None = None
    multiplier: bool | None = None
    covariates: str | None = None
    dependence_covariates: str | None = None

    def applied(self, model: Model) -> Model:
        """The model with these changes, or an error if it cannot take one."""
        spec = specification_of(model)
        spec = spec if self.tables is None else spec.with_margins(self.tables)
        changes = {
            "multiplier": None if self.multiplier is None else "by-sex" if self.multiplier else "none",
            "covariates": self.covariates,
            "dependence_covariates": self.dependence_covariates,
        }
        return spec.changed(**{name: value for name, value in changes.items() if value is not None}).model

    def applied_to_suite(self, models: Sequence[Model]) -> tuple[list[Model], list[str]]:
        """The models, and a note on any that have no dependence for covariates to act on."""
        changed = [replace(self, dependence_covariates=None).applied(model) for model in models]
        if Design.of(self.dependence_covariates) is None:  # a faulty formula is refused here, and not passed over
            return changed, []
        refusals = {}
        for position, model in enumerate(changed):
            try:
                changed[position] = ModelChanges(dependence_covariates=self.dependence_covariates).applied(model)
            except InputError as error:
                refusals[model.name] = error
        if len(refusals) == len(changed):
            raise next(iter(refusals.values()))
        note = f"The covariates of the dependence have nothing to act on in: {', '.join(refusals)}."
        return changed, [note] if refusals else []
