"""Every parameter and derived quantity, declared once.

Priors, flags, stored files, labels, tables and prose all read these rows. The module imports no
library, so that the command line can build its help at once.

A "cost" is the selection coefficient against a mutation. A "part" is an optional piece of a model,
such as growth, which "switches on" one or more parameters. A "tie" is a ratio that sets another
parameter to a multiple of NUn.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

# Beyond this no population is large enough for the diffusion limit, and counts overflow.
MAX_VALUE = 1e8
# Beyond this dfe_shape, costs vary by less than 0.1%.
NARROWEST_SHAPE = 1e6

# Where a parameter acts: on the population, on what is seen of it, or as a tie between others.
Stage = Literal["population", "observation", "tie"]


@dataclass(frozen=True)
class Quantity:
    """Something that a fit reports.

    Attributes:
        latex: Its symbol, for mathematics mode.
        meaning: In words. For a `scaled` quantity, the meaning without the factor N.
        scaled: Whether it is N times a rate or a cost.
        logarithmic: Whether its prior, its axes and the widths of its intervals are on a log scale.
    """

    name: str
    latex: str
    meaning: str
    scaled: bool = False
    logarithmic: bool = True

    @property
    def label(self) -> str:
        """Its symbol between dollar signs, for the label of an axis."""
        return f"${self.latex}$"

    @property
    def words(self) -> str:
        """Its meaning in words, including the factor N if it is `scaled`."""
        return f"N × {self.meaning}" if self.scaled else self.meaning


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    """Something that a simulation is given, and a prior can range over.

    Attributes:
        limits: The values that can be simulated.
        default: The range of its prior, once it is switched on.
        off: The value at which it has no effect, or None if there is no such value.
        stage: Whether it describes the population, the observation of it, or a tie.
        model: The part that it belongs to, as named in `model=`, if any.
        otherwise: What a model without that part assumes, in words.
        per_length: Whether it grows in proportion to the length of a locus.
        shapes_genealogy: Whether it affects the genealogy, as the neutral mutation rate does not.
        needs_ancestral_states: Whether it has no effect on a folded spectrum.
        breaks_linkage: Whether it gives the parts of a locus different trees.
    """

    limits: tuple[float, float]
    default: tuple[float, float]
    off: float | None = None
    stage: Stage = "population"
    model: str | None = None
    otherwise: str | None = None
    per_length: bool = False
    shapes_genealogy: bool = False
    needs_ancestral_states: bool = False
    breaks_linkage: bool = False


# The order is that of the unit cube's axes, on which stored networks depend: add rows at the end.
_PARAMETERS = (
    Parameter(
        "Ns",
        "Ns",
        "cost of a deleterious mutation",
        scaled=True,
        limits=(0, MAX_VALUE),
        default=(0.1, 10_000.0),
        shapes_genealogy=True,
    ),
    Parameter(
        "NUd",
        r"NU_\mathrm{d}",
        "deleterious mutation rate",
        scaled=True,
        limits=(0, MAX_VALUE),
        default=(0.1, 100_000.0),
        per_length=True,
        shapes_genealogy=True,
    ),
    Parameter(
        "NUn",
        r"NU_\mathrm{n}",
        "neutral mutation rate",
        scaled=True,
        limits=(0, MAX_VALUE),
        default=(0.1, 100_000.0),
        per_length=True,
    ),
    Parameter(
        "misidentification",
        r"p_\mathrm{mis}",
        "share of sites with the wrong ancestral state",
        logarithmic=False,
        limits=(0, 0.5),
        default=(0, 0.5),
        off=0,
        stage="observation",
        model="misidentification",
        needs_ancestral_states=True,
    ),
    Parameter(
        "growth",
        r"\mathrm{growth}",
        "present size over the ancestral size N",
        limits=(1e-3, 1e5),
        default=(0.5, 100_000),
        off=1,
        model="growth",
        otherwise="constant size",
        shapes_genealogy=True,
    ),
    Parameter(
        "growth_time",
        r"t_\mathrm{growth}",
        "duration of the change in size, in N generations",
        limits=(0, 100),
        default=(0.01, 3),
        off=0,
        model="growth",
        shapes_genealogy=True,
    ),
    Parameter(
        "dfe_shape",
        r"\mathrm{shape}",
        "shape of the gamma distribution of costs, whose mean is Ns",
        limits=(0.01, math.inf),
        default=(0.1, 3),
        off=math.inf,
        model="dfe",
        otherwise="one s",
        shapes_genealogy=True,
    ),
    Parameter(
        "sequenced",
        r"f_\mathrm{seq}",
        "share of the molecule's deleterious mutations that fall on sites in the data",
        limits=(0, 1),
        default=(0.01, 1),
        off=1,
        stage="observation",
    ),
    Parameter(
        "site_ratio",
        r"r_\mathrm{sites}",
        "selected over neutral mutation rate at the sites in the data",
        limits=(0, 1e4),
        default=(1, 4),
        stage="tie",
    ),
    Parameter(
        "NR",
        "NR",
        "crossover rate",
        scaled=True,
        limits=(0, MAX_VALUE),
        default=(0.1, 1000.0),
        off=0,
        model="recombination",
        breaks_linkage=True,
        per_length=True,
        shapes_genealogy=True,
    ),
    Parameter(
        "recombination_ratio",
        r"R/U_\mathrm{n}",
        "crossover rate over the neutral mutation rate",
        limits=(0, 1e3),
        default=(0.01, 10),
        stage="tie",
    ),
)

_DERIVED = (
    Quantity("Nsigma", r"N\sigma", "standard deviation of fitness", scaled=True),
    Quantity("Nsigma_weak", r"N\sigma_\mathrm{weak}", "that of the weak effects", scaled=True),
    Quantity("s_over_Un", r"s/U_\mathrm{n}", "cost over the neutral mutation rate"),
    Quantity("NUtot", r"NU_\mathrm{tot}", "total mutation rate", scaled=True),
    Quantity("Ns_eff", r"Ns_\mathrm{eff}", "coarse-grained cost", scaled=True),
    Quantity("NUd_eff", r"NU_\mathrm{d,eff}", "coarse-grained deleterious rate", scaled=True),
    Quantity("NUn_eff", r"NU_\mathrm{n,eff}", "coarse-grained neutral rate", scaled=True),
    Quantity("block_share", r"x_\mathrm{block}", "share of the locus in one linked block"),
)

PARAMETERS = {row.name: row for row in _PARAMETERS}
# The paper's three, which every model has.
CORE = ("Ns", "NUd", "NUn")
# The quantities that a result lists first.
MAIN = (*CORE, "Nsigma", "NUtot")
# The quantities that are compared between fits under different models.
COMPARED = (*CORE, "Nsigma")
OPTIONAL = tuple(name for name in PARAMETERS if name not in CORE)
POPULATION = tuple(row.name for row in _PARAMETERS if row.stage == "population")
OBSERVATION = tuple(row.name for row in _PARAMETERS if row.stage == "observation")
# The parameters that affect the genealogy. Loci sampled from one population must share them.
GENEALOGICAL = tuple(row.name for row in _PARAMETERS if row.shapes_genealogy)
# The parameters of recombination, with which a locus has more than one tree.
UNLINKING = tuple(row.name for row in _PARAMETERS if row.breaks_linkage)
# Each tie, with the parameter that it makes a multiple of NUn.
TIES = {"site_ratio": "NUd", "recombination_ratio": "NR"}
# In the order in which results list them.
QUANTITIES: dict[str, Quantity] = {
    row.name: row for row in (*_PARAMETERS[: len(CORE)], *_DERIVED, *_PARAMETERS[len(CORE) :])
}
# The parameters that each word of `model=` switches on.
PARTS = {
    row.model: tuple(other.name for other in _PARAMETERS if other.model == row.model)
    for row in _PARAMETERS
    if row.model
}
# For the parts that have one, the assumption that a model makes without them.
ASSUMED_WITHOUT = {row.model: row.otherwise for row in _PARAMETERS if row.model and row.otherwise}

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega Gamma Delta Theta Lambda Sigma Phi Psi Omega"
)
_GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΣΦΨΩ", strict=True))


def has_one_tree(names: Iterable[str]) -> bool:
    """Whether a locus with these parameters has a single genealogy."""
    return set(UNLINKING).isdisjoint(names)


def symbol_for(name: str) -> str:
    """The LaTeX for a user's name, such as `theta`, `t_split` or `error_rate`."""
    base, _, subscript = name.partition("_")
    if name in QUANTITIES:
        return QUANTITIES[name].latex
    if (base in _GREEK or len(base) == 1) and "_" not in subscript and not name.endswith("_"):
        symbol = f"\\{base}" if base in _GREEK else base
        return f"{symbol}_\\mathrm{{{subscript}}}" if subscript else symbol
    return "\\mathrm{" + name.replace("_", r"\_") + "}"


def html(latex: str) -> str:
    """Convert the LaTeX of a symbol, from this table or from `symbol_for`, to HTML."""
    text = re.sub(r"\\([A-Za-z]+)", lambda found: _GREEK.get(found[1], found[0]), latex)
    base, *subscript = (
        part.replace(r"\_", "_") for part in re.split(r"(?<!\\)_", text, maxsplit=1)
    )
    upright, *below = (re.sub(r"\\mathrm\{(.*)\}", r"\1", part) for part in (base, *subscript))
    symbol = f"<i>{base}</i>" if upright == base else upright
    return f"{symbol}<sub>{below[0]}</sub>" if below else symbol
