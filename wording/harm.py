"""A fit's first answer in words: whether the nonsynonymous variants are harmful.

It rests on a permutation test (`PermutationTestResult`) of whether they are at lower frequencies
("rarer"), and on a tree younger, than synonymous ones. Outliers are genomes that are far from the
rest of the sample. The test is repeated without them.
"""

from nsigma.records.findings import Findings
from nsigma.stats.permutation_test import SIGNIFICANCE, PermutationTestResult, Withheld
from nsigma.text.options import option
from nsigma.wording.classes import other_directions
from nsigma.wording.numbers import p_text, rough
from nsigma.wording.phrases import Advice, needs_split_sites, the_outliers, to_count_repeats

# Up to this p, a reader may wonder why it is not enough.
_NEARLY = 0.1


def harm(found: Findings) -> list[str]:
    """The sentences on the permutation test's result, or on why it was not run."""
    if (withheld := found.variants["withheld"]) is not None:
        return _why_withheld(withheld, found)
    sentences = _harm(found.variants)
    if found.recombines:
        sentences.append("The test is valid with recombination too.")

    verdict, rest = _verdict(found.variants), _test_without_outliers(found)
    if rest is not None and _verdict(rest) != verdict:
        return [
            f"That depends on {the_outliers(found)}, which a warning names.",
            f"With them: {verdict} ({p_text(found.variants['p_value'])}).",
            f"Without them: {_verdict(rest)} ({p_text(rest['p_value'])}).",
            Advice(f"{option('drop_outliers', True)} leaves them out."),
        ]
    if rest is not None:
        sentences.append(f"Without {the_outliers(found)}, {p_text(rest['p_value'])}.")
    return sentences + other_directions(found, verdict)


def _why_withheld(withheld: Withheld, found: Findings) -> list[str]:
    """Why the permutation test was not run, and the way out."""
    if withheld == "not_split":
        return needs_split_sites()
    cause, way_out = {
        "repeated_mutations": (
            "Sites have mutated more than once, which would fool the test.",
            to_count_repeats(found),
        ),
        "recombination_on_tree": (
            "The locus seems to recombine, so a tree would mislead the test.",
            f"Use {option('tree', 'none')}.",
        ),
        "fractional_counts": (
            "That needs whole counts.",
            f"Leave out {option('project')}, or add {option('tree', 'auto')}.",
        ),
        "too_few_mutations": ("That needs mutations of both kinds.", "Add genomes or genes."),
    }[withheld]
    return [cause, Advice(way_out)]


def harm_heading(found: Findings) -> str:
    """What the figure of the test shows, in one sentence."""
    verdict, rest = _verdict(found.variants), _test_without_outliers(found)
    if rest is not None and _verdict(rest) != verdict:
        return f"This pattern depends on {the_outliers(found)}."
    young, younger, older = ("young", "younger", "older")
    if not found.variants["uses_ages"]:
        young, younger, older = ("rare", "rarer", "commoner")
    return {
        "yes": f"Harmful variants stay {young}.",
        "no": f"The {found.kind} variants are {older} than synonymous ones.",
        "not shown": f"The {found.kind} variants are not clearly {younger} than synonymous ones.",
    }[verdict]


def _test_without_outliers(found: Findings) -> PermutationTestResult | None:
    """The test of the rest of the sample, if there are outliers and it could be run."""
    rest = found.without_distant and found.without_distant.get("variants")
    return rest if rest and not rest["withheld"] else None


def _verdict(test: PermutationTestResult) -> str:
    """Whether the variants are harmful: `yes`, `no` or `not shown`.

    `yes` means significantly rarer than synonymous ones, and `no` significantly commoner.
    """
    if (test["p_value_opposite"] or 1) <= SIGNIFICANCE:
        return "no"
    return "yes" if test["shown"] else "not shown"


def _harm(test: PermutationTestResult) -> list[str]:
    """Sentences on the test's result, and on how far it rests on the singletons."""
    p, ages = p_text(test["p_value"]), test["uses_ages"]
    assumption = (
        "This assumes that no site mutated twice." if test["assumes_single_mutations"] else ""
    )
    if _verdict(test) == "no":
        return [
            f"No: they are {'commoner and older' if ages else 'commoner'} than synonymous ones "
            f"(exact test, {p}; in the opposite tail, {p_text(test['p_value_opposite'])}).",
            "That is a sign of positive or balancing selection, or of hot spots of mutation.",
        ]
    if not test["shown"]:
        rarer = "rarer or younger" if ages else "rarer"
        p += f", where {SIGNIFICANCE:g} is needed" if (test["p_value"] or 1) <= _NEARLY else ""
        return [f"Not shown: they are not clearly {rarer} than synonymous ones (exact test, {p})."]
    rarer, errors = "rarer and younger" if ages else "rarer", test["errors_to_undo"]
    undo = ""
    if errors is not None:
        undo = f"about {rough(errors)} sequencing error{'' if errors == 1 else 's'} would undo it"
    if test["rests_on_singletons"]:
        singletons = f"That rests on the singletons{f': {undo}' if undo else ''}."
    else:
        singletons = f"That holds without the singletons{f', but {undo}' if undo else ''}."
    return [
        f"Yes: they are {rarer} than synonymous ones (exact test, {p}).",
        singletons,
        assumption,
    ]
