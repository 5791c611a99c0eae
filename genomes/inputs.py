"""The first two stages, parse and align, for a file of genomes and all the files beside it.

Nothing here depends on which records are the sample. So it is done once, however many populations
are then taken from the result.
"""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from nsigma.genomes.aligning.coordinates import coordinates_of, row_of
from nsigma.genomes.aligning.joining import joined
from nsigma.genomes.filtering.copies import Copy, refseq_copies
from nsigma.genomes.filtering.masks import Target, combined_mask
from nsigma.genomes.formats.alignments.files import read_alignment
from nsigma.genomes.formats.annotations.files import read_annotation
from nsigma.genomes.formats.classes.files import read_classes
from nsigma.genomes.formats.detection import FLAT_FILES
from nsigma.genomes.formats.masks import read_masks
from nsigma.genomes.formats.newick import Newick, read_newick
from nsigma.genomes.formats.sequences import genbank
from nsigma.genomes.formats.sequences.fasta import read_fasta
from nsigma.genomes.formats.tables.columns import TableHints
from nsigma.genomes.formats.tables.counts import read_counts
from nsigma.genomes.formats.tables.dates import read_dates
from nsigma.genomes.formats.tables.samples import read_samples
from nsigma.genomes.formats.tables.titles import IN_NAMES
from nsigma.genomes.formats.unaligned import Unaligned
from nsigma.genomes.formats.variants.snippy import read_snippy
from nsigma.genomes.formats.variants.tree_sequence import read_tree_sequence
from nsigma.genomes.formats.variants.vcf import read_vcf
from nsigma.genomes.values.alignment import Alignment, Coordinates, Fasta
from nsigma.genomes.values.annotation import Annotation
from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.classes import ClassTable
from nsigma.genomes.values.counts import HaplotypeCounts
from nsigma.genomes.values.dates import CollectionDates
from nsigma.genomes.values.intervals import Mask
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.sample import SampleList
from nsigma.genomes.values.survey import Survey
from nsigma.genomes.values.variants import Variants
from nsigma.spectra.clusters import as_bed_name
from nsigma.spectra.options import ReadingOptions
from nsigma.spectra.record import ReadingLog
from nsigma.text.files import about, name_of
from nsigma.text.options import option


@dataclass(frozen=True)
class Genomes:
    """Everything that the files hold, parsed and aligned.

    Attributes:
        outgroup, reference: Each is the number of a record, or a file of its own.
        coordinates, ancestor: For an alignment: where its columns lie, and the outgroup's row.
        listed, counts: The sample sheet, and the number of genomes that each record stands for.
        surveys, copies: What each GenBank record says of itself, and which are RefSeq's copies.
        mask: The positions that the user excludes.
    """

    calls: Alignment | Variants
    names: Names
    annotation: Annotation | None
    outgroup: int | Fasta | None
    reference: int | Fasta | None
    log: ReadingLog
    coordinates: Coordinates | None = None
    ancestor: Calls | None = None
    tree: Newick | None = None
    dates: CollectionDates | None = None
    classes: ClassTable | None = None
    listed: SampleList | None = None
    counts: HaplotypeCounts | None = None
    surveys: Sequence[Survey] = ()
    copies: Mapping[int, Copy] = field(default_factory=dict)
    mask: Mask = field(default_factory=dict)


def parse_and_align(
    sources: Sequence[Any], formats: Sequence[str], options: ReadingOptions
) -> Genomes:
    """The genomes in one source, or in the parts of a locus: all alignments, or all VCFs."""
    annotation, log = None, ReadingLog()
    if options.annotation is not None and not _names_the_source(
        options.annotation, sources, formats
    ):
        annotation, log = read_annotation(options.annotation)
    if formats[0] in ("vcf", "snippy", "trees"):
        genomes = _variants(sources, formats[0], annotation, options)
    elif options.align:
        genomes = _with_coordinates(
            _align_unaligned(sources, formats[0], annotation, options), options
        )
    else:
        genomes = _with_coordinates(_alignment(sources, formats, annotation, options), options)
    genomes = _with_mask(genomes, sources[0], options)
    tree = None if options.tree in ("auto", "whole", "none") else options.tree
    genomes = replace(genomes, tree=None if tree is None else read_newick(tree))
    return with_dates_and_classes(replace(genomes, log=log + genomes.log), options)


def with_dates_and_classes(genomes: Genomes, options: ReadingOptions) -> Genomes:
    """The genomes with the tables that say more of their records, and of their sites."""
    hints = _hints(options)
    return replace(
        genomes,
        dates=None if options.dates is None else read_dates(options.dates, genomes.names, hints),
        classes=None if options.classes is None else read_classes(options.classes, hints),
    )


def with_sheets(genomes: Genomes, options: ReadingOptions) -> Genomes:
    """The genomes with the tables that say which of them are the sample."""
    names, hints = genomes.names, _hints(options)
    if options.samples is not None:
        listed = read_samples(options.samples, names, options.choose, hints)
        genomes = replace(genomes, listed=listed)
    if options.counts is not None:
        counts, log = read_counts(options.counts, names, options.choose, hints)
        genomes = replace(genomes, counts=counts, log=genomes.log + log)
    return genomes


def options_of_a_download(paths: Sequence[Path], options: ReadingOptions) -> ReadingOptions:
    """Adjust the options for GenBank records: align them, and use their genes, places and dates."""
    path = paths[0]
    surveys = genbank.surveys_in(path)
    if len(surveys) < 2:
        raise ValueError(
            "It has one record, so it is an annotation. Give an alignment or VCF, and this as "
            f"{option('annotation')}."
        )
    if not any(survey.length for survey in surveys):
        raise ValueError("Its records have no sequences. Download them as GenBank (full).")
    if any(x.genes for x in surveys) and options.annotation is None and not options.coding:
        options = replace(options, annotation=path)
    countries = {survey.source["country"] for survey in surveys} - {""}
    is_divided = options.choose is not None or len(countries) > 1
    if is_divided and len(paths) == 1 and not options.given(("samples", "counts")):
        options = replace(options, samples=path)
    return replace(options, align=True, dates=path if options.dates == IN_NAMES else options.dates)


def _names_the_source(given: object, sources: Sequence[Any], formats: Sequence[str]) -> bool:
    """Whether an option, such as `annotation`, names the GenBank file of the genomes itself."""
    is_named = formats[0] in FLAT_FILES and isinstance(given, str | PathLike)
    return is_named and Path(str(given)).expanduser().resolve() == sources[0].resolve()


def region_to_read(options: ReadingOptions) -> GenomicRegion:
    """The region to parse. With the option `tree` set to `whole`, it is the whole chromosome."""
    region = GenomicRegion.parse(options.region)
    return GenomicRegion(region.chromosome) if options.tree == "whole" else region


def _hints(options: ReadingOptions) -> TableHints:
    return TableHints(options.roles, options.date_format, options.decimal)


def _variants(
    sources: Sequence[Any], format: str, annotation: Annotation | None, options: ReadingOptions
) -> Genomes:
    """Parse a VCF, snippy's table or a tree sequence, with its outgroup and reference."""
    region, log = region_to_read(options), ReadingLog()
    if format == "vcf":
        # An annotation takes the place of the file's own consequences.
        sites = "all" if annotation else options.sites
        variants, log = read_vcf(sources, region, keep_filters=options.keep_filters, sites=sites)
    else:
        variants = (read_snippy if format == "snippy" else read_tree_sequence)(sources[0], region)

    names, outgroup = Names(variants.titles), None
    if (format, options.outgroup) != ("vcf", "AA") or "AA" in names.titles:
        outgroup = _record_or_file(options.outgroup, names, option("outgroup"))
    elif variants.ancestry is None:
        raise ValueError(
            f"No record has an AA tag. Give {option('outgroup')} a sample or a FASTA file."
        )
    if not variants.has_bases and (annotation or isinstance(outgroup, Fasta)):
        raise ValueError("Its alleles are not A, C, G and T. Leave out FASTA files and annotation.")
    reference = (
        None if options.reference is None else read_fasta(options.reference, option("reference"))
    )
    return Genomes(variants, names, annotation, outgroup, reference, log)


def _alignment(
    paths: Sequence[Path],
    formats: Sequence[str],
    annotation: Annotation | None,
    options: ReadingOptions,
) -> Genomes:
    """Parse files that are aligned already, and concatenate them if there are several."""
    parts, log = list[Alignment](), ReadingLog()
    for path, format in zip(paths, formats, strict=True):
        with about(path) if paths[1:] else nullcontext():
            part, parsing = read_alignment(path, format)
        parts, log = [*parts, part], log + parsing
    alignment = joined(parts) if parts[1:] else parts[0]
    names = Names(alignment.titles)
    outgroup = _record_or_file(options.outgroup, names, option("outgroup"))
    reference = _record_or_file(options.reference, names, option("reference"))
    return Genomes(alignment, names, annotation, outgroup, reference, log, counts=alignment.counts)


def _align_unaligned(
    paths: Sequence[Path], format: str, annotation: Annotation | None, options: ReadingOptions
) -> Genomes:
    """Parse unaligned genomes, choose a reference, and align them and any outgroup to it."""
    # These load numba.
    from nsigma.genomes.aligning.genomes import align_genomes, align_outgroup, as_alignment
    from nsigma.genomes.aligning.molecules import align_to_own_record
    from nsigma.genomes.aligning.reference import stated_reference

    path, *others = paths
    if others:
        raise ValueError(
            f"{option('align', True)} puts whole genomes on one reference, so it cannot "
            f"{option('join', True)} files."
        )
    genomes = Unaligned(path, format, (options.reference, options.annotation))
    given: Any = options.reference
    if given is not None and Path(given).expanduser().is_file():
        given = read_fasta(given, option("reference"))
    own_genes = _names_the_source(options.annotation, paths, [format])
    if reference := stated_reference(genomes, given, annotation, own_genes=own_genes):
        aligned = align_genomes(genomes.read(), reference)
        wanted = _wanted(names := Names(aligned.titles), options)
    else:
        wanted = _wanted(names := Names([x.title for x in genomes.surveys]), options)
        aligned = align_to_own_record(genomes, wanted, own_genes=own_genes)
    alignment, log = as_alignment(aligned, wanted, region_to_read(options), name_of(path))
    if not (genomes.is_annotated or annotation) and any(map(genbank.is_genbank, genomes.files)):
        log.warn(
            "The folder has FASTA files too, so the genes in its GenBank files were not used. Give "
            f"one of those as {option('annotation')}."
        )

    reference, surveys = aligned.reference, genomes.surveys if genomes.is_annotated else ()
    outgroup = _record_or_file(options.outgroup, names, option("outgroup"))
    if isinstance(outgroup, Fasta):
        outgroup = align_outgroup(outgroup, reference)
    elif outgroup is not None and (
        reason := (alignment.unaligned or {}).get(names.titles[outgroup])
    ):
        raise ValueError(
            f"The {option('outgroup')} cannot be aligned: it is {reason}. Take a closer one."
        )
    return Genomes(
        alignment,
        names,
        reference.annotation,
        outgroup,
        None,
        log,
        counts=alignment.counts,
        surveys=surveys,
    )


def _wanted(names: Names, options: ReadingOptions) -> set[int]:
    """The indices of the records that may be in a sample, of whichever population.

    Errors in the list of samples are ignored here, and reported when the sample is chosen. A list
    that comes through a pipe is not used, since it can be read only once.
    """
    wanted = every = set(range(len(names.titles)))
    given = options.samples
    is_a_pipe = isinstance(given, str | PathLike) and not Path(given).expanduser().is_file()
    with suppress(ValueError):
        if given is not None and not is_a_pipe:
            entries = read_samples(given, names, options.choose, _hints(options)).entries
            wanted = every & {names.find(entry.name) for entry in entries}
        wanted = wanted - set(map(names.find, options.exclude))
    return wanted if len(wanted) > 1 else every


def _with_coordinates(genomes: Genomes, options: ReadingOptions) -> Genomes:
    """An alignment, with the position of each column and the outgroup's call in it."""
    alignment, region = genomes.calls, GenomicRegion.parse(options.region)
    assert isinstance(alignment, Alignment)
    chromosome, outgroup = region.chromosome or "", genomes.outgroup
    coordinates, log = coordinates_of(
        alignment,
        genomes.annotation,
        genomes.reference,
        chromosome=chromosome,
        asked_code=options.genetic_code,
    )
    coordinates.check_holds(region)
    ancestor = None if outgroup is None else row_of(outgroup, alignment, chromosome)
    copies, log = refseq_copies(alignment, genomes.surveys), genomes.log + log
    return replace(genomes, coordinates=coordinates, ancestor=ancestor, copies=copies, log=log)


def _with_mask(genomes: Genomes, source: Any, options: ReadingOptions) -> Genomes:
    """The genomes with the positions that the user excludes, by the names of their chromosomes."""
    masks, parsing = read_masks(options.exclude_sites)
    if (coordinates := genomes.coordinates) is not None:
        file = as_bed_name(name_of(source))
        targets = [
            Target(
                name, coordinates.annotated_as[name], span.stop - span.start, "" if name else file
            )
            for name, span in coordinates.contigs.items()
        ]
        others = [*genomes.annotation.transcripts] if genomes.annotation else []
    else:
        variants = genomes.calls
        assert isinstance(variants, Variants)
        sequences = genomes.reference.sequences if isinstance(genomes.reference, Fasta) else {}
        lengths = {name: len(bases) for name, bases in sequences.items()} | variants.lengths
        targets = [Target(name, length=lengths.get(name)) for name in variants.chromosomes]
        others = [*variants.lengths, *variants.other_chromosomes]
    mask, placing = combined_mask(masks, targets, others)
    return replace(genomes, mask=mask, log=genomes.log + parsing + placing)


def _record_or_file(given: Any, names: Names, named_by: str) -> int | Fasta | None:
    """The record that an option names or, failing that, the FASTA file."""
    if given is None:
        return None
    if names.find(given) is None and Path(str(given)).expanduser().is_file():
        return read_fasta(given, named_by)
    return names.require(given, named_by, " and no file")
