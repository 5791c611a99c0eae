"""VCF and BCF, base by base: records that overlap are merged into one column a position."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.filtering.allele_counts import Tally
from nsigma.genomes.filtering.genotypes import Genotypes, Habits
from nsigma.genomes.filtering.references import count_variants
from nsigma.genomes.filtering.requested import requested_sample
from nsigma.genomes.formats.variants.alleles import decompose, deletions, merged
from nsigma.genomes.formats.variants.consequences import TAGS, Consequences
from nsigma.genomes.formats.variants.vcf_file import Header, HeldVcf, VcfFile, open_vcf
from nsigma.genomes.values.bases import GAP, MISSING, Calls, encode
from nsigma.genomes.values.names import Names, Region
from nsigma.genomes.values.sample import Records
from nsigma.spectra.mutations import Mutations
from nsigma.spectra.opened import Opened
from nsigma.spectra.request import Request
from nsigma.text.files import name_of
from nsigma.text.phrases import listing

_BLOCK_CALLS = 2_000_000
_MOST_UNSORTED_CALLS = 1_000_000_000
_FAILURE = re.compile(r"low|fail|qual|filter|depth|bias|^q\d", re.IGNORECASE)


@dataclass(frozen=True)
class _Rules:
    """What a pass assumes. It starts again under other rules if the file proves them wrong."""

    habits: Habits
    in_order: bool = True
    label_only: bool = True  # A FILTER value that every record has is a label, not a failure.


class _Source(NamedTuple):
    """A file, and its columns for the sample and then the outgroup."""

    file: VcfFile | HeldVcf
    header: Header
    rows: NDArray[np.int64]


class _Deletion(NamedTuple):
    """Positions start..end-1, from 0, and which genomes lack them."""

    chromosome: str
    start: int
    end: int
    carriers: NDArray[np.bool_]


def read(paths: Sequence[Path], request: Request) -> Mutations:
    """The records of all the files, whose samples are matched by name."""
    options = request.options
    with ExitStack() as stack:
        opened = [_opened(path, stack, request.opened) for path in paths]
        headers = [file.header() for file in opened]
        titles = list(dict.fromkeys(name for header in headers for name in header.samples))
        names = Names(titles)
        by_tag = options.outgroup is None or (options.outgroup == "AA" and "AA" not in titles)
        outgroup = None if by_tag else names.record_or_file(options.outgroup, "--outgroup")
        sample = requested_sample(names, request, outgroup)
        wanted = sample.titles + ([] if outgroup is None else [titles[outgroup]])
        sources = [
            _Source(file, header, _rows(header, wanted, path))
            for file, header, path in zip(opened, headers, paths, strict=True)
        ]
        consequences = _consequences(headers[0], request)
        rules = _Rules(Habits(options.ploidy or 1))
        while True:
            scan = _Scan(rules, sample, by_tag, consequences, request)
            if (rules := scan.run(sources)) == scan.rules:
                break
    scan.report()
    if by_tag and options.outgroup and not scan.tagged:
        raise ValueError("No record has an AA tag. Give --outgroup a sample or a FASTA file.")
    lengths = {name: size for header in headers for name, size in header.lengths.items()}
    ancestry = "the AA tag" if scan.tagged else None
    return count_variants(
        scan.tally, request, ancestry, lengths, scan.outside, consequences, by_tag=by_tag
    )


def _opened(path: Path, stack: ExitStack, shared: Opened | None) -> VcfFile | HeldVcf:
    if shared is None:
        return stack.enter_context(open_vcf(path))
    return shared.once(path, lambda: HeldVcf(shared.enter_context(open_vcf(path))))


def _rows(header: Header, wanted: list[str], path: Path) -> NDArray[np.int64]:
    column = {name: k for k, name in enumerate(header.samples)}
    if absent := [name for name in wanted if name not in column]:
        raise ValueError(
            f"{name_of(path)} has no calls for {listing(absent)}. --join is for parts of one locus "
            "in the same samples: --exclude those, or merge samples with bcftools merge."
        )
    return np.array([column[name] for name in wanted])


def _consequences(header: Header, request: Request) -> Consequences | None:
    """The file's own account of what is synonymous, if it is asked for."""
    options, tag = request.options, next((tag for tag in TAGS if tag in header.tags), None)
    if options.annotation is not None or (tag is None and options.sites != "split"):
        return None
    if tag is None:
        raise ValueError(
            f"--sites split needs the consequences of the variants, and its header declares none "
            f"({', '.join(TAGS)}). Add them with SnpEff, VEP or bcftools csq, or give an "
            "--annotation."
        )
    if options.sites in ("split", "neutral"):
        request.note(f"Took the consequences from {tag}, as they were stated for REF.")
        return Consequences(tag, header.tags[tag])
    if options.sites is None:
        request.note(f"--sites split would tell synonymous sites apart by its {tag}.")
    return None


def _records(sources: Sequence[_Source]) -> Iterator[tuple[_Source, Any]]:
    return ((source, record) for source in sources for record in source.file.records())


class _Scan:
    """One pass over the records."""

    def __init__(
        self,
        rules: _Rules,
        sample: Records,
        by_tag: bool,
        consequences: Consequences | None,
        request: Request,
    ) -> None:
        self.rules, self._request, self._by_tag = rules, request, by_tag
        self.tally = Tally(sample, request, rules.habits.ploidy)
        self.tagged = False
        self.outside = 0  # Records beyond the region.
        self._genotypes = Genotypes(sample, rules.habits, request)
        self._consequences = consequences
        self._deletions: list[_Deletion] = []
        self._region = Region.parse(request.options.region_to_read)
        self._filters: Counter[str] = Counter()
        self._events: Counter[str] = Counter()
        self._chromosomes: dict[str, int] = {}  # The last position seen on each.
        # By chromosome and position: the calls (the outgroup's last), REF, and the AA tag.
        self._open: dict[tuple[str, int], tuple[Calls, int, int]] = {}

    def run(self, sources: Sequence[_Source]) -> _Rules:
        """Returns the rules that the file needs: this pass's own if its result stands."""
        rules, region, current = self.rules, self._region, None
        limit = block = min(_BLOCK_CALLS // self.tally.rows + 1, 20_000)
        for source, record in _records(sources):
            chromosome, start = record.CHROM, record.start
            resumed = chromosome != current and chromosome in self._chromosomes
            if rules.in_order and (resumed or start < self._chromosomes.get(chromosome, 0)):
                return replace(rules, in_order=False)
            self._chromosomes[chromosome], current = start, chromosome
            label = record.FILTER or "PASS"
            passes = self._genotypes.passes(label)
            self._filters["" if passes else label] += 1
            if rules.label_only and next(iter(self._filters)):
                if len(self._filters) > 1 or _FAILURE.search(label):
                    return replace(rules, label_only=False)
                passes = True
            if region.chromosome not in (None, chromosome):
                self.outside += 1
                continue
            self.tally.chromosomes.setdefault(chromosome, len(self.tally.chromosomes))
            # A symbolic deletion reaches further than its REF.
            before = start + len(record.REF) < region.start and "<" not in "".join(record.ALT)
            if start >= region.end or before:
                self.outside += 1
                continue
            if len(self._open) >= limit and rules.in_order:
                self._close(chromosome, start)
                limit = len(self._open) + block
            alleles = self._genotypes.alleles(record, source.rows, source.header.calls_by_fraction)
            if passes:
                self._lay(record, alleles)
            else:
                self._events["filtered"] += bool(alleles.any())
        self._close(None, 0)
        self.tally.phased = self._genotypes.phased
        return replace(rules, habits=self._genotypes.habits())

    def _lay(self, record: Any, alleles: NDArray) -> None:
        """Write a record's substitutions into the open columns."""
        reference = record.REF
        substitutions, unplaced = decompose(reference, tuple(record.ALT))
        if unplaced and np.isin(alleles[: self.tally.rows], unplaced).any():
            self._events["unplaced"] += 1
        for allele, end in deletions(record, unplaced):
            self._deletions.append(_Deletion(record.CHROM, record.POS, end, alleles == allele))
        if self._consequences:
            self._consequences.add(record, substitutions)
        tag = record.INFO.get("AA") if self._by_tag else None
        ancestor = encode(tag.partition("|")[0]) if isinstance(tag, str) else ()
        for offset, codes in substitutions:
            position = record.start + offset
            if not self._region.start <= position + 1 <= self._region.end:
                continue
            calls, base = codes[alleles], int(codes[0])
            stated = int(ancestor[offset]) if len(ancestor) == len(reference) else MISSING
            self.tagged |= stated < 4
            if earlier := self._open.get((record.CHROM, position)):
                calls, stated = merged(earlier[0], calls, base), min(stated, earlier[2])
            self._open[record.CHROM, position] = calls, base, stated
        if (len(self._open) + len(self._deletions)) * self.tally.rows > _MOST_UNSORTED_CALLS:
            raise ValueError("It is too large to read out of order. Sort it with bcftools sort.")

    def _close(self, chromosome: str | None, start: int) -> None:
        """Tally the columns that no record from `start` on can reach."""
        done: dict[str, list[int]] = {}
        for name, position in sorted(self._open):
            if name != chromosome or position < start:
                done.setdefault(name, []).append(position)
        n = self.tally.rows
        for name, positions in done.items():
            for part in np.array_split(positions, 1 + len(positions) * n // (2 * _BLOCK_CALLS)):
                columns = [self._open.pop((name, position)) for position in part.tolist()]
                calls, reference, ancestor = map(np.array, zip(*columns, strict=True))
                for deletion in self._deletions:
                    if deletion.chromosome == name:
                        under = slice(*np.searchsorted(part, [deletion.start, deletion.end]))
                        gaps = np.where(deletion.carriers, np.uint8(GAP), reference[under, None])
                        calls[under] = merged(calls[under], gaps, reference[under, None])
                ancestor = calls[:, n] if calls.shape[1] > n else ancestor
                self.tally.add(name, part, calls[:, :n], ancestor, reference)
        self._deletions = [
            d for d in self._deletions if d.chromosome == chromosome and d.end > start
        ]

    def report(self) -> None:
        request, seen = self._request, self._events
        self._region.check_among(self._chromosomes)
        failed = [label for label in self._filters if label]
        if self.rules.label_only and len(failed) == len(self._filters) == 1:
            request.warn(
                f"Every record has FILTER {listing(failed)}, so it was taken for a label, not a "
                f"failure. --keep-filters {listing(failed)} confirms that."
            )
        elif failed and "" not in self._filters:
            raise ValueError(
                f"No record passes FILTER ({listing(failed)}). Name the values to accept with "
                "--keep-filters."
            )
        elif failed:
            request.account.dropped[f"FILTER is {listing(failed)} (see --keep-filters)"] = seen[
                "filtered"
            ]
        request.account.dropped["an insertion or structural variant"] = seen["unplaced"]
        self._genotypes.report()
