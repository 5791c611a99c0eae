"""Independent log-uniform priors on the three parameters."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsigma.models.coarse_graining import predict
from nsigma.models.parameters import MAX_VALUE, NAMES, Parameters

# Flat arrays of equal length, by the name of the quantity.
Draws = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Prior:
    """Ranges (low, high), within which each parameter is uniform in its logarithm.

    The defaults span loci from a few segregating sites to whole bacterial genomes.

    Attributes:
        misidentification: If given, the share of sites with the wrong ancestral state is a fourth
            parameter. It is uniform on this range, which may start at 0 and ends at 0.5 or less.
    """

    Ns: tuple[float, float] = (0.1, 10_000.0)
    NUd: tuple[float, float] = (0.1, 100_000.0)
    NUn: tuple[float, float] = (0.1, 100_000.0)
    misidentification: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name in self.names:
            object.__setattr__(self, name, _checked_range(name, getattr(self, name)))

    @property
    def names(self) -> tuple[str, ...]:
        """The fitted parameters, in the order of the unit cube's axes."""
        return NAMES if self.misidentification is None else (*NAMES, "misidentification")

    def from_unit(self, unit: NDArray) -> Draws:
        """Map points of the unit cube, shape (m, parameters), where the prior is uniform."""
        values = {}
        for name, u in zip(self.names, np.asarray(unit, dtype=np.float64).T, strict=True):
            low, high = getattr(self, name)
            value = low * (high / low) ** u if name in NAMES else low + (high - low) * u
            values[name] = np.clip(value, low, high)
        return values

    def to_unit(self, values: Draws) -> NDArray[np.float64]:
        """The inverse of `from_unit`."""
        columns = []
        for name in self.names:
            (low, high), x = getattr(self, name), values[name]
            on_log_scale = name in NAMES
            columns.append(
                np.log(x / low) / np.log(high / low) if on_log_scale else (x - low) / (high - low)
            )
        return np.column_stack(columns)

    def sample(self, draws: int, seed: int | np.random.Generator | None = None) -> Draws:
        """Draw from the prior, with the derived quantities that a fit's draws have."""
        unit = np.random.default_rng(seed).random((draws, len(self.names)))
        return with_derived(self.from_unit(unit))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON; `Prior(**values)` is the inverse."""
        return {name: list(span) for name, span in asdict(self).items() if span is not None}


def parameters_of(draws: Draws) -> Parameters:
    return Parameters(*(draws[name] for name in NAMES))


def with_derived(draws: Draws) -> Draws:
    """Add Nsigma, NUtot and the effective parameters to draws of Ns, NUd and NUn."""
    parameters = parameters_of(draws)
    theory = predict(parameters)
    return {
        **draws,
        "Nsigma": theory.Nsigma,
        "NUtot": parameters.NUtot,
        "Ns_eff": theory.Ns_eff,
        "NUd_eff": theory.NUd_eff,
        "NUn_eff": theory.NUn_eff,
    }


def _checked_range(name: str, span: Any) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in (() if isinstance(span, str) else span))
    except (TypeError, ValueError):
        raise ValueError(f"The prior of {name} must be a pair (low, high), not {span!r}.") from None
    if low > high:
        raise ValueError(
            f"The prior of {name} is reversed: {low:g} to {high:g}. Give the lower end first."
        )
    if low == high:
        raise ValueError(f"The prior of {name} has no width. To pin it, give a narrow range.")
    if name in NAMES and not 0 < low < high <= MAX_VALUE:
        raise ValueError(
            f"The prior of {name} is log-uniform, so both ends must lie above 0 and at most at "
            f"{MAX_VALUE:g}, not {low:g} to {high:g}."
        )
    if name not in NAMES and not 0 <= low < high <= 0.5:
        raise ValueError(f"The prior of {name} must lie within 0 to 0.5, not {low:g} to {high:g}.")
    return low, high


# The prior under which the figures in the documentation are measured.
REFERENCE_PRIOR = Prior(Ns=(0.1, 1000), NUd=(1, 1000), NUn=(1, 1000))
