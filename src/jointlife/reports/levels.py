"""What a study says of the level of mortality: the effects of covariates, and experience against the tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from jointlife.advice import Advice, Blank, advised
from jointlife.data.couples.records import GROUPS, Couples
from jointlife.data.formats.sheet import name_key
from jointlife.data.policies.vocabulary import OUR_NAME
from jointlife.errors import InputError, under_name
from jointlife.inference.experience.ratios import BY_AMOUNTS, actual_vs_expected, lives_against_amounts
from jointlife.inference.fit import Fit
from jointlife.models.covariates.facts import BUILT_IN, YEAR, covariate_key
from jointlife.models.options import Options
from jointlife.models.parameters import DEPENDENCE, EFFECT
from jointlife.pricing.basis import only_component
from jointlife.pricing.covariates import variables_of
from jointlife.pricing.model_draws import ModelDraws
from jointlife.pricing.portfolio.by_amounts import fit_the_size, level_counts_lives

_TAILS = (0.05, 0.95)
_PRIOR_LEVELS = (np.arange(1000) + 0.5) / 1000  # the quantiles that stand for a prior
_CLEAR_STANDARD_ERRORS = 2.5  # chance alone goes this far about once in eighty studies
_SPREADS_OF_ONE_UNIT = (0.5, 10)  # outside these, one unit of a covariate is too much or too little to show


def _summary(draws: np.ndarray) -> dict[str, float]:
    low, high = np.quantile(draws, _TAILS)
    return {"ratio": float(np.median(draws)), "low": float(low), "high": float(high)}


def effects_of(fits: Mapping[str, Fit]) -> pd.DataFrame | None:
    """By model and covariate: what it `multiplies`, `per` how many units, and the median `ratio` with its interval."""
    rows = {}
    for model, fit in fits.items():
        options, draws = only_component(fit).options, fit.draws
        kinds = ((options.covariates, EFFECT, "hazard"), (options.dependence_covariates, DEPENDENCE, "dependence"))
        for design, kind, multiplies in kinds:
            for effect, parts in ({} if design is None else design.effects).items():
                if kind.format(effect) in draws:
                    spread = math.prod(covariate.spread for covariate, key in parts if key != YEAR)
                    usual = _SPREADS_OF_ONE_UNIT[0] <= spread < _SPREADS_OF_ONE_UNIT[1]
                    units = 1 if usual else 10 ** math.floor(math.log10(spread))
                    ratios = np.exp(units * draws[kind.format(effect)])
                    rows[model, effect, multiplies] = {"per": units, **_summary(ratios)}
        for sex, male in GROUPS.items():
            if (name := "alone_m" if male else "alone_f") in draws:
                rows[model, f"no partner, {sex}", "hazard"] = {"per": 1, **_summary(draws[name])}
    if not rows:
        return None
    index = pd.MultiIndex.from_tuples(list(rows), names=["model", "covariate", "multiplies"])
    return pd.DataFrame(list(rows.values()), index, dtype=object).astype({"ratio": float, "low": float, "high": float})


@dataclass(frozen=True)
class Experience:
    """Actual against expected deaths on the tables of the best model that has any, beside the fitted multipliers."""

    tables: Mapping[str, pd.DataFrame]  # by what each is divided by; none if the fits were saved without their couples
    multipliers: pd.DataFrame | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    total: pd.Series | None = None  # of all the lives together

    @classmethod
    def of(cls, fits: Mapping[str, Fit], couples: Couples | None, amounts: str | None) -> Experience | None:
        """None if no model's margins are tables."""
        models = {name: only_component(fit) for name, fit in fits.items()}
        first = next((model.options for model in models.values() if model.options.tables is not None), None)
        check_amounts(first, couples, amounts)
        if first is None:
            return None
        assert first.tables is not None
        alike = [name for name, model in models.items() if model.options.margins == first.margins]
        tables, total = {}, None
        if couples is not None:
            calendar = [YEAR] if np.isfinite(couples.entry_year).all() else []
            covariates = variables_of([models[name] for name in alike])
            read = [name for one in alike for design in models[one].designs for name in design.variables]
            built_in = [name for name in read if name in BUILT_IN]
            divided = partial(actual_vs_expected, couples, (first.tables.male, first.tables.female), amounts=amounts)
            for by in dict.fromkeys(["sex", "age", *calendar, "marital", *built_in, *covariates]):
                tables[by] = divided(by)
            total = divided([]).iloc[0]
        notes = dict.fromkeys(note for table in tables.values() for note in table.attrs["notes"])
        multipliers = _multipliers({name: fits[name] for name in alike}, tables.get("sex"))
        warnings = () if couples is None else _size_left_out({name: models[name] for name in alike}, couples, amounts)
        return cls(tables, multipliers, tuple(notes), warnings, total) if tables or multipliers is not None else None

    @property
    def verdict(self) -> str | None:
        """Actual against expected in a sentence. None if the fits were saved without their couples."""
        if self.total is None:
            return None
        counts = f"{self.total['actual']:,.0f} deaths against {self.total['expected']:,.1f} expected"
        return f"Actual deaths are {self.total['ratio']:.1%} of those that the tables expect: {counts}."

    @property
    def ratios(self) -> list[tuple[str, str]]:
        """Each main ratio's label, and its value and interval in words."""
        if self.total is None:
            return []

        def worded(row: pd.Series, kind: str = "") -> str:
            return f"{row[kind + 'ratio']:.1%} (90% interval {row[kind + 'low']:.1%} to {row[kind + 'high']:.1%})"

        by_amounts = [("by amounts", worded(self.total, BY_AMOUNTS))] if f"{BY_AMOUNTS}ratio" in self.total else []
        by_sex = [(str(sex), worded(row)) for sex, row in self.tables["sex"].iterrows()]
        return [("all lives", worded(self.total)), *by_sex, *by_amounts]

    def stacked(self) -> pd.DataFrame:
        """The tables as one, by what they are divided by and then by cell."""
        return pd.concat({by: table.rename(index=str) for by, table in self.tables.items()}, names=["by", "cell"])


def _size_left_out(models: Mapping[str, ModelDraws], couples: Couples, amounts: str | None) -> tuple[str, ...]:
    """A warning for each level that is fitted by lives, where the deaths by amounts tell another story.

    With no `amounts`, any column of numbers that a valuation would take for the benefit is tried.
    """
    columns = (name.removesuffix("_x") for name in couples.covariates)
    amounts = amounts or next((name for name in columns if OUR_NAME.get(name_key(name)) == "benefit"), None)
    tables = next(iter(models.values())).mortality
    if amounts is None or tables is None:
        return ()
    try:
        by_lives, by_amounts, standard_error = lives_against_amounts(couples, tables, amounts)
    except InputError:  # the column that was tried holds no amounts
        return ()
    if abs(by_lives - by_amounts) <= _CLEAR_STANDARD_ERRORS * standard_error:
        return ()
    warning = advised(
        f"Actual over expected deaths is {by_lives:.2f} by lives, but {by_amounts:.2f} by amounts of {amounts}. The "
        f"fitted level follows lives, so it would {'under' if by_amounts < by_lives else 'over'}value these pensions. ",
        fit_the_size(amounts),
    )

    def reads_amounts(model: ModelDraws) -> bool:
        design = model.options.covariates
        return design is not None and covariate_key(amounts) in map(covariate_key, design.variables)

    blind = [name for name, model in models.items() if level_counts_lives(model) and not reads_amounts(model)]
    return (under_name(", ".join(blind), warning),) if blind else ()


def check_amounts(options: Options | None, couples: Couples | None, amounts: str | None) -> None:
    """Refuse amounts that could not be used, before any long work."""
    if amounts is None:
        return
    if options is None or options.tables is None:
        raise InputError(
            advised(
                "Amounts weight actual against expected deaths, which needs a standard table. Give the models tables, "
                "as ",
                Advice("margins", Blank("(male, female)", "MALE FEMALE")),
                ", or drop the amounts.",
            )
        )
    if couples is None:
        raise InputError("Amounts need the couples, and these fits were saved without them. Drop the amounts.")
    actual_vs_expected(couples, (options.tables.male, options.tables.female), [], amounts=amounts)


def _multipliers(fits: Mapping[str, Fit], by_sex: pd.DataFrame | None) -> pd.DataFrame | None:
    """For each sex: the prior, the data alone, and each fit.

    A fit's `credibility` is the share of the prior's variance, on the log scale, that the data have removed. For a
    normal mean that is Bühlmann's Z.
    """
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for sex, male in GROUPS.items():
        name, fitted = "multiplier_m" if male else "multiplier_f", {}
        for model, fit in fits.items():
            spec = only_component(fit).spec
            if name in spec.free and (prior := spec.prior(name)) is not None:
                before, after = prior.quantile(_PRIOR_LEVELS, *spec.valid_range(name)), fit.draws[name]
                rows[sex, f"the prior, {prior}"] = _summary(before)
                credibility = max(1 - np.log(after).var() / np.log(before).var(), 0.0)
                fitted[sex, model] = {**_summary(after), "credibility": credibility}
        if fitted and by_sex is not None and sex in by_sex.index:
            rows[sex, "actual over expected"] = by_sex.loc[sex, ["ratio", "low", "high"]].to_dict()
        rows |= fitted
    if not rows:
        return None
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["sex", "from"]))
