"""Which records make up the sample, and how many genomes each stands for."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from nsigma.genomes.filtering.copies import Copy, copies_among
from nsigma.genomes.values.counts import HaplotypeCounts, SampleEntry
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.sample import Records, SampleList
from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.record import ReadingLog
from nsigma.text.choices import chosen
from nsigma.text.options import option
from nsigma.text.phrases import listing

# The last two lines are what IQ-TREE, TreeTime, PAML, RAxML and PRANK call inner nodes, and what
# parsnp calls its reference.
_NOT_A_GENOME = re.compile(
    r"outgroup|ancest|^(ref|reference|root|rcrs|rsrs|consensus)$|(^|[_.-])(anc|mrca)[_.-]?[0-9]*$"
    r"|^(node|inner|internal)(_?node)?[_#.-]*[0-9]+$"
    r"|^#[0-9]+#?$|\.ref$",
    re.IGNORECASE,
)
_MOST_NAMED = 10


def choose_sample(
    names: Names,
    *,
    listed: SampleList | None,
    counts: HaplotypeCounts | None,
    counts_are_given: bool,
    exclude: Collection[str],
    outgroup: int | None,
    left_out: Collection[str],
    unaligned: Mapping[str, str],
    copies: Mapping[int, Copy],
    choose: str | int | None,
) -> tuple[Records, ReadingLog]:
    """Select the records that the user asked for, and give each its number of genomes.

    Args:
        names: All the records of the file.
        listed: The names to keep, or None for all.
        counts: The haplotype counts, or None if each record is one genome.
        counts_are_given: Whether the user gave them. Otherwise they are the file's own.
        exclude: Names that the user wants left out.
        outgroup: The index of the outgroup's record, which is left out too.
        left_out: The titles of records that an earlier stage rejected.
        unaligned: By title, why a record could not be aligned. It is left out too.
        copies: RefSeq's records of genomes that the file has twice.
        choose: The population to keep, by name or by number from 1, or `sum` for all. It applies
            to `listed` if that has populations, and otherwise to `counts`.

    Returns:
        The sample, and the notes and warnings about it.
    """
    log, titles = ReadingLog(), names.titles
    populations = dict.fromkeys(range(len(titles)), "")
    is_chosen = False
    if listed:
        log.notes += listed.notes
        entries, is_chosen = _of_population(listed.entries, listed.origin, choose, log, unaligned)
        entries = _with_sequences(entries, names, log) if listed.is_sheet else entries
        populations = {names.require(e.name, option("samples")): e.population for e in entries}

    kept = {record for record in populations if titles[record] not in left_out}
    kept -= {names.require(name, option("exclude")) for name in exclude} | {outgroup}
    kept -= _unusable(kept, titles, unaligned, log)
    kept -= copies_among(kept, titles, copies, log)

    weights = dict.fromkeys(kept, 1)
    if counts:
        # An entry that names no record stays, so that it is reported as an error.
        entries = [e for e in counts.entries if e.name not in names or names.find(e.name) in kept]
        if not is_chosen:
            entries, is_chosen = _of_population(entries, counts.origin, choose, log)
        source = option("counts") if counts_are_given else counts.origin.capitalize()
        weights = _weights(entries, names, source)
        # A table may well be for one population. A file's own counts should cover all its records.
        weights |= _uncounted(counts, names, kept, counts_are_given or is_chosen, log)
        populations |= _populations(counts, names)
    if choose is not None and not is_chosen:
        raise ValueError(
            f"It has no populations to choose among. Leave out {option('choose')} or, if a table "
            f"has them, name their column with {option('columns', 'population=HEADING')}."
        )

    rows, genomes = sorted(weights), sum(weights.values())
    if counts and (genomes > len(rows) or counts_are_given):
        log.note(
            f"By {counts.origin}, {len(rows):,} of its {len(titles):,} records stand for "
            f"{genomes:,} genomes."
        )
    elif len(rows) < len(titles):
        log.note(f"The sample is {len(rows):,} of its {len(titles):,} names.")
    if not 2 <= genomes <= MAX_SAMPLE_SIZE:
        others = f" beside {len(log.left_out):,} unusable records" if log.left_out else ""
        raise ValueError(
            f"The sample has {genomes:,} member(s){others}, and a spectrum takes 2 to "
            f"{MAX_SAMPLE_SIZE:,}. Check the file, {'its counts, ' if counts else ''}"
            f"{option('samples')} and {option('exclude')}."
        )
    sizes = np.array([weights[k] for k in rows])
    sample = Records(names, rows, sizes, outgroup, bool(counts), populations)
    _warn_of_names(sample.titles, bool(listed), log)
    return sample, log


def _of_population(
    entries: list[SampleEntry],
    origin: str,
    choose: str | int | None,
    log: ReadingLog,
    unaligned: Collection[str] = (),
) -> tuple[list[SampleEntry], bool]:
    """The entries of the chosen population or, with a warning, all; and whether one was chosen."""
    if not any(entry.population for entry in entries):
        return entries, False
    sizes: Counter[str] = Counter()
    for entry in entries:
        sizes[entry.population or "unnamed"] += entry.genomes
    populations = [name for name, genomes in sizes.items() if genomes]
    if choose is not None:
        indices, note = chosen(populations, choose, "populations", can_sum=True)
        if note:
            log.note(note)
        wanted = {populations[k] for k in indices}
        return [entry for entry in entries if (entry.population or "unnamed") in wanted], True
    sizes -= Counter(e.population or "unnamed" for e in entries if e.name in unaligned)
    if len(populations := [name for name in populations if sizes[name]]) > 1:
        log.warn(
            f"By {origin}, the sample is from {len(populations)} populations "
            f"({listing(f'{name}: {sizes[name]}' for name in populations)}), but the model is of "
            f"one. Pick one with {option('choose', 'NAME')}, or pool them on purpose with "
            f"{option('choose', 'sum')}."
        )
    return entries, False


def _with_sequences(entries: list[SampleEntry], names: Names, log: ReadingLog) -> list[SampleEntry]:
    """A sheet's entries without the specimens that have no sequence, unless none has one."""
    found = [entry for entry in entries if entry.name in names]
    if found and (absent := [entry.name for entry in entries if entry.name not in names]):
        log.warn(
            f"{option('samples')} lists {len(absent):,} without a sequence "
            f"({listing(absent, 10)}), and the rest were used. If those were sequenced, make the "
            "names agree."
        )
    return found or entries


def _unusable(
    kept: set[int], titles: Sequence[str], unaligned: Mapping[str, str], log: ReadingLog
) -> set[int]:
    """Those of the `kept` records that could not be aligned. A warning gives each reason."""
    found = {k for k in kept if titles[k] in unaligned}
    log.left_out |= {titles[k]: unaligned[titles[k]] for k in sorted(found)}
    for reason in dict.fromkeys(log.left_out.values()):
        ids = [titles[k].partition(" ")[0] for k in sorted(found) if unaligned[titles[k]] == reason]
        rest = " The report, or left_out in the JSON, lists all." if ids[_MOST_NAMED:] else ""
        log.warn(f"Left out {len(ids):,} as {reason}: {listing(ids, _MOST_NAMED)}.{rest}")
    return found


def _weights(entries: list[SampleEntry], names: Names, source: str) -> dict[int, int]:
    """The number of genomes of each record that has any. Errors name the counts' `source`."""
    weights: Counter[int] = Counter()
    for entry in entries:
        if entry.genomes:
            weights[names.require(entry.name, source)] += entry.genomes
    return dict(weights)


def _uncounted(
    counts: HaplotypeCounts, names: Names, kept: set[int], may_be_partial: bool, log: ReadingLog
) -> dict[int, int]:
    """The weights of records without a count: 1 each, or none if the counts may be partial."""
    uncounted = sorted(kept - {names.find(entry.name) for entry in counts.entries})
    if not uncounted:
        return {}
    titles = listing(names.titles[k] for k in uncounted)
    if may_be_partial:
        log.note(f"Left out {len(uncounted):,} record(s) without a count: {titles}.")
        return {}
    log.warn(
        f"By {counts.origin}, there is no count for {titles}. Each was counted once; name an "
        f"outgroup with {option('outgroup')} or {option('exclude')}."
    )
    return dict.fromkeys(uncounted, 1)


def _populations(counts: HaplotypeCounts, names: Names) -> dict[int, str]:
    """The population of each haplotype that is private to one."""
    found: dict[int, set[str]] = {}
    for entry in counts.entries:
        if entry.genomes and entry.population and (record := names.find(entry.name)) is not None:
            found.setdefault(record, set()).add(entry.population)
    return {record: group.pop() for record, group in found.items() if len(group) == 1}


def _warn_of_names(titles: list[str], are_listed: bool, log: ReadingLog) -> None:
    """Warn of duplicate titles, and of titles that suggest a reference or an ancestor."""
    if repeated := [title for title, times in Counter(titles).items() if times > 1]:
        log.warn(
            f"Several records share a name ({listing(repeated)}). Each counts as a genome, so "
            "remove any that are copies."
        )
    odd = [t for t in titles if _NOT_A_GENOME.search(re.split("[ ;]", t.replace(" #", "#"))[0])]
    if 0 < len(odd) < len(titles) and not are_listed:
        log.warn(
            f"The sample includes {listing(odd)}. If that is an ancestor or a reference, name it "
            f"with {option('outgroup')} or {option('exclude')}."
        )
