"""What a batch is given: for each name, a spectrum or the way to read one."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

from nsigma.reading.source import Source
from nsigma.reading.verbs import read_locus
from nsigma.spectra import Mutations, Spectrum


@dataclass(frozen=True)
class Sample:
    """One row of a batch.

    Attributes:
        source: A spectrum, mutations, or what `read_sfs` takes.
        options: The reading options, as `read_sfs` takes them.
        site_ratio: Nonsynonymous sites per synonymous site, to use in place of the spectrum's own.
        mutation_rate: This sample's mutation rate, to use in place of the batch's.
        error: The message that says why the row cannot be used, or empty if it can.
        shared: If the sample is one of several populations in a file, that file. It is parsed once
            for all of them.
    """

    source: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    site_ratio: float | None = None
    mutation_rate: float | None = None
    error: str = ""
    shared: Source | None = None

    @property
    def is_read_here(self) -> bool:
        """Whether the main process reads it, which it does for data in memory or `shared`."""
        return self.shared is not None or not isinstance(self.source, str | PathLike | list)

    def read(self) -> Mutations | Spectrum:
        """Read the sample as `nsigma fit` would. Raises ValueError if its row has an `error`."""
        if self.error:
            raise ValueError(self.error)
        if self.shared is not None:
            return self._population
        options = dict(self.options)
        if self.site_ratio is not None:
            options["ratio_for_costs"] = self.site_ratio
        if options or not isinstance(self.source, Mutations | Spectrum):
            return read_locus(self.source, **options)
        return self.source

    @cached_property
    def _population(self) -> Mutations | Spectrum:
        """Read this population from the shared file, once: the contrasts need it again."""
        assert self.shared is not None
        return self.shared.read(**self.options)

    def identity(self, digest: Callable[[Path], str]) -> Any:
        """JSON values that change whenever the sample's data or options do, for resuming.

        A file is represented by its name and by the `digest` of its content.
        """

        def described(value: Any) -> Any:
            if isinstance(value, Mutations | Spectrum):
                return value.to_dict()
            if isinstance(value, list):
                return list(map(described, value))
            if isinstance(value, str | PathLike) and is_file(path := Path(value)):
                return [path.name, digest(path.expanduser())]
            if (
                value is self.source
                and isinstance(value, str | PathLike)
                and self.options.get("align")
            ):
                folder = Path(value).expanduser()
                return [described(file) for file in sorted(folder.glob("*")) if is_file(file)]
            return repr(value)

        options = {name: described(value) for name, value in self.options.items()}
        return [described(self.source), options, self.site_ratio, self.mutation_rate, self.error]


def file_digests() -> Callable[[Path], str]:
    """Return a thread-safe function that gives a file's SHA-256, and remembers recent files."""
    lock = threading.Lock()

    @lru_cache(maxsize=64)
    def cached_digest(path: Path) -> str:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def digest(path: Path) -> str:
        with lock:
            return cached_digest(path)

    return digest


def is_file(path: Path) -> bool:
    """Whether the path is an existing file. An option may hold any text, so this never raises."""
    try:
        return path.expanduser().is_file()
    except (OSError, RuntimeError):
        return False
