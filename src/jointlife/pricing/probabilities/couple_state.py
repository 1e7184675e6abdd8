"""Who is alive at the valuation date, and the chances of each state from then on."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jointlife import limits
from jointlife.data.calendar import DateLike, as_date, birth_years
from jointlife.data.formats.columns import SEXES
from jointlife.errors import InputError, number, one_of
from jointlife.models.laws.law import Law
from jointlife.models.laws.lone_life import LONG_AGO
from jointlife.models.numerics import at_rows
from jointlife.models.people import FACTS, Pair, Person
from jointlife.models.simulation import UNIFORMS, lifetimes, widowed_lifetime
from jointlife.pricing.contracts.flows import STATES, Deaths
from jointlife.pricing.model_draws import ModelDraws

Ages = Sequence[float | None]  # of x and y; None for one who does not exist
_LEAST_LOG_CHANCE = -200.0  # below this the law's own floors make conditioning meaningless
_A_MOMENT = 1e-6  # years
_DRAWS_CHECKED = 4
_LONG_DEAD = -2.0  # a time before any date that could be paid


def _two(what: str, values: Any, example: str) -> tuple[Any, Any]:
    try:
        if isinstance(values, Set | Mapping):
            raise TypeError("It has no order.")
        first, second = values
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a pair such as {example}, not {values!r}.") from None
    return first, second


def as_pair(ages: Ages, sexes: Sequence[str], date: datetime.date | None = None, duration: float = 0.0) -> Pair:
    """The people that a user describes, who entered at these ages `duration` years before the `date`."""
    given_ages, given_sexes = _two("ages", ages, "(65, 62)"), _two("sexes", sexes, '("M", "F")')
    people = {}
    for life, age, sex in zip("xy", given_ages, given_sexes):
        if age is None:
            continue
        if str(sex).lower() not in SEXES:
            raise InputError(f'Each sex must be "M" or "F", not {sexes!r}.')
        age = number("An age", age, 0, limits.AGE)
        people[life] = Person(age, SEXES[str(sex).lower()], birth_years(date, age + duration))
    if not people:
        raise InputError("ages needs at least one age. For a life with no partner, write (65, None).")
    if len(people) == 2:
        return Pair(people["x"], people["y"])
    ((life, person),) = people.items()
    return Pair(person, person, absent="y" if life == "x" else "x")


def curve_count(by_order: bool) -> int:
    """How many rows `CoupleState.chances` gives."""
    return 4 if by_order else 3


@dataclass(frozen=True)
class CoupleState:
    """One couple, or many in the same state, `duration` years after entry."""

    pair: Pair
    duration: Any = 0.0
    state: str = "both"
    widowed_at: Any = 0.0  # below 0 for a lone life whose loss came before entry
    date: datetime.date | None = None  # the valuation date, if given
    covariates: str = ""  # as the user gave them, in words; the pair holds their values

    @classmethod
    def checked(
        cls,
        ages: Ages,
        sexes: Sequence[str],
        date: DateLike | None = None,
        duration: float = 0.0,
        state: str = "both",
        widowed_at: float | None = None,
    ) -> CoupleState:
        """From a user's arguments."""
        duration, day = number("duration", duration, 0, limits.YEARS), as_date(date)
        pair = as_pair(ages, sexes, day, duration)
        widowed = one_of("state", state, (*STATES, "either")) in ("x_only", "y_only")
        if widowed_at is not None and not widowed and not pair.absent:
            raise InputError("widowed_at applies only to the states x_only and y_only.")
        if pair.absent:
            if state == f"{pair.absent}_only":
                raise InputError(f"state {state} needs the age of {pair.absent}.")
            lost = LONG_AGO if widowed_at is None else number("widowed_at", widowed_at, -limits.AGE, duration)
            alive = "x_only" if pair.absent == "y" else "y_only"
            return cls(pair, duration, "neither" if state == "neither" else alive, lost, day)
        if widowed_at is None and widowed and duration > 0:
            raise InputError(f"state {state} needs widowed_at: the years from entry to the partner's death.")
        return cls(pair, duration, state, number("widowed_at", widowed_at or 0.0, 0, duration), day)

    def take(self, rows: Any) -> CoupleState:
        duration, widowed_at = at_rows(self.duration, rows), at_rows(self.widowed_at, rows)
        return replace(self, pair=self.pair.take(rows), duration=duration, widowed_at=widowed_at)

    @property
    def widowed(self) -> bool:
        return self.state in ("x_only", "y_only")

    def bereaved(self, law: Law) -> Law:
        """The law with the life that has died as x."""
        return law.swapped() if self.state == "x_only" else law

    def _log_survivor(self, law: Law, t: Any) -> Any:
        """The log chance that the survivor is alive `t` years after entry, given the loss."""
        _, log_alive = self.bereaved(law).log_death(self.widowed_at, t)
        return log_alive

    def check(self, component: ModelDraws) -> None:
        """Refuse a state from which this model cannot go on."""
        if self.state == "neither":
            return
        if self.state == "either":
            return replace(self, duration=0.0, state="both").check(component)
        lived = [self.widowed_at if self.state == f"{other}_only" else self.duration for other in "yx"]
        component.check(self.pair, *([self.duration] * 2 if self.pair.absent else lived))
        if self.pair.absent and component.mortality is not None:
            return  # a table gives a chance to every age that it covers
        law = component.unsolved_law(component.values(component.probes[:_DRAWS_CHECKED]), self.pair)
        if np.any(self._log_chance(law) < _LEAST_LOG_CHANCE):
            raise InputError(
                f"{component.name} gives no chance to the state {self.state} at these ages and times, so it cannot "
                "say what follows. Check the ages, duration and widowed_at, or use another model."
            )

    def _log_chance(self, law: Law) -> np.ndarray:
        """Of what the valuation is conditioned on."""
        now = self.duration
        if self.widowed:
            alive, a_moment_on = (self._log_survivor(law, t) for t in (now, now + _A_MOMENT))
            # Copulas tied in the early tail say that a death at the very start is followed at once.
            return np.where((now > 0) | (a_moment_on > -1), alive, -np.inf)
        return np.asarray(law.log_alive(now, now) + law.log_entered())

    def chances(self, law: Law, t: np.ndarray, by_order: bool) -> np.ndarray:
        """At `t` years from now: both alive, x only, y only and, if asked, the rate at which x dies first."""
        start, spared = self.duration, np.exp(-law.shock * t)
        rows: list[Any] = [0.0] * curve_count(by_order)
        if self.state == "both":
            when = start + t
            rows[:3] = law.states(start, when)
            if by_order:
                rows[3] = np.exp(sum(law.log_death(when, when)) - law.log_alive(start, start))
        elif self.widowed:
            later, now = (self._log_survivor(law, when) for when in (start + t, start))
            rows[STATES.index(self.state)] = np.exp(later - now)
        return np.array(np.broadcast_arrays(*(np.atleast_2d(row * spared) for row in rows)))

    def deaths(self, law: Law, count: int, rng: np.random.Generator) -> Deaths:
        """Simulate `count` couples; the law and this state hold one value for each, or one for all."""
        uniforms = rng.random((UNIFORMS, count))
        if self.state == "both":
            return Deaths(*lifetimes(law, uniforms, self.duration))
        if self.state == "either":
            return self._deaths_given_either(law, uniforms, rng)
        dead, apart = np.full(count, _LONG_DEAD), np.zeros(count, bool)
        if not self.widowed:
            return Deaths(dead, dead + 1, apart)  # at distinct times, so that they are no tie
        survivor = widowed_lifetime(self.bereaved(law), uniforms, self.widowed_at, self.duration)
        return Deaths(survivor, dead, apart) if self.state == "x_only" else Deaths(dead, survivor, apart)

    def _deaths_given_either(self, law: Law, uniforms: np.ndarray, rng: np.random.Generator) -> Deaths:
        """From entry, drawing again for the couples who have both died by now."""
        deaths = Deaths(*lifetimes(law, uniforms))
        while len(again := np.flatnonzero(deaths.last_alive("last") <= self.duration)):
            for column, redrawn in zip(deaths, lifetimes(law.take(again), rng.random((UNIFORMS, len(again))))):
                column[again] = redrawn
        return deaths

    def describe(self) -> str:
        """One couple, in words."""
        people = {life: person for life, person in (("x", self.pair.x), ("y", self.pair.y)) if life != self.pair.absent}
        words = " and ".join(
            f"a {'man' if person.male else 'woman'} aged {person.age:g} ({_with_ratings(life, person)})"
            for life, person in people.items()
        )
        if self.pair.absent and self.state != "neither":
            state = {"x": "a survivor", "y": "with no partner"}[self.pair.absent]
            if self.widowed_at > LONG_AGO:
                state = f"widowed for {self.duration - self.widowed_at:g} years"
        else:
            states = {"both": "both alive", "neither": "both dead", "either": "at least one alive"}
            state = states.get(self.state, f"{self.state[0]} widowed since {self.widowed_at:g}")
        if self.duration or (self.state != "both" and not self.pair.absent):
            words = f"{words} at entry; {state} at duration {self.duration:g}"
        elif self.pair.absent:
            words = f"{words}, {state}"
        words = words if self.date is None else f"{words}, on {self.date}"
        return f"{words}; {self.covariates}" if self.covariates else words


def _with_ratings(life: str, person: Person) -> str:
    ratings = {
        f"in {person.group}": person.group != "",
        f"rated {100 * person.multiplier:g}%": person.multiplier != 1,
        f"rated {person.age_shift:+} years": person.age_shift != 0,
    }
    return ", ".join([life, *(words for words, applies in ratings.items() if applies)])


def stacked(couples: Sequence[CoupleState]) -> CoupleState:
    """Single couples who agree in their state and in who is absent, as one `CoupleState`."""

    def people(life: str) -> Person:
        persons = [getattr(couple.pair, life) for couple in couples]
        facts = {fact: np.hstack([getattr(one, fact) for one in persons]) for fact in FACTS}
        covariates = [dict(one.covariates) for one in persons]
        return Person(
            **facts, covariates=tuple((key, np.hstack([one[key] for one in covariates])) for key in covariates[0])
        )

    duration, widowed_at = np.array([(couple.duration, couple.widowed_at) for couple in couples], float).T
    return CoupleState(Pair(people("x"), people("y"), couples[0].pair.absent), duration, couples[0].state, widowed_at)
