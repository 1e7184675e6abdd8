"""From the terms in a frame of policies to contracts. Policies of one form share a contract whose terms are columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jointlife.data.policies.vocabulary import NUMERIC_TERMS, RATES, TERMS
from jointlife.pricing.contracts.annuity import with_partners_rate
from jointlife.pricing.contracts.catalogue import CONTRACTS_BY_NAME, named_contract
from jointlife.pricing.contracts.columns import PerPolicy, TermError
from jointlife.pricing.contracts.contract import Contract
from jointlife.pricing.contracts.increases import Index

TAKES = {name: terms for name, (_, terms) in CONTRACTS_BY_NAME.items()}
COLUMNS = ("contract", *TERMS, *(f"{rate}_index" for rate in RATES))  # all that describe a contract
_AMOUNTS = (*NUMERIC_TERMS, *RATES)  # the terms that may differ within a form
Indices = Mapping[str, Index]  # by `name_key`


def numbered(terms: pd.DataFrame) -> np.ndarray:
    """From 0, and equal where rows are."""
    return np.asarray(terms.groupby(list(terms), dropna=False, sort=False, observed=True).ngroup().to_numpy())


def forms_of(terms: pd.DataFrame) -> np.ndarray:
    """Policies have one form if they differ only in amounts, and agree in which of those are 0 or missing."""
    return numbered(terms.assign(**{name: np.sign(terms[name]) for name in _AMOUNTS if name in terms}))


def contract_of(policies: pd.DataFrame, indices: Indices) -> Contract:
    """The contract of some policies of one form."""
    given = _given({name: policies[name].iloc[0] for name in COLUMNS if name in policies})
    columns = {name: policies[name].to_numpy(float).view(PerPolicy) for name in _AMOUNTS if name in given}
    return _built(given | columns, indices)


def each_contract(policies: pd.DataFrame, indices: Indices) -> tuple[Contract, ...]:
    """A contract in plain numbers for each row."""
    rows = policies[[name for name in COLUMNS if name in policies]].to_dict("records")
    return tuple(_built(_given(row), indices) for row in rows)


def _given(row: Mapping[str, Any]) -> dict[str, Any]:
    terms = {term: value for term, value in row.items() if value == value and value != ""}  # not NaN
    if "frequency" in terms:
        terms["frequency"] = "continuous" if terms["frequency"] == np.inf else int(terms["frequency"])
    # Systems fill columns that do not apply with 0.
    takes = TAKES.get(terms.get("contract", ""), ())
    return {term: value for term, value in terms.items() if term in takes or value != 0}


def _built(terms: dict[str, Any], indices: Indices) -> Contract:
    if np.any(terms.get("term") == 0):
        raise TermError("A term of 0 pays nothing. For whole life leave the term empty.", "term")
    terms |= {rate: indices[terms.pop(f"{rate}_index")] for rate in RATES if f"{rate}_index" in terms}
    name, share = terms.pop("contract", ""), terms.get("share", 0.0)
    if np.any(share > 1) and name in ("contingent", "pop-up"):  # it comes from the partner's pension as an amount
        return with_partners_rate(named_contract(name, **terms | {"share": 1.0}), share)
    return named_contract(name, **terms)
