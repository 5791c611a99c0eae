"""A paragraph for a paper's methods, which says what a fit did."""

from nsigma.models import Prior
from nsigma.models.parameter_table import CORE
from nsigma.models.registry import MODELS
from nsigma.records.findings import Findings
from nsigma.records.fit import FitRecord
from nsigma.records.linked import EVIDENCE
from nsigma.simulators import Simulator
from nsigma.stats.permutation_test import SIGNIFICANCE
from nsigma.text.phrases import capitalised, listed

_SITES = {"all": "all sites", "neutral": "neutral sites", "split": "neutral and selected sites"}


def model_words(fit: FitRecord) -> str:
    """A clause on the model's selection coefficients and population size, to follow "in which"."""
    if not isinstance(fit.prior, Prior):
        return f"the function {fit.simulator['name']} simulates each locus"
    costs = "every deleterious mutation has the same cost s"
    if fit.prior.dfe_shape is not None:
        costs = "the costs of deleterious mutations follow a gamma distribution of mean s"
    elif fit.prior.dfe is not None:
        costs = (
            "the costs of deleterious mutations follow a given distribution "
            f"({fit.prior.dfe.words}), whose mean without the lethal ones is s"
        )
    size = "the population has a constant size N"
    if fit.simulator.get("demography"):
        size = "the population follows a known size history from its ancestral size N"
    elif fit.prior.growth is not None:
        size = "the population has changed exponentially from its ancestral size N"
    return f"{costs} and {size}"


def size_changes(fit: FitRecord) -> bool:
    """Whether the model's population size changes, so that N is the ancestral size."""
    grows = isinstance(fit.prior, Prior) and fit.prior.growth is not None
    return grows or bool(fit.simulator.get("demography"))


def methods_paragraph(fit: FitRecord, found: Findings | None, simulator: Simulator) -> str:
    """A paragraph that says how the model was fitted, for the user to adapt."""
    first, sizes = fit.data[0], sorted({locus.n for locus in fit.data})
    n = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    folding = listed(sorted({"folded" if locus.folded else "unfolded" for locus in fit.data}))
    spectra = "spectrum" if len(fit.data) == 1 and first.sites != "split" else "spectra"
    loci = "one locus" if len(fit.data) == 1 else f"{len(fit.data)} independent loci"
    sites = listed(sorted({_SITES[locus.sites] for locus in fit.data}))
    total = sum(locus.segregating_sites for locus in fit.data)
    on_tree = [locus.reading.on_tree for locus in fit.data]
    counted = "mutations counted on a tree" if any(on_tree) else "segregating sites"
    if any(on_tree) and not all(on_tree):
        counted = f"segregating sites or {counted}"
    main = [name for name in CORE if name in fit.prior.names and isinstance(fit.prior, Prior)]
    ranges = [f"{name} ({'{:g} to {:g}'.format(*fit.prior.span(name))})" for name in main]
    kind = "a model of purifying selection without recombination"
    if not isinstance(fit.prior, Prior):
        kind = "a model of our own"
    elif not fit.prior.has_one_tree:
        kind = "a model of purifying selection with crossovers, approximated by linked blocks"
    sentences = [
        f"We fitted {kind}, in which "
        f"{model_words(fit)}, to the {folding} site frequency {spectra} of "
        f"{sites} at {loci} ({n} genomes, {total:,.0f} {counted}), using nsigma "
        f"{fit.versions.get('nsigma', '')}.",
    ]
    if ranges:
        sentences.append(f"Priors were log-uniform on {listed(ranges)}.")
    if fit.prior.known:
        sentences.append(f"{capitalised(fit.prior.describe('known'))}.")
    if epochs := fit.simulator.get("demography"):
        sentences.append(_history(epochs))
    if size_changes(fit):
        sentences.append("All scaled parameters, and times, refer to the ancestral size.")
    if "NUd" in fit.prior.tied:
        sentences.append(
            "NUd was tied to NUn by the ratio of their rates at the sites in the data."
        )
    if masked := sorted({i for locus in fit.data for i in locus.design.masked}):
        few = listed([str(i) for i in masked]) if len(masked) <= 6 else f"in {len(masked)} bins"
        sentences.append(f"Allele counts {few} were masked in data and simulations alike.")
    if any(locus.design.projected_from for locus in fit.data):
        sentences.append("Simulations were projected to the smaller sample as the data were.")
    if len(set(fit.lengths)) > 1:
        rates = "Mutation rates scaled with length, and are given for the first locus."
        if not isinstance(fit.prior, Prior):
            names = listed(list(fit.prior.per_length))
            rates = f"The model scaled {names} with length; values are those of the first locus."
        sentences.append(rates)
    said = {*main, *fit.prior.tied.keys() & CORE}
    if others := [fit.prior.describe(name) for name in fit.prior.switched_on if name not in said]:
        sentences.append(f"{'Besides' if main else 'In the prior'}, {'; '.join(others)}.")
    sentences.append(
        f"The posterior was obtained by {_method(fit)}, from "
        f"{simulator.description} (seed {fit.seed}). "
        "We report medians and equal-tailed 90% credible intervals."
    )
    if "region" in fit.diagnostics:
        sentences.append(
            "Simulations were drawn from the prior truncated to a region around the posterior, "
            "which a pilot run had found."
        )
    if check := fit.checks.get("predictive"):
        sentences.append(
            f"A posterior predictive check with {check['replicates']:,} replicates of whole loci "
            f"gave p = {check['p_value']:.2g}."
        )
    if (compared := fit.checks.get("robustness")) and compared["models"]:
        tried = "; ".join(MODELS[key].words for key in compared["models"])
        data = "folded data" if compared["folded"] else "data"
        sentences.append(
            f"To see what the result depends on, we also fitted the {data} with nsigma's shipped "
            f"estimators, under these models: {tried}."
        )
    if found and found.subsampled:
        sentences.append(f"For those, the spectrum was subsampled to {found.subsampled:,} genomes.")
    if found and found.linked and found.linked["bayes_factors"]:
        sentences.append(
            f"To quote Ns and Nsigma, we required a Bayes factor of {EVIDENCE:g} against near "
            "neutrality with growth allowed for."
        )
    return " ".join(sentences)


def methods_of_the_answers(fit: FitRecord, found: Findings) -> str:
    """A paragraph on how the three answers were reached, or nothing if there are none."""
    sentences = []
    if not found.variants["withheld"]:
        by = "frequencies and ages" if found.variants["uses_ages"] else "frequencies"
        among = " within types of substitution" if found.variants.get("within_types") else ""
        sentences.append(
            f"We compared the {by} of {found.kind} and synonymous mutations by an exact "
            f"permutation test{among}, and required p of at most {SIGNIFICANCE:g}."
        )
    if found.costs["removed"]:
        low, high = found.costs["site_ratio"]
        sentences.append(
            f"We estimated the share of new {found.kind} mutations that selection has removed by "
            "each age with a neural network, trained on simulations with mixtures of neutral, "
            f"lethal and lognormal costs and with growth, given {low:.2g} to {high:.2g} "
            f"{found.kind} sites for each synonymous one."
        )
    if "removed_with_clock" in found.costs:
        sentences.append(
            "Ages were turned into time by a regression of synonymous root-to-tip distances on the "
            "dates, with a variance that allows for shared branches and for variation in their "
            "rates."
        )
    sentences += _of_growth(found)
    version = f"We used nsigma {fit.versions.get('nsigma', '')}, and report 90% intervals."
    return " ".join([*sentences, version]) if sentences else ""


def _of_growth(found: Findings) -> list[str]:
    """Sentences on how the apparent and the real growth were estimated, if they were."""
    answer = found.growth_to_report
    if answer["apparent"] is None:
        return []
    of_subsample = " in a subsample of 100 genomes" if found.data[0].n > 100 else ""
    sentences = [
        "We estimated the apparent growth, which is the classic skyline's size during the first "
        f"half of the coalescences over that during the last ten{of_subsample}, with a neural "
        "network trained on simulations of purifying selection under many population histories."
    ]
    if answer["selection"] is not None:
        sentences.append(
            "The same network split it into the factor that is expected from selection at linked "
            f"{found.kind} sites, and the real growth."
        )
    return sentences


def _history(epochs: list[list[float]]) -> str:
    """The epochs of a `SizeHistory`, or their outline if they are many."""
    if len(epochs) > 6:
        sizes = [size for epoch in epochs for size in epoch[1:]]
        return (
            f"The size changed in {len(epochs)} epochs over the last {epochs[0][0]:.3g} N "
            f"generations, between {min(sizes):.3g} N and {max(sizes):.3g} N, to {sizes[-1]:.3g} N."
        )
    clauses = [
        f"from {time:.3g} N generations ago it "
        + (
            f"was {end:.3g} N"
            if start == end
            else f"went exponentially from {start:.3g} N to {end:.3g} N"
        )
        for time, start, end in epochs
    ]
    return f"The size was first N; {'; '.join(clauses)}."


def _method(fit: FitRecord) -> str:
    """The inference method and its budget, as a noun phrase."""
    budget = fit.settings.get("simulations")
    loci = f"{budget:,} simulated loci" if budget else "simulated loci"
    if name := fit.settings.get("estimator"):
        return (
            f"neural posterior estimation, with the estimator “{name}” that ships with "
            f"nsigma, trained on {loci}"
        )
    if fit.method == "npe":
        return f"neural posterior estimation on {loci}"
    if fit.method == "abc":
        kind = "sequential Monte Carlo" if fit.settings.get("sequential") else "rejection"
        adjusted = " with regression adjustment" if fit.settings.get("adjust") else ""
        return f"approximate Bayesian computation ({kind}{adjusted}) on {loci}"
    if fit.settings.get("likelihood") == "poisson":
        return f"MCMC (emcee, {fit.chains} chains) with a Poisson likelihood that ignores linkage"
    return f"MCMC (emcee, {fit.chains} chains) with a neural likelihood ratio learnt on {loci}"
