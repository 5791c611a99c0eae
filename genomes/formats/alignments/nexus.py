"""NEXUS, with the haplotype counts that PopART and DnaSP keep in it.

Biopython's NEXUS parser is not used: it never returns from an unclosed quote, and its time grows
with the square of the length if the matrix has a match character.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from nsigma.genomes.formats.alignments.parsed import Matrix, Parsed, in_usual_symbols, sequential
from nsigma.genomes.formats.tables.counts import whole_count
from nsigma.genomes.values.counts import HaplotypeCounts, SampleEntry
from nsigma.text.phrases import quoted

Block = dict[str, list[str]]  # The text after each command, by the command's word.

_DNASP_HEADER = re.compile(r"\[\s*Hap#\s+Freq", re.IGNORECASE)
_DNASP_ROW = re.compile(r"^[ \t]*\[[ \t]*([^\s:\[\]]{1,100}):[ \t]+([0-9]{1,9})(?=[\s\]])", re.M)
_BRACKET = re.compile(r"[\[\]]")
# A quotation mark opens and closes a name only at its ends. Elsewhere it is an apostrophe.
_QUOTED_OR_BRACKET = re.compile(
    r"""(?<![^\s=;\](,])('(?:[^'\n]++|'')*+'|"[^"\n]*+")(?!\w)|[\[\]]"""
)


def parse(text: str) -> Parsed:
    """The records of a NEXUS file, with any haplotype counts that it states."""
    blocks = blocks_of(without_comments(text, partial(re.sub, r"[\s;]", "_")))
    records = _characters(blocks)
    names = [name for name, _ in records]
    traits = _traits(blocks["traits"], names) if blocks["traits"]["matrix"] else None
    frequencies = _dnasp(text, names)
    if traits and frequencies:
        ours, theirs = (sum(entry.genomes for entry in c.entries) for c in (traits, frequencies))
        if ours != theirs:
            raise ValueError(
                f"Its TRAITS block counts {ours:,} genomes, and DnaSP's comments {theirs:,}. "
                "Remove the one that is wrong."
            )
    return Parsed(records, traits or frequencies)


def _setting(settings: str, name: str, pattern: str = r"\S+") -> str | None:
    """The value of `name=value` in the text of a command, or None."""
    match = re.search(rf"\b{name}\s*=\s*({pattern})", settings, re.IGNORECASE)
    return match[1] if match else None


def _characters(blocks: dict[str, Block]) -> Matrix:
    """The names and sequences in the DATA or CHARACTERS block, checked against its dimensions."""
    data = blocks["data"]
    if len(data["matrix"]) != 1:
        raise ValueError(
            f"It has {len(data['matrix'])} matrices in NEXUS DATA or CHARACTERS blocks. Keep "
            "exactly one."
        )
    (rows,) = data["matrix"]
    # A later setting overrides an earlier one.
    settings = " ".join(
        reversed(blocks["taxa"]["dimensions"] + data["dimensions"] + data["format"])
    )
    setting = partial(_setting, settings)
    if (setting("datatype") or "dna").lower() not in ("dna", "rna", "nucleotide") or re.search(
        r"\b(transpose|nolabels|labels\s*=\s*no|equate)\b", settings, re.IGNORECASE
    ):
        raise ValueError("Its matrix is not plain DNA with a taxon a row. Export it as FASTA.")
    taxa, length = (int(setting(name, r"[0-9]{1,12}\b") or 0) for name in ("ntax", "nchar"))
    if not (taxa and length):
        raise ValueError("It needs DIMENSIONS with NTAX and NCHAR above its matrix. Add them.")
    rows = re.sub(r"[{(][ACGTU, ]{2,10}[)}]", "R", rows, flags=re.IGNORECASE)  # Ambiguous calls.
    interleaved = re.search(r"\binterleave(?!\s*=\s*no)", settings, re.IGNORECASE)
    matrix = _interleaved(rows, taxa) if interleaved else sequential(rows, length)
    if len(matrix) != taxa or any(len(sequence) != length for _, sequence in matrix):
        raise ValueError(
            f"Its NEXUS header promises {taxa} sequences of {length} bases, which its matrix does "
            "not hold. Check that it is complete, and marked INTERLEAVE if it is."
        )
    return in_usual_symbols(matrix, *(setting(s, r"\S") for s in ("missing", "gap", "matchchar")))


def _traits(block: Block, names: list[str]) -> HaplotypeCounts:
    """PopART's matrix of how often each haplotype was found with each trait, mostly a place."""
    labels = " ".join(block["traitlabels"]).replace(",", " ").split()
    rows = [re.split(r"\s*,\s*|\s+", line.strip(" \t,")) for line in block["matrix"][0].split("\n")]
    rows = [row for row in rows if row != [""]]
    settings = " ".join(block["format"])
    if (_setting(settings, "labels") or "").lower() == "no" and len(rows) == len(names):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    none = ("", "?", _setting(settings, "missing", r"\S"))
    entries: list[SampleEntry] = []
    for name, *cells in rows:
        traits = labels or [str(k + 1) for k in range(len(rows[0]) - 1)]
        if len(cells) != len(traits):
            raise ValueError(
                f"In its TRAITS block, {quoted(name)} has {len(cells)} counts for {len(traits)} "
                "traits. Correct it."
            )
        counts = [0 if cell in none else whole_count(cell, name) for cell in cells]
        entries += map(partial(SampleEntry, name), counts, traits)
    return HaplotypeCounts("its TRAITS block", entries)


def _dnasp(text: str, names: list[str]) -> HaplotypeCounts | None:
    """The haplotype counts in DnaSP's comments, such as [Hap_2: 2 s02 s15], or None.

    DnaSP writes the list twice: with the individuals' numbers, and with their names.
    """
    header = _DNASP_HEADER.search(text)
    counts = {name: int(k) for name, k in _DNASP_ROW.findall(text, header.end() if header else 0)}
    known = set(names)
    if not counts.keys() & known or not (header or counts.keys() >= known):
        return None
    return HaplotypeCounts(
        "DnaSP's comments", [SampleEntry(k, v) for k, v in counts.items() if k in known]
    )


def without_comments(text: str, as_word: Callable[[str], str]) -> str:
    """Remove [comments], which may nest, and replace each quoted name by `as_word(name)`."""
    parts, depth, done = [], 0, 0
    while match := (_BRACKET if depth else _QUOTED_OR_BRACKET).search(text, done):
        if not depth:
            parts.append(text[done : match.start()])
        if match[0] in "[]":
            depth = max(depth + (1 if match[0] == "[" else -1), 0)
        else:
            parts.append(as_word(match[0][1:-1].replace("''", "'")))
        done = match.end()
    if depth:
        raise ValueError("A [comment] in it is never closed. Add the ].")
    return "".join([*parts, text[done:]])


def blocks_of(text: str) -> dict[str, Block]:
    """Split NEXUS text into blocks by name. CHARACTERS is stored as `data`.

    A block or a command that is absent reads as empty.
    """
    blocks: dict[str, Block] = defaultdict(lambda: defaultdict(list))
    name = ""
    for command in re.sub(r"\A\s*#nexus", "", text, flags=re.IGNORECASE).split(";"):
        word, rest = [*command.split(None, 1), "", ""][:2]
        if word.lower() == "begin":
            name = rest.strip().lower().replace("characters", "data")
        else:
            blocks[name][word.lower()].append(rest)
    return blocks


def _interleaved(rows: str, taxa: int) -> Matrix:
    """Join each taxon's sequence from a matrix in blocks of `taxa` lines."""
    lines = [words for line in rows.split("\n") if (words := line.split())]
    for k, words in enumerate(lines):
        if words[0] != lines[k % taxa][0]:
            raise ValueError(
                f"A later block has {quoted(words[0])} where the first has "
                f"{quoted(lines[k % taxa][0])}. Check NTAX, and list the taxa in one order."
            )
    return [
        (first[0], "".join(word for words in lines[k::taxa] for word in words[1:]))
        for k, first in enumerate(lines[:taxa])
    ]
