"""The blueprint of Stairway Plot 2: `nseq:`, `whether_folded:` and `SFS:` from singletons up.

`hints` are the user's options, such as the decimal mark, and `log` collects notes for the user.
"""

from collections.abc import Sequence

import numpy as np

from nsigma.spectra.design import checked_sample_size
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.numbers import Row, is_whole, parse_rows, word_rows

_BOUND = "{}_size_of_sfs_bin_used_for_estimation"


def recognises(rows: Sequence[Row]) -> bool:
    """Whether the first lines of a file are those of this format."""
    return any(row.cells[0].lower().startswith("nseq:") for row in rows)


def read(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The spectrum of a blueprint. Bins that it leaves out of the estimation are masked."""
    settings: dict[str, Row] = {}
    for line, cells in word_rows(text):
        key, _, value = " ".join(cells).lower().partition(":")
        if key in settings and key in ("nseq", "whether_folded", "sfs"):
            raise ValueError(f"Line {line} sets {key} a second time. Keep one.")
        settings[key.strip()] = Row(line, value.split())
    n = checked_sample_size(_integer_setting(settings, "nseq"), "Its nseq")
    folding = settings["whether_folded"].cells if "whether_folded" in settings else None
    if folding not in (["true"], ["false"]) or "sfs" not in settings:
        raise ValueError(
            "A blueprint needs 'whether_folded: true' or 'false', and 'SFS:'. Add them."
        )
    folded = folding == ["true"]
    bins = n // 2 if folded else n - 1
    (counts,) = parse_rows([settings["sfs"]], hints.decimal)
    if len(counts) != bins:
        raise ValueError(
            f"Its SFS has {len(counts)} numbers, but nseq and whether_folded call for {bins}, "
            "from singletons up. Correct one of them."
        )
    low = _integer_setting(settings, _BOUND.format("smallest"), 1)
    high = _integer_setting(settings, _BOUND.format("largest"), bins)
    copies = np.arange(1, bins + 1)
    counts[(copies < low) | (copies > high)] = np.nan
    return from_full(np.pad(counts, (1, n - bins))[None], hints, log, Metadata(folded=folded))


def _integer_setting(settings: dict[str, Row], key: str, default: int | None = None) -> int:
    """The value of a setting as an integer. Without a `default`, the setting is required."""
    if key not in settings and default is not None:
        return default
    value = " ".join(settings[key].cells) if key in settings else ""
    if not is_whole(value):
        raise ValueError(f"A blueprint needs a whole number after '{key}:'. Correct it.")
    return int(value)
