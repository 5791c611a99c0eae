"""A fit in words: the verdict, and a paragraph for a paper's methods."""

from typing import Any

from nsigma.infer import Fit
from nsigma.infer.diagnostics.checks import richest_sites, unconverged
from nsigma.infer.diagnostics.identifiability import EVIDENCE, identifiability
from nsigma.infer.result import interval, rounded
from nsigma.models.prior import Draws
from nsigma.spectra import Sites

MAIN = ("Ns", "NUd", "NUn", "Nsigma", "NUtot")
UNCONVERGED = "The MCMC chains did not converge, so none of these numbers can be trusted."

_SIMULATORS = {
    "coarse": "the coarse-grained structured coalescent of Good & Desai (2012)",
    "structured": "the structured coalescent, without coarse-graining",
    "exact": "exact Wright-Fisher genealogies, traced back through simulated fitness classes",
    "wright-fisher": "individual-based Wright-Fisher simulations",
}
_SITES = {"all": "all sites", "neutral": "neutral sites", "split": "neutral and selected sites"}


def verdict(fit: Fit) -> list[str]:
    """What the fit does and does not show, in a few plain sentences."""
    lines = [UNCONVERGED] if unconverged(fit) else []
    if fit.settings.get("likelihood") == "poisson":
        lines.append("The Poisson likelihood ignores linkage, so what follows is overconfident.")
    check = fit.checks.get("predictive")
    if check and check["poor"]:
        lines.append(
            f"The model fits these data poorly (p = {check['p_value']:.2g}), so read what follows "
            "with caution."
        )
    lines += findings(judged(fit), fit.draws, richest_sites(fit))
    if check and not check["poor"]:
        lines.append(
            f"Loci simulated from the fit resemble the data (p = {check['p_value']:.2g}). That "
            "does not rule out growth or multiple mergers: nsigma compare weighs those."
        )
    return lines


def judged(fit: Fit) -> dict[str, Any]:
    """The fit's verdicts on identifiability, made now if it was never checked."""
    stored = fit.checks.get("identifiability")
    return stored or identifiability(fit.draws, fit.prior, richest_sites(fit))


def findings(found: dict[str, Any], draws: Draws, sites: Sites) -> list[str]:
    """The result of `identifiability` in sentences."""
    lines = [_situation(found, draws, sites), _quantities(found["quantities"], draws)]
    if found["on_ridge"] and found["situation"] != "neutral":
        kept = "Nsigma and NUn" if sites == "neutral" else "Nsigma and NUtot"
        remedy = (
            "More loci" if sites == "split" else "Splitting synonymous from nonsynonymous sites"
        )
        lines.append(
            f"Ns is spread along the ridge: many weak mutations and fewer strong ones give the "
            f"same spectrum when {kept} are equal. {remedy} would narrow it."
        )
    background = found["background"]
    if background and sites != "split" and background["NeUn"]["verdict"] == "identified":
        lines.append(
            "Under background selection the data fix mainly the reduced neutral rate, about "
            f"NUn exp(-NUd/Ns), at {_estimate(background['NeUn'])}; its factors trade off."
        )
    return lines


def methods(fit: Fit) -> str:
    """A paragraph that says what was done, for the user to adapt."""
    first, sizes = fit.data[0], sorted({locus.n for locus in fit.data})
    n = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    folding = listed(sorted({"folded" if locus.folded else "unfolded" for locus in fit.data}))
    spectra = "spectrum" if len(fit.data) == 1 and first.sites != "split" else "spectra"
    loci = "one locus" if len(fit.data) == 1 else f"{len(fit.data)} independent loci"
    sites = listed(sorted({_SITES[locus.sites] for locus in fit.data}))
    total = sum(locus.segregating_sites for locus in fit.data)
    ranges = [f"{name} ({'{:g} to {:g}'.format(*getattr(fit.prior, name))})" for name in MAIN[:3]]
    sentences = [
        f"We fitted a model of purifying selection without recombination, in which every "
        f"deleterious mutation has the same cost s, to the {folding} site frequency {spectra} of "
        f"{sites} at {loci} ({n} genomes, {total:,.0f} segregating sites), using nsigma "
        f"{fit.versions.get('nsigma', '')}.",
        f"Priors were log-uniform on {listed(ranges)}.",
    ]
    if masked := sorted({i for locus in fit.data for i in locus.design.masked}):
        few = listed([str(i) for i in masked]) if len(masked) <= 6 else f"in {len(masked)} bins"
        sentences.append(f"Allele counts {few} were masked in data and simulations alike.")
    if any(locus.design.projected_from for locus in fit.data):
        sentences.append("Simulations were projected to the smaller sample as the data were.")
    if len(set(fit.lengths)) > 1:
        sentences.append("Mutation rates scaled with length, and are given for the first locus.")
    if span := fit.prior.misidentification:
        sentences.append(
            "The share of sites with a wrong ancestral state was fitted too, with a uniform prior "
            f"from {span[0]:g} to {span[1]:g}."
        )
    sentences.append(
        f"The posterior was obtained by {_method(fit)}, from "
        f"{_SIMULATORS.get(fit.simulator['name'], fit.simulator['name'])} (seed {fit.seed}). "
        "We report medians and equal-tailed 90% credible intervals."
    )
    if check := fit.checks.get("predictive"):
        sentences.append(
            f"A posterior predictive check with {check['replicates']:,} replicates of whole loci "
            f"gave p = {check['p_value']:.2g}."
        )
    return " ".join([*sentences, UNCONVERGED] if unconverged(fit) else sentences)


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _method(fit: Fit) -> str:
    budget = fit.settings.get("simulations")
    loci = f"{budget:,} simulated loci" if budget else "simulated loci"
    if fit.method == "npe":
        return f"neural posterior estimation (sbi) on {loci}"
    if fit.method == "abc":
        kind = "sequential Monte Carlo" if fit.settings.get("sequential") else "rejection"
        adjusted = " with regression adjustment" * bool(fit.settings.get("adjust"))
        return f"approximate Bayesian computation ({kind}{adjusted}) on {loci}"
    if fit.settings.get("likelihood") == "poisson":
        return f"MCMC (emcee, {fit.chains} chains) with a Poisson likelihood that ignores linkage"
    return f"MCMC (emcee, {fit.chains} chains) with a neural likelihood ratio learnt on {loci}"


def _situation(found: dict[str, Any], draws: Draws, sites: Sites) -> str:
    if found["situation"] == "neutral":
        row = found["quantities"]["Nsigma"]
        opening = (
            "There is no evidence of linked selection: the data are consistent with neutrality"
        )
        if row["verdict"] != "upper bound":
            return f"{opening}, and too few to bound Nsigma."
        if "given" not in row:
            return f"{opening}. Nsigma is below {rounded(row['bound'])} (95% upper bound)."
        return (
            f"{opening}. If selection interferes, Nsigma is below {rounded(row['bound'])} (95% "
            "upper bound). Strong background selection only rescales diversity, and is not excluded."
        )
    share = float((draws["Ns"] < draws["Ns_eff"]).mean())
    regime = {
        "interference": f"selected mutations interfere (probability {_percent(share)})",
        "background": f"the regime is background selection (probability {_percent(1 - share)})",
        "either": f"the regime is open: interference {_percent(share)}, background selection "
        f"{_percent(1 - share)}",
    }[found["situation"]]
    if found["selection_bayes_factor"] is None:
        return f"The prior does not let neutrality be tested. Under it, {regime}."
    return f"Within this model the data favour selection over {EVIDENCE:g} to 1, and {regime}."


def _quantities(quantities: dict[str, Any], draws: Draws) -> str:
    groups: dict[str, list[str]] = {}
    for name in MAIN:
        row = quantities[name]
        if row["verdict"] == "identified":
            heading, text = "Identified", f"{name} = {_estimate(interval(draws[name]))}"
        elif "bound" in row:
            sign = "<" if row["verdict"] == "upper bound" else ">"
            given = " if selection interferes" * ("given" in row)
            heading, text = "Bounded on one side", f"{name} {sign} {rounded(row['bound'])}{given}"
        else:
            heading, text = row["words"].capitalize(), name
        groups.setdefault(heading, []).append(text)
    order = sorted(groups, key=lambda heading: "IBS".index(heading[0]))
    return " ".join(f"{heading}: {listed(groups[heading])}." for heading in order)


def _estimate(span: dict[str, float]) -> str:
    return f"{rounded(span['median'])} ({rounded(span['low'])} to {rounded(span['high'])})"


def _percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"
