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

from nsigma.models.base_prior import BasePrior, prior_draws
from nsigma.records.fit import FitRecord
from nsigma.runs.storage import FORMAT_VERSIONS, DamagedFileError, require_readable
from nsigma.spectra import Design, Mutations, Spectrum

_MUTATIONS = "nsigma_mutations"
# These groups are mostly zeros, or count up.
_COMPRESSED = (_MUTATIONS, "posterior_predictive")
_PRIOR_DRAWS = 2000


class _Dataset(NamedTuple):
    """Arrays that all lie on the same `axes`."""

    axes: dict[str, NDArray]
    arrays: dict[str, NDArray]
    attributes: dict[str, Any]


def encode(fit: FitRecord, record: dict[str, Any]) -> bytes:
    """The bytes of posterior.nc, given the fit and its `plain_record`.

    They are what xarray would write, but importing xarray takes longer than a fit. In HDF5,
    netCDF's dimensions are scales, and its order of variables is that of their creation.
    """
    groups = _groups(fit, record)
    if any(fit.mutations_by_locus):
        tables = [table and table.to_dict() for table in fit.mutations_by_locus]
        text = np.frombuffer(json.dumps(tables).encode(), np.uint8)
        packed = np.frombuffer(zlib.compress(text.data, 3), np.uint8)
        groups[_MUTATIONS] = _Dataset(_numbered(byte=len(packed)), {"json": packed}, {})
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, (axes, arrays, attributes) in groups.items():
            group = file.create_group(name, track_order=True)
            group.attrs.update(attributes)
            packing: dict[str, Any] = {}
            if name in _COMPRESSED:
                packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
            scales = [group.create_dataset(axis, data=x, **packing) for axis, x in axes.items()]
            for axis, scale in zip(axes, scales, strict=True):
                scale.make_scale(axis)
            for key, x in arrays.items():
                array = group.create_dataset(
                    key, data=x, chunks=x.shape, fletcher32=True, **packing
                )
                for dimension, scale in zip(array.dims, scales, strict=True):
                    dimension.attach_scale(scale)
    return buffer.getvalue()


def decode(path: str | PathLike[str]) -> dict[str, Any]:
    """The fit's record, with its arrays and its mutations, from its folder or its posterior.nc."""
    file = Path(path) / "posterior.nc" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no saved fit at {file}. Check the path. For a sample of a batch, it is in "
            "the column `folder` of results.csv."
        )
    try:
        with h5py.File(file, "r") as opened:
            # A number may be stored as an array of one.
            attributes = {k: np.asarray(x).item() for k, x in opened["posterior"].attrs.items()}
            version = int(attributes["nsigma_format_version"])
            if version <= FORMAT_VERSIONS["fit"]:
                fields = _read(opened, attributes)
    except (OSError, KeyError, ValueError, RuntimeError, AttributeError, zlib.error) as error:
        raise DamagedFileError(f"{file} is damaged, or is not an nsigma fit ({error}).") from None
    require_readable(file, version, FORMAT_VERSIONS["fit"])
    return fields


def _read(file: h5py.File, attributes: dict[str, Any]) -> dict[str, Any]:
    """The fields of a fit, from its open file."""
    text, posterior = attributes["nsigma_record"], file["posterior"]
    # HDF5 has checksums for arrays, but none for text.
    if attributes.get("nsigma_record_crc32", _checksum(text)) != _checksum(text):
        raise ValueError("its record fails its checksum")
    draws = {name: x[...].ravel() for name, x in posterior.items() if not x.is_scale}
    fields = json.loads(text) | {"draws": draws, "chains": len(posterior["chain"])}
    if "posterior_predictive" in file:
        arrays = {name: x[0] for name, x in file["posterior_predictive"].items() if not x.is_scale}
        designs = (Spectrum.from_dict(locus).design for locus in fields["data"])
        fields["replicates"] = tuple(_unpadded(arrays, k, x) for k, x in enumerate(designs))
    if "prior" in file:
        arrays = {name: x[0] for name, x in file["prior"].items() if not x.is_scale}
        fields["prior_draws"] = arrays
    if "log_likelihood" in file:
        values = file["log_likelihood"]["spectrum"][...]
        fields["log_likelihood"] = values.reshape(-1, values.shape[-1])
    if _MUTATIONS in file:
        tables = json.loads(zlib.decompress(file[_MUTATIONS]["json"][...].tobytes()))
        fields["mutations_by_locus"] = tuple(x and Mutations.from_dict(x) for x in tables)
    return fields


def import_arviz() -> Any:
    """ArviZ, without the notice of its coming changes that 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def to_arviz(fit: FitRecord, record: dict[str, Any], *, log: bool = False) -> Any:
    """The groups of posterior.nc, as the container of the installed ArviZ."""
    import xarray as xr

    arviz, groups = import_arviz(), _groups(fit, record)
    for name in ("posterior", "prior") if log else ():
        groups[name] = groups[name]._replace(arrays=_logarithms(groups[name].arrays, fit.prior))
    datasets = {
        name: xr.Dataset({key: (tuple(axes), x) for key, x in arrays.items()}, axes, attributes)
        for name, (axes, arrays, attributes) in groups.items()
    }
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)


def _logarithms(arrays: dict[str, NDArray], prior: BasePrior) -> dict[str, NDArray]:
    """Replace each quantity that has a logarithmic scale by its log10, named `log10_NAME`."""
    found = {}
    for name, values in arrays.items():
        if prior.quantities[name].logarithmic:
            found[f"log10_{name}"] = np.log10(np.maximum(values, np.finfo(float).tiny))
        else:
            found[name] = values
    return found


def _checksum(text: str) -> int:
    """The CRC-32 of a text."""
    return zlib.crc32(text.encode())


def _numbered(**sizes: int) -> dict[str, NDArray]:
    """Axes of these sizes, each counted from 0."""
    return {name: np.arange(size) for name, size in sizes.items()}


def _groups(fit: FitRecord, record: dict[str, Any]) -> dict[str, _Dataset]:
    """The fit's arrays in ArviZ's groups, such as `posterior` and `observed_data`, by name."""
    draws, chains = fit.draws, fit.chains
    length, text = len(draws[fit.prior.names[0]]) // chains, json.dumps(record)
    attributes = {
        "inference_library": "nsigma",
        "warnings": json.dumps(record["warnings"]),
        "nsigma_format_version": FORMAT_VERSIONS["fit"],
        "nsigma_record": text,
        "nsigma_record_crc32": _checksum(text),
    }
    by_draw = _numbered(chain=chains, draw=length)
    posterior = {name: values.reshape(chains, length) for name, values in draws.items()}
    groups = {"posterior": _Dataset(by_draw, posterior, attributes)}

    # The prior and the data are there for ArviZ's users. `decode` takes them from the record.
    before = prior_draws(fit.prior)
    prior = {name: before[name][None, :_PRIOR_DRAWS] for name in draws if name in before}
    groups["prior"] = _Dataset(_numbered(chain=1, draw=_PRIOR_DRAWS), prior, {})
    designs = [locus.design for locus in fit.data]
    by_count = _numbered(locus=len(designs))
    by_count["allele_count"] = np.arange(1, max(design.bins for design in designs) + 1)
    counts = [locus.values for locus in fit.data]
    groups["observed_data"] = _Dataset(by_count, _padded(counts, designs), {})

    if fit.replicates:
        replicates = _padded([each[None] for each in fit.replicates], designs)
        axes = _numbered(chain=1, draw=len(fit.replicates[0])) | by_count
        groups["posterior_predictive"] = _Dataset(axes, replicates, {})
    if fit.log_likelihood is not None:
        values = {"spectrum": fit.log_likelihood.reshape(chains, length, len(designs))}
        groups["log_likelihood"] = _Dataset(by_draw | _numbered(locus=len(designs)), values, {})
    return groups


def _channels(design: Design) -> tuple[str, ...]:
    """The names of a design's rows of counts."""
    return ("counts",) if design.sites == "all" else ("neutral", "selected")[: design.channels]


def _padded(counts: Sequence[NDArray], designs: Sequence[Design]) -> dict[str, NDArray]:
    """Each locus's counts (..., channels, bins), as arrays (..., loci, bins) by kind of sites.

    Bins that a locus lacks, or masks, are NaN.
    """
    shape = (*counts[0].shape[:-2], len(designs), max(design.bins for design in designs))
    arrays: dict[str, NDArray] = {}
    for locus, (values, design) in enumerate(zip(counts, designs, strict=True)):
        for channel, name in enumerate(_channels(design)):
            if name not in arrays:
                arrays[name] = np.full(shape, np.nan, values.dtype)
            seen = np.where(design.observed, values[..., channel, :], np.nan)
            arrays[name][..., locus, : design.bins] = seen
    return arrays


def _unpadded(arrays: dict[str, NDArray], locus: int, design: Design) -> NDArray:
    """The inverse of `_padded`, for one locus."""
    rows = [arrays[name][..., locus, : design.bins] for name in _channels(design)]
    return np.nan_to_num(np.stack(rows, axis=-2))
