"""A fit of sequences into a folder that has been written before."""

from pathlib import Path

from nsigma.cli import main

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"


def test_the_same_fit_may_be_written_again_and_another_replaces_its_tables(tmp_path):
    def fit(population, *options):
        words = ["fit", TUTORIAL / "haplotypes.fasta.gz", "--counts", TUTORIAL / "samples.csv"]
        words += ["--choose", population, "--annotation", TUTORIAL / "genes.gff3", "-o", tmp_path]
        status = main([*map(str, words), "--no-report", "--draws", "400", *options])
        return status, (tmp_path / "mutations.csv").read_text()

    _, south = fit("South")
    assert fit("South", "--overwrite") == (0, south)
    assert fit("North") == (2, south)
    status, north = fit("North", "--overwrite")
    assert status == 0
    assert north != south
