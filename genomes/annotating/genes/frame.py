"""The reading frame of an alignment of one gene."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import Calls, encode
from nsigma.genomes.values.gene import Exon, Gene
from nsigma.genomes.values.genetic_code import (
    CODES,
    STOP,
    GeneticCode,
    codon_numbers,
    ends_found,
    genetic_code,
)
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

_TGA = int(codon_numbers(encode("TGA"))[0])


def find_gene(
    name: str, sequence: Calls, positions: NDArray, number: int | None, log: ReadingLog
) -> Gene:
    """Find the gene on these positions: the one reading frame of six without an internal stop.

    If several are open, the one that runs from a start codon to a stop codon is taken. `sequence`
    is the consensus, and `number` is NCBI's number of the genetic code.
    """
    if number is None:
        raise ValueError(f"{option('coding', True)} needs the {option('genetic_code')}: {CODES}.")
    if len(positions) < 6:
        raise ValueError(
            f"{option('coding', True)} finds under two codons in {name}. Check it, and any "
            f"{option('region')}."
        )
    code = genetic_code(number)
    runs = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
    frames = [
        Gene(name, [Exon(int(r[0]), int(r[-1]) + 1, step < 0) for r in runs[::step]], phase, number)
        for step in (1, -1)
        for phase in range(3)
    ]
    stops = [_inner_stops(gene, sequence, code) for gene in frames]
    fitting = [gene for gene, k in zip(frames, stops, strict=True) if not len(k)]
    whole = [gene for gene in fitting if not gene.phase and all(ends_found(gene, sequence, code))]
    if not fitting:
        raise ValueError(
            f"With genetic code {number}, every frame of {name} has stop codons, and the best "
            f"{min(map(len, stops))}. Check {option('genetic_code')}; cut flanks off with "
            f"{option('region')}, or give several genes an {option('annotation')}."
        )
    if len(whole or fitting) > 1:
        raise ValueError(
            f"The frame of {name} is in doubt: {len(fitting)} have no stop codon "
            f"({listing(map(_described, fitting))}). State it with {option('annotation')}, a GFF3 "
            f"file with one line such as: gene . CDS {positions[0] + 1} {positions[-1] + 1} . + 0 "
            "ID=gene"
        )
    (gene,) = whole or fitting
    log.note(f"Read {name} as one gene, {_described(gene)}.")
    if not whole and any(set(k.tolist()) == {_TGA} for k in stops):
        log.warn(
            f"Another frame of {name} has no stop codon but TGA, which most mitochondria read as "
            f"tryptophan. If the gene is mitochondrial, the {option('genetic_code')} and the "
            "frame are wrong."
        )
    return replace(gene, starts=bool(whole))


def _inner_stops(gene: Gene, sequence: Calls, code: GeneticCode) -> NDArray:
    """The stop codons before the gene's last codon, encoded by `codon_numbers`."""
    codons = codon_numbers(gene.read(sequence)[2][gene.phase :])[:-1]
    return codons[code.acids[codons] == STOP]


def _described(gene: Gene) -> str:
    return f"{'reverse' if gene.exons[0].reverse else 'forward'} strand from base {gene.phase + 1}"
