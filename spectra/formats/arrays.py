"""Arrays: .npy files, the .npz of `nsigma simulate`, lists, and dadi's and moments' objects.

`hints` are the user's options, such as n and folding, and `log` collects notes for the user.
"""

import io
import warnings
import zipfile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.formats.dadi import from_array
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full, from_sequence
from nsigma.spectra.formats.metadata import Metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text import files
from nsigma.text.options import option
from nsigma.text.phrases import quoted

_MAX_NPZ_BYTES = 1000 * files.MB


def read_npy(path: Path, hints: Hints, log: SpectrumLog) -> Spectrum:
    """One array of counts, from a .npy file."""
    return _from_plain(_load(files.read_bytes(path)).astype(float), hints, log, Metadata())


def read_npz(path: Path, hints: Hints, log: SpectrumLog) -> Spectrum:
    """One replicate of the arrays `neutral` and `selected`, each (replicates, n-1)."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [archive.getinfo(f"{name}.npy") for name in ("neutral", "selected")]
            is_small_enough = sum(member.file_size for member in members) <= _MAX_NPZ_BYTES
            contents = [archive.read(member) for member in members if is_small_enough]
    except Exception as error:  # zipfile passes on the errors of every codec.
        raise ValueError(
            f"It is no .npz with the arrays neutral and selected ({quoted(str(error))}). "
            "Save one spectrum as .npy."
        ) from None
    files.check_size(sum(member.file_size for member in members), _MAX_NPZ_BYTES)
    neutral, selected = (np.atleast_2d(_load(data)) for data in contents)
    if neutral.shape != selected.shape or neutral.ndim != 2:
        raise ValueError("Its arrays must both have the shape (replicates, n-1). Save them so.")
    (k,) = log.choose([str(k + 1) for k in range(len(neutral))], hints, "replicates")
    log.note("Took the arrays as bins 1..n-1, as nsigma simulate writes them.")
    full = np.pad(np.array([neutral[k], selected[k]], dtype=float), ((0, 0), (1, 1)))
    return from_full(full, hints, log, Metadata(folded=False))


def read_object(source: Any, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The spectrum in a list, an array, or a Spectrum of dadi or moments (a masked array)."""
    try:
        values = np.array(np.ma.getdata(source), dtype=float)
        values[np.ma.getmaskarray(source)] = np.nan
    except (TypeError, ValueError, IndexError):
        values = np.array(0)
    if values.ndim == 0:
        raise ValueError(
            "Give a file's name, a list of counts, a Spectrum of dadi or moments, or a tskit "
            "TreeSequence."
        )
    if isinstance(source, np.ma.MaskedArray) and hasattr(source, "folded"):
        names = [str(name) for name in getattr(source, "pop_ids", None) or ()]
        folded = source.folded if source.folded in (True, False) else None
        return from_array(values, names, hints, log, Metadata(folded=folded).in_format("dadi"))
    return _from_plain(values, hints, log, Metadata().in_format(hints.format or "list"))


def _from_plain(values: NDArray, hints: Hints, log: SpectrumLog, metadata: Metadata) -> Spectrum:
    """The spectrum in a bare array: one row, a neutral and a selected row, or tskit's layout."""
    if hints.format == "tskit":
        return from_array(values, [], hints, log, metadata)
    values = np.atleast_2d(values.squeeze())
    is_split = len(values) == 2 and hints.sites == "split"
    if values.ndim > 2 or not (len(values) == 1 or is_split):
        raise ValueError(
            f"It is an array of shape {values.shape}. If its rows are neutral and selected sites, "
            f"say {option('sites', 'split')}; if it is a joint spectrum, say "
            f"{option('format', 'tskit')} and {option('choose')} a population; else give one row."
        )
    return from_sequence(values, hints, log, metadata)


def _load(data: bytes) -> NDArray:
    """Parse the bytes of a .npy file. Unlike `np.load`, it never allocates what a header claims."""
    stream, npy = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            is_version_1 = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
            shape, fortran, dtype = read_header(stream)
        if dtype.kind in "iuf" and shape and min(shape) > 0:
            values = np.frombuffer(data, dtype, prod(shape), stream.tell())
            return values.reshape(shape, order="F" if fortran else "C")
    except Exception as error:  # The header is Python source, and fails in as many ways.
        raise ValueError(f"The array is damaged ({quoted(str(error))}). Save it again.") from None
    raise ValueError("It holds no array of plain numbers. Save the counts as integers or floats.")
