"""No command destroys a file that it reads, or one that the user made or changed."""

import csv
import errno
import json
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import nsigma
from nsigma import plots
from nsigma.batching import work
from nsigma.batching.samples import Sample
from nsigma.cli import main
from nsigma.report import write_report

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"
QUICK = {"draws": 200, "report": False, "threads": 1}
SEQUENCES = [TUTORIAL / "haplotypes.fasta.gz", "--counts", TUTORIAL / "samples.csv"]


def run(*words):
    return main(list(map(str, words)))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def samples(simulated):
    return dict(zip("ab", simulated(count=2), strict=True))


@pytest.fixture(scope="module")
def finished(samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    nsigma.batch(samples, output=folder, **QUICK)
    return folder


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture
def quick_figures(monkeypatch):
    for name in set(plots.__all__) - {"save", "style"}:
        monkeypatch.setattr(plots, name, lambda *_, **__: Figure(figsize=(0.1, 0.1)))


def assert_refused(samples, folder, name, monkeypatch, **options):
    """The batch names the file, fits nothing and changes nothing."""
    before = contents(folder)
    with monkeypatch.context() as patch:
        patch.setattr(work, "answer", None)
        with pytest.raises(FileExistsError, match=name):
            nsigma.batch(samples, output=folder, **QUICK | options)
    assert contents(folder) == before


@pytest.mark.parametrize("first", [True, False])
def test_a_batch_replaces_a_users_own_fit_only_if_asked(samples, out, first, monkeypatch):
    own, folder = nsigma.load(out / "fits" / "a"), out / "other" if first else out
    own.save(folder / "fits" / "b", overwrite=True)
    assert_refused(samples, folder, r"posterior\.nc.*overwrite=True", monkeypatch)
    nsigma.batch(samples, output=folder, overwrite=True, **QUICK)
    assert nsigma.load(folder / "fits" / "b").data[0] == samples["b"]


@pytest.mark.parametrize(
    "name", ["table.tex", "report.html", "figures/samples.png", "fits/a/tree.nwk", "results.csv"]
)
def test_nor_any_other_file_that_was_added_or_changed(samples, out, name, monkeypatch):
    (out / name).parent.mkdir(exist_ok=True)
    with (out / name).open("a") as file:
        file.write("mine\n")
    assert_refused(samples, out, Path(name).name, monkeypatch, report=True, seed=1)


def test_a_resumed_batch_leaves_reports_that_it_did_not_write(samples, out, caplog):
    pages = [out / "report.html", out / "fits" / "a" / "report.html"]
    for page in pages:
        page.write_text("mine")
    for overwrite in (False, True):
        nsigma.batch(samples, output=out, seed=1 + overwrite, overwrite=overwrite, **QUICK)
        assert nsigma.load(out / "fits" / "a").seed == 1 + overwrite
        assert [page.read_text() for page in pages] == ["mine", "mine"]
    assert "is not of the new fit" in caplog.text


@pytest.mark.parametrize("name", ["row.json", "summary.json", "posterior.nc"])
def test_a_damaged_fit_is_made_again_unasked(samples, out, name):
    whole = (file := out / "fits" / "a" / name).read_bytes()
    file.write_bytes(whole[:200])
    nsigma.batch(samples, output=out, **QUICK)
    assert len(file.read_bytes()) == len(whole)


def test_a_batch_replaces_and_deletes_its_own_report(samples, out, quick_figures):
    for _ in range(2):
        nsigma.batch(samples, output=out, **QUICK | {"report": True})
        assert (out / "report.html").exists()
    nsigma.batch(samples, output=out, **QUICK)
    assert not [*out.glob("report.html"), *out.glob("figures/*")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_added_columns_stay_with_their_rows(samples, out, encoding):
    def table(encoding="utf-8"):
        with (out / "results.csv").open(encoding=encoding, newline="") as file:
            return list(csv.reader(file))

    header, a, b = table()
    with (out / "results.csv").open("w", encoding=encoding, newline="") as file:
        rows = [["place", *header, "n"], ["São\nTomé", *b, "-1.5", "note"], ["Oslo", *a, "=B2"]]
        csv.writer(file).writerows(rows)
    for overwrite in (False, True):
        nsigma.batch(samples | {"c": samples["a"]}, output=out, overwrite=overwrite, **QUICK)
        assert [[row[0], *row[len(header) :]] for row in table()] == [
            ["name", "place", "n", ""],
            ["a", "Oslo", "=B2", ""],
            ["b", "São\nTomé", "-1.5", "note"],
            ["c", "", "", ""],
        ]


def test_a_batch_never_replaces_an_input(samples, out, monkeypatch, capsys):
    (tree := out / "fits" / "a" / "tree.nwk").write_text("(a,b);")
    given = samples | {"c": Sample(SEQUENCES[0], {"tree": tree})}
    assert_refused(given, out, r"tree\.nwk is an input", monkeypatch, overwrite=True)

    nsigma.write_sfs(samples["a"], out / "a.csv")
    (sheet := out / "results.csv").write_text("name,file\na,a.csv\n")
    assert run("batch", "--list", sheet, "-o", out, "--overwrite") == 2
    assert "results.csv is an input" in capsys.readouterr().err
    assert sheet.read_text() == "name,file\na,a.csv\n"


def test_a_fit_never_replaces_its_own_tree(tmp_path, capsys):
    out, link = tmp_path / "out", tmp_path / "link.nwk"
    words = ["fit", *SEQUENCES, "--choose", "South", "--no-report", "--draws", 200, "-o", out]
    assert run(*words, "--tree", "auto") == 0
    before = contents(out)
    link.symlink_to(out / "tree.nwk")
    for tree in (out / "tree.nwk", out / ".." / "out" / "tree.nwk", link):
        assert run(*words, "--tree", tree, "--overwrite") == 2
        assert "tree.nwk is an input" in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.parametrize(
    "command",
    [
        "sfs x.neutral.fs --selected x.selected.fs -o x.fs",
        "sfs x.csv summary.json --join -o x.csv",
        "train x.csv -o x.csv",
        "fit summary.json -o .",
        "compare comparison.json -o .",
    ],
)
def test_nor_does_any_other_command_replace_an_input(
    samples, command, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    nsigma.write_sfs(nsigma.example("yoruba"), "x.fs")
    nsigma.write_sfs(samples["a"], "x.csv")
    for name in ("summary.json", "comparison.json"):
        Path(name).write_text(json.dumps(samples["a"].to_dict()))
    before = contents(tmp_path)
    assert run(*command.split(), "--overwrite") == 2
    assert "is an input of this run" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_only_the_figures_of_an_earlier_report_are_deleted(out, quick_figures):
    folder = out / "fits" / "a"
    (mine := folder / "figures" / "traces.png").parent.mkdir()
    mine.write_text("mine")
    write_report(nsigma.load(folder), folder)
    assert run("report", folder, "--overwrite") == 0
    assert (folder / "figures" / "corner.png").exists()
    words = ["fit", "--example", "--no-report", "--draws", 200, "-o", folder, "--overwrite"]
    assert run(*words) == 0
    assert [*folder.glob("report.html"), *folder.glob("figures/*")] == [mine]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_killed_batch_resumes_where_there_are_no_locks(samples, out, code, monkeypatch, caplog):
    def flock(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    # This is what a batch leaves that held a soft lock, and was killed on another machine.
    (out / ".nsigma-batch.lock").write_text("1\nanother-machine\n")
    (out / "results.csv").unlink()
    monkeypatch.setattr(work, "answer", None)
    assert [row["error"] for row in nsigma.batch(samples, output=out, **QUICK)] == [None, None]
    assert "cannot be locked" in caplog.text
    assert not (out / ".nsigma-batch.lock").exists()
