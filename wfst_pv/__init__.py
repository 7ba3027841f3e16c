"""Speech recognition with weighted finite-state transducers, built around pronunciation variation.

The public names are listed in `__init__.pyi`. They load on first use, so that importing the package, as the command
line does for `--help`, does not wait for JAX and Numba.
"""

import lazy_loader

from wfst_pv.parallel import forking as _forking  # noqa: F401 - it must see a fork that comes before any other import

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
