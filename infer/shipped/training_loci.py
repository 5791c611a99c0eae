"""The simulated loci that the shipped posterior networks are trained on.

What is costly, a genealogy with its selected mutations, is simulated once and cached. Every epoch
augments it: it draws fresh neutral mutations, and observes the locus under another design
(projection, folding, mask and classes of sites). A block is a batch of `BLOCK` such genealogies.

Parameters are drawn from the training proposal, and held as normal scores: their quantiles under
it, mapped to a standard normal. The site ratio is that of selected to neutral sites.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from nsigma.infer.npe.conditioned import WITH_RATIO
from nsigma.infer.npe.inputs import inputs
from nsigma.infer.shipped.configurations import GENERAL, TrainingConfig
from nsigma.infer.shipped.proposal import axes_of
from nsigma.infer.shipped.scope import DEEPEST_PROJECTION, RATIOS, WIDEST_RATIO, longest_masks
from nsigma.models import Parameters
from nsigma.models.parameter_table import PARAMETERS
from nsigma.models.registry import MODELS, shipped_models
from nsigma.runs.seeds import derive_seed, generator
from nsigma.runs.storage import Arrays
from nsigma.runs.workspace import Workspace
from nsigma.simulators.blocks import for_parameters
from nsigma.simulators.genealogies import Genealogies
from nsigma.simulators.interface import Simulator
from nsigma.simulators.observation import observe_draws
from nsigma.simulators.registry import resolve_simulator
from nsigma.spectra import Design, Sites

# Raise this with any change to a block, so that caches are not mixed.
_REVISION = 2
# Loci in a block, and blocks in a cached file.
BLOCK, _PART = 128, 16
# Genealogies are simulated at this NUn, which is above any that augmentation draws.
_NUn = 1e6
# The chances that a random design is folded, masked or projected, or covers only part of the
# molecule. The parameter `sequenced` is then the share of deleterious mutations that it covers.
_FOLDED, _MASKED, _PROJECTED, _PARTLY_SEQUENCED = 0.4, 0.3, 0.15, 0.35
# The share of blocks that come with a site ratio, if their model takes one; and of those ratios
# that are exact.
_WITH_RATIO, _EXACT_RATIO = 0.35, 0.15


class Augmented(NamedTuple):
    """A block as the network takes it. `kind` is its kind of sites, or `WITH_RATIO`."""

    targets: NDArray[np.float32]
    inputs: NDArray[np.float32]
    kind: str


class ModelBlock(NamedTuple):
    """Genealogies of one model and sample size.

    Attributes:
        scores: The parameters of each, in the proposal's normal scores, shape (BLOCK, outputs).
    """

    model: str
    scores: NDArray[np.float32]
    loci: Genealogies
    config: TrainingConfig

    @classmethod
    def simulate(
        cls, model: str, number: int, seed: int, config: TrainingConfig = GENERAL
    ) -> ModelBlock:
        """Simulate the block with this number, whose sample size is log-uniform."""
        rng, names = generator(seed, "shipped", model, number), config.outputs
        simulator = _simulator_of(model)
        n = round(np.exp(rng.uniform(*np.log(config.simulated))))
        scores = rng.standard_normal((BLOCK // simulator.group_size, len(names)), np.float32)
        scores = np.repeat(scores, simulator.group_size, axis=0)
        values = {k: axis.values(scores[:, names.index(k)]) for k, axis in axes_of(model).items()}
        rows = Parameters.of(values | {"NUn": _NUn})
        loci = simulator.run(rows, n, derive_seed(seed, "shipped", model), number * BLOCK)
        return cls(model, scores, Genealogies.of(loci, _NUn), config)

    def to_arrays(self) -> Arrays:
        fields = self.loci._asdict() | {"scores": self.scores}
        return {name: np.asarray(values) for name, values in fields.items()}

    @classmethod
    def from_arrays(cls, model: str, arrays: Arrays, config: TrainingConfig) -> ModelBlock:
        return cls(model, arrays["scores"], Genealogies.from_arrays(arrays), config)

    def augment(self, rng: np.random.Generator) -> Augmented:
        """Draw neutral mutations and a design of observation, and make the targets and inputs."""
        scores, axes, names = self.scores.copy(), axes_of(self.model), self.config.outputs
        # NUn is drawn anew, and an output that this model lacks is trained on noise.
        for column, name in enumerate(names):
            if name == "NUn" or name not in axes:
                scores[:, column] = rng.standard_normal(BLOCK)
        with_ratio = MODELS[self.model].measures_costs and rng.random() < _WITH_RATIO
        kinds, shares = zip(*self.config.sites, strict=True)
        sites: Sites = "split" if with_ratio else kinds[rng.choice(len(kinds), p=shares)]
        design, of_observation = (
            random_design(self.loci.n, sites, rng, self.config.genomes.fewest),
            {},
        )
        if rng.random() < _PARTLY_SEQUENCED:
            of_observation["sequenced"] = PARAMETERS["sequenced"].default[0] ** rng.random(BLOCK)
        sequenced, NUn_scores, ratios = (
            of_observation.get("sequenced", 1.0),
            scores[:, names.index("NUn")],
            None,
        )
        if with_ratio:
            # NUn then follows from the ratio, so NUn's output gives the ratio's quantile instead.
            low, high = ratios = _random_ratios(rng)
            NUd = axes["NUd"].values(scores[:, names.index("NUd")])
            NUn = NUd * sequenced / (low * (high / low) ** ndtr(NUn_scores))
        else:
            NUn = axes["NUn"].values(NUn_scores)
        counts = observe_draws(self.loci.at(NUn, rng), design, of_observation, rng)
        network_inputs = inputs(counts, design, code_of(self.model), sequenced, ratios)
        return Augmented(scores, network_inputs, WITH_RATIO if with_ratio else sites)


def blocks(model: str, config: TrainingConfig, seed: int, workspace: Workspace) -> list[ModelBlock]:
    """The model's training blocks, each read from the cache or else simulated and stored."""
    identity = {"purpose": "shipped", "revision": _REVISION, "model": model, "seed": seed}
    identity |= {"axes": axes_of(model), "simulator": fingerprint(model)}
    identity |= {"outputs": config.outputs, "genomes": config.simulated}
    stored = cached_blocks(
        lambda k: workspace.compute(ModelBlock.simulate, model, k, seed, config).to_arrays(),
        identity,
        config.loci_of(model),
        f"Simulating the model {model}",
        workspace,
    )
    return [ModelBlock.from_arrays(model, arrays, config) for arrays in stored]


def cached_blocks(
    simulate: Callable[[int], Arrays],
    identity: dict[str, Any],
    loci: int,
    label: str,
    workspace: Workspace,
) -> list[Arrays]:
    """The blocks that hold this many loci, from the cache or else from `simulate(number)`."""
    entry = workspace.entry("chunk", identity)

    def part(first: int) -> list[Arrays]:
        numbers = range(first, first + _PART)
        if (stored := entry.read(str(first))) is None:
            stored = {f"{k}/{name}": x for k in numbers for name, x in simulate(k).items()}
            entry.write(stored, str(first))
        names = dict.fromkeys(key.partition("/")[2] for key in stored)
        return [{name: stored[f"{k}/{name}"] for name in names} for k in numbers]

    found: list[Arrays] = []
    with workspace.progress(label, loci) as advance:
        for each in workspace.map(part, range(0, loci // BLOCK, _PART)):
            found += each
            advance(_PART * BLOCK)
    return found[: loci // BLOCK]


def code_of(name: str) -> list[float]:
    """Encode a model as inputs of 0 or 1: one for each simulator but the first, and each part.

    A part is what a model adds to the basic one, such as growth. Only the general network's parts
    are encoded. Any other is shared by all the models of the network that learns it.
    """
    rows, model = shipped_models().values(), MODELS[name]
    simulators = list(dict.fromkeys(row.simulator for row in rows))[1:]
    parts = dict.fromkeys(part for row in rows for part in row.parts)
    flags = [*(model.simulator == k for k in simulators), *(k in model.parts for k in parts)]
    return list(map(float, flags))


def fingerprint(model: str) -> str:
    """A hash of the model's simulator and of a few seeded loci, which changes if they do."""
    simulator = _simulator_of(model)
    probes: dict[str, list[float]] = {
        "Ns": [0.5, 8, 60, 2000],
        "NUd": [30, 100, 20, 500],
        "NUn": [10, 50, 100, 20],
        "growth": [0.6, 3, 20, 100],
        "growth_time": [0.5, 0.03, 0.2, 0.05],
        "dfe_shape": [2, 0.3, 1, 0.15],
        "NR": [0.3, 10, 3, 30],
    }
    rows = Parameters.of({name: np.repeat(probes[name], 2) for name in MODELS[model].parameters})
    loci = simulator.run(rows, 30, 1, 0)
    content = repr([simulator.identity(), loci.neutral.tolist(), loci.selected.tolist()])
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def _simulator_of(model: str) -> Simulator:
    return for_parameters(resolve_simulator(MODELS[model].simulator), MODELS[model].parameters)


def _random_ratios(rng: np.random.Generator) -> NDArray[np.float64]:
    """The two ends of a range of site ratios for each locus, shape (2, BLOCK)."""
    middle = RATIOS[0] * (RATIOS[1] / RATIOS[0]) ** rng.random(BLOCK)
    width = WIDEST_RATIO ** (rng.random(BLOCK) * (rng.random(BLOCK) > _EXACT_RATIO))
    return middle * np.sqrt([1 / width, width])


def random_design(
    genomes: int,
    sites: Sites,
    rng: np.random.Generator,
    fewest: int = GENERAL.genomes.fewest,
    *,
    always_folded: bool = False,
) -> Design:
    """Draw a way to observe so many genomes: whether they are projected, folded and masked.

    No projection leaves less than the `fewest`.
    """
    n = genomes
    if rng.random() < _PROJECTED:
        # Most projections are slight: they make up for a few missing calls.
        n = max(min(genomes, fewest), round(n / DEEPEST_PROJECTION ** (rng.random() ** 2)))
    design = Design(n, sites, always_folded or bool(rng.random() < _FOLDED), (), genomes)
    if rng.random() < _MASKED:
        # Half of all masks at either end are of one bin.
        low, high = (
            1 if rng.random() < 0.5 else int((most + 1) ** rng.random())
            for most in longest_masks(design)
        )
        ends = "low" if design.folded else rng.choice(["low", "high", "both"], p=(0.55, 0.15, 0.3))
        low, high = low * (ends != "high"), high * (ends != "low")
        if low + high < design.bins:
            design = replace(design, masked=(*range(1, low + 1), *range(n - high, n)))
    return design
