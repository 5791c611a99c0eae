"""`--coding`: the reading frame of an alignment of one gene."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating.coding import CODES, STOP, Code, codon_numbers, genetic_code
from nsigma.genomes.values.bases import Calls, encode
from nsigma.genomes.values.gene import Exon, Gene
from nsigma.spectra.request import Request
from nsigma.text.phrases import listing

_TGA = int(codon_numbers(encode("TGA"))[0])


def find_gene(name: str, sequence: Calls, positions: NDArray, request: Request) -> Gene:
    """The gene on these positions of the consensus: the one frame of six without an inner stop.

    Among several, one that runs from a start codon to a stop codon is taken.
    """
    number = request.options.genetic_code
    if number is None:
        raise ValueError(f"--coding needs the --genetic-code: {CODES}.")
    if len(positions) < 6:
        raise ValueError(f"--coding finds under two codons in {name}. Check it, and any --region.")
    code, runs = (
        genetic_code(number),
        np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1),
    )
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
            f"{min(map(len, stops))}. Check --genetic-code; cut flanks off with --region, or give "
            "several genes an --annotation."
        )
    if len(whole or fitting) > 1:
        raise ValueError(
            f"The frame of {name} is in doubt: {len(fitting)} have no stop codon "
            f"({listing(map(_described, fitting))}). State it with --annotation, a GFF3 file with "
            f"one line such as: gene . CDS {positions[0] + 1} {positions[-1] + 1} . + 0 ID=gene"
        )
    (gene,) = whole or fitting
    request.note(f"Read {name} as one gene, {_described(gene)}.")
    if not whole and any(set(k.tolist()) == {_TGA} for k in stops):
        request.warn(
            f"Another frame of {name} has no stop codon but TGA, which most mitochondria read as "
            "tryptophan. If the gene is mitochondrial, the --genetic-code and the frame are wrong."
        )
    return replace(gene, starts=bool(whole))


def ends_found(gene: Gene, sequence: Calls, code: Code) -> tuple[bool, bool]:
    """Whether the gene has a start codon, and a stop codon. A tail of A's may end the stop."""
    bases = gene.read(sequence)[2][gene.phase :]
    codons = codon_numbers(np.pad(bases, (0, 2)))
    return bool(code.starts[codons[:1]].any()), bool(STOP in code.acids[codons[-1:]])


def _inner_stops(gene: Gene, sequence: Calls, code: Code) -> NDArray:
    codons = codon_numbers(gene.read(sequence)[2][gene.phase :])[:-1]
    return codons[code.acids[codons] == STOP]


def _described(gene: Gene) -> str:
    return f"{'reverse' if gene.exons[0].reverse else 'forward'} strand from base {gene.phase + 1}"
