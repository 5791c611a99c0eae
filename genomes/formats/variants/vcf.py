"""VCF and BCF: the records of one file, or of several that are parts of one locus."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.formats.variants.alleles import decompose, deletions, end_of, is_invariant
from nsigma.genomes.formats.variants.consequences import TAGS, Consequences
from nsigma.genomes.formats.variants.extents import Extents
from nsigma.genomes.formats.variants.fields import genotypes_of
from nsigma.genomes.formats.variants.vcf_file import Header, open_vcf
from nsigma.genomes.values.bases import GAP, encode
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.variants import PHASED, UNCALLED, Variant, Variants
from nsigma.spectra.record import ReadingLog
from nsigma.text.files import name_of
from nsigma.text.options import option
from nsigma.text.phrases import listing

_FAILURE = re.compile(r"low|fail|qual|filter|depth|bias|^q\d", re.IGNORECASE)


def read_vcf(
    paths: Sequence[Path],
    region: GenomicRegion,
    *,
    keep_filters: Sequence[str] = (),
    sites: str | None = "all",
) -> tuple[Variants, ReadingLog]:
    """The records that reach into the region, with the genotypes of all samples.

    Args:
        keep_filters: The values of FILTER and FT to accept beside PASS, or `all`.
        sites: The option of that name. If it is `split` or `neutral`, the consequences are read.
    """
    accepted = {"pass", ".", "", *map(str.lower, keep_filters)}

    def passes(label: str) -> bool:
        return "all" in accepted or accepted.issuperset(label.lower().split(";"))

    log, chromosomes, filters = ReadingLog(), dict[str, None](), dict[str, None]()
    effects: dict[str, dict] = defaultdict(dict)  # By the FILTER that their records fail.
    with ExitStack() as stack:
        opened = [stack.enter_context(open_vcf(path)) for path in paths]
        headers = [file.header() for file in opened]
        variants = Variants([(name_of(x), h.samples) for x, h in zip(paths, headers, strict=True)])
        consequences, extents = _consequences(headers[0], sites, log), [Extents() for _ in paths]
        for number, (file, header) in enumerate(zip(opened, headers, strict=True)):
            variants.lengths |= header.lengths
            for record in file.records():
                failed = "" if passes(record.FILTER or "") else record.FILTER
                chromosomes[record.CHROM] = filters[failed] = None
                if not _reaches(record, end := end_of(record), region):
                    variants.outside += 1
                    continue
                by_reads = header.calls_by_fraction or "HF" in record.FORMAT
                genotypes, ploidy = genotypes_of(record, passes, by_reads)
                invariant = is_invariant(record.ALT)
                calls = _calls(genotypes, invariant)
                extents[number].add(record.CHROM, record.start, end, invariant, failed, calls)
                if invariant and not failed and calls == len(header.samples):
                    variants.invariant += 1
                    continue
                variant = _variant(record, end, len(variants.genotypes))
                if invariant and genotypes[:2].max() <= 0:
                    variant = variant._replace(substitutions=[])
                variants.records.append(
                    variant._replace(
                        file=number, ploidy=ploidy, filter=failed, calls_by_reads=by_reads
                    )
                )
                variants.genotypes.append(genotypes)
                if consequences:
                    effects[failed].update(consequences.of(record, variant.substitutions))

    region.check_among(chromosomes)
    variants.chromosomes = [name for name in chromosomes if region.chromosome in (None, name)]
    variants.other_chromosomes = sorted(chromosomes.keys() - variants.chromosomes)
    if label := _label_of_every_record(list(filters), log):
        variants.records = [record._replace(filter="") for record in variants.records]
    variants.listing, variants.covered = Extents.joined(extents, label)
    variants.failed_filters = [name for name in filters if name not in ("", label)]
    variants.effects = effects[label] if consequences else None
    variants.ancestry = "the AA tag" if any(map(_has_ancestor, variants.records)) else None
    return variants, log


def _reaches(record: Any, end: int, region: GenomicRegion) -> bool:
    """Whether a record, whose last position is `end`, may overlap the region."""
    # A symbolic deletion reaches further than its REF.
    ends_before = end < region.start and "<" not in "".join(record.ALT)
    on_chromosome = region.chromosome in (None, record.CHROM)
    return on_chromosome and record.start < region.end and not ends_before


def _calls(genotypes: NDArray, invariant: bool) -> int:
    """The number of samples with a whole and supported call. At an invariant site, that is REF."""
    lacks = genotypes[:2] == UNCALLED
    if invariant:
        lacks |= genotypes[:2] > 0
    if len(genotypes) > 1:
        lacks = lacks[0] | lacks[1] | (genotypes[2] > PHASED)
    return lacks.size - int(np.count_nonzero(lacks))


def _variant(record: Any, end: int, row: int) -> Variant:
    """Convert a cyvcf2 record to a `Variant`, whose genotypes are stored at the index `row`."""
    # A doubtful indel says nothing against the bases behind its first.
    is_indel = any(len(allele) != len(record.REF) for allele in record.ALT if allele.isalpha())
    invariant = is_invariant(record.ALT)
    substitutions, structural = decompose(record.REF, tuple(record.ALT))
    tag = record.INFO.get("AA")
    ancestral = encode(tag.partition("|")[0]).tobytes() if isinstance(tag, str) else b""
    return Variant(
        record.CHROM,
        record.start,
        row,
        substitutions,
        ancestral if len(ancestral) == len(record.REF) else b"",
        structural=structural,
        deletions=tuple(deletions(record, structural)),
        is_invariant=invariant,
        length=1 if is_indel and not invariant else end - record.start,
    )


def _has_ancestor(record: Variant) -> bool:
    """Whether the record passes FILTER, and its AA tag gives a base at one of its substitutions."""
    stated = record.substitutions if record.ancestral and not record.filter else ()
    return any(record.ancestral[offset] < GAP for offset, _ in stated)


def _label_of_every_record(failed: list[str], log: ReadingLog) -> str:
    """The FILTER value to accept because every record has it, or "" if some record passes.

    If no record passes, and the values differ or look like failures, it raises an error.
    """
    if "" in failed or not failed:
        return ""
    if failed[1:] or _FAILURE.search(failed[0]):
        raise ValueError(
            f"No record passes FILTER ({listing(failed)}). Name the values to accept with "
            f"{option('keep_filters')}."
        )
    log.warn(
        f"Every record has FILTER {listing(failed)}, so it was taken for a label, not a failure. "
        f"{option('keep_filters', listing(failed))} confirms that."
    )
    return failed[0]


def _consequences(header: Header, sites: str | None, log: ReadingLog) -> Consequences | None:
    """The reader of the file's own statements of what is synonymous, if those are asked for."""
    tag = next((tag for tag in TAGS if tag in header.tags), None)
    if tag is None and sites == "split":
        raise ValueError(
            f"{option('sites', 'split')} needs the consequences of the variants, and its header "
            f"declares none ({', '.join(TAGS)}). Add them with SnpEff, VEP or bcftools csq, or "
            f"give an {option('annotation')}."
        )
    if tag is not None and sites in ("split", "neutral"):
        log.note(f"Took the consequences from {tag}, as they were stated for REF.")
        return Consequences(tag, header.tags[tag])
    if tag is not None and sites is None:
        log.note(f"{option('sites', 'split')} would tell synonymous sites apart by its {tag}.")
    return None
