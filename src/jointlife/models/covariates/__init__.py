"""Formulas of covariates: what they may hold, the effects that they stand for, and their values for each life."""
