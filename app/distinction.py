"""`distinguish`, which says how many loci are needed to tell two populations apart."""

from typing import Unpack

from nsigma.infer.ridge.discriminant import Distinction
from nsigma.infer.ridge.information import Experiment
from nsigma.infer.ridge.tree_statistics import Statistic
from nsigma.models import Parameters
from nsigma.models.demography import Demography
from nsigma.models.dfe import CostDistribution
from nsigma.resources import Resources, open_workspace
from nsigma.runs.machine import require_memory
from nsigma.runs.seeds import checked_seed
from nsigma.runs.workspace import checked_count
from nsigma.simulators import Simulator
from nsigma.simulators.registry import choose_simulator
from nsigma.spectra import Design, Sites


def distinguish(
    a: Parameters,
    b: Parameters,
    n: int = 100,
    *,
    sites: Sites = "all",
    folded: bool = False,
    simulator: str | Simulator = "exact",
    statistic: Statistic | None = None,
    demography: Demography = None,
    dfe: CostDistribution = None,
    replicates: int = 8000,
    seed: int | None = 0,
    **resources: Unpack[Resources],
) -> Distinction:
    """Say how often one locus tells two populations apart, and how many loci give 95%.

    Loci are simulated from both, and a linear classifier is trained on half and tested on the
    rest. It sees only differences in the mean. To test a variance, add the square to the statistic.

    Args:
        a, b: The two populations.
        n: The number of haploid genomes sampled at each locus.
        sites: `all` pooled, `neutral` alone, or `split` into neutral and selected. A statistic
            gets all sites, with their labels, unless this is `neutral`.
        folded: Whether the spectrum is folded.
        simulator: As for `simulate`. Under `coarse`, interfering populations with the same Nsigma
            and NUtot have the same pooled spectra by construction, so no difference is found
            between them.
        statistic: In place of the spectrum, a function of a tree sequence from `simulate_trees`,
            which returns a number or a fixed number of them.
        demography, dfe: As for `simulate`, for both populations.
        replicates: The loci to simulate from each. The standard error is about 0.5 / sqrt(this).
        seed: The same seed gives the same result, on any number of threads.
        resources: See `Resources`.

    Returns:
        A `Distinction`, with the `.accuracy` of one locus, its `.accuracy_error`, and the `.loci`
        needed for 95%. That is None if no difference was detected.

    Example:
        >>> import nsigma
        >>> weak, strong = nsigma.Parameters(1, 50, 300), nsigma.Parameters(8, 50, 300)
        >>> nsigma.distinguish(weak, strong, n=20, sites="split", simulator="coarse").loci
        1
    """
    for population in (a, b):
        if not isinstance(population, Parameters):
            raise TypeError(f"Give two Parameters(Ns=..., NUd=..., NUn=...), not {population!r}.")
        if population.shape != ():
            raise ValueError("distinguish takes two single populations. Call it for each pair.")
    if statistic is not None and not callable(statistic):
        raise TypeError(
            "statistic must be a function of a tree sequence, such as "
            f"`lambda trees: trees.diversity()`, not {statistic!r}."
        )
    if statistic is not None and folded:
        raise ValueError("A statistic takes the place of the spectrum, so leave out folded.")
    design, seed = Design(n, sites, folded), checked_seed(seed)
    replicates = checked_count("replicates", replicates, least=500)
    require_memory(5000.0 * replicates, f"{replicates:,} replicates", "Ask for fewer.")
    names = dict.fromkeys([*a.names, *b.names])
    model = choose_simulator(simulator, names, demography, dfe=dfe)
    with open_workspace(resources, seed) as workspace:
        experiment = Experiment(model, design, replicates, seed, workspace)
        (found,) = experiment.distinctions(a.to_dict(), [b.to_dict()], statistic)
    return found
