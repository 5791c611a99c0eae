"""A mutation rate that the user gave, which turns scaled estimates into times and values of s."""

import re
from dataclasses import dataclass
from numbers import Real

from nsigma.spectra import Spectrum

# How many of each unit a year has.
IN_A_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25, "hour": 8766.0}


@dataclass(frozen=True)
class Clock:
    """The mutation rate per synonymous site and per `unit` of time. Either may be unknown."""

    rate: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        rate, unit = self.rate, self.unit
        if rate is not None:
            if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < rate < 0.1:
                raise ValueError(
                    "The mutation rate is per site, and per generation or year: a number above 0 "
                    f"and below 0.1, such as 2e-7, not {rate!r}."
                )
            object.__setattr__(self, "rate", float(rate))
        if unit is not None:
            if not isinstance(unit, str) or not re.fullmatch(r"[^\W\d_][\w -]{0,23}", unit.strip()):
                raise ValueError(
                    f"The unit of time is a word such as year or generation, not {unit!r}."
                )
            object.__setattr__(self, "unit", re.sub(r"(?<=[^s])s$", "", unit.strip()))

    def Un(self, spectrum: Spectrum) -> float | None:
        """The locus's synonymous mutations per `unit`; None if the rate or sites are unknown."""
        sites = spectrum.reading.synonymous_sites
        if self.rate is None or sites is None or spectrum.sites == "all":
            return None
        return self.rate * sites
