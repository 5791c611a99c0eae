"""Genomes as they are downloaded or assembled, against their true alignment."""

import numpy as np
import pytest
from aligning import coding_mutations, scrambled, simulated_sample, write_fasta
from Bio import SeqIO
from Bio.Seq import Seq, reverse_complement
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord

import nsigma
from nsigma.cli import main
from nsigma.genomes.aligning.aligner import Aligner
from nsigma.genomes.values.bases import GAP, MISSING, encode


def random_bases(length, seed):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


def sequences(path):
    return {record.id: str(record.seq) for record in SeqIO.parse(path, "fasta")}


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    """How to read a sample that is unaligned, and the same in its true alignment."""
    return simulated_sample(
        tmp_path_factory.mktemp("close"), np.random.default_rng(2), 12, 0.005, genes=4
    )


def test_genomes_five_percent_off_give_their_true_mutations(tmp_path):
    ours, truth = (
        coding_mutations(**x) for x in simulated_sample(tmp_path, np.random.default_rng(1))
    )
    assert len(truth) > 1000
    assert len(ours & truth) >= 0.99 * len(truth)
    assert len(ours - truth) < 0.005 * len(truth)


REFERENCE = random_bases(3000, 0)


def laid(*contigs):
    return Aligner(encode(REFERENCE)).align(list(map(encode, contigs)))


def mutated(sequence, *places):
    return "".join("CGTA"["ACGT".index(x)] if k in places else x for k, x in enumerate(sequence))


@pytest.mark.parametrize("cut", [0, 1, 700, 701, 2999])
@pytest.mark.parametrize("turn", [str, reverse_complement])
def test_a_mutation_right_at_the_cut_of_a_circle_is_kept(cut, turn):
    genome = mutated(REFERENCE, 0, 700, 2998)
    found = laid(turn(genome[cut:] + genome[:cut]))
    assert found.row.tolist() == encode(genome).tolist()
    assert found.is_reversed == (turn is not str)


def test_insertions_are_dropped_deletions_are_gaps_and_junk_is_missing():
    r = REFERENCE
    found = laid(r[:500] + "GATTACA" + r[500:1000] + r[1012:2000] + random_bases(80, 1) + r[2080:])
    assert found.insertions >= 1
    assert np.count_nonzero(found.row[:1900] == GAP) == 12
    assert np.mean(found.row[2000:2080] >= GAP) > 0.9
    assert np.all((found.row == encode(r)) | (found.row >= GAP))


def test_contigs_an_inversion_and_a_disputed_overlap_are_laid():
    genome = mutated(REFERENCE, 300, 1500, 2500)
    inverted = genome[:1200] + reverse_complement(genome[1200:1800]) + genome[1800:2200]
    row = laid(inverted, mutated(genome, 2100)[2000:]).row
    assert row[2100] == MISSING
    assert np.flatnonzero((row != encode(REFERENCE)) & (row < GAP)).tolist() == [300, 1500, 2500]
    assert np.count_nonzero(row >= GAP) < 5


def test_strangers_and_fragments_are_named_and_left_out(close, tmp_path):
    records = sequences(close[0]["source"])
    records |= {"other": random_bases(4000, 1), "piece": records["s0"][:600], "empty": ""}
    reading = close[0] | {"source": write_fasta(tmp_path / "more.fasta", records)}
    x = nsigma.read_sfs(**reading)
    assert x.values.tolist() == nsigma.read_sfs(**close[1]).values.tolist()
    assert "another molecule, or too distant: other, empty" in x.reading.warnings[0]
    assert "less than half of a genome: piece" in x.reading.warnings[1]
    with pytest.raises(ValueError, match="`outgroup=` cannot be aligned"):
        nsigma.read_sfs(**reading, outgroup="other")
    with pytest.raises(ValueError, match="add `align=True`"):
        nsigma.read_sfs(**reading | {"align": False})


def test_a_folder_has_a_genome_in_each_file_and_an_outgroup_is_laid_too(close, tmp_path):
    for name, genome in sequences(close[0]["source"]).items():
        write_fasta(tmp_path / f"{name}.fna", {"contig1": genome[:2500], "contig2": genome[2400:]})
    ancestor = scrambled(sequences(close[0]["reference"])["g0"], np.random.default_rng(0))
    outgroup = write_fasta(tmp_path / "outgroup.txt", {"x": ancestor})
    m = nsigma.read_mutations(**close[0] | {"source": tmp_path}, outgroup=outgroup, tree="auto")
    expected = nsigma.read_sfs(**close[1], outgroup=close[0]["reference"], tree="auto")
    assert m.spectrum().values.tolist() == expected.values.tolist()
    assert set(m.tree.names) == {f"s{k}" for k in range(12)}


def test_a_genbank_download_brings_its_genes_dates_and_countries(close, tmp_path, capsys):
    genomes = sequences(close[0]["reference"]) | sequences(close[0]["source"])
    records = []
    for k, genome in enumerate(genomes.values()):
        place = {
            "collection_date": [f"13-Jun-{2000 + k}"],
            "geo_loc_name": ["Peru: Lima" if k % 2 else "Chad"],
        }
        source = SeqFeature(SimpleLocation(0, len(genome)), "source", qualifiers=place)
        records.append(
            SeqRecord(
                Seq(genome),
                f"ZQ5000{k:02}.1",
                f"ZQ5000{k:02}",
                features=[source],
                annotations={"molecule_type": "DNA"},
            )
        )
    for cells in map(str.split, close[0]["annotation"].read_text().splitlines()):
        where = SimpleLocation(int(cells[3]) - 1, int(cells[4]), 1 if cells[6] == "+" else -1)
        records[0].features.append(SeqFeature(where, cells[2], qualifiers={"transl_table": ["2"]}))
    SeqIO.write(records[::-1], download := tmp_path / "sequence.gb", "genbank")

    m = nsigma.read_mutations(download, dates="names", exclude="ZQ500000")
    assert m.spectrum().values.tolist() == nsigma.read_sfs(**close[1], tree="auto").values.tolist()
    assert np.floor(m.dates.middle).tolist() == list(range(2012, 2000, -1))
    assert any("Pick one with `choose=" in warning for warning in m.reading.warnings)
    assert nsigma.read_sfs(download, choose="Peru").n == 6
    words = ["batch", str(download), "--by", "country", "--no-report", "-o", str(tmp_path / "out")]
    assert main([*words, "--threads", "1", "--draws", "400"]) == 0
    assert [line.split()[:2] for line in capsys.readouterr().out.split("\n")[2:4]] == [
        ["Chad", "7"],
        ["Peru", "6"],
    ]


def test_the_note_of_the_alignment_names_only_what_happened(tmp_path):
    genomes = {"a": REFERENCE, "b": mutated(REFERENCE, 500), "c": mutated(REFERENCE, 900)}

    def note():
        x = nsigma.read_sfs(write_fasta(tmp_path / "x.fasta", genomes), align=True, reference="a")
        return next(note for note in x.reading.notes if note.startswith("Aligned"))

    assert note().endswith("of its bases.")
    genomes["c"] = genomes["c"][1500:] + genomes["c"][:1500]
    assert note().endswith("of its bases. 1 genome was rotated.")
