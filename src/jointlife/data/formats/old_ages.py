"""Lives so old that a death has probably gone unrecorded."""

from __future__ import annotations

import numpy as np

from jointlife.advice import advised
from jointlife.data.formats.problems import rows_named
from jointlife.data.formats.sheet import Sheet

SELDOM_REACHED = 115  # fewer than a hundred people are known to have lived so long


def caution_if_very_old(sheet: Sheet, living_ages: list[np.ndarray], remedy: str) -> None:
    """`living_ages` has an array for each life on a row, with NaN for the dead."""
    very_old = (np.array(living_ages) >= SELDOM_REACHED) & ~sheet.problems.bad
    if count := int(very_old.sum()):
        named = rows_named(sheet.problems.rows[very_old.any(axis=0)])
        lives = "1 life is" if count == 1 else f"{count:,} lives are"
        sheet.caution(advised(f"{lives} still alive at {SELDOM_REACHED} or more ({named}). ", remedy, "."))
