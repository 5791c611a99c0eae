import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from nsigma.cli import main
from nsigma.models import REFERENCE_PRIOR
from nsigma.places import libraries_folder
from nsigma.runs.cache import Entry
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse
from nsigma.simulators.table import Table
from nsigma.spectra import Design

simulated = []


@dataclass(frozen=True)
class Watched(Coarse):
    def chunk_size(self, n):
        return 50

    def run(self, parameters, n, seed, first):
        simulated.append(first)
        return super().run(parameters, n, seed, first)


def collect(cache, rows=400, threads=1, sites="split", seed=1):
    simulated.clear()
    table = Table(Watched(), Design(12, sites), REFERENCE_PRIOR, seed)
    return table.collect(rows, lambda counts: counts, Workspace(threads, cache)).data


def chunks(cache):
    return sorted(cache.glob("simulations/*/*.npz"))


def test_a_table_is_reused_by_other_designs_and_extended_by_larger_budgets(tmp_path):
    split = collect(tmp_path)
    np.testing.assert_array_equal(split, collect(None, threads=2))
    np.testing.assert_array_equal(collect(tmp_path, sites="all")[:, 0], split.sum(axis=1))
    assert simulated == []
    np.testing.assert_array_equal(collect(tmp_path, 480)[:400], split)
    assert simulated == [400, 450]


def test_damaged_chunks_are_reported_and_rebuilt(tmp_path, caplog):
    expected = collect(tmp_path)
    collect(tmp_path / "other", seed=2)
    files = chunks(tmp_path)
    files[0].write_bytes(b"")
    files[1].write_bytes(files[1].read_bytes()[:-30])
    shutil.copy(files[7], files[2])
    shutil.copy(chunks(tmp_path / "other")[3], files[3])
    np.testing.assert_array_equal(collect(tmp_path), expected)
    assert simulated == [0, 50, 100, 150]
    assert caplog.text.count("is damaged, and will be rebuilt") == 4
    collect(tmp_path)
    assert simulated == []


def test_a_full_disk_loses_no_finished_chunk(tmp_path, monkeypatch):
    def fsync(_):
        if len(chunks(tmp_path)) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left on device\. Finished work is kept"):
            collect(tmp_path, 200)
    resumed = collect(tmp_path, 200)
    assert simulated == [150]
    np.testing.assert_array_equal(resumed, collect(None, 200))


def test_two_runs_share_a_cache(tmp_path, caplog):
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(collect, [tmp_path] * 2))
    for result in (*results, collect(tmp_path)):
        np.testing.assert_array_equal(result, collect(None))
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("tidy", [Entry.discard, lambda entry: shutil.rmtree(entry.folder)])
def test_a_run_that_tidies_up_does_not_break_one_that_is_writing(tmp_path, monkeypatch, tidy):
    entry = Entry(tmp_path, "checkpoint", {})
    entry.write({"x": np.zeros(1)}, "early")
    monkeypatch.setattr(os, "fsync", lambda _: tidy(entry))
    entry.write({"x": np.ones(1)}, "late")
    assert entry.read("early") is None


def test_a_cache_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=r"Cannot use the cache .*file.*`cache=`"):
        collect(tmp_path / "file")


def test_the_command_lists_and_clears_what_is_named(tmp_path, capsys):
    def run(*words):
        status = main(["cache", *words, "--cache", str(tmp_path)])
        return status, "".join(capsys.readouterr())

    for seed in (1, 2):
        collect(tmp_path, 100, seed=seed)
    Entry(tmp_path, "network", {"purpose": "posterior"}).write({})
    _, first, second, network, total = run()[1].splitlines()
    assert first.endswith("Watched, n = 12, Ns=0.1:1000 NUd=1:1000 NUn=1:1000, seed 1")
    assert network.endswith("posterior")
    assert total.startswith("3 entries")
    status, message = run("clear", "simulations", "typo")
    assert status == 2
    assert "nothing called 'typo'" in message
    assert "Cleared 0 entries" in run("clear", "--older-than", "1")[1]
    assert "Cleared 2 entries" in run("clear", first.split()[0], "networks")[1]
    assert run("list")[1].splitlines()[1:-1] == [second]


def test_clearing_deletes_nothing_but_ours(tmp_path):
    cache, elsewhere = tmp_path / "project", tmp_path / "elsewhere"
    collect(cache)
    collect(elsewhere, seed=2)
    chunks(cache)[0].write_text("damaged")
    entry, linked = chunks(cache)[0].parent, chunks(elsewhere)[0].parent
    (libraries_folder(cache) / "numba").mkdir(parents=True)
    theirs = [
        cache / "thesis.tex",
        cache / "simulations" / "run1" / "0000000000.npz",
        cache / "networks" / ("a" * 20) / "all.npz",
        entry / "notes.txt",
    ]
    for path in theirs:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            np.savez(file, x=1)
    (cache / "simulations" / linked.name).symlink_to(linked)
    assert main(["cache", "clear", "--cache", str(cache)]) == 0
    left = {path for path in cache.rglob("*") if path.is_file() and path.parent.name != linked.name}
    assert left == set(theirs)
    assert len(chunks(elsewhere)) == 8
    assert not libraries_folder(cache).exists()
