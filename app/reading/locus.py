"""`read_sfs` and `read_mutations`: the ways in, from any supported file or object."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from nsigma.reading import detection
from nsigma.spectra import checks, operations
from nsigma.spectra.formats import files as spectrum_files
from nsigma.spectra.formats.hints import Hints
from nsigma.spectra.mutations import Mutations, spectrum_of_locus
from nsigma.spectra.opened import Opened
from nsigma.spectra.record import outdated_ratio_warning
from nsigma.spectra.request import Options, Request, flag
from nsigma.spectra.spectrum import Spectrum
from nsigma.text import files
from nsigma.text.files import about, name_of
from nsigma.text.numbers import is_number
from nsigma.text.phrases import in_full, listing

_ALIGNMENTS = ("fasta", "nexus", "phylip", "clustal", "stockholm", "mega", "arlequin", "genbank")
_GENOMES = (*_ALIGNMENTS, "vcf", "snippy", "trees")
FORMATS = (*spectrum_files.FORMATS, *_GENOMES)
_SYNONYMS = {"moments": "dadi", "fastsimcoal": "fastsimcoal2", "fsc": "fastsimcoal2", "bcf": "vcf"}
_SYNONYMS |= dict.fromkeys(("csv", "tsv", "list", "tidy"), "table")
_SYNONYMS |= {"gb": "genbank", "multidfe": "dfe-alpha", "msms": "ms"}

_FOR_SPECTRA = ("folded", "selected", "sheet", "length", "decimal", "projected_from")
_FOR_VCF = ("ploidy", "keep_filters", "missing_as_ref")
_FOR_SEQUENCES = (
    *("samples", "exclude", "outgroup", "annotation", "reference", "genetic_code", "region"),
    *("dates", "counts", "tree", "coding", "align", "classes", "drop_outliers", *_FOR_VCF),
)


def read_sfs(source: Any, *, allow_empty: bool = False, **options: Any) -> Spectrum:
    """Read the site frequency spectrum of one locus.

    Args:
        source: The name of a spectrum file, alignment, VCF or tree sequence; or a list of counts,
            a Spectrum of dadi or moments, or a tskit TreeSequence. With `join=True`, a list of
            the files that hold one locus.
        allow_empty: Accept a locus without segregating sites, as one among several.
        options: The command line's input options, such as `n=20`, `fold=True`, `project=50`,
            `outgroup="chimp"` or `annotation="genes.gff3"`. `Options` describes them all.

    Returns:
        The spectrum. Its `reading` says how the source was read, and holds any warnings.

    Raises:
        ValueError: If the source is damaged, or can be read in two ways. The message names the
            option that settles it.
    """
    locus = _read_locus(source, options, None, allow_empty=allow_empty, for_fit=False)
    return spectrum_of_locus(locus)


def read_mutations(source: Any, *, allow_empty: bool = False, **options: Any) -> Mutations:
    """Read the mutations of one locus from its sequences, as the `fit` command does.

        m = nsigma.read_mutations("genomes.fasta", annotation="genes.gff3")
        fit = nsigma.fit(m)

    Mutations are counted on a tree if sites have mutated more than once, or if missing calls would
    cost many sites. `tree="auto"` always builds one, and `tree="none"` never does.

    Args:
        source: The name of an alignment, VCF or tree sequence, or a tskit TreeSequence. With
            `join=True`, a list of the files that hold one locus.
        allow_empty, options: As for `read_sfs`.

    Returns:
        A row for each mutation. `spectrum()` gives their spectrum, and `reading` any warnings.

    Raises:
        ValueError: As `read_sfs` does, and if the source is a ready-made spectrum.
    """
    locus = read_locus(source, allow_empty=allow_empty, **options)
    if isinstance(locus, Spectrum):
        raise ValueError(
            f"{locus.reading.source}: It is a ready-made spectrum, which does not say where its "
            "mutations lie. Read it with read_sfs, or give the sequences."
        )
    return locus


def read_locus(
    source: Any, *, allow_empty: bool = False, opened: Opened | None = None, **options: Any
) -> Mutations | Spectrum:
    """`read_mutations`, but a ready-made spectrum is returned as it is.

    Calls that share `opened` must differ only in their samples. They read the file only once.
    """
    with nullcontext() if opened is None else opened.lock:
        return _read_locus(source, options, opened, allow_empty=allow_empty, for_fit=True)


def _read_locus(
    source: Any, options: dict[str, Any], opened: Opened | None, *, allow_empty: bool, for_fit: bool
) -> Mutations | Spectrum:
    if unknown := options.keys() - Options.__dataclass_fields__.keys():
        raise TypeError(
            f"read_sfs has no option {listing(sorted(unknown))}. "
            f"It takes {', '.join(Options.__dataclass_fields__)}."
        )
    chosen = Options(**options)
    parts = _parts(source, chosen)
    name = listing(map(name_of, parts), 3) if parts[1:] else name_of(parts[0])
    if isinstance(source, Mutations):
        name = source.reading.source or name
    request = Request(chosen, name, for_fit, opened)
    try:
        locus = _read(parts[0], request) if len(parts) == 1 else _read_joined(parts, request)
        spectrum = spectrum_of_locus(locus)
        if chosen.selected is not None:
            spectrum = operations.paired(spectrum, _read_selected(request))
        spectrum = _finish(spectrum, request)
        if not allow_empty:
            _refuse_emptiness(spectrum, request)
    except ValueError as error:
        raise ValueError(f"{request.source}: {error}") from None
    if isinstance(locus, Spectrum):
        return spectrum
    return replace(locus, design=spectrum.design, reading=spectrum.reading)


def _refuse_emptiness(spectrum: Spectrum, request: Request) -> None:
    if not spectrum.values.any():
        dropped = [f"{k:,} dropped: {rule}" for rule, k in request.account.dropped.items() if k]
        raise ValueError(
            f"It has no segregating sites{f' ({listing(dropped)})' if dropped else ''}, so "
            "there is nothing to fit. Check the file and the input options."
        )


def _parts(source: Any, options: Options) -> list[Any]:
    """The source, or with `join` its files."""
    several = isinstance(source, list | tuple) and len(source) > 0
    if not (several and all(isinstance(part, str | PathLike) for part in source)):
        return [source]
    if not options.join:
        if all(isinstance(part, str) and is_number(part) for part in source):
            return [source]
        raise ValueError("Several files are one locus only with join=True. Else read each alone.")
    if options.selected is not None:
        raise ValueError(
            "--selected belongs to one file. Join the neutral and selected ones apart."
        )
    if len({Path(part).resolve() for part in source}) < len(source):
        raise ValueError("--join was given one file twice, and would count its sites twice.")
    return list(source)


def _read(source: Any, request: Request) -> Mutations | Spectrum:
    if isinstance(source, str | PathLike) and (folder := Path(source).expanduser()).is_dir():
        if not request.options.align:
            raise IsADirectoryError(
                f"{folder} is a folder. Name a file in it or, if it has a file for each genome, "
                "add --align."
            )
        locus: Mutations | Spectrum = _read_genomes([folder], ["fasta"], request)
    elif isinstance(source, str | PathLike):
        with files.regular_file(source) as path:
            locus = _read_file(path, request)
    elif _is_tree_sequence(source):
        from nsigma.genomes import pipeline as genomes

        _begin(request, "trees")
        locus = _with_and_without_distant(genomes.reader_of_tree_sequence(source), request)
    elif isinstance(source, Spectrum):
        _begin(request, "nsigma")
        locus = source
    elif isinstance(source, Mutations):
        _begin(request, "nsigma")
        locus = _read_again(source, request)
    else:
        _begin(request, "list")
        locus = _read_spectrum(source, "list", request)
    if request.account.format in ("nsigma", "json"):  # These state everything.
        _refuse_options(request, ("folded", "length", "projected_from"))
        if request.options.n not in (None, locus.design.n):
            raise ValueError(
                f"It has n={locus.design.n}. Leave out -n; to subsample, use --project."
            )
    _check_choice(request)
    return locus


def _read_again(mutations: Mutations, request: Request) -> Mutations:
    """A table that was read before keeps its account, and may answer for another class."""
    from nsigma.genomes.annotating import site_ratio

    account, reading = request.account, mutations.reading
    account.facts = reading
    account.notes += reading.notes
    account.warnings += reading.warnings
    account.dropped.update(reading.dropped)
    if (name := request.options.answer_for) is not None:
        site_ratio.record_class(name, mutations, site_ratio.hidden_share(mutations), request)
    return replace(mutations, reading=account.facts)


def _check_choice(request: Request) -> None:
    if request.options.choose is not None and not request.account.chosen:
        raise ValueError("It offers nothing to choose among. Leave out --choose.")


def _read_joined(sources: Sequence[Any], request: Request) -> Mutations | Spectrum:
    """Sequences are matched by name and counted together. Ready-made spectra are added up."""
    with ExitStack() as stack:
        paths = [stack.enter_context(files.regular_file(source)) for source in sources]
        formats = []
        for path in paths:
            with about(path):
                formats.append(_format(path, request.options.format))
        request.note(f"Joined the {len(paths)} files as parts of one locus.")
        if set(formats) <= set(_ALIGNMENTS) or set(formats) == {"vcf"}:
            locus: Mutations | Spectrum = _read_genomes(paths, formats, request)
        elif set(formats) & set(_GENOMES):
            raise ValueError(
                f"--join takes all alignments, all VCFs or all spectra, not {listing(formats)}."
            )
        else:
            spectra = []
            for path in paths:
                with about(path):
                    spectra.append(spectrum_of_locus(_read(path, request)))
            locus = operations.added(spectra)
    _check_choice(request)
    return locus


def _read_file(path: Path, request: Request) -> Mutations | Spectrum:
    name = _format(path, request.options.format)
    if name in _GENOMES:
        return _read_genomes([path], [name], request)
    _begin(request, name)
    return _read_spectrum(path, name, request)


def _read_spectrum(source: object, name: str, request: Request) -> Spectrum:
    spectrum, log = spectrum_files.read_spectrum(source, name, Hints.from_options(request.options))
    request.account.take_over(log)
    request.account.format, request.account.chosen = spectrum.reading.format, True
    return spectrum


def _read_genomes(paths: Sequence[Path], formats: Sequence[str], request: Request) -> Mutations:
    from nsigma.genomes import pipeline as genomes

    _begin(request, formats[0])
    if "genbank" in formats:
        request = replace(request, options=_for_a_download(paths, request.options))
    return _with_and_without_distant(genomes.reader_of_files(paths, formats, request), request)


def _for_a_download(paths: Sequence[Path], options: Options) -> Options:
    """GenBank's records are not aligned, and bring their own genes, places and dates."""
    from nsigma.genomes.formats.sequences import genbank

    path = paths[0]
    records = genbank.records_in(path).values()
    if len(records) < 2:
        raise ValueError(
            "It has one record, so it is an annotation. Give an alignment or VCF, and this as "
            "--annotation."
        )
    has_genes = any(feature.type == "CDS" for record in records for feature in record.features)
    if has_genes and options.annotation is None and not options.coding:
        options = replace(options, annotation=path)
    is_divided = options.choose is not None or len(genbank.countries_in(path)) > 1
    if is_divided and len(paths) == 1 and not options.given(("samples", "counts")):
        options = replace(options, samples=path)
    return replace(options, align=True, dates=path if options.dates == "names" else options.dates)


def _with_and_without_distant(read: Callable[[Request], Mutations], request: Request) -> Mutations:
    """Read the sample. If some records are distant, a fit also gets the mutations of the rest."""
    if request.options.drop_outliers:
        return read(_without_outliers(read, request))
    mutations = read(request)
    distant, options = mutations.distant, request.options
    if distant is None or not request.for_fit:
        return mutations
    # The rest may be fewer than a projection asks for, so it is counted in full.
    options = replace(
        options, n=None, project=None, mask=options.mask if not options.project else ()
    )
    second = request.regenerated_each_epoch(options=options, left_out=frozenset(distant.names))
    try:
        rest = read(second)
        without = _finish(rest.spectrum(), second)
    except ValueError as error:
        request.warn(f"The sample could not be counted without its distant records: {error}")
        return mutations
    rest = replace(rest, design=without.design, reading=without.reading, distant=None)
    return replace(mutations, distant=replace(distant, without=without, mutations=rest))


def _without_outliers(read: Callable[[Request], Mutations], request: Request) -> Request:
    """The request for the rest of the sample. A first reading finds the outliers."""
    if (distant := read(request.regenerated_each_epoch()).distant) is None:
        request.note("No record is distant from the rest, so --drop-outliers left out none.")
        return request
    request.note(f"--drop-outliers left out {in_full(distant.names)}.")
    # Any stated number of genomes was that of the whole sample, and has been checked.
    options = replace(request.options, n=None)
    return replace(request, options=options, left_out=frozenset(distant.names))


def _is_tree_sequence(source: object) -> bool:
    tskit = sys.modules.get("tskit")  # Whoever has one has imported it.
    return tskit is not None and isinstance(source, tskit.TreeSequence)


def _format(path: Path, asked: str | None) -> str:
    if asked is None:
        return detection.detect(path)
    name = _SYNONYMS.get(asked.lower(), asked.lower())
    if name not in FORMATS:
        raise ValueError(f"There is no format {asked!r}. Choose from {', '.join(FORMATS)}.")
    binary = detection.binary_format(path)
    if binary and binary != name and (name, binary) not in (("tskit", "npy"), ("tskit", "trees")):
        raise ValueError(f"It is {binary}, not {name}. Leave out --format.")
    return binary or name


def _begin(request: Request, name: str) -> None:
    """Settle the format, and refuse options that it would ignore."""
    request.account.format = name
    if name not in _GENOMES:
        _refuse_options(request, _FOR_SEQUENCES + (() if name == "xlsx" else ("sheet",)))
    else:
        _refuse_options(request, _FOR_SPECTRA + (() if name == "vcf" else _FOR_VCF))
        _refuse_options(request, () if name in _ALIGNMENTS else ("coding", "align"))


def _refuse_options(request: Request, names: tuple[str, ...]) -> None:
    if given := request.options.given(names):
        hint = " (--fold folds the result)" if given[0] == "folded" else ""
        option = "--folded or --unfolded" if given[0] == "folded" else flag(given[0])
        raise ValueError(
            f"It is read as {request.account.format}, to which {option} does not apply. "
            f"Leave it out{hint}."
        )


def _read_selected(request: Request) -> Spectrum:
    source = request.options.selected
    second = Request(request.options, name_of(source))
    with about(source, "--selected"):
        spectrum = spectrum_of_locus(_read(source, second))
    if spectrum.sites == "neutral":
        raise ValueError(
            f"--selected {second.source} is labelled as neutral sites. Swap the two files."
        )
    request.account.take_over(second.account)
    request.note(f"These are the neutral sites; {second.source} the selected.")
    return spectrum


def _finish(spectrum: Spectrum, request: Request) -> Spectrum:
    """Apply the options that hold for every source, and attach the account."""
    options = request.options
    if spectrum.sites == "split" and options.sites in ("all", "neutral"):
        done = "Pooled neutral and" if options.sites == "all" else "Left out the"
        request.note(f"{done} selected sites.")
    elif spectrum.sites == "all" and options.sites == "neutral":
        request.note("Took every site as neutral.")
    spectrum = operations.with_sites(spectrum, options.sites or spectrum.sites)
    spectrum = spectrum.project(options.project or spectrum.n)
    spectrum = spectrum.fold() if options.fold else spectrum
    spectrum = operations.masked(spectrum, options.mask)
    request.account.warnings += checks.warnings_for(spectrum)
    facts = spectrum.reading
    if options.answer_for is not None:
        if spectrum.sites != "split":
            raise ValueError(
                "--answer-for needs two kinds of sites. Add --annotation or --selected."
            )
        facts = replace(facts, selected_class=facts.selected_class or options.answer_for)
    if options.ratio_for_costs is not None:
        facts = facts.with_stated_ratio(options.ratio_for_costs)
        request.note(f"The costs are estimated with a stated site ratio of {facts.site_ratio:g}.")
    elif facts.has_outdated_ratio:
        request.warn(outdated_ratio_warning())
    return spectrum.with_reading(request.reading(facts))
