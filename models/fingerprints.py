"""A hash of a user's function, and of all that it refers to: helpers, constants, arrays and files.

A pickle's bytes would not do: they hold the names of a notebook's temporary files, and only the
name of an imported helper. A file counts if one string or path names it, as for a script of SLiM.
One whose name the function puts together as it runs is not seen.
"""

from __future__ import annotations

import dis
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

# What Python itself writes into a class, at times only when an instance is first pickled.
_IGNORED_CLASS_ATTRIBUTES = ("__slotnames__", "__firstlineno__", "__annotations__", "__doc__")
_ATTRIBUTE_READS = ("LOAD_ATTR", "LOAD_METHOD")


class Fingerprint(NamedTuple):
    """The hash, which is the same in every run, and the user's own modules that went into it."""

    digest: str
    modules: set[str]


class _Import(NamedTuple):
    """A module as a worker would import it."""

    name: str


def fingerprint(function: Callable[..., Any]) -> Fingerprint:
    """Walk through everything that the function refers to, and hash it."""
    digest, modules = hashlib.sha256(), set()
    # Each object is kept, so that no other can take its id.
    seen: dict[int, tuple[int, Any]] = {}
    pending: list[Any] = [function]
    while pending:
        value = pending.pop()
        if type(value) in (type(None), bool, int, float, complex, str, bytes):
            digest.update(f"{value!r};".encode() + _named_file_hash(value))
        elif isinstance(value, _Import):
            pending += [value.name] if value.name in modules else _import_parts(value.name)
            modules.add(value.name)
        elif id(value) in seen:
            digest.update(f"again {seen[id(value)][0]};".encode())
        else:
            # Whether equal tuples are one object is up to the interpreter, and means nothing.
            if not isinstance(value, tuple | frozenset):
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            digest.update(f"{type(value).__name__} of {len(parts)};".encode())
            pending += parts
    return Fingerprint(digest.hexdigest()[:20], set(filter(_is_users, modules)))


def _parts(value: Any) -> list[Any]:
    """The values that this one is made of, which `fingerprint` hashes in turn."""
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
    if isinstance(value, Path):
        return [str(value)]
    if isinstance(value, ModuleType):
        if sys.modules.get(value.__name__) is value:
            return [_Import(value.__name__)]
        # One that was loaded from a path cannot be imported by its name.
        return [item for item in vars(value).items() if not item[0].startswith("__")]
    if isinstance(value, FunctionType | type):
        return _definition_parts(value)
    if isinstance(value, property):
        return [value.fget]
    # Each distribution of scipy holds numpy's global generator, which every run seeds afresh.
    if isinstance(value, np.random.RandomState) and value is np.random.mtrand._rand:
        return []
    # Decorators such as numba's and lru_cache keep the function that they wrap.
    if callable(value) and hasattr(value, "__wrapped__") and not hasattr(value, "__self__"):
        return [value.__wrapped__]
    # Any other object is what pickle would rebuild it from.
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # Such as a descriptor of a class, or a lock in an imported module.
        return [getattr(value, "__func__", None), getattr(value, "func", None)]
    return [list(x) if isinstance(x, Iterator) else x for x in reduced]


def _named_file_hash(value: object) -> bytes:
    """The hash of the file that a string names, or nothing."""
    # A bare word is more likely a key or an attribute than a file.
    if isinstance(value, str) and ("." in value or os.sep in value):
        with suppress(OSError):
            if (path := Path(value)).is_file():
                with path.open("rb") as file:
                    return hashlib.file_digest(file, "sha256").digest()
    return b""


def _definition_parts(value: FunctionType | type) -> list[Any]:
    """The values to hash for a function or a class.

    For a library's, that is its name and module. For the user's, it is also its code or its
    members, and all that those refer to.
    """
    module = value.__module__ or "__main__"
    # Code that `runpy` or `exec` has run belongs to no module that could be imported.
    is_imported = getattr(sys.modules.get(module), "__spec__", None) is not None
    is_users = module == "__main__" or not is_imported or _is_users(module)
    parts: list[Any] = [value.__qualname__, _Import(module)]
    if isinstance(value, type):
        members = {k: x for k, x in vars(value).items() if k not in _IGNORED_CLASS_ATTRIBUTES}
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


def _referred_to(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code reads, and the modules that it imports. Nested code counts too."""
    instructions = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
    attributes = sorted({x.argval for x in instructions if x.opname in _ATTRIBUTE_READS})
    for place, instruction in enumerate(instructions):
        name = instruction.argval
        if instruction.opname == "IMPORT_NAME":
            # The two constants before it are the level of a relative import, and the names.
            level, names = (each.argval for each in instructions[place - 2 : place])
            yield _imports("." * level + name, names or (), namespace.get("__package__"))
        elif instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in namespace:
            yield (value := namespace[name])
            # Such as `settings.RATE`, which may have been changed since the module's import.
            if isinstance(value, ModuleType) and _is_users(value.__name__):
                yield [vars(value)[k] for k in attributes if k in vars(value)]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _referred_to(constant, namespace)


def _imports(module: str, names: tuple[str, ...], package: str | None) -> list[_Import]:
    """What `from module import names` may load. In a user's package, a name may be a module."""
    with suppress(ImportError):
        module = importlib.util.resolve_name(module, package)
    within = [f"{module}.{name}" for name in names if _is_users(module.partition(".")[0])]
    return [_Import(name) for name in (module, *filter(_file_of, within))]


def _import_parts(name: str) -> list[Any]:
    """The values to hash for a module: its name, a hash of its file, and a library's version.

    For a module of the user's, the user's modules that it imports are added.
    """
    file = None if name == "__main__" else _file_of(name)
    if file is None or not file.is_file():
        return [name]
    source = file.read_bytes()
    parts: list[Any] = [name, hashlib.sha256(source).digest()]
    if not _is_users(name):
        return [*parts, _version(name.partition(".")[0])]
    package = name if file.stem == "__init__" else name.rpartition(".")[0]
    # A compiled module has no source.
    with suppress(SyntaxError, ValueError):
        for imports in _referred_to(compile(source, file, "exec"), {"__package__": package}):
            parts += [each for each in imports if _is_users(each.name.partition(".")[0])]
    return parts


@cache
def _version(package: str) -> str:
    """A library's version, if it has one."""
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
    """The file of a module, whether or not it has been imported."""
    origin = getattr(sys.modules.get(module), "__file__", None)
    if module not in sys.modules:
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(module)
            origin = spec.origin if spec and spec.has_location else None
    return Path(origin) if origin else None


@cache
def _library_folders() -> list[str]:
    """Where Python's own modules and the installed packages lie."""
    installed = (path for path in sys.path if Path(path).name in ("site-packages", "dist-packages"))
    return [sysconfig.get_path("stdlib"), site.getusersitepackages(), *installed]
