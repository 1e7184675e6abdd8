"""Plots, the study and its HTML report."""
