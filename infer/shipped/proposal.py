"""The training proposal: the distribution of parameters that the shipped networks learn from.

It covers the default priors, but favours the values that real loci have, which are also the
cheapest to simulate.
"""

from nsigma.infer.npe.axes import Axis
from nsigma.models.parameter_table import PARAMETERS
from nsigma.models.registry import MODELS

# Each proposal is log-uniform plus a normal peak: its height, and its centre and width in log10.
_BUMPS = {
    "Ns": (1.2, 1.0, 1.2),
    "NUd": (3.0, 1.7, 1.0),
    "NUn": (2.0, 1.6, 1.0),
    "growth": (3.0, 0.8, 1.0),
}
# A crossover rate that is tied to NUn may lie beyond its default range.
_WIDER = {"NR": Axis("NR", 0.01, 3000, 2.5, 1.1, 1.1)}
# Mutations that are either neutral or lethal look like a gamma distribution of selection
# coefficients with a small shape and a vast mean, so models that measure those get wider ranges.
_OF_COSTS = {
    "Ns": Axis("Ns", 0.01, 1e7, 3.0, 1.5, 1.6),
    "dfe_shape": Axis("dfe_shape", 0.03, 3.0, 1.5, -0.4, 0.6),
}


def axes_of(name: str) -> dict[str, Axis]:
    """The proposal of each parameter of a model."""
    model = MODELS[name]
    axes = {k: Axis(k, *PARAMETERS[k].default, *_BUMPS.get(k, ())) for k in model.parameters}
    axes |= {name: axis for name, axis in _WIDER.items() if name in axes}
    return axes | _OF_COSTS if model.measures_costs else axes
