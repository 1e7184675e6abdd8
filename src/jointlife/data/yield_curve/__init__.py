"""Spot rates by term, from a file in which the terms run down or across."""
