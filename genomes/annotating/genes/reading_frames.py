"""Resolve the strands, phases and order of exons that an annotation leaves open or has wrong.

A transcript is `presumed` if the file has no CDS for it, so that it may not be coding at all.
`asked_code` is the genetic code that the user gave, if any.

Each way to splice a transcript is translated, and judged by its stop codons. The sequence overrules
the annotation only where chance could hardly have given such an open reading frame.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from nsigma.genomes.annotating.genes.coding import advice_on_misplaced_genes
from nsigma.genomes.values.bases import Calls
from nsigma.genomes.values.gene import Gene
from nsigma.genomes.values.genetic_code import STOP, code_of, codon_numbers, ends_found
from nsigma.genomes.values.transcript import Splicing, Transcript
from nsigma.spectra.record import ReadingLog
from nsigma.text.phrases import listing

# A frame is accepted as certain if random bases would look as much like a gene less often than
# this.
_CERTAIN = 0.01
# Among a genome's many tRNAs, one may well have an open frame with a start and a stop.
_LONGEST_TRNA = 100
_BETTER_STRAND = 10  # How many times that chance must be greater on the other strand.


class _Translation(NamedTuple):
    """One splicing of a transcript, as it translates in the sequence.

    Attributes:
        stops: The number of its internal stop codons.
        ends: 0, 1 or 2: one for a start codon, and one for a final stop codon.
        chance: The probability that random bases would have so few stops, and those ends.
    """

    splicing: Splicing
    stops: int
    ends: int
    chance: float

    @property
    def flaws(self) -> tuple[int, int, int]:
        """A sort key, lowest for the best: internal stops, inconsistent phases, missing ends."""
        return self.stops, self.splicing.breaks, 2 - self.ends

    @property
    def is_whole(self) -> bool:
        """Whether it is an open reading frame from a start codon to a stop codon."""
        return not self.stops and self.ends == 2

    @property
    def place(self) -> tuple[tuple[bool, int], int, int]:
        """The first exon's frame (its strand, and codon position modulo 3), start and end."""
        gene = self.splicing.genes[0]
        start, end, reverse = gene.exons[0]
        return (reverse, (end - gene.phase if reverse else start + gene.phase) % 3), start, end


def resolve_reading_frames(
    transcripts: list[Transcript], sequence: Calls, asked_code: int | None, log: ReadingLog
) -> list[Gene]:
    """Turn one chromosome's transcripts into genes with a definite strand, phase and exon order.

    Whatever was inferred or left out is noted in the log.
    """
    transcripts = [x for each in transcripts for x in _split_into_genes(each, sequence, asked_code)]
    strands = [
        [
            _best_splicing(side, sequence, asked_code)
            for side in ([t] if t.stranded else [t, t.flipped()])
        ]
        for t in transcripts
    ]
    translations = [
        _accepted_translation(t, sides) for t, sides in zip(transcripts, strands, strict=True)
    ]
    _accept_adjoining_peptides(strands, translations)
    _correct_remaining_phases(transcripts, translations, sequence, asked_code)
    _report(transcripts, translations, log)
    return [gene for found in translations if found for gene in found.splicing.genes]


def _split_into_genes(
    transcript: Transcript, sequence: Calls, asked_code: int | None
) -> list[Transcript]:
    """Split a transcript into separate genes if each part has its own start and stop codon."""

    def is_whole(part: Gene) -> bool:
        is_in_frame = part.phase <= 0 and len(part.read(sequence)[0]) % 3 == 0
        in_frame = replace(part, phase=0)
        return is_in_frame and all(ends_found(in_frame, sequence, code_of(part, asked_code)))

    if transcript.parts[1:] and all(map(is_whole, transcript.parts)):
        return [replace(transcript, parts=[part], stop=[]) for part in transcript.parts]
    return [transcript]


def _translated(splicing: Splicing, sequence: Calls, asked_code: int | None) -> _Translation:
    """Translate one splicing, and count its internal stops and its start and stop codons."""
    first, last = splicing.genes[0], splicing.genes[-1]
    code, translated = code_of(first, asked_code), []
    for gene in splicing.genes:
        where, _, bases = (values[gene.phase :] for values in gene.read(sequence))
        acids = code.acids[codon_numbers(bases)]
        if gene.excepted:
            acids[np.isin(where[: 3 * len(acids)], gene.excepted).reshape(-1, 3).any(axis=1)] = 0
        translated.append(acids)
    protein = np.concatenate(translated)
    starts = ends_found(first, sequence, code)[0] and not first.phase
    closes = ends_found(last, sequence, code)[1]
    stops, rate = int(np.sum(protein[:-1] == STOP)), np.sum(code.acids == STOP) / 64
    # In random bases the number of stops is binomial, and each end is one more lucky codon.
    chance = bdtr(stops, np.count_nonzero(protein[:-1]), rate)
    chance *= (code.starts.sum() / 64 if starts else 1) * (rate if closes else 1)
    return _Translation(splicing, stops, starts + closes, max(chance, 1e-300))


def _best_splicing(transcript: Transcript, sequence: Calls, asked_code: int | None) -> _Translation:
    """Translate the transcript's possible splicings, and return the best.

    One that contradicts the annotation wins only if it is a complete open reading frame, or if the
    annotated one has internal stops and this one is open beyond what chance would give.
    """
    splicings = transcript.splicings()
    best = _translated(next(splicings), sequence, asked_code)
    for splicing in splicings:
        if not any(best.flaws):
            break
        found = _translated(splicing, sequence, asked_code)
        if splicing.departure is None:
            sound = not found.stops or splicing.breaks < best.splicing.breaks
        else:
            refuted = best.stops > 1 or (best.stops == 1 and found.ends > best.ends)
            sound = found.is_whole or (refuted and not found.stops and found.chance < _CERTAIN)
        if sound and found.flaws < best.flaws:
            best = found
    return best


def _accepted_translation(
    transcript: Transcript, strands: list[_Translation]
) -> _Translation | None:
    """Choose between the best translation on each strand, or return None if neither is certain.

    A CDS with a stated strand is always accepted. Otherwise the frame must be unlikely by chance,
    and much less likely than that of the other strand.
    """
    if transcript.stranded and not transcript.presumed:
        return strands[0]
    if transcript.presumed and _total_length([transcript]) <= _LONGEST_TRNA:
        return None
    best, *others = sorted(strands, key=lambda found: (found.chance, found.stops))
    alone = all(other.chance > _BETTER_STRAND * best.chance for other in others)
    return best if best.chance < _CERTAIN and alone else None


def _accept_adjoining_peptides(
    strands: list[list[_Translation]], translations: list[_Translation | None]
) -> None:
    """Accept an uncertain gene if it is open, and adjoins an accepted one in the same frame.

    This finds the short peptides of a polyprotein, which have neither a start nor a stop codon.
    `translations` is changed in place.
    """
    candidates = [
        (k, side)
        for k, found in enumerate(translations)
        for side in ([found] if found else [side for side in strands[k] if not side.stops])
    ]
    runs: list[list[tuple[int, _Translation]]] = []
    current, reach = None, 0
    for k, side in sorted(candidates, key=lambda pair: pair[1].place):
        frame, start, end = side.place
        if frame != current or start > reach:
            runs.append([])
            current, reach = frame, 0
        runs[-1].append((k, side))
        reach = max(reach, end)
    anchored = [pair for run in runs if any(translations[k] for k, _ in run) for pair in run]
    sides = Counter(k for k, _ in anchored)
    for k, side in anchored:
        translations[k] = side if sides[k] == 1 else None


def _correct_remaining_phases(
    transcripts: list[Transcript],
    translations: list[_Translation | None],
    sequence: Calls,
    asked_code: int | None,
) -> None:
    """If at least half of the nonzero first phases proved wrong, ignore the others too.

    The file then probably gives `codon_start` as the phase, and short genes cannot show that by
    stop codons. A phase is kept if ignoring it adds stops. `translations` is changed in place.
    """
    shifted = {
        k: t.splicing for k, t in enumerate(translations) if t and transcripts[k].parts[0].phase > 0
    }
    trusted = [k for k, splicing in shifted.items() if splicing.departure != "phase"]
    for k in trusted if 2 * len(trusted) <= len(shifted) else ():
        stated = _translated(shifted[k], sequence, asked_code)
        unphased = Transcript([replace(gene, phase=-1) for gene in shifted[k].genes], trans=True)
        found = _translated(
            next(unphased.splicings())._replace(departure="phase"), sequence, asked_code
        )
        translations[k] = found if found.stops <= stated.stops else stated


def _report(
    transcripts: list[Transcript], translations: list[_Translation | None], log: ReadingLog
) -> None:
    """Log what was inferred and left out. Raise an error if over half of the bases were lost."""
    pairs = list(zip(transcripts, translations, strict=True))
    if lost := [transcript for transcript, found in pairs if found is None]:
        lacks = "CDS rows" if any(t.presumed for t in lost) else "strand"
        finding = (
            f"The annotation has no {lacks} for {len(lost):,} of {len(pairs):,} genes "
            f"({listing((t.name for t in lost), 4)}), and the sequence shows no certain frame"
        )
        if 2 * _total_length(lost) > _total_length(transcripts):
            raise ValueError(
                f"{finding}. Give CDS rows with strands. {advice_on_misplaced_genes()}"
            )
        log.warn(
            f"{finding}, so they were left out. Give any that is coding a CDS row with a strand."
        )
    read = [(transcript, found.splicing.departure) for transcript, found in pairs if found]
    if names := [t.name for t, _ in read if t.presumed]:
        log.note(
            f"The annotation has no CDS rows. Its genes that are open reading frames were taken as "
            f"coding ({listing(names, 4)})."
        )
    if names := [t.name for t, _ in read if not t.stranded]:
        log.note(
            f"The annotation gives no strand for {listing(names, 4)}. Each was read on the one "
            "that has an open frame."
        )
    if names := [t.name for t, departure in read if departure == "order"]:
        log.note(
            f"The parts of {listing(names, 4)} were read in the order that gives an open frame."
        )
    if names := [t.name for t, departure in read if departure == "frame"]:
        log.note(
            f"The annotation gives no phase for {listing(names, 4)}. Each was read in its open "
            "frame, which starts behind its first base."
        )
    if names := [t.name for t, departure in read if departure == "phase"]:
        log.warn(
            f"The phase of {listing(names, 4)} does not fit the sequence, so each was read from "
            "its first base. In GFF3 that is phase 0, which GenBank calls codon_start=1."
        )


def _total_length(transcripts: list[Transcript]) -> int:
    return sum(abs(e.end - e.start) for t in transcripts for part in t.parts for e in part.exons)
