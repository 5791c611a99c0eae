"""The rules by which tallied columns become a spectrum, the same for every format."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra import transforms
from nsigma.spectra.design import Design
from nsigma.spectra.io.genealogy.mutations import mutations_on_tree, warn_of_hidden
from nsigma.spectra.io.genes.coding import NONSYNONYMOUS, REASONS, SYNONYMOUS
from nsigma.spectra.io.request import Request, listing
from nsigma.spectra.io.sequences import homoplasy, outgroups, sieve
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
    bases = columns.calls[:, :4]
    outgroups.report(tally, request)
    sites = sieve.by_calls(tally, columns, request)
    _warn_of_chromosomes(tally, columns.chromosome[sites.kept], request)
    homoplasy.report(tally, request)
    alleles = np.argsort(-bases, axis=1, kind="stable")[:, :2]  # Major, then minor.
    oriented = (alleles == columns.ancestor[:, None]).any(axis=1)
    swap = (alleles[:, 1] == columns.ancestor) & (np.count_nonzero(bases, axis=1) > 1)
    alleles[swap] = alleles[swap, ::-1]

    folded = ancestry is None or options.fold
    if not folded:
        request.notes.append(f"Unfolded by {ancestry}.")
    elif not options.fold:
        request.notes.append("Folded, as no ancestral bases are known. --outgroup unfolds.")
    if options.tree is not None:
        changes, chance = mutations_on_tree(tally, columns, sites.kept, request, folded=folded)
    else:
        if not folded:
            sieve.by_ancestors(sites, columns.ancestor, oriented)
        kept = np.flatnonzero(sites.kept)
        changes = Changes(kept, alleles[kept], bases[kept, alleles[kept, 1]], bases[kept].sum(1))

    channels = [np.ones(len(changes.column), bool)]
    if classifier is not None:
        request.notes.append("Neutral sites are the synonymous ones, selected the nonsynonymous.")
        classes = classifier(changes, alleles[:, 0])
        for kind, rule in REASONS.items():
            request.dropped[rule] += len(np.unique(changes.column[classes == kind]))
        channels = [classes == SYNONYMOUS, classes == NONSYNONYMOUS]
    if options.tree is not None:
        warn_of_hidden(changes.column[np.any(channels, axis=0)], chance, request)
    values = np.array([_projected(changes.copies[c], changes.called[c], m) for c in channels])
    design = Design(m, "split" if len(channels) == 2 else "all", folded, projected_from=n)
    return Spectrum.from_design(transforms.fold(values) if folded else values, design)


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
