"""A mutation rate that the user gave, which turns ages into time and costs into s."""

import re
from dataclasses import dataclass
from numbers import Real

from nsigma.infer.intervals import estimate_text
from nsigma.infer.records import DatedClock
from nsigma.spectra import Spectrum

# How many of each unit a year has.
IN_A_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25, "hour": 8766.0}
# Rates for each site. Only a few RNA viruses exceed the first in a year, and no genome is known to
# mutate as slowly as the second in a generation or a year.
_FASTEST, _SLOWEST = 0.01, 1e-12
# The dates contradict a rate that is this many times as far off as the end of their interval is.
_CONTRADICTED = 1.6
_NO_SITES = (
    "The mutation rate was not used, since the number of synonymous sites is not known. Read the "
    "sequences with --annotation or --coding and without --sites all, or multiply the rate by that "
    "number to get Un."
)


@dataclass(frozen=True)
class Clock:
    """Mutations for each synonymous site, and for each `unit` of time. Either may be unknown."""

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
        """The synonymous mutation rate of the whole locus."""
        sites = spectrum.reading.synonymous_sites
        if self.rate is None or sites is None or spectrum.sites == "all":
            return None
        return self.rate * sites

    def disagreement(self, dated: DatedClock | None) -> list[str]:
        """A warning, if the dates show another rate. One without a unit is taken to be yearly."""
        in_a_year = IN_A_YEAR.get((self.unit or "year").lower())
        if self.rate is None or in_a_year is None or dated is None or dated["rate"] is None:
            return []
        shown = dated["rate"]
        low, high = (
            shown["median"] * (end / shown["median"]) ** _CONTRADICTED
            for end in (shown["low"], shown["high"])
        )
        if low <= self.rate * in_a_year <= high:
            return []
        return [
            f"The dates disagree with the mutation rate, which was used in their place. They show "
            f"{estimate_text(shown)} for a synonymous site and a year, against "
            f"{self.rate * in_a_year:.2g}. A published clock is mostly for all sites, and too low. "
            "Leave out --mutation-rate to go by the dates."
        ]

    def warnings(self, spectrum: Spectrum) -> list[str]:
        """Why the rate was not used, or why its results cannot be right."""
        if self.rate is None:
            return []
        if (Un := self.Un(spectrum)) is None:
            return [_NO_SITES]
        finding = (
            f"A mutation rate of {self.rate:g} gives the locus {Un:.2g} synonymous mutations in "
            f"one {self.unit or 'unit of time'}"
        )
        check = "Check that it is for one site, and is not in percent or per million years."
        is_calendar = (self.unit or "").lower() in IN_A_YEAR
        if Un > 1 and not is_calendar:
            return [
                f"{finding}, and so costs above s = 1, which cannot be for one generation. {check} "
                "If it is for a year, say so with --time-unit year."
            ]
        if self.rate > _FASTEST:
            return [f"{finding}, which only the fastest RNA viruses reach in a year. {check}"]
        if self.rate < _SLOWEST:
            return [f"{finding}, which is slower than any known genome. Check its exponent."]
        return []
