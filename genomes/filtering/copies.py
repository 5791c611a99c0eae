"""Records that repeat another record's genome, which must count only once."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from nsigma.genomes.values.alignment import Alignment
from nsigma.genomes.values.survey import Survey
from nsigma.spectra.record import ReadingLog
from nsigma.text.options import option
from nsigma.text.phrases import listing

# The first accession in a title, without its version. Only RefSeq's have an underscore.
_ACCESSION = re.compile(r"(?<![A-Za-z0-9])((?:NC|AC)_|(?:NZ_)?[A-Z]{1,6})[0-9]{5,}")


class Copy(NamedTuple):
    """A record of RefSeq, which makes each of its genomes from one in GenBank.

    Attributes:
        originals: The numbers of the records that it was, or may have been, made from.
        is_certain: False if all that is known is that they agree in the columns of an alignment.
    """

    originals: list[int]
    is_certain: bool


def refseq_copies(alignment: Alignment, surveys: Sequence[Survey] = ()) -> dict[int, Copy]:
    """By its number, each record of RefSeq whose original is in the alignment too.

    Args:
        surveys: What the records say of themselves, if they are from GenBank files.
    """
    names = [x.accession for x in surveys] or alignment.titles
    accessions = {k: found[0] for k, name in enumerate(names) if (found := _ACCESSION.search(name))}
    of_genbank = {name: k for k, name in accessions.items() if "_" not in name}
    copies, unstated = {}, defaultdict(list)
    for k, name in accessions.items():
        # NZ_CP012345 is the copy of CP012345.
        stated = (name[3:],) if name[:3] == "NZ_" else surveys[k].copy_of if surveys else ()
        if stated:
            copies[k] = Copy([of_genbank[x] for x in stated if x in of_genbank], True)
        elif "_" in name:
            copies[k] = Copy([], is_certain=alignment.unaligned is not None)
            unstated[alignment.calls[k].tobytes()].append(k)
    for original in of_genbank.values() if unstated else ():
        for k in unstated.get(alignment.calls[original].tobytes(), ()):
            copies[k].originals.append(original)
    return {k: copy for k, copy in copies.items() if copy.originals}


def copies_among(
    kept: Collection[int], titles: Sequence[str], refseq: Mapping[int, Copy], log: ReadingLog
) -> set[int]:
    """Those of the `kept` records that are to be left out, as their original is kept too."""
    return _of_parsnp(kept, titles, log) | _of_refseq(kept, titles, refseq, log)


def _of_parsnp(kept: Collection[int], titles: Sequence[str], log: ReadingLog) -> set[int]:
    """The records NAME.ref, as parsnp lists its reference, for which NAME is in the sample too."""
    present = {titles[k] for k in kept}
    copies = {k for k in kept if titles[k].endswith(".ref") and titles[k][:-4] in present}
    if copies:
        log.warn(
            f"Left out {listing(titles[k] for k in sorted(copies))}, which is how parsnp lists its "
            f"reference a second time. {option('exclude')} confirms that."
        )
    log.left_out |= {titles[k]: "parsnp's copy of its reference" for k in sorted(copies)}
    return copies


def _of_refseq(
    kept: Collection[int], titles: Sequence[str], refseq: Mapping[int, Copy], log: ReadingLog
) -> set[int]:
    """The RefSeq records that certainly duplicate a kept one. Likely ones only give a warning."""
    copies, pairs = set(), defaultdict(list)
    for k, (originals, is_certain) in refseq.items():
        if k in kept and (present := [titles[x].split()[0] for x in originals if x in kept]):
            pairs[is_certain].append(f"{titles[k].split()[0]} of {' or '.join(present[:2])}")
            if is_certain:
                copies.add(k)
                log.left_out[titles[k]] = f"RefSeq's copy of {' or '.join(present[:2])}"
    if pairs[True]:
        log.warn(f"Left out RefSeq's copy of a genome in the sample: {listing(pairs[True])}.")
    if pairs[False]:
        log.warn(
            f"A genome may count twice, as RefSeq's copy and as itself: {listing(pairs[False])}. "
            f"If so, leave one out with {option('exclude')}."
        )
    return copies
