"""The way from parsed and aligned genomes to their mutations: filter, build the tree, annotate.

Each stage takes the values that it needs, and returns a value with a log of its notes. Only this
module and `inputs.py`, which has the first two stages, know of the user's options.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from nsigma.genomes.annotating.codons import by_codons, with_annotated_genes, with_single_genes
from nsigma.genomes.annotating.consequences import by_consequences
from nsigma.genomes.annotating.genes.layout import Effects
from nsigma.genomes.annotating.site_ratio import with_site_ratio
from nsigma.genomes.annotating.table import check_hidden, hidden_share, mutation_table
from nsigma.genomes.filtering import alignment, variants
from nsigma.genomes.filtering.allele_counts import AlleleCounts
from nsigma.genomes.filtering.dates import dates_of
from nsigma.genomes.filtering.homoplasy import Homoplasy, find_homoplasy, is_saturated
from nsigma.genomes.filtering.outliers import find_outliers
from nsigma.genomes.filtering.references import with_sequences
from nsigma.genomes.filtering.sample import choose_sample
from nsigma.genomes.filtering.site_filter import (
    FilteredSites,
    a_tree_saves_sites,
    check_one_chromosome,
    filter_sites,
)
from nsigma.genomes.filtering.tree_sequences import check_structure
from nsigma.genomes.formats.tables.titles import years_in_names
from nsigma.genomes.genealogy.changes import Changes, TooLargeForATreeError, changes_by_site
from nsigma.genomes.genealogy.clusters import find_clusters
from nsigma.genomes.genealogy.mapping import changes_on_tree
from nsigma.genomes.inputs import Genomes, region_to_read
from nsigma.genomes.values.alignment import Alignment, Fasta
from nsigma.genomes.values.effects import NONSENSE
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.sample import Records
from nsigma.genomes.values.survey import Survey
from nsigma.genomes.values.variants import Variants
from nsigma.spectra.clusters import MutationCluster
from nsigma.spectra.design import Design
from nsigma.spectra.mutations import Mutations, Outliers
from nsigma.spectra.options import ReadingOptions
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import in_full, quoted


def mutations_of(
    genomes: Genomes, options: ReadingOptions, *, for_fit: bool, left_out: Collection[str] = ()
) -> Mutations:
    """The table of one sample's mutations, with the notes of every stage in its `reading`.

    Args:
        for_fit: Build a tree if a fit would need one, although the options ask for none.
        left_out: The titles of records to leave out of the sample.
    """
    counts, outliers, of_records = _filter_records(genomes, options, for_fit, left_out)
    folded, of_folding = _is_folded(genomes, options)
    design = Design(options.project or counts.genomes, folded=folded, projected_from=counts.genomes)
    sites, changes, of_tree = _filter_sites_and_build_tree(
        genomes, counts, options, folded, for_fit
    )
    effects, of_effects = _annotate(genomes, counts, sites, changes, options)
    log = genomes.log + of_records + of_folding + of_tree + of_effects

    design = replace(design, sites="split" if effects else "all")
    mutations, of_table = mutation_table(counts, sites, changes, effects, design)
    if mutations.opportunities is None and (given := options.given(("classes", "answer_for"))):
        raise ValueError(
            f"{option(given[0])} needs the genes and their sequence. Add {option('annotation')} "
            f"or {option('coding', True)}."
        )
    hidden = hidden_share(sites, changes, effects)
    if not outliers:  # The long branch to those hides mutations too, and has its own warning.
        log += check_hidden(hidden, on_users_tree=genomes.tree is not None)
    is_used = not options.given(("ratio_for_costs", "answer_for"))
    mutations, of_ratio = with_site_ratio(mutations, hidden, is_used=is_used)
    clusters, of_clusters = _clusters(counts, sites, changes, effects, options)
    log += of_table + of_ratio + of_clusters

    if isinstance(genomes.calls, Variants) and not mutations.spectrum().values.any():
        log += variants.why_none_varies(counts, genomes.calls, log)
    reading = log.added_to(
        replace(mutations.reading, saturated=is_saturated(mutations, counts.columns))
    )
    distant = Outliers(tuple(outliers)) if outliers else None
    return replace(mutations, reading=reading, distant=distant, clusters=clusters)


def _filter_records(
    genomes: Genomes, options: ReadingOptions, for_fit: bool, left_out: Collection[str]
) -> tuple[AlleleCounts, list[str], ReadingLog]:
    """The allele counts of the sample, and the titles of its outliers."""
    keep_calls = options.wants_tree or (for_fit and options.tree is None)
    counts, log = _count_alleles(genomes, options, left_out, keep_calls)
    if options.n not in (None, counts.genomes):
        raise ValueError(
            f"The sample has {counts.genomes} genomes, but {option('n')} says {options.n}. Leave "
            f"out {option('n')}; to subsample, use {option('samples')} or {option('project')}."
        )
    outliers, warning = find_outliers(counts)
    if options.drop_outliers and outliers:
        counts, log = _count_alleles(genomes, options, outliers, keep_calls)
        log.note(f"{option('drop_outliers', True)} left out {in_full(outliers)}.")
        log.left_out |= dict.fromkeys(outliers, "distant from the rest")
        outliers, warning = find_outliers(counts, after_dropping=True)
    elif options.drop_outliers:
        log.note(
            f"No record is distant from the rest, so {option('drop_outliers', True)} left out none."
        )
    if for_fit and options.dates is None and (years := years_in_names(counts.sample.titles)):
        warning.warn(years)
    elif for_fit and options.dates is None and genomes.surveys:
        warning += _years_in_records([genomes.surveys[k] for k in counts.sample.rows])
    return counts, outliers, log + warning


def _years_in_records(surveys: Sequence[Survey]) -> ReadingLog:
    """For a fit without dates, warn if most GenBank records have one and their years differ."""
    dates = (re.search("[0-9]{4}", survey.source["collection date"]) for survey in surveys)
    years, log = [found[0] for found in dates if found], ReadingLog()
    if 2 * len(years) > len(surveys) and min(years) < max(years):
        log.warn(
            f"The records were collected from {min(years)} to {max(years)}. If the genomes change "
            f"in that time, it biases the third answer. {option('dates', 'names')} allows for that."
        )
    return log


def _count_alleles(
    genomes: Genomes, options: ReadingOptions, left_out: Collection[str], keep_calls: bool
) -> tuple[AlleleCounts, ReadingLog]:
    """Choose the sample's records, and count their alleles in the alignment or the variants."""
    calls, region = genomes.calls, region_to_read(options)
    if isinstance(calls, Alignment):
        assert genomes.coordinates is not None
        sample, log = _sample(genomes, options, left_out)
        log += alignment.check_joined(calls, sample, projected=bool(options.project))
        counts, counting = alignment.count_alleles(
            calls,
            genomes.coordinates,
            sample,
            region,
            genomes.mask,
            ancestor=genomes.ancestor,
            keep_calls=keep_calls,
        )
        return counts, log + counting

    sample, log = _sample(genomes, options, left_out)
    if calls.tree_sequence is not None:
        log += check_structure(calls.tree_sequence, sample.rows, recombining=options.recombining)
    counts, counting = variants.count_alleles(
        calls,
        sample,
        region,
        genomes.mask,
        ploidy=options.ploidy,
        missing_as_ref=options.missing_as_ref,
        keep_calls=keep_calls,
    )
    outgroup, reference = (
        x if isinstance(x, Fasta) else None for x in (genomes.outgroup, genomes.reference)
    )
    counts, matching = with_sequences(counts, calls, outgroup, reference, genomes.annotation)
    return counts, log + counting + matching


def _sample(
    genomes: Genomes, options: ReadingOptions, left_out: Collection[str]
) -> tuple[Records, ReadingLog]:
    sample, log = choose_sample(
        genomes.names,
        listed=genomes.listed,
        counts=genomes.counts,
        counts_are_given=options.counts is not None,
        exclude=options.exclude,
        outgroup=genomes.outgroup if isinstance(genomes.outgroup, int) else None,
        left_out=left_out,
        unaligned=(isinstance(genomes.calls, Alignment) and genomes.calls.unaligned) or {},
        copies=genomes.copies,
        choose=options.choose,
    )
    if isinstance(genomes.reference, int) and genomes.reference in sample.rows:
        log.note(
            f"The {option('reference')} record is in the sample. {option('exclude')} leaves it out."
        )
    return sample, log


def _is_folded(genomes: Genomes, options: ReadingOptions) -> tuple[bool, ReadingLog]:
    """Whether the spectrum is of minor alleles, for want of ancestral bases or by request."""
    if options.fold:
        return True, ReadingLog()
    outgroup = genomes.outgroup
    ancestry = genomes.calls.ancestry if isinstance(genomes.calls, Variants) else None
    if outgroup is not None:
        name = (
            outgroup.file if isinstance(outgroup, Fasta) else quoted(genomes.names.titles[outgroup])
        )
        ancestry = f"the outgroup {name}"
    if ancestry is None:
        return True, ReadingLog(
            [f"Folded, as no ancestral bases are known. {option('outgroup')} unfolds."]
        )
    return False, ReadingLog([f"Unfolded by {ancestry}."])


def _filter_sites_and_build_tree(
    genomes: Genomes, counts: AlleleCounts, options: ReadingOptions, folded: bool, for_fit: bool
) -> tuple[FilteredSites, Changes, ReadingLog]:
    """The changes: on the tree that was asked for, on one that a fit needs, or else by site."""
    homoplasy = find_homoplasy(counts, recombining=options.recombining)
    region = GenomicRegion.parse(options.region)

    def count(*, on_tree: bool) -> tuple[FilteredSites, Changes, ReadingLog]:
        sites, log = filter_sites(
            counts, region, genomes.mask, on_tree=on_tree, folded=folded, project=options.project
        )
        log += ReadingLog() if options.join else check_one_chromosome(counts, sites)
        if not on_tree:
            return sites, changes_by_site(counts.columns, sites.kept), log
        dates, dating = (
            (None, ReadingLog())
            if genomes.dates is None
            else dates_of(genomes.dates, counts.sample)
        )
        changes, mapping = changes_on_tree(
            counts,
            sites.kept,
            genomes.tree,
            folded=folded,
            projected=bool(options.project),
            dates=dates,
        )
        if genomes.tree is None and region_to_read(options).is_a_range:
            mapping.note(
                f"The tree was built from the {option('region')} alone, and so misses some of its "
                "repeated mutations. If the file has the rest of the molecule, "
                f"{option('tree', 'whole')} uses that too."
            )
        return sites, changes, log + dating + mapping

    need = _need_of_a_tree(counts, homoplasy, options) if for_fit else ""
    try:
        sites, changes, log = count(on_tree=options.wants_tree or bool(need))
        if need:
            log.notes.insert(
                0,
                f"{need}, so each mutation is counted, on a tree. {option('tree', 'none')} counts "
                "the sites.",
            )
    except ValueError as error:
        if not need:
            raise
        sites, changes, log = count(on_tree=False)
        is_too_large = isinstance(error, TooLargeForATreeError)
        changes = replace(changes, no_tree="too_large" if is_too_large else "failed")
        log.warnings.insert(
            0, f"{need}, but sites were counted once each, as no tree could be built: {error}"
        )
    log += homoplasy.log(on_tree=changes.tree is not None, tree_failed=bool(changes.no_tree))
    return sites, replace(changes, homoplasy=homoplasy), log


def _need_of_a_tree(counts: AlleleCounts, homoplasy: Homoplasy, options: ReadingOptions) -> str:
    """Why a fit should count on a tree although none was asked for, or an empty text."""
    if options.tree is not None or homoplasy.recombination:
        return ""
    # Counted by site, repeated mutations bias the permutation test. A projection rules it out.
    if options.splits and homoplasy.repeated_mutations:
        return "Sites have mutated more than once"
    saves_sites = a_tree_saves_sites(counts, projected=bool(options.project), split=options.splits)
    return "Calls are missing" if counts.ploidy == 1 and saves_sites else ""


def _clusters(
    counts: AlleleCounts,
    sites: FilteredSites,
    changes: Changes,
    effects: Effects | None,
    options: ReadingOptions,
) -> tuple[tuple[MutationCluster, ...], ReadingLog]:
    """Scan for clusters of mutations on one branch, unless the locus is diploid or recombines."""
    if counts.ploidy > 1 or options.recombining:  # With crossovers, every branch is local.
        return (), ReadingLog()
    counted = sites.counted[changes.column]
    in_spectrum = counted if effects is None or options.answer_for else effects.kind <= NONSENSE
    return find_clusters(counts, changes, counted, in_spectrum)


def _annotate(
    genomes: Genomes,
    counts: AlleleCounts,
    sites: FilteredSites,
    changes: Changes,
    options: ReadingOptions,
) -> tuple[Effects | None, ReadingLog]:
    """What each change does, by the genes or by the tags of a VCF. None if neither is known."""
    code, region = options.genetic_code, GenomicRegion.parse(options.region)
    if genomes.annotation is not None:
        chromosomes, log = with_annotated_genes(counts.sequences, genomes.annotation, code)
    elif options.coding:
        chromosomes, log = with_single_genes(counts.sequences, region, code)
    elif code is not None:
        raise ValueError(
            f"{option('genetic_code')} is of use only with {option('annotation')} or "
            f"{option('coding', True)}. Add one."
        )
    else:
        chromosomes, log = {}, ReadingLog()

    if chromosomes:
        effects, translating = by_codons(
            chromosomes, counts.columns, sites, changes, code, genomes.classes
        )
        log += translating
    elif isinstance(genomes.calls, Variants) and genomes.calls.effects is not None:
        effects = by_consequences(genomes.calls.effects, counts, changes)
    else:
        return None, log
    if options.answer_for is None:
        log.note("Neutral sites are the synonymous ones, selected the nonsynonymous.")
    return effects, log
