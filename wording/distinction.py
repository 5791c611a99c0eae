"""How well two populations are told apart, in words."""

import textwrap


def of_distinction(
    accuracy: float, accuracy_error: float, loci: int | None, replicates: int, simulator: str
) -> str:
    """A paragraph on a classifier's accuracy, and on how many loci it needs to be 95% right.

    The arguments are the fields of a `Distinction`.
    """
    text = (
        f"One locus is assigned to the right population {accuracy:.1%} ± {accuracy_error:.1%} of "
        f"the time, by a linear classifier on {replicates:,} {simulator} loci from each. "
    )
    if loci is None:
        text += "No difference was detected; more replicates might show a small one."
    else:
        text += "One locus is enough for 95%." if loci == 1 else f"About {loci:,} loci give 95%."
    if loci is None and simulator == "coarse":
        text += " The coarse simulator's ridge is flat by construction, so ask the exact one too."
    return textwrap.fill(text, 88)
