"""Advice is a promise: each message that recommends an option is provoked, and then followed."""

import ast
import json
import re
import shlex
from collections import Counter
from pathlib import Path

import msprime
import numpy as np
import openpyxl
import pytest
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord
from numpy.testing import assert_allclose

from nsigma.cli import main
from nsigma.cli.flags import as_flag
from nsigma.spectra import Spectrum

ROOT = Path(__file__).parents[2]
SOURCES = [
    x for name in ("app/reading", "genomes", "spectra", "text") for x in (ROOT / name).rglob("*.py")
]
OPTION = re.compile(r"(?<![\w-])(?:--[a-z][a-z-]*|-n\b)")

# Ready-made spectra.
X, SELECTED, LOW = [31, 12, 7, 3, 4], [20, 5, 1, 0, 2], [35, 15, 7]
ONE, OTHER, TWO = Spectrum(X, 6), Spectrum(SELECTED, 6), Spectrum.split(X, SELECTED, 6)
FOLDED, RARE = Spectrum(LOW, 6, folded=True), Spectrum([*LOW, 0, 0], 6)
HALVES = Spectrum([1.5, 2.5, 3.5, 4.5, 5.5], 6, projected_from=9)
FILTERED, MIRRORED = [0] + [20] * 18, [60] + [2] * 17 + [40]

# A gene in the genomes a to h. Each mutation hits an alanine, GCT: its third base, or its second.
NAMES = "abcdefgh"
SILENT, CHANGING = ["a", "b", "ab", "cd", "abcd", "e", "ef"], ["c", "g", "h", "ef", "efg"]
NEWICK = "(((a,b),(c,d)),(((e,f),g),h));"
_SPACERS = np.random.default_rng(1).choice(["TTA", "CTA", "AAT", "GAC", "TCA", "GTG"], (13, 8))
_CLOSING = "CTAATTAACTTAAATTACGACGACGAC"  # It has a stop codon in each of the five other frames.
GENE = "ATG" + "".join("GCT" + "".join(spacer) for spacer in _SPACERS) + _CLOSING + "TAA"
SIZE, MUTATIONS = len(GENE), SILENT + CHANGING
PLACES = [3 + 27 * k + (2 if k < len(SILENT) else 1) for k in range(len(MUTATIONS))]


def put(bases, at, new):
    return bases[:at] + new + bases[at + len(new) :]


def genome(name):
    bases = GENE
    for at, carriers in zip(PLACES, MUTATIONS, strict=True):
        bases = put(bases, at, "C" if GENE[at] == "T" else "A") if name in carriers else bases
    return bases


def true(names=NAMES, mutations=MUTATIONS):
    """Of these genomes. One that is named twice counts twice."""
    copies = [sum(name in carriers for name in names) for carriers in mutations]
    return Spectrum(np.bincount(copies, minlength=len(names) + 1)[1:-1], len(names))


ROWS = {name: genome(name) for name in NAMES}
ALL, SPLIT = true(), Spectrum.split(true(NAMES, SILENT).counts, true(NAMES, CHANGING).counts, 8)
MINOR, NO_H, CODING = ALL.fold(), true(NAMES[:-1]).fold(), SPLIT.fold()
TWICE = {name: row + "AC"[name in "ace"] for name, row in ROWS.items()}
ON_TREE = true(NAMES, [*MUTATIONS, "a", "c", "e"]).fold()
# Eight more singletons, at each of which another genome has no call.
PATCHY = {name: ROWS[name] + ("CAAANAAA" * 2)[k : k + 8] for k, name in enumerate(NAMES)}
SINGLETONS = Spectrum([8, 0, 0], 7, folded=True, projected_from=8)
PATCHED = Spectrum.from_design(MINOR.project(7).values + SINGLETONS.values, SINGLETONS.design)


def fasta(rows=ROWS, **more):
    return "".join(f">{name}\n{bases}\n" for name, bases in (rows | more).items())


def gff(*spans, tags="transl_table=1"):
    rows = spans or [("MT", 1, SIZE)]
    return "".join(f"{name}\t.\tCDS\t{a}\t{b}\t.\t+\t0\t{tags}\n" for name, a, b in rows)


def genbank():
    gene = SeqFeature(SimpleLocation(0, SIZE, 1), "CDS", qualifiers={"transl_table": ["1"]})
    record = SeqRecord(Seq(GENE), "MT", "MT", features=[gene], annotations={"molecule_type": "DNA"})
    return record.format("genbank")


def vcf(
    no="0", yes="1", *, names=NAMES, where="MT", label="PASS", keys="GT", sites=range(12), **own
):
    """`own` has the call that a sample has everywhere. `where` and `label` may differ by site."""
    lines = ["##fileformat=VCFv4.2", '##INFO=<ID=ANN,Number=.,Type=String,Description="">']
    lines = lines[: 1 + bool(own.pop("ANN", False))]
    columns = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *names]]
    for k in sites:
        ref, kind = GENE[PLACES[k]], "synonymous" if k < len(SILENT) else "missense"
        alt, side = "C" if ref == "T" else "A", -(k >= len(SILENT))
        info = f"ANN={alt}|{kind}_variant" if lines[1:] else "."
        fixed = [where.split()[side], str(PLACES[k] + 1), ".", ref, alt, ".", label.split()[side]]
        calls = [own.get(name, yes if name in MUTATIONS[k] else no) for name in names]
        columns.append([*fixed, info, keys, *calls])
    return "\n".join([*lines, *map("\t".join, columns)]) + "\n"


def table(header, *columns, copies=range(1, 6)):
    rows = zip(copies, *columns, strict=False)
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def words(values):
    return " ".join(map(str, values)) + "\n"


def inserted(rows):
    return {
        name: row[:9] + ("---" if name == "a" else "CCC") + row[9:] for name, row in rows.items()
    }


WOMEN = {f"w{k}": "." for k in range(12)}
DEEP = "".join("A" if k % 5 == 0 else base for k, base in enumerate(GENE))
MITO = {name: put(put(row, 6, "TGA"), 33, "TGA") for name, row in ROWS.items()}
# Two blocks of sites on different trees, and then sites that each mutated in a, c and one more.
CROSSED = {x: "AC"[x in "abcd"] * 30 + "AC"[x in "aceg"] * 30 for x in NAMES}
HOT = {x: row + "".join("AC"[x in ("a", "c", y)] for y in "egh" * 6) for x, row in ROWS.items()}
FILES = {
    "bare": words(X),
    "selected": words(SELECTED),
    "full": words([90, *X, 9]),
    "zeros": words([90, *LOW, 0, 0, 0]),
    "old": words([90, *LOW]),
    "three": words([3, 2, 1]),
    "shares": words(np.array([0, *X, 0]) / 1000),
    "halves": words(HALVES.counts),
    "lines": words(X) + words(SELECTED),
    "chunks": words(X) * 3,
    "commas": "1,5\n2,5\n3,5\n4,5\n5,5\n",
    "ragged": "1,5\n2\n3,5\n4,5\n5,5\n",
    "thousands": "derived_count;sites\n1;1,234\n2;0\n",
    "filtered": words(FILTERED),
    "mirrored": words(MIRRORED),
    "x.fs": "7 unfolded\n" + words([0, *X, 0]),
    "masked.fs": "7 unfolded\n" + words([0, *X, 0]) + "1 1 0 0 0 0 1\n",
    "headed": "5\n" + words(X),
    "multidfe": "6\n" + words([90, *LOW, 0, 0, 0]) * 2,
    "polydfe": "2 2 6\n" + "".join(words([*x, 900]) for x in (X, SELECTED, SELECTED, X)),
    "x.ms": "//\nsegsites: 0\n",
    "x.json": json.dumps(ONE.to_dict()),
    "both.csv": table("derived_count,neutral,selected", X, SELECTED),
    "syn.csv": table("derived_count,synonymous", X),
    "nonsyn.csv": table("derived_count,nonsynonymous", SELECTED),
    "pops.csv": table("derived_count,north,south", X, SELECTED),
    "short.csv": table("derived_count,sites", LOW),
    "gaps.csv": table("derived_count,sites", [20, 5, 1, 2], copies=[1, 2, 3, 5]),
    "copies.csv": table("copies,sites", LOW),
    "sequences.csv": "".join(f"{name},{row}\n" for name, row in ROWS.items()),
    "micro.arp": "[Profile]\nDataType=FREQUENCY\n[Data]\nSampleData={\na 2\n}\n",
    "x.fa": fasta(),
    "root.fa": fasta({"MT": GENE}),
    "holes.fa": fasta({"MT": GENE[:30] + "N" * (SIZE - 30)}),
    "ref.fa": fasta(reference=GENE),
    "deep.fa": fasta(far=DEEP),
    "reversed.fa": fasta(h=str(Seq(ROWS["h"]).reverse_complement())),
    "shifted.fa": fasta(h=ROWS["h"][1:] + "A"),
    "failed.fa": fasta(h="N" * SIZE),
    "patchy.fa": fasta(PATCHY),
    "haps.fa": fasta({f"Hap_{k}": row for k, row in enumerate(ROWS.values())}),
    "haps.csv": "".join(f"Hap_{k},{1 + (k == 0)}\n" for k in range(8)),
    "sized.fa": fasta({f"{name};size={1 + (name == 'a')}": ROWS[name] for name in NAMES}),
    "unsized.fa": fasta({f"{name};size=1": row for name, row in ROWS.items()}, chimp=GENE),
    "left.fa": fasta({name: row[:99] for name, row in ROWS.items()}),
    "right.fa": fasta({name: row[99:] for name, row in ROWS.items()}),
    "part.fa": fasta(dict.fromkeys(NAMES[:-1], "ACGT")),
    "twice.fa": fasta(TWICE),
    "crossed.fa": fasta(CROSSED),
    "hot.fa": fasta(HOT),
    "insertion.fa": fasta(inserted(ROWS)),
    "with_root.fa": fasta(inserted(ROWS), root=GENE[:9] + "---" + GENE[9:]),
    "deletion.fa": fasta(a=put(ROWS["a"], 9, "---")),
    "shift.fa": fasta({x: r[:3] + ("-" if x == "a" else "C") + r[3:] for x, r in ROWS.items()}),
    "mito.fa": fasta(MITO),
    "flanks.fa": fasta({name: "TTAATTAATTAA" + row for name, row in ROWS.items()}),
    "short.fa": fasta({"a": "GCTGCTGCT", "b": "GCCGCTGCT"}),
    "tga.fa": fasta({name: row.replace(_CLOSING, "") for name, row in MITO.items()}),
    "doubled.fa": fasta({name: row + GENE for name, row in ROWS.items()}),
    "contigs.fa": fasta({"one": GENE, "two": GENE}),
    "x.gff": "##gff-version 3\n" + gff(),
    "bare.gff": gff(tags="ID=x"),
    "short.gff": "gene . CDS 1 9 . + 0 ID=gene\n",
    "whole.gff": gff() + "##FASTA\n" + fasta({"MT": GENE}),
    "contigs.gff": gff(("one", 1, SIZE), ("two", 1, SIZE)),
    "sized.gff": f"##gff-version 3\n##sequence-region MT 1 {SIZE}\n" + gff(),
    "x.gb": genbank(),
    "partitions.txt": f"DNA, COX1 = 1-{SIZE}\n",
    "x.bed": "MT\t0\t90\tstart\n",
    "unaligned.fa": fasta(h=ROWS["h"] + "ACCA"),
    "long_root.fa": fasta({"MT": GENE + "ACCA"}),
    "tiny.fa": fasta({"MT": GENE[:9]}),
    **{f"genomes/{name}.fa": fasta({name: row}) for name, row in ROWS.items()},
    "x.nwk": NEWICK,
    "no_h.nwk": NEWICK.replace("h", "stranger"),
    "no_h.txt": "\n".join(NAMES[:-1]),
    "men.txt": "\n".join(NAMES),
    "pops.txt": "".join(f"{name} {'north' if name in 'abce' else 'south'}\n" for name in NAMES),
    "nodes.txt": "0\n1\n2\n",
    "x.vcf": vcf(),
    "ann.vcf": vcf(ANN=True),
    "ref.vcf": vcf(names=[*NAMES, "chimp"]),
    "women.vcf": vcf(names=[*NAMES, *WOMEN], **WOMEN),
    "merged.vcf": vcf("./.", "1/1"),
    "blank.vcf": vcf("./.", "1/1", h="./."),
    "homozygous.vcf": vcf("0/0", "1/1"),
    "mixed.vcf": vcf("0/0", "1/1", sites=[0]) + vcf("0/0", "0/1").split("\n", 3)[3],
    "two.vcf": vcf(where="MT Y"),
    "label.vcf": vcf(label="fa"),
    "low.vcf": vcf(label="LowQual"),
    "some.vcf": vcf(label="PASS q10"),
    "ft.vcf": vcf("0:PASS", "1:PASS", keys="GT:FT").replace("1:PASS", "1:low", 1),
    "start.vcf": vcf(sites=range(7)),
    "end.vcf": vcf(sites=range(7, 12), names=NAMES[:-1]),
}
QUIET = Spectrum([0, 0], 3, allow_empty=True)
FIRST = true(NAMES, SILENT).fold()
WEIGHED = true("a" + NAMES).fold()

# Each row has words of the message, the command that provokes it, and the ways of following it with
# the spectrum that each must give. A + stands for the first command. Words after ... are those that
# the message fills in.
ADVICE = [
    # Which numbers are which bins.
    ("numbers a spectrum: either", "bare", {"+ -n 6": ONE}),
    ("also look like values per base", "shares", {"+ -n 6 --length 1000": ONE}),
    ("per base or proportions", "shares -n 6", {"+ --length 1000": ONE}),
    ("Leave out --length", "bare -n 6 --length 1000", {"bare -n 6": ONE}),
    ("or add a column of allele counts", "full -n 3", {"full -n 6": ONE}),
    ("(--unfolded) or a folded", "three -n 4", {
        "+ --unfolded": Spectrum([3, 2, 1], 4), "+ --folded": Spectrum([2, 1], 4, folded=True)}),
    ("either it is folded (--folded)", "zeros -n 6", {"+ --folded": FOLDED, "+ --unfolded": RARE}),
    ("Leave that out; to fold", "x.fs --folded", {"x.fs": ONE, "x.fs --fold": FOLDED}),
    ("Check n; to fold", "full -n 6 --folded", {"full -n 6 --fold": FOLDED}),
    ("Correct that; to subsample", "x.fs -n 4", {"x.fs --project 4": ONE.project(4)}),
    ("Leave out -n; to subsample, use --project", "x.json -n 4", {
        "x.json --project 4": ONE.project(4)}),
    ("are not whole numbers", "halves -n 6", {"+ --projected-from 9": HALVES}),
    ("as realSFS folds", "zeros --format angsd", {"+ --unfolded": RARE}),
    ("from an old realSFS", "old --format angsd", {"+ -n 6": FOLDED}),
    ("as MultiDFE reads it", "multidfe", {"+ --folded": Spectrum.split(LOW, LOW, 6, folded=True)}),
    ("remove the first line and give -n", "headed", {"bare -n 6": ONE}),
    ("nor ms's command line", "x.ms --format ms", {"+ -n 3": QUIET}),
    ("with n={} or n={}. Say", "copies.csv", {"+ -n 6": FOLDED}),
    ("with rows left out", "gaps.csv", {"+ -n 6": OTHER}),
    ("left out at the end", "short.csv", {"+ -n 6": RARE}),
    ("cannot carry", "pops.csv --choose north -n 3", {"pops.csv --choose north -n 6": ONE}),
    ("If the higher rows", "copies.csv -n 6", {"+ --unfolded": RARE}),
    ("or a fraction (--decimal", "thousands", {"+ --decimal point": Spectrum([1234, 0], 3)}),
    ("For one column with decimal commas", "ragged -n 6 --projected-from 9", {
        "+ --decimal comma": Spectrum([1.5, 2, 3.5, 4.5, 5.5], 6, projected_from=9)}),
    ("If it is one column with decimal commas", "lines -n 6", {
        "+ --sites split": TWO, "+ --choose 1": ONE, "+ --choose 2": OTHER}),
    ("are singletons, where", "filtered -n 20", {"+ --mask 1": Spectrum(FILTERED, 20, masked=[1])}),
    ("Use a closer one", "mirrored -n 20", {"+ --fold": Spectrum(MIRRORED, 20).fold()}),
    ("projection needs every bin", "masked.fs --project 4", {
        "masked.fs": Spectrum(X, 6, masked=[1]),
        "x.fs --project 4 --mask 1": Spectrum(
            ONE.project(4).counts, 4, masked=[1], projected_from=6)}),
    # Formats, and files that hold several spectra.
    ("A dadi file begins", "both.csv --format dadi", {"both.csv --format table": TWO}),
    ("A DFE-alpha file has", "x.fs --format dfe-alpha", {"x.fs --format dadi": ONE}),
    ("A fastsimcoal2 file has", "x.fs --format fastsimcoal2", {"x.fs --format dadi": ONE}),
    ("A polyDFE file begins", "x.fs --format polydfe", {"x.fs --format dadi": ONE}),
    ("ms output has //", "x.fs --format ms", {"x.fs --format dadi": ONE}),
    ("snippy's table starts", "x.fa --format snippy", {"x.fa --format fasta": MINOR}),
    ("It holds no sequences", "x.fs --format fasta", {"x.fs --format dadi": ONE}),
    ("has no row of only numbers", "x.json --format table", {"x.json --format json": ONE}),
    ("Leave out --format", "two.npy --sites split -n 6 --format dadi", {
        "two.npy --sites split -n 6": TWO}),
    ("It is an array of shape", "two.npy -n 6", {"+ --sites split": TWO}),
    ("if it is a joint spectrum", "joint.npy", {"+ --format tskit --choose 1": ONE}),
    ("Pick one with --sheet", "two.xlsx", {"+ --sheet south": OTHER}),
    ("Pick one by name or number with --choose", "pops.csv", {
        "+ --choose south": OTHER, "+ --choose 1": ONE}),
    ("add them up with --choose sum", "chunks -n 6", {
        "+ --choose sum": Spectrum(3 * ONE.counts, 6)}),
    ("--choose with a number takes one", "polydfe", {"+ --choose 1": TWO}),
    ("nothing to choose among", "x.fs --choose 2", {"x.fs": ONE}),
    ("(--fold folds the result)", "x.fa --folded", {"x.fa --fold": MINOR}),
    ("to hold only selected sites", "nonsyn.csv", {"syn.csv --selected nonsyn.csv": TWO}),
    ("Swap the two files", "nonsyn.csv --selected syn.csv", {"syn.csv --selected nonsyn.csv": TWO}),
    ("both kinds of sites already", "both.csv --selected x.fs", {"both.csv": TWO}),
    ("--sites split needs two", "x.fs --sites split", {"+ --selected nonsyn.csv": TWO}),
    ("for sequences, an --annotation", "x.fa --sites split", {
        "+ --annotation x.gff": CODING}),
    ("or give --overwrite", "x.fs -o taken.fs", {"+ --overwrite": ONE}),
    # Who is in the sample.
    ("use --samples or --project", "x.fa -n 7", {
        "x.fa --samples no_h.txt": NO_H, "x.fa --project 7": MINOR.project(7)}),
    ("--outgroup unfolds", "x.fa", {"+ --outgroup root.fa": ALL}),
    ("an ancestor or a reference", "ref.fa", {
        "+ --outgroup reference": ALL, "+ --exclude reference": MINOR}),
    ("rarely has such a branch...includes far,", "deep.fa", {
        "+ --exclude far": MINOR, "+ --drop-outliers": MINOR}),
    ("on the other strand...includes h,", "reversed.fa", {"+ --exclude h": NO_H}),
    ("at another position...includes h,", "shifted.fa", {"+ --exclude h": NO_H}),
    ("stands for several individuals", "haps.fa", {"+ --counts haps.csv": WEIGHED}),
    ("holds a sequence, so", "sequences.csv", {"haps.fa --counts haps.csv": WEIGHED}),
    ("Only projects with DataType=DNA", "micro.arp", {"haps.fa --counts haps.csv": WEIGHED}),
    ("there is no count for...chimp", "unsized.fa", {
        "+ --outgroup chimp": ALL, "+ --exclude chimp": MINOR}),
    ("pool them on purpose", "x.fa --samples pops.txt", {
        "+ --choose north": true("abce").fold(), "+ --choose sum": MINOR}),
    ("and a spectrum takes 2", "short.fa --exclude a", {"short.fa": Spectrum([1], 2, folded=True)}),
    ("List the node IDs", "demes.trees", {"+ --samples nodes.txt": Spectrum([1, 0], 3)}),
    ("No record has an AA tag", "ref.vcf --outgroup AA", {"ref.vcf --outgroup chimp": ALL}),
    ("a sample or a FASTA file", "x.vcf --outgroup AA", {"x.vcf --outgroup root.fa": ALL}),
    # Missing and doubtful calls.
    ("Calls are missing most in...in h (100%)", "failed.fa", {"+ --exclude h": NO_H}),
    ("list the rest in --samples...w0 (100%)", "women.vcf", {"+ --samples men.txt": MINOR}),
    ("--project {} would keep...--project 7 would keep 20 of the 20", "patchy.fa", {
        "+ --project 7": PATCHED}),
    ("--project allows for that", "patchy.fa --region 385-400 --tree x.nwk", {
        "+ --project 7": SINGLETONS}),
    ("keep them all with --fold", "x.fa --outgroup holes.fa", {"+ --fold": MINOR}),
    ("single-sample files are merged", "merged.vcf", {"+ --missing-as-ref": MINOR}),
    ("There is no call at all...for h,", "blank.vcf --missing-as-ref", {"+ --exclude h": NO_H}),
    ("--ploidy 2 counts both", "homozygous.vcf", {"+ --ploidy 2": true(NAMES * 2).fold()}),
    ("haploids with errors", "mixed.vcf", {"+ --ploidy 1": true(NAMES, ["a"]).fold()}),
    ("is not diploid", "x.vcf --ploidy 2", {"x.vcf --ploidy 1": MINOR}),
    ("taken for a label", "label.vcf", {"+ --keep-filters fa": MINOR}),
    ("No record passes FILTER", "low.vcf", {"+ --keep-filters LowQual": MINOR}),
    ("FILTER is {} (see", "some.vcf", {"+ --keep-filters q10": MINOR}),
    ("calls fail FT", "ft.vcf", {"+ --keep-filters low": MINOR}),
    # Regions and parts.
    ("inherited together", "two.vcf", {"+ --region MT": FIRST}),
    ("It has no record on", "two.vcf --region X", {"two.vcf --region MT": FIRST}),
    ("Make the names agree, or keep one", "two.vcf --outgroup root.fa", {
        "+ --region MT": true(NAMES, SILENT)}),
    ("An alignment has no chromosomes", "x.fa --region MT", {"x.fa --region 1-190": FIRST}),
    ("A tree sequence has no chromosomes", "demes.trees --samples nodes.txt --region MT", {
        "demes.trees --samples nodes.txt --region 1-9": Spectrum([1, 0], 3)}),
    ("starts past its last position", "x.fa --region 900-990", {"x.fa --region 1-190": FIRST}),
    ("is empty. Give START-END", "x.fa --region 190-1", {"x.fa --region 1-190": FIRST}),
    ("keep them as missing calls", "x.fa part.fa --join", {
        "+ --exclude h": NO_H, "+ --samples no_h.txt": NO_H, "+ --project 7": MINOR.project(7)}),
    ("in the same samples", "start.vcf end.vcf --join", {"+ --exclude h": NO_H}),
    ("a record for each individual", "sized.fa right.fa --join", {
        "left.fa right.fa --join": MINOR}),
    # Genes.
    ("It is an annotation", "x.gff", {"x.fa --annotation x.gff": CODING}),
    ("is of use only with", "x.fa --genetic-code 1", {
        "+ --coding": CODING, "+ --annotation bare.gff": CODING}),
    ("both say where the genes are", "x.fa --annotation x.gff --coding", {
        "x.fa --annotation x.gff": CODING}),
    ("no transl_table", "x.fa --annotation bare.gff", {"+ --genetic-code 1": CODING}),
    ("--coding needs the", "x.fa --coding", {"+ --genetic-code 1": CODING}),
    ("positions, strands and phases", "mito.fa --annotation x.gff", {"+ --genetic-code 2": CODING}),
    ("name the annotated record", "shift.fa --annotation x.gff", {"+ --reference a": CODING}),
    ("look like insertions...perhaps 'a'", "insertion.fa --annotation x.gff", {
        "+ --reference a": CODING}),
    ("If they are one record's", "deletion.fa --annotation x.gff", {"+ --reference b": CODING}),
    ("add that sequence to the alignment", "with_root.fa --annotation whole.gff", {
        "+ --reference root --exclude root": CODING}),
    ("--exclude leaves it out", "with_root.fa --annotation x.gff --reference root", {
        "+ --exclude root": CODING}),
    ("If the alignment is of one", "x.fa --annotation contigs.gff", {"+ --region one": CODING}),
    ("If it is of all, end to end", "doubled.fa --annotation contigs.gff", {
        "+ --reference contigs.fa": CODING}),
    ("cut flanks off", "flanks.fa --coding --genetic-code 1", {"+ --region 13-999": CODING}),
    ("or give several genes", "doubled.fa --coding --genetic-code 1", {
        "doubled.fa --annotation x.gff --genetic-code 1": CODING}),
    ("Check --genetic-code;", "mito.fa --coding --genetic-code 1", {
        "mito.fa --coding --genetic-code 2": CODING}),
    ("under two codons", "x.fa --coding --genetic-code 1 --region 1-3", {
        "x.fa --coding --genetic-code 1": CODING}),
    ("State it with --annotation...gene . CDS 1 9 . + 0 ID=gene",
        "short.fa --coding --genetic-code 1", {"short.fa --annotation short.gff --genetic-code 1":
        Spectrum.split([1], [0], 2, folded=True)}),
    ("no stop codon but TGA", "tga.fa --coding --genetic-code 1", {
        "tga.fa --coding --genetic-code 2": CODING}),
    ("Codons need the bases", "x.vcf --annotation x.gff", {"+ --reference root.fa": CODING}),
    ("completed from the outgroup", "x.vcf --annotation x.gff --outgroup root.fa", {
        "+ --reference root.fa": SPLIT}),
    ("would tell synonymous sites apart", "ann.vcf", {"+ --sites split": CODING}),
    ("its header declares none", "x.vcf --sites split --reference root.fa", {
        "+ --annotation x.gff": CODING}),
    ("so it is an annotation", "x.gb", {"x.fa --annotation x.gb": CODING}),
    ("needs the genes and their sequence", "x.fa --classes x.bed", {
        "+ --annotation x.gff": CODING}),
    ("needs two kinds of sites", "syn.csv --answer-for tRNA", {"+ --selected nonsyn.csv": TWO}),
    # Unaligned genomes.
    ("For genomes of one species", "unaligned.fa", {"+ --align": MINOR}),
    ("if it has a file for each genome", "genomes", {"+ --align": MINOR}),
    ("align it with the other sequences", "x.fa --outgroup long_root.fa", {"+ --align": ALL}),
    ("Leave out --align", "x.fa --annotation partitions.txt --genetic-code 1 --align", {
        "x.fa --annotation partitions.txt --genetic-code 1": CODING}),
    ("which has hardly any bases", "x.fa --align --reference tiny.fa", {
        "x.fa --align --reference root.fa": MINOR}),
    ("needs the sequence that was annotated", "x.fa --align --annotation x.gff", {
        "+ --reference root.fa": CODING}),
    ("The annotation is of", "x.fa --align --annotation sized.gff --reference long_root.fa", {
        "x.fa --align --annotation sized.gff --reference root.fa": CODING}),
    # Trees.
    ("--tree auto counts each mutation", "twice.fa", {"+ --tree auto": ON_TREE}),
    ("looks like recombination", "crossed.fa", {
        "+ --region 1-30": Spectrum([0, 0, 0, 30], 8, folded=True)}),
    ("If a fast stretch is counted", "hot.fa --tree x.nwk", {f"+ --region 1-{SIZE}": MINOR}),
    ("It has no tip for", "x.fa --tree no_h.nwk", {
        "+ --exclude h": NO_H, "x.fa --tree auto": MINOR}),
    ("--tree is for haploids", "homozygous.vcf --tree x.nwk --ploidy 2", {
        "homozygous.vcf --tree x.nwk --ploidy 1": MINOR}),
    ("find a place on the tree", "failed.fa --tree x.nwk", {"+ --exclude h": NO_H}),
    ("too few to root the tree", "x.fa --tree x.nwk --outgroup holes.fa", {"+ --fold": MINOR}),
    ("Keep fewer with --samples", "x.fa --tree x.nwk", {
        "+ --samples no_h.txt": NO_H, "+ --region 1-190": FIRST}),
    ("Build the tree yourself", "twice.fa --tree auto", {"twice.fa --tree x.nwk": ON_TREE}),
    ("from the --region alone", f"twice.fa --tree auto --region 1-{SIZE}", {
        f"twice.fa --tree whole --region 1-{SIZE}": MINOR}),
]  # fmt: skip
# Limits that are lowered to provoke a message.
LIMITS = {
    "Keep fewer with --samples": ("filtering.allele_counts.MOST_CALLS_ON_A_TREE", 90),
    "Build the tree yourself": ("genealogy.building.MOST_HAPLOTYPES", 4),
}
# These name an option only to say what is wrong.
NO_ADVICE = [
    *("Neither --exclude nor", "--folded or --unfolded", "--length is a number", "It is not JSON"),
    *("--join takes", "--join was given", "--join needs", "--selected belongs to"),
    *("--ratio-for-costs is a number", "--answer-for is the name", "--answer-for names"),
    *("so it cannot --join files", "--align is for genomes of", "--outgroup cannot be aligned"),
    *("lie outside --region", "rows of --classes", "--dates gives a date to only"),
    *("--samples lists {} without a sequence", "one locus only with --join"),
    *("--date-format is for dates", "takes a role and a heading", "Correct {}= in --columns"),
    *("In --classes, the", "row(s) of --classes"),
]
# These are for `fit`, and are followed in the tutorial's tests and in test_reading_for_fit.py.
FOR_FITS = [
    "comes from the old rule",
    "these are with --sequenced",
    "--tree none",
    "that takes --model",
]
# And these for `batch`, in test_batch.py.
FOR_FITS += ["Give --by the heading", "Check --by", "give the table as --counts instead"]
# These are followed in test_told_spectra.py and test_downloads.py.
TOLD = [
    *("Its first lines fit", "--allele-count-column"),
    *("several segments, molecules", "what the shorter records cover", "has no genes, so"),
    *("A genome may count twice", "The records were collected", "The folder has FASTA files"),
]
# These need larger inputs, and have their tests in test_dates.py, test_other_spellings.py,
# test_classes.py and test_batch_safety.py.
ELSEWHERE = [
    *("--classes is a mutational scan", "--classes leaves out", "at the sites of --classes"),
    *("--drop-outliers left out", "--drop-outliers or --exclude"),
    *("far off the line", "finds no dates in the names", "The names seem to hold dates"),
    *("how parsnp lists its reference", "chloroplast's inverted repeat"),
    *("no tree to export", "Selection outside that class", "a column that groups them"),
    # In test_masks.py and test_clusters.py.
    *("gives its exact ends", "--exclude-sites cannot be sure", "a recombined tract"),
]
# These are about tables, and are followed in test_columns.py and test_class_files.py.
ELSEWHERE += [
    *("may be ages or days", "the day or the month comes first", "lies in the future"),
    *("was taken for the year", "holds no dates. Correct", "--columns chooses others"),
    *("no populations to choose among", "It does not say which {} a row is on"),
    *("--classes names no gene", "Each line of --classes", "may be a year and a month"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    (folder / "genomes").mkdir()
    for name, text in {**FILES, "taken.fs": ""}.items():
        (folder / name).write_text(text)
    np.save(folder / "two.npy", [X, SELECTED])
    np.save(folder / "joint.npy", np.outer([0, *X, 0], [0, 1, 0]))
    book = openpyxl.Workbook()
    for name, counts in (("north", X), ("south", SELECTED)):
        sheet = book.create_sheet(name)
        for row in [("derived_count", "sites"), *enumerate(counts, 1)]:
            sheet.append(row)
    book.save(folder / "two.xlsx")
    islands = msprime.Demography.island_model([1, 1], 1)
    tables = msprime.sim_ancestry(
        {0: 3, 1: 2}, ploidy=1, demography=islands, sequence_length=9, random_seed=1
    ).dump_tables()
    for node in (0, 4):
        tables.mutations.add_row(tables.sites.add_row(node, "A"), node, "C")
    tables.tree_sequence().dump(folder / "demes.trees")
    return folder


def options_of(command):
    return {part.strip() for part in re.findall(r" -\S+(?: [^-]\S*)?", command)}


@pytest.mark.parametrize(("says", "command", "ways"), ADVICE, ids=[row[0] for row in ADVICE])
def test_following_it_gives_the_right_spectrum(says, command, ways, folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)
    if says in LIMITS:
        monkeypatch.setattr(f"nsigma.genomes.{LIMITS[says][0]}", LIMITS[says][1])
    main(["sfs", *shlex.split(command)])
    pieces, printed = re.split(r"\.\.\.|{}", says), capsys.readouterr().err.splitlines()
    message = next((line for line in printed if all(piece in line for piece in pieces)), None)
    assert message, printed
    for way, right in ways.items():
        way = way.replace("+", command)
        added = {option.split()[0] for option in options_of(way) - options_of(command)}
        assert added <= {*OPTION.findall(message), *OPTION.findall(command)}
        status, (out, err) = main(["sfs", *shlex.split(way), "--json"]), capsys.readouterr()
        assert status == 0, err
        assert message not in err
        found = Spectrum.from_dict(json.loads(out))
        assert found.design == right.design
        assert_allclose(found.values, right.values)


def spelt(node):
    """A call of `option` as its flag, and anything else that is filled in as {}."""
    if getattr(getattr(node, "func", None), "id", "") != "option":
        return "{}"
    try:
        return as_flag(*map(ast.literal_eval, node.args))
    except ValueError:
        return f"{as_flag(node.args[0].value)} {{}}" if node.args[1:] else "{}"


def texts(node):
    """The strings under a node, other than docstrings, with {} for what is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else spelt(part.value)
            for part in node.values
        )
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def test_every_message_that_names_an_option_has_a_row():
    found = (text for path in SOURCES for text in texts(ast.parse(path.read_text())))
    messages = {text for text in found if OPTION.search(text) and len(text.split()) > 2}
    keys = [says.partition("...")[0] for says, _, _ in ADVICE]
    matches = Counter(key for key in keys for text in messages if key in text)
    assert [key for key in keys if matches[key] != 1] == [], "A row stands for one message."
    keys += NO_ADVICE + TOLD + FOR_FITS + ELSEWHERE
    assert [text for text in messages if not any(key in text for key in keys)] == []
