"""Sites that were not observed, or that the user excludes, give no mutation and no opportunity."""

import gzip
from itertools import groupby

import msprime
import numpy as np
import openpyxl
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord
from molecules import BASES, NONCODING, NONSYNONYMOUS, SYNONYMOUS, History, Molecule

from nsigma import read_mutations, read_sfs
from nsigma.batching.samples import file_digests
from nsigma.cli.sample_list import read_list
from nsigma.genomes.values.intervals import IntervalSet

GENOMES = 12
HEADER = """##fileformat=VCFv4.2
##INFO=<ID=END,Number=1,Type=Integer,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=MIN_DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=FT,Number=1,Type=String,Description="">
"""
# The FORMAT, a call and an absent call, as various callers write them.
SPELLINGS = {
    "dot": ("GT", "{0}", "."),
    "two dots": ("GT", "{0}/{0}", "./."),
    "no depth": ("GT:DP", "{0}:30", "0:0"),
    "a hole in a block": ("GT:DP:MIN_DP", "{0}:30:9", "0:12:0"),
    "FT": ("GT:FT", "{0}:PASS", "0:LowGQX"),
}


class Sample:
    """Four genes, of which the second is the one to lose. The outgroup is the last genome."""

    def __init__(self, folder):
        rng = np.random.default_rng(1)
        self.folder, self.molecule = folder, Molecule.draw(rng, genes=4, codons=90)
        tree = msprime.sim_ancestry(GENOMES, ploidy=1, random_seed=1).first()
        wanted = {SYNONYMOUS: 50, NONSYNONYMOUS: 40, NONCODING: 10}
        evolved = self.molecule.evolve(History.on_tree(tree, wanted, rng), rng).genomes
        self.genomes = np.vstack([evolved, self.molecule.bases])
        self.names = [*(f"s{k}" for k in range(GENOMES)), "root"]
        self.genes = self.molecule.write(folder, evolved)["annotation"]
        self.length, gene = self.genomes.shape[1], self.molecule.features[2]
        self.start, self.end = gene.start, gene.end
        self.letters = np.array(list(BASES))[self.genomes]
        self.reference = self.save("ref.fa", f">g0\n{''.join(self.letters[-1])}\n")
        self.options = {"annotation": self.genes, "outgroup": "root"}

    def save(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def absent(self, rows=slice(0), start=None, end=None):
        marks = np.zeros(self.genomes.shape, bool)
        marks[rows, start or self.start : end or self.end] = True
        return marks

    def fasta(self, absent=False, letter="N"):
        rows = np.where(absent, letter, self.letters)
        records = zip(self.names, rows, strict=True)
        return self.save("x.fa", "".join(f">{k}\n{''.join(row)}\n" for k, row in records))

    def vcf(self, absent, spelling="dot", *, lists="all", other=".", fails=(), drop=(), more=()):
        """`lists` is all, blocks, variants, or missing for variants and sites that lack a call."""
        keys, call, no_call = SPELLINGS[spelling]
        rows = []
        for at, bases in enumerate(self.letters.T.tolist()):
            ref, *alts = alleles = list(dict.fromkeys(bases[::-1]))
            lacks = absent[:, at].tolist()
            calls = [
                no_call if x else call.format(alleles.index(base))
                for base, x in zip(bases, lacks, strict=True)
            ]
            is_listed = alts or lists in ("all", "blocks") or (lists == "missing" and any(lacks))
            if is_listed and at not in drop:
                label = "mask" if at in fails else "PASS"
                rows.append([at + 1, ref, ",".join(alts) or other, label, ".", keys, *calls])
        if lists == "blocks":
            runs = groupby(
                enumerate(rows), lambda x: (x[1][0] - x[0], x[1][2:], x[1][2] != other and x[0])
            )
            blocks = ([row for _, row in run] for _, run in runs)
            rows = [[*x[0][:4], f"END={x[-1][0]}", *x[0][5:]] for x in blocks]
        lines = [
            ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *self.names]
        ]
        lines += [["g0", str(at), ".", ref, alt, ".", *x] for at, ref, alt, *x in [*rows, *more]]
        return self.save("x.vcf", HEADER + "".join("\t".join(line) + "\n" for line in lines))

    def read(self, source, **options):
        needs = {"reference": self.reference} if source.suffix in (".vcf", ".tab") else {}
        return read_mutations(source, **self.options | needs | options)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return Sample(tmp_path_factory.mktemp("masks"))


def counted(table):
    """The mutations and the opportunities."""
    columns, possible = table.columns(), table.opportunities.to_dict()
    rows = zip(
        *(columns[k] for k in ("position", "before", "after", "effect", "copies")), strict=True
    )
    return sorted(rows), [possible[k] for k in ("gene", "effect", "start", "end", "changes")]


def sites(table, gene=None):
    possible = table.opportunities
    return possible.changes[slice(None) if gene is None else possible.gene == gene].sum() // 3


@pytest.mark.parametrize("lists", ["all", "blocks", "missing"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_vcf_without_calls_in_a_gene_is_its_fasta(sample, spelling, lists):
    # Five genomes lack the gene, which is too many. Two lack another stretch, which is not.
    absent = sample.absent(slice(5)) | sample.absent(slice(4, 6), 900, 1000)
    other = "<NON_REF>" if lists == "blocks" else "."
    found = sample.read(sample.vcf(absent, spelling, lists=lists, other=other), tree="auto")
    assert counted(found) == counted(sample.read(sample.fasta(absent), tree="auto"))
    assert (sites(found), sites(found, "gene2")) == (sample.length - 270, 0)


@pytest.mark.parametrize("options", [{"tree": "none"}, {"tree": "none", "project": 10}])
@pytest.mark.parametrize("rows", [slice(1), slice(3), slice(GENOMES), slice(GENOMES, None)])
def test_it_is_so_by_site_and_where_only_the_outgroup_has_no_call(sample, rows, options):
    absent = sample.absent(rows)
    found = sample.read(sample.vcf(absent, lists="blocks", other="<*>"), **options)
    assert counted(found) == counted(sample.read(sample.fasta(absent), **options))


@pytest.mark.parametrize("lists", ["all", "blocks"])
@pytest.mark.parametrize("way", ["fails", "drop"])
def test_sites_that_fail_or_have_no_record_among_all_sites_are_unobserved(sample, way, lists):
    gene = {way: range(sample.start, sample.end)}
    found = sample.read(sample.vcf(sample.absent(), lists=lists, **gene))
    assert counted(found) == counted(sample.read(sample.fasta(sample.absent(slice(None)))))


def test_a_block_that_starts_before_the_region_reaches_into_it(sample):
    absent, region = sample.absent(slice(5)), f"{sample.start + 2}-1200"
    found = sample.read(sample.vcf(absent, lists="blocks"), region=region)
    assert counted(found) == counted(sample.read(sample.fasta(absent), region=region))


def test_calls_are_missing_only_for_the_sample_that_lacks_them(sample):
    found = sample.read(sample.vcf(sample.absent(slice(1), 1, sample.length)), exclude="s0")
    assert counted(found) == counted(sample.read(sample.fasta(), exclude="s0"))


def test_a_long_deletion_leaves_no_opportunity_and_counts_once_where_two_overlap(sample):
    def deletion(start, end, carriers):
        calls = ["1" if k in carriers else "0" for k in range(GENOMES + 1)]
        return [start, sample.letters[-1, start - 1], "<DEL>", "PASS", f"END={end}", "GT", *calls]

    middle = sample.start + 90
    more = [deletion(sample.start, sample.end, (0, 1, 2)), deletion(middle, sample.end, (2, 3))]
    more.append(deletion(sample.start + 3, middle, (1, 2)))
    gaps = sample.absent(slice(3)) | sample.absent(slice(3, 4), middle)
    found = sample.read(sample.vcf(gaps, lists="variants", more=more), tree="auto")
    assert counted(found)[0] == counted(sample.read(sample.fasta(gaps, "-"), tree="auto"))[0]
    # The last variable site before the second deletion stands for the few bases up to the next.
    assert 80 <= sites(found, "gene2") <= 90


@pytest.mark.parametrize("way", ["fails", "absent"])
def test_a_gene_whose_variants_are_all_lost_is_unobserved(sample, way):
    """A list of variants does not say where the mask ends, so that is right to a gap or two."""
    absent = sample.absent(slice(None) if way == "absent" else slice(0))
    fails = range(sample.start, sample.end) if way == "fails" else ()
    found = sample.read(sample.vcf(absent, lists="variants", fails=fails))
    right = sample.read(sample.fasta(sample.absent(slice(None))))
    assert counted(found)[0] == counted(right)[0]
    assert sites(found, "gene2") < 25
    assert abs(sites(found) - sites(right)) < 40
    assert "`exclude_sites=` gives its exact ends" in " ".join(found.reading.notes)


def test_scattered_failures_cost_only_their_own_sites(sample):
    variable = np.flatnonzero(np.ptp(sample.genomes, axis=0))
    found = sample.read(
        sample.vcf(sample.absent(), lists="variants", fails=variable[::3]), tree="auto"
    )
    assert sites(found) == sample.length - len(variable[::3])


def test_trimmed_alleles_do_not_make_a_file_one_of_all_sites(sample):
    """`bcftools view -a` leaves records without ALT where only other samples had one."""
    invariant = np.flatnonzero(np.ptp(sample.genomes, axis=0) == 0)
    drop = set(invariant[np.random.default_rng(0).random(len(invariant)) < 0.8].tolist())
    assert sites(sample.read(sample.vcf(sample.absent(), drop=drop), tree="auto")) == sample.length


def test_many_uncalled_sites_do_not_look_like_a_merge(read, vcf):
    records = ["1 A C 1 0 0 0", *(f"{k} A . . . . ." for k in range(2, 200))]
    assert read(vcf(*records)).counts.tolist() == [1, 0]


def as_source(sample, kind):
    if kind == "vcf":
        return sample.vcf(sample.absent(), lists="variants"), {}
    if kind == "snippy":
        rows = [["CHR", "POS", "REF", *sample.names]]
        rows += [
            ["g0", str(k), x[-1], *x] for k, x in enumerate(sample.letters.T, 1) if len({*x}) > 1
        ]
        return sample.save("x.tab", "".join("\t".join(row) + "\n" for row in rows)), {}
    if kind == "insertion":  # Positions are those of the annotated record, not the columns.
        rows = np.insert(sample.letters, [5, 5], "A", axis=1)
        rows[-1, 5:7] = "-"
        text = "".join(f">{k}\n{''.join(x)}\n" for k, x in zip(sample.names, rows, strict=True))
        return sample.save("inserted.fa", text), {"reference": "root"}
    if kind == "genbank":
        records = [
            SeqRecord(Seq("".join(x)), k, k, "", annotations={"molecule_type": "DNA"})
            for k, x in zip(sample.names, sample.letters, strict=True)
        ]
        records[-1].features = [
            SeqFeature(
                SimpleLocation(x.start, x.end, -1 if x.reverse else 1),
                x.kind,
                qualifiers={"gene": [x.name], "transl_table": ["2"]},
            )
            for x in sample.molecule.features
        ]
        records[0] = records[0].reverse_complement(id=True, name=True, annotations=True)
        records[0].description = ""
        SeqIO.write(records, sample.folder / "x.gb", "genbank")
        return sample.folder / "x.gb", {"annotation": None}
    return sample.fasta(), {"align": True, "reference": sample.reference} if kind == "align" else {}


@pytest.mark.parametrize("kind", ["fasta", "insertion", "vcf", "snippy", "align", "genbank"])
def test_excluded_sites_are_as_if_nobody_had_sequenced_them(sample, kind):
    right = sample.read(sample.fasta(sample.absent(slice(None))), tree="auto")
    source, options = as_source(sample, kind)
    mask = sample.save("mask.bed", f"chr\t{sample.start}\t{sample.end}\n")
    found = sample.read(source, exclude_sites=mask, tree="auto", **options)
    assert counted(found) == counted(right)
    assert found.tree.branches == right.tree.branches


def test_the_neighbours_of_an_excluded_site_keep_their_codon(sample):
    whole = sample.read(sample.fasta(), tree="none")
    lost = whole.position[whole.effect == "synonymous"][:5].tolist()
    excluded = {*lost, *(whole.position[-8:] + 1).tolist()} - {*whole.position[-8:].tolist()}
    found = sample.read(sample.fasta(), tree="none", exclude_sites=sorted(excluded))
    assert counted(found)[0] == [row for row in counted(whole)[0] if row[0] not in excluded]
    assert sites(found) == sites(whole) - len(excluded)


def test_excluded_sites_mislead_no_check(read, vcf):
    clean = ["2 A C 1/1 0/0 0/0 0/0", "5 A G 1/1 1/1 0/0 0/0"]
    repeat = [f"{k} A C 0/1 0/1 0/0 0/1" for k in range(10, 30)] + ["31 A C,G 1/1 0/0 1/1 2/2"]
    assert read(vcf(*clean, *repeat)).n == 8
    x = read(vcf(*clean, *repeat), exclude_sites="10-31")
    assert (x.n, x.reading.repeated_mutations, x.reading.warnings) == (4, False, ())


def test_a_tree_sequence_is_masked_by_the_positions_of_its_table():
    trees = msprime.sim_ancestry(4, sequence_length=99, random_seed=1)
    trees = msprime.sim_mutations(trees, 0.03, random_seed=1)
    first, *rest = read_mutations(trees).position.tolist()
    assert read_mutations(trees, exclude_sites=first).position.tolist() == rest


PROBLEMATIC = """##fileformat=VCFv4.3
##\tCF = a line that htslib refuses
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO
MN908947.3\t2\t.\tA\t.\t.\tcaution\tEXC=ambiguous
MN908947.3\t3\t.\tAA\t.\t.\tmask\tEXC=seq_end
MN908947.3\t7\t.\tA\tK,Y\t.\tmask\tEXC=homoplasic
"""


@pytest.fixture
def left(save, fasta):
    """The positions that are left of nine, each of which varies."""
    source = save(fasta(a="A" * 9, b="A" * 9, c="C" * 9), "nine.fa")
    return lambda mask: read_mutations(source, exclude_sites=mask).position.tolist()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.bed", "chr\t2\t4\nchr\t6\t7\n"),
        ("m.bed", "chr 6 7\nchr 2 3\nchr 2 4\n"),
        ("m.bed", "Chrom\tChromStart\tChromEnd\tlocus tag\tComment\t\n"
                  "NC_1\t2\t4\tRv1\t\nNC_1\t6\t7\t\ta repeat"),
        ("m.BED.gz", gzip.compress(b"track name=x\r\nchr\t2\t4\r\nchr\t6\t7\r\n")),
        ("m.txt", "#chrom\tchromStart\tchromEnd\nchr\t2\t4\nchr\t6\t7\n"),
        ("m.txt", "3\n4\n\n7\n7\n"),
        ("m.csv", "position\r\n3\r\n4\r\n7\r\n".encode("utf-16")),
        ("m.txt", "# Primers\n3-4\n7  # homoplasic\n"),
        ("m.txt", "chrM:3-4\nchrM:7\n"),
        ("m.tsv", "CHROM\tPOS\nchrM\t3\nchrM\t4\nchrM\t7\n"),
        ("m.tsv", "#CHROM\tPOS\tDP\nchrM\t3\t0\nchrM\t4\t9\nchrM\t7\t2\n"),
        ("m.csv", 'Left out\n"Position";"Remarks";\n"3-4";"a primer";\n"7";"";\n'),
        ("m.csv", "chromosome,position,gene\n,3,ND1\n,4,ND1\n,7,\n"),
        ("m.txt", "# Problem sites\n#sites\n3\n4\n7\n"),
        ("m.bed", "chr\t2\t4\tsite\nchr\t6\t7\tposition\n"),
        ("m.bed", 'track name=x description="problem sites here"\nchr\t2\t4\nchr\t6\t7\n'),
        ("m.vcf", PROBLEMATIC),
        ("m.vcf", PROBLEMATIC.replace("mask", ".").replace("MN908947.3\t2\t", "MN908947.3\t3\t")),
    ],
)  # fmt: skip
def test_masks_as_people_have_them(left, save, name, content):
    assert left(save(content, name)) == [1, 2, 5, 6, 8, 9]


def test_a_mask_may_be_a_workbook(left, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Position", "why"], [3, "primer"], [7]):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert left(tmp_path / "m.xlsx") == [1, 2, 4, 5, 6, 8, 9]


def test_an_alignment_takes_the_lines_that_name_its_file(left, save):
    assert left(save("other.fa\t0\t2\nnine.fa\t2\t8\n", "m.bed")) == [1, 2, 9]


def test_positions_and_files_may_be_given_together(left, save):
    assert left("3-4,7") == left([3, 4, 7]) == left(np.array([3, 4, 7])) == [1, 2, 5, 6, 8, 9]
    assert left([save("chr\t0\t2\n"), 8, "9-400"]) == [3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("m.txt", "chr\t3\t4\n", "from 0, as in BED, or from 1.*end its name with .bed"),
        ("m.bed", "chr\t3\t3\n", "Line 1 .* is no BED"),
        ("m.txt", "0\n3\n", "Line 1 .*counted from 1"),
        ("m.txt", "3 4\n", "Line 1 .*a range such as"),
        ("m.txt", "1\n3,4\n", "Line 2"),
        ("m.txt", "3\n#REF!\n7\n", "Line 2"),
        ("m.txt", "3\nabout 7\n", "Line 2 .*on every line, or on none"),
        ("m.csv", "gene,site\nS,3\n", "may be those within a gene"),
        ("m.csv", "pos,end\n3,5\n", "Its columns are pos, end"),
        ("m.csv", "chrom;pos\nMT;1 005\n", "Line 2"),
        ("m.csv", "site,position\n1,5\n", "Give it one headed position"),
        ("m.txt", "4-3\n", "Line 1"),
        ("m.txt", "# none\n", "no positions"),
        ("m.txt", "3\n10\n", "position 10, but the sequence ends at 9"),
        ("m.bed", "a\t1\t2\nb\t1\t2\n", "is on a, b, but the data are on one alignment"),
    ],
)
def test_a_mask_that_is_in_doubt_is_refused(left, save, name, content, cause):
    with pytest.raises(ValueError, match=f"`exclude_sites=` {name}.*{cause}"):
        left(save(content, name))


@pytest.mark.parametrize("given", [0, -1, "1,500", "2,,3", [2.5], [True], 2.5])
def test_positions_that_are_in_doubt_are_refused(left, given):
    with pytest.raises(ValueError, match=r"`exclude_sites=` (cannot be sure|takes files)"):
        left(given)


def test_a_mask_goes_to_the_chromosomes_of_its_names(save, vcf):
    text = vcf("2 A C 1 0 0", "3 A C 1 0 0", "Y:2 A C 1 0 0", "Y:3 A C 1 0 0")
    source, mask = save(text, "x.vcf"), save("chrM\t1\t2\nchrY\t2\t3\nchr7\t1\t9\n", "m.bed")
    found = read_mutations(source, exclude_sites=mask)
    assert [*zip(found.chromosome, found.position, strict=True)] == [("MT", 3), ("Y", 2)]
    assert "also has sites on chr7" in " ".join(found.reading.warnings)
    with pytest.raises(ValueError, match="does not say which chromosome"):
        read_sfs(source, exclude_sites=2)
    with pytest.raises(ValueError, match="is on Y, but the data are on MT"):
        read_sfs(source, exclude_sites="Y:2", region="MT")


def test_a_batch_takes_masks_and_knows_when_one_has_changed(sample):
    source, identities = sample.fasta(), []
    sheet = sample.save("list.csv", f"name,file,exclude_sites\na,{source.name},m.txt; 600-700\n")
    for end in (400, 500):
        sample.save("m.txt", f"1-{end}\n")
        row = read_list(str(sheet), sample.options)["a"]
        assert counted(row.read()) == counted(sample.read(source, exclude_sites=f"1-{end},600-700"))
        identities.append(row.identity(file_digests()))
    assert identities[0] != identities[1]


def test_sets_of_intervals_agree_with_sets_of_numbers():
    rng = np.random.default_rng(0)
    for _ in range(100):
        starts = rng.integers(40, size=rng.integers(6))
        ends = starts + rng.integers(8, size=len(starts))
        members = {k for a, b in zip(starts, ends, strict=True) for k in range(a, b)}
        found = IntervalSet.of(starts, ends)
        assert found.size == len(members)
        assert found.along(30).tolist() == [k in members for k in range(30)]
        assert found.holds(range(50), 3).tolist() == [
            {k, k + 1, k + 2} <= members for k in range(50)
        ]
