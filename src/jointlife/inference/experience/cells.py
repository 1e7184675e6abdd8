"""The ways of dividing experience: by what runs on with time, and by what each life keeps throughout."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointlife import limits
from jointlife.data.couples.records import GROUPS
from jointlife.errors import InputError, number
from jointlife.inference.experience.at_risk import MARITAL_STATES
from jointlife.models.covariates.expressions import label
from jointlife.models.covariates.facts import Facts

AGE, YEAR, MARITAL = "age", "year", "marital"
BUILT_IN = (AGE, "sex", YEAR, MARITAL, "role", "entry_age", "entry_year")
_USUAL_AGE_BAND = 5  # years
_MOST_VALUES = 12  # a number with more is banded
_QUANTILES = (0.2, 0.4, 0.6, 0.8)
_MISSING = "missing"


@dataclass(frozen=True)
class Division:
    """The `labels` of one way of dividing, in order.

    Age and year have `edges`, at which a life passes from one label to the next. What a life keeps has `codes`: for
    each side of the couples, every life's position in the labels. Marital state has neither.
    """

    name: str
    labels: Sequence[str | int]
    edges: np.ndarray | None = None
    codes: Sequence[np.ndarray] | None = None


def divisions(names: Sequence[str], sides: Sequence[Facts], bands: Mapping[str, Sequence[float]]) -> list[Division]:
    """One for each name. `sides` are the members and, if any count, the partners."""
    for name in bands:
        if name not in names or name in ("sex", MARITAL, "role"):
            raise InputError(f"There are bands for {name}, which is not a number to divide by here. Drop them.")
    return [_division(name, sides, _checked_edges(name, bands[name]) if name in bands else None) for name in names]


def _checked_edges(name: str, edges: Sequence[float]) -> np.ndarray:
    checked = np.array([number(f"Each edge of the bands of {name}", edge) for edge in edges] if np.ndim(edges) else [])
    if not len(checked) or (np.diff(checked) <= 0).any():
        raise InputError(f"The bands of {name} are given by where each begins, in rising order, not as {edges!r}.")
    return checked


def _division(name: str, sides: Sequence[Facts], edges: np.ndarray | None) -> Division:
    if name == MARITAL:
        return Division(name, MARITAL_STATES)
    if name == "sex":
        return Division(name, list(GROUPS), codes=[np.where(side.person.male, 0, 1) for side in sides])
    if name == "role":
        roles = [np.full(len(side.person.age), "xy".index(side.life)) for side in sides]
        return Division(name, ["members", "partners"], codes=roles)
    if name in (YEAR, "entry_year") and np.isnan(sides[0].entry_year).any():
        raise InputError(f"{sides[0].source} has no calendar to divide by. Give dates, or add a column entry_year.")
    if name in (AGE, "entry_age") and edges is None:
        edges = np.arange(_USUAL_AGE_BAND, limits.AGE, _USUAL_AGE_BAND, dtype=float)
    if name == YEAR and edges is None:
        years = range(int(sides[0].entry_year.min()), int(sides[0].entry_year.max() + limits.AGE) + 1)
        return Division(name, years, np.array(years[1:], float))
    if name in (AGE, YEAR):
        assert edges is not None
        return Division(name, _band_labels(edges, in_years=True), edges)
    columns = [_column(name, side) for side in sides]
    labels, codes = _categories(name, pd.Series(np.concatenate(columns)).infer_objects(), edges)
    return Division(name, labels, codes=np.split(codes, np.cumsum([len(column) for column in columns])[:-1]))


def _column(name: str, side: Facts) -> np.ndarray:
    if name == "entry_age":
        return np.asarray(side.person.age)
    if name == "entry_year":
        return np.asarray(np.floor(side.entry_year))
    try:
        return np.asarray(side.columns[side.heading(name)])
    except InputError:
        raise InputError(
            f"Experience cannot be divided by {name!r}: {side.source} has no column {name} or {name}_{side.life}. "
            f"Choose from: {', '.join([*BUILT_IN, *side.columns])}."
        ) from None


def _categories(name: str, values: pd.Series, edges: np.ndarray | None) -> tuple[list[str], np.ndarray]:
    """The labels, and each value's position among them. Lives with no value are shown under a label of their own."""
    is_number = pd.api.types.is_numeric_dtype(values)
    if edges is not None and not is_number:
        raise InputError(f"The column {name} holds text, so it cannot be banded. Drop its bands.")
    if edges is None and is_number and values.nunique() > _MOST_VALUES:
        edges = _round_quantiles(values.dropna().to_numpy(float))
    if edges is None:
        codes, distinct = pd.factorize(values if is_number else values.astype("string"), sort=True)
        labels = [label(value) for value in distinct]
    else:
        codes = np.searchsorted(edges, values.to_numpy(float), side="right")
        labels = _band_labels(edges, in_years=name in BUILT_IN)
    return [*labels, _MISSING], np.where(values.isna(), len(labels), codes)


def _round_quantiles(values: np.ndarray) -> np.ndarray:
    """Edges that put about a fifth of the lives in each band, with as few digits as keep them apart."""
    quantiles = np.unique(np.quantile(values, _QUANTILES, method="lower"))
    quantiles = np.unique(np.maximum(quantiles, values[values > values.min()].min()))  # no band is empty
    narrowest = np.diff(quantiles, prepend=values.min()).min()
    return np.unique(np.round(quantiles, -int(np.floor(np.log10(narrowest / 2)))))


def _band_labels(edges: np.ndarray, in_years: bool) -> list[str]:
    if in_years and not (edges % 1).any():
        pairs = itertools.pairwise(edges)
        inner = [f"{low:g}" if high - low == 1 else f"{low:g}-{high - 1:g}" for low, high in pairs]
        return [f"under {edges[0]:g}", *inner, f"{edges[-1]:g}+"]
    shown = [f"{edge:,.12g}" for edge in edges]
    return [f"under {shown[0]}", *(f"{low} to <{high}" for low, high in itertools.pairwise(shown)), f"{shown[-1]}+"]
