"""The text that tells the user how a spectrum was read from its file."""

from collections import defaultdict

from nsigma.spectra.spectrum import Spectrum
from nsigma.text.phrases import in_full


def describe(spectrum: Spectrum) -> list[str]:
    """A headline with the design and S, then the reader's notes, but not its warnings."""
    reading = spectrum.reading
    total = f"S = {number(spectrum.segregating_sites)}"
    if spectrum.sites == "split":
        neutral, selected = map(number, spectrum.values.sum(axis=1))
        total += f" ({neutral} neutral, {selected} selected)"
    if reading.on_tree:
        total += ", counted on a tree"
    origin = f"Read {reading.source} as {reading.format}: " if reading.format else ""
    return [
        f"{origin}{spectrum.design}, {total}",
        *(f"  {note}" for note in reading.notes),
        *(
            f"  Dropped {sites:,} site{'' if sites == 1 else 's'}: {rule}."
            for rule, sites in reading.dropped.items()
        ),
    ]


def records_left_out(spectrum: Spectrum) -> list[str]:
    """List the sequences that were left out: one line for each reason, with their IDs."""
    names = defaultdict(list)
    for title, reason in spectrum.reading.left_out.items():
        names[reason].append(title.partition(" ")[0])
    return [f"Left out as {reason}: {in_full(ids)}." for reason, ids in names.items()]


def number(value: float) -> str:
    """Format a count as an integer if it is whole, and otherwise with two decimals."""
    return f"{value:.2f}".removesuffix(".00")
