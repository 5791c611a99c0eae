"""The three answers together, as a fit opens with them."""

import textwrap
from typing import NamedTuple

from nsigma.records.findings import Findings
from nsigma.text.phrases import listed
from nsigma.wording.classes import by_class
from nsigma.wording.cost import cost
from nsigma.wording.harm import harm
from nsigma.wording.linkage import linkage
from nsigma.wording.numbers import estimate_text
from nsigma.wording.phrases import Advice, the_outliers

WIDTH = 100


class Answer(NamedTuple):
    """`lead` is one sentence that can stand alone, and `rest` what qualifies it."""

    question: str
    lead: str
    rest: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """All its sentences, without the question."""
        return " ".join([self.lead, *self.rest])

    @property
    def finding(self) -> str:
        """The text without any `Advice`."""
        return " ".join(x for x in (self.lead, *self.rest) if not isinstance(x, Advice))

    def __str__(self) -> str:
        return f"{self.question} {self.text}"


def answers(found: Findings) -> tuple[Answer, ...]:
    """The first two answers and, if there is a fit, the third."""
    sentences = {
        f"Are the {found.kind} variants harmful?": harm(found),
        "What does a new one cost?": cost(found),
    }
    if found.linked is not None:
        sentences["How strong is linked selection?"] = linkage(found, found.linked)
    return tuple(
        Answer(question, lead, tuple(filter(None, rest)))
        for question, (lead, *rest) in sentences.items()
    )


def opening(found: Findings) -> str:
    """What the terminal shows first."""
    lines = [f"{k}. {answer}" for k, answer in enumerate(answers(found), start=1)]
    # The classes need no fit, so they come before the third answer.
    if classes := by_class(found, WIDTH - 3):
        lines.insert(2, f"   {classes}")
    wrapped = [
        textwrap.fill(x, WIDTH, subsequent_indent="   ", break_on_hyphens=False) for x in lines
    ]
    return "\n".join([sample(found), *wrapped])


def sample(found: Findings) -> str:
    """The data in one line."""
    data, sizes = found.data, sorted({x.design.genomes for x in found.data})
    genomes = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    genomes += f" genomes at {len(data)} loci" if data[1:] else " genomes"
    if projected := sorted({x.n for x in data if x.n < x.design.genomes}):
        genomes += f", projected to {listed([f'{n:,}' for n in projected])}"
    if found.subsampled:
        genomes += f" (estimates from {found.subsampled:,})"
    counts = f"{sum(x.segregating_sites for x in data):,.0f}"
    if all(x.sites == "split" for x in data):
        neutral, selected = map(sum, zip(*(x.values.sum(axis=1) for x in data), strict=True))
        counts = f"{neutral:,.0f} synonymous and {selected:,.0f} {found.kind}"
    on_tree = all(x.reading.on_tree for x in data)
    text = f"{genomes}; {counts} {'mutations on a tree' if on_tree else 'variable sites'}"
    if "pN_pS" in found.costs and not data[0].reading.selected_class:
        text += f"; pN/pS = {estimate_text(found.costs['pN_pS'])}"
        if (rest := found.without_distant) and "costs" in rest and "pN_pS" in rest["costs"]:
            text += f", or {estimate_text(rest['costs']['pN_pS'])} without {the_outliers(found)}"
    return text
