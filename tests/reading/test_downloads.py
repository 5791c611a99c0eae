"""Downloads as the databases give them, against the alignment of the genomes that they hold."""

import io
import json
from functools import cache

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord

import nsigma
from nsigma.cli import main
from nsigma.spectra.description import records_left_out
from nsigma.spectra.record import Reading

FORMATS = ["genbank", "embl", "fasta"]
FLANK = 30


@cache
def genomes(length, count=8, seed=0):
    """Each has two private mutations and shares one. Between the flanks lies one gene."""
    rng = np.random.default_rng([length, seed])
    # Without a T in first place, no codon is a stop.
    codons = [rng.choice(list(bases), length // 3) for bases in ("ACG", "ACGT", "ACGT")]
    ancestor = np.array(codons).T.ravel()
    sites = rng.choice(np.arange(FLANK, length - FLANK), (count, 3), replace=False)
    rows = np.tile(ancestor, (count, 1))
    for k, row in enumerate(rows):
        for site in (*sites[k, :2], sites[k // 2, 2]):
            row[site] = "C" if ancestor[site] == "A" else "A"
    return tuple(map("".join, rows))


def record(accession, bases, *, gene=True, comment=None, definition="", **source):
    features = [SeqFeature(SimpleLocation(0, len(bases)), "source", qualifiers=source)]
    if gene:
        features.append(SeqFeature(SimpleLocation(FLANK, len(bases) - FLANK, 1), "CDS"))
    notes = {"molecule_type": "DNA"} | ({"comment": comment} if comment else {})
    return SeqRecord(Seq(bases), f"{accession}.1", accession, definition, None, features, notes)


def records(sequences, prefix="ZW", **more):
    return [record(f"{prefix}{k:06}", bases, **more) for k, bases in enumerate(sequences)]


def text_of(entries, format="genbank"):
    SeqIO.write(entries, text := io.StringIO(), format)
    return text.getvalue()


WHOLE, SHORTER = genomes(1500), genomes(900)


@pytest.fixture
def download(read):
    """Read records in a format. FASTA has no genes, so the sites are pooled."""

    def download(entries, format="genbank", **options):
        return read(text_of(entries, format), align=True, sites="all", **options)

    return download


def counts(sequences):
    """The folded spectrum of aligned sequences, counted here."""
    columns = np.array(list(map(list, sequences))).T
    copies = (columns != columns[:, :1]).sum(axis=1)
    n = len(sequences)
    return np.bincount(np.minimum(copies, n - copies), minlength=n)[1 : n // 2 + 1].tolist()


def found(x):
    return x.n, x.counts[: x.n // 2].tolist()


def right(sequences):
    return len(sequences), counts(sequences)


@pytest.mark.parametrize("format", FORMATS[:2])
def test_a_download_that_is_cut_within_a_record_is_refused(read, format):
    text = text_of(records(WHOLE), format)
    assert found(read(text, sites="all")) == right(WHOLE)
    last = text.rindex("//\n", 0, -3) + 3
    for cut in range(last + 1, len(text) - 90, 67):
        with pytest.raises(ValueError, match=r"[Ff]etch it again"):
            read(text[:cut])
    # A second attempt was appended to the first.
    for cut in (*range(last + 30, last + 500, 13), -500):
        with pytest.raises(ValueError, match=r"'ZW000007'.*cut short"):
            read(text[:cut] + text_of(records(WHOLE, "ZX"), format))


@pytest.mark.parametrize("format", FORMATS[:2])
@pytest.mark.parametrize(
    "error",
    [
        "Error: CEFetchPApplication::proxy_stream(): Failed to retrieve sequence\n",
        '{"error":"API rate limit exceeded","count":"4"}\n',
        "<!DOCTYPE html>\n<html><body>502 Bad Gateway</body></html>\n",
    ],
)
def test_so_is_one_with_a_servers_error(read, format, error):
    first, second = (text_of(records(WHOLE[k : k + 4], f"Z{'AB'[k > 0]}"), format) for k in (0, 4))
    for text in (first + second + error, first + error + second, first + second[:-300] + error):
        with pytest.raises(ValueError, match=r"[Ff]etch it again"):
            read(text)
    assert found(read(f"{first}\n==> second <==\n{second}\n\n", sites="all")) == right(WHOLE)


@pytest.mark.parametrize(
    "genes", ["a\t.\tCDS\t31\t1470\t.\t+\t0\t.\n", ">Feature a\n31\t1470\tCDS\n"]
)
def test_and_an_annotation_that_ends_in_one(read, save, genes):
    text, options = text_of(records(WHOLE), "fasta"), {"genetic_code": 1, "sites": "all"}
    assert found(read(text, annotation=save(genes, "genes"), **options)) == right(WHOLE)
    with pytest.raises(ValueError, match=r"Line . \('Error: timeout"):
        read(text, annotation=save(f"{genes}Error: timeout\n", "genes"), **options)


def test_one_record_may_lack_its_last_line_but_not_its_bases(read, save):
    text, genes = text_of(records(WHOLE), "fasta"), text_of(records(WHOLE[:1]))
    assert found(read(text, annotation=save(genes[:-3], "a.gb"), sites="all")) == right(WHOLE)
    with pytest.raises(ValueError, match=r"has 1,440 bases, but says 1,500"):
        read(text, annotation=save(genes[: -3 - 76], "b.gb"))


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("accession", ["NC_000001", "NZ_ZW000003"])
def test_refseqs_copy_counts_only_without_its_original(download, format, accession):
    comment = (
        "PROVISIONAL REFSEQ: Not yet reviewed. The reference sequence is identical to ZW000003."
    )
    entries = [record(accession, WHOLE[3], comment=comment), *records(WHOLE)]
    x = download(entries, format)
    assert found(x) == right(WHOLE)
    assert x.reading.left_out == {f"{accession}.1": "RefSeq's copy of ZW000003.1"}
    for x in (
        download(entries, format, exclude="ZW000003"),
        download(entries[:4] + entries[5:], format),
    ):
        assert (found(x), x.reading.left_out) == (right(WHOLE), {})


def test_what_refseq_says_of_its_origin_counts_before_the_bases(download):
    def with_copy(bases, origin):
        comment = f"REVIEWED REFSEQ: Curated. The reference sequence was derived from {origin}."
        return download([*records(WHOLE), record("NC_000001", bases, comment=comment)])

    assert found(with_copy("T" + WHOLE[3][1:], "ZW000003.1 and ZW999999")) == right(WHOLE)
    assert found(with_copy(WHOLE[3], "ZW999999")) == right([*WHOLE, WHOLE[3]])


def test_in_an_alignment_equal_bases_only_warn_of_a_copy(read):
    text = text_of([*records(WHOLE), record("NC_000001", WHOLE[3])], "fasta")
    assert read(text).n == 9
    assert "may count twice" in read(text).reading.warnings[0]
    x = read(text, exclude="NC_000001")
    assert (found(x), x.reading.warnings) == (right(WHOLE), ())


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "spans", [[(300, 600)], [(0, 240), (600, 900), (1110, 1500)], [(300, 1200)]], ids=str
)
def test_whole_genomes_are_the_sample_however_many_fragments_there_are(download, format, spans):
    pieces = [WHOLE[k % 8][slice(*spans[k % len(spans)])] for k in range(90)]
    # Pieces of over half a genome, and nine in ten of the records, need the titles to tell.
    whole = records(WHOLE, definition="A virus, complete genome" * (len(pieces[0]) > 750))
    x = download(records(pieces, "ZF") + whole, format)
    assert found(x) == right(WHOLE)
    assert list(x.reading.left_out) == [f"ZF{k:06}.1" for k in range(90)]
    assert "Left out 90 as" in x.reading.warnings[0]
    assert records_left_out(x)[0].count("ZF") == 90
    assert Reading.from_dict(json.loads(json.dumps(x.reading.to_dict()))) == x.reading


def test_fragments_that_are_padded_with_n_are_fragments_too(download):
    padded = ["N" * 600 + bases[600:1000] + "N" * 500 for bases in WHOLE * 3]
    x = download(records(padded, "ZX") + records(WHOLE), "fasta")
    assert found(x) == right(WHOLE)
    assert len(x.reading.left_out) == len(padded)


def test_fragments_can_be_asked_for(download, save):
    pieces = [bases[300:600] for bases in WHOLE * 2]
    entries = records(pieces, "ZF") + records(WHOLE) + records([WHOLE[0][900:1200]], "ZG")
    assert found(download(entries, samples=[x.id for x in entries[:16]])) == right(pieces)
    for options in ({"reference": "ZF000000"}, {"region": "331-570"}):
        assert found(download(entries, **options)) == right([x[330:570] for x in WHOLE * 3])
    given = save(text_of(entries[16:17]), "reference.gb")
    assert found(download(entries, "fasta", annotation=given)) == right(WHOLE)


def test_too_few_long_records_do_not_decide_but_are_named(download):
    pieces = [bases[300:600] for bases in WHOLE * 4]
    entries = records(pieces, "ZF") + records(WHOLE[:3])
    x = download(entries, "fasta")
    assert found(x) == right(pieces + pieces[:3])
    assert "read of ZW000000.1, ZW000001.1, ZW000002.1" in x.reading.warnings[0]
    assert found(download(entries, samples=[x.id for x in entries[-3:]])) == right(WHOLE[:3])


@pytest.mark.parametrize(("vector", "title"), [(900, ""), (3000, "A virus, complete genome")])
def test_clones_in_a_vector_do_not_turn_genomes_into_fragments(download, vector, title):
    clones = records([genomes(vector)[0] + bases for bases in WHOLE[:4]], "ZC")
    x = download(clones + records(WHOLE * 5, definition=title))
    assert found(x) == right(WHOLE[:4] + WHOLE * 5)
    assert "read of ZC000000.1" in x.reading.warnings[0]


def test_one_genome_among_a_few_copies_of_a_gene_is_one_more_of_those(download):
    pieces = [bases[300:600] for bases in WHOLE[:6]]
    assert found(download(records(pieces[1:], "ZF") + records(WHOLE[:1]), "fasta")) == right(pieces)


def test_genes_on_fragments_alone_do_not_shrink_the_locus(read, save):
    entries = records([x[300:600] for x in WHOLE * 2], "ZF") + records(WHOLE, gene=False)
    x = read(text_of(entries))
    assert (found(x), x.sites) == (right(WHOLE), "all")
    assert "has no genes" in x.reading.warnings[0]
    assert read(text_of(entries), annotation=save(text_of(records(WHOLE[:1])), "a.gb")).n == 8


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("other", [SHORTER, genomes(1500, seed=1), genomes(240) * 2], ids=len)
def test_segments_are_not_guessed_between(download, format, other):
    first, second = records(WHOLE, segment="L"), records(other, "ZS", segment="S")
    with pytest.raises(ValueError, match=r"8 like ZW.*like ZS.*`reference=`.*`samples=`"):
        download(first + second, format)
    for entries, sequences in ((first, WHOLE), (second, other)):
        x = download(first + second, format, samples=[x.id for x in entries])
        assert (found(x), x.reading.left_out) == (right(sequences), {})
        assert found(download(first + second, format, reference=entries[2].id)) == right(sequences)


def test_strays_are_left_out_even_if_they_would_make_the_best_reference(download):
    strays = [record("NC_000009", genomes(1500, seed=1)[0]), record("ZL000001", genomes(9000)[0])]
    x = download(strays + records(WHOLE) + records(genomes(240)[:5], "ZS"))
    assert found(x) == right(WHOLE)
    assert list(x.reading.left_out.values()) == ["of another molecule, or too distant"] * 7


def test_a_record_outside_the_sample_may_be_its_reference(download):
    entries = records(WHOLE, gene=False)
    annotated = [record("NC_000009", genomes(1500, seed=1)[0]), record("ZR000001", WHOLE[0])]
    x = download(entries + annotated, samples=[x.id for x in entries])
    assert found(x) == right(WHOLE)
    assert "to its record 'ZR000001.1'" in x.reading.notes[0]


@pytest.mark.parametrize("format", FORMATS[:2])
def test_a_folder_serves_as_a_download_does(tmp_path, save, format, capsys):
    entries = [
        record(f"ZW{k:06}", x, collection_date=str(2000 + k), country=["Chad", "Peru"][k // 4])
        for k, x in enumerate(WHOLE)
    ]
    entries.append(record("NZ_ZW000003", WHOLE[3], country="Chad"))
    (folder := tmp_path / "genomes").mkdir()
    for k, entry in enumerate(entries):
        save(text_of([entry], format), f"genomes/{k}.{'gbk' if format == 'genbank' else 'embl'}")
    one_file = save(text_of(entries, format))
    for options in ({"choose": "Peru"}, {"dates": "names"}, {}):
        ours, theirs = (nsigma.read_mutations(x, align=True, **options) for x in (folder, one_file))
        assert ours.spectrum().sites == "split"
        assert ours.spectrum().values.tolist() == theirs.spectrum().values.tolist()
        has_warning = "collected from" in " ".join(ours.reading.warnings)
        assert has_warning == (ours.dates is None) == ("dates" not in options)
    assert ours.design.n == 8

    save(text_of(entries[:1], "fasta"), "genomes/more.fasta")
    assert "FASTA files too" in nsigma.read_sfs(folder, align=True).reading.warnings[0]
    assert nsigma.read_sfs(folder, align=True, annotation=next(folder.glob("0.*"))).sites == "split"


def test_a_folder_of_drafts_keeps_the_genes_of_every_contig(tmp_path, save):
    for k, contigs in enumerate(zip(WHOLE, SHORTER, strict=True)):
        save(text_of(records(contigs[:: (-1) ** k], "contig")), f"{k}.gbff")
    x = nsigma.read_sfs(tmp_path, align=True)
    assert x.values.sum(axis=0)[:4].tolist() == counts(list(map(str.__add__, WHOLE, SHORTER)))
    assert x.sites == "split"


def test_a_batch_divides_a_folder_by_country(tmp_path, save, capsys):
    for k, bases in enumerate(WHOLE):
        save(text_of([record(f"ZW{k:06}", bases, country=["Chad", "Peru"][k > 2])]), f"{k}.gb")
    words = ["batch", tmp_path, "--align", "--by", "country", "--no-report", "-o", tmp_path / "out"]
    assert main([*map(str, words), "--threads", "1", "--draws", "200"]) == 0
    rows = capsys.readouterr().out.split("\n")[2:4]
    assert [row.split()[:2] for row in rows] == [["Chad", "3"], ["Peru", "5"]]
