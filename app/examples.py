"""The real spectra that come with nsigma. data/make.py counts them."""

from __future__ import annotations

import gzip
import json
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nsigma.spectra import Spectrum

_DATA = Path(__file__).with_name("data")
EXAMPLES = {
    "yoruba": _DATA / "yri_coding_tree_sfs.csv",
    "yoruba-tree": _DATA / "yri_coding_tree_sfs.csv",
    "yoruba-sites": _DATA / "yri_coding_sfs.csv",
    "fin-whale": _DATA / "fin_whale_sfs.csv",
    "tuberculosis": _DATA / "tuberculosis_sfs.csv",
}
POPULATIONS = _DATA / "human_populations.json.gz"


def example(name: str = "yoruba") -> Spectrum:
    """Read a spectrum of the gallery: `yoruba`, `yoruba-sites`, `fin-whale` or `tuberculosis`."""
    from nsigma.spectra import read_sfs

    if name not in EXAMPLES:
        raise ValueError(f"There is no example {name!r}. Choose from {', '.join(EXAMPLES)}.")
    return read_sfs(EXAMPLES[name])


def human_populations() -> tuple[str, dict[str, Spectrum]]:
    """The credit for the example of a batch, and its spectra by name."""
    from nsigma.spectra import Spectrum

    stored = json.loads(gzip.decompress(POPULATIONS.read_bytes()))
    return stored["credit"], {k: Spectrum.from_dict(x) for k, x in stored["spectra"].items()}
