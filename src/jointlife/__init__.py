"""Bayesian mortality models and premiums for couples. docs/reference.md lists everything public."""

# Each name is imported on first use, so that `jointlife --help` answers at once. __init__.pyi lists them.
import lazy_loader

from jointlife._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
