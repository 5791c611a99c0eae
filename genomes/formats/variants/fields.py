"""The FORMAT fields beside a call: depths, filters, and each allele's share of the reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SHARES = ("HF", "AF", "VAF")


def read_shares(record: Any, rows: NDArray, calls: NDArray) -> NDArray[np.float64] | None:
    """Each ALT allele's share of the reads, shape (rows, alleles); NaN where none is stated."""
    name = next((name for name in SHARES if name in record.FORMAT), "AD")
    if (shares := numbers(record, name, rows)) is None or not record.ALT:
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
    """MToolBox lists a fraction for each ALT allele in the sample's own call."""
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


def field(record: Any, name: str) -> NDArray | None:
    try:
        return record.format(name) if name in record.FORMAT else None
    except Exception:  # cyvcf2 raises plain Exceptions.
        raise ValueError(f"The record at {record.POS} has a damaged {name}. Correct it.") from None


def numbers(record: Any, name: str, rows: NDArray) -> NDArray[np.float64] | None:
    """A FORMAT field, shape (rows, values), with NaN where it is missing."""
    if (values := field(record, name)) is None:
        return None
    if values.dtype.kind in "US":  # The header does not declare it as a number.
        cells = [text.split(",") for text in values[rows].astype(str).tolist()]
        width = max(map(len, cells))
        values = np.array([[*map(_number, row), *[np.nan] * (width - len(row))] for row in cells])
    else:
        values = values[rows]
    # htslib marks what is missing by negative numbers, and by NaNs that must not be computed with.
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(values) & (values >= 0), values, np.nan).astype(float)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
