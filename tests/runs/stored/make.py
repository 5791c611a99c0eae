"""Write a small sample of every stored format, in a folder named after this release.

Run it for each release, and when a format's version is raised. An argument gives the folder
another name. The folders of earlier releases stay as they are.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import nsigma
from nsigma.cli import main
from nsigma.examples import EXAMPLES
from nsigma.infer import MCMC
from nsigma.runs.cache import Entry
from nsigma.simulators import batches

TUTORIAL = Path(__file__).resolve().parents[3] / "docs" / "tutorial"
PRIOR = "--prior Ns=1:100 --prior NUd=1:100 --prior NUn=1:100"
POINT = "--Ns 5 --NUd 20 --NUn 20 -n 6"


def run(command):
    assert main([*command.split(), "--cache", "work", "--quiet"]) == 0


def keep(entries, name):
    (folder,) = Path("work", entries).iterdir()
    shutil.copytree(folder, name / "cache" / entries / folder.name)


def keep_with_draws(estimator, data, folder):
    """An estimator, its fit of the data, and more of the draws that it gives for them."""
    nsigma.fit(data, estimator=estimator, draws=400, cache="work").save(folder)
    estimator.save(folder / "estimator.npz")
    draws, names = estimator.sample(data, 5000, seed=0), estimator.prior.names
    rows = np.rec.fromarrays([draws[name].astype(np.float32) for name in names], names=names)
    np.save(folder / "draws.npy", rows)


samples = Path(__file__).resolve().with_name([nsigma.__version__, *sys.argv[1:]][-1])
samples.mkdir()
with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
    with (
        mock.patch.object(batches, "_WORTH_KEEPING_SECONDS", 0),
        mock.patch.object(Entry, "discard"),
    ):
        run(f"simulate {POINT} --replicates 8 --simulator exact -o simulations.npz")
        nsigma.expected_sfs(nsigma.Parameters(5, 20, 20), 6, replicates=100, seed=0, cache="work")
    keep("simulations", samples)
    keep("checkpoints", samples)
    run(f"train -n 6 --sites split {PRIOR} --simulations 5000 -o estimator.npz")
    keep("networks", samples)
    data = "simulations.npz --choose 1"
    run(f"fit {data} --estimator estimator.npz --draws 400 -o fit")
    run(f"calibrate -n 6 --sites split {PRIOR} --simulations 5000 --replicates 100 -o calibration")
    run(f"ridge {POINT} {PRIOR} --replicates 500 --brief -o ridge")
    run(f"compare {data} {PRIOR} --simulations 500 -o comparison")
    for pattern in ("*.npz", "*/*.json", "*/*.nc"):
        for path in Path().glob(pattern):
            shutil.copy(path, samples)
    whales, tree = (nsigma.read_sfs(EXAMPLES[name]) for name in ("fin-whale", "yoruba"))
    # A shipped estimator under a default prior, which a later release may change.
    shipped = nsigma.pretrained(whales.n, sites="split", folded=True, model="growth")
    keep_with_draws(shipped, whales, samples / "growth")
    data = nsigma.read_sfs(EXAMPLES["yoruba-sites"], project=20)
    design = {"sites": "split", "projected_from": 107}
    trained = nsigma.train(20, **design, model="growth,dfe", simulations=5000, cache="work")
    keep_with_draws(trained, data, samples / "trained")
    # Mutations counted on a tree, and a site ratio that speaks against three of the models.
    nsigma.fit(tree, draws=400, cache="work").save(samples / "tree")
    prior = nsigma.Prior(site_ratio=1.77).with_model("growth,dfe")
    nsigma.fit(whales, prior=prior, draws=400, cache="work").save(samples / "ratio")
    nsigma.batch({"whales": whales}, output=samples / "batch", draws=400, report=False)
    (samples / "batch" / "table.tex").unlink()
    # A locus with crossovers, which no shipped estimator serves.
    crossing = {"model": "recombination", "simulator": "coarse", "simulations": 2000}
    nsigma.fit(data, **crossing, draws=400, cache="work").save(samples / "crossovers")
    # The table of mutations, outside knowledge, and the likelihood of a fit by MCMC.
    informed = {"method": MCMC(5000), "known": {"NUd": (30, 300)}, "cache": "work"}
    tutorial = {"source": TUTORIAL / "haplotypes.fasta.gz", "annotation": TUTORIAL / "genes.gff3"}
    tutorial |= {"counts": TUTORIAL / "samples.csv", "choose": "South"}
    south = nsigma.read_mutations(**tutorial)
    nsigma.fit(south, **informed, draws=400).save(samples / "mutations")
    # Dates, classes of the user's, and their table.
    Path("halves.bed").write_text("Hap01\t0\t2000\tfirst\nHap01\t2000\t4000\tsecond\n")
    dates = {name: 2000 + k / 10 for k, name in enumerate(south.tree.names)}
    dated = nsigma.read_mutations(**tutorial, dates=dates, classes="halves.bed")
    nsigma.fit(dated, draws=400).save(samples / "dated")
    shutil.copytree(TUTORIAL, "tutorial")
    sheet = "--counts tutorial/samples.csv --by population --annotation tutorial/genes.gff3"
    run(f"batch tutorial/haplotypes.fasta.gz {sheet} --draws 400 --no-report -o populations")
    shutil.copy("populations/contrasts.csv", samples)
