"""numba's decorators for our kernels, with options that skip the wrappers that are not needed.

A user's first run waits for the compiler, and each wrapper adds to that wait.
"""

from typing import Any

from numba import njit

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
UNWRAPPED: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}

# For functions that Python calls. numba's cache misses edits to a callee in another file, so touch
# the caller's file too.
compiled = njit(cache=True, **OPTIONS)
# For functions that only other kernels call. They are cached as a part of their callers, and must
# never be called from Python.
inner = njit(**UNWRAPPED)
