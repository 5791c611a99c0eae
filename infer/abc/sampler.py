"""Approximate Bayesian computation (ABC), as a `Sampler`.

The budget is the number of loci to simulate. Its first part trains a network that gives the summary
statistics. Parameters are handled as normal scores: their quantiles under the prior, mapped to a
standard normal. A trajectory is one simulated population, which can give a group of loci. Outside
knowledge is what the user knows of some quantities apart from the data.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.infer.abc.particles import Particles, nearest
from nsigma.infer.abc.sequential import refine
from nsigma.infer.abc.summary_network import SummaryNetwork
from nsigma.infer.core.problem import DataSet, Posterior, Problem, Sampler
from nsigma.infer.core.unit_cube import to_normal
from nsigma.infer.networks.finished import fit_identity, sampled_once
from nsigma.infer.networks.training import learn, torch_threads
from nsigma.models.knowledge import Known
from nsigma.records.sampling import Diagnostics, Settings
from nsigma.runs.cache import Entry
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Workspace, no_progress
from nsigma.simulators.batches import simulate_observed

# The most simulations that train the summary network.
_MOST_FOR_SUMMARIES = 200_000
_ROUNDS = 4
_FEWEST_KEPT = 100
# Below this effective sample size, a warning is given.
_FEW_PARTICLES = 200
# The most distinct draws from a prior with outside knowledge. Beyond that they are used again, and
# the loci of one draw count as one trajectory.
_MOST_INFORMED_DRAWS = 50_000
_BATCH = 10_000


class ABCSettings(Protocol):
    """The attributes of `nsigma.infer.ABC` that the sampler uses."""

    @property
    def sequential(self) -> bool: ...
    @property
    def adjust(self) -> bool: ...
    def budget(self, problem: Problem) -> int: ...
    def settings(self, problem: Problem) -> Settings: ...


@dataclass
class RejectionSampler(Sampler):
    """ABC with summary statistics that were trained on the first part of the budget.

    Rejection spends the rest on the prior. The sequential variant spends it in rounds, of which
    only the first draws from the prior.
    """

    problem: Problem
    method: ABCSettings
    network: SummaryNetwork

    @property
    def batch_size(self) -> int:
        return 10 if self.method.sequential else super().batch_size

    def knowing(self, known: tuple[Known, ...]) -> Sampler:
        """The same sampler, with this outside knowledge in its prior."""
        return replace(self, problem=self.problem.knowing(known))

    def posteriors(
        self, data: Sequence[DataSet], draws: int, seed: int, workspace: Workspace
    ) -> list[Posterior]:
        """The posterior of each data set. A single one is cached, and read back if it is there."""
        settings = self.method.settings(self.problem)
        identity = fit_identity("abc", self.problem, settings, [self.network], data, seed)
        sample = partial(self._sample, data, draws, seed, workspace=workspace)
        return sampled_once(sample, identity, data, draws, workspace)

    def _sample(
        self,
        data: Sequence[DataSet],
        draws: int,
        seed: int,
        checkpoint: Entry,
        workspace: Workspace,
    ) -> list[Posterior]:
        """Accept the simulations closest to each data set, and refine them if ABC is sequential."""
        budget, group = self.method.budget(self.problem), self.problem.simulator.group_size
        # The network's summaries are overfitted to its training loci, and to loci that share a
        # trajectory with them. So rejection starts after those.
        start = -(-_for_summaries(budget) // group) * group
        if start >= budget:
            raise ValueError(
                f"{budget:,} simulations in groups of {group:,} leave ABC none to accept, once it "
                "has learnt its summaries. Raise the number of simulations."
            )
        per_early_round = max(1, (budget - start) // (2 * _ROUNDS))
        stop = start + per_early_round if self.method.sequential else budget
        # More draws than this would come at the price of a loose tolerance.
        keep = min(max(draws, 1000), max(_FEWEST_KEPT, budget // 100), (budget - start) // 4 + 1)
        # Only the last round's particles are used, so it gets most of the budget.
        rounds = [(per_early_round, max(_FEWEST_KEPT // 4, keep // 4))] * (_ROUNDS - 1)
        last = budget - start - _ROUNDS * per_early_round
        # Its unequal weights make particles worth less, so a small budget keeps more.
        rounds.append((last, max(keep, min(3 * _FEWEST_KEPT, last // 4))))
        # The workspace's threads each run the network, so torch needs none of its own.
        with torch_threads(1):
            observed = self.network.compress(np.array([locus.values for (locus,) in data]))
            batches = self._from_prior(start, stop, workspace)
            found = nearest(batches, observed, rounds[0][1] if self.method.sequential else keep)
            rngs = [generator(seed, "abc", index) for index in range(len(data))]
            if self.method.sequential:
                found = [
                    self._run_rounds(particles, target, rounds, rng, checkpoint, workspace)
                    for particles, target, rng in zip(found, observed, rngs, strict=True)
                ]
        return [self._posterior(p, draws, rng) for p, rng in zip(found, rngs, strict=True)]

    def _from_prior(
        self, start: int, stop: int, workspace: Workspace
    ) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Yield the prior's loci `start` to `stop`, in batches: trajectories, scores, summaries."""
        table, prior = self.network.table, self.problem.prior
        if not prior.known:
            for rows in table.batches(stop, self.network.compress, workspace, start):
                yield rows.trajectory, to_normal(rows.unit), rows.data
            return
        # The table covers the prior's ranges, of which outside knowledge may leave very little.
        group, seed = table.simulator.group_size, derive_seed(self.problem.seed, "informed")
        populations = -(-(stop - start) // group)
        pool = self.problem.sample_unit(min(populations, _MOST_INFORMED_DRAWS), generator(seed))
        owners = np.repeat(np.arange(populations) % len(pool), group)
        draws, summarise = prior.from_unit(pool[owners]), self.network.compress
        summaries = simulate_observed(
            table.simulator, draws, table.design, seed, workspace, summarise
        )
        for part in np.array_split(np.arange(len(owners)), len(owners) // _BATCH + 1):
            yield owners[part], to_normal(pool[owners[part]]), summaries[part]

    def _run_rounds(
        self,
        particles: Particles,
        observed: NDArray,
        rounds: list[tuple[int, int]],
        rng: np.random.Generator,
        checkpoint: Entry,
        workspace: Workspace,
    ) -> Particles:
        """Run sequential Monte Carlo. Each of `rounds` is (simulations, particles to keep)."""
        table, quiet = self.network.table, replace(workspace, progress=no_progress)

        def simulate(scores: NDArray) -> NDArray:
            """The summaries of one locus for each row of scores, from the checkpoint if there."""
            draws, seed = table.prior.from_unit(ndtr(scores)), int(rng.integers(2**63))
            part = f"{seed}-{hashlib.sha256(scores.tobytes()).hexdigest()[:16]}"
            if (stored := checkpoint.read(part)) is not None:
                summaries = stored["summaries"]
            else:
                summaries = simulate_observed(
                    table.simulator, draws, table.design, seed, quiet, self.network.compress
                )
                checkpoint.write({"summaries": summaries}, part)
            advance(len(scores))
            return summaries

        def log_weight(scores: NDArray) -> NDArray:
            return problem.log_weight(problem.prior.from_unit(ndtr(scores)))

        problem, group = self.problem, table.simulator.group_size
        weight = log_weight if problem.prior.known or problem.region else None
        with workspace.progress("Sequential rounds", sum(count for count, _ in rounds)) as advance:
            for simulations, keep in rounds:
                particles = refine(
                    particles, observed, simulate, simulations, keep, rng, group, weight
                )
        return particles

    def _known_logs(self, scores: NDArray) -> NDArray[np.float64]:
        """The logarithms of the quantities that are known from outside, in columns."""
        prior = self.problem.prior
        values = prior.known_values(prior.from_unit(ndtr(scores)))
        return np.log(np.maximum(np.column_stack(list(values.values())), 1e-300))

    def _posterior(self, particles: Particles, draws: int, rng: np.random.Generator) -> Posterior:
        """Apply any regression adjustment, and resample the particles into posterior draws."""
        size = round(particles.effective_sample_size)
        diagnostics: Diagnostics = {
            "tolerance": particles.tolerance,
            "accepted": len(particles.weights),
            "effective_sample_size": size,
        }
        warning = (
            f"ABC has an effective sample size of only {size}, so the ends of the intervals "
            "are imprecise. Raise the number of simulations."
        )
        if self.method.adjust:
            particles = particles.adjusted(self._known_logs if self.problem.prior.known else None)
        scores = particles.resample(draws, rng)
        return Posterior(
            ndtr(scores)[None], diagnostics, (warning,) if size < _FEW_PARTICLES else ()
        )


def prepare(problem: Problem, method: ABCSettings, workspace: Workspace) -> RejectionSampler:
    """Train the summary network on the first part of the budget, and return the sampler."""
    table, simulations = problem.table(), _for_summaries(method.budget(problem))
    return RejectionSampler(problem, method, learn(SummaryNetwork, table, simulations, workspace))


def _for_summaries(budget: int) -> int:
    """How many of the budget's simulations train the summary network."""
    return min(_MOST_FOR_SUMMARIES, budget // 2)
