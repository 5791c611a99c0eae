import json
import subprocess
import sys

import numpy as np
import pytest

import nsigma
from nsigma.cli import calibrate, compare, main, ridge
from nsigma.report import FILES
from nsigma.simulators.built_in import SIMULATORS

POINT = ["--Ns", "5", "--NUd", "50", "--NUn", "50"]


@pytest.mark.parametrize("words", [["--help"], ["predict", *POINT, "-n", "10"]])
def test_help_and_predict_import_no_heavy_library(words):
    command = [sys.executable, "-X", "importtime", "-m", "nsigma", *words]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"torch", "sbi", "arviz", "matplotlib", "msprime"}


def test_predict_prints_the_theory(capsys):
    assert main(["predict", *POINT, "-n", "2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["regime"], found["Nsigma"]) == ("interference", pytest.approx(13.439, rel=1e-3))
    assert found["neutral"] == pytest.approx([2 * 50 * 0.29817], rel=0.01)
    assert main(["predict", *POINT]) == 0
    assert "13.439" in capsys.readouterr().out


def test_simulate_saves_what_python_returns(tmp_path):
    path = tmp_path / "new" / "sims.npz"
    assert (
        main(["simulate", *POINT, "-n", "9", "--replicates", "7", "--seed", "3", "-o", str(path)])
        == 0
    )
    expected = nsigma.simulate(nsigma.Parameters(5, 50, 50), 9, replicates=7, seed=3)
    with np.load(path) as saved:
        assert np.array_equal(saved["neutral"], expected.neutral)
        assert np.array_equal(saved["selected"], expected.selected)


def test_every_simulator_is_offered():
    exported = (getattr(nsigma.simulators, name) for name in nsigma.simulators.__all__)
    assert {kind.name: kind.__name__ for kind in exported if hasattr(kind, "name")} == SIMULATORS


def test_example_is_fitted_end_to_end(tmp_path, capsys):
    prior = ["--prior", "Ns=1:100", "--prior", "NUd=10:300", "--prior", "NUn=10:300"]
    assert (
        main(
            [
                "fit",
                "--example",
                "yoruba-sites",
                *prior,
                "--simulations",
                "10000",
                "-o",
                str(tmp_path),
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert "n = 107, unfolded, split sites, S = 425" in err
    assert "Nsigma" in out
    found = json.loads((tmp_path / "summary.json").read_text())["parameters"]
    # The 90% intervals of an independent implementation.
    for name, (low, high) in {"NUd": (28, 55), "NUn": (46, 78), "Nsigma": (14, 29)}.items():
        assert low < found[name]["median"] < high
    assert nsigma.load(tmp_path).data[0].segregating_sites == 425
    assert (tmp_path / "report.html").exists()
    assert (tmp_path / "figures" / "corner.pdf").exists()


@pytest.mark.parametrize(
    ("counts", "words", "message"),
    [
        ("0 5 -1 2 0", [], "negative"),
        ("0 5 inf 2 0", [], "'inf' where a number"),
        ("0 0 0 0 0", [], "no segregating sites"),
        ("0 5 1 2 0", ["--prior", "Ns=10:1"], "reversed"),
        ("0 5 1 2 0", ["--prior", "Ns=ten"], "write a range"),
        ("0 5 1 2 0", ["--prior", "s=1:10"], "must be one of"),
        ("0 5 1 2 0", ["-o", "locus.fs/out"], "Cannot write"),
        ("0 5 1 2 0", ["--sequential"], "--method abc"),
        ("0 5 1 2 0", ["--burn-in", "3"], "--simulator exact"),
        ("0 5 1 2 0", ["--lengths", "1,2"], "one positive length"),
        ("0 5 1 2 0", ["--example"], "either"),
    ],
)
def test_a_mistake_gets_one_message_before_any_work(
    counts, words, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "locus.fs").write_text(f"5 unfolded\n{counts}\n")
    assert main(["fit", "locus.fs", "-o", "out", "--cache", "cache", *words]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.count("error:") == 1
    assert message in err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["locus.fs"]


def test_impossible_parameters_get_one_message(capsys):
    assert main(["predict", "--Ns", "-5", "--NUd", "50", "--NUn", "50"]) == 2
    assert "without a minus sign" in capsys.readouterr().err


def test_the_commands_results_can_share_a_folder():
    files = [*FILES, *calibrate._RESULTS, *compare._RESULTS, *ridge._RESULTS]
    assert len(set(files)) == len(files)
