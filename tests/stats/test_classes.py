"""Genes and other classes, on a genome whose every mutation is known."""

import csv
from dataclasses import replace
from itertools import combinations

import msprime
import numpy as np
import pytest
from Bio.Seq import translate
from molecules import BASES, NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule
from scipy import stats

import nsigma
from nsigma.cli import main
from nsigma.infer.answers.fitting import FitInput
from nsigma.report import latex_table
from nsigma.spectra.local_rates import LocalRates
from nsigma.spectra.site_classes import SiteClass
from nsigma.stats import genes
from nsigma.stats import permutation_distribution as shuffling
from nsigma.stats.classes import seen_over_expected
from nsigma.stats.clock import Clock
from nsigma.stats.mcdonald_kreitman import divergence, fishers_test
from nsigma.stats.multiple_testing import false_discovery_rates
from nsigma.wording.classes import by_class, standing_out
from nsigma.wording.harm import harm_heading
from nsigma.wording.numbers import estimate_text
from nsigma.wording.opening import opening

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
    test = nsigma.neutrality_test(x)
    assert test["p_value"] == pytest.approx(row["p_value"], rel=1e-4)
    assert test["p_value_opposite"] == pytest.approx(row["p_value_commoner"], rel=1e-4)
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
    assert set(rows) <= set(scan.rows)
    assert {x[1:-1] for x in m.change[scan.rows]} == {x[1:-1] for x in m.change[rows]}


AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def protein_of(truth, record):
    """The first gene's, in one of the genomes."""
    gene, lines = truth[0].features[0], truth[1]["source"].read_text().split()
    return translate(lines[lines.index(f">{record}") + 1][gene.start : gene.end - 3], table=2)


def missense_in_gene1(m):
    return np.flatnonzero((m.gene == "gene1") & (m.effect == "missense"))


def test_the_changes_from_one_strain_hold_the_mutations_that_lead_to_it(truth, classed):
    strain = protein_of(truth, "g0")
    changes = [f"{a}{k}{b}" for k, a in enumerate(strain, 1) for b in AMINO_ACIDS if a != b]
    m = classed("gene,change,label\n" + "".join(f"gene1,{x},any\n" for x in changes))
    rows, possible = missense_in_gene1(m), m.opportunities
    not_listed = np.isin(m.change[rows], changes, invert=True).sum()
    assert not_listed >= 10
    assert m.own_classes[0].rows.tolist() == rows.tolist()
    cell = (possible.gene == "gene1") & (possible.effect == "missense")
    # All but the changes to the stop codon.
    assert 0 <= possible.changes[cell].sum() - m.own_classes[0].changes.sum() <= 9
    assert any(f"{not_listed} do not start from its reference" in x for x in m.reading.warnings)

    some = (x for x in changes if x[-1] in AMINO_ACIDS[:5])
    m = classed("gene,change,label\n" + "".join(f"gene1,{x},any\n" for x in some))
    assert any("`classes=` leaves out" in x for x in m.reading.warnings)


def scan_text(scores, headings=AMINO_ACIDS):
    rows = (",".join(map(str, ["gene1", k, *row])) for k, row in enumerate(scores, start=1))
    return "\n".join([",".join(["gene", "site", *headings]), *rows])


def test_a_scan_scores_each_mutation_from_its_own_parent(classed):
    preferences = np.random.default_rng(0).dirichlet(np.ones(20), 289)
    scores = np.log2(preferences.clip(1e-6))
    m = classed(scan_text(preferences))
    assert sorted(np.concatenate([x.rows for x in m.own_classes])) == list(missense_in_gene1(m))
    effects = [
        [
            scores[int(x[1:-1]) - 1, [AMINO_ACIDS.index(x[0]), AMINO_ACIDS.index(x[-1])]] @ [-1, 1]
            for x in m.change[quarter.rows]
        ]
        for quarter in m.own_classes
    ]
    for lower, higher, quarter in zip(effects, effects[1:], m.own_classes[1:], strict=False):
        assert max(lower) < float(quarter.name.split()[1]) + 1e-3 < min(higher) + 2e-3
    sizes = [x.changes.sum() for x in m.own_classes]
    assert max(sizes) - min(sizes) <= 6

    # Their logarithms are the same scan, also with a row for each amino acid.
    cells = (f"gene1,{k + 1},{AMINO_ACIDS[j]},{x}\n" for (k, j), x in np.ndenumerate(scores))
    for text in (scan_text(scores), "gene,site,mutant,score\n" + "".join(cells)):
        assert all(map(same, classed(text).own_classes, m.own_classes))


def test_a_scan_that_cannot_be_scored_gets_its_cause(truth, classed):
    ones = np.ones((289, 20))
    blank = [["" if x == own else 1 for x in AMINO_ACIDS] for own in protein_of(truth, "ancestor")]
    for text, cause in (
        (scan_text(blank), "Fill in the wild type's score"),
        (scan_text(ones) + "\ngene1,7" + ",1" * 20, "Line 291 scores residue 7 again"),
        (scan_text([["low"] * 20]), "Line 2 has 'low' under an amino acid"),
        (scan_text(np.ones((9, 21)), [*AMINO_ACIDS, "Ala"]), "several columns for A"),
    ):
        with pytest.raises(ValueError, match=cause):
            classed(text)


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
    with pytest.raises(ValueError, match=f"`classes=` {name}: .*{cause}"):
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
    assert ">=&lt;b&gt;</th>" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures" / "genes.pdf").exists()


def drawn_genes(rng, synonymous, factors=1.0, types=3):
    """Genes with these mean counts, rates and codons of their own, and a pN/pS of 0.2 x factors."""
    shape = len(synonymous), types
    means = (synonymous * rng.gamma(16, 1 / 16, shape[0]))[:, None] * rng.dirichlet([3] * types)
    ratios = np.linspace(1, 8, types) * rng.lognormal(0, 0.1, shape)
    altering = 0.2 * np.reshape(factors, (-1, 1)) * ratios * means
    return genes.GeneCounts(rng.poisson(means) * 1.0, rng.poisson(altering) * 1.0, ratios, (1, 1))


@pytest.mark.parametrize(("genes_count", "mean"), [(13, 25), (300, 0.6)])
def test_equal_genes_with_unequal_rates_do_not_differ(genes_count, mean):
    rng, p_values = np.random.default_rng(1), []
    for _ in range(250):
        counts = drawn_genes(rng, mean * rng.gamma(3, 1 / 3, genes_count))
        scatter = genes._p_value_of_scatter(genes._nulls(counts)[0])
        p_values.append([scatter, genes.compare_genes(counts).p_values[0]])
    together, alone = np.mean(np.array(p_values) <= 0.05, axis=0)
    assert together == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 250))
    assert alone <= 0.05


@pytest.mark.parametrize("odd", [0, 1])
def test_an_odd_gene_leaves_the_others_alone_even_if_it_is_most_of_the_molecule(odd):
    rng, codons = np.random.default_rng(2), np.array([1273, 7096, 275, 75, 222, 61, 121, 43, 419])
    factors = np.where(np.arange(len(codons)) == odd, 5, 1)
    loci = (drawn_genes(rng, 2000 * codons / codons.sum(), factors) for _ in range(150))
    unlike = np.array([genes.compare_genes(counts).q_values for counts in loci]) <= 0.05
    assert unlike[:, odd].all()
    assert np.delete(unlike, odd, axis=1).sum() <= 0.1 * unlike.sum()


@pytest.mark.parametrize("cells", [[[7, 16], [144, 302]], [[5, 0], [0, 5]], [[9, 30], [200, 150]]])
def test_a_gene_is_judged_by_its_own_share_as_in_fishers_test(cells):
    """The first is tuberculosis's PPE60, which has over a hundred times its share of both kinds."""
    synonymous, nonsynonymous = np.array(cells, float).T[:, :, None]
    found = genes.compare_genes(
        genes.GeneCounts(synonymous, nonsynonymous, np.ones((2, 1)), (1, 1))
    )
    tails = (stats.fisher_exact(cells, alternative=x).pvalue for x in ("less", "greater"))
    assert found.p_values[0] == pytest.approx(min(2 * min(tails), 1), rel=0.5)


def test_tests_that_cannot_be_significant_cost_the_others_nothing():
    p_values = [0.001, 0.02, *[0.6] * 98]
    assert false_discovery_rates(p_values) == pytest.approx(stats.false_discovery_control(p_values))
    assert false_discovery_rates(p_values, [0, 0, *[0.3] * 98])[:3] == [0.002, 0.02, 0.6]


def test_no_gene_is_marked_unless_the_genes_differ(fit):
    checks = fit.checks | {"genes": fit.checks["genes"] | {"p_value": 0.03}}
    doubtful = replace(fit, checks=checks)
    assert standing_out(fit.findings)
    assert not standing_out(doubtful.findings)
    legend = nsigma.plots.genes(doubtful).axes[0].get_legend()
    assert "Unlike the others" not in [text.get_text() for text in legend.get_texts()]


def test_a_class_is_a_headline_only_if_it_shows_something(fit):
    def line(expected):
        span = seen_over_expected(0, expected, 0.2)
        row = row_of(fit, "tRNA") | {"seen": 0, "expected": expected, "ratio": 0.0}
        row |= {"ratio_low": span["low"], "ratio_high": span["high"]}
        return by_class(replace(fit.findings, classes=[row], genes=None), 100)

    assert line(0.4) == ""
    assert line(20) == "Seen/expected: tRNA below 0.1"


def test_classes_that_pull_in_opposite_directions_are_named_and_the_heading_claims_nothing(
    mutations,
):
    m, rows = mutations, np.flatnonzero(mutations.effect == "missense")
    rows = rows[np.argsort(m.copies[rows] * (1 + m.age[rows]))]
    like = next(x for x in m.classes if x.name == "missense")
    halves = {"core": rows[:70], "epitope": rows[70:]}
    own = tuple(SiteClass(k, "own", x, like.genes, like.changes // 2) for k, x in halves.items())
    found = FitInput([replace(m, own_classes=own)], nsigma.Prior(), Clock()).findings
    text = " ".join(opening(found).split())
    assert "harmful? Not shown" in text
    assert (
        "opposite directions: variants are commoner and older than synonymous ones in epi" in text
    )
    assert "and rarer in core" in text
    assert "not clearly younger" in harm_heading(found)
    yoruba = FitInput([nsigma.example("yoruba")], nsigma.Prior(), Clock()).findings
    assert harm_heading(yoruba) == "Harmful variants stay young."


@pytest.fixture(scope="module")
def with_outliers(tmp_path_factory):
    """Six of 46 genomes are far off, by a branch whose nonsynonymous changes are in one gene."""
    rng, folder = np.random.default_rng(4), tmp_path_factory.mktemp("outliers")
    molecule = Molecule.draw(rng, genes=6, shape=5)
    tree = msprime.sim_ancestry(46, ploidy=1, random_seed=4).first()
    history = History.on_tree(tree, {SYNONYMOUS: 80, NONSYNONYMOUS: 60}, rng)
    genomes, kinds = molecule.evolve(history, rng).genomes, np.repeat([0, 1], [500, 150])
    first = np.arange(len(molecule.bases)) < molecule.features[0].end
    branch = History(np.array([-1, 0, 1, 1]), np.array([2, 3]), np.ones(len(kinds), int), kinds)
    far = molecule.evolve(branch, rng, allowed=np.array([first | True, first]), group=kinds)
    genomes[40:] = np.where(far.genomes[0] != molecule.bases, far.genomes[0], genomes[40:])
    reading = molecule.write(folder, genomes, ancestor=False) | {"tree": "auto"}
    names = [f"g{k}|{'a long title|' * 6}" for k in range(40, 46)]
    text = reading["source"].read_text()
    for k, name in enumerate(names, start=40):
        text = text.replace(f">g{k}\n", f">{name}\n")
    reading["source"].write_text(text)
    return reading, names


def test_genes_and_ratios_are_given_without_distant_records(with_outliers, tmp_path):
    reading, names = with_outliers
    nsigma.fit(nsigma.read_mutations(**reading), draws=200).save(tmp_path)
    fit, rest = nsigma.load(tmp_path), nsigma.read_mutations(**reading, exclude=names)
    assert fit.mutations.distant.mutations.spectrum() == rest.spectrum()
    alone, without = FitInput([rest], fit.prior, Clock()).findings, fit.checks["without_distant"]
    assert fit.checks["genes"]["p_value"] < 1e-4 < 0.05 < without["genes"]["p_value"]
    assert (without["genes"], without["classes"]) == (alone.genes, alone.classes)
    assert not standing_out(fit.findings)
    text = " ".join(opening(fit.findings).split())
    assert "Whether genes differ depends on the 6 outliers" in text
    assert f"or {estimate_text(alone.costs['pN_pS'])} without the 6 outliers" in text
    assert any(", ".join(names) in warning for warning in fit.warnings)

    found = nsigma.contrast(fit.mutations, rest)["without_distant"]
    assert found == nsigma.contrast(rest, rest)


def test_drop_outliers_is_to_exclude_them(with_outliers, capsys):
    reading, names = with_outliers
    rest = nsigma.read_sfs(**reading, exclude=names)
    assert nsigma.read_sfs(**reading, drop_outliers=True, n=46) == rest
    assert nsigma.read_sfs(**reading, drop_outliers=True, exclude=names) == rest
    words = [str(reading["source"]), f"--annotation={reading['annotation']}", "--drop-outliers"]
    assert main(["sfs", *words]) == 0
    assert f"--drop-outliers left out {', '.join(names)}." in "".join(capsys.readouterr())
    with pytest.raises(ValueError, match="`drop_outliers=` does not apply"):
        nsigma.read_sfs([3, 2, 1], n=4, drop_outliers=True)


@pytest.mark.parametrize("drop", [False, True])
def test_a_batch_compares_populations_without_their_distant_records(with_outliers, drop, tmp_path):
    reading, names = with_outliers
    places = {f"g{k}": "ab"[k % 4 == 0] for k in range(40)} | dict.fromkeys(names, "a")
    (sheet := tmp_path / "sheet.csv").write_text(
        "name,place\n" + "".join(f"{name},{place}\n" for name, place in places.items())
    )
    words = ["batch", reading["source"], "--annotation", reading["annotation"], "--samples", sheet]
    words += ["--by", "place", "--draws", 100, "--no-report", "-o", tmp_path]
    assert main([*map(str, words), *["--drop-outliers"] * drop]) == 0
    (pair,), (b, a) = (
        csv.DictReader((tmp_path / name).read_text().splitlines())
        for name in ("contrasts.csv", "results.csv")
    )
    assert int(a["n"]) == (30 if drop else 36)
    assert not b["pN_pS_without_distant"]
    for cell in (pair["q_value_without_distant"], a["genes_p_value_without_distant"]):
        assert cell == "" if drop else float(cell) > 0.05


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


def test_fishers_test_is_the_usual_one():
    assert fishers_test(2, 42, 7, 17) == pytest.approx(0.0073, abs=5e-5)  # Adh.
    for cells in [(5, 1, 1, 5), *np.random.default_rng(0).integers(60, size=(30, 4)).tolist()]:
        expected = stats.fisher_exact(np.reshape(cells, (2, 2))).pvalue
        assert fishers_test(*cells) == pytest.approx(max(expected, 1e-10), rel=1e-3)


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
    two_sided = stats.fisher_exact(cells)
    assert table["neutrality_index"]["median"] == pytest.approx(two_sided.statistic)
    assert table["p_value"] == pytest.approx(max(two_sided.pvalue, 1e-10), rel=1e-2)
    assert table["saturated"]
    (row,) = nsigma.batch({"x": m}, draws=400)
    assert (row["Dn"], row["divergence_saturated"]) == (table["Dn"], True)
    assert "neutrality index too low" in row["warnings"]
