"""Counting mutations on a tree."""

from collections import Counter

import msprime
import numpy as np
import pytest
from numpy.testing import assert_allclose

from nsigma.genomes.genealogy import building
from nsigma.spectra import Spectrum, read_sfs, write_sfs

# On ((a,b),(c,d)),(e,f): two sites mark each clade, and the last mutates in a and in e.
ROWS = {
    "a": "CCAAAACCG",
    "b": "CCAAAACCA",
    "c": "AACCAACCA",
    "d": "AACCAACCA",
    "e": "AAAACCAAG",
    "f": "AAAACCAAA",
    "out": "AAAAAAAAA",
}
NEWICK = "(((a,b),(c,d)),(e,f),out);"
TRUE = Spectrum([2, 6, 0, 2, 0], 6)


@pytest.fixture
def on_tree(read, save, fasta):
    def on_tree(newick, rows=ROWS, **options):
        tree = newick if newick == "auto" else save(newick, "tree.nwk")
        return read(fasta(**rows), tree=tree, **{"outgroup": "out", **options})

    return on_tree


@pytest.mark.parametrize(
    "newick",
    [
        "auto",
        NEWICK,
        "((a,b),((c,d),((e,f),out)));",
        "[&U] (a:0.1,'b':1e-3,((c,d)95/100:0.2,\n(e,(f,stranger))[&rate=2]:0.1));\r\n",
    ],
)
def test_a_site_that_mutated_twice_counts_twice(on_tree, newick):
    assert on_tree(newick) == TRUE
    assert (
        on_tree(newick, fold=True) == on_tree(newick, outgroup=None, exclude="out") == TRUE.fold()
    )
    assert "four-gamete" not in " ".join(on_tree(newick).reading.warnings)


@pytest.mark.parametrize("name", ["x.csv", "x.fs"])
@pytest.mark.parametrize("tree", [NEWICK, None])
def test_a_written_spectrum_remembers_how_it_was_counted(
    on_tree, read, fasta, tmp_path, name, tree
):
    x = on_tree(tree) if tree else read(fasta(**ROWS), outgroup="out")
    split = Spectrum([x.counts, x.counts], 6, sites="split", reading=x.reading)
    for spectrum in (x, split):
        for path in write_sfs(spectrum, tmp_path / name, overwrite=True):
            assert read_sfs(path).reading.on_tree is bool(tree)


def test_a_tie_goes_to_the_reversal_as_the_note_says(on_tree):
    rows = dict(zip(ROWS, "CCAAAAA", strict=True))
    x = on_tree("((((a,(b,c)),d),(e,f)),out);", rows)
    assert x == Spectrum([1, 0, 1, 0, 0], 6)
    assert "its reversal are preferred" in " ".join(x.reading.notes)


def test_counts_weigh_the_tips(on_tree):
    x = on_tree("auto", counts=dict.fromkeys("bcdef", 1) | {"a": 3})
    assert x == Spectrum([1, 4, 1, 2, 0, 2, 0], 8)


def test_the_tree_mends_a_wrong_ancestral_base_and_takes_a_third_allele(on_tree):
    rows = {name: bases + "AA" for name, bases in ROWS.items()}
    rows |= {"out": "AAAAAAAAATA", "c": ROWS["c"] + "TC", "f": ROWS["f"] + "AG"}
    assert on_tree(NEWICK, rows) == Spectrum([5, 6, 0, 2, 0], 6)


def test_missing_calls_are_filled_in_or_projected(on_tree):
    rows = ROWS | {"c": "AACCAANCA"}
    assert on_tree(NEWICK, rows) == TRUE
    expected = Spectrum([2, 6, 0, 1, 0], 6).project(5).counts + np.eye(4)[2]
    assert_allclose(on_tree(NEWICK, rows, project=5).counts, expected)
    assert (
        "singletons are too few" in on_tree(NEWICK, ROWS | {"c": "AANCAANCN"}).reading.warnings[0]
    )
    with pytest.raises(ValueError, match=r"place on the tree for c\."):
        on_tree(NEWICK, ROWS | {"c": "N" * 9})


def test_each_mutation_has_its_own_class(on_tree, save):
    # The last codon is GAT in all but a, with the synonymous GAC, and e, with GAA.
    rows = {
        k: bases[:8].replace("C", "G") + "AGA" + {"a": "C", "e": "A"}.get(k, "T")
        for k, bases in ROWS.items()
    }
    genes = save("x\t.\tCDS\t10\t12\t.\t+\t0\ttransl_table=1\n", "genes")
    singleton = [1, 0, 0, 0, 0]
    assert on_tree(NEWICK, rows, annotation=genes).values.tolist() == [singleton, singleton]


def test_without_recurrent_mutation_the_tree_changes_nothing():
    ancestry = msprime.sim_ancestry(40, ploidy=1, random_seed=3)
    trees = msprime.sim_mutations(ancestry, 20, discrete_genome=False, random_seed=3)
    assert read_sfs(trees, tree="auto") == read_sfs(trees)


def test_hot_spots_are_recovered_silently_and_in_any_order_of_records(read, fasta, capfd):
    growth = msprime.Demography.isolated_model([1], growth_rate=[200])
    ancestry = msprime.sim_ancestry(
        60, ploidy=1, demography=growth, sequence_length=500, random_seed=1
    )
    trees = msprime.sim_mutations(
        ancestry, 0.6 / ancestry.first().total_branch_length, random_seed=1
    )
    true = Counter(trees.first().num_samples(m.node) for m in trees.mutations())
    assert read_sfs(trees).segregating_sites < 0.75 * true.total()
    x = read_sfs(trees, tree="auto")
    assert_allclose([x.segregating_sites, x.counts[0]], [true.total(), true[1]], rtol=0.05)
    rows = {f"g{k}": bases for k, bases in enumerate(trees.haplotypes())}
    backwards = dict(reversed(rows.items()))
    assert read(fasta(**rows), tree="auto") == read(fasta(**backwards), tree="auto")
    assert capfd.readouterr() == ("", "")


def test_a_locus_without_variation_needs_no_tree(on_tree):
    rows = dict.fromkeys(ROWS, "ACGT")
    for newick in ("auto", NEWICK):
        assert on_tree(newick, rows, allow_empty=True).segregating_sites == 0


def test_saturation_is_noticed():
    ancestry = msprime.sim_ancestry(20, ploidy=1, sequence_length=100, random_seed=1)
    x = read_sfs(msprime.sim_mutations(ancestry, 0.4, random_seed=1), tree="auto")
    assert "parsimony may miss" in " ".join(x.reading.warnings)


def test_saturation_outside_the_genes_is_no_cause_for_a_warning(read, fasta, save):
    ancestry = msprime.sim_ancestry(20, ploidy=1, sequence_length=100, random_seed=1)
    fast = msprime.sim_mutations(ancestry, 0.4, random_seed=1)
    bases = fast.alignments(reference_sequence="A" * 100)
    rows = {f"g{k}": "ATGGC" + "TC"[k == 0] + row for k, row in enumerate(bases)}
    genes = save("x\t.\tCDS\t1\t6\t.\t+\t0\ttransl_table=1\n", "genes")
    pooled, split = (read(fasta(**rows), tree="auto", annotation=x) for x in (None, genes))
    assert "parsimony may miss" in " ".join(pooled.reading.warnings)
    assert "parsimony may miss" not in " ".join(split.reading.warnings)


def test_names_stay_text(on_tree):
    odd = {"a": "x(1):2,y;", "b": "it's <b>", "c": "=cmd|A1"}
    rows = {odd.get(name, name): bases for name, bases in ROWS.items()}
    assert on_tree("auto", rows) == TRUE
    assert on_tree("((('x(1):2,y;','it''s <b>'),('=cmd|A1',d)),(e,f),out);", rows) == TRUE
    assert on_tree("(((x_1__2_y_,it_s__b_),(_cmd_A1,d)),(e,f),out);", rows) == TRUE


NUMBERED = "(((1,2),(3,4)),(5,6),7)"


@pytest.mark.parametrize(
    "tree",
    [
        "#NEXUS\nBegin trees;\n\tTranslate\n\t1 a,\n2 'b',3 c,4 d,5 e,6 f,\n7 out\n;\n"
        f"tree TREE1 [&lnP=-1.5,joint=-2] = [&R] {NUMBERED};\nEnd;",
        f"#nexus\nbegin taxa; taxlabels a b c d e f[&x=1] out; end;begin trees;\n"
        f"utree t={NUMBERED};",
        f"#NEXUS\nbegin trees;\ntree * 'a = b' = {NEWICK}\nend;\nbegin figtree;\nset x=1;\nend;",
        '(((a:[&rate=1]0.1,b[&set={"x","y"},hpd={1,2}]:[&r=2]1E-2),(c,d)),(e,f)[it\'s]:-0.0,out)',
        "(((a:1[&&NHX:S=x:B=9],b:nan)'x,y':1,(c , d )NODE_1:0.1[90]),(e,\nf),out:0):0.0;",
    ],
    ids=["beast", "taxa", "figtree", "comments", "nhx"],
)
def test_trees_as_their_programs_write_them(on_tree, tree):
    assert on_tree(tree) == TRUE


@pytest.mark.parametrize(
    ("titles", "tips"),
    [
        (("Homo sapiens 1", "Homo sapiens 2"), "Homo sapiens 1:0.1, Homo sapiens 2"),
        (("Cote d'Ivoire/1", "Cote d'Ivoire/2"), "Cote_d'Ivoire/1:1,Cote_d'Ivoire/2:1"),
        (("Xi'an 1", "5'UTR"), "'Xi'an 1':1,\"5'UTR\""),
        (("Mus K1 whole genome", "Mus K10 whole genome"), "Mus_K1,Mus_K10"),
        (("Mus K1, (whole) genome", "Mus São genome"), "Mus_K1_,Mus_S__o"),
    ],
)
def test_names_as_tree_builders_spell_them(on_tree, titles, tips):
    rows = dict(zip([*titles, *list(ROWS)[2:]], ROWS.values(), strict=True))
    assert on_tree(NEWICK.replace("a,b", tips), rows) == TRUE


@pytest.mark.parametrize("tips", ["Mus,Mus_K1_two", "Mus_K1,Mus_K1_two"])
def test_a_name_that_could_be_two_records_is_refused(on_tree, tips):
    rows = dict(zip(["Mus K1 one", "Mus K1 two", *list(ROWS)[2:]], ROWS.values(), strict=True))
    with pytest.raises(ValueError, match=r"2 records answer to .*Mus K1 one, Mus K1 two"):
        on_tree(NEWICK.replace("a,b", tips), rows)


def test_a_tree_may_be_deeper_than_the_stack(on_tree):
    ladder = "(" * 3000 + NEWICK[:-1] + "".join(f",t{k})" for k in range(3000)) + ";"
    assert on_tree(ladder) == TRUE


@pytest.mark.parametrize(
    ("newick", "cause"),
    [
        (NEWICK.replace("d", "x"), r"no tip for 1 of the sample \(d\)"),
        (NEWICK.replace("out", "a"), "Two of its tips"),
        (NEWICK[:-2] + ";", "damaged"),
        (NEWICK + "\n" + NEWICK, "2 trees"),
        ("#NEXUS\nbegin trees;", "0 trees"),
        (f"#NEXUS\nbegin trees; translate 1 a, 1 b; tree t = {NUMBERED};", "Translate table"),
        (NEWICK.replace("a", "a(1)"), "quotes around"),
        (NEWICK.replace("a", "a[x"), "never closed"),
        pytest.param("(" * 1_000_001, "over 1,000,000 nodes", id="huge"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused(on_tree, newick, cause):
    with pytest.raises(ValueError, match=cause):
        on_tree(newick)


def test_past_the_builders_limit_the_way_out_is_named(on_tree, monkeypatch):
    monkeypatch.setattr(building, "MOST_HAPLOTYPES", 4)
    with pytest.raises(ValueError, match="`tree=`"):
        on_tree("auto")
