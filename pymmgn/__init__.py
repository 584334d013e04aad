"""1-bit matrix completion: the probability of a yes in every cell of a table with gaps."""

import lazy_loader

__version__ = "0.3.0"

# The names in `__init__.pyi` load on first use, so that `pymmgn --help` waits for no library.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
_MODULES = {"baselines", "errors", "links", "metrics", "rcompat", "simulate"}
__all__ = sorted(set(_names) - _MODULES)
