"""Arlequin projects of haploid DNA: samples of haplotypes, each with its frequency."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from nsigma.genomes.formats.alignments.parsed import Parsed, in_usual_symbols
from nsigma.genomes.formats.tables.counts import whole_count
from nsigma.genomes.values.counts import HaplotypeCounts, SampleEntry
from nsigma.text import files
from nsigma.text.options import option
from nsigma.text.phrases import quoted

_SETTING = re.compile(
    r"""\b(\w{1,30})\s{0,20}=\s{0,20}(\{[^{}]*\}|EXTERN\s+"[^"\n]*"|"[^"\n]*"|'[^'\n]*'|\S+)""",
    re.IGNORECASE,
)


def parse(text: str, folder: Path) -> Parsed:
    """Parse a project into haplotypes and counts. Files named by EXTERN are sought in `folder`."""
    settings: dict[str, str] = {}
    defined: dict[str, str] = {}
    records: dict[str, str] = {}
    entries: list[SampleEntry] = []
    for key, value in _SETTING.findall(_without_comments(text)):
        settings[key := key.lower()] = value.strip("\"'")
        if key == "hapllist":
            defined |= {name: "".join(bases) for name, *bases in _rows(value, folder)}
        elif key == "sampledata":
            _check_profile(settings)
            rows, population = list(_rows(value, folder)), settings.pop("samplename", "")
            for (name, *cells), genomes in zip(rows, _counts(rows, settings), strict=True):
                if not (sequence := "".join(cells[1:]) or defined.get(name)):
                    raise ValueError(f"It has no sequence for {quoted(name)}. Add it to HaplList.")
                # Samples may number their haplotypes each from 1.
                if records.setdefault(name, sequence) != sequence:
                    name = f"{population}:{name}"
                if records.setdefault(name, sequence) != sequence:
                    raise ValueError(f"Two haplotypes are called {quoted(name)}. Rename one.")
                entries.append(SampleEntry(name, genomes, population))
    if not entries:
        raise ValueError("It has no SampleData={...} with haplotypes. Check that it is complete.")
    missing = settings.get("missingdata", "")[:1]
    return Parsed(
        in_usual_symbols(list(records.items()), missing, None, None),
        HaplotypeCounts("its SampleData", entries),
    )


def _without_comments(text: str) -> str:
    return re.sub(r'("[^"\n]*")|#.*', lambda match: match[1] or "", text)


def _rows(value: str, folder: Path) -> Iterator[list[str]]:
    """Split a list, given in braces or in an EXTERN file, into the words of each line."""
    if value[:6].upper() == "EXTERN":
        name = PureWindowsPath(value[6:].strip(' \t\n"')).name
        if not (name.isprintable() and len(name) < 200 and (folder / name).is_file()):
            raise ValueError(f"Its haplotypes are in {quoted(name)}. Put that file beside it.")
        value = _without_comments(files.read_text(folder / name, files.MAX_PARSED_BYTES))
    elif not value.endswith("}"):
        raise ValueError("A list in it is never closed with }. Check that it is complete.")
    return (words for line in value.strip("{}").split("\n") if (words := line.split()))


def _check_profile(settings: dict[str, str]) -> None:
    """Raise an error unless the project's [Profile] declares haploid DNA."""
    if settings.get("datatype", "dna").lower() != "dna" or settings.get("genotypicdata") == "1":
        raise ValueError(
            "Only projects with DataType=DNA and GenotypicData=0 hold haploid sequences. Export "
            f"the sequences as FASTA, and give their frequencies with {option('counts')}."
        )


def _counts(rows: list[list[str]], settings: dict[str, str]) -> list[int]:
    """The second word of each row, as a number of genomes."""
    size, cells = settings.pop("samplesize", None), [[*row, ""][1] for row in rows]
    stated = None if size is None else whole_count(size, "SampleSize")
    if settings.get("frequency", "").lower() == "rel" and stated:
        cells = [
            str(round(float(c) * stated)) if re.fullmatch(r"[01]?\.\d+|1", c) else c for c in cells
        ]
    counts = [whole_count(cell, row[0]) for cell, row in zip(cells, rows, strict=True)]
    if stated not in (None, sum(counts)):
        raise ValueError(
            f"A sample has SampleSize={stated}, and frequencies that add up to {sum(counts):,}. "
            "Correct one."
        )
    return counts
