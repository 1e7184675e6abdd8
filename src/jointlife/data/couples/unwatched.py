"""Partners whose state is learned only when the member, x, dies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jointlife.data.couples.records import Couples, middle_times


def known_at_members_death(couples: Couples, partner_deaths: str) -> Couples:
    """What is known of each y, if it is looked for only at x's death. A time of NaN for y is one that was not given."""
    if partner_deaths == "watched":
        return couples
    looked_for = couples.dead_x & ~couples.alone
    dead = couples.dead_y & looked_for
    latest = np.fmax(couples.time_x, couples.dead_by_x)
    undated = np.isnan(couples.time_y)
    if partner_deaths == "found-undated":
        undated |= np.where(np.isnan(couples.dead_by_y), couples.time_y <= latest, couples.time_y < latest)
    undated &= dead
    # A partner found alive outlived the member, whose death is on average at the middle of its interval.
    time = np.where(dead, couples.time_y, np.fmax(couples.time_y, middle_times(couples)[0]))
    time = np.where(looked_for & ~undated, time, 0.0)
    dead_by = np.where(undated, np.fmax(latest, couples.dead_by_y), couples.dead_by_y)
    dead_by = np.where(dead & (dead_by > time), dead_by, np.nan)
    return replace(couples, time_y=time, dead_y=dead, dead_by_y=dead_by, partner_deaths=partner_deaths)


def note_on_unwatched(written: Couples, known: Couples) -> str:
    """A note of how `known_at_members_death` changed the records."""
    member_lived = ~known.dead_x & ~known.alone
    undated = known.dead_y & (known.time_y == 0) & (known.dead_by_y >= np.fmax(known.time_x, known.dead_by_x))
    unseen = member_lived.sum()
    note = f"Partners are seen only from the member's death, so the {unseen:,} whose member lived were not followed."
    if ignored := int((member_lived & written.dead_y).sum()):
        note += f" That ignores {ignored:,} deaths that the file gives them."
    if undated.any():
        note += f" {undated.sum():,} were found dead, and taken to have died between entry and the member's death."
    return note
