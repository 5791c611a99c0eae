"""The public functions that simulate. A "cost" is a mutation's selection coefficient."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from nsigma.models import Parameters, Prior
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution
from nsigma.resources import Resources, open_workspace
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import checked_seed, generator
from nsigma.runs.workspace import checked_count
from nsigma.simulators import ExpectedSpectrum, Simulations, Simulator
from nsigma.simulators.batches import mean_spectrum, require_rows_fit, simulate_rows
from nsigma.simulators.observation import in_data
from nsigma.simulators.registry import choose_simulator
from nsigma.simulators.trees import map_trees
from nsigma.spectra.design import checked_sample_size

if TYPE_CHECKING:
    from tskit import TreeSequence


def simulate(
    parameters: Parameters,
    n: int,
    *,
    replicates: int | None = None,
    simulator: str | Simulator | None = None,
    sequenced: float | None = None,
    demography: Demography = None,
    dfe: CostDistribution = None,
    seed: int | None = None,
    **resources: Unpack[Resources],
) -> Simulations:
    """Simulate the site frequency spectra of whole loci.

    Args:
        parameters: One population, or one-dimensional arrays with one population per replicate.
        n: The number of haploid genomes sampled.
        replicates: By default one, or as many as there are populations.
        simulator: `coarse`, `structured`, `exact`, `wright-fisher`, or a configured `Simulator`.
            By default `coarse`, or `exact` with growth, a DFE or crossovers.
        sequenced: The share of the deleterious mutations that are seen; all shape the genealogy.
        demography: A size history: a one-population `demes` graph, or its file.
        dfe: Any distribution of costs, which is scaled to a mean of Ns: one of `scipy.stats`, a
            mapping from cost to share, or a list of costs. An infinite cost is lethal, and is left
            out of the mean.
        seed: Gives the same loci on any number of threads or workers. By default, a fresh one.
        resources: See `Resources`.

    Returns:
        The `.neutral` and `.selected` counts of sites with 1..n-1 derived copies, a row a locus.

    Example:
        >>> import nsigma
        >>> population = nsigma.Parameters(Ns=10, NUd=50, NUn=20)
        >>> nsigma.simulate(population, n=20, replicates=100, seed=1).neutral.shape
        (100, 19)
    """
    n = checked_sample_size(n)
    replicates = _checked_replicates(parameters, replicates)
    require_rows_fit(replicates, n)
    model = choose_simulator(simulator, parameters.names, demography, dfe=dfe)
    seed, seen = checked_seed(seed), _observation_parameters(sequenced)
    with open_workspace(resources, seed) as workspace:
        loci = simulate_rows(model, parameters.repeated(replicates), n, seed, workspace)
    return in_data(loci, seen, generator(seed, "observation"))


def simulate_trees(
    parameters: Parameters,
    n: int,
    *,
    replicates: int | None = None,
    simulator: str | Simulator | None = None,
    demography: Demography = None,
    dfe: CostDistribution = None,
    seed: int | None = None,
    **resources: Unpack[Resources],
) -> list[TreeSequence]:
    """Simulate whole loci as tree sequences, to which any statistic of tskit applies.

    They are the very loci that `simulate` gives for the same arguments and seed.

    Args:
        parameters: One population, or one-dimensional arrays with one population per replicate.
        n: The number of haploid genomes sampled.
        replicates: By default one, or as many as there are populations.
        simulator: `coarse`, `structured`, `exact`, or a configured `Exact`. By default `coarse`,
            or `exact` with growth or a DFE. There are no trees with crossovers.
        demography, dfe, seed: As for `simulate`.
        resources: See `Resources`.

    Returns:
        A `tskit.TreeSequence` for each locus. It has one binary tree, times in units of N
        generations, and a length of 1, so that statistics are per locus. The metadata of each site
        and mutation say whether it is `selected`. Under a DFE, `exact` draws the allele counts of
        the most harmful sites independently of the tree. If the tree has no clade of that size, the
        site gets a mutation on each of that many closely related tips.

    Example:
        >>> import nsigma
        >>> population = nsigma.Parameters(Ns=10, NUd=50, NUn=20)
        >>> (trees,) = nsigma.simulate_trees(population, n=20, seed=1)
        >>> selected = [site.id for site in trees.sites() if site.metadata["selected"]]
        >>> neutral = trees.delete_sites(selected)
        >>> neutral.num_sites == int(nsigma.simulate(population, n=20, seed=1).neutral.sum())
        True
    """
    n = checked_sample_size(n)
    replicates = _checked_replicates(parameters, replicates)
    # A tree sequence takes about 300 bytes a genome and 100 a site; neutrality has the most sites.
    size = 5000 + 300 * n + 100 * 2 * np.mean(parameters.NUtot) * np.log(n)
    require_memory(replicates * size, f"{replicates:,} tree sequences", "Ask for fewer at a time.")
    model = choose_simulator(simulator, parameters.names, demography, dfe=dfe)
    seed, rows = checked_seed(seed), parameters.repeated(replicates)
    with open_workspace(resources, seed) as workspace:
        return list(map_trees(lambda trees: trees, model, rows, n, seed, workspace))


def expected_sfs(
    parameters: Parameters,
    n: int,
    *,
    replicates: int = 10_000,
    simulator: str | Simulator | None = None,
    sequenced: float | None = None,
    demography: Demography = None,
    dfe: CostDistribution = None,
    seed: int | None = None,
    **resources: Unpack[Resources],
) -> ExpectedSpectrum:
    """The mean site frequency spectrum of one population, over many simulated loci.

    Args:
        parameters: One population.
        n: The number of haploid genomes sampled.
        replicates: The number of loci to average.
        simulator, sequenced, demography, dfe, seed: As for `simulate`.
        resources: See `Resources`.

    Returns:
        The mean `.neutral` and `.selected` counts of sites with 1..n-1 derived copies.

    Example:
        Without selection, the neutral spectrum is 2 NUn / i.

        >>> import nsigma
        >>> population = nsigma.Parameters(Ns=0, NUd=0, NUn=6)
        >>> nsigma.expected_sfs(population, n=5, seed=1).neutral.round()
        array([12.,  6.,  4.,  3.])
    """
    n, replicates = checked_sample_size(n), checked_count("replicates", replicates)
    require_memory(64.0 * replicates, f"{replicates:,} replicates", "Ask for fewer.")
    if parameters.shape != ():
        raise ValueError("expected_sfs takes one population. Call it once for each.")
    model = choose_simulator(simulator, parameters.names, demography, dfe=dfe)
    seed, seen = checked_seed(seed), _observation_parameters(sequenced)
    with open_workspace(resources, seed) as workspace:
        mean = mean_spectrum(model, parameters, n, replicates, seed, workspace)
    return in_data(mean, seen)


def _checked_replicates(parameters: Parameters, replicates: int | None) -> int:
    """The number of loci: as many as were asked for, or else one for each population."""
    if not isinstance(parameters, Parameters):
        raise TypeError(f"Give Parameters(Ns=..., NUd=..., NUn=...), not {parameters!r}.")
    if replicates is None:
        replicates = int(np.size(parameters.Ns))
    replicates = checked_count("replicates", replicates)
    if parameters.shape not in ((), (replicates,)):
        raise ValueError(
            f"Parameters of shape {parameters.shape} do not match {replicates:,} replicates. "
            "Give single values, or flat arrays with one value per replicate."
        )
    return replicates


def _observation_parameters(sequenced: Any) -> dict[str, float]:
    """Check `sequenced`, the share of deleterious mutations seen, and return it by name if set."""
    if sequenced is not None and not isinstance(sequenced, Real):
        raise ValueError(f"To simulate, sequenced is one number, not {sequenced!r}.")
    return Prior(sequenced=None if sequenced is None else float(sequenced)).fixed
