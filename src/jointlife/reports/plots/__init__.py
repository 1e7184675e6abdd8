"""Plots with 90% bands. Each draws on `ax` if given and returns it; ArviZ's three return their figure."""

from jointlife.reports.plots.against_data import death_gaps, genest_rivest, margins
from jointlife.reports.plots.by_arviz import comparison, rank, trace
from jointlife.reports.plots.dependence import association, bereavement
from jointlife.reports.plots.experience import actual_vs_expected
from jointlife.reports.plots.portfolio import losses
from jointlife.reports.plots.prices import premium_by_age, premium_by_shock, premium_by_term, premiums
from jointlife.reports.plots.uncertainty import cash_flow_fan, uncertainty
from jointlife.reports.plots.widowhood import hazard_ratio

__all__ = [
    "actual_vs_expected",
    "association",
    "bereavement",
    "cash_flow_fan",
    "comparison",
    "death_gaps",
    "genest_rivest",
    "hazard_ratio",
    "losses",
    "margins",
    "premium_by_age",
    "premium_by_shock",
    "premium_by_term",
    "premiums",
    "rank",
    "trace",
    "uncertainty",
]
