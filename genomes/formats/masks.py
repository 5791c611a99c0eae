"""Masks: BED, a VCF of sites, or a list of positions. Only BED counts from 0."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from nsigma.genomes.formats.classes import bed
from nsigma.genomes.values.intervals import IntervalSet, Mask
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.numbers import is_whole
from nsigma.text.options import option
from nsigma.text.phrases import quoted

_MAX_BYTES = 300 * files.MB
# A position or a range, perhaps behind a chromosome. After a bare number and a space, the second
# number might be the end of a range.
_ENTRY = re.compile(
    r"(?:([^\s,]+):|(?![0-9-]+\s)([^\s,]+)\s+)?([1-9][0-9]{0,11})(?:(?:-|\.\.)([0-9]{1,12}))?"
)
_HEADING = re.compile(r"(chr(om(osome)?)?\s+)?(pos(ition)?|site)s?", re.IGNORECASE)
_TYPED = re.compile(r"[0-9][0-9,\s-]*|[^\s,/\\]+:[0-9][0-9,\s-]*")
_THOUSANDS = re.compile(r"(.*:)?([0-9]{1,3}|[0-9],[0-9]{3}),[0-9]{3}")
_THREE_COLUMNS = re.compile(r"^[^\s#]+[ \t]+([0-9]+)[ \t]+[0-9]+(?:\s|$)", re.MULTILINE)
_SAYS_BED = re.compile(r"^(track |browser |#?\s*chrom\s+chromstart\s)", re.I | re.MULTILINE)
_HOW_TO_LIST = "a position such as 187, or a range such as 1-55 or chrM:303-315, counted from 1"


class _Interval(NamedTuple):
    """Zero-based and half-open."""

    chromosome: str
    start: int
    end: int


def read_masks(given: Iterable[object]) -> tuple[dict[str, Mask], ReadingLog]:
    """Parse the values of the option `exclude_sites`.

    Args:
        given: Files, positions, and texts such as `1-55,187`.

    Returns:
        Each mask by what messages call it, and notes on how the files were read.
    """
    found: dict[str, list[_Interval]] = defaultdict(list)
    log, flag = ReadingLog(), option("exclude_sites")
    for item in given:
        if _is_typed(item):
            found[flag] += _typed(str(item))
        elif isinstance(item, str | PathLike):
            with files.regular_file(item) as path, files.about(item, flag):
                found[f"{flag} {files.name_of(item)}"] += _in_file(path, log)
        else:
            raise ValueError(f"{flag} takes files and whole positions, not {item!r}.")
    return {label: _by_chromosome(intervals) for label, intervals in found.items()}, log


def _by_chromosome(intervals: list[_Interval]) -> Mask:
    bounds = defaultdict(list)
    for chromosome, start, end in intervals:
        bounds[chromosome].append((start, end))
    return {name: IntervalSet.of(*zip(*pairs, strict=True)) for name, pairs in bounds.items()}


def _is_typed(item: object) -> bool:
    """Whether it is positions, and not the name of a file."""
    if not isinstance(item, str):
        return isinstance(item, Integral) and not isinstance(item, bool)
    with suppress(OSError):  # A long list is too long for a name.
        if Path(item).is_file():
            return False
    return _TYPED.fullmatch(item) is not None


def _typed(text: str) -> list[_Interval]:
    entries = [_entry(part.strip()) for part in text.split(",")]
    intervals = [entry for entry in entries if entry]
    if len(intervals) < len(entries) or _THOUSANDS.fullmatch(text):
        raise ValueError(
            f"{option('exclude_sites')} cannot be sure of {quoted(text)}. Give {_HOW_TO_LIST}. "
            "Write no commas within a number, and a comma and a space between two."
        )
    # In chrM:1-55,187 the chromosome holds for both.
    return [x._replace(chromosome=x.chromosome or intervals[0].chromosome) for x in intervals]


def _entry(text: str) -> _Interval | None:
    if not (match := _ENTRY.fullmatch(text)):
        return None
    first, last = int(match[3]), int(match[4] or match[3])
    return _Interval(match[1] or match[2] or "", first - 1, last) if first <= last else None


def _in_file(path: Path, log: ReadingLog) -> list[_Interval]:
    head = files.text_head(path)
    starts = _THREE_COLUMNS.findall(head)
    if re.search(r"^#CHROM\s+POS\s+ID\s|^##fileformat=VCF", head, re.MULTILINE):
        intervals = _in_vcf(path, log)
    elif ".bed" in map(str.lower, path.suffixes) or _SAYS_BED.search(head) or "0" in starts:
        columns = (column.tolist() for column in bed.intervals(path))
        intervals = list(map(_Interval, *columns))
    elif starts:
        raise ValueError(
            "Its starts may count from 0, as in BED, or from 1, as in a file of regions for "
            "bcftools. If it is BED, end its name with .bed. Otherwise write each line as "
            "CHROM:START-END."
        )
    else:
        intervals = list(_in_list(path))
    if not intervals:
        raise ValueError("It has no positions. Check the step that made it.")
    return intervals


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines, without comments and empty ones."""
    for number, line in enumerate(files.stream_lines(path, _MAX_BYTES), 1):
        if line := re.sub(r"(^|\s)#.*", "", line).strip():
            yield number, line


def _in_list(path: Path) -> Iterator[_Interval]:
    for number, line in _lines(path):
        if entry := _entry(line):
            yield entry
        elif not _HEADING.fullmatch(line):
            raise ValueError(
                f"Line {number:,} ({quoted(line)}) should be {_HOW_TO_LIST}. Correct it, or give a "
                "BED file."
            )


def _in_vcf(path: Path, log: ReadingLog) -> list[_Interval]:
    """The bases of REF. SARS-CoV-2's problematic sites say by FILTER which of them to mask."""
    marked, others = list[_Interval](), list[_Interval]()
    for number, line in _lines(path):
        cells = line.split(maxsplit=8)
        if len(cells) < 7 or not is_whole(cells[1]) or int(cells[1]) < 1:
            raise ValueError(f"Line {number:,} ({quoted(line)}) is not valid VCF. Correct it.")
        start = int(cells[1]) - 1
        block = re.search(r"(?:^|;)END=([0-9]{1,12})", "".join(cells[7:8]))
        end = max(start + len(cells[3]), int(block[1]) if block else 0)
        (marked if "mask" in cells[6].split(";") else others).append(
            _Interval(cells[0], start, end)
        )
    if marked and others:
        log.note(
            f"Of the records in {path.name}, the {len(marked):,} with FILTER mask were excluded, "
            f"and the other {len(others):,} were not."
        )
    return marked or others
