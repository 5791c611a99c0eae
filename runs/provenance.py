"""The software behind a result."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version

_PACKAGES = ("nsigma", "numpy", "scipy", "numba", "torch", "sbi", "emcee")


def versions() -> dict[str, str]:
    """The versions of Python, nsigma and the libraries that can change a result."""
    return dict(_installed())


@cache
def _installed() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found
