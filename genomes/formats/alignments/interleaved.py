"""Clustal, Stockholm and MEGA: blocks in which a name comes before each stretch of its bases.

Biopython's readers refuse files that people have: Clustal from which an editor has stripped
trailing spaces, and Stockholm with tabs (`Bio.AlignIO`) or in several blocks (`Bio.Align`).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from nsigma.genomes.formats.alignments.parsed import Matrix, Parsed, in_usual_symbols
from nsigma.genomes.values.counts import HaplotypeCounts, SampleEntry
from nsigma.text.phrases import quoted


def parse_clustal(text: str) -> Parsed:
    """The records of a Clustal file, whichever aligner's name is on its first line."""
    _, _, body = text.lstrip().partition("\n")
    # Under each block is a line that marks conserved columns, and a row may end in its length.
    lines = (re.sub(r"[ \t][0-9]+$", "", line.rstrip()) for line in body.split("\n"))
    return Parsed(_join_blocks(line if line.strip(" \t*:.") else "" for line in lines))


def parse_stockholm(text: str) -> Parsed:
    """The records of a Stockholm file, with - for every gap. Its markup is left out."""
    body, *rest = re.split(r"^//[ \t]*$", text, flags=re.MULTILINE)
    if len(rest) != 1 or rest[0].strip():
        raise ValueError(
            "It needs exactly one alignment, with // below. Check that it is complete."
        )
    records = _join_blocks(line for line in body.split("\n") if not line.lstrip().startswith("#"))
    return Parsed([(name, re.sub("[._]", "-", bases)) for name, bases in records])


def _join_blocks(lines: Iterable[str]) -> Matrix:
    """Join each record's stretches, from blocks that empty lines separate.

    Names cut to a fixed width can repeat in a block, and are then told apart by their order.
    """
    parts: dict[tuple[str, int], list[str]] = defaultdict(list)
    seen: Counter[str] = Counter()
    for line in lines:
        name, *bases = line.split() or [""]
        if not name:
            seen.clear()
        elif not bases:
            raise ValueError(f"The line {quoted(line)} needs a name and then bases. Correct it.")
        else:
            parts[name, seen[name]] += bases
            seen[name] += 1
    return [(name, "".join(bases)) for (name, _), bases in parts.items()]


def parse_mega(text: str) -> Parsed:
    """The records of a MEGA file. Groups in braces, as in `#name_{group}`, become populations."""
    text = re.sub(r"\A\s*#mega\b|^[ \t]*title\b.*", "", text, count=2, flags=re.I | re.M)
    command = re.compile(r"^[ \t]*!([^;!]*(?:!+[^;!]*){0,20});", re.MULTILINE)
    settings = " ".join(c for c in command.findall(text) if c.lower().startswith("format"))

    def setting(names: str, pattern: str = r"\S") -> str | None:
        match = re.search(rf"\b(?:{names})\s*=\s*({pattern})", settings, re.IGNORECASE)
        return match[1] if match else None

    if (setting("datatype", r"\w+") or "dna").lower() not in ("dna", "rna", "nucleotide"):
        raise ValueError("Its DataType is not DNA. Export the nucleotide alignment from MEGA.")
    body = re.sub(r'\[[^\[\]]*\]|"[^"\n]*"', "", command.sub("", text))
    parts: dict[str, list[str]] = defaultdict(list)
    groups = {}
    for record in re.split(r"^[ \t]*#", body, flags=re.MULTILINE)[1:]:
        label, *bases = record.split() or [""]
        name, brace, group = label.partition("{")
        name = name.removesuffix("_") if brace else name
        parts[name] += bases
        if brace:
            groups[name] = group.rstrip("}")
    if (stated := setting("nseqs|ntaxa", "[0-9]{1,9}")) and int(stated) != len(parts):
        raise ValueError(f"It promises {stated} sequences and has {len(parts)}. Export it again.")
    records = [(name, "".join(bases)) for name, bases in parts.items()]
    symbols = map(setting, ("missing", "indel", "identical|matchchar"))
    counts = HaplotypeCounts(
        "its groups", [SampleEntry(name, 1, groups.get(name, "")) for name in parts]
    )
    return Parsed(in_usual_symbols(records, *symbols), counts if groups else None)
