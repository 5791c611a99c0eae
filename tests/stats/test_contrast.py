"""Comparing two populations: the test itself, and the populations of one file."""

import csv
from dataclasses import replace
from pathlib import Path

import msprime
import numpy as np
import pytest
from molecules import BACTERIAL, GC_RICH, NONSYNONYMOUS, SYNONYMOUS, History, Molecule
from scipy import stats

import nsigma
from nsigma import Spectrum, contrast
from nsigma.cli import main
from nsigma.spectra import Branches, Design
from nsigma.spectra.record import Reading
from nsigma.stats.contrast import Part, contrasts_on_one_tree, mantel_haenszel

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"


def test_the_berkeley_admissions_give_their_known_values():
    """Bickel et al. (1975): those rejected and those admitted, in six departments."""
    men = np.array([[313, 207, 205, 279, 138, 351], [512, 353, 120, 138, 53, 22]])
    women = np.array([[19, 8, 391, 244, 299, 317], [89, 17, 202, 131, 94, 24]])
    found = mantel_haenszel(men, women)
    # That is the normal approximation, which is close for so many.
    assert found["p_value"] == pytest.approx(0.2169, abs=2e-3)
    assert found["odds_ratio"]["median"] == pytest.approx(0.9047, abs=1e-4)
    # The 95% interval is 0.7719 to 1.0603.
    error = np.log(1.0603 / 0.7719) / 2 / 1.96
    assert found["odds_ratio"]["high"] == pytest.approx(0.9047 * np.exp(1.645 * error), abs=2e-4)


def test_an_expected_odds_ratio_gives_the_noncentral_hypergeometric_test():
    first, second = np.array([[20], [31]]), np.array([[44], [12]])
    found, null = mantel_haenszel(first, second, 2.5), stats.nchypergeom_fisher(107, 43, 51, 2.5)
    assert found["p_value"] == pytest.approx(2 * null.sf(31) + null.pmf(31), rel=1e-4)
    assert found["odds_ratio"]["median"] == pytest.approx(31 / 20 / (12 / 44) / 2.5)


def test_another_spectrum_and_other_codons_do_not_pass_for_selection(tmp_path):
    rng = np.random.default_rng(1)
    tree = msprime.sim_ancestry(30, ploidy=1, random_seed=1).first()

    def sampled(molecule, remaining):
        means = {SYNONYMOUS: 1000, NONSYNONYMOUS: 1000 * remaining * molecule.site_ratio}
        genomes = molecule.evolve(History.on_tree(tree, means, rng), rng).genomes
        x = nsigma.read_sfs(**molecule.write(tmp_path, genomes), tree="auto")
        nsigma.write_sfs(x, tmp_path / "x.csv", overwrite=True)
        return nsigma.read_sfs(tmp_path / "x.csv")

    mitochondrial = Molecule.draw(rng, codons=900, shape=10)
    bacterial = Molecule.draw(rng, codons=900, shape=10, spectrum=BACTERIAL, composition=GC_RICH)
    first = sampled(mitochondrial, 0.2)
    for molecule in (replace(mitochondrial, rates=bacterial.rates), bacterial):
        for factor in (1, 2):
            span = contrast(sampled(molecule, 0.2 * factor), first)["odds_ratio"]
            error = np.log(span["high"] / span["median"]) / 1.645
            assert abs(np.log(span["median"] / factor)) < 3 * error < 0.4


def test_populations_without_an_age_in_common_get_no_answer():
    found = mantel_haenszel(np.array([[5, 0], [3, 0]]), np.array([[0, 9], [0, 1]]))
    assert found == {"odds_ratio": None, "p_value": None, "compared": [0, 0]}


def test_a_shared_branch_is_left_out_and_a_mask_is_heeded():
    # The first branch leads to a genome of each population. The others lead to one genome each.
    mutations = np.array([[0, 50, 3, 1, 2, 2], [0, 0, 1, 3, 2, 2]])
    tree = Branches((-1, 0, 1, 1, 0, 0), (0, 0, 1, 1, 1, 1), mutations.tolist(), rooted=True)
    genomes = {"a": np.array([0, 0, 1, 0, 1, 0]), "b": np.array([0, 0, 0, 1, 0, 1])}
    parts = {name: Part(x, Design(2, "split")) for name, x in genomes.items()}
    found = contrasts_on_one_tree(tree, mutations[..., None], parts)["a", "b"]
    assert found["compared"] == [8, 8]
    assert found["odds_ratio"]["median"] == pytest.approx(3 / 5 / (5 / 3))

    x = nsigma.example("yoruba")
    masked = nsigma.read_sfs(x, mask=1)
    assert contrast(masked, masked)["compared"] == [x.values[:, 1:].sum()] * 2


def on_a_star(first, second, readings=None):
    """The contrast of two populations, given the two kinds of mutation on each one's tips."""
    mutations = np.hstack([[[0], [0]], first, second]).astype(int)
    tips = mutations.shape[1] - 1
    tree = Branches((-1, *[0] * tips), (0, *[1] * tips), mutations.tolist(), rooted=True)
    side = np.repeat([-1, 0, 1], [1, len(first[0]), len(second[0])])
    parts = {
        name: Part(
            (side == k) * 1,
            Design(int(np.sum(side == k)), "split"),
            readings[k] if readings else Reading(),
        )
        for k, name in enumerate("ab")
    }
    return contrasts_on_one_tree(tree, mutations[..., None], parts)["a", "b"]


def test_mutations_that_come_in_clusters_count_as_one():
    tips = np.repeat(np.eye(2), [30, 20], axis=1), np.repeat(np.eye(2), [22, 28], axis=1)
    singly, in_nines = on_a_star(*tips), on_a_star(9 * tips[0], 9 * tips[1])
    assert in_nines["odds_ratio"] == pytest.approx(singly["odds_ratio"], rel=0.03)
    assert in_nines["p_value"] == pytest.approx(singly["p_value"], rel=0.15)


def test_a_higher_site_ratio_does_not_make_mutations_seem_older():
    synonymous = np.arange(5, 200)
    remaining = synonymous * 3 / np.sqrt(synonymous)
    ratios = 1.5, 4.5
    tips = (np.rint([synonymous, ratio * remaining]) for ratio in ratios)
    readings = [Reading(site_ratio=x, opportunity_ratios=(x,) * 12) for x in ratios]
    assert on_a_star(*tips, readings)["odds_ratio"]["median"] == pytest.approx(1, abs=0.05)


def test_the_order_inverts_the_ratio():
    humans, whales = nsigma.example("yoruba"), nsigma.example("fin-whale")
    forth, back = contrast(humans, whales), contrast(whales, humans)
    assert forth["p_value"] == back["p_value"]
    assert forth["odds_ratio"]["low"] == pytest.approx(1 / back["odds_ratio"]["high"])
    assert forth["odds_ratio"]["median"] > 1


def test_what_cannot_be_compared_is_refused():
    x = nsigma.example("yoruba")
    other_genes = Spectrum.split(*x.values, x.n, branches=x.branches, site_ratio=1.5)
    for other, cause in [
        (nsigma.example("yoruba-sites"), "second population has no tree"),
        (Spectrum(x.counts, x.n), "with an annotation"),
        (other_genes, "site ratios are 3.1 and 1.5"),
    ]:
        with pytest.raises(ValueError, match=cause):
            contrast(x, other)


def test_a_batch_compares_the_populations_of_one_file(tmp_path, capsys):
    words = ["batch", TUTORIAL / "haplotypes.fasta.gz", "--counts", TUTORIAL / "samples.csv"]
    words += ["--by", "population", "--annotation", TUTORIAL / "genes.gff3", "--draws", "200"]
    assert main([*map(str, words), "-o", str(tmp_path)]) == 0
    with (tmp_path / "contrasts.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    # In the North, 20% remain at every age. In the South, 74% do at the age 1, and 41% at 3.
    assert (row["first"], row["second"]) == ("South", "North")
    assert 0.41 / 0.2 < float(row["odds_ratio"]) < 0.74 / 0.2
    assert float(row["q_value"]) < 1e-4
    assert "less is removed in South than in North" in (tmp_path / "report.html").read_text("utf-8")

    assert main([*map(str, words), "-o", str(tmp_path), "--tree", "none", "--no-report"]) == 0
    assert "not compared. That needs a tree" in capsys.readouterr().err
    assert not (tmp_path / "contrasts.csv").exists()
