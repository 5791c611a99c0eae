"""A mutation's effect and allele count depend on the sample alone, and not on how it is given."""

import msprime
import numpy as np
import pytest
from Bio import AlignIO
from molecules import BASES, NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule

from nsigma import read_mutations

GENOMES = 16


class Locus:
    """Genes on both strands, in which some sites and codons have mutated more than once."""

    def __init__(self, seed, folder, *, rooted, tree):
        self.rng, self.folder = np.random.default_rng(seed), folder
        molecule = Molecule.draw(self.rng, genes=3, codons=80)
        genealogy = msprime.sim_ancestry(GENOMES, ploidy=1, random_seed=seed).first()
        wanted = {SYNONYMOUS: 40, NONSYNONYMOUS: 40, NONCODING: 10}
        genomes = molecule.evolve(History.on_tree(genealogy, wanted, self.rng), self.rng).genomes
        self.options = molecule.write(folder, genomes, ancestor=rooted) | {"tree": tree}
        self.records = {x.id: str(x.seq) for x in AlignIO.read(self.options.pop("source"), "fasta")}
        self.outgroup = ["ancestor"] if rooted else []
        self.length = genomes.shape[1]

    def fasta(self, names=None, file="x.fasta"):
        path = self.folder / file
        path.write_text("".join(f">{k}\n{self.records[k]}\n" for k in names or self.records))
        return path

    def variable_sites(self):
        columns = enumerate(zip(*self.records.values(), strict=True), 1)
        return [(position, bases) for position, bases in columns if len(set(bases)) > 1]

    def table(self, rows):
        path = self.folder / "x.txt"
        path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
        return path

    def vcf(self):
        """Its reference is the genome g0, and so not the ancestor."""
        fixed = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
        rows = [["##fileformat=VCFv4.2"], [*fixed, *self.records]]
        for position, bases in self.variable_sites():
            ref, *alts = alleles = list(dict.fromkeys(bases))
            calls = map(alleles.index, bases)
            rows.append(["g0", position, ".", ref, ",".join(alts), ".", "PASS", ".", "GT", *calls])
        return self.table(rows)

    def snippy(self):
        rows = [["g0", position, bases[0], *bases] for position, bases in self.variable_sites()]
        return self.table([["CHR", "POS", "REF", *self.records], *rows])

    def mutations(self, source, **options):
        table = read_mutations(source, **self.options | options).columns()
        names = ("position", "before", "after", "gene", "effect", "change", "copies")
        return sorted(zip(*(table[name] for name in names), strict=True))


@pytest.fixture(params=[1, 2, 3])
def seed(request):
    return request.param


@pytest.fixture(params=["none", "auto"])
def tree(request):
    return request.param


@pytest.fixture(params=["rooted", "unrooted"])
def locus(request, seed, tree, tmp_path):
    locus = Locus(seed, tmp_path, rooted=request.param == "rooted", tree=tree)
    locus.expected = locus.mutations(locus.fasta())
    assert {"synonymous", "missense"} <= {row[4] for row in locus.expected}
    assert {row[2] for row in locus.expected} == set(BASES)
    return locus


def test_a_region_only_selects_mutations(locus, tree):
    # Its ends are at mutations, so they often cut a codon that has one.
    positions = [row[0] for row in locus.expected]
    for _ in range(4):
        start, end = sorted(locus.rng.choice(positions, 2, replace=False).tolist())
        options = {"region": f"{start}-{end}", "tree": "none" if tree == "none" else "whole"}
        inside = [row for row in locus.expected if start <= row[0] <= end]
        assert locus.mutations(locus.fasta(), **options) == inside


def test_the_format_of_an_alignment_changes_nothing(locus):
    for form in ("nexus", "phylip-relaxed", "clustal", "stockholm"):
        path = locus.folder / f"x.{form}"
        AlignIO.convert(locus.fasta(), "fasta", path, form, molecule_type="DNA")
        assert locus.mutations(path) == locus.expected, form


def test_variant_calls_give_what_the_alignment_does(locus):
    reference = locus.fasta(["g0"], "reference.fasta")
    assert locus.mutations(locus.vcf(), reference=reference) == locus.expected
    assert locus.mutations(locus.snippy(), reference=reference) == locus.expected


def test_the_order_of_records_changes_nothing(locus):
    for _ in range(3):
        names = locus.rng.permutation(list(locus.records)).tolist()
        assert locus.mutations(locus.fasta(names)) == locus.expected


def test_other_populations_in_the_file_change_nothing(locus):
    names = [f"g{k}" for k in range(GENOMES)]
    ours = sorted(locus.rng.choice(names[1:], 10, replace=False).tolist())
    alone = locus.mutations(locus.fasta(ours + locus.outgroup))
    assert alone

    sheet = locus.folder / "samples.csv"
    rows = (f"{name},{'north' if name in ours else 'south'}\n" for name in names)
    sheet.write_text("sample,population\n" + "".join(rows))
    reference = locus.fasta(["g0"], "reference.fasta")
    assert locus.mutations(locus.fasta(), samples=sheet, choose="north") == alone
    assert locus.mutations(locus.vcf(), samples=ours, reference=reference) == alone
