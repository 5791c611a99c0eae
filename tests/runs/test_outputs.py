import errno
import os
import shutil
from pathlib import Path

import pytest

from nsigma.runs.outputs import check_output, staged
from nsigma.runs.storage import atomic_write

RESULTS = ("summary.json", "report.html", "figures/corner.png", "figures/traces.png")


def fill(folder, text, names=RESULTS[:3]):
    for name in names:
        with atomic_write(folder / name) as file:
            file.write(text.encode())


def write(folder, text, names=RESULTS[:3], overwrite=False):
    with staged(folder, RESULTS, overwrite) as stage:
        fill(stage, text, names)


def contents(folder):
    return {name: (folder / name).read_text() for name in RESULTS if (folder / name).exists()}


def test_a_new_folder_appears_only_when_it_is_whole(tmp_path):
    with staged(tmp_path / "out", RESULTS, False) as stage:
        fill(stage, "new")
        assert not (tmp_path / "out").exists()
    assert contents(tmp_path / "out") == dict.fromkeys(RESULTS[:3], "new")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("name", RESULTS)
def test_no_earlier_file_is_replaced_unasked(tmp_path, name):
    fill(tmp_path, "old", [name])
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write(tmp_path, "new")
    assert contents(tmp_path) == {name: "old"}


def test_the_slower_of_two_runs_does_not_replace_the_other(tmp_path):
    with pytest.raises(FileExistsError), staged(tmp_path / "out", RESULTS, False):
        write(tmp_path / "out", "first")
    assert set(contents(tmp_path / "out").values()) == {"first"}


def test_overwriting_drops_stale_results_and_keeps_the_users_files(tmp_path):
    fill(tmp_path, "old", [*RESULTS, "notes.txt", "figures/mine.png"])
    write(tmp_path, "new", overwrite=True)
    assert contents(tmp_path) == dict.fromkeys(RESULTS[:3], "new")
    others = {path.name for path in tmp_path.rglob("*")} - {Path(name).name for name in RESULTS}
    assert others == {"figures", "notes.txt", "mine.png"}


def test_a_full_disk_leaves_the_old_result_whole(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(tmp_path, "old", RESULTS)
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(OSError, match=f"Cannot write {tmp_path}: No space left on device. Free"):
        write(tmp_path, "new", overwrite=True)
    assert contents(tmp_path) == dict.fromkeys(RESULTS, "old")
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_kill_at_any_step_mixes_nothing_and_the_same_command_finishes(tmp_path, overwrite):
    folder, moments = tmp_path / "out", []
    folder.mkdir()
    fill(folder, "old", RESULTS if overwrite else ())

    def watched(step):
        def run(*args, **kwargs):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return step(*args, **kwargs)

        return run

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        write(folder, "new", overwrite=overwrite)

    whole = dict.fromkeys(RESULTS, "old"), dict.fromkeys(RESULTS[:3], "new")
    assert any(contents(left) not in (*whole, {}) for left in moments)
    for left in moments:
        found = contents(left)
        assert len(set(found.values())) <= 1
        assert found in whole or "summary.json" not in found
        if found != whole[1]:
            write(left, "new", overwrite=overwrite)
            assert contents(left) == whole[1]
            with pytest.raises(FileExistsError):
                check_output(left, RESULTS, False)


def test_a_place_that_cannot_take_the_results_is_refused_beforehand(tmp_path):
    (tmp_path / "figures").touch()
    with pytest.raises(OSError, match=r"Cannot write .*figures: Not a directory"):
        check_output(tmp_path, RESULTS, True)
    (tmp_path / "summary.json").mkdir()
    with pytest.raises(OSError, match="is a folder"):
        check_output(tmp_path, RESULTS[:1], True)
