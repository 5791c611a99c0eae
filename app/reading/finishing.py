"""The last step of reading, which applies the options that hold for every kind of source.

They choose the sites (neutral, pooled or split), project, fold and mask the spectrum, name the
class of sites that counts as selected, and state the ratio of selected to neutral sites.
"""

from dataclasses import replace
from typing import TypeVar

from nsigma.spectra import Mutations, Spectrum, checks, operations
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.spectra.options import ReadingOptions
from nsigma.spectra.record import ReadingLog, outdated_ratio_warning
from nsigma.text.options import option

Locus = TypeVar("Locus", Mutations, Spectrum)


def finished(locus: Locus, options: ReadingOptions) -> Locus:
    """Apply the choice of sites, projection, folding and mask, and add notes and warnings.

    Mutations keep all their rows: only their `design`, which says how to count them, changes. The
    notes and warnings go into `reading`, the record of how the locus was read.
    """
    if isinstance(locus, Mutations) and options.answer_for is not None:
        from nsigma.genomes.annotating.site_ratio import answering_for

        locus = answering_for(options.answer_for, locus)
    spectrum, log = spectrum_of_locus(locus), ReadingLog()
    if spectrum.sites == "split" and options.sites in ("all", "neutral"):
        done = "Pooled neutral and" if options.sites == "all" else "Left out the"
        log.note(f"{done} selected sites.")
    elif spectrum.sites == "all" and options.sites == "neutral":
        log.note("Took every site as neutral.")
    spectrum = operations.with_sites(spectrum, options.sites or spectrum.sites)
    spectrum = spectrum.project(options.project or spectrum.n)
    spectrum = spectrum.fold() if options.fold else spectrum
    spectrum = operations.masked(spectrum, options.mask)
    log.warnings += checks.warnings_for(spectrum)

    reading = spectrum.reading
    if options.answer_for is not None:
        if spectrum.sites != "split":
            raise ValueError(
                f"{option('answer_for')} needs two kinds of sites. Add {option('annotation')} or "
                f"{option('selected')}."
            )
        reading = replace(reading, selected_class=reading.selected_class or options.answer_for)
    if options.ratio_for_costs is not None:
        reading = reading.with_stated_ratio(options.ratio_for_costs)
        log.note(f"The costs are estimated with a stated site ratio of {reading.site_ratio:g}.")
    elif reading.has_outdated_ratio:
        log.warn(outdated_ratio_warning())
    if isinstance(locus, Mutations):
        return replace(locus, design=spectrum.design, reading=log.added_to(reading))
    return spectrum.with_reading(log.added_to(reading))
