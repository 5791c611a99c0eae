"""Which records make up the sample, and how many genomes each stands for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.formats.tables import counts as census
from nsigma.genomes.formats.tables.counts import Census, Entry
from nsigma.genomes.formats.tables.sheets import (
    NAME,
    POPULATION,
    column_of_names,
    populations_of,
    read_sheet,
)
from nsigma.genomes.values.names import Names
from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.request import Population, Request
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.labels import words_of
from nsigma.text.phrases import listing

# The last two lines are what IQ-TREE, TreeTime, PAML, RAxML and PRANK call inner nodes, and what
# parsnp calls its reference.
_NOT_A_GENOME = re.compile(
    r"outgroup|ancest|^(ref|reference|root|rcrs|rsrs|consensus)$|(^|[_.-])(anc|mrca)[_.-]?[0-9]*$"
    r"|^(node|inner|internal)(_?node)?[_#.-]*[0-9]+$"
    r"|^#[0-9]+#?$|\.ref$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Sample:
    """The chosen records of a file.

    Attributes:
        rows: Their indices among `names`, rising.
        weights: The number of genomes that each stands for.
        outgroup: The index of the outgroup, if it is a record. It is not among the rows.
        counted: Whether the weights were stated, and not just taken as 1.
        populations: The population of each record, where a sheet or the file gives one.
    """

    names: Names
    rows: list[int]
    weights: NDArray[np.int64]
    outgroup: int | None
    counted: bool
    populations: dict[int, str]

    @property
    def titles(self) -> list[str]:
        return [self.names.titles[k] for k in self.rows]


def choose_sample(
    names: Names, request: Request, outgroup: int | None, stated: Census | None = None
) -> Sample:
    """The records asked for, less those excluded. `stated` is the file's own account of them."""
    options, titles = request.options, names.titles
    populations = dict.fromkeys(range(len(titles)), "")
    if options.samples is not None:
        populations = _listed(options.samples, names, request)
    chosen = {record for record in populations if titles[record] not in request.left_out}
    chosen -= {names.require(name, "--exclude") for name in options.exclude} | {outgroup}
    chosen -= _copies_of_the_reference(chosen, titles, request)
    if options.counts is not None:
        stated = census.from_option(options.counts, names, request)
    weights = _weights(stated, names, chosen, request) if stated else dict.fromkeys(chosen, 1)
    rows, genomes = sorted(weights), sum(weights.values())
    if stated and (genomes > len(rows) or options.counts is not None):
        request.note(
            f"By {stated.origin}, {len(rows):,} of its {len(titles):,} records stand for "
            f"{genomes:,} genomes."
        )
    elif len(rows) < len(titles):
        request.note(f"The sample is {len(rows):,} of its {len(titles):,} names.")
    if not 2 <= genomes <= MAX_SAMPLE_SIZE:
        raise ValueError(
            f"The sample has {genomes:,} member(s), and a spectrum takes 2 to "
            f"{MAX_SAMPLE_SIZE:,}. Check the file, {'its counts, ' if stated else ''}--samples and "
            "--exclude."
        )
    if stated:
        populations |= _populations(stated, names)
    counts = np.array([weights[k] for k in rows])
    sample = Sample(names, rows, counts, outgroup, bool(stated), populations)
    _warn_of_names(sample.titles, request)
    return sample


def _copies_of_the_reference(chosen: set[int], titles: Sequence[str], request: Request) -> set[int]:
    """parsnp lists its reference as NAME.ref, also if that genome is in the sample as NAME."""
    present = {titles[k] for k in chosen}
    copies = {k for k in chosen if titles[k].endswith(".ref") and titles[k][:-4] in present}
    if copies:
        request.warn(
            f"Left out {listing(titles[k] for k in sorted(copies))}, which is how parsnp lists its "
            "reference a second time. --exclude confirms that."
        )
    return copies


def _populations(stated: Census, names: Names) -> dict[int, str]:
    """The population of each record that is found in only one."""
    found: dict[int, set[str]] = {}
    for entry in stated.entries:
        if entry.genomes and entry.population and (record := names.find(entry.name)) is not None:
            found.setdefault(record, set()).add(entry.population)
    return {record: group.pop() for record, group in found.items() if len(group) == 1}


def _weights(stated: Census, names: Names, chosen: set[int], request: Request) -> dict[int, int]:
    own = request.options.counts is None
    option = stated.origin.capitalize() if own else "--counts"
    entries = [e for e in stated.entries if e.name not in names or names.find(e.name) in chosen]
    weights: Counter[int] = Counter()
    for entry in _of_population(entries, stated.origin, request):
        if entry.genomes:
            weights[names.require(entry.name, option)] += entry.genomes
    # A table may well be for one population. A file's own account should cover all its records.
    unlisted = sorted(chosen - {names.find(entry.name) for entry in stated.entries})
    titles = listing(names.titles[k] for k in unlisted)
    if unlisted and own and not request.account.chosen:
        request.warn(
            f"By {stated.origin}, there is no count for {titles}. Each was counted once; name an "
            "outgroup with --outgroup or --exclude."
        )
        weights.update(unlisted)
    elif unlisted:
        request.note(f"Left out {len(unlisted):,} record(s) without a count: {titles}.")
    return weights


def _of_population(entries: list[Entry], origin: str, request: Request) -> list[Entry]:
    """The entries of the population that `--choose` names or, with a warning, of all."""
    sizes: Counter[str] = Counter()
    for entry in entries:
        sizes[entry.population or "unnamed"] += entry.genomes
    populations = list(+sizes)
    if request.account.chosen or not any(entry.population for entry in entries):
        return entries
    if request.options.choose is not None:
        wanted = {populations[k] for k in request.choose(populations, "populations", can_sum=True)}
        return [entry for entry in entries if (entry.population or "unnamed") in wanted]
    if len(populations) > 1:
        request.warn(
            f"By {origin}, the sample is from {len(populations)} populations "
            f"({listing(f'{name}: {sizes[name]}' for name in populations)}), but the model is of "
            "one. Pick one with --choose NAME, or pool them on purpose with --choose sum."
        )
    return entries


def _listed(
    wanted: FilePath | Sequence[str] | Population, names: Names, request: Request
) -> dict[int, str]:
    """The records that `--samples` names, each with its population if the sheet has one."""
    if isinstance(wanted, Population):
        key = column_of_names(wanted.rows, names)
        wanted = [row[key] for row in wanted.rows]
        if repeated := [name for name, times in Counter(wanted).items() if times > 1]:
            raise ValueError(
                f"--samples names {listing(repeated)} more than once. If its rows are individuals "
                "with their haplotypes, give the table as --counts instead."
            )
        entries = _sequenced([Entry(name, 1) for name in wanted], names, request)
    elif isinstance(wanted, str | PathLike):
        entries, is_sheet = _read_list(wanted, names, request.options.choose)
        entries = _of_population(entries, name_of(wanted), request)
        entries = _sequenced(entries, names, request) if is_sheet else entries
    else:
        entries = [Entry(name, 1) for name in wanted]
    return {names.require(e.name, "--samples"): e.population or "" for e in entries}


def _sequenced(entries: list[Entry], names: Names, request: Request) -> list[Entry]:
    """A sheet may list specimens whose sequencing failed, though not only those."""
    found = [entry for entry in entries if entry.name in names]
    if not found:
        return entries
    if absent := [entry.name for entry in entries if entry.name not in names]:
        request.warn(
            f"--samples lists {len(absent):,} without a sequence ({listing(absent, 10)}), and the "
            "rest were used. If those were sequenced, make the names agree."
        )
    return found


def _read_list(source: FilePath, names: Names, choice: object) -> tuple[list[Entry], bool]:
    """One name a line or, in a sheet, those of the column that has most; and whether it is one."""
    with about(source, "--samples"), files.regular_file(source) as path:
        rows = read_sheet(path, names)
    first = rows[0].cells
    key = column_of_names([row.cells for row in rows], names)
    words = list(map(words_of, first))
    labelled = NAME.fullmatch(words[key]) or any(map(POPULATION.fullmatch, words))
    labels = first if labelled and first[key] not in names else []
    rows, others = rows[bool(labels) :], [k for k in range(len(first)) if k != key]
    listed = (row.cells[key] for row in rows)
    entries = [
        Entry(name if name in names else re.split(r"[\s,;]", name)[0], 1, population)
        for name, population in zip(
            listed, populations_of(rows, labels, others, choice), strict=True
        )
    ]
    return entries, bool(others)


def _warn_of_names(titles: list[str], request: Request) -> None:
    if repeated := [title for title, times in Counter(titles).items() if times > 1]:
        request.warn(
            f"Several records share a name ({listing(repeated)}). Each counts as a genome, so "
            "remove any that are copies."
        )
    odd = [t for t in titles if _NOT_A_GENOME.search(re.split("[ ;]", t.replace(" #", "#"))[0])]
    if 0 < len(odd) < len(titles) and request.options.samples is None:
        request.warn(
            f"The sample includes {listing(odd)}. If that is an ancestor or a reference, name it "
            "with --outgroup or --exclude."
        )
