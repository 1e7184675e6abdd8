"""Actual against expected deaths: who was at risk and when, the cells that they fall in, and each cell's ratio."""
