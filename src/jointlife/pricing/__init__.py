"""Contracts, interest, quotes, reserves and portfolios."""
