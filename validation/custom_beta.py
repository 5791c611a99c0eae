"""Does the manual's custom model, a Beta coalescent from msprime, give intervals that hold?

    python validation/custom_beta.py

It runs the first script of docs/custom-models.md as it stands, and then calibrates that model on
300 loci of the same design. The check fails unless 87-93% of the 90% intervals hold alpha.
"""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import nsigma

PAGE = Path(__file__).resolve().parents[1] / "docs" / "custom-models.md"
LOCI, LEAST_COVERAGE, MOST_COVERAGE = 300, 0.87, 0.93


def main() -> None:
    script = PAGE.read_text("utf-8").partition("```python\n")[2].partition("```")[0]
    print(f"The script has {len(script.splitlines())} lines.")
    names = {"__name__": "__main__"}
    with TemporaryDirectory() as folder, chdir(folder):
        exec(script, names)
    print(names["fit"], flush=True)
    calibration = nsigma.calibrate(names["x"].n, model=names["model"], replicates=LOCI)
    print(calibration)
    for name in calibration.ranks:
        covered, learnt = calibration.coverage(name), calibration.learnt[name]
        print(f"{name}: covered in {covered:.1%}; {learnt:.0%} of its variance is explained")
    sys.exit(int(not LEAST_COVERAGE <= calibration.coverage("alpha") <= MOST_COVERAGE))


if __name__ == "__main__":
    main()
