"""The table of mutations, against genomes whose history is known."""

import csv
import io
from collections import Counter
from dataclasses import replace

import msprime
import numpy as np
import pytest
from Bio import Phylo
from Bio.Seq import Seq
from molecules import (
    ANY,
    BACTERIAL,
    BASES,
    CODE,
    GC_RICH,
    MISSING,
    NONCODING,
    NONSYNONYMOUS,
    SYNONYMOUS,
    History,
    Molecule,
    with_failed_amplicons,
)

import nsigma
from nsigma import Mutations, Spectrum, neutrality_test, read_mutations, read_sfs
from nsigma.cli import main
from nsigma.genomes.genealogy import building
from nsigma.infer.answers.fitting import FitInput
from nsigma.spectra.mutation_types import REVERSE
from nsigma.spectra.rates import Rates
from nsigma.stats.clock import Clock
from nsigma.wording.opening import answers

USUAL = {SYNONYMOUS: 300, NONSYNONYMOUS: 150, NONCODING: 100}


def sampled(seed, n=40, wanted=USUAL, growth=0, **molecule):
    rng = np.random.default_rng(seed)
    molecule = Molecule.draw(rng, **molecule)
    demography = msprime.Demography.isolated_model([1], growth_rate=[growth])
    tree = msprime.sim_ancestry(n, demography=demography, ploidy=1, random_seed=seed).first()
    history = History.on_tree(tree, wanted, rng)
    return molecule, history, molecule.evolve(history, rng)


def one_at_a_site(molecule, history, evolved):
    """The history without the codons that mutated twice, so that it alone explains the genomes."""
    place = np.where(molecule.codon < 0, np.arange(len(molecule.codon)), molecule.codon)
    places = place[evolved.site]
    kept = np.bincount(places)[places] == 1
    genomes = np.where(np.isin(place, places[~kept]), molecule.bases, evolved.genomes)
    history = history._replace(node=history.node[kept], kind=history.kind[kept])
    return history, evolved._make([genomes, *(column[kept] for column in evolved[1:])])


def true_description(molecule, site, after):
    """The gene, the effect and the change, by Biopython's translation of the whole gene."""
    feature = next((x for x in molecule.features if x.start <= site < x.end), None)
    if feature is None or feature.kind == "tRNA":
        return ("", "noncoding", "") if feature is None else (feature.name, "tRNA", "")
    proteins = []
    for base in (molecule.bases[site], after):
        bases = molecule.bases.copy()
        bases[site] = base
        gene = Seq("".join(BASES[k] for k in bases[feature.start : feature.end]))
        proteins.append((gene.reverse_complement() if feature.reverse else gene).translate(CODE))
    k = (feature.end - 1 - site if feature.reverse else site - feature.start) // 3
    old, new = proteins[0][k], proteins[1][k]
    effect = "synonymous" if old == new else "nonsense" if new == "*" else "missense"
    return feature.name, effect, f"{old}{k + 1}{new}"


def words_of(reading):
    return [str(reading["source"]), *(f"--{k}={x}" for k, x in reading.items() if k != "source")]


def first_two(locus):
    return answers(FitInput([locus], nsigma.Prior(), Clock()).findings)


def test_every_row_and_the_tree_are_the_true_ones(tmp_path):
    molecule, history, evolved = sampled(1, wanted=USUAL | {NONSYNONYMOUS: 600})
    history, evolved = one_at_a_site(molecule, history, evolved)
    words = words_of(molecule.write(tmp_path, evolved.genomes))
    options = ["--tree", "auto", "--no-report", "--draws", "100", "-o", str(tmp_path / "out")]
    assert main(["fit", *words, *options]) == 0
    rows = list(csv.DictReader((tmp_path / "out" / "mutations.csv").read_text().splitlines()))
    tree = Phylo.read(tmp_path / "out" / "tree.nwk", "newick")
    clades = {clade.name: clade for clade in tree.find_clades()}
    assert sorted(tip.name for tip in tree.get_terminals()) == sorted(f"g{k}" for k in range(40))
    assert tree.total_branch_length() == len(rows) == len(evolved.site)

    below, on_branch = history.carriers(), np.bincount(history.node, minlength=len(history.parent))
    for row, k in zip(rows, np.argsort(evolved.site), strict=True):
        site, carriers = evolved.site[k], below[history.node[k]]
        assert int(row["position"]) == site + 1
        assert (row["before"], row["after"]) == (BASES[evolved.before[k]], BASES[evolved.after[k]])
        description = row["gene"], row["effect"], row["change"]
        assert description == true_description(molecule, site, evolved.after[k])
        assert int(row["copies"]) == carriers.sum()
        tips = {tip.name for tip in clades[row["node"]].get_terminals()}
        assert tips == {f"g{genome}" for genome in np.flatnonzero(carriers)}
        inside = ~(below & ~carriers).any(axis=1)
        since = on_branch[inside] @ below[inside].sum(axis=1) / carriers.sum()
        assert float(row["age"]) == pytest.approx(since - on_branch[history.node[k]] / 2, abs=1e-3)
    effects = {row["effect"] for row in rows}
    assert effects == {"synonymous", "missense", "nonsense", "tRNA", "noncoding"}


def test_a_mutation_is_read_in_the_codon_of_its_own_lineage(save, fasta):
    # CTA to TTA is silent. TTA to TTC then is not, although CTA to CTC would have been.
    rows = {"a": "TTC", "b": "TTA", "c": "CTA", "d": "CTA", "root": "CTA"}
    source = save(fasta(**{k: f"GCT{x}GCT" for k, x in rows.items()}), "x.fasta")
    genes = save("x\t.\tCDS\t1\t9\t.\t+\t0\ttransl_table=1\n", "genes.gff3")
    found = read_mutations(source, annotation=genes, outgroup="root", tree="auto")
    assert found.change.tolist() == ["L2L", "L2F"]


@pytest.mark.parametrize("options", [{}, {"tree": "none"}, {"fold": True}, {"sites": "all"}])
def test_the_spectrum_is_that_of_the_table_and_survives_storage(tmp_path, options):
    molecule, _, evolved = sampled(2)
    table = read_mutations(**molecule.write(tmp_path, evolved.genomes), **options)
    x, coding = table.spectrum(), np.isin(table.effect, ["synonymous", "missense", "nonsense"])
    copies = np.minimum(table.copies, 40 - table.copies) if x.folded else table.copies
    assert (
        x.counts.tolist() == np.bincount(copies[coding], minlength=len(x.counts) + 1)[1:].tolist()
    )
    nsigma.fit(table, draws=100).save(tmp_path / "fit")
    stored = nsigma.load(tmp_path / "fit").mutations
    assert (stored.columns(), stored.spectrum()) == (table.columns(), x)


def test_python_and_the_command_give_the_same_answers(tmp_path, capsys):
    molecule, _, evolved = sampled(3)
    reading = molecule.write(tmp_path, evolved.genomes, ancestor=False)
    assert main(["fit", *words_of(reading), "--no-report", "-o", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out == nsigma.fit(read_mutations(**reading)).answers() + "\n"


def test_a_ready_made_spectrum_has_no_mutations():
    with pytest.raises(ValueError, match="read_sfs"):
        read_mutations([5, 3, 1], n=4, folded=False)


def test_a_users_own_tree_is_never_overwritten(tmp_path):
    molecule, _, evolved = sampled(3)
    fit = nsigma.fit(read_mutations(**molecule.write(tmp_path, evolved.genomes)), draws=100)
    (tmp_path / "tree.nwk").write_text("mine")
    fit.save(tmp_path, overwrite=True)
    assert (tmp_path / "tree.nwk").read_text() == "mine"
    assert (tmp_path / "nsigma-tree.nwk").exists()


@pytest.mark.filterwarnings("ignore:Glyph .* missing")
def test_names_stay_text(save, fasta, tmp_path):
    names = ["=1+1", "it's (a), b:c;", "$x^$ <b>", "node1", "[北]"]
    rows = {name: "A" * k + "C" + "A" * (5 - k) for k, name in enumerate(names)}
    table = read_mutations(save(fasta(**rows), "x.fasta"), tree="auto")
    nsigma.fit(table, draws=100, simulations=500, method="abc").save(tmp_path / "fit")
    text = (tmp_path / "fit" / "tree.nwk").read_text(encoding="utf-8")
    assert {tip.name for tip in Phylo.read(io.StringIO(text), "newick").get_terminals()} == {*names}
    assert ",'=1+1" in (tmp_path / "fit" / "mutations.csv").read_text(encoding="utf-8")
    figure = nsigma.plots.tree(table, groups={"=1+1": r"$\no$", "node1": "south"})
    figure.draw_without_rendering()
    assert {label.get_text() for label in figure.axes[0].get_yticklabels()} == {*names}
    assert r"$\no$" in [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_only_sites_that_were_observed_are_opportunities(tmp_path):
    molecule, _, evolved = sampled(4)
    gene, genomes = molecule.features[2], evolved.genomes.copy()
    genomes[:12, : gene.start] = genomes[:12, gene.end :] = MISSING
    whole = read_mutations(**molecule.write(tmp_path, evolved.genomes)).reading
    for options in ({}, {"tree": "none"}):
        part = read_mutations(**molecule.write(tmp_path, genomes), **options).reading
        assert part.synonymous_sites + part.nonsynonymous_sites == pytest.approx(870, abs=6)
    assert whole.synonymous_sites + whole.nonsynonymous_sites == pytest.approx(13 * 870)


def test_missing_calls_get_a_tree_although_no_site_mutated_twice(tmp_path):
    molecule, history, evolved = sampled(5, 100, {SYNONYMOUS: 60, NONSYNONYMOUS: 100}, shape=100)
    _, evolved = one_at_a_site(molecule, history, evolved)
    genomes = with_failed_amplicons(evolved.genomes, 0.02, np.random.default_rng(0))
    reading = molecule.write(tmp_path, genomes)
    table = read_mutations(**reading)
    assert not table.reading.repeated_mutations
    assert len(table) >= 0.97 * len(evolved.site) > 4 * read_sfs(**reading).segregating_sites
    for each in (table, read_mutations(**reading, project=95)):
        assert neutrality_test(each)["withheld"] is None


@pytest.mark.parametrize("ancestor", [True, False])
def test_neither_the_strand_nor_the_origin_nor_the_order_changes_the_verdict(tmp_path, ancestor):
    molecule, _, evolved = sampled(6, 60, shape=0.1)
    genomes, length = evolved.genomes, len(molecule.bases)

    def verdict(molecule, genomes):
        x = read_mutations(**molecule.write(tmp_path, genomes, ancestor=ancestor)).spectrum()
        return neutrality_test(x)["p_value"], x.values.tolist(), round(x.site_ratio, 6)

    features = [
        x._replace(start=length - x.end, end=length - x.start, reverse=not x.reverse)
        for x in molecule.features
    ]
    other_strand = replace(molecule, bases=3 - molecule.bases[::-1], features=features)
    cut = molecule.features[8].start - 5
    features = [
        x._replace(start=(x.start - cut) % length, end=(x.end - cut) % length)
        for x in molecule.features
    ]
    rotated = replace(molecule, bases=np.roll(molecule.bases, -cut), features=features)
    first = verdict(molecule, genomes)
    assert verdict(other_strand, 3 - genomes[:, ::-1]) == first
    assert verdict(rotated, np.roll(genomes, -cut, axis=1)) == first
    assert verdict(molecule, genomes[::-1])[:2] == first[:2]


def test_a_region_can_keep_the_tree_of_the_whole_molecule(tmp_path):
    molecule, _, evolved = sampled(7, 100, {SYNONYMOUS: 800, NONSYNONYMOUS: 800}, 20, shape=0.1)
    reading, gene = molecule.write(tmp_path, evolved.genomes), molecule.features[4]
    whole, region = read_mutations(**reading), f"{gene.start + 1}-{gene.end}"
    kept, alone = (read_mutations(**reading, region=region, tree=x) for x in ("whole", "auto"))
    ours = whole.gene == gene.name
    assert kept.columns() == {k: np.array(x)[ours].tolist() for k, x in whole.columns().items()}
    assert len(alone) < len(kept)
    assert '`tree="whole"`' in " ".join(alone.reading.notes)


@pytest.mark.parametrize("limit", ["MOST_HAPLOTYPES", "MOST_ENTRIES"])
def test_past_the_builders_limit_the_costs_are_withheld(tmp_path, monkeypatch, limit):
    molecule, _, evolved = sampled(8)
    reading = molecule.write(tmp_path, evolved.genomes)
    with monkeypatch.context() as patch:
        patch.setattr(building, limit, 25)
        for answer in first_two(read_mutations(**reading)):
            assert "list a random part of it in `samples=`" in answer.text
    monkeypatch.setattr(building, "MOST_HAPLOTYPES", 25)
    part = read_mutations(**reading, samples=[f"g{k}" for k in range(20)])
    assert first_two(part)[1].lead.startswith("Selection removes")


def test_another_species_is_named_and_the_answers_given_without_it(tmp_path):
    molecule, _, evolved = sampled(9, 65, {SYNONYMOUS: 200, NONSYNONYMOUS: 150}, growth=20)
    rng, genomes = np.random.default_rng(0), evolved.genomes.copy()
    # That is about 17 times the deepest split of the rest, as a chimpanzee is from the Yoruba.
    kinds = np.repeat([SYNONYMOUS, NONSYNONYMOUS], [2000, 200])
    branch = History(np.array([-1, 0, 1, 1]), np.array([2, 3]), np.ones(len(kinds), int), kinds)
    (species, _) = molecule.evolve(branch, rng).genomes
    genomes[50:] = np.where(species != molecule.bases, species, genomes[50:])
    reading = molecule.write(tmp_path, genomes, ancestor=False)
    table, names = read_mutations(**reading), [f"g{k}" for k in range(50, 65)]
    assert sorted(table.distant.names) == names
    assert not any("mutate so often" in text for text in table.reading.warnings)
    fit, alone = nsigma.fit(table, draws=200), read_mutations(**reading, exclude=names)
    assert fit.checks["without_distant"]["variants"] == neutrality_test(alone)
    harm, cost, growth = answers(fit.findings)
    assert harm.lead.startswith("That depends on the 15 outliers")
    assert "Without them: not shown" in harm.text
    assert "15 outliers" in cost.text
    assert growth.text.startswith("Without the 15 outliers, the genealogy")
    assert fit.checks["growth"]["outcome"] == "distant_records"
    assert fit.checks["without_distant"]["growth"] == nsigma.fit(alone, draws=200).checks["growth"]


def test_a_few_old_lineages_beside_an_outbreak_are_named(save, fasta):
    rng = np.random.default_rng(0)
    differences = np.append(rng.poisson(3, 100), rng.poisson(100, 9))
    bases = np.where(rng.random((109, 15_000)) < differences[:, None] / 15_000, "G", "A")
    source = save(fasta(**{f"g{k}": "".join(row) for k, row in enumerate(bases)}), "x.fasta")
    assert set(read_mutations(source).distant.names) == {f"g{k}" for k in range(100, 109)}


def test_the_site_ratio_follows_a_skewed_spectrum(tmp_path):
    errors = []
    for seed in range(10, 22):
        molecule, _, evolved = sampled(seed)
        table = read_mutations(**molecule.write(tmp_path, evolved.genomes, ancestor=seed % 2))
        errors.append(table.spectrum().site_ratio / molecule.site_ratio - 1)
    assert np.median(np.abs(errors)) < 0.1


@pytest.mark.parametrize("reversed_", [0, 0.15])
def test_the_error_of_the_ratio_is_its_spread_also_where_directions_are_in_doubt(reversed_):
    rng, true = np.random.default_rng(0), BACTERIAL[~np.eye(4, dtype=bool)]
    silent, altering = np.repeat(3000 * GC_RICH, 3), np.full(12, 2000)
    expected, scores = true * silent / (true @ silent), []
    for _ in range(200):
        types = rng.choice(12, 1000, p=expected)
        read = np.where(rng.random(1000) < reversed_, REVERSE[types], types)
        ratio = Rates.estimated(read, np.arange(1000), silent, reversed_).ratio(altering)
        scores.append(np.log(ratio.value / (true @ altering) * (true @ silent)) / ratio.error)
    assert abs(np.mean(scores)) < 0.7
    assert np.std(scores) == pytest.approx(1, abs=0.6 if reversed_ else 0.15)


def test_noncoding_changes_have_no_say_in_the_site_ratio(tmp_path):
    molecule, _, evolved = sampled(31)
    clean = read_mutations(**molecule.write(tmp_path, evolved.genomes), tree="none")
    genomes = evolved.genomes.copy()
    genomes[0, molecule.codon < 0] ^= 1
    spoilt = read_mutations(**molecule.write(tmp_path, genomes), tree="none")
    assert Counter(spoilt.effect)["noncoding"] > 3 * Counter(clean.effect)["noncoding"]
    assert spoilt.spectrum().site_ratio == clean.spectrum().site_ratio


def test_a_spectrum_that_shifts_over_time_is_not_taken_for_selection(tmp_path):
    rng = np.random.default_rng(1)
    molecule = Molecule.draw(rng, genes=40, shape=100)
    tree = msprime.sim_ancestry(100, ploidy=1, random_seed=1).first()
    # On the tips, G becomes A four times as fast. Most such changes alter a codon.
    faster = np.ones((4, 4))
    faster[BASES.index("G"), BASES.index("A")] = 4
    evolved = molecule.evolve(History.on_tree(tree, {ANY: 5000}, rng), rng, on_tips=faster)
    x = read_mutations(**molecule.write(tmp_path, evolved.genomes)).spectrum()
    untyped = Spectrum.split(*x.values, x.n, branches=x.branches)
    assert neutrality_test(untyped)["p_value"] < 0.05 < neutrality_test(x)["p_value"]


def test_spectra_with_different_site_ratios_differ():
    one, other = (Spectrum.split([3, 1], [2, 0], 3, site_ratio=ratio) for ratio in (2, 3))
    assert one != other
    assert not isinstance(one, Mutations)
