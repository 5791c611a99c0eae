"""The table of shipped networks, in the order in which they are built. A further one is a row."""

from nsigma.infer.costs import training_loci as costs
from nsigma.infer.growth import training_loci as growth
from nsigma.infer.rebuilding.posterior import PosteriorRecipe
from nsigma.infer.rebuilding.quantile_network import QuantileRecipe
from nsigma.infer.rebuilding.recipe import Phase
from nsigma.infer.shipped.configurations import CONFIGS, GENERAL

NETWORKS: tuple[PosteriorRecipe | QuantileRecipe, ...] = (
    PosteriorRecipe(GENERAL),
    *(PosteriorRecipe(config) for config in CONFIGS if config != GENERAL),
    QuantileRecipe(
        "costs",
        costs.CostBlock,
        costs.fingerprint,
        loci=262_144,
        phase=Phase(epochs=40, rate=0.5, batch=1024, held_out=1 / 64),
    ),
    QuantileRecipe(
        "growth",
        growth.GrowthBlock,
        growth.fingerprint,
        loci=163_840,
        phase=Phase(epochs=40, rate=0.5, batch=1024, held_out=1 / 64),
    ),
)
