"""Coherent Lagrangian vortices in two-dimensional unsteady flows, each proven by advection."""

import lazy_loader

# The public names are in `__init__.pyi`, where editors read them too. Each is loaded on first use,
# so that the command line and the workers start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
