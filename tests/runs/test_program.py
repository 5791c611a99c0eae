"""The command as a process: killed, interrupted, and watched for what it leaves behind."""

import os
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest

import nsigma
from nsigma.cli import libraries, main
from nsigma.places import libraries_folder

SIMULATE = shlex.split("simulate --Ns 300 --NUd 9000 --NUn 50 -n 1000 --replicates 18000 --quiet")


def test_a_run_that_is_killed_and_interrupted_ends_bit_for_bit_the_same(start, until, tmp_path):
    cache, output = tmp_path / "cache", tmp_path / "sims.npz"
    words = [*SIMULATE, "--threads", 1, "--cache", cache, "-o", output]

    def chunks():
        return {path: path.stat().st_mtime_ns for path in cache.glob("simulations/*/*.npz")}

    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        finished, run = chunks(), start("nsigma", *words)
        until(lambda: len(chunks()) > len(finished) or run.poll() is not None)  # noqa: B023
        run.send_signal(number)
        _, errors = run.communicate(timeout=60)
        assert finished.items() <= chunks().items()
        assert not output.exists()
        if number != signal.SIGKILL:
            assert errors == "Interrupted. Give the same command again to resume.\n"
            assert run.returncode == 128 + number
    assert main(list(map(str, words))) == 0
    assert not list(tmp_path.rglob("*.partial"))
    assert main([*SIMULATE, "--cache", str(tmp_path / "fresh"), "-o", f"{output}.whole"]) == 0
    assert output.read_bytes() == Path(f"{output}.whole").read_bytes()


def test_a_colleagues_fit_leaves_only_its_output_and_the_cache(start, tmp_path, capsys):
    estimator = tmp_path / "estimator.npz"
    train = ["train", "-n", "107", "--sites", "split", "--simulations", "500", "-o", str(estimator)]
    assert main(train) == 0
    assert main(train) == 2
    assert "already exists" in capsys.readouterr().err

    home = tmp_path / "home"
    (home / "tmp").mkdir(parents=True)
    unset = ("NSIGMA_CACHE", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR")
    env = dict.fromkeys(unset) | {"HOME": home, "TMPDIR": home / "tmp"}
    words = ("fit", "--example", "--estimator", estimator, "-o", "out", "--quiet")
    run = start("nsigma", *words, env=env, cwd=home)
    _, errors = run.communicate()
    assert run.returncode == 0, errors
    ours = ("Read yri_coding_tree_sfs.csv", "Warning: The ", "Warning: N")
    assert all(line.startswith(ours) for line in errors.splitlines()), errors
    left = {path.relative_to(home).parts[:2] for path in home.rglob("*")}
    assert {parts for parts in left if parts[0] != "out"} == {
        ("tmp",),
        (".cache",),
        (".cache", "nsigma"),
    }
    assert not list((home / "out").rglob(".*"))
    assert not (home / ".cache/nsigma/networks").exists()
    theirs = nsigma.load(home / "out")
    mine = nsigma.fit(theirs.data[0], simulations=500)
    np.testing.assert_allclose(theirs.draws["Ns"], mine.draws["Ns"], rtol=1e-4)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("train -o x.npz", "Give -n"),
        ("train -n 10 --outgroup chimp -o x.npz", "--outgroup says how to read a file"),
        ("train -n 10 -o .", "is a folder"),
        ("train -n 10 --device abacus -o x.npz", "Cannot train on device 'abacus'"),
        ("train -n 10 --threads 0 -o x.npz", "threads must be"),
        ("fit --example --estimator missing.npz -o out", "missing.npz: No such file"),
    ],
)
def test_mistakes_get_one_message(words, complaint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*words.split(), "--quiet"]) == 2
    assert complaint in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.iterdir())


@pytest.fixture
def installed(monkeypatch):
    monkeypatch.setattr(libraries, "_PACKAGE", Path("/site-packages/nsigma"))
    monkeypatch.setattr(os, "environ", {"NSIGMA_CACHE": "unused"})


def test_an_installation_compiles_into_the_cache_and_drops_what_is_damaged(installed, tmp_path):
    with libraries.confined(tmp_path):
        folder = Path(os.environ.pop("NUMBA_CACHE_DIR")) / "simulators"
        assert folder.is_relative_to(libraries_folder(tmp_path))
        folder.mkdir(parents=True)
        for name in ("sound", "flipped"):
            (folder / f"{name}.nbc").write_bytes(b"\x80 machine code .")
    (folder / "flipped.nbc").write_bytes(b"\x80 machine cede .")
    (folder / "cut.nbi").write_bytes(b"\x80 ind")
    with libraries.confined(tmp_path):
        assert [path.name for path in folder.iterdir()] == ["sound.nbc"]


def test_compiled_code_that_others_could_write_is_not_used(installed, tmp_path):
    libraries_folder(tmp_path).mkdir()
    libraries_folder(tmp_path).chmod(0o777)
    with libraries.confined(tmp_path):
        folder = Path(os.environ["NUMBA_CACHE_DIR"]).parent
        assert folder.is_dir()
        assert not folder.is_relative_to(tmp_path)
    assert not folder.exists()
