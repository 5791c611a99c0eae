"""Fits made by hand, so that diagnostics are tested apart from the inference methods."""

import numpy as np
import pytest

import nsigma
from nsigma.infer import Fit
from nsigma.models import REFERENCE_PRIOR
from nsigma.models.parameters import NAMES
from nsigma.models.prior import with_derived
from nsigma.simulators import Coarse, observe
from nsigma.simulators.workspace import Workspace
from nsigma.spectra import Design, Spectrum

TRUTH = nsigma.Parameters(Ns=10, NUd=40, NUn=60)


@pytest.fixture(scope="session")
def workspace():
    return Workspace(threads=1)


@pytest.fixture(scope="session")
def simulated():
    def make(design=None, count=1, seed=1, point=TRUTH):
        design = design or Design(30)
        loci = nsigma.simulate(point, design.genomes, replicates=count, seed=seed, threads=1)
        return [Spectrum.from_design(values, design) for values in observe(loci, design)]

    return make


@pytest.fixture(scope="session")
def fit_of():
    def make(loci, point=TRUTH, spread=0.1, **changes):
        """A fit whose posterior is log-normal about the point."""
        rng, prior = np.random.default_rng(0), changes.get("prior", REFERENCE_PRIOR)
        draws = {k: getattr(point, k) * np.exp(spread * rng.standard_normal(2000)) for k in NAMES}
        if prior.misidentification:
            draws["misidentification"] = rng.uniform(0, 0.02, 2000)
        fields = {
            "draws": with_derived(draws),
            "chains": 1,
            "data": tuple(loci),
            "lengths": (1.0,) * len(loci),
            "prior": prior,
            "simulator": Coarse().identity(),
            "method": "npe",
            "settings": {"simulations": 1000},
            "seed": 1,
            "versions": {"nsigma": nsigma.__version__},
        }
        return Fit(**fields | changes)

    return make
