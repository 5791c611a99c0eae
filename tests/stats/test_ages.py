"""A mutation's age in years depends on the genomes, and not on how they were handed over."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pytest

import nsigma
from nsigma.infer.fit.tables import table_files
from nsigma.stats.clock import Clock

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"
RATE = 2e-8
# The record that the annotation describes, and the region of the first gene.
ANNOTATED, FIRST_GENE = "Hap01", "1-1277"


def read(path, **options):
    return nsigma.read_mutations(
        path, annotation=TUTORIAL / "genes.gff3", **{"tree": "auto"} | options
    )


def years(mutations):
    """The column of mutations.csv, by each mutation's site, new base and allele count."""
    text = table_files([mutations], {}, Clock(RATE, "year"))["mutations.csv"].decode()
    rows = csv.DictReader(io.StringIO(text))
    return {(x["position"], x["after"], x["copies"]): float(x["age_in_years"]) for x in rows}


def fasta(path, genomes):
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in genomes.items()))
    return path


@pytest.fixture(scope="module")
def haplotypes():
    records = gzip.decompress((TUTORIAL / "haplotypes.fasta.gz").read_bytes()).decode()
    lines = (record.splitlines() for record in records.split(">")[1:])
    return {title.split()[0]: "".join(bases) for title, *bases in lines}


@pytest.fixture(scope="module", params=range(3))
def sample(request, haplotypes, tmp_path_factory):
    """Twenty genomes drawn at random, their FASTA file, and the ages that it gives."""
    others = [name for name in haplotypes if name != ANNOTATED]
    names = [ANNOTATED, *np.random.default_rng(request.param).choice(others, 19, replace=False)]
    genomes = {str(name): haplotypes[name] for name in names}
    path = fasta(tmp_path_factory.mktemp("ages") / "sample.fasta", genomes)
    return genomes, path, years(read(path))


def test_a_region_is_dated_by_its_own_share_of_the_whole_tree():
    m = read(TUTORIAL / "haplotypes.fasta.gz", region=FIRST_GENE, tree="whole")
    on_the_tree, synonymous = m.tree.branches.lengths.sum(), np.sum(m.effect == "synonymous")
    assert on_the_tree > 5 * len(m)
    Un = RATE * m.reading.synonymous_sites
    expected = m.age * synonymous / on_the_tree / Un
    assert max(years(m).values()) == pytest.approx(expected.max(), rel=1e-3)


@pytest.mark.parametrize("region", [FIRST_GENE, "1358-3800"])
def test_the_region_changes_ages_only_by_the_noise_of_its_synonymous_count(sample, region):
    _, path, whole = sample
    m = read(path, region=region, tree="whole")
    ratios = np.array([age / whole[key] for key, age in years(m).items()])
    assert ratios == pytest.approx(ratios[0], rel=2e-3)
    # The region's synonymous mutations calibrate the clock, and their number is a Poisson count.
    assert abs(np.log(ratios[0])) < 3 / np.sqrt(np.sum(m.effect == "synonymous"))


def test_the_kind_of_sites_does_not_change_ages(sample):
    _, path, expected = sample
    assert years(read(path, sites="neutral")) == expected


def test_the_order_of_records_does_not_change_ages(sample, tmp_path):
    genomes, _, expected = sample
    order = np.random.default_rng(1).permutation(list(genomes))
    assert years(read(fasta(tmp_path / "x.fasta", {k: genomes[k] for k in order}))) == expected


def test_other_populations_in_the_file_do_not_change_ages(sample):
    genomes, _, expected = sample
    assert years(read(TUTORIAL / "haplotypes.fasta.gz", samples=list(genomes))) == expected


def test_the_format_does_not_change_ages(sample, tmp_path):
    genomes, _, expected = sample
    reference = genomes[ANNOTATED]
    lines = [f"{len(genomes)} {len(reference)}", *(f"{k:<10}{x}" for k, x in genomes.items())]
    (tmp_path / "x.phy").write_text("\n".join(lines) + "\n")
    assert years(read(tmp_path / "x.phy")) == expected

    lines = [
        "##fileformat=VCFv4.2",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(genomes),
    ]
    columns = (column for column in zip(*genomes.values(), strict=True) if column[0] != "-")
    for position, column in enumerate(columns, start=1):
        ref, *alts = alleles = [base for base in dict.fromkeys(column) if base in "ACGT"]
        calls = " ".join(str(alleles.index(x)) if x in alleles else "." for x in column)
        if alts:
            lines.append(f"{ANNOTATED} {position} . {ref} {','.join(alts)} . PASS . GT {calls}")
    (tmp_path / "x.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    sequence = fasta(tmp_path / "reference.fasta", {ANNOTATED: reference.replace("-", "")})
    assert years(read(tmp_path / "x.vcf", reference=sequence)) == expected
