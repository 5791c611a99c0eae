"""The `Rows` that `--align` makes."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from nsigma.genomes.aligning.reference import choose_reference
from nsigma.genomes.aligning.sources import genomes_in
from nsigma.genomes.formats.tables.counts import from_titles
from nsigma.genomes.values.bases import Calls
from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.spectra.request import Request
from nsigma.text.files import name_of
from nsigma.text.phrases import listing, quoted

if TYPE_CHECKING:
    from nsigma.genomes.aligning.aligner import Laid

# Beyond this share of differences from the reference, anchors are too few to be trusted.
MOST_DIVERGENCE = 0.2
# A genome is left out if less than this share of it aligns, or if it has less than this share of
# what a typical one has.
_LEAST_SHARE = 0.5
# A contig of up to this many times the reference's length may be a whole genome.
_MOST_LENGTH = 1.5
_MOST_NAMED = 10


class OnReference:
    """Genomes in the coordinates of a reference.

    Attributes:
        annotation: The reference's genes, if there are any.
        left_out: By title, why each genome that could not be laid is no part of any sample.
    """

    def __init__(self, path: Path, format: str, request: Request) -> None:
        from nsigma.genomes.aligning.aligner import Aligner  # It loads numba.

        genomes = partial(genomes_in, path, format, request)
        reference = choose_reference(genomes, path, request)
        self._aligner, self.annotation = Aligner(reference.bases), reference.annotation
        self.length = len(reference.bases)
        self.parts = {name_of(path): self.length}
        self.titles: list[str] = []
        # A row differs from the reference in few places, so what differs packs very tightly.
        self._packed: list[bytes] = []

        outcomes, faults = [], []
        for title, contigs in genomes():
            if len(self.titles) >= 2 * MAX_SAMPLE_SIZE:
                raise ValueError(f"It has over {2 * MAX_SAMPLE_SIZE:,} records. Keep fewer.")
            laid = self._aligner.lay(contigs)
            self.titles.append(title)
            self._packed.append(zlib.compress((laid.row ^ reference.bases).tobytes(), 1))
            outcomes.append(laid._replace(row=laid.row[:0].copy()))
            faults.append(self._fault(laid))
            if (
                sum(_LEAST_SHARE < len(contig) / self.length < _MOST_LENGTH for contig in contigs)
                > 1
            ):
                request.warn(
                    f"{quoted(title)} has several records as long as the reference. A file in a "
                    "folder is one genome, so calls on which they differ are missing. If they are "
                    "several genomes, put all genomes in one file."
                )
        self.census = from_titles(self.titles)

        usual = median(
            [x.compared for x, fault in zip(outcomes, faults, strict=True) if not fault] or [0]
        )
        for k, laid in enumerate(outcomes):
            if not faults[k] and laid.compared < _LEAST_SHARE * usual:
                faults[k] = "less than half as complete as the others"
        self.left_out = {title: x for title, x in zip(self.titles, faults, strict=True) if x}
        kept = [laid for laid, fault in zip(outcomes, faults, strict=True) if not fault]
        self._report(kept, reference.words, request)

    def _fault(self, laid: Laid) -> str:
        if laid.compared <= _LEAST_SHARE * min(laid.bases, self.length):
            return "of another molecule, or too distant"
        if laid.differences > MOST_DIVERGENCE * laid.compared:
            return f"over {MOST_DIVERGENCE:.0%} different from the reference"
        return ""

    def _report(self, kept: list[Laid], reference: str, request: Request) -> None:
        limit = "--align is for genomes of one species, or of close ones."
        if len(kept) < 2:
            raise ValueError(
                f"Only {len(kept)} of its {len(self.titles):,} genomes could be laid on "
                f"{reference}. {limit} Check the reference, or align them with a program such as "
                "MAFFT."
            )
        turned, rotated = (sum(x.is_turned for x in kept), sum(x.is_rotated for x in kept))
        request.note(
            f"Laid {len(kept):,} genomes on {reference}, from which a typical one differs at "
            f"{median(x.differences / x.compared for x in kept):.2%} of its bases. {turned:,} were "
            f"turned, and {rotated:,} rotated. {sum(x.insertions for x in kept):,} insertions were "
            f"dropped, and {sum(x.doubtful for x in kept):,} doubtful calls became missing."
        )
        for fault in dict.fromkeys(self.left_out.values()):
            titles = [title for title, why in self.left_out.items() if why == fault]
            request.warn(
                f"Left out {len(titles):,} as {fault}: {listing(titles, _MOST_NAMED)}. {limit}"
            )

    def rows(self, wanted: Iterable[int]) -> Iterator[Calls]:
        for k in sorted(set(wanted)):
            yield (
                np.frombuffer(zlib.decompress(self._packed[k]), np.uint8) ^ self._aligner.reference
            )

    def lay(self, contigs: list[Calls], name: str) -> Calls:
        """The row of one more genome, such as an outgroup."""
        laid = self._aligner.lay(contigs)
        if fault := self._fault(laid):
            raise ValueError(f"{name} cannot be aligned: it is {fault}. Take a closer one.")
        return laid.row
