"""The output of ms, msms and their like: replicates after `//`, haplotypes of 0 and 1.

`hints` are the user's options, such as n, and `log` collects notes for the user.
"""

import re
from collections.abc import Sequence

import numpy as np

from nsigma.spectra.design import checked_sample_size
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.numbers import Row, is_whole
from nsigma.text.options import option

_REPLICATE = re.compile(r"^[ \t]*//.*$", re.MULTILINE)
_SEGSITES = re.compile(r"^[ \t]*segsites:[ \t]*([0-9]{1,9})[ \t]*$", re.MULTILINE | re.IGNORECASE)
# msms takes the sample size behind -ms, anywhere among its options.
_COMMAND = re.compile(
    r"^(?:.* -ms +([0-9]{1,9}) +[0-9]+\b.*|\S*[^\d\s]\S* +([0-9]{1,9}) +[0-9]+ .*-.*)", re.MULTILINE
)
_NON_HAPLOTYPE_LINE = re.compile(
    r"(positions|OriginCount|(Summary )?j?AFS( [\w ]{1,30})?) ?:", re.IGNORECASE
)


def recognises(rows: Sequence[Row]) -> bool:
    """Whether the first lines of a file are those of this format."""
    return any(row.cells[0].startswith("//") for row in rows[:10]) and not any(
        row.cells[0].startswith("//") and len(row.cells) > 1 and not is_whole(row.cells[1][:1])
        for row in rows[:10]
    )


def read(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The spectrum of the chosen replicate.

    ms's command line gives n. If it shows recombination or several demes, the user is warned.
    """
    preamble, *replicates = _REPLICATE.split(text)
    if not replicates:
        raise ValueError(
            f"ms output has // before each replicate. Name another {option('format')}."
        )
    (k,) = log.choose([str(k + 1) for k in range(len(replicates))], hints, "replicates")
    if not (match := _SEGSITES.search(replicates[k])):
        raise ValueError(
            f"Replicate {k + 1} has no 'segsites:' line. Simulate with mutations (-t)."
        )
    sites = int(match[1])
    lines = [line.strip() for line in replicates[k][match.end() :].split("\n")]
    haplotypes = [line for line in lines if line and not _NON_HAPLOTYPE_LINE.match(line)]
    if any(len(line) != sites or line.strip("01") for line in haplotypes):
        raise ValueError(
            f"In replicate {k + 1}, not every haplotype is {sites} characters of 0 and 1. "
            "Check that the file is complete."
        )
    command = _COMMAND.search(preamble[:10_000])
    n = int(command[1] or command[2]) if command else len(haplotypes) or hints.n
    if n is None:
        raise ValueError(
            f"It has neither haplotypes nor ms's command line to tell n. Give {option('n')}."
        )
    if sites and len(haplotypes) != n:
        raise ValueError(
            f"Replicate {k + 1} has {len(haplotypes)} haplotypes, not {n}. "
            "Check that the file is complete."
        )
    if command and re.search(r" -r +(?!0(\.0*)? )", command[0]):
        (log.note if hints.recombining else log.warn)(
            "It was simulated with recombination (-r): that takes "
            f"{option('model', 'recombination')}."
        )
    demes = command and re.search(r" -I +([0-9]{1,4})((?: +[0-9]{1,9})+)", command[0])
    if demes and (sampled := sum(int(k) > 0 for k in demes[2].split()[: int(demes[1])])) > 1:
        log.warn(f"The sample is from {sampled} populations (-I); the model has one.")
    n = checked_sample_size(n, "Its n")
    derived = np.frombuffer("".join(haplotypes).encode(), np.uint8) == ord("1")
    copies = derived.reshape(len(haplotypes), sites).sum(axis=0)
    full = np.bincount(copies, minlength=n + 1).astype(float)
    return from_full(full[None], hints, log, Metadata(folded=False))
