import os
import subprocess
import sys
import time

import numpy as np
import pytest

import nsigma
from nsigma.cli import main
from nsigma.resources import open_workspace
from nsigma.runs import leases
from nsigma.runs.inventory import stored_entries
from nsigma.runs.seeds import checked_seed
from nsigma.runs.size_limit import limit_of, trim

MEGABYTE = {"x": np.zeros(2**20, np.uint8)}


def use(cache, name):
    """One run, which reads an entry or else makes it."""
    with open_workspace({"cache": cache}) as workspace:
        entry = workspace.entry("chunk", {"name": name})
        if entry.read() is None:
            entry.write(MEGABYTE)
    # File times are coarse.
    time.sleep(0.02)


def names(cache):
    return "".join(sorted(entry.identity["name"] for entry in stored_entries(cache)))


def test_the_least_recently_used_goes_first_and_nothing_but_ours(tmp_path, monkeypatch):
    monkeypatch.setenv("NSIGMA_CACHE_LIMIT", "3.5MB")
    theirs = tmp_path / "simulations" / ("a" * 20) / "notes.txt"
    theirs.parent.mkdir(parents=True)
    theirs.write_bytes(bytes(2**22))
    for name in "abcad":
        use(tmp_path, name)
    assert names(tmp_path) == "acd"
    assert [path.name for path in tmp_path.iterdir()] == ["simulations"]
    assert theirs.exists()


def test_what_a_running_job_holds_stays_until_the_job_is_dead(tmp_path, monkeypatch):
    use(tmp_path, "a")
    job = (
        "import sys, pathlib; from nsigma.runs import cache, leases\n"
        "with leases.kept_alive(root := pathlib.Path(sys.argv[1])) as path:\n"
        "    leases.Leases(path).add(cache.Entry(root, 'chunk', {'name': 'a'}).folder)\n"
        "    print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    monkeypatch.setenv("NSIGMA_CACHE_LIMIT", "0")
    with subprocess.Popen([sys.executable, "-c", job, tmp_path], **pipes) as process:
        process.stdout.readline()
        use(tmp_path, "b")
        use(tmp_path, "c")
        assert names(tmp_path) == "ac"
        process.kill()
    use(tmp_path, "d")
    assert names(tmp_path) == "d"


def test_a_job_of_several_days_keeps_its_hold(tmp_path, monkeypatch, until):
    monkeypatch.setattr(leases, "_HEARTBEAT_SECONDS", 0.01)
    with open_workspace({"cache": tmp_path}) as workspace:
        workspace.entry("chunk", {"name": "a"}).write(MEGABYTE)
        (listing,) = tmp_path.glob(".*")
        os.utime(listing, (0, 0))
        until(lambda: listing.stat().st_mtime > 0, seconds=20)
        assert trim(tmp_path, 0) == []


def test_the_command_sets_the_limit_and_the_environment_overrides_it(tmp_path, monkeypatch, capsys):
    def run(*words):
        status = main(["cache", *words, "--cache", str(tmp_path)])
        return status, "".join(capsys.readouterr())

    monkeypatch.delenv("NSIGMA_CACHE_LIMIT", raising=False)
    for name in "abc":
        use(tmp_path, name)
    assert "a limit of 10.0 GB" in run()[1]
    assert "a limit of 2.5 MB" in run("limit", "2.5", "mb")[1]
    assert names(tmp_path) == "bc"
    for mistake in ("20", "lots", "1GB 2GB"):
        status, message = run("limit", mistake)
        assert status == 2
        assert "such as 500MB" in message
    assert limit_of(tmp_path) == 2.5 * 2**20
    monkeypatch.setenv("NSIGMA_CACHE_LIMIT", "none")
    assert "no limit, set by NSIGMA_CACHE_LIMIT" in run("limit")[1]


@pytest.mark.parametrize(("seed", "kept"), [(None, 0), (1, 1)])
def test_a_run_without_a_seed_keeps_nothing(tmp_path, seed, kept):
    with open_workspace({"cache": tmp_path}, checked_seed(seed)) as workspace:
        workspace.entry("chunk", {}).write(MEGABYTE)
        assert workspace.entry("chunk", {}).has()
    assert len(list(tmp_path.rglob("*.npz"))) == kept


def test_an_unseeded_calibration_keeps_nothing(tmp_path):
    options = {"method": "abc", "simulations": 500, "replicates": 100, "threads": 1}
    nsigma.calibrate(4, seed=None, cache=tmp_path, **options)
    assert not list(tmp_path.iterdir())
