"""Margins, copulas, joint laws, the likelihood, priors and the catalogue."""
