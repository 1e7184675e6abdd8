"""From a layout's lives to `Couples`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.data.couples.layouts import Layout
from jointlife.data.couples.life_columns import LifeColumns
from jointlife.data.couples.other_columns import of_couples_rows, of_paired_rows
from jointlife.data.couples.pairing import followed_together
from jointlife.data.couples.periods import calendar_times
from jointlife.data.couples.records import Couples
from jointlife.data.couples.rounded_times import stop_at_the_end
from jointlife.data.couples.unwatched import known_at_members_death, note_on_unwatched
from jointlife.data.formats.sheet import Sheet

_ROUNDING_ERROR = 1e-9  # years


def joined(sheet: Sheet, layout: Layout, tie_days: int | None) -> Couples:
    """The couples and lone lives that have no faulty row. Whatever is set aside is noted on the sheet."""
    good = ~sheet.problems.bad[layout.x.position] & ~sheet.problems.bad[layout.y.position]
    x, y, gone_x, gone_y, notes = followed_together(layout.x, layout.y, ~layout.only_x & ~layout.only_y, good)
    sheet.notes += notes
    only_x, only_y = layout.only_x | gone_y, layout.only_y | gone_x
    alone = only_x | only_y
    if alone.any():
        x, y = x.replaced(only_y, y), y.replaced(only_x, x)
    stop_at_the_end(x, y, ~alone & (layout.partner_deaths == "watched"))
    (time_x, dead_by_x), (time_y, dead_by_y) = _from_entry(x), _from_entry(y)
    # Two survivors' exit ages less their entry ages differ by rounding; they left on the same day.
    time_y = np.where(np.abs(time_x - time_y) < _ROUNDING_ERROR, time_x, time_y)
    written = Couples(
        x.age,
        y.age,
        time_x,
        np.where(alone, 0.0, time_y),
        x.dead,
        y.dead & ~alone,
        x.male,
        y.male,
        ids=layout.ids,
        windows=None if x.window is None or y.window is None else np.column_stack([x.window, y.window]),
        tie_days=tie_days,
        source=sheet.name,
        dead_by_x=dead_by_x,
        dead_by_y=np.where(alone, np.nan, dead_by_y),
        alone=alone,
        entry_year=calendar_times(x.entry),
        covariates=(
            of_paired_rows(layout.others, x.position, y.position)
            if layout.by_life
            else of_couples_rows(layout.others, only_x, only_y)
        ),
        rows=sheet.problems.rows[np.column_stack([x.position, y.position])],
    )[good]
    if layout.partner_deaths == "watched":
        return written
    known = known_at_members_death(written, layout.partner_deaths)
    sheet.notes.append(note_on_unwatched(written, known))
    if known.windows is None:
        return known
    members_windows = known.windows[:, 0]
    return replace(known, windows=np.column_stack([members_windows, members_windows]))


def _from_entry(life: LifeColumns) -> tuple[np.ndarray, np.ndarray]:
    """The time and any later bound. The life was alive at entry, and an interval of no length is an exact death."""
    time = np.maximum(life.time, 0)
    return time, np.where(life.dead_by <= time + _ROUNDING_ERROR, np.nan, life.dead_by)
