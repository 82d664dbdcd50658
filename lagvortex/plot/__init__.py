"""Figures of a detection or a census (docs/figures.md). Pictures take Matplotlib axes as `ax`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
