"""The JSON that `nsigma sfs --json` prints."""

import json

from nsigma.spectra.request import Request
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.phrases import quoted


def read(text: str, request: Request) -> Spectrum:
    try:
        fields = json.loads(text, parse_int=lambda n: int(n) if len(n) < 16 else float(n))
        data = {"masked": (), "projected_from": None, "reading": {}, **fields}
        return Spectrum.from_dict(data)
    except (
        json.JSONDecodeError,
        AttributeError,
        KeyError,
        TypeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise ValueError(
            f"It is not JSON with n, folded, sites and counts ({quoted(str(error))}). "
            "See what `nsigma sfs --json` prints."
        ) from None
