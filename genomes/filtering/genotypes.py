"""Turning a VCF's genotypes into one allele for each genome, and inferring the ploidy.

Callers write haploid data in several ways, such as `1`, `1/1`, `1|.`, or `0/1` with read fractions.
`Conventions` says which way a file uses. `first` and `second` are the two allele numbers of each
call, and a "half" call is one such as `1|.` that names only one.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.sample import Records
from nsigma.genomes.values.variants import (
    ABSENT,
    DEFAULT_GENOTYPE,
    FAILED_FILTER,
    HETEROZYGOUS,
    HOMOPLASMIC,
    NO_READS,
    PHASED,
    UNCALLED,
    Variant,
    Variants,
)
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

# With this share of empty calls and hardly a call of REF, single-sample files were merged.
_MERGED_SHARE = 0.2
# If over this share of the heterozygous calls have the reads of only one allele, the caller writes
# 0/1 for any share of the reads.
_FIXED_SHARE = 0.2


class Conventions(NamedTuple):
    """How a file writes its calls.

    Attributes:
        halved: The samples that write a haploid call with a dot beside it, as in `1|.`.
        by_reads: Whether `0/1` stands for any share of the reads.
    """

    ploidy: int
    halved: tuple[int, ...] = ()
    by_reads: bool = False


class GenotypeCaller:
    """Reads a sample's calls under some conventions, and counts the signs of other ones.

    Its arrays have a row for each record, and a column for each sample and then the outgroup. The
    evidence is tallied in `_seen`, which counts:

    - calls: `empty`, `reference`, `variant`, `haploid`, `half_variant`, `unread` (depth 0),
      `failed` (by FT), `unsequenced` (empty at an invariant site), `mixed` (heterozygous), `minor`
      (homozygous for a minor allele), `weighed` (heterozygous, with read counts), `fixed` (those
      whose reads show one allele) and `heteroplasmic` (no allele has enough of the reads);
    - records: `paired` (written as diploid), `fractions` (called by their reads), `sites` (that
      vary), `mixed_sites`, `minor_sites` and `pure_sites` (with `minor` calls, but none `mixed`).
    """

    def __init__(
        self, variants: Variants, sample: Records, conventions: Conventions, missing_as_ref: bool
    ) -> None:
        self._genotypes, self._sample = variants.genotypes, sample
        self._conventions, self._missing_as_ref = conventions, missing_as_ref
        self._columns = _columns_in_files(variants, sample)
        self._widths = [len(names) for _, names in variants.files]
        width = len(self._columns[0])
        self._seen = Counter(dict.fromkeys(("calls", "reference"), variants.invariant * width))
        # For each column: its calls that name an allele, and those of them that also lack one.
        self._called, self._halves = np.full(width, variants.invariant), np.zeros(width, int)
        self._halved = np.isin(np.arange(width), conventions.halved)
        self.phased = True

    def _tally(self, **events: Any) -> None:
        """Add to each named count the number of nonzero entries in its array."""
        self._seen.update({name: np.count_nonzero(marks) for name, marks in events.items()})

    def alleles(self, records: list[Variant]) -> NDArray[np.int16]:
        """For each record, the allele number of each genome of the sample, then of the outgroup."""
        (first, second, flags, of_reads), has_reads = self._genotype_arrays(records)
        ploidy = np.array([[record.ploidy] for record in records])
        self._convert_half_calls(first, second, ploidy == 2)
        self._seen["calls"] += first.size
        is_invariant = [record.is_invariant for record in records]
        self._tally(empty=first < 0, reference=first == 0, unsequenced=first[is_invariant] < 0)
        if self._missing_as_ref:
            second[(second == UNCALLED) | ((np.maximum(first, second) < 0) & (ploidy > 1))] = 0
            first[first < 0] = 0
        if has_reads.any():
            by_reads = np.array([[record.calls_by_reads] for record in records])
            by_reads = (
                has_reads
                & (by_reads | self._conventions.by_reads)
                & (self._conventions.ploidy == 1)
            )
            self._call_by_reads(first, second, of_reads, by_reads, has_reads & ~by_reads)
            ploidy[by_reads & (ploidy == 1)] = 2
        if (unsupported := flags > PHASED).any():
            self._tally(
                unread=flags & NO_READS * (first >= 0), failed=flags & FAILED_FILTER * (first >= 0)
            )
            first[unsupported] = second[unsupported & (ploidy > 1)] = UNCALLED

        single = np.maximum(first, UNCALLED)
        if (is_paired := ploidy[:, 0] > 1).any():
            single[(second >= 0) & (single >= 0) & (second != single)] = HETEROZYGOUS
            single[second == UNCALLED] = UNCALLED
            self._count_heterozygotes(single[is_paired, : len(self._sample.rows)])
        if self._conventions.ploidy == 1:
            self._tally(haploid=(first >= 0) & (second == ABSENT))
            return single
        return self._as_diploids(records, first, second, flags, single)

    def _genotype_arrays(
        self, records: list[Variant]
    ) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        """The four arrays of the genotypes, and which records say what the reads show."""
        arrays = np.empty((len(DEFAULT_GENOTYPE), len(records), len(self._called)), np.int16)
        arrays[:] = np.array(DEFAULT_GENOTYPE)[:, None, None]
        has_reads = np.zeros((len(records), 1), bool)
        for k, record in enumerate(records):
            rows = self._genotypes[record.row].reshape(-1, self._widths[record.file])
            arrays[: len(rows), k] = rows.take(self._columns[record.file], axis=1)
            has_reads[k] = len(rows) == len(arrays)
        return arrays, has_reads

    def _convert_half_calls(self, first: NDArray, second: NDArray, is_diploid: NDArray) -> None:
        """Count the calls such as `1|.`, and make those of the halved columns haploid."""
        allele = np.maximum(first, second)
        self._called += np.count_nonzero(allele >= 0, axis=0)
        self._tally(variant=allele > 0)
        if is_diploid.any():
            half = is_diploid & (allele >= 0) & ((first == UNCALLED) | (second == UNCALLED))
            self._halves += np.count_nonzero(half, axis=0)
            self._tally(half_variant=allele[half])
            half &= self._halved
            first[half], second[half] = allele[half], ABSENT

    def _call_by_reads(
        self, first: NDArray, second: NDArray, of_reads: NDArray, by_reads: NDArray, others: NDArray
    ) -> None:
        """Replace calls in place by the allele that nearly all reads show.

        Mutect2, mutserve and MToolBox need this, since they write 0/1 for any share of the reads.

        Args:
            by_reads, others: The records whose calls are replaced, and those only tallied.
        """
        mixed = others & (first != second) & (np.minimum(first, second) >= 0)
        stated = by_reads & (of_reads != UNCALLED) & (first >= 0)
        unclear = stated & (of_reads == HETEROZYGOUS)
        self._tally(
            weighed=mixed, fixed=mixed & (of_reads >= 0), fractions=by_reads, heteroplasmic=unclear
        )
        first[stated], second[stated] = of_reads[stated], ABSENT
        first[unclear], second[unclear] = 0, 1

    def _count_heterozygotes(self, calls: NDArray) -> None:
        """Tally heterozygotes, and homozygotes of minor alleles, as evidence of the ploidy."""
        mixed = np.count_nonzero(calls == HETEROZYGOUS, axis=1)
        carriers = np.array(
            [np.count_nonzero(calls == k, axis=1) for k in range(max(calls.max(), 0) + 1)]
        )
        minor = carriers.sum(axis=0) - carriers.max(axis=0)
        self._seen.update(paired=len(calls), mixed=int(mixed.sum()), minor=int(minor.sum()))
        self._tally(
            sites=mixed + minor,
            mixed_sites=mixed,
            minor_sites=minor,
            pure_sites=(minor > 0) & (mixed == 0),
        )

    def _as_diploids(
        self,
        records: list[Variant],
        first: NDArray,
        second: NDArray,
        flags: NDArray,
        single: NDArray,
    ) -> NDArray[np.int16]:
        """The alleles with two columns for each sample, and still one for the outgroup."""
        for record, has_calls in zip(records, np.count_nonzero(first >= 0, axis=1), strict=True):
            if record.ploidy > 2 or (record.ploidy == 1 and has_calls):
                raise ValueError(
                    f"The record at {listing([record.chromosome])}:{record.start + 1} is not "
                    f"diploid. Give {option('ploidy', 1)}, or keep one chromosome with "
                    f"{option('region')}."
                )
        members = len(self._sample.rows)
        self.phased &= bool(
            (flags & PHASED)[:, :members][single[:, :members] == HETEROZYGOUS].all()
        )
        pairs = np.stack([first, second], axis=2)[:, :members].clip(UNCALLED)
        return np.hstack([pairs.reshape(len(records), -1), single[:, members:]])

    def conventions(self, *, ploidy_is_known: bool) -> Conventions:
        """The conventions that the calls seen so far suggest.

        It changes one convention at a time, since each affects the evidence for the next. The file
        is read again until the result equals what was assumed.
        """
        assumed, seen = self._conventions, self._seen
        if assumed.ploidy == 2:
            return assumed
        # A stray half call is a doubtful one. A merge may have filled in the REF calls whole.
        mostly = 2 * seen["half_variant"] > seen["variant"]
        halved = tuple(np.flatnonzero(2 * self._halves > (0 if mostly else self._called)).tolist())
        if halved != assumed.halved:
            return assumed._replace(halved=halved)
        if seen["fixed"] > _FIXED_SHARE * seen["weighed"]:
            return assumed._replace(by_reads=True)
        diploid = not ploidy_is_known and self._look_diploid()
        return Conventions(2) if diploid else assumed

    def _look_diploid(self) -> bool:
        """Whether the samples seem to be true diploids.

        Under random mating most carriers of a minor allele are heterozygous, at most sites.
        Mismapped repeats make haploids look so too. But among haploids, the sites with homozygotes
        of both alleles mostly have no heterozygote, which among n diploids has a chance of only
        about 1/(2n).
        """
        seen, pure = self._seen, self._seen["pure_sites"]
        haploid = (
            pure >= 3
            and 2 * pure > seen["minor_sites"]
            and pure * len(self._sample.rows) > seen["sites"]
        )
        mixed = seen["mixed"] > seen["minor"] and 2 * seen["mixed_sites"] > seen["sites"]
        # Where most calls have one allele, the others are heteroplasmies.
        haploid |= 2 * seen["haploid"] > seen["calls"]
        return mixed and not haploid and not seen["fractions"]

    def log(self) -> ReadingLog:
        """What the user should know of how the calls were read."""
        log, seen = ReadingLog(), self._seen
        self._report_empty_calls(log)
        if halves := self._halves[self._halved].sum():
            log.note(f"{halves:,} calls such as 1|. were read as haploid.")
        if (stray := self._halves[~self._halved].sum()) and not self._missing_as_ref:
            log.note(f"{stray:,} calls such as ./1 lack an allele, and are incomplete.")
        if seen["unread"]:
            log.note(f"{seen['unread']:,} calls have a depth of 0, and count as missing.")
        if seen["failed"]:
            log.note(
                f"{seen['failed']:,} calls fail FT, and count as missing (see "
                f"{option('keep_filters')})."
            )
        if self._conventions.ploidy == 2:
            log.warn(
                f"{seen['mixed']:,} calls are heterozygous, and each sample was counted as two "
                "genomes. The default model has no recombination. If these are haploids with "
                f"errors or heteroplasmy, give {option('ploidy', 1)}."
            )
        elif seen["fractions"]:
            log.note(
                f"Each call goes to the allele with {HOMOPLASMIC:.0%} of the reads or more. "
                f"{seen['heteroplasmic']:,} have none, and count as heterozygous."
            )
        elif seen["paired"] and 2 * halves <= self._called.sum():
            (log.warn if 5 * seen["mixed"] > seen["minor"] else log.note)(
                f"Calls are written as diploid, {seen['mixed']:,} of them heterozygous. Each "
                f"sample was counted once; {option('ploidy', 2)} counts both alleles."
            )
        return log

    def _report_empty_calls(self, log: ReadingLog) -> None:
        """Report empty calls. Refuse a file that seems merged from single-sample VCFs."""
        empty, calls = self._seen["empty"], self._seen["calls"]
        if self._missing_as_ref:
            log.note(
                f"Took {empty:,} empty calls as REF. Where a genome had no reads, that is a guess."
            )
            if blank := [
                t for t, k in zip(self._sample.titles, self._called, strict=False) if not k
            ]:
                log.warn(
                    f"There is no call at all for {listing(blank)}, so each counts as a copy of "
                    f"the reference. If they failed, or lack this chromosome, {option('exclude')} "
                    "them."
                )
        elif empty and empty == calls:
            raise ValueError("Every call of the sample is missing. Check the step that made it.")
        elif 100 * self._seen["reference"] < empty - self._seen["unsequenced"]:
            finding = (
                f"{empty:,} of its {calls:,} calls are missing and {self._seen['reference']:,} "
                "are REF, as when single-sample files are merged. If an empty call means that "
                f"the genome has REF, give {option('missing_as_ref', True)}; better, call the "
                "samples jointly."
            )
            if empty >= _MERGED_SHARE * calls:
                raise ValueError(finding)
            log.warn(finding)


def _columns_in_files(variants: Variants, sample: Records) -> list[NDArray[np.int64]]:
    """For each file, its columns for the members of the sample and then for the outgroup."""
    records = sample.rows + ([] if sample.outgroup is None else [sample.outgroup])
    if len(variants.files) == 1:
        return [np.array(records)]
    wanted, found = [sample.names.titles[k] for k in records], []
    for file, names in variants.files:
        column = {name: k for k, name in enumerate(names)}
        if absent := [name for name in wanted if name not in column]:
            raise ValueError(
                f"{file} has no calls for {listing(absent)}. {option('join', True)} is for parts "
                f"of one locus in the same samples: {option('exclude')} those, or merge samples "
                "with bcftools merge."
            )
        found.append(np.array([column[name] for name in wanted]))
    return found
