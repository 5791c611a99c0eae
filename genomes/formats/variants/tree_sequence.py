"""tskit's tree sequences. Every sample node is a genome, named by its ID."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.bases import AMBIGUOUS, MISSING
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.variants import Variants
from nsigma.spectra.mutation_types import BASES
from nsigma.text import files
from nsigma.text.options import option
from nsigma.text.phrases import quoted


def read_tree_sequence(source: Any, region: GenomicRegion) -> Variants:
    """The sites in the region, of a tree sequence or of its file."""
    trees = _load(source) if isinstance(source, Path) else source
    if region.chromosome:
        raise ValueError(
            f"A tree sequence has no chromosomes. Give {option('region')} as START-END."
        )
    samples = [("", [str(node) for node in trees.samples()])]
    variants = Variants(
        samples, chromosomes=[""], ancestry="its ancestral states", tree_sequence=trees
    )
    for variant in trees.variants():
        if not region.start <= (position := int(variant.site.position)) + 1 <= region.end:
            variants.outside += 1
            continue
        # The first allele is the ancestral one, and the genotype -1 is a missing call.
        states = [allele for allele in variant.alleles if allele is not None]
        are_bases = all(len(state) == 1 and state in BASES for state in states)
        variants.has_bases &= are_bases
        if are_bases:
            codes = [BASES.index(state) for state in states]
        else:
            codes = _numbered_codes(len(states), variant.genotypes)
        calls = np.array([*codes, MISSING], np.uint8)[variant.genotypes]
        variants.add_site(
            "", position, MISSING, calls, ancestral=bytes(codes[:1]), site=variant.site.id
        )
    return variants


def _numbered_codes(alleles: int, genotypes: NDArray) -> list[int]:
    """A base code for each allele of a site whose alleles are not bases.

    There are only four codes. They go to the ancestral allele and the first three others that some
    genome has. The rest are AMBIGUOUS, so that two alleles never pass for one.
    """
    codes = [AMBIGUOUS] * alleles
    for code, allele in enumerate([0, *np.unique(genotypes[genotypes > 0])[:3]]):
        codes[allele] = code
    return codes


def _load(path: Path) -> Any:
    import tskit

    files.check_size(path.stat().st_size, files.MAX_SEQUENCE_BYTES)
    try:
        return tskit.load(path)
    except Exception as error:  # tskit's errors share no base class.
        raise ValueError(
            f"tskit cannot load it ({quoted(str(error))}). Give a complete, uncompressed file."
        ) from None
