"""The forward recursion of a multi-state law, in compiled loops.

In each step the couples thin out, and the newly widowed of each life form a group. Every group then meets its own mean
multiplier over each later step. That mean is exact, so grief that fades within days needs no short steps. Two
neighbouring groups are merged in each step, so their number is fixed and the cost is in proportion to the steps.

To hold a life to its table, its married hazard in each step is solved for, so that the married and the widowed together
number what the table says. This is the forward equation of docs/models.md. The error goes with the square of the step.

A lane is one couple in one draw. It is the last axis of every array and the innermost loop, so that the processor
takes several lanes at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jointlife.compiled import compiled

_ROUNDS = 2  # of Newton's method; what they leave is made up in the next step
_NOBODY = 1e-100  # keeps a division finite, and numbers clear of the slow ones just above 0
_SHORT = 1e-3  # in time constants; a shorter step takes a series, since the formula would cancel
_MEMORY = 0.01  # a step with much less hazard than this says little about the next, so the last guess stands
# The rows of `State.scratch`, as each function uses them.
_LENGTH, _DECAY, _MEAN = range(3)  # `_fade`: a step in time constants, and a fading weight at its end and over it
_NUMBER, _SUM, _SQUARES = range(3)  # `_solve`: of the widowed, and of their multipliers
_SOLVED = _NUMBER  # the new hazard then takes that row
_WIDOWED, _NEW, _NEW_FRAILTY = range(3)  # `_thin`: all the widowed, those of this step, and their mean frailty


def merging_plan(steps: int, groups: int) -> np.ndarray:
    """By step: the slot of the group that is kept, and that of the one merged into it, which the new group takes.

    The two neighbours that are narrowest for their age are merged, so recent losses are kept apart most finely.
    """
    slots, starts, plan = list(range(groups)), np.zeros(groups + 1), np.empty((steps, 2), np.intp)
    for step in range(steps):
        starts[-1] = step
        older = int(np.argmin((starts[2:] - starts[:-2]) / (step + 1 - starts[2:])))
        plan[step] = slots[older], slots[older + 1]
        slots.append(slots.pop(older + 1))
        starts[older + 1 : -1] = starts[older + 2 :]
    return plan


class Inputs(NamedTuple):
    """A survivor's multiplier is lasting + Σ height × exp(-(time since the loss) / years), summed over the terms."""

    hazards: np.ndarray  # by life, step and lane: the married one, or the table's to solve for, over the step
    widths: np.ndarray  # by step and lane, in years
    lasting: np.ndarray  # by life, step and lane
    heights: np.ndarray  # by term, life, step of the loss, and lane
    years: np.ndarray  # by term and lane
    plan: np.ndarray  # from `merging_plan`


class State(NamedTuple):
    """Where the recursion stands. Every array is by lane too."""

    both: np.ndarray  # the chance that both live
    frailty: np.ndarray  # its mean among those couples
    alive: np.ndarray  # by life and group: the chance of being in that group of the widowed
    group_frailty: np.ndarray  # by life and group: its mean
    left: np.ndarray  # by term, life and group: what is left of the term's height
    # For the step in hand:
    married: np.ndarray  # by life: the married hazard
    multiplier: np.ndarray  # by life and group: its mean over the step, frailty included
    new_multiplier: np.ndarray  # by life: the same for those widowed within the step, who are married for some of it
    fresh: np.ndarray  # by term and life: what is left of their height at its end
    scratch: np.ndarray  # three rows, named above
    # For holding the lives to their tables:
    table: np.ndarray  # by life: its survival
    wanted: np.ndarray  # by life: the fall in the log of survival that this step must bring
    ratio: np.ndarray  # by life: the last step's married hazard over what was wanted

    @classmethod
    def at_start(cls, terms: int, groups: int, frailty: np.ndarray) -> State:
        """With both alive."""

        def filled(value: float, *shape: int) -> np.ndarray:
            return np.full((*shape, len(frailty)), float(value))

        widowed = filled(0, 2, groups), filled(1, 2, groups), filled(0, terms, 2, groups)
        in_hand = filled(0, 2), filled(0, 2, groups), filled(0, 2), filled(0, terms, 2), filled(0, 3)
        return cls(filled(1), frailty.copy(), *widowed, *in_hand, filled(1, 2), filled(0, 2), filled(1, 2))


@compiled
def carry_forward(inputs: Inputs, state: State, variances: np.ndarray | None, solve: bool, result: np.ndarray) -> None:
    """Fill `result`, by life, node and lane, with the chance that this life alone is alive. Node 0 is the start.

    With `solve` it gets the cumulative married hazard instead. The shock is left out. `variances` is None if there is
    no frailty. Otherwise it has frailty's variance over its squared mean, by the number of deaths (0 or 1) and lane.
    """
    lanes = len(state.both)
    for step in range(len(inputs.widths)):
        kept, freed = inputs.plan[step, 0], inputs.plan[step, 1]
        for life in range(2):
            _merge(state, variances, life, kept, freed)
            for i in range(lanes):
                state.married[life, i] = inputs.hazards[life, step, i]
            if solve:
                _guess(state, life)
        _fade(inputs, state, variances, step)
        for _ in range(_ROUNDS if solve else 0):
            _solve(state, variances)
        for life in range(2):
            _thin(state, variances, life, freed)
            for i in range(lanes):
                result[life, step + 1, i] = (
                    result[life, step, i] + state.married[life, i] if solve else state.scratch[_WIDOWED, i]
                )
        for i in range(lanes):
            exposure = (state.married[0, i] + state.married[1, i]) * state.frailty[i]
            state.both[i] = state.both[i] * _spared(exposure, variances, 0, i) + _NOBODY
            if variances is not None:
                state.frailty[i] /= 1 + variances[0, i] * exposure


@compiled
def _merge(state: State, variances: np.ndarray | None, life: int, kept: int, freed: int) -> None:
    """Make two groups one, with the same number, mean frailty and mean hazard."""
    alive, frailty, left, share = state.alive, state.group_frailty, state.left, state.scratch
    for i in range(alive.shape[2]):
        total = alive[life, kept, i] + alive[life, freed, i]
        share[0, i] = alive[life, freed, i] / (total + _NOBODY)
        alive[life, kept, i], alive[life, freed, i] = total, _NOBODY
        if variances is not None:
            frailty[life, kept, i] += share[0, i] * (frailty[life, freed, i] - frailty[life, kept, i])
            share[0, i] *= frailty[life, freed, i] / frailty[life, kept, i]
    for term in range(len(left)):
        for i in range(alive.shape[2]):
            left[term, life, kept, i] += share[0, i] * (left[term, life, freed, i] - left[term, life, kept, i])


@compiled
def _guess(state: State, life: int) -> None:
    """Move the table on by its hazard, which stands in `married`, and put there the married hazard's first guess."""
    married, table, living = state.married, state.table, state.scratch
    for i in range(len(state.both)):
        living[0, i] = state.both[i]
    for group in range(state.alive.shape[1]):
        for i in range(len(state.both)):
            living[0, i] += state.alive[life, group, i]
    for i in range(len(state.both)):
        wanted = max(married[life, i] + _log_ratio(living[0, i], table[life, i]), 0.0)
        table[life, i] = table[life, i] * _decayed(married[life, i]) + _NOBODY
        state.wanted[life, i], married[life, i] = wanted, wanted * state.ratio[life, i]


@compiled
def _fade(inputs: Inputs, state: State, variances: np.ndarray | None, step: int) -> None:
    """Find each group's mean multiplier over the step, and wear its heights down."""
    multiplier, new_multiplier, left, faded = state.multiplier, state.new_multiplier, state.left, state.scratch
    _, groups, lanes = multiplier.shape
    for life in range(2):
        for i in range(lanes):
            new_multiplier[life, i] = (1 + inputs.lasting[life, step, i]) / 2
        for group in range(groups):
            for i in range(lanes):
                multiplier[life, group, i] = inputs.lasting[life, step, i]
    for term in range(len(left)):
        for i in range(lanes):
            length = inputs.widths[step, i] / inputs.years[term, i]
            decay = _decayed(length)
            mean = (1 - decay) / length if length > _SHORT else 1 - length / 2
            faded[_LENGTH, i], faded[_DECAY, i], faded[_MEAN, i] = length, decay, mean
        for life in range(2):
            for i in range(lanes):
                length, decay, mean = faded[_LENGTH, i], faded[_DECAY, i], faded[_MEAN, i]
                height = inputs.heights[term, life, step, i]
                met = height * ((1 - mean) / length if length > _SHORT else 1 / 2 - length / 6)
                # The newly widowed have met unequal parts of it, so more of them live than the mean part would leave:
                # E exp(-X) is about exp(-E X + Var X / 2). That much is put off to the following steps.
                variance = (mean * (1 + decay) / 2 - mean**2) / length**2 if length > _SHORT else 1 / 12
                put_off = min(state.married[life, i] * state.frailty[i] * height**2 * variance, abs(met)) / 2
                new_multiplier[life, i] += met - put_off
                state.fresh[term, life, i] = height * mean + put_off * length
            for group in range(groups):
                for i in range(lanes):
                    multiplier[life, group, i] += left[term, life, group, i] * faded[_MEAN, i]
                    left[term, life, group, i] = left[term, life, group, i] * faded[_DECAY, i] + _NOBODY
    if variances is not None:
        multiplier *= state.group_frailty


@compiled
def _solve(state: State, variances: np.ndarray | None) -> None:
    """One round of Newton's method on each married hazard."""
    married, sums = state.married, state.scratch
    _, groups, lanes = state.alive.shape
    for life in range(2):
        # The earlier groups are summed up by their number, and the mean and variance of their multipliers.
        for i in range(lanes):
            sums[_NUMBER, i] = sums[_SUM, i] = sums[_SQUARES, i] = 0.0
        for group in range(groups):
            for i in range(lanes):
                alive, multiplier = state.alive[life, group, i], state.multiplier[life, group, i]
                sums[_NUMBER, i] += alive
                sums[_SUM, i] += alive * multiplier
                sums[_SQUARES, i] += alive * multiplier**2
        for i in range(lanes):
            hazard, frailty, new_multiplier = married[life, i], state.frailty[i], state.new_multiplier[life, i]
            own, partners = hazard * frailty, married[1 - life, i] * frailty
            mean = sums[_SUM, i] / sums[_NUMBER, i]
            variance = min((sums[_SQUARES, i] / sums[_NUMBER, i] - mean**2) * hazard**2, 1.0)
            earlier = sums[_NUMBER, i] * _spared(hazard * mean, variances, 1, i) * (1 + variance / 2)
            couples = state.both[i] * _spared(own + partners, variances, 0, i)
            newly = state.both[i] * _widowed_in_step(own * new_multiplier, partners, variances, i)
            living = couples + newly + earlier + _NOBODY
            # -d log(living) / d hazard: the mean, over the living, of what multiplies the hazard.
            slope = ((couples + newly * new_multiplier) * frailty + earlier * mean + _NOBODY) / living
            sums[_SOLVED, i] = max(hazard + _log_ratio(living, state.table[life, i]) / slope, hazard / 2)
        for i in range(lanes):
            married[life, i] = sums[_SOLVED, i]
            state.ratio[life, i] = (married[life, i] + _MEMORY * state.ratio[life, i]) / (
                state.wanted[life, i] + _MEMORY
            )


@compiled
def _thin(state: State, variances: np.ndarray | None, life: int, new: int) -> None:
    """Thin one life's groups by the step's deaths, and form its new one. `scratch[_WIDOWED]` gets their total."""
    alive, married, totals = state.alive, state.married, state.scratch
    _, groups, lanes = alive.shape
    for i in range(lanes):
        own = married[life, i] * state.frailty[i] * state.new_multiplier[life, i]
        partners = married[1 - life, i] * state.frailty[i]
        totals[_WIDOWED, i] = totals[_NEW, i] = state.both[i] * _widowed_in_step(own, partners, variances, i)
        if variances is not None:  # a death reveals frailty
            totals[_NEW_FRAILTY, i] = (
                state.frailty[i] * (1 + variances[0, i]) / (1 + variances[0, i] * (own + partners / 2))
            )
    for group in range(groups):
        for i in range(lanes):
            exposure = married[life, i] * state.multiplier[life, group, i]
            alive[life, group, i] = alive[life, group, i] * _spared(exposure, variances, 1, i) + _NOBODY
            totals[_WIDOWED, i] += alive[life, group, i]
            if variances is not None:
                state.group_frailty[life, group, i] /= 1 + variances[1, i] * exposure
    for i in range(lanes):
        alive[life, new, i] = totals[_NEW, i]
        if variances is not None:
            state.group_frailty[life, new, i] = totals[_NEW_FRAILTY, i]
    for term in range(len(state.left)):
        for i in range(lanes):
            state.left[term, life, new, i] = state.fresh[term, life, i]


@compiled
def _widowed_in_step(own: float, partners: float, variances: np.ndarray | None, lane: int) -> float:
    """The share of couples in which this life survives the hazard `own`, and the partner does not survive theirs."""
    return max(_spared(own, variances, 0, lane) - _spared(own + partners, variances, 0, lane), 0.0)  # despite rounding


@compiled
def _spared(exposure: float, variances: np.ndarray | None, deaths: int, lane: int) -> float:
    """The share that survive a cumulative hazard with this mean, and any frailty."""
    if variances is None:
        return _decayed(exposure)
    return float(np.exp(-np.log1p(variances[deaths, lane] * exposure) / variances[deaths, lane]))


@compiled
def _decayed(x: float) -> float:
    """exp(-x), to 2e-9 of itself for x up to 2. The processor cannot take exp itself for several lanes at once."""
    x *= 1 / 16
    y = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))))
    y *= y
    y *= y
    y *= y
    return y * y


@compiled
def _log_ratio(a: float, b: float) -> float:
    """log(a / b) where they are close, and never beyond ±2."""
    return 2 * (a - b) / (a + b)
