"""The three answers together, as a fit opens with them."""

import re
import textwrap
from typing import NamedTuple

from nsigma.records.findings import Findings
from nsigma.text.phrases import listed
from nsigma.wording.classes import by_class
from nsigma.wording.cost import cost
from nsigma.wording.growth import growth
from nsigma.wording.harm import harm
from nsigma.wording.numbers import estimate_text
from nsigma.wording.phrases import Advice, the_outliers

WIDTH = 100


class Answer(NamedTuple):
    """`lead` is the answer itself, which can stand alone, and `rest` what qualifies it."""

    question: str
    lead: str
    rest: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """All its sentences, without the question."""
        return " ".join([self.lead, *self.rest])

    @property
    def finding(self) -> str:
        """The answer's text, without the sentences that tell the user what to do next."""
        return " ".join(x for x in (self.lead, *self.rest) if not isinstance(x, Advice))

    def __str__(self) -> str:
        return f"{self.question} {self.text}"


def answers(found: Findings) -> tuple[Answer, ...]:
    """The three answers, none of which needs a fit."""
    sentences = {
        f"Are the {found.kind} variants harmful?": harm(found),
        "What does a new one cost?": cost(found),
        "Is it growth or selection?": growth(found),
    }
    return tuple(
        Answer(question, lead, tuple(filter(None, rest)))
        for question, (lead, *rest) in sentences.items()
    )


def answerable(found: Findings) -> dict[int, Answer]:
    """The answers by their numbers, without the questions that such data cannot be asked."""
    can_be_asked = (
        found.variants["withheld"] != "not_split",
        found.costs["outcome"] not in ("not_split", "several_loci"),
        found.growth["outcome"] != "several_loci",
    )
    return {k + 1: answer for k, answer in enumerate(answers(found)) if can_be_asked[k]}


def opening(found: Findings) -> str:
    """The sample and its answers, as the terminal shows them."""
    return "\n".join([sample(found), *answer_lines(found)])


def answer_lines(found: Findings) -> list[str]:
    """The answers as wrapped paragraphs. They are numbered if there are several."""
    asked, lines = answerable(found), []
    for number, answer in asked.items():
        lines.append(f"{number}. {answer}" if len(asked) > 1 else str(answer))
        # The genes and classes of sites are about costs, so they follow the second answer.
        if number == 2 and (classes := by_class(found, WIDTH - 3)):
            lines.append(f"   {classes}")
    return [wrapped(line, indent=3 * (len(asked) > 1)) for line in lines]


def wrapped(text: str, indent: int = 0) -> str:
    """A paragraph at the terminal's width, with all lines but the first indented."""
    # No-break spaces keep a name on one line with its value.
    joined = re.sub(r" ([=<>]) ", "\xa0\\1\xa0", text)
    lines = textwrap.fill(joined, WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
    return lines.replace("\xa0", " ")


def sample(found: Findings) -> str:
    """One line that describes the data: the genomes, their mutations and pN/pS."""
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
