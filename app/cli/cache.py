"""List, clear or limit the cached simulations, networks and checkpoints.

Whatever is cleared is rebuilt when it is next needed. Files that nsigma did not write are left.
`nsigma cache limit 20GB` (or `none`) sets the size above which the least recently used entries go.
"""

from __future__ import annotations

import argparse
import math
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nsigma.cli import options
from nsigma.places import libraries_folder

if TYPE_CHECKING:
    from nsigma.runs.inventory import StoredEntry

_KINDS = ("simulations", "networks", "checkpoints", "libraries")
_SHORT_ID = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "action",
        nargs="?",
        choices=("list", "clear", "limit"),
        default="list",
        help="default: list",
    )
    add(
        "which",
        nargs="*",
        metavar="WHICH",
        help=f"IDs, or {', '.join(_KINDS)} (default: all); for limit, a size",
    )
    add("--older-than", type=float, metavar="DAYS", help="only what was last written that long ago")
    options.add_cache(parser)
    parser.set_defaults(leaves_cache_alone=True)


def run(args: argparse.Namespace) -> None:
    from nsigma.runs.inventory import stored_entries

    root = options.cache_from(args)
    if root.exists() and not root.is_dir():
        raise ValueError(f"{root} is a file, not a cache. Name a folder with --cache.")
    if args.action == "limit":
        _limit(root, args)
        return
    entries = _chosen(stored_entries(root), args.which, args.older_than)
    libraries = libraries_folder(root)
    wanted = "libraries" in args.which or (not args.which and args.older_than is None)
    compiled = wanted and libraries.is_dir() and not libraries.is_symlink()
    extra = _folder_size(libraries) if compiled else 0
    count = len(entries) + compiled
    total = f"{count:,} {'entry' if count == 1 else 'entries'}"
    total += f" ({_size(extra + sum(entry.size for entry in entries))})"
    if args.action == "list":
        rows = [_row(entry) for entry in entries]
        if compiled:
            rows.append(("", "libraries", _size(extra), "", "compiled kernels and fonts"))
        for row in [("ID", "kind", "size", "written", "what"), *rows] if rows else []:
            print("{:<10}{:<13}{:>9}  {:<12}{}".format(*row))
        print(f"{total} in {root}, which has {_stated_limit(root)}")
        return
    for entry in entries:
        entry.remove()
        with suppress(OSError):
            entry.folder.parent.rmdir()
    if compiled:
        shutil.rmtree(libraries)
    print(f"Cleared {total} from {root}")


def _limit(root: Path, args: argparse.Namespace) -> None:
    """Carry out `nsigma cache limit`: store and enforce a new limit if given, and print it."""
    from nsigma.runs.size_limit import limit_of, store_limit, trim

    if args.older_than is not None:
        raise ValueError("--older-than does not apply to limit. It needs list or clear.")
    if args.which:
        store_limit(root, " ".join(args.which))
        trim(root, limit_of(root))
    print(f"{root} has {_stated_limit(root)}")


def _stated_limit(root: Path) -> str:
    """The cache's limit as a phrase, such as "a limit of 10.0 GB"."""
    from nsigma.runs.size_limit import VARIABLE, limit_of

    limit = limit_of(root)
    stated = "no limit" if limit == math.inf else f"a limit of {_size(limit)}"
    return f"{stated}, set by {VARIABLE}" if os.environ.get(VARIABLE) else stated


def _chosen(entries: list[StoredEntry], which: list[str], days: float | None) -> list[StoredEntry]:
    """The entries that `which` names by ID or kind, and that are at least `days` old."""

    def named(entry: StoredEntry, word: str) -> bool:
        by_id = len(word) >= _SHORT_ID and entry.folder.name.startswith(word)
        return by_id or word == entry.folder.parent.name

    for word in which:
        if word not in _KINDS and not any(named(entry, word) for entry in entries):
            raise ValueError(
                f"The cache has nothing called {word!r}. Give an ID from `nsigma cache list`, or "
                f"one of {', '.join(_KINDS)}."
            )
    if which:
        entries = [entry for entry in entries if any(named(entry, word) for word in which)]
    if days is None:
        return entries
    if not days >= 0:
        raise ValueError(f"--older-than is a number of days, so at least 0, not {days:g}.")
    return [entry for entry in entries if time.time() - entry.written >= days * 86_400]


def _row(entry: StoredEntry) -> tuple[str, ...]:
    """An entry's line in the listing: its ID, kind, size, date and description."""
    day = time.strftime("%Y-%m-%d", time.localtime(entry.written))
    try:
        what = _describe(entry.identity) if entry.identity else "damaged or unfinished"
    except (AttributeError, KeyError, TypeError, ValueError):
        what = "written by another release"
    what = "".join(filter(str.isprintable, what))
    return entry.folder.name[:_SHORT_ID], entry.folder.parent.name, _size(entry.size), day, what


def _describe(identity: dict[str, Any]) -> str:
    """Describe an entry in one line, from its `identity`: the settings that it was made with."""
    facts = identity.get("table", {}) | identity.get("design", {}) | identity
    model = facts["simulator"]["name"] if "simulator" in facts else facts.get("rival")
    words = [facts.get("purpose") or facts.get("method"), model]
    words += [f"n = {facts['n']}"] if "n" in facts else []
    words += [f"{facts['sites']} sites"] if "sites" in facts else []
    words += ["folded"] if facts.get("folded") else []
    words += [f"{facts['simulations']:,} loci"] if "simulations" in facts else []
    prior = facts.get("prior", {})
    # A custom model's parameters are nested. Distributions and knowledge are not listed.
    plain = ((k, x) for k, x in prior.get("parameters", prior).items() if not isinstance(x, dict))
    spans = ((name, span if isinstance(span, list) else [span]) for name, span in plain if span)
    words.append(" ".join(f"{name}=" + ":".join(f"{x:g}" for x in span) for name, span in spans))
    words += [f"seed {facts['seed']}"] if "seed" in facts else []
    return ", ".join(filter(None, words))


def _folder_size(folder: Path) -> int:
    size = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            size += 0 if path.is_dir() else path.lstat().st_size
    return size


def _size(size: float) -> str:
    """A number of bytes, written in MB or GB."""
    scale, unit = (2**30, "GB") if size >= 2**30 else (2**20, "MB")
    return f"{size / scale:,.1f} {unit}"
