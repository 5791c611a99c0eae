"""The interface of every simulator: parameters in, site frequency spectra out.

A "replicate" is one simulated locus, and a "chunk" is the consecutive replicates of one call of
`run`. A "trajectory" is one forward run of a population, from which a "group" of consecutive
replicates may be sampled. Ns, NUd and NUn are N times the selection coefficient and the deleterious
and neutral mutation rates.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from nsigma.models import Parameters
from nsigma.models.knowledge import Draws
from nsigma.models.parameter_table import CORE, OBSERVATION
from nsigma.simulators.built_in import SIMULATORS

# What is assumed of a simulator that does not say: the loci in a chunk, and the seconds that one
# locus takes. The time is not measured, since the same seed must always lead to the same work.
_DEFAULT_CHUNK, _DEFAULT_SECONDS = 100, 1e-3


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
    """A model of one locus. A subclass needs only `run`.

    A subclass is a frozen dataclass whose fields are its settings, all plain JSON values. If it
    sets no `name`, it is called after its class.

    Replicates are numbered. Each takes its randomness from the seed and its own number, so the
    result does not depend on how the work is cut into chunks, or on where they run.
    """

    name: ClassVar[str]
    # What it is, for a paper's methods: "The posterior was obtained from ...".
    description: ClassVar[str]
    # The population's parameters that `run` uses. Any other is refused before it is called.
    supports: ClassVar[tuple[str, ...]] = CORE
    # Raise this when a seed starts to give other results, so that caches are not mixed.
    revision: ClassVar[int] = 1
    # Whether it replaces weak selection by the equivalent stronger one of Good & Desai (2012), so
    # that pooled and neutral spectra depend on those effective parameters alone.
    coarse_grained: ClassVar[bool] = False
    # Whether simulations cost so much more than training that budgets must be small.
    expensive: ClassVar[bool] = False
    # Whether neutral sites are placed on the genealogy afterwards, as a Poisson process, so that a
    # larger NUn takes no more time.
    neutral_is_free: ClassVar[bool] = False
    # Whether a recombining locus may be approximated by a mixture of its loci (see `Blocks`), which
    # lets it support the crossover rate NR.
    makes_blocks: ClassVar[bool] = False
    # Whether `run` holds the GIL, so that only other processes can run its chunks in parallel.
    needs_processes: ClassVar[bool] = False
    # Whether `seconds` is measured. It then differs between runs, and must not decide any result.
    is_timed: ClassVar[bool] = False

    # Every subclass, from first to last defined, so that a stored name finds its class again.
    defined: ClassVar[list[type[Simulator]]] = []

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Under one of our names, its loci would be mixed with ours in the cache.
        if not cls.is_built_in():
            if "name" not in vars(cls) or cls.name in SIMULATORS:
                cls.name = cls.__name__
            if "description" not in vars(cls):
                cls.description = default_description(cls.name)
        cls.defined.append(cls)

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether it is part of nsigma, and not a user's subclass.

        :meta private:
        """
        return cls.__module__.startswith("nsigma.")

    @property
    def group_size(self) -> int:
        """How many consecutive replicates may be sampled from one simulated population.

        With size g, replicates k*g .. (k+1)*g - 1 share a trajectory if they differ only in NUn.
        """
        return 1

    def in_groups_of(self, size: int) -> Simulator:
        """This simulator with that `group_size`, if it has groups.

        :meta private:
        """
        return self

    def parameters_of(self, draws: Draws) -> Parameters:
        """What `run` is given for these draws of the prior.

        :meta private:
        """
        return Parameters.of(draws)

    def observation_of(self, draws: Draws) -> Draws:
        """The draws of the observation's parameters, such as `misidentification`, applied later.

        :meta private:
        """
        return {name: draws[name] for name in OBSERVATION if name in draws}

    def chunk_size(self, n: int) -> int:
        """How many replicates make one unit of work, which should take seconds at the most.

        Args:
            n: The number of haploid genomes sampled.

        Returns:
            A multiple of `group_size`; by default about 100.
        """
        return self.group_size * max(1, _DEFAULT_CHUNK // self.group_size)

    def check(self, parameters: Parameters, n: int) -> None:
        """Raise ValueError at once for parameters that `run` could not simulate.

        By default it refuses only those that are not in `supports`.

        Args:
            parameters: Flat arrays, with one population for each replicate.
            n: The number of haploid genomes sampled.
        """
        if ignored := [name for name in parameters.names if name not in self.supports]:
            raise ValueError(f"By itself, {self.name} cannot simulate {' or '.join(ignored)}.")

    def seconds(self, parameters: Parameters, n: int) -> float:
        """Estimate the running time, which is announced and decides whether loci are cached.

        Args:
            parameters: Flat arrays, with one population for each replicate.
            n: The number of haploid genomes sampled.

        Returns:
            Seconds on one core; by default a millisecond for each locus.
        """
        return _DEFAULT_SECONDS * np.size(parameters.Ns)

    @abstractmethod
    def run(self, parameters: Parameters, n: int, seed: int, first: int) -> Simulations:
        """Simulate one locus for each population, on one thread.

        Chunks run in parallel threads, so compiled code should release the GIL.

        Args:
            parameters: Flat arrays, with one population for each replicate.
            n: The number of haploid genomes sampled.
            seed: With a replicate's number, it decides all of that replicate's randomness.
            first: The number of the first replicate.

        Returns:
            The unfolded spectra of replicates first, first + 1, and so on.
        """

    def total(self, parameters: Parameters, n: int, seed: int, first: int) -> NDArray[np.float64]:
        """Sum the spectra of replicates of one population, for `expected_sfs`.

        Only the expectation matters, so a simulator may leave out noise that averages away.

        Args:
            parameters: The same population, once for each replicate.
            n: The number of haploid genomes sampled.
            seed: With a replicate's number, it decides all of that replicate's randomness.
            first: The number of the first replicate.

        Returns:
            The neutral and the selected sum, shape (2, n-1).
        """
        loci = self.run(parameters, n, seed, first)
        return np.array([loci.neutral.sum(axis=0), loci.selected.sum(axis=0)], dtype=np.float64)

    def identity(self) -> dict[str, Any]:
        """Everything that determines this simulator's output.

        Returns:
            Its name, revision and settings, as stored in fits and in the cache.
        """
        return {"name": self.name, "revision": self.revision, **asdict(self)}


def group_starts(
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


def default_description(name: str) -> str:
    """The description of a user's simulator that gives none."""
    return f"the simulator {name}, which is not part of nsigma"
