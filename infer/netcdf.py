"""A fit as netCDF: xarray groups with dimensions (chain, draw), which every ArviZ opens."""

import io
import json
import warnings
import zlib
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from nsigma.models.prior import Draws
from nsigma.runs.storage import FORMAT_VERSIONS, DamagedFileError, require_readable
from nsigma.spectra import Spectrum

_MUTATIONS = "nsigma_mutations"


class _Group(NamedTuple):
    """Arrays that all lie on the same `axes`."""

    axes: dict[str, NDArray]
    arrays: dict[str, NDArray]
    attributes: dict[str, Any]


def encode(draws: Draws, chains: int, record: dict[str, Any], tables: Sequence[Any] = ()) -> bytes:
    """What xarray would write, which takes longer than a fit to import, and to write it.

    In HDF5, netCDF's dimensions are scales, and its order of variables is that of their creation.

    Args:
        tables: The mutations of each locus, as plain values. They are stored as compressed JSON.
    """
    groups = _groups(draws, chains, record)
    if any(tables):
        packed = np.frombuffer(zlib.compress(json.dumps(tables).encode(), 3), np.uint8)
        groups[_MUTATIONS] = _Group(
            {"byte": np.arange(len(packed), dtype=np.int32)}, {"json": packed}, {}
        )
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, (axes, arrays, attributes) in groups.items():
            group = file.create_group(name, track_order=True)
            group.attrs.update(attributes)
            # The numbers of the bytes would take more room than the bytes themselves.
            packing = {"compression": "gzip", "shuffle": True} if name == _MUTATIONS else {}
            scales = [group.create_dataset(axis, data=x, **packing) for axis, x in axes.items()]
            for axis, scale in zip(axes, scales, strict=True):
                scale.make_scale(axis)
            for key, values in arrays.items():
                array = group.create_dataset(key, data=values, chunks=values.shape, fletcher32=True)
                for dimension, scale in zip(array.dims, scales, strict=True):
                    dimension.attach_scale(scale)
    return buffer.getvalue()


def decode(path: str | PathLike[str]) -> tuple[Draws, int, dict[str, Any], list[Any]]:
    """What `encode` was given, from a fit's folder or its posterior.nc."""
    file = Path(path) / "posterior.nc" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no saved fit at {file}. Check the path. For a sample of a batch, it is in "
            "the column `folder` of results.csv."
        )
    try:
        with h5py.File(file, "r") as opened:
            posterior = opened["posterior"]
            chains = len(posterior["chain"])
            draws = {name: x[...].ravel() for name, x in posterior.items() if not x.is_scale}
            # A number may be stored as an array of one.
            attributes = {name: np.asarray(x).item() for name, x in posterior.attrs.items()}
            tables = []
            if _MUTATIONS in opened:
                tables = json.loads(zlib.decompress(opened[_MUTATIONS]["json"][...].tobytes()))
        version, text = int(attributes["nsigma_format_version"]), attributes["nsigma_record"]
        # HDF5 has checksums for arrays, but none for text.
        if attributes.get("nsigma_record_crc32", _checksum(text)) != _checksum(text):
            raise ValueError("its record fails its checksum")
        record = json.loads(text)
    except (OSError, KeyError, ValueError, RuntimeError, AttributeError, zlib.error) as error:
        raise DamagedFileError(f"{file} is damaged, or is not an nsigma fit ({error}).") from None
    require_readable(file, version, FORMAT_VERSIONS["fit"])
    return draws, chains, record, tables


def import_arviz() -> Any:
    """ArviZ, without the notice of its coming changes that 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def to_arviz(draws: Draws, chains: int, record: dict[str, Any]) -> Any:
    import xarray as xr

    arviz = import_arviz()
    groups = {
        name: xr.Dataset({key: (tuple(axes), x) for key, x in arrays.items()}, axes, attributes)
        for name, (axes, arrays, attributes) in _groups(draws, chains, record).items()
    }
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def _groups(draws: Draws, chains: int, record: dict[str, Any]) -> dict[str, _Group]:
    length, text = len(draws["Ns"]) // chains, json.dumps(record)
    data = [Spectrum.from_dict(locus) for locus in record["data"]]
    posterior = _Group(
        {"chain": np.arange(chains), "draw": np.arange(length)},
        {name: x.reshape(chains, length) for name, x in draws.items()},
        {
            "inference_library": "nsigma",
            "warnings": json.dumps(record["warnings"]),
            "nsigma_format_version": FORMAT_VERSIONS["fit"],
            "nsigma_record": text,
            "nsigma_record_crc32": _checksum(text),
        },
    )
    # For ArviZ's users; `decode` reads the data from the record. Absent or masked bins are NaN.
    bins = max(spectrum.design.bins for spectrum in data)
    observed: dict[str, np.ndarray] = {}
    for locus, spectrum in enumerate(data):
        names = ("counts",) if spectrum.sites == "all" else ("neutral", "selected")
        for name, row in zip(names, spectrum.values, strict=False):
            padded = observed.setdefault(name, np.full((len(data), bins), np.nan))
            padded[locus, : len(row)] = np.where(spectrum.design.observed, row, np.nan)
    axes = {"locus": np.arange(len(data)), "allele_count": np.arange(1, bins + 1)}
    return {"posterior": posterior, "observed_data": _Group(axes, observed, {})}
