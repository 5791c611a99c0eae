"""The warning of mutations that cluster on one branch."""

import numpy as np
import pytest
from clusters import genomes_of
from scipy.stats import hypergeom
from simulated_genomes import MISSING, structured, write_fasta

import nsigma
from nsigma.cli import main
from nsigma.genomes.genealogy.scan import Scan, upper_tail, windows_tested

LENGTH, TRACT = 6000, np.arange(2000, 2100, 9)


def with_a_tract(carriers=(3,), sites=TRACT):
    """Twenty genomes with 150 mutations, each at a site of its own, and more in one tract."""
    rng = np.random.default_rng(5)
    tree, genomes = structured(20, 0, 0, rng), np.zeros((20, LENGTH), np.uint8)
    places = rng.choice(np.setdiff1d(np.arange(LENGTH), sites), 150, replace=False)
    genomes[:, places] = tree.below[rng.integers(len(tree.below), size=150)].T
    genomes[np.ix_(carriers, sites)] = 2
    return genomes


def test_the_bound_is_above_the_hypergeometric_tail_and_close_to_it():
    rng = np.random.default_rng(0)
    marked, drawn = rng.integers(3, 400, (2, 3000))
    hits = rng.integers(3, np.minimum(marked, drawn).clip(max=64) + 1)
    log_factorials = np.append(0, np.log(np.arange(1, 2001)).cumsum())
    bound = upper_tail(hits, 2000, marked, drawn, log_factorials)
    exact = hypergeom.sf(hits - 1, 2000, marked, drawn)
    assert (bound >= exact * (1 - 1e-9)).all()
    assert (bound < 1.1 * exact)[exact < 1e-4].all()


def test_the_level_holds_however_the_sites_are_spread():
    """At a level of 20%, so that 300 samples can show it. Bonferroni errs on the safe side."""
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(300):
        branch, place = (
            np.sort(rng.integers(30, size=300)),
            (1e6 * rng.random(300) ** 6).astype(int),
        )
        scan = Scan(branch, 0 * branch, place[np.lexsort((place, branch))], np.sort(place))
        alarms += bool(scan.tracts(0.2 / windows_tested(branch)))
    assert 0.02 < alarms / 300 < 0.2


@pytest.mark.parametrize(("tree", "branch"), [("none", ""), ("auto", "g3")])
def test_a_tract_is_found_to_its_ends(tmp_path, tree, branch):
    found = nsigma.read_mutations(write_fasta(tmp_path / "x.fa", with_a_tract()), tree=tree)
    assert [x[:5] for x in found.clusters] == [("", 2001, 2100, 12, branch)]
    assert "12 mutations of one branch cluster at 2001-2100" in found.reading.warnings[-1]
    assert nsigma.Mutations.from_dict(found.to_dict()).clusters == found.clusters


def test_a_tract_is_found_beside_missing_calls_and_in_several_genomes(tmp_path):
    genomes = with_a_tract()
    genomes = np.vstack([genomes, genomes[3], genomes[3]])
    genomes[3, 1500:2500] = genomes[7, 3000:] = MISSING
    found = nsigma.read_mutations(write_fasta(tmp_path / "x.fa", genomes), tree="auto")
    assert [x[1:4] for x in found.clusters] == [(2001, 2100, 12)]


def test_an_annotated_alignment_gives_them_on_the_annotated_sequence(tmp_path):
    source, genes = write_fasta(tmp_path / "x.fa", with_a_tract()), tmp_path / "x.gff3"
    genes.write_text("##gff-version 3\nNC_1\t.\tCDS\t1\t6000\t.\t+\t0\tgene=g;transl_table=11\n")
    assert nsigma.read_mutations(source, annotation=genes).clusters[0][:3] == ("NC_1", 2001, 2100)


def test_a_long_tract_is_one_cluster(tmp_path):
    genomes = with_a_tract(sites=np.arange(2000, 2600, 3))
    found = nsigma.read_mutations(write_fasta(tmp_path / "x.fa", genomes), tree="none")
    assert [x[1:3] for x in found.clusters] == [(2001, 2598)]


def test_it_is_not_looked_for_with_crossovers(tmp_path):
    source = write_fasta(tmp_path / "x.fa", with_a_tract())
    assert nsigma.read_mutations(source, recombining=True).clusters == ()


def test_fragments_and_failed_amplicons_are_no_clusters(tmp_path):
    """Without the second scan, one of five such samples has some."""
    rng = np.random.default_rng(3)
    for _ in range(20):
        source = write_fasta(tmp_path / "x.fa", genomes_of("fragments", 8, rng)[0])
        assert nsigma.read_mutations(source, tree="auto").clusters == ()


def test_a_fit_writes_them_as_a_mask_that_can_be_given_back(tmp_path, capsys):
    source = write_fasta(tmp_path / "my genomes.fa", with_a_tract())
    fit = ["fit", str(source), "--tree", "auto", "--no-report", "--draws", "200", "-o"]
    assert main([*fit, str(tmp_path / "first")]) == 0
    assert "give --exclude-sites the clusters.bed" in capsys.readouterr().err
    mask = tmp_path / "first" / "clusters.bed"
    assert mask.read_text().splitlines()[2:] == ["my_genomes.fa\t2000\t2100\tg3\t12"]

    assert main([*fit, str(tmp_path / "second"), "--exclude-sites", str(mask)]) == 0
    assert "one branch" not in capsys.readouterr().err
    assert not (tmp_path / "second" / "clusters.bed").exists()
    right = write_fasta(tmp_path / "cut.fa", np.delete(with_a_tract(), slice(2000, 2100), axis=1))
    assert nsigma.load(tmp_path / "second").data[0] == nsigma.read_sfs(right, tree="auto")
