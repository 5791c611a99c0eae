"""The source from which a locus is read: a file, several files to be joined, or a Python object.

Each of those files, or the one object, is a "part". A source holds either genomes (an alignment, a
VCF or a tree sequence) or a ready-made spectrum. A locus's `reading` is the record of how it was
read, with notes and warnings.
"""

import threading
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nsigma.genomes.formats import detection as genome_formats
from nsigma.reading.detection import SELF_DESCRIBING, check_options_apply, format_of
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
    """A source with its reading options. Genomes are parsed once, however many samples are read.

    Use it in a `with` block, which keeps the copy of a pipe for as long as it is needed.
    """

    def __init__(self, given: Any, options: ReadingOptions) -> None:
        super().__init__()
        self._given, self._options, self._lock = _parts(given, options), options, threading.Lock()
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
        """Read the locus: as `Mutations` from genomes, or else as a ready-made spectrum.

        Args:
            for_fit: Read as `read_mutations` does, which builds a tree if one is needed. If False,
                read as `read_sfs` does.
            allow_empty: Accept a locus without segregating sites.
            sample: Options to change for this reading, such as `samples` for one population. None
                of them may be one by which the files are parsed or aligned.
        """
        options = replace(self._options, **sample)
        with self._lock, about(self.name):
            if set(self._formats).isdisjoint(genome_formats.FORMATS):
                locus: Any = finished(self._spectrum(options), options)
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
        """A path from which the file can be read repeatedly. A folder needs `align`."""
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
        """The format of each part, after checking that the options apply and the parts can join."""
        formats = []
        for part in self.parts:
            with self._errors_naming(part):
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

    def _errors_naming(self, part: Any) -> Any:
        """A context that puts this part's name in front of any error, if there are others."""
        return about(part) if self.parts[1:] else nullcontext()

    def _with_source(self, locus: Any, format: str, log: ReadingLog) -> Any:
        """Return the locus with the source's name, its format and this log in its `reading`."""
        if self.parts[1:]:
            log = ReadingLog([f"Joined the {len(self.parts)} files as parts of one locus."]) + log
        return _with_reading(
            locus, replace(log.added_to(locus.reading), source=self.name, format=format)
        )

    @cached_property
    def _genomes(self) -> "Genomes | ValueError":
        """The parsed and aligned genomes, or else the error, which is cached so as to fail fast."""
        from nsigma.genomes.inputs import parse_and_align

        try:
            return parse_and_align(
                self.parts, self._formats, self._with_genbank_defaults(self._options)
            )
        except ValueError as error:
            return error

    def _with_genbank_defaults(self, options: ReadingOptions) -> ReadingOptions:
        """For GenBank records, add the options that they imply, such as their own annotation."""
        from nsigma.genomes.inputs import options_of_a_download

        is_download = not set(self._formats).isdisjoint(genome_formats.FLAT_FILES)
        return options_of_a_download(self.parts, options) if is_download else options

    def _mutations(self, options: ReadingOptions, for_fit: bool) -> Mutations:
        """Find the mutations of the genomes that these options select.

        If the sample has outliers (`distant`) and is read for a fit, the mutations of the sample
        without them are attached too.
        """
        from nsigma.genomes.inputs import with_sheets
        from nsigma.genomes.pipeline import mutations_of

        if isinstance(self._genomes, ValueError):
            raise self._genomes
        options = self._with_genbank_defaults(options)
        genomes = with_sheets(self._genomes, options)

        def of_sample(options: ReadingOptions, left_out: tuple[str, ...] = ()) -> Mutations:
            """The sample's mutations, without the genomes that `left_out` names."""
            found = mutations_of(genomes, options, for_fit=for_fit, left_out=left_out)
            return finished(self._with_source(found, self._formats[0], ReadingLog()), options)

        mutations = of_sample(options)
        if (outliers := mutations.distant) is None or options.drop_outliers or not for_fit:
            return mutations
        # Without its outliers the sample may be smaller than the projection, so it is not
        # projected.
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

    def _spectrum(self, options: ReadingOptions) -> Any:
        """Add up the parts' spectra, and pair the sum with the `selected` spectrum, if any."""
        found, log = list[Mutations | Spectrum](), ReadingLog()
        for part, format in zip(self.parts, self._formats, strict=True):
            with self._errors_naming(part):
                locus, parsing = _read_spectrum_part(part, format, options)
            found, log = [*found, locus], log + parsing
        format = locus.reading.format
        if found[1:]:
            locus = operations.added(list(map(spectrum_of_locus, found)))
        if options.selected is not None:
            selected, parsing = self._selected_spectrum(options)
            locus, log = operations.paired(spectrum_of_locus(locus), selected), log + parsing
        return self._with_source(locus, format, log)

    def _selected_spectrum(self, options: ReadingOptions) -> tuple[Spectrum, ReadingLog]:
        """Read the spectrum of selected sites that the option `selected` gives, with its log."""
        part, name = options.selected, name_of(options.selected)
        with about(part, option("selected")):
            part = self._opened(part) if isinstance(part, str | PathLike) else part
            check_options_apply(options, format := format_of(part, options.format))
            locus, log = _read_spectrum_part(part, format, options)
        if locus.design.sites == "neutral":
            raise ValueError(
                f"{option('selected')} {name} is labelled as neutral sites. Swap the two files."
            )
        log.note(f"These are the neutral sites; {name} the selected.")
        return spectrum_of_locus(locus), log


def _read_spectrum_part(
    part: Any, format: str, options: ReadingOptions
) -> tuple[Mutations | Spectrum, ReadingLog]:
    """Read one part that holds no genomes: a spectrum, or mutations that nsigma has counted."""
    if format != "nsigma":
        locus, log = read_spectrum(part, format, Hints.from_options(options))
    elif options.choose is not None:
        raise ValueError(f"It offers nothing to choose among. Leave out {option('choose')}.")
    else:
        locus, log = _with_reading(part, replace(part.reading, format=format)), ReadingLog()
    # A stored spectrum drops the notes from when it was first read. `Mutations` keep theirs.
    if isinstance(locus, Spectrum):
        locus = locus.with_reading(
            replace(locus.reading, notes=(), warnings=(), dropped={}, left_out={})
        )
    if format in SELF_DESCRIBING and options.n not in (None, locus.design.n):
        raise ValueError(
            f"It has n={locus.design.n}. Leave out {option('n')}; to subsample, use "
            f"{option('project')}."
        )
    return locus, log


def _with_reading(locus: Any, reading: Reading) -> Any:
    """A copy of a `Spectrum` or of `Mutations`, with this `reading`."""
    return (
        locus.with_reading(reading)
        if isinstance(locus, Spectrum)
        else replace(locus, reading=reading)
    )


def _parts(source: Any, options: ReadingOptions) -> list[Any]:
    """The source as a list of parts: its files under `join`, or else just the source itself."""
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
