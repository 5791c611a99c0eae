"""The rules by which tallied columns become a table of mutations, the same for every format."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsigma.genomes.annotating import effects as describing
from nsigma.genomes.annotating import site_ratio
from nsigma.genomes.annotating.effects import Described, Describer
from nsigma.genomes.filtering import homoplasy
from nsigma.genomes.filtering import outliers as outgroups
from nsigma.genomes.filtering import site_filter as sieve
from nsigma.genomes.filtering.allele_counts import Changes, Columns, Tally, TooLargeForATreeError
from nsigma.genomes.filtering.dates import dates_of
from nsigma.genomes.filtering.homoplasy import Conflicts
from nsigma.genomes.filtering.site_filter import Observed
from nsigma.genomes.formats.tables.dates import read_dates, years_in_names
from nsigma.genomes.genealogy.mutations import Placed, mutations_on_tree, warn_of_hidden
from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.names import Region
from nsigma.genomes.values.sample import Records
from nsigma.spectra.dates import Dates
from nsigma.spectra.design import Design, Sites
from nsigma.spectra.mutation_types import BASES
from nsigma.spectra.mutations import Mutations, Outliers
from nsigma.spectra.request import Request, flag
from nsigma.spectra.site_classes import SiteClass
from nsigma.text.files import FilePath
from nsigma.text.phrases import listing


class _Found(NamedTuple):
    """The changes, where they lie if there is a tree, and the sites that were looked at."""

    changes: Changes
    placed: Placed | None
    observed: Observed


def count(
    tally: Tally,
    columns: Columns,
    request: Request,
    ancestry: str | None,
    describer: Describer | None,
) -> Mutations:
    """The mutations in the columns. `ancestry` says what their ancestral bases are, if any."""
    options, n = request.options, tally.genomes
    _check_options(request, n)
    folded = ancestry is None or options.fold
    sites: Sites = "all" if describer is None else "split"
    design = Design(options.project or n, sites, folded, projected_from=n)
    distant = outgroups.distant_records(tally, request)
    if not folded:
        request.note(f"Unfolded by {ancestry}.")
    elif not options.fold:
        request.note("Folded, as no ancestral bases are known. --outgroup unfolds.")

    if (
        request.for_fit
        and request.options.dates is None
        and (years := years_in_names(tally.sample.titles))
    ):
        request.warn(years)
    found = _find(tally, columns, request, folded)
    changes, placed = found.changes, found.placed
    counted = _in_region(columns, request)[changes.column]
    described = _describe(found, columns, counted, describer, request)
    tree, nodes, hidden = None, np.full(len(counted), -1), 0.0
    if placed is not None:
        tree, nodes = placed.tree(tally.sample, rooted=not folded)
        request.record(on_tree=True)
        # A hot spot that is not in the spectrum does no harm.
        in_spectrum = counted & (described.kind <= describing.NONSENSE)
        hidden = placed.hidden_share(changes.column[in_spectrum])
        # The long branch to distant records hides mutations too, and has its own warning.
        if not distant:
            warn_of_hidden(hidden, request)

    column = changes.column[counted]
    letters = np.array(list(BASES) if tally.has_bases else [""] * 4)
    effects = describing.EFFECTS[described.kind[counted]] if describer else np.full(len(column), "")
    mutations = Mutations(
        chromosome=np.array([*tally.chromosomes])[columns.chromosome[column]],
        position=columns.position[column] + 1,
        before=letters[changes.alleles[counted, 0]],
        after=letters[changes.alleles[counted, 1]],
        gene=described.gene[counted].astype(str),
        effect=effects,
        change=described.change[counted].astype(str),
        copies=changes.copies[counted],
        called=changes.called[counted],
        node=nodes[counted],
        tree=tree,
        opportunities=described.opportunities,
        has_effects=describer is not None,
        design=design,
        reading=request.account.facts,
        distant=Outliers(tuple(distant)) if distant else None,
        own_classes=tuple(_among(each, counted) for each in described.own_classes),
        fixed_differences=described.fixed_differences,
        dates=None if placed is None else placed.dates,
    )
    if mutations.opportunities is None and (given := options.given(("classes", "answer_for"))):
        raise ValueError(
            f"{flag(given[0])} needs the genes and their sequence. Add --annotation or --coding."
        )
    site_ratio.record(mutations, hidden, request)
    if tree is None:
        homoplasy.record_saturation(mutations, columns, request)
    return replace(mutations, reading=request.account.facts)


def _among(site_class: SiteClass, counted: NDArray[np.bool_]) -> SiteClass:
    """The class with its rows numbered as in a table of the `counted` changes alone."""
    rows = site_class.rows[counted[site_class.rows]]
    return replace(site_class, rows=(np.cumsum(counted) - 1)[rows])


def _check_options(request: Request, n: int) -> None:
    options = request.options
    if options.n not in (None, n):
        raise ValueError(
            f"The sample has {n} genomes, but -n says {options.n}. Leave out -n; to subsample, "
            "use --samples or --project."
        )
    if options.genetic_code is not None and options.annotation is None and not options.coding:
        raise ValueError("--genetic-code is of use only with --annotation or --coding. Add one.")


def _find(tally: Tally, columns: Columns, request: Request, folded: bool) -> _Found:
    """The changes: on the tree that was asked for, on one that a fit needs, or else by site."""
    conflicts = homoplasy.examine(tally, columns, request)
    need = _need_of_a_tree(tally, columns, request)
    if need is None:
        return _changes(request.options.asked_tree, tally, columns, conflicts, request, folded)

    # The trial has an account of its own, so that a failure leaves only its reason behind.
    trial = request.regenerated_each_epoch()
    trial.account.facts = request.account.facts
    try:
        found = _changes("auto", tally, columns, conflicts, trial, folded)
    except ValueError as error:
        request.record(
            no_tree="too_large" if isinstance(error, TooLargeForATreeError) else "failed"
        )
        request.warn(
            f"{need}, but sites were counted once each, as no tree could be built: {error}"
        )
        return _changes(None, tally, columns, conflicts, request, folded)
    request.note(f"{need}, so each mutation is counted, on a tree. --tree none counts the sites.")
    request.account.take_over(trial.account)
    return found


def _need_of_a_tree(tally: Tally, columns: Columns, request: Request) -> str | None:
    """Why a fit should count on a tree although none was asked for, if it should."""
    options, facts = request.options, request.account.facts
    if not request.for_fit or options.tree is not None or facts.recombination:
        return None
    # Counted by site, repeated mutations fool the exact test, and a projection withholds it.
    if options.splits and facts.repeated_mutations:
        return "Sites have mutated more than once"
    if tally.ploidy == 1 and sieve.a_tree_saves_sites(tally, columns, options):
        return "Calls are missing"
    return None


def _changes(
    tree: FilePath | None,
    tally: Tally,
    columns: Columns,
    conflicts: Conflicts,
    request: Request,
    folded: bool,
) -> _Found:
    """One change for each site or, with a `tree`, for each mutation."""
    inside = _in_region(columns, request)
    sites = sieve.by_calls(tally, columns, inside, request, on_tree=tree is not None)
    _warn_of_chromosomes(tally, columns.chromosome[sites.kept], request)
    homoplasy.report(conflicts, request, on_tree=tree is not None)
    if tree is not None:
        changes, placed = mutations_on_tree(
            tree,
            tally,
            columns,
            sites.kept,
            request,
            folded=folded,
            dates=_dates(tally.sample, request),
        )
        if tree == "auto" and request.options.has_a_range:
            request.note(
                "The tree was built from the --region alone, and so misses some of its repeated "
                "mutations. If the file has the rest of the molecule, --tree whole uses that too."
            )
        return _Found(changes, placed, sites.observed(columns, needs_ancestor=False))

    bases, alleles = columns.calls[:, :4], _alleles(columns)
    if not folded:
        oriented = (alleles == columns.ancestor[:, None]).any(axis=1)
        sieve.by_ancestors(sites, columns.ancestor, oriented)
    kept = np.flatnonzero(sites.kept)
    changes = Changes(kept, alleles[kept], bases[kept, alleles[kept, 1]], columns.called[kept])
    return _Found(changes, None, sites.observed(columns, needs_ancestor=not folded))


def _describe(
    found: _Found, columns: Columns, counted: NDArray, describer: Describer | None, request: Request
) -> Described:
    """The effect of each change. Those that are `counted` but in neither row go in the account."""
    changes = found.changes
    if describer is None:
        return Described(np.zeros(len(counted), int), *np.full((2, len(counted)), "", object))
    if request.options.answer_for is None:
        request.note("Neutral sites are the synonymous ones, selected the nonsynonymous.")
    described = describer(changes, _root(columns, changes), found.placed, found.observed)
    for reason, kinds in describing.REASONS.items():
        left_out = counted & np.isin(described.kind, kinds)
        request.account.dropped[reason] += len(np.unique(changes.column[left_out]))
    return described


def _root(columns: Columns, changes: Changes) -> Calls:
    """Each column's base in the sample's ancestor: the one that its first change starts from."""
    root = _alleles(columns)[:, 0].astype(np.uint8)
    changed, first = np.unique(changes.column, return_index=True)
    root[changed] = changes.alleles[first, 0]
    return root


def _alleles(columns: Columns) -> NDArray[np.int64]:
    """The two commonest bases of each column: the ancestral one first, or else the major."""
    alleles = columns.commonest.astype(np.int64)
    swap = (alleles[:, 1] == columns.ancestor) & columns.varies
    alleles[swap] = alleles[swap, ::-1]
    return alleles


def _in_region(columns: Columns, request: Request) -> NDArray[np.bool_]:
    """The columns whose mutations count. With `--tree whole`, the others only shape the tree."""
    return Region.parse(request.options.region).holds(columns.position + 1)


def _warn_of_chromosomes(tally: Tally, chromosomes: NDArray, request: Request) -> None:
    used = set(np.unique(chromosomes).tolist())
    if len(used) > 1 and not request.options.join:
        names = [name for name, index in tally.chromosomes.items() if index in used]
        request.warn(
            f"The sites lie on {len(names)} chromosomes or contigs ({listing(names)}), but the "
            "model is of one locus. Unless they are inherited together, pick one with --region."
        )


def _dates(sample: Records, request: Request) -> Dates | None:
    if request.options.dates is None:
        return None
    dates, log = dates_of(read_dates(request.options.dates, sample.names), sample)
    request.account.take_over(log)
    return dates
