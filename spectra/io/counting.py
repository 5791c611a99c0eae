"""The rules by which tallied columns become a spectrum, the same for every format."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra import transforms
from nsigma.spectra.design import Design
from nsigma.spectra.io.genealogy.mutations import Placed, mutations_on_tree, warn_of_hidden
from nsigma.spectra.io.genes.coding import NONSYNONYMOUS, REASONS, SYNONYMOUS
from nsigma.spectra.io.request import Request, listing
from nsigma.spectra.io.sequences import homoplasy, outgroups, sieve
from nsigma.spectra.io.sequences.homoplasy import Conflicts
from nsigma.spectra.io.sequences.tally import Changes, Columns, Tally
from nsigma.spectra.spectrum import Spectrum

# The class of each change, as in `coding`, given each column's base in the sample's ancestor.
Classifier = Callable[[Changes, NDArray], NDArray]


def count(
    tally: Tally,
    columns: Columns,
    request: Request,
    ancestry: str | None,
    classifier: Classifier | None,
) -> Spectrum:
    """The spectrum of the columns. `ancestry` says what their ancestral bases are, if any."""
    options, n = request.options, tally.genomes
    if options.n not in (None, n):
        raise ValueError(
            f"The sample has {n} genomes, but -n says {options.n}. Leave out -n; to subsample, "
            "use --samples or --project."
        )
    if options.genetic_code is not None and options.annotation is None and not options.coding:
        raise ValueError("--genetic-code is of use only with --annotation or --coding. Add one.")
    m = Design(options.project or n, projected_from=n).n
    outgroups.report(tally, request)
    folded = ancestry is None or options.fold
    if not folded:
        request.notes.append(f"Unfolded by {ancestry}.")
    elif not options.fold:
        request.notes.append("Folded, as no ancestral bases are known. --outgroup unfolds.")
    conflicts = homoplasy.examine(tally, columns, request)
    found, facts = None, request.facts
    if request.tree_if_needed and facts.repeated_mutations and not facts.recombination:
        found = _try_a_tree(tally, columns, conflicts, request, folded)
    changes, placed = found or _changes(tally, columns, conflicts, request, folded)

    channels = [np.ones(len(changes.column), bool)]
    if classifier is not None:
        request.notes.append("Neutral sites are the synonymous ones, selected the nonsynonymous.")
        classes = classifier(changes, _alleles(columns)[:, 0])
        for kind, rule in REASONS.items():
            request.dropped[rule] += len(np.unique(changes.column[classes == kind]))
        channels = [classes == SYNONYMOUS, classes == NONSYNONYMOUS]
    tree = None
    if placed is not None:
        warn_of_hidden(changes.column[np.any(channels, axis=0)], placed.chance_to_hide, request)
        tree = placed.branches(channels, rooted=not folded)
    values = np.array([_projected(changes.copies[c], changes.called[c], m) for c in channels])
    values = transforms.fold(values) if folded else values
    design = Design(m, "split" if len(channels) == 2 else "all", folded, projected_from=n)
    return Spectrum.from_design(values, design, request.facts, tree)


def _changes(
    tally: Tally, columns: Columns, conflicts: Conflicts, request: Request, folded: bool
) -> tuple[Changes, Placed | None]:
    """One for each site or, with a tree, for each mutation."""
    sites = sieve.by_calls(tally, columns, request)
    _warn_of_chromosomes(tally, columns.chromosome[sites.kept], request)
    homoplasy.report(conflicts, request)
    if request.options.tree is not None:
        return mutations_on_tree(tally, columns, sites.kept, request, folded=folded)
    bases, alleles = columns.calls[:, :4], _alleles(columns)
    if not folded:
        oriented = (alleles == columns.ancestor[:, None]).any(axis=1)
        sieve.by_ancestors(sites, columns.ancestor, oriented)
    kept = np.flatnonzero(sites.kept)
    return Changes(kept, alleles[kept], bases[kept, alleles[kept, 1]], bases[kept].sum(1)), None


def _try_a_tree(
    tally: Tally, columns: Columns, conflicts: Conflicts, request: Request, folded: bool
) -> tuple[Changes, Placed | None] | None:
    """The changes on a tree that nobody asked for. A failure leaves only its reason behind."""
    trial = Request(replace(request.options, tree="auto"), request.source, facts=request.facts)
    try:
        found = _changes(tally, columns, conflicts, trial, folded)
    except ValueError as error:
        request.warnings.append(
            f"Sites have mutated more than once, but were counted once each, as no tree could be "
            f"built: {error}"
        )
        return None
    request.options = trial.options
    request.notes += [
        "Sites have mutated more than once, so each mutation is counted, on a tree. --tree none "
        "counts the sites.",
        *trial.notes,
    ]
    request.warnings += trial.warnings
    request.dropped.update(trial.dropped)
    return found


def _alleles(columns: Columns) -> NDArray[np.int64]:
    """The two commonest bases of each column: the ancestral one first, or else the major."""
    bases = columns.calls[:, :4]
    alleles = np.argsort(-bases, axis=1, kind="stable")[:, :2]
    swap = (alleles[:, 1] == columns.ancestor) & (np.count_nonzero(bases, axis=1) > 1)
    alleles[swap] = alleles[swap, ::-1]
    return alleles


def _warn_of_chromosomes(tally: Tally, chromosomes: NDArray, request: Request) -> None:
    used = set(np.unique(chromosomes).tolist())
    if len(used) > 1 and not request.options.join:
        names = [name for name, index in tally.chromosomes.items() if index in used]
        request.warnings.append(
            f"The sites lie on {len(names)} chromosomes or contigs ({listing(names)}), but the "
            "model is of one locus. Unless they are inherited together, pick one with --region."
        )


def _projected(copies: NDArray, called: NDArray, m: int) -> NDArray[np.float64]:
    """Bins 1..m-1 of sites with `copies` among `called` genomes, each projected to m."""
    spectrum = np.zeros(m - 1)
    for size in np.unique(called).tolist():
        counts = np.bincount(copies[called == size], minlength=size)[1:]
        spectrum += counts if size == m else transforms.project(counts, m)
    return spectrum
