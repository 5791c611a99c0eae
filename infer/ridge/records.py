"""The types of what ridge.json holds. All are plain dictionaries; what is not finite is None."""

from dataclasses import fields, is_dataclass
from typing import Any, TypedDict

import numpy as np

from nsigma.models import Parameters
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


class CombinationRecord(TypedDict):
    """A `Combination`."""

    coefficients: dict[str, float]
    is_product: bool
    value: float
    low: float
    high: float


class OpenDirectionRecord(TypedDict):
    """An `OpenDirection`."""

    name: str
    partners: list[str]
    equivalents: dict[str, list[float]]
    constant: list[str]


class TracedRidgeSummary(TypedDict):
    """ridge.json, for a model that has no theory of its ridges."""

    format: str
    version: int
    verdict: list[str]
    point: dict[str, float]
    design: dict[str, Any]
    loci: int
    fixed: list[CombinationRecord]
    open: list[OpenDirectionRecord]
    information: InformationRecord
    separations: list[SeparationRecord]
    prior: dict[str, Any]
    simulator: dict[str, Any]
    seed: int


def plain(value: Any) -> Any:
    """Nested dataclasses and arrays as JSON values, with None for what is not finite."""
    if isinstance(value, Parameters):
        return plain(value.to_dict())
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    return value if not isinstance(value, float) else float(value) if np.isfinite(value) else None
