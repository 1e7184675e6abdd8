"""The censored, left-truncated likelihood: one term a couple, by what was observed. docs/models.md gives the terms."""
