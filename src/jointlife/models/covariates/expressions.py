"""One part of a formula, such as `np.log(pension)`. It is worked out here from a fixed list, and never run as code."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from jointlife.errors import InputError

# By name, with how many arguments each takes. `I` only groups arithmetic, which a formula would read as its own.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "floor")},
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
    "I": (np.positive, 1),
}
_ARITHMETIC = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
_COMPARISONS = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_QUOTED_NAME = re.compile("`([^`]+)`")
#: From a column's name, and whether it is wanted as text, to its values.
Lookup = Callable[[str, bool], np.ndarray]


class Expression:
    """A checked expression.

    `variables` are the columns that it reads. `as_category` says whether it is wrapped in C(), and `levels` are those
    that it lists there. `name` is the text without that wrapping, and `tidied` the whole text with standard spacing.
    """

    def __init__(self, text: str) -> None:
        self.text, self.as_category = text, False
        self.levels: tuple[str, ...] = ()
        self._quoted = {f"_quoted{position}": name for position, name in enumerate(_QUOTED_NAME.findall(text))}
        stand_ins = iter(self._quoted)
        try:
            whole = ast.parse(_QUOTED_NAME.sub(lambda _: next(stand_ins), text), mode="eval").body
            self._tree = self._unwrapped(whole)
            read: dict[str, None] = {}
            self.numbers(lambda name, _: read.setdefault(name) or np.ones(1))  # visits, and so checks, every part
            self.name, self.tidied = self._written(self._tree, ""), self._written(whole, "`")
        except (SyntaxError, UnicodeError, RecursionError, OverflowError, MemoryError):
            raise self._refusal() from None
        self.variables = tuple(read)
        if not self.variables:
            raise InputError(f"The covariate {text!r} names no column. The margins already hold the constant.")
        self.is_a_column = isinstance(self._tree, ast.Name)

    def _written(self, tree: ast.expr, quote: str) -> str:
        """Some of it as text, with `quote` round each name that was in backticks."""
        names = {stand_in: f"{quote}{name}{quote}" for stand_in, name in self._quoted.items()}
        return re.sub(r"_quoted\d+", lambda word: names.get(word[0], word[0]), ast.unparse(tree))

    def _refusal(self) -> InputError:
        return InputError(
            f"The covariate {self.text!r} is not allowed. A formula may hold columns, arithmetic, comparisons, "
            f"C(column) for a category, and the functions {', '.join(FUNCTIONS)}, with or without np. before them. "
            "Work anything else out in a column of its own."
        )

    def _unwrapped(self, tree: ast.expr) -> ast.expr:
        if not (isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.func.id == "C"):
            return tree
        if len(tree.args) != 1 or [option.arg for option in tree.keywords] not in ([], ["levels"]):
            raise self._refusal()
        for option in tree.keywords:
            listed = option.value.elts if isinstance(option.value, ast.List | ast.Tuple) else []
            self.levels = tuple(level for level in map(_level, listed) if level is not None)
            if len(set(self.levels)) < max(len(listed), 2):
                raise InputError(f"In {self.text}, levels must list two or more categories, each once.")
        self.as_category = True
        return tree.args[0]

    def numbers(self, lookup: Lookup) -> np.ndarray:
        """Its values, which are NaN or infinite where a function has none."""
        with np.errstate(all="ignore"):
            return np.asarray(self._value(self._tree, lookup), float)

    def labels(self, lookup: Lookup) -> np.ndarray:
        """Its values as the names of categories."""
        return lookup(self.variables[0], True) if self.is_a_column else labels(self.numbers(lookup))

    def _value(self, tree: ast.expr, lookup: Lookup) -> Any:
        match tree:
            case ast.Name(name):
                return lookup(self._quoted.get(name, name), False)
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand, lookup)
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return _ARITHMETIC[type(operator)](self._value(left, lookup), self._value(right, lookup))
            case ast.Compare(ast.Name(name), [ast.Eq() | ast.NotEq() as operator], [ast.Constant(str(text))]):
                equal = lookup(self._quoted.get(name, name), True).astype(object) == text
                return np.asarray(equal == isinstance(operator, ast.Eq), float)
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                sides = self._value(left, lookup), self._value(right, lookup)
                return np.where(np.isnan(sides[0] + sides[1]), np.nan, _COMPARISONS[type(operator)](*sides))
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), arguments, []) if name in FUNCTIONS:
                function, count = FUNCTIONS[name]
                if len(arguments) == count:
                    return function(*(self._value(argument, lookup) for argument in arguments))
        raise self._refusal()


def _level(tree: ast.expr) -> str | None:
    """The category that is written there, if it is text or a number."""
    match tree:
        case ast.Constant(value):
            return label(value)
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
            return label(-number)
    return None


@lru_cache(maxsize=1024)
def expression(text: str) -> Expression:
    """The checked expression for some text."""
    return Expression(text)


def label(value: object) -> str:
    """A category's name. The number 1, however it is stored, is "1"."""
    if isinstance(value, int | float | np.number | np.bool_):
        return f"{float(value):.15g}"
    return str(value).strip()


def labels(values: np.ndarray) -> np.ndarray:
    """`label` of each value."""
    import pandas as pd

    codes, distinct = pd.factorize(np.ravel(values), use_na_sentinel=False)
    return np.array([label(value) for value in distinct], object)[codes].reshape(np.shape(values))
