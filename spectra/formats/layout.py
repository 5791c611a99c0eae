"""From a file's numbers to a spectrum: which bins they are, and whether they are folded.

`hints` are the user's options, `metadata` is what the file says of itself, and `log` collects notes
for the user. Counts have one row, or two for neutral and selected sites.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.design import checked_sample_size
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.options import option
from nsigma.text.phrases import listing


def from_sequence(values: NDArray, hints: Hints, log: SpectrumLog, metadata: Metadata) -> Spectrum:
    """A spectrum from rows of unlabelled counts. Their number and n tell which bins they are."""
    k, n = values.shape[1], metadata.n or hints.n
    if n is None:
        per_base = hints.length is None and 0 < np.nansum(np.abs(values)) < 1
        also = (
            f" They also look like values per base: give the {option('length')}."
            if per_base
            else ""
        )
        raise ValueError(
            f"It holds {k} numbers a spectrum: either bins 0..{k - 1} (n={k - 1}), or bins 1..{k} "
            f"(n={k + 1}), or a folded spectrum, from bin 0 (n={2 * k - 2} or {2 * k - 1}) or from "
            f"bin 1 (n={2 * k} or {2 * k + 1}). Say which with {option('n')}.{also}"
        )
    folded = _declared_folding(hints, metadata)
    # Each way to write a spectrum: its first bin, its last, and whether only a folded one ends so.
    layouts = [(0, n, None), (1, n - 1, None), (1, n // 2, True), (0, n // 2, True)]
    fits = [
        (first, last, implies_folded)
        for first, last, implies_folded in layouts
        if last - first + 1 == k and not (implies_folded and (folded is False or n == 2))
    ]
    if not fits:
        raise ValueError(
            f"It holds {k} numbers a spectrum, but n={n} needs {n + 1} (bins 0..n), {n - 1} (bins "
            f"1..n-1) or, if folded, {n // 2} or {n // 2 + 1}. Check {option('n')}, which counts "
            "haploid genomes, or add a column of allele counts."
        )
    if len(fits) > 1 and folded is None:
        raise ValueError(
            f"With n={n}, its {k} numbers are either bins 1..{n - 1} ({option('folded', False)}) "
            f"or a folded spectrum's bins 0..{n // 2} ({option('folded', True)}). Say which."
        )
    first, last, implies_folded = fits[-1]
    log.note(f"Took its {k} numbers as bins {first}..{last}.")
    full = np.zeros((len(values), n + 1))
    full[:, first : last + 1] = values
    return from_full(full, hints, log, replace(metadata, folded=implies_folded or metadata.folded))


def from_full(full: NDArray, hints: Hints, log: SpectrumLog, metadata: Metadata) -> Spectrum:
    """A spectrum from rows of counts of the bins 0..n, with NaN in masked bins."""
    if metadata.reading.on_tree:
        log.note("Its first line says that it counts mutations on a tree, not sites.")
    n = checked_sample_size(full.shape[1] - 1, "Its n")
    for claimed, by in ((metadata.n, "its first line"), (hints.n, option("n"))):
        if claimed not in (None, n):
            raise ValueError(
                f"It holds a spectrum of n={n} genomes, but {by} says {claimed}. Correct that; to "
                f"subsample, use {option('project')}."
            )
    counts = full[:, 1:n]
    folded = _is_folded(counts, hints, log, metadata)
    counts = counts[:, : n // 2] if folded else counts
    masked = (np.flatnonzero(np.isnan(counts).any(axis=0)) + 1).tolist()
    if masked:
        log.note(f"The file masks bins {listing(masked)}, or has no value for them.")
    source = hints.projected_from or metadata.projected_from
    spectrum = Spectrum(
        _as_numbers_of_sites(counts, hints, log, projected=source is not None),
        n,
        sites="split" if len(counts) == 2 else "neutral" if metadata.sites == "neutral" else "all",
        folded=folded,
        masked=masked,
        projected_from=source,
        branches=metadata.branches,
        reading=metadata.reading,
        allow_empty=True,
    )
    if source is None and (spectrum.values % 1).any():
        log.warn(
            "The counts are not whole numbers. If they were projected from a larger sample, give "
            f"its size with {option('projected_from')}, so that simulations are smoothed in the "
            "same way."
        )
    return _with_counts_by_type(spectrum, metadata, log)


def _with_counts_by_type(spectrum: Spectrum, metadata: Metadata, log: SpectrumLog) -> Spectrum:
    """Attach the file's counts by type of substitution, unless the spectrum was edited since."""
    typed = metadata.typed_counts
    if typed is None:
        return spectrum
    if not spectrum.agrees_with(typed):
        log.note(
            "Its 'nsigma mutations' lines do not describe these counts, so the types of mutation "
            "were left out."
        )
        return spectrum
    return Spectrum.from_design(
        spectrum.values, spectrum.design, spectrum.reading, spectrum.branches, typed
    )


def _declared_folding(hints: Hints, metadata: Metadata) -> bool | None:
    """Whether the spectrum is folded according to the file or the user, or None if neither says.

    It raises an error if they disagree.
    """
    said = hints.folded
    if None not in (said, metadata.folded) and said != metadata.folded:
        kind = "folded" if metadata.folded else "unfolded"
        raise ValueError(
            f"It is {kind}, against {option('folded', said)}. Leave that out; to fold an unfolded "
            f"file, use {option('fold', True)}."
        )
    return metadata.folded if said is None else said


def _is_folded(counts: NDArray, hints: Hints, log: SpectrumLog, metadata: Metadata) -> bool:
    """Decide whether the counts of bins 1..n-1 are folded, or raise an error if that is unclear.

    A count above n/2 proves that they are unfolded. An empty upper half proves nothing.
    """
    n = counts.shape[1] + 1
    folded = _declared_folding(hints, metadata)
    high = np.flatnonzero(np.nan_to_num(counts[:, n // 2 :]).any(axis=0))
    if folded and high.size:
        raise ValueError(
            f"It is said to be folded, but bin {high[0] + n // 2 + 1} is not empty, and with n={n} "
            f"a minor allele has at most {n // 2} copies. Check n; to fold the counts, use "
            f"{option('fold', True)}."
        )
    if folded is not None:
        return folded
    if high.size or n == 2:
        return False
    if hints.fold:  # Both readings then give the same result.
        return True
    raise ValueError(
        f"Every bin above n/2 = {n // 2} is empty: either it is folded ({option('folded', True)}), "
        f"or no derived allele is that common ({option('folded', False)}). Say which."
    )


def _as_numbers_of_sites(
    counts: NDArray, hints: Hints, log: SpectrumLog, *, projected: bool
) -> NDArray:
    """The counts as numbers of sites: values per base are multiplied by the length."""
    length = hints.length
    if np.nanmax(np.abs(counts), initial=0) > 1e15:
        raise ValueError("It holds a count above 1e15, which is no number of sites. Correct it.")
    totals, fractional = np.nansum(counts, axis=1), np.nan_to_num(counts % 1).any()
    # Proportions that were rounded can add up to a little more than 1, hence the limit of 1.02.
    if length is None:
        if fractional and not projected and totals.min() >= 0 and totals.max() <= 1.02:
            raise ValueError(
                f"Its values add up to {totals.sum():.4g}, so they are per base or proportions, "
                "not numbers of sites. Give the number of bases (for proportions, of segregating "
                f"sites) to multiply them by with {option('length')}."
            )
        return counts
    if totals.max() > 1.02:
        raise ValueError(
            f"Its values add up to {totals.sum():.6g}, so they are not per base. Leave out "
            f"{option('length')}."
        )
    log.note(f"Multiplied the values by a length of {length:,.10g}.")
    scaled = counts * length
    whole = np.allclose(scaled, scaled.round(), rtol=1e-5, atol=0, equal_nan=True)
    return scaled.round() if whole else scaled
