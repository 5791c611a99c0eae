"""Install the committed code from a wheel and from a git URL, and fit the example with each.

Give one or more virtual environments, of different Pythons. The package's folder is made
read-only, each run gets an empty home, and every environment then opens every saved fit.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
# Permissions bind root only once it gives up the right to ignore them.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

OPEN = """
import json, sys, nsigma
from nsigma.infer.fit.netcdf import import_arviz
arviz = import_arviz()
for folder in sys.argv[1:]:
    fit, stated = nsigma.load(folder), json.load(open(f"{folder}/summary.json"))
    assert fit.summary()["parameters"] == stated["parameters"]
    for opened in (arviz.from_netcdf(f"{folder}/posterior.nc"), fit.to_arviz()):
        assert (opened.posterior["Ns"].to_numpy().ravel() == fit.draws["Ns"]).all()
    assert "Nsigma" in arviz.summary(opened, kind="stats").index
print(f"Python {sys.version.split()[0]} with ArviZ {arviz.__version__} opens", len(sys.argv) - 1)
"""


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))}\n{done.stdout}{done.stderr}")
    return done


def fit(environment, home, output, simulations):
    """Fit with the package read-only. Returns what it wrote to standard error."""
    (package,) = environment.glob("lib/python*/site-packages/nsigma")
    (home / "tmp").mkdir(parents=True, exist_ok=True)
    env = {"PATH": os.environ["PATH"], "HOME": str(home), "TMPDIR": str(home / "tmp")}
    files = set(package.rglob("*"))
    run("chmod", "-R", "a-w", package)
    try:
        probe = subprocess.run([*UNPRIVILEGED, "touch", package / "x"], capture_output=True)
        assert probe.returncode, "The package's folder can still be written to."
        words = (
            "fit",
            "--example",
            "-o",
            output,
            *(["--simulations", simulations] if simulations else []),
        )
        done = run(*UNPRIVILEGED, environment / "bin/nsigma", *words, env=env, cwd=home)
    finally:
        run("chmod", "-R", "u+w", package)
    assert set(package.rglob("*")) == files
    left = {path.relative_to(home) for path in home.rglob("*")}
    strays = {path for path in left if not path.is_relative_to(".cache/nsigma")}
    assert strays == {Path("tmp"), Path(".cache")}, strays
    return done.stderr


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("environments", nargs="+", type=lambda path: Path(path).absolute())
    parser.add_argument("--simulations", type=int, help="train, in place of a shipped estimator")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        work, outputs = Path(name), []
        run("git", "clone", REPOSITORY, work / "clone")
        pip = args.environments[0] / "bin/pip"
        run(pip, "wheel", "--no-deps", "-w", work, work / "clone")
        sources = {"wheel": next(work.glob("*.whl")), "git": f"git+{(work / 'clone').as_uri()}"}
        for number, environment in enumerate(args.environments):
            for kind, source in sources.items():
                pip = environment / "bin/pip"
                run(pip, "uninstall", "-y", "nsigma")
                run(pip, "install", "-c", REPOSITORY / "constraints.txt", source)
                outputs.append(work / f"fit-{number}-{kind}")
                errors = fit(environment, work / f"home-{number}", outputs[-1], args.simulations)
                summary = json.loads((outputs[-1] / "summary.json").read_text())
                median = summary["parameters"]["Nsigma"]["median"]
                assert args.simulations or len(summary["checks"]["robustness"]["models"]) == 5
                print(f"Python {summary['versions']['python']}, {kind}: Nsigma = {median:.2f}")
                print(errors, flush=True)
        for environment in args.environments:
            env = os.environ | {"HOME": name, "NUMBA_CACHE_DIR": name}
            opened = run(environment / "bin/python", "-c", OPEN, *outputs, env=env, cwd=work)
            print(opened.stdout.strip(), "fits.", opened.stderr)


if __name__ == "__main__":
    main()
