"""A VCF record's genotypes, with the FORMAT fields beside them: depths, filters and reads."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.values.variants import (
    ABSENT,
    FAILED_FILTER,
    HETEROZYGOUS,
    HOMOPLASMIC,
    NO_READS,
    UNCALLED,
)
from nsigma.text.phrases import listing

# The FORMAT fields that give each allele's share of the reads, as for heteroplasmy.
SHARES = ("HF", "AF", "VAF")


def genotypes_of(
    record: Any, passes: Callable[[str], bool], by_reads: bool
) -> tuple[NDArray[np.int16], int]:
    """A record's genotypes as `Variants` holds them, and the number of alleles in its longest call.

    Args:
        passes: Whether a value of FT is no failure.
        by_reads: Whether to look at the reads even if only AD gives them.
    """
    if "GT" not in (fields := record.FORMAT):
        raise ValueError(f"{_named(record)} has no GT field. Call genotypes first.")
    # In cyvcf2's array -1 is a missing allele and -2 pads a shorter call. The last column has 1,
    # which is also the flag PHASED, for a phased call.
    written = record.genotype.array()
    calls, ploidy = written[:, :-1], written.shape[1] - 1
    if calls.max() > len(record.ALT) or calls.min() < ABSENT:
        raise ValueError(
            f"{_named(record)} calls an allele that its ALT does not list. Correct it."
        )
    if ploidy == len(fields) == 1:
        return calls.T, ploidy

    rows = [calls[:, 0], _second_alleles(calls), written[:, -1] | _flags(record, passes)]
    has_shares = by_reads or not set(SHARES).isdisjoint(fields)
    if has_shares and (shares := _read_shares(record, calls)) is not None:
        rows.append(_allele_of_the_reads(shares))
    return np.array(rows, np.int16), ploidy


def _named(record: Any) -> str:
    return f"The record at {listing([record.CHROM])}:{record.POS}"


def _second_alleles(calls: NDArray) -> NDArray:
    """Each sample's second allele, or ABSENT for a haploid call.

    Of a polyploid call it takes a missing allele if there is one, else one that differs from the
    first.
    """
    second = np.full(len(calls), ABSENT, np.int16) if calls.shape[1] == 1 else calls[:, 1]
    for other in calls.T[2:]:
        tells_more = (other == UNCALLED) | ((other >= 0) & (second == calls[:, 0]))
        second = np.where(tells_more, other, second)
    return second


def _flags(record: Any, passes: Callable[[str], bool]) -> NDArray | int:
    """Which calls rest on no read, and which failed the caller's own filter."""
    flags: Any = 0
    depths = _numbers(record, "DP")
    if (depths := _numbers(record, "AD") if depths is None else depths) is not None:
        flags = NO_READS * ((np.nansum(depths, axis=1) == 0) & ~np.isnan(depths).all(axis=1))
    # The DP of a gVCF block is a median. If its MIN_DP is 0, some unknown sites of it have no
    # reads.
    if (least := _numbers(record, "MIN_DP")) is not None:
        flags |= NO_READS * (least[:, 0] == 0)
    if (labels := _field(record, "FT")) is not None and labels.dtype.kind in "US":
        kinds, which = np.unique(labels.astype(str), return_inverse=True)
        flags |= FAILED_FILTER * ~np.array([passes(kind) for kind in kinds])[which]
    return flags


def _allele_of_the_reads(shares: NDArray) -> NDArray:
    """The allele that nearly all reads show, else HETEROZYGOUS; UNCALLED if nothing is stated."""
    with_ref = np.column_stack([1 - np.nansum(shares, axis=1), np.nan_to_num(shares)])
    is_clear = with_ref.max(axis=1) >= HOMOPLASMIC - 1e-6  # The file's floats have seven digits.
    alleles = np.where(is_clear, with_ref.argmax(axis=1), HETEROZYGOUS)
    return np.where(np.isnan(shares).all(axis=1), UNCALLED, alleles)


def _read_shares(record: Any, calls: NDArray) -> NDArray[np.float64] | None:
    """Each ALT allele's share of the reads, shape (samples, alleles); NaN where none is stated."""
    name = next((name for name in SHARES if name in record.FORMAT), "AD")
    if (shares := _numbers(record, name)) is None or not record.ALT:
        return None
    if name != "AD" and (shares > 1).any():  # Percentages, in which 1 would be in doubt.
        return None
    if name == "HF":
        return _by_allele(shares, calls, len(record.ALT))
    if name == "AD":
        shares = shares[:, 1:] / np.maximum(np.nansum(shares, axis=1, keepdims=True), 1)
    if name == "AF" and shares.shape[1] < len(record.ALT):
        # mutserve lists fractions as MToolBox does.
        return _by_allele(shares, calls, len(record.ALT))
    return shares if shares.shape[1] == len(record.ALT) else None


def _by_allele(fractions: NDArray, calls: NDArray, alleles: int) -> NDArray[np.float64]:
    """Rearrange read fractions into shape (samples, ALT alleles).

    MToolBox lists a fraction only for each ALT allele in the sample's own call.
    """
    shares = np.full((len(calls), 1 + alleles), np.nan)
    for k in np.flatnonzero(~np.isnan(fractions).all(axis=1)):
        call, stated = calls[k, calls[k] >= 0], fractions[k]
        values = stated[: np.flatnonzero(~np.isnan(stated))[-1] + 1]
        # In a record that was split, the other records' alleles stand in the call as REF.
        for owners in (call[call > 0], call[1:], np.arange(1, 1 + alleles)):
            if len(owners) == len(values):
                shares[k] = 0
                shares[k, owners] = values
                break
    return shares[:, 1:]


def _field(record: Any, name: str) -> NDArray | None:
    try:
        return record.format(name) if name in record.FORMAT else None
    except Exception:  # cyvcf2 raises plain Exceptions.
        raise ValueError(f"The record at {record.POS} has a damaged {name}. Correct it.") from None


def _numbers(record: Any, name: str) -> NDArray[np.float64] | None:
    """A FORMAT field, shape (samples, values), with NaN where it is missing."""
    if (values := _field(record, name)) is None:
        return None
    if values.dtype.kind in "US":  # The header does not declare it as a number.
        cells = [text.split(",") for text in values.astype(str).tolist()]
        width = max(map(len, cells))
        values = np.array([[*map(_number, row), *[np.nan] * (width - len(row))] for row in cells])
    # htslib marks what is missing by negative numbers, and by NaNs that must not be computed with.
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(values) & (values >= 0), values, np.nan).astype(float)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
