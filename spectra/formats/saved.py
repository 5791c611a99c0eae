"""A spectrum as JSON, with the keys of `Spectrum.to_dict`. The `sfs` command can print it."""

import json
from dataclasses import replace

from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.options import option
from nsigma.text.phrases import quoted


def read(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """Restore a spectrum from JSON, with any tree. The user's `hints` and the `log` are unused."""
    try:
        fields = json.loads(text, parse_int=lambda n: int(n) if len(n) < 16 else float(n))
        data = {"masked": (), "projected_from": None, "reading": {}, **fields}
        spectrum = Spectrum.from_dict(data)
    except (
        json.JSONDecodeError,
        AttributeError,
        KeyError,
        TypeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise ValueError(
            f"It is not JSON with n, folded, sites and counts ({quoted(str(error))}). See what "
            f"`nsigma sfs` prints with {option('json', True)}."
        ) from None
    # The stored notes and warnings describe the file that the JSON was made from, so drop them.
    reading = replace(spectrum.reading, source="", format="", notes=(), warnings=(), dropped={})
    return spectrum.with_reading(reading)
