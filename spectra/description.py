"""How a file was read, in words."""

from collections import defaultdict

from nsigma.spectra.spectrum import Spectrum
from nsigma.text.phrases import in_full


def describe(spectrum: Spectrum) -> list[str]:
    """How the file was read: a headline, then indented details. Its warnings are apart."""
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
    """For each reason to leave records out, a line with the first word of every one's title."""
    names = defaultdict(list)
    for title, reason in spectrum.reading.left_out.items():
        names[reason].append(title.partition(" ")[0])
    return [f"Left out as {reason}: {in_full(own)}." for reason, own in names.items()]


def number(value: float) -> str:
    """A count: whole if it is, else with two decimals."""
    return f"{value:.2f}".removesuffix(".00")
