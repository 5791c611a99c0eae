"""The types of what a fit records. All are plain dictionaries, as in summary.json."""

from typing import Any, Literal, NotRequired, TypedDict

from nsigma.infer.answers.variants import Variants

Situation = Literal["neutral", "interference", "background", "either"]


class Interval(TypedDict):
    """A median, and an interval with equal tails."""

    median: float
    low: float
    high: float


class Evidence(TypedDict):
    """A Bayes factor against near neutrality, and the most that the draws could have shown."""

    factor: float
    ceiling: float | None


class SimulatorRecord(TypedDict):
    """`Fit.simulator`. The simulator's other settings stand beside these."""

    name: str
    revision: int
    demography: NotRequired[list[list[float]] | None]
    dfe: NotRequired[dict[str, Any]]


class Settings(TypedDict, total=False):
    """`Fit.settings`: the fields of the method, and which estimator answered.

    Attributes:
        estimator: The name of a shipped one.
    """

    simulations: int
    estimator: str
    training_seed: int
    sequential: bool
    adjust: bool
    likelihood: str
    max_steps: int


class Diagnostics(TypedDict, total=False):
    """`Fit.diagnostics`: a method's own measures of how far to trust its draws.

    Attributes:
        effective_sample_size: For MCMC, by parameter.
        evidence: An estimator's, from more draws than the fit keeps.
        region: The range of each quantity within which a trained method simulated.
        tolerance, accepted: ABC's. The rest are MCMC's.
    """

    effective_sample_size: int | dict[str, float]
    evidence: Evidence
    region: dict[str, list[float]]
    tolerance: float
    accepted: int
    converged: bool
    steps: int
    ensembles: int
    walkers: int
    autocorrelation_time: dict[str, float]
    r_hat: dict[str, float]


class Share(Interval):
    """The share of new deleterious mutations in one class, and what the `prior` alone gives."""

    prior: Interval


class Verdict(TypedDict):
    """What the data add to the prior of one quantity.

    Attributes:
        verdict: `ridge` is confined by the ends of the ridge, and set by the prior between them.
        bits: The information gained over the `prior`.
        bound: For a bound, its value, which holds with 95% probability.
        given: What a bound is conditional on.
        needs: For an identified quantity, the assumptions without which it may lie elsewhere.
    """

    verdict: Literal["identified", "lower bound", "upper bound", "prior", "ridge"]
    words: str
    bits: float
    prior: NotRequired[Interval]
    bound: NotRequired[float]
    given: NotRequired[str]
    needs: NotRequired[list[str]]


class JudgedInterval(Interval, Verdict):
    """An interval with its verdict."""


class Identifiability(TypedDict):
    """A posterior, judged against its prior. Fits from 0.1.0 lack two of the keys.

    Attributes:
        situation: `neutral` is no evidence of selection; `either` leaves the regime open.
        selection_bayes_factor: Against near neutrality, estimated so as to err low. None if the
            prior does not allow the test.
        bayes_factor_ceiling: The most that ABC's or MCMC's draws could show.
        background: Right of the critical line, `lambda` and the reduced neutral rate `NeUn`.
    """

    situation: Situation
    selection_bayes_factor: float | None
    bayes_factor_ceiling: float | None
    interference_probability: float
    on_ridge: bool
    quantities: dict[str, Verdict]
    background: dict[str, JudgedInterval] | None


class Statistic(Interval):
    """An observed statistic, the interval of its replicates, and the two-sided p-value."""

    observed: float
    p_value: float


class Channel(TypedDict):
    """One kind of sites. `spectrum` has the `observed`, `mean`, `low` and `high` of each bin."""

    spectrum: dict[str, list[float]]
    statistics: dict[str, Statistic]


class Group(TypedDict):
    """The loci of one design, with the first and the last allele count of each bin."""

    loci: list[int]
    first_count: list[int]
    last_count: list[int]
    channels: dict[str, Channel]


class Predictive(TypedDict):
    """The posterior predictive check. `causes` are sentences, given only if the fit is `poor`.

    `too_smooth` is there if a poor fit has its sites at more allele counts than one tree gives.
    """

    p_value: float
    poor: bool
    replicates: int
    groups: list[Group]
    causes: list[str]
    heterogeneity_p_value: NotRequired[float]
    too_smooth: NotRequired[bool]
    locus_p_values: NotRequired[list[float]]


class ModelFit(TypedDict):
    """A locus under one of the shipped models."""

    parameters: dict[str, Interval]
    verdicts: dict[str, Verdict]
    selection_bayes_factor: float | None


class OtherModels(TypedDict):
    """What an answer depends on.

    Attributes:
        made: Whether any of the shipped models could be tried.
        folded: Whether the data were folded for these models, which take ancestral states as known.
        models: Those that were tried, by name.
        skipped: The others, each with the reason.
        ruled_out: Those of them that can hardly give the data at the prior's site ratio.
        subsampled: The genomes that they rest on, if those are not all.
        fitted: The one among them that is the fit itself, if any. The others come from the
            shipped estimators.
        method: The fit's method, unless that was a shipped estimator too.
    """

    made: bool
    folded: bool
    models: dict[str, ModelFit]
    skipped: dict[str, str]
    ruled_out: NotRequired[list[str]]
    subsampled: NotRequired[int | None]
    fitted: NotRequired[str | None]
    method: NotRequired[str | None]


class Decision(TypedDict):
    """The gist of `Linked`.

    Attributes:
        selection_survives: Whether linked selection is shown; None if that could not be tested.
        selection_bayes_factor: That of the fitted model, with growth set free.
    """

    selection_survives: bool | None
    selection_bayes_factor: float | None


class Robustness(Decision, OtherModels):
    """`checks["robustness"]`."""


class Removed(Interval):
    """The share of new nonsynonymous mutations that selection has removed by an `age`.

    The age is in units of 1 / Un, the time in which a lineage gains one synonymous mutation.
    """

    age: float


class Costs(TypedDict):
    """What a new nonsynonymous mutation costs.

    Attributes:
        outcome: `measured`, or why not. `plentiful` means that there are about as many
            nonsynonymous variants as the site ratio predicts without selection, or more.
            `saturated` means that sites were counted once each, although many mutated repeatedly.
            `out_of_reach` comes with its `reason`.
        removed: At those of the ages 0.03, 0.1, 0.3, 1 and so on to 300 that the data resolve. If
            the variants are `plentiful`, only the upper ends mean something.
        age: The one that the answer quotes: 1, or the nearest that the data resolve well.
        shares: If `measured`: those that cost below 0.1 Un, from 0.1 Un to Un, and more.
        Un: The locus's synonymous mutation rate, if a mutation rate was given or dates show it.
        removed_with_clock: If dates gave Un: the shares removed within `age` / `Un` years, whose
            intervals include the clock's uncertainty.
        site_ratio: Its 90% range.
        expected: The nonsynonymous variants that its middle predicts without selection.
        excess: If they are `plentiful`: whether there are clearly more than expected.
        unusual: Whether the spectra are unlike nearly all that the estimator learnt from.
        pN_pS, piN_piS: The standard ratios, by the same site ratio. They leave out masked bins.
    """

    outcome: Literal[
        "measured",
        "plentiful",
        "not_split",
        "no_ratio",
        "no_synonymous",
        "several_loci",
        "saturated",
        "out_of_reach",
    ]
    removed: list[Removed]
    removed_with_clock: NotRequired[list[Removed]]
    age: NotRequired[float]
    shares: list[Interval] | None
    Un: float | None
    site_ratio: NotRequired[list[float]]
    expected: NotRequired[float]
    excess: NotRequired[bool]
    unusual: NotRequired[bool]
    reason: NotRequired[str]
    pN_pS: NotRequired[Interval]
    piN_piS: NotRequired[Interval]


class DatedClock(TypedDict):
    """What the dates of a sample show.

    Attributes:
        signal: Whether synonymous mutations clearly build up with the date. Without an annotation,
            whether all mutations do.
        Un: If so, the synonymous mutations that a lineage gains in a year.
        rate: The same for one synonymous site, which is what `mutation_rate` would be.
        all_mutations: Those of every kind that a lineage gains in a year, if they show a signal.
        why_not: Without a signal: the dates are all one, or only follow the `clades`, or span too
            short a time.
        dated, undated: The records that the clock rests on, and those without a date.
        off_the_line: The names of those that lie far off the line, and were left out.
        window: The first and the last date.
        share_of_differences: The share of two genomes' differences that arose between their dates.
    """

    signal: bool
    Un: Interval | None
    rate: Interval | None
    all_mutations: Interval | None
    why_not: Literal["one_date", "clades", "short_window"] | None
    dated: int
    undated: int
    off_the_line: list[str]
    window: list[float]
    share_of_differences: float | None


class GeneDifferences(TypedDict):
    """Whether the genes differ in their nonsynonymous mutations, seen over expected.

    Attributes:
        p_value: The chance of such differences if only their mutation rates differ.
        genes: How many were compared.
        spread: The standard deviation of their mutation rates, as a share of the mean.
    """

    p_value: float
    genes: int
    spread: float


class Divergence(TypedDict):
    """The McDonald–Kreitman table, in which each distinct change counts once.

    Attributes:
        Pn, Ps: The nonsynonymous and the synonymous variants within the sample.
        Dn, Ds: The fixed differences from the outgroup, uncorrected for repeated changes.
        neutrality_index: (Pn / Ps) / (Dn / Ds). Above 1, many of the variants will never fix.
        p_value: That of Fisher's two-sided exact test. Release 0.4.0 doubled the lesser tail.
        synonymous_divergence: Ds for each synonymous site.
        saturated: Whether that is so high that the index is clearly too low.
    """

    Pn: int
    Ps: int
    Dn: int
    Ds: int
    neutrality_index: Interval
    p_value: float
    synonymous_divergence: float
    saturated: bool


class Strength(TypedDict):
    """`Nsigma` or, with a DFE, `Nsigma_weak`."""

    name: str
    interval: Interval
    verdict: Verdict


Standing = Literal[
    "shown",
    "unconfirmed",
    "depends_on_costs",
    "depends_on_history",
    "untested",
    "no_sign",
    "assumed",
    "too_few_draws",
    "withheld_for_dates",
]


class Linked(TypedDict):
    """How strong linked selection is.

    Attributes:
        standing: There is `no_sign` of selection if no model favours it. Otherwise the models with
            growth may be `untested`, or none of them favours it (`depends_on_history`), or only
            some (`depends_on_costs`). If all do, it is `shown`, or `unconfirmed` by the exact test
            of split sites; or it `depends_on_history`, if the fitted model does not favour it. It
            is `assumed` if the prior rules out neutrality, and `withheld_for_dates` if the dates
            span far more than the tree's depth.
        bayes_factors: Under each model with growth, without any site ratio.
        greatest_bayes_factor: Under any model that was tried, with growth or without.
        growth_allowed: The most growth, and the longest time, that those allowed.
        assumes: The parts that the fitted model lacks.
        fitted: The strength under the fitted model. None if that model hardly ever gives such a
            spectrum and another does, or if the dates would mislead it.
        with_growth: The strength under the fitted model with growth added, if it lacks that.
        block_share: With crossovers, the share of the locus whose strength is given.
        dates_bias: The models that the dates would mislead, and which were left out.
    """

    standing: Standing
    bayes_factors: dict[str, float]
    greatest_bayes_factor: NotRequired[float]
    growth_allowed: list[float]
    assumes: list[str]
    interference_probability: float
    fitted: Strength | None
    with_growth: Strength | None
    block_share: NotRequired[Interval]
    dates_bias: NotRequired[Literal["constant_size", "all"]]


class FromTheTable(TypedDict, total=False):
    """The answers that need a table of mutations, and not just a spectrum.

    Attributes:
        classes, genes: From annotated sequences: the rows of classes.csv, and whether genes differ.
        divergence: There with an outgroup that is another species.
    """

    classes: list[dict[str, Any]]
    genes: GeneDifferences
    divergence: Divergence


class WithoutDistant(FromTheTable):
    """The answers without the records that have these `names`, as far as they could be found."""

    names: list[str]
    variants: NotRequired[Variants]
    costs: NotRequired[Costs]
    linked: NotRequired[Linked]


class Agreement(TypedDict):
    """Whether outside knowledge agrees with the data.

    Attributes:
        p_value: The chance of a measurement as surprising as the knowledge, given the data alone.
        contradicted: Whether that is below 0.01, and the data are the reason.
        data_alone: Each known quantity, fitted without the knowledge.
    """

    p_value: float
    contradicted: bool
    data_alone: dict[str, Interval]


class Checks(FromTheTable, total=False):
    """`Fit.checks`. It has the keys of `FromTheTable` too.

    Attributes:
        variants, costs, linked: The three answers.
        clock: There with dates.
        without_distant: There if some records hardly belong with the rest.
        known: There with outside knowledge.
        effects: There with a DFE: its shares, by class of Ns.
    """

    variants: Variants
    costs: Costs
    linked: Linked
    clock: DatedClock
    without_distant: WithoutDistant
    known: Agreement
    predictive: Predictive
    identifiability: Identifiability
    robustness: Robustness
    effects: dict[str, Share]
