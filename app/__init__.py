"""Simulation-based inference of purifying selection, and what the data cannot tell apart."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nsigma.places import provide_users_cache

if TYPE_CHECKING:
    from nsigma.batching.run import batch
    from nsigma.calibration import calibrate
    from nsigma.comparison import compare
    from nsigma.distinction import distinguish
    from nsigma.examples import example
    from nsigma.inference import fit, load, load_estimator, pretrained, train
    from nsigma.likelihoods import likelihood
    from nsigma.models import Parameters, Prior, equivalent_parameters, predict
    from nsigma.reading.verbs import read_mutations, read_sfs
    from nsigma.ridges import ridge
    from nsigma.simulation import expected_sfs, simulate, simulate_trees
    from nsigma.simulators.custom import CustomModel
    from nsigma.spectra import Mutations, Spectrum, write_sfs
    from nsigma.stats.contrast import contrast
    from nsigma.stats.permutation_test import neutrality_test

__version__ = "0.5.0"

provide_users_cache()

__all__ = [
    "CustomModel",
    "Mutations",
    "Parameters",
    "Prior",
    "Spectrum",
    "batch",
    "calibrate",
    "compare",
    "contrast",
    "distinguish",
    "equivalent_parameters",
    "example",
    "expected_sfs",
    "fit",
    "likelihood",
    "load",
    "load_estimator",
    "neutrality_test",
    "predict",
    "pretrained",
    "read_mutations",
    "read_sfs",
    "ridge",
    "simulate",
    "simulate_trees",
    "train",
    "write_sfs",
]

# Names are imported on first use, so that the command line starts at once.
_HOMES = {
    "batching.run": ("batch",),
    "calibration": ("calibrate",),
    "comparison": ("compare",),
    "distinction": ("distinguish",),
    "examples": ("example",),
    "stats.contrast": ("contrast",),
    "stats.permutation_test": ("neutrality_test",),
    "inference": ("fit", "load", "load_estimator", "pretrained", "train"),
    "likelihoods": ("likelihood",),
    "models": ("Parameters", "Prior", "equivalent_parameters", "predict"),
    "reading.verbs": ("read_mutations", "read_sfs"),
    "ridges": ("ridge",),
    "simulation": ("expected_sfs", "simulate", "simulate_trees"),
    "simulators.custom": ("CustomModel",),
    "spectra": ("Mutations", "Spectrum", "write_sfs"),
}
_SUBPACKAGES = ("infer", "models", "plots", "report", "simulators", "spectra")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"nsigma.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"nsigma.{module}"), name)
    raise AttributeError(f"module 'nsigma' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
