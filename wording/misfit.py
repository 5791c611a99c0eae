"""Sentences on the likely causes of a failed posterior predictive check.

They are chosen by which statistics of the data are too high or too low for the fitted model.
"""

from typing import Literal

from nsigma.models import Prior
from nsigma.models.parameter_table import PARAMETERS
from nsigma.records.fit import FitRecord
from nsigma.records.predictive import SUSPECT, Predictive, too_smooth
from nsigma.simulators import Simulator
from nsigma.text.options import option
from nsigma.text.phrases import listed

_MISPOLARISED = (
    "Too many derived alleles are nearly fixed. The ancestral states are probably wrong: fold the "
    "spectrum, use a closer outgroup, or fit the share of wrong ones."
)
_RECOMBINING = (
    "Sites are spread over more allele counts than one genealogy allows. The locus may "
    "recombine ({crossovers}) or be a sum of loci, or sites may have mutated repeatedly."
)
# The likely cause, by a statistic's name and by whether it is too high or too low.
_BY_SYMPTOM = {
    ("near_fixed_bins", "high"): _MISPOLARISED,
    ("near_fixed_share", "high"): _MISPOLARISED,
    ("fay_wu_h", "low"): (
        "Too many derived alleles are common, as after a selective sweep, with migrants in the "
        "sample, or with wrong ancestral states."
    ),
    ("occupied_bins", "high"): _RECOMBINING,
    ("rarest_share", "high"): (
        "The rarest alleles are in excess, as with sequencing errors (mask the lowest counts) or "
        "{growth}."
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
        "Rare alleles are in excess, as with {growth}, a sweep or multiple mergers "
        "(see nsigma compare)."
    ),
    ("S", "high"): "There are more segregating sites than the fit gives. Widen the priors.",
    ("S", "low"): "There are fewer segregating sites than the fit gives. Widen the priors.",
}
_SELECTED_CLASS = (
    "Only the selected sites are fitted badly. Their effects probably vary, where the model gives "
    "all one s: fit their distribution ({dfe}), or the neutral sites alone."
)
_OTHER_SHAPE = (
    "Only the selected sites are fitted badly. Their effects may not follow the model's "
    "distribution, or some may be beneficial: try the neutral sites alone."
)
_HETEROGENEOUS = (
    "The loci differ more than the model allows. Give their lengths, or fit them one by one."
)
_COARSE_GRAINED = "Several loci can show the error of coarse-graining: fit them with {exact}."
_UNKNOWN = (
    "No single statistic stands out. Population structure, changes in size, recombination and "
    "errors in the data all distort a spectrum."
)
_STATISTICS = {
    "S": "the number of segregating sites",
    "pi": "the diversity",
    "tajimas_d": "Tajima's D",
    "fay_wu_h": "Fay and Wu's H",
    "rarest_share": "the share of the rarest alleles",
    "near_fixed_share": "the share of nearly fixed alleles",
    "occupied_bins": "the number of allele counts with any site",
}


def likely_causes(check: Predictive, fit: FitRecord, simulator: Simulator) -> list[str]:
    """At most three sentences on why the fit is poor, from the most deviant statistic down."""
    if not isinstance(fit.prior, Prior):
        return _symptoms(check)
    # If sites are spread over all allele counts, those near fixation are no separate symptom.
    leads, explained = [], {"near_fixed_bins"} if too_smooth(check) else set()
    for group in check["groups"]:
        for channel, record in group["channels"].items():
            for name, row in record["statistics"].items():
                side: Literal["high", "low"] = "high" if row["observed"] > row["median"] else "low"
                suspect = row["p_value"] < SUSPECT and name not in explained
                if suspect and (name, side) in _BY_SYMPTOM:
                    # Rank by the deviation over the interval's reach, since small p-values all tie.
                    room = max(abs(row[side] - row["median"]), 1 if "bins" in name else 1e-3)
                    excess = abs(row["observed"] - row["median"]) / room
                    leads.append((-excess, _BY_SYMPTOM[name, side], channel))
    causes = list(dict.fromkeys(text for _, text, _ in sorted(leads)))
    if any(PARAMETERS[name].needs_ancestral_states for name in fit.prior.switched_on):
        causes = [text for text in causes if text != _MISPOLARISED]
    elif _MISPOLARISED in causes:
        # Mispolarised sites shift the other statistics too, so their causes are left out.
        return _filled_in([text for text in causes if text in (_MISPOLARISED, _RECOMBINING)], fit)
    if {channel for _, _, channel in leads} == {"selected"}:
        causes.insert(0, _OTHER_SHAPE if fit.prior.costs_vary else _SELECTED_CLASS)
    if check.get("heterogeneity_p_value", 1) < SUSPECT and not causes:
        causes.append(_HETEROGENEOUS)
    if len(fit.data) > 1 and simulator.coarse_grained:
        causes.insert(0, _COARSE_GRAINED)
    return _filled_in(causes[:3], fit) or [_UNKNOWN]


def _filled_in(causes: list[str], fit: FitRecord) -> list[str]:
    """The sentences, with the options that they mention written out."""
    options = {"crossovers": option("model", "recombination"), "dfe": option("model", "dfe")}
    options |= {"exact": option("simulator", "exact"), "growth": _growth(fit)}
    return [text.format(**options) for text in causes]


def _symptoms(check: Predictive) -> list[str]:
    """For a custom model, sentences that name the statistics it misses, without guessing why."""
    missed: dict[str, dict[str, None]] = {}
    for group in check["groups"]:
        for channel, record in group["channels"].items():
            where = f" at {channel} sites" if len(group["channels"]) > 1 else ""
            for name, row in record["statistics"].items():
                if row["p_value"] < SUSPECT and name in _STATISTICS:
                    side = "high" if row["observed"] > row["median"] else "low"
                    heading = f"Too {side} for the model{where}"
                    missed.setdefault(heading, {})[_STATISTICS[name]] = None
    if missed:
        return [f"{heading}: {listed(list(names))}." for heading, names in missed.items()]
    return [_HETEROGENEOUS if check.get("heterogeneity_p_value", 1) < SUSPECT else _UNKNOWN]


def _growth(fit: FitRecord) -> str:
    """A phrase for growth as a cause of misfit: more of it than the fitted model allows for."""
    if fit.simulator.get("demography"):
        return "more growth than the given history has"
    if fit.prior.growth is not None:
        return "more growth than the prior allows"
    return f"recent growth ({option('model', 'growth')})"
