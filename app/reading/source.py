"""A source of any kind, from which a locus is read: a file, its parts, or an object of Python."""

import threading
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nsigma.genomes.formats import detection as genome_formats
from nsigma.reading.detection import STATE_EVERYTHING, check_options_apply, format_of
from nsigma.reading.finishing import finished
from nsigma.spectra import operations
from nsigma.spectra.formats.files import read_spectrum
from nsigma.spectra.formats.hints import Hints
from nsigma.spectra.mutations import Mutations, spectrum_of_locus
from nsigma.spectra.options import ReadingOptions
from nsigma.spectra.record import Reading, ReadingLog
from nsigma.spectra.spectrum import Spectrum
from nsigma.text import files
from nsigma.text.files import about, name_of
from nsigma.text.numbers import is_number
from nsigma.text.options import option
from nsigma.text.phrases import listing

if TYPE_CHECKING:
    from nsigma.genomes.inputs import Genomes


class Source(ExitStack):
    """A source with its options. Genomes are parsed on first use, and then serve every sample.

    Use it in a `with` block, which keeps the copy of a pipe for as long as it is needed.
    """

    def __init__(self, given: Any, options: ReadingOptions) -> None:
        super().__init__()
        self._given, self._options, self._turns = _parts(given, options), options, threading.Lock()
        self.name = (
            listing(map(name_of, self._given), 3) if self._given[1:] else name_of(self._given[0])
        )
        if isinstance(given, Mutations):
            self.name = given.reading.source or self.name

    @cached_property
    def parts(self) -> list[Any]:
        """Each file as a path that can be read twice. An object stays as it is."""
        return [
            self._opened(part) if isinstance(part, str | PathLike) else part for part in self._given
        ]

    def read(
        self, *, for_fit: bool = True, allow_empty: bool = False, **sample: Any
    ) -> Mutations | Spectrum:
        """The locus: the mutations of genomes, or a ready-made spectrum.

        Args:
            for_fit: Read as `read_mutations` does, and not as `read_sfs`.
            sample: Options to change for this reading, such as `samples` for one population. None
                of them may be one by which the files are parsed or aligned.
        """
        options = replace(self._options, **sample)
        with self._turns, about(self.name):
            if set(self._formats).isdisjoint(genome_formats.FORMATS):
                locus: Any = finished(self._ready_made(options), options)
            else:
                locus = self._mutations(options, for_fit)
            if not (allow_empty or spectrum_of_locus(locus).values.any()):
                dropped = listing(
                    f"{k:,} dropped: {rule}" for rule, k in locus.reading.dropped.items()
                )
                raise ValueError(
                    f"It has no segregating sites{dropped and f' ({dropped})'}, so there is "
                    "nothing to fit. Check the file and the input options."
                )
        return locus

    def _opened(self, name: Any) -> Path:
        if not (path := Path(name).expanduser()).is_dir():
            return self.enter_context(files.regular_file(name))
        if self._options.align:
            return path
        raise IsADirectoryError(
            f"{path} is a folder. Name a file in it or, if it has a file for each genome, add "
            f"{option('align', True)}."
        )

    @cached_property
    def _formats(self) -> list[str]:
        formats = []
        for part in self.parts:
            with self._about(part):
                formats.append(format_of(part, self._options.format))
                check_options_apply(self._options, formats[-1])
        kinds = {"alignment" if name in genome_formats.SEQUENCES else name for name in formats}
        is_of_genomes = not set(formats).isdisjoint(genome_formats.FORMATS)
        if formats[1:] and is_of_genomes and kinds not in ({"alignment"}, {"vcf"}):
            raise ValueError(
                f"{option('join', True)} takes all alignments, all VCFs or all spectra, not "
                f"{listing(formats)}."
            )
        return formats

    def _about(self, part: Any) -> Any:
        """Among several files, a complaint names the one that it is about."""
        return about(part) if self.parts[1:] else nullcontext()

    def _labelled(self, locus: Any, format: str, log: ReadingLog) -> Any:
        """The locus with its source and its format in its reading, and the log behind its notes."""
        if self.parts[1:]:
            log = ReadingLog([f"Joined the {len(self.parts)} files as parts of one locus."]) + log
        return _with_reading(
            locus, replace(log.added_to(locus.reading), source=self.name, format=format)
        )

    @cached_property
    def _genomes(self) -> "Genomes | ValueError":
        """What was parsed or, so that a damaged file is not parsed again either, why it was not."""
        from nsigma.genomes.inputs import parse_and_align

        try:
            return parse_and_align(self.parts, self._formats, self._completed(self._options))
        except ValueError as error:
            return error

    def _completed(self, options: ReadingOptions) -> ReadingOptions:
        from nsigma.genomes.inputs import options_of_a_download

        is_download = not set(self._formats).isdisjoint(genome_formats.FLAT_FILES)
        return options_of_a_download(self.parts, options) if is_download else options

    def _mutations(self, options: ReadingOptions, for_fit: bool) -> Mutations:
        """If the sample has outliers, a fit also gets the mutations of the rest."""
        from nsigma.genomes.inputs import with_sheets
        from nsigma.genomes.pipeline import mutations_of

        if isinstance(self._genomes, ValueError):
            raise self._genomes
        options = self._completed(options)
        genomes = with_sheets(self._genomes, options)

        def of_sample(options: ReadingOptions, left_out: tuple[str, ...] = ()) -> Mutations:
            found = mutations_of(genomes, options, for_fit=for_fit, left_out=left_out)
            return finished(self._labelled(found, self._formats[0], ReadingLog()), options)

        mutations = of_sample(options)
        if (outliers := mutations.distant) is None or options.drop_outliers or not for_fit:
            return mutations
        # The rest may be fewer than a projection asks for, so it is counted in full.
        in_full = replace(
            options, n=None, project=None, mask=() if options.project else options.mask
        )
        try:
            rest = replace(of_sample(in_full, outliers.names), distant=None)
        except ValueError as error:
            warning = f"The sample could not be counted without its outliers: {error}"
            return _with_reading(
                mutations, ReadingLog(warnings=[warning]).added_to(mutations.reading)
            )
        return replace(
            mutations, distant=replace(outliers, without=rest.spectrum(), mutations=rest)
        )

    def _ready_made(self, options: ReadingOptions) -> Any:
        """The spectra of several files are added up, and any of selected sites put beside them."""
        found, log = list[Mutations | Spectrum](), ReadingLog()
        for part, format in zip(self.parts, self._formats, strict=True):
            with self._about(part):
                locus, parsing = _read_ready_made(part, format, options)
            found, log = [*found, locus], log + parsing
        format = locus.reading.format
        if found[1:]:
            locus = operations.added(list(map(spectrum_of_locus, found)))
        if options.selected is not None:
            selected, parsing = self._selected(options)
            locus, log = operations.paired(spectrum_of_locus(locus), selected), log + parsing
        return self._labelled(locus, format, log)

    def _selected(self, options: ReadingOptions) -> tuple[Spectrum, ReadingLog]:
        part, name = options.selected, name_of(options.selected)
        with about(part, option("selected")):
            part = self._opened(part) if isinstance(part, str | PathLike) else part
            check_options_apply(options, format := format_of(part, options.format))
            locus, log = _read_ready_made(part, format, options)
        if locus.design.sites == "neutral":
            raise ValueError(
                f"{option('selected')} {name} is labelled as neutral sites. Swap the two files."
            )
        log.note(f"These are the neutral sites; {name} the selected.")
        return spectrum_of_locus(locus), log


def _read_ready_made(
    part: Any, format: str, options: ReadingOptions
) -> tuple[Mutations | Spectrum, ReadingLog]:
    if format != "nsigma":
        locus, log = read_spectrum(part, format, Hints.from_options(options))
    elif options.choose is not None:
        raise ValueError(f"It offers nothing to choose among. Leave out {option('choose')}.")
    else:
        locus, log = _with_reading(part, replace(part.reading, format=format)), ReadingLog()
    if isinstance(locus, Spectrum):  # The notes of an earlier reading stay only with a table.
        locus = locus.with_reading(
            replace(locus.reading, notes=(), warnings=(), dropped={}, left_out={})
        )
    if format in STATE_EVERYTHING and options.n not in (None, locus.design.n):
        raise ValueError(
            f"It has n={locus.design.n}. Leave out {option('n')}; to subsample, use "
            f"{option('project')}."
        )
    return locus, log


def _with_reading(locus: Any, reading: Reading) -> Any:
    return (
        locus.with_reading(reading)
        if isinstance(locus, Spectrum)
        else replace(locus, reading=reading)
    )


def _parts(source: Any, options: ReadingOptions) -> list[Any]:
    """The source, or with `join` its files."""
    several = isinstance(source, list | tuple) and len(source) > 0
    if not (several and all(isinstance(part, str | PathLike) for part in source)):
        return [source]
    if not options.join:
        if all(isinstance(part, str) and is_number(part) for part in source):
            return [source]
        raise ValueError(
            f"Several files are one locus only with {option('join', True)}. Else read each alone."
        )
    if options.selected is not None:
        raise ValueError(
            f"{option('selected')} belongs to one file. Join the neutral and selected ones apart."
        )
    if len({Path(part).resolve() for part in source}) < len(source):
        raise ValueError(
            f"{option('join', True)} was given one file twice, and would count its sites twice."
        )
    return list(source)
