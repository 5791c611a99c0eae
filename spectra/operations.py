"""Making one spectrum from others: pairing, adding up, choosing sites and masking.

A split spectrum has two rows, neutral and selected. A `Reading` records how a spectrum was counted,
and its site ratio: the nonsynonymous mutation rate over the synonymous one.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from nsigma.spectra.branches import Branches
from nsigma.spectra.design import Sites
from nsigma.spectra.record import MEASURES, Reading
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.options import option


def paired(neutral: Spectrum, selected: Spectrum) -> Spectrum:
    """Join a neutral and a selected spectrum into a split one, masking a bin that either masks."""
    if "split" in (neutral.sites, selected.sites):
        raise ValueError(
            f"One file holds both kinds of sites already. Leave out {option('selected')}."
        )
    first, second = (replace(x.design, sites="all", masked=()) for x in (neutral, selected))
    if first != second:
        raise ValueError(
            f"The neutral spectrum ({first}) and the selected one ({second}) must come from the "
            "same sample, and be folded and projected alike."
        )
    design = replace(first, sites="split", masked=neutral.design.masked + selected.design.masked)
    ours, theirs = neutral.reading, selected.reading
    agreed = all(getattr(ours, name) == getattr(theirs, name) for name in MEASURES)
    measures = {name: getattr(ours, name) for name in MEASURES if agreed}
    reading = replace(_merged_reading([ours, theirs]), **measures)
    tree = _merged_branches(neutral.branches, selected.branches)
    return Spectrum.from_design([neutral.counts, selected.counts], design, reading, tree)


def unpaired(spectrum: Spectrum) -> tuple[Spectrum, Spectrum]:
    """Separate a split spectrum into its neutral and its selected spectrum: undo `paired`."""
    return _sum_of_rows(spectrum, [0], "neutral"), _sum_of_rows(spectrum, [1], "all")


def with_sites(spectrum: Spectrum, sites: Sites) -> Spectrum:
    """Convert a spectrum to the given kind of `sites`.

    Of a split spectrum, `all` adds up the two rows and `neutral` keeps the first. A spectrum of one
    row is only relabelled, and cannot be split.
    """
    if sites == spectrum.sites:
        return spectrum
    if sites == "split":
        raise ValueError(
            f"It holds one spectrum, but {option('sites', 'split')} needs two. Add the selected "
            f"sites' file with {option('selected')} or, for sequences, an {option('annotation')} "
            f"or {option('coding', True)}."
        )
    return _sum_of_rows(
        spectrum, [0] if sites == "neutral" else [*range(spectrum.design.channels)], sites
    )


def added(parts: Sequence[Spectrum]) -> Spectrum:
    """Add up the spectra of the parts of a locus, masking a bin that any part masks.

    The result has no tree, since each part's tree describes that part alone.
    """
    first, *others = (replace(part.design, masked=()) for part in parts)
    if unlike := [design for design in others if design != first]:
        raise ValueError(
            f"{option('join', True)} needs spectra of one sample, read alike, but one has "
            f"({first}) and another ({unlike[0]})."
        )
    design = replace(first, masked=tuple(i for part in parts for i in part.design.masked))
    reading = _merged_reading_with_ratio([part.reading for part in parts])
    return Spectrum.from_design(np.sum([part.values for part in parts], axis=0), design, reading)


def masked(spectrum: Spectrum, bins: Iterable[int]) -> Spectrum:
    """The spectrum with the bins of these allele counts masked too."""
    design = replace(spectrum.design, masked=(*spectrum.design.masked, *bins))
    return Spectrum.from_design(
        spectrum.values, design, spectrum.reading, spectrum.branches, spectrum.typed_counts
    )


def _sum_of_rows(spectrum: Spectrum, rows: list[int], sites: Sites) -> Spectrum:
    """The sum of some rows of a split spectrum, labelled as these `sites`."""
    if tree := spectrum.branches:
        tree = replace(tree, mutations=(np.array(tree.mutations)[rows].sum(axis=0).tolist(),))
    design = replace(spectrum.design, sites=sites)
    return Spectrum.from_design(spectrum.values[rows].sum(axis=0), design, spectrum.reading, tree)


def _merged_branches(neutral: Branches | None, selected: Branches | None) -> Branches | None:
    """The tree with both rows of mutations, if the two were counted on the same one."""
    if (
        neutral
        and selected
        and len({(x.parent, x.genomes, x.rooted) for x in (neutral, selected)}) == 1
    ):
        return replace(neutral, mutations=neutral.mutations + selected.mutations)
    return None


def _merged_reading(parts: Sequence[Reading]) -> Reading:
    """Merge the records of how several spectra were counted, leaving out their site ratios.

    A problem in any part (recombination, saturation, repeated mutations) is one of the whole.
    """
    on_tree = all(part.on_tree for part in parts)
    repeats = {part.repeated_mutations for part in parts if on_tree or not part.on_tree}
    classes = {part.selected_class for part in parts}
    return Reading(
        on_tree=on_tree,
        repeated_mutations=True if True in repeats else None if None in repeats else False,
        recombination=any(part.recombination for part in parts),
        saturated=any(part.saturated for part in parts),
        no_tree=next((part.no_tree for part in parts if part.no_tree), None),
        ratio_by_type=all(part.ratio_by_type for part in parts),
        selected_class=classes.pop() if len(classes) == 1 else None,
    )


def _merged_reading_with_ratio(parts: Sequence[Reading]) -> Reading:
    """Merge the parts' readings, adding up their synonymous and nonsynonymous sites.

    If a part lacks those numbers, a site ratio is kept only if every part has the same one.
    """
    whole, errors = _merged_reading(parts), [part.site_ratio_error for part in parts]
    sites = np.array([(part.synonymous_sites, part.nonsynonymous_sites) for part in parts], float)
    if not np.isnan(sites).any():
        synonymous, nonsynonymous = sites.sum(axis=0).tolist()
        whole = replace(whole, synonymous_sites=synonymous, nonsynonymous_sites=nonsynonymous)
        ratio = nonsynonymous / synonymous
    elif len({part.site_ratio for part in parts}) == 1 and parts[0].site_ratio:
        ratio = parts[0].site_ratio
    else:
        return whole
    error = None if None in errors else max(error or 0.0 for error in errors)
    return replace(whole, site_ratio=ratio, site_ratio_error=error)
