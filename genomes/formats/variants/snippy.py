"""The `core.tab` of snippy-core: CHR, POS, REF, and each sample's base."""

from pathlib import Path

from nsigma.genomes.values.bases import INVALID, encode
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.variants import Variants
from nsigma.text import files
from nsigma.text.numbers import is_whole
from nsigma.text.options import option
from nsigma.text.phrases import quoted

_AFTER_THE_SAMPLES = "LOCUS_TAG"  # Version 3 goes on with the gene and the effect.


def read_snippy(path: Path, region: GenomicRegion) -> Variants:
    """The sites of the table that lie in the region."""
    lines = enumerate(files.stream_lines(path, files.MAX_SEQUENCE_BYTES), 1)
    header = next((line.strip() for _, line in lines if line.strip()), "")
    mark = next((mark for mark in "\t;," if mark in header), None)
    labels = [label.strip(' "') for label in header.split(mark)]
    if [label.lstrip("#").upper()[:3] for label in labels[:3]] != ["CHR", "POS", "REF"]:
        raise ValueError(
            f"snippy's table starts with CHR, POS and REF. Name another {option('format')}."
        )
    width = [*labels, _AFTER_THE_SAMPLES].index(_AFTER_THE_SAMPLES)

    variants, seen = Variants([(files.name_of(path), labels[3:width])]), set[tuple[str, int]]()
    for number, line in lines:
        if not line.strip(" \t;,"):
            continue
        cells = [cell.strip(' "') for cell in line.strip().split(mark)]
        calls = encode("".join(cells[2:width]))
        whole = width <= len(cells) <= len(labels) and all(cells[:width]) and is_whole(cells[1])
        if not whole or len(calls) != width - 2 or INVALID in calls or not int(cells[1]):
            raise ValueError(
                f"Line {number} needs a chromosome, a position, and one base for REF and for each "
                f"of {width - 3} samples. Check that the file is complete."
            )
        chromosome, position = cells[0], int(cells[1])
        if (chromosome, position) in seen:
            raise ValueError(f"Line {number} repeats {quoted(chromosome)}:{position}. Keep one.")
        seen.add((chromosome, position))
        if region.chromosome in (None, chromosome) and region.start <= position <= region.end:
            variants.add_site(chromosome, position - 1, calls[0], calls[1:])
    region.check_among(sorted({chromosome for chromosome, _ in seen}))
    variants.chromosomes = list(dict.fromkeys(record.chromosome for record in variants.records))
    variants.other_chromosomes = sorted({name for name, _ in seen} - {*variants.chromosomes})
    variants.outside = len(seen) - len(variants.records)
    return variants
