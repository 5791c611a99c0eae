"""What was observed: a site frequency spectrum, the mutations behind it, and its files."""

from importlib import import_module
from typing import Any

import lazy_loader

# The names in __init__.pyi are imported on first use, so that the command line starts at once.
_lazy_getattr, _, _names = lazy_loader.attach_stub(__name__, __file__)
# These two functions belong to `nsigma`, but a release also offered them here. They depend on
# `genomes/`, so no code in this package may use them.
_VERBS = ("read_mutations", "read_sfs")
__all__ = [*_names, *_VERBS]


def __getattr__(name: str) -> Any:
    return getattr(import_module("nsigma"), name) if name in _VERBS else _lazy_getattr(name)


def __dir__() -> list[str]:
    return __all__
