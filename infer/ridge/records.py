"""The types of what ridge.json holds. All are plain dictionaries; what is not finite is None."""

from typing import Any, TypedDict

from nsigma.records.identifiability import Identifiability
from nsigma.spectra import Sites
from nsigma.stats.intervals import Interval


class InformationRecord(TypedDict):
    """An `Information`."""

    matrix: list[list[float]]
    eigenvalues: list[float]
    eigenvalue_errors: list[float]
    directions: list[list[float]]
    angles: list[float | None]
    angle_error: float | None
    flat_at_constant: list[str]
    names: list[str]


class SeparationRecord(TypedDict):
    """A `Separation`."""

    move: str
    other: dict[str, float]
    accuracy: float
    accuracy_error: float
    loci_needed: int | None
    observation: dict[str, float]


class StudyRecord(TypedDict):
    """A `Study`."""

    n: int
    loci: int
    sites: Sites
    widths: dict[str, float]


class ProfileRecord(TypedDict):
    """A `Profile`, without its draws."""

    values: list[float]
    log_likelihood: list[float | None]


class RidgeSummary(TypedDict):
    """ridge.json. `point` and `equivalents` include the parameters of the observation.

    `design`, `prior` and `simulator` hold the fields of those objects.
    """

    format: str
    version: int
    verdict: list[str]
    parameters: dict[str, Interval]
    identifiability: Identifiability
    point: dict[str, float]
    design: dict[str, Any]
    equivalents: dict[str, list[float]]
    information: InformationRecord
    separations: list[SeparationRecord]
    studies: list[StudyRecord]
    profiles: dict[str, ProfileRecord]
    loci: int
    prior: dict[str, Any]
    simulator: dict[str, Any]
    forecast_simulator: str
    seed: int
