"""Running emcee for several data sets at once, until each has converged.

Most steps are independence proposals from a mixture that was fitted during warm-up, which can cross
a whole ridge of equally likely parameters, or go from one regime of selection to the other. The
rest are differential evolution and stretch moves. A stage is a run of steps with fixed proposals.
`sets` are the numbers of the data sets being sampled, and `owners` give the data set of each draw.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from numpy.typing import NDArray

from nsigma.infer.mcmc.convergence import assess
from nsigma.infer.mcmc.moves import IndependenceMove, WithinEnsembles, fit_mixture
from nsigma.infer.mcmc.spaces import space_of
from nsigma.models.base_prior import BasePrior
from nsigma.models.prior import Draws
from nsigma.models.region import Region
from nsigma.records.sampling import Diagnostics
from nsigma.runs.cache import Entry
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.workspace import Progress

ENSEMBLES, WALKERS = 4, 12
_CANDIDATES = 1000  # prior draws from which each ensemble picks its start
_WARM_UP = 40  # steps of each stage; all are discarded
_FIRST_STEPS = 250
# A posterior in a few dimensions has almost no mass this far below its median log density.
_STUCK = 12.0

# Takes draws and, for each, the number of its data set.
LogLikelihood = Callable[[Draws, NDArray[np.int64]], NDArray[np.float64]]


@dataclass(frozen=True)
class Chains:
    """One run. Its arrays are laid out as ([steps,] data sets, ensembles, walkers, parameters).

    Attributes:
        checkpoint: Keeps each finished stage. The run is determined by its seed, so a resumed
            run reads them back in place of sampling, and goes on exactly as it would have.
        anchor: If given, it is called once during warm-up with each data set's best point so far,
            and corrects the learnt likelihood's bias near that point.
        region: Where the likelihood was learnt, and so where the walkers start.
    """

    log_likelihood: LogLikelihood
    data_sets: int
    prior: BasePrior
    seed: int
    checkpoint: Entry
    anchor: Callable[[Draws], None] | None = None
    region: Region | None = None

    def run(self, max_steps: int, progress: Progress) -> list[tuple[NDArray, Diagnostics]]:
        """Sample, and return each data set's chain with its diagnostics.

        A chain has the shape (steps, ensembles, walkers, parameters). A stage that has not
        converged becomes warm-up: the proposal of the `IndependenceMove` is fitted to it, and a
        stage twice as long follows. So the chain that is kept never adapts.
        """
        active, results = np.arange(self.data_sets), {}
        steps, left = _FIRST_STEPS, max_steps
        with progress("Sampling", max_steps) as advance:
            stage = self._warm_up(active)
            while len(active) and left:
                steps = steps if 3 * steps <= left else left
                stage = self._advance(stage[-1], active, _fitted_move(stage), steps, f"main-{left}")
                for index, chain in zip(active, stage.swapaxes(0, 1), strict=True):
                    results[index] = chain.copy(), assess(self._traces(chain))
                unsettled = [not results[index][1]["converged"] for index in active]
                active, stage = active[unsettled], stage[:, unsettled]
                advance(steps)
                steps, left = 2 * steps, left - steps
        return list(results.values())

    def _warm_up(self, sets: NDArray) -> NDArray:
        """Run the warm-up stages, refitting the proposal after each, and return the last."""
        walkers = np.array([self._start(index) for index in sets])
        stage = self._advance(walkers, sets, None, 2 * _WARM_UP, "warm-0")
        for number in range(1, 3 if self.anchor is None else 5):
            if number == 3 and self.anchor is not None:
                self.anchor(self._best(stage[-1], sets))
            walkers = self._without_stuck_walkers(stage, sets)
            stage = self._advance(walkers, sets, _fitted_move(stage), _WARM_UP, f"warm-{number}")
        return stage

    def _start(self, index: int) -> NDArray:
        """One data set's starting walkers: prior draws that are resampled by likelihood."""
        rng, count = generator(self.seed, "start", index), ENSEMBLES * _CANDIDATES
        if self.region is None:
            unit = rng.uniform(1e-4, 1 - 1e-4, (count, len(self.prior.names)))
        else:
            unit = self.region.sample_unit(count, self.prior, rng).clip(1e-4, 1 - 1e-4)
        draws = self.prior.from_unit(unit)
        # Adding Gumbel noise to log weights, and taking the largest, samples without replacement.
        score = self._log_weight(draws, np.full(len(unit), index)) + rng.gumbel(size=len(unit))
        best = np.argsort(-score.reshape(ENSEMBLES, -1), axis=1)[:, :WALKERS]
        return space_of(self.prior).points(draws)[
            best + _CANDIDATES * np.arange(ENSEMBLES)[:, None]
        ]

    def _best(self, walkers: NDArray, sets: NDArray) -> Draws:
        """For each data set, the walker of the highest posterior density."""
        points = walkers.reshape(len(sets), -1, walkers.shape[-1])
        density = self._log_posterior(np.concatenate(points), sets).reshape(len(sets), -1)
        return space_of(self.prior).draws(points[np.arange(len(sets)), density.argmax(axis=1)])[0]

    def _without_stuck_walkers(self, stage: NDArray, sets: NDArray) -> NDArray:
        """Move walkers left behind in a poor local mode to where their ensemble's best has been."""
        walkers = stage[-1]
        density = self._log_posterior(walkers.reshape(-1, walkers.shape[-1]), sets)
        density = density.reshape(walkers.shape[:-1])
        stuck = density < np.median(density, axis=-1, keepdims=True) - _STUCK
        walkers = walkers.copy()
        for data_set, ensemble, walker in np.argwhere(stuck):
            best = density[data_set, ensemble].argmax()
            walkers[data_set, ensemble, walker] = stage[-2 - walker, data_set, ensemble, best]
        return walkers

    def _advance(
        self,
        walkers: NDArray,
        sets: NDArray,
        jump: IndependenceMove | None,
        steps: int,
        name: str,
    ) -> NDArray:
        """Run one stage of so many steps, or read it from the checkpoint."""
        if (stored := self.checkpoint.read(name)) is not None:
            return stored["chain"]
        start = walkers.reshape(-1, walkers.shape[-1])
        # DESnookerMove is left out: in emcee 3.1.6 it samples the wrong distribution.
        local = emcee.moves.DEMove(gamma0=0.5, sigma=0.5), emcee.moves.StretchMove()
        moves: list[Any] = [(WithinEnsembles(move, len(sets) * ENSEMBLES), 1) for move in local]
        moves += [] if jump is None else [(jump, 12)]
        sampler = emcee.EnsembleSampler(
            *start.shape, self._log_posterior, args=[sets], moves=moves, vectorize=True
        )
        random = np.random.RandomState(derive_seed(self.seed, name) % 2**32)
        state = emcee.State(start, random_state=random.get_state())
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        chain = sampler.get_chain().reshape(steps, *walkers.shape)
        self.checkpoint.write({"chain": chain}, name)
        return chain

    def _log_posterior(self, points: NDArray, sets: NDArray) -> NDArray:
        """The log posterior density of all walkers, given as flat rows in order of data set."""
        draws, density = space_of(self.prior).draws(points)
        inside = np.isfinite(density)
        if inside.any():
            owners = np.repeat(sets, len(points) // len(sets))[inside]
            density[inside] += self._log_weight({k: x[inside] for k, x in draws.items()}, owners)
        return density

    def _log_weight(self, draws: Draws, owners: NDArray) -> NDArray:
        """The log likelihood, with the log weight of outside knowledge."""
        return self.log_likelihood(draws, owners) + self.prior.log_weight(draws)

    def _traces(self, chain: NDArray) -> dict[str, NDArray]:
        """The quantities whose convergence is checked: (steps, ensembles, walkers) each."""
        points = chain.reshape(-1, chain.shape[-1])
        unit = self.prior.to_unit(space_of(self.prior).draws(points)[0])
        columns = dict(zip(self.prior.names, unit.T, strict=True))
        columns |= space_of(self.prior).watched(points)
        return {name: values.reshape(chain.shape[:-1]) for name, values in columns.items()}


def _fitted_move(stage: NDArray) -> IndependenceMove:
    """Fit each data set's proposal to the last two thirds of a stage."""
    steps = np.linspace(len(stage) // 3, len(stage) - 1, 20 + len(stage) // 20).astype(int)
    earlier = stage[steps].swapaxes(0, 1)
    return IndependenceMove(
        [fit_mixture(points.reshape(-1, stage.shape[-1])) for points in earlier]
    )
