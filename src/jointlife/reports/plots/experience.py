"""Actual against expected deaths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jointlife.errors import InputError
from jointlife.inference.experience.ratios import BY_AMOUNTS, COLUMNS
from jointlife.reports.plots.drawing import INK, colour, escaped, finished, labelled_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARE_OF_CELL = 0.6  # that a cell's marks take up
_MOST_LEVEL_LETTERS = 60  # longer labels are slanted
_FEW_DEATHS = 3  # a cell that expects fewer has so wide an interval that it would flatten the rest
_AXES = {"age": "Attained age", "year": "Calendar year", "marital": "Marital state", "sex": "Sex"}


def actual_vs_expected(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each cell's ratio of actual to expected deaths, with its interval. Hollow marks are by amounts.

    Parameters
    ----------
    table : DataFrame
        From `jointlife.actual_vs_expected`. The last of its `by` runs along the axis, and any others are in colours.
        A cell that expects very few deaths may run off the top, where a triangle marks it.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    if not isinstance(table, pd.DataFrame) or not set(COLUMNS) <= set(table) or table.empty:
        raise InputError("This plot takes the table that jointlife.actual_vs_expected returns.")
    *others, along = table.index.names
    cells = table.index
    if others:  # the last level's labels that occur, in that level's own order
        every_label, codes = table.index.levels[-1], table.index.codes[-1]
        cells = every_label[np.unique(codes)]
    groups = list(table.groupby(level=others if len(others) > 1 else 0, sort=False)) if others else [((), table)]
    kinds = {"": "by lives", BY_AMOUNTS: "by amounts"} if f"{BY_AMOUNTS}ratio" in table else {"": "by lives"}
    top = _top(table[[prefix + "high" for prefix in kinds]], table["expected"])
    ax = labelled_axes(ax, _AXES.get(along, escaped(along)), "Actual over expected")
    for position, (group, rows) in enumerate(groups):
        for kind, (prefix, words) in enumerate(kinds.items()):
            shift = (position * len(kinds) + kind + 0.5) / (len(groups) * len(kinds)) - 0.5
            x = cells.get_indexer(rows.index.get_level_values(-1)) + _SHARE_OF_CELL * shift
            ratio, ink = rows[prefix + "ratio"].to_numpy(), colour(position)
            label = escaped(", ".join([*map(str, group if isinstance(group, tuple) else [group]), words]))
            ax.vlines(x, rows[prefix + "low"], rows[prefix + "high"], color=ink, linewidth=1)
            ax.plot(x, ratio, "o", color=ink, markerfacecolor="white" if prefix else ink, markersize=4, label=label)
            if len(above := x[ratio > top]):
                ax.plot(above, np.full(len(above), top), "^", color=ink, clip_on=False)
    ax.axhline(1, color=INK, linewidth=0.8, linestyle=":")
    labels = [escaped(cell) for cell in cells]
    angle, anchor = (30, "right") if sum(len(label) + 1 for label in labels) > _MOST_LEVEL_LETTERS else (0, "center")
    ax.set_xticks(range(len(cells)), labels, fontsize="small", rotation=angle, ha=anchor)
    ax.set(xlim=(-0.5, len(cells) - 0.5), ylim=(0, top))
    return finished(ax, ncols=2)


def _top(highs: pd.DataFrame, expected: pd.Series) -> float:
    steady = highs[expected >= min(_FEW_DEATHS, expected.max())].to_numpy()
    return 1.1 * float(steady[np.isfinite(steady)].max(initial=1.1))
