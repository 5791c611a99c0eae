"""Which allele each genome of a VCF record has, and how many genomes a sample is."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.formats.variants.alleles import HETEROZYGOUS, UNCALLED
from nsigma.genomes.formats.variants.fields import SHARES, field, numbers, read_shares
from nsigma.genomes.values.sample import Records
from nsigma.spectra.request import Request
from nsigma.text.phrases import listing

HOMOPLASMIC = 0.9
_MERGED_SHARE = 0.2
# Of the heterozygous calls. A true one hardly ever has the reads of one allele only.
_FIXED_SHARE = 0.2


class Habits(NamedTuple):
    """How a file writes its calls, which shows only once they have all been seen.

    Attributes:
        halved: The rows that write a haploid call with a dot beside it, as in `1|.`.
        by_fraction: Whether `0/1` stands for any share of the reads.
    """

    ploidy: int
    halved: tuple[int, ...] = ()
    by_fraction: bool = False


class Genotypes:
    """Reads the calls of one pass over the records, and keeps count of what it saw."""

    def __init__(self, sample: Records, habits: Habits, request: Request) -> None:
        self._titles, self._samples = sample.titles, len(sample.rows)
        self._habits, self._ploidy, self._request = habits, habits.ploidy, request
        self._accepted = {"pass", ".", "", *map(str.lower, request.options.keep_filters)}
        self._seen: Counter[str] = Counter()
        # For each row: its calls that name an allele, and those of them that also lack one.
        self._called, self._halves = np.zeros(
            (2, self._samples + (sample.outgroup is not None)), int
        )
        self._halved = np.isin(np.arange(len(self._called)), habits.halved)
        self.phased = True

    def _saw(self, **events: Any) -> None:
        self._seen.update(events)

    def passes(self, label: str) -> bool:
        """Whether a value of FILTER or FT is no failure."""
        return "all" in self._accepted or self._accepted.issuperset(label.lower().split(";"))

    def alleles(self, record: Any, rows: NDArray, by_fraction: bool) -> NDArray:
        """The allele number of each genome of the sample, then of the outgroup, at these `rows`."""
        where, fields = f"The record at {listing([record.CHROM])}:{record.POS}", record.FORMAT
        if "GT" not in fields:
            raise ValueError(f"{where} has no GT field. Call genotypes first.")
        written = record.genotype.array()[rows]
        calls = written[:, :-1]  # -1 is a missing allele, and -2 pads a shorter call.
        if calls.max() > len(record.ALT) or calls.min() < -2:
            raise ValueError(f"{where} calls an allele that its ALT does not list. Correct it.")
        self._mend_halves(calls)
        self._saw(
            calls=len(calls),
            empty=np.count_nonzero(calls[:, 0] < 0),
            reference=np.count_nonzero(calls[:, 0] == 0),
        )
        if self._request.options.missing_as_ref:
            calls[(calls == -1) | (calls.max(axis=1, keepdims=True) < 0)] = 0
        if len(fields) > 1:
            if self._ploidy == 1 and (by_fraction or self._habits.by_fraction or "HF" in fields):
                calls = self._by_fraction(record, rows, calls)
            elif calls.shape[1] > 1 and not set(SHARES).isdisjoint(fields):
                self._weigh_fractions(record, rows, calls)
            calls[self._unsupported(record, rows, calls[:, 0] >= 0)] = UNCALLED
        single = np.maximum(calls[:, 0], UNCALLED)
        for other in calls.T[1:]:
            single[(other >= 0) & (single >= 0) & (other != single)] = HETEROZYGOUS
            single[other == -1] = UNCALLED
        ours = single[: self._samples]
        if calls.shape[1] > 1:
            self._weigh_ploidy(ours)
        if self._ploidy == 1:
            is_single = (calls[:, 0] >= 0) & (calls[:, 1:] == -2).all(axis=1)
            self._saw(haploid=np.count_nonzero(is_single))
            return single
        if calls.shape[1] > 2 or (calls.shape[1] == 1 and calls.max() >= 0):
            raise ValueError(
                f"{where} is not diploid. Give --ploidy 1, or keep one chromosome with --region."
            )
        self.phased &= bool(written[: self._samples, -1][ours == HETEROZYGOUS].all())
        pairs = np.broadcast_to(np.maximum(calls[: self._samples], UNCALLED), (self._samples, 2))
        return np.concatenate([pairs.ravel(), single[self._samples :]])

    def _mend_halves(self, calls: NDArray) -> None:
        """Count the calls such as `1|.`, and make those of the halved rows haploid."""
        allele = calls[:, 0] if calls.shape[1] == 1 else np.maximum(calls[:, 0], calls[:, 1])
        self._called += allele >= 0
        self._saw(variant=np.count_nonzero(allele > 0))
        if calls.shape[1] == 2:
            half = (allele >= 0) & ((calls[:, 0] == -1) | (calls[:, 1] == -1))
            if half.any():
                self._halves += half
                self._saw(half_variant=np.count_nonzero(allele[half]))
                half &= self._halved
                calls[half, 0], calls[half, 1] = allele[half], -2

    def _weigh_fractions(self, record: Any, rows: NDArray, calls: NDArray) -> None:
        mixed = (calls[:, 0] != calls[:, 1]) & (np.minimum(calls[:, 0], calls[:, 1]) >= 0)
        if mixed.any() and (shares := read_shares(record, rows, calls)) is not None:
            fixed = (shares[mixed] >= HOMOPLASMIC).any(axis=1)
            fixed |= shares[mixed].sum(axis=1) <= 1 - HOMOPLASMIC
            self._saw(weighed=len(fixed), fixed=np.count_nonzero(fixed))

    def _by_fraction(self, record: Any, rows: NDArray, calls: NDArray) -> NDArray:
        """Mutect2, mutserve and MToolBox write 0/1 for any share of the reads, so go by that."""
        if (shares := read_shares(record, rows, calls)) is None:
            return calls
        stated = ~np.isnan(shares).all(axis=1) & (calls[:, 0] >= 0)
        shares = np.column_stack([1 - np.nansum(shares, axis=1), np.nan_to_num(shares)])
        clear = shares.max(axis=1) >= HOMOPLASMIC - 1e-6  # The file's floats have seven digits.
        calls = np.pad(calls, ((0, 0), (0, calls.shape[1] == 1)), constant_values=-2)
        calls[stated] = -2
        calls[stated, 0] = shares[stated].argmax(axis=1)
        calls[stated & ~clear, :2] = 0, 1
        self._saw(fractions=1, heteroplasmic=np.count_nonzero(stated & ~clear))
        return calls

    def _unsupported(self, record: Any, rows: NDArray, called: NDArray) -> NDArray[np.bool_]:
        """Which calls rest on no read, or failed the caller's own filter."""
        unread = failed = np.zeros(len(rows), bool)
        depths = numbers(record, "DP", rows)
        if (depths := numbers(record, "AD", rows) if depths is None else depths) is not None:
            unread = (np.nansum(depths, axis=1) == 0) & ~np.isnan(depths).all(axis=1)
        if (labels := field(record, "FT")) is not None and labels.dtype.kind in "US":
            kinds, which = np.unique(labels[rows].astype(str), return_inverse=True)
            failed = ~np.array([self.passes(kind) for kind in kinds])[which]
        self._saw(
            unread=np.count_nonzero(unread & called), failed=np.count_nonzero(failed & called)
        )
        return unread | failed

    def _weigh_ploidy(self, calls: NDArray) -> None:
        counts = np.bincount(calls - HETEROZYGOUS, minlength=3)
        mixed, minor = int(counts[0]), int(counts[2:].sum() - counts[2:].max())
        self._saw(
            paired=1,
            mixed=mixed,
            minor=minor,
            sites=mixed + minor > 0,
            mixed_sites=mixed > 0,
            minor_sites=minor > 0,
            pure_sites=minor > 0 and not mixed,
        )

    def habits(self) -> Habits:
        """What the calls have shown. Each habit is settled before the next is judged."""
        habits, seen = self._habits, self._seen
        if habits.ploidy == 2:
            return habits
        # A stray half call is a doubtful one. A merge may have filled in the REF calls whole.
        mostly = 2 * seen["half_variant"] > seen["variant"]
        halved = tuple(np.flatnonzero(2 * self._halves > (0 if mostly else self._called)).tolist())
        if halved != habits.halved:
            return habits._replace(halved=halved)
        if seen["fixed"] > _FIXED_SHARE * seen["weighed"]:
            return habits._replace(by_fraction=True)
        diploid = self._request.options.ploidy is None and self._look_diploid()
        return Habits(2) if diploid else habits

    def _look_diploid(self) -> bool:
        """With random mating most carriers of a minor allele are heterozygous, at most sites.

        Repeats give haploids that look too. But then the sites that have homozygotes of both
        alleles mostly have no heterozygote, which among diploids is as rare as 1 in twice their
        number.
        """
        seen, pure = self._seen, self._seen["pure_sites"]
        haploid = (
            pure >= 3 and 2 * pure > seen["minor_sites"] and pure * self._samples > seen["sites"]
        )
        mixed = seen["mixed"] > seen["minor"] and 2 * seen["mixed_sites"] > seen["sites"]
        # Where most calls have one allele, the others are heteroplasmies.
        haploid |= 2 * seen["haploid"] > seen["calls"]
        return mixed and not haploid and not seen["fractions"]

    def report(self) -> None:
        request, seen = self._request, self._seen
        self._report_empty_calls()
        if halves := self._halves[self._halved].sum():
            request.note(f"{halves:,} calls such as 1|. were read as haploid.")
        if (stray := self._halves[~self._halved].sum()) and not request.options.missing_as_ref:
            request.note(f"{stray:,} calls such as ./1 lack an allele, and are incomplete.")
        if seen["unread"]:
            request.note(f"{seen['unread']:,} calls have a depth of 0, and count as missing.")
        if seen["failed"]:
            request.note(
                f"{seen['failed']:,} calls fail FT, and count as missing (see --keep-filters)."
            )
        if self._ploidy == 2:
            request.warn(
                f"{seen['mixed']:,} calls are heterozygous, and each sample was counted as two "
                "genomes. The default model has no recombination. If these are haploids "
                "with errors or heteroplasmy, give --ploidy 1."
            )
        elif seen["fractions"]:
            request.note(
                f"Each call goes to the allele with {HOMOPLASMIC:.0%} of the reads or more. "
                f"{seen['heteroplasmic']:,} have none, and count as heterozygous."
            )
        elif seen["paired"] and 2 * halves <= self._called.sum():
            (request.warn if 5 * seen["mixed"] > seen["minor"] else request.note)(
                f"Calls are written as diploid, {seen['mixed']:,} of them heterozygous. Each "
                "sample was counted once; --ploidy 2 counts both alleles."
            )

    def _report_empty_calls(self) -> None:
        request, empty, calls = self._request, self._seen["empty"], self._seen["calls"]
        if request.options.missing_as_ref:
            request.note(
                f"Took {empty:,} empty calls as REF. Where a genome had no reads, that is a guess."
            )
            if blank := [t for t, k in zip(self._titles, self._called, strict=False) if not k]:
                request.warn(
                    f"There is no call at all for {listing(blank)}, so each counts as a copy of "
                    "the reference. If they failed, or lack this chromosome, --exclude them."
                )
        elif empty and empty == calls:
            raise ValueError("Every call of the sample is missing. Check the step that made it.")
        elif empty and self._seen["reference"] <= empty / 100:
            finding = (
                f"{empty:,} of its {calls:,} calls are missing and {self._seen['reference']:,} are "
                "REF, as when single-sample files are merged. If an empty call means that the "
                "genome has REF, give --missing-as-ref; better, call the samples jointly."
            )
            if empty >= _MERGED_SHARE * calls:
                raise ValueError(finding)
            request.warn(finding)
