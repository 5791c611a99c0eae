"""A user's Python function as a value: one that can be sent to a worker, and named in a cache.

A function's behaviour lies in its code, and in all that the code refers to: helpers, constants,
arrays and defaults. Any of those may be changed later, as in a notebook. So the function is copied
as it is now, and given a fingerprint of all of them.
"""

from __future__ import annotations

import dis
import hashlib
import importlib.util
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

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
        key = fingerprint(function)
        if key not in _copied:
            _copied[key] = cls(key, _pickled(function))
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


def _pickled(function: Callable[..., Any]) -> bytes:
    import cloudpickle

    # The function's own file may have been edited since its import, or be absent on a cluster.
    home = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    with _pickling:
        by_value = home is not None and _is_users(home.__name__)
        by_value = by_value and home.__name__ not in cloudpickle.list_registry_pickle_by_value()
        if by_value:
            cloudpickle.register_pickle_by_value(home)
        try:
            return cloudpickle.dumps(function)
        except Exception as error:  # An object's own __reduce__ may raise anything.
            raise ValueError(
                f"{name_of(function)}() cannot be copied for the workers: {error}. Create that "
                "object inside the function."
            ) from None
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(home)


@lru_cache(maxsize=32)
def _unpickled(pickled: bytes) -> Callable[..., Any]:
    import cloudpickle

    return cloudpickle.loads(pickled)


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash that changes with anything that the function refers to, and is the same in every run.

    A pickle's bytes would not do: they hold the names of a notebook's temporary files, and only
    the name of an imported helper. Files that the function opens, and programs that it runs, are
    not seen.
    """
    digest = hashlib.sha256()
    # Each object is kept, so that no other can take its id.
    seen: dict[int, tuple[int, Any]] = {}
    pending: list[Any] = [function]
    while pending:
        value = pending.pop()
        if type(value) in (type(None), bool, int, float, complex, str, bytes):
            digest.update(f"{value!r};".encode())
        elif id(value) in seen:
            digest.update(f"again {seen[id(value)][0]};".encode())
        else:
            # Whether equal tuples are one object is up to the interpreter, and means nothing.
            if not isinstance(value, tuple | frozenset):
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            digest.update(f"{type(value).__name__} of {len(parts)};".encode())
            pending += parts
    return digest.hexdigest()[:20]


def _parts(value: Any) -> list[Any]:
    """The values that make up this one."""
    if type(value) in (tuple, list):
        return list(value)
    if type(value) in (set, frozenset):
        return sorted(value, key=repr)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, np.ndarray) and type(value) is np.ndarray and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
    if isinstance(value, CodeType):
        # Its file and its line numbers are left out, so comments and blank lines change nothing.
        return [value.co_code, value.co_exceptiontable, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        return _module_parts(value.__name__)
    if isinstance(value, FunctionType | type):
        return _definition_parts(value)
    if isinstance(value, property):
        return [value.fget]
    # Decorators such as numba's and lru_cache keep the function that they wrap.
    if callable(value) and hasattr(value, "__wrapped__") and not hasattr(value, "__self__"):
        return [value.__wrapped__]
    # Any other object is what pickle would rebuild it from.
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # Such as a descriptor of a class, or a lock in an imported module.
        return [getattr(value, "__func__", None), getattr(value, "func", None)]
    return [list(x) if isinstance(x, Iterator) else x for x in reduced]


def _definition_parts(value: FunctionType | type) -> list[Any]:
    """A library's function or class is its name. One of the user's is all that it holds."""
    module = value.__module__ or "__main__"
    is_users = module == "__main__" or _is_users(module)
    parts: list[Any] = [value.__qualname__, *_module_parts(module)]
    if isinstance(value, type):
        members = {k: x for k, x in vars(value).items() if k not in _BOOKKEEPING}
        return [*parts, value.__bases__, members] if is_users else parts
    # A library's decorator may hold the user's function in its closure.
    if is_users or "<locals>" in value.__code__.co_qualname:
        for cell in value.__closure__ or ():
            with suppress(ValueError):
                parts.append(cell.cell_contents)
    if is_users:
        parts += [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        parts += _referred_to(value.__code__, value.__globals__)
    return parts


# What Python itself writes into a class, at times only when an instance is first pickled.
_BOOKKEEPING = ("__slotnames__", "__firstlineno__", "__annotations__", "__doc__")


def _referred_to(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code reads, and the modules that it imports. Nested code counts too."""
    instructions = list(dis.get_instructions(code))
    attributes = sorted({x.argval for x in instructions if x.opname in _ATTRIBUTE_READS})
    for instruction in instructions:
        name = instruction.argval
        if instruction.opname == "IMPORT_NAME":
            yield _module_parts(name)
        elif instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in namespace:
            yield (value := namespace[name])
            # Such as `settings.RATE`, which may have been changed since the module's import.
            if isinstance(value, ModuleType) and _is_users(value.__name__):
                yield [vars(value)[k] for k in attributes if k in vars(value)]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _referred_to(constant, namespace)


_ATTRIBUTE_READS = ("LOAD_ATTR", "LOAD_METHOD")


def _module_parts(name: str) -> list[Any]:
    """A user's module is its file, which a worker would import. A library is its version."""
    if _is_users(name):
        with suppress(OSError):
            return [name, hashlib.sha256(Path(str(_file_of(name))).read_bytes()).digest()]
    return [name, _version(name.partition(".")[0])]


@cache
def _version(package: str) -> str:
    with suppress(ImportError, ValueError):
        return str(vars(importlib.import_module(package)).get("__version__"))
    return ""


def _is_users(module: str) -> bool:
    """Whether an imported module is the user's own file, and not a library or the script."""
    if module == "__main__" or module.partition(".")[0] == "nsigma":
        return False
    file = _file_of(module)
    return file is not None and not any(map(file.is_relative_to, _library_folders()))


def _file_of(module: str) -> Path | None:
    origin = getattr(sys.modules.get(module), "__file__", None)
    if module not in sys.modules:
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(module)
            origin = spec.origin if spec and spec.has_location else None
    return Path(origin) if origin else None


@cache
def _library_folders() -> list[str]:
    installed = (path for path in sys.path if Path(path).name in ("site-packages", "dist-packages"))
    return [sysconfig.get_path("stdlib"), site.getusersitepackages(), *installed]
