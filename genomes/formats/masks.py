"""Masks: BED, a VCF of sites, or a list or table of positions. Only BED counts from 0."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from nsigma.genomes.formats.classes import bed
from nsigma.genomes.formats.tables.columns import columns_of
from nsigma.genomes.formats.tables.sheets import read_sheet
from nsigma.genomes.values.intervals import IntervalSet, Mask
from nsigma.spectra.record import ReadingLog
from nsigma.text import files
from nsigma.text.labels import words_of
from nsigma.text.numbers import COMMENT, is_whole
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

_MAX_BYTES = 300 * files.MB
# A position or a range, perhaps behind a chromosome. After a bare number and a space, the second
# number might be the end of a range.
_ENTRY = re.compile(
    r"(?:([^\s,]+):|(?![0-9-]+\s)([^\s,:]+)\s+)?([1-9][0-9]{0,11})(?:(?:-|\.\.)([0-9]{1,12}))?"
)
# These match the `words_of` a heading.
_POSITION = re.compile(r"(pos(ition)?|site)s?")
_CHROMOSOME = re.compile(r"chr(om(osome)?)?|contig")
_GENE = re.compile(r"(gene|protein|codon|residue|aa|amino acid)\b.*")
_END = re.compile(r"(end|stop|length)\b.*")
# A table may have a title above its headings.
_MOST_TITLE_LINES = 5
_INLINE = re.compile(r"[0-9][0-9,\s-]*|[^\s,/\\]+:[0-9][0-9,\s-]*")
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
        if _is_inline(item):
            found[flag] += _parse_inline(str(item))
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


def _is_inline(item: object) -> bool:
    """Whether a value gives positions directly, as in `1-55,187`, rather than a file's name."""
    if not isinstance(item, str):
        return isinstance(item, Integral) and not isinstance(item, bool)
    with suppress(OSError):  # A long list is too long for a name.
        if Path(item).is_file():
            return False
    return _INLINE.fullmatch(item) is not None


def _parse_inline(text: str) -> list[_Interval]:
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
    """Parse one position or range, counted from 1, or return None if the text is neither."""
    if not (match := _ENTRY.fullmatch(text)):
        return None
    first, last = int(match[3]), int(match[4] or match[3])
    return _Interval(match[1] or match[2] or "", first - 1, last) if first <= last else None


def _in_file(path: Path, log: ReadingLog) -> list[_Interval]:
    """Read a mask's intervals from a VCF, a table, a BED file or a list."""
    is_workbook = files.is_workbook(path)
    head = "" if is_workbook else files.text_head(path)
    starts = _THREE_COLUMNS.findall(head)
    is_bed = ".bed" in map(str.lower, path.suffixes) or _SAYS_BED.search(head)
    if re.search(r"^#CHROM\s+POS\s+ID\s|^##fileformat=VCF", head, re.MULTILINE):
        intervals = _in_vcf(path, log)
    elif is_workbook or (not is_bed and _has_a_heading_of_positions(head)):
        intervals = _in_table(path)
    elif is_bed or "0" in starts:
        columns = (column.tolist() for column in bed.intervals(path))
        intervals = list(map(_Interval, *columns))
    elif starts:
        raise ValueError(
            "Its starts may count from 0, as in BED, or from 1, as in a file of regions for "
            "bcftools. If it is BED, end its name with .bed. Otherwise write each line as "
            "CHROM:START-END."
        )
    else:
        intervals = _entries(_lines(path))
    if not intervals:
        raise ValueError("It has no positions. Check the step that made it.")
    return intervals


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines, without comments and empty ones."""
    for number, line in enumerate(files.stream_lines(path, _MAX_BYTES), 1):
        if line := re.sub(rf"(^|\s){COMMENT}.*", "", line).strip():
            yield number, line


def _entries(lines: Iterable[tuple[int, str]]) -> list[_Interval]:
    """The positions or ranges on some numbered lines. All name a chromosome, or none does."""
    found = list[_Interval]()
    for number, line in lines:
        if not (entry := _entry(line)):
            raise ValueError(
                f"Line {number:,} ({quoted(line)}) should be {_HOW_TO_LIST}. Correct it, or give a "
                "BED file."
            )
        if found and bool(entry.chromosome) != bool(found[0].chromosome):
            raise ValueError(
                f"Line {number:,} ({quoted(line)}) is unlike those before it. Name the chromosome "
                "on every line, or on none."
            )
        found.append(entry)
    return found


def _has_a_heading_of_positions(head: str) -> bool:
    """Whether a line near the top has a heading such as `position`, before any line of data."""
    lines = [line for line in head.split("\n") if line.strip() and not line.startswith("# ")]
    for line in lines[: _MOST_TITLE_LINES + 1]:
        cells = re.split(r"[\s,;]+", line.strip())
        if any(_entry(cell) for cell in cells):
            break
        if any(_POSITION.fullmatch(words_of(cell)) for cell in cells):
            return not line.startswith("#") or bool(_CHROMOSOME.fullmatch(words_of(cells[0])))
    return False


def _in_table(path: Path) -> list[_Interval]:
    """The column of positions, on the chromosomes of another column if there is one."""
    rows = read_sheet(path, (), re.compile(f"{_POSITION.pattern}|{_CHROMOSOME.pattern}"))
    is_header = (any(_POSITION.fullmatch(words_of(x)) for x in row.cells) for row in rows)
    top = next((k for k, found in enumerate(is_header) if found), 0)
    header, *body = rows[top:]
    columns = columns_of(header.cells, body)
    positions, chromosomes, genes, ends = (
        [column for column in columns if heading.fullmatch(column.words)]
        for heading in (_POSITION, _CHROMOSOME, _GENE, _END)
    )
    if len(positions) != 1 or chromosomes[1:] or ends:
        raise ValueError(
            f"Its columns are {listing(header.cells)}. Give it one headed position, with "
            f"{_HOW_TO_LIST}. Or give a BED file."
        )
    if genes and not chromosomes:
        raise ValueError(
            f"Beside its column {quoted(genes[0].heading)}, the positions may be those within a "
            "gene. If they are bases of the genome, delete that column."
        )
    names = chromosomes[0].cells if chromosomes else [""] * len(body)
    cells = zip(body, names, positions[0].cells, strict=True)
    return _entries((row.line, f"{name}:{cell}" if name else cell) for row, name, cell in cells)


def _in_vcf(path: Path, log: ReadingLog) -> list[_Interval]:
    """The interval of each record's REF. If any has the FILTER `mask`, only those are taken.

    That is the convention of the list of problematic sites of SARS-CoV-2.
    """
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
