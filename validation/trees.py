"""Check `simulate_trees` against `expected_sfs`, and `distinguish` against the table of the ridge.

    python validation/trees.py

The trees' spectra are counted by tskit, and the means that they are held to use other seeds. The
table is read from docs/validation-identifiability.md, which validation/ridge_exact.py fills.
"""

import re
import sys
from pathlib import Path

import numpy as np
from scipy.stats import norm

import nsigma
from nsigma import Parameters
from nsigma.simulators import Coarse, Exact

n, TREES, REFERENCE = 20, 2000, 6000
POPULATIONS = [
    (Coarse(), Parameters(5, 50, 30)),
    (Coarse(), Parameters(100, 100, 30)),
    (Exact(group_size=1), Parameters(5, 50, 30)),
    (Exact(group_size=1), Parameters(100, 100, 30, growth=5, growth_time=0.1, dfe_shape=0.5)),
]
# A normal test needs enough sites, so common alleles are pooled, and emptier bins left out.
BIN_STARTS = np.array([1, 2, 3, 5, 8]) - 1
PAGE = Path(__file__).parents[1] / "docs" / "validation-identifiability.md"
# The page's bound on the standard errors of its accuracies.
TABLE_ERROR = 0.009


def spectra(trees) -> list[np.ndarray]:
    """The neutral and the selected spectrum."""
    selected = trees.tables.sites.metadata.astype(bool)
    kinds = (trees.delete_sites(np.flatnonzero(other)) for other in (selected, ~selected))
    return [kind.allele_frequency_spectrum(polarised=True)[1:n] for kind in kinds]


def agree(label: str, z: np.ndarray) -> bool:
    """Whether the largest z is within the limit that chance exceeds once in a hundred runs."""
    limit = norm.isf(0.005 / z.size)
    spread, largest = np.sqrt(np.mean(z**2)), np.abs(z).max()
    print(
        f"{label}: {z.size} z, root mean square {spread:.2f}, largest {largest:.1f} ({limit:.1f})"
    )
    return largest < limit


def mean_spectra() -> bool:
    scores = []
    for seed, (simulator, p) in enumerate(POPULATIONS):
        trees = nsigma.simulate_trees(p, n, replicates=TREES, simulator=simulator, seed=seed)
        found = np.add.reduceat([spectra(each) for each in trees], BIN_STARTS, axis=-1)
        mean = nsigma.expected_sfs(p, n, replicates=REFERENCE, simulator=simulator, seed=seed + 100)
        expected = np.add.reduceat([mean.neutral, mean.selected], BIN_STARTS, axis=-1)
        error = found.std(axis=0) * np.sqrt(1 / TREES + 1 / REFERENCE)
        used = TREES * expected >= 20
        scores += list((found.mean(axis=0) - expected)[used] / error[used])
    return agree("Mean spectra of the trees", np.array(scores))


def table_of_the_ridge() -> bool:
    scores = []
    for line in re.findall(r"^\| (?:along|across).*", PAGE.read_text(), re.MULTILINE):
        *values, coarse, exact, loci = map(float, re.findall(r"[\d.]+", line))
        for simulator, percent in (("coarse", coarse), ("exact", exact)):
            found = nsigma.distinguish(
                Parameters(5, 50, 300), Parameters(*values), simulator=simulator
            )
            error = np.hypot(found.accuracy_error, TABLE_ERROR)
            scores.append((found.accuracy - percent / 100) / error)
            print(f"{values} {simulator}: {found.accuracy:.1%} for the table's {percent}%")
        print(f"  {found.loci} exact loci for the table's {loci:.0f}")
    return agree("Accuracies of distinguish", np.array(scores))


if __name__ == "__main__":
    sys.exit(not all([mean_spectra(), table_of_the_ridge()]))
