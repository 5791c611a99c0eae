"""From the rows of an alignment to its mutations."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.aligning import contigs, coordinates
from nsigma.genomes.aligning.genomes import OnReference
from nsigma.genomes.annotating.codons import ByCodons
from nsigma.genomes.annotating.layout import Chromosome
from nsigma.genomes.annotating.reading_frames import settle
from nsigma.genomes.annotating.table import count
from nsigma.genomes.filtering import haplotypes as collapse
from nsigma.genomes.filtering import misaligned as register
from nsigma.genomes.filtering.allele_counts import Tally
from nsigma.genomes.filtering.requested import requested_sample
from nsigma.genomes.formats.alignments import files as rows
from nsigma.genomes.formats.alignments.files import Joined, Rows
from nsigma.genomes.formats.annotations.files import Annotation, read_annotation
from nsigma.genomes.formats.sequences import fasta
from nsigma.genomes.values.bases import GAP, MISSING, Calls
from nsigma.genomes.values.gene import Gene, Rna
from nsigma.genomes.values.names import Names, Region, match_chromosomes
from nsigma.genomes.values.sample import Records
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.request import Request
from nsigma.text.files import FilePath, name_of
from nsigma.text.phrases import quoted


def read(alignment: Rows, request: Request) -> Mutations:
    options, region = request.options, Region.parse(request.options.region_to_read)
    names, chromosome = Names(alignment.titles), region.chromosome or ""
    if chromosome and options.annotation is None:
        raise ValueError("An alignment has no chromosomes. Give --region as START-END.")
    outgroup = names.record_or_file(options.outgroup, "--outgroup")
    if isinstance(alignment, OnReference):
        request = _without_unaligned(alignment, outgroup, request)
    sample = requested_sample(names, request, outgroup, alignment.census)
    if isinstance(alignment, Joined):
        _check_join(alignment, sample, request)
    annotation, reference = _annotated(alignment, sample, chromosome, request)
    ancestor = _aligned(alignment, options.outgroup, outgroup, "--outgroup", chromosome)
    present = np.ones(alignment.length, bool) if reference is None else reference != GAP
    consensus, varies, gapped, called = _scan(alignment, sample)
    length = int(present.sum())
    lengths = contigs.lengths_if_joined(annotation, length) if annotation else {}
    places = {chromosome: slice(0, length)}
    if annotation and lengths:
        places = contigs.laid_out(annotation, lengths, consensus[present], request)
        region.check_among(places)
    contig, coordinate = _coordinates(present, places)
    wanted = np.array([region.chromosome in (None, name) for name in places])[contig]
    if Region.parse(options.region).start > (last := coordinate[wanted].max(initial=0)):
        raise ValueError(f"--region starts past its last position, {last:,}. Correct it.")
    inside = wanted & region.holds(coordinate)
    tally = Tally(sample, request)
    tally.chromosomes.update((name, k) for k, name in enumerate(places))
    _fill(tally, alignment, np.flatnonzero(varies & inside), contig, ancestor)
    columns = tally.columns()
    tallied = columns.position
    consensus[tallied], called[tallied] = columns.commonest[:, 0], columns.called
    columns = replace(columns, position=coordinate[tallied] - 1, inserted=~present[tallied])
    if not isinstance(alignment, OnReference):
        register.report(alignment, tally, inside, request)
    collapse.report(tally, request)

    sequence, called = consensus[present], called[present]
    outgroups_bases = None if ancestor is None else ancestor[present]

    def annotated_with(name: str, genes: list[Gene], rnas: Sequence[Rna] = ()) -> Chromosome:
        place = places[name]
        bases = None if outgroups_bases is None else outgroups_bases[place]
        return Chromosome(name, genes, rnas, sequence[place], called[place], bases, bases)

    chromosomes = {}
    if annotation and lengths:
        for k, (name, place) in enumerate(places.items()):
            if region.chromosome in (None, name):
                genes = settle(annotation.transcripts.get(name, []), sequence[place], request)
                chromosomes[k] = annotated_with(name, genes, annotation.rnas.get(name, []))
    elif annotation:
        name = coordinates.annotated_name(annotation, chromosome, length, request)
        genes = settle(annotation.transcripts[name], sequence, request)
        whole = annotated_with(chromosome, genes, annotation.rnas.get(name, []))
        chromosomes[0] = replace(whole, annotated_as=name)
        if reference is None and not (annotation.sequences or annotation.in_columns):
            coordinates.report_gaps(alignment, genes, consensus, gapped, request)
    elif options.coding:
        usable = present & ~gapped & wanted & Region.parse(options.region).holds(coordinate)
        genes = coordinates.genes_found(alignment.parts, consensus, present, usable, request)
        chromosomes[0] = annotated_with(chromosome, genes)
    describer = ByCodons(chromosomes, columns, request) if chromosomes else None
    ancestry = None if options.outgroup is None else f"the outgroup {name_of(options.outgroup)}"
    if outgroup is not None:
        ancestry = f"the outgroup {quoted(names.titles[outgroup])}"
    return count(tally, columns, request, ancestry, describer)


def _without_unaligned(alignment: OnReference, outgroup: int | None, request: Request) -> Request:
    if outgroup is not None and (fault := alignment.left_out.get(alignment.titles[outgroup])):
        raise ValueError(f"The --outgroup cannot be aligned: it is {fault}. Take a closer one.")
    return replace(request, left_out=request.left_out.union(alignment.left_out))


def _annotated(
    alignment: Rows, sample: Records, chromosome: str, request: Request
) -> tuple[Annotation | None, Calls | None]:
    """The genes, and the row whose gaps their positions do not count, if there is such a row."""
    if isinstance(alignment, OnReference):
        return alignment.annotation, None
    options, source = request.options, request.options.reference
    annotation = (
        None if options.annotation is None else read_annotation(options.annotation, request)
    )
    record = sample.names.record_or_file(source, "--reference")
    if record in sample.rows:
        request.note("The --reference record is in the sample. --exclude leaves it out.")
    if annotation and source is not None and record is None:
        listed = replace(annotation, sequences=fasta.read_genome(source, "--reference"))
        if contigs.lengths_if_joined(listed, alignment.length):
            return listed, None
    if annotation and annotation.in_columns:
        return annotation, None
    if annotation and source is None:
        if contigs.lengths_if_joined(annotation, alignment.length):
            return annotation, None
        record = coordinates.annotated_record(annotation, chromosome, sample.names, request)

    reference = _aligned(alignment, source, record, "--reference", chromosome)
    if (
        annotation
        and reference is not None
        and coordinates.gaps_are_a_mask(annotation, reference, chromosome, request)
    ):
        return annotation, np.where(reference == GAP, np.uint8(MISSING), reference)
    return annotation, reference


def _check_join(alignment: Joined, sample: Records, request: Request) -> None:
    if lacking := alignment.lacking(sample.rows):
        if not request.options.project:
            raise ValueError(
                f"{lacking} Make the names agree, leave those out with --exclude or --samples, or "
                "keep them as missing calls with --project."
            )
        request.warn(f"{lacking} Their calls there are missing.")


def _scan(alignment: Rows, sample: Records) -> tuple[Calls, NDArray, NDArray, NDArray]:
    """Four things for each column.

    They are one of its bases, whether it has other calls too, whether most calls are gaps, and, for
    a column without other calls, the number of genomes that have the base.
    """
    lowest = np.full(alignment.length, MISSING, np.uint8)
    highest = np.zeros(alignment.length, np.uint8)
    gaps = np.zeros(alignment.length, np.int32)
    called = np.full(alignment.length, sample.weights.sum(), np.int32)
    for calls, genomes in zip(alignment.rows(sample.rows), sample.weights.tolist(), strict=True):
        np.minimum(lowest, calls, out=lowest)
        if calls.max(initial=0) >= GAP:
            is_missing = calls == MISSING
            called[is_missing] -= genomes
            gaps += calls == GAP
            calls = calls * ~is_missing
        np.maximum(highest, calls, out=highest)
    called[lowest >= GAP] = 0
    return lowest, (lowest < GAP) & (highest > lowest), 2 * gaps > len(sample.rows), called


def _fill(
    tally: Tally,
    alignment: Rows,
    columns: NDArray,
    contig: NDArray,
    ancestor: Calls | None,
) -> None:
    """Tally these `columns`. `contig` has the index of each column's chromosome."""
    names = list(tally.chromosomes)
    for part in np.array_split(columns, 1 + len(columns) * tally.rows // rows.HELD_CALLS):
        matrix = np.empty((tally.rows, len(part)), np.uint8)
        for k, calls in enumerate(alignment.rows(tally.sample.rows)):
            matrix[k] = calls[part]
        step = max(1, 2_000_000 // tally.rows)
        cuts = {*range(0, len(part), step), *(1 + np.flatnonzero(np.diff(contig[part]))), len(part)}
        for start, end in pairwise(sorted(cuts)):
            block, where = matrix[:, start:end].T, part[start:end]
            bases = MISSING if ancestor is None else ancestor[where]
            tally.add(names[contig[where[0]]], where, block, bases)


def _coordinates(present: NDArray, places: dict[str, slice]) -> tuple[NDArray, NDArray]:
    """Each column's contig, and its position there from 1. An insertion has the one before it."""
    coordinate, starts = np.cumsum(present), np.array([place.start for place in places.values()])
    contig = np.searchsorted(starts[1:], coordinate)
    return contig, coordinate - starts[contig]


def _aligned(
    alignment: Rows,
    source: FilePath | None,
    record: int | None,
    option: str,
    chromosome: str,
) -> Calls | None:
    """The record that an option names or, failing that, the sequence in its file."""
    if record is not None:
        return next(alignment.rows([record]))
    if source is None:
        return None
    genome, file = fasta.read_genome(source, option), f"{option} {name_of(source)}"
    if isinstance(alignment, OnReference):
        return alignment.lay(list(genome.values()), file)
    calls = genome[match_chromosomes([chromosome], genome, file)[chromosome]]
    if len(calls) != alignment.length:
        raise ValueError(
            f"{file} has {len(calls):,} bases and the alignment {alignment.length:,} columns. "
            "Add --align, or align it with the other sequences first."
        )
    return calls
