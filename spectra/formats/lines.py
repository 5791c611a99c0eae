"""Bare lines of numbers that the user says are from ANGSD, est-sfs or tskit: bins 0..n."""

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.formats.grid import find_grid
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.stamp import Stated
from nsigma.spectra.request import Request
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.cells import split_text
from nsigma.text.numbers import parse_rectangle


def read(text: str, request: Request) -> Spectrum:
    decimal = request.options.decimal
    values = parse_rectangle(find_grid(split_text(text, decimal), request).rows, decimal)
    full = request.choose_rows(values.T if values.shape[1] == 1 else values, "lines of counts")
    if request.account.format == "angsd":
        return _from_angsd(full, request)
    return from_full(
        full, request, Stated(folded=False if request.account.format == "est-sfs" else None)
    )


def _from_angsd(full: NDArray, request: Request) -> Spectrum:
    """realSFS folds by writing zeros above n/2; old versions stopped at n/2."""
    options, last = request.options, full.shape[1] - 1
    zero_tail = not full[0, last // 2 + 1 :].any()
    said_old = options.n is None and options.folded and not zero_tail
    if options.n in (2 * last, 2 * last + 1) or said_old:
        request.note(f"Took its numbers as folded bins 0..{last}, as old realSFS wrote.")
        n = options.n or 2 * last
        return from_full(np.pad(full, ((0, 0), (0, n - last))), request, Stated(folded=True))
    if zero_tail and options.folded is None:
        request.note("Its upper half is zero, as realSFS folds. If not, say --unfolded.")
        return from_full(full, request, Stated(folded=True))
    # Fixed differences swell the last bin of an unfolded spectrum; folding halves it.
    swollen = last > 1 and full[0, -1] > 2 * full[0, -2] > 0
    if options.n is None and options.folded is None and not swollen:
        raise ValueError(
            f"It holds {last + 1} numbers: either bins 0..{last} (n={last}) or, from an old "
            f"realSFS, a folded spectrum (n={2 * last}). Say which with -n."
        )
    return from_full(full, request, Stated())
