"""A fit's folder: summary.json and posterior.nc, with any tables beside them."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from nsigma.infer.fit.tables import placed_in, table_files
from nsigma.models.custom_prior import restore_prior
from nsigma.models.prior import Prior, interferes
from nsigma.records.fit import FitRecord
from nsigma.runs.outputs import staged
from nsigma.runs.storage import FORMAT_VERSIONS, atomic_write, json_text
from nsigma.spectra import Spectrum
from nsigma.stats.intervals import LEVEL, interval
from nsigma.wording.summary import Summary


def plain_record(fit: FitRecord) -> dict[str, Any]:
    """Everything but the draws, as plain JSON values."""
    return {
        "warnings": list(fit.warnings),
        "method": fit.method,
        "settings": fit.settings,
        "diagnostics": fit.diagnostics,
        "checks": fit.checks,
        "prior": fit.prior.to_dict(),
        "simulator": fit.simulator,
        "seed": fit.seed,
        "versions": fit.versions,
        "lengths": list(fit.lengths),
        "data": [spectrum.to_dict() for spectrum in fit.data],
        "mutation_rate": fit.mutation_rate,
        "time_unit": fit.time_unit,
    }


def regime_probabilities(fit: FitRecord) -> dict[str, float]:
    """The posterior probabilities of the interference and the background-selection regime.

    It is empty for a custom model, which has no such regimes.
    """
    if not isinstance(fit.prior, Prior):
        return {}
    interference = float(np.mean(interferes(fit.draws, fit.prior)))
    return {"interference": interference, "background": 1 - interference}


def summary_of(fit: FitRecord) -> Summary:
    """The contents of summary.json."""
    values = dict(fit.quantities)
    if fit.Un:
        # A known mutation rate undoes the scaling by N: N = NUn / Un, and s = Ns / N.
        scaled = fit.prior.completed(fit.draws)
        N = scaled["NUn"] / fit.Un
        values |= {"N": N, "s": scaled["Ns"] / N}
    return Summary(
        format="nsigma-summary",
        version=FORMAT_VERSIONS["summary"],
        level=LEVEL,
        parameters={name: interval(draws) for name, draws in values.items()},
        regime_probabilities=regime_probabilities(fit),
        **json.loads(json.dumps(plain_record(fit))),
    )


def stored_files(fit: FitRecord) -> dict[str, bytes]:
    """The files that hold the fit itself, by name."""
    from nsigma.infer.fit.netcdf import encode

    return {
        "summary.json": (json_text(summary_of(fit)) + "\n").encode(),
        "posterior.nc": encode(fit, plain_record(fit)),
    }


def save(fit: FitRecord, folder: Path, overwrite: bool) -> None:
    """Write all the fit's files, or none of them."""
    files = stored_files(fit)
    tables, replaced = placed_in(folder, table_files(fit.loci, fit.checks, fit.clock))
    with staged(folder, [*files, *replaced], overwrite) as stage:
        write_files(files | tables, stage)


def write_files(files: dict[str, bytes], folder: Path) -> None:
    """Write each of these contents under its name."""
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)


def stored_fields(path: str | PathLike[str]) -> dict[str, Any]:
    """The fields of the fit in a folder or a posterior.nc. It is the inverse of `stored_files`."""
    from nsigma.infer.fit.netcdf import decode

    fields = decode(path)
    prior = restore_prior(fields["prior"], fields.pop("prior_draws", None))
    return fields | {
        "data": tuple(map(Spectrum.from_dict, fields["data"])),
        "lengths": tuple(fields["lengths"]),
        "prior": prior,
        "warnings": tuple(fields["warnings"]),
    }
