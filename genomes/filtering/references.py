"""FASTA files beside a file that lists only variants: the ancestor, and the reference."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nsigma.genomes.annotating.codons import ByCodons
from nsigma.genomes.annotating.layout import Chromosome
from nsigma.genomes.annotating.reading_frames import settle
from nsigma.genomes.annotating.table import count
from nsigma.genomes.filtering.allele_counts import Columns, Tally
from nsigma.genomes.formats.annotations.files import read_annotation
from nsigma.genomes.formats.sequences import fasta
from nsigma.genomes.formats.variants.consequences import Consequences
from nsigma.genomes.values.bases import AMBIGUOUS, GAP, MISSING, Calls
from nsigma.genomes.values.names import match_chromosomes
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.request import Request
from nsigma.text.files import name_of
from nsigma.text.phrases import quoted


def count_variants(
    tally: Tally,
    request: Request,
    ancestry: str | None,
    lengths: Mapping[str, int],
    outside: int,
    consequences: Consequences | None = None,
    *,
    by_tag: bool = False,
) -> Mutations:
    """`counting.count`, after laying the FASTA files along chromosomes of the given `lengths`.

    `ancestry` is what the file itself says of ancestral bases. An outgroup takes its place, unless
    that was asked for `by_tag`. `outside` is the number of records beyond the region.
    """
    options, columns = request.options, tally.columns()
    outgroup = None if by_tag else options.outgroup

    def lay(genome: dict[str, Calls], file: str) -> tuple[dict[str, Calls], Calls]:
        """The sequence for each chromosome, and its base at each column."""
        partners = match_chromosomes(list(tally.chromosomes), genome, file)
        bases = np.full(len(columns.position), MISSING, np.uint8)
        for name, index in tally.chromosomes.items():
            here, sequence = columns.chromosome == index, genome[partners[name]]
            least = lengths.get(name) or columns.position[here].max(initial=0) + 1
            past_end = (columns.position[here] >= len(sequence)).any()
            if past_end or len(sequence) != lengths.get(name, len(sequence)):
                raise ValueError(
                    f"{file} has {len(sequence):,} bases, but the variants lie on a sequence of "
                    f"{least:,}{'' if name in lengths else ' or more'}. Give one in the same "
                    "coordinates."
                )
            bases[here] = sequence[columns.position[here]]
        return {name: genome[partner] for name, partner in partners.items()}, bases

    def lay_reference(genome: dict[str, Calls], file: str) -> dict[str, Calls]:
        sequences, bases = lay(genome, file)
        compared = (bases < 4) & (columns.reference < 4)
        # In a file made from an alignment, REF is just the first genome's base.
        carried = columns.calls[np.arange(len(bases)), bases] > 0
        wrong = compared & (bases != columns.reference) & ~carried
        if wrong.any():
            finding = (
                f"{file} differs from REF at {wrong.sum():,} of {compared.sum():,} positions, "
                f"first at {columns.position[wrong][0] + 1:,}."
            )
            if wrong.sum() > compared.sum() / 50:
                raise ValueError(f"{finding} Give the sequence that the variants were called on.")
            request.warn(finding)
        return sequences

    ancestor = reference = None
    if tally.sample.outgroup is not None:
        ancestry = f"the outgroup {quoted(tally.sample.names.titles[tally.sample.outgroup])}"
    elif outgroup is not None:
        ancestry, file = f"the outgroup {name_of(outgroup)}", f"--outgroup {name_of(outgroup)}"
        ancestor, bases = lay(fasta.read_genome(outgroup, "--outgroup"), file)
        columns = replace(columns, ancestor=bases)
    if options.reference is not None:
        file = f"--reference {name_of(options.reference)}"
        reference = lay_reference(fasta.read_genome(options.reference, "--reference"), file)

    def outgroups_bases(index: int, name: str, sequence: Calls) -> Calls | None:
        """An outgroup among the samples has the reference's bases between the variants."""
        if tally.sample.outgroup is None:
            return _if_as_long(ancestor, name, sequence)
        whole, here = sequence.copy(), (columns.chromosome == index)
        whole[columns.position[here]] = columns.ancestor[here]
        return whole

    describer = consequences.describer(columns, tally.chromosomes) if consequences else None
    if options.annotation is not None:
        annotation, sequences = read_annotation(options.annotation, request), reference
        if sequences is None and annotation.sequences:
            sequences = lay_reference(annotation.sequences, "The annotation's sequence")
        if sequences is None and ancestor is not None:
            request.note("Without --reference, codons are completed from the outgroup.")
            sequences = ancestor
        if sequences is None:
            raise ValueError(
                "Codons need the bases between the variants. Give them with --reference FASTA."
            )
        names = list(tally.chromosomes)
        partners = match_chromosomes(names, annotation.transcripts, name_of(options.annotation))
        chromosomes = {
            index: Chromosome(
                name,
                settle(annotation.transcripts[partners[name]], sequences[name], request),
                annotation.rnas.get(partners[name], []),
                sequences[name],
                ancestor=_if_as_long(ancestor, name, sequences[name]),
                outgroup=outgroups_bases(index, name, sequences[name]),
                annotated_as=partners[name],
            )
            for index, name in enumerate(names)
        }
        describer = ByCodons(chromosomes, columns, request) if chromosomes else describer
    mutations = count(tally, columns, request, ancestry, describer)
    if not mutations.spectrum().values.any():
        _explain_emptiness(columns, outside, request)
    return mutations


def _if_as_long(genome: dict[str, Calls] | None, name: str, sequence: Calls) -> Calls | None:
    """The genome's chromosome of this name, if it lies base for base along the `sequence`."""
    if genome is None or len(genome[name]) != len(sequence):
        return None
    return genome[name]


def _explain_emptiness(columns: Columns, outside: int, request: Request) -> None:
    """Account for the records that otherwise need no word, since they do not vary."""
    calls, dropped = columns.calls, request.account.dropped
    kinds = np.count_nonzero(calls[:, :4], axis=1)
    alike = (kinds == 1) & ~calls[:, [GAP, AMBIGUOUS]].any(axis=1)
    lacking = calls[:, MISSING] > 0
    dropped["outside --region"] += outside
    dropped["no genome has a base"] += int(np.sum(kinds == 0))
    dropped["every genome has the same base"] += int(np.sum(alike & ~lacking))
    dropped["some calls are missing, and the rest agree"] += int(np.sum(alike & lacking))
    reasons = "; ".join(f"{rule} ({sites:,})" for rule, sites in dropped.items() if sites)
    request.warn(f"No site is left that varies: {reasons or 'no record changes a base'}.")
