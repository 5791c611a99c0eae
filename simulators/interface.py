"""What every simulator takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters
from nsigma.models.parameter_table import CORE
from nsigma.simulators.built_in import SIMULATORS


@dataclass(frozen=True)
class Simulations:
    """Simulated loci, one a row.

    Attributes:
        neutral: Counts of neutral sites with i = 1..n-1 derived copies, shape (replicates, n-1).
        selected: Counts of deleterious sites on the same genealogies.
        trajectory: Rows with the same number were sampled from one population's history, and are
            correlated. Coalescent replicates all differ. Shape (replicates,).
        measured: What else the simulator measured, by name, each of shape (replicates,).
    """

    neutral: NDArray[np.int64]
    selected: NDArray[np.int64]
    trajectory: NDArray[np.int64]
    measured: dict[str, NDArray[np.float64]] = field(default_factory=dict)


@dataclass(frozen=True)
class ExpectedSpectrum:
    """Mean numbers of neutral and of deleterious sites with i = 1..n-1 copies, shape (n-1,)."""

    neutral: NDArray[np.float64]
    selected: NDArray[np.float64]


@dataclass(frozen=True)
class Simulator(ABC):
    """A model of one locus. A subclass's fields are its settings, all plain JSON values.

    A subclass that sets no `name` is called after its class.

    Replicates are numbered. Each takes its randomness from the seed and its own number, so the
    result does not depend on how the work is cut into chunks, or on who runs them.
    """

    name: ClassVar[str]
    # What it is, for a paper's methods: "The posterior was obtained from ...".
    description: ClassVar[str]
    # The population's parameters that `run` heeds. Any other is refused before it is called.
    supports: ClassVar[tuple[str, ...]] = CORE
    # Raise this when a seed starts to give other results, so that caches are not mixed.
    revision: ClassVar[int] = 1
    # Whether pooled and neutral spectra depend on the effective parameters alone.
    coarse_grained: ClassVar[bool] = False
    # Whether simulations cost so much more than training that budgets must be small.
    expensive: ClassVar[bool] = False
    # Whether neutral sites are Poisson on a finished genealogy, so a larger NUn costs nothing.
    neutral_is_free: ClassVar[bool] = False
    # Whether its loci may serve as the blocks of one with crossovers, so that it heeds NR too.
    makes_blocks: ClassVar[bool] = False

    # Every subclass, from first to last defined, so that a stored name finds its class again.
    defined: ClassVar[list[type[Simulator]]] = []

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Under one of our names, its loci would be mixed with ours in the cache.
        if not cls.is_built_in():
            if "name" not in vars(cls) or cls.name in SIMULATORS:
                cls.name = cls.__name__
            if "description" not in vars(cls):
                cls.description = described(cls.name)
        cls.defined.append(cls)

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether it is part of nsigma, and not a user's subclass."""
        return cls.__module__.startswith("nsigma.")

    @property
    def group_size(self) -> int:
        """Replicates k*g .. (k+1)*g - 1 may share a trajectory, if they differ only in NUn."""
        return 1

    def in_groups_of(self, size: int) -> Simulator:
        """This simulator with that `group_size`, if it has groups."""
        return self

    @abstractmethod
    def chunk_size(self, n: int) -> int:
        """Replicates in a unit of work: a multiple of `group_size`, seconds at the most."""

    @abstractmethod
    def check(self, parameters: Parameters, n: int) -> None:
        """Raise ValueError at once for parameters that `run` could not simulate."""

    @abstractmethod
    def seconds(self, parameters: Parameters, n: int) -> float:
        """Roughly how long one core takes to `run` these rows."""

    @abstractmethod
    def run(self, parameters: Parameters, n: int, seed: int, first: int) -> Simulations:
        """Simulate replicates first, first + 1, ..., one per row, on one thread, GIL released."""

    def total(self, parameters: Parameters, n: int, seed: int, first: int) -> NDArray[np.float64]:
        """Sum the neutral and selected spectra of rows with equal parameters, shape (2, n-1).

        Only the expectation matters, so a simulator may leave out noise that averages away.
        """
        loci = self.run(parameters, n, seed, first)
        return np.array([loci.neutral.sum(axis=0), loci.selected.sum(axis=0)], dtype=np.float64)

    def identity(self) -> dict[str, Any]:
        """Everything that determines this simulator's output."""
        return {"name": self.name, "revision": self.revision, **asdict(self)}


def group_heads(
    rows: Parameters, shared: Iterable[str], first: int, size: int
) -> NDArray[np.int64]:
    """The rows that start a group: every `size` replicates, and where a shared parameter changes.

    `first` is the number of the first row's replicate.
    """
    fresh = (first + np.arange(rows.shape[0])) % size == 0
    fresh[:1] = True
    for name in shared:
        values = getattr(rows, name)
        fresh[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(fresh)


def described(name: str) -> str:
    """A user's simulator that does not describe itself."""
    return f"the simulator {name}, which is not part of nsigma"
