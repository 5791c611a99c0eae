"""The consequences that SnpEff, VEP and bcftools csq write into a VCF."""

import re
from collections.abc import Iterator
from typing import Any

from nsigma.genomes.values.bases import GAP, Calls
from nsigma.genomes.values.effects import (
    MISSENSE,
    NONCODING,
    NONSENSE,
    OVERLAP,
    RRNA,
    SYNONYMOUS,
    TRNA,
    StatedEffect,
)

TAGS = ("ANN", "CSQ", "BCSQ")
# Terms of the Sequence Ontology without their `_variant`, and those of old versions of SnpEff.
_SILENT = ("synonymous", "synonymous_coding", "stop_retained", "start_retained", "initiator_codon")
_ALTERING = ("missense", "stop_lost", "start_lost", "rare_amino_acid", "non_synonymous_coding")
_TERMS = dict.fromkeys(_SILENT, SYNONYMOUS) | dict.fromkeys(_ALTERING, MISSENSE)
_TERMS["stop_gained"] = NONSENSE
_RNAS = {"trna": TRNA, "rrna": RRNA}
_INSIDE_AN_RNA = ("non_coding_transcript_exon", "non_coding_exon", "non_coding")
# As SnpEff writes a change, p.Ala52Thr, and as bcftools does, 52A>52T.
_HGVS = re.compile(r"p\.([A-Za-z]{3}|\*)([0-9]+)([A-Za-z]{3}|[*=?])")
_BCFTOOLS = re.compile(r"([0-9]+)([A-Z*])(?:>[0-9]+([A-Z*]))?")


class Consequences:
    """Parses a VCF's consequence tag: ANN (SnpEff), CSQ (VEP) or BCSQ (bcftools)."""

    def __init__(self, tag: str, description: str) -> None:
        """The tag's `description` in the header lists its fields, which vary with VEP's options."""
        self.tag = tag
        listed = description.rpartition(":")[2].lower().split("|")
        fields = [field.strip(" '\"") for field in listed]
        if not {"annotation", "consequence"} & set(fields):
            bcftools = ["consequence", "gene", "", "biotype", "", "amino_acid_change", "dna_change"]
            fields = bcftools if tag == "BCSQ" else ["allele", "consequence"]
        self._fields = ["consequence" if field == "annotation" else field for field in fields]

    def of(
        self, record: Any, substitutions: list[tuple[int, Calls]]
    ) -> Iterator[tuple[tuple[str, int, int], StatedEffect]]:
        """The effect of each of a record's substitutions, by chromosome, position and new base."""
        text = record.INFO.get(self.tag)
        entries = [
            dict(zip(self._fields, entry.split("|"), strict=False))
            for entry in (text.split(",") if isinstance(text, str) else ())
        ]
        for allele in range(1, len(record.ALT) + 1):
            changed = [(at, c[allele]) for at, c in substitutions if c[allele] != c[0]]
            # What is said of an allele with several changes does not hold for each of them.
            if len(changed) == 1 and changed[0][1] < GAP:
                ours = [entry for entry in entries if _describes(entry, record, allele)]
                key = record.CHROM, record.start + changed[0][0], int(changed[0][1])
                if ours:
                    yield key, _stated_by(ours)


def _describes(entry: dict[str, str], record: Any, allele: int) -> bool:
    """Whether an entry is about this allele, numbered from 1, and no other change beside it."""
    alternative = record.ALT[allele - 1].upper()
    if entry.get("consequence", "@").startswith("@"):  # bcftools: see another position.
        return False
    if entry.get("allele_num"):
        return entry["allele_num"] == str(allele)
    if "allele" in entry:
        # In a record with an indel, VEP leaves out the base that all alleles start with.
        trimmed = {a[:1] for a in record.ALT} == {record.REF[0]}
        named = entry["allele"].upper()
        return named == alternative or (
            trimmed and named == alternative[1:] and named not in record.ALT
        )
    if change := entry.get("dna_change"):
        return "+" not in change and change.upper().endswith(f">{alternative}")
    return len(record.ALT) == 1 or _coding_kind(entry) is None


def _stated_by(entries: list[dict[str, str]]) -> StatedEffect:
    """Combine an allele's entries, one for each transcript, into one effect.

    Coding entries take precedence. If some are synonymous and some not, the effect is OVERLAP.
    """
    coding = [(kind, entry) for entry in entries if (kind := _coding_kind(entry)) is not None]
    if len({kind == SYNONYMOUS for kind, _ in coding}) > 1:
        return StatedEffect(OVERLAP, "/".join(dict.fromkeys(_gene(entry) for _, entry in coding)))
    if coding:
        kind, entry = max(coding, key=lambda pair: pair[0])
        return StatedEffect(kind, _gene(entry), *_amino_acids(entry))
    for entry in entries:
        biotype = entry.get("biotype") or entry.get("transcript_biotype", "")
        rna = _RNAS.get(biotype.lower().removeprefix("mt_"))
        if rna is not None and not set(_terms(entry)).isdisjoint(_INSIDE_AN_RNA):
            return StatedEffect(rna, _gene(entry))
    return StatedEffect(NONCODING)


def _terms(entry: dict[str, str]) -> list[str]:
    """The entry's Sequence Ontology terms, such as `missense`, without `_variant`."""
    terms = re.split("[&+]", entry["consequence"].lower().lstrip("*"))
    return [term.removesuffix("_variant") for term in terms]


def _coding_kind(entry: dict[str, str]) -> int | None:
    """The most severe of its terms, or None if none of them is about a codon."""
    return max((_TERMS[term] for term in _terms(entry) if term in _TERMS), default=None)


def _gene(entry: dict[str, str]) -> str:
    return entry.get("gene_name") or entry.get("symbol") or entry.get("gene", "")


def _amino_acids(entry: dict[str, str]) -> tuple[str, str, str]:
    """The residue's number, REF's amino acid and the allele's. They are empty if not stated."""
    if match := _HGVS.match(entry.get("hgvs.p", "")):
        from Bio.SeqUtils import seq1

        old, new = (seq1(name, {"Ter": "*"}) or name for name in (match[1], match[3]))
        return match[2], old, {"=": old, "?": "X"}.get(new, new)
    if match := _BCFTOOLS.fullmatch(entry.get("amino_acid_change", "")):
        return match[1], match[2], match[3] or match[2]
    # VEP has fields of its own for the number, and for the acids as in A/T.
    residue = entry.get("protein_position", "").partition("/")[0]
    acids = entry.get("amino_acids", "").split("/")
    if residue.isdigit() and all(len(acid) == 1 for acid in acids):
        return residue, acids[0], acids[-1]
    return "", "", ""
