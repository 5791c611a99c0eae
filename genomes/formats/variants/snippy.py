"""The `core.tab` of snippy-core: CHR, POS, REF, and each sample's base."""

from itertools import groupby, islice
from pathlib import Path

import numpy as np

from nsigma.genomes.filtering.allele_counts import Tally
from nsigma.genomes.filtering.references import count_variants
from nsigma.genomes.filtering.requested import requested_sample
from nsigma.genomes.values.bases import INVALID, MISSING, Calls, encode
from nsigma.genomes.values.names import Names, Region
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.request import Request
from nsigma.text import files
from nsigma.text.numbers import is_whole
from nsigma.text.phrases import quoted

_BLOCK_CALLS = 2_000_000
_AFTER_THE_SAMPLES = "LOCUS_TAG"  # Version 3 goes on with the gene and the effect.


def read(path: Path, request: Request) -> Mutations:
    options, region = request.options, Region.parse(request.options.region_to_read)
    lines = enumerate(files.stream_lines(path, files.MAX_SEQUENCE_BYTES), 1)
    header = next((line.strip() for _, line in lines if line.strip()), "")
    mark = next((mark for mark in "\t;," if mark in header), None)
    labels = [label.strip(' "') for label in header.split(mark)]
    if [label.lstrip("#").upper()[:3] for label in labels[:3]] != ["CHR", "POS", "REF"]:
        raise ValueError("snippy's table starts with CHR, POS and REF. Name another --format.")
    width = [*labels, _AFTER_THE_SAMPLES].index(_AFTER_THE_SAMPLES)
    names = Names(labels[3:width])
    outgroup = names.record_or_file(options.outgroup, "--outgroup")
    sample = requested_sample(names, request, outgroup)
    tally, seen = Tally(sample, request), set[tuple[str, int]]()

    def site(number: int, line: str) -> tuple[str, int, Calls]:
        cells = [cell.strip(' "') for cell in line.strip().split(mark)]
        calls = encode("".join(cells[2:width]))
        whole = width <= len(cells) <= len(labels) and all(cells[:width]) and is_whole(cells[1])
        if not whole or len(calls) != width - 2 or INVALID in calls or not int(cells[1]):
            raise ValueError(
                f"Line {number} needs a chromosome, a position, and one base for REF and for each "
                f"of {width - 3} samples. Check that the file is complete."
            )
        if (place := (cells[0], int(cells[1]))) in seen:
            raise ValueError(f"Line {number} repeats {quoted(cells[0])}:{cells[1]}. Keep one.")
        seen.add(place)
        return *place, calls

    sites = (site(number, line) for number, line in lines if line.strip(" \t;,"))
    if request.opened is not None:
        held, seen = request.opened.once(path, lambda: (list(sites), seen))
        sites = (each for each in held)
    wanted = (
        s for s in sites if region.chromosome in (None, s[0]) and region.start <= s[1] <= region.end
    )
    for chromosome, group in groupby(wanted, key=lambda s: s[0]):
        while block := list(islice(group, 1 + _BLOCK_CALLS // width)):
            table = np.array([calls for _, _, calls in block])
            positions, calls = [position - 1 for _, position, _ in block], table[:, 1:]
            ancestor = MISSING if outgroup is None else calls[:, outgroup]
            tally.add(chromosome, positions, calls[:, sample.rows], ancestor, table[:, 0])
    region.check_among(sorted({chromosome for chromosome, _ in seen}))
    return count_variants(tally, request, None, {}, len(seen) - len(tally.columns().position))
