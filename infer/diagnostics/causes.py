"""From the way in which a fit is poor to what usually causes that."""

from typing import Any

from nsigma.infer.result import Fit

# A single statistic is taken as a lead below this two-sided p-value.
_SUSPECT = 0.05

_MISPOLARISED = (
    "Too many derived alleles are nearly fixed. The ancestral states are probably wrong: fold the "
    "spectrum, use a closer outgroup, or fit the misidentification rate."
)
_BY_SYMPTOM = {
    ("near_fixed_share", "high"): _MISPOLARISED,
    ("fay_wu_h", "low"): (
        "Too many derived alleles are common, as after a selective sweep, with migrants in the "
        "sample, or with wrong ancestral states."
    ),
    ("occupied_bins", "high"): (
        "Sites are spread over more allele counts than one genealogy allows. The locus may "
        "recombine or be a sum of loci, or sites may have mutated more than once."
    ),
    ("rarest_share", "high"): (
        "The rarest alleles are in excess, as with sequencing errors (mask the singletons) or "
        "recent growth (see nsigma compare)."
    ),
    ("rarest_share", "low"): (
        "The rarest alleles are lacking, as with low coverage, a frequency filter or duplicated "
        "samples. Mask the lowest allele counts."
    ),
    ("tajimas_d", "high"): (
        "Alleles at middling frequency are in excess, as with population structure, a decline "
        "or balancing selection."
    ),
    ("tajimas_d", "low"): (
        "Rare alleles are in excess, as with growth, a sweep or multiple mergers "
        "(see nsigma compare)."
    ),
    ("S", "high"): "There are more segregating sites than the fit gives. Widen the priors.",
    ("S", "low"): "There are fewer segregating sites than the fit gives. Widen the priors.",
}
_SELECTED_CLASS = (
    "Only the selected sites are fitted badly. Their effects probably vary, where the model gives "
    "all one s: try the neutral sites alone."
)
_HETEROGENEOUS = (
    "The loci differ more than the model allows. Give their lengths, or fit them one by one."
)
_UNKNOWN = (
    "No single statistic stands out. Population structure, changes in size, recombination and "
    "errors in the data all distort a spectrum."
)


def likely_causes(check: dict[str, Any], fit: Fit) -> list[str]:
    """At most three sentences on a poor predictive check, the most specific first."""
    symptoms: dict[tuple[str, str], set[str]] = {}
    for group in check["groups"]:
        for channel, record in group["channels"].items():
            for name, row in record["statistics"].items():
                if row["p_value"] < _SUSPECT:
                    side = "high" if row["observed"] > row["median"] else "low"
                    symptoms.setdefault((name, side), set()).add(channel)
    causes = [text for symptom, text in _BY_SYMPTOM.items() if symptom in symptoms]
    if _MISPOLARISED in causes and fit.prior.misidentification is None:
        # Mirrored sites shift every other statistic too, so the other leads would mislead.
        return [_MISPOLARISED]
    causes = [text for text in causes if text != _MISPOLARISED]
    if set().union(*symptoms.values()) == {"selected"}:
        causes.insert(0, _SELECTED_CLASS)
    if check.get("heterogeneity_p_value", 1) < _SUSPECT and not causes:
        causes.append(_HETEROGENEOUS)
    return causes[:3] or [_UNKNOWN]
