"""The three answers in words, for the terminal, the page, LaTeX and the figures alike."""

from nsigma.infer.answers.words.linkage import CAUTIONS
from nsigma.infer.answers.words.opening import WIDTH, Answer, answers, opening, sample
from nsigma.infer.answers.words.phrases import Advice, in_mutations, p_text, share_text

__all__ = [
    "CAUTIONS",
    "WIDTH",
    "Advice",
    "Answer",
    "answers",
    "in_mutations",
    "opening",
    "p_text",
    "sample",
    "share_text",
]
