"""`read_sfs`: from any supported file or object to a `Spectrum`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from nsigma.spectra import files, operations
from nsigma.spectra.formats import dadi, table
from nsigma.spectra.formats.numbers import word_rows
from nsigma.spectra.request import Options, Request
from nsigma.spectra.spectrum import Spectrum


def read_sfs(source: Any, *, allow_empty: bool = False, **options: Any) -> Spectrum:
    """Read the spectrum of one locus. `options` are the attributes of `Options`."""
    request = Request(Options(**options), Path(source).name)
    try:
        text = files.read_text(files.existing(source))
        rows = word_rows(text)
        reader = dadi if rows and dadi.recognises(rows) else table
        request.format = reader.__name__.rpartition(".")[2]
        spectrum, wanted = reader.read(text, request), request.options
        spectrum = operations.with_sites(spectrum, wanted.sites or spectrum.sites)
        spectrum = operations.projected(spectrum, wanted.project or spectrum.n)
        spectrum = operations.folded(spectrum) if wanted.fold else spectrum
        spectrum = operations.masked(spectrum, wanted.mask)
        design = asdict(spectrum.design)
        return Spectrum(
            spectrum.values, **design, reading=request.reading(), allow_empty=allow_empty
        )
    except ValueError as error:
        raise ValueError(f"{request.source}: {error}") from None
