"""The inference methods and their settings. Each imports its machinery only when it runs."""

from __future__ import annotations

from abc import ABC as Abstract
from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import ClassVar, cast

from numpy.typing import NDArray

from nsigma.infer.core.problem import Problem, Sampler
from nsigma.infer.core.summaries import bin_counts, features
from nsigma.infer.npe import Estimator
from nsigma.infer.npe.inputs import inputs
from nsigma.models import Prior
from nsigma.records.sampling import Settings
from nsigma.runs.workspace import Workspace, checked_count
from nsigma.spectra import Design
from nsigma.text.options import option

# Default budgets: for a costly simulator or a recombining locus; and for a simulator such as
# `exact`, whose genealogies can be reused with other neutral mutation rates.
_COSTLY_BUDGET, _GENEALOGY_BUDGET = 100_000, 200_000


@dataclass(frozen=True)
class Method(Abstract):
    """A method of simulation-based inference, with its settings.

    Attributes:
        simulations: The budget of simulated loci. The default depends on method and simulator,
            and is lower where a fit has narrowed the prior to a region.
    """

    name: ClassVar[str]
    default_draws: ClassVar[int] = 10_000
    takes_several_loci: ClassVar[bool] = False
    # Whether all the simulations are held in memory at once, for training.
    trains_on_whole_budget: ClassVar[bool] = True
    # Whether it simulates only within `Problem.region`. A fit then first finds that by a pilot run.
    heeds_region: ClassVar[bool] = False

    simulations: int | None = None

    def __post_init__(self) -> None:
        if self.simulations is not None:
            count = checked_count("simulations", self.simulations, least=500)
            object.__setattr__(self, "simulations", count)

    @property
    def default_simulations(self) -> int:
        """The budget with a cheap simulator, if none is given.

        :meta private:
        """
        return 500_000

    def budget(self, problem: Problem) -> int:
        """The number of loci to simulate for this problem.

        :meta private:
        """
        if self.simulations:
            return self.simulations
        return round(self._default_budget(problem) * problem.table().effort)

    def _default_budget(self, problem: Problem) -> int:
        """The default number of loci over the whole prior, which is lower if they are costly."""
        if not problem.prior.has_one_tree:
            return _COSTLY_BUDGET
        if not problem.simulator.expensive:
            return self.default_simulations
        return _GENEALOGY_BUDGET if problem.simulator.neutral_is_free else _COSTLY_BUDGET

    def settings(self, problem: Problem) -> Settings:
        """The settings as they apply to this problem.

        :meta private:
        """
        return cast(Settings, asdict(self) | {"simulations": self.budget(problem)})

    def prepare(self, problem: Problem, workspace: Workspace) -> Sampler:
        """Simulate and train as far as that is possible without the counts.

        :meta private:
        """
        self.require_suited(problem)
        return self._prepare(problem, workspace)

    def require_suited(self, problem: Problem) -> None:
        """Refuse, before any work, a problem that this method cannot fit.

        :meta private:
        """
        if len(problem.designs) > 1 and not self.takes_several_loci:
            raise ValueError(
                f"{self.name.upper()} fits one locus. For several independent loci use "
                f"{option('method', 'mcmc')}. Genes on one non-recombining molecule are one locus: "
                "add up their spectra. If one file has the selected sites of the other's locus, "
                f"give it as {option('selected')}."
            )
        self.require_room(problem)

    def require_room(self, problem: Problem) -> None:
        """Refuse a budget that memory cannot hold, without first waiting for torch to load.

        :meta private:
        """
        if self.trains_on_whole_budget:
            design = max(problem.designs, key=lambda design: design.channels * design.bins)
            table = problem.table(design)
            table.require_room(self.budget(problem), lambda x: self._summaries(x, design))

    def _summaries(self, counts: NDArray, design: Design) -> NDArray:
        """The summary statistics that its network is given."""
        return features(bin_counts(counts, design))

    @abstractmethod
    def _prepare(self, problem: Problem, workspace: Workspace) -> Sampler: ...


@dataclass(frozen=True)
class NPE(Method):
    """Neural posterior estimation: a network learns the posterior for all data of one design."""

    name = "npe"
    heeds_region = True

    def _summaries(self, counts: NDArray, design: Design) -> NDArray:
        """The summary statistics that its network is given."""
        return inputs(counts, design)

    def _prepare(self, problem: Problem, workspace: Workspace) -> Sampler:
        return Estimator.train(problem, self.budget(problem), workspace)


@dataclass(frozen=True)
class ABC(Method):
    """Approximate Bayesian computation: keep the simulations that lie closest to the data.

    Attributes:
        sequential: Spend the budget in rounds that close in on the data (sequential Monte Carlo),
            not all on the prior.
        adjust: Correct the kept draws by local linear regression.
    """

    name = "abc"
    heeds_region = True
    default_draws = 1000
    trains_on_whole_budget = False

    sequential: bool = False
    adjust: bool = True

    @property
    def default_simulations(self) -> int:
        """The budget with a cheap simulator, if none is given.

        :meta private:
        """
        return 400_000 if self.sequential else 1_000_000

    def _prepare(self, problem: Problem, workspace: Workspace) -> Sampler:
        from nsigma.infer.abc import prepare

        return prepare(problem, self, workspace)


@dataclass(frozen=True)
class MCMC(Method):
    """Markov chain Monte Carlo with emcee, for one locus or several.

    Attributes:
        likelihood: `neural`, a learnt likelihood ratio of the whole locus; or `poisson`, which
            treats sites as independent and is badly overconfident.
        max_steps: Where to give up on convergence.
    """

    name = "mcmc"
    heeds_region = True
    takes_several_loci = True

    likelihood: str = "neural"
    max_steps: int = 20_000

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_count("max_steps", self.max_steps, least=20)
        if self.likelihood not in ("neural", "poisson"):
            raise ValueError(f"The likelihood is neural or poisson, not {self.likelihood!r}.")

    def require_suited(self, problem: Problem) -> None:
        if self.likelihood == "poisson" and not isinstance(problem.prior, Prior):
            raise ValueError(
                "The Poisson likelihood is for the built-in models. Use the neural one."
            )
        super().require_suited(problem)

    def _prepare(self, problem: Problem, workspace: Workspace) -> Sampler:
        from nsigma.infer.mcmc import prepare

        return prepare(problem, self, workspace)
