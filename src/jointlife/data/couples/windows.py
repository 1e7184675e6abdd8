"""How long each life would have been observed had it survived."""

from __future__ import annotations

import numpy as np

from jointlife.data.couples.records import Couples, middle_times, watched_partners


def observation_windows(couples: Couples, rng: np.random.Generator) -> np.ndarray:
    """The years that each life would have been observed had it survived, shape (couples, 2).

    Simulated couples must be censored as the real ones were. A survivor's window is its time observed, and a
    dead life shares the window of a partner who outlasted it. Otherwise death hides the window, and one is
    borrowed: drawn evenly from the known windows that are at least as long as the couple was observed.

    This assumes that windows do not depend on mortality. Known windows lean short, as fewer couples outlast
    a long one; that matters little while most couples have a survivor. Nothing is borrowed if the file gave
    the windows. A partner who is not watched, or does not exist, is given x's window.
    """
    watched = watched_partners(couples)
    if couples.windows is not None:
        return np.where(watched[:, None], couples.windows, couples.windows[:, :1])
    last = np.maximum(couples.time_x, couples.time_y)
    # A partner who was only seen alive at the member's death shows nothing of the window.
    shows_window = ~couples.dead_y & (watched | (couples.time_y > middle_times(couples)[0]))
    seen_to_end = (~couples.dead_x & (couples.time_x == last)) | (shows_window & (couples.time_y == last))
    known = np.append(np.sort(last[seen_to_end]), np.inf)
    first_long_enough = np.searchsorted(known, last)
    choices = len(known) - 1 - first_long_enough
    borrowed = known[first_long_enough + (rng.random(len(couples)) * choices).astype(int)]
    # With no choice the window is infinite, which suits a study that follows lives to death. Where most
    # couples outlive the study, it ends at the last death instead.
    if seen_to_end.mean() > 0.5:
        borrowed = np.where(np.isinf(borrowed), last, borrowed)
    shared = np.where(seen_to_end, last, borrowed)
    of_x, of_y = np.where(couples.dead_x, shared, couples.time_x), np.where(couples.dead_y, shared, couples.time_y)
    return np.column_stack([of_x, np.where(watched, of_y, of_x)])
