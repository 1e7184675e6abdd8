"""What is known about each of two people on the day they enter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from jointlife.data.calendar import year_of_birth
from jointlife.data.couples.records import Couples
from jointlife.models.numerics import Array, at_rows

FACTS = ("age", "male", "born", "multiplier", "age_shift", "group")  # of a `Person`, beside any covariates


@dataclass(frozen=True)
class Person:
    """The facts that decide a life's mortality. Each is one value, or one for each couple along the last axis."""

    age: Array
    male: Array
    born: Array = math.nan  # the calendar year, where known
    multiplier: Array = 1.0  # a rating: on each q of their table
    age_shift: Array = 0  # a rating: they take the rates of a life this many years older
    group: Any = ""  # the `name_key` of a group in a `Mortality`, whose tables they follow
    covariates: tuple[tuple[str, Array], ...] = ()  # by their keys in a `Design`

    def take(self, rows: Any) -> Person:
        """The people at some positions."""
        facts = {fact: at_rows(value, rows) for fact, value in vars(self).items() if fact != "covariates"}
        return Person(**facts, covariates=tuple((key, at_rows(value, rows)) for key, value in self.covariates))


@dataclass(frozen=True)
class Pair:
    """The two people of one couple, or of many."""

    x: Person
    y: Person
    # "x" or "y" if there is only one life. The absent one's place then holds a copy of the other.
    absent: str = ""

    @classmethod
    def aged(cls, age_x: Array, age_y: Array, male_x: Array = True, male_y: Array = False) -> Pair:
        """People known only by age and sex: a man and a woman unless stated."""
        return cls(Person(age_x, male_x), Person(age_y, male_y))

    @classmethod
    def of(cls, couples: Couples) -> Pair:
        """The people in these records, without their covariates."""
        lives = ((couples.age_x, couples.male_x), (couples.age_y, couples.male_y))
        x, y = (Person(age, male, year_of_birth(couples.entry_year, age)) for age, male in lives)
        return cls(x, y)

    def take(self, rows: Any) -> Pair:
        """The couples at some positions."""
        return Pair(self.x.take(rows), self.y.take(rows), self.absent)
