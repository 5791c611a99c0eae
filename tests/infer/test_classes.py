"""Genes and other classes, on a genome whose every mutation is known."""

import csv
from itertools import combinations

import msprime
import numpy as np
import pytest
from molecules import BASES, NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule
from scipy import stats

import nsigma
from nsigma.cli import main
from nsigma.infer.answers import genes, shuffling
from nsigma.infer.answers.classes import seen_over_expected
from nsigma.infer.answers.divergence import divergence
from nsigma.infer.answers.words import opening
from nsigma.report import latex_table
from nsigma.spectra.local_rates import LocalRates

MEANS = {SYNONYMOUS: 220, NONSYNONYMOUS: 150, NONCODING: 50}


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    """Half of the nonsynonymous mutations are in the first of eight genes."""
    rng = np.random.default_rng(3)
    molecule = Molecule.draw(rng, genes=8, shape=5)
    history = History.on_tree(msprime.sim_ancestry(40, ploidy=1, random_seed=3).first(), MEANS, rng)
    first = np.arange(len(molecule.bases)) < molecule.features[0].end
    group = (history.kind == NONSYNONYMOUS) & (rng.random(len(history.kind)) < 0.5)
    evolved = molecule.evolve(
        history, rng, allowed=np.array([first | True, first]), group=group * 1
    )
    return molecule, molecule.write(tmp_path_factory.mktemp("genes"), evolved.genomes) | {
        "tree": "auto"
    }


@pytest.fixture(scope="module")
def mutations(truth):
    return nsigma.read_mutations(**truth[1])


@pytest.fixture(scope="module")
def fit(mutations):
    return nsigma.fit(mutations, draws=400)


@pytest.fixture
def classed(truth, tmp_path):
    def read(text, name="classes.tsv", **options):
        (tmp_path / name).write_text(text)
        return nsigma.read_mutations(**truth[1], classes=tmp_path / name, **options)

    return read


def row_of(fit, name):
    return next(row for row in fit.checks["classes"] if row["class"] == name)


def test_a_gene_has_its_mutations_and_the_expectation_that_its_true_rates_give(truth, fit):
    molecule, m = truth[0], fit.mutations
    rates, synonymous = molecule.site_rates(NONSYNONYMOUS), np.sum(m.effect == "synonymous")
    for gene in molecule.features[::2]:
        row, inside = row_of(fit, gene.name), (gene.start < m.position) & (m.position <= gene.end)
        assert row["seen"] == np.sum(inside & (m.effect != "synonymous"))
        ratio = rates[gene.start : gene.end].sum() / molecule.site_rates(SYNONYMOUS).sum()
        # The site ratio is estimated from 220 mutations, to about 15%.
        assert row["expected"] == pytest.approx(ratio * synonymous, rel=0.35)
        assert (row["start"], row["end"]) == (gene.start + 1, gene.end)
    assert row_of(fit, "tRNA")["seen"] == np.sum(m.effect == "tRNA")
    both = [row_of(fit, name)["expected"] for name in ("missense", "nonsense")]
    assert sum(both) == pytest.approx(fit.checks["costs"]["expected"], rel=1e-4)


def test_the_gene_that_differs_stands_out_in_one_line(fit):
    assert fit.checks["genes"]["p_value"] < 1e-4
    assert row_of(fit, "gene1")["q_value_unlike_others"] < 0.01
    (line,) = [line for line in opening(fit.findings).split("\n") if "Seen/expected" in line]
    assert len(line) <= 100
    assert "Genes differ" in line
    assert "gene1" in line
    assert "gene1" in {text.get_text() for text in nsigma.plots.genes(fit).axes[0].texts}


@pytest.mark.parametrize("name", ["tRNA", "gene1", "gene4"])
def test_a_class_has_the_answers_that_it_gets_by_itself_and_is_called_by_its_name(
    name, truth, fit, tmp_path
):
    x = nsigma.read_sfs(**truth[1], answer_for=name)
    row = row_of(fit, name)
    assert x.selected.sum() == row["seen"]
    assert x.site_ratio * x.neutral.sum() == pytest.approx(row["expected"], rel=1e-4)
    assert nsigma.neutrality_test(x)["p_value"] == pytest.approx(row["p_value"], rel=1e-4)
    nsigma.write_sfs(x, tmp_path / "x.csv")
    assert nsigma.read_sfs(tmp_path / "x.csv").reading.selected_class == name


def test_the_answers_for_a_ready_made_class_use_its_name_as_text():
    x = nsigma.read_sfs(nsigma.example(), answer_for="50% & tRNA")
    fit = nsigma.fit(x, draws=400)
    assert "Are the 50% & tRNA variants harmful?" in fit.answers()
    assert "nonsynonymous" not in fit.answers() + latex_table(fit)
    assert r"Are the 50\% \& tRNA variants" in latex_table(fit)


def same(first, second):
    return (first.rows.tolist(), first.changes.sum(0).tolist()) == (
        second.rows.tolist(),
        second.changes.sum(0).tolist(),
    )


def test_a_gene_is_the_same_class_in_bed_by_position_and_by_residue(truth, classed):
    gene = truth[0].features[-2]
    places, middle = range(gene.start + 1, gene.end + 1), gene.start + 400
    for text, name in (
        (
            f"track name=x\ng0\t{gene.start}\t{middle}\tmine\ng0\t{middle - 9}\t{gene.end}\tMine\n",
            "a.bed",
        ),
        ("A title\nPosition;Label\n" + "".join(f"{k};mine\n" for k in places), "a.csv"),
        ("gene,residue,class\n" + "".join(f"GENE8,{k},mine\n" for k in range(1, 291)), "b.csv"),
    ):
        m = classed(text, name)
        (own,) = m.own_classes
        assert same(own, next(x for x in m.classes if x.name == gene.name)), name
        assert m.columns()["classes"].count("mine") == len(own.rows) > 0
    assert same(nsigma.Mutations.from_dict(m.to_dict()).own_classes[0], own)


def test_single_changes_hold_just_themselves_in_dna_and_in_proteins(truth, mutations, classed):
    m = mutations
    is_first = np.array(list(BASES))[truth[0].bases[m.position - 1]] == m.before
    rows = np.flatnonzero((m.effect == "missense") & is_first & (m.gene == "gene1"))[:30]
    lines = (f"{m.position[k]}\t{m.before[k]}\t{m.after[k]}\tx\n" for k in rows)
    (in_dna,) = classed("POS\tREF\tALT\tlabel\n" + "".join(lines)).own_classes
    assert in_dna.changes.sum() == len({(m.position[k], m.after[k]) for k in rows})
    assert set(rows) <= set(in_dna.rows)
    assert set(m.position[in_dna.rows]) == set(m.position[rows])
    (scan,) = classed(
        "gene\tmutation\tfit\n" + "".join(f"gene1\t{m.change[k]}\tx\n" for k in rows)
    ).own_classes
    assert set(m.change[scan.rows]) <= set(m.change[rows])
    assert len(set(scan.rows) & set(rows)) >= 27  # A few met a codon that had changed before.


def test_scores_are_cut_into_quarters_of_the_sites(classed):
    rows = "".join(f"{k}\t{'NA' if k > 4000 else f'{k % 100 / 10:.1f}'}\n" for k in range(1, 4101))
    classes = classed("position\tphyloP\n" + rows).own_classes
    assert [x.name for x in classes] == [f"phyloP {a:g} to {a + 2.4:g}" for a in (0, 2.5, 5, 7.5)]
    sizes = [x.changes.sum() for x in classes]
    assert max(sizes) < 1.1 * min(sizes)


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        ("chr7\t0\t50\ta\n", "a.bed", r"on another sequence \(chr7\) than the data \(g0\)"),
        ("g0\t0\t50\ta\ng0\t60\t99999\tb\n", "a.bed", "Line 2 reaches position 99,999"),
        ("g0\t50\t50\ta\n", "a.bed", "Line 1 .* is no BED"),
        ("chrom,start,end,label\ng0,1,50,a\n", "a.csv", "Save stretches as BED"),
        ("position,a,b\n5,1,2\n", "a.csv", "one column of labels or scores, and has a, b"),
        ("position,label\n0,a\n", "a.csv", "counted from 1"),
        ("change,score\nA52T,1\nK3R,2\n", "a.csv", "does not say which gene"),
        ("gene,change,score\ngene1,A5200T,1\n", "a.csv", "beyond the end of gene1"),
        ("gene,change,score\ngene1,W1K,1\n", "a.csv", "reference amino acids do not match"),
        (
            "position,score\n" + "".join(f"{k},{k}\n" for k in range(1, 9)) + "9,high\n",
            "a.csv",
            "'high' among numbers",
        ),
    ],
)
def test_a_bad_file_of_classes_gets_its_cause(text, name, cause, classed):
    with pytest.raises(ValueError, match=f"--classes {name}: .*{cause}"):
        classed(text, name)


def test_reference_bases_that_count_from_zero_and_classes_without_sites_are_named(truth, classed):
    rows = (f"{k}\t{BASES[truth[0].bases[k]]}\tx\n" for k in range(1, 200))
    with pytest.raises(ValueError, match=r"reference bases do not match.*add 1 to each position"):
        classed("pos\tref\tlabel\n" + "".join(rows))
    text = "g0\t0\t900\tnear\ng0\t7000\t7100\tfar\n"
    m = classed(text, "a.bed", region="1-5000")
    assert [x.name for x in m.own_classes] == ["near"]
    assert any("no sites was left out: far" in warning for warning in m.reading.warnings)
    with pytest.raises(ValueError, match="None of its classes has any sites"):
        classed(text, "a.bed", region="1000-5000")


def test_the_command_writes_the_classes_and_spares_a_users_file_of_that_name(truth, tmp_path):
    (mine := tmp_path / "classes.csv").write_text(
        "position,label\n" + "".join(f"{k},=<b>\n" for k in range(1, 900))
    )
    words = [f"--{name}={value}" for name, value in truth[1].items() if name != "source"]
    assert (
        main(["fit", str(truth[1]["source"]), *words, f"--classes={mine}", "-o", str(tmp_path)])
        == 0
    )
    assert mine.read_text().startswith("position,label")
    with (tmp_path / "nsigma-classes.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["class"] for row in rows[:5]] == ["'=<b>", "missense", "nonsense", "tRNA", "gene1"]
    assert [int(row["seen"]) for row in rows] == [
        x["seen"] for x in nsigma.load(tmp_path).checks["classes"]
    ]
    assert "<th>=&lt;b&gt;</th>" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures" / "genes.pdf").exists()


@pytest.mark.parametrize(("genes_count", "mean"), [(13, 25), (2000, 0.6)])
def test_equal_genes_with_unequal_rates_do_not_differ(genes_count, mean):
    rng, p_values = np.random.default_rng(1), []
    for _ in range(400):
        expected = mean * rng.gamma(3, 1 / 3, genes_count) * np.array([[1], [3]])
        seen = rng.poisson(expected * [[1], [0.2]] * rng.gamma(16, 1 / 16, genes_count))
        counts = genes.GeneCounts(seen.astype(float), expected, (1.0, 1.0), 0.25)
        p_values.append([genes._p_value_of_scatter(counts), genes.p_values_of_each(counts)[0]])
    together, alone = np.mean(np.array(p_values) <= 0.05, axis=0)
    assert together == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 400))
    assert alone <= 0.07


def test_the_spread_of_the_genes_rates_is_found_and_the_interval_allows_for_it(mutations):
    rng, expected = np.random.default_rng(1), np.full(400, 30.0)
    seen = rng.poisson(expected * rng.gamma(1 / 0.4**2, 0.4**2, 400)).astype(float)
    even = nsigma.spectra.rates.Rates(*[np.zeros(12)] * 4, dispersion=1.0)
    assert LocalRates(even, {}, seen, expected).spread == pytest.approx(0.4, abs=0.05)
    spans = [seen_over_expected(int(count), 30, 0.4) for count in seen]
    assert np.mean([x["low"] <= 1 <= x["high"] for x in spans]) == pytest.approx(0.88, abs=0.05)


def test_the_quick_sums_of_few_are_those_of_all_subsets():
    items = np.array([0, 4, 0, 3, 6, 1])
    sums = [sum(each) for each in combinations(np.repeat(np.arange(6), items), 5)]
    found = shuffling.shuffled_sums(items, 5)
    assert found.first == min(sums)
    assert found.chances == pytest.approx(np.bincount(sums)[min(sums) :] / len(sums), abs=1e-13)


def test_divergence_counts_the_outgroups_changes_and_needs_another_species(
    truth, mutations, tmp_path
):
    assert divergence(mutations) is None
    molecule, rng = truth[0], np.random.default_rng(5)
    kinds = np.repeat([SYNONYMOUS, NONSYNONYMOUS], [330, 60])
    far = molecule.evolve(History(np.array([-1, 0]), np.array([1]), np.ones(390, int), kinds), rng)
    (tmp_path / "far.fasta").write_text(">far\n" + "".join(np.array(list(BASES))[far.genomes[0]]))
    m = nsigma.read_mutations(
        **truth[1] | {"outgroup": tmp_path / "far.fasta", "exclude": "ancestor"}
    )
    table = divergence(m)
    is_fixed = (far.genomes[0] != molecule.bases)[far.site] & ~np.isin(far.site + 1, m.position)
    for cell, kind in (("Ds", SYNONYMOUS), ("Dn", NONSYNONYMOUS)):
        # A codon that changed twice may read otherwise.
        assert table[cell] == pytest.approx(len(set(far.site[is_fixed & (kinds == kind)])), abs=5)
    cells = [[table["Pn"], table["Ps"]], [table["Dn"], table["Ds"]]]
    one_sided = stats.fisher_exact(cells, alternative="greater")
    assert table["neutrality_index"]["median"] == pytest.approx(one_sided.statistic)
    assert table["p_value"] == pytest.approx(max(2 * one_sided.pvalue, 1e-10), rel=1e-2)
    assert table["saturated"]
    (row,) = nsigma.batch({"x": m}, draws=400)
    assert (row["Dn"], row["divergence_saturated"]) == (table["Dn"], True)
    assert "neutrality index too low" in row["warnings"]
