"""Simulate the tutorial's files: mitochondria from two populations of an imaginary animal.

    python docs/scripts/tutorial_data.py

This is a Wright-Fisher simulation of its own, which shares no code with nsigma's simulators. The
genomes are written twice. In a GenBank download, each has its own origin, strand and genes. As a
paper would publish them, they are an alignment of haplotypes, a table of animals and the genes.
"""

import gzip
import lzma
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from Bio.Data.CodonTable import unambiguous_dna_by_id
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord
from numpy.random import RandomState  # Unlike Generator, its streams are the same in every release.
from numpy.typing import NDArray

FOLDER = Path(__file__).parents[1] / "tutorial"
# Chosen so that the two populations show the two verdicts clearly.
SEED = 1
N = 1000
GENES, CODONS, SPACER = 8, 400, 80
CODE = unambiguous_dna_by_id[2]
BASES = "ACGT"
KAPPA = 20  # The rate of a transition over that of a transversion.
KINDS = SYNONYMOUS, NONSYNONYMOUS, NONCODING = range(3)


@dataclass(frozen=True)
class Population:
    """The truth. Rates are N times those of a whole molecule, and N is the ancestral size.

    Attributes:
        harmless: The share of nonsynonymous mutations that cost nothing.
        Ns: The cost of each of the others. At infinity they are lethal, and never seen.
        growth: The size rose by this factor, over the last N generations.
    """

    n: int
    NUn: float
    Ns: float
    harmless: float = 0
    growth: float = 1


POPULATIONS = {
    "South": Population(n=50, NUn=50, Ns=15),
    "North": Population(n=50, NUn=8, Ns=np.inf, harmless=0.2, growth=100),
}


@dataclass(frozen=True)
class Molecule:
    """The ancestor's bases, and the rate and kind of each change to them, of shape (sites, 4)."""

    bases: NDArray
    rates: NDArray
    kinds: NDArray

    def rate(self, kind: int) -> float:
        """As a multiple of the synonymous rate."""
        return self.rates[self.kinds == kind].sum() / self.rates[self.kinds == SYNONYMOUS].sum()

    def mutate(self, genome: NDArray, kind: int, count: int, rng: RandomState) -> None:
        chances = (self.rates * (self.kinds == kind)).ravel()
        for change in rng.choice(chances.size, count, p=chances / chances.sum()):
            site, base = divmod(change, 4)
            genome[site] = self.bases[site] if genome[site] == base else base


def gene_spans() -> list[range]:
    length = 3 * CODONS
    return [
        range(k * (length + SPACER) + SPACER, (k + 1) * (length + SPACER)) for k in range(GENES)
    ]


def ancestor(rng: RandomState) -> Molecule:
    text = ""
    for _ in range(GENES):
        codons = rng.choice(sorted(CODE.forward_table), CODONS - 2)
        text += "".join([*rng.choice(list(BASES), SPACER), "ATG", *codons, "TAA"])
    bases = np.array([BASES.index(base) for base in text])
    # Sites differ in their rates, so that some mutate again and again.
    rates = np.array([0, 1, KAPPA, 1])[(np.arange(4) - bases[:, None]) % 4]
    rates = rates * rng.gamma(1.5, size=(len(bases), 1))
    kinds = np.full(rates.shape, NONCODING)
    for span in gene_spans():
        for site in span:
            place = (site - span.start) % 3
            codon = text[site - place : site - place + 3]
            for k, base in enumerate(BASES):
                after = CODE.forward_table.get(codon[:place] + base + codon[place + 1 :])
                before = CODE.forward_table.get(codon)
                kinds[site, k] = SYNONYMOUS if after == before else NONSYNONYMOUS
                if None in (before, after) or site < span.start + 3:
                    rates[site, k] = 0
    return Molecule(bases, rates, kinds)


def selected_births(sizes: list[int], s: float, Ud: float, rng: RandomState) -> list[NDArray]:
    """For each generation, everyone's parent and number of new deleterious mutations."""
    load, births = np.zeros(N), []
    for size in sizes:
        fitness = np.exp(-s * (load - load.min()))
        parents = np.repeat(np.arange(len(load)), rng.multinomial(size, fitness / fitness.sum()))
        gained = rng.poisson(Ud, size)
        load = load[parents] + gained
        births.append(np.array([parents, gained], np.int32))
    return births


def sample(population: Population, molecule: Molecule, rng: RandomState) -> list[NDArray]:
    """Trace the ancestry of a sample, and then hand sequences down it."""
    Un, lethal = population.NUn / N, np.isinf(population.Ns)
    nonsynonymous = Un * molecule.rate(NONSYNONYMOUS)
    sizes = [N] * 3 * N + list(np.geomspace(N, N * population.growth, N).round().astype(int))
    Ud = nonsynonymous * (1 - population.harmless)
    births = [] if lethal else selected_births(sizes, population.Ns / N, Ud, rng)

    # Back to 0.2 N generations before the common ancestor.
    living, ancestry, single = rng.choice(sizes.pop(), population.n, replace=False), [], 0
    while single < N // 5:
        if lethal:  # All who live are equally fit.
            parents, gained = rng.randint(sizes.pop() if sizes else N, size=len(living)), 0
        else:
            parents, gained = (values[living] for values in births.pop())
        ancestry.append((living, parents, gained))
        living = np.unique(parents)
        single += len(living) == 1

    genomes = {living[0]: molecule.bases}
    free = [Un, nonsynonymous * population.harmless, Un * molecule.rate(NONCODING)]
    for children, parents, gained in reversed(ancestry):
        counts = rng.poisson(free, (len(children), len(KINDS)))
        counts[:, NONSYNONYMOUS] += gained
        genomes = {child: genomes[parent] for child, parent in zip(children, parents, strict=True)}
        for row, kind in np.argwhere(counts):
            genomes[children[row]] = genomes[children[row]].copy()
            molecule.mutate(genomes[children[row]], kind, counts[row, kind], rng)
    return list(genomes.values())


def truth() -> dict[str, float]:
    """The South's parameters."""
    south, ratio = POPULATIONS["South"], ancestor(RandomState(SEED)).rate(NONSYNONYMOUS)
    return {"Ns": south.Ns, "NUd": south.NUn * ratio, "NUn": south.NUn}


def genbank_record(name: str, place: str, bases: str, turned: bool, first_gene: int) -> SeqRecord:
    """One animal's circle, cut in the spacer before one of its genes."""
    features = [
        SeqFeature(
            SimpleLocation(span.start, span.stop, 1),
            "CDS",
            qualifiers={"gene": [f"gene{k}"], "transl_table": ["2"]},
        )
        for k, span in enumerate(gene_spans(), start=1)
    ]
    whole = SeqRecord(Seq(bases), features=features)
    cut = gene_spans()[first_gene].start - SPACER
    record = whole[cut:] + whole[:cut]
    record = record.reverse_complement() if turned else record
    source = {"organism": ["imaginary animal"], "geo_loc_name": [place]}
    record.features.insert(
        0, SeqFeature(SimpleLocation(0, len(bases)), "source", qualifiers=source)
    )
    record.id = record.name = name
    record.description = "Simulated mitochondrion, complete genome"
    record.annotations = {"molecule_type": "DNA", "topology": "circular"}
    return record


def as_a_download(animals: list[tuple[str, str]]) -> str:
    """Most records follow the first. Some start elsewhere, or are of the other strand."""
    rng, records = RandomState(SEED), []
    for number, (place, bases) in enumerate(animals, start=1):
        turned, is_rotated = (rng.random_sample(2) < 0.2) & (number > 1)
        first_gene = rng.randint(1, GENES) if is_rotated else 0
        records.append(genbank_record(f"SIM{number:03}", place, bases, turned, first_gene))
    return "".join(record.format("genbank") for record in records)


def as_published(animals: list[tuple[str, str]]) -> dict[str, str]:
    haplotypes: dict[str, str] = {}
    sheet = ["animal,population,haplotype"]
    for place, bases in animals:
        name = haplotypes.setdefault(bases, f"Hap{len(haplotypes) + 1:02}")
        sheet.append(f"A{len(sheet):03},{place},{name}")
    fasta = ""
    for text, name in haplotypes.items():
        # One record has an insertion before the first gene, and one was sequenced in part.
        called = text[:-1500] + "N" * 1500 if name == "Hap70" else text
        fasta += f">{name}\n{called[:40]}{'CCCC' if name == 'Hap12' else '----'}{called[40:]}\n"
    genes = "".join(
        f"Hap01\tscript\tCDS\t{span.start + 1}\t{span.stop}\t.\t+\t0\tID=gene{k};transl_table=2\n"
        for k, span in enumerate(gene_spans(), start=1)
    )
    return {
        "haplotypes.fasta.gz": fasta,
        "samples.csv": "\n".join([*sheet, ""]),
        "genes.gff3": "##gff-version 3\n" + genes,
    }


def files() -> dict[str, str]:
    """The text of each file, by its name."""
    rng = RandomState(SEED)
    molecule = ancestor(rng)
    animals = [
        (place, "".join(np.array(list(BASES))[genome]))
        for place, population in POPULATIONS.items()
        for genome in sample(population, molecule, rng)
    ]
    return {"download.gb.xz": as_a_download(animals), **as_published(animals)}


if __name__ == "__main__":
    packers = {".gz": lambda content: gzip.compress(content, mtime=0), ".xz": lzma.compress}
    for name, text in files().items():
        (FOLDER / name).write_bytes(packers.get(Path(name).suffix, bytes)(text.encode()))
