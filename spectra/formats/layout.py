"""From a file's numbers to a spectrum: which bins they are, and whether they are folded."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.design import checked_sample_size
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.stamp import Stated
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.phrases import listing


def from_sequence(values: NDArray, hints: Hints, log: SpectrumLog, stated: Stated) -> Spectrum:
    """Counts (channels, k) in order, of which only n can tell the first and the last bin."""
    k, n = values.shape[1], stated.n or hints.n
    if n is None:
        per_base = hints.length is None and 0 < np.nansum(np.abs(values)) < 1
        also = " They also look like values per base: give the --length." if per_base else ""
        raise ValueError(
            f"It holds {k} numbers a spectrum: either bins 0..{k - 1} (n={k - 1}), or bins 1..{k} "
            f"(n={k + 1}), or a folded spectrum, from bin 0 (n={2 * k - 2} or {2 * k - 1}) or "
            f"from bin 1 (n={2 * k} or {2 * k + 1}). Say which with -n.{also}"
        )
    folded = _declared_folding(hints, stated)
    layouts = [(0, n, None), (1, n - 1, None), (1, n // 2, True), (0, n // 2, True)]
    fits = [
        (first, last, halved)
        for first, last, halved in layouts
        if last - first + 1 == k and not (halved and (folded is False or n == 2))
    ]
    if not fits:
        raise ValueError(
            f"It holds {k} numbers a spectrum, but n={n} needs {n + 1} (bins 0..n), {n - 1} "
            f"(bins 1..n-1) or, if folded, {n // 2} or {n // 2 + 1}. Check -n, which counts "
            "haploid genomes, or add a column of allele counts."
        )
    if len(fits) > 1 and folded is None:
        raise ValueError(
            f"With n={n}, its {k} numbers are either bins 1..{n - 1} (--unfolded) or a folded "
            f"spectrum's bins 0..{n // 2} (--folded). Say which."
        )
    first, last, halved = fits[-1]
    log.note(f"Took its {k} numbers as bins {first}..{last}.")
    full = np.zeros((len(values), n + 1))
    full[:, first : last + 1] = values
    return from_full(full, hints, log, replace(stated, folded=halved or stated.folded))


def from_full(full: NDArray, hints: Hints, log: SpectrumLog, stated: Stated) -> Spectrum:
    """Counts (channels, n+1) of bins 0..n, with NaN in masked bins."""
    if stated.reading.on_tree:
        log.note("Its first line says that it counts mutations on a tree, not sites.")
    n = checked_sample_size(full.shape[1] - 1, "Its n")
    for claimed, by in ((stated.n, "its first line"), (hints.n, "-n")):
        if claimed not in (None, n):
            raise ValueError(
                f"It holds a spectrum of n={n} genomes, but {by} says {claimed}. Correct that; "
                "to subsample, use --project."
            )
    counts = full[:, 1:n]
    folded = _settle_folding(counts, hints, log, stated)
    counts = counts[:, : n // 2] if folded else counts
    masked = (np.flatnonzero(np.isnan(counts).any(axis=0)) + 1).tolist()
    if masked:
        log.note(f"The file masks bins {listing(masked)}, or has no value for them.")
    source = hints.projected_from or stated.projected_from
    spectrum = Spectrum(
        _scaled(counts, hints, log, projected=source is not None),
        n,
        sites="split" if len(counts) == 2 else "neutral" if stated.sites == "neutral" else "all",
        folded=folded,
        masked=masked,
        projected_from=source,
        branches=stated.branches,
        reading=stated.reading,
        allow_empty=True,
    )
    if source is None and (spectrum.values % 1).any():
        log.warn(
            "The counts are not whole numbers. If they were projected from a larger sample, give "
            "its size with --projected-from, so that simulations are smoothed in the same way."
        )
    return _with_typed_counts(spectrum, stated, log)


def _with_typed_counts(spectrum: Spectrum, stated: Stated, log: SpectrumLog) -> Spectrum:
    typed = stated.typed_counts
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


def _declared_folding(hints: Hints, stated: Stated) -> bool | None:
    said = hints.folded
    if None not in (said, stated.folded) and said != stated.folded:
        is_, flag = ("folded", "--unfolded") if stated.folded else ("unfolded", "--folded")
        raise ValueError(
            f"It is {is_}, against {flag}. Leave that out; to fold an unfolded file, use --fold."
        )
    return stated.folded if said is None else said


def _settle_folding(counts: NDArray, hints: Hints, log: SpectrumLog, stated: Stated) -> bool:
    n = counts.shape[1] + 1
    folded = _declared_folding(hints, stated)
    high = np.flatnonzero(np.nan_to_num(counts[:, n // 2 :]).any(axis=0))
    if folded and high.size:
        raise ValueError(
            f"It is said to be folded, but bin {high[0] + n // 2 + 1} is not empty, and with n={n} "
            f"a minor allele has at most {n // 2} copies. Check n; to fold the counts, use --fold."
        )
    if folded is not None:
        return folded
    if high.size or n == 2:
        return False
    if hints.fold:  # Both readings then give the same result.
        return True
    raise ValueError(
        f"Every bin above n/2 = {n // 2} is empty: either it is folded (--folded), or no derived "
        "allele is that common (--unfolded). Say which."
    )


def _scaled(counts: NDArray, hints: Hints, log: SpectrumLog, *, projected: bool) -> NDArray:
    length = hints.length
    if np.nanmax(np.abs(counts), initial=0) > 1e15:
        raise ValueError("It holds a count above 1e15, which is no number of sites. Correct it.")
    totals, fractional = np.nansum(counts, axis=1), np.nan_to_num(counts % 1).any()
    # Rounded proportions add up to a little more than 1.
    if length is None:
        if fractional and not projected and totals.min() >= 0 and totals.max() <= 1.02:
            raise ValueError(
                f"Its values add up to {totals.sum():.4g}, so they are per base or proportions, "
                "not numbers of sites. Give the number of bases (for proportions, of segregating "
                "sites) to multiply them by with --length."
            )
        return counts
    if totals.max() > 1.02:
        raise ValueError(
            f"Its values add up to {totals.sum():.6g}, so they are not per base. "
            "Leave out --length."
        )
    log.note(f"Multiplied the values by a length of {length:,.10g}.")
    scaled = counts * length
    whole = np.allclose(scaled, scaled.round(), rtol=1e-5, atol=0, equal_nan=True)
    return scaled.round() if whole else scaled
