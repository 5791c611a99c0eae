"""Install the oldest release of every dependency that pyproject.toml allows, and use them.

On Linux the oldest torch is a CUDA build, so the environment takes about 6 GB. It is deleted
afterwards, unless --environment names a folder to keep it in. Run it with the oldest Python.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]

# Each dependency is loaded, and those that only some input needs are put to work.
USE = """
import importlib, importlib.metadata, re, sys
import nsigma, threadpoolctl

wanted = {re.split("[=\\\\[]", pin)[0] for pin in sys.argv[1:]}
for module, owners in importlib.metadata.packages_distributions().items():
    if wanted & {name.lower().replace("_", "-") for name in owners} and module.isidentifier():
        if not module.startswith(("_", "test", "doc", "example")):
            importlib.import_module(module)
assert any(pool["user_api"] == "blas" for pool in threadpoolctl.threadpool_info())

fit = nsigma.load("npe")
assert fit.to_arviz().posterior["Ns"].size == len(fit.draws["Ns"])
assert 3 < fit.summary()["parameters"]["Nsigma"]["median"] < 100

header = "##fileformat=VCFv4.2\\n##contig=<ID=m>\\n"
header += '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\\n'
header += "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d e\\n".replace(" ", "\\t")
with open("x.vcf", "w") as file:
    file.write(header + "m 1 . A G . . . GT 1 1 0 0 0\\n".replace(" ", "\\t"))
assert nsigma.read_sfs("x.vcf", fold=True).counts.tolist() == [0, 1]

from distributed import Client
loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
with Client(processes=False, n_workers=1, **loopback) as client:
    point = nsigma.Parameters(5, 20, 20)
    here, there = (
        nsigma.simulate(point, 10, simulator="exact", seed=1, scheduler=x) for x in (None, client)
    )
assert (here.selected == there.selected).all()
"""
COMMANDS = (
    "fit --example --simulations 5000 -o npe",
    "fit --example --simulations 5000 --method mcmc --max-steps 100 -o mcmc",
    "compare --example --simulations 500 -o compare",
    "calibrate -n 6 --method abc --simulations 2000 --replicates 100 -o calibration",
)


def floors(pyproject):
    """Every requirement of the package and of its cluster extra, pinned to its lower bound."""
    project = tomllib.loads(pyproject.read_text())["project"]
    pins, unbounded = {}, set()
    for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
        if found := re.fullmatch(r"([^><=;]+)>=([\w.]+)[^;]*(;.*)?", requirement):
            pins[found[1]] = f"{found[1]}=={found[2]}{found[3] or ''}"
        else:
            # A library may be named a second time, to cap it on one platform.
            unbounded.add(re.split("[><=;]", requirement)[0])
    if unbounded := unbounded - pins.keys():
        sys.exit(f"There is no floor for {', '.join(sorted(unbounded))}.")
    return list(pins.values())


def run(*words, **options):
    print("$", *(str(word).partition("\n")[0] for word in words), flush=True)
    if subprocess.run(list(map(str, words)), **options).returncode:
        sys.exit("FAILED.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pyproject", type=Path, default=REPOSITORY / "pyproject.toml")
    parser.add_argument("--environment", type=lambda path: Path(path).absolute())
    args = parser.parse_args()
    pins = floors(args.pyproject)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        tools = (args.environment or work / "environment") / "bin"
        env = os.environ | {"PYTHONPATH": "", "NSIGMA_CACHE": str(work / "cache")}
        # A build writes into its source, so it gets a copy.
        unwanted = shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info")
        source = shutil.copytree(REPOSITORY, work / "source", ignore=unwanted)
        run(sys.executable, "-m", "venv", tools.parent)
        install = tools / "pip", "install", "--quiet", "--no-compile", "--no-cache-dir"
        run(*install, *pins, env=env)
        run(*install, "--no-deps", "--force-reinstall", source, env=env)
        run(tools / "pip", "check", env=env)
        for command in COMMANDS:
            run(tools / "nsigma", *command.split(), "--quiet", "--threads", 1, env=env, cwd=work)
        run(tools / "python", "-c", USE, *pins, env=env, cwd=work)
    print("Passed.")


if __name__ == "__main__":
    main()
