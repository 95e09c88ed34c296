"""Fisheries models fitted by automatic differentiation.

Importing fishjax turns on JAX's float64. The public names, listed in `__init__.pyi`, load on
first use, so that the command line can answer `--help` or refuse a file without importing JAX.
In an R session it also mends how reticulate converts tables.
"""

import sys as _sys
import time as _time
import warnings as _warnings

import lazy_loader as _lazy_loader
import wrapt as _wrapt

__version__ = "0.1.0"
_IMPORTED_AT = _time.time()
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_wrapt.register_post_import_hook(lambda jax: jax.config.update("jax_enable_x64", True), "jax")

if "ipykernel" in _sys.modules:  # NumPyro imports tqdm, which asks for widgets that fishjax never shows.
    _warnings.filterwarnings("ignore", "IProgress not found")
if "rpycall" in _sys.modules and hasattr(_sys.modules["__main__"], "r"):
    from fishjax.io.r_session import connect as _connect

    _connect()
