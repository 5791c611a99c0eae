"""Compare with dadi: reading each other's files, folding, projection, marginals and statistics.

pip install dadi && python validation/dadi_agreement.py
"""

import logging
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import dadi
import numpy as np

from nsigma.spectra import Spectrum, read_sfs, statistics, write_sfs

CASES = 200
TOLERANCE = 1e-9


def difference(ours: Spectrum, theirs: dadi.Spectrum) -> float:
    """The largest relative difference; infinite if n, the folding or the mask differ."""
    bins = slice(1, ours.design.bins + 1)
    if (ours.n, ours.folded) != (len(theirs) - 1, theirs.folded):
        return np.inf
    if (theirs.mask[bins] == ours.design.observed).any() or not theirs.mask[bins.stop :].all():
        return np.inf
    return float(np.max(np.abs(ours.counts - theirs.filled(0)[bins]) / (ours.counts + 1)))


def main() -> None:
    logging.disable(logging.WARNING)
    rng, found = np.random.default_rng(1), defaultdict(list)
    with TemporaryDirectory() as folder:
        path = Path(folder, "x.fs")
        for _ in range(CASES):
            n = int(rng.integers(6, 120))
            m = int(rng.integers(4, n))
            counts = rng.poisson(200 / np.arange(1, n))
            ours, theirs = Spectrum(counts, n), dadi.Spectrum(np.pad(counts, 1))
            masked = theirs.copy()
            masked.mask[n - 1] = True
            joint = dadi.Spectrum(rng.poisson(5, (n + 1, m + 1)))
            pairs = {
                "fold": (read_sfs(ours, fold=True), theirs.fold()),
                "fold with a mask": (read_sfs(masked, fold=True), masked.fold()),
                "project": (read_sfs(ours, project=m), theirs.project([m])),
                "project folded": (read_sfs(theirs.fold(), project=m), theirs.fold().project([m])),
                "marginal": (read_sfs(joint, choose=2), joint.marginalize([0])),
                "marginal of folded": (
                    read_sfs(joint.fold(), choose=2),
                    joint.marginalize([0]).fold(),
                ),
            }
            for name, (x, y) in pairs.items():
                found[name].append(difference(x, y))
                write_sfs(x, path, overwrite=True)
                found["dadi reads ours"].append(difference(x, dadi.Spectrum.from_file(str(path))))
                y.to_file(str(path))
                found["we read dadi's"].append(difference(read_sfs(path), y))
            values = statistics.summarise(counts, ours.design)
            for name, value in ("pi", theirs.pi()), ("tajimas_d", theirs.Tajima_D()):
                found[name].append(abs(values[name] - value))
    for name, differences in found.items():
        print(f"{name:<20}{len(differences):>6} cases, largest difference {max(differences):.1e}")
    sys.exit(int(not all(np.max(values) < TOLERANCE for values in found.values())))


if __name__ == "__main__":
    main()
