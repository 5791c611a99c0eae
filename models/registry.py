"""The table of named models, whose names the option `model` takes.

A "part" is an optional piece of a model, such as growth. A model is "shipped" if the package comes
with a pretrained network for it. The models form two "families", those with recombination and those
without, and a fit is repeated under every shipped model of its family. The module imports no
library, so that the command's help is quick.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from nsigma.models.parameter_table import ASSUMED_WITHOUT, CORE, PARTS


@dataclass(frozen=True)
class NamedModel:
    """A simulator with its default settings, and the parts that are switched on.

    Attributes:
        parts: Keys of `PARTS`.
        words: Its name in tables and figures.
        loci: How many simulated genealogies its shipped network learns from. With 0 it is not
            shipped, and a fit of it trains a network.
        measures_costs: Whether it is used to estimate the selection coefficients of new mutations.
            The shipped network then learns a wider range of those, and is told the site ratio:
            the nonsynonymous mutation rate over the synonymous one.
    """

    simulator: str
    parts: tuple[str, ...]
    words: str
    loci: int = 2**18
    measures_costs: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its parameters: those that every model has, and then those of its parts."""
        return (*CORE, *(name for part in self.parts for name in PARTS[part]))


MODELS = {
    "coarse": NamedModel("coarse", (), "coarse-grained", loci=2**21),
    "exact": NamedModel("exact", (), "exact"),
    "growth": NamedModel("exact", ("growth",), "growth", loci=3 * 2**17),
    "dfe": NamedModel("exact", ("dfe",), "DFE"),
    "growth,dfe": NamedModel(
        "exact", ("growth", "dfe"), "growth and DFE", 3 * 2**17, measures_costs=True
    ),
    "recombination": NamedModel("exact", ("recombination",), "recombination", loci=3 * 2**16),
    "growth,recombination": NamedModel(
        "exact", ("growth", "recombination"), "growth and recombination", loci=3 * 2**16
    ),
}


def shipped_models(parts: Iterable[str] = ()) -> dict[str, NamedModel]:
    """The shipped models, by name, that a model with these parts is compared with.

    They differ from it only in assumptions that are always in doubt, such as a constant size.
    Whether a locus recombines is known beforehand, so that divides the models into two families.
    """
    family = _family(parts)
    return {name: row for name, row in MODELS.items() if row.loci and _family(row.parts) == family}


def _family(parts: Iterable[str]) -> set[str]:
    """The family of a model with these parts: {"recombination"} if it has that, or else empty."""
    return set(parts) - ASSUMED_WITHOUT.keys()


def model_with(parts: Iterable[str], simulator: str) -> str | None:
    """The name of the model that has just these parts and this simulator, if there is one."""
    wanted = set(parts), simulator
    return next((k for k, row in MODELS.items() if (set(row.parts), row.simulator) == wanted), None)
