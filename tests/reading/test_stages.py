"""Each stage of reading can be called alone, and a file is parsed once for all its samples."""

from collections import Counter

import msprime
import numpy as np
import pytest
from molecules import NONSYNONYMOUS, SYNONYMOUS, History, Molecule

import nsigma
from nsigma.cli import main
from nsigma.genomes import inputs
from nsigma.genomes.aligning.coordinates import coordinates_of, row_of
from nsigma.genomes.annotating.codons import by_codons, with_annotated_genes
from nsigma.genomes.annotating.table import mutation_table
from nsigma.genomes.filtering.alignment import count_alleles
from nsigma.genomes.filtering.site_filter import filter_sites
from nsigma.genomes.formats.alignments.files import read_alignment
from nsigma.genomes.formats.annotations.files import read_annotation
from nsigma.genomes.genealogy.mapping import changes_on_tree
from nsigma.genomes.values.names import Names
from nsigma.genomes.values.regions import GenomicRegion
from nsigma.genomes.values.sample import Records
from nsigma.spectra import Design

# Position 6 is a wobble base of alanine, and position 7 the first base of lysine.
RECORDS = {
    "a": "ATGGCCAAATTTTAA",
    "b": "ATGGCCGAATTTTAA",
    "c": "ATGGCTAAATTTTAA",
    "d": "ATGGCTAAATTTTAA",
    "ancestor": "ATGGCTAAATTTTAA",
}


def test_the_stages_give_the_table_without_any_options(tmp_path):
    fasta, gff = tmp_path / "x.fasta", tmp_path / "x.gff3"
    fasta.write_text("".join(f">{name}\n{bases}\n" for name, bases in RECORDS.items()))
    gff.write_text("##gff-version 3\nancestor\t.\tCDS\t1\t15\t.\t+\t0\tgene=g;transl_table=11\n")
    everywhere = GenomicRegion.parse(None)

    alignment, _ = read_alignment(fasta, "fasta")
    annotation, _ = read_annotation(gff)
    assert alignment.titles == list(RECORDS)

    coordinates, _ = coordinates_of(alignment, annotation)
    sample = Records(Names(alignment.titles), [0, 1, 2, 3], np.ones(4, int), 4, False, {})
    ancestor = row_of(4, alignment, "")
    counts, _ = count_alleles(alignment, coordinates, sample, everywhere, {}, ancestor=ancestor)
    sites, _ = filter_sites(counts, everywhere, {}, on_tree=True, folded=False)
    assert counts.columns.position[sites.kept].tolist() == [5, 6]

    changes, _ = changes_on_tree(counts, sites.kept, folded=False)
    assert changes.copies.tolist() == [2, 1]

    genes, _ = with_annotated_genes(counts.sequences, annotation, None)
    effects, _ = by_codons(genes, counts.columns, sites, changes)
    table, _ = mutation_table(counts, sites, changes, effects, Design(4, "split"))
    assert table.columns()["effect"] == ["synonymous", "missense"]
    read = nsigma.read_mutations(fasta, annotation=gff, outgroup="ancestor", tree="auto")
    assert table.columns() == read.columns()


@pytest.fixture
def parses(monkeypatch):
    """How often each file of genomes or genes has been parsed."""
    counted = Counter()

    def counting(parse):
        def spy(path, *arguments):
            counted[parse.__name__] += 1
            return parse(path, *arguments)

        return spy

    for parse in (read_alignment, read_annotation):
        monkeypatch.setattr(inputs, parse.__name__, counting(parse))
    return counted


def test_populations_their_contrasts_and_outliers_need_one_parse(tmp_path, parses):
    rng = np.random.default_rng(1)
    molecule = Molecule.draw(rng, genes=4, codons=500)
    tree = msprime.sim_ancestry(60, ploidy=1, random_seed=1).first()
    history = History.on_tree(tree, {SYNONYMOUS: 40, NONSYNONYMOUS: 30}, rng)
    genomes = molecule.evolve(history, rng).genomes.copy()
    kinds = np.repeat([SYNONYMOUS, NONSYNONYMOUS], [500, 50])
    branch = History(np.array([-1, 0, 1, 1]), np.array([2, 3]), np.ones(len(kinds), int), kinds)
    genomes[0] = molecule.evolve(branch, rng).genomes[0]
    files = molecule.write(tmp_path, genomes, ancestor=False)
    sheet, out = tmp_path / "sheet.csv", tmp_path / "out"
    sheet.write_text("name,place\n" + "".join(f"g{k},place{k % 3}\n" for k in range(60)))

    words = [files["source"], "--annotation", files["annotation"], "--samples", sheet, "-o", out]
    assert main(["batch", *map(str, words), "--by", "place", "--draws", "200"]) == 0
    assert len((out / "contrasts.csv").read_text().splitlines()) == 1 + 3
    assert nsigma.load(out / "fits" / "place0").checks["without_distant"]["names"] == ["g0"]
    assert parses == {"read_alignment": 1, "read_annotation": 1}
