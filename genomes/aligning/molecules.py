"""Choosing a reference among a file's own records, when the user names none.

A download may mix the segments of a virus, nuclear genes and mitochondria, or several species.
Records that align to the same reference are called one molecule here. If several molecules could be
the one that the user means, that is an error.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from nsigma.genomes.aligning.aligner import AlignedGenome, Aligner
from nsigma.genomes.aligning.completeness import fragments_among, whole_lengths
from nsigma.genomes.aligning.genomes import Aligned, align_genomes, reason_to_reject
from nsigma.genomes.aligning.reference import own_record
from nsigma.genomes.formats.unaligned import Unaligned
from nsigma.genomes.values.survey import Survey
from nsigma.text.options import option
from nsigma.text.phrases import listing

_MOST_MOLECULES = 12
# At most this many records from outside the sample are tried as its reference.
_MOST_OUTSIDERS = 20
# The segments of one genome are taken to differ in length by at most this factor.
_SEGMENTS_DIFFER = 5
_MUCH_LONGER = 1.4


class _Molecule(NamedTuple):
    """A group of records that align to one reference.

    Attributes:
        survey: The length and quality of that reference.
        records: The indices of the records.
        whole: How many of them are complete genomes, and not fragments.
    """

    survey: Survey
    records: set[int]
    whole: int

    def rivals(self, other: "_Molecule") -> bool:
        """Whether the user could plausibly mean this molecule instead of the `other`.

        It must have more complete genomes, or half as many and be long enough for another segment.
        """
        is_like_a_segment = _SEGMENTS_DIFFER * self.survey.length >= other.survey.length
        return self.whole > other.whole or (is_like_a_segment and 2 * self.whole >= other.whole)

    def __str__(self) -> str:
        segment = self.survey.segment and f"segment {listing([self.survey.segment])}, "
        name = listing(self.survey.title.split()[:1])
        return f"{self.whole:,} like {name} ({segment}{self.survey.length:,} bases)"


def align_to_own_record(genomes: Unaligned, wanted: Collection[int], *, own_genes: bool) -> Aligned:
    """Align all genomes to the best complete record of the sample's main molecule.

    Args:
        wanted: The numbers of the genomes that may be in the sample.
        own_genes: Whether the genes are to be those of the reference's own GenBank record.
    """
    record = _best_record(genomes, wanted, own_genes)
    aligned = align_genomes(genomes.read(), own_record(genomes, record, own_genes=own_genes))
    first = _molecule(genomes.surveys[record], {k: aligned.outcomes[k] for k in wanted})
    # A single record is no sample.
    main, *others = [x for x in _molecules(genomes, wanted, first) if x.whole > 1] or [first]
    if rivals := [molecule for molecule in others if molecule.rivals(main)]:
        raise ValueError(
            "It holds genomes of several segments, molecules or species: "
            f"{'; '.join(map(str, [main, *rivals]))}. Say which is meant: name one of its records "
            f"with {option('reference')}, or list them in a file for {option('samples')}."
        )
    if main is not first:
        return align_to_own_record(genomes, main.records, own_genes=own_genes)

    surveys = (genomes.surveys[k] for k in sorted(main.records))
    if longer := [x.title for x in surveys if x.length > _MUCH_LONGER * main.survey.length]:
        aligned.log.warn(
            f"Only what the shorter records cover was read of {listing(longer)}. If these long "
            f"ones alone are whole genomes, list them for {option('samples')}."
        )
    return aligned


def _molecules(genomes: Unaligned, wanted: Collection[int], first: _Molecule) -> list[_Molecule]:
    """Group the records into molecules, from the `first` on, until too few are left to rival it."""
    found, surveys = [first], genomes.surveys
    rest = {k for k in wanted if surveys[k].length} - first.records
    while len(rest) >= max(2, first.whole / 2) and len(found) < _MOST_MOLECULES:
        record = _ranked(surveys, rest, rest, by_genes=False)[0]
        found.append(_molecule(surveys[record], _aligned_to(record, genomes, rest)))
        rest -= {record, *found[-1].records}
    return found


def _molecule(reference: Survey, outcomes: dict[int, AlignedGenome]) -> _Molecule:
    """Make a `_Molecule` of those genomes whose alignment to the `reference` is good enough."""
    fitting = {k: x for k, x in outcomes.items() if not reason_to_reject(x, reference.length)}
    fragments = fragments_among(fitting, reference.length) if fitting else {}
    return _Molecule(reference, set(fitting), len(fitting) - len(fragments))


def _best_record(genomes: Unaligned, wanted: Collection[int], by_genes: bool) -> int:
    """The index of the best reference for the `wanted` genomes.

    It is the best-ranked among them, unless a record outside the sample ranks higher and aligns to
    that one.
    """
    ranked = _ranked(genomes.surveys, range(len(genomes.surveys)), wanted, by_genes=by_genes)
    best = next(k for k in ranked if k in wanted)
    if not (better := ranked[: ranked.index(best)][:_MOST_OUTSIDERS]):
        return best
    outcomes, length = _aligned_to(best, genomes, better), genomes.surveys[best].length
    return next((k for k in better if not reason_to_reject(outcomes[k], length)), best)


def _ranked(
    surveys: Sequence[Survey], records: Collection[int], wanted: Collection[int], *, by_genes: bool
) -> list[int]:
    """Sort records by how good a reference they are for the `wanted` genomes, best first.

    Complete genomes with few unknown bases come first. With `by_genes`, annotation counts most.
    """
    whole = whole_lengths([surveys[k] for k in wanted])

    def merit(record: int) -> tuple[int, ...]:
        x = surveys[record]
        if not by_genes:
            return x.length in whole, -x.flaws
        is_annotated, is_refseq = x.genes > 0 and x.length >= whole.start, x.accession[:3] == "NC_"
        return is_annotated, x.length in whole, x.genes, is_refseq, -x.flaws, x.has_peptides

    return sorted(sorted(records), key=merit, reverse=True)


def _aligned_to(
    record: int, genomes: Unaligned, others: Collection[int]
) -> dict[int, AlignedGenome]:
    """Align the `others` to the genome `record`, and return the statistics without the calls."""
    aligner = Aligner(np.concatenate(next(genomes.read({record})).contigs))
    outcomes = (aligner.align(genome.contigs) for genome in genomes.read(set(others)))
    nothing = np.empty(0, np.uint8)
    return {k: x._replace(row=nothing) for k, x in zip(sorted(others), outcomes, strict=True)}
