"""A batch keeps its results, and says what it did with the sheet."""

import csv
import io
import logging
from pathlib import Path

import pytest

import nsigma
from nsigma.batching import resuming, work
from nsigma.cli import main
from nsigma.genomes.formats.tables.populations import populations_in
from nsigma.runs.cluster import Cluster, WorkersDiedError
from nsigma.text.csv_output import csv_text

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"
QUICK = {"draws": 400, "report": False, "threads": 1}


@pytest.fixture(scope="module")
def samples(simulated):
    return dict(zip("ab", simulated(count=2), strict=True))


def test_a_second_batch_is_refused_at_once_and_the_lock_leaves_nothing(samples, tmp_path):
    with (
        resuming.locked(tmp_path / "new" / "out"),
        pytest.raises(FileExistsError, match="Another batch"),
    ):
        nsigma.batch(samples, output=tmp_path / "new" / "out", overwrite=True)
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_fit_of_the_same_size_is_made_again_and_a_users_file_is_spared(samples, tmp_path):
    (tmp_path / "contrasts.csv").write_text("mine")
    nsigma.batch(samples, output=tmp_path, **QUICK)
    whole = (file := tmp_path / "fits" / "a" / "posterior.nc").read_bytes()
    file.write_bytes(whole[:5000] + bytes(100) + whole[5100:])
    nsigma.batch(samples, output=tmp_path, overwrite=True, **QUICK)
    assert nsigma.load(file).data[0] == samples["a"]
    assert (tmp_path / "contrasts.csv").read_text() == "mine"


def test_a_sample_that_kills_its_workers_fails_alone(samples, tmp_path, monkeypatch):
    class Client:
        scheduler_info = submit = None

    def call(self, function, arguments, abandoned):
        if arguments[0] == samples["a"]:
            raise WorkersDiedError("Every worker has died.")
        return work.answer(*arguments)

    monkeypatch.setattr(Cluster, "call", call)
    monkeypatch.setattr(Cluster, "cores", lambda self: 1)
    rows = nsigma.batch(samples, output=tmp_path, scheduler=Client(), **QUICK)
    assert [row["error"] for row in rows] == ["Every worker has died.", None]
    assert (tmp_path / "results.csv").exists()


def test_dropped_and_merged_populations_are_named(tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text(
        "id,pop\na,North\nb,north\nc,NA\nd,NA\ne,South\nf,South\n"
    )
    members, warnings = populations_in(sheet, "pop", "samples")
    assert list(members) == ["North", "South"]
    assert "2 row(s) of `samples=` whose population is 'NA'" in warnings[0]
    assert "Took North, north for one population" in warnings[1]
    with pytest.raises(ValueError, match="gives 6 of 6 rows a population of their own"):
        populations_in(sheet, "id", "samples")


def test_names_that_latex_cannot_set_are_named(samples, tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "nsigma"):
        nsigma.batch({"Αθήνα": samples["a"], "Zürich?": samples["b"]}, output=tmp_path, **QUICK)
    assert "the letters of Αθήνα that" in caplog.text


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_whatever_separates_the_cells(separator):
    text = csv_text(["name", "x"], [["north;=1+1;", -1.5], ["a\t@b", 1], ['c;"=2"', 2]])
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip('" ').startswith(("=", "@"))]
    assert "north;'=1+1;,-1.5" in text


def test_a_population_of_five_gets_all_three_answers(tmp_path):
    header, *rows = (TUTORIAL / "samples.csv").read_text().splitlines()
    (tmp_path / "five.csv").write_text("\n".join([header, *rows[:5]]))
    words = ["fit", str(TUTORIAL / "haplotypes.fasta.gz"), "--counts", str(tmp_path / "five.csv")]
    words += ["--annotation", str(TUTORIAL / "genes.gff3"), "--no-report", "-o", str(tmp_path)]
    assert main(words) == 0
    fit = nsigma.load(tmp_path)
    assert (fit.data[0].n, len(fit.checks["robustness"]["models"])) == (5, 5)
    assert "estimator" in fit.settings
