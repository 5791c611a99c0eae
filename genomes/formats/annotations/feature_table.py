"""NCBI's five-column feature table, which annotators write for a submission."""

import re

from nsigma.genomes.formats.annotations.features import Feature
from nsigma.genomes.values.gene import Exon
from nsigma.text.phrases import quoted

_TITLE = re.compile(r"^[ \t]*>Features?\b[ \t]*(\S*)", re.IGNORECASE | re.MULTILINE)
_PLACE = re.compile(r"([<>]?)([1-9][0-9]{0,11})\^?\s+[<>]?([1-9][0-9]{0,11})(?:\s+(\S+).*)?")
_QUALIFIER = re.compile(r"(?!error$)[a-z][\w-]*", re.IGNORECASE)
_NUMBERS = ("codon_start", "transl_table")


def recognises(text: str) -> bool:
    """Whether the text is a feature table, with its line `>Feature`."""
    return _TITLE.search(text[:10_000]) is not None


def parse(text: str) -> dict[str, list[Feature]]:
    """The features of each sequence. An end before the start marks the reverse strand."""
    found: dict[str, list[Feature]] = {}
    features: list[Feature] | None = None
    qualifiers: dict[str, list[str]] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if title := _TITLE.match(line):
            # An identifier may be written as gb|MN123456.1|.
            features = found.setdefault(title[1].strip("|").rpartition("|")[2], [])
        elif features is None or not line:
            continue
        elif (place := _PLACE.fullmatch(line)) and (place[4] or features):
            first, last = int(place[2]), int(place[3])
            exon = Exon(min(first, last) - 1, max(first, last), first > last)
            if place[4]:
                qualifiers = {}
                features.append(Feature(place[4], [exon], qualifiers, starts=not place[1]))
            else:
                features[-1].exons.append(exon)
        else:
            tag, value = [*line.split(None, 1), ""][:2]
            is_sound = tag not in _NUMBERS or re.fullmatch("[0-9]{1,2}", value)
            if not (features and _QUALIFIER.fullmatch(tag) and is_sound):
                raise ValueError(
                    f"Line {number} ({quoted(line)}) is neither a feature's place nor one of its "
                    "qualifiers. Correct it."
                )
            qualifiers.setdefault(tag, []).append(value)
    return {name: _named_by_genes(features) for name, features in found.items()}


def _named_by_genes(features: list[Feature]) -> list[Feature]:
    """Give each feature the qualifiers of the preceding `gene` feature that contains it.

    In this format only that feature has the gene's name, or the mark `pseudo`.
    """
    named, gene = [], None
    for feature in features:
        gene = feature if feature.kind == "gene" else gene
        first = feature.exons[0]
        if gene and any(
            x.start <= first.start < x.end and x.reverse == first.reverse for x in gene.exons
        ):
            feature = feature._replace(qualifiers={**gene.qualifiers, **feature.qualifiers})
        named.append(feature)
    return named
