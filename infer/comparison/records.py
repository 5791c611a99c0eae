"""The types of what a comparison records. All are plain dictionaries, as in comparison.json."""

from typing import Any, TypedDict


class Confusion(TypedDict):
    """How held-out loci about as large as the data are classified.

    Attributes:
        matrix: `matrix[true][chosen]` is the share of one model's loci for which another is the
            likeliest.
        segregating_sites: The fewest and the most among those `loci`.
    """

    matrix: dict[str, dict[str, float]]
    loci: int
    segregating_sites: list[float]


class Reliability(TypedDict):
    """Probabilities against frequencies on held-out `loci`, in up to ten bins.

    Attributes:
        stated: The mean of the classifier's probabilities in each bin, which holds `count` of them.
        observed: The share of those cases in which the model in question was the true one.
        error: The mean gap between the two.
    """

    stated: list[float]
    observed: list[float]
    count: list[int]
    error: float
    loci: int


class Setup(TypedDict):
    """All that determines the simulations. The first four hold the fields of those objects."""

    design: dict[str, Any]
    prior: dict[str, Any]
    simulator: dict[str, Any]
    rivals: dict[str, dict[str, Any]]
    simulations: int
    seed: int


class ComparisonSettings(Setup):
    """`Comparison.settings`."""

    versions: dict[str, str]


class ComparisonSummary(TypedDict):
    """comparison.json: the attributes of a `Comparison`, with its data as `Spectrum.to_dict`."""

    format: str
    version: int
    verdict: str
    decided: bool
    unexplained: bool
    prior_probabilities: dict[str, float]
    data: dict[str, Any]
    probabilities: dict[str, float]
    labels: dict[str, str]
    priors: dict[str, str]
    assumptions: list[str]
    confusion: Confusion
    calibration: Reliability
    warnings: list[str]
    settings: ComparisonSettings
