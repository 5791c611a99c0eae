"""What data fix and leave open of a custom model, in words.

A combination of parameters is fixed if the data determine it better than the prior does, and is
open otherwise. A ridge is a curve of parameters that give nearly the same data.
"""

from collections.abc import Mapping, Sequence

from nsigma.models.knowledge import Draws
from nsigma.text.options import option
from nsigma.text.phrases import listed
from nsigma.wording.numbers import rounded

NOTHING_OPEN = "No combination is left open near this point."


def of_combination(coefficients: Mapping[str, float], is_product: bool) -> str:
    """Such as "Ns × NUd^0.51", "a / b" or "NUn + 0.98 NUd"."""
    text, *others = coefficients
    for name in others:
        is_positive, size = coefficients[name] > 0, f"{float(f'{abs(coefficients[name]):.2g}'):g}"
        if is_product:
            text += f" {'×' if is_positive else '/'} {name}" + (f"^{size}" if size != "1" else "")
        else:
            text += f" {'+' if is_positive else '-'} " + (f"{size} {name}" if size != "1" else name)
    return text


def of_fixed(
    fixed: Sequence[tuple[str, float, float, float]], loci: int, informed: bool, fitted: bool
) -> str:
    """Sentences on the fixed combinations, each given as (formula, value, low, high).

    `informed` is whether the user gave outside knowledge, and `fitted` whether there are real data.
    """
    data = "one locus" if loci == 1 else f"{loci:,} loci"
    data += ", with the outside knowledge," if informed else ""
    opening = f"Near this point, {'the' if fitted else 'typical'} data from {data} fix"
    if not fixed:
        return f"{opening} no combination of the parameters."
    spans = [
        f"{formula} at {rounded(value)} ({rounded(low)} to {rounded(high)})"
        for formula, value, low, high in fixed
    ]
    source = "the fit's" if fitted else "rough"
    return f"{opening} {listed(spans)}. These are {source} 90% intervals."


def of_open(name: str, partners: Sequence[str], equivalents: Draws, constant: Sequence[str]) -> str:
    """Sentences on one open parameter and its ridge, from the fields of an `OpenDirection`."""

    def span(quantity: str) -> str:
        ends = rounded(equivalents[quantity].min()), rounded(equivalents[quantity].max())
        return " to ".join(dict.fromkeys(ends))

    if len(equivalents[name]) == 1:
        return (
            f"A small change in {name} can go unseen, but no ridge could be followed from here. A "
            "fit will show how far it is bounded."
        )
    if not partners:
        return f"They leave {name} open: it has little effect, at least from {span(name)}."
    text = (
        f"They leave {name} open along a ridge, on which {listed(partners)} "
        f"{'makes' if len(partners) == 1 else 'make'} up for it. That ridge was followed from "
        f"{name} = {span(name)}."
    )
    if constant:
        text += f" Nearly constant along it: {listed([f'{k} ({span(k)})' for k in constant])}."
    return text


def too_few_replicates() -> str:
    return (
        "So much data might narrow what is open, through differences too small for these "
        f"simulations to show. A larger {option('replicates')} may tell."
    )
