"""The one way from policies and a basis to present values. docs/architecture.md explains it."""
