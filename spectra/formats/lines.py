"""Bare lines of numbers that the user says are from ANGSD, est-sfs or tskit: bins 0..n.

`hints` are the user's options, such as n and folding, and `log` collects notes for the user.
"""

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.formats.cells import split_text
from nsigma.spectra.formats.grid import find_grid
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.numbers import parse_rectangle
from nsigma.text.options import option


def read_tskit(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """Read a line of bins 0..n, as tskit's `allele_frequency_spectrum` gives them."""
    return from_full(_bins(text, hints, log), hints, log, Metadata())


def read_est_sfs(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """Read a line of bins 0..n from est-sfs, which is always unfolded."""
    return from_full(_bins(text, hints, log), hints, log, Metadata(folded=False))


def _bins(text: str, hints: Hints, log: SpectrumLog) -> NDArray:
    """The chosen line of numbers, or the one column, in the shape (1, bins)."""
    decimal = hints.decimal
    values = parse_rectangle(find_grid(split_text(text, decimal), log).rows, decimal)
    return log.choose_rows(values.T if values.shape[1] == 1 else values, hints, "lines of counts")


def read_angsd(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """Read a line from ANGSD's realSFS, and work out whether it is folded.

    realSFS folds by writing zeros above n/2, and its old versions stopped at n/2.
    """
    full = _bins(text, hints, log)
    last = full.shape[1] - 1
    zero_tail = not full[0, last // 2 + 1 :].any()
    must_be_old_format = hints.n is None and hints.folded and not zero_tail
    if hints.n in (2 * last, 2 * last + 1) or must_be_old_format:
        log.note(f"Took its numbers as folded bins 0..{last}, as old realSFS wrote.")
        n = hints.n or 2 * last
        return from_full(np.pad(full, ((0, 0), (0, n - last))), hints, log, Metadata(folded=True))
    if zero_tail and hints.folded is None:
        log.note(
            f"Its upper half is zero, as realSFS folds. If not, say {option('folded', False)}."
        )
        return from_full(full, hints, log, Metadata(folded=True))
    # The last bin of an unfolded spectrum holds the fixed differences, so it tends to be much
    # larger than its neighbour. The last bin of a folded one, n/2, is about half its neighbour.
    has_fixed_differences = last > 1 and full[0, -1] > 2 * full[0, -2] > 0
    if hints.n is None and hints.folded is None and not has_fixed_differences:
        raise ValueError(
            f"It holds {last + 1} numbers: either bins 0..{last} (n={last}) or, from an old "
            f"realSFS, a folded spectrum (n={2 * last}). Say which with {option('n')}."
        )
    return from_full(full, hints, log, Metadata())
