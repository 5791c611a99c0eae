"""A user's Python function as a value: one that can be sent to a worker, and named in a cache.

A function's behaviour lies in its code, and in all that the code refers to: helpers, constants,
arrays and defaults. Any of those may be changed later, as in a notebook. So the function is copied
as it is now, and given a fingerprint of all of them.
"""

from __future__ import annotations

import io
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import Any

from nsigma.models.fingerprints import fingerprint

# Every function that this program has copied, so that a stored fingerprint finds it again.
_copied: dict[str, UserFunction] = {}
# cloudpickle's list of modules to pickle by value is one for the whole process.
_pickling = threading.Lock()


@dataclass(frozen=True)
class UserFunction:
    """A copy of a function. Only its `fingerprint` is ever stored.

    Attributes:
        pickled: The copy, or None if the function belongs to a stored result, and is not at hand.
    """

    fingerprint: str
    pickled: bytes | None = field(default=None, repr=False)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> UserFunction:
        """Copy a function as it is now."""
        key, modules = fingerprint(function)
        if key not in _copied:
            _copied[key] = cls(key, _pickled(function, modules))
        return _copied[key]

    @classmethod
    def stored(cls, fingerprint: str) -> UserFunction:
        """The function with this fingerprint, or a placeholder if this program lacks it."""
        return _copied.get(fingerprint) or cls(fingerprint)

    def load(self) -> Callable[..., Any]:
        """The copy, ready to be called."""
        assert self.pickled is not None
        return _unpickled(self.pickled)


def name_of(function: Callable[..., Any]) -> str:
    """The name of a function, of the one inside a `partial`, or of a callable object's class."""
    inner = getattr(function, "func", function)
    return getattr(inner, "__name__", type(inner).__name__).strip("<>")


def _pickled(function: Callable[..., Any], modules: set[str]) -> bytes:
    """Pickle the function by value, with its own module and the user's other single-file modules.

    `modules` names the user's modules that it refers to. A worker could not import those reliably:
    they may have been edited since, or be absent on a cluster. A package may hold compiled code, so
    that is left for the workers to import.
    """
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            # A function under `functools.cache` would go by a name that the workers lack.
            if isinstance(value, type(_unpickled)) and value.__module__ in ("__main__", *names):
                return _memoised, (value.__wrapped__, value.cache_parameters())
            # cloudpickle knows only plain modules, and some, such as msprime, are of a subclass.
            if isinstance(value, ModuleType) and type(value) is not ModuleType:
                return import_module, (value.__name__,)
            return super().reducer_override(value)

    home = getattr(getattr(function, "func", function), "__module__", "")
    loaded = {name: sys.modules[name] for name in modules if name in sys.modules}
    names = {name for name, module in loaded.items() if name == home or not module.__package__}
    with _pickling, ExitStack() as registered, io.BytesIO() as file:
        for name in names - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(loaded[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, loaded[name])
        try:
            Pickler(file).dump(function)
        except Exception as error:  # An object's own __reduce__ may raise anything.
            raise ValueError(
                f"{name_of(function)}() cannot be copied for the workers: {error}. Create that "
                "object inside the function."
            ) from None
        return file.getvalue()


def _memoised(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    """The function under a new `lru_cache` with these settings."""
    return lru_cache(**settings)(function)


@lru_cache(maxsize=32)
def _unpickled(pickled: bytes) -> Callable[..., Any]:
    """Unpickle a function, once in each process. The bytes come from this run, never a file."""
    return pickle.loads(pickled)
