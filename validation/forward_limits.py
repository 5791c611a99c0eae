"""Measure each forward simulator where its approximation is at its worst, at n = 100.

    python validation/forward_limits.py

`exact` keeps one cost on its lattice, but takes a narrow gamma just above its cut as strong, so the
two should agree. `wright-fisher` at its default N is set beside `exact`.
"""

from dataclasses import replace

from exact_agreement import POINTS, means, row

from nsigma import Parameters
from nsigma.simulators import Exact, WrightFisher

# Ns T2 is about 90 in each, and the highest cut is 80.
NEAR_THE_CUT = [Parameters(Ns, NUd, 1e6) for Ns, NUd in ((250, 250), (700, 1400), (1800, 5400))]
SHRUNK = ("interference", "background selection", "gamma, wide", "gamma, strong")


def main():
    exact = Exact(group_size=500)
    print("Singletons, then all sites; neutral, then selected\n\nA narrow gamma over one cost")
    for seed, p in enumerate(NEAR_THE_CUT):
        narrow = means(exact, replace(p, dfe_shape=1e4), 100, seed)
        print(row(f"Ns={p.Ns:g} NUd={p.NUd:g}", narrow, means(exact, p, 100, 100 + seed)))
    print("\nwright-fisher over exact")
    for seed, label in enumerate(SHRUNK):
        individuals = means(WrightFisher(group_size=100), POINTS[label], 100, seed)
        print(row(label, individuals, means(exact, POINTS[label], 100, 100 + seed)))


if __name__ == "__main__":
    main()
