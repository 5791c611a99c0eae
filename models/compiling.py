"""How kernels are compiled. Every first run waits for the compiler, so it is given no idle work."""

from typing import Any

from numba import njit

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
UNWRAPPED: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}

# For what Python calls. numba's cache misses edits to a callee in another file: touch the caller.
compiled = njit(cache=True, **OPTIONS)
# For what only kernels call. It is cached as a part of them, and must never be called from Python.
inner = njit(**UNWRAPPED)
