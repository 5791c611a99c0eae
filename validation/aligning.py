"""Does `--align` give what a true alignment gives?

    python validation/aligning.py [--humans FOLDER] [--assemblies FOLDER --reference FILE.gb]

Simulated genomes are always checked: at least 99% of the coding mutations must be found, and under
0.5% may be false. `--humans` has YRI_mt.fasta.gz and rCRS_cds.gff3, whose spectrum must not change.
`--assemblies` has a FASTA file for each genome, which MAFFT aligns too, once they are rotated.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import msprime
import numpy as np
from Bio import SeqIO
from Bio.Seq import reverse_complement
from molecules import ANY, BASES, History, Molecule

import nsigma
from nsigma.runs.seeds import generator

# For each substitution: indels between genes, and indels of whole codons within them.
NONCODING_INDELS, CODING_INDELS = 0.1, 0.01
CODING = ("synonymous", "missense", "nonsense")


def write_fasta(path: Path, records: dict[str, str]) -> Path:
    path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in records.items()))
    return path


def scrambled(sequence: str, rng) -> str:
    """Without gaps, cut open at a random place, and on either strand."""
    bases = sequence.replace("-", "")
    cut = rng.integers(len(bases))
    rotated = bases[cut:] + bases[:cut]
    return reverse_complement(rotated) if rng.random() < 0.5 else rotated


def with_indels(molecule: Molecule, genomes, history: History, rng) -> tuple[list[str], list[str]]:
    """Each genome as it would be sequenced, and in the true alignment to the ancestor."""
    cells = np.array(list(BASES), object)[genomes]
    carriers, is_coding = history.carriers(), molecule.codon >= 0
    for node in history.node:
        site = rng.integers(10, len(is_coding) - 40)
        if rng.random() > (CODING_INDELS if is_coding[site] else NONCODING_INDELS):
            continue
        length, rows = rng.geometric(0.4), np.flatnonzero(carriers[node])
        if is_coding[site]:
            site, length = molecule.codon[site], 3 * length
        if rng.random() < 0.5:
            cells[rows, site : site + length] = "-"
        else:
            extra = "".join(rng.choice(list(BASES), length))
            cells[rows, site - 1] = [
                cell if cell == "-" else cell + extra for cell in cells[rows, site - 1]
            ]
    return ["".join(row) for row in cells], ["".join(cell[0] for cell in row) for row in cells]


def simulated_sample(
    folder: Path, rng, genomes: int = 20, divergence: float = 0.05, **shape
) -> tuple[dict, dict]:
    """How to read unaligned genomes that differ so much from their reference, and the true rows."""
    molecule = Molecule.draw(rng, **shape)
    tree = msprime.sim_ancestry(genomes, ploidy=1, random_seed=int(rng.integers(1, 2**31))).first()
    # The reference is the ancestor. A few mutations hide others, which the 10% makes up for.
    per_unit = 1.1 * divergence * len(molecule.bases) / tree.time(tree.root)
    history = History.on_tree(tree, {ANY: per_unit * tree.total_branch_length}, rng)
    rows = molecule.evolve(history, rng).genomes
    reading = molecule.write(folder, rows, ancestor=False)
    sequenced, aligned = with_indels(molecule, rows, history, rng)
    ancestor = "".join(np.array(list(BASES))[molecule.bases])
    reading["reference"] = write_fasta(folder / "reference.fasta", {"g0": ancestor})
    raw = write_fasta(
        folder / "raw.fasta", {f"s{k}": scrambled(x, rng) for k, x in enumerate(sequenced)}
    )
    true = write_fasta(folder / "true.fasta", {f"s{k}": x for k, x in enumerate(aligned)})
    return reading | {"source": raw, "align": True}, reading | {"source": true}


def coding_mutations(**reading) -> set[tuple]:
    """Each distinct change, as its position and its two bases."""
    m = nsigma.read_mutations(**reading, tree="auto")
    rows = np.isin(m.effect, CODING)
    pairs = map(frozenset, zip(m.before[rows], m.after[rows], strict=True))
    return set(zip(m.position[rows].tolist(), pairs, strict=True))


def simulated(folder: Path, samples: int) -> bool:
    counts = np.zeros(3)
    for index in range(samples):
        ours, truth = (
            coding_mutations(**x) for x in simulated_sample(folder, generator(index, "aligning"))
        )
        counts += len(truth), len(ours & truth), len(ours - truth)
    found, false = counts[1:] / counts[0]
    print(f"Of {counts[0]:,.0f} coding mutations, {found:.2%} were found. {false:.2%} were false.")
    return found >= 0.99 and false < 0.005


def humans(folder: Path, data: Path) -> bool:
    with gzip.open(data / "YRI_mt.fasta.gz", "rt") as file:
        records = {x.id: str(x.seq) for x in SeqIO.parse(file, "fasta")}
    reading = {
        "annotation": data / "rCRS_cds.gff3",
        "outgroup": "RSRS",
        "exclude": "Pan_troglodytes",
    }
    expected, same = nsigma.read_mutations(data / "YRI_mt.fasta.gz", **reading).spectrum(), []
    for seed in range(5):
        rng = generator(seed, "origins")
        raw = write_fasta(folder / "raw.fasta", {k: scrambled(x, rng) for k, x in records.items()})
        found = nsigma.read_mutations(raw, **reading, align=True, reference=data / "rCRS.fasta")
        same.append(np.array_equal(found.spectrum().values, expected.values))
    print(f"The Yoruba gave their alignment's spectrum in {sum(same)} of {len(same)} scramblings.")
    return all(same)


def rotated_like(reference: str, sequence: str, word: int = 16) -> str:
    """On the reference's strand, and cut where the earliest words that they share say it starts."""
    places = {reference[k : k + word]: k for k in range(len(reference) - word)}
    strands = [sequence, reverse_complement(sequence)]
    hits = [
        [(places[w], k) for k in range(len(x)) if (w := x[k : k + word]) in places] for x in strands
    ]
    strand = int(len(hits[1]) > len(hits[0]))
    cut = Counter(
        (k - place) % len(sequence) for place, k in sorted(hits[strand])[:50]
    ).most_common(1)[0][0]
    return strands[strand][cut:] + strands[strand][:cut]


def assemblies(folder: Path, source: Path, annotated: Path) -> bool:
    reference = SeqIO.read(annotated, "genbank")
    records = {reference.id: str(reference.seq)}
    for file in sorted(source.glob("*.fasta")):
        sequence = "".join(str(x.seq).upper() for x in SeqIO.parse(file, "fasta"))
        records[file.stem] = rotated_like(records[reference.id], sequence)
    command = ["mafft", "--quiet", "--retree", "1", write_fasta(folder / "rotated.fasta", records)]
    (folder / "mafft.fasta").write_bytes(
        subprocess.run(command, check=True, capture_output=True).stdout
    )

    def sites(**reading) -> set[int]:
        return {position for position, _ in coding_mutations(**reading, annotation=annotated)}

    ours = sites(source=source, align=True)
    theirs = sites(source=folder / "mafft.fasta", exclude=reference.id)
    print(
        f"Of {len(theirs):,} variable coding sites in MAFFT's alignment, {len(theirs - ours)} are "
        f"not found, and {len(ours - theirs)} others are."
    )
    return len(ours ^ theirs) <= 0.02 * len(theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=20, help="of simulated genomes")
    for option in ("--humans", "--assemblies", "--reference"):
        parser.add_argument(option, type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        passed = [simulated(Path(name), args.samples)]
        if args.humans:
            passed.append(humans(Path(name), args.humans))
        if args.assemblies:
            passed.append(assemblies(Path(name), args.assemblies, args.reference))
    sys.exit(int(not all(passed)))


if __name__ == "__main__":
    main()
