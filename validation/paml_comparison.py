"""Set each gene's nonsynonymous mutations, seen over expected, beside the dN/dS of PAML's codeml.

    python validation/paml_comparison.py ALIGNMENT GENES.gff3 --outgroup NAME [--exclude NAME]

The alignment is of vertebrate mitochondria, in the positions of the annotation, and codeml must be
installed. It fits one ratio to each gene on nsigma's tree, with codon frequencies F3x4. The columns
between the two programs' answers change one assumption at a time.
"""

import argparse
import gzip
import io
import logging
import re
import subprocess
import tempfile
from pathlib import Path

from Bio import Phylo, SeqIO
from Bio.Seq import Seq, translate

import nsigma
from nsigma.infer.answers.from_data import answers_from_data
from nsigma.stats.clock import Clock

CONTROL = """seqfile = gene.phy
treefile = gene.nwk
outfile = gene.out
seqtype = 1
icode = 1
CodonFreq = 2
model = 0
NSsites = 0
kappa = 20
omega = 0.2
fix_blength = 3
cleandata = 0
"""


def genes_in(gff: Path) -> dict[str, tuple[slice, bool]]:
    """By name, each gene's columns and whether it is on the other strand."""
    rows = (line.split("\t") for line in gff.read_text().splitlines() if "\tCDS\t" in line)
    return {
        re.search(r"gene=([^;]+)", row[8])[1]: (slice(int(row[3]) - 1, int(row[4])), row[6] == "-")
        for row in rows
    }


def codons_of(genome: Seq, columns: slice, is_reversed: bool) -> str:
    """Stop codons, which codeml refuses, and doubtful ones are written as missing."""
    gene = str(genome[columns].reverse_complement() if is_reversed else genome[columns])
    codons = (gene[k : k + 3] for k in range(0, len(gene) - 2, 3))
    return "".join(x if set(x) <= set("ACGT") and translate(x, 2) != "*" else "???" for x in codons)


def codeml(sequences: dict[str, str], newick: str) -> tuple[float, float]:
    """Its dN/dS, and its ratio of nonsynonymous to synonymous sites."""
    with tempfile.TemporaryDirectory() as name:
        lines = [f"{len(sequences)} {len(next(iter(sequences.values())))}"]
        lines += [f"{title}  {bases}" for title, bases in sequences.items()]
        Path(name, "gene.phy").write_text("\n".join([*lines, ""]))
        Path(name, "gene.nwk").write_text(f"{len(sequences)} 1\n{newick}\n")
        Path(name, "codeml.ctl").write_text(CONTROL)
        subprocess.run(["codeml"], cwd=name, check=True, capture_output=True)
        output = Path(name, "gene.out").read_text()
    first_branch = re.search(
        r"^\s*\d+\.\.\d+ +\S+ +(\S+) +(\S+) +(\S+)", output.split("dN & dS")[1], re.M
    )
    nonsynonymous, synonymous, omega = map(float, first_branch.groups())
    return omega, nonsynonymous / synonymous


def tree_for_codeml(mutations: nsigma.Mutations) -> str:
    """Lengths are in changes for a codon. codeml scales them all by one factor for each gene."""
    tree = Phylo.read(io.StringIO(mutations.tree.newick()), "newick")
    for clade in tree.find_clades():
        clade.branch_length = max(clade.branch_length or 0, 0.01) / 5000
        clade.name = clade.name if clade.is_terminal() else None
    Phylo.write(tree, text := io.StringIO(), "newick", format_branch_length="%.8f")
    return re.sub(r":[^:)]*;", ";", text.getvalue().strip())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("alignment", type=Path)
    parser.add_argument("annotation", type=Path)
    parser.add_argument("--outgroup", required=True)
    parser.add_argument("--exclude", nargs="*", default=[])
    args = parser.parse_args()
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    options = {"annotation": args.annotation, "outgroup": args.outgroup, "exclude": args.exclude}
    mutations = nsigma.read_mutations(args.alignment, tree="auto", **options)
    classes = answers_from_data([mutations], nsigma.Prior(), Clock())["classes"]
    opened = gzip.open if args.alignment.suffix == ".gz" else open
    with opened(args.alignment, "rt") as file:
        genomes = {record.id: record.seq.upper() for record in SeqIO.parse(file, "fasta")}

    genes, newick = genes_in(args.annotation), tree_for_codeml(mutations)
    print("| gene | counts | nsigma | own synonymous | and codeml's sites | codeml | ratios |")
    for row in (row for row in classes if row["kind"] == "gene"):
        sequences = {x: codons_of(genomes[x], *genes[row["class"]]) for x in mutations.tree.names}
        omega, their_ratio = codeml(sequences, newick)
        counts = row["seen"] / row["synonymous_seen"]
        our_ratio = row["expected"] / row["synonymous_expected"]
        print(
            f"| {row['class']} | {row['seen']}/{row['synonymous_seen']} | {row['ratio']:.3f} "
            f"({row['ratio_low']:.2f}-{row['ratio_high']:.2f}) | {counts / our_ratio:.3f} | "
            f"{counts / their_ratio:.3f} | {omega:.3f} | {our_ratio:.2f}, {their_ratio:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
