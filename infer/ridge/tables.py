"""The parts of a ridge's printout that are the same for every model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from nsigma.infer.ridge.information import Information, Separation
from nsigma.spectra import Design
from nsigma.text.phrases import listed, table
from nsigma.wording.numbers import rounded


def heading(
    point: Mapping[str, Any], simulator: Mapping[str, Any], design: Design, loci: int
) -> str:
    """One line with the population's parameters, the sample's design and the number of loci."""
    place = ", ".join(f"{name} = {rounded(value)}" for name, value in point.items())
    history = "; the given size history" if simulator.get("demography") else ""
    return f"{place}{history}; {design}; {loci} {'locus' if loci == 1 else 'loci'}"


def directions_table(found: Information, simulator: str, linear: Sequence[str] = ()) -> str:
    """A table of the information matrix's eigenvectors, in log parameters but for `linear`."""
    angled = bool(found.flat_at_constant)
    axes = "log parameters" if len(linear) < len(found.names) else "the parameters"
    axes += f" and linear {listed(linear)}" if 0 < len(linear) < len(found.names) else ""
    rows = zip(
        found.directions, found.eigenvalues, found.eigenvalue_errors, found.angles, strict=True
    )
    return table(
        f"Directions in {axes}, stiffest first (one locus, {simulator} simulator)",
        [*found.names, "information"] + (["angle to ridge"] if angled else []),
        [
            [*(f"{x:+.2f}" for x in vector), f"{value:.3f} ± {error:.3f}"]
            + ([f"{angle:.1f}°"] if angled else [])
            for vector, value, error, angle in rows
        ],
    )


def separations_table(
    separations: Sequence[Separation],
    values: Callable[[Separation], Mapping[str, Any]],
    names: Sequence[str],
    simulator: str,
) -> str:
    """A table of how well each other population is told apart. `values` gives its parameters."""
    return table(
        f"Telling another population from this one ({simulator} simulator)",
        ("move", *names, "right, one locus", "loci for 95%"),
        [
            [
                each.move,
                *(rounded(values(each)[name]) for name in names),
                f"{each.accuracy:.1%} ± {each.accuracy_error:.1%}",
                f"{each.loci_needed:,}" if each.loci_needed else "no difference",
            ]
            for each in separations
        ],
    )
