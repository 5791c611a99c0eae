"""polyDFE: `m_neutral m_selected n`, then a row for each neutral and each selected fragment.

`hints` are the user's options, such as a fragment to take, and `log` collects notes for the user.
"""

from collections.abc import Sequence

import numpy as np

from nsigma.spectra.design import checked_sample_size
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.numbers import Row, is_whole, parse_rows, without_title, word_rows
from nsigma.text.options import option


def recognises(rows: Sequence[Row]) -> bool:
    """Whether the first lines of a file are those of this format."""
    rows = without_title(rows)
    if not (header := _header(rows)) or len(rows) < 3:
        return False
    n = header[2]
    return n > 3 and len(rows[1].cells) in (n, n + 2)  # With n = 3 it could be any table.


def read(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The neutral and selected spectra of the chosen fragment, or of all fragments together."""
    rows = without_title(word_rows(text))
    if not (header := _header(rows)) or min(header) < 1:
        raise ValueError(
            "A polyDFE file begins with the numbers of neutral and selected fragments, and n. "
            f"Correct its first line, or name another {option('format')}."
        )
    neutral, selected, n = header
    checked_sample_size(n, "Its n")
    if len(rows) - 1 != neutral + selected:
        raise ValueError(
            f"Its header promises {neutral} + {selected} rows, not {len(rows) - 1}. Correct it."
        )
    for row in rows[1:]:
        if len(row.cells) not in (n, n + 2):
            raise ValueError(
                f"Line {row.line} holds {len(row.cells)} numbers, but n={n} needs {n - 1} counts, "
                "a length, and optionally two numbers for divergence. Correct it."
            )
    counts = parse_rows([Row(r.line, r.cells[: n - 1]) for r in rows[1:]], hints.decimal)
    parts = np.split(np.pad(counts, ((0, 0), (1, 1))), [neutral])
    if neutral == selected and hints.choose is not None:
        chosen = log.choose([str(k + 1) for k in range(neutral)], hints, "fragments", can_sum=True)
        parts = [part[chosen] for part in parts]
    elif neutral + selected > 2:
        way_out = f" {option('choose')} with a number takes one." if neutral == selected else ""
        log.warn(
            f"Added up {neutral} neutral and {selected} selected fragments. The model treats them "
            f"as one locus without recombination.{way_out}"
        )
    return from_full(
        np.array([part.sum(axis=0) for part in parts]), hints, log, Metadata(folded=False)
    )


def _header(rows: Sequence[Row]) -> list[int]:
    """The first line's three whole numbers, or an empty list if it is anything else."""
    fits = rows and len(rows[0].cells) == 3 and all(map(is_whole, rows[0].cells))
    return [int(cell) for cell in rows[0].cells] if fits else []
