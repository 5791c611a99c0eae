"""Check forecasts under growth and under a DFE against fits of simulated loci.

python validation/learnt_forecasts.py
"""

import numpy as np

import nsigma
from nsigma.infer.ridge.information import Experiment
from nsigma.infer.ridge.studies import Forecaster
from nsigma.models import REFERENCE_PRIOR, Parameters
from nsigma.resources import open_workspace
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Exact, observe
from nsigma.spectra import Design, Spectrum
from nsigma.stats.intervals import interval

RICHER = {
    "growth": Parameters(30, 100, 60, growth=10, growth_time=0.1),
    "dfe": Parameters(30, 100, 60, dfe_shape=0.5),
}


def beside_fits(workspace: Workspace, count: int = 40) -> None:
    """Under the richer models, the forecast for one locus beside fits of simulated ones."""
    design = Design(100, "split")
    for model, point in RICHER.items():
        prior = REFERENCE_PRIOR.with_model(model)
        experiment = Experiment(Exact(), design, 2000, 1, workspace, prior)
        forecast = Forecaster(point.to_dict(), experiment, [(design, 1)]).draws(design, 1, 3000)
        loci = nsigma.simulate(point, 100, replicates=count, simulator=Exact(group_size=1), seed=1)
        estimator = nsigma.pretrained(100, sites="split", prior=prior)
        spectra = [Spectrum.from_design(values, design) for values in observe(loci, design)]
        fits = [estimator.sample(spectrum, 2000, seed=1) for spectrum in spectra]
        print(f"{point}, forecast (median of {count} fits by the shipped estimator):")
        for name in (*prior.names, "Nsigma"):
            fitted = np.median([width(draws[name]) for draws in fits])
            print(f"  {name} {width(forecast[name]):.2f} ({fitted:.2f})", flush=True)


def width(values: np.ndarray) -> float:
    span = interval(np.log10(values))
    return span["high"] - span["low"]


if __name__ == "__main__":
    with open_workspace({}) as workspace:
        beside_fits(workspace)
