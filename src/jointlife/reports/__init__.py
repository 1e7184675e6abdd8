"""Plots, the study and its HTML report."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["plots"])  # for jointlife.plots
