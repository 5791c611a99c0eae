"""The training configuration of each shipped posterior network, and so which loci it serves.

The general network learns every model without crossovers, under every common design. Each of the
others is a copy of it that is fine-tuned on loci that it serves poorly or not at all.

A shipped network is a pretrained one that comes with nsigma. A design is how a locus was observed:
its sample size, folding, mask and classes of sites. A model's parts are what it adds to the basic
one, such as growth or recombination.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from nsigma.models.parameter_table import POPULATION
from nsigma.models.registry import MODELS, NamedModel, shipped_models
from nsigma.spectra import Design, Sites


class SampleSizes(NamedTuple):
    """The sample sizes that a network was trained on.

    Attributes:
        fewest: The smallest sample that it accepts.
        most: The largest sample that it accepts as it is.
        subsample: The size to which a larger sample is projected down.
    """

    fewest: int = 10
    most: int = 1200
    subsample: int = 1000


@dataclass(frozen=True)
class TrainingConfig:
    """One network's models, designs and training.

    Attributes:
        name: The name of its file of weights.
        parts: The family of models that it learns, as for `shipped_models`.
        only: If given, it learns just these models of the family.
        simulated: The range of sample sizes in training. It reaches a little beyond the sizes that
            are served, so that their ends are learnt as well as the rest.
        sites: The kinds of sites that it is trained on, each with its share of the loci.
        loci: The number of genealogies of each model, if not the default in `MODELS`.
        epochs, rate: The length of its training, and the peak of its learning rate.
        genomes: The sample sizes that it accepts.
    """

    name: str
    parts: tuple[str, ...] = ()
    only: tuple[str, ...] = ()
    genomes: SampleSizes = field(default_factory=SampleSizes)
    simulated: tuple[float, float] = (9, 1260)
    sites: tuple[tuple[Sites, float], ...] = (("split", 0.5), ("all", 0.33), ("neutral", 0.17))
    loci: int | None = None
    epochs: int = 14
    rate: float = 0.4

    @property
    def models(self) -> Mapping[str, NamedModel]:
        """The models that the network learns, by name."""
        family = shipped_models(self.parts)
        return {name: family[name] for name in self.only or family}

    def loci_of(self, model: str) -> int:
        """How many genealogies of this model are simulated."""
        return self.loci or MODELS[model].loci

    def covers(self, model: str | None, design: Design) -> bool:
        """Whether this model and design are within the network's training range."""
        is_large_enough = design.n >= self.genomes.fewest
        return model in self.models and design.sites in dict(self.sites) and is_large_enough

    @property
    def outputs(self) -> list[str]:
        """The parameter that each of the network's outputs stands for.

        A fine-tuned network has as many outputs as the general one, and in the same order. A
        parameter that the general one lacks takes the place of one that is not needed here. Under a
        model that lacks an output's parameter, the output is trained on noise and ignored.
        """
        general, needed = _parameters(shipped_models()), _parameters(self.models)
        new = [name for name in needed if name not in general]
        return [new.pop(0) if new and name not in needed else name for name in general]


def _parameters(models: Mapping[str, NamedModel]) -> list[str]:
    """The population parameters that any of these models has."""
    return [k for k in POPULATION if any(k in model.parameters for model in models.values())]


GENERAL = TrainingConfig("weights")
# A locus is served by the first that covers it.
CONFIGS = (
    # The case of Good & Desai (2012). In pooled sites, selection shows only in details of shape.
    TrainingConfig("pooled", only=("coarse",), sites=(("all", 1.0),), epochs=8, rate=0.3),
    GENERAL,
    TrainingConfig(
        "few_genomes",
        genomes=SampleSizes(3, 12, 12),
        simulated=(2.6, 12.4),
        loci=2**16,
        epochs=10,
        rate=0.2,
    ),
    # The time to simulate crossovers grows with the sample, and their signal hardly does.
    TrainingConfig(
        "crossovers",
        parts=("recombination",),
        genomes=SampleSizes(3, 240, 200),
        simulated=(2.6, 252),
        # The spectrum's faint signal of NR is learnt late, long after the other parameters'.
        epochs=90,
        rate=0.5,
    ),
)
