"""The real data that come with nsigma. data/make.py makes them from their sequences."""

from __future__ import annotations

import gzip
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

if TYPE_CHECKING:
    from nsigma.spectra import Mutations, Spectrum

_DATA = Path(__file__).with_name("data")
EXAMPLES = {
    "yoruba": _DATA / "yri_coding_tree_sfs.csv",
    "yoruba-tree": _DATA / "yri_coding_tree_sfs.csv",
    "yoruba-sites": _DATA / "yri_coding_sfs.csv",
    "fin-whale": _DATA / "fin_whale_sfs.csv",
    "tuberculosis": _DATA / "tuberculosis_sfs.csv",
}
# These are whole tables of mutations, since a spectrum holds neither genes nor dates.
TABLES = {"humans": _DATA / "human_mutations.json.gz", "zika": _DATA / "zika_mutations.json.gz"}
NAMES = (*EXAMPLES, *TABLES)
POPULATIONS = _DATA / "human_populations.json.gz"


@overload
def example(name: Literal["humans", "zika"]) -> Mutations: ...  # type: ignore[overload-overlap]
@overload
def example(name: str = "yoruba") -> Spectrum: ...
def example(name: str = "yoruba") -> Spectrum | Mutations:
    """Read one of the real data sets that come with nsigma.

    Args:
        name: `yoruba`, `yoruba-sites`, `fin-whale` or `tuberculosis`, which are spectra; or
            `humans`, with its genes and classes of sites, or `zika`, with its dates.

    Returns:
        A `Spectrum` or, for the last two, `Mutations`.

    Example:
        >>> nsigma.example("yoruba").sites
        'split'
    """
    from nsigma.reading.verbs import read_sfs

    source = source_of(name)
    return read_sfs(source) if isinstance(source, Path) else source


def source_of(name: str) -> Path | Mutations:
    """The example's spectrum file or, if it is a table of mutations, that table itself."""
    from nsigma.spectra import Mutations

    if name in TABLES:
        return Mutations.from_dict(unpacked(TABLES[name])["mutations"])
    if name not in EXAMPLES:
        raise ValueError(f"There is no example {name!r}. Choose from {', '.join(NAMES)}.")
    return EXAMPLES[name]


def human_populations() -> tuple[str, dict[str, Spectrum]]:
    """The data of the example batch: their credit, and each human population's spectrum."""
    from nsigma.spectra import Spectrum

    stored = unpacked(POPULATIONS)
    return stored["credit"], {k: Spectrum.from_dict(x) for k, x in stored["spectra"].items()}


def unpacked(path: Path) -> dict[str, Any]:
    """Read a gzipped JSON file."""
    content: dict[str, Any] = json.loads(gzip.decompress(path.read_bytes()))
    return content
