"""What the words of all three answers share.

An age is in units of 1 / Un, the time in which a lineage gains one synonymous mutation. Outliers
are genomes that are far from the rest of the sample.
"""

from nsigma.records.findings import Findings
from nsigma.stats.clock import IN_A_YEAR
from nsigma.text.options import option
from nsigma.wording.numbers import rough


class Advice(str):
    """A sentence that tells the user what to do next. A table for a paper leaves it out."""


# A time is told in the first of these units of which it has at least so many.
_UNITS = {"year": 1.0, "week": 2.0, "day": 0.0}


def the_outliers(found: Findings) -> str:
    """Such as "the outlier" or "the 3 outliers"."""
    assert found.without_distant is not None
    records = len(found.without_distant["names"])
    return "the outlier" if records == 1 else f"the {records:,} outliers"


def needs_split_sites() -> list[str]:
    """Why a pooled spectrum has no answer, and the way out."""
    return ["That needs synonymous and nonsynonymous sites apart.", split_sites_advice()]


def split_sites_advice() -> Advice:
    """How to read a sample so that its sites are split."""
    return Advice(
        f"Read with {option('annotation')} or {option('coding', True)}, and without "
        f"{option('sites')}."
    )


def to_count_repeats(found: Findings) -> Advice:
    """Advice on how to count recurrent mutations, by the reason why no tree was built."""
    readings = [x.reading for x in found.data]
    why = next((x.no_tree for x in readings if x.no_tree), "by_site")
    ways_out = {
        "by_site": f"Read the sequences with {option('tree', 'auto')}.",
        "recombination": "No tree can count those in a locus that recombines: mask fast sites.",
        "too_large": "The sample is too large for a tree: list a random part of it in "
        f"{option('samples')}.",
        "failed": "No tree could be built, for the reason in the warning.",
    }
    return Advice(ways_out["recombination" if any(x.recombination for x in readings) else why])


def within(age: float, found: Findings) -> str:
    """An age in words: as a time if the mutation rate is known, and else in mutations."""
    if (Un := found.costs["Un"]) is None:
        return in_mutations(age)
    unit, scale = unit_of_time(age / Un, found)
    time = rough(scale * age / Un)
    if unit is None:
        return f"within {time} generations or years"
    return f"within {time} {unit}{'' if time == '1' else 's'}"


def unit_of_time(time: float, found: Findings) -> tuple[str | None, float]:
    """The unit in which to tell a time, and how many of it one unit of the clock has."""
    if (found.clock.unit or "").lower() != "year":
        return found.clock.unit, 1.0
    unit = next(unit for unit, least in _UNITS.items() if time * IN_A_YEAR[unit] >= least)
    return unit, IN_A_YEAR[unit]


def in_mutations(age: float) -> str:
    """An age in words, where no mutation rate turns it into time."""
    mutations = "one synonymous mutation" if age == 1 else f"{age:g} synonymous mutations"
    return f"in the time that a lineage takes to gain {mutations}"
