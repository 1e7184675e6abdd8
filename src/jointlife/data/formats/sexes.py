"""Sexes, written as words or as two codes of which the user names the male one."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jointlife.advice import Advice, advised
from jointlife.data.formats.columns import SEXES, Column
from jointlife.data.formats.problems import shorten
from jointlife.data.formats.sheet import Sheet
from jointlife.errors import InputError

_WHOLE = r"^(\d+)[.,]0*$"  # 1.0 is the code 1


def read_sexes(sheet: Sheet, columns: Sequence[Column], male: str | int | None) -> list[np.ndarray]:
    """1 for a man, 0 for a woman, and NaN where a cell is empty or not understood. One code holds for all columns."""
    factorized = [pd.factorize(column.text) for column in columns]
    spellings = [_codes(pd.Series(distinct)) for _, distinct in factorized]
    counts: Counter[str] = Counter()
    for column, (rows, _), codes in zip(columns, factorized, spellings):
        for code, count in zip(codes, np.bincount(rows[~column.missing], minlength=len(codes))):
            counts[code] += int(count)
    used = [code for code, _ in (+counts).most_common()]
    meanings, problem = _in_words(used) if male is None else _in_codes(sheet, used, male)
    sexes = []
    for column, (rows, _), codes in zip(columns, factorized, spellings):
        sexes.append(np.array([meanings.get(code, np.nan) for code in codes], float)[rows])
        sheet.report_unreadable(column, np.isnan(sexes[-1]) & ~column.missing, problem)
    return sexes


def _codes(text: pd.Series) -> list[str]:
    return list(text.str.strip().str.lower().str.replace(_WHOLE, r"\1", regex=True))


def _in_words(used: Sequence[str]) -> tuple[dict[str, bool], str]:
    """The usual words, and what to say of any other."""
    commonest = sorted(used[:2])
    if all(code in SEXES for code in commonest):
        return SEXES, "not understood. Write M or F"
    codes = [shorten(code.upper() if len(code) == 1 else code) for code in commonest]
    return SEXES, advised("not understood. Write M or F, or say which code means male: ", Advice("male", *codes))


def _in_codes(sheet: Sheet, used: Sequence[str], male: str | int) -> tuple[dict[str, bool], str]:
    """The user's code for male, and the commonest other for female."""
    if not isinstance(male, str | numbers.Real) or not str(male).strip():
        raise InputError(f'male is the code that means male in the file, like "1" or "H", not {male!r}.')
    code = _codes(pd.Series([str(male)]))[0]
    others = [other for other in used if other != code]
    if others and code not in used and (len(others) > 1 or SEXES.get(others[0])):
        written = ", ".join(repr(shorten(other)) for other in others[:5])
        raise InputError(
            f"{sheet.name} has no sex written {str(male)!r}. It has {written}. Name the male one of those."
        )
    if not others:
        return {code: True}, ""
    female = shorten(others[0])
    if len(others) > 1 or code not in used:
        sheet.caution(f"The sex {code!r} was read as male, and {female!r} as female.")
    return {code: True, others[0]: False}, f"a third code, beside {code!r} for male and {female!r}. Correct it"
