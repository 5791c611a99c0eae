"""Opening a VCF or BCF with cyvcf2, so that no damage passes unnoticed."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from nsigma.spectra.design import MAX_SAMPLE_SIZE
from nsigma.text import files
from nsigma.text.numbers import is_whole
from nsigma.text.phrases import quoted

_FIRST_LINE = "##fileformat=VCFv4.2"
_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_MOST_HEADER_LINES = 2_000_000
_LEADING_PHASE = re.compile(r"\t[|/](?=[0-9.])")
# Gubbins and early snp-sites give each sample's base, under the FORMAT AB or none.
_BASES_FOR_CALLS = re.compile(
    r"(?:[^\t]*+\t){3}[A-Z*-]\t(?:[^\t]*+\t){4}(?:AB|\.|GT(?=\t[A-Z]))(?:\t[A-Z.*?-])++", re.I
)
# These callers write 0/1 for any share of the reads.
_BY_FRACTION = re.compile(
    r"source=Mutect2|ID=Mutect2|Allele fractions of alternate alleles in the tumor"
    r"|##Mutserve=|source=mutserve",
)


class Header(NamedTuple):
    """The samples' names, the contigs' lengths, and the descriptions of the INFO tags.

    `calls_by_fraction` says that the caller writes 0/1 for any share of the reads, as Mutect2 does.
    """

    samples: list[str]
    lengths: dict[str, int]
    tags: dict[str, str]
    calls_by_fraction: bool


@dataclass(frozen=True)
class VcfFile:
    """A file that htslib can read and, if it is text, its number of records and their contigs."""

    path: Path
    size: int | None = None
    contigs: Collection[str] = ()

    def header(self) -> Header:
        with self._reader() as reader:
            contigs = [h.info(extra=True) for h in reader.header_iter() if h.type == "CONTIG"]
            lengths = {c.get("ID", ""): c.get(b"length", b"").decode() for c in contigs}
            text = reader.raw_header
            return Header(
                reader.samples,
                {name: int(v) for name, v in lengths.items() if is_whole(v)},
                dict(re.findall(r'^##INFO=<ID=(\w+),.*?Description="([^"]*)', text, re.MULTILINE)),
                bool(_BY_FRACTION.search(text)),
            )

    def records(self) -> Iterator[Any]:
        """Yield cyvcf2's records, and raise an error if it stops before the last."""
        seen = 0
        with self._reader() as reader:
            try:
                # cyvcf2 forgives any error in the first record of an undeclared contig, and then
                # crashes on what is left of it.
                for contig in self.contigs:
                    reader.add_to_header(f"##contig=<ID={contig}>")
                for record in reader:
                    yield record
                    seen += 1
            except Exception:  # cyvcf2 raises plain Exceptions.
                complete = False
            else:
                complete = self.size in (None, seen)
        if not complete:
            raise ValueError(f"Record {seen + 1:,} is not valid VCF. Correct or remove it.")

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        try:
            from cyvcf2 import VCF
            from cyvcf2.cyvcf2 import set_htslib_log_level
        except ImportError:
            raise ValueError(
                "Reading a VCF needs cyvcf2: `pip install cyvcf2`. It has no wheel for Windows; "
                "there, use WSL, or give the sequences as an alignment."
            ) from None

        set_htslib_log_level(0)  # Library code never prints; failures become ValueErrors.
        try:
            reader = VCF(str(self.path.resolve()))
        except Exception as error:
            raise ValueError(
                f"Its header is not valid VCF ({quoted(str(error))}). Check it, and that no "
                "sample's name is repeated."
            ) from None
        try:
            yield reader
        finally:
            reader.close()


@contextmanager
def open_vcf(path: Path) -> Iterator[VcfFile]:
    """Check the file's lines and, if an editor has changed their form, copy them as plain VCF."""
    start = files.head(path)
    if start.startswith(b"BCF"):
        files.check_unpacked_size(path, files.MAX_VCF_BYTES)
        yield VcfFile(path)
        return
    with path.open("rb") as raw:
        plain = raw.read(2) in (b"##", b"\x1f\x8b")
    plain = plain and start.startswith(b"##fileformat=VCFv") and b"\r" not in start
    contigs: Counter[str] = Counter()
    for line, untouched in _checked_lines(path):
        if line and line[0] != "#":
            contigs[line[: line.index("\t")]] += 1
        plain = plain and untouched
    if odd := [
        name for name in contigs if not re.fullmatch(r"[\w!$%&+./:;?@^|~*=#-]+", name, re.A)
    ]:
        raise ValueError(f"VCF allows no chromosome to be called {quoted(odd[0])}. Rename it.")
    if plain:
        yield VcfFile(path, contigs.total(), contigs)
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "plain.vcf")
        with copy.open("w", encoding="utf-8") as out:
            out.write(f"{_FIRST_LINE}\n")
            out.writelines(f"{line}\n" for line, _ in _checked_lines(path) if line)
        yield VcfFile(copy, contigs.total(), contigs)


def _checked_lines(path: Path) -> Iterator[tuple[str, bool]]:
    """Each line as htslib needs it (empty to skip it), and whether it was so already."""
    width = 0
    for number, raw in enumerate(files.stream_lines(path, files.MAX_VCF_BYTES), 1):
        line = raw.strip()
        if not width and line.upper().startswith(_COLUMNS[0]):
            line = _checked_header(line)
            width = line.count("\t") + 1
        elif not width:
            if (line.count("\t") >= 7 and line[0] != "#") or number > _MOST_HEADER_LINES:
                break
            line = line if line.startswith("##") else ""
        elif line.startswith("#"):
            if line.upper().startswith(_COLUMNS[0]):
                raise ValueError(f"Line {number} starts a second VCF. Join them with bcftools.")
            line = ""
        elif line:
            _check_record(line, number, width)
            if _BASES_FOR_CALLS.fullmatch(line):
                line = _with_genotypes(line)
            elif "\t|" in line or "\t/" in line:  # VCF 4.4, which older htslib cannot read.
                *fixed, calls = line.split("\t", 8)
                line = "\t".join([*fixed, _LEADING_PHASE.sub("\t", calls)])
        yield line, bool(line) and line.isascii() and line == raw
    if not width:
        raise ValueError("It has no #CHROM line above its records. Restore the header.")


def _with_genotypes(line: str) -> str:
    """Rewrite a record that gives each sample's base as one with GT allele numbers."""
    cells = line.split("\t")
    reference, *bases = (base.upper().replace("?", "N") for base in (cells[3], *cells[9:]))
    alleles = [reference, *sorted(set(bases) - {reference, "."})]
    numbers = {allele: str(k) for k, allele in enumerate(alleles)}
    cells[4], cells[8] = ",".join(alleles[1:]) or ".", "GT"
    return "\t".join([*cells[:9], *(numbers.get(base, ".") for base in bases)])


def _checked_header(line: str) -> str:
    cells = [cell for cell in line.split("\t") if cell]  # Gubbins leaves a tab for each inner node.
    if tuple(cell.upper() for cell in cells[:9]) != _COLUMNS or len(cells) < 10:
        raise ValueError(
            "Its #CHROM line lacks FORMAT and the samples, or tabs between them. Give a VCF with "
            "the genotypes of all samples."
        )
    if len(cells) - 9 > 10 * MAX_SAMPLE_SIZE:
        raise ValueError(f"It has over {10 * MAX_SAMPLE_SIZE:,} samples. Keep fewer.")
    return "\t".join([*_COLUMNS, *cells[9:]])


def _check_record(line: str, number: int, width: int) -> None:
    # htslib would ignore surplus columns, and read a position such as 1,200 as 1.
    if (cells := line.count("\t") + 1) != width:
        raise ValueError(
            f"Line {number} has {cells} columns, and the #CHROM line {width}. "
            "Check that the file is complete."
        )
    position = line.split("\t", 2)[1]
    if not is_whole(position) or not 0 < int(position) < 2**31 or "\0" in line:
        raise ValueError(
            f"Line {number} is damaged, or has the position {quoted(position)} where a whole "
            "number from 1 should be. Correct it."
        )
