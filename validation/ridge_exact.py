"""Measure how flat the ridge is in the model itself, where nothing makes it flat by construction.

    python validation/ridge_exact.py

Prints the sloppiest direction's angle to the theory's ridge, and how well populations along the
ridge and across it are told apart, for the exact simulator beside the coarse one.
"""

import nsigma
from nsigma.infer.ridge.geometry import ridge_through
from nsigma.infer.ridge.information import Experiment
from nsigma.resources import open_workspace
from nsigma.simulators import Coarse, Exact
from nsigma.spectra import Design

POINT = nsigma.Parameters(Ns=5, NUd=50, NUn=300)
REPLICATES = {Coarse(): 20_000, Exact(): 8000}


def main() -> None:
    with open_workspace({}) as workspace:
        for simulator, replicates in REPLICATES.items():
            for sites in ("all", "split"):
                experiment = Experiment(simulator, Design(100, sites), replicates, 1, workspace)
                found = experiment.information(POINT.to_dict())
                values = zip(found.eigenvalues, found.eigenvalue_errors, strict=True)
                print(f"{simulator.name}, {sites} sites, {replicates:,} loci at each population")
                print("  information", ", ".join(f"{x:.3f} ± {error:.3f}" for x, error in values))
                print(f"  angle to the ridge {found.angles[-1]:.1f}° ± {found.angle_error:.1f}°")
                ends = ridge_through(POINT, sites, 2)
                ridge = {"Ns": [ends[0].to_dict(), ends[1].to_dict()]}
                for s in experiment.separations(POINT.to_dict(), ridge):
                    print(
                        f"  {s.move:<7}({s.other.Ns:.3g}, {s.other.NUd:.3g}, {s.other.NUn:.3g}):",
                        f"{s.accuracy:.1%} ± {s.accuracy_error:.1%} right; loci for 95%:",
                        s.loci_needed,
                    )
                apart, _ = experiment.separations(ends[0].to_dict(), ridge)
                print("  loci that tell one end from the other:", apart.loci_needed)


if __name__ == "__main__":
    main()
