"""What a fit stores. The sentences and the files of a fit need no more than this."""

from dataclasses import dataclass, field
from functools import cached_property

from numpy.typing import NDArray

from nsigma.models.prior import AnyPrior, Draws
from nsigma.records.checks import Checks
from nsigma.records.sampling import Diagnostics, Settings, SimulatorRecord
from nsigma.spectra import Mutations, Sites, Spectrum
from nsigma.stats.clock import Clock


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    """The fields of `nsigma.infer.Fit`, which describes them, and what follows from them."""

    draws: Draws
    chains: int
    data: tuple[Spectrum, ...]
    lengths: tuple[float, ...]
    prior: AnyPrior
    simulator: SimulatorRecord
    method: str
    settings: Settings
    seed: int
    versions: dict[str, str]
    diagnostics: Diagnostics = field(default_factory=lambda: Diagnostics())
    checks: Checks = field(default_factory=lambda: Checks())
    warnings: tuple[str, ...] = ()
    mutation_rate: float | None = None
    time_unit: str | None = None
    mutations_by_locus: tuple[Mutations | None, ...] = ()
    replicates: tuple[NDArray, ...] = ()
    log_likelihood: NDArray | None = None

    @property
    def mutations(self) -> Mutations | None:
        """The table of mutations, if this is a fit of one locus that was read from sequences."""
        first, *others = self.loci
        return first if isinstance(first, Mutations) and not others else None

    @property
    def loci(self) -> tuple[Mutations | Spectrum, ...]:
        """Each locus as it was given: its mutations, or else its spectrum."""
        tables = self.mutations_by_locus or [None] * len(self.data)
        return tuple(table or spectrum for table, spectrum in zip(tables, self.data, strict=True))

    @property
    def clock(self) -> Clock:
        """The mutation rate with its unit of time."""
        return Clock(self.mutation_rate, self.time_unit)

    @cached_property
    def quantities(self) -> Draws:
        """The draws, with further derived quantities.

        Those are `s_over_Un` if all mutations have one selection coefficient, and otherwise
        `Nsigma_weak`: the Nσ of the mutations that are weak enough to distort the genealogy.
        """
        return self.prior.with_further(self.draws)

    @property
    def Un(self) -> float | None:
        """The first locus's neutral mutations per unit of time, if a rate per site was given."""
        return self.clock.Un(self.data[0])

    @property
    def sites(self) -> Sites:
        """The kind of sites, or `split` if the loci differ in that."""
        kinds = {locus.sites for locus in self.data}
        return kinds.pop() if len(kinds) == 1 else "split"

    @property
    def converged(self) -> bool:
        """False only for MCMC chains that stopped too soon."""
        return self.diagnostics.get("converged", True)
